"""Traffic signals: fixed-time, actuated and max-pressure."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

from hjjunction._base.checks import assign, check_fields, finite, instance, non_negative, positive, sequence
from hjjunction._base.errors import InputError
from hjjunction.traffic._model.names import EXIT, Roads, as_flag, as_movement, check_movement, road_of

SHORTEST_CYCLE = 1e-3  # every switch costs an evaluation of the node
BAY_STORAGE = 10.0


@dataclass(frozen=True)
class Phase:
    """One phase of a `Signal`.

    Parameters
    ----------
    duration : float
        Its green time (s); with `min_green`, the greatest.
    green : sequence
        Who has green: incoming roads by name, and single turns as ``(from_road, to_road)``.
        An empty list is red for all.
    all_red : float
        Time (s) after the green during which nobody moves. It adds to the cycle.
    min_green : float, optional
        Makes the phase actuated: after this time (s), its green lasts only while traffic keeps coming.
    gap : float
        An actuated green ends once its queues have cleared and its traffic should have left a gap this long (s).
    skip : bool
        Leave the phase out when nobody waits for it.
    """

    duration: float
    green: Sequence[str | tuple[str, str]]
    all_red: float = 0.0
    _: KW_ONLY
    min_green: float | None = None
    gap: float = 3.0
    skip: bool = False

    def __post_init__(self) -> None:
        check_fields(self, positive, "duration", "gap")
        check_fields(self, as_flag, "skip")
        check_fields(self, non_negative, "all_red")
        assign(self, green=tuple(as_movement(item, "Phase") for item in sequence(self.green, "Phase: green")))
        if self.min_green is not None:
            check_fields(self, positive, "min_green")
            if self.min_green > self.duration:
                raise InputError(
                    f"Phase: min_green = {self.min_green:g} is above the duration of {self.duration:g}, which is the "
                    "greatest green."
                )


@dataclass(frozen=True)
class Signal:
    """Phases that repeat: at fixed times, unless one has `min_green` or `skip`, or `max_pressure` is set.

    Parameters
    ----------
    phases : sequence of Phase
        In order. A road or turn that no phase names never has green.
    offset : float
        The time (s) at which the first phase of a fixed-time signal begins; they repeat before it as well as after.
        Any other signal starts with its first phase, and takes no offset.
    bay_storage : float
        Where the turns of a road without a `Pocket` have green at different times, each waits in its own bay, which
        holds this many vehicles if they fit on the road. A full bay blocks the road.
    max_pressure : bool
        After each `min_green`, or each `duration` where there is none, give green to the phase whose queues most
        exceed the queues on the roads that it feeds.

    Examples
    --------
    >>> tr.Signal([tr.Phase(27, ["north"], all_red=3), tr.Phase(27, ["east"], all_red=3)]).cycle
    60.0
    """

    phases: Sequence[Phase]
    offset: float = 0.0
    bay_storage: float = BAY_STORAGE
    _: KW_ONLY
    max_pressure: bool = False

    def __post_init__(self) -> None:
        phases = sequence(self.phases, "Signal: phases")
        if not phases:
            raise InputError("Signal: phases is empty. Give at least one Phase(duration, green).")
        for phase in phases:
            instance(phase, Phase, "Signal: each phase", "Phase(duration, green)")
        assign(self, phases=phases)
        check_fields(self, finite, "offset")
        check_fields(self, positive, "bay_storage")
        check_fields(self, as_flag, "max_pressure")
        if self.offset and not self.fixed_time:
            raise InputError(
                f"Signal: an actuated or max-pressure signal has no fixed cycle for offset = {self.offset:g} to "
                "shift. Leave the offset out."
            )
        if self.cycle < SHORTEST_CYCLE:
            raise InputError(f"Signal: the cycle of {self.cycle:g} s is too short. Durations are in seconds.")

    @property
    def cycle(self) -> float:
        """The time (s) after which the phases repeat, if each has its greatest green."""
        return sum(phase.duration + phase.all_red for phase in self.phases)

    @property
    def fixed_time(self) -> bool:
        """Whether the greens are the same whatever the traffic."""
        return not (self.max_pressure or any(phase.skip or phase.min_green is not None for phase in self.phases))


def check_signal(signal: Signal, incoming: Roads, outgoing: Roads) -> None:
    """Refuse a signal that names roads which are not at its node."""
    for phase in signal.phases:
        for item in phase.green:
            check_movement(item, incoming, outgoing, "Signal")


def with_exits(signal: Signal, exiting: list[str], is_taken: Callable[[str, str], bool]) -> Signal:
    """Trips that end at a signal leave when any turn of their road has green, or always if none ever has.

    A turn that nobody takes counts only where its road has no other green.
    """
    timed = {item for phase in signal.phases for item in phase.green}
    untimed = [road for road in exiting if (road, EXIT) not in timed]
    taken = {item for item in timed if road_of(item) in untimed and (isinstance(item, str) or is_taken(*item))}
    served = set(map(road_of, taken))
    moving = [
        {road_of(item) for item in phase.green if item in taken or road_of(item) not in served}
        for phase in signal.phases
    ]
    always = set(untimed).difference(*moving)
    phases = []
    for phase, roads in zip(signal.phases, moving, strict=True):
        exits = [(road, EXIT) for road in untimed if road in roads | always and road not in phase.green]
        phases.append(replace(phase, green=[*phase.green, *exits]))
    return replace(signal, phases=phases)
