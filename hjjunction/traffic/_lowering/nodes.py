"""Node rules, lowered to the road engine's records."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction._base.profiles import is_zero
from hjjunction._engine.tables import NONE, Records, indices, records_from
from hjjunction._kernels.road.movements import used_turns
from hjjunction._kernels.road.records import NODE
from hjjunction._kernels.road.records import NodeKind as Kind
from hjjunction.traffic._lowering.crossings import CrossingTables, Intersection
from hjjunction.traffic._lowering.movements import UsedTurns, trip_turns, warn_of_traps
from hjjunction.traffic._lowering.recording import TraceTables
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._lowering.signals import SignalTables
from hjjunction.traffic._lowering.stability import normalised_shares
from hjjunction.traffic._lowering.trip_nodes import TripNodes
from hjjunction.traffic._model.give_way import conflicts
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, check_density
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.rules import Exit, FixedDensity, Inflow, Rule, Transmissive, Turns
from hjjunction.traffic._model.shares import FixedShares, MaxFlow, check_sum
from hjjunction.traffic._model.signals import Signal

_COUNTS = ("rows", "columns")
_BLANK: dict[str, Any] = {name: 0 if name in _COUNTS else NONE for name in NODE.names or ()}


class NodeTables:
    """The kernel's nodes, sorted by level. A boundary gets one for each road end; a closed entry gets none.

    Attributes
    ----------
    gates : list
        The node of each gate, where traffic enters or leaves.
    share_ports : list
        The (node, road) of each share, at the paper's kind of junction.
    names : list
        The node of each record.
    turns : UsedTurns
        Only in a run that records.
    """

    def __init__(
        self,
        network: Network,
        tables: RunTables,
        traces: TraceTables,
        links: Mapping[str, int],
        levels: list[int],
        trips: TripNodes | None,
    ) -> None:
        """`links` gives each road's link, in the network's order, and `levels` each link's level."""
        self._network, self._tables, self._links, self._link_levels = network, tables, links, levels
        self._trips, self._names = trips, list[str]()
        self._road_numbers = {road: number for number, road in enumerate(links)}
        self._rows: list[dict[str, Any]] = []
        self._levels: list[int] = []
        self._ports: list[int] = []
        self._turning: dict[str, int] = {}  # the row of each node that can take a signal
        self._gate_rows: list[int] = []
        self._greatest_parts: dict[int, int] = {}  # in the pool, for the rows whose fractions have a schedule
        self._intersections: dict[str, Intersection] = {}
        self._entries: list[int] = []
        self._traces = traces
        self.signals, self.crossings = SignalTables(tables, traces), CrossingTables(tables, traces)
        self.inflow_traces: dict[str, int] = {}
        self.gates: list[str] = []
        self.share_ports: list[tuple[str, str]] = []
        for node, (incoming, outgoing) in network._roads_at.items():
            self._lower(node, incoming, outgoing)
            self._names += [node] * (len(self._rows) - len(self._names))

        self.signals.warn_of_endless_red()

        order = indices(self._levels).argsort(kind="stable")
        self._place = order.argsort()
        self.records, self.levels = records_from(NODE, self._rows)[order], indices(self._levels)[order]
        self.gate_records, self.ports = self._place[self._gate_rows], indices(self._ports)
        self.names = [self._names[row] for row in order.tolist()]
        if traces.wanted and trips:
            self.turns = trip_turns(self.records, self.names, trips)
            is_plain = np.isin(trips.turns[: self.turns.road.size], trips.streams.streams[0].choices.turn)
            warn_of_traps(network, UsedTurns._make(column[is_plain] for column in self.turns), self._entries)
        elif traces.wanted:
            greatest_parts = indices([self._greatest_parts.get(at, row["parts"]) for at, row in enumerate(self._rows)])
            port_roads = indices(list(links.values())).argsort()[self.ports]
            self.turns = UsedTurns(*used_turns(self.records, port_roads, tables.pool.array, greatest_parts[order]))
            warn_of_traps(network, self.turns, self._entries)
        self._rows.clear()

    def set_signal(self, node: str, signal: Signal | None, now: float) -> None:
        """Give a node a signal, or take it away. Vehicles in its bays stay, and the signal that it has runs on."""
        if node not in self._turning:
            raise InputError(f"Node {node!r} cannot have a signal: it needs the rule Turns and a road coming in.")
        signal = self._trips.with_exits(node, signal) if self._trips else signal
        if signal != self.signals.running(node):
            for name, value in self._control_fields(node, signal, now).items():
                self.records[name][self._place[self._turning[node]]] = value

    def record_of(self, node: str) -> int:
        """The record of a node at which traffic turns; NONE for any other."""
        return int(self._place[self._turning[node]]) if node in self._turning else NONE

    def first_parts(self, record: int) -> int:
        """Where in the pool a node's turning fractions at t = 0 are."""
        if (schedule := self.records["parts_schedule"][record]) == NONE:
            return int(self.records["parts"][record])
        return int(self._tables.arrays()["schedules"]["first"][schedule]) + 1

    def feeds(self, wanted: Any, states: Records, fractions: Any, stock: Any) -> tuple[list[int], list[int]]:
        """Pairs of links between which traffic now passes, (from, to), at the nodes of the links that are `wanted`.

        `fractions` are those of the parcels, and `stock` has the vehicles in bays.
        """
        pool, sources, targets = self._tables.pool.array, [], []
        so_far = np.append(0, np.cumsum(wanted[self.ports]))
        own = so_far[self.records["ports"] + self.records["ways_in"]] > so_far[self.records["ports"]]
        for record, parts in zip(self.records[own], states["parts"][own].tolist(), strict=True):
            ins, outs, first = int(record["ways_in"]), int(record["ways_out"]), int(record["ports"])
            turns = np.ones((ins, outs))
            if record["kind"] in (Kind.TURNS, Kind.ROUTED_TURNS, Kind.CROSSING_TURNS):
                size = ins * record["columns"]
                turns = pool[parts:][:size] if fractions is None else fractions[record["fractions"] :][:size]
                if record["kind"] == Kind.CROSSING_TURNS:
                    turns = turns + (stock[self.crossings.crossings.array["bays"][record["crossing"]] :][:size] > 1e-6)
                turns = turns.reshape(ins, record["columns"])[:, :outs]
            elif record["kind"] == Kind.DISTRIBUTED_SHARES:
                turns = pool[parts + ins * ins :][: outs * ins].reshape(outs, ins).T
            way_in, way_out = np.nonzero(turns)
            sources += self.ports[first + way_in].tolist()
            targets += self.ports[first + ins + way_out].tolist()
        return sources, targets

    def _rule_at(self, node: str) -> Rule:
        return self._trips.rule_at(node) if self._trips else self._network._rule_at(node)

    def _control_fields(self, node: str, signal: Signal | None, now: float) -> dict[str, int]:
        if node not in self._intersections:
            self._intersections[node] = self._intersection(node)
        schedule, control = self.signals.lower(self._intersections[node], signal, now)
        crossing = self.crossings.lower(self._intersections[node], control, now)
        kind = Kind.CROSSING_TURNS if crossing != NONE else Kind.ROUTED_TURNS if self._trips else Kind.TURNS
        return {"kind": kind, "green_schedule": schedule, "crossing": crossing}

    def _intersection(self, node: str) -> Intersection:
        rule, ways, used = _as_turns(self._rule_at(node)), self.ways_out(node), self._used_turns(node)
        incoming = self._network._roads_at[node][0]
        pockets: dict[str, dict[int, Pocket]] = {}
        for (road, to), pocket in (rule.pockets or {}).items():
            if to in ways and ways.index(to) in used[incoming.index(road)]:
                pockets.setdefault(road, {})[ways.index(to)] = pocket
        scheduled = any(type(part) is not float for row in (rule.fractions or {}).values() for part in row.values())
        counts: dict[tuple[int, int], int] = {}
        for way, road in enumerate(incoming if self._trips else ()):
            assert self._trips is not None
            traces = self._trips.counts[self._trips.moves_of(road)].tolist()
            counts |= {(way, column): trace for column, trace in zip(used[way], traces, strict=True)}
        return Intersection(
            node,
            [self._network._roads[road] for road in incoming],
            ways,
            used,
            self._weights(rule, incoming),
            scheduled and not self._trips,
            pockets,
            conflicts(rule.give_way, [(road, way) for road in incoming for way in ways]) if rule.give_way else {},
            counts=counts,
        )

    def _weights(self, rule: Turns, incoming: list[str]) -> list[float]:
        weights = [rule.priority[road] if rule.priority else self._network._roads[road].capacity for road in incoming]
        return weights if rule.inflow is None else [*weights, rule.inflow.priority or max(weights, default=1.0)]

    def _add(self, kind: int, incoming: list[str], outgoing: list[str], **fields: Any) -> int:
        links = list(map(self._links.__getitem__, incoming + outgoing))
        fields["kind"], fields["ports"] = kind, len(self._ports)
        fields["ways_in"], fields["ways_out"] = len(incoming), len(outgoing)
        self._rows.append(_BLANK | fields)
        self._ports += links
        self._levels.append(max(map(self._link_levels.__getitem__, links)))
        return len(self._rows) - 1

    def _add_gate(self, node: str, row: int) -> None:
        self._rows[row]["gate"] = len(self.gates)
        self.gates.append(node)
        self._gate_rows.append(row)

    def _lower(self, node: str, incoming: list[str], outgoing: list[str]) -> None:
        rule = self._rule_at(node)
        if isinstance(rule, (FixedShares, MaxFlow)):
            self._lower_shares(node, rule, incoming, outgoing)
        elif isinstance(rule, (FixedDensity, Transmissive)):
            for roads, entry in ((incoming, False), (outgoing, True)):
                for road in roads:
                    self._add_gate(node, self._lower_boundary(node, rule, road, entry))
        elif incoming or not isinstance(rule, Turns) or rule.inflow:
            ways = self._ways_out(node, rule, outgoing)
            self._lower_turns(node, _as_turns(rule), incoming, [] if isinstance(rule, Exit) else outgoing, ways)

    def _lower_boundary(self, node: str, rule: FixedDensity | Transmissive, name: str, entry: bool) -> int:
        sides: tuple[list[str], list[str]] = ([], [name]) if entry else ([name], [])
        if isinstance(rule, Transmissive):
            return self._add(Kind.COPIED_ENTRY if entry else Kind.COPIED_EXIT, *sides)
        road, what = self._network.roads[name], f"Node {node!r}: FixedDensity for road {name!r}"
        diagram, in_all_lanes = road.diagram, road.lanes / self._tables.units.long_time
        if type(given := rule.density) is float:
            check_density(given, given, road, what)
            schedule = self._tables.add_constant(diagram._offer(given / road.lanes, entry) * in_all_lanes)
        else:
            starts, density, period = self._tables.steps(given, what)
            check_density(density.min(), density.max(), road, what)
            flows = (diagram._demand if entry else diagram._supply)(density / road.lanes) * in_all_lanes
            schedule = self._tables.add_schedule(starts, flows, period=period)
        if entry:
            return self._add(Kind.GHOST_ENTRY, *sides, arrivals_schedule=schedule)
        return self._add(Kind.GHOST_EXIT, *sides, exit_schedule=schedule)

    def _lower_shares(self, node: str, rule: FixedShares | MaxFlow, incoming: list[str], outgoing: list[str]) -> None:
        ranking = incoming + outgoing
        if isinstance(rule, MaxFlow):
            ranking = [*rule.priority, *sorted(set(ranking), key=self._road_numbers.__getitem__)]
            incoming, outgoing = sorted(incoming, key=ranking.index), sorted(outgoing, key=ranking.index)
        ports = incoming + outgoing
        first_share = len(self.share_ports)
        self.share_ports += [(node, road) for road in ports]
        if isinstance(rule, MaxFlow) and rule.distribution is not None:
            flows, limits = rule._road_flows(incoming, outgoing), rule._limits(incoming, outgoing)
            aims = [np.ones(len(incoming)), *(flows[ports.index(road)] for road in dict.fromkeys(ranking))]
            parts = self._tables.pool.append(np.vstack([flows, limits, aims]).ravel())
            sizes = {"rows": len(flows) + len(limits), "columns": len(aims)}
            self._add(Kind.DISTRIBUTED_SHARES, incoming, outgoing, parts=parts, first_share=first_share, **sizes)
            return
        if isinstance(rule, MaxFlow) and rule.candidates is None:
            bounds = [(rule.bounds or {}).get(road, (0.0, 1.0)) for road in ports]
            kind, rows = Kind.BOUNDED_SHARES, list(zip(*bounds, strict=True))
        else:
            candidates = [rule.shares] if isinstance(rule, FixedShares) else list(rule.candidates or ())
            candidates.sort(key=lambda shares: [-shares[road] for road in ranking])
            scaled = [
                normalised_shares(shares, incoming) + normalised_shares(shares, outgoing) for shares in candidates
            ]
            kind, rows = Kind.CANDIDATE_SHARES, [tuple(shares) for shares in scaled]
        parts = self._tables.pool.append([share for row in rows for share in row])
        added = self._add(kind, incoming, outgoing, rows=len(rows), parts=parts, first_share=first_share)
        if len(rows) > 1:
            capacities = [self._network._roads[road].capacity for road in incoming]
            crossing = self.crossings.add_counts(capacities, len(outgoing))
            self._rows[added].update(crossing=crossing, columns=len(outgoing))

    def ways_out(self, node: str) -> list[str]:
        return self._ways_out(node, self._rule_at(node), self._network._roads_at[node][1])

    def _ways_out(self, node: str, rule: Rule, outgoing: list[str]) -> list[str]:
        if isinstance(rule, Exit):
            return [EXIT]
        given = rule.fractions if isinstance(rule, Turns) else None
        leaves = not outgoing or (given is not None and EXIT in chain(*given.values()))
        leaves |= self._trips is not None and node in self._trips.exits
        return [*outgoing, EXIT] if leaves else outgoing

    def _used_turns(self, node: str) -> list[list[int]]:
        """For each road in, the ways out that its traffic ever takes."""
        rule, ways = self._rule_at(node), self.ways_out(node)
        if self._trips:
            return [self._trips.columns(road, ways) for road in self._network._roads_at[node][0]]
        given = (rule.fractions if isinstance(rule, Turns) else None) or {}
        rows = [given.get(road, {ways[0]: 1.0}) for road in self._network._roads_at[node][0]]
        return [[turn for turn, way in enumerate(ways) if not is_zero(row.get(way, 0.0))] for row in rows]

    def _lower_turns(self, node: str, rule: Turns, incoming: list[str], outgoing: list[str], ways: list[str]) -> None:
        tables, roads = self._tables, self._network._roads
        only_way = {ways[0]: 1.0}
        rows = [(rule.fractions or {}).get(road, only_way) for road in incoming]
        fields: dict[str, Any] = {}
        if rule.inflow is not None:
            rows.append(rule.inflow.fractions or only_way)
            capacity = sum(roads[road].capacity for road in outgoing) / tables.units.long_time
            fields["inflow_traces"] = self.inflow_traces[node] = self._traces.add_count(capacity)
            self._traces.add_count(capacity)
            if not is_zero(rule.inflow.demand):
                self._entries += [self._road_numbers[road] for road, part in rows[-1].items() if not is_zero(part)]
            what = f"Node {node!r}: the inflow"
            if self._trips and node in self._trips.arrivals:
                fields["arrivals_schedule"] = self._trips.arrivals[node]
            else:
                fields["arrivals_schedule"] = tables.add_flow(rule.inflow.demand, what, adds_up=True)
        if rule.exit_capacity is not None:
            fields["exit_schedule"] = tables.add_flow(rule.exit_capacity, f"Node {node!r}: the exit's capacity")
        if self._trips and not self._trips.has_plain_traffic:
            fields["parts"] = 0  # never read
        elif (parts := _constant_parts(rows, ways)) is not None:
            fields["parts"] = tables.pool.append(parts)
        else:
            fields["parts_schedule"] = self._scheduled_fractions(node, rows, [*incoming, "the inflow"], ways)
        is_gate = rule.inflow is not None or ways[-1] == EXIT
        kind = Kind.THROUGH if len(incoming) == len(ways) == 1 and not is_gate else Kind.TURNS
        kind = Kind.ROUTED_TURNS if self._trips else kind
        fields.update(rows=len(rows), columns=len(ways), weights=tables.pool.append(self._weights(rule, incoming)))
        row = self._add(kind, incoming, outgoing, **fields)
        if incoming:
            self._turning[node] = row
            if rule.signal or rule.give_way or rule.pockets or "parts_schedule" in fields:
                signal = self._trips.with_exits(node, rule.signal) if self._trips else rule.signal
                self._rows[row].update(self._control_fields(node, signal, 0.0))
        if is_gate:
            self._add_gate(node, row)

    def _scheduled_fractions(self, node: str, rows: list[Mapping[str, Any]], names: list[str], ways: list[str]) -> int:
        what = f"Node {node!r}: the turning fractions"
        starts, parts, period = self._tables.joint_steps([row.get(way, 0.0) for row in rows for way in ways], what)
        parts = parts.reshape(starts.size, len(rows), len(ways))
        totals = parts.sum(axis=2, keepdims=True)
        step, row, _ = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
        check_sum(totals[step, row, 0], f"{what} of {names[row]!r} from t = {starts[step]:g}")
        self._greatest_parts[len(self._rows)] = self._tables.pool.append((parts / totals).max(axis=0).ravel())
        return self._tables.add_schedule(starts, parts / totals, period=period)


def _as_turns(rule: Rule) -> Turns:
    if isinstance(rule, Turns):
        return rule
    return Turns(inflow=rule) if isinstance(rule, Inflow) else Turns(exit_capacity=getattr(rule, "capacity", None))


def _constant_parts(rows: list[Mapping[str, Any]], ways: list[str]) -> list[float] | None:
    """The fractions by row and way out, each row summing to 1 to round-off. None if any has a schedule."""
    parts = []
    for row in rows:
        total = 0.0
        for part in row.values():
            if type(part) is not float:
                return None
            total += part
        for way in ways:
            parts.append(row.get(way, 0.0) / total)
    return parts
