"""What a scenario holds, in words."""

from amod_gym import Scenario, clock


def contents(city: Scenario) -> dict[str, str]:
    found = {"Read as": city.read_as or "a saved scenario"}
    if city.recorded is None:
        until = "until midnight" if city.hours is None else f"for {city.hours:g} hours"
        found["Demand"] = f"generated from rates; episodes run from {city.start[:5]} {until}"
    else:
        found["Trips"] = f"{len(city.recorded.trips):,}"
        found["Days"] = clock.describe_days(city.days)
    if city.skipped_rows:
        found["Rows left out"] = "; ".join(f"{k}: {v:,}" for k, v in city.skipped_rows.items())
    laid_out = "laid out from travel times" if city.positions is None else "with positions"
    found["Regions"] = f"{len(city.regions):,}, {laid_out}"
    if len(city.regions) > 1:
        kind = "estimated from the rides" if city.travel_times_fitted else "stored"
        found["Travel times"] = kind + ", also by hour" * (city.hourly_travel_time_s is not None)
    return found
