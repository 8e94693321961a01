"""Finding the step to which a publisher has rounded the times of trips."""

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats

_FEWEST_ROWS = 30
_MOST_ROWS = 200_000
_LEAST_SHARE_TIED = 0.1
_LEAST_SHARE_ON_STEP = 0.9
# Fewer times of day than this may be a few peaks, whose distance is not the step.
_FEWEST_TIMES = 4
_USUAL_STEPS_S = (60, 300, 600, 900, 1_200, 1_800, 3_600)


def rounding_step_s(time_s: Floats) -> int:
    """The step that nearly all times lie on, if they pile up there; otherwise 0.

    A timetable with one trip at each step is not rounded, and nor are a few rows typed by hand.
    """
    sample_s = np.round(time_s[:: 1 + len(time_s) // _MOST_ROWS]).astype(np.int64)
    times_s, rows = np.unique(sample_s, return_counts=True)
    tied = rows > 1
    # A sample hides most of the ties of a long table.
    few_ties = len(sample_s) == len(time_s) and rows[tied].sum() < _LEAST_SHARE_TIED * len(time_s)
    if len(time_s) < _FEWEST_ROWS or tied.sum() < 2 or few_ties:
        return 0
    # Each is a step, a time on it, and the period after which the steps start again.
    candidates = [(step_s, 0, clock.DAY_S) for step_s in _USUAL_STEPS_S]
    # A few exact times among rounded ones would spoil the common step of all.
    for chosen_s in (times_s, times_s[tied]):
        if len(np.unique(chosen_s % clock.DAY_S)) >= _FEWEST_TIMES:
            # A step that does not divide the day may run on through midnight, or start again.
            for period_s in (np.iinfo(np.int64).max, clock.DAY_S):
                some_s = np.unique(chosen_s % period_s)
                candidates.append((int(np.gcd.reduce(np.diff(some_s))), some_s[0], period_s))
    for step_s, start_s, period_s in sorted(candidates, reverse=True):
        on_step = (times_s % period_s - start_s) % step_s == 0
        is_nearly_all = rows[on_step].sum() >= _LEAST_SHARE_ON_STEP * len(sample_s)
        if step_s > 1 and is_nearly_all and tied[on_step].sum() > 1:
            return step_s
    return 0
