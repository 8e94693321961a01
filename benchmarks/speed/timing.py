"""Measuring CPU time and peak memory."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
Figures = dict[str, float]


def timed(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """The result and its CPU seconds, which other load on the machine disturbs least."""
    began = time.process_time()
    result = work(*arguments)
    return result, time.process_time() - began


def alone(work: Callable[..., Figures], *arguments: Any) -> Figures:
    """Run in a new process, and add that process's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., Figures], *arguments: Any) -> Figures:
    figures = work(*arguments)
    if sys.platform != "linux":
        return figures
    # getrusage would report the parent's peak if that was higher.
    with open("/proc/self/status") as status:  # noqa: PTH123
        peak_kb = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return figures | {"peak_gb": peak_kb * 1024 / 1e9}
