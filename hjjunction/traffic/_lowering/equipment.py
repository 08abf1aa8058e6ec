"""Meters, events, capacity drops and detectors, lowered to the road engine's records."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._base.checks import fits_in_memory
from hjjunction._engine.tables import NONE, UNLIMITED, Records, indices, records, records_from
from hjjunction._engine.time_grid import whole_steps
from hjjunction._kernels.road.records import EQUIPMENT, FEED, GAUGE, PROBE, ZONE
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.nodes import NodeTables
from hjjunction.traffic._lowering.recording import TraceTables
from hjjunction.traffic._lowering.restrictions import (
    Restriction,
    at_stop_line,
    first_starts,
    in_force,
    on_cells,
    periods_of,
    zones_of,
)
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._model.roads import Detector, Event, restricts

_STRUCTS = {"equipment": EQUIPMENT, "feeds": FEED, "zones": ZONE, "gauges": GAUGE, "probes": PROBE}
_NO_EQUIPMENT: dict[str, Any] = {name: records(struct, 0) for name, struct in _STRUCTS.items()}


class EquipmentTables:
    """What only some roads have. Meters and restrictions may change between steps."""

    def __init__(
        self, grid: RoadGrid, tables: RunTables, traces: TraceTables, links: Mapping[str, int], nodes: NodeTables
    ) -> None:
        self._nodes, self._grid, self._traces = nodes, grid, traces
        self._network, self._tables, self._links = grid.network, tables, links
        self._cells = dict(zip(grid.network.roads, grid.counts.tolist(), strict=True))
        self._meters: dict[str, int] = {}
        self._zones: dict[str, list[dict[str, int]]] = {}
        self._probes: dict[str, list[dict[str, float]]] = {}
        self._detectors: dict[str, list[Detector]] = {}
        self.restrictions: dict[str, list[Restriction]] = {}
        self.intervals: dict[str, tuple[int, int]] = {}  # by detector: its first reading, and how many it has
        self.meter_changes: dict[str, list[tuple[float, int]]] = {}  # by road: from when each schedule held
        self.gauges: dict[str, list[dict[str, Any]]] = {}
        for road, rate in self._network.meters.items():
            self.set_meter(road, rate, 0.0)
        for event in self._network.events:
            if event.start < tables.t_end and restricts(event, self._network.roads[event.road]):
                self.restrictions.setdefault(event.road, []).append(self.on_cells(event))
        for road in self.restrictions:
            self.lower_restrictions(road, 0.0)
        count = 0
        for detector in self._network.detectors.values():
            intervals = max(1, whole_steps(tables.t_end, detector.interval))
            fits_in_memory(8.0 * (count + intervals), f"Detector {detector.name!r}", "Raise its interval.")
            self.intervals[detector.name] = (count, intervals)
            self._probes.setdefault(detector.road, []).append(self._probe(detector, count, intervals))
            self._detectors.setdefault(detector.road, []).append(detector)
            count += intervals
        self.reading_count = count

    def on_cells(self, event: Event) -> Restriction:
        return on_cells(event, self._network.roads[event.road].length, self._cells[event.road])

    def set_meter(self, road: str, rate: Any, now: float) -> None:
        if isinstance(rate, dict):  # the search for gridlock runs on, but must not meet a meter that was never on
            off = self._network.roads[road].capacity
            if all(flow >= off for start, flow in rate.items() if start < self._tables.t_end):
                rate = {start: max(flow, off) for start, flow in rate.items()}
        self._meters[road] = NONE if rate is None else self._tables.add_flow(rate, f"The meter on road {road!r}")
        self.meter_changes.setdefault(road, []).append((now, self._meters[road]))

    def lower_restrictions(self, name: str, now: float) -> None:
        road, hours = self._network.roads[name], self._tables.units.long_time
        self._zones[name], own = [], self.restrictions[name]
        # One zone stays when all have ended, since the queue that they leave is looked for only on a road with zones.
        for first, stop, restrictions in zones_of([item for item in own if item.end > now] or own[-1:]):
            periods = periods_of(restrictions)
            rows = []
            for _, active in periods:
                lanes, capacity, limit, barred = in_force(active, road.diagram, road.lanes, first)
                slowed, most = at_stop_line(active, road.diagram, road.lanes, first)
                rows.append((bool(active), lanes, capacity / hours, limit / hours, barred, slowed, most / hours))
            schedule = self._tables.add_schedule([start for start, _ in periods], rows)
            self._zones[name].append({"first_cell": first, "stop_cell": stop, "schedule": schedule})
        if self._traces.wanted:
            self._add_gauges(name)

    def _add_gauges(self, name: str) -> None:
        """At the faces inside the road where a restriction begins or ends, and that have none yet."""
        road, units, gauges = self._network.roads[name], self._tables.units, self.gauges.setdefault(name, [])
        known = {0, self._cells[name], *(gauge["face"] for gauge in gauges)}
        for face, since in first_starts(self.restrictions[name]).items():
            if face not in known:
                index = self._numbers[name]
                width = self._grid.lengths[index] / self._cells[name] / units.long_length
                upstream = self._grid.of_road(self._grid.initial, index)[:face].sum() * width
                trace = self._traces.add_gauge(road.capacity / units.long_time)
                gauges.append({"face": face, "trace": trace, "since": since, "upstream": upstream})

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {road: number for number, road in enumerate(self._cells)}

    def arrays(self, links: Records, first_link: Any) -> dict[str, Any]:
        """The kernel's tables. Each link is told its equipment, and is not tiled if that lies inside it.

        A detector behind the reach of its road's bays or pockets sees only the cells.
        """
        kept = self._nodes.crossings.reaches
        for road, own in self._detectors.items():
            for detector, probe in zip(own, self._probes[road], strict=True):
                if self._network.roads[road].length - detector.position < kept.get(road, 0.0):
                    probe["room"] = self._room_beyond(detector)
        drops, feeders = self._network.capacity_drops, self._feeders()
        ends = filter(self._has_stop_line, self._network.end_capacities)
        equipped = {*self._meters, *self._zones, *self._probes, *drops, *feeders, *ends}
        roads = sorted(equipped, key=self._links.__getitem__)
        if not roads:
            links["equipment"] = NONE
            return _NO_EQUIPMENT | {"first_equipment": np.zeros_like(first_link)}
        first_feeder = np.cumsum([0, *(len(feeders.get(road, ())) for road in roads)])
        places = indices([self._links[road] for road in roads])
        by_road: list[Mapping[str, list[Any]]] = [self._zones, self._probes, self.gauges]
        zones, probes, gauges = ([table.get(road, []) for road in roads] for table in by_road)
        first_zone, first_probe, first_gauge = (np.cumsum([0, *map(len, items)]) for items in (zones, probes, gauges))
        links["equipment"] = NONE  # a new signal takes feeders away
        links["equipment"][places] = np.arange(len(roads))
        links["tiled"][places[(np.diff(first_zone) > 0) | (np.diff(first_probe) > 0)]] = False
        equipment = records(
            EQUIPMENT,
            len(roads),
            link=places,
            meter=[self._meters.get(road, NONE) for road in roads],
            first_zone=first_zone[:-1],
            stop_zone=first_zone[1:],
            first_probe=first_probe[:-1],
            stop_probe=first_probe[1:],
            first_gauge=first_gauge[:-1],
            stop_gauge=first_gauge[1:],
            drop=[drops.get(road, 0.0) for road in roads],
            first_feeder=first_feeder[:-1],
            stop_feeder=first_feeder[1:],
            stop_line=[self._stop_line(road) for road in roads],
        )
        return {
            "equipment": equipment,
            "feeds": records_from(FEED, [feed for road in roads for feed in feeders.get(road, ())]),
            "first_equipment": indices(places.searchsorted(first_link)),
            "zones": records_from(ZONE, [zone for items in zones for zone in items]),
            "gauges": records_from(GAUGE, [gauge for items in gauges for gauge in items]),
            "probes": records_from(PROBE, [probe for items in probes for probe in items]),
        }

    def _feeders(self) -> dict[str, list[dict[str, int]]]:
        """By road, the feeds from roads with a capacity drop. At a signal, a queue slows only its own road."""
        feeders: dict[str, list[dict[str, int]]] = {}
        for road in self._network.capacity_drops:
            if not self._nodes.signals.running(self._network.roads[road].to_node):
                for after, (node, turn) in self._nodes.roads_after(self._network.roads[road]).items():
                    feeders.setdefault(after, []).append({"link": self._links[road], "node": node, "turn": turn})
        return feeders

    def _has_stop_line(self, name: str) -> bool:
        """Whether its node reads the limit at its end: for bays and pockets, or for a signal that looks for queues."""
        signal = self._nodes.signals.running(self._network.roads[name].to_node)
        return name in self._nodes.crossings.reaches or bool(signal and not signal.fixed_time)

    def _stop_line(self, name: str) -> float:
        road, pockets = self._network.roads[name], self._nodes.crossings.pockets.get(name, ())
        capacity = (road.lanes + sum(own.lanes for own in pockets)) * road.diagram.capacity
        return min(capacity, self._network.end_capacities.get(name, capacity)) / self._tables.units.long_time

    def _probe(self, detector: Detector, first_reading: int, intervals: int) -> dict[str, float]:
        cells = self._cells[detector.road]
        position = detector.position / self._network.roads[detector.road].length * cells
        face = min(math.floor(position), cells - 1)
        centre = min(max(position - 0.5, 0.0), cells - 1.0)
        cell = math.floor(centre)
        return {
            "face": face,
            "face_weight": position - face,
            "cell": cell,
            "next_cell": min(cell + 1, cells - 1),
            "cell_weight": centre - cell,
            "interval": detector.interval,
            "readings": 2 * first_reading,
            "intervals": intervals,
            "room": UNLIMITED,
        }

    def _room_beyond(self, detector: Detector) -> float:
        road = self._network.roads[detector.road]
        beyond = road.length - detector.position
        beside = sum(own.lanes * min(own.length, beyond) for own in self._nodes.crossings.pockets.get(road.name, ()))
        return float(road.lanes * beyond + beside) * road.diagram.jam_density / self._tables.units.long_length
