"""A program of the type NEMA, as the fixed stages that it runs when every phase has its greatest green."""

from itertools import groupby, pairwise
from typing import Any, NamedTuple

from hjjunction.io._networks.common.ring_barrier import TimedPhase, lay_out
from hjjunction.io._networks.sumo.elements import TRUE, Element
from hjjunction.traffic._model.controllers import LEAST_GREEN, Stage

_BEST_FIRST = "GYygs"
_MOST_IN_A_RING = 32


class _Span(NamedTuple):
    """A phase, and when in the cycle each of its colours begins."""

    state: str
    least: float  # of its green
    green: float
    yellow: float
    red: float
    end: float


def nema_stages(element: Element, links: int) -> tuple[list[Stage], float | None]:
    """Its stages; and, if it is coordinated, the time in its cycle that its offset is for."""
    settings = {each.get("key"): each.get("value") for each in element.all("param")}
    phases = {phase.text("name"): phase for phase in element.all("phase")}
    coordinated = _numbers(settings.get("coordinatePhases") or settings.get("barrier2Phases", ""))
    barriers = _numbers(settings.get("barrierPhases", ""))
    if len(coordinated) != 2 or len(barriers) != 2:
        raise element.error("needs the params barrierPhases and barrier2Phases, each with one phase of either ring.")
    placed = []
    for ring in (0, 1):
        names = _numbers(settings.get(f"ring{ring + 1}", ""))
        if len(names) > _MOST_IN_A_RING or not {barriers[ring], coordinated[ring]} <= set(names) <= phases.keys():
            raise element.error(f"needs a param ring{ring + 1} that lists phases that it has, with those at barriers.")
        first = names.index(barriers[ring]) + 1
        names = names[first:] + names[:first]
        for position, name in enumerate(names):
            phase, place = phases[name], (position > names.index(coordinated[ring]), ring, position)
            green = phase.time("maxDur", phase.time("duration", 0.0), 0.0)
            clearance = phase.time("yellow", 0.0) + phase.time("red", 0.0)
            placed.append(TimedPhase(f"{ring} {name}", 0, max(green, 1.0), clearance, place, True, green, green, 0.0))
    timing = lay_out(placed)
    assert timing is not None  # each has a place of its own
    spans = []
    for key, (start, yellow, end) in timing.times.items():
        phase = phases[key.partition(" ")[2]]
        times: Any = (round(time, 3) for time in (start, yellow, yellow + phase.time("yellow", 0.0), end))
        spans.append(_Span(phase.state(links), phase.time("minDur", LEAST_GREEN), *times))
    pieces = [
        ("".join(_letter(spans, link, start) for link in range(links)), end - start, _least(spans, start, end))
        for start, end in pairwise(sorted({time for span in spans for time in span[2:]}))
    ]
    stages = []
    for state, same in groupby(pieces, lambda piece: piece[0]):
        _, durations, leasts = zip(*same, strict=True)
        least = sum(own or duration for own, duration in zip(leasts, durations, strict=True))
        stages.append(
            Stage(sum(durations), min_duration=least, max_duration=None if any(leasts) else least, state=state)
        )
    if settings.get("coordinate-mode", "").lower() not in TRUE:
        return stages, None
    start, _, end = min(timing.times[f"{ring} {name}"] for ring, name in enumerate(coordinated))
    return stages, end if "170" in settings.get("controllerType", "") else start


def _least(spans: list[_Span], start: float, end: float) -> float | None:
    """The shortest that another plan may make this time; None if a phase clears in it."""
    if any(span.yellow <= start < span.end for span in spans):
        return None
    return min(max([1.0, *(span.least for span in spans if span.green <= start < span.yellow)]), end - start)


def _numbers(text: str) -> list[str]:
    """0 stands for no phase."""
    return [name for name in text.replace(",", " ").split() if name != "0"]


def _letter(spans: list[_Span], link: int, time: float) -> str:
    """A protected turn clears with its own phase, even if the other ring permits it."""
    letters, clears = set(), False
    for state, _, start, yellow, red, end in spans:
        if start <= time < red:
            letters.add("y" if time >= yellow and state[link] in "Gg" else state[link])
        clears |= red <= time < end and state[link] == "G"
    return "r" if clears and "G" not in letters else next((each for each in _BEST_FIRST if each in letters), "r")
