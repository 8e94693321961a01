import math

import pytest

import controllers
from amod_gym import InputError

bounds = controllers.bounds
# With one vehicle log m is 0, and -log(delta) / 2 is 4.
TINY = {"regions": 5, "horizon": 7, "fleet_size": 1, "delta": math.exp(-8)}
CITY = {"regions": 2, "horizon": 3, "fleet_size": 10, "delta": 0.01}


def test_sampling_error_on_paper():
    """2 x 3 / 10 x 2, and a city whose root holds 12 log 10 + log 10."""
    assert bounds.sampling_error(sigma=3, samples=100, **TINY) == pytest.approx(1.2)
    assert bounds.sampling_error(sigma=1, samples=4, **CITY) == pytest.approx(5.47116, abs=1e-5)


def test_samples_needed_on_paper():
    """64 x 4 x 13 log 10 is 7,663.003, which rounds up; certain demand needs one sample."""
    assert bounds.samples_needed(sigma=1, epsilon=0.5, **CITY) == 7_664
    assert bounds.samples_needed(sigma=0, epsilon=0.5, **CITY) == 1


def test_the_samples_needed_are_the_fewest_for_a_quarter_of_epsilon():
    """The two formulas agree with each other."""
    samples = bounds.samples_needed(sigma=7, epsilon=2, **CITY)
    enough, fewer = (bounds.sampling_error(sigma=7, samples=samples - k, **CITY) for k in (0, 1))
    assert enough <= 0.5 < fewer


@pytest.mark.parametrize(("chi", "error"), [(0.5, 1.5), ([[3, 0], [0, 4]], 15), (0, 0)])
def test_model_error_on_paper(chi, error):
    """Divergences of any shape are joined by their Euclidean norm."""
    assert bounds.model_error(chi=chi, demand_norm_variance=9) == pytest.approx(error)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("sigma", bad) for bad in (-1, math.nan, "1")],
        *[("delta", bad) for bad in (0, 1, 5)],
        *[(name, bad) for name in ("regions", "horizon", "fleet_size") for bad in (0, 1.5)],
    ],
)
def test_bad_shared_arguments_are_named(name, value):
    """Both sample formulas refuse an argument outside its range."""
    arguments = {"sigma": 1, **CITY, name: value}
    with pytest.raises(InputError, match=name):
        bounds.sampling_error(samples=1, **arguments)
    with pytest.raises(InputError, match=name):
        bounds.samples_needed(epsilon=1, **arguments)


def test_other_bad_arguments_are_named():
    """Nothing divides by zero, overflows or takes the root of a negative number."""
    with pytest.raises(InputError, match="samples"):
        bounds.sampling_error(sigma=1, samples=0, **CITY)
    for epsilon, message in ((0, "epsilon"), (1e-300, "too large")):
        with pytest.raises(InputError, match=message):
            bounds.samples_needed(sigma=1, epsilon=epsilon, **CITY)
    for chi in (-1, [], [math.inf], [[1], [1, 2]], None, "wide"):
        with pytest.raises(InputError, match="chi"):
            bounds.model_error(chi=chi, demand_norm_variance=1)
    with pytest.raises(InputError, match="demand_norm_variance"):
        bounds.model_error(chi=1, demand_norm_variance=-1)
