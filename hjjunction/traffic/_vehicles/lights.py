"""Signals and their controllers as programs of stages, and the bays and waiting rooms that their greens call for."""

from collections import defaultdict
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction._engine.tables import Growing, Records
from hjjunction._kernels.vehicles.records import PROGRAM, STAGE, Light
from hjjunction.traffic._model.controllers import Program, SignalController
from hjjunction.traffic._model.give_way import after_green
from hjjunction.traffic._model.names import EXIT, Turn, covers
from hjjunction.traffic._model.network import Network, turning_at
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.signals import BAY_STORAGE, Phase, Signal, with_exits
from hjjunction.traffic._vehicles.gaps import Gaps
from hjjunction.traffic._vehicles.rules import DETECTOR_LEAD, NEVER
from hjjunction.traffic._vehicles.turns import Turns

YELLOW, GREEN, PROTECTED, CALLS, EXTENDS = (
    int(getattr(Light, name)) for name in ("YELLOW", "GREEN", "PROTECTED", "CALLS", "EXTENDS")
)
_MOST_SWITCHES = 1e7  # of one signal in a run


class Lights:
    """Programs are only ever added.

    Attributes
    ----------
    sources : list
        By program: its `Signal`, a controller's `Program`, or None where all have green.
    """

    def __init__(self, network: Network, turns: Turns, gaps: Gaps, t_end: float) -> None:
        self._network, self._turns, self._yielding, self._t_end = network, turns, gaps.at, t_end
        self._connected = {road for road, _ in network.connections}
        self._programs, self._stages = Growing(PROGRAM), Growing(STAGE)
        self._switched, self._lights = Growing(np.intc), Growing(np.int8)
        self.sources: list[Signal | Program | None] = []

    def arrays(self) -> dict[str, Any]:
        tables = self._programs, self._stages, self._switched, self._lights
        return {name: own.array for name, own in zip(("programs", "stages", "switched", "lights"), tables, strict=True)}

    def green_shares(self, stages: Records) -> tuple[Any, Any]:
        """Turns, and the part of the time for which each has green if every stage is at its least."""
        lights, shares = self._lights.array, [np.zeros(0)]
        for first, count, _, turns, *_ in self._programs.array.tolist():
            own = stages[first : first + count]
            green = lights[own["first_light"][0] :][: count * turns].reshape(count, turns) & GREEN > 0
            shares.append(own["least"] @ green / (own["least"] + own["all_red"]).sum())
        return self._switched.array, np.concatenate(shares)

    def of_signal(self, node: Turning, signal: Signal | None, table: Records, owner: int) -> int:
        """Its program. It gives the node's turns to the signal `owner`."""
        taken = self._turns.taken_at(node)
        turns = list(taken.values())
        table["signal"][turns], table["start_up"][turns] = owner, 0.0
        own = self.as_run(node, signal) or Signal([Phase(NEVER / 2, node.incoming)])
        green = np.array([[_serves(phase, turn) for turn in taken] for phase in own.phases], bool)
        lights = green * (GREEN | EXTENDS)
        if any(phase.skip for phase in own.phases):
            lights |= CALLS * _calls(own, node, list(taken))
        stages = [
            (p.min_green or p.duration, p.duration, p.all_red, p.gap, row, p.min_green is not None, p.skip)
            for p, row in zip(own.phases, lights.tolist(), strict=True)
        ]
        return self._add(f"Node {node.name!r}", signal, turns, stages, own.fixed_time, own.max_pressure, own.offset)

    def of_controller(
        self, name: str, controller: SignalController, program: Program, table: Records, owner: int
    ) -> int:
        taken = dict[Turn, int]()
        for node in controller.nodes:
            taken |= self._turns.taken_at(turning_at(self._network, node))
        shown = [
            dict.fromkeys(stage.yellow, YELLOW)
            | dict.fromkeys(stage.permitted, GREEN)
            | dict.fromkeys(stage.green, GREEN | PROTECTED)
            for stage in program.stages
        ]
        names = [turn for turn in taken if turn in controller._lit]
        turns, stages = [taken[turn] for turn in names], []
        table["signal"][turns] = owner
        if controller.start_up is not None or self._network._travel.fleet is None:
            table["start_up"][turns] = 2.0 if controller.start_up is None else controller.start_up
        for stage, own in zip(program.stages, shown, strict=True):
            least, greatest = (stage.least, stage.greatest) if program.actuated else (stage.duration,) * 2
            extending = self._extending(names, own, shown) if least < greatest else ()
            row = [own.get(turn, 0) | EXTENDS * (turn in extending) for turn in names]
            stages.append((least, greatest, 0.0, stage.gap or program.gap, row, least < greatest, False))
        lead = DETECTOR_LEAD if controller.start_up is None else 0.0
        timing = not program.actuated, False, program.offset, controller.into_yellow, lead
        return self._add(f"Controller {name!r}", program, turns, stages, *timing)

    def _extending(self, turns: list[Turn], lights: dict[Turn, int], shown: list[dict[Turn, int]]) -> set[Turn]:
        """A detector does not know where a vehicle goes, so its whole lane must have green. A turn that has a green
        of its own does not extend one in which it gives way."""
        connections = self._network.connections
        lanes = {
            turn: {(turn[0], lane) for lane, _ in connections[turn].lanes} for turn in turns if turn in connections
        }
        stopped = {lane for turn, own in lanes.items() if not lights.get(turn, 0) & GREEN for lane in own}
        return {
            turn
            for turn in turns
            if lights.get(turn, 0) & GREEN
            and (lights[turn] & PROTECTED or not any(own.get(turn, 0) & PROTECTED for own in shown))
            and not (turn in lanes and lanes[turn] <= stopped)
        }

    def _add(
        self,
        what: str,
        source: Signal | Program | None,
        turns: list[int],
        stages: list[Any],
        is_fixed: bool,
        by_pressure: bool,
        offset: float,
        into_yellow: float = 0.0,
        lead: float = 0.0,
    ) -> int:
        cycle = sum(stage[0] + stage[2] for stage in stages)
        if (shortest := min(stage[0] for stage in stages) if not is_fixed else cycle) * _MOST_SWITCHES < self._t_end:
            raise InputError(
                f"{what}: a cycle or green of {shortest:g} is far too short for this run. Check the units."
            )
        first = self._stages.append([(*stage[:4], self._lights.append(stage[4]), *stage[5:]) for stage in stages])
        self.sources.append(source)
        counts = first, len(stages), self._switched.append(turns), len(turns)
        return self._programs.append([(*counts, is_fixed, by_pressure, offset, cycle, into_yellow, lead)])

    def as_run(self, node: Turning, signal: Signal | None) -> Signal | None:
        """With a green for the trips that end there."""
        taken = self._turns.taken_at(node)
        exiting = [road for road, way in taken if way == EXIT] if self._network._travel.trips else []
        return with_exits(signal, exiting, lambda *turn: turn in taken) if signal and exiting else signal

    def waiting(self, node: Turning, signal: Signal | None) -> tuple[dict[str, float], dict[int, float]]:
        """For roads whose lanes are pooled: what each bay holds, by road, and each waiting room, by turn."""
        if self._connected.issuperset(node.incoming):
            return {}, {}
        network, taken, ways_of = self._network, self._turns.taken_at(node), defaultdict[str, list[Turn]](list)
        for turn in taken:
            if turn[0] not in self._connected:
                ways_of[turn[0]].append(turn)
        yielding, signal = self._yielding.get(node.name, {}), self.as_run(node, signal)
        late, pockets = after_green(yielding, signal, list(taken)), node.turns.pockets or {}
        bays, rooms = dict[str, float](), dict[int, float]()
        for road, own in ways_of.items():
            greens = {tuple(_serves(phase, turn) for phase in signal.phases) for turn in own} if signal else set()
            is_mixed, is_single = len({turn in yielding for turn in own}) > 1, False
            if not any(turn in pockets for turn in own):
                if len(greens) > 1 or (is_mixed and network.roads[road].lanes >= 2):
                    bays[road] = signal.bay_storage if signal else BAY_STORAGE
                is_single = is_mixed and road not in bays
            rooms |= {taken[turn]: 1.0 if is_single else late.get(turn, 0.0) for turn in own if turn in yielding}
        return bays, rooms


def _serves(phase: Phase, turn: Turn) -> bool:
    return any(covers(item, turn) for item in phase.green)


def _calls(signal: Signal, node: Turning, taken: list[Turn]) -> Any:
    """By phase and turn that is taken. It is how the signal is wired, so all turns count but unused exits."""
    turns = taken + [(road, way) for road in node.incoming for way in node.outgoing if (road, way) not in taken]
    green = np.array([[_serves(phase, turn) for turn in turns] for phase in signal.phases], bool)
    phases = np.where(green, green.sum(axis=0), np.inf)
    calls = green & (phases == phases.min(axis=1, keepdims=True))
    return np.where(calls.any(axis=0), calls, green)[:, : len(taken)]
