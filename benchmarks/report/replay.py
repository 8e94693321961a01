"""The frames of a run's map."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.rendering import Snapshot
from benchmarks.records.packing import unpack
from benchmarks.report.charts import period_ends, time_format


@dataclass(frozen=True)
class Replay:
    """``flows`` has four rows: frame, origin, destination and vehicles."""

    times: list[str]
    positions: Floats
    idle: Ints
    waiting: Ints
    flows: Ints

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
        return cls(times, positions, idle, waiting, flows)

    def flows_in(self, frame: int) -> Ints:
        """Origin, destination and vehicles of each flow."""
        return self.flows[1:, self.flows[0] == frame].T

    def snapshot(self, frame: int) -> Snapshot:
        drives = np.zeros((len(self.positions),) * 2, np.int64)
        origin, destination, vehicles = self.flows_in(frame).T
        drives[origin, destination] = vehicles
        return Snapshot(self.times[frame], self.idle[frame], self.waiting[frame], drives)
