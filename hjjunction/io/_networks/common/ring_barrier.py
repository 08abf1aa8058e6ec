"""From a signal controller's rings and barriers to the times at which each phase has green."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction.traffic._model.controllers import LEAST_GREEN, Stage
from hjjunction.traffic._model.names import Turn

_CYCLE_SLACK = 0.5  # s; published timings are rounded


@dataclass(frozen=True)
class TimedPhase:
    name: str
    number: float
    green: float  # the least
    clearance: float
    place: tuple[float, float, float]  # barrier, ring, position
    has_cars: bool
    longest: float
    on_foot: float  # the green that lets pedestrians cross, within those limits
    extension: float
    crossing: float = 0.0  # the time that pedestrians need

    @property
    def least(self) -> float:
        """The shortest green that another plan may give it; 0 if nothing says."""
        return max(self.green * (self.longest > self.green or not self.has_cars), self.crossing)


@dataclass(frozen=True)
class Timing:
    """Each phase's start of green, end of green and end of clearance, within the cycle."""

    times: dict[str, tuple[float, float, float]]
    cycle: float


def fitted_timing(phases: list[TimedPhase], cycle: float) -> tuple[Timing | None, str]:
    """The timing that fills the cycle, and what had to be assumed for it."""

    def fits(timing: Timing | None) -> bool:
        return timing is not None and timing.cycle >= 1 and not abs(timing.cycle - cycle) > _CYCLE_SLACK

    cycle = cycle or np.nan
    orders = [phases, *map(by_nema_numbers, (phases, [phase for phase in phases if 1 <= phase.number <= 8]))]
    # As published, at the least or the greatest greens; and only then, with greens between those.
    tries = [
        (order, lay_out(with_greens(order, share))) for share in ((0, 2) if cycle > 0 else (2,)) for order in orders
    ]
    tries += [(order, filling(order, cycle)) for order in orders if cycle > 0]
    order, timing = next((pair for pair in tries if fits(pair[1])), (phases, tries[-len(orders)][1]))
    if timing is None or timing.cycle < 1:
        return None, "the phases share a place or take no time, so the signal was left out"
    if fits(timing):
        stretch = cycle / timing.cycle if cycle > 0 else 1.0  # so that coordinated signals do not drift apart
        times = {name: (a * stretch, b * stretch, c * stretch) for name, (a, b, c) in timing.times.items()}
        doubt = "the rings and barriers do not make a cycle, but the phases' NEMA numbers do, and were followed"
        return Timing(times, timing.cycle * stretch), "" if order is phases else doubt
    if timing.cycle < cycle:
        return replace(timing, cycle=cycle), "the phases end before the cycle does, and the rest is red for all"
    return timing, "the phases take longer than the cycle length, and were followed"


def by_nema_numbers(phases: Sequence[TimedPhase]) -> list[TimedPhase]:
    """The standard dual ring: 1, 2 | 3, 4 beside 5, 6 | 7, 8. Other numbers follow, each alone."""
    placed = []
    for phase in phases:
        index = phase.number - 1
        place = (index % 4 // 2, index // 4, index) if 0 <= index < 8 else (2 + abs(index), 0, 0)
        placed.append(replace(phase, place=place))
    return placed


def with_greens(phases: Sequence[TimedPhase], share: float) -> list[TimedPhase]:
    """At 0 the greens are the least, at 1 those that pedestrians need, and at 2 the longest."""
    return [replace(p, green=float(np.interp(share, (0, 1, 2), (p.green, p.on_foot, p.longest)))) for p in phases]


def filling(phases: Sequence[TimedPhase], cycle: float) -> Timing | None:
    """The timing that comes nearest to the cycle, with every green within its limits."""
    low, high = 0.0, 2.0
    for _ in range(40):
        middle = (low + high) / 2
        if (timing := lay_out(with_greens(phases, middle))) is None:
            return None
        low, high = (middle, high) if timing.cycle < cycle else (low, middle)
    return lay_out(with_greens(phases, high if low else low))


def lay_out(phases: Sequence[TimedPhase]) -> Timing | None:
    """Rings run side by side, and wait for each other at barriers. None if two phases for cars claim one place."""
    places: dict[tuple[float, float, float], TimedPhase] = {}
    for phase in sorted(phases, key=lambda phase: not phase.has_cars):
        if places.setdefault(phase.place, phase) is not phase and phase.has_cars:
            return None
    barriers: dict[float, dict[float, list[TimedPhase]]] = defaultdict(lambda: defaultdict(list))
    for (barrier, ring, _), phase in sorted(places.items()):
        barriers[barrier][ring].append(phase)
    times, start = {}, 0.0
    for rings in barriers.values():
        end = start + max(sum(phase.green + phase.clearance for phase in ring) for ring in rings.values())
        for in_ring in rings.values():
            now = start
            for phase in in_ring:
                done = end if phase is in_ring[-1] else now + phase.green + phase.clearance  # the last holds its green
                times[phase.name] = (now, done - phase.clearance, done)
                now = done
        start = end
    return Timing(times, start)


def as_stages(
    timing: Timing,
    phases: Sequence[TimedPhase],
    served: Mapping[str, Mapping[Turn, bool]],
    always: Collection[Turn],
    actuated: bool,
) -> list[Stage]:
    """`served` has each phase's turns, and whether they are protected. The turns in `always` never stop.

    A stage in which any phase clears keeps its time. A phase's limits are spread over its other stages, in proportion
    to their lengths.
    """
    times = {p: [round(time, 6) for time in timing.times[p.name]] for p in phases if p.name in timing.times}
    spans = list(pairwise(sorted({0.0, round(timing.cycle, 6), *(time for own in times.values() for time in own)})))
    flexible = [span for span in spans if not any(off <= span[0] < done for _, off, done in times.values())]
    spare = {p: sum(end - start for start, end in flexible if on <= start < off) for p, (on, off, _) in times.items()}

    def share(phase: TimedPhase, limit: float) -> float:
        return 1 + (limit - (times[phase][1] - times[phase][0])) / spare[phase]

    stages = []
    for start, end in spans:
        lit = [phase for phase, (on, off, _) in times.items() if on <= start < off]
        turns = [pair for phase in lit for pair in served.get(phase.name, {}).items()]
        green = {turn for turn, is_protected in turns if is_protected}
        permitted = {*always, *(turn for turn, _ in turns)} - green
        clearing = (phase for phase, (_, off, done) in times.items() if off <= start < done)
        yellow = {turn for phase in clearing for turn in served.get(phase.name, ())} - green - permitted
        duration = end - start
        fields: dict[str, Any] = {"min_duration": duration, "max_duration": duration}
        if lit and (start, end) in flexible and actuated:
            if (least := max(share(phase, phase.green) for phase in lit)) < 1 - 1e-9:
                fields["min_duration"] = round(max(least, 0.01) * duration, 9) or duration
                fields["gap"] = max(phase.extension for phase in lit) or None
        elif lit and (start, end) in flexible:
            least = min(max(share(phase, phase.least or LEAST_GREEN) for phase in lit), 1.0)
            fields["min_duration"] = max(least * duration, min(duration, 1.0)) if any(p.least for p in lit) else None
            growth = [share(phase, phase.longest) for phase in lit if phase.longest > phase.green]
            most = min((own for own in growth if own > 1 - 1e-3), default=None)  # a ring that waits has no limit
            fields["max_duration"] = most and max(most, 1.0) * duration
        fields |= {"permitted": sorted(permitted), "yellow": sorted(yellow)}
        stages.append(Stage(duration, sorted(green), **fields, phases=[phase.name for phase in lit]))
    return stages
