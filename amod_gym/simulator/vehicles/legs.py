"""What the vehicles have done, as a table; and where they are."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints, Records
from amod_gym.clock import HOUR_S
from amod_gym.routing.measure import UNITS_PER_KM, UNITS_PER_S
from amod_gym.routing.router import router_of
from amod_gym.simulator.vehicles.simulator import VehicleSimulator
from amod_gym.simulator.vehicles.state import ACTIVITIES, IDLE, RIDE

if TYPE_CHECKING:
    import polars as pl


class Positions(NamedTuple):
    """By vehicle: it has come a ``share`` of the way along a link, or stands if its ends are one.

    ``activity`` is an index into the simulator's, and ``behind`` and ``ahead`` are corners.
    """

    activity: Ints
    behind: Ints
    ahead: Ints
    share: Floats

    def at(self, corner_positions: Floats) -> Floats:
        """Positions, with a last axis of two."""
        behind, ahead = corner_positions[self.behind], corner_positions[self.ahead]
        positions: Floats = behind + self.share[..., None] * (ahead - behind)
        return positions


def legs_table(simulator: VehicleSimulator) -> "pl.DataFrame":
    """One row for each ride and empty drive begun, by vehicle and time.

    So has each stay that an extension logs. Until it ends, it lasts the episode.
    """
    import polars as pl

    streets, legs = simulator.streets, simulator.legs()
    legs = legs[np.argsort(legs["vehicle"], kind="stable")]
    corner, ids = (
        router_of(streets.network).tree.corner,
        pl.Series(streets.network.ids, strict=False),
    )
    start, end = corner[legs["start"]], corner[legs["end"]]
    table = pl.DataFrame(
        {
            "vehicle": legs["vehicle"],
            "activity": pl.Series(simulator.activities).gather(legs["activity"]),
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


def positions_at(simulator: VehicleSimulator, time_s: float) -> Positions:
    """Of every vehicle, at any time up to the present."""
    found = tracks(simulator, np.array([time_s]), np.arange(len(simulator.state.vehicles)))
    return Positions._make(part[:, 0] for part in found)


def tracks(simulator: VehicleSimulator, times_s: Floats | Ints, vehicles: Ints) -> Positions:
    """(vehicles, times) positions. A leg's time is spread over its path as its links' are."""
    network, legs = simulator.streets.network, lasting_legs(simulator)
    router, shape = router_of(network), (len(vehicles), len(times_s))
    latest = _latest_legs(simulator, times_s, vehicles).ravel()
    behind = router.tree.corner[simulator.first_vertices[vehicles]].repeat(len(times_s))
    rows = np.flatnonzero(latest >= 0)
    behind[rows] = router.tree.corner[legs["end"][latest[rows]]]
    found = Positions(np.full(len(behind), IDLE), behind, behind.copy(), np.zeros(len(behind)))

    now_units = np.tile(times_s * UNITS_PER_S, len(vehicles))
    rows = rows[legs["end_units"][latest[rows]] > now_units[rows]]
    found.activity[rows] = legs["activity"][latest[rows]]
    rows = rows[legs["start"][latest[rows]] != legs["end"][latest[rows]]]
    begun_s = simulator.inputs.start_s + legs["start_units"][latest[rows]] // UNITS_PER_S
    hours = begun_s // HOUR_S % router.hours
    for hour in np.unique(hours).tolist():
        own = rows[hours == hour]
        driven, path = np.unique(latest[own], return_inverse=True)
        ends = router.tree.corner[legs["start"][driven]], router.tree.corner[legs["end"][driven]]
        first, links = router.paths(*ends, hour)
        # No link is passed in no time.
        passed_s = np.append(0, np.cumsum(network.seconds[hour, links] + 1e-3))
        start_units, end_units = legs["start_units"][latest[own]], legs["end_units"][latest[own]]
        done = (now_units[own] - start_units) / (end_units - start_units)
        at_s = passed_s[first[path]] + done * np.diff(passed_s[first])[path]
        step = np.searchsorted(passed_s, at_s, "right") - 1
        step = np.clip(step, first[path], first[path + 1] - 1)
        found.behind[own] = network.source[links[step]]
        found.ahead[own] = network.target[links[step]]
        found.share[own] = (at_s - passed_s[step]) / np.diff(passed_s)[step]
    return Positions._make(part.reshape(shape) for part in found)


def activity_counts(simulator: VehicleSimulator, times_s: Floats | Ints) -> Ints:
    """(activities, times) vehicles, at rising times."""
    legs = lasting_legs(simulator)
    changes = np.zeros((len(simulator.activities), len(times_s) + 1), np.int64)
    for column, change in (("start_units", 1), ("end_units", -1)):
        frames = np.searchsorted(times_s * UNITS_PER_S, legs[column])
        np.add.at(changes, (legs["activity"], frames), change)
    counts: Ints = changes.cumsum(axis=1)[:, :-1]
    counts[IDLE] += len(simulator.state.vehicles) - counts.sum(axis=0)
    return counts


def origin_corners(simulator: VehicleSimulator) -> Ints:
    """By request."""
    corners: Ints = router_of(simulator.streets.network).tree.corner[simulator.customers.start]
    return corners


def waiting_spans(simulator: VehicleSimulator, times_s: Floats | Ints) -> tuple[Ints, Ints]:
    """By request, the first of the rising times at which they wait, and the one after the last.

    As in an observation, the tick that starts at a time has not happened yet.
    """
    ticks, left = times_s / simulator.inputs.settings.tick_s, simulator.state.leave_tick
    first = np.searchsorted(ticks, simulator.customers.request_tick, "right")
    return first, np.where(left < 0, len(ticks), np.searchsorted(ticks, left, "right"))


def waiting_at(simulator: VehicleSimulator, time_s: float) -> Ints:
    """The requests of those in the queue, and of those whose vehicle is on its way."""
    first, end = waiting_spans(simulator, np.array([time_s]))
    return np.flatnonzero(first < end)


def lasting_legs(simulator: VehicleSimulator) -> Records:
    """Those begun. A stay that lasts to the episode's end still goes on at that moment."""
    legs = simulator.legs()
    if simulator.activities != ACTIVITIES and simulator.tick == simulator.rules.ticks:
        legs = legs.copy()
        lasts = legs["end_units"] == simulator.tick * simulator.rules.tick_units
        legs["end_units"] += lasts & (legs["activity"] > RIDE) & (legs["start"] == legs["end"])
    return legs


def _latest_legs(simulator: VehicleSimulator, times_s: Floats | Ints, vehicles: Ints) -> Ints:
    """(vehicles, times) the last leg begun, or -1. Times rise, and no vehicle comes twice."""
    legs = simulator.legs()
    row = np.full(len(simulator.state.vehicles), -1)
    row[vehicles] = np.arange(len(vehicles))
    rows, frames = row[legs["vehicle"]], np.searchsorted(times_s * UNITS_PER_S, legs["start_units"])
    begun = np.flatnonzero((rows >= 0) & (frames < len(times_s)))
    latest = np.full((len(vehicles), len(times_s)), -1)
    np.maximum.at(latest, (rows[begun], frames[begun]), begun)
    return np.maximum.accumulate(latest, axis=1)
