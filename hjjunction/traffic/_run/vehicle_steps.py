"""How a `Simulation` of whole vehicles is advanced, read and set."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hjjunction._base.checks import Array, finite
from hjjunction._base.errors import InputError, warn
from hjjunction._base.interrupts import uninterrupted
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import Schedule
from hjjunction._engine.running import Report
from hjjunction._engine.tables import NONE, Records
from hjjunction._engine.time_grid import SaveAt
from hjjunction.traffic._lowering.restrictions import on_cells
from hjjunction.traffic._model.names import as_flag, known
from hjjunction.traffic._model.roads import Detector, Road, make_event, restricts
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.vehicles.inside import readings, vehicles_in_cells
from hjjunction.traffic._results.vehicles.log import ORIGIN
from hjjunction.traffic._results.vehicles.single_file import SingleFile, in_order
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.vehicle_record import changes_of, grid_of, in_lanes_now, lane_facts, record_of
from hjjunction.traffic._run.vehicles import VehicleRun
from hjjunction.traffic._vehicles.lanes import CELLS
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.town import OF_METER, OF_PROGRAM, Town

_Steps = TypeVar("_Steps", bound="VehicleSteps")
_FEWEST_PLATOONS = 10


class VehicleSteps:
    """All that differs from the fluid's. Arguments that `Simulation` checks come here checked."""

    _day: VehicleRun
    _limits: dict[tuple[str, int, int], int]
    _road_index: Callable[[Any], int]

    @classmethod
    def _in(
        cls: type[_Steps],
        town: Town,
        drawing: Drawing,
        dt: float | None = None,
        save_at: SaveAt = None,
        overflow: bool = False,
    ) -> _Steps:
        """One day in a town, whose network nobody may change until the result is made. Many days can share it."""
        simulation = cls.__new__(cls)
        simulation._start(town, drawing, dt, save_at, overflow)
        return simulation

    def _start(self, town: Town, drawing: Drawing, dt: float | None, save_at: SaveAt, overflow: bool) -> None:
        self._network, self._index, self._drawing = town.network, town.legs.road_number, drawing
        self._cells, self._times = grid_of(town, dt, save_at)
        self._day = VehicleRun(town, drawing.seed, drawing.arrivals == "even", as_flag(overflow, "overflow"))
        self._limits = {}
        self._meters: dict[int, list[Records]] = {}  # by road, the changes that each setting made
        self._facts: Records | None = None
        self._read: dict[str, Array] = {}  # each detector's intervals so far
        _warn_of_lost_trips(self._day)
        _warn_of_few_platoons(self._day)

    def _fixed(self) -> tuple[Any, ...]:
        town = self._day.town
        return self._network, self._index, self._times, town, town.lights, town.turns

    @property
    def t(self) -> float:
        """The time reached (s)."""
        return self._day.t

    @property
    def t_end(self) -> float:
        """The time (s) at which the run ends."""
        return self._times.t_end

    @property
    def dt(self) -> float:
        """The resolution (s) of densities."""
        return self._times.dt

    def advance(self, until: float) -> None:
        """Run until the time is `until` (s), but not past `t_end`."""
        while True:  # in pieces, so that after Ctrl-C it stands at a known time
            with uninterrupted():
                self._advance(min(finite(until, "until"), self.t + self.t_end / 200), None)
            if self.t >= min(until, self.t_end):
                return

    def _advance(self, until: float, report: Report | None) -> None:
        if finite(until, "until") < self.t * (1 - 1e-12):
            raise InputError(f"advance takes the time to reach, and {until:g} is before the present, {self.t:g}.")
        self._day.advance(float(until), report)

    def _record(self) -> Record:
        meters = {road: np.concatenate(own) for road, own in self._meters.items()}
        return record_of(self._day, self._cells, self._times, self._drawing, meters)

    def _now(self, road: int) -> tuple[SingleFile, Any, Any]:
        """Those on a road, as `in_lanes_now` gives them."""
        if self._facts is None:
            self._facts = lane_facts(self._day)
        lanes = np.flatnonzero((self._facts["road"] == road) & (self._facts["role"] != ORIGIN))
        return in_lanes_now(self._day, self._facts, lanes)

    def density(self, road: str) -> Array:
        """The density (veh/km or veh/mi) in each of a road's cells now, from its upstream end."""
        on, index, town = self._network._road(road), self._road_index(road), self._day.town
        (stays, present, _), cells = self._now(index), self._cells * (np.arange(self._cells.size) == index)
        vehicles = vehicles_in_cells(stays, present, np.array([self.t]), town.lanes.length, cells)[0] * town.platoon
        return np.asarray(
            np.minimum(vehicles * vehicles.size / on.length * self._network._units.long_length, on.jam_density)
        )

    def _passed(self, road: str, end: str) -> float:
        return float(self._day.arrays["roads"][end][self._road_index(road)]) * self._day.town.platoon

    def entered(self, road: str) -> float:
        """The vehicles that have entered a road so far."""
        town = self._day.town
        at_first = np.count_nonzero(town.lanes.table["road"][self._day.first_lanes] == self._road_index(road))
        return float(self._day.arrays["roads"]["entered"][self._road_index(road)] - at_first) * town.platoon

    def exited(self, road: str) -> float:
        """The vehicles that have left a road so far."""
        return self._passed(road, "exited")

    def vehicles(self, road: str) -> float:
        """The vehicles on a road now."""
        return self._passed(road, "entered") - self._passed(road, "exited")

    def waiting(self, node: str) -> float:
        """The vehicles that wait to enter at a node now."""
        arrays, roads = self._day.arrays, self._network.outgoing(self._network._node(node))
        own = arrays["roads"][["origin", "origins"]][[self._index[road] for road in roads]].tolist()
        waiting = sum(arrays["lanes"]["vehicles"][first : first + count].sum() for first, count in own)
        return float(waiting) * self._day.town.platoon

    def arrived(self, destination: str) -> float:
        """The trips that have ended at a destination so far."""
        day, demand = self._day.day, self._day.town.demand
        names: list[Any] = demand.destinations
        number = names.index(known(destination, dict.fromkeys(names), "destination"))
        goes_there = np.append(demand.batches["destination"] == number, False)[day.batch]
        return np.count_nonzero(goes_there & (day.vehicles["arrival"] < NEVER / 2)) * self._day.town.platoon

    def _queues(self, road: int) -> dict[str, float]:
        """Those who are held up now. One that has not chosen its way counts by the turning fractions."""
        run, town, (stays, present, slots) = self._day, self._day.town, self._now(road)
        is_held = stays.in_queue(present)[0] <= self.t
        cars, found = run.day.vehicles[slots["vehicle"][is_held]], dict[str, float]()
        turns, counts = np.unique(cars["turn"][cars["turn"] != NONE], return_counts=True)
        shares = list(zip(turns.tolist(), counts.tolist(), strict=True))
        forks, counts = np.unique(cars["fork"][cars["turn"] == NONE], return_counts=True)
        for fork, count in zip(forks.tolist(), counts.tolist(), strict=True):
            for branch in run.day.branches[fork:][: run.day.branches["ways"][fork]]:
                steps = run.day.steps[branch["first_step"] :][: branch["steps"]]
                share = steps["share"][max(int(steps["start"].searchsorted(self.t, "right")) - 1, 0)]
                shares.append((int(branch["turn"]), count * float(share)))
        for turn, count in shares:
            way = town.legs.way_out(turn)
            found[way] = found.get(way, 0.0) + count * town.platoon
        return found

    def _program(self, node: str) -> tuple[float, int] | None:
        """That which a node's signal runs now, and since when."""
        run = self._day
        if node in run.plans or node not in run.town.owners:
            return run.plans[node][-1] if node in run.plans else None
        own = changes_of(run.town.changes, OF_PROGRAM, run.town.owners[node])
        last = own[own["time"] <= self.t][-1]
        return float(last["time"]), int(last["values"][0])

    def _phase(self, node: str) -> tuple[bool, int | None]:
        """The engine has yet to make the changes that are due just now."""
        run, running = self._day, self._program(node)
        if running is None or run.sources[running[1]] is None:
            return False, None
        program, signal = run.arrays["programs"][running[1]], run.arrays["signals"][run.signal_of(node)]
        if program["is_fixed"]:
            stages = run.arrays["stages"][program["first_stage"] :][: program["stages"]]
            edges = np.stack([stages["least"], stages["all_red"]], axis=1).cumsum()
            stage, all_red = divmod(
                int(edges.searchsorted((self.t - program["offset"] + 1e-9) % edges[-1], "right")), 2
            )
            return True, None if all_red else stage
        if running[0] == self.t or signal["following"] == NONE:
            return True, int(signal["stage"]) if running[0] < self.t else 0
        return True, int(signal["following"]) if signal["wake"] <= self.t else None

    def _readings(self, detector: Detector, count: int | None) -> Array:
        """Only the intervals that have ended since the last call are worked out, from the stays that bear on them."""
        known_so_far, run = self._read.get(detector.name, np.zeros((0, 2))), self._day
        if count is None or count > len(known_so_far):
            road, since = self._index[detector.road], len(known_so_far) * detector.interval
            each = run.town.platoon * np.array([1.0, self._network._units.long_length])
            more = (
                each * readings(self._stays_since(road, since), road, detector, self.t_end)[len(known_so_far) : count]
            )
            self._read[detector.name] = known_so_far = np.vstack([known_so_far, more])
        return known_so_far.copy()

    def _stays_since(self, road: int, since: float) -> SingleFile:
        """Those on a road that had not ended by then, or whose waves had not."""
        run, (now, present, slots) = self._day, self._now(road)
        facts, passages = now.lanes, run.in_use("passages")
        here = (facts["road"] == road) & (facts["role"] != ORIGIN)
        times, lag = passages["time"], float(((facts["end"] - facts["start"]) * facts["wave_pace"])[here].max())
        recent = passages[bisect_left(times, since - lag) :]  # searchsorted would copy them all
        ended = recent[here[recent["lane"]]]
        lane, vehicle = np.append(ended["lane"], now.lane[present]), np.append(ended["vehicle"], slots["vehicle"])
        leave = np.append(ended["time"], now.leave[present])
        due = np.append(ended["time"] - ended["waited"], now.due[present])
        # Each entered with its vehicle's passage before. For one that is not recent, the free time will do.
        way, by_vehicle = (facts["end"] - facts["start"])[lane], in_order(recent["vehicle"])
        keys = recent["vehicle"][by_vehicle].astype(np.int64) * (recent.size + 1) + by_vehicle
        rows = np.append(np.flatnonzero(here[recent["lane"]]), np.full(present.size, recent.size))
        before = keys.searchsorted(vehicle.astype(np.int64) * (recent.size + 1) + rows) - 1
        is_known = np.append(recent["vehicle"][by_vehicle], NONE)[before] == vehicle
        at_first = np.flatnonzero(~is_known & (vehicle < run.first_lanes.size))
        at_first = at_first[run.first_lanes[vehicle[at_first]] == lane[at_first]]
        way[at_first] *= run.first_left[vehicle[at_first]]
        enter = (due - way * facts["pace"][lane]).clip(0.0, max(since - lag, 0.0))
        enter = np.where(is_known, np.append(recent["time"][by_vehicle], 0.0)[before], enter)
        order, size = in_order(lane), run.town.kinds["size"][run.day.vehicles["kind"][vehicle]]
        own = enter[order], np.maximum(due, enter)[order], leave[order]
        return SingleFile(facts, lane[order], own, size[order], way[order], self.t_end)

    def _set_meter(self, on: Road, checked_rate: Schedule | None) -> None:
        run, road = self._day, self._index[on.name]
        if callable(checked_rate):  # the user's code is run first, where it can fail or be interrupted
            steps = run.town.schedules.whole_run(checked_rate, f"The meter on road {on.name!r}", adds_up=False)
            checked_rate = dict(zip(*(own.tolist() for own in steps), strict=True))
        with uninterrupted():
            run.set_meter(road, checked_rate)
            made = self._meters.setdefault(road, [changes_of(run.town.changes, OF_METER, road)])
            made[-1] = made[-1][made[-1]["time"] < self.t]
            made.append(changes_of(run.arrays["changes"], OF_METER, road))

    def set_speed_limit(self, road: str, limit: float | None, stretch: tuple[float, float] | None = None) -> None:
        """From now on, limit the speed (km/h or mph) on a road, or on a stretch of it.

        It replaces the limit last set here on that stretch; None lifts it. The network's own events still hold.
        """
        on = self._network._road(road)
        event = make_event(on, self.t, None, stretch, 0.0, None, 1.0 if limit is None else limit)
        new, restrictions = on_cells(event, on.length, CELLS), self._day.restrictions.get(self._index[on.name], [])
        key, restrictions, limits = (on.name, new.first_cell, new.stop_cell), restrictions.copy(), self._limits.copy()
        if (old := limits.pop(key, None)) is not None:
            restrictions[old] = restrictions[old]._replace(end=self.t)
        if limit is not None and restricts(event, on):
            limits[key] = len(restrictions)
            restrictions.append(new)
        with uninterrupted():
            if restrictions:
                self._day.restrict(self._index[on.name], restrictions)
            self._limits = limits

    def _set_signal(self, node: str, signal: Signal | None) -> None:
        running = self._program(node)
        if signal != (running and self._day.sources[running[1]]):
            self._facts = None
            self._day.set_signal(node, signal)


def _warn_of_few_platoons(run: VehicleRun) -> None:
    drawn, platoon = run.day.vehicles.size + run.day.lost_batch.size, run.town.platoon
    if platoon > 1 and drawn < min(platoon, _FEWEST_PLATOONS) and run.town.demand.batches.size:
        warn(
            f"With platoon={platoon:g}, the day has {how_many(drawn, 'whole vehicle[s]')}, which is too few to stand "
            "for its traffic. Lower platoon."
        )


def _warn_of_lost_trips(run: VehicleRun) -> None:
    if not (lost := run.day.lost_batch).size:
        return
    demand, network = run.town.demand, run.town.network
    pairs, counts = np.unique(demand.batches[["origin", "destination"]][lost], return_counts=True)
    origin, destination = pairs[counts.argmax()].tolist()
    warn(
        f"{lost.size * run.town.platoon:,.6g} trips, of {how_many(pairs.size, 'pair[s]')}, have no path and were left "
        f"out. The most are from {network._place_name(demand.origins[origin])} to "
        f"{network._place_name(demand.destinations[destination])}."
    )
