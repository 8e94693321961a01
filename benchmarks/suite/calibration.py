"""Computing a problem's scale: its best constant action, and the bound of each test episode."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from benchmarks.results.pairing import COST
from benchmarks.results.run import Run
from benchmarks.results.summary import BOUND
from benchmarks.study.running.runner import run_study
from benchmarks.suite.anchors import Anchor, Scale
from benchmarks.suite.problems import TEST_SEEDS, VALIDATION_SEEDS, Problem

# In thousandths of an action, so that sums are exact.
_STEPS = (200, 100, 50, 25)


def best_constant(problem: Problem, seeds: Sequence[int] = VALIDATION_SEEDS, **running: Any) -> str:
    """A compass search for the least mean logarithm of cost, which is what the score rewards.

    ``send`` and ``receive`` move together and from 0 up, as neither does anything alone or below 0.
    """
    costs: dict[tuple[int, int], float] = {}

    def cost(point: tuple[int, int]) -> float:
        if point not in costs:
            runs = _runs(problem, _label(*point), seeds, False, running)
            costs[point] = fmean(math.log(run[COST]) for run in runs)
        return costs[point]

    best = (0, 0)
    for step in _STEPS:
        while True:
            moved, stock = best
            near = [(moved, stock + step), (moved, stock - step)]
            near += [(moved + step, stock), (moved - step, stock)]
            allowed = [(m, s) for m, s in near if 0 <= m <= 1_000 and abs(s) <= 1_000]
            if (better := next((p for p in allowed if cost(p) < cost(best)), None)) is None:
                break
            best = better
    return _label(*best)


def measure_scale(
    problem: Problem,
    constant: str,
    seeds: Sequence[int] = TEST_SEEDS,
    known: Sequence[Anchor] = (),
    **running: Any,
) -> Scale:
    """The bounds are taken from ``known`` if it holds the same episodes."""
    runs = _runs(problem, constant, seeds, False, running)
    if [(a.seed, a.requests) for a in known] == [(run["seed"], run["requests"]) for run in runs]:
        bounds_s = [anchor.bound_cost_s for anchor in known]
    else:
        bounds_s = [run[BOUND] for run in _runs(problem, constant, seeds, True, running)]
    anchors = (
        Anchor(run["seed"], run["requests"], run[COST], bound_s)
        for run, bound_s in zip(runs, bounds_s, strict=True)
    )
    return Scale(constant, tuple(anchors))


def _label(moved: int, stock: int) -> str:
    both = f":send={moved / 1_000:g}:receive={moved / 1_000:g}" if moved else ""
    return f"constant{both}:safety_stock={stock / 1_000:g}"


def _runs(
    problem: Problem, label: str, seeds: Sequence[int], bound: bool, running: dict[str, Any]
) -> list[Run]:
    results = run_study(problem.study([label], seeds, bound=bound), **running)
    if results.failures:
        raise RuntimeError(f"The problem {problem.name} failed: {results.failures[0]['error']}")
    return results.runs
