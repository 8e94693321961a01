"""From the regions' bids to flows of vehicles, and from those to whole tasks."""

import numpy as np

from amod_gym.array_library import Array, in_double, library_of, like, softplus
from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.views.bids.features import Stocks
from amod_gym.views.transport import add_cheapest_moves

ACTIONS = ("send", "receive", "send_price", "receive_price")

# Prices are in blurs. A blur is this share of the median drive.
_BLUR = 1 / 40
_ITERATIONS = 10
_UNITS_AN_ACTION, _BLURS_AN_ACTION = 12.0, 32.0
_SHARPNESS = 3.0
# The zero action offers all but so many units, asks for up to so many, and trades over this reach.
_KEPT_UNITS, _WANTED_UNITS, _USUAL_REACH_BLURS = 1.2, 2.2, 21.0
# Beyond these, the exponentials would leave the range of a double.
_MOST_BLURS = 100.0
_NEIGHBOURS = 3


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

    def flows(self, stocks: Stocks, action: Array) -> Array:
        """(..., n, n) vehicles, in fractions, for an (..., n, 4) action within [-1, 1]."""
        xp, (free, lowest, spare, unit) = library_of(action), stocks
        send, receive, send_price, receive_price = xp.moveaxis(action, -1, 0)
        offered = softplus(lowest / unit - _KEPT_UNITS + _UNITS_AN_ACTION * send, _SHARPNESS)
        wanted = softplus(_WANTED_UNITS - spare / unit + _UNITS_AN_ACTION * receive, _SHARPNESS)
        offered, wanted = in_double(xp.minimum(unit * offered, free)), in_double(unit * wanted)
        keeping = xp.exp(in_double(_BLURS_AN_ACTION * send_price))
        going_without = xp.exp(in_double(-_BLURS_AN_ACTION * receive_price))
        kernel, senders = like(self._kernel, offered), offered / keeping
        backwards = kernel.T
        # The senders come last, so that none gives more than it offers.
        for _ in range(_ITERATIONS):
            receivers = wanted / (going_without + senders @ kernel)
            senders = offered / (keeping + receivers @ backwards)
        rows, columns = (like(xp.log(side + 1e-200), action) for side in (senders, receivers))
        return xp.exp(rows[..., None] + (like(self._log_kernel, action) + columns[..., None, :]))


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
