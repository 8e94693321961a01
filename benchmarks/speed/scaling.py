"""How time and memory grow with the size of the problem."""

from pathlib import Path

from amod_gym import Scenario
from amod_gym.atomic import atomic_write
from benchmarks.speed.cities import gravity_city, scaled_hangzhou
from benchmarks.speed.planner import decision_times
from benchmarks.speed.simulator import day_through_env
from benchmarks.speed.timing import Figures, alone

TLC_ZONES = 265


def _at_scale(scale: float) -> Figures:
    return day_through_env(scale) | decision_times(scaled_hangzhou(scale))


def ten_times() -> Figures:
    base, large = alone(_at_scale, 1), alone(_at_scale, 10)
    return large | {f"{key}_ratio": large[key] / base[key] for key in ("day_s", "decision_s")}


def _with_regions(region_count: int) -> Figures:
    return decision_times(gravity_city(region_count), forecaster="lstm")


def many_regions() -> Figures:
    return alone(_with_regions, TLC_ZONES)


def growth(plot: Path) -> Figures:
    """Plot the time of a decision as each size varies alone, and that of a simulated day."""
    from matplotlib.figure import Figure

    city = Scenario.load("hangzhou")
    by_scale = [_at_scale(scale) for scale in (0.1, 0.3, 1, 3, 10)]
    curves = {
        "regions": {n: decision_times(gravity_city(n)) for n in (16, 33, 66, 132, TLC_ZONES)},
        "horizon, periods": {t: decision_times(city, horizon=t) for t in (6, 12, 24, 48, 96)},
        "samples, K": {k: decision_times(city, samples=k) for k in (1, 10, 100, 1000)},
        "thousand requests a day": {round(f["requests"] / 1000): f for f in by_scale},
    }
    lines = {
        "first_decision_s": "first SAA decision",
        "decision_s": "later SAA decisions",
        "day_s": "simulating the day",
    }
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True)
    for axes, (size, points) in zip(panels, curves.items(), strict=True):
        for key, label in lines.items():
            if all(key in figures for figures in points.values()):
                axes.loglog(list(points), [f[key] for f in points.values()], "o-", label=label)
        axes.set_xticks(list(points), [f"{x:,}" for x in points])
        axes.minorticks_off()
        axes.set_xlabel(size)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("CPU seconds")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    with atomic_write(plot) as file:
        figure.savefig(file, format="png", dpi=110)
    return {
        f"decision_s at {size} {x}": figures["decision_s"]
        for size, points in curves.items()
        for x, figures in points.items()
    }
