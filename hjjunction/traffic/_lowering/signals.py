"""Signals, lowered to schedules of green or to the phases of `actuation.pxd`."""

from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._engine.tables import NONE, Growing, records_from
from hjjunction._kernels.road.records import PHASE
from hjjunction.traffic._lowering.crossings import Intersection
from hjjunction.traffic._lowering.recording import TraceTables
from hjjunction.traffic._lowering.schedules import MOST_CYCLES_IN_A_STEP, RunTables
from hjjunction.traffic._model.give_way import after_green
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, descriptions_of
from hjjunction.traffic._model.signals import BAY_STORAGE, Signal
from hjjunction.traffic._routing.turn_costs import calls_of

_PAST_THE_STOP_LINE = 1.0  # vehicles that can wait for a gap without blocking a road of one lane


class Plan(NamedTuple):
    """The signal that a node ran from a time on."""

    start: float
    signal: Signal | None
    log: int  # the trace of its greens, unless they are fixed


class SignalTables:
    """A new signal only appends to the tables."""

    def __init__(self, tables: RunTables, traces: TraceTables) -> None:
        self._tables, self._traces = tables, traces
        self._logs: dict[str, int] = {}
        self._endless_red: list[tuple[str, str, str]] = []
        self.phases = Growing(PHASE)
        self.plans: dict[str, list[Plan]] = {}
        self.timers: dict[str, int] = {}  # the latest of each node
        self.timer_count = 0

    def lower(self, at: Intersection, signal: Signal | None, now: float) -> tuple[int, dict[str, Any] | None]:
        """A schedule of green, or else the crossing's fields for a signal that follows traffic. It adds bays too."""
        if signal:
            self._check_times(at.node, signal)
        written = _greens(signal, at)
        green, at.after_green = written.copy(), after_green(at.conflicts, signal, at.used_turns)
        for way, (road, turns) in enumerate(zip(at.roads, at.used, strict=True)):
            lights = green[:, way, turns]
            if road.name in at.pockets:
                pass
            elif signal and (lights != lights[:, :1]).any():
                at.bays[road.name] = signal.bay_storage
            elif len({at.gives_way(way, turn) for turn in turns}) > 1:
                spare_lane = signal.bay_storage if signal else BAY_STORAGE
                at.bays[road.name] = spare_lane if road.lanes >= 2 else _PAST_THE_STOP_LINE
            elif late := max((at.after_green.get((road.name, at.ways[turn]), 0.0) for turn in turns), default=0.0):
                at.bays[road.name] = late
            elif road.name not in at.bays:
                green[:, way] = lights[:, :1]
            if now == 0:
                red = [at.ways[turn] for turn in turns if not green[:, way, turn].any()]
                self._endless_red += [(road.name, to, at.node) for to in red]
        control = self._control(at, signal, green, _calls(written, at)) if signal and not signal.fixed_time else None
        if signal or at.node in self.plans:
            plans = self.plans.setdefault(at.node, [Plan(0.0, None, NONE)])
            plans[len(plans) - (plans[-1].start == now) :] = [Plan(now, signal, control["log"] if control else NONE)]
        return self._schedule(signal, green, now) if signal and not control else NONE, control

    def running(self, node: str) -> Signal | None:
        return self.plans[node][-1].signal if node in self.plans else None

    def warn_of_endless_red(self, network: Network) -> None:
        if self._endless_red:
            road, to, node = self._endless_red[0]
            turn, words = f"from road {road!r} to {to!r} at node {node!r}", descriptions_of(network).turn(road, to)
            warn(
                f"{how_many(len(self._endless_red), 'road[s] or turn[s] [has|have]')} no green in any phase, so "
                f"that traffic never moves. The first is {f'{words} ({turn})' if words else turn}."
            )

    def _check_times(self, node: str, signal: Signal) -> None:
        what, shortest = "cycle", signal.cycle
        if not signal.fixed_time:
            what, shortest = "least green or gap", min(min(p.min_green or p.duration, p.gap) for p in signal.phases)
        if self._tables.dt > MOST_CYCLES_IN_A_STEP * shortest:
            raise InputError(
                f"Node {node!r}: the signal's {what} of {shortest:g} is far below one step. Check the units."
            )

    def _schedule(self, signal: Signal, green: Array, now: float) -> int:
        starts, parts, time = [], [], 0.0
        for phase, own in zip(signal.phases, green, strict=True):
            for duration, lights in ((phase.duration, own), (phase.all_red, 0 * own)):
                if duration:
                    starts.append(time)
                    parts.append(lights)
                    time += duration
        origin = now - (now - signal.offset) % signal.cycle
        return self._tables.add_schedule(starts, parts, period=signal.cycle, origin=origin)

    def _control(self, at: Intersection, signal: Signal, green: Array, calls: Array) -> dict[str, Any]:
        pool, rows = self._tables.pool, []
        for phase, own, callers in zip(signal.phases, green, calls, strict=True):
            row: dict[str, Any] = {
                "green": pool.append(own.ravel()),
                "calls": pool.append(callers.ravel()),
                "skip": phase.skip,
            }
            row |= {"actuated": phase.min_green is not None, "gap": phase.gap, "all_red": phase.all_red}
            rows.append(row | {"least": phase.min_green or phase.duration, "greatest": phase.duration})
        if at.node not in self._logs:
            self._logs[at.node] = self._traces.add_log()
        self.timers[at.node] = self.timer_count
        self.timer_count += 1
        return {
            "timer": self.timers[at.node],
            "first_phase": self.phases.append(records_from(PHASE, rows)),
            "phases": len(rows),
            "max_pressure": signal.max_pressure,
            "all_red": pool.append(np.zeros(green[0].size)),
            "log": self._logs[at.node],
        }


def _greens(signal: Signal | None, at: Intersection) -> Array:
    """green[phase, way in, way out]"""
    incoming = [road.name for road in at.roads]
    if signal is None:
        return np.ones((1, len(incoming), len(at.ways)))
    green = np.zeros((len(signal.phases), len(incoming), len(at.ways)))
    for own, phase in zip(green, signal.phases, strict=True):
        for item in phase.green:
            if isinstance(item, str):
                own[incoming.index(item)] = 1.0
            elif item[1] in at.ways:
                own[incoming.index(item[0]), at.ways.index(item[1])] = 1.0
    return green


def _calls(green: Array, at: Intersection) -> Array:
    """Like `green`. An exit is wired only if it has traffic."""
    if at.ways[-1] == EXIT:
        green = green.copy()
        green[:, [len(at.ways) - 1 not in turns for turns in at.used], -1] = 0.0
    return calls_of(green.reshape(len(green), -1)).reshape(green.shape)
