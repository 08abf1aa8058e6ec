"""A signal controller as it is programmed: stages in displayed seconds, for all the nodes that it switches."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

from hjjunction._base.checks import assign, check_fields, finite, instance, non_negative, positive, sequence
from hjjunction._base.display import ReadOnlyDict
from hjjunction._base.errors import InputError
from hjjunction.traffic._model.names import EXIT, Turn, as_flag, as_movement, as_name
from hjjunction.traffic._model.signals import SHORTEST_CYCLE

COLOURS = ("green", "permitted", "yellow")
LEAST_GREEN = 8.0  # s, where no other is given


@dataclass(frozen=True)
class Stage:
    """A time in which no light of a `SignalController` changes. Turns that only other stages name have red.

    Parameters
    ----------
    duration : float
        The time (s) for which it is displayed.
    green : sequence
        The turns that have green, as ``(from_road, to_road)``. A road's name stands for all of its turns.
    permitted : sequence
        Those that have green, but wait for gaps as their node's `GiveWay` says.
    yellow : sequence
        Those that have yellow.
    min_duration, max_duration : float, optional
        The limits (s) for `optimise_signals`, and for an actuated program, in which each is by default the duration.
    gap : float, optional
        In place of the program's.
    state : str, optional
        Its letters in SUMO, one for each link of the light. Only `~hjjunction.io.write_sumo_signals` reads them.
    phases : sequence of str
        The ids of the GMNS timing phases that have green. Only `~hjjunction.io.write_gmns_signals` reads them.
    """

    duration: float
    green: Sequence[Turn] = ()
    _: KW_ONLY
    permitted: Sequence[Turn] = ()
    yellow: Sequence[Turn] = ()
    min_duration: float | None = None
    max_duration: float | None = None
    gap: float | None = None
    state: str | None = None
    phases: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_fields(self, positive, "duration")
        check_fields(
            self, positive, *(name for name in ("min_duration", "max_duration", "gap") if vars(self)[name] is not None)
        )
        check_fields(self, _as_movements, *COLOURS)
        check_fields(self, _as_names, "phases")
        if self.state is not None:
            check_fields(self, as_name, "state")
        if self.min_duration and self.max_duration and self.min_duration > self.max_duration:
            raise InputError(
                f"Stage: min_duration = {self.min_duration:g} is above max_duration = {self.max_duration:g}."
            )
        named = [*self.green, *self.permitted, *self.yellow]
        if len(set(named)) < len(named):
            twice = next(item for item in named if named.count(item) > 1)
            raise InputError(f"Stage: {twice!r} has two colours. Name it in only one of green, permitted and yellow.")

    @property
    def least(self) -> float:
        """Its shortest time (s) in an actuated program."""
        return self.min_duration or min(self.duration, self.max_duration or self.duration)

    @property
    def greatest(self) -> float:
        """Its longest time (s) in an actuated program."""
        return self.max_duration or max(self.duration, self.least)


@dataclass(frozen=True)
class Program:
    """The stages that a `SignalController` repeats.

    Parameters
    ----------
    stages : sequence of Stage
        In order.
    offset : float
        A time (s) of the run at which the first stage begins. The stages repeat before it as well as after.
    actuated : bool
        Each stage lasts, within its limits, while its traffic keeps coming. In the fluid, such a program starts with
        its first stage; and if its controller has several nodes, it runs at the stages' durations.
    gap : float
        An actuated green ends this long (s) after its queues have cleared and its headways have grown beyond this.
    name : str, optional
        Its id in the files that it was read from.
    simplified : bool
        Those files give it logic that the stages do not hold.
    """

    stages: Sequence[Stage]
    offset: float = 0.0
    _: KW_ONLY
    actuated: bool = False
    gap: float = 3.0
    name: str | None = None
    simplified: bool = False

    def __post_init__(self) -> None:
        check_fields(self, sequence, "stages")
        if not self.stages:
            raise InputError("Program: stages is empty. Give at least one Stage(duration, green).")
        for stage in self.stages:
            instance(stage, Stage, "Program: each stage", "Stage(duration, green)")
        check_fields(self, finite, "offset")
        check_fields(self, positive, "gap")
        check_fields(self, as_flag, "actuated", "simplified")
        if self.name is not None:
            check_fields(self, as_name, "name")
        if (shortest := sum(min(stage.least, stage.duration) for stage in self.stages)) < SHORTEST_CYCLE:
            raise InputError(f"Program: the cycle of {shortest:g} s is too short. Durations are in seconds.")

    @property
    def cycle(self) -> float:
        """The sum (s) of the stages' durations."""
        return sum(stage.duration for stage in self.stages)


@dataclass(frozen=True)
class SignalController:
    """The lights of one node or several, as they are programmed. `Network.set_controller` installs it.

    A turn at its nodes that no stage of any program names has no light.

    Parameters
    ----------
    nodes : sequence of str
        The nodes that it switches.
    programs : Program or dict
        One, or ``{start: Program}`` by the time (s) from which each runs. The first starts at 0. A program takes over
        at once, at the place in its cycle that its offset gives.
    start_up : float or None
        Traffic moves from this long (s) after a green begins, or from its middle if that is sooner. With None, it is
        the time that an import's usual driver loses in reaching the speed of the turns, and otherwise 2 s.
    into_yellow : float
        Traffic moves on for this long (s) into a yellow.
    begin : float
        The time (s) on the controller's own clock at which the run begins. It is added to offsets that are written.

    Examples
    --------
    >>> north, east = [("north", "south")], [("east", "west")]
    >>> stages = [tr.Stage(27, north), tr.Stage(3, yellow=north), tr.Stage(27, east), tr.Stage(3, yellow=east)]
    >>> tr.SignalController(["X"], tr.Program(stages)).programs[0].cycle
    60.0
    """

    nodes: Sequence[str]
    programs: Mapping[float, Program]
    _: KW_ONLY
    start_up: float | None = 2.0
    into_yellow: float = 2.0
    begin: float = 0.0

    def __post_init__(self) -> None:
        check_fields(self, _as_names, "nodes")
        if not self.nodes:
            raise InputError("SignalController: nodes is empty. Give the nodes that it switches.")
        given: Any = {0.0: self.programs} if isinstance(self.programs, Program) else self.programs
        instance(given, Mapping, "SignalController: programs", "Program(stages), or a dict of them by their start")
        programs = {non_negative(start, "SignalController: a program's start"): own for start, own in given.items()}
        for start, program in programs.items():
            instance(program, Program, f"SignalController: the program from {start:g}", "Program(stages)")
        if 0 not in programs:
            raise InputError("SignalController: no program starts at 0. Give the one that runs as the run begins.")
        assign(self, programs=ReadOnlyDict(sorted(programs.items())))
        check_fields(self, non_negative, "into_yellow", *["start_up"] * (self.start_up is not None))
        check_fields(self, finite, "begin")

    @cached_property
    def _lit(self) -> frozenset[Turn]:
        """The turns that have a light."""
        stages = (stage for program in self.programs.values() for stage in program.stages)
        return frozenset(turn for stage in stages for colour in COLOURS for turn in getattr(stage, colour))

    def _with_turns(self, turns: Callable[[Any], Iterable[Turn]], **changes: Any) -> "SignalController":
        """Each item that a stage names is replaced by its `turns`. The `changes` are made to every stage."""

        def changed(stage: Stage) -> Stage:
            own: Any = {colour: [turn for item in getattr(stage, colour) for turn in turns(item)] for colour in COLOURS}
            return replace(stage, **own, **changes)

        programs = {at: replace(own, stages=list(map(changed, own.stages))) for at, own in self.programs.items()}
        return replace(self, programs=programs)


def _as_movements(items: Any, what: str) -> tuple[Any, ...]:
    movements = tuple(dict.fromkeys(as_movement(item, what) for item in sequence(items, what)))
    if any(not isinstance(item, str) and item[1] == EXIT for item in movements):
        raise InputError(f"{what} names EXIT, which has no light of its own. Name only turns between roads.")
    return movements


def _as_names(names: Any, what: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(as_name(name, f"{what}: each") for name in sequence(names, what)))
