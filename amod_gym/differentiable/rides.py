"""A batch's customers as counts, with each ride placed as if nobody waited."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.simulator.regions.state import Customers, Rules


class Counts(NamedTuple):
    """Of the requests so far. The first axis of each is the environment.

    Attributes:
        net: (steps, n) rides that end in each step, less the requests.
        patient: (steps, n) the change in the requests whose patience has not run out.
        due: (periods, n) rides that end in each period. The last row holds all later ones.
        requests: (n, n) those of the latest period.
        ahead: (n, n) those of the origin's pairs that first asked before this one did. It is
            counted only where a period is one tick.
        end_step: (n, n) when the pair's latest ride ends, counted from the start of its period.
        fare, ride_s: (n, n) the pair's means, in the latest period in which it had requests.
    """

    net: Floats
    patient: Floats
    due: Floats
    requests: Floats
    ahead: Floats
    end_step: Ints
    fare: Floats
    ride_s: Floats

    @classmethod
    def empty(cls, envs: int, periods: int, steps: int, lookahead: int, n: int) -> "Counts":
        net, patient = np.zeros((2, envs, periods * steps, n), np.float32)
        due, pairs = np.zeros((envs, periods + lookahead, n), np.float32), (envs, n, n)
        requests, ahead, fare, ride_s = np.zeros((4, *pairs))
        return cls(net, patient, due, requests, ahead, np.zeros(pairs, np.int64), fare, ride_s)


@compiled(nogil=True)
def count_period(
    counts: Counts, env: int, customers: Customers, rules: Rules, period: int, steps: int
) -> None:
    """Add one environment's requests of a period, which has so many ``steps``."""
    net, patient, due, requests = (
        counts.net[env],
        counts.patient[env],
        counts.due[env],
        counts.requests[env],
    )
    fare, ride_s, ticks = counts.fare[env], counts.ride_s[env], rules.ticks_per_period
    first = np.searchsorted(customers.request_tick, period * ticks)
    end = np.searchsorted(customers.request_tick, (period + 1) * ticks)
    requests[:] = 0
    for request in range(first, end):
        i, j = customers.origin[request], customers.destination[request]
        tick = np.int64(customers.request_tick[request])
        end_tick = tick + customers.ride_ticks[request]
        step, end_step = tick * steps // ticks, end_tick * steps // ticks
        net[step, i] -= 1
        if end_step < len(net):
            net[end_step, j] += 1
        if rules.patience_ticks >= 0:
            patient[step, i] += 1
            last_step = (tick + rules.patience_ticks) * steps // ticks
            if last_step < len(patient):
                patient[last_step, i] -= 1
        due[min(end_tick // ticks, len(due) - 1), j] += 1
        requests[i, j] += 1
        counts.end_step[env, i, j] = end_step - period * steps
        if len(customers.fare):
            seconds = (customers.ride_ticks[request] - rules.turnaround_ticks) * rules.tick_s
            fare[i, j] += (customers.fare[request] - fare[i, j]) / requests[i, j]
            ride_s[i, j] += (seconds - ride_s[i, j]) / requests[i, j]
    if ticks == 1:
        ahead, in_line = counts.ahead[env], np.zeros(len(requests))
        ahead[:] = -1
        for request in range(first, end):
            i, j = customers.origin[request], customers.destination[request]
            if ahead[i, j] < 0:
                ahead[i, j] = in_line[i]
                in_line[i] += requests[i, j]
