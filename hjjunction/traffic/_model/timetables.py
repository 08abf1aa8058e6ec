"""Demand that lists its vehicles: when each sets off, how, and of what type it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hjjunction._base.checks import Array
from hjjunction.traffic._model.drivers import Driver

START, END, COUNT, MIX, IS_RANDOM = range(5)  # the columns of a timetable's rows
FIRST_LANE, BEST_LANE = 0, -1  # to set off in; any other is the lane's number


class Kind(NamedTuple):
    """A vehicle's type, and how it sets off."""

    name: str
    driver: Driver
    lane: int = BEST_LANE
    at_rest: bool = False


@dataclass(frozen=True)
class Fleet:
    """The diagrams and the connections hold for the `usual` driver, and so do trips without a timetable.

    A mix has the share of each of some `kinds`, by its index.
    """

    usual: Driver
    kinds: tuple[Kind, ...] = ()
    mixes: tuple[Mapping[int, float], ...] = ()


class Timetable(dict[float, float]):
    """The steps of a flow, as any schedule has them, and the vehicles that the flow stands for.

    Attributes
    ----------
    rows : ndarray
        Each has `COUNT` vehicles of one `MIX` of the fleet. They set off together if `START` is `END`, and otherwise
        evenly between those times, or at random. A count that is not whole is a chance.
    chooses : bool
        Each vehicle looks for the quickest way from the first road of its route to the last, when it sets off.
    """

    def __init__(self, steps: Mapping[float, float], rows: Array, chooses: bool = False) -> None:
        super().__init__(steps)
        self.rows, self.chooses = rows, chooses

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self), self.rows, self.chooses)
