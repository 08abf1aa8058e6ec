"""The trips that are nearest to the prior and explain the counts, for given routes and travel times.

Trips are the prior times factors that many share, so one count moves all that resemble the trips that it sees.
A factor f costs (f log f - f + 1) / sigma^2, and the coefficient c of a trend costs c^2 / (2 sigma^2).
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack

from hjjunction._base.checks import Array
from hjjunction.traffic._calibration.trips.priors import Prior
from hjjunction.traffic._calibration.trips.typical import Typical
from hjjunction.traffic._routing.groups import Indices

_RELATIVE_ERROR = 0.03  # of a count, beside its Poisson noise
_OUTLIER = 2.0  # standard deviations, beyond which a misfit grows only in proportion
_FULL, _OVERLOAD = 0.95, 0.02  # of a capacity: the load that is free, and one standard deviation above it
_MOST_STEPS, _MEMORY, _SETTLED = 400, 12, 2e-4


class Limits(NamedTuple):
    """`saturation` @ (trips * `weights`) is each road's or lane group's load over its capacity, by interval."""

    saturation: Any
    weights: Array


def robust(errors: Array) -> tuple[float, Array]:
    """The pseudo-Huber cost of errors in standard deviations, and its derivative."""
    root = np.sqrt(1 + (errors / _OUTLIER) ** 2)
    return _OUTLIER**2 * float((root - 1).sum()), errors / root


class Factors:
    """The unknowns are the logarithms of the factors, and then the trends' coefficients."""

    def __init__(self, prior: Prior, pair: Indices, trips: Array, counts: Array, typical: Typical | None) -> None:
        """`pair` is that of each way, and `trips` its prior by interval. A count may be NaN."""
        self._trips, self._counts, self._typical = trips, np.nan_to_num(counts), typical
        self._precision = ~np.isnan(counts) / np.sqrt(self._counts + 1 + (_RELATIVE_ERROR * self._counts) ** 2)
        intervals = trips.shape[1]
        way, interval = np.divmod(np.arange(trips.size), intervals)
        own, totals = pair[way], prior.trips.sum(axis=1)
        origin, destination = prior.origins[own], prior.destinations[own]
        # Each has its sigma with a table, and with gravity.
        factors = [(origin, 0.3, 0.5), (destination, 0.3, 0.5), (own, 0.3, 0.7)]
        factors += [(way, 1.0, 1.0)] * (pair.size > totals.size)
        if intervals > 1:
            factors += [(interval, 0.5, 0.7), (own * intervals + interval, 0.1, 0.1)]
            factors += [(place * intervals + interval, 0.15, 0.15) for place in (origin, destination)]
        time, size = (values - np.average(values, weights=totals) for values in (prior.times, np.log(totals)))
        time /= np.sqrt(np.average(time**2, weights=totals)) + 1e-3 * prior.times.mean()
        trends = [(np.ones(totals.size), 1.0, 2.0), (time, 0.1, 0.3), (size, 0.1, 0.2)]
        blocks = [csr_matrix((np.ones(way.size), (np.arange(way.size), index))) for index, *_ in factors]
        blocks += [csr_matrix(values[own, None]) for values, *_ in trends]
        sigmas = [sigma[0 if prior.is_table else 1] for _, *sigma in factors + trends]
        self._design, self._trends = hstack(blocks, "csr"), len(trends)
        self._stiffness = np.repeat(sigmas, [block.shape[1] for block in blocks]) ** -2.0
        self.start = np.zeros(self._stiffness.size)

    def trips(self, unknowns: Array) -> Array:
        return np.asarray(self._trips * np.exp(np.minimum(self._design @ unknowns, 30.0)).reshape(self._trips.shape))

    def misfit(self, simulated: Array) -> float:
        return robust((simulated - self._counts) * self._precision)[0]

    def surprise(self, unknowns: Array) -> float:
        """The cost of the distance from the prior."""
        return self._of_factors(unknowns)[0] + self._of_flows(self.trips(unknowns))[0]

    def _of_flows(self, trips: Array) -> tuple[float, Array | float]:
        if self._typical is None:
            return 0.0, 0.0
        users, logs, precision = self._typical
        cost, pull = robust((np.log(flows := users @ trips.sum(axis=1) + 1e-100) - logs) * precision)
        return cost, (users.T @ (pull * precision / flows))[:, None]

    def _of_factors(self, unknowns: Array) -> tuple[float, Array]:
        factors = np.exp(np.minimum(unknowns, 30.0))
        costs, slopes = factors * (unknowns - 1) + 1, factors * unknowns
        costs[-self._trends :], slopes[-self._trends :] = unknowns[-self._trends :] ** 2 / 2, unknowns[-self._trends :]
        return _dot(costs, self._stiffness), slopes * self._stiffness

    def solve(self, matrix: Any, start: Array, limits: Limits | None = None) -> Array:
        """The counts are `matrix` @ trips."""
        seen = csr_matrix(matrix.multiply(self._precision[:, None]))
        wanted, back, design_back = self._counts * self._precision, seen.T.tocsr(), self._design.T.tocsr()

        def cost(unknowns: Array) -> tuple[float, Array]:
            trips, (value, gradient) = self.trips(unknowns), self._of_factors(unknowns)
            misfit, pull = robust(seen @ trips.ravel() - wanted)
            unusual, by_way = self._of_flows(trips)
            misfit, by_trips = misfit + unusual, (back @ pull).reshape(trips.shape) + by_way
            if limits is not None:
                excess, push = robust(np.maximum(limits.saturation @ (trips * limits.weights) - _FULL, 0.0) / _OVERLOAD)
                full = np.flatnonzero(push.any(axis=1))
                by_trips += limits.saturation[full].T @ push[full] * limits.weights / _OVERLOAD
                misfit += excess
            return value + misfit, gradient + design_back @ (by_trips * trips).ravel()

        slopes = csr_matrix(seen.multiply(self.trips(start).ravel())) @ self._design
        curvature = self._stiffness + np.bincount(slopes.indices, slopes.data**2, start.size) ** 0.5
        return _minimise(cost, start, 1 / curvature)


def _dot(left: Array, right: Array) -> float:
    return float(np.einsum("i,i", left, right))  # BLAS, and so SciPy's L-BFGS, rounds differently with more threads


def _minimise(cost: Callable[[Array], tuple[float, Array]], x: Array, scale: Array) -> Array:
    """L-BFGS with backtracking. `scale` stands for the diagonal of the inverse Hessian."""
    value, gradient = cost(x)
    pairs, values = deque[tuple[Array, Array, float]](maxlen=_MEMORY), deque([np.inf], _MEMORY)
    for _ in range(_MOST_STEPS):
        step, parts = -gradient, []
        for move, change, product in reversed(pairs):
            parts.append(_dot(move, step) / product)
            step -= parts[-1] * change
        step *= scale * (pairs[-1][2] / _dot(pairs[-1][1], scale * pairs[-1][1]) if pairs else 1.0)
        for (move, change, product), part in zip(pairs, reversed(parts), strict=True):
            step += (part - _dot(change, step) / product) * move
        step /= max(np.abs(step).max(), 1.0)
        while (found := cost(x + step))[0] > value + 1e-4 * _dot(gradient, step):
            if np.abs(step := step / 3).max() < 1e-10:
                return x
        if (product := _dot(step, change := found[1] - gradient)) > 1e-14:
            pairs.append((step, change, product))
        x, (value, gradient) = x + step, found
        if values[0] - value <= _SETTLED * value:
            break
        values.append(value)
    return x
