"""How each region's stock of idle vehicles will move if no vehicle is sent anywhere.

A stock below zero is a queue. Times are the middles of steps, ``STEPS_PER_PERIOD`` to a period.
"""

import numpy as np

from amod_gym import DailyProfile, Observation
from amod_gym.arrays import Floats
from amod_gym.fitting.travel_times import help_time_s
from controllers.mpc.time_expanded import free_vehicles

STEPS_PER_PERIOD = 3
_FACTOR_STEP = 0.02
_RIPPLE_PERIODS = 6


def _short_lead_errors(mean: Floats, rates: Floats) -> Floats:
    """The samples' errors, shrunk to the relative size of the first period's.

    A later period will have been forecast again by the time its safety stock is sent.
    """
    errors = rates - mean
    sd = np.sqrt((errors**2).mean(axis=0))
    then_sd = np.where(mean[0] > 0, mean * sd[0] / np.maximum(mean[0], 1e-9), sd)
    shrunk: Floats = errors * np.minimum(then_sd / np.maximum(sd, 1e-9), 1)
    return shrunk


class StockModel:
    """Turns an observation and a forecast into the mean and deviation of future stocks."""

    def __init__(
        self,
        profile: DailyProfile,
        travel_time_s: Floats,
        period_s: int,
        horizon: int,
        risk: float = 0.0,
    ) -> None:
        self._risk = risk
        self._profile, self._period_s, self._horizon = profile, period_s, horizon
        # With no training day, rides are taken to last as long as empty drives.
        self._ride_s = profile.duration_s if profile.departures.any() else travel_time_s
        self._step = np.arange(horizon * STEPS_PER_PERIOD)
        self._kernels: dict[int, Floats] = {}
        reaction_s = period_s + help_time_s(profile, travel_time_s)
        window = np.rint(reaction_s * STEPS_PER_PERIOD / period_s).astype(np.int64)
        self._window_start = np.maximum(self._step[:, None] - window + 1, 0)

    def stocks(
        self, obs: Observation, mean: Floats, rates: Floats, share: Floats, duration_factor: float
    ) -> tuple[Floats, Floats]:
        """(steps, n) mean and deviation, from a forecast's mean, rate samples and shares.

        The deviation counts only what happens within a region's reaction time: later decisions
        can make up for anything earlier. With ``risk``, each stock is the mean over the worst
        ``1 - risk`` of the samples for it.
        """
        kernel = self._kernel(duration_factor)
        trips = (mean[:, :, None] * share).astype(np.float32)
        own = np.diagonal(trips, axis1=1, axis2=2).copy()
        trips[0] += obs["waiting"]
        arrived = self._sum_by_step(np.matmul(trips.transpose(2, 0, 1), kernel))
        returned = self._sum_by_step(own.T[:, :, None] * np.diagonal(kernel).T[:, None])
        departed = self._so_far(mean)
        under_way = free_vehicles(obs, self._horizon).astype(float)
        under_way[0] -= obs["idle"]
        now = obs["idle"].astype(float) - obs["waiting"].sum(axis=1)
        stock = now + self._so_far(under_way) + arrived - departed

        # A ride within the region cancels once it has ended.
        counting = self._in_window(departed + arrived - 2 * returned)
        elapsed = (self._step % STEPS_PER_PERIOD + 0.5)[:, None] / STEPS_PER_PERIOD
        timing = under_way[self._step // STEPS_PER_PERIOD] * elapsed * (1 - elapsed)
        errors = self._net_errors(_short_lead_errors(mean, rates), share, kernel)
        errors = self._in_window(self._so_far(errors))
        variance = np.maximum(counting, 0) + timing + (errors**2).mean(axis=0)
        if self._risk:
            stock -= tail_shortfall(errors, self._risk)
        return stock, np.sqrt(variance)

    def _net_errors(self, errors: Floats, share: Floats, kernel: Floats) -> Floats:
        """(samples, periods, n) arrivals less departures that errors in the rates would cause."""
        errors = errors.astype(np.float32)
        net, usual = -errors, share[:_RIPPLE_PERIODS].mean(axis=0, dtype=np.float32)
        for lag in range(min(_RIPPLE_PERIODS, self._horizon)):
            steps = slice(lag * STEPS_PER_PERIOD, (lag + 1) * STEPS_PER_PERIOD)
            net[:, lag:] += errors[:, : self._horizon - lag] @ (usual * kernel[..., steps].sum(2).T)
        return net

    def _so_far(self, by_period: Floats) -> Floats:
        """Running totals at each step of (..., periods, n) amounts spread evenly over a period."""
        by_step = np.repeat(by_period / STEPS_PER_PERIOD, STEPS_PER_PERIOD, axis=-2)
        total: Floats = np.cumsum(by_step, axis=-2) - by_step / 2
        return total

    def _in_window(self, total: Floats) -> Floats:
        before = np.concatenate([np.zeros_like(total[..., :1, :]), total], axis=-2)
        recent: Floats = total - before[..., self._window_start, np.arange(total.shape[-1])]
        return recent

    def _sum_by_step(self, by_lag: Floats) -> Floats:
        """Running (steps, n) totals from (n, period of departure, steps later) arrivals."""
        steps = len(self._step)
        arrivals = np.zeros((len(by_lag), steps))
        for period in range(self._horizon):
            first = period * STEPS_PER_PERIOD
            arrivals[:, first:] += by_lag[:, period, : steps - first]
        return np.cumsum(arrivals.T, axis=0)

    def _kernel(self, duration_factor: float) -> Floats:
        """(destination, origin, lag) share of a period's rides that end in each later step."""
        key = round(duration_factor / _FACTOR_STEP)
        if key not in self._kernels:
            ratios = np.sort(self._profile.duration_spread).astype(float)
            # E[max(0, x - ratio)] is piecewise linear, with a knot at each ratio.
            knots = np.append(ratios, 1e12)
            overrun = np.append(0, np.cumsum(np.diff(knots) * np.arange(1, len(knots)))) / len(
                ratios
            )
            ride_s = np.maximum(self._ride_s.T * key * _FACTOR_STEP, 1)[..., None]
            lags = np.arange(-STEPS_PER_PERIOD, len(self._step)) + 0.5
            since_s = lags * self._period_s / STEPS_PER_PERIOD
            past_s = ride_s * np.interp(since_s / ride_s, knots, overrun)
            ended = (
                past_s[..., STEPS_PER_PERIOD:] - past_s[..., :-STEPS_PER_PERIOD]
            ) / self._period_s
            self._kernels = {key: np.diff(ended, prepend=0).astype(np.float32)}
        return self._kernels[key]


def tail_shortfall(errors: Floats, risk: float) -> Floats:
    """How far the mean of the lowest ``1 - risk`` of (samples, ...) lies below that of all."""
    samples = len(errors)
    tail = samples * (1 - risk)
    weights = np.clip(tail - np.arange(samples), 0, 1) / tail
    shortfall: Floats = np.tensordot(1 / samples - weights, np.sort(errors, axis=0), axes=1)
    return shortfall
