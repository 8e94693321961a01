"""Write down what a release promises. Run it with that release installed:

python -m tests.released.record tests/released/COMMIT
"""

import hashlib
import importlib
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from typer.main import get_command

import amod_gym
import controllers
from benchmarks.cli import app
from tests.cities import quartered_city

PACKAGES = (
    "amod_gym",
    "amod_gym.rendering",
    "amod_gym.wrappers",
    "controllers",
    "controllers.bounds",
    "controllers.learning",
    "benchmarks",
    "benchmarks.report",
)
DAY = "2024-03-07"
ELECTRIC = {
    "stations": {"region": [0, 3], "plugs": [3, 2], "power_kw": 50},
    "battery_kwh": 4,
    "tariff": [0.1] * 9 + [0.4] * 15,
    "peak_price": 0.5,
}
PROFIT = {"objective": "profit", "fares": [2.5, 0.5, 1], "wait_cost_per_hour": 6}
# A stored scenario, its settings, and the controllers that play it. None is seeded noise.
WORLDS = {
    "electric": ("grid", {}, [None, "mpc-electric", "agent-electric", "electric-agent"]),
    "off-peak": ("grid", {"charging": "off-peak", "dispatcher": "batch"}, [None, "mpc-streets"]),
    "by action": ("grid", {"charging": "action", "patience_s": 240}, [None]),
    "electric profit": ("grid", PROFIT, [None, "mpc-pooled"]),
    "profit": ("town", PROFIT | {"patience_s": 300}, [None, "mpc-pooled", "oracle"]),
    "vehicles": ("town", {"simulator": "vehicles", "divert": False}, [None, "oracle"]),
    "whole steps": ("steps", {}, [None, "mpc-pooled", "oracle"]),
}
TRAINING = "train grid.amod --algorithm es-linear --steps 288 --validation-days 1 --out"


def arguments(function):
    """Each as ``name=default``, after a star if it cannot be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    listed = []
    for parameter in parameters:
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            text = "*" * (parameter.kind == parameter.KEYWORD_ONLY) + parameter.name
            if parameter.default is not parameter.empty:
                is_plain = isinstance(parameter.default, str | int | float | tuple | None)
                text += f"={parameter.default!r}" if is_plain else "=..."
            listed.append(text)
    return listed


def public_names():
    """The arguments of every name in ``__all__``, and of its classes' own members."""
    names = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            names[path] = arguments(value)
            for owner in getattr(value, "__mro__", ()):
                if owner.__module__.startswith(PACKAGES):
                    for member in vars(owner):
                        if not member.startswith("_"):
                            names[f"{path}.{member}"] = arguments(getattr(value, member))
    return names


def flags():
    """For each command, its arguments and flags, and whether each takes a value."""
    return {
        name: {
            flag: not getattr(parameter, "is_flag", False)
            for parameter in command.params
            for flag in parameter.opts
        }
        for name, command in get_command(app).commands.items()
    }


def episode(env, policy=None):
    """Without a policy, the actions are seeded noise."""
    rng, shape = np.random.default_rng(0), env.action_space.shape
    (obs, _), truncated, total = env.reset(seed=0), False, 0.0
    while not truncated:
        if shape is None:
            noise = {key: rng.poisson(0.3, box.shape) for key, box in env.action_space.items()}
        else:
            noise = rng.uniform(-1, 1, shape) if len(shape) == 1 else rng.poisson(0.03, shape)
        obs, reward, _, truncated, info = env.step(noise if policy is None else policy.act(obs))
        total += reward
    last = gym.spaces.flatten(env.observation_space, obs).astype(float)
    return info["metrics"] | {"return": total, "last_observation": last @ np.cos(range(len(last)))}


def contents(city):
    """Everything that a scenario file stores."""
    trips, model = city.recorded.trips, city.model
    arrays = [city.travel_time_s, city.hourly_travel_time_s, city.positions]
    arrays += [trips.time_s, trips.origin, trips.destination, trips.duration_s]
    arrays += [model.profile.departures, model.profile.destination_share, model.profile.duration_s]
    arrays += [model.profile.duration_factor, model.profile.duration_spread]
    plain = ["regions", "region_names", "fleet_size", "name", "start", "hours", "skipped_rows"]
    plain += ["read_as", "travel_times_fitted", "fitted_until"]
    drift = ("day_sd", "hour_sd", "hour_memory_s", "region_sd", "region_memory_s")
    return {name: str(getattr(city, name)) for name in plain} | {
        "model": str([model.scale, *(getattr(model.drift, name) for name in drift)]),
        "arrays": [hashlib.sha256(array.tobytes()).hexdigest()[:12] for array in arrays],
    }


def stored_episodes(folder):
    """Episodes on the stored scenario, with the stored agent."""
    cases = {"generated": {}, "recorded": {"day": DAY, "hourly_travel_times": True}}
    figures = {}
    for case, settings in cases.items():
        env = gym.make("AMoD-v0", scenario=folder / "town.amod", patience_s=300, **settings)
        figures[case] = episode(env)
        figures[f"{case}, agent"] = episode(env, controllers.make(str(folder / "agent"), env))
    return figures


def world_episodes(folder):
    """Streets, batteries, fares and whole steps, on the stored scenarios."""
    figures = {}
    for world, (city, settings, names) in WORLDS.items():
        env = gym.make("AMoD-v0", scenario=folder / f"{city}.amod", **settings)
        for name in names:
            own = name and (str(folder / name) if (folder / name).is_dir() else name)
            figures[f"{world}, {name}"] = episode(env, own and controllers.make(own, env))
    return figures


def stored_by_name():
    """Stable-Baselines3's zips and Minari's datasets find these classes by their modules."""
    packages = map(importlib.import_module, ("amod_gym.wrappers", "controllers.learning"))
    found = [amod_gym.AMoDEnv, *(getattr(p, name) for p in packages for name in p.__all__)]
    stored = (gym.Env, BaseAlgorithm, BasePolicy)
    classes = [one for one in found if isinstance(one, type) and issubclass(one, stored)]
    return [f"{one.__module__}:{one.__name__}" for one in classes]


def town():
    """Four regions and three generated days, with every optional field."""
    place = np.array([[0, 0], [3, 0], [3, 4], [8, 4]], float)
    times_s = 60 * np.linalg.norm(place[:, None] - place, axis=2)
    per_hour = np.ones((4, 4)) + [[0, 5, 5, 5], [0] * 4, [0] * 4, [0] * 4]  # noqa: RUF005
    model = amod_gym.DriftingDemand(amod_gym.DailyProfile.from_rates(per_hour, times_s + 120))
    first = datetime(2024, 3, 5)
    drawn = model.sample(amod_gym.Window(first, 3 * 86_400), np.random.default_rng(0))
    time_s = np.floor(drawn.time_s) + (first - datetime(1970, 1, 1)).total_seconds()
    trips = amod_gym.Requests(time_s, drawn.origin, drawn.destination, drawn.duration_s)
    return amod_gym.Scenario(
        regions=[7, 8, "harbour", "station"],
        region_names=["Old town", "Market", "Harbour", "Station"],
        travel_time_s=times_s,
        hourly_travel_time_s=times_s * np.linspace(0.8, 1.4, 24)[:, None, None],
        fleet_size=12,
        recorded=amod_gym.Playback(trips),
        model=model,
        positions=place,
        name="town",
        start="08:00",
        hours=2,
        skipped_rows={"no time": 2},
        read_as="generated trips",
    )


def main(folder):
    def amod(line):
        command = [sys.executable, "-m", "benchmarks.cli", *line.split()]
        subprocess.run(command, check=True, cwd=folder)

    town().save(folder / "town.amod")
    with tempfile.TemporaryDirectory() as scratch:
        amod(f"train town.amod --out {scratch} --imitation-steps 200 --steps 0 --validation-days 2")
        (folder / "agent").mkdir(exist_ok=True)
        for name in ("agent.json", "weights.npz"):
            (folder / "agent" / name).write_bytes((Path(scratch) / name).read_bytes())
    amod(
        "benchmark town.amod --controllers reactive,mpc-perfect --seeds 0-1 --patience 300 "
        "--fresh --json results.json --csv results.csv"
    )
    grid = replace(quartered_city(fleet_size=40), name="grid", settings={"electric": ELECTRIC})
    grid.save(folder / "grid.amod")
    amod_gym.Scenario.load("rl4amod-san-francisco").save(folder / "steps.amod")
    amod(f"{TRAINING} electric-agent")
    shutil.rmtree(folder / "electric-agent" / "tensorboard")
    amod(
        "benchmark grid.amod --controllers reactive,mpc-electric --hours 0.25 --fares 2.5,0.5,1 "
        "--objective profit --fresh --json electric-results.json --csv electric-results.csv"
    )
    ids = [name for name in gym.registry if name.startswith("AMoD")]
    promises = {
        "names": public_names(),
        "flags": flags(),
        "controllers": controllers.names(),
        "ids": {name: episode(gym.make(name)) for name in ids},
        "scenario": contents(amod_gym.Scenario.load(folder / "town.amod")),
        "stored_episodes": stored_episodes(folder),
        "world_episodes": world_episodes(folder),
        "stored_by_name": stored_by_name(),
    }
    (folder / "promises.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
