"""What a search for timings may move: each controller's, or plain signal's, offset and green stages."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from hjjunction._base.checks import Array
from hjjunction.traffic._model.controllers import Program, Stage
from hjjunction.traffic._model.names import EXIT, Turn
from hjjunction.traffic._model.network import Network, turning_at
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._routing.rules import signals

_SHORTEST_GREEN = 5.0  # s; a shorter stage without limits belongs to the change between two others

Rights = frozenset[tuple[Turn, bool]]  # each turn that may go; and again with True, if it needs no gaps


class Timings(NamedTuple):
    """Or the derivatives by them."""

    offsets: Array  # by light
    greens: Array  # by light and stage; zero beyond a light's last


class Light(NamedTuple):
    """A controller's first program, or a fixed-time `Signal` that has no controller and is named by its node."""

    name: str
    nodes: Sequence[str]
    program: Program | None
    offset: float
    durations: list[float]  # by stage
    all_reds: list[float]  # after each
    moving: list[set[Turn]]
    is_green: list[bool]  # any other stage keeps its time


def lights_of(network: Network) -> list[Light]:
    """In the order of their first nodes' rules."""
    lights, seen = [], set[str]()
    for node, signal in signals(network).items():
        if (name := network._controller_of(node)) is None:
            lights += [_of_signal(network, node, signal)] if signal.fixed_time and network.incoming(node) else []
        elif name not in seen:
            seen.add(name)
            lights.append(_of_program(name, network.controllers[name].nodes, network.controllers[name].programs[0]))
    return lights


def retimed(network: Network, lights: Sequence[Light], timings: Timings) -> Network:
    """A copy of the network, in which these lights run at fixed times.

    Later programs stay as they are. But a GMNS plan has one place in its tables, so it changes whenever it runs.
    """
    timed = network.copy()
    for light, offset, greens in zip(lights, timings.offsets.tolist(), timings.greens.tolist(), strict=True):
        if light.program is None:
            rule = turning_at(network, light.name).turns
            assert rule.signal is not None
            phases = [replace(phase, duration=green) for phase, green in zip(rule.signal.phases, greens, strict=False)]
            timed.set_node(light.name, replace(rule, signal=replace(rule.signal, phases=phases, offset=offset)))
        else:
            stages = [replace(own, duration=green) for own, green in zip(light.program.stages, greens, strict=False)]
            program = replace(light.program, stages=stages, offset=offset, actuated=False, simplified=False)
            controller = network.controllers[light.name]
            recurs = any(stage.phases for stage in stages)
            starts = [start for start, own in controller.programs.items() if recurs and own == light.program]
            programs = {**controller.programs, **dict.fromkeys([0.0, *starts], program)}
            timed.set_controller(light.name, replace(controller, programs=programs))
    return timed


def has_yellow(stage: Stage) -> bool:
    """SUMO's letters also show it on a single lane or a cycle path, and red with yellow."""
    return bool(stage.yellow) or not set("yYu").isdisjoint(stage.state or "")


def clearances(rights: Sequence[Rights], between_streams: bool = False) -> list[bool]:
    """The all-reds: stages in which nobody moves, or only those who also do before and after.

    With `between_streams`, some must stop before such a stage, and others start after it.
    """
    found, count = [], len(rights)
    for at, own in enumerate(rights):
        others = [other for step in range(1, count) if (other := rights[(at + step) % count]) != own]
        between = bool(others) and own <= others[0] & others[-1]
        if between and between_streams:
            between = not (others[0] <= others[-1] or others[-1] <= others[0])
        found.append(between or not own)
    return found


def rights_of(stage: Stage) -> Rights:
    return frozenset([*((turn, False) for turn in (*stage.green, *stage.permitted)), *((t, True) for t in stage.green)])


def _of_program(name: str, nodes: Sequence[str], program: Program) -> Light:
    stages, rights = program.stages, list(map(rights_of, program.stages))
    is_green = [not (clears or has_yellow(own)) for own, clears in zip(stages, clearances(rights), strict=True)]
    if len(set(rights)) == 1:  # a light that is off, or that never stops a vehicle
        is_green = [False] * len(stages)
    # Where stages in a row differ only for pedestrians, the longest is the green, and the others are theirs.
    for _, run in groupby(range(len(stages)), lambda at: is_green[at] and rights[at]):
        longest = max(alike := list(run), key=lambda at: stages[at].duration)
        for at in alike:
            if (stage := stages[at]).min_duration or stage.max_duration:
                is_green[at] &= stage.min_duration != stage.max_duration
            else:
                is_green[at] &= at == longest and stage.duration >= _SHORTEST_GREEN
    durations, moving = [stage.duration for stage in stages], [{turn for turn, _ in own} for own in rights]
    return Light(name, nodes, program, program.offset, durations, [0.0] * len(stages), moving, is_green)


def _of_signal(network: Network, node: str, signal: Signal) -> Light:
    ways, moving, rights, places = network.outgoing(node) or [EXIT], [], list[Rights](), []
    for phase in signal.phases:
        turns = {(item, way) for item in phase.green if isinstance(item, str) for way in ways}
        moving.append(turns | {item for item in phase.green if not isinstance(item, str) and item[1] in ways})
        places.append(len(rights))
        rights += [frozenset((turn, False) for turn in moving[-1]), *[frozenset()] * bool(phase.all_red)]
    clears = clearances(rights, between_streams=True)
    durations, all_reds = [own.duration for own in signal.phases], [own.all_red for own in signal.phases]
    return Light(node, [node], None, signal.offset, durations, all_reds, moving, [not clears[at] for at in places])
