"""What to simulate where the user has not said: a fleet, and the window of a short file."""

import math
from typing import Any

import numpy as np

from amod_gym import AMoDEnv, Scenario, clock
from amod_gym.simulator.settings import Settings
from benchmarks.tools.fleet_size.timetable import Timetable

# The paper's authors ran 5,000 vehicles on a day that 4,206 could serve with no waiting.
_MARGIN = 1.2


def suggest_fleet(scenario: Scenario) -> tuple[int, str]:
    """A fleet that leaves a controller something to do, and the reason for it in words."""
    from benchmarks.tools.fleet_size.chains import smallest_fleet

    if scenario.recorded is None:
        rides, which = Timetable.of(AMoDEnv(scenario, fleet_size=0), 0), "a generated day"
    else:
        starts_s = clock.day_numbers(scenario.days) * clock.DAY_S
        by_day = [scenario.recorded.trips.between(s, s + clock.DAY_S) for s in starts_s]
        busiest = int(np.argmax([len(trips) for trips in by_day]))
        trips = by_day[busiest].between(-np.inf, np.inf, zero_s=starts_s[busiest])
        rides = Timetable.of_requests(trips, scenario.travel_time_s, Settings())
        which = f"the busiest day, {scenario.days[busiest]},"
    least, n = smallest_fleet(rides) if len(rides) else 0, len(scenario.regions)
    why = f"the {least:,} that could serve {which} with no waiting"
    if (fleet := math.ceil(_MARGIN * least)) < n:
        return n, f"one for each region, which is above {why}"
    return fleet, f"a fifth more than {why}"


def short_window(scenario: Scenario) -> dict[str, Any] | None:
    """``day``, ``start`` and ``hours`` around trips that span under a day; None for any others."""
    if scenario.recorded is None or not scenario.days:
        return None
    period_s, time_s = Settings().period_s, scenario.recorded.trips.time_s
    first_s, end_s = (int(time_s[k] // period_s) * period_s for k in (0, -1))
    if (length_s := end_s + period_s - first_s) > clock.DAY_S:
        return None
    hour, minute = divmod(first_s % clock.DAY_S // 60, 60)
    start = f"{hour:02}:{minute:02}"
    return {"day": str(scenario.days[0]), "start": start, "hours": length_s / clock.HOUR_S}


def completed(scenario: Scenario, env_options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The environment's options with the suggestions filled in, and a sentence about each."""
    options, notes = dict(env_options), []
    window = short_window(scenario)
    is_open = options.get("start") is None and (scenario.start, scenario.hours) == (
        "00:00:00",
        None,
    )
    if window and is_open and str(options.get("day") or window["day"]) == window["day"]:
        options |= {name: value for name, value in window.items() if options.get(name) is None}
        notes.append(
            f"The trips span under a day, so {options['hours']:.3g} hours of them are played back "
            f"from {options['start']} on {options['day']}. Give --start to choose."
        )
    if options.get("fleet_size") is None and scenario.fleet_size is None:
        options["fleet_size"], why = suggest_fleet(scenario)
        notes.append(f"Using {options['fleet_size']:,} vehicles: {why}. Give --fleet to choose.")
    return options, notes
