"""A run of whole vehicles: its state, and all that changes it."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from hjjunction._base.interrupts import stop_if_cancelled, uninterrupted
from hjjunction._base.profiles import Schedule
from hjjunction._engine.running import Report
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._kernels.vehicles.engine import Engine
from hjjunction._kernels.vehicles.records import CHANGE, PASSAGE, PROGRESS, SLOT, SWITCH, Guide, Status
from hjjunction.traffic._lowering.restrictions import Restriction
from hjjunction.traffic._model.network import turning_at
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._vehicles.day import Day, draw_day, grown
from hjjunction.traffic._vehicles.rules import NEVER, rules_of
from hjjunction.traffic._vehicles.town import OF_LANE, OF_METER, OF_PROGRAM, OF_ROAD, Change, Town, in_order

_SLICE = 2**19  # events, after which Python sees signals
_GROWING = {"heap": "events", "slots": "slots", "passages": "passages", "switches": "switches", "routes": "route_turns"}
_TREES = 2**26  # numbers, for the times to all goals

Reader = Callable[[Records], None]


class Running:
    """The engine and its arrays, without the town that they came from."""

    def __init__(self, arrays: dict[str, Any], t_end: float) -> None:
        self.arrays, self.t, self.t_end = arrays, 0.0, t_end
        self._engine: Engine | None = None

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            self._engine = Engine(self.arrays)
        return self._engine

    def count(self, name: str) -> int:
        return int(self.arrays["now"][name][0])

    def in_use(self, name: str) -> Any:
        return self.arrays[name][: self.count(_GROWING[name])]

    def __getstate__(self) -> dict[str, Any]:
        spare = 2 * Engine.spare(self.overflow.size)
        trimmed = {name: grown(own := self.in_use(name), own.size, own.size + spare) for name in _GROWING}
        return vars(self) | {"arrays": self.arrays | trimmed, "_engine": None}

    def advance(self, until: float, report: Report | None = None, reader: Reader | None = None) -> None:
        """`report` is told of the whole seconds that have gone by. Passages that a `reader` takes are not kept."""
        until = min(until, self.t_end)
        while self.t < until:
            stop = min(until, self.t + self.t_end / 100) if report else until
            while not self.engine.advance(stop, _SLICE):
                self._hand_over(reader)
                self._make_room()
                stop_if_cancelled()
            self._hand_over(reader)
            gone, self.t = int(stop) - int(self.t), stop
            if report:
                report(gone)

    def _hand_over(self, reader: Reader | None) -> None:
        if reader:
            reader(self.in_use("passages"))
            self.arrays["now"]["passages"] = 0

    @property
    def overflow(self) -> Any:
        """By lane, the most vehicles that it held beyond its room."""
        return self.arrays["lanes"]["overflow"]

    def _make_room(self) -> None:
        spare = Engine.spare(self.overflow.size)
        for name, counter in _GROWING.items():
            if (used := self.count(counter)) + spare > self.arrays[name].size:
                self._engine = None
                self.arrays[name] = grown(self.arrays[name], used, 2 * (used + spare))

    def fork(self, tables: Mapping[str, Any]) -> "Running":
        """Of one that has not advanced yet: a copy, in which these tables replace its own."""
        arrays = {}
        for name, own in {**self.arrays, **tables}.items():
            used = self.count(_GROWING[name]) if name in _GROWING else own.size
            arrays[name] = grown(own.ravel(), used, own.size).reshape(own.shape)
        return Running(arrays, self.t_end)


class VehicleRun(Running):
    """One day in a town. In pieces it gives the same bits as in one, and so does a copy.

    Attributes
    ----------
    arrays : dict
        The engine's tables and state. The arrays that grow are in use up to their count in ``arrays["now"]``.
    restrictions : dict
        By road's number, those of the network and of a controller.
    plans : dict
        By node, each time from which a controller set its signal, with the program.
    """

    def __init__(
        self, town: Town, seed: Any, is_even: bool, overflow: bool = False, is_logged: bool = True, jitter: float = 0.0
    ) -> None:
        self.town = town
        lane, left, road = town.at_first()
        self.day: Day = draw_day(town.demand, town.schedules, road, seed, is_even, town.platoon, jitter)
        self.restrictions = {road: own.copy() for road, own in town.lanes.restrictions.items()}
        self.plans: dict[str, list[tuple[float, int]]] = {}
        self._meters = {town.legs.road_number[road]: rate for road, rate in town.network.meters.items()}
        self._with_bays, self._lights = town.with_bays.copy(), town.lights
        super().__init__(self._arrays(is_even, overflow, is_logged), town.t_end)
        self._place(lane, left)
        self.first_lanes, self.first_left = lane, left
        self.engine.start()

    def _arrays(self, is_even: bool, overflow: bool, is_logged: bool) -> dict[str, Any]:
        town, day, demand = self.town, self.day, self.town.demand
        own = {"lanes": town.lanes.table, "roads": town.lanes.roads, "turns": town.turns.table}
        own |= {"links": town.turns.links, "signals": town.signals}
        arrays = {name: grown(table, table.size, table.size) for name, table in own.items()} | self._lights.arrays()
        arrays |= {"conflicts": town.conflicts, "kinds": town.kinds, "changes": town.changes}
        arrays |= {"vehicles": day.vehicles, "branches": day.branches, "steps": day.steps, "routes": day.routes}
        arrays |= {"first_turn": town.legs.first_turn, "source": town.legs.source}
        fleet, rerouting = town.network._travel.fleet, town.network.rerouting if demand.is_informed.any() else None
        arrays["rules"] = rules_of(town.lanes.scale, fleet, rerouting, demand.searches, overflow)
        arrays["rules"][["is_even", "is_logged"]] = is_even, is_logged
        arrays["now"] = records(PROGRESS, 1, free_slot=NONE, route_turns=day.route_turns)
        spare, count = 2 * Engine.spare(town.lanes.table.size), day.vehicles.size
        passages = is_logged * (3 * max(day.route_turns, 16 * count))
        arrays |= {"heap": np.empty(spare + town.signals.size, np.uint64), "slots": np.empty(spare + 4 * count, SLOT)}
        arrays |= {"passages": np.empty(spare + passages, PASSAGE), "switches": np.empty(spare, SWITCH)}
        if demand.searches or day.routes.size < day.route_turns + spare:
            arrays["routes"] = grown(
                day.routes, day.route_turns, day.route_turns + spare + 32 * count * demand.searches
            )
        day.routes = ids([])  # the run's own may move
        return arrays | (self._for_searches() if demand.searches else {})

    def _for_searches(self) -> dict[str, Any]:
        """Only the goals that somebody has keep a number, and each has one for every class that goes there."""
        legs, demand, vehicles = self.town.legs, self.town.demand, self.day.vehicles
        guided = np.flatnonzero(vehicles["guide"] != int(Guide.KEEPS))
        keys = (
            vehicles["goal"][guided] * len(demand.tariffs) + self.town.kinds["vehicle_class"][vehicles["kind"][guided]]
        )
        goals, vehicles["goal"][guided] = np.unique(keys, return_inverse=True)
        network, places = self.town.network, len(demand.destinations)
        ends = [
            [goal - places]
            if goal >= places
            else [
                legs.road_number[road]
                for node in network._travel.members(demand.destinations[goal])
                for road in network.incoming(node)
            ]
            for goal in (goals // len(demand.tariffs)).tolist()
        ]
        informed = np.flatnonzero(vehicles["guide"] == int(Guide.INFORMED))
        trees = max(min(goals.size, _TREES // len(legs.nodes)), 1)
        return {
            "into": ids(legs.heads.argsort(kind="stable")),
            "ends": ids(np.stack([legs.tails, legs.heads], axis=1)),
            "least": np.zeros(legs.roads, np.float32),
            "first_into": ids(np.append(0, np.bincount(legs.heads, minlength=len(legs.nodes)).cumsum())),
            "goals": ids([road for own in ends for road in own]),
            "first_goal": ids(np.cumsum([0, *map(len, ends)])),
            "informed": ids(informed[vehicles["goal"][informed].argsort(kind="stable")]),
            "charges": self.town.charges(),
            "costs": np.zeros(legs.source.size, np.float32),
            "trees": np.empty((trees, len(legs.nodes)), np.float32),
            "tree_keys": np.full((trees, 2), NONE, np.intc),
            "search_heap": np.empty(legs.source.size + legs.roads + 2, np.uint64),
            "times": np.zeros(legs.roads + 1),
            "came_by": np.zeros(legs.roads + 1, np.intc),
            "seen": np.zeros(legs.roads + 1, np.intc),
        }

    def _place(self, lane: Any, left: Any) -> None:
        """Those on the roads at t = 0. By Newell's formula the room between them reaches the entrance with the wave."""
        lanes, vehicles, now = self.arrays["lanes"], self.day.vehicles[: lane.size], self.arrays["now"]
        road, places = lanes["road"][lane], self.town.lanes.places[lane]
        behind = 1 - (places["end"] - left * (places["end"] - places["start"])) / places["end"].max(initial=1)
        vehicles["lane"], vehicles["road_time"] = lane, behind * self.arrays["roads"]["time"][road]
        np.add.at(self.arrays["roads"]["entered"], road, 1.0)
        chains = []
        for number in np.unique(lane).tolist():
            own, state, first = np.flatnonzero(lane == number), lanes[number], int(now["slots"][0])
            storage, free_time = state["storage"], state["free_time"]
            spaces = np.maximum.accumulate(np.maximum((1 - left[own][::-1]) * storage - np.arange(own.size) - 0.5, 0))
            holes = np.arange(max(storage - own.size, 0)) + 0.5
            holes = (holes + spaces.searchsorted(holes) - 0.5) / storage * state["wave"]
            due = np.append(holes, left[own] * free_time)
            chain = records(SLOT, due.size, due=due, wave=state["wave"], size=1.0, next=first + 1 + np.arange(due.size))
            chain["vehicle"][holes.size :], chain["next"][-1] = own, NONE
            state["oldest"], state["head"], state["tail"] = first, first + holes.size, first + due.size - 1
            state["used"], state["vehicles"], state["status"] = due.size, own.size, int(Status.DRIVING)
            now["slots"] += due.size
            chains.append(chain)
        if chains:
            self.arrays["slots"] = np.concatenate([*chains, self.arrays["slots"]])
        now["departed"] = lane.size

    def rings(self, t: float, wait: float) -> list[list[int]]:
        """The lanes that each wait for room in the next, which is full of vehicles, and have done so for a time."""
        lanes = self.arrays["lanes"]
        is_stuck = (lanes["status"] == int(Status.FOR_ROOM)) & (lanes["left_at"] <= t - wait)
        stuck = np.flatnonzero(is_stuck)
        ahead = lanes[lanes["waits_for"][stuck]]
        stuck = stuck[(ahead["oldest"] == ahead["head"]) & (ahead["entry_headway"] < NEVER)]
        following, found = dict(zip(stuck.tolist(), lanes["waits_for"][stuck].tolist(), strict=True)), []
        while following:
            path, lane = dict[int, None](), next(iter(following))
            while lane in following:
                path[lane], lane = None, following.pop(lane)
            if lane in path:
                found.append(list(path)[list(path).index(lane) :])
        return found

    def _replace(self, kind: int, indices: Iterable[int], changes: Iterable[Change]) -> None:
        """Those still to come, of one kind and for some lanes, roads or signals. The last before now is due now."""
        left, new = self.arrays["changes"][self.count("changed") :], np.array(list(changes), CHANGE)
        new = new[new["kind"] == kind]
        new = new[new["time"] >= new["time"][new["time"] <= self.t].max()]
        new["time"] = np.maximum(new["time"], self.t)
        kept = left[(left["kind"] != kind) | ~np.isin(left["index"], list(indices))]
        self.arrays["changes"], self._engine = in_order(np.concatenate([kept, new])), None
        self.arrays["now"]["changed"] = 0
        self._make_room()
        self.engine.follow_changes()

    def set_meter(self, road: int, rate: Schedule | None) -> None:
        changes = list(self.town.metered(road, rate, road in self._with_bays))  # the user's function may fail
        with uninterrupted():
            self._meters[road] = rate  # type: ignore[assignment]
            self._replace(OF_METER, [road], changes)

    def restrict(self, road: int, restrictions: list[Restriction]) -> None:
        """In place of all that the road has."""
        with uninterrupted():
            self.restrictions[road] = restrictions
            changes = list(self.town.restricted(self.arrays["lanes"], road, restrictions))
            self._replace(OF_LANE, self.town.lanes.of_road(road), changes)
            self._replace(OF_ROAD, [road], changes)

    def signal_of(self, node: str) -> int | None:
        town = self.town
        return town.first_spare_signal + town.legs.node_number[node] if node in self.plans else town.owners.get(node)

    def set_signal(self, name: str, signal: Signal | None) -> None:
        town, node, lanes = self.town, turning_at(self.town.network, name), self.arrays["lanes"]
        with uninterrupted():
            if self._lights is town.lights:
                self._lights = copy.deepcopy(town.lights, {id(town.network): town.network, id(town.turns): town.turns})
            owner = town.first_spare_signal + town.legs.node_number[name]
            program = self._lights.of_signal(node, signal, self.arrays["turns"], owner)
            self.plans.setdefault(name, []).append((self.t, program))
            self.arrays |= self._lights.arrays()
            self._replace(OF_PROGRAM, [owner], [(self.t, OF_PROGRAM, owner, [program] * 5)])
            bays, rooms = self._lights.waiting(node, signal)
            town.set_rooms(lanes, rooms)
            for road in {town.legs.road_number[road] for road in bays} - self._with_bays:
                self._with_bays.add(road)
                town.lanes.open_bays(lanes, road, bays[town.legs.names[road]])
                self.set_meter(road, self._meters.get(road))
                self.restrict(road, self.restrictions.get(road, []))
                for lane in town.lanes.of_road(road):
                    self.engine.rouse(lane, self.t)

    @property
    def sources(self) -> list[Any]:
        """By program, what it was made from."""
        return self._lights.sources
