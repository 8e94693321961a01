"""Rebalancing controllers for the amod-gym environments, as policy objects."""

from controllers import bounds
from controllers.agent import AgentController
from controllers.base import Controller
from controllers.constant import ConstantController
from controllers.forecast.calibrated import CalibratedForecaster
from controllers.forecast.forecaster import Forecast, Forecaster, ForecastQuery
from controllers.forecast.lstm import LSTMForecaster
from controllers.forecast.profile import ProfileForecaster
from controllers.loading.registry import make, names
from controllers.mpc_electric import ElectricController
from controllers.mpc_lp import LPController
from controllers.mpc_milp import MILPController
from controllers.mpc_perfect import PerfectController
from controllers.mpc_pooled import PooledController
from controllers.mpc_saa import SAAController
from controllers.mpc_streets import StreetsController
from controllers.none import NoController
from controllers.oracle import OracleController
from controllers.planning.lower_bound import lower_bound_s
from controllers.planning.profit_bound import profit_bound
from controllers.proportional import ProportionalController
from controllers.reactive import ReactiveController
from controllers.stable_baselines import SB3Controller

__all__ = [
    "AgentController",
    "CalibratedForecaster",
    "ConstantController",
    "Controller",
    "ElectricController",
    "Forecast",
    "ForecastQuery",
    "Forecaster",
    "LPController",
    "LSTMForecaster",
    "MILPController",
    "NoController",
    "OracleController",
    "PerfectController",
    "PooledController",
    "ProfileForecaster",
    "ProportionalController",
    "ReactiveController",
    "SAAController",
    "SB3Controller",
    "StreetsController",
    "bounds",
    "lower_bound_s",
    "make",
    "names",
    "profit_bound",
]
