"""How long each leg and turn took in a run of whole vehicles, at evenly spaced times, as `LegTimes` has it for a fluid.

A sample is the mean time of the vehicles that entered around it. Where none did, it is that of a probe, which stops for
red lights, and in a queue takes the place of the next vehicle to come.
"""

from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.free_flow import free_time
from hjjunction.traffic._model.routes import Ids, ids
from hjjunction.traffic._results.curves import first_outside
from hjjunction.traffic._results.driving import drive_alone
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.turn_costs import green_on_call

_MOST_PARTS = 12  # of a probe's mean over one spacing


class Probes:
    """A road whose turns are all alike has one row of times. On any other, each turn has one, for the whole road.

    The wait at an origin is a time of the turn from there. What did not end within the run ends just after it.
    """

    def __init__(self, record: VehicleRecord, legs: Legs, spacing: float, samples: int) -> None:
        self._record, self._legs, self.spacing, self.t = record, legs, spacing, spacing * np.arange(samples)
        visits, self._too_late = record.visits, record.t_end + record.dt
        self._free, is_stopped = self._free_times(), self._is_stopped()
        self._turn = visits.turn.copy()
        waited_for = visits.road[visits.at_origin]
        self._turn[visits.at_origin] = legs.turns(legs.roads + legs.tails[waited_for], waited_for)

        lanes, yields = record.log.lanes, record.log.turns["follow_up"] > 0
        is_divided = legs.by_leg(
            is_stopped | (np.bincount(lanes["road"][np.unique(self._lane)], minlength=legs.roads) > 1)
        )
        is_divided[legs.source[yields]] = True
        apart = np.union1d(np.flatnonzero(is_divided[legs.source]), self._turn[visits.at_origin])
        self.leg_row = ids(np.where(is_divided + (np.arange(legs.count) >= legs.roads), NONE, np.arange(legs.count)))
        self.turn_row: Ids = np.full(legs.source.size, NONE, np.intc)
        self.turn_row[apart] = legs.roads + np.arange(apart.size)
        self._row = np.maximum(self.turn_row[self._turn], self.leg_row[legs.source[self._turn]])

        free = np.append(self._free, legs.by_leg(self._free)[legs.source[apart]])
        self.times = np.repeat(free[:, None], samples, axis=1)
        for road in np.flatnonzero(is_stopped).tolist():
            self._stop_at(Passage(record, road))
        ends = np.maximum(self._too_late, visits.enter + free[self._row])
        self._leave = np.where(visits.leave < np.inf, visits.leave, ends)
        self._wait_for_gaps(yields & ~legs.by_leg(is_stopped).astype(bool)[legs.source])
        self._stay_behind(apart)
        self._follow_vehicles()

    @property
    def _lane(self) -> Any:
        """By visit, the lane in which it came to the line."""
        return self._record.visits.stays.lane[self._record.visits.at_line]

    def _free_times(self) -> Array:
        """By road: the mean of its vehicles, each alone, with the junction before it."""
        record, visits = self._record, self._record.visits
        whole = visits.came_in & (visits.leave < np.inf)
        count, total = visits.by_road(whole), visits.by_road((visits.time - visits.delay) * whole)
        usual = [free_time(*road, record.units) for road in zip(record.length, record.diagrams, strict=True)]
        return np.where(count > 0, total / np.maximum(count, 1e-100), usual)

    def _is_stopped(self) -> Any:
        """By road, whether a signal, a meter, an exit or an event may hold up one who is alone."""
        record, legs = self._record, self._legs
        stopped = np.isin(legs.heads, [legs.node_number[node] for node in record.log.plans])
        stopped[[*map(legs.road_number.__getitem__, record.restrictions), *record.log.stops["road"]]] = True
        return stopped

    def _stop_at(self, road: Passage) -> None:
        parts = min(round(self.spacing / self._record.dt), _MOST_PARTS)
        t = np.maximum(self.t[:, None] + self.spacing * ((np.arange(parts) + 0.5) / parts - 0.5), 0.0).ravel()
        ready = drive_alone(road, t, 0.0, road.length) + (self._free[road.index] - road.free_time)
        for turn in range(*self._legs.first_turn[road.index : road.index + 2]):
            way = self._legs.way_out(turn)
            leaves = first_outside(road.stopped(way), ready)
            for signal, phases, spans in road.greens:
                if signal and not signal.fixed_time:
                    called = green_on_call(signal, phases, spans, (road.name, way), ready)
                    leaves = np.minimum(leaves, np.maximum(ready, called))
            leaves = np.where(leaves < np.inf, leaves, np.maximum(self._too_late, t + road.free_time))
            self.times[self.turn_row[turn]] = (leaves - t).reshape(-1, parts).mean(axis=1)

    def _wait_for_gaps(self, yields: Any) -> None:
        """At a sign, a probe loses as much as the vehicles did that came to an empty line."""
        visits = self._record.visits
        own = np.flatnonzero(yields[self._turn] & visits.came_in & (visits.leave < np.inf))
        line = visits.at_line[own]
        is_first = np.append(NONE, visits.stays.lane)[line] != visits.stays.lane[line]
        own = own[is_first | (visits.stays.leave[line - 1] <= visits.stays.due[line])]
        count, lost = (np.bincount(self._row[own], each, len(self.times)) for each in (None, visits.delay[own]))
        self.times += (lost / np.maximum(count, 1))[:, None]

    def _stay_behind(self, apart: Any) -> None:
        """A turn's probes share out its lanes as its vehicles did. One that nobody took has all those of its road."""
        visits, legs, samples = self._record.visits, self._legs, self.t.size
        used, lane = np.unique(self._lane, return_inverse=True)
        last = np.zeros((used.size, samples + 1))
        np.maximum.at(last.ravel(), lane * (samples + 1) + self.t.searchsorted(visits.enter), self._next_places())
        behind = np.maximum.accumulate(last[:, :-1], axis=1) - self.t
        keys, counts = np.unique(self._row.astype(np.int64) * used.size + lane, return_counts=True)
        rows, lanes = np.divmod(keys, max(used.size, 1))
        untaken, on_roads = apart[~np.isin(self.turn_row[apart], rows)], np.unique(lane[~visits.at_origin])
        by_road = Groups(self._record.log.lanes["road"][used[on_roads]].astype(np.intp), legs.count)
        owner, member = by_road.members(legs.source[untaken])
        rows, lanes = np.append(rows, self.turn_row[untaken[owner]]), np.append(lanes, on_roads[member])
        counts = np.append(counts, np.ones(owner.size))
        shares = counts / np.bincount(rows, counts)[rows]
        np.add.at(self.times, rows, shares[:, None] * np.maximum(behind[lanes] - self.times[rows], 0.0))

    def _next_places(self) -> Array:
        """By visit, when one who came just after it would leave: as the next in the queue did, or else with it."""
        visits, stays = self._record.visits, self._record.visits.stays
        line = visits.at_line
        after = np.minimum(line + 1, stays.lane.size - 1)
        is_queued = (stays.lane[after] == stays.lane[line]) & (stays.due[after] <= stays.leave[line])
        return np.asarray(np.where(is_queued, self._leave[visits.visit_of[after]], self._leave))

    def _follow_vehicles(self) -> None:
        visits = self._record.visits
        own = np.flatnonzero(visits.came_in | visits.at_origin)
        cell = self._row[own].astype(np.int64) * self.t.size + np.rint(visits.enter[own] / self.spacing).astype(
            np.int64
        )
        count, total = (np.bincount(cell, each, self.times.size) for each in (None, (self._leave - visits.enter)[own]))
        np.divide(total, count, out=self.times.ravel(), where=count > 0)
