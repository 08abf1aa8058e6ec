"""A network as trips see it: legs, and the turns that join them."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._kernels.routes.graph import TurnKind
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, unconnected_turns
from hjjunction.traffic._model.routes import Ids, ids
from hjjunction.traffic._routing.groups import Groups, as_indices
from hjjunction.traffic._routing.loads import MOST_TURNS
from hjjunction.traffic._routing.rules import dead_ends, never_green

# As plain numbers: NumPy drops a Ctrl-C that comes while it compares an array with an enum.
ALLOWED, U_TURN, BANNED = int(TurnKind.ALLOWED), int(TurnKind.U_TURN), int(TurnKind.BANNED)


class Legs:
    """The legs are the roads, then a queue of origin at each node, then an exit at each node.

    A road or an origin has a turn into each road out of its node, and a last one into the exit.
    """

    def __init__(self, names: Sequence[str], from_nodes: Sequence[str], to_nodes: Sequence[str]) -> None:
        self.names = list(names)
        self.nodes = list(dict.fromkeys(node for ends in zip(from_nodes, to_nodes, strict=True) for node in ends))
        self.node_number = {name: number for number, name in enumerate(self.nodes)}
        self.roads, nodes = len(names), len(self.nodes)
        self.count = self.roads + 2 * nodes
        self.tails, self.heads = (as_indices([self.node_number[n] for n in ends]) for ends in (from_nodes, to_nodes))
        self.end_node = np.concatenate([self.heads, np.arange(nodes), np.arange(nodes)])  # by leg
        ways_out = Groups(self.tails, nodes)
        widths = np.append(ways_out.sizes[self.end_node[:-nodes]] + 1, np.zeros(nodes, np.intp))
        if widths.sum() > MOST_TURNS:
            raise InputError(f"The network has {widths.sum():,} turns, but the limit is {MOST_TURNS:,}.")
        self.first_turn = ids(np.append(0, widths.cumsum()))
        self.source = ids(np.repeat(np.arange(self.count), widths))
        self.column = np.arange(self.source.size) - self.first_turn[self.source]
        node, self._column_of_road = self.end_node[self.source], ways_out.ranks()
        self.is_exit = self.column == ways_out.sizes[node]
        onward = ways_out.order[np.where(self.is_exit, 0, ways_out.starts[node] + self.column)]
        self.target = ids(np.where(self.is_exit, self.roads + nodes + node, onward))

    @classmethod
    def of(cls, network: Network, first_roads: int | None = None) -> "Legs":
        roads = list(network.roads.values())[:first_roads]
        return cls([r.name for r in roads], [r.from_node for r in roads], [r.to_node for r in roads])

    @cached_property
    def road_number(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def origins(self, nodes: Collection[str]) -> Ids:
        return ids([self.roads + self.node_number[node] for node in nodes])

    def exits(self, nodes: Collection[str]) -> Ids:
        return ids([self.roads + len(self.nodes) + self.node_number[node] for node in nodes])

    def turns(self, sources: Any, targets: Any) -> Ids:
        """Between legs that meet."""
        is_road = np.less(targets, self.roads)
        into_road = self.first_turn[sources] + self._column_of_road[np.where(is_road, targets, 0)]
        return ids(np.where(is_road, into_road, self.first_turn[np.add(sources, 1)] - 1))

    def named_turns(self, pairs: Collection[tuple[str, str]]) -> Ids:
        number = self.road_number
        return self.turns(ids([number[a] for a, _ in pairs]), ids([number.get(b, self.roads) for _, b in pairs]))

    def turns_of(self, older: "Legs") -> Ids:
        """The number here of each turn of the network that this one was before more roads were added."""
        sources = np.where(older.source < older.roads, older.source, older.source - older.roads + self.roads)
        return self.turns(sources, np.where(older.is_exit, self.roads, older.target))

    def way_out(self, turn: int) -> str:
        return EXIT if self.is_exit[turn] else self.names[self.target[turn]]

    def describe(self, turn: int) -> str:
        leg, way = self.source[turn], self.way_out(turn)
        start = f"road {self.names[leg]!r}" if leg < self.roads else f"the origin {self.nodes[self.end_node[leg]]!r}"
        return f"from {start} to {'the exit' if way == EXIT else f'road {way!r}'}"

    def by_leg(self, by_road: Array) -> Array:
        return np.append(by_road, np.zeros(self.count - self.roads))


class LegGraph:
    """The turns that trips may take, as the kernels' `Graph`."""

    def __init__(self, legs: Legs, kind: Ids) -> None:
        self.legs, self.kind = legs, kind
        self.first_turn, self.source, self.target = legs.first_turn, legs.source, legs.target
        usable = np.flatnonzero(kind != BANNED)
        by_target = Groups(legs.target[usable].astype(np.intp), legs.count)
        self.into, self.first_into = ids(usable[by_target.order]), ids(np.append(by_target.starts, usable.size))

    @classmethod
    def of(cls, network: Network, legs: Legs, origins: Ids, closed: Collection[str] = ()) -> "LegGraph":
        """Trips set off only on the legs `origins`, and never enter a `closed` road."""
        banned = [*network._travel.banned, *never_green(network), *unconnected_turns(network)]
        kind = turn_kinds(legs, banned, dead_ends(network))
        kind[(legs.source >= legs.roads) & ~np.isin(legs.source, origins)] = BANNED
        kind[np.isin(legs.target, [legs.road_number[road] for road in closed])] = BANNED
        return cls(legs, kind)


def turn_kinds(legs: Legs, banned: Collection[tuple[str, str]], no_through: Collection[str]) -> Ids:
    """For trips that may set off anywhere, but must take a road."""
    drives_on = (legs.source < legs.roads) & ~legs.is_exit
    before, after = legs.source[drives_on], legs.target[drives_on]
    kind = np.full(legs.source.size, ALLOWED, np.intc)
    kind[np.flatnonzero(drives_on)[legs.tails[before] == legs.heads[after]]] = U_TURN
    kind[drives_on & np.isin(legs.end_node[legs.source], [legs.node_number[node] for node in no_through])] = BANNED
    kind[(legs.source >= legs.roads) & legs.is_exit] = kind[legs.named_turns(banned)] = BANNED
    return kind
