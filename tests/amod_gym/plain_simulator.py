"""The simulator's rules written the slow, obvious way, sharing no code with the product."""

import math
from collections import deque


class PlainSimulator:
    """``trips`` are (time_s, origin, destination, duration_s), in the order of their file."""

    def __init__(
        self,
        trips,
        travel_time_s,
        placement,
        episode_s,
        tick_s=6,
        period_s=300,
        empty_weight=0.05,
        patience_s=None,
        lost_cost_s=0,
        by_hour_s=None,
        start_s=0,
    ):
        self.trips = sorted((t for t in trips if 0 <= t[0] < episode_s), key=lambda t: t[0])
        self.travel_time_s = travel_time_s
        self.tick_s, self.period_s, self.empty_weight = tick_s, period_s, empty_weight
        self.patience_s, self.lost_cost_s, self.lost = patience_s, lost_cost_s, 0
        self.by_hour_s, self.start_s = by_hour_s, start_s
        self.last_tick = episode_s // tick_s
        self.regions = range(len(placement))
        self.idle = list(placement)
        self.queues = [deque() for _ in self.regions]
        self.due = {}  # tick -> the regions that vehicles reach in it
        self.pickup_tick = {}  # request -> tick
        self.tick = self.made = self.tasks_issued = self.tasks_executed = self.empty_s = 0

    @property
    def finished(self):
        return self.tick >= self.last_tick

    def step(self, action):
        """Run one period. Returns its cost in seconds."""
        tasks = [self._in_turn(region, action[region]) for region in self.regions]
        self.tasks_issued += sum(map(len, tasks))
        end_tick = min(self.tick + self.period_s // self.tick_s, self.last_tick)
        waited_s = empty_s = lost = 0
        while self.tick < end_tick:
            if self.by_hour_s is not None:
                hour = (self.start_s + self.tick * self.tick_s) // 3600
                self.travel_time_s = self.by_hour_s[hour % 24]
            while self.made < len(self.trips) and self._request_tick(self.made) == self.tick:
                self.queues[self.trips[self.made][1]].append(self.made)
                self.made += 1
            for region in self.due.pop(self.tick, []):
                self.idle[region] += 1
            for region in self.regions:
                while self.idle[region] and self.queues[region]:
                    request = self.queues[region].popleft()
                    self.pickup_tick[request] = self.tick
                    self._drive(region, self.trips[request][2], self.trips[request][3])
                while self.idle[region] and tasks[region]:
                    to = tasks[region].popleft()
                    empty_s += self._drive(region, to, self.travel_time_s[region][to])
                    self.tasks_executed += 1
                if self.patience_s is not None:
                    lost += self._give_up(self.queues[region])
                waited_s += len(self.queues[region]) * self.tick_s
            self.tick += 1
        self.empty_s += empty_s
        self.lost += lost
        return waited_s + self.empty_weight * empty_s + self.lost_cost_s * lost

    def _give_up(self, queue):
        """Those leave for whom the next tick would be too late."""
        late = [
            request
            for request in queue
            if (self.tick + 1 - self._request_tick(request)) * self.tick_s > self.patience_s
        ]
        for request in late:
            queue.remove(request)
            self.pickup_tick[request] = self.tick
        return len(late)

    def waits_s(self):
        """Of every request so far; one still in a queue has waited until now."""
        return [
            (self.pickup_tick.get(request, self.tick) - self._request_tick(request)) * self.tick_s
            for request in range(self.made)
        ]

    def _request_tick(self, request):
        return math.floor(self.trips[request][0] / self.tick_s)

    def _in_turn(self, region, asked):
        """A region's tasks in order: one to each destination, then a second to each, and so on."""
        rounds = [(k, to) for to in self.regions if to != region for k in range(round(asked[to]))]
        return deque(to for _, to in sorted(rounds))

    def _drive(self, origin, destination, seconds):
        ticks = max(1, math.ceil(seconds / self.tick_s))
        self.idle[origin] -= 1
        self.due.setdefault(self.tick + ticks, []).append(destination)
        return ticks * self.tick_s
