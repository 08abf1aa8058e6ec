"""Following single vehicles through what a run recorded.

A vehicle is nowhere sooner than it can drive there alone, nor sooner than the traffic ahead of it allows. Its label is
the number that entered the road before it, and is negative for one that was there at t = 0. Times are infinite for what
does not happen.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array
from hjjunction._engine.shapes import Polyline
from hjjunction._engine.tables import UNLIMITED
from hjjunction.traffic._lowering.restrictions import in_force, periods_of, zones_of
from hjjunction.traffic._results.curves import Count, covered, first_outside, merged
from hjjunction.traffic._results.passage import Passage

_MOST_POINTS = 256  # along one road
_GAP = 4  # steps in which nobody enters behind the last vehicle of a platoon
_WAVES, _INITIAL_WAVES = 129, 17  # on each side of a curved diagram


def drive_alone(road: Passage, t: ArrayLike, place: float, to: ArrayLike) -> Array:
    """When a vehicle that is at `place` at the time t gets to the place `to`, under speed limits and closures."""
    now, to = np.broadcast_arrays(np.asarray(t, float), np.asarray(to, float))
    t_end, reached = road.record.t_end, place
    for first, stop, own in zones_of(road.restrictions):
        begin, finish = first * road.width, stop * road.width
        if finish <= place:
            continue
        now = now + np.maximum(np.minimum(to, begin) - reached, 0.0) / road.speed
        periods = [(start, active) for start, active in periods_of(own) if start < t_end]
        _, capacity, limit, barred = np.array([in_force(on, road.diagram, road.lanes, first) for _, on in periods]).T
        edges = np.array([*(start for start, _ in periods), t_end])
        if begin >= place:
            spans = np.stack([edges[:-1], np.append(edges[1:-1], np.inf)], axis=1)
            now = np.where(to > begin, first_outside(merged(spans[barred > 0]), now), now)
        speeds = np.minimum(limit * road.record.units.speed_factor, road.speed) * (capacity > 0)
        odometer = Count(edges, np.append(0.0, np.cumsum(speeds * np.diff(edges))), 1e-12 * road.length)
        distance = np.minimum(to, finish) - max(begin, place)
        now = np.where(distance > 0, np.maximum(odometer.time_of(odometer(now) + distance), now), now)
        reached = finish
    return np.asarray(now + np.maximum(to - reached, 0.0) / road.speed)


def leaving_times(road: Passage, t: Array, label: Array, place: float, to: str | None) -> tuple[Array, Array]:
    """When vehicles leave the road's cells, and when they cross its stop line for the road `to`, if that is known."""
    alone, number = drive_alone(road, t, place, road.length), label + road.initial
    behind_others = np.where(_is_unhindered(road, t, alone), -np.inf, road.left_cells.time_of(number))
    is_last = road.entered(t + _GAP * road.record.dt) - label < 0.01 * road.capacity * road.record.dt
    stops = road.stopped(to)
    behind_others = _without_tail(road, road.left_cells, number, behind_others, is_last, stops)
    out_of_cells = np.maximum(alone, behind_others)
    ready = alone
    if road.keeps_vehicles:
        ready = out_of_cells
        if turn := road.turn(to):
            count, number = turn.passed, turn.joined(out_of_cells)
            behind_others = _without_tail(road, count, number, count.time_of(number), is_last, stops)
        elif to is None:
            behind_others = np.where(behind_others > -np.inf, road.exited.time_of(number), -np.inf)
            behind_others = _without_tail(road, road.exited, number, behind_others, is_last, stops)
    leaves = np.maximum(behind_others, first_outside(stops, ready, grace=1e-6 * road.record.dt))
    return out_of_cells, np.where(leaves <= road.record.t_end * (1 + 1e-12), leaves, np.inf)


def _without_tail(road: Passage, count: Count, number: Array, times: Array, is_last: Any, stops: Array) -> Array:
    """The scheme leaves a thin tail behind a platoon. Its last vehicle leaves as the flow before that says."""
    last = is_last & (times > -np.inf)
    if not last.any():
        return times
    tail = np.minimum(0.5 * road.capacity * road.record.dt, number[last] / 4)
    early, late = (count.time_of(number[last] - own).clip(0.0, UNLIMITED) for own in (2 * tail, tail))
    ended, times = 2 * late - early, times.copy()
    is_sooner = (ended < np.minimum(times[last], road.record.t_end)) & ~covered(stops, ended)
    times[last] = np.where(is_sooner & (tail > road.slack), ended, times[last])
    return times


def _is_unhindered(road: Passage, start: Array, end: Array) -> Array:
    """On a triangular diagram, a vehicle that meets no queue is not slowed, however the scheme smears its platoon."""
    free = ~(road.held.is_ever_positive(start, end) | road.queued.is_ever_positive(start, end)) & road.is_triangular
    free &= road.name not in road.record.overflow  # vehicles may wait before its first cell
    for item in road.restrictions:
        if item.capacity < UNLIMITED or item.lanes_closed:
            free &= (end < item.start) | (start >= item.end)
    return np.asarray(free)


def path(road: Passage, t: float, label: float, place: float, to: str | None) -> tuple[Array, Array, float]:
    """Times and places of one vehicle, up to the end of the run; and when it leaves the road."""
    start, t_end = np.array([t]), road.record.t_end
    out_of_cells, leaves = (float(own[0]) for own in leaving_times(road, start, np.array([label]), place, to))
    x = _points(road, place)
    alone = drive_alone(road, t, place, x)
    times = alone
    if not _is_unhindered(road, start, alone[-1:])[0]:
        behind = np.maximum(_behind_traffic(road, label, x, out_of_cells, to), _behind_initial(road, label, x))
        times = np.maximum(alone, np.minimum(behind, leaves - (road.length - x) / road.speed))
        times[0] = t
        times = np.maximum.accumulate(times - x / road.speed) + x / road.speed
    if leaves > times[-1] + 1e-9 * t_end:
        times, x = np.append(times, leaves), np.append(x, road.length)
    in_time = times <= t_end * (1 + 1e-12)
    if in_time.all():
        return times, x, leaves
    last = np.interp(t_end, np.minimum(times, 1e300), x)
    return np.append(times[in_time], t_end), np.append(x[in_time], last), leaves


def _points(road: Passage, place: float) -> Array:
    faces = np.linspace(0, road.cells, min(road.cells, _MOST_POINTS) + 1).round()
    x = np.union1d(faces, [face for item in road.restrictions for face in item[:2]]) / road.cells * road.length
    return np.append(place, x[x > place])


def _states(road: Passage, points: int) -> tuple[Array, Array]:
    """Densities and flows along the diagram."""
    shape, jam = road.diagram._shape, road.diagram.jam_density
    if isinstance(shape, Polyline) and shape.knots.size <= 2 * points:
        density = shape.knots
    elif road.is_triangular:
        density = np.array([0.0, shape.a, jam])
    else:
        density = np.union1d(np.linspace(0.0, shape.a, points), np.linspace(shape.b, jam, points))
    return density * (road.jam / jam), road.flow(density * (road.jam / jam))


def _by_waves(road: Passage, count: Count, number: float, distance: Array, width: float = 1.0) -> Array:
    """The Lax-Hopf formula: when vehicle `number` of a count can be `distance` downstream of where that was taken.

    A wave of speed u takes distance / u, and is overtaken by max(flow - u * density) vehicles in each unit of time.
    """
    density, flow = _states(road, _WAVES)
    speeds = np.diff(flow) / np.diff(density)
    speeds = speeds[np.abs(speeds) > 1e-6 * road.speed]
    overtaking = width * (flow - speeds[:, None] * density).max(axis=1)
    lag = distance[:, None] / speeds
    times = count.time_of(number - overtaking * lag) + lag
    return np.asarray(np.where(lag >= 0, times, -np.inf).max(axis=1))


def _behind_traffic(road: Passage, label: float, x: Array, out_of_cells: float, to: str | None) -> Array:
    """The traffic is what all counts allow. There is one at each end of an event, from its start on."""
    kept = 0.0  # the length of the bays and pockets, behind which the cells' queue stands
    if road.keeps_vehicles:
        in_bays = max(road.left_cells(out_of_cells) - road.exited(out_of_cells), 0.0) / road.jam
        kept = max(turn.pocket_length for turn in road.turns) or in_bays
    times = np.full(x.size, -np.inf)
    for face, count in [(0, road.entered), *road.gauges, (road.cells, road.left_cells)]:
        distance = x - face / road.cells * road.length
        shift = np.minimum(kept, -distance) * (face == road.cells)
        by_waves = _by_waves(road, count, label + road.upstream[face], distance + shift) - shift / road.speed
        times = np.maximum(times, by_waves)
    if road.keeps_vehicles:
        turn = road.turn(to)
        if turn is None:
            return np.asarray(np.maximum(times, _by_waves(road, road.exited, label + road.initial, x - road.length)))
        joined, passed = turn.lane_counts
        own = x >= road.length - turn.storage_length
        in_lanes = _by_waves(road, passed, joined(out_of_cells), x[own] - road.length, turn.width)
        times[own] = np.maximum(times[own], in_lanes)
    return times


def _behind_initial(road: Passage, label: float, x: Array) -> Array:
    """The same formula from t = 0: label(t, x) <= label(0, y) + max(t * flow - (x - y) * density), for every y."""
    y = _points(road, 0.0) if road.initial else np.zeros(1)
    between = label + np.interp(y, np.linspace(0.0, road.length, road.cells + 1), road.upstream)
    density, flow = _states(road, _INITIAL_WAVES)
    if road.initial and (own := np.unique(road.initial_density)).size <= _INITIAL_WAVES:
        density, flow = np.append(density, own), np.append(flow, road.flow(own))
    gap = x[:, None] - y
    times = ((between + gap * density[flow > 0, None, None]) / flow[flow > 0, None, None]).min(axis=0)
    times = np.where((between > 0) & (between + gap * road.jam > 0), times, -np.inf).max(axis=1)
    if not road.initial:
        return np.asarray(times)
    # From between two points, only the wave of the density there can bind.
    density = np.diff(between) / np.diff(y)
    flow, step = road.flow(density), 1e-6 * road.jam
    along = (between[:-1] + gap[:, :-1] * density) / np.maximum(flow, 1e-100)
    foot = x[:, None] - along * (road.flow(density + step) - road.flow(density - step)) / (2 * step)
    reaches = (foot >= y[:-1]) & (foot <= y[1:]) & (flow > 1e-9 * road.capacity)
    return np.asarray(np.maximum(times, np.where(reaches, along, -np.inf).max(axis=1)))
