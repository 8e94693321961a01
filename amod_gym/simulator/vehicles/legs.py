"""What the vehicles have done, as a table; and where they are."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.simulator.vehicles.simulator import VehicleSimulator
from amod_gym.simulator.vehicles.state import ACTIVITIES, IDLE, RIDE
from amod_gym.streets.measure import UNITS_PER_KM, UNITS_PER_S
from amod_gym.streets.router import router_of

if TYPE_CHECKING:
    import polars as pl


class Whereabouts(NamedTuple):
    """By vehicle: it has come a ``share`` of the way along a link, or stands if its ends are one.

    ``activity`` is an index into ``ACTIVITIES``, and ``behind`` and ``ahead`` are corners.
    """

    activity: Ints
    behind: Ints
    ahead: Ints
    share: Floats

    def at(self, corner_positions: Floats) -> Floats:
        """(vehicles, 2) positions."""
        behind, ahead = corner_positions[self.behind], corner_positions[self.ahead]
        positions: Floats = behind + self.share[:, None] * (ahead - behind)
        return positions


def legs_table(simulator: VehicleSimulator) -> "pl.DataFrame":
    """One row for each ride and empty drive begun, by vehicle and time."""
    import polars as pl

    streets, state = simulator.streets, simulator.state
    legs = state.legs[: state.counts["legs"][0]]
    legs = legs[np.argsort(legs["vehicle"], kind="stable")]
    corner, ids = (
        router_of(streets.network).tree.corner,
        pl.Series(streets.network.ids, strict=False),
    )
    start, end = corner[legs["start"]], corner[legs["end"]]
    table = pl.DataFrame(
        {
            "vehicle": legs["vehicle"],
            "activity": pl.Series(ACTIVITIES).gather(legs["activity"]),
            "request": pl.Series(legs["request"]).replace(-1, None),
            "start_s": legs["start_units"] / UNITS_PER_S,
            "end_s": legs["end_units"] / UNITS_PER_S,
            "origin_node": ids.gather(start),
            "destination_node": ids.gather(end),
            "origin": streets.region[start],
            "destination": streets.region[end],
            "km": legs["length"] / UNITS_PER_KM,
        }
    )
    # A last entry stands for no request.
    waits_s = np.append(simulator.waits_s(), 0)[legs["request"]]
    return table.with_columns(wait_s=pl.when(pl.Series(legs["activity"] == RIDE)).then(waits_s))


def whereabouts(simulator: VehicleSimulator, time_s: float) -> Whereabouts:
    """At any time up to the present. A leg's time is spread over its path as its links' are."""
    state, network = simulator.state, simulator.streets.network
    router, now_units = router_of(network), time_s * UNITS_PER_S
    legs = state.legs[: state.counts["legs"][0]]
    latest = np.full(len(state.vehicles), -1)
    begun = np.flatnonzero(legs["start_units"] <= now_units)
    np.maximum.at(latest, legs["vehicle"][begun], begun)
    legs = legs[latest[latest >= 0]]
    behind = router.tree.corner[simulator.first_places]
    behind[legs["vehicle"]] = router.tree.corner[legs["end"]]
    found = Whereabouts(np.full(len(behind), IDLE), behind, behind.copy(), np.zeros(len(behind)))

    legs = legs[legs["end_units"] > now_units]
    found.activity[legs["vehicle"]] = legs["activity"]
    legs = legs[legs["start"] != legs["end"]]
    hours = (
        (simulator.episode.start_s + legs["start_units"] // UNITS_PER_S) // HOUR_S % router.hours
    )
    for hour in np.unique(hours).tolist():
        part = legs[hours == hour]
        ends = router.tree.corner[part["start"]], router.tree.corner[part["end"]]
        first, links = router.paths(*ends, hour)
        # No link is passed in no time.
        passed_s = np.append(0, np.cumsum(network.seconds[hour, links] + 1e-3))
        done = (now_units - part["start_units"]) / (part["end_units"] - part["start_units"])
        at_s = passed_s[first[:-1]] + done * np.diff(passed_s[first])
        step = np.clip(np.searchsorted(passed_s, at_s, "right") - 1, first[:-1], first[1:] - 1)
        found.behind[part["vehicle"]] = network.source[links[step]]
        found.ahead[part["vehicle"]] = network.target[links[step]]
        found.share[part["vehicle"]] = (at_s - passed_s[step]) / np.diff(passed_s)[step]
    return found
