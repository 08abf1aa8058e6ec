"""Queues, lane by lane. A vehicle that stops is in the queue from when it is first held up to when it last is."""

from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.curves import Jumps
from hjjunction.traffic._results.vehicles.log import LAST
from hjjunction.traffic._results.vehicles.single_file import greatest, ranges
from hjjunction.traffic._results.vehicles.visits import Visits

LENGTH, BACK, STANDING = range(3)  # the last is the room that its vehicles would take at a stand


class Queues:
    """A back is a distance from the road's end. Queues change only as a vehicle joins one or is freed from it."""

    def __init__(self, visits: Visits) -> None:
        log, self._stays, self._lengths = visits.log, visits.stays, visits.lengths
        lanes, stays, self._span = log.lanes, visits.stays, 3 * log.t_end
        may_be = (visits.waited > log.stop) | (stays.leave == np.inf)
        own = np.flatnonzero(may_be & (lanes["role"] <= LAST)[stays.lane])
        joins, frees = stays.in_queue(own)
        stopped = (visits.waited[own] > log.stop) | (joins < log.t_end - log.stop)
        self._queued, shift = own[stopped], self._span * stays.lane[own[stopped]]
        self._joins, self._frees = (
            np.maximum.accumulate(np.minimum(times[stopped], 2 * log.t_end) + shift) for times in (joins, frees)
        )
        self._spacings = np.append(0.0, stays.spacing[self._queued].cumsum())
        self._lanes = np.unique(stays.lane[self._queued])  # those that ever had one, and so sorted by road
        self._firsts = lanes["road"][self._lanes].searchsorted(np.arange(self._lengths.size + 1))
        in_bays = lanes["storage"] * lanes["spacing"] * lanes["is_bay"]
        bays = greatest(lanes["road"], in_bays * (np.diff(stays.starts) > 0), self._lengths.size)[lanes["road"]]
        self._before_end = self._lengths[lanes["road"]] - lanes["end"]
        self._before_end = np.where(lanes["is_bay"], 0.0, np.maximum(self._before_end, bays))
        self._room = np.where(lanes["is_bay"], in_bays, lanes["end"] - lanes["start"])

    def _in_lanes(self, lane: Any, keys: Array) -> Array:
        """The three measures, at times that are shifted by their lanes."""
        last, first = self._joins.searchsorted(keys, "right") - 1, self._frees.searchsorted(keys, "right")
        own, found, stays = np.flatnonzero(first <= last), np.zeros((3, keys.size)), self._stays
        standing = self._spacings[last[own] + 1] - self._spacings[first[own]]
        lane, first, last = lane[own], self._queued[first[own]], self._queued[last[own]]
        t = keys[own] - self._span * lane
        front, back = (stays.behind(stay, stays.holder(stay, t)) for stay in (first, last))
        back = np.minimum(back + stays.spacing[last], self._room[lane])
        found[LENGTH, own] = np.maximum(back - front, np.minimum(stays.spacing[last], back))
        found[BACK, own] = np.minimum(back + self._before_end[lane], self._lengths[stays.lanes["road"][lane]])
        found[STANDING, own] = np.minimum(standing, found[LENGTH, own])
        return found

    @cached_property
    def _changes(self) -> tuple[Any, Array, Array]:
        """The lane, the shifted time, and the three measures. A time is just after its change."""
        keys = np.sort(np.append(self._joins, self._frees)) * (1 + 1e-15)
        lane = (keys / self._span + 0.1).astype(np.intp)
        return lane, keys, self._in_lanes(lane, keys)

    def _lanes_of(self, roads: Any) -> tuple[Any, Any]:
        owner, place = ranges(self._firsts[roads], self._firsts[roads + 1])
        return owner, self._lanes[place]

    def lane_peaks(self, lanes: Any, start: Any, end: Any, kind: int = BACK) -> Array:
        """The greatest of one measure in each of some lanes, between two times that may differ for each."""
        _, keys, values = self._changes
        shift = self._span * lanes
        first, stop = keys.searchsorted(start + shift), keys.searchsorted(end + shift)
        order, found = first.argsort(), np.empty(lanes.size)
        if lanes.size:
            edges = np.stack([first[order], stop[order]], axis=1).ravel()
            found[order] = np.maximum.reduceat(np.append(values[kind], 0.0), edges)[::2]
        return np.asarray(np.maximum(found * (stop > first), self._in_lanes(lanes, start + shift)[kind]))

    def peaks(self, roads: Any, start: Any, end: Any, kind: int = BACK) -> Array:
        """The same for roads."""
        owner, lanes = self._lanes_of(roads)
        start, end = (np.broadcast_to(own, roads.shape)[owner] for own in (start, end))
        return greatest(owner, self.lane_peaks(lanes, start, end, kind), roads.size)

    def lengths(self, roads: Any, t: Array) -> Array:
        """Of each of some roads at its time: the longest of the lanes side by side, summed along the road."""
        owner, lane = self._lanes_of(roads)
        lengths, backs, _ = self._in_lanes(lane, t[owner] + self._span * lane)
        start = self._stays.lanes["start"][lane]
        is_new = (np.diff(owner, prepend=-1) != 0) | (np.diff(start, prepend=-1) != 0)
        longest = greatest(is_new.cumsum() - 1, lengths, is_new.sum())
        return np.asarray(
            np.minimum(np.bincount(owner[is_new], longest, roads.size), greatest(owner, backs, roads.size))
        )

    def _times(self, first: int, stop: int) -> tuple[Any, Array]:
        """The roads and times of the changes in some of the lanes."""
        lane, keys, _ = self._changes
        own = slice(*lane.searchsorted([first, stop]))
        return self._stays.lanes["road"][lane[own]], keys[own] * (1 + 1e-15) - self._span * lane[own]

    def longest(self, start: float, end: float) -> Array:
        """By road, the greatest length between two times."""
        (roads, t), every = self._times(0, self._room.size), np.arange(self._lengths.size)
        own = (t > start) & (t < end)
        roads, t = np.append(roads[own], every), np.append(t[own], np.full(every.size, start))
        return greatest(roads, self.lengths(roads, t), every.size)

    def of_road(self, road: int) -> Jumps:
        """Its length."""
        lanes = self._lanes[self._firsts[road] : self._firsts[road + 1]]
        t = np.unique(self._times(lanes[0], lanes[-1] + 1)[1]) if lanes.size else np.zeros(0)
        t = t[t <= self._stays.t_end]
        return Jumps(np.append(-np.inf, t), np.append(0.0, self.lengths(np.full(t.size, road), t)))
