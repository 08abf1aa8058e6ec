"""A run of the density scheme: its parameters, its state and its snapshots."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hjjunction._base.collector import without_collection
from hjjunction._base.errors import InputError, warn
from hjjunction._base.interrupts import uninterrupted
from hjjunction._engine.running import Report, Runner, thread_limit
from hjjunction._engine.time_grid import SaveAt, make_time_grid
from hjjunction._kernels.road import kernel
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._lowering.state import RoadState
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._results.gridlock import find_gridlock, on_rings
from hjjunction.traffic._results.record import Gridlock, Record
from hjjunction.traffic._results.timeline import Timeline
from hjjunction.traffic._results.trip_record import Followed, TripRecord
from hjjunction.traffic._routing.streams import Streams
from hjjunction.traffic._run import rings, standstills
from hjjunction.traffic._run.outcome import Outcome, make_record
from hjjunction.traffic._run.rerouting import Guidance
from hjjunction.traffic._run.switches import Switches
from hjjunction.traffic._run.timeline import prepare_timeline

_CYCLES_AHEAD = 6
_MOST_STEPS_AHEAD = 10_000  # or as many as the run had


class RoadRun:
    """The engine only points into `tables` and `state`, so it is made again whenever either is replaced or edited.

    Whatever changes them does so within `_changing`, which makes each change whole.
    """

    _is_half_changed = False

    def __init__(
        self,
        grid: RoadGrid,
        t_end: float,
        save_at: SaveAt,
        order: int,
        threads: int,
        budget: float,
        overflow: bool = False,
    ) -> None:
        """With a budget of 0 it records nothing, and so can give detectors' readings but no result."""
        self.grid, self._order, self._budget = grid, order, budget
        with without_collection():
            self.tables = RoadTables(grid, t_end, budget > 0, threads)
        self.times = make_time_grid(t_end, grid.dt, save_at, self.tables.layout.size)
        self.state = self.tables.initial_state(self.times.steps, budget)
        if self.tables.trips:
            self.state.guidance = Guidance(self.tables.trips.streams, grid.dt)
        self._switches = Switches(grid.network, self.tables, self.times)
        self._check_every = 0  # steps between two searches for rings that must overflow
        if overflow:
            grid.check_controllable()
            self.state.allow_overflow()
            self._check_every = rings.steps_between_checks(grid)
        # From this step on, a road that nobody leaves may be at a standstill.
        self._last_stretch = max(self.times.steps - standstills.lasting_steps(grid), self.times.steps // 2)
        self._history = self.times.history(self.tables.layout.size)
        self._runner = Runner(threads)
        self._engine: kernel.RoadEngine | None = None

    @property
    def step(self) -> int:
        return int(self.state.steps_done[0])

    @contextmanager
    def _changing(self) -> Iterator[Callable[[], None]]:
        """Ctrl-C waits for the end of the block, or for a call of the function that is yielded.

        Any other exception, such as a lack of memory, may leave a change half made. The run then refuses to go on.
        """
        if self._is_half_changed:
            raise InputError(
                "An earlier error left this simulation in the middle of a change, so it cannot go on. "
                "Start again, or go on from a copy that was made before."
            )

        def pause() -> None:
            self._is_half_changed = False
            may_stop()
            self._is_half_changed = True

        with uninterrupted() as may_stop:
            self._is_half_changed = True
            yield pause
            self._is_half_changed = False

    def advance(self, stop: int, report: Report | None = None) -> None:
        """Take steps until `stop` of them are done."""
        with self._changing() as may_stop:
            while self.step < stop:
                until = self._before_steps(stop)
                self._runner.run(self._running_engine(), until, report, may_stop)
                self._after_steps()

    def _before_steps(self, stop: int) -> int:
        """Let plans change and drivers choose, if that is due. Returns the step at which anything is due next."""
        state, step = self.state, self.step
        due = [stop, *(step - step % every + every for every in (state.recording.epoch, self._check_every) if every)]
        if step < self._last_stretch and self._budget:
            due.append(self._last_stretch)
        if self._switches.make(step, self.tables):
            self._engine = None
        due += self._switches.next_steps()
        if state.guidance is not None:
            if state.guidance.next_step() <= step:
                self._hand_over()
                if state.guidance.act(self.grid, self.tables, state, self._runner.threads):
                    self._engine = None
            due.append(state.guidance.next_step())
        return int(min(due))

    def _after_steps(self) -> None:
        step, dt, every = self.step, self.times.dt, self._check_every
        if step % self.state.recording.epoch == 0:
            self.state.recording.end_epoch()
        if step == self._last_stretch:
            standstills.note_counts(self.state)
        is_due = every and step % every == 0 and step < self.times.steps
        if is_due and rings.let_overflow(self.tables, self.state, step * dt, dt, every * dt):
            self._engine = None

    def _running_engine(self) -> kernel.RoadEngine:
        if self._engine is None:
            tables, state = self.tables, self.state
            arrays = tables.arrays(self._order, self._runner.threads)
            state.follow(tables.common, tables.traces, tables.nodes.crossings.stock, tables.nodes.signals.timer_count)
            parts = state.arrays() | (
                state.parcels.arrays(arrays["nodes"], arrays["crossings"]) if state.parcels else {}
            )
            self._runner.expect(*tables.work_in_a_step())
            self._engine = kernel.RoadEngine(
                arrays, parts, self.times, self._history, tables.layout.blended, self._order, self._runner.step_threads
            )
        return self._engine

    def _hand_over(self) -> None:
        assert self.state.parcels is not None
        self._running_engine().hand_over(self.state.parcels.leg_count)

    @contextmanager
    def edit(self) -> Iterator[RoadTables]:
        """The tables, to be changed before the next step. An action that is refused must have changed nothing."""
        self.grid.check_controllable()
        with self._changing():
            self._engine = None
            try:
                yield self.tables
            except InputError:
                self._is_half_changed = False
                raise

    def _settled_state(self) -> RoadState:
        """The state, with nothing left in the engine's log, so that neither a copy nor a result changes it."""
        with self._changing():
            self.state.recording.finished()
        return self.state

    def __getstate__(self) -> dict[str, Any]:
        taken = self.times.save_steps.searchsorted(self.step, "right" if self.step == self.times.steps else "left")
        return self.__dict__ | {"state": self._settled_state(), "_engine": None, "_history": self._history[:taken]}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__.update(saved)
        self._history = self.times.history(self.tables.layout.size)
        self._history[: len(saved["_history"])] = saved["_history"]
        self._runner.threads = thread_limit(self._runner.threads)  # this may be another machine

    def record(self, with_gridlock: bool = True) -> Record:
        tables, state = self.tables, self._settled_state()
        links = state.links[tables.link_of_road]
        cells, _, nodes = tables.updates_in_a_step
        timeline = self._prepared_timeline()
        outcome = Outcome(
            history=tables.layout.split(self._history),
            final=state.now,
            gates=tables.nodes.gates,
            share_ports=tables.nodes.share_ports,
            in_bays=links["in_bays"],
            vehicle_time=links["vehicle_time"],
            vehicle_time_at_starts=links["vehicle_time_at_starts"],
            waiting_time=state.nodes["waiting_time"][tables.nodes.gate_records],
            readings=state.readings,
            updates=(cells + nodes) * self.times.steps,
            gridlock=self._gridlock(timeline) if with_gridlock else None,
            timeline=timeline,
            overflows=state.overflows[tables.link_of_road] if state.overflows.size else None,
            trips=self._trips(),
        )
        return make_record(self.grid, self.times, "density", self._order, outcome, tables.equipment)

    def _trips(self) -> TripRecord | None:
        trips, state = self.tables.trips, self.state
        if trips is None or state.parcels is None:
            return None
        streams = trips.streams
        with self._changing():
            self._hand_over()
            on_roads, waiting = state.parcels.census(len(streams.destinations))
        return TripRecord(
            origins=streams.origins,
            destinations=streams.destinations,
            classes=ids([list(streams.prices.tariffs).index(name) for name in streams.classes]),
            batches=streams.batches,
            profiles=trips.profiles,
            arrived=self.tables.layout.split(self._history).arrived / streams.pce,
            final_arrived=state.now.arrived / streams.pce,
            on_roads=on_roads / streams.pce,
            waiting=waiting / streams.pce,
            source=partial(_followed, streams, state.guidance, self._runner.threads),
        )

    def _prepared_timeline(self) -> Callable[[], Timeline]:
        recording = self.state.recording
        if recording.coarseness > 1:
            warn(
                f"What the run records at every step outgrew its budget of {self._budget:g} MiB. So travel times, "
                f"trajectories and tables for a part of the run are good to about {0.3 * recording.coarseness:.3g} "
                "steps, in place of 0.2. Totals and greatest queues are not affected. Raise recording_budget."
            )
        return prepare_timeline(self.tables, recording, [road.name for road in self.grid.roads])

    def timeline_of_a_copy(self) -> Timeline:
        twin = self._twin()
        twin.advance(self.times.steps)
        return twin._prepared_timeline()()

    def _twin(self, more_steps: int = 0) -> "RoadRun":
        """A run with a state of its own, which saves nothing."""
        twin = RoadRun.__new__(RoadRun)
        twin.__dict__.update(self.__dict__, _engine=None)
        twin.state, twin._runner = copy.deepcopy((self._settled_state(), self._runner))
        t_end = (self.times.steps + more_steps) * self.times.dt if more_steps else self.times.t_end
        twin.times = make_time_grid(t_end, self.times.dt, 1, self.tables.layout.size)
        twin._history = twin.times.history(self.tables.layout.size)
        return twin

    def _gridlock(self, timeline: Callable[[], Timeline]) -> Gridlock | None:
        """Traffic that stands may only be waiting for green. So a copy runs on, and shows which of it stays."""
        grid, tables, state, dt = self.grid, self.tables, self.state, self.times.dt
        stuck = standstills.stuck_turns(grid, tables, state)
        heads = standstills.heads(grid, tables, state, self.times.time_at(self._last_stretch), stuck)
        full_since = rings.full_since(tables, state, self.times.t_end, self.times.last_dt)
        feeds = rings.feeds(tables, state, full_since) if np.isfinite(full_since).any() else ([], [])
        if not (ring := on_rings(full_since, *feeds)).size and not heads.size:
            return None
        jams = tables.common.arrays()["shapes"]["right_anchor"][tables.links["shape"]]
        emptying = jams * tables.links["cells"] / tables.links["inverse_width"] / tables.capacities
        horizon = 2 * emptying[ring].max(initial=0.0) + _CYCLES_AHEAD * rings.longest_cycle(tables)
        steps = max(math.ceil(horizon / dt), standstills.lasting_steps(grid) if heads.size else 1)
        steps = min(steps, max(self.times.steps, _MOST_STEPS_AHEAD))
        twin = self._twin(steps)
        twin.state.recording.stop()
        twin.advance(twin.times.steps)
        roads = [grid.roads[road] for road in tables.links["road"].tolist()]
        stays = standstills.is_still(grid, tables, standstills.exited(state), twin.state)
        stuck = stuck.still(grid, tables, state.recording.tallies, twin.state)
        stays[stuck.link] = True
        for link in heads.tolist():  # the copy may not have seen a whole cycle
            signal = tables.nodes.signals.running(roads[link].to_node)
            stays[link] &= signal is None or signal.cycle < steps * dt
        heads = heads[stays[heads]]
        since = standstills.first_times(grid, tables, timeline(), heads, stuck) if heads.size else {}
        full_since = np.where(twin.state.links["last_open"] == full_since, full_since, np.inf)
        return find_gridlock([road.name for road in roads], full_since, *feeds, since)


def _followed(streams: Streams, guidance: Guidance, threads: int) -> Followed:
    return Followed(guidance.choices(streams), streams.free_times(threads))
