import pytest

from benchmarks.tools.fleet_size.sizing import search_fleet


@pytest.mark.parametrize("guess", [0, 1, 40, 999, 5_000])
@pytest.mark.parametrize("needed", [1, 2, 41, 777, 1_000, 1_001])
def test_a_clean_threshold_is_found_from_any_guess(guess, needed):
    """The search is exact when waits only fall, stays in range, and runs no fleet twice."""
    tried = []
    found = search_fleet(lambda fleet: tried.append(fleet) or fleet >= needed, guess, 1_000)
    assert found == (needed if needed <= 1_000 else None)
    assert len(set(tried)) == len(tried) < 50
    assert 1 <= min(tried) <= max(tried) <= 1_000


def test_the_search_looks_past_a_false_crossing():
    """Bisection alone would stop at 1,000, above a stretch of unlucky fleets."""
    assert search_fleet(lambda fleet: fleet >= 1_000 or 970 <= fleet <= 980, 1_000, 2_000) == 970
