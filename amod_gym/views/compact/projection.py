"""The compiled loop that projects each region's stock of vehicles and makes its features."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled

_MEMORY = 0.85
# How many requests it takes to move a level half of the way from 1.
_PRIOR_REQUESTS = 60.0
_LEVEL_FADE = 0.96
_SHOWN_PERIODS = (1, 3, 6, 12, 24)


@compiled()
def _levels(recent: Ints, usual: Floats, past: int) -> tuple[Floats, Floats]:
    """How busy each region has been against the profile, and its recent requests a period."""
    seen, expected = np.zeros(usual.shape[1]), np.zeros(usual.shape[1])
    weight = 0.0
    for row in range(past):
        counts = recent[len(recent) - past + row]
        # Silence before the first request is more likely the start of the record.
        if weight > 0 or counts.sum() > 0:
            weight = _MEMORY * weight + 1
            for region in range(len(seen)):
                seen[region] = _MEMORY * seen[region] + counts[region]
                expected[region] = _MEMORY * expected[region] + usual[row, region]
    city = (seen.sum() + _PRIOR_REQUESTS) / (expected.sum() + _PRIOR_REQUESTS)
    level = city * (seen + _PRIOR_REQUESTS) / (city * expected + _PRIOR_REQUESTS)
    return level, seen / max(weight, 1.0)


@compiled()
def project(
    idle: Ints,
    arriving: Ints,
    waiting: Ints,
    recent_departures: Ints,
    recent_destinations: Ints,
    usual_departures: Floats,
    usual_destinations: Floats,
    usual_new_arrivals: Floats,
    help_periods: Floats,
    limit: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The first four fields of a ``Reading``."""
    past, (ahead, n) = len(usual_destinations), usual_new_arrivals.shape
    level, recent_rate = _levels(recent_departures, usual_departures, past)
    inflow_level, recent_inflow = _levels(recent_destinations, usual_destinations, past)
    has_profile = usual_departures.sum() > 0
    features = np.empty((n, 13), np.float32)
    spare, soon, unit, stock = np.empty(n), np.empty(n), np.empty(n), np.empty(ahead)
    later = 0.0
    for region in range(n):
        queue, inbound = waiting[region].sum(), arriving[:, region].sum()
        lead = min(2 + int(help_periods[region] + 0.5), ahead)
        known = departed = arrived = usual_before = 0.0
        memory = 1.0
        for period in range(ahead):
            usual = usual_new_arrivals[period, region]
            if has_profile:
                scale = 1 + (level[region] - 1) * memory
                departed += usual_departures[past + period, region] * scale
                arrived += (usual - usual_before) * (1 + (inflow_level[region] - 1) * memory)
            else:
                departed += recent_rate[region]
                arrived += recent_inflow[region] * (period >= 2)
            usual_before, memory = usual, memory * _LEVEL_FADE
            if period < len(arriving) - 1:
                known += arriving[period, region]
            stock[period] = idle[region] - queue + known + arrived - departed
            if period == lead - 1:
                # All inbound vehicles count, or each period would send for more.
                spare[region] = stock[period] + inbound - known
                unit[region] = np.sqrt(1 + departed + arrived)
        soon[region] = stock[0]
        later += stock[11]
        row, size = features[region], unit[region]
        row[0], row[1], row[2] = spare[region] / size, idle[region] / size, queue / size
        for column, periods in enumerate(_SHOWN_PERIODS):
            row[3 + column] = stock[periods - 1] / size
        for column in range(8):
            row[column] = np.arcsinh(row[column] / 2) / 2
        row[8] = np.log(size / 5) / 2
        row[9] = 2 * np.log(level[region])
        row[10] = np.log1p(help_periods[region]) - 1
    features[:, 11] = np.arcsinh(spare.sum() / unit.sum() / 2) - 1
    features[:, 12] = np.arcsinh(later / unit.sum() / 2) - 1
    return np.minimum(np.maximum(features, -limit), limit).astype(np.float32), spare, soon, unit
