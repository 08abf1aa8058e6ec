"""The `Signal` that a controller's program implies at one node: the times in which traffic moves."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple

from hjjunction.traffic._model.controllers import Program, SignalController, Stage
from hjjunction.traffic._model.names import Movement, Turn
from hjjunction.traffic._model.signals import Phase, Signal

_Letters = Mapping[Turn, str]  # by stage: G, y or r. A turn without any always moves.
_DIGITS = 6


class _Limits(NamedTuple):
    least: float
    greatest: float
    gap: float


def effective_signal(controller: SignalController, program: Program, turns: Sequence[Turn], start_up: float) -> Signal:
    """`turns` are all that are open at the node."""
    follows = program.actuated and len(controller.nodes) == 1  # signals that each followed their own would drift apart
    limits = [
        _Limits(own.least, own.greatest, own.gap or program.gap) if follows else _Limits(own.duration, own.duration, 0)
        for own in program.stages
    ]
    colours = list(map(_letters, program.stages))
    timings = {turn: "".join(own.get(turn, "r") for own in colours) * (turn in controller._lit) for turn in turns}
    if start_up or controller.into_yellow:
        phases, first = _shifted(timings, limits, start_up, controller.into_yellow)
        offset = (program.offset + first) % round(sum(own.least for own in limits), _DIGITS)
    else:
        phases, offset = _as_displayed(timings, limits), program.offset
    return Signal(phases, offset if all(phase.min_green is None for phase in phases) else 0.0)


def _letters(stage: Stage) -> dict[Turn, str]:
    return dict.fromkeys([*stage.green, *stage.permitted], "G") | dict.fromkeys(stage.yellow, "y")


def _as_displayed(timings: _Letters, limits: Sequence[_Limits]) -> list[Phase]:
    """Without lost times, each stage that changes a light is a phase."""
    phases: list[Phase] = []
    for index, (least, greatest, gap) in enumerate(limits):
        green = tuple(sorted(turn for turn, own in timings.items() if not own or own[index] == "G"))
        if least < greatest:
            phases.append(Phase(greatest, green, min_green=least, gap=gap))
        elif phases and phases[-1].green == green and phases[-1].min_green is None:
            phases[-1] = Phase(phases[-1].duration + least, green)
        else:
            phases.append(Phase(least, green))
    return phases


def _shifted(
    timings: _Letters,
    limits: Sequence[_Limits],
    start_up: float,
    into_yellow: float,
) -> tuple[list[Phase], float]:
    """The phases, and when in the cycle the first begins. Time is laid out with every stage at its least."""
    ends = [round(end, _DIGITS) for end in accumulate((own.least for own in limits), initial=0.0)]
    cycle = ends[-1]
    extra = {end % cycle: own for end, own in zip(ends[1:], limits, strict=True) if own.greatest > own.least}
    greens = {own: _spans(own, ends, start_up, into_yellow) for own in set(timings.values())}
    changes = {time for own in greens.values() for span in own if span != (0.0, cycle) for time in span}
    cuts = sorted({round(time % cycle, _DIGITS) % cycle for time in changes} | {*extra})
    pieces = []
    for start, end in pairwise([*cuts, cuts[0] + cycle] if cuts else [0.0, cycle]):
        middle = (start + end) / 2
        lit = {own for own, spans in greens.items() if any((middle - a) % cycle < b - a for a, b in spans)}
        green = _movements([turn for turn, own in timings.items() if own in lit], timings)
        pieces.append((start, round(end - start, _DIGITS), extra.get(round(end % cycle, _DIGITS)), green))
    first = next((index for index, piece in enumerate(pieces) if piece[3]), 0)
    phases: list[Phase] = []
    for _, duration, more, green in pieces[first:] + pieces[:first]:
        if phases and not green and not more:
            phases[-1] = replace(phases[-1], all_red=phases[-1].all_red + duration)
        elif more:
            phases.append(Phase(duration + more.greatest - more.least, green, min_green=duration, gap=more.gap))
        elif duration > 0:
            phases.append(Phase(duration, green))
    return phases, pieces[first][0]


def _spans(timing: str, ends: list[float], start_up: float, into_yellow: float) -> list[tuple[float, float]]:
    """Each green begins late by the start-up, and runs on into the yellow. It may pass the end of the cycle."""
    count, cycle, spans = len(timing), ends[-1], []
    if all(letter == "G" for letter in timing):
        return [(0.0, cycle)]
    letters, times = 3 * timing, [end + lap * cycle for lap in range(3) for end in ends[:-1]]
    for first in range(count):
        if letters[first] == "G" and letters[first - 1] != "G":
            stop = next(at for at in range(first, first + count) if letters[at] != "G")
            red = stop + len(list(takewhile("y".__eq__, letters[stop:])))
            lag = min(start_up, math.floor(5 * (times[stop] - times[first]) + 1e-9) / 10)
            end = min(times[stop] + into_yellow, times[red])
            spans.append((times[first] + lag, end))
    return spans


def _movements(green: list[Turn], turns: Collection[Turn]) -> list[Movement]:
    """A road stands for its turns, if all have green."""
    waiting = {road for road, _ in set(turns).difference(green)}
    return list(dict.fromkeys(turn if turn[0] in waiting else turn[0] for turn in green))
