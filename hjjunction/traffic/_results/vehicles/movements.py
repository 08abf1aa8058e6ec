"""The rows of the table of movements, for whole vehicles, and each cycle's longest queue."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._results.curves import overlap
from hjjunction.traffic._results.greens import green_spans
from hjjunction.traffic._results.vehicles.queues import BACK, STANDING
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._results.vehicles.saturation import Light, saturations
from hjjunction.traffic._results.vehicles.single_file import greatest, ranges
from hjjunction.traffic._results.vehicles.spillback import Handovers
from hjjunction.traffic._results.vehicles.tables import those_delayed

_MINUTE = 60.0


class CycleQueues(NamedTuple):
    """A row for each cycle, with its ``start``, its ``max_queue`` and its ``back_of_queue``."""

    roads: pd.DataFrame
    turns: pd.DataFrame


class Movements:
    """The listed turns in a period. A row is a place among them."""

    def __init__(self, record: VehicleRecord, start: float, end: float) -> None:
        self._record, self._span, visits = record, (start, end), record.visits
        self._turns = turns = record.log.turns[visits.listed_turns]
        self._road, self._on_road = turns["road"], np.flatnonzero(~visits.at_origin)
        self._row = visits.listed_turns.searchsorted(visits.turn[self._on_road])
        self._keys = pd.DataFrame(
            {
                "node": np.array(record.to_node, object)[self._road],
                "from_road": np.array(record.roads, object)[self._road],
                "to_road": np.array([*record.roads, EXIT], object)[turns["to"]],
            }
        )
        self._lights = self._find_lights()
        self._control = (turns["follow_up"] > 0).astype(np.intp)
        self._control[list(self._lights)] = 2
        is_controlled = np.zeros(record.log.turns.size, bool)
        is_controlled[visits.listed_turns] = self._control > 0
        self._handovers = Handovers(record, is_controlled, start, end)

    def _find_lights(self) -> dict[int, Light]:
        """By row, where a signal ran in the period."""
        every, keys = self._record.greens, self._keys
        running = [node for node, own in every.items() if any(g.signal and overlap(g.spans, *self._span) for g in own)]
        rows = keys[keys["node"].isin(running)]
        return {
            row: Light(every[node], (road, way), green_spans(every[node], [(road, way)]))
            for row, (node, road, way) in zip(rows.index.tolist(), rows.to_numpy().tolist(), strict=True)
        }

    def _by_row(self, values: Any) -> Array:
        """Sums over the visits, in real vehicles."""
        return np.asarray(np.bincount(self._row, values[self._on_road], self._road.size) * self._record.log.platoon)

    def _by_road(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._road, values, self._record.length.size))

    @cached_property
    def _lanes(self) -> tuple[Any, Any]:
        """Each (row, lane) that any vehicle used, sorted."""
        visits, count = self._record.visits, self._record.log.lanes.size
        own = ~visits.at_origin[visits.visit_of]
        keys = pd.unique(visits.turn[visits.visit_of[own]].astype(np.int64) * count + visits.stays.lane[own])
        turn, lane = np.divmod(np.sort(keys), count)
        return visits.listed_turns.searchsorted(turn), lane

    def _backs(self, rows: Any, start: Array, end: Array) -> tuple[Array, Array]:
        """In all the lanes that a turn uses and beyond them, and in its pocket."""
        record, (users, lanes) = self._record, self._lanes
        owner, place = ranges(users.searchsorted(rows), users.searchsorted(rows, "right"))
        backs = record.queues.lane_peaks(lanes[place], start[owner], end[owner])
        in_pockets = greatest(owner, backs * record.log.lanes["is_pocket"][lanes[place]], rows.size)
        return self._handovers.lengthened(self._road[rows], greatest(owner, backs, rows.size), start, end), in_pockets

    def _longest(self, rows: Any, start: Array, end: Array, backs: Array) -> Array:
        """Its back, less what has moved off at the front by the time that it gets there."""
        queues, (users, lanes) = self._record.queues, self._lanes
        owner, place = ranges(users.searchsorted(rows), users.searchsorted(rows, "right"))
        own = lanes[place], start[owner], end[owner]
        return np.asarray(
            backs
            - np.maximum(
                greatest(owner, queues.lane_peaks(*own), rows.size)
                - greatest(owner, queues.lane_peaks(*own, STANDING), rows.size),
                0.0,
            )
        )

    def rows(self) -> pd.DataFrame:
        """What `summed` makes the tables from."""
        record, visits, road, (start, end) = self._record, self._record.visits, self._road, self._span
        delay, leaves = visits.gains(start, end).delay, visits.within(visits.leave, start, end)
        vehicles, present = self._by_row(leaves), self._by_row((visits.enter < end) & (visits.leave >= start))
        served, total = those_delayed(vehicles, present), self._by_row(delay)
        share = served / np.maximum(self._by_road(served), 1e-100)[road]
        # The wait at an origin goes with the turns of the vehicles that waited, but as a mean over all of the road's.
        waited = share * visits.by_road(delay, at_origin=True)[road]
        whole = total + waited + self._halts(delay)
        is_free, handovers = self._control == 0, self._handovers
        passed_on = self._by_road(share * is_free)
        whole += share * handovers.inherited(self._by_road(whole * is_free), passed_on)[road]
        whole *= 1 - is_free * handovers.parts[road]
        each, every = np.where(served > 0, served, np.inf), np.arange(road.size)
        back, in_pocket = self._backs(every, np.full(road.size, start), np.full(road.size, end))
        table = self._keys.assign(
            vehicles=vehicles,
            served=served,
            total_delay=total,
            mean_delay=total / each,
            entry_delay=waited / each,
            random_delay=0.0,
            spillback_delay=(whole - total - waited) / each,
            back_of_queue=back,
            pocket_queue=in_pocket,
            saturation=saturations(record, self._lights, handovers, passed_on, start, end),
            control=self._control,
            stops=self._by_row(leaves & visits.has_stopped),
        )
        return table.take(pd.factorize(np.array(record.to_node, object))[0][road].argsort(kind="stable").tolist())

    def _halts(self, delay: Array) -> Array:
        """By row, what changes hands because the time that a stop to give way costs is lost on the road after it."""
        visits, turns = self._record.visits, self._record.log.turns
        halting = np.roll(turns["halting"][visits.turn] * visits.has_stopped, 1) * visits.came_in
        unexplained = visits.delay - np.bincount(visits.visit_of, visits.waited, delay.size)
        lost = np.minimum(halting, np.maximum(unexplained, 0.0)) * delay / np.maximum(visits.delay, 1e-100)
        return self._by_row(np.roll(lost, -1) - lost)

    def cycle_queues(self) -> CycleQueues:
        """A road has the cycles of its busiest turn. Turns that no vehicle took are left out."""
        record, road, (start, end) = self._record, self._road, self._span
        use = self._by_row(np.ones(record.visits.turn.size))
        minutes = np.minimum(start + _MINUTE * np.arange(max((end - start) // _MINUTE, 1) + 1), end)
        own = {row: edges for row, light in self._lights.items() if (edges := light.cycles(start, end)).size > 1}
        plain = np.setdiff1d(np.flatnonzero(use), list(own))
        rows = np.concatenate([plain.repeat(minutes.size - 1), *(np.full(e.size - 1, row) for row, e in own.items())])
        starts, ends = (
            np.concatenate([np.tile(minutes[part], plain.size), *(edges[part] for edges in own.values())])
            for part in (slice(-1), slice(1, None))
        )
        order = rows.argsort(kind="stable")
        rows, starts, ends = (each[order[use[rows[order]] > 0]] for each in (rows, starts, ends))
        keys = pd.MultiIndex.from_frame(self._keys)
        backs = self._backs(rows, starts, ends)[0]
        columns = {"start": starts, "max_queue": self._longest(rows, starts, ends, backs), "back_of_queue": backs}
        turns = pd.DataFrame(columns, keys[rows])
        busiest = np.lexsort((-use, road))
        is_own = np.isin(rows, busiest[np.diff(road[busiest], prepend=NONE) != 0])
        roads, starts, ends = road[rows[is_own]], starts[is_own], ends[is_own]
        index = pd.Index(record.roads, name="road")[roads]
        backs, longest = (record.queues.peaks(roads, starts, ends, kind) for kind in (BACK, STANDING))
        return CycleQueues(pd.DataFrame({"start": starts, "max_queue": longest, "back_of_queue": backs}, index), turns)


def cycle_queues(record: VehicleRecord, start: float = 0.0, end: float | None = None) -> CycleQueues:
    """The longest queue of each whole signal cycle, or of each minute where there is no signal.

    By default the period ends as the last vehicle sets off, since the empty cycles after that would thin a percentile.
    """
    if end is None:
        last = float(record.log.vehicles["depart"].max(initial=0.0))
        end = last if last > start + _MINUTE else record.t_end
    return Movements(record, start, end).cycle_queues()
