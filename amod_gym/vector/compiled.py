"""The compiled loops that step and observe a range of environments, without Python's lock."""

from typing import Any, NamedTuple

import numpy as np
from numba.typed import List

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled, hook
from amod_gym.simulator.counts import with_remainder
from amod_gym.simulator.regions.state import Customers, Rules, State
from amod_gym.simulator.regions.ticks import run_period
from amod_gym.views.regional.credit import FAR, shaped_costs_s
from amod_gym.views.regional.features import FEATURE_COUNT, Expected, Stocks, observe
from amod_gym.views.regional.moves import fill_tasks

_COUNTS_PER_LINE = 16
_RIDE_PERIODS = 6


class EnvState(NamedTuple):
    """One episode. ``departures`` and ``destinations`` count its requests by period and region."""

    rules: Rules
    customers: Customers
    state: State
    departures: Ints
    destinations: Ints


class Batch(NamedTuple):
    """Arrays whose first axis is the environment.

    Attributes:
        stocks: (envs, 5, n) the fields of each environment's ``Stocks``.
        features: (envs, n, features).
        costs_s, shaped_costs_s: (envs, n) the last step's.
        parts: (envs, parts, n) what those are made of.
    """

    stocks: Floats
    features: Floats
    costs_s: Floats
    shaped_costs_s: Floats
    parts: Floats


@hook
def add_features(
    states: tuple[Any, ...],
    first: int,
    expected: Expected,
    idle: Ints,
    arriving: Ints,
    waiting: Ints,
    recent_departures: Ints,
    stocks: Stocks,
    features: Floats,
) -> int:
    """As ``ViewExtension.fill``, from the column ``first`` on. The result is the next column."""
    return first


@compiled()
def new_states(env_state: EnvState, count: int) -> Any:
    """A list that compiled code can read. Its Python methods would compile at each start."""
    env_states = List()
    for _ in range(count):
        env_states.append(env_state)
    return env_states


@compiled()
def put(env_states: Any, index: int, env_state: EnvState) -> None:
    env_states[index] = env_state


@compiled(nogil=True)
def _warm(state: State, first_tick: int, ticks: int) -> int:
    """Read each cache line that the coming rides will touch. Other environments evicted them.

    A sweep in order takes far less time than the tick loop's scattered misses.
    """
    (ring, n), total = state.due.shape, 0
    for tick in range(first_tick, first_tick + min(ticks, ring)):
        for region in range(0, n, _COUNTS_PER_LINE):
            total += state.due[tick & (ring - 1), region]
    for origin in range(n):
        for region in range(0, n, _COUNTS_PER_LINE):
            total += state.waiting[origin, region]
    return total


@compiled(nogil=True)
def advance(
    env_states: Any,
    first: int,
    end: int,
    batch: Batch,
    actions: Floats,
    travel_time_s: Floats,
    expected: Expected,
    extensions: tuple[Any, ...],
    period: int,
    windows: tuple[int, int],
) -> int:
    """Play the period before ``period``, unless that is 0, and observe.

    ``windows`` are the numbers of periods that the observation looks back and ahead. The result
    means nothing: it only keeps the compiler from dropping ``_warm``.
    """
    (recent, lookahead), n = windows, batch.features.shape[1]
    tasks, read = np.empty((n, n), np.int64), 0
    for index in range(first, end):
        rules, customers, state, departures, destinations = env_states[index]
        # Unpacking would lose the knowledge that each field is contiguous.
        held = batch.stocks[index]
        stocks = Stocks(free=held[0], soon=held[1], spare=held[2], unit=held[3], most=held[4])
        if period:
            fill_tasks(stocks, actions[index], travel_time_s, tasks)
            tick = (period - 1) * rules.ticks_per_period
            read += _warm(state, tick, _RIDE_PERIODS * rules.ticks_per_period)
            run_period(rules, customers, state, tasks)
            costs_s, parts, far = state.costs_s, state.parts, expected.nearness[FAR]
            shaped_s = shaped_costs_s(costs_s, state.idle, far, expected.most_rent_s)
            # Numba assigns slices far more slowly than this.
            for region in range(n):
                batch.costs_s[index, region] = costs_s[0, region] + costs_s[1, region]
                batch.shaped_costs_s[index, region] = shaped_s[region]
                for part in range(parts.shape[1]):
                    batch.parts[index, part, region] = parts[0, part, region]
        arriving = with_remainder(state.due_by_period[period : period + lookahead], state.inbound)
        left, bound = departures[period : period + recent], destinations[period : period + recent]
        idle, waiting, features = state.idle, state.waiting, batch.features[index]
        observe(expected, idle, arriving, waiting, left, bound, stocks, features)
        add_features(
            extensions, FEATURE_COUNT, expected, idle, arriving, waiting, left, stocks, features
        )
    return read
