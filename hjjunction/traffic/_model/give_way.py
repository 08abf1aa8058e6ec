"""Giving way: who waits for gaps in whose traffic."""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import assign, check_fields, non_negative, positive, sequence
from hjjunction._base.errors import InputError
from hjjunction.traffic._model.lanes import Connection, LanePair, as_lane_pair
from hjjunction.traffic._model.names import Roads, Turn, as_flag, as_movement, check_movement, covers, road_of
from hjjunction.traffic._model.signals import Phase, Signal

AFTER_GREEN = 2.0  # vehicles in each lane, as in the Highway Capacity Manual


class LaneGap(NamedTuple):
    """The critical gap that one pair of lanes of a minor turn needs in one pair of a major turn."""

    lanes: LanePair
    major: Turn
    major_lanes: LanePair
    critical_gap: float


class _Taken(tuple[LaneGap, ...]):
    """The lane gaps of a sign that was made already, as `dataclasses.replace` passes them on."""


@dataclass(frozen=True)
class GiveWay:
    """Traffic that waits for gaps: at a stop or yield sign, a permitted turn or a roundabout's entry.

    Against a conflicting flow q, its capacity is ``q exp(-q critical_gap) / (1 - exp(-q follow_up))``. It gets no gaps
    while a conflicting queue discharges, and needs none while all the conflicting traffic has red.

    Parameters
    ----------
    minor : str or (str, str)
        Who gives way: an incoming road, or one turn as ``(from_road, to_road)``. A turn's own `GiveWay` replaces
        that of its road.
    to : sequence
        The incoming roads and turns whose flows add up to q. A road stands for all of its turns, but for one whose
        own `GiveWay` names this traffic: opposite left turns pass each other.
    critical_gap : float
        The least gap (s) that a driver takes.
    follow_up : float
        The time (s) between drivers who take the same gap.
    lanes : float
        How many lanes take gaps side by side. It multiplies the capacity.
    weights : sequence of float, optional
        For each item of `to`, what one of its vehicles counts for in q: 1 by default.
    impeded : bool
        Lower the capacity for the random queues of those in `to` that give way themselves.
    stops : bool
        Every vehicle slows down, as at a stop sign, and not only those that must wait. It adds to the delay in
        `Result.movement_table`, and does not change the run.
    after_green : float
        At a signal, how many of those that wait in each lane still turn when a permitted green has ended.
    lane_gaps : sequence, optional
        For a turn with `Network.connect`, the only lanes that are in each other's way. Each item is
        ``((from_lane, to_lane), major_turn, (from_lane, to_lane), critical_gap)``. `critical_gap` becomes their mean.
        In a copy by `dataclasses.replace`, they follow a new `critical_gap` or `to` instead.

    Examples
    --------
    >>> rule = tr.Turns(give_way=[tr.GiveWay("side", to=["main"], critical_gap=6.5, follow_up=4.0)])
    """

    minor: str | tuple[str, str]
    to: Sequence[str | tuple[str, str]]
    critical_gap: float = 6.5
    follow_up: float = 4.0
    lanes: float = 1
    _: KW_ONLY
    weights: Sequence[float] = ()
    impeded: bool = False
    stops: bool = False
    after_green: float = AFTER_GREEN
    lane_gaps: Sequence[LaneGap] = ()

    def __post_init__(self) -> None:
        major = sequence([self.to] if isinstance(self.to, str) else self.to, "GiveWay: to")
        if isinstance(self.minor, (tuple, list)) and (
            len(self.minor) != 2 or any(isinstance(item, (tuple, list)) for item in self.minor)
        ):
            raise InputError(
                f"GiveWay: minor is one road's name, or one turn as (from_road, to_road), not {self.minor!r}. "
                "Give each road or turn that gives way its own GiveWay."
            )
        assign(self, minor=as_movement(self.minor, "GiveWay"))
        assign(self, to=tuple(dict.fromkeys(as_movement(item, "GiveWay: to") for item in major)))
        check_fields(self, positive, "critical_gap", "follow_up", "lanes")
        check_fields(self, as_flag, "impeded", "stops")
        check_fields(self, non_negative, "after_green")
        weights = [non_negative(own, "GiveWay: each weight") for own in sequence(self.weights, "GiveWay: weights")]
        if weights and not len(weights) == len(major) == len(self.to):
            raise InputError(f"GiveWay: {self.minor!r} needs one weight for each item of `to`, and no item twice.")
        assign(self, weights=tuple(weights) if set(weights) != {1} else ())
        if not self.to:
            raise InputError(f"GiveWay: {self.minor!r} gives way to nobody. List roads or turns in `to`.")
        if own := [item for item in self.to if road_of(item) == road_of(self.minor)]:
            raise InputError(f"GiveWay: {self.minor!r} cannot give way to {own[0]!r}, which is on the same road.")
        if self.lane_gaps != ():
            self._take_lane_gaps()
        if self.follow_up > 2 * self.critical_gap:
            raise InputError(
                f"GiveWay: follow_up = {self.follow_up:g} is more than twice critical_gap = {self.critical_gap:g}, so "
                "conflicting traffic would raise the capacity. Are they swapped?"
            )

    def _take_lane_gaps(self) -> None:
        gaps = list(
            self.lane_gaps
            if isinstance(self.lane_gaps, _Taken)
            else map(_as_lane_gap, sequence(self.lane_gaps, "GiveWay: lane_gaps"))
        )
        kept = [gap for gap in gaps if gap.major in self.to or gap.major[0] in self.to]
        if not isinstance(self.lane_gaps, _Taken):
            if gaps and isinstance(self.minor, str):
                raise InputError(f"GiveWay: lane_gaps belong to one turn, not to the road {self.minor!r}.")
            if stray := [gap.major for gap in gaps if gap not in kept]:
                raise InputError(f"GiveWay: lane_gaps names the turn {stray[0]!r}, which is not in `to`. Add it there.")
        elif (factor := self.critical_gap / _mean_gap(gaps)) != 1:
            kept = [gap._replace(critical_gap=factor * gap.critical_gap) for gap in kept]
        assign(
            self, lane_gaps=_Taken(kept) if kept else (), critical_gap=_mean_gap(kept) if kept else self.critical_gap
        )


def _mean_gap(gaps: Sequence[LaneGap]) -> float:
    return math.fsum(gap.critical_gap for gap in gaps) / len(gaps)


def _as_lane_gap(item: Any) -> LaneGap:
    what = "GiveWay: lane_gaps"
    if not isinstance(item, (tuple, list)) or len(item) != 4 or isinstance(major := as_movement(item[1], what), str):
        raise InputError(
            f"{what} needs items ((from_lane, to_lane), (from_road, to_road), (from_lane, to_lane), critical_gap), "
            f"not {reprlib.repr(item)}."
        )
    return LaneGap(as_lane_pair(item[0], what), major, as_lane_pair(item[2], what), positive(item[3], f"{what}: a gap"))


def check_lane_gaps(sign: GiveWay, connections: Mapping[Any, Connection]) -> None:
    for gap in sign.lane_gaps:
        for turn, lanes in ((sign.minor, gap.lanes), (gap.major, gap.major_lanes)):
            if turn not in connections or lanes not in connections[turn].lanes:
                raise InputError(
                    f"GiveWay: lane_gaps names the lanes {lanes} of the turn {turn!r}, which are not connected. "
                    "Connect them, or leave that item out."
                )


def gap_capacity(conflicting: Any, critical_gap: Any, follow_up: Any, lanes: Any) -> Any:
    """The flow that the gaps in a flow above zero let through, as `GiveWay` gives it. Flows are per unit of time."""
    return lanes * conflicting * np.exp(-conflicting * critical_gap) / -np.expm1(-conflicting * follow_up)


def weight_of(sign: GiveWay, major: Turn) -> float:
    """What a vehicle of a turn that the sign gives way to counts for. The turn's own weight replaces its road's."""
    return sign.weights[sign.to.index(major if major in sign.to else major[0])] if sign.weights else 1.0


def check_give_way(signs: Sequence[GiveWay], incoming: Roads, outgoing: Roads) -> None:
    seen = set()
    for sign in signs:
        for movement in (sign.minor, *sign.to):
            check_movement(movement, incoming, outgoing, "GiveWay")
        if sign.minor in seen:
            raise InputError(f"GiveWay: {sign.minor!r} has two. Give it one, with all that it gives way to in `to`.")
        seen.add(sign.minor)


def conflicts(signs: Sequence[GiveWay], turns: Sequence[Turn]) -> dict[Turn, tuple[GiveWay, list[Turn]]]:
    """For each of the turns that gives way: its sign, and the turns that it waits for."""
    by_minor = {sign.minor: sign for sign in signs}

    def waits_for(minor: Turn, sign: GiveWay, major: Turn) -> bool:
        if major in sign.to:
            return True
        return major[0] in sign.to and not (major in by_minor and any(covers(to, minor) for to in by_minor[major].to))

    return {
        turn: (sign, [major for major in turns if waits_for(turn, sign, major)])
        for turn in turns
        if (sign := by_minor.get(turn) or by_minor.get(turn[0]))
    }


Conflicts = Mapping[Turn, tuple[GiveWay, list[Turn]]]


def impeders(conflicts: Conflicts, minor: Turn, used: Collection[Turn]) -> tuple[list[Turn], list[Turn], list[Turn]]:
    """The turns whose random queues hold up the minor one: those that are alone, that lead others, and that follow."""
    queuing = [turn for turn in conflicts[minor][1] if turn in conflicts and turn in used]
    following = [turn for turn in queuing if any(other in queuing for other in conflicts[turn][1])]
    first = [turn for turn in queuing if turn not in following]
    leading = [turn for turn in first if any(turn in conflicts[other][1] for other in following)]
    return [turn for turn in first if turn not in leading], leading, following


def after_green(conflicts: Conflicts, signal: Signal | None, used: Sequence[Turn]) -> dict[Turn, float]:
    """How many may turn as each permitted green ends. One that goes in all of several phases is a turn on red."""
    if signal is None or not conflicts:
        return {}
    busy = [phase for phase in signal.phases if _serves(phase, used)]
    has_red = any(
        phase.all_red if phase in busy else not (phase.skip or signal.max_pressure) for phase in signal.phases
    )
    found = {}
    for turn, (sign, majors) in conflicts.items():
        own = [phase for phase in busy if _serves(phase, [turn])]
        ends = len(own) < len(busy) or (len(busy) == 1 and has_red)
        if sign.after_green and ends and any(_serves(phase, majors) for phase in own):
            found[turn] = sign.after_green * sign.lanes
    return found


def _serves(phase: Phase, turns: Sequence[Turn]) -> bool:
    return any(covers(item, turn) for item in phase.green for turn in turns)
