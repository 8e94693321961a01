"""Imitating a controller with DAgger: the student drives, and the teacher says what it would do."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from amod_gym import AMoDEnv
from amod_gym.action import to_tasks
from amod_gym.views.compact.view import FEATURES, CompactView
from controllers.base import Controller
from controllers.learning.network import RegionNetwork

Examples = dict[str, Any]
Lesson = tuple[AMoDEnv, Controller]

_BATCH = 32
_BATCHES = 1_000
_LEARNING_RATE = 3e-3
_SLOPE_BELOW_ZERO = 0.2
# A region that the teacher sends nothing to only shows that it wants no more than it has.
_WEIGHT_OF_HOLDING = 0.02


def collect(
    lessons: Sequence[Lesson],
    view: CompactView,
    student: RegionNetwork | None,
    steps: int,
    rng: np.random.Generator,
    on_step: Callable[[], None],
) -> Examples:
    """Label ``steps`` observations. With no student, the teacher drives."""
    rows: list[tuple[Any, Any, Any]] = []
    turn = int(rng.integers(len(lessons)))
    while len(rows) < steps:
        env, teacher = lessons[turn % len(lessons)]
        turn += 1
        seed = training_seed(rng)
        obs, _ = env.reset(seed=seed)
        if hasattr(teacher, "reset"):
            teacher.reset(seed=seed)
        for _ in range(min(env.episode_periods, steps - len(rows))):
            reading = view.read(obs)
            tasks = to_tasks(teacher.act(obs), env.region_count)
            receives = tasks.sum(axis=0) > tasks.sum(axis=1)
            label = view.action_for(reading, tasks)
            rows.append((reading.features, label.astype(np.float32), receives))
            if student is not None:
                tasks = view.tasks(reading, student.act(reading.features))
            obs, *_ = env.step(tasks)
            on_step()
    columns = map(np.stack, zip(*rows, strict=True))
    return dict(zip(("features", "label", "receives"), columns, strict=True))


def training_seed(rng: np.random.Generator) -> int:
    """Above the seeds of validation days, and those that people evaluate with."""
    return int(rng.integers(2**21, 2**31))


def fit(network: RegionNetwork, rounds: Sequence[Examples], rng: np.random.Generator) -> float:
    """Regress on all examples so far, and return the last batches' loss."""
    features, label, receives = (
        torch.from_numpy(np.concatenate([examples[name] for examples in rounds]))
        for name in ("features", "label", "receives")
    )
    # Below zero the action changes the stock little, so an error there matters little.
    label = torch.nn.functional.leaky_relu(label, _SLOPE_BELOW_ZERO)
    batches = min(_BATCHES, 2 * len(label))
    optimiser = torch.optim.AdamW(network.parameters(), lr=_LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, batches)
    losses = []
    for _ in range(batches):
        rows = torch.from_numpy(rng.integers(len(label), size=_BATCH))
        action = torch.nn.functional.leaky_relu(network.action(features[rows]), _SLOPE_BELOW_ZERO)
        error = torch.nn.functional.smooth_l1_loss(action, label[rows], reduction="none", beta=0.1)
        weight = torch.where(receives[rows] | (action > label[rows]), 1.0, _WEIGHT_OF_HOLDING)
        loss = (error * weight * features[rows, :, FEATURES.index("unit")].exp()).mean()
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    return float(np.mean(losses[-100:]))
