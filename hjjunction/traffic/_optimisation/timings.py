"""The place of fixed-time signals in a lowered network, and how the lights' timings move it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._optimisation.lights import Light, Timings

_SLIVER = 1e-4  # of a second, or of a shorter stage


class SignalRows:
    """Each green, and each all-red that lasts, is a row of a schedule. `ends` is where the pool has their ends.

    Its `Timings` are by node and *part*: a phase's green, its all-red, the next phase's green, and so on.
    """

    def __init__(self, signals: Mapping[str, Signal], records: NDArray[np.int64], arrays: dict[str, Any]) -> None:
        self.signals, self.nodes, self._records, self._arrays = signals, list(signals), records, arrays
        parts = np.zeros((len(signals), 2 * max((len(own.phases) for own in signals.values()), default=1)))
        for row, signal in zip(parts, signals.values(), strict=True):
            row[: 2 * len(signal.phases)] = [part for own in signal.phases for part in (own.duration, own.all_red)]
        self.given, self._lasts = Timings(np.array([own.offset for own in signals.values()]), parts), parts > 0
        self._schedules = arrays["nodes"]["green_schedule"][records]
        own = arrays["schedules"][self._schedules]
        self.ends = (own["first"][:, None] + own["width"][:, None] * (self._lasts.cumsum(axis=1) - 1))[self._lasts]
        self.set(self.given)

    def set(self, timings: Timings, blurs: Array | float = 0.0) -> None:
        """In a taped run, each light is averaged over a window as wide as its signal's blur."""
        ends, schedules = timings.greens.cumsum(axis=1), self._arrays["schedules"]
        self._laps = np.floor((timings.offsets + blurs) / ends[:, -1]) + 2  # so that the rows start well before t = 0
        schedules["origin"][self._schedules] = timings.offsets - self._laps * ends[:, -1]
        schedules["period"][self._schedules] = ends[:, -1]
        self._arrays["pool"][self.ends], self._arrays["blurs"][self._records] = ends[self._lasts], blurs

    def derivatives(self, by: Mapping[str, Any]) -> Timings:
        """A switch comes at offset + n cycle + the durations before it, so a longer green also lengthens the cycle."""
        by_end = np.zeros(self._lasts.shape)
        by_end[self._lasts] = by["pool"][self.ends]
        by_duration = by_end[:, ::-1].cumsum(axis=1)[:, ::-1]
        by_offset = by_duration[:, 0]
        by_cycle = by["periods"][self._records] - self._laps * by_offset
        return Timings(by_offset, (by_duration + by_cycle[:, None]) * self._lasts)


class Slices:
    """From the lights' timings to the parts of their nodes' signals, which is linear.

    Effective greens lag behind the displayed ones. So the part in which a stage ends takes all of that stage's change.
    """

    def __init__(self, lights: Sequence[Light], given: Timings, rows: SignalRows) -> None:
        owners = {node: index for index, light in enumerate(lights) for node in light.nodes}
        self.owners, self._given, self._base = np.array([owners[node] for node in rows.nodes]), given, rows.given
        self._grows = np.zeros((*rows.given.greens.shape, given.greens.shape[1]))  # by node, part and stage
        self._delays = np.zeros(self._grows[:, 0].shape)  # the stages that end before the node's first part begins
        for row, (owner, offset, parts) in enumerate(zip(self.owners, *rows.given, strict=True)):
            light, cycle = lights[owner], parts.sum()
            ends = np.cumsum(np.add(light.durations, light.all_reds)) - light.all_reds
            ends, first = ends - _SLIVER * np.minimum(light.durations, 1.0), (offset - light.offset) % cycle
            self._grows[row, parts.cumsum().searchsorted((ends - first) % cycle), np.arange(ends.size)] = 1.0
            self._delays[row, : ends.size] = ends < first

    def parts(self, timings: Timings) -> Timings:
        """One that would vanish, in a green that is shorter than its lag, takes a sliver from the longest."""
        shifts, changes = ((new - old)[self.owners] for new, old in zip(timings, self._given, strict=True))
        wanted = self._base.greens + np.einsum("nps,ns->np", self._grows, changes)
        parts = np.maximum(wanted, _SLIVER * self._base.greens.clip(max=1.0))
        parts[np.arange(len(parts)), parts.argmax(axis=1)] -= (parts - wanted).sum(axis=1)
        return Timings(self._base.offsets + shifts + (self._delays * changes).sum(axis=1), parts)

    def derivatives(self, by: Timings) -> Timings:
        """By the lights' timings, from those by the parts."""
        found = Timings(*map(np.zeros_like, self._given))
        np.add.at(found.offsets, self.owners, by.offsets)
        by_stage = np.einsum("nps,np->ns", self._grows, by.greens) + self._delays * by.offsets[:, None]
        np.add.at(found.greens, self.owners, by_stage)
        return found
