"""Turns, and the pairs of lanes that they join."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._kernels.vehicles.records import LINK, TURN
from hjjunction.traffic._model.lanes import LanePair
from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._vehicles.lanes import MOST_BITS, Lanes
from hjjunction.traffic._vehicles.rules import IN_THE_JUNCTION, NEVER, RESTART

_POOLED = ((NONE, NONE),)
_BLANK = records(TURN, 1, sink=NONE, signal=NONE, headway=1.0, yellow_at=NEVER, closes_at=NEVER)
_BLANK[["closed_at", "opens_at", "passed_at"]] = (-NEVER, -NEVER, -NEVER)


class Turns:
    """A turn has links only if it is taken, and is connected, gives way or is given way to.

    Attributes
    ----------
    table, links : ndarray
        For the engine.
    entrances : ndarray
        Two rows by road: the longest time across the junction before it, and the length there that a queue may fill.
    linked : dict
        By the name of each turn that has links: its number, that of its first link, and their pairs of lanes.
    """

    def __init__(self, network: Network, legs: Legs, is_taken: Any) -> None:
        self._network, self._legs, self._is_taken = network, legs, is_taken
        self._taken_at: dict[str, dict[Turn, int]] = {}
        self.table = np.repeat(_BLANK, legs.source.size)
        self.table["road"], self.table["column"] = np.where(legs.is_exit, NONE, legs.target), legs.column
        self._connected = legs.named_turns(network.connections)
        rows = [
            (own.headway or 0.0, own.speed or 0.0, own.crossing_time, own.length, own.keep_clear, own.onto_roundabout)
            for own in network.connections.values()
        ]
        self._facts: Array = np.array(list(chain.from_iterable(rows)), float).reshape(-1, 6).T
        taken = is_taken[self._connected]
        (time, length, keeps_clear), roads = self._facts[2:5, taken], legs.target[self._connected[taken]]
        self.entrances = np.zeros((2, legs.roads))
        np.maximum.at(self.entrances[0], roads, time)
        np.maximum.at(self.entrances[1], roads, length * np.where(keeps_clear, IN_THE_JUNCTION, 1.0))

    def taken_at(self, node: Turning) -> dict[Turn, int]:
        """The numbers of its turns that traffic may take."""
        if node.name not in self._taken_at:
            ways, taken = [*node.outgoing, EXIT], self._taken_at.setdefault(node.name, {})
            for road in node.incoming:
                first = int(self._legs.first_turn[self._legs.road_number[road]])
                for column in self._is_taken[first : first + len(ways)].nonzero()[0].tolist():
                    taken[road, ways[column]] = first + column
        return self._taken_at[node.name]

    def set_times(self, lanes: Lanes, platoon: float) -> None:
        legs, table, turns = self._legs, self.table, self._connected
        (headway, speed, time, length, _, circles), roads = self._facts, legs.source[turns]
        speed = np.where(speed > 0, speed * self._network._units.speed_factor, lanes.speed[roads])
        table["headway"][turns] = np.where(headway > 0, headway * lanes.capacity[roads], 1.0)
        table["driving"][turns] = driving = np.minimum(length / speed, time)
        table["slowing"][turns], table["penalty"][turns] = time - driving, time
        table["pace"][turns], table["length"][turns], table["onto_roundabout"][turns] = 1 / speed, length, circles
        if fleet := self._network._travel.fleet:
            table["start_up"][turns] = start_up = fleet.usual.start_up(speed)
            table["restart"][turns], table["penalty"][turns] = RESTART * start_up, driving
            setting_off = np.flatnonzero((legs.source >= legs.roads) & ~legs.is_exit)
            table["slowing"][setting_off] = fleet.usual.start_up(lanes.speed[legs.target[setting_off]])
        on_roads = slice(legs.first_turn[legs.roads])
        table["work"][on_roads] = platoon * table["headway"][on_roads] / lanes.capacity[legs.source[on_roads]]

    def link(self, lanes: Lanes, with_signs: Iterable[tuple[Turn, int]]) -> None:
        """Those `with_signs` that are not connected get one link for all their lanes."""
        legs, connections = self._legs, self._network.connections
        pooled = {name: turn for name, turn in with_signs if name not in connections}
        turns = np.append(self._connected, list(pooled.values())).astype(np.intp)
        pairs = [own.lanes for own in connections.values()] + [_POOLED] * len(pooled)
        sizes = np.fromiter(map(len, pairs), np.intp, len(pairs))
        ends = np.fromiter(chain.from_iterable(chain.from_iterable(pairs)), np.intp).reshape(-1, 2).T
        self._lead_on(lanes, turns.repeat(sizes), ends[0])
        taken = self._is_taken[turns]
        ends, sizes = ends[:, taken.repeat(sizes)], sizes * taken
        firsts, own = sizes.cumsum() - sizes, turns.repeat(sizes)
        self.table["first_link"][turns], self.table["links"][turns] = firsts, sizes
        rows = zip([*connections, *pooled], turns.tolist(), firsts.tolist(), pairs, taken.tolist(), strict=True)
        self.linked: dict[Turn, tuple[int, int, Any]] = {row[0]: row[1:4] for row in rows if row[4]}
        ends[1, legs.is_exit[own] | lanes.is_pooled[legs.target[own].clip(max=legs.roads - 1)]] = NONE
        lane = lanes.at_stop_line(legs.source[own], legs.column[own], ends[0])
        way_in = (lanes.places["start"][lane] == 0) * self.entrances[0, legs.source[own]]
        self.links: Records = records(LINK, own.size, from_lane=ends[0], to_lane=ends[1], lane=lane, servers=1)
        self.links["sight"] = lanes.table["free_time"][lane] + way_in
        self.links["waiting_room"], self.links["passed_at"] = NONE, -NEVER

    def link_of(self, turn: Turn, pair: LanePair) -> int:
        _, first, pairs = self.linked[turn]
        return int(first + pairs.index(pair))

    def _lead_on(self, lanes: Lanes, turns: Any, from_lanes: Any) -> None:
        """A numbered lane takes the turns that are connected to it, and the exit."""
        legs, table, one = self._legs, lanes.table, np.uint64(1)
        columns, is_real = np.minimum(legs.column, MOST_BITS).astype(np.uint64), from_lanes != NONE
        leads, turns = np.zeros(table.size, np.uint64), turns[is_real]  # by the lanes of each road's first part
        np.bitwise_or.at(
            leads, lanes.roads["first_lane"][legs.source[turns]] + from_lanes[is_real], one << columns[turns]
        )
        real = np.flatnonzero(table["number"] != NONE)
        road = table["road"][real]
        own = leads[lanes.roads["first_lane"][road] + table["number"][real]]
        table["takes"][real] &= own | one << columns[legs.first_turn[road + 1] - 1]
        table["ends"][real] = own == 0
