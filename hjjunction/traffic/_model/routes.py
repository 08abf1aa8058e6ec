"""Which turns the trips to each destination take. Turns are numbered as `_routing/legs.py` does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hjjunction._base.checks import Array

Ids: TypeAlias = NDArray[np.intc]
Shares: TypeAlias = NDArray[np.float32]
Goal: TypeAlias = str | tuple[str, str]  # a destination, with the class of those who go there if they have one

QUANTA = 2.0**24  # shares are whole numbers of these, so that those of a leg sum to exactly 1


def ids(values: ArrayLike) -> Ids:
    return np.ascontiguousarray(values, dtype=np.intc)


def goal_of(destination: str, vehicle_class: str | None) -> Goal:
    return destination if vehicle_class is None else (destination, vehicle_class)


def parts_of(goal: Goal) -> tuple[str, str | None]:
    return (goal, None) if isinstance(goal, str) else goal


class Choices(NamedTuple):
    """The branches of one stream of trips: the turns that it takes, with those from one leg side by side.

    Each branch has the steps of its share, from `first[branch]` to `first[branch + 1]`. The first step holds from 0.
    """

    turn: Ids
    first: Ids
    start: Shares
    share: Shares

    @classmethod
    def steady(cls, turns: ArrayLike, shares: ArrayLike) -> "Choices":
        turn = ids(turns)
        steps = np.arange(turn.size + 1, dtype=np.intc)
        return cls(turn, steps, np.zeros(turn.size, np.float32), np.full(turn.size, shares, np.float32))

    @property
    def is_steady(self) -> bool:
        return self.turn.size == self.share.size

    @property
    def at_first(self) -> Shares:
        return self.share if self.is_steady else self.share[self.first[:-1]]

    def joined(self, other: "Choices") -> "Choices":
        first = np.append(self.first[:-1], other.first + self.first[-1])
        start, share = np.append(self.start, other.start), np.append(self.share, other.share)
        return Choices(np.append(self.turn, other.turn), ids(first), start, share)


@dataclass(frozen=True, eq=False)
class Routes:
    """They were found when the network had its first `roads` roads. Shares change only at `times`."""

    roads: int
    by_destination: Mapping[Goal, Choices]
    times: Array

    @classmethod
    def of(cls, roads: int, by_destination: Mapping[Any, Choices]) -> "Routes":
        times = [np.unique(choices.start) for choices in by_destination.values() if not choices.is_steady]
        return cls(roads, by_destination, np.unique(np.concatenate([np.zeros(0), *times])))


def shares_of(vehicles: Array, legs: Ids) -> Array:
    """Each branch's part of the vehicles of its leg, along the first axis. Those of a leg lie side by side."""
    is_first = np.diff(legs, prepend=-1) != 0
    if is_first.all():
        return np.ones(vehicles.shape)
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    parts = vehicles / np.add.reduceat(vehicles, firsts)[group]
    # Each leg adds 1 to the running sum, so rounding that keeps its total.
    return np.asarray(np.diff(np.round(np.cumsum(parts, axis=0) * QUANTA), axis=0, prepend=0.0) / QUANTA)
