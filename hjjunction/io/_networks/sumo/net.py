"""What a .net.xml file says: edges, the links between their lanes, and which link yields to which."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from hjjunction._base.errors import InputError
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.links import MOST_LINKS
from hjjunction.io._networks.sumo.districts import District, read_district
from hjjunction.io._networks.sumo.elements import LARGEST, Element, read_elements
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.io._networks.sumo.vehicles import ANYWHERE, CAR, MOTOR_CLASSES, class_named
from hjjunction.io._tables.limits import too_many_rows
from hjjunction.traffic._model.names import Turn

Point = tuple[float, float]
_MOST_LANES, _MOST_LINKS_OF_A_JUNCTION = 64, 1024
_VISIBILITY = 4.5  # m before the junction, from which those who give way see it
_SLOWEST, _FASTEST = 0.1, 100.0  # m/s


class Lane(NamedTuple):
    speed: float
    length: float
    classes: frozenset[str]  # of motor vehicles


class Edge(NamedTuple):
    tail: str
    head: str
    lanes: list[Lane]
    shape: list[Point]  # empty if it is straight
    street: str
    open_lanes: list[int]  # those for cars, or else those for any motor vehicle
    speed: float  # of the fastest of those

    def admits(self, vehicle_class: str) -> bool:
        return vehicle_class == ANYWHERE or any(vehicle_class in lane.classes for lane in self.lanes)

    @property
    def length(self) -> float:
        return self.lanes[0].length


@dataclass(eq=False, slots=True)
class Link:
    """A connection from one lane to another. `length` and `speed` are those of its way across the junction.

    `room` is the part of that length before the place where it waits for gaps, if that is within the junction.
    """

    turn: Turn
    from_lane: int
    to_lane: int
    classes: frozenset[str]
    length: float
    speed: float
    room: float
    state: str
    light: str  # the id of its traffic light, if it has one
    light_index: int
    visibility: float
    keeps_clear: bool
    has_foes: bool = False
    yields_to: list["Link"] = field(default_factory=list)


@dataclass
class Net:
    """Only what is open to motor vehicles. `closed` has the other edges, and `programs` the <tlLogic> elements."""

    edges: dict[str, Edge] = field(default_factory=dict)
    closed: set[str] = field(default_factory=set)
    links: dict[Turn, list[Link]] = field(default_factory=dict)
    positions: dict[str, Point] = field(default_factory=dict)
    programs: list[Element] = field(default_factory=list)
    districts: dict[str, District] = field(default_factory=dict)
    circling: set[str] = field(default_factory=set)  # the edges of roundabouts
    crossings: int = 0
    lefthand: bool = False
    crs: str | None = None
    offset: Point = (0.0, 0.0)

    def open_links(self, turn: Turn) -> list[Link]:
        """Those for cars, or else all."""
        return [link for link in self.links[turn] if CAR in link.classes] or self.links[turn]


def read_net(path: Path, files: TextFiles, unread: Unread) -> Net:
    elements, reading = read_elements(path, files), _Reading()
    if (root := next(elements)).tag != "net":
        raise InputError(f"{path} holds <{root.tag}>, but a SUMO network is a <net>. Build one with netconvert.")
    unread.attributes(root, "net")
    for element in elements:
        unread.look_over(element, "net")
        reading.take(element)
        if len(reading.edges) > MOST_LINKS or max(len(reading.connections), len(reading.inner_lanes)) > 10 * MOST_LINKS:
            raise too_many_rows(str(path), MOST_LINKS, "edges, or ten times as many connections")
    net = reading.finish()
    net.lefthand = root.get("lefthand") in ("true", "1")
    if not net.edges:
        raise InputError(f"{path} has no edge that is open to motor vehicles.")
    return net


class _Reading:
    def __init__(self) -> None:
        self.net = Net()
        self.edges: dict[str, Edge] = {}
        self.inner_lanes: dict[str, Lane] = {}
        self.connections: list[Element] = []
        self._functions: dict[str, str] = {}  # of the edges within junctions
        self._lane_names: dict[str, tuple[str, int]] = {}
        self._junctions: list[tuple[list[str], dict[float, tuple[str, str]]]] = []  # the lanes in, and the requests

    def take(self, element: Element) -> None:
        if element.tag == "edge":
            self._take_edge(element)
        elif element.tag == "connection":
            self.connections.append(element)
        elif element.tag == "junction" and element.get("type") != "internal":
            if "x" in element and "y" in element:
                x, y = (element.number(axis, least=-LARGEST) for axis in "xy")
                self.net.positions[element.text("id")] = x, y
            requests = {own.number("index"): (own.get("response"), own.get("foes")) for own in element.all("request")}
            self._junctions.append((element.get("incLanes").split(), requests))
        elif element.tag == "roundabout":
            self.net.circling.update(element.get("edges").split())
        elif element.tag == "tlLogic":
            self.net.programs.append(element)
        elif element.tag == "taz":
            self.net.districts[element.text("id")] = read_district(element)
        elif element.tag == "location" and element.get("projParameter").startswith(("+", "EPSG", "epsg")):
            self.net.crs = element.get("projParameter")
            self.net.offset = element.point(element.get("netOffset", "0,0"), "netOffset")

    def _take_edge(self, element: Element) -> None:
        name, function, lanes = element.text("id"), element.get("function"), element.all("lane")
        if function in ("internal", "crossing", "walkingarea"):
            self._functions[name] = function
            self.net.crossings += function == "crossing"
            self.inner_lanes.update({lane.get("id"): _lane(lane) for lane in lanes if function == "internal"})
        elif name in self.edges:
            raise element.error("is there twice. Each edge needs its own id.")
        elif not 0 < len(lanes) <= _MOST_LANES:
            raise element.error(f"has {len(lanes):,} lanes, but needs 1 to {_MOST_LANES}.")
        else:
            shape = [element.point(point, "shape") for point in element.get("shape").split()]
            ends = element.text("from"), element.text("to")
            self.edges[name] = _edge(ends, list(map(_lane, lanes)), shape, element.get("name"))
            self._lane_names.update({lane.get("id", f"{name}_{at}"): (name, at) for at, lane in enumerate(lanes)})
            self._functions.pop(name, None)

    def finish(self) -> Net:
        net = self.net
        net.edges = {name: edge for name, edge in self.edges.items() if edge.open_lanes}
        net.closed = self.edges.keys() - net.edges.keys()
        onward, outer = dict[str, str](), list[tuple[Element, Turn]]()
        for element in self.connections:
            if (before := element.text("from")) in self._functions:
                if via := element.get("via"):
                    onward[f"{before}_{element.get('fromLane')}"] = via
            elif (after := element.text("to")) not in self._functions:
                outer.append((element, (before, after)))
        by_lane = defaultdict[tuple[str, int], list[Link]](list)
        for element, turn in outer:
            link = self._link(element, turn, onward)
            by_lane[turn[0], link.from_lane].append(link)
            if link.classes:
                net.links.setdefault(turn, []).append(link)
        for lanes, requests in self._junctions:  # Links are numbered lane by lane. Footpaths come last.
            links = [link for lane in lanes if lane in self._lane_names for link in by_lane[self._lane_names[lane]]]
            for index, link in enumerate(links[:_MOST_LINKS_OF_A_JUNCTION]):
                response, foes = requests.get(index, ("", ""))
                link.has_foes, bits = "1" in foes, zip(links, reversed(response), strict=False)
                link.yields_to = [other for other, bit in bits if bit == "1" and other.classes]
        return net

    def _link(self, element: Element, turn: Turn, onward: dict[str, str]) -> Link:
        if unknown := [name for name in turn if name not in self.edges]:
            raise element.error(f"names the edge {unknown[0]!r}, which the file does not have.")
        before, after = self.edges[turn[0]], self.edges[turn[1]]
        if before.head != after.tail:
            raise element.error(f"joins {turn[0]!r} to {turn[1]!r}, which do not meet at one junction.")
        from_lane, to_lane = element.index("fromLane", len(before.lanes)), element.index("toLane", len(after.lanes))
        via = element.get("via")  # a place to wait within the junction cuts the way in two
        inner = [self.inner_lanes[name] for name in (via, onward.get(via)) if name and name in self.inner_lanes]
        lanes = [before.lanes[from_lane], *inner, after.lanes[to_lane]]
        light = element.get("tl") if element.number("linkIndex", -1, -1) >= 0 else ""
        return Link(
            turn,
            from_lane,
            to_lane,
            _shared(_classes(element), *[lane.classes for lane in lanes]),
            sum([lane.length for lane in inner]),
            min([lane.speed for lane in inner or lanes]),
            inner[0].length if inner[1:] else 0.0,
            element.get("state", "M"),
            light,
            element.index("linkIndex", int(LARGEST)) if light else -1,
            element.number("visibility", _VISIBILITY),
            element.get("keepClear") not in ("0", "false"),
        )


def _edge(ends: tuple[str, str], lanes: list[Lane], shape: list[Point], street: str) -> Edge:
    cars = [index for index, lane in enumerate(lanes) if CAR in lane.classes]
    own = cars or [index for index, lane in enumerate(lanes) if lane.classes]
    return Edge(*ends, lanes, shape, street, own, max([lanes[index].speed for index in own], default=0.0))


def _lane(element: Element) -> Lane:
    speed = min(max(element.number("speed"), _SLOWEST), _FASTEST)
    return Lane(speed, element.number("length"), _classes(element))


def _classes(element: Element) -> frozenset[str]:
    return _allowed(element.attributes.get("allow", ""), element.attributes.get("disallow", ""))


_shared = lru_cache(256)(frozenset[str].intersection)


@lru_cache(256)
def _allowed(allow: str, disallow: str) -> frozenset[str]:
    named = list(map(class_named, allow.split() or disallow.split()))
    listed = MOTOR_CLASSES if "all" in named else MOTOR_CLASSES.intersection(named)
    return listed if allow.strip() else MOTOR_CLASSES - listed
