"""A signal controller as it is programmed: stages in displayed seconds, for all the nodes that it switches."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from hjjunction.traffic._model.names import Turn


@dataclass(frozen=True)
class Stage:
    """A time in which no light changes. A turn that other stages name, and this one does not, has red."""

    duration: float
    green: Sequence[Turn] = ()  # these need no gaps
    _: KW_ONLY
    permitted: Sequence[Turn] = ()  # green, and they give way as their signs say
    yellow: Sequence[Turn] = ()
    min_duration: float | None = None
    max_duration: float | None = None


@dataclass(frozen=True)
class Program:
    """Stages that repeat. The first begins at `offset`. If `actuated`, each lasts while its traffic keeps coming."""

    stages: Sequence[Stage]
    offset: float = 0.0
    _: KW_ONLY
    actuated: bool = False
    gap: float = 3.0


@dataclass(frozen=True)
class SignalController:
    """A turn at its nodes that no stage names has no light. `programs` are by the time from which they run.

    Traffic moves from `start_up` after a green begins until `into_yellow` after it ends. Without a `start_up`, that is
    the time which the network's usual driver needs to reach the turn's speed.
    """

    nodes: Sequence[str]
    programs: Mapping[float, Program]
    _: KW_ONLY
    start_up: float | None = 2.0
    into_yellow: float = 2.0
