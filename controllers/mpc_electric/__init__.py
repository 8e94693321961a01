"""The planner for electric fleets: when to charge for the fleet, and where for its vehicles."""

from controllers.mpc_electric.controller import ElectricController

__all__ = ["ElectricController"]
