"""Successive SAA decisions, beside OR-Tools solving the same networks from cold."""

import statistics

from amod_gym import AMoDEnv, Scenario
from amod_gym.arrays import Ints
from benchmarks.speed.timing import Figures, timed
from controllers import SAAController
from controllers.solvers.flow import Flow, Network
from controllers.solvers.ortools_flow import solve_with_ortools
from controllers.solvers.primal_dual import solve_primal_dual


class _Recorder:
    """Stands in for the controller's solver, and keeps each problem with its solution and time."""

    def __init__(self) -> None:
        self.solves: list[tuple[Network, Flow, float]] = []

    def __call__(self, network: Network, guess: Ints | None = None) -> Flow:
        solution, solve_s = timed(solve_primal_dual, network, guess)
        self.solves.append((network, solution, solve_s))
        return solution


def beside_ortools(every: int) -> Figures:
    """A whole Hangzhou day. Decisions ``every // 2``, then each ``every``-th, are compared."""
    env = AMoDEnv("hangzhou")
    policy, recorder = SAAController(env), _Recorder()
    policy._solver = recorder
    obs, _ = env.reset(seed=0)
    policy.act(obs)
    policy.reset(seed=0)
    rows = []
    for period in range(env.episode_periods):
        recorder.solves.clear()
        action, decision_s = timed(policy.act, obs)
        if period % every == every // 2:
            # The first of a decision's flows is the paper's.
            network, solution, solve_s = recorder.solves[0]
            cold, cold_s = timed(solve_with_ortools, network)
            if network.total_cost(cold.flow) != network.total_cost(solution.flow):
                raise RuntimeError(f"The solvers disagree in period {period}.")
            rows.append((solve_s, cold_s, decision_s))
        obs, *_ = env.step(action)
    solve_s, cold_s, decision_s = map(statistics.fmean, zip(*rows, strict=True))
    return {
        "decisions_with_equal_cost": len(rows),
        "solve_s": solve_s,
        "ortools_solve_s": cold_s,
        "times_faster_than_ortools": cold_s / solve_s,
        "least_times_faster": min(cold / warm for warm, cold, _ in rows),
        "decision_s": decision_s,
        "decision_over_ortools_solve": decision_s / cold_s,
    }


def decision_times(
    scenario: Scenario, horizon: int = 48, samples: int = 100, forecaster: str = "profile"
) -> Figures:
    """The first decision at noon, from cold, and the five that follow it."""
    env = AMoDEnv(scenario, start="12:00", hours=0.5)
    obs, _ = env.reset(seed=0)
    # Loading compiled code is not part of a decision.
    SAAController(env, horizon=1, samples=samples, forecaster=forecaster).act(obs)
    policy = SAAController(env, horizon=horizon, samples=samples, forecaster=forecaster)
    times_s = []
    for _ in range(env.episode_periods):
        action, decision_s = timed(policy.act, obs)
        times_s.append(decision_s)
        obs, *_ = env.step(action)
    return {"first_decision_s": times_s[0], "decision_s": statistics.fmean(times_s[1:])}
