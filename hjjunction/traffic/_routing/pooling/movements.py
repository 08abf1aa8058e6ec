"""The connected turns with their flows: how they crowd their lanes, and how long they wait for gaps."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from hjjunction.traffic._model.give_way import GiveWay, conflicts, gap_capacity
from hjjunction.traffic._model.lanes import Connection, LanePair
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network, turning_at
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._routing.pooling.flows import Flows
from hjjunction.traffic._routing.pooling.layout import Use, busiest_lane

_RARE = 1e-3  # the flow of a turn that nobody takes, over the greatest
_LOOKING_AHEAD = 10.0  # s before its end at which drivers leave a lane, as in SUMO's model LC2013
# A fleet's drivers lose patience and see only so far. So of the gap that they want at a light, what lies beyond
# `_SHORT_GAP` (s) counts only in part. Both were fitted to the published towns of docs/validation.rst.
_SHORT_GAP, _BEYOND = 6.6, 0.25


class Movement:
    """A connected turn. Its `flow` is a weight, and never 0. `sign` and `majors` say whom it waits for."""

    __slots__ = ("connection", "crowding", "flow", "headway", "lanes", "majors", "sign", "turn")

    def __init__(self, connection: Connection, straight_headway: float) -> None:
        self.connection, self.turn = connection, (connection.from_road, connection.to_road)
        self.lanes = frozenset(lane for lane, _ in connection.lanes)
        self.headway, self.flow, self.crowding = connection.headway or straight_headway, 0.0, 1.0
        self.sign: GiveWay | None = None
        self.majors: list[Turn] = []


def mean(values: Mapping[Movement, float], others: float = 0.0) -> float:
    """By flow, with a flow of `others` whose value is 0."""
    total = sum(movement.flow for movement in values) + others
    return sum(value * (movement.flow / total) for movement, value in values.items())


class Movements:
    """All connected turns that may be taken, by the road that they leave and by the road that they enter."""

    def __init__(self, network: Network, flows: Flows) -> None:
        self._network, self._flows, self.of = network, flows, dict[Turn, Movement]()
        self.leaving, self.entering = defaultdict[str, list[Movement]](list), defaultdict[str, list[Movement]](list)
        for turn, connection in network.connections.items():
            if flows.turning.get(turn) or turn not in network._travel.banned:
                self.of[turn] = movement = Movement(connection, self.straight_headway(turn[0]))
                self.leaving[turn[0]].append(movement)
                self.entering[turn[1]].append(movement)
        self._rare = max(_RARE * (max(flows.turning.values(), default=0.0) or 1.0), 1e-100)
        for turns in self.leaving.values():  # where nobody is expected, all lanes are equally busy
            even = [sum(1 / sum(lane in other.lanes for other in turns) for lane in own.lanes) for own in turns]
            for movement, part in zip(turns, even, strict=True):
                movement.flow = max(flows.turning.get(movement.turn, 0.0), self._rare * part / max(even))
        self._crowd()

    def straight_headway(self, road: str) -> float:
        return self._network._units.long_time / self._network.roads[road].diagram.capacity

    def _crowd(self) -> None:
        """Drivers keep to lanes that lead on along their route. `crowding` is the busiest lane's load over the mean."""
        roads, units = self._network.roads, self._network._units
        loads = defaultdict[Movement, defaultdict[frozenset[int], float]](lambda: defaultdict(float))
        for route, vehicles in self._flows.routes.items():
            turns = [self.of.get(turn) for turn in pairwise(route)]
            for first, movement in enumerate(turns):
                if movement is None or len(movement.lanes) == 1:
                    continue
                diagram, ahead = roads[route[first]].diagram, [movement]
                reach = _LOOKING_AHEAD * diagram.free_speed * units.speed_factor
                reach += 2 * units.long_length / diagram.jam_density
                for onward in turns[first + 1 :]:
                    if onward is None or (reach := reach - roads[onward.turn[0]].length) <= 0:
                        break
                    ahead.append(onward)
                good = ahead.pop().lanes
                for own in reversed(ahead):
                    good = frozenset(lane for lane, to in own.connection.lanes if to in good) or own.lanes
                loads[movement][good] += vehicles
        for movement, load in loads.items():
            busiest = busiest_lane([Use(*item) for item in load.items()])
            movement.crowding = max(busiest * len(movement.lanes) / movement.flow, 1.0)

    def pooled_signs(self, node: str, signs: list[GiveWay]) -> list[GiveWay]:
        """Each with one gap for all its lanes. The turns remember them."""
        network = self._network
        is_impatient = bool(network._travel.fleet and turning_at(network, node).turns.signal)
        signs = [self._pooled_sign(sign, _SHORT_GAP if is_impatient else math.inf) for sign in signs]
        turns = [(road, way) for road in network.incoming(node) for way in network.outgoing(node)]
        for turn, (sign, majors) in conflicts(signs, turns).items():
            if turn in self.of:
                self.of[turn].sign, self.of[turn].majors = sign, majors
        return signs

    def _pooled_sign(self, sign: GiveWay, short_gap: float) -> GiveWay:
        if isinstance(sign.minor, str) or (connection := self._network.connections.get(sign.minor)) is None:
            return sign
        # Those who wait within the junction leave it as their green ends.
        after_green = max(sign.after_green, math.ceil(connection.waiting_room))
        if not sign.lane_gaps:
            return replace(sign, after_green=after_green)
        pairs, gaps = defaultdict[Turn, list[LanePair]](list), defaultdict[Turn, float](float)
        for own in sign.lane_gaps:
            pairs[own.major].append(own.lanes)
            gaps[own.major] = max(
                gaps[own.major], own.critical_gap - (1 - _BEYOND) * max(own.critical_gap - short_gap, 0)
            )
        flows = {major: max(self._flows.turning.get(major, 0.0), self._rare) for major in pairs}
        part, gap, total = 0.0, 0.0, sum(flows.values())
        for major, lanes in pairs.items():
            in_the_way = len(lanes) / len(set(lanes)) / len(self._network.connections[major].lanes)
            part, gap = part + min(in_the_way, 1.0) * flows[major] / total, gap + gaps[major] * flows[major] / total
        # If only a part p of the flow is in the way, the capacity is p times that for p * gap and p * follow_up.
        times = {"critical_gap": part * max(gap, sign.follow_up), "follow_up": part * sign.follow_up}
        return replace(sign, **times, lanes=part * sign.lanes, after_green=after_green / part, lane_gaps=())  # type: ignore[arg-type]

    def times_in_a_cycle(self, movement: Movement, signal: Signal) -> tuple[float, float]:
        """About how long in a cycle it can move, and how long its vehicles would take without waiting.

        Gaps come once the conflicting queues have gone.
        """
        own = [phase for phase in signal.phases if movement.turn in phase.green or movement.turn[0] in phase.green]
        green, sign = sum(phase.duration for phase in own), movement.sign
        opposing = {item for major in movement.majors for item in (major, major[0])}
        permitted = sum(phase.duration for phase in own if not opposing.isdisjoint(phase.green))
        if sign is None or not permitted:
            return green, green
        rates = {major: self._flows.turning.get(major, 0.0) / self._flows.period for major in movement.majors}
        busy = min(max(rate * self._time_at_stop_line(major) for major, rate in rates.items()), 0.99)
        in_gaps = max(permitted - (signal.cycle - permitted) * busy / (1 - busy), 0.0)
        capacity = float(gap_capacity(max(sum(rates.values()), 1e-9), sign.critical_gap, sign.follow_up, sign.lanes))
        unopposed = green - permitted + max(sign.after_green * sign.lanes / len(movement.lanes), 0.5) * movement.headway
        return unopposed + in_gaps, unopposed + in_gaps * min(capacity / len(movement.lanes) * movement.headway, 1.0)

    def _time_at_stop_line(self, turn: Turn) -> float:
        """Of one vehicle, over all the turn's lanes."""
        if turn in self.of:
            return self.of[turn].headway / len(self.of[turn].lanes)
        return self.straight_headway(turn[0]) / self._network.roads[turn[0]].lanes
