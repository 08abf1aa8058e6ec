"""The lanes that a reader found for each turn, as connections and pockets."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from hjjunction.io._networks.common.report import Notes
from hjjunction.traffic._intersections.priority import Side
from hjjunction.traffic._model.give_way import GiveWay
from hjjunction.traffic._model.lanes import LanePair
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network, turning_at
from hjjunction.traffic._model.pockets import Pocket

POCKET_LENGTH = 60.0  # m, where the files give none


class TurnLanes(NamedTuple):
    """The lanes that a turn leaves and enters, counted from the kerb. Its pocket is reached from the former."""

    leaves: Collection[int]
    enters: Collection[int]
    pocket: Pocket | None = None


Approach: TypeAlias = dict[Turn, TurnLanes]  # for all the turns of a road that are allowed
LaneReader: TypeAlias = Callable[[Network, Side], Iterable[Approach | None]]  # None if a road's lanes do not fit it


def open_ways(network: Network, road: str) -> list[str]:
    return [way for way in network.outgoing(network.roads[road].to_node) if (road, way) not in network._travel.banned]


def whole_lanes(network: Network, road: str) -> int:
    return math.ceil(network.roads[road].lanes)


def add_lanes(network: Network, approaches: Iterable[Approach | None], notes: Notes) -> None:
    """A single lane needs no connections."""
    by_node, connected, unfit = defaultdict[str, Approach](dict), 0, 0
    for approach in approaches:
        unfit += approach is None
        if approach:
            road = network.roads[next(iter(approach))[0]]
            by_node[road.to_node] |= approach
            connected += road.lanes > 1
            for turn, own in approach.items() if road.lanes > 1 else ():
                network.connect(*turn, _side_by_side(sorted(own.leaves), sorted(own.enters)))
    for node, turns in by_node.items():
        rule, pockets = turning_at(network, node).turns, {turn: own.pocket for turn, own in turns.items() if own.pocket}
        if pockets or rule.give_way:
            network.set_node(
                node, replace(rule, pockets=pockets, give_way=[_narrowed(own, turns) for own in rule.give_way])
            )
    notes.count("connected_roads", connected, "road[s] [has|have] the lanes of each turn that the files give.")
    pocketed = sum(bool(own.pocket) for turns in by_node.values() for own in turns.values())
    notes.count("pockets", pocketed, "turn[s] [has|have] a pocket.")
    note = "road[s] [has|have] turn lanes that do not fit [its|their] number of lanes, so all turns share all lanes."
    notes.count("unusable_lanes", unfit, note)


def _side_by_side(leaves: list[int], enters: list[int]) -> list[LanePair]:
    """Where one list is longer, its last lanes share the last of the other."""
    places = range(max(len(leaves), len(enters)))
    return [(leaves[min(at, len(leaves) - 1)], enters[min(at, len(enters) - 1)]) for at in places]


def _narrowed(sign: GiveWay, turns: Approach) -> GiveWay:
    """A turn takes gaps in its own lanes alone."""
    if isinstance(sign.minor, str) or (own := turns.get(sign.minor)) is None:
        return sign
    return replace(sign, lanes=min(sign.lanes, own.pocket.lanes if own.pocket else len(own.leaves)))
