"""The vehicles that a network's own demand sends round each turn, if nobody is held up."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import warnings_collected
from hjjunction._base.profiles import is_zero, steps_of
from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.network import Network, turning_nodes
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.routes import Choices
from hjjunction.traffic._model.timetables import COUNT, Timetable
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.streams import Streams
from hjjunction.traffic._routing.trips import USUAL_PERIOD

_SAMPLES = 60  # of a callable
_LEAK = 1e-9  # at each turn, so that a ring without a way out has a finite flow


@dataclass
class Flows:
    """Vehicles within a `period`: by turn, by the road on which they start, and by route where that is given."""

    period: float = USUAL_PERIOD
    turning: defaultdict[Turn, float] = field(default_factory=lambda: defaultdict(float))
    starting: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    routes: defaultdict[tuple[str, ...], float] = field(default_factory=lambda: defaultdict(float))

    @classmethod
    def of_load(cls, network: Network, by_road: tuple[list[list[float]], list[float]], period: float) -> "Flows":
        flows = cls(period)
        for (name, road), row, starting in zip(network.roads.items(), *by_road, strict=True):
            flows.starting[name] = starting
            flows.turning.update(
                zip(((name, way) for way in (*network.outgoing(road.to_node), EXIT)), row, strict=True)
            )
        return flows


class Demand:
    """A network's demand until its last change, or for an hour more if it goes on.

    So it does not depend on `t_end`, which only says where a function or an array ends.
    """

    def __init__(self, network: Network, t_end: float | None) -> None:
        self._t_end, self._hour = t_end or USUAL_PERIOD, network._units.long_time
        self._inflows = {node.name: node.inflow for node in turning_nodes(network) if node.inflow}
        profiles = {id(trips.profile): trips.profile for trips in network._travel.trips}
        spans = [_span(own) for own in (*profiles.values(), *(own.demand for own in self._inflows.values()))]
        firsts, lasts = zip(*(span for span in spans if span[1] > span[0]), (np.inf, 0.0), strict=True)
        self._end = max(lasts) or USUAL_PERIOD
        self._period = self._end - min(firsts) if max(lasts) else USUAL_PERIOD
        vehicles = {key: self._vehicles(profile) for key, profile in profiles.items()}
        pce_of = network._travel.pce_of
        self.of_trips = [vehicles[id(trips.profile)] * trips.scale * pce_of(trips) for trips in network._travel.trips]

    def _mean(self, profile: Any) -> float:
        if isinstance(profile, float):
            return profile
        end = self._t_end if callable(profile) and not hasattr(profile, "period") else self._end
        starts, values = steps_of(profile, end, _SAMPLES)
        return float(np.diff(np.minimum(starts, end), append=end) @ values / end)

    def _vehicles(self, profile: Any) -> float:
        if isinstance(profile, Timetable):
            return float(profile.rows[:, COUNT].sum())
        return max(self._mean(profile), 0.0) * self._end / self._hour

    def flows(self, network: Network) -> Flows:
        """Trips without a route take the network's own routes, or else the quickest over its empty roads."""
        flows = Flows(self._period)
        for trips, vehicles in zip(network._travel.trips, self.of_trips, strict=True):
            if trips.route:
                flows.routes[trips.route] += vehicles
        for route, vehicles in flows.routes.items():
            flows.starting[route[0]] += vehicles
            for turn in pairwise((*route, EXIT)):
                flows.turning[turn] += vehicles
        if not all(trips.route for trips in network._travel.trips):
            self._add_chosen(network, flows)
        self._add_plain(network, flows)
        return flows

    def _add_chosen(self, network: Network, flows: Flows) -> None:
        network = network.copy()
        travel = network._travel
        vehicles = np.array([own for trips, own in zip(travel.trips, self.of_trips, strict=True) if not trips.route])
        travel.trips, travel.rerouting = [trips for trips in travel.trips if not trips.route], None
        with warnings_collected():  # the run gives them
            streams = Streams(network, self._t_end, threads=1)
        legs = streams.legs
        by_turn = np.zeros(legs.source.size)
        for stream, batches in streams.with_batches():
            turns, shares = stream.choices.turn, self._mean_shares(stream.choices)
            starting = streams.batches["leg"][batches], vehicles[batches]
            by_turn[turns] += _carried(legs.source[turns], legs.target[turns], shares, *starting)
        _add_turns(flows, legs, by_turn)

    def _mean_shares(self, choices: Choices) -> Array:
        if choices.is_steady:
            return choices.share.astype(float)
        ends = np.append(choices.start[1:], self._end).astype(float)
        ends[choices.first[1:] - 1] = self._end
        spans = np.minimum(ends, self._end) - np.minimum(choices.start, self._end)
        return np.add.reduceat(spans * choices.share, choices.first[:-1]) / self._end

    def _add_plain(self, network: Network, flows: Flows) -> None:
        """Of the traffic that follows turning fractions."""
        if not (starting := list(self._plain_starts(network))):
            return
        number = {name: index for index, name in enumerate((*network.roads, EXIT))}
        shares = {
            (name, way): self._mean(part)
            for name, road in network.roads.items()
            for way, part in (network._rule_at(road.to_node).split_of(name) or {}).items()
        }
        for name, vehicles in starting:
            flows.starting[name] += vehicles
        sources, targets = np.array([(number[road], number[way]) for road, way in shares], int).reshape(-1, 2).T
        first, counts = np.array([number[name] for name, _ in starting]), np.array([own for _, own in starting])
        carried = _carried(sources, targets, np.array(list(shares.values())), first, counts)
        for turn, vehicles in zip(shares, carried.tolist(), strict=True):
            flows.turning[turn] += vehicles

    def _plain_starts(self, network: Network) -> Iterator[tuple[str, float]]:
        for node, inflow in self._inflows.items():
            if vehicles := self._vehicles(inflow.demand):
                for name, part in (inflow.fractions or {network.outgoing(node)[0]: 1.0}).items():
                    yield name, vehicles * self._mean(part)
        for name, road in network.roads.items():
            if road.from_node in network.rules and not isinstance(network._rule_at(road.from_node), Turning):
                yield name, 0.5 * road.capacity * self._period / self._hour  # only the run can tell
            if not is_zero(road.density):
                starts, densities = steps_of(road.density, road.length, _SAMPLES)
                yield name, float(np.diff(starts, append=road.length) @ densities) / network._units.long_length


def _span(profile: Any) -> tuple[float, float]:
    """From the first departure to the last."""
    if not isinstance(profile, dict):
        return 0.0, 0.0 if is_zero(profile) else USUAL_PERIOD
    last = next(reversed(profile))
    return next((start for start, flow in profile.items() if flow), last), last + USUAL_PERIOD * (profile[last] > 0)


def _carried(sources: Any, targets: Any, shares: Array, first: Any, vehicles: Array) -> Array:
    """By turn, the vehicles that take it, of those who start on the legs `first`."""
    from scipy.sparse import csc_matrix, identity
    from scipy.sparse.linalg import spsolve

    legs, places = np.unique(np.concatenate([sources, targets, first]), return_inverse=True)
    source, target, start = np.split(places, [sources.size, 2 * sources.size])
    onward = csc_matrix((shares * (1 - _LEAK), (target, source)), (legs.size, legs.size))
    passing = spsolve(identity(legs.size, format="csc") - onward, np.bincount(start, vehicles, legs.size))
    return np.asarray(np.maximum(passing[source], 0.0) * shares)


def _add_turns(flows: Flows, legs: Legs, by_turn: Array) -> None:
    for turn in np.flatnonzero(by_turn).tolist():
        if (leg := legs.source[turn]) < legs.roads:
            flows.turning[legs.names[leg], legs.way_out(turn)] += float(by_turn[turn])
        else:
            flows.starting[legs.way_out(turn)] += float(by_turn[turn])
