"""What a scenario holds, in words."""

import numpy as np

from amod_gym import Scenario, clock

_LABELS_OF_STREETS = ("Network", "Dropped, assumed", "Link times")


def contents(city: Scenario) -> dict[str, str]:
    read_as, *of_streets = city.read_as.split("\n")
    found = {"Read as": read_as or "a saved scenario"}
    if city.streets is not None:
        network = city.streets.network
        found["Streets"] = (
            f"{len(network.ids):,} corners and {len(network.source):,} one-way links, "
            f"{network.length_m.sum() / 1_000:,.1f} km in all"
        )
    for line in of_streets:
        label, _, text = line.partition(": ")
        if label in _LABELS_OF_STREETS:
            found[label] = text
        else:
            found["Read as"] += f" {line}"
    if city.recorded is None:
        until = "until midnight" if city.hours is None else f"for {city.hours:g} hours"
        found["Demand"] = f"generated from rates; episodes run from {city.start[:5]} {until}"
    else:
        found["Trips"] = f"{len(city.recorded.trips):,}"
        found["Days"] = clock.describe_days(city.days)
    if city.settings:
        found["Settings"] = ", ".join(f"{name}={value}" for name, value in city.settings.items())
    if city.skipped_rows:
        found["Rows left out"] = "; ".join(f"{k}: {v:,}" for k, v in city.skipped_rows.items())
    if fares := _fares(city):
        found["Fares"] = fares
    laid_out = "laid out from travel times" if city.positions is None else "with positions"
    found["Regions"] = f"{len(city.regions):,}, {laid_out}"
    if len(city.regions) > 1:
        kind = "estimated from the rides" if city.travel_times_fitted else "stored"
        kind = kind if city.streets is None else "the mean routes between the regions' corners"
        found["Travel times"] = kind + ", also by hour" * (city.hourly_travel_time_s is not None)
    return found


def _fares(city: Scenario) -> str:
    unusable = "; ".join(f"{why}: {count:,}" for why, count in city.unusable_fares.items())
    filled = f"; taken from like rides for {sum(city.unusable_fares.values()):,} trips ({unusable})"
    if city.recorded is not None and (fare := city.recorded.trips.fare) is not None and len(fare):
        return f"mean {fare.mean():,.2f}, median {np.median(fare):,.2f}" + filled * bool(unusable)
    if getattr(getattr(city.model, "profile", None), "fare", None) is not None:
        return "a mean for each pair of regions" + filled * bool(unusable)
    return unusable and f"none, as no fare is usable ({unusable})"
