"""What connections add to a node's signal."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.signals import Phase, Signal
from hjjunction.traffic._routing.pooling.movements import Movement

_SHORTEST = 0.1  # s, of a phase that is cut off another


def with_green_exits(signal: Signal, roads: Collection[str]) -> Signal:
    """For trips that end on these roads before they reach the light."""
    return replace(signal, phases=[_with(own, [(road, EXIT) for road in roads]) for own in signal.phases])


def without_all_reds(signal: Signal, origins: Sequence[int | None]) -> tuple[Signal, list[int | None]]:
    """Each becomes a phase, which is part of none that was given."""
    pieces: list[tuple[Phase, int | None]] = []
    for phase, origin in zip(signal.phases, origins, strict=True):
        pieces.append((replace(phase, all_red=0.0), origin))
        pieces += [(Phase(phase.all_red, ()), None)] if phase.all_red else []
    return replace(signal, phases=[phase for phase, _ in pieces]), [origin for _, origin in pieces]


def with_clearing(signal: Signal, inside: Sequence[Movement]) -> tuple[Signal, Sequence[int | None], set[Turn]]:
    """Those who wait within the junction go on seeking gaps, if the oncoming green outlasts theirs.

    Their turn gets a headway more for each of them. Returns the signal, the given phase that each of its own is part
    of, and the turns whose green grew.
    """
    phases, origins, grown = list(signal.phases), list(range(len(signal.phases))), set[Turn]()
    for movement in inside:
        turn, majors = movement.turn, movement.majors
        for start in reversed([at for at in range(len(phases)) if _is_left_behind(phases, at, turn, majors)]):
            left = round(math.ceil(movement.connection.waiting_room) * movement.headway, 1)
            grown.add(turn)
            for at in (*range(start, len(phases)), *range(start)):
                phase, least = phases[at], phases[at].min_green or phases[at].duration
                if left < _SHORTEST or _has(phase, [turn]):
                    break
                if least > left + _SHORTEST:
                    rest = replace(phase, duration=phase.duration - left, min_green=phase.min_green and least - left)
                    phases[at : at + 1] = _with(Phase(left, phase.green), [turn]), rest
                    origins.insert(at, origins[at])
                    break
                phases[at], left = _with(phase, [turn]), 0.0 if phase.all_red else left - least
    return replace(signal, phases=phases) if grown else signal, origins, grown


def _is_left_behind(phases: list[Phase], at: int, turn: Turn, majors: Sequence[Turn]) -> bool:
    before, phase = phases[at - 1], phases[at]
    ends = _has(before, [turn]) and not before.all_red and not _has(phase, [turn])
    return ends and _has(before, majors) and _has(phase, majors)


def _has(phase: Phase, turns: Sequence[Turn]) -> bool:
    return any(turn in phase.green or turn[0] in phase.green for turn in turns)


def _with(phase: Phase, turns: Sequence[Turn]) -> Phase:
    return replace(phase, green=[*phase.green, *(turn for turn in turns if not _has(phase, [turn]))])
