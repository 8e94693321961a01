"""Jobs in worker processes. Each has its own pipe, so one that dies costs only its own run."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from amod_gym import Scenario
from benchmarks.study.running.job import Job, OnStep, Outcome, carry_out

ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "POLARS_MAX")
}


def in_processes(
    scenario: Scenario, jobs: Sequence[Job], on_step: OnStep, workers: int
) -> Iterator[tuple[Job, Outcome]]:
    waiting = deque(jobs)
    processes: dict[Any, Any] = {}
    running: dict[Any, Job] = {}

    def hand_out(pipe: Any, *first: Scenario) -> None:
        running[pipe] = waiting.popleft()
        # A worker that has died is noticed when its answer is read.
        with suppress(OSError):
            for message in (*first, running[pipe]):
                pipe.send(message)

    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pipe, processes[pipe] = _start()
                hand_out(pipe, scenario)
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    processes[pipe].join()
                    status = processes[pipe].exitcode
                    yield running.pop(pipe), f"Its worker died with status {status}. Out of memory?"
                    continue
                if outcome is None:
                    on_step(running[pipe])
                    continue
                yield running.pop(pipe), outcome
                if waiting:
                    hand_out(pipe)
    finally:
        for pipe, process in processes.items():
            pipe.close()
            process.terminate()
            process.join()


def _start() -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    # Libraries size their thread pools on import, so the child must inherit the limit.
    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)
    try:
        process.start()
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
    theirs.close()
    return ours, process


def _serve(pipe: Any) -> None:
    # Ctrl-C reaches the whole group; the driver alone decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        scenario = pipe.recv()
        while True:
            pipe.send(carry_out(scenario, pipe.recv(), lambda job: pipe.send(None)))
