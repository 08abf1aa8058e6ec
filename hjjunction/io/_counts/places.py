"""Finding a count's road or junction by its id, nodes, coordinates or streets. What is unclear is refused."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array, listed, suggestion
from hjjunction._base.errors import InputError
from hjjunction.io._tables.cells import as_id, as_number
from hjjunction.traffic._model.geography import LocalPlane, to_lonlat
from hjjunction.traffic._model.network import Network, descriptions_of

REACH = 50.0  # m; no counter is further from its road, and no junction is wider
_SLACK, _BETWEEN_WAYS = 3.0, 15.0  # m; a road that is only so much further away is as near, or may be the other way
_ALONG, _ROUGHLY_ALONG = np.cos(np.radians(50)), np.cos(np.radians(70))  # a bearing, and one of the four directions
_POINTS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_BOTH = ("both", "bothways", "bothdirections", "twoway", "2way", "combined", "total")
_SHORT = {"street": "st", "road": "rd", "avenue": "ave", "av": "ave", "boulevard": "blvd", "drive": "dr", "lane": "ln"}
_SHORT |= {"parkway": "pkwy", "highway": "hwy", "place": "pl", "court": "ct", "saint": "st", "square": "sq"}
_SHORT |= {"north": "n", "east": "e", "south": "s", "west": "w"}
_AND = re.compile(r"\s*[&@/+]\s*|\s+(?:and|at|x)\s+", re.IGNORECASE)

Found = tuple[str, str | None, float]  # a road, the road that it turns into, and the distance (m)


class Heading(NamedTuple):
    """`way` is east + i north. A road runs that way if the cosine between them is at least `least`."""

    way: complex
    least: float


def headings_in(text: str) -> list[Heading] | None:
    """One for "NB", "north-east" or 135 degrees; none for a blank; and None for both ways."""
    word = re.sub(r"[\W_]+", "", text.casefold())
    if word in _BOTH or not word:
        return None if word else []
    if (degrees := as_number(text.rstrip("\N{DEGREE SIGN}"), "," if "," in text else ".")) is not None:
        if 0 <= degrees <= 360:
            return [Heading(1j * np.exp(-1j * np.radians(degrees)), _ALONG)]
    elif (point := re.sub("(?<=n)orth|(?<=e)ast|(?<=s)outh|(?<=w)est|(bound|wards?|b)$", "", word)) in _POINTS:
        return [Heading(1j * np.exp(-0.25j * np.pi * _POINTS.index(point)), _ALONG if point[1:] else _ROUGHLY_ALONG)]
    raise InputError(
        f"the direction {text!r} is unclear. Give the way that the traffic goes, such as N, NE, southbound or 135 "
        "(degrees from north); or 'both'."
    )


def folded(street: str) -> str:
    """Without case, accents, spaces and the usual words' endings."""
    bare = "".join(own for own in unicodedata.normalize("NFKD", street.casefold()) if not unicodedata.combining(own))
    return "".join(_SHORT.get(word, word).replace("strasse", "str") for word in re.findall(r"[^\W_]+", bare))


class Map:
    def __init__(self, network: Network) -> None:
        self.network, self.words = network, descriptions_of(network)
        self.metres = 0.3048 if network.units == "us" else 1.0  # in a unit of length

    def road(self, name: str) -> str:
        return self._known(name, self.network.roads, "road")

    def node(self, name: str) -> str:
        return name if self.network._has_node(name) else self._known(name, dict.fromkeys(self.network.nodes), "node")

    @staticmethod
    def _known(name: str, names: Collection[str], kind: str) -> str:
        """A spreadsheet may have added decimals, and a written table an apostrophe."""
        for own in (name, as_id(name), name.removeprefix("'")):
            if own in names:
                return own
        raise InputError(f"the network has no {kind} {name!r}. {suggestion(name, names)}")

    def between(self, start: str, end: str) -> str:
        start, end = self.node(start), self.node(end)
        found = [road for road in self.network.outgoing(start) if self.network.roads[road].to_node == end]
        if len(found) != 1:
            several = f"the roads {listed(found)} all run" if found else "no road runs"
            raise InputError(f"{several} from node {start!r} to node {end!r}.{' Give its id instead.' * bool(found)}")
        return found[0]

    def onward(self, road: str, name: str) -> str:
        if (to := self.road(name)) not in self.network.outgoing(self.network.roads[road].to_node):
            raise InputError(f"road {to!r} does not start where road {road!r} ends, so there is no such turn.")
        return to

    def point(self, x: float, y: float, in_degrees: bool) -> complex:
        """In metres east and north."""
        if self._plane is None and in_degrees:
            to_lonlat(np.zeros((1, 2)), self.network.crs)  # which says what is missing
        if in_degrees and not (abs(x) <= 360 and abs(y) <= 90):
            raise InputError(f"{x:g}, {y:g} is no longitude and latitude in degrees.")
        own = np.array([[x, y]])
        return complex(*(self._plane.project(own) if in_degrees and self._plane else self._in_metres(own))[0])

    def near(self, point: complex, heading: Heading | None, street: str) -> tuple[str, float]:
        """The road at a place, and its distance (m)."""
        start, step, road = self._segments
        along = np.clip(((point - start) * step.conj()).real / np.abs(step) ** 2, 0.0, 1.0)
        distance, way = np.abs(start + along * step - point), step / np.abs(step)
        fits = np.isin(road, self._street(street)) if street else np.ones(road.size, bool)
        nearest = np.flatnonzero(fits)[distance[fits].argmin()]
        close = f"The nearest is {self.words.label(road[nearest])}, {distance[nearest]:,.0f} m away."
        if distance[nearest] > REACH:
            raise InputError(f"no road is within {REACH:g} m. {close} Check the coordinates, and their order.")
        if heading is not None:
            fits &= (way * heading.way.conjugate()).real >= heading.least
        fits &= distance <= min(distance[nearest] + 2 * _BETWEEN_WAYS, REACH)
        if not fits.any():
            raise InputError(f"no road there runs in that direction. {close} Give the way that the traffic goes.")
        best = np.flatnonzero(fits)[distance[fits].argmin()]
        slack = np.where((way * way[best].conjugate()).real < -0.5, _BETWEEN_WAYS, _SLACK)
        rivals = dict.fromkeys([road[best], *road[fits & (distance <= 1.2 * distance[best] + slack)]])
        if len(self._stretches(rivals)) > 1:
            advice = "Move the point onto its road, away from the junction" if heading else "Give its direction"
            raise InputError(f"it may be on {self.words.listed(rivals)}. {advice}, or give the road's id.")
        return road[best], float(distance[best])

    def on_street(self, street: str, heading: Heading | None, before: str, after: str) -> str:
        """The road that arrives at the cross street `before`, or else that leaves the one `after`; or the only one."""
        roads, whole = self._street(street), self.words._directions[0]
        if heading is not None:
            index = self.words._index
            roads = [own for own in roads if (whole[index[own]] * heading.way.conjugate()).real >= heading.least]
            if not roads:
                raise InputError(f"no road of {street!r} runs in that direction. Give the way that the traffic goes.")
        if cross := before or after:
            roads = self._at_cross_street(roads, street, cross, is_arriving=bool(before))
        if before and after:
            starts = self._nodes_of(after)
            roads = [own for own in roads if self._comes_from(own, starts)]
            if not roads:
                raise InputError(f"{street!r} does not run from {after!r} to {before!r}.")
        if len(stretches := self._stretches(roads)) > 1:
            advice = (
                "its coordinates"
                if cross and heading
                else "its direction"
                if cross
                else "its direction and cross street"
            )
            raise InputError(f"it may be on {self.words.listed(stretches)}. Give {advice}, or the road's id.")
        return stretches[0]

    def both_ways(self, find: Callable[[Heading | None], Found]) -> list[Found]:
        """What is found in two opposite directions. On a one-way street it is one road."""
        with suppress(InputError):
            return [find(None)]
        for way in (1j, 1, np.exp(0.25j * np.pi), np.exp(0.75j * np.pi)):
            with suppress(InputError):
                return [find(Heading(sign * way, _ALONG)) for sign in (1, -1)]
        return [find(None)]

    def _at_cross_street(self, roads: list[str], street: str, cross: str, is_arriving: bool) -> list[str]:
        """Those that only cross a divided street, from one of its sides to the other, are left out."""
        nodes, own = self._nodes_of(cross), map(self.network.roads.__getitem__, roads)
        ends = {road.name: (road.to_node in nodes, road.from_node in nodes, road.length * self.metres) for road in own}
        found = [
            name
            for name, (arrives, leaves, length) in ends.items()
            if (arrives if is_arriving else leaves) and not (arrives and leaves and length < REACH)
        ]
        if not found:
            verb, others = "arrives at" if is_arriving else "leaves", self._street(street)
            if len(roads) == len(others):
                raise InputError(f"no road of {street!r} {verb} {cross!r}.")
            others = self._at_cross_street(others, street, cross, is_arriving)
            raise InputError(
                f"no road of {street!r} {verb} {cross!r} in that direction. The map has {self.words.listed(others)}."
            )
        return found

    def _comes_from(self, name: str, nodes: Collection[str]) -> bool:
        roads, streets, seen, waiting = self.network.roads, self.network.streets, {name}, [name]
        while waiting:
            if (road := roads[waiting.pop()]).from_node in nodes:
                return True
            before = {own for own in self.network.incoming(road.from_node) if streets.get(own) == streets[name]}
            waiting += (new := {own for own in before - seen if roads[own].from_node != road.to_node})
            seen |= new
        return False

    def _stretches(self, names: Iterable[str]) -> list[str]:
        """The last road of each run of them that no junction parts."""
        network, names = self.network, list(names)

        def goes_on(name: str) -> bool:
            road = network.roads[name]
            ways = [own for own in network.outgoing(road.to_node) if network.roads[own].to_node != road.from_node]
            if len(ways) != 1 or ways[0] not in names:
                return False
            ahead = network.roads[ways[0]].to_node
            return all(own == name or network.roads[own].from_node == ahead for own in network.incoming(road.to_node))

        return [name for name in names if not goes_on(name)] or names[:1]

    def junction(self, names: Iterable[str], point: complex | None) -> tuple[list[str], float]:
        """Its nodes, by a point, a node's id or "High Street & Mill Road"; and the distance (m) from that point."""
        network, names, distance = self.network, [name for name in names if name], np.nan
        if point is not None:
            places = {node: abs(self._place(node) - point) for node in network.positions if self._is_junction(node)}
            nearest = min(places, key=places.__getitem__, default="")
            if not (distance := places.get(nearest, np.inf)) <= REACH:
                raise InputError(f"no junction is within {REACH:g} m. Check the coordinates, and their order.")
            here = {network.streets.get(road, "") for road in (*network.incoming(nearest), *network.outgoing(nearest))}
            sides = [self._nodes_of(street) for street in here - {""}]
            nodes = [node for node in places if sum(node in own for own in sides) > 1 and self._is_by(node, nearest)]
            return nodes or [nearest], distance
        for parts in filter(lambda own: len(own) > 1 and network.streets, map(_AND.split, names)):
            sides = list(map(self._nodes_of, parts))
            nodes = [node for node in network.nodes if sum(node in own for own in sides) > 1]
            if not nodes or not all(self._is_by(node, nodes[0]) for node in nodes):
                problem = f"meet at several places: the nodes {listed(nodes)}" if nodes else "do not meet"
                raise InputError(f"the streets {listed(parts)} {problem}. Give a node's id, or the coordinates.")
            return nodes, distance
        nodes = list(filter(network._has_node, names)) if names else list(filter(self._is_junction, network.nodes))
        if len(nodes) != 1:
            raise InputError(
                "it does not say which junction it is. Give a node's id or streets such as 'High Street & Mill Road' "
                "in a column 'site', or as site in read_counts; or give the columns 'longitude' and 'latitude'."
            )
        return nodes, distance

    def _is_junction(self, node: str) -> bool:
        roads, into, out = self.network.roads, self.network.incoming(node), self.network.outgoing(node)
        return len({roads[own].from_node for own in into} | {roads[own].to_node for own in out}) > 2

    def _is_by(self, node: str, other: str) -> bool:
        return node == other or abs(self._place(node) - self._place(other)) <= REACH

    def _place(self, node: str) -> complex:
        return self._places.get(node, complex(np.nan))

    def _street(self, name: str) -> list[str]:
        if roads := self._streets.get(folded(name)):
            return roads
        hint = suggestion(name, set(self.network.streets.values())) if self._streets else "It has no street names."
        raise InputError(f"the network has no street {name!r}. {hint}")

    def _nodes_of(self, street: str) -> set[str]:
        roads = map(self.network.roads.__getitem__, self._street(street))
        return {node for road in roads for node in (road.from_node, road.to_node)}

    @cached_property
    def _streets(self) -> dict[str, list[str]]:
        keys, found = {own: folded(own) for own in set(self.network.streets.values())}, defaultdict(list)
        for road, street in self.network.streets.items():
            found[keys[street]].append(road)
        return found

    @cached_property
    def _plane(self) -> LocalPlane | None:
        network = self.network
        if not network.positions:
            raise InputError("the network's nodes have no positions, so no count can be found by its coordinates.")
        try:
            return LocalPlane.around(to_lonlat(np.array(list(network.positions.values())), network.crs))
        except InputError:
            return None

    def _in_metres(self, points: Array) -> Array:
        """From the network's own coordinates. If they are not on Earth, the roads' lengths give their scale."""
        return points * self._scale if self._plane is None else self._plane.project(to_lonlat(points, self.network.crs))

    @cached_property
    def _scale(self) -> float:
        at = {node: complex(*xy) for node, xy in self.network.positions.items()}
        chords = [
            (road.length, abs(at.get(road.to_node, np.nan) - at.get(road.from_node, np.nan)))
            for road in self.network.roads.values()
        ]
        return self.metres * float(np.median([length / chord for length, chord in chords if chord > 0] or [1.0]))

    @cached_property
    def _places(self) -> dict[str, complex]:
        positions = self.network.positions
        points: Any = self._in_metres(np.array(list(positions.values()))) @ [1, 1j] if positions else []
        return dict(zip(positions, points, strict=True))

    @cached_property
    def _segments(self) -> tuple[Any, Any, Any]:
        """The start, the step to the end and the road of each straight piece. Connectors of zones are no streets."""
        network, nowhere, closed = self.network, (np.nan, np.nan), self.network._travel.no_through
        lines = {
            name: network.geometry.get(name, [network.positions.get(node, nowhere) for node in ends])
            for name, road in network.roads.items()
            if closed.keys().isdisjoint(ends := (road.from_node, road.to_node))
        }
        lines = {name: line for name, line in lines.items() if np.isfinite(line).all()}
        if not lines:
            raise InputError("no road of the network has a place, so no count can be found by its coordinates.")
        points = self._in_metres(np.concatenate(list(lines.values()))) @ [1, 1j]
        road = np.repeat(np.array(list(lines), object), list(map(len, lines.values())))
        kept = (road[:-1] == road[1:]) & (np.diff(points) != 0)
        return points[:-1][kept], np.diff(points)[kept], road[:-1][kept]
