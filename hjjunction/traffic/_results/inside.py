"""The traffic inside a road, worked out again from its counts without the scheme's smear.

The scheme spreads the front of a queue that moves off over many cells, all of which then look queued. The counts at the
road's ends have no such error, and for a concave diagram they settle all between, events included.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.shapes import Polyline
from hjjunction._engine.tables import UNLIMITED, indices
from hjjunction._kernels.road.recording import lattice
from hjjunction.traffic._lowering.restrictions import in_force, periods_of, zones_of
from hjjunction.traffic._results.curves import Count, covered
from hjjunction.traffic._results.passage import Passage

QUEUED_BELOW = 0.99  # of the speed at capacity
_PARTS = 4  # of each of the run's cells
_MOST_WORK = 1e8  # faces times steps times waves
_STANDING = 4e-3  # of the free speed; a slower wave is taken to stand still
_MOST_ROADS = 6  # through which one queue's front is followed
_RISING = np.linspace(0.0, 1.0, 9)
_FALLING = np.array([0.0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.55, 0.7, 0.85, 1.0])  # closest where a queue begins


class Inside(NamedTuple):
    """By time: the length of the queue in the road's cells, its furthest reach, and the delay so far."""

    t: Array
    queue: Array
    back: Array
    delay: Array


class _Medium(NamedTuple):
    """A diagram under events, by its waves. `threshold` is the density - flow / free speed at which a queue begins."""

    speeds: Array
    overtaking: Array
    capacity: float
    threshold: float
    critical: float


def is_concave(road: Passage) -> bool:
    density, flow = _states(road)
    return bool((np.diff(np.diff(flow) / np.diff(density)) <= 1e-9 * road.speed).all())


def inside(road: Passage) -> Inside | None:
    """None if the run's own grid is so fine that another would take too long."""
    plain, t_end = _medium(road, 1.0, UNLIMITED, UNLIMITED), road.record.t_end
    paces = 1 / road.speed - 1 / plain.speeds[plain.speeds < 0]
    pace = paces.max() / math.ceil(paces.max() / paces.min() - 1e-9)  # a queue's front takes whole steps for a cell
    parts = min(_PARTS, int(math.sqrt(_MOST_WORK * road.width * pace / (t_end * road.cells * plain.speeds.size))))
    if not parts:
        return None
    cells, width = parts * road.cells, road.width / parts
    step, x = width * pace, np.arange(cells + 1) * width
    t = step * np.arange(math.ceil(t_end / step) + 1)
    clock = step * np.arange(-math.ceil(road.free_time / step) - 1, t.size)

    upstream = np.interp(x, x[::parts], road.upstream)
    flow = road.flow(road.initial_density[np.minimum(np.arange(cells + 1) // parts, road.cells - 1)])
    bounds = {0: _most_entered(road, clock), cells: _most_left(road, clock + road.free_time)}
    if road.capacity_drop:  # which only the counts show
        for face, count in road.gauges:
            there = clock + face * road.width / road.speed
            bounds[parts * face] = np.where(there < count.t[0], UNLIMITED, _until_the_end(road, count, there))
    bounded = np.full(cells + 1, -1, np.int64)
    bounded[list(bounds)] = np.arange(len(bounds))
    labels = np.stack(list(bounds.values()), axis=1) - upstream[list(bounds)]
    lead = width / road.speed / step
    queue, back, excess = lattice.solve(-upstream, flow * step, lead, bounded, labels, *_media(road, plain, parts, t))
    return Inside(t, queue * width, back * width, np.append(0.0, np.cumsum(excess[1:] + excess[:-1])) * step / 2)


def _states(road: Passage) -> tuple[Array, Array]:
    """Densities and flows at the corners of the diagram, or of a polyline that is close to it."""
    shape, jam = road.diagram._shape, road.diagram.jam_density
    if isinstance(shape, Polyline) and shape.knots.size <= _RISING.size + _FALLING.size:
        density = shape.knots
    elif road.is_triangular:
        density = np.array([0.0, shape.a, jam])
    else:
        density = np.append(shape.a * _RISING, shape.b + (jam - shape.b) * _FALLING)
        density = density[np.diff(density, prepend=-jam) > 1e-9 * jam]
    return density * (road.jam / jam), road.flow(density * (road.jam / jam))


def _medium(road: Passage, open_part: float, capacity: float, limit: float) -> _Medium:
    """The limits are in the network's units."""
    units, shape, scale = road.record.units, road.diagram._shape, road.jam / road.diagram.jam_density
    density, flow = (open_part * own for own in _states(road))
    limit, capacity = min(limit * units.speed_factor, road.speed), min(capacity / units.long_time, flow.max())
    slopes = np.minimum(np.diff(flow) / np.diff(density), limit) / road.speed
    speeds = np.unique(np.copysign(np.maximum(np.abs(slopes).round(9), 1e-9), slopes))  # a wave's pace must be finite
    speeds = road.speed * speeds[(np.abs(speeds) > _STANDING) | (speeds == speeds[0]) | (speeds == speeds[-1])][::-1]
    meeting = _last_faster(density, flow, limit)
    corners = np.append(density, meeting)
    limited = np.minimum(np.interp(corners, density, flow), limit * corners)
    slow = QUEUED_BELOW * min(road.capacity / (shape.b * scale), limit)
    first = min(_last_faster(density, flow, slow), capacity / slow)
    threshold = max(first * (1 - slow / road.speed), 1e-9 * road.jam)
    overtaking = (limited - speeds[:, None] * corners).max(axis=1)
    return _Medium(speeds, overtaking, capacity, threshold, open_part * shape.a * scale)


def _last_faster(density: Array, flow: Array, speed: float) -> float:
    """The greatest density at which traffic has this speed."""
    surplus = flow - speed * density
    last = np.flatnonzero(surplus >= -1e-12 * flow.max())[-1]
    return float(np.interp(0.0, -surplus[last : last + 2], density[last : last + 2]))


def _media(road: Passage, plain: _Medium, parts: int, t: Array) -> tuple[Any, ...]:
    """The lattice's last five arguments. A zone's first cell is a stretch of its own: a closure bars only that."""
    periods, zones = periods_of(road.restrictions), zones_of(road.restrictions)
    stretch = np.zeros(parts * road.cells, np.int64)
    medium_of = np.zeros((len(periods), 1 + 2 * len(zones)), np.int64)
    numbers: dict[tuple[float, ...], int] = {}
    for zone, (first, stop, events) in enumerate(zones):
        stretch[parts * first : parts * stop] = 2 * zone + 2
        stretch[parts * first] = 2 * zone + 1
        for row, (_, active) in zip(medium_of, periods, strict=True):
            if active := [item for item in active if item in events]:
                *limits, barred = in_force(active, road.diagram, road.lanes, first)
                for column, key in enumerate([(*limits, barred), (*limits, False)], 2 * zone + 1):
                    row[column] = numbers.setdefault(key, len(numbers) + 1)
    waves: list[tuple[float, float]] = []
    media, width, step = [], road.width / parts, t[1]
    for own, barred in [(plain, 0.0), *((_medium(road, *key[:3]), key[3]) for key in numbers)]:
        lags = (width * np.abs(1 / own.speeds - 1 / road.speed) / step).round(6).clip(own.speeds < 0, t.size)
        ends = len(waves), len(waves) + int((own.speeds > 0).sum()), len(waves) + lags.size
        most = own.capacity * step
        media.append((most * (not barred), most, own.threshold * width, own.critical * width, *ends))
        waves += zip(lags.tolist(), (own.overtaking * width / np.abs(own.speeds)).tolist(), strict=True)
    period = indices(np.searchsorted([start for start, _ in periods], t, "right") - 1)
    return period, stretch, medium_of, np.array(media, lattice.MEDIUM), np.array(waves)


def _until_the_end(road: Passage, count: Count, t: Array) -> Array:
    return np.where(t <= road.record.t_end, count(t), UNLIMITED)


def _most_entered(road: Passage, t: Array) -> Array:
    """While its queue reaches its start, the count there is the queue's doing, and as smeared."""
    entered = _until_the_end(road, road.entered, t)
    return np.asarray(entered + np.maximum(_unsmearing(road, t, _MOST_ROADS), 0.0) * covered(road.full, t))


def _most_left(road: Passage, t: Array) -> Array:
    """Unless something holds its end, all leave who can."""
    binds = road.held.is_ever_positive(t - 1e-6 * road.record.dt, t) | (road.capacity_drop > 0)
    return np.where(binds & (t <= road.record.t_end), _left(road, t, _MOST_ROADS), UNLIMITED)


def _left(road: Passage, t: Array, depth: int) -> Array:
    """Those that left its cells, less the smear of the queue that most often came back into it from another road."""
    left = road.left_cells(t)
    if not depth or road.keeps_vehicles or not road.blockers:
        return np.asarray(left)
    ahead, spans = max(road.blockers, key=lambda blocker: np.diff(blocker[1]).sum())
    ours, theirs = (np.diff(count(spans)).sum() for count in (road.left_cells, ahead.entered))
    if theirs <= ahead.slack:
        return np.asarray(left)
    smeared = covered(spans, t) & covered(road.green(None), t)
    return np.asarray(left + smeared * _unsmearing(ahead, t, depth - 1) * ours / theirs)


def _unsmearing(road: Passage, t: Array, depth: int) -> Array:
    """How many more vehicles than did could by Newell's solution have entered a road, while it was full."""
    if not (road.full.size and road.is_triangular) or road.restrictions or road.keeps_vehicles:
        return np.zeros(t.size)
    earlier = t - road.length * road.wave_pace
    room = _left(road, earlier, depth) + road.jam * road.length - road.initial
    return np.asarray((room - road.entered(t)) * (earlier > 0))
