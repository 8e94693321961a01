"""What the tick loop reads and what it changes, as named tuples that compiled code can take.

Corners are named by their places in the router's hierarchy. Times named ``units`` are those of
``amod_gym.routing.measure``, from the episode's start.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Bools, Floats, Ints, Records, record
from amod_gym.extensions.electric.state import Power
from amod_gym.routing.labels import Labels
from amod_gym.routing.measure import UNITS_PER_S
from amod_gym.routing.neighbourhood import Vicinity
from amod_gym.routing.stands import Stands
from amod_gym.simulator.protocol import Episode

# What a vehicle does. A leg is of any kind but the first.
ACTIVITIES = ("idle", "rebalancing", "pickup", "ride")
ELECTRIC_ACTIVITIES = (*ACTIVITIES, "to_station", "queuing", "charging")
IDLE, REBALANCING, PICKUP, RIDE, TO_STATION, QUEUING, CHARGING = range(len(ELECTRIC_ACTIVITIES))
NOBODY = 2**31 - 1


# place: where it is available, and there_units from when. goal and due_tick: where and when its
# leg ends. next and previous link those available at a place, and next those due in a tick. step
# to end_step is the rest of a path that may be left, of which length is driven.
VEHICLE = record(
    "there_units",
    "activity place goal due_tick next previous leg request step end_step length",
)
# vehicles heads the list of those available; bound counts those idle or rebalancing to here.
# first and last are the ends of the queue of customers.
PLACE = record("", "vehicles idle bound first last")
LEG = record("start_units end_units", "vehicle activity request start end length")
COUNTS = record(
    "tick hour upcoming oldest queued queued_blocks available fresh moving legs steps "
    "waited rebalanced fetched issued begun diverted lost",
    "",
)


class Rules(NamedTuple):
    """``patience_ticks`` is negative if nobody leaves."""

    ticks: int
    tick_units: int
    ticks_per_period: int
    patience_ticks: int
    reach_units: int
    diverts: bool

    @classmethod
    def of(cls, episode: Episode) -> "Rules":
        settings = episode.settings
        assert settings.reach_s is not None
        return cls(
            episode.ticks,
            settings.tick_s * UNITS_PER_S,
            settings.ticks_per_period,
            settings.patience_ticks,
            round(settings.reach_s * UNITS_PER_S),
            bool(settings.divert),
        )


class Customers(NamedTuple):
    """Columns by request, in order of time. ``start`` and ``end`` are places.

    ``fare`` is empty if they have none.
    """

    request_tick: Ints
    start: Ints
    end: Ints
    ride_ticks: Ints
    routed: Bools
    fare: Floats


class Hour(NamedTuple):
    """The roads of one hour, its slot of the stands' shares, and its number from midnight."""

    labels: Labels
    vicinity: Vicinity
    slot: int
    number: int


class State(NamedTuple):
    """The fleet, the queue and what has happened.

    Attributes:
        counts: One record of running totals, and of how much of each list is in use.
        by_stand: (2, stands) idle vehicles; and those with the ones rebalancing to there.
        blocks: (4, blocks) bits for the places with vehicles and with customers; each block's
            oldest customer; and a list of the blocks that had one when the tick began.
        due: The first of the vehicles whose leg ends in each tick.
        moving: The vehicles that may be diverted.
        fresh: (2, vehicles) those that could reach someone new in this tick; and whom.
        steps: (room, 2) the places of paths, each with its link's measure.
        behind: The next customer in the queue of the same place; -1 for one who is in none.
        leave_tick: When each customer was picked up or left; -1 until then.
        unserved: (n,) customers who wait, in the queue or for their vehicle.
        tally: (3, n) the period's ticks waited and customers lost by origin, and ticks driven
            empty by destination.
        takings: (2, 2, n) with fares, by origin: their sum and the rides' ticks, of the period
            and of those before it.

    The others are as in the region simulator.
    """

    counts: Records
    vehicles: Records
    places: Records
    by_stand: Ints
    blocks: Ints
    due: Ints
    moving: Ints
    fresh: Ints
    steps: Ints
    legs: Records
    behind: Ints
    leave_tick: Ints
    idle: Ints
    due_by_period: Ints
    waiting: Ints
    unserved: Ints
    tally: Ints
    takings: Floats


class Scene(NamedTuple):
    """All that a tick needs."""

    rules: Rules
    stands: Stands
    hour: Hour
    customers: Customers
    state: State
    power: Power


def customers_of(episode: Episode, place: Ints) -> Customers:
    requests, settings = episode.requests, episode.settings
    duration_s: Floats = requests.duration_s
    return Customers(
        (requests.time_s / settings.tick_s).astype(np.int32),
        place[requests.origin_corner],
        place[requests.destination_corner],
        settings.drive_ticks(duration_s),
        np.zeros(len(requests), bool) if requests.routed is None else requests.routed.copy(),
        np.zeros(0) if requests.fare is None else requests.fare.copy(),
    )


def empty_state(episode: Episode, stands: Stands) -> State:
    """With no vehicle parked yet."""
    requests, n, fleet = len(episode.requests), len(episode.placement), episode.placement.sum()
    periods = -(-episode.ticks // episode.settings.ticks_per_period)
    places = np.zeros(len(stands.region), PLACE)
    places["vehicles"], places["first"] = -1, NOBODY
    blocks = np.zeros((4, -(-len(places) // 64)), np.int64)
    blocks[2] = NOBODY
    return State(
        counts=np.zeros(1, COUNTS),
        vehicles=np.zeros(fleet, VEHICLE),
        places=places,
        by_stand=np.zeros((2, stands.first_stand[-1]), np.int32),
        blocks=blocks,
        due=np.full(episode.ticks, -1, np.int32),
        moving=np.zeros(fleet, np.int32),
        fresh=np.zeros((2, fleet), np.int32),
        steps=np.zeros((0, 2), np.int64),
        legs=np.zeros(2 * requests, LEG),
        behind=np.full(requests, -1, np.int32),
        leave_tick=np.full(requests, -1, np.int32),
        idle=np.zeros(n, np.int32),
        due_by_period=np.zeros((periods + episode.settings.lookahead, n), np.int32),
        waiting=np.zeros((n, n), np.int32),
        unserved=np.zeros(n, np.int32),
        tally=np.zeros((3, n), np.int64),
        takings=np.zeros((2, 2, n)),
    )
