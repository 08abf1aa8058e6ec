"""The totals of roads, for whole vehicles."""

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.vehicles.record import VehicleRecord

_TRICKLE = 0.01  # of the vehicles that were on a road


def those_delayed(moved: Array, present: Array) -> Array:
    """Those that a delay is a mean over: the vehicles that moved, or in a standstill all that were there."""
    return np.where(moved < _TRICKLE * present, present, moved)


def road_columns(record: VehicleRecord, start: float, end: float) -> dict[str, Array]:
    """The figures of `road_table`."""
    visits, units, every = record.visits, record.units, np.arange(record.length.size)
    gains, entering = visits.gains(start, end), visits.within(visits.enter, start, end)
    time, delay, distance = visits.by_road(gains.time), visits.by_road(gains.delay), visits.distances(gains, start, end)
    exited = visits.by_road(visits.within(visits.leave, start, end))
    present = visits.by_road((visits.enter < end) & (visits.leave >= start))
    delayed = those_delayed(np.maximum(visits.by_road(entering), exited), present)
    free_speed = np.array([diagram.free_speed for diagram in record.diagrams])
    return {
        "entered": visits.by_road(entering & visits.came_in),
        "exited": exited,
        "length": record.length,
        "lanes": record.lanes,
        "mean_flow": visits.by_road(gains.driven) / (end - start) * units.long_time,
        "mean_speed": np.divide(distance / units.speed_factor, time, out=free_speed, where=time > 0),
        "total_travel_time": time,
        "total_delay": delay,
        "mean_delay": delay / np.where(delayed > 0, delayed, np.inf),
        "max_queue": record.queues.longest(start, end),
        "back_of_queue": record.queues.peaks(every, start, end),
    }
