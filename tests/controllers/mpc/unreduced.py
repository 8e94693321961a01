"""The paper's planning problem as printed, sharing no code with the solvers."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, milp

PERIOD_S = 300


@dataclass
class Problem:
    times_s: np.ndarray
    free: np.ndarray
    samples: np.ndarray
    waiting: np.ndarray
    wait_cost: np.ndarray
    drop_cost: int

    @classmethod
    def random(cls, seed, n, horizon, vehicles, customers):
        rng = np.random.default_rng(seed)
        drop_cost = int(rng.choice([3, 7, 50]))
        free = np.zeros((horizon, n), np.int64)
        periods = rng.integers(horizon, size=vehicles) * (rng.random(vehicles) < 0.4)
        np.add.at(free, (periods, rng.integers(n, size=vehicles)), 1)
        return cls(
            rng.uniform(1, 800, (n, n)) * (1 - np.eye(n)),
            free,
            rng.poisson(rng.uniform(0.05, 0.8), (rng.integers(1, 5), horizon, n, n)),
            rng.multinomial(customers, np.full(n * n, 1 / n**2)).reshape(n, n),
            np.arange(horizon) * drop_cost // horizon,
            drop_cost,
        )

    @property
    def cells(self):
        return list(np.ndindex(self.samples.shape[1:]))

    def periods(self, i, j):
        return max(1, math.ceil(self.times_s[i, j] / PERIOD_S))

    def objective(self, x, w):
        driving = sum(x[t, i, j] * self.periods(i, j) for t, i, j in self.cells if i != j)
        missed = np.maximum(self.samples + w - x, 0).sum() / len(self.samples)
        return driving + w.sum(axis=(1, 2)) @ self.wait_cost + self.drop_cost * missed

    def conserves_vehicles(self, x):
        present = self.free.copy()
        for t, i, j in self.cells:
            if t + self.periods(i, j) < len(present):
                present[t + self.periods(i, j), j] += x[t, i, j]
        return (x >= 0).all() and (x.sum(axis=2) == present).all()

    def milp_optimum(self):
        """Variables are x, w, and the customers missed in each sample."""
        count, horizon, n, _ = self.samples.shape
        size = horizon * n * n
        cost = np.full((2 + count) * size, self.drop_cost / count)
        vehicles, customers = np.zeros((horizon, n, len(cost))), np.zeros((n, n, len(cost)))
        for cell, (t, i, j) in enumerate(self.cells):
            cost[cell], cost[size + cell] = self.periods(i, j) * (i != j), self.wait_cost[t]
            vehicles[t, i, cell] += 1
            if t + self.periods(i, j) < horizon:
                vehicles[t + self.periods(i, j), j, cell] -= 1
            customers[i, j, size + cell] = 1
        each = np.tile(np.eye(size), (count, 1))
        free, waiting = self.free.ravel(), self.waiting.ravel()
        result = milp(
            cost,
            integrality=np.arange(len(cost)) < 2 * size,
            constraints=[
                LinearConstraint(vehicles.reshape(-1, len(cost)), free, free),
                LinearConstraint(customers.reshape(-1, len(cost)), waiting, waiting),
                LinearConstraint(np.c_[each, -each, np.eye(count * size)], self.samples.ravel()),
            ],
            options={"mip_rel_gap": 0},
        )
        assert result.success
        return result.fun

    def brute_force_optimum(self):
        """Try every route of every vehicle, with every period for every waiting customer."""
        horizon, n = self.free.shape

        def routes(t, i):
            if t >= horizon:
                return [[]]
            return [
                [(t, i, j), *rest] for j in range(n) for rest in routes(t + self.periods(i, j), j)
            ]

        def counted(cells):
            counts = np.zeros((horizon, n, n), int)
            for cell in cells:
                counts[cell] += 1
            return counts

        fleet = [routes(t, i) for (t, i), k in np.ndenumerate(self.free) for _ in range(k)]
        pickups = [
            [(t, i, j) for t in range(horizon)]
            for (i, j), k in np.ndenumerate(self.waiting)
            for _ in range(k)
        ]
        return min(
            self.objective(counted(itertools.chain(*chosen)), counted(served))
            for chosen in itertools.product(*fleet)
            for served in itertools.product(*pickups)
        )
