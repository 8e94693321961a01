"""The smallest fleet that meets a wait target, when waits fall with the fleet only on the whole."""

import math
from collections.abc import Callable

_GROWTH = 1.25
_SHARES_BELOW = (0.0025, 0.005, 0.01, 0.02)


def search_fleet(meets: Callable[[int], bool], guess: int, most: int) -> int | None:
    """The smallest fleet tried that ``meets`` the target; None if none did, up to ``most``.

    Bisection finds a fleet that passes where one vehicle fewer fails. Noise can make such a
    crossing early, so a few smaller fleets are tried too, and any that passes resumes the search.
    """
    passed: dict[int, bool] = {}

    def passes(fleet: int) -> bool:
        if fleet not in passed:
            passed[fleet] = meets(fleet)
        return passed[fleet]

    best = max(1, min(guess, most))
    while not passes(best):
        if best == most:
            return None
        best = min(math.ceil(best * _GROWTH), most)
    while True:
        failing = max((fleet for fleet in passed if fleet < best), default=0)
        if best - failing > 1:
            trials = [(best + failing) // 2 if failing else int(best / _GROWTH)]
        else:
            trials = [best - 1 - math.ceil(best * share) for share in _SHARES_BELOW]
        smaller = next((fleet for fleet in trials if fleet > 0 and passes(fleet)), None)
        if smaller is not None:
            best = smaller
        elif best - failing == 1:
            return best
