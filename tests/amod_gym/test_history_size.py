import numpy as np

from amod_gym.scenario import history
from tests.cities import commuter_city


def test_a_thinned_history_still_counts_every_request(monkeypatch):
    """Keeping a sample of generated trips changes no count, and shares only by noise."""
    whole = commuter_city().history()
    monkeypatch.setattr(history, "_KEPT_TRIPS_A_DAY", 1_000)
    thinned = commuter_city().history()
    np.testing.assert_array_equal(thinned.departures, whole.departures)
    np.testing.assert_array_equal(thinned.profile.departures, whole.profile.departures)
    shares = [found.profile.destination_share[0, :, 0].mean(axis=0) for found in (whole, thinned)]
    assert 0 < np.abs(shares[0] - shares[1]).max() < 0.02
