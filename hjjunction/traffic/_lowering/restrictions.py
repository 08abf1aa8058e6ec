"""Events on the grid: what holds in which cells, and when."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hjjunction._engine.tables import FOREVER, UNLIMITED
from hjjunction.traffic._model.diagrams import Diagram
from hjjunction.traffic._model.roads import Event


class Restriction(NamedTuple):
    """An event, on the cells from `first_cell` up to `stop_cell`, in the network's own units."""

    first_cell: int
    stop_cell: int
    start: float
    end: float
    lanes_closed: float
    capacity: float
    speed_limit: float


def on_cells(event: Event, length: float, cells: int) -> Restriction:
    """Round an event's stretch to the nearest faces. One too short for that gets the cell of its middle."""
    begin, finish = (position / length * cells for position in event.stretch or (0.0, length))
    first, stop = int(begin + 0.5), int(finish + 0.5)
    if first == stop:
        first = min(int((begin + finish) / 2), cells - 1)
        stop = first + 1
    end = FOREVER if event.end is None else event.end
    capacity = UNLIMITED if event.capacity is None else event.capacity
    return Restriction(first, stop, event.start, end, event.lanes_closed, capacity, event.speed_limit or UNLIMITED)


def combined(active: Iterable[Restriction], diagram: Diagram, lanes: float) -> tuple[float, float, float]:
    """The fraction of lanes open, the capacity and the speed limit under several restrictions at once."""
    closed, capacity, limit = 0.0, UNLIMITED, UNLIMITED
    for restriction in active:
        closed += restriction.lanes_closed
        capacity, limit = min(capacity, restriction.capacity), min(limit, restriction.speed_limit)
    open_lanes = lanes - closed if lanes - closed > 1e-9 * lanes else 0.0
    return open_lanes / lanes, min(capacity, open_lanes * diagram._capacity_under(limit)), limit


def in_force(active: list[Restriction], diagram: Diagram, lanes: float, first_cell: int) -> tuple[float, ...]:
    """As `combined`, and then whether the zone's first cell is barred. Beyond a full closure's start, all drive on."""
    limits = combined(active, diagram, lanes)
    if limits[0] > 0:
        return *limits, False
    barred = any(item.lanes_closed and item.first_cell == first_cell for item in active)
    return *combined([item._replace(lanes_closed=0.0) for item in active], diagram, lanes), barred


def at_stop_line(active: list[Restriction], diagram: Diagram, lanes: float, first_cell: int) -> tuple[float, float]:
    """The part of each lane's capacity that a speed limit leaves, and the greatest flow of lanes and pockets in all."""
    open_part, capacity, limit, _ = in_force(active, diagram, lanes, first_cell)
    is_narrowed = open_part < 1 or any(item.capacity < lanes * diagram.capacity for item in active)
    return diagram._capacity_under(limit) / diagram.capacity, capacity if is_narrowed else UNLIMITED


def zones_of(restrictions: list[Restriction]) -> list[tuple[int, int, list[Restriction]]]:
    """Stretches of cells that share their restrictions: (first cell, stop cell, those restrictions)."""
    faces = np.unique([(item.first_cell, item.stop_cell) for item in restrictions]).tolist()
    zones = [
        (first, stop, [item for item in restrictions if item.first_cell <= first < item.stop_cell])
        for first, stop in pairwise(faces)
    ]
    return [zone for zone in zones if zone[2]]


def first_starts(restrictions: list[Restriction]) -> dict[int, float]:
    """By face, in their order: when the first restriction starts whose stretch begins or ends there."""
    found: dict[int, float] = {}
    for face, start in sorted((face, item.start) for item in restrictions for face in item[:2]):
        found.setdefault(face, start)
    return found


def periods_of(restrictions: list[Restriction]) -> list[tuple[float, list[Restriction]]]:
    """From t = 0, each time at which the restrictions change, and those that then hold."""
    changes = sorted({0.0, *(time for item in restrictions for time in (item.start, item.end) if time < FOREVER)})
    waiting, active, periods = sorted(restrictions, key=lambda item: -item.start), [], []
    for time in changes:
        while waiting and waiting[-1].start <= time:
            active.append(waiting.pop())
        active = [item for item in active if item.end > time]
        periods.append((time, active.copy()))
    return periods
