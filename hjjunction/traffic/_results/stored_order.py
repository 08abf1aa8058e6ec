"""Telling a stored result whose rows were reordered or left out, as xarray does along any one dimension.

Most variables refer to others by position, so such a copy would load with its figures mixed up. Numbers that were
edited in place are no fault. Format 3 has fingerprints, which tell the two apart. In formats 1 and 2, only what the
variables say of each other can show it.
"""

import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hjjunction._kernels.road.records import RoadTrace
from hjjunction.traffic._lowering.recording import ROAD_TRACES
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._routing.legs import Legs

# Each of their rows says whose it is.
_IN_ANY_ORDER = ("gate", "port", "position", "overflow", "inflow", "member", "queue", "terminal")
# The rows of a dimension run through those of another, and this variable says how many each has.
_COUNTED_BY = {
    "cell": "cells",
    "reading": "detector_readings",
    "vertex": "geometry_vertices",
    "corner": "trace_corners",
    "profile_step": "profile_steps",
    "branch": "stream_branches",
    "branch_step": "branch_steps",
}


class Rearranged(ValueError):
    def __init__(self, *dimensions: str, why: str = "") -> None:
        along = " or ".join(map(repr, dimensions))
        super().__init__(f"{why and f'{why}, so '}its rows along {along} were reordered, or do not add up")


class CutAway(ValueError):
    def __init__(self, dimension: str) -> None:
        super().__init__(f"it has no rows along {dimension!r}")


def fingerprints(data: xr.Dataset) -> str:
    """JSON. For each dimension but time: its size, and two sums for each of its own variables."""
    found: dict[str, Any] = {str(name): {"size": size} for name, size in data.sizes.items() if name != "time"}
    for name, variable in data.variables.items():
        if variable.ndim == 1 and variable.size > 1 and variable.dims[0] not in ("time", *_IN_ANY_ORDER):
            found[str(variable.dims[0])][name] = _sums(variable.values)
    return json.dumps(found, sort_keys=True, separators=(",", ":"))


def _sums(values: Any) -> list[int]:
    """One that depends on the order of the values, and one that does not."""
    if values.dtype.kind in "OUT":
        values = [zlib.crc32(str(text).encode(errors="replace")) for text in values.tolist()]
    numbers = np.ascontiguousarray(values, "<f8")
    bits = numbers.view("<u8")
    mixed = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)  # or 1, 3 would sum as 2, 2 does
    return [zlib.crc32(numbers.data), int((mixed >> np.uint64(32)).sum()) % 2**32]


def in_order(data: xr.Dataset) -> xr.Dataset:
    """With time as the first dimension, and rising. Any of the saved times may be left out."""
    if lost := [name for name in ("time", "road", "cell") if not data.sizes.get(name)]:
        raise CutAway(lost[0])
    t, order = np.unique(data["time"].values, return_index=True)
    if t.size < data.sizes["time"]:
        raise ValueError("it has the same 'time' twice")
    for dimension, stored in json.loads(data.attrs.get("hjjunction_fingerprints", "{}")).items():
        if data.sizes.get(dimension) != stored.pop("size"):
            raise Rearranged(dimension)
        now = {name: _sums(data[name].values) for name in stored if name in data.variables}
        moved = any(own != stored[name] and own[1] == stored[name][1] for name, own in now.items())
        # One whose values all differ, and are where they were, shows that the rows have stayed.
        stayed = (np.unique(data[name]).size == data[name].size for name, own in now.items() if own == stored[name])
        if moved and not any(stayed):
            raise Rearranged(dimension)
    for dimension, name in _COUNTED_BY.items():
        if name in data and (data[name].ndim != 1 or sum(data[name].values.tolist()) != data.sizes.get(dimension)):
            raise Rearranged(dimension, *map(str, data[name].dims))
    return (data if (np.diff(order) == 1).all() else data.isel(time=order)).transpose("time", ...)


def check_agreement(data: xr.Dataset, record: Record) -> None:
    """For a copy that has no fingerprints."""
    tests = [_of_roads, _of_equipment] + [_of_timeline] * (record.recorded is not None)
    for test in tests + [_of_trips] * (record.trips is not None):
        for dimensions, agree in test(data, record):
            if not np.all(agree):
                raise Rearranged(*dimensions.split())


def _unmoved(own: Any, expected: Any) -> bool:
    """False if a value that is not the one expected is that of another such row, which an edit would hardly make."""
    wrong = np.isfinite(own + expected) & ~np.isclose(own, expected, rtol=1e-7, atol=1e-9)
    own, expected = own[wrong], np.sort(expected[wrong])
    nearest = expected[np.searchsorted(expected, own - 1e-9 * np.abs(own)).clip(max=expected.size - 1)]
    return not np.isclose(own, nearest, rtol=1e-9, atol=0).any()


def _rising(values: Any, counts: Any) -> Any:
    """Within each run of so many values."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return (np.diff(values) >= 0) | (np.diff(owner) > 0)


def _of_roads(data: xr.Dataset, record: Record) -> Iterator[tuple[str, Any]]:
    cells, first, x = record.cells, np.cumsum(record.cells) - record.cells, data["x"].values
    yield "road cell", np.array_equal(data["cell_road"], np.repeat(np.arange(cells.size), cells))
    yield "cell", _rising(x, cells)
    yield "road", _unmoved(record.length, x[first] + x[first + cells - 1])
    width = record.length / cells / record.units.long_length
    at_first = np.add.reduceat(record.initial_density, first) * width
    gain = np.add.reduceat(record.density, first, axis=1) * width - at_first
    weights = np.sqrt(2 + np.arange(record.t.size))
    yield "road", _unmoved(weights @ (record.entered - record.exited), weights @ gain)
    yield (
        "road",
        _unmoved(record.travel_time, np.where(np.abs(gain).max(axis=0) < 1e-9, at_first * record.t_end, np.nan)),
    )
    free_time = np.where(record.distance > 1e-6, record.travel_time - record.delay, np.nan) / record.units.long_time
    yield "diagram", _unmoved(np.array([own.free_speed for own in record.diagrams]), record.distance / free_time)
    yield "gate", {*record.from_node}.symmetric_difference(record.to_node) <= {*record.gates} or not record.gates


def _of_equipment(data: xr.Dataset, record: Record) -> Iterator[tuple[str, Any]]:
    for detector, readings in record.detectors.values():
        road, passed = record.roads.index(detector.road), np.append(0, readings[:, 0].cumsum())
        done, slack = record.t / detector.interval, record.summary.initial + 1e-6 * (1 + passed[-1])
        least, most = (passed[rounded(done).astype(int).clip(max=len(readings))] for rounded in (np.floor, np.ceil))
        yield "reading detector", (least <= record.entered[:, road] + slack) & (most >= record.exited[:, road] - slack)
    ends = dict(zip(record.roads, zip(record.from_node, record.to_node, strict=True), strict=True))
    nowhere, mix = (np.nan, np.nan), np.array([[1, np.sqrt(3)], [np.pi, np.sqrt(2)]])
    drawn = np.array([(line[[0, -1]] * mix).sum() for line in record.geometry.values()])
    nodes = [[record.positions.get(node, nowhere) for node in ends[road]] for road in record.geometry]
    if nodes:
        yield "vertex geometry", _unmoved(drawn, (np.array(nodes) * mix).sum(axis=(1, 2)))


def _of_timeline(data: xr.Dataset, record: Record) -> Iterator[tuple[str, Any]]:
    timeline = record.timeline
    yield "corner trace switch", _rising(timeline.times, np.diff(timeline.starts))
    yield "corner trace", (timeline.times >= -record.dt) & (timeline.times <= record.t_end + record.dt)
    last = timeline.last_values[: ROAD_TRACES * len(record.roads)].reshape(-1, ROAD_TRACES)
    yield "road trace", _unmoved(record.final_entered, last[:, RoadTrace.ENTERED])
    yield "road trace", _unmoved(record.final_exited, last[:, RoadTrace.EXITED])
    roads, onward = timeline.movements["road"], timeline.movements["to"]
    yield "movement", np.diff(roads) >= 0
    yield "road", (np.array(record.to_node)[roads] == np.array(record.from_node)[onward]) | (onward < 0)
    end = dict(zip(record.roads, record.to_node, strict=True))
    for node, plans in timeline.plans.items():
        yield "plan", np.diff([plan.start for plan in plans]) >= 0
        greens = [green for plan in plans if plan.signal for phase in plan.signal.phases for green in phase.green]
        yield "signal", [end.get(green if isinstance(green, str) else green[0]) == node for green in greens]


def _of_trips(data: xr.Dataset, record: Record) -> Iterator[tuple[str, Any]]:
    assert record.trips is not None
    trips, batches = record.trips, record.trips.batches
    yield "profile_step profile", _rising(data["profile_step_start"].values, data["profile_steps"].values)
    yield "branch_step branch", _rising(data["branch_step_start"].values, data["branch_steps"].values)
    totals = [rate @ np.diff(start.clip(0, record.t_end), append=record.t_end) for start, rate in trips.profiles]
    demanded = np.array(totals)[batches["profile"]] * batches["scale"] * (batches["stream"] >= 0)
    found = trips.final_arrived + trips.on_roads + trips.waiting
    yield "destination profile", _unmoved(found, np.bincount(batches["destination"], demanded, found.size))
    legs, routed = Legs(record.roads, record.from_node, record.to_node), batches[batches["stream"] >= 0]
    taken = [number * legs.count + legs.source[own.turn] for number, own in enumerate(trips.followed.choices)]
    yield "stream branch", np.isin(routed["stream"] * legs.count + routed["leg"], np.concatenate(taken))
