"""Queues that stand on more than one road, and the junction that each belongs to.

A road hands delay on to a road after it in two ways. Where a plain node only cuts a street, it hands on all. Elsewhere
it hands on what it would have been spared, had the queue of the next road never reached back to it. A turn that has a
signal or gives way hands on nothing. So each second of delay ends up at one junction. A standstill has no junction that
serves it, so every approach that waits for one keeps its own delay.
"""

from collections import defaultdict
from functools import reduce
from graphlib import TopologicalSorter
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from hjjunction._base.checks import Array
from hjjunction.traffic._results.curves import Count, covered, overlap
from hjjunction.traffic._results.passage import Passage, TurnPassage

_NEGLIGIBLE = 0.02  # of a road's queue


class Approach(Passage):
    """Roads in a row that only plain nodes part, as if they were one. Its traces of queues are those of the last."""

    def __init__(self, pieces: list[Passage]) -> None:
        first, last = pieces[0], pieces[-1]
        super().__init__(last.record, last.index)
        lags = np.cumsum([0.0, *(piece.free_time for piece in pieces[:0:-1])])[::-1]
        dues = [first.due, *(piece.due.until(piece.free_time if piece.initial else 0.0) for piece in pieces[1:])]
        self.from_node, self.first_index, self.entered = first.from_node, first.index, first.entered
        self.due = reduce(add, map(Count.later, dues, lags))
        self.length, self.free_time, self.initial = (
            sum(getattr(piece, name) for piece in pieces) for name in ("length", "free_time", "initial")
        )
        self.restrictions = [item for piece in pieces for item in piece.restrictions]
        self.follows_newell = all(piece.follows_newell for piece in pieces)


class _Backlog(NamedTuple):
    """By time, a road's vehicles that are overdue at its end."""

    whole: Count
    own: Count  # without any spillback
    least: Count  # had nothing ever held its end, as with a queue that was there at t = 0


class Handover(NamedTuple):
    """The part of the delay of a road's uncontrolled turns that belongs to the road `to`."""

    road: Passage
    to: str
    part: float


class Spillback:
    """Who hands on delay to whom in a period. `roads` has them in an order in which each comes after its feeders."""

    def __init__(self, roads: list[Passage], start: float, end: float) -> None:
        self._period, self._backlogs, self._uncut = (start, end), dict[Passage, _Backlog](), dict[str, Passage]()
        self._named = {road.name: road for road in roads}
        self._fed_by: dict[str, list[Passage]] = defaultdict(list)
        for road in roads:
            for turn in _taken(road):
                self._fed_by[turn.to].append(road)
        cuts = self._off_rings([Handover(road, to.name, 1.0) for road in roads if (to := self._continuation(road))])
        self._cuts, continued = {cut.to: cut.road for cut in cuts}, {cut.road.name for cut in cuts}
        others = [own for road in roads if road.name not in continued for own in self._handovers(road)]
        locked = self._at_a_standstill(cuts + others)
        others = [own for own in others if own.to not in locked]
        self.into: dict[str, list[Handover]] = {road.name: [] for road in roads}
        self.parts: dict[str, float] = defaultdict(float)  # by road, all that it hands on
        for handover in cuts + [own for own in self._off_rings(cuts + others) if own.road.name not in continued]:
            self.into[handover.to].append(handover)
            self.parts[handover.road.name] += handover.part
        feeders = {name: [own.road.name for own in handovers] for name, handovers in self.into.items()}
        self.roads = [self._named[name] for name in TopologicalSorter(feeders).static_order()]

    def pieces(self, road: Passage) -> list[Passage]:
        """The roads that it only continues, from the furthest on, and then itself."""
        found = [road]
        while before := self._cuts.get(found[-1].name):
            found.append(before)
        return found[::-1]

    def uncut(self, road: Passage) -> Passage:
        """It and the roads that it only continues, as one."""
        if road.name not in self._uncut:
            self._uncut[road.name] = Approach(self.pieces(road)) if road.name in self._cuts else road
        return self._uncut[road.name]

    def approaches(self, road: Passage) -> list[Passage]:
        """The `uncut` roads that end where it does."""
        record = road.record
        names = (record.roads[index] for index in record.incoming[record.to_node[road.index]])
        return [self.uncut(self._named[name]) for name in names if name in self._named]

    def held_back(self, road: Passage, start: float, end: float) -> float:
        """How many more vehicles wait on an `uncut` road for the queues after it at a time's end than at its start."""
        whole, own, _ = self._backlog(self.uncut(road))
        return whole.gain(start, end) - own.gain(start, end)

    def is_controlled(self, turn: TurnPassage) -> bool:
        return turn.gives_way or turn.road.is_signalised(*self._period)

    def _continuation(self, road: Passage) -> Passage | None:
        """The next road, if all of the one's traffic is all of the other's, and the node never held it up."""
        turns = _taken(road)
        if len(turns) != 1 or (after := self._named.get(turns[0].to)) is None or len(self._fed_by[after.name]) > 1:
            return None
        inflow = road.timeline.inflows.get(after.from_node)
        if self.is_controlled(turns[0]) or (inflow is not None and road.timeline.last_values[inflow] > 0):
            return None
        if (after.lanes, after.diagram) != (road.lanes, road.diagram):
            return None
        if not road.held.values.any():
            return after
        whole, own, least = (count.area(0.0, road.record.t_end) for count in self._backlog(road))
        return after if own - least <= _NEGLIGIBLE * max(whole, float(road.record.delay[after.index])) else None

    def _handovers(self, road: Passage) -> list[Handover]:
        if not road.blockers or all(map(self.is_controlled, _taken(road))):
            return []
        whole, own, _ = self._backlog(self.uncut(road))
        overdue = max(
            self.uncut(road).due.area(*self._period) - road.exited.area(*self._period), whole.area(*self._period)
        )
        spared = whole.area(*self._period) - own.area(*self._period)
        if spared <= road.slack * road.record.dt:
            return []
        blockers = [(ahead.name, spans) for ahead, spans in road.blockers if ahead.name in self._named]
        times = np.array([overlap(spans, *self._period) for _, spans in blockers])
        if not times.any():  # the backlog is from earlier
            times = np.array([overlap(spans, 0.0, self._period[0]) for _, spans in blockers])
        return [
            Handover(road, name, spared / overdue * time / times.sum())
            for (name, _), time in zip(blockers, times.tolist(), strict=True)
            if time > 0
        ]

    def _backlog(self, road: Passage) -> _Backlog:
        """Vertical queues. While its end is held, they pass what did leave, and at other times all that can."""
        if road not in self._backlogs:
            blocked = [spans for _, spans in road.blockers]
            corners = [road.due.t, road.exited.t, road.left_cells.t, road.held.t, *(own.ravel() for own in blocked)]
            t = np.unique(np.concatenate(corners).clip(0.0, road.record.t_end))
            middle, came, left = (t[1:] + t[:-1]) / 2, np.diff(road.due(t)), np.diff(road.exited(t))
            in_bays = road.left_cells(middle) - road.exited(middle) > 0.2 * road.capacity * road.record.dt
            held = (road.held(middle) > 0) | in_bays
            by_itself = held & ~np.any([covered(spans, middle) for spans in blocked], axis=0)
            through = _way_through(road)
            most, unheld = (np.maximum(own * np.diff(t), left) for own in (min(through, road.end_capacity), through))
            passing = np.where(held, left, most), np.where(by_itself, left, most), unheld
            self._backlogs[road] = _Backlog(*(_vertical_queue(t, came - own) for own in passing))
        return self._backlogs[road]

    def _at_a_standstill(self, handovers: list[Handover]) -> set[str]:
        """The roads of a gridlock that began before the period's end, and all whose queues lead to them."""
        gridlock = next(iter(self._named.values())).record.gridlock
        found = new = set(gridlock.roads) if gridlock and gridlock.time < self._period[1] else set()
        while new:
            new = {own.road.name for own in handovers if own.to in new} - found
            found = found | new
        return found

    def _off_rings(self, handovers: list[Handover]) -> list[Handover]:
        """The roads of a ring that blocks itself each keep their own."""
        number = {name: place for place, name in enumerate(self._named)}
        ends = np.array([(number[own.road.name], number[own.to]) for own in handovers], np.intp).reshape(-1, 2).T
        graph = csr_matrix((np.ones(len(handovers)), tuple(ends)), shape=(len(number),) * 2)
        before, after = connected_components(graph, connection="strong")[1][ends]
        return [own for own, is_off in zip(handovers, before != after, strict=True) if is_off]


def _taken(road: Passage) -> list[TurnPassage]:
    """Its turns, without those that nobody took. If nobody left it, those that somebody would have."""
    if not road.record.final_entered[road.index] + road.initial > 0:
        return []
    if len(road.turns) == 1:
        return road.turns
    taken = [turn for turn in road.turns if turn.joined.vehicles[-1] > 0]
    return taken or [turn for turn in road.turns if turn.fraction > 0]


def _way_through(road: Passage) -> float:
    """The flow that could leave it, were the roads that block it to take their capacity, less their other traffic."""
    most = road.capacity
    for ahead, spans in road.blockers:
        turn = road.turn(ahead.name)
        assert turn is not None
        left, turned, entered = (np.diff(count(spans)).sum() for count in (road.exited, turn.passed, ahead.entered))
        if turned > road.slack:
            most = min(most, (ahead.capacity - (entered - turned) / np.diff(spans).sum()) * left / turned)
    return most


def _vertical_queue(t: Array, gains: Array) -> Count:
    """Lindley's recursion, with a corner wherever the queue runs out."""
    level = np.append(0.0, np.cumsum(gains))
    queue = level - np.minimum.accumulate(level)
    ends = np.flatnonzero((queue[:-1] > 0) & (queue[:-1] + gains < 0))
    emptied = t[ends] - np.diff(t)[ends] * queue[ends] / gains[ends]
    return Count(np.insert(t, ends + 1, emptied), np.insert(queue, ends + 1, 0.0), 0.0)
