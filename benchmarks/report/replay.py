"""The frames of a run's map."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.rendering import Snapshot
from benchmarks.report.charts import period_ends, time_format
from benchmarks.results.traces.packing import unpack


@dataclass(frozen=True)
class Replay:
    """``flows`` has four rows: frame, origin, destination and vehicles.

    An electric fleet's ``stations`` are (frames, 3, regions) plugs, charging and queuing.
    """

    times: list[str]
    positions: Floats
    idle: Ints
    waiting: Ints
    flows: Ints
    stations: Ints | None = None

    @classmethod
    def of(cls, trace: dict[str, Any]) -> Self:
        """Raises ValueError if the parts do not fit together."""
        stored, ends = trace["replay"], period_ends(trace)
        step = stored["periods_per_frame"]
        times = [
            format(ends[min(first + step, len(ends)) - 1], time_format(trace))
            for first in range(0, len(ends), step)
        ]
        positions = np.array(stored["positions"], float)
        idle, waiting, flows = (unpack(stored[key]) for key in ("idle", "waiting", "flows"))
        regions = len(trace["regions"])
        if not (
            positions.shape == (regions, 2)
            and np.isfinite(positions).all()
            and idle.shape == waiting.shape == (len(times), regions)
            and flows.shape[:-1] == (4,)
            and min(counts.min(initial=0) for counts in (idle, waiting, flows)) == 0
            and np.less(flows[:3].T, (len(times), regions, regions)).all()
        ):
            raise ValueError("the replay's frames do not fit its regions and periods")
        stations = None
        if (electric := trace.get("electric")) is not None:
            periods = np.minimum(np.arange(1, len(times) + 1) * step, len(ends)) - 1
            use = unpack(electric["station_use"])[..., periods]
            plugs = np.broadcast_to(np.array(electric["station_plugs"])[:, None], use[:1].shape)
            stations = np.zeros((len(times), 3, regions), np.int64)
            np.add.at(stations.T, electric["station_regions"], np.r_[plugs, use].swapaxes(0, 1))
        return cls(times, positions, idle, waiting, flows, stations)

    def flows_in(self, frame: int) -> Ints:
        """Origin, destination and vehicles of each flow."""
        return self.flows[1:, self.flows[0] == frame].T

    def snapshot(self, frame: int) -> Snapshot:
        drives = np.zeros((len(self.positions),) * 2, np.int64)
        origin, destination, vehicles = self.flows_in(frame).T
        drives[origin, destination] = vehicles
        return Snapshot(self.times[frame], self.idle[frame], self.waiting[frame], drives)
