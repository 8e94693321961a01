"""Planning in whole steps for customers who do not wait: a linear program on expected sales.

A region that has x vehicles serves the x highest fares of a Poisson number. The mean of what it
then earns, and of where its vehicles go, is worked out at a few levels of x, and the program mixes
those levels. So unlike a program on mean demand, it knows what a spare vehicle is worth.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.solvers.flow import SolverError
from controllers.solvers.rounding import carry_round

# Levels of stock: shares of the mean demand, and standard deviations from it.
_SHARES = np.array([0, 0.2, 0.4, 0.6])
_DEVIATIONS = np.array([-1.2, -0.6, 0, 0.6, 1.2, 2, 3.2])
# A later stock is uncertain itself, by this times its root.
_STOCK_SPREAD = 0.7
# Beyond this many rides, a decision would take seconds.
MOST_CELLS = 20_000


class Steps(NamedTuple):
    """(steps, n, n) by the step of departure. Lags are steps until the vehicle can serve again."""

    rate: Floats
    fare: Floats
    gain: Floats
    ride_lag: Ints
    drive_cost: Floats
    drive_lag: Ints


def plan_drives(idle: Ints, arriving: Ints, ahead: Steps) -> Ints:
    """(n, n) drives to begin now. ``arriving`` is (steps, n)."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    steps, n, _ = ahead.rate.shape
    nodes = steps * n
    level, served = expected_sales(ahead.rate, ahead.fare)
    node = np.arange(nodes).reshape(steps, n)
    # Columns: each node's mix of levels, its vehicles beyond them, those that stay, and its drives.
    mix = np.arange(level.size).reshape(level.shape)
    beyond, stay = level.size + node, level.size + nodes + node
    useful = (np.arange(steps)[:, None, None] + ahead.drive_lag < steps) & ~np.eye(n, dtype=bool)
    step, origin, to = np.nonzero(useful)
    drive = level.size + 2 * nodes + np.arange(len(step))
    # Rows: each node's idle vehicles before its drives, its stock for customers, and its mix.
    before, stock, whole = node, nodes + node, 2 * nodes + node
    ends = np.arange(steps)[:, None, None] + ahead.ride_lag
    riding = (ends < steps)[:, :, None] & (served > 1e-4)
    ride_row = np.broadcast_to((nodes + ends * n + np.arange(n))[:, :, None], served.shape)
    entries = [
        (before, stay, 1.0),
        (before[step, origin], drive, 1.0),
        (before[1:, :, None], mix[:-1], (served.sum(axis=3) - level)[:-1]),
        (before[1:], beyond[:-1], -1.0),
        (stock[..., None], mix, level),
        (stock, beyond, 1.0),
        (stock, stay, -1.0),
        (stock[step + ahead.drive_lag[useful], to], drive, -1.0),
        (ride_row[riding], np.broadcast_to(mix[..., None], served.shape)[riding], -served[riding]),
        (whole[..., None], mix, 1.0),
    ]
    flat = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    earned = (served * ahead.gain[:, :, None]).sum(axis=3)
    # Other things equal, a drive is left for later, when more is known.
    drive_cost = ahead.drive_cost[useful] + 1e-4 * np.abs(earned).mean() / n * (step == 0)
    cost = np.r_[-earned.ravel(), np.zeros(2 * nodes), drive_cost]
    found = linprog(
        cost / (np.abs(cost).max() or 1),
        A_eq=coo_array((values, (rows, columns)), shape=(3 * nodes, len(cost))),
        b_eq=np.r_[idle, np.zeros(nodes - n), arriving.ravel(), np.ones(nodes)],
    )
    if not found.success:
        raise SolverError(found.message)
    now, first = np.zeros((n, n)), step == 0
    now[origin[first], to[first]] = found.x[drive[first]]
    return np.array([carry_round(row.clip(0)) for row in now])


def expected_sales(rate: Floats, fare: Floats) -> tuple[Floats, Floats]:
    """Levels of stock (steps, n, levels), and the mean rides to each region from each level."""
    order = np.argsort(-fare, axis=2, kind="stable")
    up_to = np.cumsum(np.take_along_axis(rate, order, axis=2), axis=2)
    total = up_to[..., -1:]
    near = total + np.sqrt(1.5 * total) * _DEVIATIONS + (_DEVIATIONS > 1) * np.minimum(total, 1)
    level = np.concatenate([total * _SHARES, near.clip(0)], axis=2)
    spread = np.minimum(_STOCK_SPREAD * np.sqrt(level), level)
    spread[0] = 0
    stocks = (level - spread)[..., None], (level + spread)[..., None]
    sold = (
        _mean_least(stocks[0], up_to[:, :, None]) + _mean_least(stocks[1], up_to[:, :, None])
    ) / 2
    by_rank = np.diff(sold, axis=3, prepend=0)
    return level, np.take_along_axis(by_rank, np.argsort(order, axis=2)[:, :, None], axis=3)


def _mean_least(stock: Floats, rate: Floats) -> Floats:
    """The mean of the lesser of ``stock`` and a Poisson number."""
    from scipy.special import pdtr

    whole = np.floor(stock)
    below = np.where(whole > 0, pdtr(np.maximum(whole - 1, 0), rate), 0)
    mean: Floats = rate * below + stock * (1 - pdtr(whole, rate))
    return mean
