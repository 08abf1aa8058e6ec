"""One descent from one set of timings. It needs nothing but its arguments, so it can run anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.adjoint import Adjoint
from hjjunction.traffic._optimisation.chance import RandomDelay
from hjjunction.traffic._optimisation.lights import Timings
from hjjunction.traffic._optimisation.lowered import Lowered, Settings
from hjjunction.traffic._optimisation.signal_limits import SignalLimits
from hjjunction.traffic._optimisation.timings import Slices

_MOMENTUM, _MEMORY_OF_SIZE = 0.7, 0.9
_GREEN_PACE = 0.2  # of an offset's


class Stage(NamedTuple):
    """Steps of Adam's method. The pace and the blur fall from their first value to their last, as parts of a cycle."""

    coarse: bool
    steps: int
    paces: tuple[float, float]
    blurs: tuple[float, float] | None = None


class Candidate(NamedTuple):
    delay: float
    cycle: float | None  # that the chosen signals share
    timings: Timings


@dataclass(frozen=True)
class SignalProblem:
    """The delay of a network without trips or connections, with the random delay. It may be a steady `window`."""

    network: Network
    settings: Settings
    limits: SignalLimits
    demands: tuple[float, ...]
    memory: float
    slices: Slices
    chance: RandomDelay
    window: float | None = None

    def lowered(self, cycle: float | None, coarse: bool) -> tuple[Lowered, Lowered]:
        """To descend on, and at the true time step. A long step does not pay where roads are short."""
        fine = Lowered(self.network, self.settings)
        long_step = float(self.limits.cycles_at(cycle)[self.limits.chosen].min()) / 15
        if coarse and long_step > 1.5 * fine.times.dt:
            rough = Lowered(self.network, Settings(self.settings.t_end, None, long_step))
            return rough if rough.work < fine.work else fine, fine
        return fine, fine

    def descend(self, start: Candidate, stage: Stage) -> Candidate:
        """The delay that it ends with is that of the true time step, without blur."""
        (lowered, fine), cycles = self.lowered(start.cycle, stage.coarse), self.limits.cycles_at(start.cycle)
        timings = self._adam(Adjoint(lowered, self.memory), start.timings, cycles, stage)
        return Candidate(self._delay(fine, timings), start.cycle, timings)

    def scored(self, starts: Sequence[Candidate]) -> list[Candidate]:
        lowered = Lowered(self.network, self.settings)
        return [own._replace(delay=self._delay(lowered, own.timings)) for own in starts]

    def _delay(self, lowered: Lowered, timings: Timings) -> float:
        lowered.signals.set(parts := self.slices.parts(timings))
        total = 0.0
        for demand in self.demands:
            lowered.scale_demand(demand)
            total += lowered.run() + self.chance(parts.greens, demand, self.window)[0]
        return total / len(self.demands)

    def _slopes(self, adjoint: Adjoint, timings: Timings, blurs: Array) -> tuple[float, Array, Array]:
        """By the middle of each first green, which a change of splits leaves in place, and by the greens."""
        lowered, limits = adjoint.lowered, self.limits
        lowered.signals.set(parts := self.slices.parts(timings), blurs[self.slices.owners])
        delay, by_middle, by_green = 0.0, np.zeros(timings.offsets.shape), np.zeros(timings.greens.shape)
        for demand in self.demands:
            lowered.scale_demand(demand)
            random, by_parts = self.chance(parts.greens, demand, self.window)
            delay += adjoint.forward() + random
            by = lowered.signals.derivatives(lowered.split(adjoint.backward(adjoint.seed(1.0))))
            by = self.slices.derivatives(Timings(by.offsets, by.greens + by_parts))
            by_middle += by.offsets
            by_green += by.greens
        by_green[:, 0] -= by_middle / 2
        movable = limits.free
        for _ in range(2):  # a green that is at a limit, and would pass it, takes no part
            mean = (by_green * movable).sum(axis=1, keepdims=True) / np.maximum(movable.sum(axis=1, keepdims=True), 1)
            room = np.where(by_green <= mean, limits.most - timings.greens, timings.greens - limits.least)
            movable = limits.free & (room > 1e-9)
        return delay, by_middle * limits.chosen, (by_green - mean) * movable

    def _adam(self, adjoint: Adjoint, timings: Timings, cycles: Array, stage: Stage) -> Timings:
        """A signal's greens share one scale, so that their steps add up to nothing."""
        best, least = timings, np.inf
        mean, size = np.zeros((2, len(cycles), 1 + timings.greens.shape[1]))
        blurs = np.geomspace(*stage.blurs, stage.steps) if stage.blurs else np.zeros(stage.steps)
        for step, (pace, blur) in enumerate(zip(np.geomspace(*stage.paces, stage.steps), blurs, strict=True), 1):
            delay, by_middle, by_green = self._slopes(adjoint, timings, blur * cycles)
            if delay < least:
                best, least = timings, delay
            mean += (1 - _MOMENTUM) * (np.column_stack([by_middle, by_green]) - mean)
            size *= _MEMORY_OF_SIZE
            size[:, 0] += (1 - _MEMORY_OF_SIZE) * by_middle**2
            size[:, 1:] += (1 - _MEMORY_OF_SIZE) * (by_green**2).max(axis=1, keepdims=True)
            scale = np.sqrt(size / (1 - _MEMORY_OF_SIZE**step)) + 1e-9 * delay / cycles[:, None] + 1e-100
            move = pace * cycles[:, None] * mean / (1 - _MOMENTUM**step) / scale
            greens = self.limits.nearest(timings.greens - _GREEN_PACE * move[:, 1:], cycles)
            timings = Timings(timings.offsets - move[:, 0] + (timings.greens - greens)[:, 0] / 2, greens)
        return timings if stage.blurs else best

    def in_whole_seconds(self, start: Candidate, trials: int) -> Candidate:
        """Round, and then move single offsets and switches by a second for as long as that helps."""
        lowered, limits = Lowered(self.network, self.settings), self.limits
        best = limits.rounded(start.timings)
        least, nudges, since = self._delay(lowered, best), self._nudges(), 0
        for trial in range(trials):
            signal, shift, change = nudges[trial % len(nudges)]
            timings, since = Timings(best.offsets.copy(), best.greens.copy()), since + 1
            timings.offsets[signal] += shift
            timings.greens[signal] += change
            fits = ((limits.least <= timings.greens) & (timings.greens <= limits.most)).all()
            if fits and (delay := self._delay(lowered, timings)) < least:
                best, least, since = timings, delay, 0
            if since == len(nudges):
                break
        return Candidate(least, start.cycle, best)

    def _nudges(self) -> list[tuple[int, float, Array]]:
        nudges, unit = [], np.eye(len(self.limits.free[0]))
        for signal in np.flatnonzero(self.limits.whole).tolist():
            free = np.flatnonzero(self.limits.free[signal])
            moves = [(1.0, 0 * unit[0]), (1.0, unit[free[-1]] - unit[free[0]])][: free.size]
            moves += [(0.0, unit[one] - unit[other]) for one, other in pairwise(free)]
            nudges += [(signal, sign * shift, sign * change) for shift, change in moves for sign in (1, -1)]
        return nudges
