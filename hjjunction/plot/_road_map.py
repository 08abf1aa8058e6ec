"""The roads of one run, or of two, as every map has them: where they lie, which are connectors, and the scale."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.errors import InputError
from hjjunction._engine.tables import NONE
from hjjunction.plot._layout import Layout
from hjjunction.traffic._model.geography import LocalPlane, is_lonlat, to_lonlat
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.record import Record

CONGESTION = ("#b9c4cc", "#f6c445", "#e8692c", "#b5121b", "#3d0a24")
CHANGE = ("#08468c", "#5aa2d8", "#c9ced2", "#ee8a4f", "#a50f15")
METRES = {"m": 1.0, "ft": 0.3048}
_UNLIMITED = 30_000.0  # veh/h; published networks give connectors more than this
_FEWEST_WITH_ZONES = 30  # nodes
_TO_SCALE = 1.5  # the greatest ratio between the quartiles of length / drawn length


class Scale(NamedTuple):
    length: float  # short lengths in one unit of the map
    is_exact: bool  # or else it was found from the roads' lengths


class RoadMap:
    """The roads of `record`, and then those that only `earlier` has."""

    def __init__(self, record: Record, earlier: Record | None = None) -> None:
        self.units, self.crs = record.units, record.crs
        self.names, self.ends = list(record.roads), list(zip(record.from_node, record.to_node, strict=True))
        self.lengths, self.is_connector = record.length, _connectors(record)
        self.positions, self.geometry = dict(record.positions), dict(record.geometry)
        self._records = [record] if earlier is None else [record, earlier]
        if earlier is not None:
            self._add(RoadMap(earlier))

    def description(self, road: str) -> str:
        found = (own.descriptions.road(road) for own in self._records if road in own.roads)
        return next(filter(None, found), "")

    @cached_property
    def streets(self) -> dict[str, list[int]]:
        """The roads of each street, with the longest street first."""
        names = {road: street for own in self._records[::-1] for road, street in own.streets.items()}
        roads: dict[str, list[int]] = {}
        for index, road in enumerate(self.names):
            if road in names:
                roads.setdefault(names[road], []).append(index)
        return dict(sorted(roads.items(), key=lambda item: -self.lengths[item[1]].sum()))

    @property
    def hides_nodes(self) -> bool:
        """Long ids, as OpenStreetMap's are, would cover the names of the streets."""
        return bool(self.streets) and any(len(node) > 7 and node.isdigit() for ends in self.ends for node in ends)

    def _add(self, other: "RoadMap") -> None:
        known = set(self.names)
        gone = [index for index, name in enumerate(other.names) if name not in known]
        if not gone:
            return
        self.names += [other.names[index] for index in gone]
        self.ends += [other.ends[index] for index in gone]
        factor = METRES.get(other.units.length, 1.0) / METRES.get(self.units.length, 1.0)
        self.lengths = np.append(self.lengths, other.lengths[gone] * factor)
        self.is_connector = np.append(self.is_connector, other.is_connector[gone])
        if self.crs and other.crs and self.crs != other.crs:  # each import has a plane of its own
            with suppress(InputError):
                other.convert_to_lonlat()
                self.convert_to_lonlat()
        if self.crs == other.crs:
            self.positions = other.positions | self.positions
            self.geometry |= {name: line for name, line in other.geometry.items() if name not in known}

    def convert_to_lonlat(self) -> None:
        """Raises InputError, and changes nothing, if longitude and latitude are not known."""
        parts = [np.reshape(list(self.positions.values()), (-1, 2)), *self.geometry.values()]
        nodes, *lines = np.split(to_lonlat(np.vstack(parts), self.crs), np.cumsum(list(map(len, parts)))[:-1])
        self.positions = dict(zip(self.positions, map(tuple, nodes.tolist()), strict=True))
        self.geometry, self.crs = dict(zip(self.geometry, lines, strict=True)), "EPSG:4326"

    @cached_property
    def layout(self) -> Layout:
        positions = self.positions
        lines = {index: self.geometry[road] for index, road in enumerate(self.names) if road in self.geometry}
        if positions and is_lonlat(self.crs):  # a degree east is shorter than a degree north
            lonlat = np.array(list(positions.values()))
            plane = LocalPlane.around(lonlat)
            positions = dict(zip(positions, plane.project(lonlat).tolist(), strict=True))
            lines = {index: plane.project(line) for index, line in lines.items()}
        keeps_left = self._records[0].provenance.get("drive_on") == "left"
        return Layout(self.ends, self.lengths, positions, True, lines, keeps_left)

    @cached_property
    def scale(self) -> Scale | None:
        """None for a sketch, and for positions that are not to scale."""
        if self.layout.schematic:
            return None
        if self.units.length and (is_lonlat(self.crs) or (self.crs or "").startswith("+proj=sinu ")):
            return Scale(1 / METRES[self.units.length], True)
        drawn = self.layout.middles()[2]
        usable = (drawn > 0) & ~self.is_connector
        if not usable.any():
            return None
        low, middle, high = np.quantile(self.lengths[usable] / drawn[usable], [0.25, 0.5, 0.75])
        return Scale(float(middle), False) if high <= _TO_SCALE * low else None


def _connectors(record: Record) -> NDArray[np.bool_]:
    """Roads of unlimited capacity, and those of centroids."""
    capacity, centroids = record.lanes * [diagram.capacity for diagram in record.diagrams], _centroids(record)
    found: NDArray[np.bool_] = (np.minimum(capacity, record.end_capacity) > _UNLIMITED) & bool(record.units.time)
    found |= [
        tail in centroids or head in centroids for tail, head in zip(record.from_node, record.to_node, strict=True)
    ]
    return found & ~found.all()


def _centroids(record: Record) -> set[str]:
    """The nodes where traffic starts or ends, if next to none is passed through, and they are not just dead ends."""
    if record.recorded is None or len({*record.from_node, *record.to_node}) < _FEWEST_WITH_ZONES:
        return set()
    turns = record.timeline.movements
    passed = {record.to_node[road] for road in np.unique(turns["road"][turns["to"] != NONE])}
    gates = set(record.gates).intersection(record.from_node, record.to_node)
    neighbours: dict[str, set[str]] = {node: set() for node in gates - passed}
    for ends in zip(record.from_node, record.to_node, strict=True):
        for node in neighbours.keys() & ends:
            neighbours[node].update(set(ends) - {node})
    forks = sum(len(others) > 1 for others in neighbours.values())
    return set(neighbours) if len(neighbours) >= 0.9 * len(gates) and forks >= 0.2 * len(neighbours) else set()


def round_below(value: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is no more than `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max((step * power for step in (2, 5) if step * power <= value), default=power)


def period(start: float, end: float, units: Units) -> str:
    """Such as "0 to 90 min", in the longest unit that gives whole numbers."""
    for size, unit in ((3600, "h"), (60, "min")) if units.time else ():
        if start % size == end % size == 0:
            return f"{start / size:,.0f} to {end / size:,.0f} {unit}"
    return f"{start:,.6g} to {end:,.6g} {units.time}".rstrip()


def figure(value: float, sign: str = "") -> str:
    """Three significant digits, or all that come before the point."""
    return f"{value:{sign},.0f}" if abs(value) >= 100 else f"{value:{sign}.3g}"
