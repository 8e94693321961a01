"""What a pair's drive should take, judged by its distance and by the pairs around it."""

import numpy as np

from amod_gym.arrays import Floats, Ints

# With fewer pairs, they say too little about one another.
_MIN_PAIRS = 12
_PAIRS_A_BAND = 8
_MAX_BANDS = 12
_FIXED_SHARE = 0.4
# A pair's weight among other pairs stops growing at this many rides.
_FULL_RIDES = 5
_NEIGHBOURS = 4
# How many pairs it takes to move the neighbourhood's correction half of the way from none.
_PRIOR_PAIRS = 1.0
# The error, in the logarithm of a time, beyond which a pair counts as an outlier.
_OUTLIER = 0.4
_MAX_EMBEDDED_PAIRS = 100_000


def expected_log_times(median_s: Floats, rides: Ints, positions: Floats | None) -> Floats:
    """(n, n) logarithms of seconds, each from the other pairs; NaN where they cannot tell.

    ``median_s`` is NaN for pairs with no ride.
    """
    n = len(rides)
    weight = np.minimum(rides, _FULL_RIDES) / _FULL_RIDES * (1 - np.eye(n))
    seen, log_s = weight > 0, np.log(np.fmax(median_s, 1))
    if seen.sum() < _MIN_PAIRS:
        return np.full((n, n), np.nan)
    if positions is None:
        distance = _embedded_distance(log_s, weight)
    else:
        distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    seen &= distance > 0
    if seen.sum() < _MIN_PAIRS:
        return np.full((n, n), np.nan)
    log_distance = np.log(np.maximum(distance, distance[seen].min()))
    trend = _trend(log_distance, log_distance[seen], log_s[seen], weight[seen])

    error, weight = np.where(seen, log_s - trend, 0), weight * seen
    weight = weight / (1 + (error / _OUTLIER) ** 2 / np.maximum(rides, 1))
    near = _nearness(distance)
    # The reverse drive is a neighbour too. A pair's own rides are not.
    total, count = (near @ (a + a.T) @ near.T - a for a in (weight * error, weight))
    expected: Floats = trend + total / (np.maximum(count, 0) + _PRIOR_PAIRS)
    return expected


def _trend(at: Floats, log_distance: Floats, log_s: Floats, weight: Floats) -> Floats:
    """Medians in bands of distance. Beyond the last, its speed holds."""
    order = np.argsort(log_distance, kind="stable")
    bands = np.array_split(order, min(_MAX_BANDS, len(order) // _PAIRS_A_BAND))
    middle, usual = (
        np.array([np.quantile(v[b], 0.5, weights=weight[b], method="inverted_cdf") for b in bands])
        for v in (log_distance, log_s)
    )
    usual = np.maximum.accumulate(usual)
    # A short drive is partly starting and stopping, which does not shrink with it.
    shorter = _FIXED_SHARE + (1 - _FIXED_SHARE) * np.exp(np.minimum(at - middle[0], 0))
    beyond = np.maximum(at - middle[-1], 0) + np.log(shorter)
    trend: Floats = np.interp(at, middle, usual) + beyond
    return trend


def _nearness(distance: Floats) -> Floats:
    """(n, n) weights that fall from 1 over the distance to a region's few nearest."""
    known = np.nan_to_num(distance, nan=np.inf)
    reach = np.sort(known, axis=1)[:, min(_NEIGHBOURS, len(known) - 1)]
    reach = np.where(np.isfinite(reach) & (reach > 0), reach, 1e-9)[:, None]
    near: Floats = np.exp(-2 * np.minimum(known / reach, 10) ** 2)
    np.fill_diagonal(near, 1)
    return near


def _embedded_distance(log_s: Floats, weight: Floats) -> Floats:
    """Distances on a map that is fitted to the times (multidimensional scaling, robust loss).

    They are NaN outside the largest linked group of regions, and wherever its pairs are so few
    that the map would only repeat them.
    """
    from scipy.optimize import minimize
    from scipy.sparse.csgraph import connected_components, shortest_path

    distance = np.full(weight.shape, np.nan)
    group = connected_components(weight > 0, directed=False)[1]
    linked = np.ix_(*[np.flatnonzero(group == np.bincount(group).argmax())] * 2)
    log_s, weight = log_s[linked], weight[linked]
    n = len(weight)
    if np.count_nonzero(weight) < 3 * n:
        return distance
    unit = np.median(log_s[weight > 0])
    squared = shortest_path(np.where(weight > 0, np.exp(log_s - unit), 0), directed=False) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    start = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 1e-6))

    pairs = np.flatnonzero(weight)
    i, j = np.divmod(pairs[:: 1 + len(pairs) // _MAX_EMBEDDED_PAIRS], n)
    target, share = log_s[i, j] - unit, weight[i, j]
    shortest = float(np.exp(np.quantile(target, 0.02))) / 2

    def loss(flat: Floats) -> tuple[float, Floats]:
        gaps = [axis.take(i) - axis.take(j) for axis in flat.reshape(n, 2).T.copy()]
        square = gaps[0] ** 2 + gaps[1] ** 2 + shortest**2
        error = (np.log(square) / 2 - target) / _OUTLIER
        force = 2 * share * error / (1 + error**2) / _OUTLIER / square
        pulls = (gap * force for gap in gaps)
        slope = [np.bincount(i, pull, n) - np.bincount(j, pull, n) for pull in pulls]
        return float(share @ np.log1p(error**2)), np.stack(slope, axis=1).ravel()

    fit = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 150})
    positions = fit.x.reshape(n, 2)
    distance[linked] = np.linalg.norm(positions[:, None] - positions, axis=2)
    return distance
