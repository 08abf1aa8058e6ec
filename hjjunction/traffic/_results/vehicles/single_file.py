"""Where the vehicles of a lane are between its ends, by Newell's formula.

A vehicle is nowhere sooner than it can drive there alone. And it leaves the place k spacings before the lane's end no
sooner than the wave gets there, which began when the vehicle k ahead of it left the lane.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import Records


class SingleFile:
    """Stays of vehicles in lanes, sorted by lane and then in their order. `to_go` is a distance from a lane's end.

    Each lane's times are shifted beyond those of the lane before, so that one search serves all lanes.
    """

    def __init__(
        self, lanes: Records, lane: Any, times: tuple[Array, Array, Array], size: Array, way: Array, t_end: float
    ) -> None:
        """The `times` are when each enters, is due at the end, and leaves, which may be never. `way` is its length."""
        self.lanes, self.lane, (self.enter, self.due, self.leave) = lanes, lane, times
        self.way, self.t_end, self._size = way, t_end, size
        self.spacing = lanes["spacing"][lane] * size
        self._counts = np.bincount(lane, minlength=lanes.size)
        self.starts = np.append(0, self._counts.cumsum())

    @cached_property
    def _places(self) -> Array:
        return np.asarray(self.spacing.cumsum() - self.spacing)

    @cached_property
    def headway(self) -> Array:
        lanes = self.lanes
        of_waves = lanes["spacing"] * (lanes["pace"] + lanes["wave_pace"])
        return np.asarray(np.maximum(of_waves, np.minimum(lanes["headway"], self.t_end))[self.lane] * self._size)

    def _departures(self, steps: Array) -> tuple[Array, Array]:
        """Shifts, and the shifted times of leaving less the steps of those ahead. Where those fall, the later holds."""
        totals = np.bincount(self.lane, steps, self.lanes.size)
        base = (totals + (self._counts > 0) * 3 * self.t_end).cumsum()
        shifts = (base + totals.cumsum() - totals)[self.lane] - (steps.cumsum() - steps)
        keys = np.minimum(self.leave + shifts, (base + 2 * self.t_end)[self.lane])
        return shifts, np.ascontiguousarray(np.minimum.accumulate(keys[::-1])[::-1])

    @cached_property
    def _waves(self) -> tuple[Array, Array]:
        return self._departures(self.spacing * self.lanes["wave_pace"][self.lane])

    @cached_property
    def _discharges(self) -> tuple[Array, Array]:
        return self._departures(self.headway)

    def _released(self, stay: Any, by: Any) -> Array:
        """When the wave of a vehicle ahead, or its own, reaches each."""
        shifts, keys = self._waves
        return np.where(
            by == stay, self.leave[stay], np.where(self.leave[by] < np.inf, keys[by] - shifts[stay], np.inf)
        )

    def holder(self, stay: Any, t: Any) -> Any:
        """The furthest ahead whose wave has not reached each by then."""
        shifts, keys = self._waves
        return keys.searchsorted(t + shifts[stay], "right").clip(self.starts[self.lane[stay]], stay)

    def behind(self, stay: Any, ahead: Any) -> Array:
        """How far each stands behind another in a queue."""
        return np.asarray(self._places[stay] - self._places[ahead])

    def to_go(self, stay: Any, t: Any) -> Array:
        lane, holder, way = self.lane[stay], self.holder(stay, t), self.way[stay]
        alone = way * (self.due[stay] - t) / np.maximum(self.due[stay] - self.enter[stay], 1e-100)
        gone = np.maximum(holder - 1, self.starts[lane])
        since = np.where(gone < holder, t - self._released(stay, gone), np.inf)
        moving_up = self.behind(stay, gone) - since / self.lanes["pace"][lane]
        return np.asarray(np.maximum(np.maximum(alone, moving_up), self.behind(stay, holder)).clip(0.0, way))

    def time_at(self, stay: Any, to_go: Any) -> Array:
        """When each drives on from a place."""
        lane, way, enter = self.lane[stay], self.way[stay], self.enter[stay]
        alone = self.due[stay] - to_go / np.maximum(way, 1e-100) * (self.due[stay] - enter)
        ahead = self._places.searchsorted(self._places[stay] - to_go + 1e-3 * self.spacing[stay], "right") - 1
        is_there, ahead = ahead >= self.starts[lane], ahead.clip(self.starts[lane], stay)
        held = self._released(stay, ahead) + (self.behind(stay, ahead) - to_go) * self.lanes["pace"][lane]
        times = np.maximum(alone, np.where(is_there, held, 0.0)).clip(enter, self.leave[stay])
        return np.asarray(np.where(to_go <= 0, self.leave[stay], np.where(to_go < way, times, enter)))

    def in_queue(self, stay: Any) -> tuple[Array, Array]:
        """When each is first held up, and when for the last time."""
        (shifts, keys), lane, due = self._discharges, self.lane[stay], self.due[stay]
        first, slack = self.starts[lane], 0.5 * self.spacing[stay] * self.lanes["pace"][lane]
        holder = keys.searchsorted(due + shifts[stay] + slack).clip(first, stay)
        part = np.minimum(self.behind(stay, holder) / np.maximum(self.way[stay], 1e-100), 1.0)
        joins = due - part * (due - self.enter[stay])
        frees = self._released(stay, keys.searchsorted(keys[stay] - 0.1 * slack).clip(first, stay))
        return joins, np.where(self.leave[stay] < np.inf, np.maximum(frees, joins), np.inf)

    def spread(self, stay: Any, t: Any, group: Any) -> tuple[Array, Array]:
        """The stretch that each stands for, as two distances to go: half way to its neighbours in the same `group`."""
        spacing, length = self.spacing[stay], (self.lanes["end"] - self.lanes["start"])[self.lane[stay]]
        middle = self.to_go(stay, t) + spacing / 2
        follows = (np.diff(group) == 0) & (np.diff(self.lane[stay]) == 0)
        halves = np.concatenate([[np.nan], np.where(follows, np.abs(np.diff(middle)) / 2, np.nan), [np.nan]])
        alone = np.where(self.due[stay] <= t, spacing, 2 * self.headway[stay] / self.lanes["pace"][self.lane[stay]]) / 2
        ahead, behind = (
            np.maximum(np.where(np.isnan(own), np.where(np.isnan(other), alone, other), own), spacing / 2)
            for own, other in ((halves[:-1], halves[1:]), (halves[1:], halves[:-1]))
        )
        least = np.minimum(spacing, length)
        near = (middle - ahead).clip(0.0, length - least)
        return near, (middle + behind).clip(near + least, length)


def ranges(starts: Any, stops: Any) -> tuple[Any, Any]:
    """Each (index of a range, number in that range)."""
    sizes = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(sizes.size), sizes)
    return owner, np.arange(owner.size) + (starts - sizes.cumsum() + sizes)[owner]


def greatest(owner: Any, values: Any, count: int) -> Array:
    """By owner, and 0 for one that has none."""
    found = np.zeros(count)
    np.maximum.at(found, owner, values)
    return found


def in_order(keys: Any) -> Any:
    """A stable argsort of whole numbers from 0. NumPy's quick one, by radix, takes 16 bits at a time."""
    order = keys.astype(np.uint16).argsort(kind="stable")
    return order[(keys[order] >> 16).astype(np.uint16).argsort(kind="stable")] if keys.max(initial=0) >> 16 else order
