"""Results as pandas tables."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array
from hjjunction._kernels.road.records import RoadTrace
from hjjunction.traffic._lowering.recording import ROAD_TRACES
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.free_flow import time_to_drive
from hjjunction.traffic._results.detector import DetectorResult
from hjjunction.traffic._results.greens import greens_at
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.periods import delay_in, distance_in, time_in, vehicles_delayed
from hjjunction.traffic._results.queues import back_of_queue, queue_length
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.road import RoadResult
from hjjunction.traffic._results.timeline import Timeline

_DETECTOR_COLUMNS = ["road", "position", "start", "end", "count", "flow", "density", "speed"]


class _Totals(NamedTuple):
    """By road, over a period."""

    entered: Array
    exited: Array
    travel_time: Array
    delay: Array
    distance: Array


def road_table(record: Record, roads: Mapping[str, RoadResult], start: float, end: float) -> pd.DataFrame:
    return with_road_columns(record, _road_columns(record, roads, start, end))


def _road_columns(record: Record, roads: Mapping[str, RoadResult], start: float, end: float) -> dict[str, Array]:
    units = record.units
    free_speed = np.array([diagram.free_speed for diagram in record.diagrams])
    totals = _Totals(record.final_entered, record.final_exited, record.travel_time, record.delay, record.distance)
    if end - start < record.t_end:
        record.need_timeline("A table for a part of the run")
        totals = _Totals(*np.array([_part_of_run(road._passage, start, end) for road in roads.values()]).T)
    totals = totals._replace(delay=np.where(np.abs(totals.delay) < 1e-11 * totals.travel_time, 0.0, totals.delay))
    free_time = time_to_drive(totals.distance, record.diagrams, units)
    length = record.length / units.long_length
    initial = np.add.reduceat(record.initial_density, np.cumsum(record.cells) - record.cells) * length / record.cells
    vehicles = np.maximum(totals.entered + initial * (start == 0), totals.exited)
    if end - start < record.t_end:
        for index in np.flatnonzero(totals.delay > 0):
            vehicles[index] = vehicles_delayed(roads[record.roads[index]]._passage, vehicles[index], 1.0, start, end)
    used = vehicles > 1e-9
    time = np.where(free_time + totals.delay > 0, free_time + totals.delay, 1.0)
    return {
        "entered": totals.entered,
        "exited": totals.exited,
        "length": record.length,
        "lanes": record.lanes,
        "mean_flow": totals.distance / length / (end - start) * units.long_time,
        "mean_speed": free_speed
        * np.where(used | (totals.travel_time > 1e-9 * (end - start)), 1 - totals.delay / time, 1.0),
        "total_travel_time": totals.travel_time,
        "total_delay": totals.delay,
        "mean_delay": totals.delay / np.where(used, vehicles, np.inf),
        **_queues(record, roads, start, end),
    }


def with_road_columns(record: Record, columns: dict[str, Array]) -> pd.DataFrame:
    units, ends = record.units, {"from_node": record.from_node, "to_node": record.to_node}
    table = pd.DataFrame(ends | columns, index=pd.Index(record.roads, name="road"))
    table.attrs["units"] = {
        "length": units.length,
        "mean_flow": units.flow,
        "mean_speed": units.speed,
        "total_travel_time": f"veh {units.time}".strip(),
        "total_delay": f"veh {units.time}".strip(),
        "mean_delay": units.time,
    } | {name: units.length for name in ("max_queue", "back_of_queue") if name in table}
    return table


def _part_of_run(road: Passage, start: float, end: float) -> tuple[float, ...]:
    delay = delay_in(road, start, end)
    time = max(time_in(road, start, end), delay)
    return road.entered.gain(start, end), road.exited.gain(start, end), time, delay, distance_in(road, start, end)


def _queues(record: Record, roads: Mapping[str, RoadResult], start: float, end: float) -> dict[str, Array]:
    if record.recorded is None:
        return {"max_queue": _longest_saved_queues(record, roads)}
    corners = np.diff(record.timeline.starts)[: ROAD_TRACES * len(roads)].reshape(-1, ROAD_TRACES)
    longest, furthest = np.zeros((2, len(roads)))
    for index in np.flatnonzero(corners[:, [RoadTrace.HELD, RoadTrace.QUEUE]].any(axis=1)):
        road = roads[record.roads[index]]._passage
        longest[index], furthest[index] = queue_length(road).greatest(start, end), back_of_queue(road, start, end)
    return {"max_queue": longest, "back_of_queue": furthest}


def _longest_saved_queues(record: Record, roads: Mapping[str, RoadResult]) -> Array:
    """Only roads that were ever dense or restricted can have had one, which spares most of a city."""
    densest = np.maximum.reduceat(record.density.max(axis=0), np.cumsum(record.cells) - record.cells)
    queues = np.zeros(len(roads))
    for index, (name, diagram) in enumerate(zip(record.roads, record.diagrams, strict=True)):
        if densest[index] > record.lanes[index] * diagram.critical_density or name in record.restrictions:
            queues[index] = roads[name].queue_length.max()
    return queues


def network_table(record: Record) -> pd.DataFrame:
    table = pd.DataFrame(
        record.gate_fields.sum(axis=1),
        columns=list(GATE_FIELDS),
        index=pd.Index(record.t, name="t", copy=True),
    )
    table["on_roads"] = np.maximum(record.summary.initial + (record.entered - record.exited).sum(axis=1), 0.0)
    table["distance"] = record.distances_so_far()
    return table


def detector_table(detectors: Iterable[DetectorResult], start: float, end: float) -> pd.DataFrame:
    tables = [
        pd.DataFrame({"detector": detector.name} | {column: getattr(detector, column) for column in _DETECTOR_COLUMNS})
        for detector in detectors
    ]
    if not tables:
        return pd.DataFrame(columns=["detector", *_DETECTOR_COLUMNS])
    table = pd.concat(tables)
    return table[(table["start"] >= start * (1 - 1e-12)) & (table["end"] <= end * (1 + 1e-12))].reset_index(drop=True)


def signal_table(timeline: Timeline) -> pd.DataFrame:
    rows = [
        (node, phase, *span)
        for node in timeline.plans
        for greens in greens_at(timeline, node)
        if greens.signal is not None
        for phase, span in zip(greens.phases.tolist(), greens.spans.tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["node", "phase", "start", "end"])
