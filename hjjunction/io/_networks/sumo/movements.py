"""How SUMO's drivers take each turn: how fast, how close together, and whom they wait for."""

import math
from collections import defaultdict
from collections.abc import Iterable

from hjjunction.io._networks.sumo.lights import GREEN, YIELDING, Lights
from hjjunction.io._networks.sumo.net import Link, Net
from hjjunction.io._networks.sumo.vehicles import AT_A_LIGHT, CAR_LENGTH, CROSSING_MARGIN, MERGING_MARGIN, STOP_HEADWAY
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.give_way import GiveWay, LaneGap
from hjjunction.traffic._model.lanes import Connection, LanePair
from hjjunction.traffic._model.names import Turn

_MINOR, _HALTING = ("m", "=", "s", "o"), ("s", "w")  # states of links without a light


class Movement:
    """One turn.

    Attributes
    ----------
    letters : str
        Its light in each stage; empty if it has none.
    crossing_time : float
        On empty roads, with what slowing down costs.
    looking_speed : float
        From which a driver can stop once the junction is in sight.
    waiting_inside : float
        The vehicles of one lane that fit between the stop line and the place where they wait for a gap.
    """

    def __init__(self, turn: Turn, net: Net, lights: Lights, driver: Driver) -> None:
        self.turn, self.links = turn, net.open_links(turn)
        self.link, self.lanes = self.links[0], frozenset(link.from_lane for link in self.links)
        self.letters = lights.of_turn(self.links)
        self.halts = not self.letters and self.link.state in _HALTING
        looks = set(self.letters).isdisjoint("GO") if self.letters else self.link.state in _MINOR
        self.looking_speed = math.sqrt(2 * driver.decel * max(self.link.visibility, 1.0))
        turning = min(max(link.speed for link in self.links), self.looking_speed if looks else math.inf)
        before, after = (net.edges[name].speed for name in turn)
        self.queue_speed, speed = driver.queue_speed(before, turning), driver.speed(turning)
        self.headway = max(driver.headway(self.queue_speed), STOP_HEADWAY * self.halts)
        slowing = driver.slowing(driver.speed(before), 0.0 if self.halts else speed, driver.speed(after))
        self.crossing_time = self.link.length / speed + slowing
        self.waiting_inside = max(self.link.room, 1.0) / driver.spacing
        self.sign: GiveWay | None = None


class Movements:
    """All turns, also by the road that they leave.

    `lanes` has the lanes of each edge that are its road's: those for cars, and those that a turn needs.
    """

    def __init__(self, turns: Iterable[Turn], net: Net, lights: Lights, driver: Driver) -> None:
        self._lights, self._driver, self._circling = lights, driver, net.circling
        self.of = {turn: Movement(turn, net, lights, driver) for turn in turns}
        self.leaving = defaultdict[str, list[Movement]](list)
        for (road, _), movement in self.of.items():
            self.leaving[road].append(movement)
        self.lanes = {
            name: sorted(set(edge.open_lanes).union(*(own.lanes for own in self.leaving[name])))
            for name, edge in net.edges.items()
        }

    def lane(self, edge: str, index: int) -> int:
        """The road's lane that is nearest to one of the edge's."""
        own = self.lanes[edge]
        return own.index(index if index in own else min(own, key=lambda lane: abs(lane - index)))

    def _pair(self, link: Link) -> LanePair:
        return self.lane(link.turn[0], link.from_lane), self.lane(link.turn[1], link.to_lane)

    def connection(self, own: Movement) -> Connection:
        return Connection(
            *own.turn,
            tuple(dict.fromkeys(map(self._pair, own.links))),
            headway=own.headway,
            crossing_time=own.crossing_time,
            length=float(own.link.length),
            speed=3.6 * own.queue_speed,
            waiting_room=own.waiting_inside if own.sign and own.link.room else 0.0,
            keep_clear=own.link.has_foes and own.link.keeps_clear,
            onto_roundabout=own.turn[1] in self._circling,
        )

    def give_way(self) -> None:
        for minor in self.of.values():
            at_a_light = AT_A_LIGHT * bool(minor.letters)
            gaps = [
                LaneGap(self._pair(link), other.turn, self._pair(other), _gap(link, other, self._driver) + at_a_light)
                for link in minor.links
                for other in link.yields_to
                if self._is_major(other, link) and self._waits(link, other)
            ]
            if gaps:  # those who wait inside the junction take the place of `after_green`
                moving_up = self._driver.headway(minor.looking_speed) + at_a_light
                follow_up = max(moving_up, minor.headway)
                follow_up = min(follow_up, 2 * min(gap.critical_gap for gap in gaps))
                minor.sign = GiveWay(
                    minor.turn,
                    [gap.major for gap in gaps],
                    follow_up,
                    follow_up,
                    len(minor.lanes),
                    stops=minor.halts,
                    after_green=0,
                    lane_gaps=gaps,
                )

    def _is_major(self, other: Link, link: Link) -> bool:
        return other.turn[0] != link.turn[0] and other.turn in self.of and other in self.of[other.turn].links

    def _waits(self, link: Link, other: Link) -> bool:
        if not (letters := self._lights.states(link)):
            return link.state in _MINOR
        others = self._lights.states(other) or "G" * len(letters)
        return any(own in YIELDING and theirs in GREEN for own, theirs in zip(letters, others, strict=False))


def _gap(link: Link, other: Link, driver: Driver) -> float:
    """The time that each takes to clear the junction, the minor one from rest; that to gain the other's speed, if they
    merge; and a margin."""
    merges = other.turn[1] == link.turn[1] and other.to_lane == link.to_lane
    way = link.length - link.room + CAR_LENGTH
    speed = min(link.speed, math.sqrt(2 * driver.accel * way))
    own, theirs = way / speed + speed / (2 * driver.accel), (other.length + CAR_LENGTH) / other.speed
    gaining = max(other.speed - speed, 0.0) / driver.accel
    return own + theirs + (MERGING_MARGIN + gaining if merges else CROSSING_MARGIN)
