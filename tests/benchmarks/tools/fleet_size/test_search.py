import pytest

from benchmarks.tools.fleet_size.sizing import cliff_below, search_fleet
from benchmarks.tools.fleet_size.wording import describe_search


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


@pytest.mark.parametrize(
    ("waits_s", "cliff"),
    [
        ({117: 131, 116: 321, 114: 400}, 116),
        ({117: 131, 116: 140, 113: 260}, 113),
        ({117: 131, 116: 140, 100: 900}, None),
        ({117: 1, 116: 4}, None),
    ],
)
def test_a_cliff_is_a_far_longer_wait_with_slightly_fewer_vehicles(waits_s, cliff):
    """The answer is 117, and the text names the nearest such fleet."""
    other = {"unserved": 0, "cost_per_request_s": 0}
    trials = [{"fleet_size": k, "mean_wait_s": wait_s, **other} for k, wait_s in waits_s.items()]
    answer = {"controller": "none", "causal": True, "wait_target_s": 135, "fleet_size": 117}
    answer |= {"trials": trials, "larger_fleets_that_missed": [], "cliff": cliff_below(117, trials)}
    assert (answer["cliff"] or {}).get("fleet_size") == cliff
    assert ("cliff" in (text := describe_search(answer))) == (cliff is not None)
    assert cliff is None or f"With {cliff} vehicles the mean wait is {waits_s[cliff]}.00 s" in text
