"""Each vehicle's stay in each lane, and its visit to each road."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._results.vehicles.log import ORIGIN, WAITING_ROOM, Log
from hjjunction.traffic._results.vehicles.single_file import SingleFile, in_order

ROUND_OFF = 1e-6  # of a time; the engine keeps free times in single precision


class Gains(NamedTuple):
    """By visit, in a period. `driven` is a part of the road's length."""

    time: Array
    delay: Array
    driven: Array


class Visits:
    """By vehicle, and then in the order of its way. The wait at an origin is a visit to the road that it waits for.

    Attributes
    ----------
    stays : SingleFile
        Those in lanes.
    visit_of, waited : ndarray
        By stay.
    last : ndarray
        By visit, its last stay.
    leave : ndarray
        Infinite for one that lasts to the end, whose `delay` and `reached` place are those of that time.
    """

    def __init__(self, log: Log, lengths: Array) -> None:
        self.log, self.lengths, lanes, left = log, lengths, log.lanes, log.remaining

        def column(name: str, at_end: Any = None) -> Any:
            return np.append(log.passages[name], left[name] if at_end is None else np.full(left.size, at_end))

        lane, vehicle, leave = column("lane"), column("vehicle"), column("time", np.inf)
        by_lane, by_vehicle = in_order(lane), in_order(vehicle)
        as_stay, enter = np.empty_like(by_lane), np.empty(lane.size)
        as_stay[by_lane] = np.arange(lane.size)
        is_first = np.diff(vehicle[by_vehicle], prepend=NONE) != 0
        firsts, way = by_vehicle[is_first], (lanes["end"] - lanes["start"])[lane]
        enter[by_vehicle[1:]], enter[firsts] = leave[by_vehicle[:-1]], log.vehicles["depart"]
        way[firsts] = log.vehicles["first_to_go"]
        due = np.maximum(np.append(log.passages["time"] - log.passages["waited"], left["due"]), enter)
        times = enter[by_lane], due[by_lane], leave[by_lane]
        size = _sizes(log, lane[by_lane], vehicle[by_lane], times[0])
        self.stays = SingleFile(lanes, lane[by_lane], times, size, way[by_lane], log.t_end)
        self.waited = np.maximum(np.minimum(times[2], log.t_end) - times[1], 0.0)

        ends = column("leaves_road", True)[by_vehicle] != 0
        places, self.visit_of = np.flatnonzero(ends), np.empty(lane.size, np.intc)
        self.visit_of[as_stay[by_vehicle]] = ends.cumsum() - ends
        rows, starts = by_vehicle[places], by_vehicle[np.append(0, places + 1)[:-1]]
        self.first, self.last = as_stay[starts], as_stay[rows]
        self.at_line = as_stay[by_vehicle[places - (lanes["role"][lane[rows]] == WAITING_ROOM)]]
        self.vehicle, self.road, self.enter, self.leave = (
            vehicle[rows],
            lanes["road"][lane[rows]],
            enter[starts],
            leave[rows],
        )
        self.at_origin, self.has_stopped = lanes["role"][lane[rows]] == ORIGIN, column("has_stopped")[rows] != 0
        self.time, self.delay = np.minimum(self.leave, log.t_end) - self.enter, column("delay")[rows]
        self.delay = np.where(self.at_origin, self.time, self.delay * (self.delay > ROUND_OFF * self.time))
        self.began = lanes["end"][lane[starts]] - way[starts]
        self.reached = lanes["end"][lane[rows]] - np.append(np.zeros(log.passages.size), left["to_go"])[rows]
        self.turn = column("turn")[rows]
        self.turn[self.turn == NONE] = self._usual_turns()[self.road[self.turn == NONE]]

    def _usual_turns(self) -> Any:
        """By road, the turn that most took. It stands for that of a vehicle which has not chosen yet."""
        turns = self.log.turns
        own = np.flatnonzero(turns["road"] != NONE)
        use = np.bincount(self.turn[self.turn != NONE], minlength=turns.size)[own] + 0.5 * turns["is_taken"][own]
        own = own[np.lexsort((-use, turns["road"][own]))]
        return own[np.diff(turns["road"][own], prepend=NONE) != 0]

    @cached_property
    def came_in(self) -> Any:
        """Whether each entered its road, and was not there at first."""
        return np.diff(self.vehicle, prepend=NONE) == 0

    @cached_property
    def junction(self) -> Array:
        """The length of the junction before each."""
        return np.asarray(np.roll(self.log.turns["length"][self.turn], 1) * self.came_in)

    @cached_property
    def listed_turns(self) -> Any:
        """Those that tables have: of trips, only those that they took. Each road has at least one."""
        turns = self.log.turns
        listed = turns["is_taken"] & (self.log.pairs.size == 0)
        listed[self.turn], listed[self._usual_turns()] = True, True
        return np.flatnonzero(listed & (turns["road"] != NONE))

    def by_road(self, values: Any, at_origin: bool = False) -> Array:
        """Sums over the visits to roads, or over the waits for them, in real vehicles."""
        weights = values * (self.at_origin == at_origin)
        return np.asarray(np.bincount(self.road, weights, self.lengths.size) * self.log.platoon)

    def within(self, times: Array, start: Any, end: Any) -> Any:
        return (times >= start) & (times < end)

    def gains(self, start: float, end: float) -> Gains:
        if start <= 0:
            return self._until(end)
        return Gains(*(np.maximum(b - a, 0.0) for a, b in zip(self._until(start), self._until(end), strict=True)))

    def _until(self, t: float) -> Gains:
        way = (self.reached - self.began) / self.lengths[self.road]
        if t >= self.log.t_end:
            return Gains(self.time, self.delay, way)
        stays, part = self.stays, (self.leave <= t).astype(float)
        time, delay = (t - self.enter).clip(0.0, self.time), self.delay * part
        stay = np.flatnonzero((stays.enter <= t) & (stays.leave > t))
        own = self.visit_of[stay]
        place = stays.lanes["end"][stays.lane[stay]] - stays.to_go(stay, t)
        part[own] = ((place - self.began[own]) / np.maximum(self.reached[own] - self.began[own], 1e-100)).clip(0, 1)
        delay[own] = (time[own] - part[own] * (self.time[own] - self.delay[own])).clip(0.0, self.delay[own])
        return Gains(time, delay, part * way)

    def distances(self, gains: Gains, start: float, end: float) -> Array:
        """By road, in short units. A junction is crossed as its road is entered."""
        across = self.junction * self.within(self.enter, start, end)
        return np.asarray(self.by_road(gains.driven) * self.lengths + self.by_road(across))


def _sizes(log: Log, lane: Any, vehicle: Any, enter: Array) -> Array:
    """Of stays, sorted by lane. Where lanes are closed, a vehicle takes more of the length of those that are left."""
    own = log.sizes[log.vehicles["kind"]][vehicle] * (log.lanes["role"] != ORIGIN)[lane]
    for number in np.unique(log.narrowings["lane"]).tolist():
        steps, stays = log.narrowings[log.narrowings["lane"] == number], slice(*lane.searchsorted([number, number + 1]))
        own[stays] /= steps["part"][steps["time"].searchsorted(enter[stays], "right") - 1]
    return np.asarray(own)
