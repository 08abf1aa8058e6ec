"""Turns, the pairs of lanes that they join, and who gives way to whom."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE, records
from hjjunction._kernels.vehicles.records import CONFLICT, LINK, SERVERS, TURN
from hjjunction.traffic._model.give_way import Conflicts, GiveWay, conflicts, weight_of
from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.network import Network, turning_nodes
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._vehicles.lanes import MOST_BITS, WAITING_ROOM, Lanes
from hjjunction.traffic._vehicles.rules import HALTING, MINOR_TURN, NEVER, P

_POOLED = ((NONE, NONE),)
_BLANK = records(TURN, 1, sink=NONE, signal=NONE, headway=1.0, yellow_at=NEVER, closes_at=NEVER)
_BLANK[["closed_at", "opens_at", "passed_at"]] = (-NEVER, -NEVER, -NEVER)


class Turns:
    """A turn has links only if it is connected, gives way or is given way to, and only if it is taken.

    Attributes
    ----------
    table, links, conflicts : ndarray
        For the engine.
    numbers : dict
        Of the turns that are taken at nodes with a rule, or that are connected, by their names.
    yielding : dict
        By node, its turns that give way.
    """

    def __init__(self, network: Network, legs: Legs, is_taken: Any, platoon: float) -> None:
        self._network, self._legs, self._platoon = network, legs, platoon
        self.table = table = np.repeat(_BLANK, legs.source.size)
        table["road"], table["column"] = np.where(legs.is_exit, NONE, legs.target), legs.column
        self.nodes = [node for node in turning_nodes(network) if node.has_controls]
        connected = legs.named_turns(network._connections)
        self._connected = connected[is_taken[connected]]
        every = list(network._connections.values())
        self._connections = [every[place] for place in np.flatnonzero(is_taken[connected]).tolist()]
        self._is_taken, self._taken_at = is_taken.tolist(), dict[str, dict[Turn, int]]()
        self._first_turn = legs.first_turn.tolist()
        speeds = [(own.speed or 0.0) * network._units.speed_factor for own in self._connections]
        rows = [(own.headway or 0.0, own.crossing_time, own.length, own.keep_clear) for own in self._connections]
        self._speed, self._facts = np.array(speeds), np.reshape(rows, (-1, 4)).T
        self.yielding = {
            node.name: conflicts(node.turns.give_way, list(self.taken_at(node)))
            for node in self.nodes
            if node.turns.give_way
        }

    def taken_at(self, node: Turning) -> dict[Turn, int]:
        """The numbers of its turns that traffic may take."""
        if node.name not in self._taken_at:
            ways, numbers = [*node.outgoing, EXIT], self._legs.road_number
            self._taken_at[node.name] = {
                (road, way): turn
                for road in node.incoming
                for turn, way in enumerate(ways, self._first_turn[numbers[road]])
                if self._is_taken[turn]
            }
        return self._taken_at[node.name]

    def entrances(self) -> Array:
        """By road: the longest time across the junction before it, and the length there on which a queue may stand."""
        _, time, length, keeps_clear = self._facts
        found, roads = np.zeros((2, self._legs.roads)), self._legs.target[self._connected]
        np.maximum.at(found[0], roads, time)
        np.maximum.at(found[1], roads, length * (1 - P["clear"] * keeps_clear))
        return found

    def finish(self, lanes: Lanes) -> None:
        """What needs the lanes. It adds those in which traffic waits within a junction."""
        legs, table, turns = self._legs, self.table, self._connected
        (headway, time, length, _), roads = self._facts, legs.source[turns]
        speed = np.where(self._speed > 0, self._speed, lanes.speed[roads])
        table["headway"][turns] = np.where(headway > 0, headway * lanes.capacity[roads], 1.0)
        table["driving"][turns] = driving = np.minimum(length / speed, time)
        table["slowing"][turns], table["penalty"][turns] = time - driving, time
        table["pace"][turns], table["length"][turns] = 1 / speed, length
        if fleet := self._network._travel.fleet:
            table["start_up"][turns] = start_up = fleet.usual.start_up(speed)
            table["restart"][turns] = P["restart"] * start_up
            table["penalty"][turns] = driving
            setting_off = np.flatnonzero((legs.source >= legs.roads) & ~legs.is_exit)
            table["slowing"][setting_off] = fleet.usual.start_up(lanes.speed[legs.target[setting_off]])
        on_roads = slice(legs.first_turn[legs.roads])
        table["work"][on_roads] = table["headway"][on_roads] / lanes.capacity[legs.source[on_roads]]
        self._join(lanes)

    def _join(self, lanes: Lanes) -> None:
        legs, table = self._legs, self.table
        pairs = dict(zip(self._connected.tolist(), (own.lanes for own in self._connections), strict=True))
        rooms = dict(zip(pairs, (own.waiting_room for own in self._connections), strict=True))
        signs = list(self._signs())
        for minor, _, majors in signs:
            for turn in (minor, *majors.values()):
                pairs.setdefault(turn, _POOLED)
        turns, sizes = np.array(list(pairs), np.intp), np.array([len(own) for own in pairs.values()], np.intp)
        table["first_link"][turns], table["links"][turns] = sizes.cumsum() - sizes, sizes
        first = dict(zip(pairs, (sizes.cumsum() - sizes).tolist(), strict=True))
        own, ends = turns.repeat(sizes), np.reshape(list(chain(*pairs.values())), (-1, 2)).astype(np.intp).T
        ends[1, legs.is_exit[own] | lanes.is_pooled[legs.target[own].clip(max=legs.roads - 1)]] = NONE
        self.links = links = records(LINK, own.size, from_lane=ends[0], to_lane=ends[1], waiting_room=NONE, servers=1)
        links["lane"], links["passed_at"] = lanes.at_stop_line(legs.source[own], legs.column[own], ends[0]), -NEVER
        is_real, columns = ends[0] != NONE, np.minimum(legs.column, MOST_BITS).astype(np.uint64)
        leads = np.zeros(lanes.table.size, np.uint64)  # by the lanes of each road's first part
        places = lanes.roads["first_lane"][legs.source[own]] + ends[0]
        np.bitwise_or.at(leads, places[is_real], np.uint64(1) << columns[own[is_real]])
        real = np.flatnonzero(lanes.table["number"] != NONE)
        on = lanes.table["road"][real]
        exits = np.uint64(1) << columns[legs.first_turn[on + 1] - 1]
        lanes.table["takes"][real] &= leads[lanes.roads["first_lane"][on] + lanes.table["number"][real]] | exits
        rows, minors = list[tuple[int, int, float]](), list[tuple[float, ...]]()
        for minor, sign, majors in signs:
            servers = min(max(round(sign.lanes), 1), SERVERS) if minor not in rooms else 1
            follow_up = sign.follow_up * (1.0 if minor in rooms else servers / sign.lanes)
            for link, pair in enumerate(pairs[minor], first[minor]):
                start = len(rows)
                if sign.lane_gaps:
                    rows += [
                        (turn, first[turn] + pairs[turn].index(theirs), gap)
                        for ours, major, theirs, gap in sign.lane_gaps
                        if ours == pair and (turn := majors.get(major, NONE)) != NONE
                    ]
                else:
                    rows += [
                        (turn, first[turn] + place, sign.critical_gap * weight)
                        for major, turn in majors.items()
                        if (weight := weight_of(sign, major))
                        for place in range(len(pairs[turn]))
                    ]
                minors.append((link, start, len(rows) - start, servers, follow_up, rooms.get(minor, 0.0)))
        self.conflicts = np.array(rows, CONFLICT)
        self.conflicts["gap"] *= self._platoon
        *columns, follow_ups, room = np.reshape(minors, (-1, 6)).T
        link = columns[0].astype(np.intp)
        for name, values in zip(("first_conflict", "conflicts", "servers"), columns[1:], strict=True):
            links[name][link] = values
        links["follow_up"][link] = follow_ups * self._platoon
        if self._network._travel.fleet:
            table["penalty"][own[link]] += MINOR_TURN
        else:
            table["halting"][[minor for minor, sign, _ in signs if sign.stops]] = HALTING
        before = lanes.table[links["lane"][link]]
        same = {name: before[name] for name in ("number", "headway", "cost", "pace")}
        links["waiting_room"][link] = lanes.add(
            WAITING_ROOM, before["road"], storage=np.ceil(room / self._platoon), **same
        )
        juts = link[room % 1 > 0]
        lanes.table["blocker"][links["lane"][juts]] = links["waiting_room"][juts]
        table["work"][np.unique(own[link])] *= P["hindrance"]

    def _signs(self) -> Iterator[tuple[int, GiveWay, dict[Turn, int]]]:
        """Each turn that gives way, with its sign and the turns that it waits for."""
        for node in self.nodes:
            own: Conflicts = self.yielding.get(node.name, {})
            taken = self.taken_at(node) if own else {}
            for minor, (sign, majors) in own.items():
                yield taken[minor], sign, {major: taken[major] for major in majors}
