"""From OpenStreetMap's ways to one-way links, which end where ways meet, end or leave the extract."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction.io._networks.common.coordinates import Coordinates
from hjjunction.io._networks.common.links import Links, bare_links, check_size, fill_by_class
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.right_of_way import Controls
from hjjunction.io._networks.common.road_classes import RoadClass
from hjjunction.io._networks.osm import tags
from hjjunction.io._networks.osm.extract import Extract
from hjjunction.io._networks.osm.signs import MARKS, read_controls
from hjjunction.traffic._model.geography import EARTH_RADIUS, LocalPlane


class Direction(NamedTuple):
    """One way along a street."""

    backward: bool
    tags: tags.Tags
    road_class: RoadClass
    speed: float
    lanes: float
    one_way: bool


class Piece(NamedTuple):
    """Part of a way, in one direction. `tail` and `head` index the points of `Streets`."""

    way: int
    tail: int
    head: int
    direction: Direction


@cache
def _directions(items: tuple[tuple[str, str], ...]) -> list[Direction]:
    """Those that cars may take. Most ways of a map have the same tags as many others."""
    own = dict(items)
    allowed, found = tags.directions_of(own), []
    for backward in allowed:
        directed = own | {"reversed": backward}
        if road_class := tags.class_of(directed):
            speed, lanes = tags.speed_of(directed), tags.lanes_of(directed, len(allowed) == 1)
            found.append(Direction(backward, directed, road_class, speed, lanes, len(allowed) == 1))
    return found


class Streets:
    """The points of all runs of ways within the extract, one after another."""

    def __init__(self, extract: Extract, notes: Notes) -> None:
        self._extract = extract
        self._runs: list[tuple[int, range, list[Direction]]] = []
        self.nodes: list[int] = []
        closed = cut = 0
        for key, way in sorted(extract.ways.items()):
            directions = _directions(tuple(way.tags.items()))
            closed += not directions
            cut += bool(directions) and not all(node in extract.places for node in way.nodes)
            for inside, group in groupby((node for node, _ in groupby(way.nodes)), extract.places.__contains__):
                if directions and inside and len(run := list(group)) > 1:
                    self._runs.append((key, range(len(self.nodes), len(self.nodes) + len(run)), directions))
                    self.nodes += run
        _directions.cache_clear()
        if cut and not self._runs:
            raise InputError(f"{notes.source} has streets, but not their nodes. Export it again with them.")
        check_size(len(self._runs), notes.source)
        notes.count(
            "links_left_out",
            extract.other_ways + closed,
            f"way[s] [was|were] left out: {extract.other_ways:,} as paths, service roads and the like, and {closed:,} "
            "as streets that are closed to cars, private or reversible.",
        )
        notes.count(
            "cut_ways",
            cut,
            "way[s] [is|are] cut by the extract's edge, and [ends|end] at [its|their] last node within it.",
        )
        lonlat = np.array([extract.places[node] for node in self.nodes])
        self._plane = LocalPlane.around(lonlat)
        self._points, self._along = self._plane.project(lonlat), np.append(0.0, np.cumsum(_steps(lonlat)))
        self._shared = {node for node, uses in Counter(self.nodes).items() if uses > 1}

    def pieces(self, also_at: Collection[int]) -> list[Piece]:
        cuts, pieces = self._shared.union(also_at), []
        for way, run, directions in self._runs:
            ends = [run[0], *(at for at in run[1:-1] if self.nodes[at] in cuts), run[-1]]
            for first, last in pairwise(ends):
                for direction in directions:
                    pieces.append(Piece(way, *((last, first) if direction.backward else (first, last)), direction))
        return pieces

    def links(self, pieces: Sequence[Piece]) -> Links:
        """Without what their class gives."""
        starts, ends = [piece.tail for piece in pieces], [piece.head for piece in pieces]
        tails, heads = ([str(self.nodes[at]) for at in points] for points in (starts, ends))
        speeds, lanes = np.array([(piece.direction.speed, piece.direction.lanes) for piece in pieces]).T
        return bare_links(tails, heads, np.abs(self._along[ends] - self._along[starts]), speeds, lanes)

    def roads(self, pieces: Sequence[Piece], notes: Notes) -> tuple[Links, Coordinates]:
        check_size(len(pieces), notes.source)
        links, points = self.links(pieces), self._points
        links.lines = [points[a : b + 1] if a < b else points[b : a + 1][::-1] for _, a, b, _ in pieces]
        links.streets = [self._extract.ways[piece.way].street for piece in pieces]
        fill_by_class(links, [piece.direction.road_class for piece in pieces], notes)
        positions = {str(self.nodes[at]): tuple(points[at].tolist()) for piece in pieces for at in piece[1:3]}
        return links, Coordinates(positions, 1.0, self._plane.crs, self._plane)

    def controls(self, pieces: Sequence[Piece], names: Sequence[str], notes: Notes) -> Controls:
        """Signs stand along roads, so they are read on links that end at each, and then given to the roads."""
        marks = {node: own for node, own in self._extract.marks.items() if own.get("highway") in MARKS}
        parts = self.pieces(marks)
        links = self.links(parts)
        found = read_controls(
            {str(node): own for node, own in marks.items()}, links, [p.direction.tags for p in parts], notes
        )
        roads = defaultdict(list)
        for piece, name in zip(pieces, names, strict=True):
            roads[piece.head, piece.direction.backward].append(name)
        ending = {
            name: roads[part.head, part.direction.backward] for part, name in zip(parts, links.names, strict=True)
        }
        found.signed = {road for name in found.signed if isinstance(name, str) for road in ending[name]}
        found.circle = {name for piece, name in zip(pieces, names, strict=True) if tags.is_circle(piece.direction.tags)}
        return found


def _steps(lonlat: Array) -> Array:
    """The distance (m) from each point to the next, by the haversine formula."""
    east, north = np.radians(lonlat).T
    chord = np.sin(np.diff(north) / 2) ** 2 + np.cos(north[:-1]) * np.cos(north[1:]) * np.sin(np.diff(east) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(chord, 0, 1))))
