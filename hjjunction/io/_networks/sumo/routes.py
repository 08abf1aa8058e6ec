"""From journeys to routes that the network has, and on to its trips, named by their first and last edge."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import Any

from hjjunction.io._networks.common.classes import ClassFacts
from hjjunction.io._networks.sumo.demand import Demand, Group, Journey, Place, Row
from hjjunction.io._networks.sumo.net import Net
from hjjunction.io._networks.sumo.vehicles import ANYWHERE, CAR, MOTOR_CLASSES, VehicleType
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.timetables import BEST_LANE, COUNT, Fleet, Kind, Timetable
from hjjunction.traffic._model.trips import TripDemand

Route = tuple[str, ...]
_MINOR_PENALTY = 1.5  # s that SUMO's router adds for a turn without right of way


class Routes:
    """The demand on its routes.

    Attributes
    ----------
    departures : dict
        By route, by whether they would choose it as they set off, and by vClass: groups of vehicles, with their rows.
    unknown, no_path : dict
        The vehicles left out: by the name that the network lacks, and by their first and last place.
    looping : float
        Those whose route lost a loop.
    """

    def __init__(self, net: Net, demand: Demand, turns: Collection[Turn]) -> None:
        self._net, self._districts = net, demand.districts
        self._classes = {turn: {ANYWHERE}.union(*(link.classes for link in net.links[turn])) for turn in turns}
        self._names, self._numbers = list(net.edges), {name: number for number, name in enumerate(net.edges)}
        self._at_junctions = defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
        for name, edge in net.edges.items():
            self._at_junctions[edge.tail][0].append(name)
            self._at_junctions[edge.head][1].append(name)
        self._costs = cache(self._cost)
        self._graphs: dict[str, Any] = {}
        self._tree = lru_cache(16)(self._search)
        self.departures = defaultdict[tuple[Route, bool, str], list[tuple[Group, list[Row]]]](list)
        self.no_path, self.unknown = defaultdict[tuple[str, str], float](float), defaultdict[str, float](float)
        self.routed = self.looping = 0.0
        for journey, group in sorted(demand.departures):  # so that searches from one place come together
            self._add(journey, demand.groups[group], demand.departures[journey, group])

    @property
    def classes(self) -> list[str]:
        """Those of the vehicles, unless all are cars."""
        names = sorted({name for *_, name in self.departures})
        return [] if names == [CAR] else names

    def _add(self, journey: Journey, group: Group, rows: list[Row]) -> None:
        count = math.fsum(map(itemgetter(COUNT), rows))
        names = journey.edges or [place.name for place in journey.places]
        unknown = [name for name in journey.edges if not self._has_edge(name)]
        if unknown := unknown or [place.name for place in journey.places if not self._has(place)]:
            self.unknown[unknown[0]] += count
            return
        classes = dict.fromkeys(kind.vehicle_class for kind, _ in group.types)
        for vehicle_class in classes:
            route, part, own, own_rows = self._route(journey, vehicle_class), 1.0, group, rows
            if len(classes) > 1:
                types = [(kind, share) for kind, share in group.types if kind.vehicle_class == vehicle_class]
                part = sum(share for _, share in types)
                own = group._replace(types=tuple((kind, share / part) for kind, share in types))
                own_rows = [(start, end, part * vehicles, is_random) for start, end, vehicles, is_random in rows]
            if not route or not self._net.edges[route[0]].admits(vehicle_class):
                self.no_path[names[0], names[-1]] += part * count
                continue
            self.routed += part * count
            self.looping += part * count * (has_loop := len(set(route)) < len(route))
            chooses = len(journey.places) == 2
            route = _without_loops(route) if has_loop else route
            self.departures[route, chooses, vehicle_class].append((own, own_rows))

    def _route(self, journey: Journey, vehicle_class: str) -> Route:
        """Empty if there is none."""
        if not (route := journey.edges):
            return self._quickest(journey.places, vehicle_class)
        is_joined = all(vehicle_class in self._classes.get(turn, ()) for turn in pairwise(route))
        return route if route[0] in self._numbers and is_joined else ()

    def _has_edge(self, name: str) -> bool:
        return name in self._numbers or name in self._net.closed

    def _has(self, place: Place) -> bool:
        if place.kind == "edge":
            return self._has_edge(place.name)
        return place.name in (self._districts if place.kind == "Taz" else self._at_junctions)

    def _edges(self, place: Place, arriving: bool) -> tuple[int, ...]:
        known = self._districts if place.kind == "Taz" else self._at_junctions
        names = [place.name] if place.kind == "edge" else known[place.name][arriving]
        return tuple(self._numbers[name] for name in names if name in self._numbers)

    def _quickest(self, places: Sequence[Place], vehicle_class: str) -> Route:
        """Empty if there is no way."""
        starts, route = self._edges(places[0], arriving=False), list[int]()
        for place in places[1:]:
            if not starts or not (ends := self._edges(place, arriving=True)):
                return ()
            times, before = self._tree(starts, vehicle_class)
            part = [edge := min(ends, key=times.__getitem__)]
            while (edge := before[edge]) >= 0:
                part.append(edge)
            if part[-1] not in starts:
                return ()
            route[-1:], starts = reversed(part), (part[0],)
        return tuple(map(self._names.__getitem__, route))

    def _search(self, starts: tuple[int, ...], vehicle_class: str) -> tuple[Any, Any]:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        if vehicle_class not in self._graphs:
            turns = [turn for turn, classes in self._classes.items() if vehicle_class in classes]
            tails, heads = ([self._numbers[turn[end]] for turn in turns] for end in (0, 1))
            size, costs = len(self._names), list(map(self._costs, turns))
            self._graphs[vehicle_class] = csr_matrix((costs, (tails, heads)), (size, size), float)
        graph = self._graphs[vehicle_class]
        times, before, _ = dijkstra(graph, indices=list(starts), return_predecessors=True, min_only=True)
        return times.data, before.data  # memoryviews, whose items are quicker to read

    def _cost(self, turn: Turn) -> float:
        link, edge = self._net.links[turn][0], self._net.edges[turn[1]]
        penalty = _MINOR_PENALTY if link.state.islower() or link.state == "=" else 0.0
        return link.length / link.speed + max(edge.length, 0.1) / edge.speed + (0.0 if link.light else penalty)


def _without_loops(route: Route) -> Route:
    last, kept, at = {name: place for place, name in enumerate(route)}, [], 0
    while at < len(route):
        kept.append(route[at])
        at = last[route[at]] + 1
    return tuple(kept)


def class_facts(net: Net, names: Collection[str]) -> ClassFacts:
    """A name that is no vClass goes where cars do, and so do trips without a class."""
    owners = [None, *names] if names else []
    return ClassFacts(
        barred={own: [name for name, edge in net.edges.items() if not edge.admits(_as_vclass(own))] for own in owners}
    )


def _as_vclass(name: str | None) -> str:
    return name if name and (name in MOTOR_CLASSES or name == ANYWHERE) else CAR


def ban_turns(network: Network, net: Net, turns: Iterable[Turn], names: Collection[str], routes: Routes) -> None:
    """All but those that cars or the named classes may take.

    Classes are banned from roads, and not from turns. So where cars may use both roads but not the turn between them,
    it is open only if a route takes it.
    """
    taken, classes = {turn for route, *_ in routes.departures for turn in pairwise(route)}, set(map(_as_vclass, names))

    def is_open(turn: Turn) -> bool:
        if CAR in net.open_links(turn)[0].classes:
            return True
        if all(net.edges[road].admits(CAR) for road in turn):
            return turn in taken
        return ANYWHERE in classes or any(link.classes & classes for link in net.links[turn])

    allowed = set(filter(is_open, turns))
    for name, road in network.roads.items():
        for way in network.outgoing(road.to_node):
            if (name, way) not in allowed:
                network._travel.banned[name, way] = None


class _Mixes:
    """The kinds and the mixes of a fleet, numbered as they come."""

    def __init__(self) -> None:
        self._kinds, self._mixes = dict[Kind, int](), dict[tuple[tuple[int, float], ...], int]()
        self._known: dict[tuple[int, int], int] = {}

    def number(self, group: Group, lane: int) -> int:
        if (key := (id(group), lane)) not in self._known:
            shares = defaultdict[int, float](float)
            for kind, share in group.types:
                shares[self._kind(kind, lane, group.at_rest)] += share
            self._known[key] = self._mixes.setdefault(tuple(shares.items()), len(self._mixes))
        return self._known[key]

    def _kind(self, kind: VehicleType, lane: int, at_rest: bool) -> int:
        return self._kinds.setdefault(Kind(kind.name, kind.driver, lane, at_rest), len(self._kinds))

    def fleet(self, usual: Driver) -> Fleet:
        return Fleet(usual, tuple(self._kinds), tuple(map(dict, self._mixes)))


def add_trips(network: Network, routes: Routes, free: bool, usual: Driver, lane_of: Callable[[str, int], int]) -> float:
    """And the fleet. Returns the vehicles that keep their route. `lane_of` turns an edge's lane into its road's.

    A trip that chooses its way goes from node to node. So it is set free only if that must take it over its two edges.
    """
    roads, kept, mixes, has_classes = network.roads, 0.0, _Mixes(), bool(routes.classes)
    firsts, lasts = ({route[end] for route, *_ in routes.departures} for end in (0, -1))
    for name, road in roads.items():
        if nodes := [road.from_node] * (name in firsts) + [road.to_node] * (name in lasts):
            network.set_zone(name, nodes)
    for (route, chooses, vehicle_class), groups in routes.departures.items():
        first, last = roads[route[0]], roads[route[-1]]
        is_free = (
            free
            and first.name not in lasts
            and last.name not in firsts
            and first.from_node != last.to_node
            and len(network.outgoing(first.from_node)) == len(network.incoming(last.to_node)) == 1
        )
        table = []
        for group, rows in groups:
            mix = mixes.number(group, BEST_LANE if group.lane == BEST_LANE else lane_of(first.name, group.lane))
            table += [(start, end, vehicles, mix, is_random) for start, end, vehicles, is_random in rows]
        profile = Timetable.of(table, chooses and not is_free)
        trips = TripDemand(first.name, last.name, None if is_free else route, None, profile, 1.0)
        network._travel.trips.append(trips._of_class(vehicle_class if has_classes else None))
        kept += 0.0 if is_free else sum(map(itemgetter(COUNT), table))
    network._travel.fleet = mixes.fleet(usual)
    return kept
