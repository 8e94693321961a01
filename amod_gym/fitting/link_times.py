"""Link times by hour, fitted so that shortest paths take as long as recorded rides.

A link takes its time at the road's speed, by a factor for its class, plus a delay at its corner.
Factors for the hour, the area, and the area at that time of day stretch both. Their logarithms
are fitted by robust Gauss-Newton steps with normal priors, and the rides are routed again between.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.fitting.routed_hours import route_times_s
from amod_gym.routing.network import Network
from amod_gym.routing.router import router_of

FEWEST_RIDES = 100
ENOUGH_RIDES = 40_000
# A path takes longer to trace on a larger network, so fewer rides are used there.
_MOST_RIDES_TIMES_CORNERS = 8 * 10**8
_HELD_OUT_EVERY = 5
_ROUTINGS = 4
_STEPS_A_ROUTING = 3
_SLOT_HOURS = 3
# The links are halved this often into districts, and into blocks.
_DISTRICT_HALVINGS = 4
_BLOCK_HALVINGS = 8
_USUAL_DELAY_S = 4.0
# The standard deviation of each kind of logarithm.
_PRIORS = {
    "level": 3.0,
    "delay": 1.0,
    "class": 0.25,
    "slot": 0.25,
    "hour": 0.1,
    "district": 0.2,
    "block": 0.1,
    "district_slot": 0.07,
}
_LEAST_NOISE = 0.05
# A ride this many times longer or shorter than its route had a stop or a faulty clock.
_ODD_RATIO = 3.0


@dataclass(frozen=True)
class Rides:
    """Corners, the hour of the day, and recorded durations."""

    origin: Ints
    destination: Ints
    hour: Ints
    duration_s: Floats

    @classmethod
    def of(cls, time_s: Floats, corners: Ints, duration_s: Floats) -> "Rides":
        """Those that say something about links, shuffled and thinned to enough."""
        rides = cls(corners[0], corners[1], clock.slot_of_day(time_s, 24), duration_s)
        telling = np.flatnonzero((duration_s > 0) & (corners[0] != corners[1]))
        return rides[np.random.default_rng(0).permutation(telling)[:ENOUGH_RIDES]]

    def __len__(self) -> int:
        return len(self.hour)

    def __getitem__(self, which: Any) -> "Rides":
        return Rides(*(column[which] for column in vars(self).values()))

    def route_s(self, network: Network) -> Floats:
        return route_times_s(network, self.origin, self.destination, self.hour)

    def error_s(self, network: Network) -> float:
        """The mean absolute difference between a route and its ride."""
        return float(np.abs(self.route_s(network) - self.duration_s).mean())


def fit_link_times(network: Network, road_class: Ints | None, rides: Rides) -> tuple[Network, str]:
    """The network with times by hour, if they beat its own, and what was done in words."""
    if len(rides) < FEWEST_RIDES:
        return network, (
            f"from the roads' speeds, as the training days have {len(rides)} timed rides and a "
            f"fit needs {FEWEST_RIDES}"
        )
    rides = rides[: _MOST_RIDES_TIMES_CORNERS // len(network.ids)]
    is_held_out = np.arange(len(rides)) % _HELD_OUT_EVERY == 0
    training, held_out = rides[~is_held_out], rides[is_held_out]
    before_s = held_out.error_s(network)
    fitted = replace(network, seconds=_fitted_s(network, road_class, training))
    after_s = held_out.error_s(fitted)
    tested = f"on {len(held_out):,} held-out rides of {held_out.duration_s.mean():,.0f} s"
    if after_s >= before_s:
        return network, (
            f"from the roads' speeds, whose mean error {tested} is {before_s:,.0f} s, against "
            f"{after_s:,.0f} s for a fit"
        )
    return fitted, (
        f"fitted by hour to {len(training):,} rides; the mean error {tested} is {after_s:,.0f} s, "
        f"against {before_s:,.0f} s before fitting"
    )


def _fitted_s(network: Network, road_class: Ints | None, rides: Rides) -> Floats:
    model, routed_on = _Model(network, road_class), network
    for routing in range(_ROUTINGS):
        if routing:
            # One set of paths serves all hours, since each costs as much as the rest of the fit.
            routed_on = replace(network, seconds=model.seconds().mean(axis=0, keepdims=True))
        legs = model.legs(*router_of(routed_on).paths(rides.origin, rides.destination, 0))
        for _ in range(_STEPS_A_ROUTING):
            model.step(legs, rides)
    # Logarithms match the median ride, but a fleet's work follows the mean.
    route_s = model.route_s(legs, rides)
    usual = np.abs(np.log(rides.duration_s / route_s)) < np.log(_ODD_RATIO)
    level = rides.duration_s[usual].sum() / route_s[usual].sum() if usual.any() else 1.0
    return (model.seconds() * level).round(1).clip(0.1, clock.DAY_S)


@dataclass(frozen=True)
class _Legs:
    """The part of each ride's path that lies on one kind of link."""

    ride: Ints
    kind: Ints
    free_s: Floats
    links: Floats


class _Model:
    """Links of one class in one block are of one kind, and share all their factors."""

    def __init__(self, network: Network, road_class: Ints | None) -> None:
        self._free_s, block = network.seconds.mean(axis=0), _blocks(network)
        named = np.zeros(len(block), int) if road_class is None else road_class
        classes, of_link = np.unique(named, return_inverse=True)
        kinds, self._kind = np.unique(block * len(classes) + of_link, return_inverse=True)
        self._block, self._class = np.divmod(kinds, len(classes))
        slots, districts = 24 // _SLOT_HOURS, 2**_DISTRICT_HALVINGS
        sizes = {"level": 1, "delay": 1, "class": len(classes), "slot": slots, "hour": 24}
        sizes |= {"district": districts, "block": 2**_BLOCK_HALVINGS}
        sizes["district_slot"] = districts * slots
        self._first = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
        self._precision = np.repeat([_PRIORS[name] ** -2 for name in sizes], list(sizes.values()))
        self._logs = np.zeros(len(self._precision))

    def seconds(self) -> Floats:
        """(24, links)."""
        by_hour = [self._parts_s(self._kind, h, self._free_s, 1.0) for h in np.arange(24)[:, None]]
        return np.array([moving_s + delay_s for moving_s, delay_s in by_hour])

    def legs(self, first: Ints, links: Ints) -> _Legs:
        from scipy.sparse import csr_array

        # One complex number adds up both a leg's seconds and its links.
        table = csr_array((self._free_s[links] + 1j, self._kind[links], first))
        table.sum_duplicates()
        ride = np.repeat(np.arange(len(first) - 1), np.diff(table.indptr))
        return _Legs(ride, table.indices, table.data.real, table.data.imag)

    def route_s(self, legs: _Legs, rides: Rides) -> Floats:
        parts_s = self._parts_s(legs.kind, rides.hour[legs.ride], legs.free_s, legs.links)
        return np.bincount(legs.ride, np.add(*parts_s), len(rides)).astype(float)

    def step(self, legs: _Legs, rides: Rides) -> None:
        from scipy.sparse import csr_array

        hour, route_s = rides.hour[legs.ride], self.route_s(legs, rides)
        miss = np.log(rides.duration_s / route_s)
        # Cauchy's weights, about the median miss so that a wrong level makes no ride an outlier.
        off = miss - np.median(miss)
        noise = max(1.48 * float(np.median(np.abs(off))), _LEAST_NOISE)
        root_weight = 1 / (noise * np.sqrt(1 + (off / (2.4 * noise)) ** 2))
        parts_s = self._parts_s(legs.kind, hour, legs.free_s, legs.links)
        moving, delay = (part_s * (root_weight / route_s)[legs.ride] for part_s in parts_s)
        terms = [(column, moving + delay) for column in self._stretching(legs.kind, hour)]
        terms += [(self._first["class"] + self._class[legs.kind], moving)]
        terms += [(np.full(len(delay), self._first["delay"]), delay)]
        shape = len(rides), len(self._logs)
        slopes = sum((csr_array((v, (legs.ride, at)), shape) for at, v in terms), csr_array(shape))
        curvature = (slopes.T @ slopes).toarray() + np.diag(self._precision)
        gradient = slopes.T @ (miss * root_weight) - self._precision * self._logs
        self._logs += np.linalg.solve(curvature, gradient).clip(-1.5, 1.5)

    def _stretching(self, kind: Ints, hour: Ints) -> list[Ints]:
        """Where the logarithms that stretch a whole link are."""
        block, slot = self._block[kind], hour // _SLOT_HOURS
        district = block >> (_BLOCK_HALVINGS - _DISTRICT_HALVINGS)
        offsets = {"level": 0 * hour, "slot": slot, "hour": hour, "district": district}
        offsets |= {"block": block, "district_slot": slot * 2**_DISTRICT_HALVINGS + district}
        return [self._first[name] + offset for name, offset in offsets.items()]

    def _parts_s(
        self, kind: Ints, hour: Ints, free_s: Floats, links: Floats | float
    ) -> tuple[Floats, Floats]:
        """The time on the move, and at corners."""
        stretch = np.exp(sum(self._logs[at] for at in self._stretching(kind, hour)))
        by_class = np.exp(self._logs[self._first["class"] + self._class[kind]])
        delay_s = _USUAL_DELAY_S * np.exp(self._logs[self._first["delay"]])
        return stretch * by_class * free_s, stretch * delay_s * links


def _blocks(network: Network) -> Ints:
    """(links,) from halving the links again and again across their longer extent."""
    block = np.zeros(len(network.source), np.int64)
    if network.km is None:
        return block
    km = (network.km[network.source] + network.km[network.target]) / 2
    for _ in range(_BLOCK_HALVINGS):
        block *= 2
        for one in np.unique(block):
            inside = np.flatnonzero(block == one)
            along = km[inside, np.ptp(km[inside], axis=0).argmax()]
            block[inside] += along > np.median(along)
    return block
