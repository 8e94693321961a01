"""One run of a study, wherever it is carried out."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from amod_gym import AMoDEnv, InputError, Scenario
from benchmarks.plan.entrant import Entrant
from benchmarks.records.episode import run_episode
from benchmarks.records.run import Run, environment_settings, plain, versions


@dataclass(frozen=True, eq=False)
class Job:
    entrant: Entrant
    seed: int
    env_options: dict[str, Any]


# A run, or the reason why there is none.
Outcome = Run | str
OnStep = Callable[[Job], None]


def carry_out(scenario: Scenario, job: Job, on_step: OnStep = lambda job: None) -> Outcome:
    """Each run gets a new environment and controller, so that order cannot matter."""
    from threadpoolctl import threadpool_limits

    try:
        # One thread: workers do not compete for cores, and sums round alike everywhere.
        with threadpool_limits(1):
            env = AMoDEnv(scenario, **job.env_options)
            controller = job.entrant.build(env)
            measured = run_episode(env, controller, job.seed, lambda: on_step(job), traced=True)
        run: Run = plain(
            {
                "controller": job.entrant.label,
                "seed": job.seed,
                "causal": getattr(controller, "causal", True),
                **measured,
                "diagnostics": _report(controller, "diagnostics"),
                "settings": environment_settings(env)
                | {"options": _report(controller, "settings")},
                "versions": versions(),
            }
        )
    except (Exception, SystemExit) as error:
        if os.environ.get("AMOD_TRACEBACK"):
            raise
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return run


def serially(
    scenario: Scenario, jobs: Iterable[Job], on_step: OnStep
) -> Iterator[tuple[Job, Outcome]]:
    for job in jobs:
        yield job, carry_out(scenario, job, on_step)


def _report(controller: object, method: str) -> dict[str, Any]:
    """A user's class need not have the method, and may use its name for something else."""
    found = getattr(controller, method, None)
    return dict(found()) if callable(found) else {}
