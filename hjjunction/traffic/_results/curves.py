"""Functions of time that are known by their corners."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array

LAST_VEHICLE = 1e-7  # of a road's storage; the scheme's tail behind a platoon never quite ends


@dataclass(frozen=True, eq=False)
class Count:
    """Vehicles so far, linear between corners. It may lie up to `slack` below the count that it stands for."""

    t: Array
    vehicles: Array
    slack: float

    def __call__(self, t: Any) -> Any:
        return np.interp(t, self.t, self.vehicles)

    def __add__(self, other: "Count") -> "Count":
        t = np.union1d(self.t, other.t)
        return Count(t, self(t) + other(t), max(self.slack, other.slack))

    def scaled(self, factor: float) -> "Count":
        return Count(self.t, factor * self.vehicles, factor * self.slack)

    def later(self, lag: float) -> "Count":
        return Count(np.append(0.0, self.t + lag), np.append(self.vehicles[0], self.vehicles), self.slack)

    def until(self, end: float) -> "Count":
        """The count that stops rising at `end`."""
        t = self.t if end >= self.t[-1] else np.append(self.t[self.t < end], end)
        return Count(t, self(t), self.slack)

    def since(self, start: float) -> "Count":
        """The count that is known only from `start` on."""
        t = np.append(start, self.t[self.t > start])
        return Count(t, self(t), self.slack)

    def gain(self, start: float, end: float) -> float:
        return float(self(end) - self(start))

    def area(self, start: float, end: float) -> float:
        t = np.concatenate([[start], self.t[(self.t > start) & (self.t < end)], [end]])
        values = self(t)
        return float(np.diff(t) @ (values[1:] + values[:-1])) / 2

    def time_of(self, vehicles: ArrayLike) -> Array:
        """When it first reaches each number: minus infinity if it starts there, and infinity if it never does."""
        counts, vehicles = self.vehicles, np.asarray(vehicles)
        after = np.searchsorted(counts, vehicles - self.slack)
        late, early = np.minimum(after, counts.size - 1), np.clip(after - 1, 0, counts.size - 1)
        rise = counts[late] - counts[early]
        part = np.minimum((vehicles - counts[early]) / np.where(rise > 0, rise, 1.0), 1.0)
        t = self.t[early] + part * (self.t[late] - self.t[early])
        return np.where(after == 0, -np.inf, np.where(after < counts.size, t, np.inf))


@dataclass(frozen=True, eq=False)
class Jumps:
    """Each value holds from its time to the next. The first time is minus infinity."""

    t: Array
    values: Array

    def __call__(self, t: ArrayLike) -> Any:
        return self.values[self.t.searchsorted(t, "right") - 1]

    def greatest(self, start: float, end: float) -> float:
        return float(self.values[self.t.searchsorted(start, "right") - 1 : self.t.searchsorted(end, "right")].max())

    def spans_from(self, least: float, end: float) -> Array:
        """The times up to `end` at which it is at least so great."""
        edges = np.append(self.t, end).clip(0.0, end)
        return merged(np.stack([edges[:-1], edges[1:]], axis=1)[self.values >= least])

    def is_ever_positive(self, start: Array, end: Array) -> Any:
        so_far = np.append(0, np.cumsum(self.values > 0))
        return so_far[self.t.searchsorted(end, "right")] > so_far[self.t.searchsorted(start, "right") - 1]


def merged(spans: ArrayLike) -> Array:
    """Rows of (start, end) in order, with those that touch or overlap joined."""
    rows = np.reshape(np.asarray(spans, float), (-1, 2))
    rows = rows[rows[:, 1] > rows[:, 0]]
    rows = rows[rows[:, 0].argsort(kind="stable")]
    ends = np.maximum.accumulate(rows[:, 1])
    apart = rows[1:, 0] > ends[:-1] * (1 + 1e-12)
    return np.stack([np.append(rows[:1, 0], rows[1:, 0][apart]), np.append(ends[:-1][apart], ends[-1:])], axis=1)


def overlap(spans: Array, start: float, end: float) -> float:
    """How much of the time from `start` to `end` the spans cover."""
    return float(np.diff(np.clip(spans, start, end)).sum())


def covered(spans: Array, t: Array) -> Any:
    """Which times lie in one of the merged spans."""
    return spans.ravel().searchsorted(t, "right") % 2 == 1


def first_outside(spans: Array, t: Array, grace: float = 0.0) -> Array:
    """Each time, or the end of the merged span that it lies more than `grace` into."""
    ends = np.append(-np.inf, spans[:, 1])[(spans[:, 0] + grace).searchsorted(t, "right")]
    return np.asarray(np.maximum(t, ends))
