"""How good is the SAA plan of one Hangzhou decision on K samples, beside the paper's bound?

Costs are divided by the cost of dropping a customer, so that all of them count customers.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import typer

import controllers
from amod_gym import AMoDEnv, Observation, Scenario
from amod_gym.arrays import Floats, Ints
from amod_gym.atomic import atomic_write, check_writable
from benchmarks.studies.cities import HANGZHOU
from controllers import bounds
from controllers.forecast.outlook import Outlook
from controllers.planning.demand_steps import DemandSteps
from controllers.planning.matching import match_waiting
from controllers.planning.mpc import DROP_COST, HORIZON
from controllers.planning.primal_dual import solve_primal_dual
from controllers.planning.time_expanded import TimeExpandedCity, free_vehicles

SAMPLES = (1, 3, 10, 30, 100, 300, 1_000)
_SIGMA_DRAWS = 200


@dataclass(frozen=True)
class Study:
    """``gap`` and ``segments`` are (sample counts, repeats); ``bound`` is by sample count."""

    samples: tuple[int, ...]
    gap: Floats
    segments: Floats
    bound: Floats
    sigma: float
    best_cost: float
    customers: float
    cells: int


def measure(
    env: AMoDEnv,
    obs: Observation,
    forecaster: str,
    samples: tuple[int, ...],
    repeats: int,
    reference_samples: int,
    seed: int,
) -> Study:
    """Score each plan on a large, separate set of samples, against the best plan for that set."""
    rng, period_s = np.random.default_rng(seed), env.settings.period_s
    city = TimeExpandedCity(env.travel_time_s, period_s, HORIZON, DROP_COST)
    outlook = Outlook(env, forecaster, HORIZON)
    _, free = match_waiting(
        free_vehicles(obs, HORIZON), obs["waiting"], city, env.travel_time_s, period_s
    )

    def plan(demand: DemandSteps) -> Ints:
        network = city.network(free, demand)
        return solve_primal_dual(network, city.first_guess(network)).flow

    reference = outlook.sampled_steps(obs, reference_samples, rng)
    judge, unit = city.network(free, reference), city.cost_scale(reference_samples) * DROP_COST

    def cost(flow: Ints) -> float:
        return (judge.total_cost(flow) + city.cost_of_serving_none(reference)) / unit

    best = plan(reference)
    best_cost = cost(best)
    gap, segments = np.empty((2, len(samples), repeats))
    for row, repeat in np.ndindex(gap.shape):
        demand = outlook.sampled_steps(obs, samples[row], rng)
        gap[row, repeat], segments[row, repeat] = cost(plan(demand)) - best_cost, len(demand.width)

    # No sub-Gaussian scale is below the deviation, so this choice flatters the bound.
    _, rates, share = outlook.forecast(obs, _SIGMA_DRAWS, rng)
    drawn = (rng.poisson(rate[:, :, None] * share).ravel() for rate in rates)
    sigma = float(np.std([np.maximum(counts - best, 0).sum() for counts in drawn], ddof=1))
    size = {"regions": env.region_count, "horizon": HORIZON, "fleet_size": env.fleet_size}
    bound = np.array([bounds.sampling_error(sigma=sigma, samples=k, **size) for k in samples])
    customers = city.cost_of_serving_none(reference) / unit
    return Study(samples, gap, segments, bound, sigma, best_cost, customers, len(best))


def morning_rush(scenario: Scenario, seed: int) -> tuple[AMoDEnv, Observation]:
    """08:00 on the last training day, after ``mpc-saa`` has run the fleet for two hours."""
    env = AMoDEnv(scenario, day="2016-01-20", start="06:00", hours=2)
    policy = controllers.make("mpc-saa", env)
    obs, _ = env.reset(seed=seed)
    policy.reset(seed=seed)
    for _ in range(env.episode_periods):
        obs = env.step(policy.act(obs))[0]
    return env, obs


def draw(study: Study, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, 3.8), layout="constrained")
    error, size = figure.subplots(1, 2)
    error.loglog(study.samples, study.bound, "--", color="C1", label="The paper's sampling error")
    error.loglog(study.samples, study.gap.mean(axis=1), "o-", label="Measured out-of-sample gap")
    error.axhline(study.customers, color="0.5", linestyle=":", label="All expected customers")
    error.set(title="Error of the plan", ylabel="Cost, in dropped customers")
    error.legend(frameon=False, loc="lower left")
    size.semilogx(study.samples, study.segments.mean(axis=1) / 1_000, "o-")
    size.set(title="Size of the model", ylabel="Variables, thousands", ylim=(0, None))
    for axes in (error, size):
        axes.set_xlabel("Samples, K")
        axes.set_xticks(study.samples, [f"{k:,}" for k in study.samples])
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=110)


def table(study: Study) -> str:
    lines = [
        f"Expected customers {study.customers:,.0f}; best cost {study.best_cost:,.0f}; "
        f"sigma {study.sigma:,.1f}; cells {study.cells:,}.\n",
        "| K | Gap | Range | Gap / best cost | Bound | Bound / gap | Variables |",
        "|--:" * 7 + "|",
    ]
    for k, gaps, bound, segments in zip(
        study.samples, study.gap, study.bound, study.segments, strict=True
    ):
        gap = gaps.mean()
        lines.append(
            f"| {k:,} | {gap:,.0f} | {gaps.min():,.0f} to {gaps.max():,.0f} "
            f"| {gap / study.best_cost:.1%} | {bound:,.0f} | {bound / gap:,.0f} "
            f"| {segments.mean():,.0f} |"
        )
    return "\n".join(lines)


def main(
    data: Path,
    plot: Path = Path("sample-size.png"),
    repeats: int = typer.Option(5, min=1),
    seed: int = typer.Option(0, min=0),
) -> None:
    """Print a Markdown table and draw the plot."""
    check_writable(plot)
    env, obs = morning_rush(HANGZHOU.read(data), seed)
    study = measure(env, obs, "lstm", SAMPLES, repeats, 10_000, seed)
    typer.echo(table(study))
    draw(study, plot)


if __name__ == "__main__":
    typer.run(main)
