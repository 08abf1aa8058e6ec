"""Demand that lists its vehicles: when each sets off, how, and of what type it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._model.drivers import Driver

START, END, COUNT, MIX, IS_RANDOM = range(5)  # the columns of a timetable's rows
FIRST_LANE, BEST_LANE = 0, -1  # to set off in; any other is the lane's number
_SPREAD = 5.0  # s; in a flow, a single vehicle sets off evenly within the interval of this length that it falls in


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

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], chooses: bool = False) -> "Timetable":
        """With the steps that its rows stand for."""
        return cls(flow_of(rows), np.array(rows, float).reshape(-1, 5), chooses)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self), self.rows, self.chooses)


def flow_of(rows: Sequence[Sequence[float]]) -> dict[float, float]:
    """The flow (veh/h) that sets off, as steps."""
    spans: dict[tuple[float, float], float] = defaultdict(float)
    for row in rows:
        if (end := row[END]) <= (start := row[START]):
            start = start // _SPREAD * _SPREAD
            end = start + _SPREAD
        spans[start, end] += row[COUNT]
    changes: dict[float, float] = defaultdict(float)
    starting: dict[float, int] = defaultdict(int)
    for (start, end), vehicles in spans.items():
        rate = 3600 * vehicles / (end - start)
        changes[start] += rate
        changes[end] -= rate
        starting[start] += 1
        starting[end] -= 1
    steps, flow, running = {0.0: 0.0}, 0.0, 0
    for time in sorted(changes):
        running += starting[time]
        if (more := changes[time]) or not running:
            flow = steps[time] = max(flow + more, 0.0) if running else 0.0  # no round-off is left to flow for ever
    return steps
