"""The most profit as a min-cost flow, in which each request is an arc that one vehicle may take.

It is exact when a step is one tick and nobody waits. Otherwise times are rounded to steps, and a
queue is an arc back in time, which does not delay the ends of its rides.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.hindsight.episode import Hindsight
from controllers.solvers.flow import UNLIMITED, Network
from controllers.solvers.queue_flow import solve_with_queues

_MOST_STEPS = 240
_MAX_ARCS = 2_000_000
# The whole cost of the largest margin in a small network, and of the mean one in a large one.
_FINE, _COARSE = 2**22, 400
_SMALL_ARCS = 50_000


class RideFlow:
    """Node (k + 1) * n + i is region i around k steps from now. The last node is the end.

    The first n nodes hold the idle vehicles, before this tick's arrivals.
    With ``at_periods``, drives leave only when a period starts.
    """

    def __init__(self, day: Hindsight, ticks: int, *, at_periods: bool = False) -> None:
        n, now, customers = day.region_count, day.tick, day.customers
        self._day, self._ticks = day, ticks
        self._step = step = -(-ticks // max(1, min(_MOST_STEPS, _MAX_ARCS // n**2)))
        self._steps = steps = -(-ticks // step)
        self._sink = sink = (steps + 1) * n
        ends = zip(day.state.queue_head, day.line_start[1:], strict=True)
        who = np.concatenate([customers.line[first:last] for first, last in ends])
        who = who[customers.request_tick[who] < now + ticks]
        self._asked = np.maximum(customers.request_tick[who].astype(np.int64) - now, 0)
        self._destination, self._ride = customers.destination[who], customers.ride_ticks[who]
        self._start = np.minimum(self._nearest(self._asked), steps - 1)
        self._pickup = self._node(self._start, customers.origin[who])
        self._patience = ticks if day.rules.patience_ticks < 0 else day.rules.patience_ticks
        # Serving also spares the wait, and any loss, of one who is never served.
        spared = day.wait_cost * np.minimum(self._patience, ticks - self._asked)
        spared += day.lost_cost * (self._patience < ticks - self._asked)
        self._gain = np.maximum(day.margin[who] + spared, 0)
        scale = self._gain.max(initial=0) / _FINE
        if steps * n**2 > _SMALL_ARCS and len(who):
            scale = max(scale, self._gain.mean() / _COARSE)
        self._unit = float(scale) or 1.0

        ring = len(day.state.due)
        ahead = np.arange(min(ticks, ring))
        nodes = self._node(self._nearest(ahead)[:, None], np.arange(n))
        due = day.state.due[(now + ahead) % ring]
        self._supply = np.bincount(nodes.ravel(), due.ravel(), sink + 1).astype(np.int64)
        self._supply[:n] += day.state.idle
        self._supply[-1] -= self._supply.sum()
        self._drives, self._leaves_now = self._drive_arcs(at_periods)
        self._guess: Ints = np.zeros(sink + 1, np.int64)

    def values(self, earlier: Floats | None = None) -> Floats:
        """(n, ticks + 1) vehicle values. Customers queue if ``earlier`` values price the delay."""
        potential = self._solve(earlier)[1]
        n, ticks = self._day.region_count, np.arange(self._ticks)
        at_nodes = (potential[n:-1] - potential[-1]).reshape(-1, n) * self._unit
        at = np.arange(self._steps) * self._step
        return np.array([np.append(np.interp(ticks, at, own), 0) for own in at_nodes.T])

    def tasks(self) -> Ints:
        """(n, n) the drives that leave now."""
        n, drives, first = self._day.region_count, self._drives, self._leaves_now
        flow = self._solve(None)[0][: len(drives.tail)]
        pair = drives.tail[first] % n * n + drives.head[first] % n
        return np.bincount(pair, flow[first], n * n).astype(np.int64).reshape(n, n)

    def _solve(self, earlier: Floats | None) -> tuple[Ints, Ints]:
        here = np.arange(self._sink)
        onward = np.minimum(here + self._day.region_count, self._sink)
        stands = Network.linear(self._supply, here, onward, 0 * here + UNLIMITED, 0 * here)
        ends = np.maximum(self._nearest(self._asked + self._ride), self._start + 1)
        arcs = np.stack(
            [self._pickup, self._node(ends, self._destination), self._whole(self._gain)]
        )
        (tail, head, gain), width = np.unique(arcs[:, arcs[2] > 0], axis=1, return_counts=True)
        network = self._drives.joined(stands)
        network = network.joined(Network.linear(0 * self._supply, tail, head, width, -gain))
        if earlier is not None:
            network = network.joined(self._queue_arcs(earlier))
        flow, self._guess = solve_with_queues(network, self._guess, len(self._drives.tail))
        return flow, self._guess

    def _drive_arcs(self, at_periods: bool) -> tuple[Network, Ints]:
        """Also which of them leave now."""
        day, n, rules = self._day, self._day.region_count, self._day.rules
        leaves = np.arange(self._steps) * self._step
        if at_periods or rules.tasks_first:
            leaves = np.arange(0, self._ticks, rules.ticks_per_period)
        if rules.tasks_first:
            leaves = leaves[day.tick + leaves > 0]
        drive = rules.empty_ticks[rules.hour_of_tick[day.tick + leaves]]
        step, regions = self._nearest(leaves)[:, None, None], np.arange(n)
        head = self._node(
            np.maximum(self._nearest(leaves[:, None, None] + drive), step + 1), regions
        )
        tail = np.broadcast_to(self._node(step - rules.tasks_first, regions[:, None]), head.shape)
        useful = (head < self._sink) & ~np.eye(n, dtype=bool)
        # A free drive would be planned for no reason.
        cost = np.maximum(self._whole(drive[useful] * day.empty_weight), 1)
        wide = np.full(len(cost), UNLIMITED)
        now = np.broadcast_to((leaves == 0)[:, None, None], head.shape)[useful]
        network = Network.linear(0 * self._supply, tail[useful], head[useful], wide, cost)
        return network, np.flatnonzero(now)

    def _queue_arcs(self, values: Floats) -> Network:
        """A step in a queue costs its wait, and what the ride's vehicle loses by ending later."""
        n, sink = self._day.region_count, self._sink
        ends = self._asked + self._ride
        early, late = (
            values[self._destination, np.minimum(at, self._ticks - 1)]
            for at in (ends, ends + self._step)
        )
        held = max(1, round(self._patience / self._step))

        def waiting(weights: Floats | None) -> Floats:
            so_far = np.bincount(self._pickup, weights, sink).reshape(-1, n).cumsum(axis=0)
            so_far[held:] -= so_far[:-held].copy()
            return np.asarray(so_far.ravel(), float)

        count = waiting(None)
        delay = self._day.wait_cost * self._step + waiting(early - late) / np.maximum(count, 1)
        here = np.flatnonzero(count[:-n])
        width = count[here] * min(1, self._patience / self._step)
        return Network.linear(
            0 * self._supply, here + n, here, np.ceil(width).astype(int), self._whole(delay[here])
        )

    def _node(self, step: Ints, region: Ints) -> Ints:
        node: Ints = np.minimum((step + 1) * self._day.region_count + region, self._sink)
        return node

    def _nearest(self, ticks: Ints) -> Ints:
        return (ticks + self._step // 2) // self._step

    def _whole(self, cost: Floats) -> Ints:
        whole: Ints = np.rint(cost / self._unit).clip(0, 2**26).astype(np.int64)
        return whole
