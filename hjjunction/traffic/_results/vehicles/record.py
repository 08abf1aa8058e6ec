"""The record of a run of whole vehicles. All that takes time is worked out from its log when it is first asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, assign
from hjjunction._engine.tables import NONE
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.roads import Detector
from hjjunction.traffic._results.greens import Greens, greens_at
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.timeline import Timeline
from hjjunction.traffic._results.vehicles.inside import readings, vehicles_in_cells
from hjjunction.traffic._results.vehicles.log import Log
from hjjunction.traffic._results.vehicles.queues import Queues
from hjjunction.traffic._results.vehicles.single_file import ranges
from hjjunction.traffic._results.vehicles.timeline import signals_only, timeline_of
from hjjunction.traffic._results.vehicles.trips import VehicleTrips
from hjjunction.traffic._results.vehicles.visits import Visits


class VehicleRecord(Record):
    """It is given any of the fields that it could work out, and all the others."""

    log: Log
    placed: dict[str, Detector]
    _given: dict[str, Any]

    def __init__(self, **given: Any) -> None:
        assign(self, **given, _given=given)
        self.__post_init__()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._given} | {"_given": dict.fromkeys(self._given)}

    def __repr__(self) -> str:
        return object.__repr__(self)

    @cached_property
    def visits(self) -> Visits:
        return Visits(self.log, self.length)

    @cached_property
    def queues(self) -> Queues:
        return Queues(self.visits)

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.visits)

    @property
    def recorded(self) -> Any:
        return lambda: self.timeline

    @cached_property
    def greens(self) -> dict[str, list[Greens]]:
        """By node that ever had a signal."""
        timeline = signals_only(self.visits)
        return {node: greens_at(timeline, node) for node in timeline.plans}

    @cached_property
    def trips(self) -> Any:
        return VehicleTrips(self) if self.log.pairs.size else None

    @cached_property
    def distance(self) -> Array:
        whole = 0.0, self.t_end
        return self.visits.distances(self.visits.gains(*whole), *whole) / self.units.long_length

    @cached_property
    def paid(self) -> Array:
        """By vehicle, its tolls so far."""
        log, visits = self.log, self.visits
        vehicle, road, t = (own[visits.came_in] for own in (visits.vehicle, visits.road, visits.enter))
        classes, tolls = log.classes[log.vehicles["kind"][vehicle]], np.zeros(vehicle.size)
        for number, tariff in enumerate(self.tariffs.values()):
            tolls[classes == number] = tariff.paid(road[classes == number], t[classes == number])
        return np.bincount(vehicle, tolls, log.vehicles.size).astype(float)

    @cached_property
    def car_units(self) -> Array:
        """By vehicle."""
        by_class = np.array([own.pce for own in self.tariffs.values()] or [1.0])
        return np.asarray(by_class[self.log.classes[self.log.vehicles["kind"]]])

    @property
    def crossings(self) -> Array:
        return self.visits.by_road(self.visits.gains(0.0, self.t_end).driven)

    def distances_so_far(self) -> Array:
        """By saved time, in long units."""
        visits, stays, t = self.visits, self.visits.stays, self.t
        found = np.bincount(t.searchsorted(stays.leave), stays.way, t.size + 1)
        found = (found + np.bincount(t.searchsorted(visits.enter), visits.junction, t.size + 1))[:-1].cumsum()
        stay, row = ranges(t.searchsorted(stays.enter), t.searchsorted(stays.leave))
        found += np.bincount(row, stays.way[stay] - stays.to_go(stay, t[row]), t.size)
        found = found * self.log.platoon / self.units.long_length
        return np.where(t < self.t_end, np.minimum(found, self.summary.total_distance), self.summary.total_distance)

    def stays_on(self, road: int) -> Any:
        lanes, starts = np.flatnonzero(self.log.lanes["road"] == road), self.visits.stays.starts
        return ranges(starts[lanes], starts[lanes + 1])[1]

    @cached_property
    def keeping(self) -> dict[str, set[int]]:
        """The roads that have pockets, and those that have bays that were used."""
        lanes = self.log.lanes[np.diff(self.visits.stays.starts) > 0]
        return {kind: set(lanes["road"][lanes[f"is_{kind}"]].tolist()) for kind in ("pocket", "bay")}

    def density_at(self, t: Array, road: int | None = None, **which: bool) -> Array:
        """By time and cell, of one road or of all. The times must rise. `which` is for `vehicles_in_cells`."""
        stays, cells = self.visits.stays, self.cells
        own = np.arange(stays.lane.size) if road is None else self.stays_on(road)
        if road is not None:
            cells = cells * (np.arange(cells.size) == road)
        each = self.log.platoon * self.units.long_length * self.cells / self.length
        return vehicles_in_cells(stays, own, t, self.length, cells, **which) * each.repeat(cells)

    @cached_property
    def initial_density(self) -> Array:
        return self.density_at(np.zeros(1))[0] if self.summary.initial else np.zeros(self.cells.sum())

    @cached_property
    def density(self) -> Array:
        return self.density_at(self.t)

    def counted(self, times: Array, column: Any, columns: int) -> Array:
        """By saved time and column, the vehicles whose times have come."""
        places = self.t.searchsorted(times) * columns + column
        counts = np.bincount(places, minlength=(self.t.size + 1) * columns).reshape(-1, columns)
        return np.asarray(counts[:-1].cumsum(axis=0) * self.log.platoon)

    @cached_property
    def entered(self) -> Array:
        visits = self.visits
        return self.counted(visits.enter[visits.came_in], visits.road[visits.came_in], self.cells.size)

    @cached_property
    def exited(self) -> Array:
        visits = self.visits
        return self.counted(visits.leave[~visits.at_origin], visits.road[~visits.at_origin], self.cells.size)

    @cached_property
    def _gates(self) -> tuple[list[str], Array]:
        visits, log = self.visits, self.log
        waits, leaves = visits.at_origin, (log.turns["to"][visits.turn] == NONE) & ~visits.at_origin
        number = {name: place for place, name in enumerate(log.nodes)}
        ends = np.array([number[name] for name in self.to_node])[visits.road[leaves]]
        nodes, gate = np.unique(np.append(log.vehicles["node"][visits.vehicle[waits]], ends), return_inverse=True)
        starts, ends, count = gate[: waits.sum()], gate[waits.sum() :], max(nodes.size, 1)
        found = {"demanded": self.counted(visits.enter[waits], starts, count)}
        found["entered"] = self.counted(visits.leave[waits], starts, count)
        found["waiting"] = found["demanded"] - found["entered"]
        found["exited"] = self.counted(visits.leave[leaves], ends, count)
        fields = np.stack([found[name][:, : nodes.size] for name in GATE_FIELDS], axis=-1)
        return [log.nodes[node] for node in nodes.tolist()], fields

    @cached_property
    def gates(self) -> list[str]:
        return self._gates[0]

    @cached_property
    def gate_fields(self) -> Array:
        return self._gates[1]

    @cached_property
    def detectors(self) -> dict[str, tuple[Detector, Array]]:
        each = self.log.platoon * np.array([1.0, self.units.long_length])
        return {
            name: (own, each * readings(self.visits.stays, self.roads.index(own.road), own, self.t_end))
            for name, own in self.placed.items()
        }
