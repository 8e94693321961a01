"""The environment's settings.

Each is declared here alone. The environment's keywords, a study's fields, the results file and the
commands' flags all come from these fields.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, time
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import (
    MAX_DRIVE_S,
    MAX_EPISODE_HOURS,
    MAX_FARE,
    MAX_FLEET,
    number,
    whole_number,
)
from amod_gym.demand.process import DemandProcess, checked_process
from amod_gym.errors import InputError
from amod_gym.extensions.electric.settings import CHARGING, Electric, electric_of
from amod_gym.simulator.dispatch.protocol import Dispatcher, checked_dispatcher
from amod_gym.simulator.objective import (
    DRIVING_COST_PER_HOUR,
    OBJECTIVES,
    FareTariff,
    Prices,
    checked_tariff,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# ruff: noqa: RUF009

# Far beyond any use, and low enough that no episode's cost overflows.
_MAX_EMPTY_WEIGHT = 10**6
_MAX_LOST_COST_S = 10**13
SIMULATORS = ("regions", "vehicles")
# The settings of the simulator that follows vehicles, and what they are unless given.
VEHICLE_DEFAULTS: dict[str, Any] = {"dispatcher": "nearest", "reach_s": 600.0, "divert": True}


def setting(default: Any, text: str, kind: type | None = None, flag: str | None = None) -> Any:
    """A field that ``text`` explains. With ``kind``, commands take it as a value of that type."""
    return field(default=default, metadata={"help": text, "kind": kind, "flag": flag})


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(Immutable):
    """None leaves a choice to the scenario. Add fields at the end: studies take them in order."""

    start: str | time | None = setting(None, "The time of day to start at, as 18:00.", str)
    hours: float | None = setting(None, "The length of the episode.", float)
    empty_weight: float = setting(0.05, "A second driven empty, in seconds waited.", float)
    hourly_travel_times: bool = setting(False, "Let empty drives vary by hour.", bool)
    patience_s: float | None = setting(
        None, "Customers leave after waiting this many seconds.", float, "--patience"
    )
    lost_cost_s: float | None = setting(
        None, "Seconds charged for each who leaves, on top of their wait.", float, "--lost-cost"
    )
    day: str | date | None = setting(
        None, "Play back this recorded day, as 2016-01-21, not a generated one.", str
    )
    day_type: str | None = setting(None, "weekday or weekend, for generated days.", str)
    fleet_size: int | None = setting(None, "The number of vehicles.", int, "--fleet")
    placement: ArrayLike | None = setting(None, "(n,) vehicles in each region at the start.")
    demand: DemandProcess | None = setting(None, "Draws the episodes, unseen by forecasters.")
    tick_s: int = setting(6, "The simulator's time step in seconds.", int, "--tick")
    period_s: int = setting(300, "Seconds between decisions.", int, "--period")
    lookahead: int = setting(48, "Periods in the observation's arriving.", int)
    simulator: str | None = setting(
        None, "regions or vehicles. [default: vehicles if the city has streets]", str
    )
    dispatcher: str | Dispatcher | None = setting(
        None, "With vehicles: nearest, batch or my_module:MyDispatcher. [default: nearest]", str
    )
    reach_s: float | None = setting(
        None, "With vehicles: the longest drive to a customer. [default: 600]", float, "--reach"
    )
    divert: bool | None = setting(
        None, "With vehicles: let a rebalancing one take a customer.", bool, "--divert/--no-divert"
    )
    objective: str | None = setting(None, "cost or profit. [default: cost]", str)
    fares: FareTariff | None = setting(
        None, "A tariff of base, minute and km, as 2.5,0.5,1.5, in place of the trips' fares.", str
    )
    driving_cost_per_hour: float | None = setting(
        None,
        "With fares: of an hour's driving, full or empty. [default: 18]",
        float,
        "--driving-cost",
    )
    wait_cost_per_hour: float | None = setting(
        None, "With fares: of an hour that a customer waits. [default: 0]", float, "--wait-cost"
    )
    tasks_first: bool | None = setting(
        None, "On regions: idle vehicles take tasks before a period's customers, or never."
    )
    turnaround_s: float | None = setting(
        None, "On regions: seconds for which a vehicle stands after each ride."
    )
    electric: Electric | Mapping[str, Any] | None = setting(
        None, "Batteries, stations and prices: an Electric, or some of its arguments."
    )
    charging: str | None = setting(
        None, "An electric fleet's rule: threshold or off-peak. [default: threshold]", str
    )

    def __post_init__(self) -> None:
        def settle(name: str, check: Callable[..., Any], *limits: float) -> None:
            value = getattr(self, name)
            if value is not None or getattr(Settings, name) is not None:
                object.__setattr__(self, name, check(name, value, *limits))

        settle("tick_s", whole_number, 1, clock.DAY_S)
        settle("period_s", whole_number, 1, clock.DAY_S)
        settle("lookahead", whole_number, 2, 1_000)
        settle("fleet_size", whole_number, 0, MAX_FLEET)
        settle("hours", number, 0, MAX_EPISODE_HOURS)
        settle("empty_weight", number, 0, _MAX_EMPTY_WEIGHT)
        settle("patience_s", number, 0, clock.DAY_S)
        settle("lost_cost_s", number, 0, _MAX_LOST_COST_S)
        settle("day", lambda _, day: clock.parse_day(day))
        settle("start", lambda _, start: clock.parse_time_of_day(start))
        settle("demand", lambda _, demand: checked_process(demand))
        settle("hourly_travel_times", switch)
        settle("simulator", lambda name, value: one_of(name, value, SIMULATORS))
        settle("dispatcher", lambda _, dispatcher: checked_dispatcher(dispatcher))
        settle("reach_s", lambda name, s: number(name, MAX_DRIVE_S if s == math.inf else s))
        settle("reach_s", lambda _, reach_s: float(min(reach_s, MAX_DRIVE_S)))
        settle("divert", switch)
        settle("objective", lambda name, value: one_of(name, value, OBJECTIVES))
        settle("fares", lambda _, fares: checked_tariff(fares))
        settle("driving_cost_per_hour", number, 0, MAX_FARE)
        settle("wait_cost_per_hour", number, 0, MAX_FARE)
        settle("tasks_first", switch)
        settle("turnaround_s", number, 0, clock.DAY_S)
        settle("charging", lambda name, value: one_of(name, value, CHARGING))
        if not isinstance(self.electric, Electric | Mapping | None):
            raise InputError(f"electric must be an amod_gym.Electric, not {self.electric!r:.60}.")
        if self.patience_s is None and self.lost_cost_s is not None:
            raise InputError("lost_cost_s has no effect unless customers leave. Give patience_s.")
        if self.day is not None and self.day_type is not None:
            raise InputError("A day has its own type. Give day or day_type, not both.")
        if self.period_s % self.tick_s:
            raise InputError(
                f"period_s ({self.period_s}) must be a multiple of tick_s ({self.tick_s})."
            )

    @property
    def ticks_per_period(self) -> int:
        return self.period_s // self.tick_s

    @property
    def patience_ticks(self) -> int:
        """Negative if nobody leaves."""
        return -1 if self.patience_s is None else int(self.patience_s // self.tick_s)

    @property
    def turnaround_ticks(self) -> int:
        return math.ceil((self.turnaround_s or 0) / self.tick_s)

    @property
    def money_prices(self) -> Prices:
        """Those of the profit, whatever the objective."""
        driving = self.driving_cost_per_hour
        driving = DRIVING_COST_PER_HOUR if driving is None else driving
        unit = float(clock.HOUR_S)
        return Prices(self.wait_cost_per_hour or 0.0, driving, 0.0, driving, unit, unit)

    @property
    def seconds_a_unit_of_money(self) -> float:
        """What an energy bill counts for in the cost."""
        if not isinstance(self.electric, Electric):
            return 0.0
        return clock.HOUR_S / self.electric.value_of_time_per_hour

    @property
    def prices(self) -> Prices:
        """Those of the objective."""
        if self.objective == "profit":
            return self.money_prices
        lost_s = float(self.lost_cost_s or 0)
        return Prices(1.0, self.empty_weight, lost_s, money=self.seconds_a_unit_of_money)

    def over(self, usual: Mapping[str, Any]) -> "Settings":
        """With a scenario's ``usual`` settings in place of those left at their default."""
        if unknown := set(usual) - {field.name for field in fields(self)}:
            raise InputError(
                f"The scenario sets {min(unknown)}, which is no setting. Upgrade amod-gym."
            )
        left = {k: v for k, v in usual.items() if getattr(self, k) == getattr(Settings, k)}
        if isinstance(self.electric, Mapping) and isinstance(usual.get("electric"), Mapping):
            left["electric"] = {**usual["electric"], **self.electric}
        return replace(self, **left) if left else self

    def with_electric(self) -> "Settings":
        """Settle an electric fleet's settings. It needs the simulator that follows vehicles."""
        if self.electric is None and self.charging is not None:
            raise InputError(
                "charging has no effect without batteries. Give electric (--stations)."
            )
        if self.electric is None:
            return self
        if self.simulator == "regions":
            raise InputError("The region simulator has no batteries. Give simulator='vehicles'.")
        electric, charging = electric_of(self.electric), self.charging or CHARGING[0]
        return replace(self, electric=electric, charging=charging, simulator="vehicles")

    def with_simulator(self, has_streets: bool) -> "Settings":
        """Settle the vehicles' settings. Choosing regions outright overrides them."""
        given = {k: v for k in VEHICLE_DEFAULTS if (v := getattr(self, k)) is not None}
        if self.simulator == "vehicles" or (self.simulator is None and has_streets):
            if self.tasks_first or self.turnaround_s:
                raise InputError(
                    "tasks_first and turnaround_s, which RL4AMOD's rules use, belong to the region "
                    "simulator. Give simulator='regions'."
                )
            return replace(self, simulator="vehicles", **VEHICLE_DEFAULTS | given)
        if given and self.simulator is None:
            raise InputError(
                f"{' and '.join(given)} would have no effect on regions. Give "
                "simulator='vehicles' (--simulator vehicles), or a city with streets."
            )
        return replace(self, dispatcher=None, reach_s=None, divert=None)

    def drive_ticks(self, drive_s: Floats) -> Ints:
        ticks: Ints = np.maximum(1, np.ceil(drive_s / self.tick_s).astype(np.int32))
        return ticks

    def with_lost_cost(self, longest_drive_s: float) -> "Settings":
        """Settle ``lost_cost_s``, which must outweigh what could be saved by letting one go.

        That is a vehicle's drive to the customer and back: its cost, and its time, during which
        it might have ended another's wait.
        """
        if self.patience_s is None:
            return self
        least_s = math.ceil(2 * (1 + self.empty_weight) * (longest_drive_s + self.tick_s))
        if self.lost_cost_s is None:
            return replace(self, lost_cost_s=least_s + clock.HOUR_S)
        if self.lost_cost_s < least_s:
            raise InputError(
                f"At lost_cost_s={self.lost_cost_s}, losing a customer could pay. In this city it "
                f"must be at least {least_s:,}."
            )
        return self

    def cost_s(self, waited_s: float, empty_s: float, lost: int = 0) -> float:
        return waited_s + self.empty_weight * empty_s + (self.lost_cost_s or 0) * lost

    def described(self) -> dict[str, Any]:
        """As plain data. An object is named by its class."""

        def plain(value: Any) -> Any:
            if isinstance(value, date | time):
                return value.isoformat()
            if isinstance(value, str | int | float | None):
                return value
            if isinstance(value, Electric):
                return value.described()
            return np.asarray(value).tolist() if np.ndim(value) else type(value).__name__

        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


def takes_settings(function: Function) -> Function:
    """Show each setting in place of the function's ``**settings``, to help and editors."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shown = [*own, *inspect.signature(Settings).parameters.values()]
    function.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
    return function


def one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
    return value


def switch(name: str, value: object) -> bool:
    if isinstance(value, str):
        raise InputError(f"{name} must be true or false, without quotes.")
    return bool(value)
