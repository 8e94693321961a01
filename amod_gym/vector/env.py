"""Gymnasium's vector environment for the regional view."""

import os
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from amod_gym import clock
from amod_gym.action import checked_action
from amod_gym.arrays import Bools, Floats
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError
from amod_gym.observation import RECENT_PERIODS, Action, Observation, clock_reading
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.protocol import PARTS
from amod_gym.simulator.regions.simulator import RegionSimulator
from amod_gym.vector.batch import EpisodeBatch, Info
from amod_gym.vector.compiled import Batch, EnvState, advance, new_states, put
from amod_gym.views.regional.credit import PART_KEYS, shaped_costs_s
from amod_gym.views.regional.features import Stocks
from amod_gym.views.regional.view import RegionalView, checked_actions
from amod_gym.wrappers.regional import Regional


class RegionalVectorEnv(EpisodeBatch):
    """Steps all environments in compiled code, on threads. Each equals a single one with its seed.

    Environments with one seed share their days, which are then drawn only once. ``version`` and
    ``forecaster`` are the view's, and the other arguments those of ``EpisodeBatch``.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str | os.PathLike[str] = "hangzhou",
        *,
        same_day: bool = False,
        threads: int | None = None,
        version: int = 0,
        forecaster: object = None,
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
        super().__init__(num_envs, partial(AMoDEnv, scenario), same_day, threads, settings)
        single = Regional(self.city, version=version, forecaster=forecaster)
        self.region_view = single.region_view
        self._take_spaces(single)
        self._env_states: Any = None
        self._reading: Any = None
        self._travel_time_s: Floats = np.zeros((0, 0), np.float32)
        shape = (self.num_envs, len(Stocks._fields), self.city.region_count)
        self._stocks = np.zeros(shape, np.float32)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env_states": None}

    def _follow_settings(self) -> int:
        self._env_states = self._reading = None
        self.region_view.follow(self.city)
        return self.region_view.past_periods

    def _first_observation(self) -> Floats:
        return self._advance(np.zeros((0, 0, 0), np.float32))[0]

    def step(self, actions: Floats) -> tuple[Floats, Floats, Bools, Bools, Info]:
        city, count = self.city, self.num_envs
        if self._has_ended():
            return self.reset()[0], np.zeros(count), *np.zeros((2, count), bool), {}  # type: ignore[return-value]
        actions = checked_actions(
            actions, (count,), city.region_count, self.region_view.action_count
        )
        try:
            self._period += 1
            features, costs_s, parts = self._advance(actions)
            plain, shaped = costs_s / -clock.HOUR_S * self.region_view.reward_scale
            info: Info = {"region_rewards": plain, "shaped_region_rewards": shaped}
            info |= zip(PART_KEYS, parts.swapaxes(0, 1), strict=True)
            if ended := self._has_ended():
                info["metrics"] = self._metrics()
                self.close_extras()
        except BaseException:
            self._abandon()
            raise
        total = plain.sum(axis=1)
        return features, total, np.zeros(count, bool), np.full(count, ended), self._masked(info)

    def _advance(self, actions: Floats) -> tuple[Floats, Floats, Floats]:
        """Play up to the present period. Returns observations, both kinds of costs, and parts."""
        world, view, count, n = (
            self.city.world,
            self.region_view,
            self.num_envs,
            self.city.region_count,
        )
        features = np.empty((count, n, view.feature_count), np.float32)
        plain_s, shaped_s = costs_s = np.zeros((2, count, n))
        batch = Batch(self._stocks, features, plain_s, shaped_s, np.zeros((count, len(PARTS), n)))
        if isinstance(view, RegionalView) and not (world.streets or world.extensions_act_in_steps):
            self._advance_compiled(view, batch, actions)
        else:
            self._advance_any(batch, actions)
        return features.reshape(count, -1), costs_s, batch.parts

    def _advance_compiled(self, view: RegionalView, batch: Batch, actions: Floats) -> None:
        city, count = self.city, self.num_envs
        if self._env_states is None:
            self._env_states = self._compiled_states()
        elapsed_s = min(self._period * city.settings.period_s, int(city.window.duration_s))
        reading = clock_reading(city.window.start, elapsed_s)
        now = view.expected(reading)
        attached = tuple(one.compiled(reading) for one in view.extensions)
        # The actions answer the last observation, so they take its travel times.
        times_s, self._travel_time_s = self._travel_time_s, now.travel_time_s
        windows = (RECENT_PERIODS, city.settings.lookahead)
        shared: Any = batch, actions, times_s, now, attached, self._period, windows
        # Several ranges a thread, since environments differ in their work.
        parts = 1 if self._threads == 1 else min(count, 2 * self._threads)
        ranges = pairwise(count * part // parts for part in range(parts + 1))
        self._spread(lambda ends: advance(self._env_states, *ends, *shared), ranges)

    def _advance_any(self, batch: Batch, actions: Floats) -> None:
        """As the compiled loop does, for any simulator, extensions and view."""
        view = self.region_view
        decisions = view.decisions(self._reading, actions) if self._period else None

        def play(index: int) -> Observation:
            episode = self._episodes[index]
            if decisions is not None:
                decision: Action = decisions[index]
                fields = checked_action(decision, view.region_count, episode.world.action_fields)
                episode.step(fields, isinstance(decision, Mapping))
            seen = episode.observation()
            batch.costs_s[index], batch.parts[index] = (
                episode.costs_s.sum(axis=0),
                episode.simulator.parts(),
            )
            batch.shaped_costs_s[index] = shaped_costs_s(
                episode.costs_s, seen["idle"], view.far, view.most_rent_s
            )
            return seen

        # On regions a step is too short to be worth a thread.
        spread = self._spread if self.city.world.streets else map
        batch.features[:], self._reading = view.read_all(list(spread(play, range(self.num_envs))))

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


def needs_single_envs(settings: Info) -> bool:
    """Whether arguments of ``gymnasium.make`` ask for what only single environments do."""
    cut = settings.get("max_episode_steps") not in (None, -1)
    return cut or settings.get("render_mode") is not None
