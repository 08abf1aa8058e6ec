"""The mean driver of a network's trips, and the roads and turns that it finds where the usual driver finds others."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hjjunction.traffic._model.diagrams import Diagram, Triangular
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.give_way import GiveWay
from hjjunction.traffic._model.lanes import Connection
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.timetables import COUNT, MIX, Timetable

_SAME = 1 + 1e-9
KMH = 3.6  # in 1 m/s; only a metric network has a fleet


class MeanDriver(Driver):
    """The mean of each field. Its speed is that of the mean pace, in which the slow count for more."""

    _shares: Mapping[Driver, float]
    _speeds: dict[tuple[float, float], float]

    @classmethod
    def of(cls, counts: Mapping[Driver, float]) -> "MeanDriver":
        weights, fields = np.array(list(counts.values())) / sum(counts.values()), np.array(list(counts))
        plain = Driver(*(weights @ fields).tolist())
        between = weights @ (np.array([own.speed_factor for own in counts]) - plain.speed_factor) ** 2
        mean = cls(*plain._replace(speed_spread=math.hypot(plain.speed_spread, math.sqrt(between))))
        mean._shares, mean._speeds = dict(zip(counts, weights.tolist(), strict=True)), {}
        return mean

    def speed(self, limit: float, spread: float = 0.0) -> float:
        """The spread of a queue has the differences between the speed factors in it already."""
        if (limit, spread) not in self._speeds:
            paces = (
                share / (own._replace(speed_factor=self.speed_factor) if spread else own).speed(limit, spread)
                for own, share in self._shares.items()
            )
            self._speeds[limit, spread] = 1 / sum(paces)
        return self._speeds[limit, spread]


def mean_driver(network: Network, vehicles: Sequence[float]) -> Driver | None:
    """`vehicles` are those of each of the network's trips. It is None if all drive as the diagrams say."""
    if (fleet := network._travel.fleet) is None:
        return None
    counts, by_mix = defaultdict[Driver, float](float), np.zeros(len(fleet.mixes))
    for trips, own in zip(network._travel.trips, vehicles, strict=True):
        if isinstance(trips.profile, Timetable):
            rows, scale = trips.profile.rows, trips.scale * network._travel.pce_of(trips)
            np.add.at(by_mix, rows[:, MIX].astype(int), scale * rows[:, COUNT])
        else:
            counts[fleet.usual] += own
    for mix, count in zip(fleet.mixes, by_mix.tolist(), strict=True):
        for kind, share in mix.items():
            counts[fleet.kinds[kind].driver] += share * count
    present = {driver: count for driver, count in counts.items() if count > 0}
    return MeanDriver.of(present) if present.keys() - {fleet.usual} else None


def limit_for(driver: Driver, speed: float) -> float:
    """The limit under which a driver goes at this speed."""
    return min(speed + driver.dawdling, 2 * speed) / driver.speed_factor


class Exchange:
    """Each figure changes as it does between the two drivers. So one that was set by hand still counts."""

    def __init__(self, usual: Driver, mean: Driver) -> None:
        self._usual, self._mean = usual, mean
        self.diagram = cache(self._diagram)

    def _limit(self, diagram: Diagram) -> float:
        return limit_for(self._usual, diagram.free_speed / KMH)

    def _diagram(self, diagram: Diagram) -> Diagram:
        if not isinstance(diagram, Triangular):
            return diagram
        usual, mean, limit = self._usual, self._mean, self._limit(diagram)
        before, after = (own.headway(own.queue_speed(limit, limit)) for own in (usual, mean))
        speed, jam_density = KMH * mean.speed(limit), diagram.jam_density * usual.spacing / mean.spacing
        return Triangular(speed, min(diagram.capacity * before / after, speed * jam_density / _SAME), jam_density)

    def connection(self, own: Connection, into: Diagram, out: Diagram) -> Connection:
        """The diagrams are the usual driver's. A headway beyond that of the turn's speed is that of a halt."""
        if own.speed is None or own.headway is None:
            return own
        usual, mean, before, after = self._usual, self._mean, self._limit(into), self._limit(out)
        speed = own.speed / KMH
        turning, halts = limit_for(usual, speed), own.headway > usual.headway(speed) * _SAME
        if speed * _SAME >= usual.queue_speed(before, before):  # the turn is not what holds its queue back
            turning = max(turning, (before + after) / 2)

        def crossing(driver: Driver) -> float:
            low = 0.0 if halts else driver.speed(turning)
            return own.length / driver.speed(turning) + driver.slowing(driver.speed(before), low, driver.speed(after))

        queue_speed = mean.queue_speed(before, turning)
        headway = mean.headway(queue_speed)
        headway = max(headway, own.headway) if halts else headway * own.headway / usual.headway(speed)
        time = max(own.crossing_time + crossing(mean) - crossing(usual), 0.0)
        return replace(own, headway=headway, crossing_time=time, speed=KMH * queue_speed)

    def follow_up(self, sign: GiveWay, before: float, after: float) -> float:
        """`before` and `after` are the turn's headways for the two drivers."""
        usual, mean = self._usual, self._mean
        if sign.follow_up <= max(before * _SAME, usual.reaction):
            return sign.follow_up * after / before
        speed = usual.spacing / (sign.follow_up - usual.reaction)
        return max(mean.headway(mean.speed(limit_for(usual, speed))), after)
