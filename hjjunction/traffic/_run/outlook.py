"""What informed drivers expect each road and turn to take, from the present and the recent past alone."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE, UNLIMITED
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.restrictions import in_force, zones_of
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._lowering.state import RoadState
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._routing.turn_costs import TurnCosts

_LEAST_OUTFLOW = 0.02  # of a capacity, in the estimate of a queue's time
_LONGEST_BLINK = 180.0  # s; a meter that shuts again within this time is taken to run in cycles
_NOBODY = 1e-6  # vehicles


class _Counts(NamedTuple):
    """The vehicles that had left each road, and taken each turn, by a time."""

    t: float
    exited: Array
    turned: Array


class _Limits(NamedTuple):
    """By road, what its events, its end capacity and its meter do now."""

    time: Array  # under the speed limits, and for those ahead to pass each bottleneck
    closed: Any
    meter: Array  # the flow that may leave it, over a whole cycle if it has one
    red: Array  # in that cycle
    cycle: Array


class Outlook:
    """Part of a run's state."""

    def __init__(self, roads: int, turns: int) -> None:
        self._history: deque[_Counts] = deque()  # at earlier updates
        self._had_queue, self._turn_had_queue = np.zeros(roads, bool), np.zeros(turns, bool)
        self._signals: dict[str, Signal] = {}
        self._turns: TurnCosts | None = None

    def costs(self, grid: RoadGrid, tables: RoadTables, state: RoadState, t: float) -> Array:
        """By leg, and then by turn if any has a time of its own. "Recent" covers the longest cycle."""
        assert tables.trips is not None
        turns, prices = self._turn_costs(grid, tables), tables.trips.streams.prices
        cycle = turns.cycle.max(initial=0.0)
        while len(self._history) > 1 and t - self._history[1].t >= cycle:
            self._history.popleft()
        sight = _Sight(grid, tables, state, t, self._history[0] if self._history else None)
        self._history.append(sight.counts)
        limits = _limits(grid, tables, sight, t)
        times = self._of_roads(sight, limits, np.isin(np.arange(limits.time.size), turns.road))
        waits = self._at_origins(sight)
        if turns.road.size:
            waits[turns.turns] = self._of_groups(sight, limits, turns, times)[turns.group]
        most = prices.longest_wait(tables.trips.taken.roads)
        by_leg = prices.costs(np.maximum(np.minimum(times, most), np.minimum(limits.time, 10 * most)), limits.closed)
        return np.append(by_leg, np.minimum(waits, most)) if waits.any() else by_leg

    def _turn_costs(self, grid: RoadGrid, tables: RoadTables) -> TurnCosts:
        assert tables.trips is not None
        running, banned = tables.nodes.signals.running, grid.network._travel.banned
        signals = {node: signal for node in tables.nodes.signals.plans if (signal := running(node))}
        if self._turns is None or signals != self._signals:
            self._signals, self._turns = signals, TurnCosts(grid.network, signals, banned, tables.trips.taken.turns)
        return self._turns

    def _of_roads(self, sight: "_Sight", limits: _Limits, has_groups: Any) -> Array:
        """A road with lane groups leaves its queue to them."""
        capacity, lag = np.clip(limits.meter, _LEAST_OUTFLOW * sight.capacity, sight.capacity), limits.red / 2
        vehicles = np.where(has_groups & (capacity == sight.capacity), sight.in_cells, sight.vehicles)
        green = 1 - limits.red / np.maximum(limits.cycle, 1e-100)
        busy = green * np.minimum(sight.outflow / capacity, 1.0) if sight.span else 0.0
        wait = lag * (1 - green) / np.maximum(1 - busy, 1e-9)
        times = np.maximum(limits.time + wait, vehicles / capacity - lag)
        queued = sight.queued + sight.vehicles - sight.in_cells
        has_queue = (queued > capacity * limits.cycle + _NOBODY) | (sight.is_held & (limits.cycle == 0))
        outflow = np.clip(sight.outflow, _LEAST_OUTFLOW * sight.capacity, capacity) if sight.span else capacity
        measured = _in_queue(limits.time, vehicles, queued, outflow, self._had_queue) - lag
        self._had_queue = has_queue
        return np.asarray(np.where(has_queue & ~has_groups, np.maximum(measured, times), times))

    def _of_groups(self, sight: "_Sight", limits: _Limits, turns: TurnCosts, road_times: Array) -> Array:
        """What each lane group takes beyond its road's time. The queue that an ordinary red makes is in its wait."""
        road, flows, time = turns.road, sight.flows[turns.turns], road_times[turns.road]
        capacity = turns.capacity(flows)
        capacity = np.clip(turns.green * limits.meter[road], _LEAST_OUTFLOW * capacity, capacity)
        flow, kept, lag = turns.totals(flows), turns.totals(sight.waiting[turns.turns]), turns.lag(sight.counts.t)
        came = flow * sight.span + kept + 1e-12
        part = came / np.bincount(road, came)[road]
        vehicles, queued = kept + part * sight.in_cells[road], kept + part * sight.queued[road]

        is_blocked = sight.is_full[road] | (turns.totals(sight.leads_to_full[turns.turns] * (flows + 1e-9)) > 1e-7)
        has_queue = queued > np.where(is_blocked, 0.0, capacity * turns.cycle) + _NOBODY
        had_queue = turns.totals(self._turn_had_queue[turns.turns]) > 0
        self._turn_had_queue[turns.turns] = has_queue[turns.group]
        served = sight.span - lag + turns.lag(sight.counts.t - sight.span)  # as long as its greens were worth
        outflow = np.where(has_queue & (served > 0.1 * sight.span), flow * sight.span / served.clip(1e-100), capacity)
        outflow = np.clip(outflow, _LEAST_OUTFLOW * capacity, capacity)
        clearing = np.maximum(_in_queue(time, vehicles, queued, outflow, had_queue), vehicles / capacity) - lag

        blocking = np.zeros(road_times.size)  # until the last of a road's vehicles have room in their lane groups
        np.maximum.at(blocking, road, clearing - (turns.storage / outflow + turns.wait(0.0)))
        passing = np.maximum(time + turns.wait(flow / capacity), blocking[road] + turns.wait(0.0))
        return np.asarray(np.maximum(passing, clearing) - time)

    def _at_origins(self, sight: "_Sight") -> Array:
        """By turn. A queue that is new is taken to enter at its road's capacity."""
        legs, waits = sight.legs, np.zeros(sight.waiting.size)
        from_origins = slice(legs.first_turn[legs.roads], None)
        own = from_origins.start + np.flatnonzero(sight.waiting[from_origins] > _NOBODY)
        capacity = sight.capacity[legs.target[own]]
        inflow = np.where(self._turn_had_queue[own], np.maximum(sight.flows[own], _LEAST_OUTFLOW * capacity), capacity)
        waits[own] = sight.waiting[own] / inflow
        self._turn_had_queue[from_origins] = waits[from_origins] > 0
        return waits


def _in_queue(free: Array, vehicles: Array, queued: Array, outflow: Array, is_old: Any) -> Array:
    """The outflow from before a queue says little of its discharge, so a new one counts only its own vehicles."""
    return np.asarray(np.where(is_old, vehicles / outflow, np.minimum(vehicles / outflow, free + queued / outflow)))


class _Sight:
    """A run at one time, by road or by turn. Flows are the means over the last `span`, and 0 at first."""

    def __init__(self, grid: RoadGrid, tables: RoadTables, state: RoadState, t: float, then: _Counts | None) -> None:
        assert tables.trips is not None
        assert state.parcels is not None
        trips, now, firsts = tables.trips, state.now, grid.starts[:-1]
        self.legs = legs = trips.legs
        links, link_states = tables.links[tables.link_of_road], state.links[tables.link_of_road]
        shapes = tables.common.arrays()["shapes"][links["shape"]]
        self.capacity, self.density, self.cell_width = shapes["extreme"], now.density, 1 / links["inverse_width"]
        self.vehicles = tables.initial_vehicles + now.entered - now.exited
        self.in_cells, self.is_held = self.vehicles - link_states["in_bays"], link_states["held"] != 0
        is_queued = now.density > 1.01 * np.repeat(shapes["b"], grid.counts)
        self.queued, self.is_full = (
            np.add.reduceat(now.density * is_queued, firsts) * self.cell_width,
            is_queued[firsts],
        )
        self.leads_to_full = legs.by_leg(self.is_full)[legs.target]

        self.waiting, turned = np.zeros((2, legs.source.size))
        self.waiting[trips.turns] = state.parcels.waiting(state.stock.array)
        of_roads = legs.by_leg(now.exited)[legs.source[trips.turns]]
        turned[trips.turns] = np.where(trips.counts == NONE, of_roads, state.recording.tallies[trips.counts])
        starting = legs.by_leg(now.entered) - np.bincount(legs.target, turned, legs.count)
        from_origins = trips.turns[trips.first_move[legs.roads] :]
        turned[from_origins] = starting[legs.target[from_origins]]
        self.counts = _Counts(t, now.exited.copy(), turned)
        then = then or self.counts
        self.span = t - then.t
        self.outflow = (now.exited - then.exited) / (self.span or 1.0)
        self.flows = np.maximum(turned - then.turned, 0.0) / (self.span or 1.0)


def _limits(grid: RoadGrid, tables: RoadTables, sight: _Sight, t: float) -> _Limits:
    assert tables.trips is not None
    number, free = sight.legs.road_number, tables.trips.streams.prices.unrestricted
    count, t = free.size, t + 1e-9 * grid.dt
    ends = tables.links["end_capacity"][tables.link_of_road]
    most = np.minimum(sight.capacity, ends)
    limits = _Limits(free.copy(), np.zeros(count, bool), ends, np.zeros(count), np.zeros(count))
    for name, restrictions in tables.equipment.restrictions.items():
        index, road = number[name], grid.roads[number[name]]
        cell_time, density = free[index] / grid.counts[index], grid.of_road(sight.density, index)
        for first, stop, active in zones_of([item for item in restrictions if item.start <= t < item.end]):
            _, capacity, limit, barred = in_force(active, road.diagram, road.lanes, first)
            limits.closed[index] |= bool(barred) or capacity == 0
            if limit < UNLIMITED:
                limits.time[index] += cell_time * max(road.diagram.free_speed / limit - 1, 0.0) * (stop - first)
            if 0 < capacity < road.capacity * (1 - 1e-9):
                ahead = density[:stop].sum() * sight.cell_width[index]
                passing = ahead * tables.common.units.long_time / capacity + cell_time * (density.size - stop)
                limits.time[index] = max(limits.time[index], passing)
    for name, changes in tables.equipment.meter_changes.items():
        index = number[name]
        starts, rates = _meter_steps(tables, changes, max(t - 3 * _LONGEST_BLINK, 0.0), t)
        rate, limits.red[index], limits.cycle[index] = _as_seen(starts, np.minimum(rates, most[index]), t)
        limits.closed[index] |= rate == 0
        if rate < most[index]:
            limits.meter[index] = rate
    return limits


def _as_seen(starts: Array, rates: Array, t: float) -> tuple[float, float, float]:
    """A meter's rate, red and cycle. It runs in cycles if it has lately shut twice, and still keeps to that rhythm."""
    shutting = starts[(rates == 0) & np.append(True, rates[:-1] > 0)]
    if shutting.size > 1:
        cycle, spans = shutting[-1] - shutting[-2], np.diff(starts.clip(*shutting[-2:]), append=shutting[-1])
        if cycle <= _LONGEST_BLINK and t - shutting[-1] <= cycle * (2 if rates[-1] else 1):
            return float(rates @ spans / cycle), float(spans[rates == 0].sum()), float(cycle)
    return float(rates[-1]), 0.0, 0.0


def _meter_steps(tables: RoadTables, changes: list[tuple[float, int]], start: float, end: float) -> tuple[Array, Array]:
    """The starts and rates of a meter's steps between two times, whichever schedules they came from."""
    schedules, pool, pieces = tables.common.arrays()["schedules"], tables.common.pool.array, []
    for since, schedule in reversed(changes):
        starts, rates = np.zeros(1), np.full(1, np.inf)
        if schedule != NONE:
            own = schedules[schedule]
            until, rates = pool[own["first"] : own["stop"]].reshape(-1, 2).T
            starts = np.append(0.0, until[:-1])
            if period := own["period"]:
                laps = np.arange(end // period + 1)[-4:]
                starts, rates = (period * laps[:, None] + starts).ravel(), np.tile(rates, laps.size)
        if since < end:
            first = max(starts.searchsorted(max(since, start), "right") - 1, 0)
            within = slice(first, starts.searchsorted(end))
            pieces.append((np.maximum(starts[within], max(since, start)), rates[within]))
        if (end := since) <= start:
            break
    else:
        pieces.append((np.full(1, start), np.full(1, np.inf)))
    return np.concatenate([own for own, _ in pieces[::-1]]), np.concatenate([own for _, own in pieces[::-1]])
