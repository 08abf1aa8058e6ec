"""The length and the back of the queue.

The scheme smears the wave that a queue moves off with, and so overstates how long the queue is, and understates how far
it gets. So both come from the counts. For a triangular diagram the back has a closed form: the queue that stands at the
stop line at time s reaches x at time s + x / w, where

    due(s + x / v + x / w) = departed(s) + jam density * x.
"""

import math
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array
from hjjunction.traffic._results.curves import Count, Jumps
from hjjunction.traffic._results.inside import inside, is_concave
from hjjunction.traffic._results.passage import Passage, TurnPassage

_PARTS, _MOST_POINTS = 8, 64  # along a pocket: for each cell's length, and in all
_SLOWER = 0.95  # of the capacity; recorded counts show no finer difference in one step


def queue_length(road: Passage) -> Jumps:
    return _length_and_back(road)[0]


def back_of_queue(road: Passage, start: float, end: float) -> float:
    """The greatest distance from the road's end that a queue reached."""
    length, back = _length_and_back(road)
    furthest = max(length.greatest(start, end), back_by_newell(road, start, end))
    if road.keeps_vehicles:
        furthest = max(furthest, *(back_in_lanes(turn, start, end) for turn in road.turns))
    return min(furthest if road.follows_newell else max(furthest, back.greatest(start, end)), road.length)


def _length_and_back(road: Passage) -> tuple[Jumps, Jumps]:
    """The run's own measure stands where it is within a cell anyway, or where the counts do not settle the traffic."""
    if road.queued.values.max() <= road.width * (1 + 1e-9):
        return road.queued, road.back
    known, key = road.record.derived, ("queue", road.index)
    if key not in known:
        known[key] = _from_counts(road) or (road.queued, road.back)
    found: tuple[Jumps, Jumps] = known[key]
    return found


def _from_counts(road: Passage) -> tuple[Jumps, Jumps] | None:
    if not is_concave(road) or (found := inside(road)) is None:
        return None
    dt, t_end = road.record.dt, road.record.t_end
    t = np.union1d(np.minimum(np.unique(np.rint(found.t / dt)) * dt, t_end), road.queued.t[1:])
    recorded, pockets = road.queued(t + 1e-9 * dt), max(turn.pocket_length for turn in road.turns)
    # Cells reach to the stop line, so a queue that a pocket holds back forms in them later than at its entrance.
    later = t + (0.0 if road.restrictions else pockets / road.speed)
    length, back = np.interp(later, found.t, found.queue), np.interp(later, found.t, found.back)
    if pockets:
        groups = {id(turn.sharing[0]): turn.sharing for turn in road.turns}.values()
        length += np.max([_length_in_lanes(own, t, pockets) for own in groups], axis=0)
        back = np.maximum(back + pockets * _began_at_the_end(road, later, back > 0), length)
    elif road.keeps_vehicles:
        in_bays = np.minimum(recorded, np.maximum(road.left_cells(t) - road.exited(t), 0.0) / road.jam)
        length, back = length + in_bays, back + in_bays
    length, back = (
        np.minimum(np.rint(64 * own / road.width) / 64 / road.cells, 1) * road.length for own in (length, back)
    )
    return _jumps(t, length * (recorded > 0)), _jumps(t, back * (recorded > 0))


def _length_in_lanes(turns: list[TurnPassage], t: Array, room: float) -> Array:
    """That of the queue in a pocket, or in the lanes beside the pockets, by Newell's solution.

    A place is queued where the count from the stop line binds, unless that count rose at the lanes' capacity.
    """
    road, width, dt, t_end = turns[0].road, turns[0].width, turns[0].road.record.dt, turns[0].road.record.t_end
    joined, passed = reduce(add, (turn.joined for turn in turns)), reduce(add, (turn.passed for turn in turns))
    last_flow, points = joined.gain(t_end - dt, t_end) / dt, min(math.ceil(_PARTS * room / road.width), _MOST_POINTS)
    queued = np.zeros(t.size)
    for d in (np.arange(points) + 0.5) / points * room:
        due, sent = t + d / road.speed, t - d * road.wave_pace
        waits = passed(sent) + width * road.jam * d < joined(due) + last_flow * np.maximum(due - t_end, 0.0)
        queued += waits & (passed(sent + dt / 2) - passed(sent - dt / 2) < _SLOWER * width * road.capacity * dt)
    return queued * room / points


def _began_at_the_end(road: Passage, t: Array, is_queued: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether the road's end has been held since its cells last had no queue."""
    began = np.maximum.accumulate(np.where(is_queued, 0.0, t))
    return np.asarray(is_queued & road.held.is_ever_positive(began, t))


def _jumps(t: Array, values: Array) -> Jumps:
    changes = np.diff(values, prepend=0.0) != 0
    return Jumps(np.append(-np.inf, t[changes]), np.append(0.0, values[changes]))


def backs_by_turn(road: Passage, start: float, end: float) -> list[float]:
    """A queue that reaches beyond the bays and pockets holds the traffic of every turn."""
    if not road.keeps_vehicles:
        return [back_of_queue(road, start, end)] * len(road.turns)
    blocked = road.held.greatest(start, end) > 0
    shared = back_of_queue(road, start, end) if blocked else 0.0
    return [max(shared, back_in_lanes(turn, start, end)) for turn in road.turns]


def back_by_newell(road: Passage, start: float, end: float) -> float:
    """That of the queue in its cells, or 0 where the closed form does not hold."""
    if not (road.held.values.any() and road.follows_newell):
        return 0.0
    apart = road.keeps_vehicles and not (road.greens and len(road.turns[0].sharing) == len(road.turns) > 1)
    s, x = _newell(road, road.due, road.left_cells if apart else road.exited, road.held.t[1:], 1.0)
    held = road.held(s) + Jumps(road.held.t + 1e-6 * road.record.dt, road.held.values)(s) > 0  # to its last moment
    if apart:
        in_bays = np.maximum(road.left_cells(s) - road.exited(s), 0.0) / road.jam
        pockets = max(turn.pocket_length for turn in road.turns)
        return _furthest(road, s, x * held, (pockets or in_bays) * held, start, end)
    return _furthest(road, s, x * held, 0.0, start, end)


def back_in_lanes(turn: TurnPassage, start: float, end: float) -> float:
    """The furthest reach of a turn's queue within its bay or pocket, or within the lanes beside the pockets."""
    together = _back_of(turn.sharing, start, end)
    return max(together, _back_of([turn], start, end)) if turn.bay_storage and turn.sharing[1:] else together


def _back_of(turns: list[TurnPassage], start: float, end: float) -> float:
    """That of turns that form one queue. Their bays add up."""
    road, widest = turns[0].road, max(turns, key=lambda turn: turn.width)
    joined, passed = reduce(add, (turn.joined for turn in turns)), reduce(add, (turn.passed for turn in turns))
    room = min(widest.storage_length * (len(turns) if widest.bay_storage else 1), road.length)
    s, x = _newell(road, joined, passed, np.empty(0), widest.width)
    waiting = (joined(s) - passed(s) > 1e-3 * road.capacity * road.record.dt) & road.queued.is_ever_positive(
        s - road.record.dt, s + road.record.dt
    )
    return min(_furthest(road, s, x * waiting, 0.0, start, end), room)


def _newell(road: Passage, due: Count, departed: Count, more: Array, width: float) -> tuple[Array, Array]:
    """Times s, and the reach x of the queue if there is one then. Both counts less capacity * t only fall."""
    flow = max(width * road.capacity, _steepest(due), _steepest(departed)) * (1 + 1e-6)
    due_t = np.append(due.t, due.t[-1] + (due.vehicles[-1] + 1) / flow + road.record.t_end)
    coming, gone = flow * due_t - due(due_t), flow * departed.t - departed.vehicles
    s = np.unique(np.concatenate([departed.t, more, np.interp(coming, gone, departed.t)]))
    arrival = np.interp(flow * s - departed(s), coming, due_t)
    return s, np.clip((arrival - s) * flow / (width * road.jam), 0.0, road.length)


def _steepest(count: Count) -> float:
    return float((np.diff(count.vehicles) / np.diff(count.t)).max(initial=0.0))


def _furthest(road: Passage, s: Array, x: Array, beyond: Array | float, start: float, end: float) -> float:
    t = np.maximum.accumulate(s + x * road.wave_pace)
    reach = x + beyond
    return float(max(reach[(t >= start) & (t <= end)].max(initial=0.0), *np.interp([start, end], t, reach)))
