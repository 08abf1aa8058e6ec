"""One road or a route in a run of whole vehicles: its traffic, and a vehicle that drives along it."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, finite
from hjjunction._base.handouts import Handouts
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._results.curves import Jumps, first_outside
from hjjunction.traffic._results.driving import drive_alone
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.road import RoadResult
from hjjunction.traffic._results.routes import Route
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.timeline import INSTANT

_MOST_POINTS = 256  # along one road


class _Traffic:
    """The visits to one road, in the order in which they came. Those that were there at first are the foremost."""

    def __init__(self, record: VehicleRecord, road: Passage) -> None:
        self._record, self._road, self._visits = record, road, record.visits
        visits, self._stays = record.visits, record.stays_on(road.index)
        own = np.unique(visits.visit_of[self._stays])
        self.waits, own = own[visits.at_origin[own]], own[~visits.at_origin[own]]
        self.own, self._instant = own[np.lexsort((-visits.began[own], visits.enter[own]))], 4 * INSTANT * record.t_end
        whole = own[visits.came_in[own] & (visits.leave[own] < np.inf)]
        free = (visits.time - visits.delay)[whole].mean() if whole.size and visits.junction[whole].any() else 0.0
        self._crossing = max(free - road.free_time, 0.0)

    def ahead(self, t: Array, place: float, to: str | None) -> tuple[Any, Any]:
        """The last that came by then for the same lanes, or -1; and whether it came just then, for the same way."""
        visits, own = self._visits, self.own
        own = own[(visits.began[own] >= place * (1 - 1e-9)) | visits.came_in[own]] if place else own
        goes_there = np.ones(own.size, bool)
        if to is not None:
            goes_there = np.array([*self._record.roads, EXIT], object)[visits.log.turns["to"][visits.turn[own]]] == to
            lane = visits.stays.lane[visits.at_line[own]]
            shares = np.isin(lane, lane[goes_there]) | ~goes_there.any()
            own, goes_there = own[shares], goes_there[shares]
        last = visits.enter[own].searchsorted(t + self._instant, "right") - 1
        is_same = np.append(goes_there & visits.came_in[own], False)[last]
        return np.append(own, -1)[last], is_same & (np.append(visits.enter[own], 0.0)[last] >= t - self._instant)

    def leaving(self, t: Array, place: float, to: str | None) -> Array:
        ahead, is_same = self.ahead(t, place, to)
        stops, behind = self._road.stopped(to), np.append(self._visits.leave[self.own], 0.0)[self._place_of(ahead)]
        alone = drive_alone(self._road, t + self._crossing * (not place), place, self._road.length)
        alone = first_outside(stops, alone, grace=self._instant)
        leaves = np.where(is_same, behind, np.maximum(alone, behind))
        return np.where(leaves <= self._record.t_end, leaves, np.inf)

    def _place_of(self, visits: Any) -> Any:
        order = self.own.argsort()
        return np.where(visits < 0, -1, np.append(order, -1)[self.own[order].searchsorted(visits)])

    def times_at(self, visit: int, x: Array) -> Array:
        """When one drove on from each place."""
        stays, times = self._visits.stays, np.zeros(x.size)
        for stay in self._stays[self._visits.visit_of[self._stays] == visit].tolist():
            end = stays.lanes["end"][stays.lane[stay]]
            own = x >= end - stays.way[stay]
            times[own] = np.maximum(times[own], stays.time_at(np.full(own.sum(), stay), end - x[own]))
        return times

    def path(self, t: float, place: float, to: str | None) -> tuple[Array, Array, float]:
        """Times and places up to the end of the run, and when it leaves the road."""
        road, t_end, start = self._road, self._record.t_end, np.array([t])
        (ahead,), (is_same,) = self.ahead(start, place, to)
        leaves, x = float(self.leaving(start, place, to)[0]), np.linspace(place, road.length, _MOST_POINTS)
        times = drive_alone(road, t + self._crossing * (not place), place, x) * (not is_same)
        if ahead >= 0:
            times = np.maximum(times, self.times_at(ahead, x))
        times[0] = t
        times = np.minimum(np.maximum.accumulate(times), min(leaves, 2 * t_end + road.free_time))
        # It drives at its speed or stands, so a wait is at the place before it.
        step = np.diff(x) / road.speed
        waits = np.flatnonzero(np.diff(times) > 3 * step)
        times, x = np.insert(times, waits + 1, times[waits + 1] - step[waits]), np.insert(x, waits + 1, x[waits])
        times, x = np.append(times, min(leaves, 2 * t_end + road.free_time)), np.append(x, road.length)
        if leaves < np.inf:
            return times, x, leaves
        return np.append(times[times < t_end], t_end), np.append(x[times < t_end], np.interp(t_end, times, x)), leaves


class VehicleRoute(Route):
    """A vehicle that enters with a real one is that one. Any other takes no room, and passes nobody in its lanes."""

    def __init__(self, record: VehicleRecord, roads: list[Passage], to: str | None = None) -> None:
        super().__init__(roads, to)
        self._record = record

    def _traffic(self, road: Passage) -> _Traffic:
        known, key = self._record.derived, ("traffic", road.index)
        if key not in known:
            known[key] = _Traffic(self._record, road)
        found: _Traffic = known[key]
        return found

    def admitted(self, t: Array) -> Array:
        visits, waits = self._record.visits, self._traffic(self.roads[0]).waits
        return np.asarray(
            np.maximum(t, np.append(visits.leave[waits], 0.0)[visits.enter[waits].searchsorted(t, "right") - 1])
        )

    def arrival(self, t: Array) -> Array:
        t = t.copy()
        for road, to in zip(self.roads, self._onward, strict=True):
            going = np.isfinite(t)
            t[going] = self._traffic(road).leaving(t[going], 0.0, to)
        return t

    def _path(self, road: Passage, t: float, place: float, to: str | None) -> tuple[Array, Array, float]:
        return self._traffic(road).path(t, place, to)

    @property
    def queue(self) -> Jumps:
        queues = [self._record.queues.of_road(road.index) for road in self.roads]
        t = np.unique(np.concatenate([queue.t for queue in queues]))
        return Jumps(t, np.sum([queue(t) for queue in queues], axis=0))

    def back_of_queue(self, start: float, end: float) -> float:
        total = 0.0
        for road in reversed(self.roads):
            back = float(self._record.queues.peaks(np.array([road.index]), start, end)[0])
            if not back or back < road.length - self._record.log.platoon * road.lanes / road.jam:
                return total + back
            total += road.length
        return total


class VehicleRoad(RoadResult):
    """The result on one road."""

    _record: VehicleRecord
    _is_pooled = False

    def _route(self, roads: list[RoadResult], to: str | None) -> Route:
        return VehicleRoute(self._record, [road._passage for road in roads], to)

    @property
    def flow(self) -> Array:
        """In veh/h, by time and cell. It is the diagram's for the vehicles that have been held up.

        All others drive at the free speed or the limit, however closely they happen to follow each other.
        """
        density = partial(self._record.density_at, self._t, self._index, pooled=self._is_pooled)
        every, held = density(), density(only_held=True)
        is_free = np.minimum((every - held) / np.maximum(np.maximum(every, self._density), 1e-100), 1.0)
        top_speed = np.minimum(self.diagram.free_speed, self._restricted()[2])
        return np.asarray(is_free * self._density * top_speed + (1 - is_free) * super().flow)

    @property
    def queue_length(self) -> Array:
        """The length (m or ft) of the queue, by time: from the first vehicle that is held up to the last."""
        return np.asarray(self._record.queues.of_road(self._index)(self._t))

    def trajectory(self, label: float) -> tuple[Array, Array]:
        """The times (s) and places (m or ft) of one vehicle on this road. Those there at first have negative labels."""
        label, road = finite(label, "label"), self._passage
        start = max(float(road.entered.time_of(label)), 0.0)
        if label < -road.initial or start == np.inf:
            return np.empty(0), np.empty(0)
        place = float(np.interp(-label, road.upstream, self.faces)) if label < 0 else 0.0
        return self._route([self], None).trajectory(start, place)

    @property
    def _keeps_vehicles(self) -> bool:
        return any(self._index in roads for roads in self._record.keeping.values())

    def _at(self, t: Array) -> RoadResult:
        """A copy for pictures at any rising times. Its density takes in the vehicles of bays and pockets."""
        twin, road, jam = copy(self), self._passage, self.lanes * self.diagram.jam_density
        twin._t, twin._handouts, twin._entered, twin._exited = t, Handouts(), road.entered(t), road.exited(t)
        twin._is_pooled = True
        twin._density = np.minimum(self._record.density_at(t, self._index, pooled=True), jam)
        if self._index in self._record.keeping["bay"]:
            twin._density = twin.packed_density
        return twin
