"""Who may set off, and by which ways: all that the days of one network have in common."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, compress
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction._base.profiles import is_zero
from hjjunction._engine.tables import NONE, Records, records
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.routes import Choices, Goal, Ids, goal_of, ids
from hjjunction.traffic._model.timetables import Timetable
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.itineraries import itineraries_of
from hjjunction.traffic._routing.legs import BANNED, LegGraph, Legs
from hjjunction.traffic._routing.streams import INFORMED, Streams, check_open_to, plain_turns

PLAIN, GIVEN = 0, -2  # in place of a stream: those who follow turning fractions, and those who have a route
# Vehicles that have all of this in common. `route` is a place in the given routes. An inflow has no `destination`, and
# its `origin` is NONE too. Without a path, `stream` is NONE.
_NUMBERS = "origin", "destination", "profile", "leg", "stream", "route", "vehicle_class"
BATCH = np.dtype([*((name, np.intc) for name in _NUMBERS), ("scale", float)])


class Demand:
    """Its batches are those of the inflows, of the trips with a route, and of the other trips.

    Attributes
    ----------
    origins, destinations : list of str
        The names that the batches number.
    profiles : list
        Their schedules.
    tariffs : dict
        By class, in the order in which the batches number them.
    routes : ndarray
        The turns of the given routes, one after another. Each begins at an origin and ends in an exit.
    choices : list of Choices
        By stream.
    """

    def __init__(
        self, network: Network, nodes: Sequence[Turning], schedules: RunTables, threads: int, any_turn: bool
    ) -> None:
        """Of the `nodes`, it reads the inflows. The town of an equilibrium is laid out for `any_turn`."""
        self._any_turn = any_turn or itineraries_of(network) is not None
        self.network, trips = network, network._travel.trips
        given = [own for own in trips if own.route]
        self.streams = (
            Streams(_with_trips(network, [own for own in trips if not own.route]), schedules.t_end, threads)
            if len(given) < len(trips)
            else None
        )
        self.legs = self.streams.legs if self.streams else Legs.of(network)
        self.tariffs = self.streams.prices.tariffs if self.streams else network._tariffs(schedules.t_end)
        self.origins = list(dict.fromkeys([own.origin for own in trips]))
        self.destinations = list(dict.fromkeys([own.destination for own in trips]))
        self.profiles, self.routes = list[Any](), ids([])
        turns = self.streams.streams[PLAIN].choices.turn if self.streams else plain_turns(network, self.legs)
        self.choices = [_plain_choices(network, self.legs, turns, schedules)]
        self.batches = np.concatenate([self._inflows(nodes), self._given(given), self._chosen()])
        self.is_informed = np.zeros(len(self.choices) + 2, bool)  # the last are for GIVEN and NONE
        if self.streams:
            self.is_informed[:-2] = [stream.kind == INFORMED for stream in self.streams.streams]
        chooses = np.array([isinstance(own, Timetable) and own.chooses for own in self.profiles], bool)
        self.chooses = chooses[self.batches["profile"]] & (self.batches["stream"] == GIVEN)
        self._check_routes()

    @cached_property
    def graph(self) -> LegGraph:
        return self.streams.graph if self.streams else LegGraph.of(self.network, self.legs, ids([]))

    @property
    def searches(self) -> bool:
        """Whether any vehicle looks for its way during the run."""
        return bool(self.chooses.any() or self.is_informed.any())

    @cached_property
    def is_taken(self) -> Any:
        """By turn, whether any vehicle may take it."""
        legs, taken = self.legs, np.zeros(self.legs.source.size, bool)
        for turns in (self.routes, *(own.turn for own in self.choices)):
            taken[turns] = True
        if self.searches or self._any_turn:
            taken |= (self.graph.kind != BANNED) & ~legs.is_exit
            if self.streams and (self.is_informed.any() or self._any_turn):
                taken |= (legs.source < legs.roads) & np.isin(legs.target, np.concatenate(self.streams.exits))
        return taken

    def goals_of(self, batches: Any) -> tuple[list[Goal], Ids]:
        """Those that some batches have, and the number of each batch's among them."""
        names, keys = (
            list(self.tariffs),
            self.batches["destination"] * len(self.tariffs) + self.batches["vehicle_class"],
        )
        is_used = np.bincount(keys := keys[batches]) > 0
        used = (divmod(key, len(names)) for key in np.flatnonzero(is_used).tolist())
        return [goal_of(self.destinations[place], names[own]) for place, own in used], ids(is_used.cumsum() - 1)[keys]

    def _add_profiles(self, profiles: Sequence[Any]) -> Any:
        self.profiles += profiles
        return np.arange(len(self.profiles) - len(profiles), len(self.profiles))

    def _inflows(self, ruled: Sequence[Turning]) -> Records:
        demands = {node.name: node.inflow.demand for node in ruled if node.inflow}
        nodes = [name for name, demand in demands.items() if not is_zero(demand)]
        unset = dict.fromkeys(["origin", "destination", "route"], NONE)
        profiles = self._add_profiles([demands[name] for name in nodes])
        return records(BATCH, len(nodes), profile=profiles, leg=self.legs.origins(nodes), scale=1.0, **unset)

    def _given(self, trips: list[TripDemand]) -> Records:
        if not trips:
            return records(BATCH, 0)
        legs, (origins, destinations, routes, _, profiles, scales) = self.legs, zip(*trips, strict=True)
        sizes = np.array([len(route) for route in routes])
        roads = np.fromiter(map(legs.road_number.__getitem__, chain.from_iterable(routes)), np.intc, sizes.sum())
        firsts = sizes.cumsum() - sizes
        starts = legs.roads + legs.tails[roads[firsts]]
        self.routes = legs.turns(np.insert(roads, firsts, starts), np.insert(roads, firsts + sizes, legs.roads))
        places = {"origin": _numbers(origins, self.origins), "destination": _numbers(destinations, self.destinations)}
        places["vehicle_class"] = _numbers([own.vehicle_class for own in trips], list(self.tariffs))
        ways = {"leg": starts, "stream": GIVEN, "route": firsts + np.arange(firsts.size)}
        return records(BATCH, len(trips), profile=self._add_profiles(profiles), scale=scales, **places, **ways)

    def _chosen(self) -> Records:
        if (streams := self.streams) is None:
            return records(BATCH, 0)
        self.choices += [stream.choices for stream in streams.streams[1:]]
        own = streams.batches
        return records(
            BATCH,
            own.size,
            origin=_numbers(streams.origins, self.origins)[own["origin"]],
            destination=_numbers(streams.destinations, self.destinations)[own["destination"]],
            profile=self._add_profiles(streams.profiles)[own["profile"]],
            route=NONE,
            vehicle_class=_numbers(streams.classes, list(self.tariffs))[own["destination"]],
            **{name: own[name] for name in ("leg", "stream", "scale")},
        )

    def _check_routes(self) -> None:
        if not self.routes.size:
            return
        legs, given = self.legs, self.batches[self.batches["stream"] == GIVEN]
        for number, (name, tariff) in enumerate(self.tariffs.items()):
            if tariff.banned.any():
                is_own = np.repeat(given["vehicle_class"] == number, np.diff(given["route"], append=self.routes.size))
                check_open_to(name, tariff, legs, self.routes[is_own], "A given route", "Give another route.")
        if (banned := (self.graph.kind[self.routes] == BANNED) & (legs.source[self.routes] < legs.roads)).any():
            origin = self.origins[given["origin"][given["route"].searchsorted(banned.argmax(), "right") - 1]]
            raise InputError(
                f"The route from {self.network._place_name(origin)} turns {legs.describe(self.routes[banned][0])}, "
                "which is banned, never has green, or is at a node that trips may not pass. Give another route."
            )


def _with_trips(network: Network, trips: list[TripDemand]) -> Network:
    twin = copy.copy(network)
    twin._travel = replace(network._travel, trips=trips)
    return twin


def _numbers(names: Sequence[Any], known: list[Any]) -> Ids:
    return ids(list(map(dict(zip(known, range(len(known)), strict=True)).__getitem__, names)))


def _plain_choices(network: Network, legs: Legs, turns: Ids, schedules: RunTables) -> Choices:
    """The turning fractions, as the shares of a stream."""
    shares = list[Any]()
    for turn, leg in zip(turns.tolist(), legs.source[turns].tolist(), strict=True):
        node = network._rule_at(legs.nodes[legs.end_node[leg]])
        split = node.split_of(legs.names[leg]) if leg < legs.roads else node.inflow and node.inflow.fractions
        shares.append(split[legs.way_out(turn)] if split else 1.0)
    is_steady = [type(share) is float for share in shares]
    if all(is_steady):
        return Choices.steady(turns, shares)
    steps = [(np.zeros(1), np.array([share])) for share in compress(shares, is_steady)]
    for place in np.flatnonzero(np.logical_not(is_steady)).tolist():
        steps.insert(place, schedules.whole_run(shares[place], f"The fraction {legs.describe(turns[place])}"))
    starts, values = (np.concatenate(own).astype(np.float32) for own in zip(*steps, strict=True))
    return Choices(turns, ids(np.cumsum([0, *(own.size for own, _ in steps)])), starts, values)
