"""Demand over capacity, by lane group, and the period that it is taken over."""

import math
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.curves import covered, overlap
from hjjunction.traffic._results.greens import unused_greens
from hjjunction.traffic._results.passage import Passage, TurnPassage
from hjjunction.traffic._results.record import Record

Span = tuple[float, float]

SHUT = 99.0  # the greatest saturation that is reported
_SHORTEST = 300.0  # s; a period is not cut to less, so that it still holds a signal's cycle
_STRAGGLERS = 1e-3  # of a road's vehicles. On loops, the last of them never quite leave.
_QUEUED = 0.5  # vehicles
_FIRST = 0.01  # vehicles, which mark the front of a road's traffic
_SMEAR = 1.25  # of the time that such a front takes, by which all of it has arrived


class LaneGroup(NamedTuple):
    """The turns that take their time from the same lanes."""

    flow: float
    saturation: float  # with an actuated phase's greatest green
    as_run: float  # and with the greens that it had
    lanes: float  # that wait for gaps side by side


def demand_span(record: Record) -> Span:
    """From the first demand at any inflow to the last. Without any, it is the whole run."""
    counts = (record.timeline.count(trace, 0.0) for trace in record.timeline.inflows.values())
    times = [own.time_of(own.vehicles[-1] * np.array([1e-9, 1 - 1e-9])) for own in counts if own.vehicles[-1] > 0]
    if not times:
        return 0.0, record.t_end
    return 0.0 if record.summary.initial else float(np.min(times)), float(np.max(times))


def busy_period(road: Passage, demand: Span, at_inflow: bool, start: float, end: float) -> Span:
    """The period without the idle time before the first demand and after the last, which would thin its flows.

    A road that others feed is busy for as long as they do.
    """
    first, last = demand
    if not at_inflow and (total := road.entered.vehicles[-1]) > road.slack:
        early, late = road.entered.time_of(total * np.array([_STRAGGLERS, 1 - _STRAGGLERS])).tolist()
        first, last = min(first, early), max(last, late)
    if last <= start or first >= end:
        return start, end
    if last < end - road.record.dt:
        end = min(end, max(last, max(first, start) + _SHORTEST))
    if first > start + road.record.dt:
        start = max(start, min(first, end - _SHORTEST))
    return start, end


def lane_groups(
    road: Passage, flows: dict[TurnPassage, float], at_inflow: bool, approaches: list[Passage], start: float, end: float
) -> dict[TurnPassage, LaneGroup]:
    """`approaches` are all that bring traffic to the road's node."""
    groups: dict[Any, list[TurnPassage]] = {}
    for turn in road.turns:
        key = road.keeps_vehicles and (turn.has_pocket and turn.to, turn.gives_way, road.green(turn.to).tobytes())
        groups.setdefault(key, []).append(turn)
    queued, passing = _lasting_queue(road, at_inflow, start, end)
    cycles = _whole_cycles(road, start, end) or (start, end)
    gaps = cycles
    if any(turn.gives_way for turn in road.turns):
        gaps = _whole_cycles(road, start + _time_to_arrive(approaches, start, end), end) or cycles
    loads = {}  # of each group, with its greatest greens and as run
    for group in groups.values():
        span = gaps if group[0].gives_way else cycles
        saturation, as_run = (_in_greens_and_gaps(group, flows, *span, greatest) for greatest in (True, False))
        if queued and saturation:  # while the queue lasts, the capacity is what gets through
            room = (1 - queued) / saturation + queued * passing / sum(flows.values())
            saturation = max(saturation, 1 / max(room, 1 / SHUT))
        loads[tuple(group)] = [saturation, as_run]
    found: dict[TurnPassage, LaneGroup] = {}
    for turns, (saturation, as_run) in _with_shared_lanes(loads, flows, cycles).items():
        group = list(turns)
        flow, lanes = sum(flows[turn] for turn in group), _lanes_in_gaps(group, flows, *gaps)
        found |= dict.fromkeys(group, LaneGroup(flow, min(saturation, SHUT), max(saturation, as_run), lanes))
    return found


def _with_shared_lanes(
    loads: dict[tuple[TurnPassage, ...], list[float]], flows: dict[TurnPassage, float], span: Span
) -> dict[tuple[TurnPassage, ...], list[float]]:
    """At a signal, permitted turns use the lanes of the traffic beside them, and block them while their bay is full.

    On a single lane all are one group. On more, the permitted turns keep their own figures, which come last.
    """
    for group in list(loads):
        first, road = group[0], group[0].road
        waiting = tuple(turn for turn in first.sharing if turn.gives_way and flows[turn] > 0)
        if first.gives_way or not (first.bay_storage and waiting and road.is_signalised(*span)):
            continue
        own = next(turns for turns in loads if waiting[0] in turns)
        blocked, whole = _time_blocked(waiting, *span), (*group, *own)
        of_lanes = [_in_greens_and_gaps(list(whole), flows, *span, greatest, blocked) for greatest in (True, False)]
        permitted = loads.pop(own)
        loads[whole] = np.max([of_lanes, loads.pop(group), permitted if road.lanes < 2 else of_lanes], axis=0).tolist()
        if road.lanes >= 2:
            loads[own] = permitted
    return loads


def _time_blocked(waiting: tuple[TurnPassage, ...], start: float, end: float) -> float:
    """The green that a road lost behind the full bay of one of these turns, less what they made up after it."""
    road, green = waiting[0].road, waiting[0].road.green(waiting[0].to)
    corners = [
        road.held.t,
        road.exited.t,
        green.ravel(),
        *(c.t for turn in waiting for c in (turn.joined, turn.passed)),
    ]
    t = np.unique(np.concatenate([*corners, [start, end]]).clip(start, end))
    middle, error = (t[1:] + t[:-1]) / 2, 0.4 * road.record.dt * road.capacity * road.timeline.coarseness
    full = [turn.joined(middle) - turn.passed(middle) > max(turn.bay_storage - error, 0.0) for turn in waiting]
    used = np.diff(road.exited(t)) / road.capacity
    is_green, is_blocked = covered(green, middle), np.any(full, axis=0) & (road.held(middle) > 0)
    return max(float(np.diff(t) @ (is_green & is_blocked) - used @ (is_blocked | ~is_green)), 0.0)


def discharge(road: Passage, start: float, end: float) -> float | None:
    """The flow across the stop line, over whole cycles if the time holds any."""
    cycles = _whole_cycles(road, start, end)
    return cycles and road.exited.gain(*cycles) / (cycles[1] - cycles[0])


def _time_to_arrive(approaches: list[Passage], start: float, end: float) -> float:
    """How long the traffic of a period takes to reach a node. The gaps until then are not those that it meets.

    The first vehicles on each approach show that time, unless they set off late.
    """
    times = [0.0]
    for road in approaches:
        if road.due.vehicles[-1] > _FIRST:
            arrival = max(float(road.due.time_of(np.array([_FIRST]))[0]), 0.0)
            times.append(arrival - start if arrival > start else arrival)
    return _SMEAR * max(time for time in times if time <= min((end - start) / 3, _SHORTEST))


def _lanes_in_gaps(group: list[TurnPassage], flows: dict[TurnPassage, float], start: float, end: float) -> float:
    """The mean of its turns' lanes, by the time that each takes at their head."""
    lanes = [max(turn.gap_lanes, 1.0) for turn in group]
    if min(lanes) == max(lanes):
        return lanes[0]
    times = [flows[turn] / max(turn.gaps.gain(start, end), 1e-100) if turn.gives_way else 0.0 for turn in group]
    return float(np.average(lanes, weights=times)) if sum(times) > 0 else 1.0


def _in_greens_and_gaps(
    group: list[TurnPassage],
    flows: dict[TurnPassage, float],
    start: float,
    end: float,
    greatest: bool,
    blocked: float | None = None,
) -> float:
    """Demand over capacity: that of the lanes, or of any one road that they lead to.

    If the time for which the lanes were `blocked` is given, it stands for the wait for gaps.
    """
    period, of_lanes, of_exits = end - start, 0.0, 0.0
    for turn in group:
        road = turn.road
        ends, spares = unused_greens(road.greens, (road.name, turn.to), start, end if greatest else start).T
        spare = float(spares.sum())
        green = (overlap(road.green(turn.to), start, end) + spare) / (period + spare)
        capacity = green * turn.group_capacity
        if blocked is not None:
            capacity -= blocked / (period + spare) * turn.group_capacity
        elif turn.gives_way:  # a longer green would have gone on as in its last whole step
            gaps, dt = turn.gaps, road.record.dt
            last = np.floor(ends / dt + 1e-9) * dt
            capacity = (gaps.gain(start, end) + spares @ (gaps(last) - gaps(last - dt)) / dt) / (period + spare)
        of_lanes += flows[turn] / max(capacity, 1e-100)
        of_exits = max(of_exits, flows[turn] / max(green * turn.saturation_flow, 1e-100))
    return max(of_lanes, of_exits)


def _whole_cycles(road: Passage, start: float, end: float) -> Span | None:
    """As much of the time as is whole cycles of the signal at the road's end; all of it if there is none."""
    running = [own for own in road.greens if overlap(own.spans, start, end)]
    if not road.greens or (len(running) == 1 and running[0].signal is None):
        return start, end
    if len(running) == 1 and (signal := running[0].signal) and signal.fixed_time:
        cycles = math.floor((end - start) / signal.cycle + 1e-9)
        return (max(end - cycles * signal.cycle, start), end) if cycles else None
    begins = road.green(None)[:, 0]
    begins = begins[(begins >= start) & (begins <= end)]
    return (float(begins[0]), float(begins[-1])) if begins.size > 1 else None


def _lasting_queue(road: Passage, at_inflow: bool, start: float, end: float) -> tuple[float, float]:
    """For a queue that is still there at `end`: the part of the period since it last cleared, and its discharge."""
    if road.restrictions or not road.held.greatest(start, end):
        return 0.0, 0.0
    t = np.union1d(np.append(road.due.t, road.left_cells.t).clip(start, end), [start, end])
    cleared = float(t[_backlog(road, at_inflow, t) <= 0].max(initial=start))
    if cleared == end or (passing := discharge(road, cleared, end)) is None:
        return 0.0, 0.0
    return (end - cleared) / (end - start), passing


def _backlog(road: Passage, at_inflow: bool, t: Array) -> Array:
    """The vehicles that are overdue behind its bays and pockets, beyond what slow driving and the record explain."""
    overdue, record = road.due(t) - road.left_cells(t), road.record
    if at_inflow:
        demanded, entered = road.timeline.entrance(road.from_node, road.first_index)
        overdue += demanded(t - road.free_time) - entered(t - road.free_time)
    critical = road.lanes * road.diagram.critical_density / record.units.long_length
    slow = max(critical - road.capacity / road.speed, 0.0) * road.length
    return np.asarray(overdue - slow - _QUEUED - 0.4 * record.dt * road.capacity * road.timeline.coarseness)
