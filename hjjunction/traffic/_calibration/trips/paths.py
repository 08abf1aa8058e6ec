"""Following trips along their routes, to find the part of each pair and interval that each count sees."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction.traffic._model.routes import Choices
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.groups import Groups, Indices
from hjjunction.traffic._routing.legs import Legs

_MOST_BRANCHES = 30_000  # a route with a smaller part of all trips no longer splits, but draws its turns
_MOST_SAMPLES, _SAMPLE = 360, 30.0  # of the roads' times, and the least time (s) between two
_SLOT, _MOST_SLOTS = 150.0, 6  # the time (s) between departures that are followed, and their number in an interval


class Times(NamedTuple):
    """The time that each leg takes, by leg and by the time of entering it, which is a multiple of `spacing`."""

    table: Array
    spacing: float

    @classmethod
    def steady(cls, by_leg: Array, t_end: float) -> "Times":
        samples = int(min(np.ceil(t_end / _SAMPLE), _MOST_SAMPLES))
        return cls(np.repeat(by_leg[:, None], samples + 1, axis=1), t_end / samples)

    @property
    def t(self) -> Array:
        return np.asarray(self.spacing * np.arange(self.table.shape[1]))

    def as_run(self, result: Result, legs: Legs) -> "Times":
        """These times of empty roads, with a run's delays. Who had not left by its end leaves a little later."""
        table, t, record = self.table.copy(), self.t, result._record
        for index in np.flatnonzero(record.delay > 0.01 * record.travel_time + 1e-6):
            road = result[legs.names[index]]._passage
            leaves = np.minimum(road.exited.time_of(road.initial + road.entered(t)), t[-1] + self.spacing)
            table[index] = np.maximum(leaves - t, table[index])
        for node in record.timeline.inflows:
            demanded, entered = record.timeline.inflow(node, 1e-3)
            enters = np.minimum(entered.time_of(demanded(t)), t[-1] + self.spacing)
            table[legs.origins([node])[0]] = np.maximum(enters - t, 0.0)
        return Times(table, self.spacing)

    def as_measured(self, counts: pd.DataFrame, legs: Legs, lengths: Array) -> "Times":
        """A measured speed sets its road's time. `lengths` over speeds are times."""
        table, t, rows = self.table.copy(), self.t, counts[counts["speed"].notna()]
        for name, start, end, speed in zip(rows["road"], rows["start"], rows["end"], rows["speed"], strict=True):
            time = lengths[legs.road_number[name]] / speed
            middle = np.minimum(t + time / 2, t[-1] - 1e-6)
            table[legs.road_number[name], (start <= middle) & (middle < end)] = time
        return Times(table, self.spacing)

    def at(self, legs: Indices, t: Array) -> Array:
        """`t` has a row for each of the legs."""
        samples = self.table.shape[1]
        place = np.minimum(t / self.spacing, samples - 1.000001)
        before = place.astype(np.intp)
        place -= before
        before += samples * legs[:, None]
        low = self.table.take(before)
        return np.asarray(low + place * (self.table.take(before + 1) - low))


class Step(NamedTuple):
    """The next turn of each route that has not ended. `parent` is its place in the step before."""

    parent: Indices
    turn: Indices
    way: Indices
    share: Array


class Starts(NamedTuple):
    """Parts of *ways*, which are what the fit gives trips to: a pair, or one route of it."""

    way: Indices
    leg: Indices
    stream: Indices
    share: Array


class Paths:
    """The routes of all ways, as trees that branch where the streams' choices do."""

    def __init__(self, legs: Legs, streams: Sequence[Choices], starts: Starts, sizes: Array) -> None:
        """`sizes` are the trips of each way."""
        self.legs, self.ways, self.steps = legs, sizes.size, list[Step]()
        turns = np.concatenate([own.turn for own in streams]).astype(np.intp)
        shares = np.concatenate([own.at_first for own in streams]).astype(float)
        owner = np.repeat(np.arange(len(streams)), [own.turn.size for own in streams])
        keys, fork = np.unique(owner * legs.count + legs.source[turns], return_inverse=True)
        forks, random = Groups(fork, keys.size), np.random.default_rng(0)
        upto = np.cumsum(shares[forks.order])
        upto = (upto - np.append(0.0, upto)[forks.starts][fork[forks.order]])[np.argsort(forks.order)]
        least = sizes.sum() / _MOST_BRANCHES / np.maximum(sizes, 1e-100)
        way, leg, stream, share = starts
        alive, targets = np.arange(way.size), legs.target[turns].astype(np.intp)
        while alive.size and len(self.steps) <= 2 * legs.roads:
            parent, branch = forks.members(keys.searchsorted(stream * legs.count + leg))
            splits, draw = (share > least[way])[parent], random.random(way.size)[parent]
            keep = np.where(splits, shares[branch] > 0, (upto[branch] - shares[branch] <= draw) & (draw < upto[branch]))
            parent, branch = parent[keep], branch[keep]
            way, stream, share = (
                way[parent],
                stream[parent],
                share[parent] * np.where(splits[keep], shares[branch], 1.0),
            )
            self.steps.append(Step(alive[parent], turns[branch], way, share))
            alive = np.flatnonzero(~legs.is_exit[turns[branch]])
            way, stream, share, leg = way[alive], stream[alive], share[alive], targets[branch[alive]]

    def loads(self) -> Any:
        """By turn and way, the part of the trips that takes the turn."""
        _, turn, way, share = map(np.concatenate, zip(*self.steps, strict=True))
        return csr_matrix((share, (turn, way)), (self.legs.source.size, self.ways))

    def matrix(self, gauges: "Gauges", times: Times, edges: Array, queued: Times | None = None) -> tuple[Any, Array]:
        """By count and (way, interval), the part of the trips that is counted. Then the part that meets a queue.

        Departures are followed a few minutes apart, and those between two arrive evenly between them.
        """
        intervals, bins = edges.size - 1, gauges.edges.size - 1
        slots = int(np.clip(round(edges[-1] / intervals / _SLOT), 1, _MOST_SLOTS))
        t = np.interp(np.arange(intervals * slots + 1) / slots, np.arange(edges.size), edges)[None, :]
        shape, meets = (gauges.rows.shape[1], self.ways * intervals), np.zeros((self.ways, t.size))
        seen, met = csr_matrix(shape), np.zeros(t.shape)
        for number, (parent, turn, way, share) in enumerate(self.steps):
            source, parent = self.legs.source[turn].astype(np.intp), parent * (number > 0)
            t = t[parent]
            if queued is not None:
                met = np.maximum(met[parent], queued.at(source, t))
                ends = self.legs.is_exit[turn]
                np.add.at(meets, way[ends], share[ends, None] * met[ends])
            t += times.at(source, t)
            hits = np.flatnonzero(gauges.number[turn] >= 0)
            passing = np.maximum.accumulate(t[hits], axis=1)
            row, slot, bin_, part = _overlaps(passing[:, :-1], passing[:, 1:] + 1e-6, gauges.edges)
            places = gauges.number[turn[hits]][row] * bins + bin_, way[hits][row] * intervals + slot // slots
            seen = seen + csr_matrix((part * share[hits][row] / slots, places), shape)
        meets = (meets[:, :-1] + meets[:, 1:]) / 2
        return gauges.rows @ seen, meets.reshape(self.ways, intervals, slots).mean(axis=2)


def _overlaps(start: Array, end: Array, edges: Array) -> tuple[Any, Any, Any, Array]:
    """The row and column of each span, for each bin that it reaches into; that bin; and the part of it that does."""
    first = np.maximum(edges.searchsorted(start.ravel(), "right") - 1, 0)
    sizes = np.maximum(np.minimum(edges.searchsorted(end.ravel()), edges.size - 1) - first, 0)
    span = np.repeat(np.arange(first.size), sizes)
    bins = np.arange(span.size) - (np.cumsum(sizes) - sizes - first)[span]
    low, high = start.ravel()[span], end.ravel()[span]
    part = (np.minimum(high, edges[bins + 1]) - np.maximum(low, edges[bins])) / (high - low)
    return *np.divmod(span, start.shape[1]), bins, part


class Gauges:
    """The turns that are counted, alone or with their road. `rows` adds (turn, bin of time) up to each count."""

    def __init__(self, counts: pd.DataFrame, legs: Legs) -> None:
        self.edges: Array = np.union1d(counts["start"], counts["end"])
        turns: list[Any] = [
            legs.named_turns([(road, to)]) if to else np.arange(*legs.first_turn[legs.road_number[road] + np.arange(2)])
            for road, to in zip(counts["road"], counts["to_road"], strict=True)
        ]
        counted, bins = np.unique(np.concatenate(turns)), self.edges.size - 1
        self.number = np.full(legs.source.size, -1)
        self.number[counted] = np.arange(counted.size)
        spans = zip(
            turns, self.edges.searchsorted(counts["start"]), self.edges.searchsorted(counts["end"]), strict=True
        )
        cells = [(bins * self.number[own, None] + np.arange(first, stop)).ravel() for own, first, stop in spans]
        starts = np.cumsum([0, *map(len, cells)])
        self.rows = csr_matrix((np.ones(starts[-1]), np.concatenate(cells), starts), (len(cells), counted.size * bins))
