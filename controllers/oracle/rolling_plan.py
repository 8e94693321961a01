"""A rolling plan against the true requests, with each region's stock checked in every tick."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.hindsight.episode import Hindsight
from controllers.solvers.flow import UNLIMITED, Network
from controllers.solvers.queue_flow import solve_with_queues

_STEPS_PER_PERIOD = 5
# The whole cost of one customer waiting for a tick.
_TICK_COST = 10
# The weight of the latest plan in the running means of pickups and values.
_DAMPING = 0.3
# How many customers on each side of a queue's head set its price.
_NEAR_HEAD = 4
_LONG_QUEUE = 30
# Vehicles are scarce when their value falls by this many ticks in a tick.
_SCARCE = 0.05
_NEAR_STEPS = 30


class RollingPlan:
    """Node k * n + i is region i at the start of step k. The last node lies beyond them all.

    A queue delays the ends of its rides, which a flow cannot express. So rides end as earlier
    plans had it, and a queue's price includes the value that their vehicles lose meanwhile.
    """

    def __init__(self, day: Hindsight, horizon: int) -> None:
        self._horizon = horizon
        self._asked, self._origin, self._destination, self._ride = day.rides_by_origin()
        self._order = self._origin * day.ticks + self._asked
        self._pickup = self._asked.astype(float)
        self._values = np.zeros((day.region_count, day.ticks + 1), np.float32)
        self._guess = np.zeros_like(self._values)

    def tasks(self, day: Hindsight) -> Ints:
        """(n, n) drives for the period that starts at ``day.tick``."""
        n, now, period = day.region_count, day.tick, day.rules.ticks_per_period
        ticks = min(self._horizon * period, day.ticks - now)
        steps = min(_STEPS_PER_PERIOD, period)
        edges = np.unique((np.arange(self._horizon * steps + 1) * period // steps).clip(max=ticks))
        sink = (len(edges) - 1) * n
        last = np.searchsorted(self._order, np.arange(n) * day.ticks + now + ticks)
        who = np.concatenate(
            [np.arange(*ends) for ends in zip(day.state.queue_head, last, strict=True)]
        )
        pickup = np.maximum(self._pickup[who], now)

        asked = _so_far(np.maximum(self._asked[who] - now, 0), self._origin[who], ticks, n)
        ends = np.rint(pickup).astype(np.int64) + self._ride[who] - now
        stock = day.state.idle + _so_far(ends, self._destination[who], ticks, n) - asked
        ring = len(day.state.due)
        due = day.state.due[(now + np.arange(ticks)) % ring] * (np.arange(ticks) < ring)[:, None]
        stock += np.cumsum(due, axis=0)

        drives = self._drives(day, edges)
        price = self._prices(day, edges, last)
        stocks = _stock_arcs(stock, asked, edges, price)
        guess = np.append(np.rint(self._guess[:, now + edges[:-1]].T), 0).astype(np.int64)
        flow, potential = solve_with_queues(drives.joined(stocks), guess, len(drives.tail))

        flow = flow[: len(drives.tail)]
        moved = np.bincount(drives.head, flow, sink) - np.bincount(drives.tail, flow, sink)
        stock += np.repeat(np.cumsum(moved.reshape(-1, n), 0), np.diff(edges), 0).astype(np.int64)
        served = np.maximum.accumulate(asked + np.minimum(stock, 0), axis=0)
        planned = now + np.concatenate(
            [np.searchsorted(served[:, i], np.arange(asked[-1, i]), "right") for i in range(n)]
        )
        self._pickup[who] = pickup + _DAMPING * (planned - pickup)
        at_edges = np.vstack([(potential[:-1] - potential[-1]).reshape(-1, n), np.zeros(n)])
        latest = np.array([np.interp(np.arange(ticks), edges, column) for column in at_edges.T])
        ahead = slice(now, now + ticks)
        self._guess[:, ahead] = latest
        self._values[:, ahead] += _DAMPING * (latest / _TICK_COST - self._values[:, ahead])

        first = drives.tail < steps * n
        pair = drives.tail[first] % n * n + drives.head[first] % n
        return np.bincount(pair, flow[first], n * n).astype(np.int64).reshape(n, n)

    def _drives(self, day: Hindsight, edges: Ints) -> Network:
        """Drives count from the first step after they end.

        They leave at the start of a period. While vehicles are scarce, a task waits for one, so
        drives then leave in any step.
        """
        n, sink = day.region_count, (len(edges) - 1) * day.region_count
        starts = np.repeat((edges[:-1] % day.rules.ticks_per_period == 0)[:, None], n, axis=1)
        fall = -np.diff(self._values[:, day.tick + edges].mean(axis=0)) / np.diff(edges)
        starts[:_NEAR_STEPS] |= fall[:_NEAR_STEPS, None] > _SCARCE
        step, region = np.nonzero(starts)
        drive = day.rules.empty_ticks[day.rules.hour_of_tick[day.tick + edges[step]], region]
        step_of = np.searchsorted(edges, np.arange(edges[-1] + 1))
        arrives = step_of[np.minimum(edges[step, None] + drive, edges[-1])]
        head = np.maximum(arrives, step[:, None] + 1) * n + np.arange(n)
        useful = (head < sink) & (region[:, None] != np.arange(n))
        tail = np.broadcast_to((step * n + region)[:, None], head.shape)[useful]
        cost = np.rint(drive[useful] * day.empty_weight * _TICK_COST).clip(1, 2**24)
        return Network.linear(
            np.zeros(sink + 1, np.int64), tail, head[useful], np.full(len(tail), UNLIMITED), cost
        )

    def _prices(self, day: Hindsight, edges: Ints, last: Ints) -> Ints:
        """(steps, n) the cost of one more customer in a queue for a tick."""
        at = day.tick + edges
        price = np.ones((len(edges) - 1, day.region_count))
        if day.rules.patience_ticks >= 0:
            # Queues are what loses customers, so a loss is spread over the wait that leads to it.
            price += day.lost_cost / (day.rules.patience_ticks + 1)
        for region in np.flatnonzero(last > day.state.queue_head):
            low, high = day.state.queue_head[region], last[region]
            head = low + np.searchsorted(self._pickup[low:high], (at[:-1] + at[1:]) / 2)
            near = (head[:, None] + np.arange(-_NEAR_HEAD, _NEAR_HEAD)).clip(low, high - 1)
            ends = np.minimum(at[:-1, None] + self._ride[near], day.ticks)
            later = np.minimum(ends + np.diff(at)[:, None], day.ticks)
            to = self._destination[near]
            lost: Floats = np.maximum(self._values[to, ends] - self._values[to, later], 0)
            price[:, region] += lost.mean(axis=1) / np.diff(at)
        return np.asarray(np.rint(price * _TICK_COST).clip(max=2**16), np.int64)


def _so_far(tick: Ints, region: Ints, ticks: int, n: int) -> Ints:
    """(ticks, n) running counts of events."""
    counts = np.bincount(np.minimum(tick, ticks) * n + region, minlength=(ticks + 1) * n)
    return np.cumsum(counts.reshape(-1, n)[:ticks], axis=0)


def _stock_arcs(stock: Ints, asked: Ints, edges: Ints, price: Ints) -> Network:
    """Arcs from step to step whose cost is that of the queue in each tick, and the supplies.

    Flow counts from the level at which a step's best tick has no vehicle to spare. Each vehicle
    above it saves the ticks that are still short; below it, a queue arc leads back.
    """
    length, n = np.diff(edges), stock.shape[1]
    longest, sink = int(length.max()), price.size
    within = np.arange(longest)
    levels = stock[np.minimum(edges[:-1, None] + within, edges[1:, None] - 1)]
    best = levels.max(axis=1)
    levels = np.where((within < length[:, None])[..., None], levels, best[:, None])
    levels = -np.sort(-levels.transpose(0, 2, 1).reshape(sink, longest))
    width = np.c_[-np.diff(levels), np.full(sink, UNLIMITED)]
    cost = -price.reshape(-1, 1) * within[::-1]
    used = width > 0
    supply = np.diff(best, axis=0, prepend=0).ravel()
    here = np.arange(sink, dtype=np.int32)
    onward = np.minimum(here + n, sink)
    # No more can queue than have asked. The solver is quicker without limits that will not bind.
    most = asked[edges[1:] - 1].ravel()
    queues = Network.linear(
        np.append(supply, -supply.sum()),
        onward,
        here,
        np.where(most > _LONG_QUEUE, UNLIMITED, most),
        (price * length[:, None]).ravel(),
    )
    first_segment = np.append(0, np.cumsum(used.sum(axis=1))).astype(np.int32)
    stocks = Network(
        0 * queues.supply, here, onward, first_segment, width[used].astype(np.int32), cost[used]
    )
    return stocks.joined(queues)
