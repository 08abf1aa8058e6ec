"""Nodes at which traffic turns, lowered to their fractions, weights, gates and controls."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hjjunction._base.profiles import is_zero
from hjjunction._engine.tables import NONE
from hjjunction._kernels.road.records import NodeKind as Kind
from hjjunction.traffic._lowering.crossings import CrossingTables, Intersection
from hjjunction.traffic._lowering.node_record import Layout, NodeRecord
from hjjunction.traffic._lowering.recording import TraceTables
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._lowering.signals import SignalTables
from hjjunction.traffic._lowering.taken import TakenByFractions, TakenByTrips
from hjjunction.traffic._model.give_way import Conflicts, conflicts
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import Node, Split, Turning
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.shares import check_sum
from hjjunction.traffic._model.signals import Signal


class Traffic:
    """What a run's traffic asks of the nodes, where all of it follows turning fractions. `TripNodes` adds trips."""

    kind = Kind.TURNS  # of a node without a crossing
    has_plain_traffic = True

    def __init__(self, network: Network) -> None:
        self.network = network
        self.taken: TakenByFractions | TakenByTrips = TakenByFractions(network)
        self.arrivals: dict[str, int] = {}  # by node: the schedule of all that sets off there, if not its inflow's

    def node(self, name: str) -> Node:
        return self.network._rule_at(name)

    def ways_out(self, node: Turning) -> list[str]:
        return [*node.onward, EXIT] if node.has_exit else node.onward

    def used_turns(self, node: Turning, ways: list[str]) -> list[dict[int, int]]:
        """For each road in, the ways out that its traffic ever takes, each with the trace of its count or NONE."""
        splits = _splits(node, ways)
        return [{turn: NONE for turn, way in enumerate(ways) if not is_zero(own.get(way, 0.0))} for own in splits]

    def signal_at(self, node: Turning, signal: Signal | None) -> Signal | None:
        """The signal that is run there for a given one."""
        return signal


class TurningTables:
    """Control changes the signals, and so the crossings, of nodes that are lowered already.

    Attributes
    ----------
    entries : list
        The roads that inflows enter.
    greatest_parts : dict
        By node whose fractions have a schedule, where in the pool their greatest values are.
    """

    def __init__(self, traffic: Traffic, tables: RunTables, traces: TraceTables, crossings: CrossingTables) -> None:
        self._traffic, self._tables, self._traces, self._crossings = traffic, tables, traces, crossings
        self._intersections: dict[str, Intersection] = {}
        self.signals = SignalTables(tables, traces)
        self.inflow_traces: dict[str, int] = {}
        self.queue_traces: dict[str, int] = {}  # by road
        self.entries: list[str] = []
        self.greatest_parts: dict[str, int] = {}

    def lower(self, node: Turning) -> Iterator[NodeRecord]:
        """A closed entry gets no record."""
        if not (node.incoming or node.inflow):
            return
        traffic, tables, ways = self._traffic, self._tables, self._traffic.ways_out(node)
        splits, fields = _splits(node, ways), dict[str, Any]()
        if node.inflow is not None:
            splits.append(node.inflow.fractions or {ways[0]: 1.0})
            fields = self._inflow_fields(node, node.inflow.demand, splits[-1])
        if (capacity := node.turns.exit_capacity) is not None:
            fields["exit_schedule"] = tables.add_flow(capacity, f"Node {node.name!r}: the exit's capacity")
        if not traffic.has_plain_traffic:
            fields["parts"] = 0  # never read
        elif (parts := _constant_parts(splits, ways)) is not None:
            fields["parts"] = tables.pool.append(parts)
        else:
            fields["parts_schedule"] = self._scheduled_fractions(node, splits, ways)
        fields.update(rows=len(splits), columns=len(ways), weights=tables.pool.append(self._weights(node)))
        kind, is_gate = traffic.kind, node.inflow is not None or ways[-1] == EXIT
        if node.incoming and (node.has_controls or "parts_schedule" in fields):
            fields |= self.control_fields(node, traffic.signal_at(node, node.turns.signal), 0.0)
            kind = fields.pop("kind")
        elif kind == Kind.TURNS and len(splits) == len(ways) == 1 and not is_gate:
            kind = Kind.THROUGH
        groups = len(splits) + len(node.turns.pockets or ())
        work = 4 * (groups + 1) * (len(ways) + 2)  # four tables by group and way out, and a few rows and columns
        work += (groups + len(ways) + 1) * (len(ways) + 3) * ("queues" in fields)
        layout = Layout(0, len(ways), 1, len(ways), work, turns=True)
        yield NodeRecord(kind, node.incoming, node.onward, fields, layout, is_gate)

    def control_fields(self, node: Turning, signal: Signal | None, now: float) -> dict[str, Any]:
        """The fields of the node's record that depend on its signal."""
        if node.name not in self._intersections:
            self._intersections[node.name] = self._intersection(node)
        schedule, control = self.signals.lower(self._intersections[node.name], signal, now)
        crossing = self._crossings.lower(self._intersections[node.name], control, now)
        kind = self._traffic.kind if crossing == NONE else Kind.CROSSING_TURNS
        return {"kind": kind, "green_schedule": schedule, "crossing": crossing}

    def _inflow_fields(self, node: Turning, demand: Any, split: Split) -> dict[str, Any]:
        roads = self._traffic.network.roads
        entered = [road for road in node.outgoing if self._traffic.taken.has_road(road)] or node.outgoing[:1]
        capacity = sum(roads[road].capacity for road in entered) / self._tables.units.long_time
        self.inflow_traces[node.name] = self._traces.add_count(capacity)
        self._traces.add_count(capacity)
        queues = NONE
        if len(entered) > 1:  # each road has a queue of its own, with two counts
            queues = self._crossings.reserve(len(node.onward))
            for road in node.onward:
                own = roads[road].capacity / self._tables.units.long_time
                self.queue_traces[road] = self._traces.add_count(own)
                self._traces.add_count(own)
        if not is_zero(demand):
            self.entries += [road for road, part in split.items() if not is_zero(part)]
        if (arrivals := self._traffic.arrivals.get(node.name)) is None:
            arrivals = self._tables.add_flow(demand, f"Node {node.name!r}: the inflow", adds_up=True)
        return {"inflow_traces": self.inflow_traces[node.name], "arrivals_schedule": arrivals, "queues": queues}

    def _intersection(self, node: Turning) -> Intersection:
        rule, incoming, ways = node.turns, node.incoming, self._traffic.ways_out(node)
        counts = self._traffic.used_turns(node, ways)
        used = [
            [column for column in own if self._traffic.taken.has_turn(road, ways[column])] or list(own)[:1]
            for road, own in zip(incoming, counts, strict=True)
        ]
        pockets: dict[str, dict[int, Pocket]] = {}
        for (road, to), pocket in (rule.pockets or {}).items():
            if to in ways and ways.index(to) in used[incoming.index(road)]:
                pockets.setdefault(road, {})[ways.index(to)] = pocket
        scheduled = any(map(_has_schedule, _splits(node, ways)))
        return Intersection(
            node.name,
            [self._traffic.network.roads[road] for road in incoming],
            ways,
            used,
            self._weights(node),
            scheduled and self._traffic.kind == Kind.TURNS,
            pockets,
            self._conflicts(node, ways, counts) if rule.give_way else {},
            counts=counts,
            has_traffic=[not rule.give_way or self._traffic.taken.has_road(road) for road in incoming],
        )

    def _conflicts(self, node: Turning, ways: list[str], counts: list[dict[int, int]]) -> Conflicts:
        """Nobody waits for a turn that is not taken, so its green does not take away another's protection."""
        listed = ((road, ways[column]) for road, own in zip(node.incoming, counts, strict=True) for column in own)
        taken = {turn for turn in listed if self._traffic.taken.has_turn(*turn)}
        found = conflicts(node.turns.give_way, [(road, way) for road in node.incoming for way in ways])
        return {turn: (sign, [own for own in majors if own in taken]) for turn, (sign, majors) in found.items()}

    def _weights(self, node: Turning) -> list[float]:
        roads, priority = self._traffic.network.roads, node.turns.priority
        weights = [priority[road] if priority else roads[road].capacity for road in node.incoming]
        if node.inflow is None:
            return weights
        if node.inflow.priority or len(set(weights)) < 2:
            return [*weights, node.inflow.priority or max(weights, default=1.0)]
        heaviest = sorted(zip(weights, node.incoming, strict=True), reverse=True)
        return [
            *weights,
            next((weight for weight, road in heaviest if self._traffic.taken.has_road(road)), max(weights)),
        ]

    def _scheduled_fractions(self, node: Turning, splits: list[Split], ways: list[str]) -> int:
        what, names = f"Node {node.name!r}: the turning fractions", [*node.incoming, "the inflow"]
        starts, parts, period = self._tables.joint_steps([own.get(way, 0.0) for own in splits for way in ways], what)
        parts = parts.reshape(starts.size, len(splits), len(ways))
        totals = parts.sum(axis=2, keepdims=True)
        step, row, _ = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
        check_sum(totals[step, row, 0], f"{what} of {names[row]!r} from t = {starts[step]:g}")
        self.greatest_parts[node.name] = self._tables.pool.append((parts / totals).max(axis=0).ravel())
        return self._tables.add_schedule(starts, parts / totals, period=period)


def _splits(node: Turning, ways: list[str]) -> list[Split]:
    """A road that only trips take has no fractions, and any will do."""
    splits = [node.split_of(road) or {ways[0]: 1.0} for road in node.incoming]
    for number, split in enumerate(splits):
        if _has_schedule(split):  # one that is always zero must not cut steps, or have turns counted apart
            splits[number] = used = {way: part for way, part in split.items() if not is_zero(part)}
            if not _has_schedule(used):
                what = f"Node {node.name!r}: the turning fractions of {node.incoming[number]!r}"
                check_sum(sum(used.values()), what)
    return splits


def _has_schedule(split: Split) -> bool:
    return any(type(part) is not float for part in split.values())


def _constant_parts(rows: list[Split], ways: list[str]) -> list[float] | None:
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
