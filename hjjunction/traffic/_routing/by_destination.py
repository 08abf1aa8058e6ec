"""Static routes that keep their destinations."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction._base.display import ShortDict
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Routes
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.graph import RouteGraph
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.legs import U_TURN, LegGraph, Legs
from hjjunction.traffic._routing.quickest import Departing, Prices, choices_of
from hjjunction.traffic._routing.trips import Departures, Trips

_CHUNK = 16  # destinations whose flows are added up together, whatever the threads


class DestinationGraph:
    """As `RouteGraph`, but a load ends with the weight that it gives to each search, so that they can be repeated.

    Where that graph has a hierarchy, searches go through it. It puts no price on U-turns, so it serves only until a
    load has one. All later searches go from leg to leg.
    """

    def __init__(
        self, network: Network, trips: Trips, plain: RouteGraph, closed: Collection[str], most_steps: int, threads: int
    ) -> None:
        """The network has the bans."""
        self._legs = legs = Legs.of(network)
        self._trips, self._closed, self._most_steps = trips, closed, most_steps
        self._plain, self._is_contracted = plain, plain.shortcuts is not None
        self._contracted, self._by_leg = list[tuple[Array, Array | None]](), list[Array]()  # the searches' times
        members = [legs.origins(nodes).tolist() for nodes in trips.zones]
        graph = LegGraph.of(network, legs, np.array([leg for own in members for leg in own], np.intc), closed)
        self._searchers = Prices(network, legs).searchers(graph, threads)
        self._u_turns = np.flatnonzero(graph.kind == U_TURN)
        self._pairs = by_destination = Groups(trips.destinations, len(trips.zones))
        self._destinations = [
            (zone, pairs, Departing.of(legs.exits(trips.zones[zone]), [members[o] for o in trips.origins[pairs]]))
            for zone, pairs in enumerate(by_destination.split())
            if pairs.size
        ]
        self.loads = plain.loads
        self.has_path = np.ones(trips.counts.size, bool)

    def all_or_nothing(self, times: Array, waits: Array | None) -> Array:
        weights = np.zeros(self._most_steps + 1)
        weights[len(self._contracted) + len(self._by_leg)] = 1.0
        if self._is_contracted:
            load = self._plain.all_or_nothing(times, waits)
            self._is_contracted = not load[self._u_turns].any()
            if self._is_contracted:
                self.has_path[:] = self._plain.has_path
                self._contracted.append((times, waits))
                return np.append(load, weights)
        return np.append(self._load_by_leg(times, waits), weights)

    def _load_by_leg(self, times: Array, waits: Array | None) -> Array:
        legs, costs = self._legs, self._legs.by_leg(times)
        if waits is not None:
            costs = np.concatenate([costs, waits, np.zeros(legs.source.size - waits.size)])

        def load(searcher: Searcher, first: int) -> Array:
            flows = np.zeros(legs.source.size)
            for _, pairs, departing in self._destinations[first : first + _CHUNK]:
                self.has_path[pairs] = departing.load(searcher, costs, self._trips.counts[pairs], flows) >= 0
            return flows

        flows = sum(self._searchers.map(load, range(0, len(self._destinations), _CHUNK)), np.zeros(legs.source.size))
        from_roads = legs.first_turn[legs.roads]
        starting = np.bincount(legs.target[from_roads:], flows[from_roads:], legs.count)[: legs.roads]
        self._by_leg.append(costs)
        return np.append(flows[:from_roads], starting)

    def _contracted_flows(self, weights: Array) -> csr_matrix:
        """By zone of destination and turn, those of the searches that went through the hierarchy."""
        legs, plain, zones = self._legs, self._plain, len(self._trips.zones)
        total: Any = csr_matrix((zones, self.loads.size))
        for weight, times in zip(weights.tolist(), self._contracted, strict=False):
            if weight and plain.shortcuts is not None:
                loads = plain.shortcuts.loads_apart(plain.arc_times(*times), weight * self._trips.counts, self._pairs)
                total += csr_matrix(loads, total.shape)
        setting_off = legs.turns(legs.roads + legs.tails, np.arange(legs.roads))
        turns = np.append(np.arange(self.loads.turn_count), setting_off)[total.indices]
        return csr_matrix((total.data, turns, total.indptr), (zones, legs.source.size))

    def add_trips(self, network: Network, load: Array, departures: Departures) -> None:
        """Give the network the trips, and routes that reproduce the load."""
        legs, trips, weights = self._legs, self._trips, load[self.loads.size :]
        contracted, weights = self._contracted_flows(weights), weights[len(self._contracted) :]
        searches = [(weights[index], self._by_leg[index]) for index in np.flatnonzero(weights)]
        profiles = trips.profiles(departures, network._units.long_time)

        def follow(searcher: Searcher, number: int) -> tuple[Choices, list[TripDemand]]:
            zone, pairs, departing = self._destinations[number]
            flows, starting = np.zeros(legs.source.size), np.zeros(legs.count + 1)  # those with no path come last
            own = slice(*contracted.indptr[zone : zone + 2])
            flows[contracted.indices[own]] = contracted.data[own]
            np.add.at(starting, legs.source[contracted.indices[own]], contracted.data[own])
            for weight, costs in searches:
                counts = weight * trips.counts[pairs]
                np.add.at(starting, departing.load(searcher, costs, counts, flows), counts)
            rows = []
            for pair, origin in zip(pairs.tolist(), trips.origins[pairs].tolist(), strict=True):
                starts: dict[str | None, float] = {None: 1.0}
                if not self.has_path[pair] and self._closed:  # a run would find them a way, and let them wait
                    continue
                if self.has_path[pair] and len(nodes := trips.zones[origin]) > 1:
                    parts = (starting[legs.origins(nodes)] / trips.counts[pair]).tolist()
                    starts = {node: part for node, part in zip(nodes, parts, strict=True) if part}
                rows += [
                    TripDemand(trips.names[origin], trips.names[zone], None, start, profile, part * count)
                    for start, part in starts.items()
                    for profile, count in profiles(pair)
                ]
            return choices_of(legs, flows), rows

        answers = self._searchers.map(follow, range(len(self._destinations)))
        zones = zip(trips.names, map(tuple, trips.zones), strict=True)
        network._travel.zones = ShortDict({name: nodes for name, nodes in zones if nodes and nodes != (name,)})
        order = {name: number for number, name in enumerate(trips.names)}
        network._travel.trips = sorted((row for _, rows in answers for row in rows), key=lambda row: order[row.origin])
        found = {trips.names[own[0]]: choices for own, (choices, _) in zip(self._destinations, answers, strict=True)}
        network._travel.routes = Routes.of(legs.roads, found)
