"""Settings at the edges of what the regional view must handle."""

from tests.cities import DAY, commuter_city, line_times_s, recorded_city

_TRIPS = [(minute * 60, minute % 2, 2, 400) for minute in range(50)]
_RECORDED = {"scenario": recorded_city(_TRIPS, line_times_s(3), 12), "day": DAY, "hours": 1}
_TOWN = {"scenario": commuter_city(hours=1)}

CASES = {
    "plain": _TOWN,
    "one region": {"scenario": commuter_city(1, 2, 1)},
    "two regions": {"scenario": commuter_city(2, 8, 1)},
    "many regions": {"scenario": commuter_city(90, 9000, 0.25)},
    "no history": _RECORDED,
    "no requests": _RECORDED | {"start": "12:00"},
    "no vehicles": _TOWN | {"fleet_size": 0},
    "short lookahead": _TOWN | {"lookahead": 2},
    "hourly times": {
        "scenario": "hangzhou",
        "hourly_travel_times": True,
        "start": "06:45",
        "hours": 0.5,
    },
    "patience": _TOWN | {"patience_s": 60, "fleet_size": 12},
    "partial period": _TOWN | {"hours": 0.71, "start": "08:02", "period_s": 420},
    "several days": _TOWN | {"hours": 100, "period_s": 3600, "tick_s": 60},
}
