"""What trips ask of the nodes: inflows, exits and turns."""

from dataclasses import replace
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.profiles import common_steps
from hjjunction._engine.tables import NONE
from hjjunction._kernels.road.records import NodeKind as Kind
from hjjunction.traffic._lowering.recording import TraceTables
from hjjunction.traffic._lowering.schedules import RunTables, schedule_steps
from hjjunction.traffic._lowering.taken import TakenByTrips
from hjjunction.traffic._lowering.turning import Traffic
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, turning_nodes
from hjjunction.traffic._model.nodes import Node, Split, Turning
from hjjunction.traffic._model.rules import Inflow
from hjjunction.traffic._model.signals import Signal, with_exits
from hjjunction.traffic._routing.legs import ALLOWED, BANNED
from hjjunction.traffic._routing.streams import Streams

_NO_INFLOW = Inflow(0.0)


class TripNodes(Traffic):
    """In a run with trips, every node is a turning one, and each origin has an inflow.

    Attributes
    ----------
    turns : ndarray
        Those that traffic may take, in order; every road has one.
    counts : ndarray
        The trace of each of them, or NONE where it is its road's only one.
    profiles : list
        The starts and rates (vehicles per short unit of time) of each profile of the trips.
    departures : dict
        By leg of origin: its streams, and the vehicles of each that set off in each step of their demand.
    """

    kind = Kind.ROUTED_TURNS
    taken: TakenByTrips

    def __init__(self, network: Network, streams: Streams, tables: RunTables, traces: TraceTables) -> None:
        super().__init__(network)
        self.streams, self._tables, self.taken = streams, tables, TakenByTrips(streams)
        self.legs = legs = streams.legs
        self.profiles = [self._steps(profile, "The demand of trips") for profile in streams.profiles]
        totals = np.array([rates @ np.diff(starts, append=tables.t_end) for starts, rates in self.profiles])
        streams.warn_of_lost_trips(totals[streams.batches["profile"]] * streams.batches["scale"])
        self.turns, self.has_plain_traffic = self._turns(), streams.streams[0].choices.turn.size > 0
        sources = legs.source[self.turns]
        self.first_move = sources.searchsorted(np.arange(legs.count + 1))
        self.ways = np.diff(self.first_move)
        counted = (sources < legs.roads) & (self.ways[sources] > 1)
        self.counts = np.full(self.turns.size, NONE)
        self.counts[counted] = traces.add_counts_like(sources[counted])
        self.exits = {legs.nodes[node] for node in legs.end_node[sources[legs.is_exit[self.turns]]].tolist()}
        self.departures: dict[int, tuple[Any, Array]] = {}
        self._add_origins()

    def node(self, name: str) -> Node:
        node = super().node(name)
        return replace(node, inflow=_NO_INFLOW) if node.inflow is None and name in self.arrivals else node

    def ways_out(self, node: Turning) -> list[str]:
        return [*node.onward, EXIT] if node.name in self.exits else super().ways_out(node)

    def moves_of(self, road: str) -> slice:
        leg = self.legs.road_number[road]
        return slice(self.first_move[leg], self.first_move[leg + 1])

    def split_of(self, road: str) -> Split:
        """The ways out that a road's traffic may take, each with the greatest part that it can have."""
        return dict.fromkeys(map(self.legs.way_out, self.turns[self.moves_of(road)]), 1.0)

    def used_turns(self, node: Turning, ways: list[str]) -> list[dict[int, int]]:
        used = []
        for moves in map(self.moves_of, node.incoming):
            columns = [min(column, len(ways) - 1) for column in self.legs.column[self.turns[moves]].tolist()]
            used.append(dict(zip(columns, self.counts[moves].tolist(), strict=True)))
        return used

    def signal_at(self, node: Turning, signal: Signal | None) -> Signal | None:
        if signal is None or node.name not in self.exits:
            return signal
        last_turns = {road: self.turns[self.moves_of(road).stop - 1] for road in node.incoming}
        exiting = [road for road, turn in last_turns.items() if self.legs.is_exit[turn]]
        return with_exits(signal, exiting, self.taken.has_turn)

    def _steps(self, schedule: Any, what: str) -> tuple[Array, Array]:
        starts, flows = schedule_steps(schedule, self._tables.t_end, self._tables.dt, what, adds_up=True)
        within = starts < self._tables.t_end
        return starts[within], flows[within] / self._tables.units.long_time

    def _turns(self) -> Any:
        """A road that nobody takes gets the first turn that is allowed, or else the exit.

        An intersection has all its turns, though only those that are `taken` get bays and pockets.
        """
        legs, usable = self.legs, self.taken.turns.copy()
        has_lanes = np.zeros(len(legs.nodes), bool)
        has_lanes[[legs.node_number[node.name] for node in turning_nodes(self.network) if node.has_controls]] = True
        drives_on = (legs.source < legs.roads) & ~legs.is_exit & (self.streams.graph.kind == ALLOWED)
        usable |= drives_on & has_lanes[legs.end_node[legs.source]]
        is_idle = np.bincount(legs.source[usable], minlength=legs.count) == 0
        is_idle[legs.roads :] = False
        spare = np.flatnonzero(is_idle[legs.source] & ((self.streams.graph.kind != BANNED) | legs.is_exit))
        usable[spare[np.diff(legs.source[spare], prepend=-1) != 0]] = True
        return np.flatnonzero(usable)

    def _add_origins(self) -> None:
        legs, batches = self.legs, self.streams.batches
        order = np.lexsort((batches["stream"], batches["leg"]))
        origins, streams, profiles, scales = (batches[name][order] for name in ("leg", "stream", "profile", "scale"))
        scales *= self.streams.pce[batches["destination"][order]]  # roads carry car units
        first, plain = (
            origins.searchsorted(np.arange(legs.count + 1)),
            legs.source[self.streams.streams[0].choices.turn],
        )
        for leg in (legs.roads + np.flatnonzero(self.ways[legs.roads :])).tolist():
            node, own = legs.nodes[leg - legs.roads], slice(first[leg], first[leg + 1])
            inflow = self.network._rule_at(node).inflow if plain.size and leg in plain else None
            own_streams, starts, flows = self._flows(streams[own], profiles[own], scales[own], inflow, node)
            self.arrivals[node] = self._tables.add_schedule(starts, flows.sum(axis=1))
            vehicles = flows * (np.append(starts[1:], self._tables.t_end) - starts)[:, None]
            self.departures[leg] = own_streams, vehicles[vehicles.any(axis=1)]

    def _flows(
        self, streams: Any, profiles: Any, scales: Array, inflow: Inflow | None, node: str
    ) -> tuple[Any, Array, Array]:
        """Of the batches of one origin, sorted by stream: its streams, its steps, and the flow of each in each."""
        steps = {number: self.profiles[number] for number in dict.fromkeys(profiles.tolist())}
        if inflow:
            steps[NONE] = self._steps(inflow.demand, f"Node {node!r}: the inflow")
            streams, profiles, scales = np.append(0, streams), np.append(NONE, profiles), np.append(1.0, scales)
        if not steps:  # routes from here were given, but no trips
            return streams, np.zeros(1), np.zeros((1, 0))
        if len(steps) == 1:
            ((starts, rates),) = steps.values()
            flows = rates[:, None] * scales
        else:
            numbers = sorted(steps)
            starts, rates = common_steps([steps[number] for number in numbers])
            flows = rates[:, np.searchsorted(numbers, profiles)] * scales
        firsts = np.flatnonzero(np.append(True, streams[1:] != streams[:-1]))
        return streams[firsts], starts, np.add.reduceat(flows, firsts, axis=1)
