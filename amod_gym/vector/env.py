"""Gymnasium's vector environment for the regional view."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from amod_gym import clock
from amod_gym.action import checked_action
from amod_gym.arrays import Bools, Floats
from amod_gym.checks import switch, whole_number
from amod_gym.demand.drifting import DriftingDemand
from amod_gym.demand.playback import Playback
from amod_gym.demand.poisson import PoissonDemand, ShortLeadIn
from amod_gym.demand.stepped import SteppedDemand
from amod_gym.env import FAILED, NOT_BEGUN, AMoDEnv
from amod_gym.episode import Episode
from amod_gym.errors import InputError
from amod_gym.observation import RECENT_PERIODS, clock_reading
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.dispatch.protocol import Lease
from amod_gym.simulator.regions.simulator import RegionSimulator
from amod_gym.vector.compiled import Batch, EnvState, advance, new_states, put
from amod_gym.views.regional.credit import FAR, shaped_costs_s
from amod_gym.views.regional.features import Stocks
from amod_gym.views.regional.view import Reading, checked_actions
from amod_gym.views.usual_day import PAST_PERIODS
from amod_gym.wrappers.regional import Regional

Item = TypeVar("Item")
Result = TypeVar("Result")
Info = dict[str, Any]

MAX_ENVS = 65_536


class RegionalVectorEnv(VectorEnv[Floats, Floats, Any]):
    """Steps all environments in compiled code, on threads. Each equals a single one with its seed.

    All episodes end together, and the step after that resets them. Environments with one seed share
    their days, which are then drawn only once.

    Args:
        num_envs: The number of environments.
        same_day: Give every environment the first one's seed, for paired comparisons.
        threads: By default one for each core.
        **settings: The single environment's.
    """

    metadata = AMoDEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str | os.PathLike[str] = "hangzhou",
        *,
        same_day: bool = False,
        threads: int | None = None,
        **settings: Any,
    ) -> None:
        if needs_single_envs(settings):
            raise InputError(
                "The compiled vector environment neither renders nor cuts episodes short. Give "
                "vectorization_mode='sync' for that."
            )
        # These are for ``gymnasium.make``, and change nothing here.
        settings.pop("max_episode_steps", None)
        settings.pop("disable_env_checker", None)
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self._threads = whole_number("threads", core_count() if threads is None else threads, 1)
        self._same_day = switch("same_day", same_day)
        self.city = AMoDEnv(scenario, **settings)
        single = Regional(self.city)
        self.region_view = single.region_view
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._rngs: list[np.random.Generator] = []
        self._episodes: list[Episode] = []
        self._leases = [Lease() for _ in range(self.num_envs)]
        self._why_no_episode = NOT_BEGUN
        self._env_states: Any = None
        self._readings: dict[int, Reading] = {}
        self._period = 0
        self._travel_time_s: Floats = np.zeros((0, 0), np.float32)
        shape = (self.num_envs, len(Stocks._fields), self.city.region_count)
        self._stocks = np.zeros(shape, np.float32)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env_states": None}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Floats, Info]:
        """A number seeds environment k with ``seed + k``. ``options`` hold for this episode."""
        city = self.city
        if options and "reset_mask" in options:
            raise InputError(
                "The compiled vector environment resets all its environments together. Give "
                "vectorization_mode='sync' for reset_mask."
            )
        seeds = self._seeds(seed)
        city.take_options(options)
        try:
            self.region_view.follow(city)
            self._begin(seeds)
            return self._advance(np.zeros((0, 0, 0), np.float32))[0], {}
        except BaseException:
            self._abandon()
            raise

    def _begin(self, seeds: list[int | None]) -> None:
        city, old = self.city, self._episodes
        self._episodes, self._env_states, self._readings = [], None, {}
        self._rngs = [
            self._rngs[index] if one is None and self._rngs else np_random(one)[0]
            for index, one in enumerate(seeds)
        ]
        for rng in self._rngs[1:] if self._same_day else ():
            rng.bit_generator.state = self._rngs[0].bit_generator.state
        groups: dict[str, list[int]] = {}
        for index, rng in enumerate(self._rngs):
            groups.setdefault(repr(rng.bit_generator.state), []).append(index)

        demand = city.demand
        # A user's own process may keep state between draws, so those stay in order.
        built_in = (PoissonDemand, DriftingDemand, Playback, SteppedDemand)
        spread = self._spread if type(demand) in built_in else map
        if type(demand) is PoissonDemand or type(demand) is DriftingDemand:
            demand = ShortLeadIn(demand, PAST_PERIODS * city.settings.period_s)

        def begin(group: list[int]) -> Episode:
            # Freed one at a time, memory is used again. All at once, it goes back to the system.
            del old[-1:]
            return Episode(city.world, demand, city.placement, self._rngs[group[0]])

        episodes: dict[int, Episode] = {}
        for (first, *others), begun in zip(
            groups.values(), list(spread(begin, groups.values())), strict=True
        ):
            episodes[first] = begun
            for index in others:
                episodes[index] = begun.twin()
                self._rngs[index].bit_generator.state = self._rngs[first].bit_generator.state
        self._episodes, self._period = [episodes[index] for index in range(self.num_envs)], 0
        for episode, lease in zip(self._episodes, self._leases, strict=True):
            episode.take_dispatcher(lease)

    def step(self, actions: Floats) -> tuple[Floats, Floats, Bools, Bools, Info]:
        if not self._episodes:
            raise gymnasium.error.ResetNeeded(self._why_no_episode)
        city, count = self.city, self.num_envs
        if self._period == city.episode_periods:
            return self.reset()[0], np.zeros(count), *np.zeros((2, count), bool), {}  # type: ignore[return-value]
        actions = checked_actions(
            actions, (count,), city.region_count, self.region_view.action_count
        )
        try:
            self._period += 1
            features, costs_s = self._advance(actions)
            plain, shaped = costs_s / -clock.HOUR_S * self.region_view.reward_scale
            info: Info = {"region_rewards": plain, "shaped_region_rewards": shaped}
            if ended := self._period == city.episode_periods:
                info["metrics"] = self._metrics()
                self.close_extras()
        except BaseException:
            self._abandon()
            raise
        total = plain.sum(axis=1)
        return features, total, np.zeros(count, bool), np.full(count, ended), self._masked(info)

    def close_extras(self, **options: Any) -> None:
        for lease in self._leases:
            lease.release()

    def _abandon(self) -> None:
        self._episodes, self._env_states, self._why_no_episode = [], None, FAILED
        self.close_extras()
        self.city.take_options(None)

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        seeds: list[int | None]
        if isinstance(seed, Iterable) and np.ndim(np.array(seed, object)):
            seeds = [None if one is None else whole_number("Each seed", one) for one in seed]
        elif seed is None:
            seeds = [None] * self.num_envs
        else:
            seeds = [whole_number("seed", seed) + index for index in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} environments.")
        return seeds

    def _advance(self, actions: Floats) -> tuple[Floats, Floats]:
        """Play up to the present period. Returns the observations, and plain and shaped costs."""
        city, view, count = self.city, self.region_view, self.num_envs
        needs_python = city.world.streets is not None or city.world.extensions_act_in_steps
        if self._env_states is None and not needs_python:
            self._env_states = self._compiled_states()
        elapsed_s = min(self._period * city.settings.period_s, int(city.window.duration_s))
        reading = clock_reading(city.window.start, elapsed_s)
        now = view.expected(reading)
        attached = () if needs_python else tuple(one.compiled(reading) for one in view.extensions)
        # The actions answer the last observation, so they take its travel times.
        times_s, self._travel_time_s = self._travel_time_s, now.travel_time_s
        features = np.empty((count, city.region_count, view.feature_count), np.float32)
        plain_s, shaped_s = costs_s = np.zeros((2, count, city.region_count))
        batch = Batch(self._stocks, features, plain_s, shaped_s)
        windows = (RECENT_PERIODS, city.settings.lookahead)

        def work(ends: tuple[int, int]) -> None:
            if needs_python:
                for index in range(*ends):
                    self._advance_one(index, batch, actions)
            else:
                advance(
                    self._env_states,
                    *ends,
                    batch,
                    actions,
                    times_s,
                    now,
                    attached,
                    self._period,
                    windows,
                )

        # Several ranges a thread, since environments differ in their work.
        parts = 1 if self._threads == 1 else min(count, 2 * self._threads)
        self._spread(work, pairwise(count * part // parts for part in range(parts + 1)))
        return features.reshape(count, -1), costs_s

    def _advance_one(self, index: int, batch: Batch, actions: Floats) -> None:
        """As the compiled loop does, for any simulator and extensions."""
        episode, view, last = self._episodes[index], self.region_view, self._readings.get(index)
        if last is not None:
            decision, offered = view.decision(last, actions[index]), episode.world.action_spaces
            fields = checked_action(decision, view.region_count, offered)
            episode.step(fields, isinstance(decision, Mapping))
        seen = episode.observation()
        self._readings[index] = reading = view.read_anew(seen)
        batch.features[index], now = reading.features, reading.expected
        batch.costs_s[index] = episode.costs_s.sum(axis=0)
        batch.shaped_costs_s[index] = shaped_costs_s(
            episode.costs_s, seen["idle"], now.nearness[FAR], now.most_rent_s
        )

    def _compiled_states(self) -> Any:
        states = None
        for index, episode in enumerate(self._episodes):
            simulator, recent = episode.simulator, episode.recent
            assert isinstance(simulator, RegionSimulator)
            state = EnvState(
                simulator.rules,
                simulator.customers,
                simulator.state,
                recent.departures,
                recent.destinations,
            )
            states = new_states(state, self.num_envs) if states is None else states
            put(states, index, state)
        return states

    def _metrics(self) -> Info:
        by_env = list(self._spread(lambda begun: begun.metrics(), self._episodes))
        return self._masked({key: np.array([own[key] for own in by_env]) for key in by_env[0]})

    def _masked(self, info: Info) -> Info:
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def _spread(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
        """A user's own objects may share state, so with those the work stays in order."""
        if self._threads == 1 or self.city.settings.has_own_objects:
            return list(map(work, items))
        futures = [_pool(os.getpid(), self._threads).submit(work, item) for item in items]
        # No thread may outlast another's error, and go on in an episode that has been given up.
        wait(futures)
        return [future.result() for future in futures]


def needs_single_envs(settings: Info) -> bool:
    """Whether arguments of ``gymnasium.make`` ask for what only single environments do."""
    cut = settings.get("max_episode_steps") not in (None, -1)
    return cut or settings.get("render_mode") is not None


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """By process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads)
