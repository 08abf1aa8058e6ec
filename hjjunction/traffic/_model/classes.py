"""Classes of vehicle, and what each may use and must pay."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, positive
from hjjunction._base.errors import InputError, UnknownName
from hjjunction._base.profiles import common_steps
from hjjunction.traffic._model.names import known

PCE_RANGE = 0.01, 100.0


@dataclass(frozen=True)
class VehicleClass:
    """A class of vehicles, as `Network.add_class` made it. The attributes are that method's parameters."""

    name: str
    pce: float = 1.0
    value_of_time: float | None = None

    def __post_init__(self) -> None:
        what, (least, most) = f"Class {self.name!r}", PCE_RANGE
        if not least <= (pce := positive(self.pce, f"{what}: pce")) <= most:
            raise InputError(f"{what}: pce is the cars that one vehicle stands for, {least} to {most:g}, not {pce:g}.")
        object.__setattr__(self, "pce", pce)
        object.__setattr__(self, "value_of_time", checked_value_of_time(self.value_of_time, f"{what}: value_of_time"))


def known_class(name: Any, classes: Collection[Any]) -> str:
    if not any(classes):
        raise UnknownName(f"There is no class {name!r}, nor any other. Network.add_class makes one.")
    return known(name, dict.fromkeys(filter(None, classes)), "vehicle class")


def checked_value_of_time(value: Any, what: str) -> float | None:
    return None if value is None else positive(value, what)


@dataclass(frozen=True, eq=False)
class Tariff:
    """What the roads are to one class, as plain arrays by road. A *charge* is what a route's cost gains, as a time.

    Attributes
    ----------
    time_per_toll : float
        The time (s) that a unit of money is worth; 0 if the class ignores tolls.
    steady : ndarray
        The tolls (money) that never change. It has 0 for the others.
    scheduled, starts, steps : ndarray
        The roads whose tolls change, the times at which any does, from 0 on, and those tolls by time and road.
    """

    pce: float
    time_per_toll: float
    banned: Any
    penalties: Array
    steady: Array
    scheduled: Any
    starts: Array
    steps: Array

    @property
    def has_tolls(self) -> bool:
        return bool(self.steady.any() or self.steps.any())

    @property
    def has_charges(self) -> bool:
        return bool(self.penalties.any() or (self.time_per_toll and self.has_tolls))

    @property
    def charges_change(self) -> bool:
        return bool(self.time_per_toll and self.starts.size > 1)

    @property
    def greatest_charges(self) -> float:
        """Of all roads together."""
        return float(self.charges(self._by_road(self.steps.max(axis=0))).sum())

    def drives_like(self, other: "Tariff") -> bool:
        times = np.union1d(self.starts, other.starts)
        mine, theirs = (own.charges(own.tolls_at(times)) for own in (self, other))
        return self.pce == other.pce and np.array_equal(self.banned, other.banned) and np.array_equal(mine, theirs)

    def charges(self, tolls: Array) -> Array:
        """Of any of the tolls below, whose last axis is the roads."""
        return np.asarray(self.penalties + self.time_per_toll * tolls)

    def tolls_at(self, t: Any) -> Array:
        """By time, if there are several, and road."""
        return self._by_road(self.steps[self.starts.searchsorted(t, "right").clip(1) - 1])

    def mean_tolls(self, edges: Array) -> Array:
        """By interval between these rising times, and by road. Before 0, tolls are as at 0."""
        so_far = np.cumsum(np.diff(self.starts)[:, None] * self.steps[:-1], axis=0)
        so_far, step = np.insert(so_far, 0, 0.0, axis=0), self.starts.searchsorted(edges, "right").clip(1) - 1
        totals = so_far[step] + (edges - self.starts[step])[:, None] * self.steps[step]
        return self._by_road(np.maximum(np.diff(totals, axis=0) / np.diff(edges)[:, None], 0.0))

    def expected_tolls(self, starts: Array, rates: Array) -> Array:
        """By road, the mean for vehicles that set off at these rates, which end at the last of the `starts`."""
        so_far = np.append(0.0, np.cumsum(rates[:-1] * np.diff(starts)))
        weights = np.diff(np.interp(self.starts, starts, so_far), append=so_far[-1])
        return self._by_road(weights @ self.steps / so_far[-1] if so_far[-1] > 0 else self.steps[0])

    def paid(self, roads: Any, t: Array) -> Array:
        """For entering each of these roads at its time."""
        tolls, own = self.steady[roads], np.isin(roads, self.scheduled)
        tolls[own] = self.steps[self.starts.searchsorted(t[own], "right") - 1, self.scheduled.searchsorted(roads[own])]
        return np.asarray(tolls)

    def _by_road(self, scheduled: Array) -> Array:
        tolls = np.tile(self.steady, (*scheduled.shape[:-1], 1))
        tolls[..., self.scheduled] = scheduled
        return tolls


Tariffs = dict[str | None, Tariff]


def free_for_all(roads: int) -> Tariff:
    return tariff_from_steps(1.0, 0.0, np.zeros(roads, bool), np.zeros(roads), np.zeros(roads), {})


def tariff_from_steps(
    pce: float,
    time_per_toll: float,
    banned: Any,
    penalties: Array,
    steady: Array,
    changing: Mapping[int, tuple[Array, Array]],
) -> Tariff:
    """`changing` has the starts and the tolls of each road that has a schedule."""
    scheduled = sorted(changing)
    starts, steps = (
        common_steps([changing[road] for road in scheduled]) if changing else (np.zeros(1), np.zeros((1, 0)))
    )
    changes = np.append(True, np.diff(steps, axis=0).any(axis=1))
    schedules = np.array(scheduled, np.intp), starts[changes].astype(float), steps[changes]
    return Tariff(pce, time_per_toll, banned, penalties, steady, *schedules)
