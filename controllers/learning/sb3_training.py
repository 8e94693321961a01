"""Training a Stable-Baselines3 model in rounds, and its state as plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import ConvertCallback


def learn_anew(
    model: BaseAlgorithm, steps: int, seed: int, cities: int, on_step: Callable[[], None]
) -> None:
    """Starting new episodes makes a round the same whether or not the run was resumed before it."""

    def advance(*_: Any) -> bool:
        for _city in range(cities):
            on_step()
        return True

    model.set_random_seed(seed)
    model._last_obs = None
    model.learn(steps, callback=ConvertCallback(advance), reset_num_timesteps=False)


def state_of(model: BaseAlgorithm) -> dict[str, Any]:
    """Weights and optimiser moments. SAC's replay buffer is left out for its size."""
    arrays: dict[str, Any] = {}
    for part, state in model.get_parameters().items():
        if "state" in state:
            moments = state["state"].items()
            state = {f"{at}/{key}": value for at, held in moments for key, value in held.items()}
        arrays |= {f"{part}/{name}": value.numpy() for name, value in state.items()}
    return arrays | {"timesteps": np.array(model.num_timesteps)}


def restore(model: BaseAlgorithm, arrays: dict[str, Any]) -> None:
    parameters: dict[str, Any] = model.get_parameters()
    model.num_timesteps = int(arrays.pop("timesteps"))
    for path, array in arrays.items():
        part, *names = path.split("/")
        if len(names) == 1:
            parameters[part][names[0]] = torch.tensor(array)
        else:
            parameters[part]["state"].setdefault(int(names[0]), {})[names[1]] = torch.tensor(array)
    model.set_parameters(parameters)
