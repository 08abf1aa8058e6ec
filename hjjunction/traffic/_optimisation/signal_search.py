"""The search for timings: many blurred starts, and then shifts of whole blocks of signals."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hjjunction._base.checks import Array
from hjjunction._engine.workers import Pool
from hjjunction.traffic._optimisation.descent import Candidate, SignalProblem, Stage
from hjjunction.traffic._optimisation.lights import Timings

# A wide blur leads to the broadest valley, and a narrow one to others, which may be deeper. So the starts take turns.
_EXPLORE = [Stage(True, 70, (0.4 * blur, 0.01), (blur, 0.06)) for blur in (0.5, 0.25, 0.12)]
_SETTLE = Stage(True, 25, (0.05, 0.008), (0.1, 0.06))
_REFINE = Stage(False, 30, (0.025, 0.003))
_POLISH = Stage(False, 60, (0.012, 0.0005))
_CYCLE_RATIO = 1.15  # between two that are tried
_KEPT, _POLISHED = 6, 2  # candidates
_ALIKE = 0.08  # of a cycle
_NUDGES = 600
_RESERVES = (1.2, 1.5, 1.9)  # of the cycle
USUAL_STARTS = 30
_WORK_OF_A_LIGHT, _LEAST_WORK = 2.5e9, 5e9  # that the usual search may take, in updates of a cell
_FEWEST_STEPS = 0.3  # of a descent's


class SignalSearch:
    """All random choices are made here, so the outcome does not depend on the workers.

    Where gradients are dear, the search is cut down to a fixed amount of work for each light. First the coarse
    descents, and then all, move to the `steady` problem. If that is not enough, descents are shorter, and are made only
    from the best of their starts.
    """

    def __init__(
        self, problem: SignalProblem, steady: SignalProblem | None, shares: Array, starts: int, seed: int
    ) -> None:
        """Starts divide the spare green by `shares`."""
        self._limits, self._shares, self._starts = problem.limits, shares, starts
        self._rng, self._rounds = np.random.default_rng(seed), (starts // 3, starts // 10)  # coarse, and fine
        self._cycles: list[float | None] = [None]
        if ends := self._limits.cycles:
            count = 1 + math.ceil(math.log(ends[1] / ends[0], _CYCLE_RATIO))
            self._cycles = list(dict.fromkeys(map(self._limits.allowed, np.geomspace(*ends, count).tolist())))
        self._scans = max(1, starts // 10) * (len(self._cycles) > 1)
        self._coarse, self._fine, share = self._affordable(problem, steady or problem)
        self._length = max(share ** (1 / 3), _FEWEST_STEPS)
        self._part = min(share / self._length, 1.0)
        self.jobs = self._few(self._scans) * len(self._cycles) + self._few(starts) + self._few(_KEPT) + 1
        self.jobs += self._few(2 * _KEPT) * self._rounds[0] + self._few(_KEPT) * self._rounds[1]
        self.jobs += _POLISHED * (1 + self._limits.whole.any())
        self.jobs += bool(self._fine.window) * (len(_RESERVES) if self._limits.cycles else 1)
        network, place = problem.network, {node: index for index, node in enumerate(problem.network.nodes)}
        ends_of_roads = np.array([(place[road.from_node], place[road.to_node]) for road in network.roads.values()])
        self._roads = ends_of_roads.T.astype(np.int32)
        self._places = [place[light.nodes[0]] for light in self._limits.lights]

    def _affordable(self, whole: SignalProblem, steady: SignalProblem) -> tuple[SignalProblem, SignalProblem, float]:
        """The problems of the coarse and the fine descents, and the share of a full search that they may have."""
        scans = USUAL_STARTS // 10 * len(self._cycles) * (len(self._cycles) > 1)
        coarse = (scans + USUAL_STARTS) * _EXPLORE[0].steps + USUAL_STARTS // 3 * 2 * _KEPT * _SETTLE.steps
        fine = (_KEPT + 1 + USUAL_STARTS // 10 * _KEPT) * _REFINE.steps + _POLISHED * _POLISH.steps
        budget = max(_WORK_OF_A_LIGHT * int(self._limits.chosen.sum()), _LEAST_WORK)
        cycle = self._cycles[len(self._cycles) // 2]
        for first, last in ((whole, whole), (steady, whole), (steady, steady)):
            work = coarse * first.lowered(cycle, True)[0].work + fine * last.lowered(cycle, False)[0].work
            if work <= budget:
                break
        return first, last, min(budget / work, 1.0)

    def _few(self, count: int) -> int:
        return math.ceil(count * self._part)

    def run(self, workers: Pool) -> list[Candidate]:
        """The best few."""

        def descend(starts: Sequence[Candidate], *stages: Stage) -> list[Candidate]:
            """The starts take the stages in turn."""
            problem = self._coarse if stages[0].coarse else self._fine
            jobs = zip(starts, itertools.cycle(own._replace(steps=round(own.steps * self._length)) for own in stages))
            return _ranked(workers.run([partial(problem.descend, *job) for job in jobs]))

        def promising(starts: list[Candidate], coarse: bool = True) -> list[Candidate]:
            if self._few(len(starts)) == len(starts):
                return starts
            return _ranked((self._coarse if coarse else self._fine).scored(starts))[: self._few(len(starts))]

        def improved(best: list[Candidate], shifts: int, stage: Stage) -> list[Candidate]:
            shifted = [self._shifted(best[int(len(best) * self._rng.random() ** 2)]) for _ in range(shifts)]
            return self._unlike(best + descend(promising(shifted, stage.coarse), stage))

        found = descend([self._random(cycle) for cycle in self._cycles * self._few(self._scans)], _EXPLORE[0])
        cycles = list(dict.fromkeys(own.cycle for own in found))[:2] or self._cycles
        starts = [self._random(cycles[index % len(cycles)]) for index in range(self._starts)]
        best = self._unlike(found + descend(promising(starts), *_EXPLORE))
        for _ in range(self._rounds[0]):
            best = improved(best, 2 * _KEPT, _SETTLE)
        given = self._stretched(Candidate(math.inf, None, self._limits.given), best[0].cycle)
        best = best[: self._few(_KEPT)]
        workers.report(self._few(_KEPT) - len(best))
        best = self._unlike(descend([*best, given], _REFINE))
        for _ in range(self._rounds[1]):
            best = improved(best, _KEPT, _REFINE)
        best = descend(best[:_POLISHED], _POLISH)
        others = descend(self._with_reserve(best[0]), _REFINE) if self._fine.window else []
        workers.report((len(_RESERVES) - len(others)) * bool(self._fine.window and self._limits.cycles))
        if self._limits.whole.any():
            trials = round(_NUDGES * self._length**2)
            best = _ranked(workers.run([partial(self._fine.in_whole_seconds, own, trials) for own in best]))
        return best + others + [self._halfway_back(own) for own in (best[0], *others) if self._fine.window]

    def _with_reserve(self, best: Candidate) -> list[Candidate]:
        """Steady demand flatters short cycles, so the whole run chooses among longer ones too."""
        if best.cycle is None:
            return [self._stretched(best._replace(timings=self._limits.given), None)]
        cycles = dict.fromkeys(self._limits.allowed(best.cycle * ratio) for ratio in _RESERVES)
        return [self._stretched(best, cycle) for cycle in cycles if cycle != best.cycle]

    def _unlike(self, candidates: list[Candidate]) -> list[Candidate]:
        """The best, of which no two have the same cycle and much the same offsets between their signals."""
        kept: list[tuple[Candidate, Any]] = []
        for own in _ranked(candidates):
            middles = (own.timings.offsets + own.timings.greens[:, 0] / 2) / self._limits.cycles_at(own.cycle)
            angles = np.exp(2j * np.pi * middles)
            turns = [angles / theirs for other, theirs in kept if other.cycle == own.cycle]
            if all(np.abs(np.angle(turn * turn.sum().conj())).max() > 2 * np.pi * _ALIKE for turn in turns):
                kept.append((own, angles))
        return [own for own, _ in kept[:_KEPT]]

    def _random(self, cycle: float | None) -> Candidate:
        limits, cycles = self._limits, self._limits.cycles_at(cycle)
        offsets = np.where(limits.chosen, self._rng.random(cycles.size) * cycles, limits.given.offsets)
        return Candidate(math.inf, cycle, Timings(offsets, limits.shared_out(self._shares, cycles)))

    def _stretched(self, start: Candidate, cycle: float | None) -> Candidate:
        limits, cycles = self._limits, self._limits.cycles_at(cycle)
        offsets = start.timings.offsets * (cycles / limits.cycles_at(start.cycle))
        above = start.timings.greens > limits.least + 1e-9  # those at their least are there for another reason
        shares = start.timings.greens * np.where(above.any(axis=1, keepdims=True), above, limits.free)
        longer = (cycles - limits.cycles_at(start.cycle))[:, None] / shares.sum(axis=1, keepdims=True).clip(1e-100)
        greens = limits.nearest(start.timings.greens + longer * shares, cycles)
        return Candidate(math.inf, cycle, Timings(offsets, greens))

    def _halfway_back(self, found: Candidate) -> Candidate:
        """To the splits of the plan given, which may allow for peaks that steady demand does not have."""
        given = self._stretched(Candidate(math.inf, None, self._limits.given), found.cycle).timings
        offsets, greens = found.timings
        return Candidate(
            math.inf, found.cycle, Timings(offsets + (greens - given.greens)[:, 0] / 4, (greens + given.greens) / 2)
        )

    def _shifted(self, start: Candidate) -> Candidate:
        """The signals nearest to one of them move: together, which keeps the waves among them, or each a little."""
        rng, limits = self._rng, self._limits
        if start.cycle is not None and len(self._cycles) > 1 and rng.random() < 0.3:
            return self._stretched(start, limits.allowed(start.cycle * _CYCLE_RATIO ** rng.uniform(-0.7, 0.7)))
        size, chosen = len(self._fine.network.nodes), np.flatnonzero(limits.chosen)
        tails, heads = self._roads
        graph: Any = csr_array((rng.uniform(0.2, 1.0, len(tails)), (tails, heads)), shape=(size, size))
        distances = dijkstra(graph, directed=False, indices=self._places[rng.choice(chosen)])[self._places]
        block = chosen[distances[chosen].argsort(kind="stable")[: rng.integers(1, max(chosen.size, 2))]]
        offsets = start.timings.offsets.copy()
        shifts = rng.uniform(0.1, 0.9) if rng.random() < 0.6 else rng.normal(0.0, 0.15, block.size)
        offsets[block] += shifts * limits.cycles_at(start.cycle)[block]
        return Candidate(math.inf, start.cycle, Timings(offsets, start.timings.greens))


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda own: own.delay)
