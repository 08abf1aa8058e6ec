"""What roads cost to those who look for the quickest route, and where each destination's trips set off."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import steps_of
from hjjunction._engine.workers import Workers
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Ids, ids, shares_of
from hjjunction.traffic._routing.closures import METER_STEPS, road_state
from hjjunction.traffic._routing.legs import BANNED, LegGraph, Legs
from hjjunction.traffic._routing.trips import USUAL_PERIOD

# In units of the cost of all roads together: so a U-turn is taken only for want of another way, and a closed road
# only for want of a U-turn.
_U_TURN, _CLOSED = 100.0, 1e4


class Prices:
    """The times of empty roads, under the limits that last for ever, and the roads that are closed for ever.

    Its own costs are times alone. A class adds its charges to them.
    """

    def __init__(self, network: Network, legs: Legs, t_end: float = USUAL_PERIOD) -> None:
        """A meter that is a function is looked at until `t_end`."""
        self._legs = legs
        self.unrestricted = free_times(network.roads.values(), network._units)
        closed, slowing = np.zeros(legs.roads, bool), np.zeros(legs.roads)
        for road, rate in network.meters.items():
            closed[legs.road_number[road]] = not steps_of(rate, getattr(rate, "period", t_end), METER_STEPS)[1].any()
        lasting = defaultdict(list)
        for event in network.events:
            if event.start == 0 and event.end is None:
                lasting[event.road].append(event)
        for road, events in lasting.items():
            capacity, _, slowing[legs.road_number[road]] = road_state(network.roads[road], events)
            closed[legs.road_number[road]] |= capacity == 0
        times = free_times(network.roads.values(), network._units, slowing)
        self.tariffs = network._tariffs(t_end)
        whole = float(times.sum()) + max(own.greatest_charges for own in self.tariffs.values())
        self.u_turn, self._closure = _U_TURN * whole, _CLOSED * whole
        self.closed, self.free_times, self.free_costs = closed, legs.by_leg(times), self.costs(times, closed)

    def costs(self, times: Array, closed: Array) -> Array:
        """By leg."""
        return self._legs.by_leg(times + self._closure * closed)

    def longest_wait(self, is_taken: Any) -> float:
        """Well below the cost of a U-turn, and free of the legs that nobody can take."""
        return 0.1 * _U_TURN * float(self.free_times[is_taken].sum())

    def searchers(self, graph: LegGraph, threads: int) -> Workers[Searcher]:
        return Workers(lambda: Searcher(graph, self.u_turn), threads, graph.source.size)


class ClassWays(NamedTuple):
    """The turns that one class may take, and what each leg costs it on empty roads."""

    tariff: Tariff
    graph: LegGraph
    free_costs: Array

    @classmethod
    def of(cls, tariff: Tariff, graph: LegGraph, prices: Prices, tolls: Array) -> "ClassWays":
        """`graph` is that of all trips."""
        legs = graph.legs
        if tariff.banned.any():
            graph = LegGraph(legs, ids(np.where(legs.by_leg(tariff.banned)[legs.target], BANNED, graph.kind)))
        return cls(tariff, graph, prices.free_costs + legs.by_leg(tariff.charges(tolls)))


def no_route_for(vehicle_class: str | None, origin: str, destination: str, pairs: int) -> InputError:
    """The places are named as for a message."""
    others = f", nor for {how_many(pairs - 1, 'other pair[s]')}" * (pairs > 1)
    whom = "A trip without a class" if vehicle_class is None else f"Class {vehicle_class!r}"
    return InputError(
        f"{whom} has no route from {origin} to {destination}{others}: each takes a road that is "
        "banned to it. Lift a ban, or leave those trips out."
    )


class Departing(NamedTuple):
    """The groups of trips to one destination. Each may set off on any of its `origins`, from `first` on."""

    exits: Ids
    origins: Ids
    first: Ids

    @classmethod
    def of(cls, exits: Ids, groups: Sequence[Collection[int]]) -> "Departing":
        return cls(exits, ids([leg for group in groups for leg in group]), ids(np.cumsum([0, *map(len, groups)])))

    def load(self, searcher: Searcher, costs: Array, trips: Array, flows: Array) -> Ids:
        return searcher.load(costs, *self, trips, flows)


def choices_of(legs: Legs, flows: Array) -> Choices:
    """The shares that give these flows, by turn."""
    turns = np.flatnonzero(flows > 0)
    shares = shares_of(flows[turns], legs.source[turns])
    return Choices.steady(turns[shares > 0], shares[shares > 0])
