"""The rules on streets written the slow, obvious way, sharing no code with the product.

Times are whole hundred-thousandths of a second, and lengths whole decimetres.
"""

import heapq
import math
from collections import Counter, deque
from dataclasses import dataclass
from functools import cache

SECOND = 100_000


class PlainRoads:
    def __init__(self, network):
        self.network, self.to = network, cache(self._to)
        self.source, self.target = network.source.tolist(), network.target.tolist()
        self.leaving, self.entering = ([[] for _ in network.ids] for _ in range(2))
        for link, (source, target) in enumerate(zip(self.source, self.target, strict=True)):
            self.leaving[source].append(link)
            self.entering[target].append(link)
        self.dm = [max(round(10 * metres), 1) for metres in network.length_m.tolist()]
        self.time = [[round(s * SECOND) for s in hour] for hour in network.seconds.tolist()]

    def _to(self, end, hour):
        """Each corner's (time, length) to the end."""
        found, heap = {}, [(0, 0, end)]
        while heap:
            time, dm, corner = heapq.heappop(heap)
            if corner not in found:
                found[corner] = time, dm
                for link in self.entering[corner]:
                    then = time + self.time[hour][link], dm + self.dm[link], self.source[link]
                    heapq.heappush(heap, then)
        return found

    def path(self, start, end, hour):
        """Its corners, each with the time and length up to there."""
        path, rest = [(start, 0, 0)], self.to(end, hour)

        def by(link):
            time, dm = rest[self.target[link]]
            return time + self.time[hour][link], dm + self.dm[link]

        while path[-1][0] != end:
            corner, time, dm = path[-1]
            link = min(self.leaving[corner], key=by)
            path.append((self.target[link], time + self.time[hour][link], dm + self.dm[link]))
        return path


@dataclass
class Vehicle:
    """``corner`` is where it stands, or where its drive ends in the tick ``due``.

    ``following`` is its next customer, with the time and the length of the drive to them.
    """

    corner: int
    activity: str = "idle"
    began: int = 0
    due: int = 0
    request: int | None = None
    path: list | None = None
    following: tuple | None = None


def nearest(_tick, pickups):
    """``pickups`` has the allowed {vehicle: time} of each customer in the queue."""
    taken = {}
    for request, times in pickups.items():
        if free := [(time, number) for number, time in times.items() if number not in taken]:
            taken[min(free)[1]] = request
    return [(request, number) for number, request in taken.items()]


class PlainStreets:
    """``trips`` are (time_s, corner, corner, duration_s or None), in the order of their file.

    The rules leave two choices open, so they are given: each vehicle's first corner, and ``sends``,
    which lists the (vehicle, corner) that start rebalancing in each (tick, region). A vehicle
    whose ride ends within ``soon_s`` is offered too.
    """

    soon_s = -1

    def __init__(self, streets, trips, corners, sends, settings, start_s, dispatch=nearest):
        self.roads, self.region = PlainRoads(streets.network), streets.region.tolist()
        self.trips, self.sends = sorted(trips, key=lambda trip: trip[0]), sends
        self.settings, self.start_s, self.dispatch = settings, start_s, dispatch
        self.vehicles = [Vehicle(corner) for corner in corners]
        self.regions, self.tick_s = range(max(self.region) + 1), settings["tick_s"]
        self.last_tick = round(settings["hours"] * 3600 / self.tick_s)
        self.tick = self.made = 0
        self.queue, self.waits_s, self.totals = [], [], Counter()

    def step(self, action):
        """Run one period. Returns each region's cost in seconds."""
        tasks = [self._in_turn(region, action[region]) for region in self.regions]
        within = [action[region][region] for region in self.regions]
        self.costs_s = [0.0 for _ in self.regions]
        for _ in range(min(self.settings["period_s"] // self.tick_s, self.last_tick - self.tick)):
            self.hour = (self.start_s + self.tick * self.tick_s) // 3600 % len(self.roads.time)
            self._open_tick()
            pickups = {request: self._pickups(request) for request in self.queue}
            for request, number in self.dispatch(self.tick, pickups):
                self._assign(request, self.vehicles[number], pickups[request][number])
            for region in self.regions:
                within[region] -= self._rebalance(region, tasks[region])
                assert within[region] >= 0
            self._close_tick()
        return self.costs_s

    def idle(self):
        here = [self.region[one.corner] for one in self.vehicles if one.activity == "idle"]
        return [here.count(region) for region in self.regions]

    def _open_tick(self):
        while self.made < len(self.trips) and self.trips[self.made][0] // self.tick_s == self.tick:
            self.queue.append(self.made)
            self.waits_s.append(0)
            self.made += 1
        for vehicle in self.vehicles:
            if vehicle.activity == "pickup" and vehicle.due == self.tick:
                self._pick_up(vehicle)
            elif vehicle.due == self.tick and vehicle.following:
                self._go_on(vehicle)
            elif vehicle.due == self.tick:
                vehicle.activity = "idle"

    def _close_tick(self):
        for request in [one for one in self.queue if not self._has_patience(one, 1)]:
            self.queue.remove(request)
            self.totals["lost"] += 1
            self.costs_s[self.region[self.trips[request][1]]] += self.settings["lost_cost_s"]
        fetched = [one.request for one in self.vehicles if one.activity == "pickup"]
        fetched += [one.following[0] for one in self.vehicles if one.following]
        for request in self.queue + fetched:
            self.waits_s[request] += self.tick_s
            self.costs_s[self.region[self.trips[request][1]]] += self.tick_s
        self.tick += 1

    def _has_patience(self, request, ticks):
        wait_s = self.waits_s[request] + ticks * self.tick_s
        return wait_s <= self.settings.get("patience_s", math.inf)

    def _available(self, vehicle):
        """From which corner, in what time from now, and after what length of its path."""
        if vehicle.activity == "idle":
            return vehicle.corner, 0, 0
        if vehicle.activity == "rebalancing" and self.settings["divert"]:
            gone = (self.tick - vehicle.began) * self.tick_s * SECOND
            return next((at, time - gone, dm) for at, time, dm in vehicle.path if time >= gone)
        left_s = (vehicle.due - self.tick) * self.tick_s
        if vehicle.activity == "ride" and left_s <= self.soon_s and not vehicle.following:
            return vehicle.corner, left_s * SECOND, 0
        return None

    def _pickups(self, request):
        start, times = self.trips[request][1], {}
        for number, vehicle in enumerate(self.vehicles):
            if available := self._available(vehicle):
                corner, lead, _ = available
                time = max(lead + self.roads.to(start, self.hour)[corner][0], int(corner != start))
                if vehicle.activity == "ride":
                    time = max(time, lead + (corner != start))
                in_time = self._has_patience(request, self._ticks(time))
                if in_time and time / SECOND <= self.settings["reach_s"]:
                    times[number] = time
        return times

    def _assign(self, request, vehicle, time):
        self.queue.remove(request)
        corner, lead, dm = self._available(vehicle)
        if vehicle.activity == "ride":
            dm = self.roads.to(self.trips[request][1], self.hour)[corner][1]
            vehicle.following = request, time - lead, dm
            return
        if vehicle.activity == "rebalancing":
            self._charge(vehicle, self.tick - vehicle.due)
            self.totals["rebalancing_km"] -= (vehicle.path[-1][2] - dm) / 1e4
            self.totals["tasks_diverted"] += 1
        vehicle.corner, vehicle.request = corner, request
        if time:
            self._drive(vehicle, "pickup", self.trips[request][1], time)
        else:
            self._pick_up(vehicle)

    def _go_on(self, vehicle):
        (vehicle.request, time, dm), vehicle.following = vehicle.following, None
        if time:
            self._drive(vehicle, "pickup", self.trips[vehicle.request][1], time, dm)
        else:
            self._pick_up(vehicle)

    def _pick_up(self, vehicle):
        *_, end, duration_s = self.trips[vehicle.request]
        self.totals["served"] += 1
        self._drive(vehicle, "ride", end, None if duration_s is None else duration_s * SECOND)

    def _rebalance(self, region, tasks):
        """Checks the given choices against the rules. Returns the moves within the region."""
        within = 0
        for number, corner in self.sends.get((self.tick, region), []):
            vehicle = self.vehicles[number]
            assert (vehicle.activity, self.region[vehicle.corner]) == ("idle", region)
            within += not tasks
            assert self.region[corner] == (tasks.popleft() if tasks else region)
            assert corner != vehicle.corner
            vehicle.path = self.roads.path(vehicle.corner, corner, self.hour)
            self._drive(vehicle, "rebalancing", corner)
            self.totals["tasks_executed"] += 1
        assert not (tasks and self.idle()[region])
        return within

    def _drive(self, vehicle, activity, end, time=None, planned_dm=None):
        shortest, dm = self.roads.to(end, self.hour)[vehicle.corner]
        dm = dm if planned_dm is None else planned_dm
        ticks = max(1, self._ticks(shortest if time is None else time))
        vehicle.activity, vehicle.corner = activity, end
        vehicle.began, vehicle.due = self.tick, self.tick + ticks
        self.totals[f"{activity}_km"] += dm / 1e4
        if activity != "ride":
            self._charge(vehicle, ticks)

    def _charge(self, vehicle, ticks):
        seconds = ticks * self.tick_s
        self.costs_s[self.region[vehicle.corner]] += self.settings["empty_weight"] * seconds
        self.totals[f"{vehicle.activity}_hours"] += seconds / 3600

    def _ticks(self, time):
        return math.ceil(time / (self.tick_s * SECOND))

    def _in_turn(self, region, asked):
        rounds = [(k, to) for to in self.regions if to != region for k in range(asked[to])]
        return deque(to for _, to in sorted(rounds))
