import numpy as np

from controllers.mpc.matching import match_waiting
from controllers.mpc.time_expanded import TimeExpandedCity
from tests.cities import line_times_s


def match(free, waiting, drop_cost=50):
    """Three regions a period apart. Arguments and results are {index: count}."""
    times_s, arrays = line_times_s(3, 300), (np.zeros((6, 3), int), np.zeros((3, 3), int))
    for array, entries in zip(arrays, (free, waiting), strict=True):
        for index, count in entries.items():
            array[index] = count
    results = match_waiting(*arrays, TimeExpandedCity(times_s, 300, 6, drop_cost), times_s, 300)
    return [{index: k for index, k in np.ndenumerate(result) if k} for result in results]


def test_the_nearest_vehicle_is_sent():
    """It drives one period to the customer, and is free two periods later where the ride ends."""
    assert match({(0, 1): 1, (0, 2): 1}, {(0, 2): 1}) == [{(1, 0): 1}, {(0, 2): 1, (3, 2): 1}]


def test_a_vehicle_on_its_way_is_not_doubled():
    """One due in a period beats one that is two periods away."""
    assert match({(1, 0): 1, (0, 2): 1}, {(0, 1): 1}) == [{}, {(0, 2): 1, (2, 1): 1}]


def test_no_more_vehicles_are_sent_than_are_free():
    """Five customers get the two vehicles there are."""
    assert match({(0, 1): 2}, {(0, 0): 5}) == [{(1, 0): 2}, {(2, 0): 2}]


def test_a_drive_dearer_than_the_penalty_is_not_made():
    """The customer is left when fetching them costs more than dropping them."""
    assert match({(0, 2): 1}, {(0, 0): 1}, drop_cost=1) == [{}, {(0, 2): 1}]
