"""The totals of roads, for whole vehicles."""

from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.vehicles import parts
from hjjunction.traffic._results.vehicles.queues import Queues
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.visits import Visits

_TRICKLE = 0.01  # of the vehicles that were on a road


def those_delayed(moved: Array, present: Array) -> Array:
    """Those that a delay is a mean over: the vehicles that moved, or in a standstill all that were there."""
    return np.where(moved < _TRICKLE * present, present, moved)


def road_columns(record: VehicleRecord, start: float, end: float) -> dict[str, Array]:
    """The figures of `road_table`."""
    if record.log.passages.size > 4 * parts.PART:
        sums: Any = sum(_by_road(own, Queues(own), start, end) for own in parts.in_parts(record.log, record.length))
    else:
        sums = _by_road(record.visits, record.queues, start, end)
    came, entered, exited, present, time, delay, driven, distance, longest, back = sums
    delayed, units = those_delayed(np.maximum(came, exited), present), record.units
    free_speed = np.array([diagram.free_speed for diagram in record.diagrams])
    return {
        "entered": entered,
        "exited": exited,
        "length": record.length,
        "lanes": record.lanes,
        "mean_flow": driven / (end - start) * units.long_time,
        "mean_speed": np.divide(distance / units.speed_factor, time, out=free_speed, where=time > 0),
        "total_travel_time": time,
        "total_delay": delay,
        "mean_delay": delay / np.where(delayed > 0, delayed, np.inf),
        "max_queue": longest,
        "back_of_queue": back,
    }


def _by_road(visits: Visits, queues: Queues, start: float, end: float) -> Array:
    gains, entering = visits.gains(start, end), visits.within(visits.enter, start, end)
    leaving, present = visits.within(visits.leave, start, end), (visits.enter < end) & (visits.leave >= start)
    sums = map(visits.by_road, (entering, entering & visits.came_in, leaving, present, *gains))
    peaks = queues.longest(start, end), queues.peaks(np.arange(visits.lengths.size), start, end)
    return np.array([*sums, visits.distances(gains, start, end), *peaks])
