"""Good vehicle values for the lower bound: potentials of min-cost flows over the whole episode.

A queue delays the ends of its rides, which no flow network can express. So each flow takes the
ends of rides from the queues of the flows before it, and adds to the price of a queue the value
that those rides' vehicles lose meanwhile. Nothing here needs to be exact.
"""

from collections.abc import Iterator

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.hindsight.episode import Hindsight
from controllers.solvers.flow import UNLIMITED, Network
from controllers.solvers.queue_flow import solve_with_queues

# Each stage's most steps, and its flows.
_STAGES = ((288, 4), (720, 4), (1440, 2))
_MAX_ARCS = 6_500_000
# The weight of the latest flow in the running means of pickups and values.
_DAMPING = 0.5
# How many customers on each side of a queue's head set its price.
_NEAR_HEAD = 3
_UNIT_OF_WAIT = 0.3
_SETTLED_TICKS = 0.002
_LONG_QUEUE = 30


def estimates(day: Hindsight) -> Iterator[Floats]:
    """(n, ticks + 1) values, on the whole better and better."""
    n, line = day.region_count, day.customers.line
    asked = day.customers.request_tick[line]
    pickup = asked.astype(float)
    finest = float(np.clip(day.empty_weight, 0.02, 0.1)) * max(1, day.empty_weight / 10)
    values: Floats = np.zeros((n, day.ticks + 1))
    latest = values
    for most_steps, flows in _STAGES:
        step = -(-day.ticks // max(1, min(most_steps, _MAX_ARCS // n**2)))
        # Coarse costs solve sooner, and lose little where the waits are long.
        unit = max(finest, min(_UNIT_OF_WAIT * float((pickup - asked).mean()), step / 20))
        grid = _Grid(day, step, unit)
        for _ in range(flows):
            latest, served = grid.solve(pickup, values, latest)
            moved = np.abs(served - pickup).mean()
            pickup += _DAMPING * (served - pickup)
            values = values + _DAMPING * (latest - values)
            yield latest
            if moved < _SETTLED_TICKS:
                break


class _Grid:
    """Node k * n + i is region i around tick k x step. The last node is the episode's end."""

    def __init__(self, day: Hindsight, step: int, unit: float) -> None:
        self._day, self._step, n = day, step, day.region_count
        self._steps = steps = -(-day.ticks // step)
        self._at = np.minimum(np.arange(steps + 1) * step, day.ticks)
        self._sink = steps * n
        self._unit = unit
        self._asked, self._origin, self._destination, self._ride = day.rides_by_origin()
        self._asking = self._counts(self._asked, self._origin, steps - 1)
        self._here = np.arange(self._sink)
        self._next = np.minimum(self._here + n, self._sink)

        drive = day.rules.empty_ticks
        hour, start = day.rules.hour_of_tick[self._at[:-1]], np.arange(steps, dtype=np.int32)
        tail = (start[:, None] * n + np.arange(n, dtype=np.int32))[:, :, None]
        head = (np.maximum(self._nearest(drive), 1) * n + np.arange(n)).astype(np.int32)[hour]
        head += start[:, None, None] * n
        useful = (head < self._sink) & ~np.eye(n, dtype=bool)
        self._drives = (
            np.broadcast_to(tail, head.shape)[useful],
            head[useful],
            self._whole(drive * day.empty_weight).astype(np.int32)[hour][useful],
        )

    def solve(self, pickup: Floats, values: Floats, guess: Floats) -> tuple[Floats, Floats]:
        """New values and pickup ticks. ``pickup`` is in the order of ``Customers.line``."""
        day, n, sink = self._day, self._day.region_count, self._sink
        ends = np.rint(pickup).astype(np.int64) + self._ride
        supply = self._counts(ends, self._destination, self._steps) - self._asking
        supply[0] += day.state.idle
        so_far = np.cumsum(self._asking, axis=0)
        # The solver is quicker without limits that will not bind.
        queue_width = np.where(so_far > _LONG_QUEUE, UNLIMITED, so_far).ravel()
        leaving: Ints = np.zeros(sink, np.int64)
        if day.rules.patience_ticks >= 0:
            gone = np.arange(self._steps) - round(day.rules.patience_ticks / self._step)
            queue_width = (so_far - so_far[gone.clip(0)] * (gone >= 0)[:, None]).ravel()
            leaving = self._asking.ravel()
        delay, ride_value = self._queue_prices(pickup, values)
        leaving_cost = day.lost_cost + day.rules.patience_ticks
        wide = np.broadcast_to(np.int32(UNLIMITED), len(self._drives[0]) + sink)
        arcs: list[tuple[Ints, Ints, Ints]] = [
            self._drives,
            (self._here, self._next, np.zeros(sink, np.int32)),
            (self._next, self._here, self._whole(delay)),
            (np.full(sink, sink), self._here, self._whole(leaving_cost + ride_value)),
        ]
        tail, head, cost = (
            np.concatenate(parts, dtype=np.int32) for parts in zip(*arcs, strict=True)
        )
        width = np.concatenate([wide, queue_width, leaving], dtype=np.int32)
        network = Network.linear(np.append(supply, -supply.sum()), tail, head, width, cost)
        del tail, head, width, cost
        start = np.append(np.rint(guess[:, self._at[:-1]].T / self._unit), 0).astype(np.int64)
        flow, potential = solve_with_queues(network, start, len(self._drives[0]))
        at_nodes = (potential[:-1] - potential[-1]).reshape(-1, n) * self._unit
        ticks = np.arange(day.ticks + 1)
        found = np.array([np.interp(ticks, self._at, np.append(v, 0)) for v in at_nodes.T])
        return found, self._pickups(flow[-2 * sink : -sink].reshape(-1, n))

    def _queue_prices(self, pickup: Floats, values: Floats) -> tuple[Floats, Floats]:
        """By node: the cost of one more in the queue for a step, and a vehicle's value after."""
        day, first = self._day, self._day.line_start
        delay = np.repeat(np.diff(self._at)[:, None], day.region_count, axis=1).astype(float)
        ride_value = np.zeros_like(delay)
        for region in np.flatnonzero(np.diff(first)):
            low, high = first[region : region + 2]
            head = low + np.searchsorted(pickup[low:high], self._at[:-1] + self._step / 2)
            near = (head[:, None] + np.arange(-_NEAR_HEAD, _NEAR_HEAD)).clip(low, high - 1)
            now, later = (
                values[self._destination[near], (at[:, None] + self._ride[near]).clip(0, day.ticks)]
                for at in (self._at[:-1], self._at[1:])
            )
            delay[:, region] += np.maximum(now - later, 0).mean(axis=1)
            ride_value[:, region] = now.mean(axis=1)
        return delay.ravel(), ride_value.ravel()

    def _pickups(self, queue: Ints) -> Floats:
        """First come, first served, given (steps, n) queues."""
        first = self._day.line_start
        served = np.maximum.accumulate(np.cumsum(self._asking, axis=0) - queue, axis=0)
        node = np.concatenate(
            [
                np.searchsorted(s, np.arange(c), "right")
                for s, c in zip(served.T, np.diff(first), strict=True)
            ]
        )
        own = np.minimum(self._nearest(self._asked), self._steps - 1)
        return np.asarray(self._asked + np.maximum(node - own, 0) * self._step, float)

    def _nearest(self, ticks: Ints) -> Ints:
        return (ticks + self._step // 2) // self._step

    def _counts(self, ticks: Ints, region: Ints, last_step: int) -> Ints:
        """(steps, n) events. Later ones count in ``last_step``, which may lie beyond the end."""
        n = self._day.region_count
        node = np.minimum(self._nearest(ticks), last_step) * n + region
        return np.bincount(node, minlength=self._sink)[: self._sink].reshape(-1, n)

    def _whole(self, cost: Floats) -> Ints:
        whole: Ints = np.rint(cost / self._unit).clip(0, 2**26).astype(np.int64)
        return whole
