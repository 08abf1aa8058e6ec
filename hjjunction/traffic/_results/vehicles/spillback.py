"""The junction that each queue of whole vehicles belongs to. The rules are those of the fluid's `Spillback`."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.single_file import greatest, ranges


class Handovers:
    """In a period, the `part` of the delay at the uncontrolled turns of a `road` that belongs to the road `to`.

    They are sorted by `to`, and form no ring.
    """

    def __init__(self, record: VehicleRecord, is_controlled: Any, start: float, end: float) -> None:
        """`is_controlled` is by turn."""
        self._record, self._is_controlled, count = record, is_controlled, record.length.size
        cuts, (roads, onward, weights) = self._cuts(), self._holds(start, end)
        parts = weights / np.maximum(np.bincount(roads, weights, count), 1e-100)[roads]
        own = (onward != NONE) & (cuts[roads] == NONE) & (parts > 0)
        cut = np.flatnonzero(cuts != NONE)
        ends = np.append(onward[own], cuts[cut]), np.append(roads[own], cut)
        graph = csr_matrix((np.append(parts[own], np.ones(cut.size)), ends), shape=(count, count))
        ring, pairs = connected_components(graph, connection="strong")[1], graph.tocoo()
        is_off = ring[pairs.row] != ring[pairs.col]
        self.to, self.road, self.part = pairs.row[is_off], pairs.col[is_off], pairs.data[is_off]
        self.parts = np.bincount(self.road, self.part, count)  # by road, all that it hands on

    def _cuts(self) -> Any:
        """By road, the next if only a plain node parts them, or else NONE."""
        record, visits, turns = self._record, self._record.visits, self._record.log.turns
        used = np.flatnonzero((np.bincount(visits.turn, minlength=turns.size) > 0) & (turns["to"] != NONE))
        onward = np.full(record.length.size, NONE)
        own = used[(turns["road"][used] != NONE) & ~self._is_controlled[used] & (turns["headway"][used] <= 1)]
        road, to = turns["road"][own], turns["to"][own]
        ways = np.bincount(turns["road"][visits.listed_turns], minlength=onward.size)
        facts = np.array([(own.free_speed, own.capacity, own.jam_density) for own in record.diagrams])
        is_cut = (ways[road] == 1) & (np.bincount(turns["to"][used], minlength=onward.size)[to] == 1)
        is_cut &= (record.lanes[road] == record.lanes[to]) & (facts[road] == facts[to]).all(axis=1)
        is_cut &= ~np.isin(road, [*record.log.metered, *map(record.roads.index, record.restrictions)])
        is_cut &= np.isinf(record.end_capacity[road])
        onward[road[is_cut]] = to[is_cut]
        return onward

    def _holds(self, start: float, end: float) -> tuple[Any, Any, Array]:
        """For each vehicle that stood first in its lane: its road, the next if that was full, and the delay of all."""
        visits, log = self._record.visits, self._record.log
        stays, lanes = visits.stays, log.lanes
        own: Any = np.flatnonzero(
            ~visits.at_origin & ~self._is_controlled[visits.turn] & (visits.waited[visits.last] > 0)
        )
        own = own[(visits.leave[own] > start) & (visits.enter[own] < end)]
        stay, lane = visits.last[own], stays.lane[visits.last[own]]
        ahead = np.where(stay > stays.starts[lane], stays.leave[stay - 1] + stays.headway[stay], 0.0)
        until = np.minimum(stays.leave[stay], end)
        held = until - np.maximum(np.maximum(stays.due[stay], ahead), start)
        own, stay, lane, until, held = (each[held > 0] for each in (own, stay, lane, until, held))
        span = 2 * log.t_end
        due = np.maximum.accumulate(np.minimum(stays.due, 1.5 * log.t_end) + span * stays.lane)
        behind = np.maximum(due.searchsorted(until + span * lane, "right") - stay, 1)
        # It was blocked if it entered as a wave came back through the whole of the next lane.
        to, has_left = log.turns["to"][visits.turn[own]], visits.leave[own] < np.inf
        is_blocked = np.zeros(own.size, bool)
        entries = np.flatnonzero(has_left & (to != NONE))
        following = visits.first[own[entries] + 1]
        holder = stays.holder(following, stays.enter[following] - stays.headway[following] / 2)
        room = ((lanes["storage"] - 0.5) * lanes["spacing"])[stays.lane[following]]
        is_blocked[entries] = (stays.behind(following, holder) + stays.spacing[following] >= room) & (
            (visits.waited[holder] > log.stop) & (holder < following)
        )
        staying = np.bincount(
            log.remaining["lane"], log.sizes[log.vehicles["kind"][log.remaining["vehicle"]]], lanes.size
        )
        is_full = greatest(lanes["road"], (staying > lanes["storage"] - 1) * (lanes["start"] == 0), visits.lengths.size)
        is_blocked[~has_left] = is_full[to[~has_left]] > 0
        return visits.road[own], np.where(is_blocked, to, NONE), held * behind

    def inherited(self, own: Array, passed_on: Array) -> Array:
        """By road, all that comes to it. A road hands on its part of its `own`, and of a share of what came to it."""
        found: Any = np.zeros(own.size)
        while True:
            more = np.bincount(self.to, self.part * (own + passed_on * found)[self.road], own.size)
            if np.array_equal(more, found):
                return np.asarray(found)
            found = more

    def lengthened(self, roads: Any, backs: Array, start: Any, end: Any) -> Array:
        """The backs of queues between two times, with those that fill their road carried on into the roads before."""
        record, lanes = self._record, self._record.log.lanes
        found, (start, end) = backs.copy(), (np.broadcast_to(own, roads.shape) for own in (start, end))
        full = record.length - greatest(
            lanes["road"], lanes["spacing"] * (lanes["end"] > lanes["start"]), len(record.roads)
        )
        owner: Any = np.arange(roads.size)
        beyond: Any = np.zeros(roads.size)
        while (is_full := (backs > 0) & (backs >= full[roads])).any():
            owner, roads, beyond = owner[is_full], roads[is_full], (beyond + record.length[roads])[is_full]
            own, handover = ranges(self.to.searchsorted(roads), self.to.searchsorted(roads, "right"))
            order = np.argsort(-beyond[own], kind="stable")  # of several ways to one road, the longest
            keys = owner[own[order]] * full.size + self.road[handover[order]]
            kept = order[np.unique(keys, return_index=True)[1]]
            owner, roads, beyond = owner[own[kept]], self.road[handover[kept]], beyond[own[kept]]
            backs = record.queues.peaks(roads, start[owner], end[owner])
            np.maximum.at(found, owner, (beyond + backs) * (backs > 0))
        return found
