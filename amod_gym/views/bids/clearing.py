"""From the regions' bids to flows of vehicles, and from those to whole tasks."""

import numpy as np

from amod_gym.array_library import Array, in_double, library_of, like, softplus
from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.views.bids.features import Stocks
from amod_gym.views.transport import add_cheapest_moves

ACTIONS = ("send", "receive", "send_price", "receive_price")
# Where rides earn fares, a vehicle that comes late earns none.
TIMING_ACTIONS = ("send_slope", "receive_slope")
# Where learners start: only neighbours trade. If every bid were met, prices would have no gradient.
FIRST_BIDS = (0.0, 0.0, 0.3, -0.3)

# Prices are in blurs. A blur is this share of the median drive.
_BLUR = 1 / 40
_ITERATIONS = 10
_UNITS_AN_ACTION, _BLURS_AN_ACTION = 12.0, 32.0
_SHARPNESS = 3.0
# The zero action offers all but so many units, asks for up to so many, and trades over this reach.
_KEPT_UNITS, _WANTED_UNITS, _USUAL_REACH_BLURS = 1.2, 2.2, 21.0
# A slope turns the price about a drive of so many median ones.
_PIVOT_DRIVES = 0.6
# Beyond these, the exponentials would leave the range of a double.
_MOST_BLURS = 100.0
_NEIGHBOURS = 3
_INVERSE_ITERATIONS, _BID_OVER_QUANTITY = 300, 1.1


def median_drive_s(travel_time_s: Floats) -> float:
    between = travel_time_s[~np.eye(len(travel_time_s), dtype=bool)]
    return max(float(np.median(between)) if len(between) else 0.0, 1.0)


def nearest_s(travel_time_s: Floats) -> Floats:
    """(n,) the mean drive to each region's few nearest others."""
    n = len(travel_time_s)
    others = np.sort(np.where(np.eye(n, dtype=bool), np.inf, travel_time_s), axis=1)
    mean_s: Floats = others[:, : min(_NEIGHBOURS, n - 1)].mean(axis=1) if n > 1 else np.zeros(1)
    return mean_s


class Market:
    """Clears bids by Sinkhorn's iteration, in which either side may stay unmatched.

    A pair's cost is its drive less both ends' drives to their nearest regions. So a remote region
    trades as readily as any other, and its bids have a gradient.
    """

    def __init__(self, travel_time_s: Floats) -> None:
        blur_s = _BLUR * median_drive_s(travel_time_s)
        out, into = (
            np.minimum(nearest_s(times_s) / blur_s, _MOST_BLURS)
            for times_s in (travel_time_s, travel_time_s.T)
        )
        gain = out[:, None] + into + _USUAL_REACH_BLURS - travel_time_s / blur_s
        np.fill_diagonal(gain, -np.inf)
        self._kernel, self._log_kernel = np.exp(gain), gain.clip(-1e4).astype(np.float32)
        beyond_pivot = travel_time_s / median_drive_s(travel_time_s) - _PIVOT_DRIVES
        self._slope_blurs = (_BLURS_AN_ACTION * beyond_pivot.clip(max=2)).astype(np.float32)

    def flows(self, stocks: Stocks, action: Array) -> Array:
        """(..., n, n) vehicles, in fractions, for an (..., n, 4 or 6) action within [-1, 1]."""
        xp = library_of(action)
        send, receive, send_price, receive_price, *slopes = xp.moveaxis(action, -1, 0)
        offered, wanted = _quantities(stocks, send, receive)
        keeping = xp.exp(in_double(_BLURS_AN_ACTION * send_price))
        going_without = xp.exp(in_double(-_BLURS_AN_ACTION * receive_price))
        kernel, log_kernel = like(self._kernel, offered), like(self._log_kernel, action)
        sides = [offered, wanted, keeping, going_without]
        if slopes:
            slope = slopes[0][..., None] + slopes[1][..., None, :]
            log_kernel = log_kernel + slope * like(self._slope_blurs, action)
            # Each environment now has a kernel of its own.
            kernel, sides = xp.exp(in_double(log_kernel)), [side[..., None, :] for side in sides]
        rows, columns = (
            like(xp.log(side + 1e-200), action).reshape(send.shape)
            for side in _sinkhorn(kernel, *sides)
        )
        return xp.exp(rows[..., None] + (log_kernel + columns[..., None, :]))

    def bids_for(self, stocks: Stocks, tasks: Ints) -> Floats:
        """(n, 4) bids by which each region sends and receives about what it does in ``tasks``.

        Each bids a little over its quantity, at a price that leaves the rest unmatched.
        """
        sent, received = (tasks.sum(axis=axis) - tasks.diagonal() + 1e-3 for axis in (1, 0))
        send, receive = (
            (_inverse_softplus(_BID_OVER_QUANTITY * count / stocks.unit) - usual) / _UNITS_AN_ACTION
            for count, usual in zip((sent, received), _usual_units(stocks), strict=True)
        )
        offered, wanted = _quantities(stocks, send.clip(-1, 1), receive.clip(-1, 1))
        senders, limits = offered, np.exp([-_BLURS_AN_ACTION, _BLURS_AN_ACTION])
        for _ in range(_INVERSE_ITERATIONS):
            supply = senders @ self._kernel
            going_without = (supply * np.maximum(wanted / received - 1, 0.01)).clip(*limits)
            demand = self._kernel @ (wanted / (going_without + supply))
            keeping = (demand * np.maximum(offered / sent - 1, 0.01)).clip(*limits)
            senders = offered / (keeping + demand)
        prices = np.log([keeping, 1 / going_without]) / _BLURS_AN_ACTION
        return np.stack([send, receive, *prices], axis=1).clip(-1, 1).astype(np.float32)


def _usual_units(stocks: Stocks) -> tuple[Array, Array]:
    """What the zero action offers and asks for, before the softplus."""
    return stocks.lowest / stocks.unit - _KEPT_UNITS, _WANTED_UNITS - stocks.spare / stocks.unit


def _quantities(stocks: Stocks, send: Array, receive: Array) -> tuple[Array, Array]:
    """The vehicles offered and wanted."""
    offered, wanted = (
        stocks.unit * softplus(usual + _UNITS_AN_ACTION * action, _SHARPNESS)
        for usual, action in zip(_usual_units(stocks), (send, receive), strict=True)
    )
    return in_double(library_of(send).minimum(offered, stocks.free)), in_double(wanted)


def _inverse_softplus(values: Floats) -> Floats:
    inverse: Floats = values + np.log(-np.expm1(-_SHARPNESS * values)) / _SHARPNESS
    return inverse


def _sinkhorn(
    kernel: Array, offered: Array, wanted: Array, keeping: Array, going_without: Array
) -> tuple[Array, Array]:
    """Scalings of the rows and of the columns."""
    senders, backwards = offered / keeping, kernel.swapaxes(-1, -2)
    # The senders come last, so that none gives more than it offers.
    for _ in range(_ITERATIONS):
        receivers = wanted / (going_without + senders @ kernel)
        senders = offered / (keeping + receivers @ backwards)
    return senders, receivers


@compiled(nogil=True)
def whole_tasks(flows: Floats, travel_time_s: Floats) -> Ints:
    """Keep each pair's whole vehicles. Round each region's rest, and pair those at least driving.

    Pairing all anew would save little driving, and bring some regions their vehicles too late. For
    the same reason the diagonal of ``travel_time_s`` is prohibitive: a region that both sends and
    receives is a relay.
    """
    tasks: Ints = np.floor(flows).astype(np.int64)
    sent, received = (flows - tasks).sum(axis=1), (flows - tasks).sum(axis=0)
    total = round(sent.sum())
    senders, receivers = _apportioned(sent, total), _apportioned(received, total)
    add_cheapest_moves(senders, receivers, travel_time_s, tasks, False)
    for region in range(len(tasks)):
        tasks[region, region] = 0
    return tasks


@compiled(nogil=True)
def _apportioned(amounts: Floats, total: int) -> Ints:
    """Whole numbers with this sum, by largest remainders."""
    counts: Ints = np.floor(amounts).astype(np.int64)
    order = np.argsort(counts - amounts)
    for rank in range(total - counts.sum()):
        counts[order[rank % len(order)]] += 1
    return counts
