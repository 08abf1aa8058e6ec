"""Who gives way to whom, link by link, and where they wait."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hjjunction._engine.tables import Records
from hjjunction._kernels.vehicles.records import CONFLICT, SERVERS
from hjjunction.traffic._model.give_way import Conflicts, GiveWay, conflicts, weight_of
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._vehicles.lanes import WAITING_ROOM, Lanes
from hjjunction.traffic._vehicles.rules import HALTING, MINOR_TURN
from hjjunction.traffic._vehicles.turns import Turns


class Gaps:
    """The signs of the turns that are taken.

    Attributes
    ----------
    at : dict
        By node, its turns that give way; but not where all signs say which lanes conflict, and so need no look.
    """

    def __init__(self, network: Network, nodes: Sequence[Turning], turns: Turns) -> None:
        self._network, self._turns, self.at = network, turns, dict[str, Conflicts]()
        self._by_lane, self._taken = list[GiveWay](), dict[Turn, int]()
        for node in nodes:
            if all(sign.lane_gaps for sign in node.turns.give_way):
                self._by_lane += node.turns.give_way
            else:
                self._taken |= (taken := turns.taken_at(node))
                self.at[node.name] = conflicts(node.turns.give_way, list(taken))

    def involved(self) -> Iterator[tuple[Turn, int]]:
        for own in self.at.values():
            for minor, (_, majors) in own.items():
                yield from ((turn, self._taken[turn]) for turn in (minor, *majors))

    def lower(self, lanes: Lanes, platoon: float) -> Records:
        """The conflicts. It fills in the links, and adds a lane in which the traffic of each can wait for its gap."""
        turns, connections, rows, minors = self._turns, self._network.connections, list[Any](), list[Any]()
        signs: list[Any] = [(sign.minor, (sign, ())) for sign in self._by_lane if sign.minor in turns.linked]
        for minor, (sign, majors) in signs + [item for own in self.at.values() for item in own.items()]:
            (turn, first, pairs), connection = turns.linked[minor], connections.get(minor)
            servers = 1 if connection else min(max(round(sign.lanes), 1), SERVERS)
            follow_up = sign.follow_up * (1.0 if connection else servers / sign.lanes)
            facts = servers, follow_up * platoon, connection.waiting_room if connection else 0.0, turn, sign.stops
            for link, pair in enumerate(pairs, first):
                own = self._conflicts(sign, pair, majors)
                minors.append((link, len(rows), len(own), *facts))
                rows += own
        *columns, room, turn, stops = np.reshape(minors, (-1, 8)).T
        links, link, turn = turns.links, columns[0].astype(np.intp), turn.astype(np.intp)
        for name, values in zip(("first_conflict", "conflicts", "servers", "follow_up"), columns[1:], strict=True):
            links[name][link] = values
        if self._network._travel.fleet:  # whose connections have the time for stopping
            turns.table["penalty"][turn] += MINOR_TURN
        else:
            turns.table["halting"][turn] = HALTING * lanes.scale.second * stops
        before = links["lane"][link]
        same = {name: lanes.table[name][before] for name in ("number", "headway", "cost", "pace")}
        rooms = lanes.add(WAITING_ROOM, lanes.table["road"][before], storage=np.ceil(room / platoon), **same)
        links["waiting_room"][link], lanes.table["blocker"][before[room % 1 > 0]] = rooms, rooms[room % 1 > 0]
        table = np.array(rows, CONFLICT)
        table["gap"] *= platoon
        return table

    def _conflicts(self, sign: GiveWay, pair: Any, majors: Sequence[Turn]) -> list[tuple[int, int, float]]:
        """A vehicle that counts for w needs a gap w times as long, which is as rare as one in w times the flow."""
        linked = self._turns.linked
        if sign.lane_gaps:
            return [
                (linked[major][0], self._turns.link_of(major, theirs), gap)
                for ours, major, theirs, gap in sign.lane_gaps
                if ours == pair and major in linked
            ]
        return [
            (turn, link, sign.critical_gap * weight)
            for major in majors
            if (weight := weight_of(sign, major))
            for turn, first, pairs in [linked[major]]
            for link in range(first, first + len(pairs))
        ]
