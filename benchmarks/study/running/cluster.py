"""Jobs on a Ray cluster. The scenario and the user's files travel with them."""

import contextlib
import importlib.util
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from amod_gym import InputError, Scenario
from benchmarks.study.running.fingerprint import product_digest
from benchmarks.study.running.job import FILES, Job, Outcome, carry_out
from benchmarks.study.running.processes import ONE_THREAD


def check_installed() -> None:
    if importlib.util.find_spec("ray") is None:
        raise InputError("Running on a cluster needs Ray. In a clone, run: pip install '.[ray]'")


def on_cluster(
    scenario: Scenario, jobs: Sequence[Job], files: Mapping[str, Sequence[Path]], address: str
) -> Iterator[tuple[Job, Outcome]]:
    """``files`` holds, by controller label, those of the user's that it needs."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    import ray

    was_connected = ray.is_initialized()
    if not was_connected:
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"Cannot join the Ray cluster at {address}: {error}") from None
    running: dict[Any, Job] = {}
    try:
        shared, digest = ray.put(scenario), product_digest()
        bundles = {label: ray.put(_bundle(paths)) for label, paths in files.items()}
        # A process for each run, so that no user's module outlives the files it came from.
        remote_work: Any = ray.remote(num_cpus=1, max_calls=1, max_retries=1)(_work)
        for job in jobs:
            call = remote_work.remote(shared, _portable(job), bundles[job.spec.label], digest)
            running[call] = job
        while running:
            (call,), _ = ray.wait(list(running))
            try:
                outcome: Outcome = ray.get(call)
            except ray.exceptions.RayError as error:
                outcome = f"Ray: {str(error).strip().splitlines()[-1]}"
            yield running.pop(call), outcome
    finally:
        for call in running:
            ray.cancel(call, force=True)
        if not was_connected:
            ray.shutdown()


def _relative(path: Path) -> str:
    """Where a file lies in a worker's folder."""
    path, here = path.resolve(), Path.cwd().resolve()
    inside = path.is_relative_to(here)
    return (path.relative_to(here) if inside else Path("_outside", *path.parts[1:])).as_posix()


def _bundle(paths: Sequence[Path]) -> dict[str, bytes]:
    return {_relative(path): path.read_bytes() for path in paths}


def _portable(job: Job) -> Job:
    def moved(value: Any) -> Any:
        is_path = isinstance(value, str) and "/" in value and Path(value).exists()
        return f"./{_relative(Path(value))}" if is_path else value

    options = {key: moved(value) for key, value in job.spec.options.items()}
    return replace(job, spec=replace(job.spec, name=moved(job.spec.name), options=options))


def _work(scenario: Scenario, job: Job, bundle: dict[str, bytes], digest: str) -> Outcome:
    if product_digest() != digest:
        return "The worker has another amod-gym than the driver. Install the same on every node."
    os.environ.update(ONE_THREAD)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, content in bundle.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)
        sys.dont_write_bytecode = True
        outcome = carry_out(scenario, job)
    if not isinstance(outcome, str):
        # The worker had only the bundle, and the run's key already covers that.
        outcome[FILES] = {}
    return outcome
