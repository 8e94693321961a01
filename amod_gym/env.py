"""The Gymnasium environment."""

import math
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, cast

import gymnasium
import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.errors import InputError
from amod_gym.observation import Action, Observation, clock_reading, observation_space
from amod_gym.rendering import Snapshot, positions, window
from amod_gym.rendering.snapshot import describe
from amod_gym.requests import Requests
from amod_gym.scenario.history import History
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.protocol import Simulator
from amod_gym.simulator.settings import Settings, takes_settings
from amod_gym.world import World

if TYPE_CHECKING:
    import polars as pl

    from amod_gym.extensions.electric.extension import ElectricSimulator


class AMoDEnv(gymnasium.Env[Observation, Any]):
    """A fleet serves requests; each step sends idle vehicles between regions for one period.

    Args:
        scenario: A ``Scenario``, the path of a saved one, or the name of a built-in city.
        render_mode: None, ``"rgb_array"``, ``"human"`` or ``"ansi"``.
        **settings: Such as ``day``, ``hours`` and ``fleet_size``. docs/environment.md lists them.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 12}  # noqa: RUF012

    @takes_settings
    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "hangzhou",
        *,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(
                f"render_mode must be None, 'rgb_array', 'human' or 'ansi', not {render_mode!r}."
            )
        self.render_mode = render_mode
        self.scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        self._usual_world = World(self.scenario, Settings(**settings))
        self._enter(self._usual_world)
        self.region_count = n = len(self.scenario.regions)
        self.fleet_size = int(self.placement.sum())
        lookahead, stations = self.settings.lookahead, self.world.station_count
        self.observation_space = observation_space(n, self.fleet_size, lookahead, stations)
        shapes = {"tasks": (n, n), "charge": (n,), "release": (stations,)}
        boxes: dict[str, gymnasium.Space[Any]] = {
            name: gymnasium.spaces.Box(0, max(self.fleet_size, 1), shape, np.float32)
            for name, shape in shapes.items()
        }
        is_dict = self.settings.charging == "action"
        self.action_space = gymnasium.spaces.Dict(boxes) if is_dict else boxes["tasks"]
        self._simulator: Simulator | None = None

    def _enter(self, world: World) -> None:
        self.world, self.settings, self.day = world, world.settings, world.day
        self.window, self.episode_periods = world.window, world.periods
        self.demand, self.placement = world.demand, world.placement
        self.travel_time_s = world.training.travel_time_s
        self.travel_time_by_hour_s = world.travel_time_by_hour_s

    def _world_with(self, options: dict[str, Any]) -> World:
        usual, known = self._usual_world, [field.name for field in fields(Settings)]
        if wrong := [str(name) for name in options if name not in known]:
            raise InputError(
                f"reset has no option {', '.join(wrong)}. Choose from {', '.join(known)}."
            )
        # Either of these two replaces the other.
        if {"day", "day_type"} & set(options):
            options = {"day": None, "day_type": None} | options
        if isinstance(options.get("electric"), Mapping) and usual.supply is not None:
            options = options | {
                "electric": vars(usual.supply.electric) | dict(options["electric"])
            }
        world = World(self.scenario, replace(usual.given, **options))
        is_dict = [one.settings.charging == "action" for one in (usual, world)]
        if world.station_count != usual.station_count or is_dict[0] != is_dict[1]:
            raise InputError(
                "Another number of stations, or charging by action, would change the spaces, "
                "which reset cannot do. Pass it to gymnasium.make."
            )
        for name in ("fleet_size", "lookahead"):
            if getattr(world.settings, name) != getattr(usual.settings, name):
                raise InputError(
                    f"Another {name} than {getattr(usual.settings, name):,} would change the "
                    "spaces, which reset cannot do. Pass it to gymnasium.make."
                )
        return world

    def take_options(self, options: dict[str, Any] | None) -> None:
        """The part of ``reset`` that changes the settings."""
        world = self._world_with(options) if options else self._usual_world
        if world is not self.world:
            self._enter(world)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """``options`` are settings for this episode alone: any that leave the spaces unchanged."""
        self.take_options(options)
        super().reset(seed=seed)
        self._simulator = None
        begun = self.world.begin(self.demand, self.placement, self.np_random)
        self._requests, self._recent, self._simulator = begun
        self._tasks_left: Ints = np.zeros((self.region_count, self.region_count), np.int64)
        self._tasks_asked: Ints = self._tasks_left
        self._period = 0
        if self.render_mode == "human":
            self.render()
        return self.observation(), {}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        from amod_gym.action import to_orders, to_tasks

        simulator = self.running()
        if self._period == self.episode_periods:
            raise gymnasium.error.ResetNeeded("The episode has ended. Call reset() first.")
        tasks = to_tasks(action, self.region_count)
        if isinstance(action, Mapping):
            orders = to_orders(action, self.region_count, self.world.station_count)
            cast("ElectricSimulator", simulator).order(*orders)
        self._tasks_left = tasks
        if self.render_mode is not None:
            self._tasks_asked = self._tasks_left.copy()
        cost_s = simulator.step(self._tasks_left)
        self._period += 1
        if self.render_mode == "human":
            self.render()
        ended = self._period == self.episode_periods
        of_customers_s, of_drives_s = simulator.region_costs_s()
        info: dict[str, Any] = {"region_rewards": (of_customers_s + of_drives_s) / -clock.HOUR_S}
        if ended:
            info["metrics"] = simulator.metrics()
        return self.observation(), -cost_s / clock.HOUR_S, False, ended, info

    def render(self) -> Any:
        """A picture or text, by ``render_mode``. In ``"human"`` mode, it goes to a window."""
        if self.render_mode is None:
            return None
        simulator = self.running()
        now = self.window.start + timedelta(seconds=simulator.tick * self.settings.tick_s)
        drives = np.maximum(self._tasks_asked - self._tasks_left, 0)
        np.fill_diagonal(drives, 0)
        seen = simulator.observe()
        snapshot = Snapshot(f"{now:%H:%M}", seen["idle"], seen["waiting"].sum(1), drives)
        if self.world.supply is not None:
            snapshot = snapshot.with_stations(self.world.supply, seen)
        if self.render_mode == "ansi":
            return describe(snapshot, self.scenario.region_names or self.scenario.regions)
        if self.world.streets is not None and self.world.streets.network.km is not None:
            from amod_gym.rendering import street_picture
            from amod_gym.simulator.vehicles.simulator import VehicleSimulator

            assert isinstance(simulator, VehicleSimulator)
            time_s = simulator.tick * self.settings.tick_s
            picture = street_picture.frame(simulator, time_s, snapshot.time, snapshot.energy())
        else:
            from amod_gym.rendering.picture import frame

            places = positions(self.scenario.positions, self.travel_time_s)
            picture = frame(places, snapshot, self.fleet_size)
        if self.render_mode == "rgb_array":
            return picture
        window.show(picture, self.metadata["render_fps"])
        return None

    def close(self) -> None:
        if self.render_mode == "human":
            window.close()

    def history(self) -> History:
        """The training days: all that a causal controller may be fitted on."""
        return self.world.training.history(self.settings.period_s)

    def waits_s(self) -> Ints:
        """The wait of each request made so far, in order of request."""
        return self.running().waits_s()

    def region_costs_s(self) -> Floats:
        """(2, n) the last step's cost: of customers by origin, and of drives by destination."""
        return self.running().region_costs_s()

    def tasks_left(self) -> Ints:
        """(n, n) tasks of the last step for which no vehicle was found."""
        self.running()
        return self._tasks_left.copy()

    def driving_empty(self) -> int:
        """The number of vehicles on an empty drive now."""
        return self.running().driving_empty()

    def legs(self) -> "pl.DataFrame":
        """Each ride and empty drive so far, where vehicles are followed. See docs/streets.md."""
        from amod_gym.simulator.vehicles.legs import legs_table
        from amod_gym.simulator.vehicles.simulator import VehicleSimulator

        if not isinstance(simulator := self.running(), VehicleSimulator):
            raise InputError(
                "The region simulator only counts vehicles, so it has no legs. Give "
                "simulator='vehicles' (--simulator vehicles)."
            )
        return legs_table(simulator)

    def future_requests(self) -> Requests:
        """The rest of the episode's requests, timed from now. For non-causal controllers only."""
        now_s = self.running().tick * self.settings.tick_s
        return self._requests.between(now_s, math.inf, zero_s=now_s)

    def running(self) -> Simulator:
        """The episode's simulator. It knows the future, and is no part of the public interface."""
        if self._simulator is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset() first.")
        return self._simulator

    def observation(self) -> Observation:
        """A fresh copy of the latest observation."""
        simulator = self.running()
        departures, destinations = self._recent.before(self._period)
        return simulator.observe() | {
            "recent_departures": departures,
            "recent_destinations": destinations,
            "clock": clock_reading(self.window.start, simulator.tick * self.settings.tick_s),
        }
