"""Demand over capacity, from the time that the vehicles of each lane needed at its stop line."""

from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._results.curves import overlap
from hjjunction.traffic._results.greens import Greens, unused_greens
from hjjunction.traffic._results.saturation import SHUT
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.single_file import greatest
from hjjunction.traffic._results.vehicles.spillback import Handovers

_SHORTEST = 300.0  # s; a period is not cut to less
_LASTING = 1 / 3  # of a period: a queue that has not cleared for so long shows the capacity


class Light(NamedTuple):
    """That of one turn."""

    greens: list[Greens]
    turn: Turn
    spans: Array

    def so_far(self, t: Array) -> Array:
        """The green up to each time."""
        if not self.spans.size:
            return np.zeros(t.size)
        return np.asarray(
            np.interp(t, self.spans.ravel(), np.append(0.0, np.diff(self.spans).cumsum()).repeat(2)[1:-1])
        )

    def cycles(self, start: float, end: float) -> Array:
        """The times at which its cycles end: with each green, or at fixed times with the longest of a cycle."""
        spans = self.spans[(self.spans[:, 1] >= start) & (self.spans[:, 1] < end)]
        running = [own.signal for own in self.greens if overlap(own.spans, start, end)]
        if spans.size and len(running) == 1 and running[0] and running[0].fixed_time:
            laps = (spans[:, 1] - spans[np.diff(spans).argmax(), 1]) / running[0].cycle
            spans = spans[np.abs(laps - laps.round()) < 1e-6]
        return spans[:, 1]

    def share(self, start: float, end: float, lost: float) -> float:
        """Of the time, over whole cycles if there are any. An actuated green counts at its greatest length."""
        if (cycles := self.cycles(start, end)).size > 1:
            start, end = cycles[0], cycles[-1]
        spare = float(unused_greens(self.greens, self.turn, start, end * (1 + 1e-12))[:, 1].sum())
        count = np.count_nonzero((self.spans[:, 0] > start) & (self.spans[:, 0] < end))
        return max(overlap(self.spans, start, end) + spare - count * lost, 0.0) / (end - start + spare)


def saturations(
    record: VehicleRecord, lights: dict[int, Light], handovers: Handovers, passed_on: Array, start: float, end: float
) -> Array:
    """By listed turn: the greatest of those of its lanes, of its gaps, and of the road that it leads to."""
    visits, log = record.visits, record.log
    turns, lanes, count = log.turns[visits.listed_turns], log.lanes, visits.listed_turns.size
    first, last = _busy_periods(record, start, end)
    flow, overload = _demands(record, handovers, passed_on, first, last)
    green = np.ones(count)
    for place, light in lights.items():
        green[place] = light.share(first[turns["road"][place]], last[turns["road"][place]], turns["lost_green"][place])
    green = np.maximum(green, 1e-9)
    own = np.flatnonzero(~visits.at_origin & (visits.enter < end) & (visits.leave >= start))
    row, road, stay = visits.listed_turns.searchsorted(visits.turn[own]), visits.road[own], visits.at_line[own]
    lane = visits.stays.lane[stay]
    each = (flow / np.maximum(np.bincount(road, minlength=flow.size), 1))[road] / green[row]  # a visit's flow in green
    each *= record.car_units[visits.vehicle[own]]
    group = lane.copy()
    if (in_bays := lanes["is_bay"][lane]).any():  # those with the same green take their time from the same lanes
        group[in_bays] = (
            lanes.size + np.unique(2 * road[in_bays] + green[row[in_bays]].round(6), return_inverse=True)[1]
        )
    of_lanes = np.bincount(group, each * turns["headway"][row] * lanes["headway"][lane])[group]
    minor = np.flatnonzero((turns["follow_up"][row] > 0) & (visits.leave[own] < np.inf))
    minor = minor[np.lexsort((visits.leave[own[minor]], lane[minor]))]
    needed = _in_gaps(visits.stays.due[stay[minor]], visits.leave[own[minor]], lane[minor], row[minor], turns, lights)
    of_gaps = np.bincount(lane[minor], each[minor] * needed, lanes.size)[lane] * (turns["follow_up"][row] > 0)
    found = np.bincount(row, np.maximum(of_lanes, of_gaps), count) / np.maximum(np.bincount(row, minlength=count), 1)
    capacity = record.lanes * [own.capacity for own in record.diagrams] / record.units.long_time / log.platoon
    found = np.maximum(found, np.bincount(row, each, count) / np.append(capacity, np.inf)[turns["to"]])
    at_ends = np.bincount(road, each, flow.size) * record.units.long_time * log.platoon / record.end_capacity
    found = np.maximum(found, at_ends[turns["road"]] * (found > 0))
    is_queued = np.bincount(row, visits.delay[own] > log.stop, count) >= 0.5 * np.bincount(row, minlength=count)
    return np.asarray(np.minimum(np.maximum(found, overload[turns["road"]] * is_queued * (found > 0)), SHUT))


def _in_gaps(due: Array, leave: Array, lane: Any, row: Any, turns: Any, lights: dict[int, Light]) -> Array:
    """The green that each took at the head of its lane. They are sorted by lane and time."""
    follow_up = turns["follow_up"][row] / turns["servers"][row]
    ready = np.maximum(due, np.where(np.diff(lane, prepend=NONE) == 0, np.roll(leave, 1) + follow_up, 0.0))
    waits, order = leave - ready, row.argsort(kind="stable")
    firsts = row[order].searchsorted(np.arange(turns.size + 1))
    for place, light in lights.items():
        if (own := order[firsts[place] : firsts[place + 1]]).size:
            waits[own] = light.so_far(leave[own]) - light.so_far(ready[own])
    return np.asarray(np.maximum(waits, 0.0) + follow_up)


def _busy_periods(record: VehicleRecord, start: float, end: float) -> tuple[Array, Array]:
    """By road, the period without the idle time before the first demand and after the last, which would thin flows."""
    visits, count = record.visits, record.length.size
    departs = visits.enter[visits.at_origin]
    gap = np.ptp(departs) / max(departs.size - 1, 1) / 2 if departs.size else 0.0
    first, last = (departs.min() - gap, departs.max() + gap) if departs.size else (0.0, record.t_end)
    first = 0.0 if record.summary.initial else first
    if last <= start or first >= end:
        return np.full(count, start), np.full(count, end)
    is_fed = visits.came_in & ~np.roll(visits.at_origin, 1)
    lasts = np.maximum(greatest(visits.road[is_fed], visits.enter[is_fed], count), last)
    lasts = np.minimum(np.maximum(lasts, max(first, start) + _SHORTEST), end)
    return np.maximum(np.minimum(first, lasts - _SHORTEST), start), lasts


def _demands(record: VehicleRecord, handovers: Handovers, passed_on: Array, first: Array, last: Array) -> Any:
    """By road: the flow of platoons that want it, and where its queue lasts, that flow over the one that leaves."""
    visits, platoon = record.visits, record.log.platoon
    start, end = first[visits.road], last[visits.road]
    halted = np.roll(record.log.turns["halting"][visits.turn], 1) * visits.came_in  # at the sign before: no queue
    due = np.where(visits.leave < np.inf, visits.leave - (visits.delay - halted).clip(0), visits.stays.due[visits.last])
    grown = ((due < end) & (visits.leave >= end)).astype(float) - ((due < start) & (visits.leave >= start))
    at_origins, on_roads = visits.by_road(grown, at_origin=True), visits.by_road(grown)
    kept_out = at_origins + handovers.inherited(np.maximum(at_origins + on_roads, 0.0) * passed_on, passed_on)
    came = np.maximum(visits.by_road(visits.within(visits.enter, start, end)) + kept_out, 0.0)
    left = visits.by_road(visits.within(visits.leave, start, end))
    late = (visits.leave >= end - _LASTING * (end - start)) & (due < end - record.log.stop)
    waited = np.minimum(visits.leave, record.t_end) - due
    lasts = (visits.by_road(late & (waited <= record.log.stop)) == 0) & (visits.by_road(late) > 0)
    overload = (left + on_roads + kept_out) / np.maximum(left, 1e-9) * lasts
    return came / platoon / (last - first), overload
