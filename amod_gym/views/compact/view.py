"""The translation between the full environment and the compact view."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError
from amod_gym.observation import Observation
from amod_gym.views.base import View
from amod_gym.views.transport import add_cheapest_moves
from amod_gym.views.usual_day import AHEAD_PERIODS, PAST_PERIODS

FEATURES = (
    "spare",
    "idle",
    "waiting",
    "stock_in_1",
    "stock_in_3",
    "stock_in_6",
    "stock_in_12",
    "stock_in_24",
    "unit",
    "level",
    "remoteness",
    "city_spare",
    "city_spare_in_12",
)
FEATURE_LIMIT = 3.0
# The spare vehicles that a region wants, in its own unit, at these actions and linearly between.
_ACTIONS = np.array([-1.0, 0.0, 1.0])
_UNITS = np.array([0.0, 0.5, 3.0])


@dataclass(frozen=True, eq=False)
class Reading:
    """One observation by region.

    Attributes:
        features: (n, features) float32.
        spare: Vehicles expected to be left over by the time that help could come.
        soon: Vehicles expected to be idle, less the queue, after one period.
        unit: The deviation that chance alone gives ``spare``.
        travel_time_s: (n, n) for drives that start now.
    """

    features: Floats
    spare: Floats
    soon: Floats
    unit: Floats
    travel_time_s: Floats


class CompactView(View[Reading]):
    """One action for each region: how many spare vehicles it should have."""

    feature_names, feature_count, action_count = FEATURES, len(FEATURES), 1
    task_action_count = 1

    def read_anew(self, obs: Observation) -> Reading:
        from amod_gym.views.compact.projection import project

        usual, period, second = self._usual_at(obs["clock"])
        counts = {name: np.ascontiguousarray(obs[name], np.int32) for name in obs}
        features, spare, soon, unit = project(
            counts["idle"],
            counts["arriving"],
            counts["waiting"],
            counts["recent_departures"],
            counts["recent_destinations"],
            usual.departures[period : period + PAST_PERIODS + AHEAD_PERIODS],
            usual.destinations[period : period + PAST_PERIODS],
            usual.new_arrivals[period],
            self._help_periods,
            FEATURE_LIMIT,
        )
        hour = second // clock.HOUR_S % len(self._by_hour_s)
        return Reading(features, spare, soon, unit, self._by_hour_s[hour])

    def tasks(self, reading: Reading, action: ArrayLike) -> Ints:
        """(n, n) tasks for a compact action, which is clipped to [-1, 1]."""

        try:
            values = np.asarray(action, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The action must hold numbers, not {action!r:.60}.") from None
        if values.shape != reading.unit.shape:
            raise InputError(
                f"The action has shape {values.shape}, but the learning view takes one number "
                f"for each region: shape {reading.unit.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError("The action holds NaN or infinity. Give numbers from -1 to 1.")
        wanted = reading.unit * np.interp(values, _ACTIONS, _UNITS)
        tasks: Ints = fill_shortfalls(wanted, reading.spare, reading.soon, reading.travel_time_s)
        return tasks

    def action_for(self, reading: Reading, tasks: Ints) -> Floats:
        """The action nearest to wanting just what ``tasks`` leave each region with."""
        received = tasks.sum(axis=0) - tasks.sum(axis=1)
        # Shortfalls are rounded up, so half a vehicle less is the middle of what gives these.
        left = reading.spare + received - 0.5 * (received > 0)
        action: Floats = np.interp(left / reading.unit, _UNITS, _ACTIONS)
        return action


def view_of(env: gymnasium.Env[Any, Any]) -> CompactView:
    """The view that an inner wrapper already has, or a new one."""
    if env.has_wrapper_attr("region_view"):
        if not isinstance(view := env.get_wrapper_attr("region_view"), CompactView):
            raise InputError("The compact view's wrappers cannot go on the regional view.")
        return view
    if not isinstance(env.unwrapped, AMoDEnv):
        raise InputError(f"The learning view wraps an amod-gym environment, not {env}.")
    return CompactView(env.unwrapped)


@compiled()
def fill_shortfalls(wanted: Floats, spare: Floats, soon: Floats, travel_time_s: Floats) -> Ints:
    """Bring every region up to ``wanted``, or all equally near it if vehicles are too few."""
    # A region gives only what can leave now, and keeps half of its margin for this period.
    offered = np.maximum(np.minimum(spare - wanted, soon - np.maximum(wanted, 0) / 2), 0)
    supply = np.floor(offered + 1e-6).astype(np.int64)
    # Rounding up, so that no small region's wish is lost.
    demand = np.ceil(np.maximum(wanted - spare - 1e-6, 0)).astype(np.int64)
    if demand.sum() > supply.sum():
        shares = demand * (supply.sum() / demand.sum())
        demand = np.floor(shares).astype(np.int64)
        largest_remainders = np.argsort(demand - shares, kind="mergesort")
        demand[largest_remainders[: supply.sum() - demand.sum()]] += 1
    moves = np.zeros(travel_time_s.shape, np.int64)
    add_cheapest_moves(supply, demand, travel_time_s, moves, False)
    return moves
