"""What changes the choices of trips while they drive: their schedules, and what informed drivers see."""

import math
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._lowering.state import RoadState
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.routes import Choices, Ids, Shares, ids
from hjjunction.traffic._routing.streams import INFORMED, Streams
from hjjunction.traffic._run.outlook import Outlook


def first_step_from(t: Any, dt: float) -> Any:
    """Times of choices are floats of single precision."""
    return np.ceil(np.asarray(t) / dt * (1 - 2e-7)).astype(np.int64)


class Guidance:
    """Part of a run's state. It acts before a step, so that it sees all that a controller did at that time."""

    def __init__(self, streams: Streams, dt: float) -> None:
        self._dt, self._rerouting = dt, streams.rerouting
        self._informed = [number for number, stream in enumerate(streams.streams) if stream.kind == INFORMED]
        self._scheduled = np.unique(first_step_from(streams.times[streams.times > 0], dt))
        self._updates, self._done = 0, -1
        self._outlook = Outlook(streams.legs.roads, streams.legs.source.size) if self._informed else None
        self._changes: dict[int, list[tuple[float, Ids, Shares, Shares]]] = {stream: [] for stream in self._informed}

    def next_step(self) -> float:
        """The step before which it acts next."""
        later = self._scheduled[self._scheduled.searchsorted(self._done, "right") :]
        return min(int(later[0]) if later.size else math.inf, self._next_update())

    def _next_update(self) -> float:
        if not self._informed or self._rerouting is None:
            return math.inf
        return int(first_step_from(self._updates * self._rerouting.interval, self._dt))

    def act(self, grid: RoadGrid, tables: RoadTables, state: RoadState, threads: int) -> bool:
        """Returns whether the engine's arrays were replaced."""
        assert tables.trips is not None
        assert state.parcels is not None
        streams, parcels, step = tables.trips.streams, state.parcels, int(state.steps_done[0])
        t, self._done = step * self._dt, step
        parcels.follow_choices([stream.choices for stream in streams.streams], t * (1 + 3e-7))
        if self._next_update() > step or self._rerouting is None or self._outlook is None:
            return False
        self._updates = max(self._updates + 1, int(t / self._rerouting.interval))
        while self._next_update() <= step:
            self._updates += 1
        costs, weight = self._outlook.costs(grid, tables, state, t), self._rerouting.weight
        on_the_way = np.add(*parcels.census(len(streams.destinations)))
        by_class = {name: _with_charges(costs, own.tariff, t * (1 + 3e-7)) for name, own in streams.ways.items()}

        def reroute(searcher: Searcher, stream: int) -> tuple[Ids, Shares, Shares]:
            goal = streams.streams[stream].destination
            own, exits = by_class[streams.classes[goal]], streams.exits[goal]
            return searcher.reroute(own, exits, parcels.turns[stream], parcels.shares(stream), weight)

        is_sought = on_the_way > 1e-9 * on_the_way.sum() + 1e-9  # by destination
        active = [stream for stream in self._informed if is_sought[streams.streams[stream].destination]]
        changed = {}
        answers = streams.search(reroute, active, [streams.streams[own].destination for own in active], threads)
        for stream, (turns, shares, before) in zip(active, answers, strict=True):
            if (moved := shares != before).any():
                changed[stream] = turns, shares
                self._changes[stream].append((t, turns[moved], shares[moved], before[moved]))
        return bool(changed) and parcels.set_choices(changed)

    def choices(self, streams: Streams) -> list[Choices]:
        """Those that each stream followed."""
        return [
            _with_changes(stream.choices, self._changes[number]) if self._changes.get(number) else stream.choices
            for number, stream in enumerate(streams.streams)
        ]


def _with_charges(costs: Array, tariff: Tariff, t: float) -> Array:
    """Drivers see the tolls of the moment. The roads come first among the costs."""
    charges = tariff.charges(tariff.tolls_at(t))
    return np.append(costs[: charges.size] + charges, costs[charges.size :])


def _with_changes(first: Choices, changes: list[tuple[float, Ids, Shares, Shares]]) -> Choices:
    """A turn that is added to a leg had no share before. On a new leg, it is taken to have always had it."""
    turns, starts, shares = [first.turn], [first.start], [first.share]
    for t, moved, after, before in changes:
        added = before <= 0
        turns += [moved[added], moved]
        starts += [np.zeros(added.sum(), np.float32), np.full(moved.size, t, np.float32)]
        shares += [np.where(before < 0, after, 0)[added].astype(np.float32), after]
    turn, start, share = (np.concatenate(parts) for parts in (turns, starts, shares))
    is_filler = np.repeat([False, *[True, False] * len(changes)], [own.size for own in turns])
    order = np.argsort(turn, kind="stable")
    turn, start, share, is_filler = turn[order], start[order], share[order], is_filler[order]
    is_first = np.diff(turn, prepend=-1) != 0
    kept = is_first | ~is_filler
    return Choices(turn[is_first], ids(np.flatnonzero(np.append(is_first[kept], True))), start[kept], share[kept])
