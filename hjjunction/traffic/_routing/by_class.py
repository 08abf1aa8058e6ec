"""Static routes of several classes, which share the roads' times but have their own bans and charges."""

from collections.abc import Callable, Collection
from itertools import compress
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Goal, Routes, goal_of
from hjjunction.traffic._model.trips import TripDemand, place_name
from hjjunction.traffic._routing.by_destination import DestinationGraph
from hjjunction.traffic._routing.graph import RouteGraph
from hjjunction.traffic._routing.groups import Indices
from hjjunction.traffic._routing.quickest import no_route_for
from hjjunction.traffic._routing.static_costs import dot
from hjjunction.traffic._routing.trips import Departures, Trips

Graph = RouteGraph | DestinationGraph


class _Class(NamedTuple):
    name: str | None
    pce: float
    charges: Array  # by road
    pairs: Indices
    trips: Trips
    graph: Graph
    needs_routes: bool  # wherever only its bans stand in the way


class ClassGraphs:
    """A graph for each class. A load begins with that of all classes together, in car units.

    Then, for each class, come its vehicles on each road, and whatever its own graph keeps after its load.
    """

    def __init__(
        self,
        network: Network,
        trips: Trips,
        departures: Departures,
        graph_of: Callable[[Trips, Collection[str]], Graph],
        may_strand: bool,
    ) -> None:
        """`graph_of` is given a class's trips, and the roads that are banned to it."""
        self._network, self._graph_of, self._classes = network, graph_of, list[_Class]()
        starts, rates = np.array(list(departures.shares.items())).T
        tariffs = network._tariffs(float(starts[-1]))
        for name, pairs, own in trips.by_class():
            tariff = tariffs[name]
            graph = graph_of(own, banned := list(compress(network.roads, tariff.banned)))
            charges = tariff.charges(tariff.expected_tolls(starts, rates))
            self._classes.append(_Class(name, tariff.pce, charges, pairs, own, graph, bool(banned) and not may_strand))
        self.loads, self._roads = self._classes[0].graph.loads, len(network.roads)
        self.has_path, self._ends = np.ones(trips.counts.size, bool), np.zeros(0, np.intp)

    def all_or_nothing(self, times: Array, waits: Array | None) -> Array:
        total, parts = np.zeros(self.loads.size), []
        for own in self._classes:
            load = own.graph.all_or_nothing(times + own.charges, waits)
            total += own.pce * load[: total.size]
            parts += [self.loads.road_flows(load), load[total.size :]]
            self.has_path[own.pairs] = own.graph.has_path
        if not self._ends.size:
            self._ends = np.cumsum([total.size, *(part.size for part in parts)])
            self._check_bans_leave_a_route(times)
        return np.concatenate([total, *parts])

    def _check_bans_leave_a_route(self, times: Array) -> None:
        for own in self._classes:
            if own.needs_routes and not own.graph.has_path.all():
                (free := self._graph_of(own.trips, ())).all_or_nothing(times, None)
                if (lost := np.flatnonzero(free.has_path & ~own.graph.has_path)).size:
                    names, zones = own.trips.names, dict(zip(own.trips.names, own.trips.zones, strict=True))
                    ends = names[own.trips.origins[lost[0]]], names[own.trips.destinations[lost[0]]]
                    origin, destination = (place_name(name, zones, self._network.nodes) for name in ends)
                    raise no_route_for(own.name, origin, destination, lost.size)

    def flows(self, load: Array) -> dict[str | None, Array]:
        """By class, its vehicles on each road."""
        return dict(zip((own.name for own in self._classes), np.split(load, self._ends)[1::2], strict=False))

    def charged(self, load: Array) -> float:
        flows = self.flows(load)
        return sum(own.pce * dot(own.charges, flows[own.name]) for own in self._classes)

    def add_trips(self, network: Network, load: Array, departures: Departures) -> None:
        """Give the network each class's trips and routes. They must have kept their destinations."""
        trips, routes, travel = list[TripDemand](), dict[Goal, Choices](), network._travel
        for own, kept in zip(self._classes, np.split(load, self._ends)[2::2], strict=False):
            assert isinstance(own.graph, DestinationGraph)
            own.graph.add_trips(network, np.append(load[: self.loads.size], kept), departures)
            assert travel.routes is not None
            trips += travel.trips if own.name is None else [row._of_class(own.name) for row in travel.trips]
            routes |= {goal_of(str(name), own.name): each for name, each in travel.routes.by_destination.items()}
        travel.trips, travel.routes = trips, Routes.of(self._roads, routes)
