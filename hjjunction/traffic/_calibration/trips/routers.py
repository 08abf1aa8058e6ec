"""From trips by way and interval to a network that can be run, and to the routes that they take in it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array
from hjjunction._engine.running import thread_limit
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._calibration.trips.paths import Paths, Starts
from hjjunction.traffic._calibration.trips.priors import Prior
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Routes
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.assignment import Routing, route
from hjjunction.traffic._routing.equilibrium import FITTED_GAP
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.legs import LegGraph, Legs
from hjjunction.traffic._routing.quickest import Departing, Prices, choices_of
from hjjunction.traffic._routing.static_costs import Costs
from hjjunction.traffic._routing.streams import Streams
from hjjunction.traffic._routing.trips import as_departures, gather_trips

_DRAWS, _SLOWDOWN = 8, 0.5  # of the roads' times, and the standard deviation of their logarithms
_DIGITS = 6  # decimals of the table


class Routed(NamedTuple):
    table: pd.DataFrame
    network: Network
    paths: Paths


class Router:
    """Each way is a pair, whose routes are those that an import of the table would find."""

    def __init__(self, network: Network, costs: Costs, routing: Routing, prior: Prior, edges: Array) -> None:
        self._network, self._costs, self._routing, self._prior, self._edges = network, costs, routing, prior, edges
        self._members = {name: network._travel.members(name) for name in prior.names}
        self.legs = Legs.of(network)
        self.pair, self.share = np.arange(prior.origins.size), np.ones(prior.origins.size)  # by way

    def paths(self, trips: Array, when_empty: bool = False) -> Paths:
        """Routes depend only on each pair's total."""
        return self._assigned(trips.sum(axis=1, keepdims=True), "free-flow" if when_empty else self._routing).paths

    def routed(self, trips: Array) -> Routed:
        return self._assigned(trips, self._routing)

    def _table(self, trips: Array) -> pd.DataFrame:
        """`trips` may also be for one interval, which is then the whole period."""
        prior, (pairs, intervals) = self._prior, trips.shape
        edges = self._edges if intervals > 1 else self._edges[[0, -1]]
        names = np.array(prior.names, object)
        columns = {
            "origin": names[prior.origins].repeat(intervals),
            "destination": names[prior.destinations].repeat(intervals),
        }
        columns |= {"start": np.tile(edges[:-1], pairs), "end": np.tile(edges[1:], pairs)}
        return pd.DataFrame(columns | {"trips": np.maximum(trips.ravel().round(_DIGITS), 10.0**-_DIGITS)})

    def _assigned(self, by_pair: Array, routing: Routing) -> Routed:
        table, threads = self._table(by_pair), thread_limit(None)
        ends, spans = (table["origin"].tolist(), table["destination"].tolist()), table[["start", "end"]].to_numpy()
        trips = gather_trips(*ends, table["trips"].to_numpy(), self._members, spans)
        departures = trips.departures(as_departures(None, None), given=False)
        network = route(
            self._network, trips, self._costs, departures, routing, (), (), FITTED_GAP, False, threads
        ).network
        habitual = network.copy()
        habitual._travel.rerouting = None
        streams, prior = Streams(habitual, self._edges[-1], threads), self._prior
        number = {name: index for index, name in enumerate(prior.names)}
        batches = streams.batches[streams.batches["stream"] >= 0]
        origin, destination = (
            np.array([number[name] for name in names])[batches[end]]
            for names, end in ((streams.origins, "origin"), (streams.destinations, "destination"))
        )
        pair = (prior.origins * len(number) + prior.destinations).searchsorted(origin * len(number) + destination)
        _, first, start = np.unique(pair * self.legs.count + batches["leg"], return_index=True, return_inverse=True)
        share = np.bincount(start, batches["scale"]) / np.bincount(pair, batches["scale"])[pair[first]]
        starts = Starts(pair[first], batches["leg"][first], batches["stream"][first], share)
        return Routed(
            table, network, Paths(self.legs, [own.choices for own in streams.streams], starts, by_pair.sum(axis=1))
        )


class RouteFitter(Router):
    """Each way is one route: a pair's quickest when the roads are empty, or slowed at random, or one that it was given.

    The network gets each destination's shares of the turns that their flows add up to, which keeps all those flows.
    """

    def __init__(
        self, network: Network, costs: Costs, prior: Prior, edges: Array, given: Sequence[TripDemand], seed: int
    ) -> None:
        super().__init__(network, costs, "free-flow", prior, edges)
        self._base = base = self._assigned(prior.trips / prior.trips.mean(), "free-flow").network
        legs, prices, random = self.legs, Prices(base, self.legs, edges[-1]), np.random.default_rng(seed)
        members = [legs.origins(self._members[name]) for name in prior.names]
        searcher = Searcher(LegGraph.of(base, legs, np.concatenate(members)), prices.u_turn)
        tariff, streams, found = prices.tariffs[None], list[Choices](), []
        charges = legs.by_leg(tariff.charges(tariff.mean_tolls(edges[[0, -1]])[0]))
        for draw in range(_DRAWS + 1):
            times = prices.free_costs * random.lognormal(0.0, _SLOWDOWN * (draw > 0), legs.count) + charges
            for name, pairs in zip(prior.names, Groups(prior.destinations, len(members)).split(), strict=True):
                if pairs.size:
                    departing = Departing.of(
                        legs.exits(self._members[name]), [members[own] for own in prior.origins[pairs]]
                    )
                    first = departing.load(searcher, times, np.ones(pairs.size), flows := np.zeros(legs.source.size))
                    found += [np.array([pairs, first, np.full(pairs.size, len(streams)), np.ones(pairs.size)])]
                    streams.append(choices_of(legs, flows))
        ends = zip(prior.origins, prior.destinations, strict=True)
        pair_of = {(prior.names[origin], prior.names[end]): pair for pair, (origin, end) in enumerate(ends)}
        for own in given:
            if own.route and own[:2] in pair_of:
                roads = [legs.road_number[road] for road in own.route]
                origin_leg = legs.roads + legs.tails[roads[0]]
                found += [np.array([[pair_of[own[:2]]], [origin_leg], [len(streams)], [_DRAWS]])]
                streams.append(Choices.steady(legs.turns([origin_leg, *roads], [*roads, legs.roads]), 1.0))
        *columns, weight = np.concatenate(found, axis=1)
        pair, leg, stream = (column.astype(np.intp) for column in columns)

        def followed(rows: np.ndarray) -> Paths:
            ones = np.ones(rows.size)
            return Paths(legs, streams, Starts(np.arange(rows.size), leg[rows], stream[rows], ones), ones)

        marks = random.integers(2**36, size=legs.source.size) @ followed(np.arange(pair.size)).loads() + pair
        _, distinct, way = np.unique(marks, return_index=True, return_inverse=True)  # equal sums are equal routes
        self.pair, self._leg, self._paths = pair[distinct], leg[distinct], followed(distinct)
        self.share = np.bincount(way, weight) / np.bincount(pair, weight)[self.pair]

    def paths(self, trips: Array, when_empty: bool = False) -> Paths:
        return self._paths

    def routed(self, trips: Array) -> Routed:
        prior, legs, network, (_, intervals) = self._prior, self.legs, self._base.copy(), trips.shape
        by_pair, totals, loads = np.zeros(prior.trips.shape), trips.sum(axis=1), self._paths.loads().tocsc()
        np.add.at(by_pair, self.pair, trips)
        table, groups = self._table(by_pair), Groups(prior.destinations[self.pair], len(prior.names)).split()
        choices = {
            name: choices_of(legs, loads[:, ways] @ totals[ways])
            for name, ways in zip(prior.names, groups, strict=True)
            if ways.size
        }
        starts, start = np.unique([self.pair, self._leg], axis=1, return_inverse=True)
        shares = np.bincount(start.ravel(), totals) / by_pair.sum(axis=1)[starts[0]]
        hour, counts = network._units.long_time, table["trips"].to_numpy().reshape(-1, intervals).tolist()
        profiles = [{0.0: 0.0, a: hour / (b - a), b: 0.0} for a, b in pairwise(self._edges.tolist())]
        network._travel.routes = Routes.of(legs.roads, choices)
        network._travel.trips = [
            TripDemand(origin, destination, None, node if len(self._members[origin]) > 1 else None, own, share * count)
            for pair, leg, share in zip(*starts.tolist(), shares.tolist(), strict=True)
            for origin, destination, node in [(*self._ends(pair), legs.nodes[leg - legs.roads])]
            for own, count in zip(profiles, counts[pair], strict=True)
        ]
        return Routed(table, network, self._paths)

    def _ends(self, pair: int) -> tuple[str, str]:
        return self._prior.names[self._prior.origins[pair]], self._prior.names[self._prior.destinations[pair]]
