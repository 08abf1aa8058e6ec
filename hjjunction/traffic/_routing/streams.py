"""A network's trips, sorted into streams: those that share a destination, a class and their choices."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import common_steps, is_zero, steps_of
from hjjunction._engine.tables import NONE, indices
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, descriptions_of
from hjjunction.traffic._model.routes import Choices, Goal, Ids, goal_of, ids, parts_of
from hjjunction.traffic._model.rules import Turns
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.groups import Groups, Indices
from hjjunction.traffic._routing.legs import BANNED, LegGraph, Legs
from hjjunction.traffic._routing.quickest import ClassWays, Departing, Prices, choices_of, no_route_for

Job = TypeVar("Job")
Answer = TypeVar("Answer")
_SAMPLES = 240  # of a demand that is a function

PLAIN, HABITUAL, INFORMED, GIVEN_ROUTE = range(4)
# Trips that have all of this in common. Without a path, `leg` and `stream` are NONE. `scale` gives vehicles.
BATCH = np.dtype(
    [*((name, np.int64) for name in ("origin", "destination", "profile", "leg", "stream")), ("scale", float)]
)


class Stream(NamedTuple):
    kind: int
    destination: int
    choices: Choices


class Streams:
    """Stream 0 is the plain traffic, which follows turning fractions and has no destination.

    Attributes
    ----------
    origins, destinations : list of str
        The names that the batches number. A destination is listed once for each class that goes there.
    classes, pce
        By destination, that class's name and its car units.
    ways : dict of ClassWays
        By the name of each class that has trips.
    profiles : list
        Their schedules.
    """

    def __init__(self, network: Network, t_end: float, threads: int) -> None:
        self.legs = legs = Legs.of(network)
        self._place_name = network._place_name
        self.prices, self.rerouting = Prices(network, legs, t_end), network._travel.rerouting
        origins, destinations, routes, starts, profiles, scales = (
            list(map(itemgetter(field), network._travel.trips)) for field in range(len(TripDemand._fields))
        )
        self.batches = batches = np.zeros(len(origins), BATCH)
        self.origins, batches["origin"] = _numbered(origins)
        if network.classes:
            destinations = [goal_of(own.destination, own.vehicle_class) for own in network._travel.trips]
        self.goals, batches["destination"] = _numbered(destinations)
        self.destinations = [parts_of(goal)[0] for goal in self.goals]
        self.classes = [parts_of(goal)[1] for goal in self.goals]
        self.pce = np.array([self.prices.tariffs[name].pce for name in self.classes])
        (self.profiles, batches["profile"]), batches["scale"] = _distinct(profiles), scales
        self.exits = [legs.exits(network._travel.members(name)) for name in self.destinations]
        self._members = [legs.origins(network._travel.members(name)) for name in self.origins]
        batches["leg"] = indices([own[0] if own.size == 1 else NONE for own in self._members])[batches["origin"]]
        if any(starts):
            batches["leg"][[start is not None for start in starts]] = legs.origins([start for start in starts if start])
        self.graph = LegGraph.of(network, legs, np.concatenate(self._members))
        self.ways = {name: self._ways_of(name, t_end, routes) for name in dict.fromkeys(self.classes)}
        self.streams = [Stream(PLAIN, NONE, Choices.steady(plain_turns(network, legs), 1.0))]
        self.times = np.zeros(0) if network._travel.routes is None else network._travel.routes.times
        batches["stream"] = NONE
        if any(routes):
            self._add_given_routes(routes)
        self._add_chosen_routes(network, threads)
        if self.rerouting and self.rerouting.share:
            self._add_informed(self.rerouting.share)

    def _ways_of(self, name: str | None, t_end: float, routes: Sequence[Any]) -> ClassWays:
        """Routes that do not change count a scheduled toll by its mean over the departures of all who choose."""
        tariff, batches = self.prices.tariffs[name], self.batches
        tolls = tariff.tolls_at(0.0)
        if tariff.charges_change:
            starts, flows = common_steps([steps_of(own, t_end, _SAMPLES) for own in self.profiles])
            units = batches["scale"] * self.pce[batches["destination"]] * [route is None for route in routes]
            rates = flows @ np.bincount(batches["profile"], units)
            tolls = tariff.expected_tolls(np.append(np.minimum(starts, t_end), t_end), np.append(rates, 0.0))
        return ClassWays.of(tariff, self.graph, self.prices, tolls)

    def ways_to(self, destination: int) -> ClassWays:
        return self.ways[self.classes[destination]]

    def by_class(self, destinations: Sequence[int]) -> list[tuple[ClassWays, list[int]]]:
        """Each class that goes to any of these, with their places in the list."""
        places: dict[str | None, list[int]] = {}
        for place, destination in enumerate(destinations):
            places.setdefault(self.classes[destination], []).append(place)
        return [(self.ways[name], own) for name, own in places.items()]

    def search(
        self, task: Callable[[Searcher, Job], Answer], jobs: Sequence[Job], destinations: Sequence[int], threads: int
    ) -> list[Answer]:
        """Do each job with a searcher that knows the bans of its destination's class."""
        answers: dict[int, Answer] = {}
        for ways, places in self.by_class(destinations):
            found = self.prices.searchers(ways.graph, threads).map(task, [jobs[place] for place in places])
            answers.update(zip(places, found, strict=True))
        return [answers[place] for place in range(len(jobs))]

    def _add_given_routes(self, routes: Sequence[tuple[str, ...] | None]) -> None:
        legs, known = self.legs, dict[tuple[int, tuple[str, ...]], int]()
        for batch, route in zip(self.batches, routes, strict=True):
            if route:
                roads, key = [legs.road_number[road] for road in route], (int(batch["destination"]), route)
                batch["leg"] = legs.roads + legs.tails[roads[0]]
                if key not in known:
                    turns = legs.turns(ids([batch["leg"], *roads]), ids([*roads, legs.roads]))
                    what = f"The route from {self._place_name(self.origins[batch['origin']])}"
                    self._check(turns, key[0], what, "Give another route.")
                    known[key] = len(self.streams)
                    self.streams.append(Stream(GIVEN_ROUTE, key[0], Choices.steady(turns, 1.0)))
                batch["stream"] = known[key]

    def _check(self, turns: Ids, destination: int, what: str, advice: str) -> None:
        check_open_to(self.classes[destination], self.ways_to(destination).tariff, self.legs, turns, what, advice)
        banned = turns[(self.graph.kind[turns] == BANNED) & (self.legs.source[turns] < self.legs.roads)]
        if banned.size:
            raise InputError(
                f"{what} turns {self.legs.describe(banned[0])}, which is banned, never has green, or is at a node "
                f"that trips may not pass. {advice}"
            )

    def _add_chosen_routes(self, network: Network, threads: int) -> None:
        batches, given = self.batches, self._given_choices(network)
        free = np.flatnonzero(batches["stream"] == NONE)
        by_destination = Groups(batches["destination"][free], len(self.destinations))
        jobs = [
            (number, own, given.get(self.goals[number]))
            for number, own in enumerate(by_destination.split(free))
            if own.size
        ]
        answers = self.search(self._complete, jobs, [job[0] for job in jobs], threads)
        for (number, own, _), (choices, origins) in zip(jobs, answers, strict=True):
            batches["leg"][own], batches["stream"][own] = origins, np.where(origins == NONE, NONE, len(self.streams))
            if choices.turn.size:
                self.streams.append(Stream(HABITUAL, number, choices))
        for name, ways in self.ways.items():
            if ways.graph is not self.graph:
                self._check_bans_leave_a_route(name)

    def _check_bans_leave_a_route(self, name: str | None) -> None:
        batches, searcher = self.batches, Searcher(self.graph, self.prices.u_turn)
        has_trips = ~np.array([is_zero(own) for own in self.profiles])[batches["profile"]] & (batches["scale"] > 0)
        is_own = np.array([own == name for own in self.classes])[batches["destination"]]
        lost, cut_off = np.flatnonzero((batches["stream"] == NONE) & has_trips & is_own), list[tuple[int, int]]()
        for number, own in enumerate(Groups(batches["destination"][lost], len(self.goals)).split(lost)):
            if own.size:
                departing, flows = self.departing(number, own), np.zeros(self.legs.source.size)
                had_one = departing.load(searcher, self.prices.free_costs, np.zeros(own.size), flows) != NONE
                cut_off += [(origin, number) for origin in np.unique(batches["origin"][own[had_one]]).tolist()]
        if cut_off:
            ends = self.origins[cut_off[0][0]], self.destinations[cut_off[0][1]]
            raise no_route_for(name, self._place_name(ends[0]), self._place_name(ends[1]), len(cut_off))

    def _given_choices(self, network: Network) -> dict[Goal, Choices]:
        if (routes := network._travel.routes) is None:
            return {}
        given = dict(routes.by_destination)
        if routes.roads < self.legs.roads:
            numbers = self.legs.turns_of(Legs.of(network, routes.roads))
            given = {name: own._replace(turn=numbers[own.turn]) for name, own in given.items()}
        for number, (goal, name, exits) in enumerate(zip(self.goals, self.destinations, self.exits, strict=True)):
            if goal in given:
                turns, advice = given[goal].turn, "Find the routes again, or drop them with clear_routes."
                self._check(turns, number, what := f"A route to {self._place_name(name)}", advice)
                if not set(self.legs.target[turns[self.legs.is_exit[turns]]].tolist()) <= set(exits.tolist()):
                    raise InputError(f"{what} leaves the network at a node that is not its own. {advice}")
        self._warn_of_closures(network, list(given.values()))
        return given

    def _warn_of_closures(self, network: Network, given: list[Choices]) -> None:
        closed = np.flatnonzero(self.prices.closed)
        if closed.size and given and not (self.rerouting and self.rerouting.share == 1):
            taken = np.intersect1d(closed, np.concatenate([self.legs.target[own.turn] for own in given]))
            if taken.size:
                warn(
                    f"The network's routes take {how_many(taken.size, 'road[s] that [is|are]')} closed for ever "
                    f"({descriptions_of(network).listed(self.legs.names[road] for road in taken)}), so trips that are "
                    "not informed wait there. Find the routes again, or drop them with clear_routes."
                )

    def _complete(self, searcher: Searcher, job: tuple[int, Any, Choices | None]) -> tuple[Choices, Any]:
        """Trips with no given way take the cheapest over empty roads, until they meet one."""
        (number, own, given), legs = job, self.legs
        origins, has_way = self.batches["leg"][own], np.zeros(legs.count + 1, bool)  # NONE is the last
        if given is not None:
            has_way[legs.source[given.turn]] = True
        missing = np.flatnonzero(~has_way[origins])
        if given is not None and not missing.size:
            return given, origins
        departing, flows = self.departing(number, own[missing]), np.zeros(legs.source.size)
        origins[missing] = departing.load(searcher, self.ways_to(number).free_costs, np.ones(missing.size), flows)
        turns = np.flatnonzero(flows > 0)
        flows[turns[has_way[legs.source[turns]]]] = 0.0
        quickest = choices_of(legs, flows)
        return quickest if given is None else given.joined(quickest), origins

    def departing(self, destination: int, batches: Any) -> Departing:
        origins, zones = self.batches["leg"][batches], self.batches["origin"][batches]
        if origins.min() != NONE:
            return Departing(self.exits[destination], ids(origins), np.arange(origins.size + 1, dtype=np.intc))
        groups = [self._members[zone] if leg == NONE else [leg] for leg, zone in zip(origins, zones, strict=True)]
        return Departing.of(self.exits[destination], groups)

    def _add_informed(self, share: float) -> None:
        twin = np.full(len(self.streams) + 1, NONE)  # NONE is the last
        for number, stream in enumerate(self.streams.copy()):
            if stream.kind == HABITUAL:
                choices = Choices.steady(stream.choices.turn, stream.choices.at_first)
                twin[number] = number if share == 1 else len(self.streams)
                self.streams[twin[number] : twin[number] + 1] = [Stream(INFORMED, stream.destination, choices)]
        if share < 1:
            split = twin[self.batches["stream"]] != NONE
            informed = self.batches[split]
            informed["stream"], informed["scale"] = twin[informed["stream"]], share * informed["scale"]
            self.batches["scale"][split] *= 1 - share
            self.batches = np.concatenate([self.batches, informed])

    def chosen_turns(self) -> Any:
        """Whether the routes of any stream take each turn. Informed drivers may find others."""
        chosen = np.zeros(self.legs.source.size, bool)
        for stream in self.streams:
            chosen[stream.choices.turn] = True
        return chosen

    def warn_of_lost_trips(self, trips: Array) -> None:
        """`trips` is by batch."""
        lost = np.flatnonzero((self.batches["stream"] == NONE) & (trips > 0))
        if lost.size:
            pairs, most = np.unique(self.batches[["origin", "destination"]][lost]), lost[trips[lost].argmax()]
            warn(
                f"{trips[lost].sum():,.6g} trips, of {how_many(pairs.size, 'pair[s]')}, have no path and were left "
                f"out. The most are from {self._place_name(self.origins[self.batches['origin'][most]])} to "
                f"{self._place_name(self.destinations[self.batches['destination'][most]])}."
            )

    def with_batches(self) -> list[tuple[Stream, Indices]]:
        """The streams that carry trips, each with its batches."""
        routed = np.flatnonzero(self.batches["stream"] != NONE)
        by_stream = Groups(self.batches["stream"][routed], len(self.streams)).split(routed)
        return [(stream, own) for stream, own in zip(self.streams, by_stream, strict=True) if own.size]

    def free_times(self, threads: int) -> Array:
        """By batch, the time of its given route, or else of the cheapest, on empty roads."""
        prices, found = self.prices, np.full(self.batches.size, np.nan)

        def fill(searcher: Searcher, job: tuple[Stream, Any]) -> None:
            stream, own = job
            if stream.kind == GIVEN_ROUTE:
                found[own] = prices.free_times[self.legs.source[stream.choices.turn]].sum()
            else:
                departing, flows = self.departing(stream.destination, own), np.zeros(self.legs.source.size)
                origins = departing.load(
                    searcher, self.ways_to(stream.destination).free_costs, np.zeros(own.size), flows
                )
                found[own] = searcher.sums(prices.free_times)[0][origins]

        jobs = self.with_batches()
        self.search(fill, jobs, [stream.destination for stream, _ in jobs], threads)
        return found


def check_open_to(name: str | None, tariff: Tariff, legs: Legs, turns: Ids, what: str, advice: str) -> None:
    """Refuse turns into a road that is banned to a class."""
    roads = legs.target[turns[~legs.is_exit[turns]]]
    if (banned := roads[tariff.banned[roads]]).size:
        whom = "trips without a class" if name is None else f"class {name!r}"
        raise InputError(f"{what} takes road {legs.names[banned[0]]!r}, which is banned to {whom}. {advice}")


def _numbered(names: Sequence[Any]) -> tuple[list[Any], Any]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))


def _distinct(profiles: Sequence[Any]) -> tuple[list[Any], Any]:
    """Those that are equal steps are one, as are those that are one object."""
    identities = np.fromiter(map(id, profiles), np.uintp, len(profiles))
    _, firsts, by_object = np.unique(identities, return_index=True, return_inverse=True)
    objects = [profiles[first] for first in np.sort(firsts)]
    keys = [tuple(own.items()) if type(own) is dict else (own,) if type(own) is float else id(own) for own in objects]
    numbers = _numbered(keys)[1]
    distinct = [objects[first] for first in np.unique(numbers, return_index=True)[1]]
    return distinct, numbers[firsts.argsort().argsort()[by_object]]


def plain_turns(network: Network, legs: Legs) -> Ids:
    """Those that inflows and the vehicles on the roads at t = 0 can come to."""
    starting, waiting = [], [name for name, road in network.roads.items() if not is_zero(road.density)]
    fed = (name for name, rule in network.rules.items() if not isinstance(rule, Turns) or rule.inflow)
    for node in map(network._rule_at, fed):
        if node.inflow is not None and not is_zero(node.inflow.demand):
            first = _taken(node.inflow.fractions or {node.outgoing[0]: 1.0})
            starting += [(int(legs.origins([node.name])[0]), legs.road_number[road]) for road in first]
            waiting += first
    onward: dict[str, list[str]] = {}
    while waiting:
        if (road := waiting.pop()) != EXIT and road not in onward:
            onward[road] = _ways_on(network, road)
            waiting += onward[road]
    driving_on = legs.named_turns([(road, way) for road, ways in onward.items() for way in ways])
    return np.sort(np.append(driving_on, legs.turns(*ids(starting).reshape(-1, 2).T)))


def _ways_on(network: Network, road: str) -> list[str]:
    node = network._rule_at(network.roads[road].to_node)
    if (split := node.split_of(road)) is None:
        raise InputError(
            f"Node {node.name!r}: traffic from an Inflow, or that is on the roads at first, has no destination, and "
            f"comes here on road {road!r}. Give it turning fractions, with Turns({{{road!r}: {{{node.outgoing[0]!r}: "
            f"..., {node.outgoing[1]!r}: ...}}}})."
        )
    return _taken(split)


def _taken(fractions: Any) -> list[str]:
    return [way for way, part in fractions.items() if not is_zero(part)]
