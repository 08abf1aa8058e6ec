"""A network's tables for the engine of whole vehicles, and the changes that its schedules make to them."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction._base.profiles import Schedule, fill_cells
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._kernels.vehicles.records import CHANGE, ID_BITS, SIGNAL, ChangeKind
from hjjunction.traffic._lowering.restrictions import Restriction, periods_of
from hjjunction.traffic._lowering.schedules import RunTables
from hjjunction.traffic._model.network import Network, end_capacities_of, ruled_nodes
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.roads import check_density
from hjjunction.traffic._routing.legs import BANNED, U_TURN
from hjjunction.traffic._vehicles import rules
from hjjunction.traffic._vehicles.day import grown, kinds_of
from hjjunction.traffic._vehicles.demand import Demand
from hjjunction.traffic._vehicles.gaps import Gaps
from hjjunction.traffic._vehicles.lanes import CELLS, ORIGIN, SINK, Lanes
from hjjunction.traffic._vehicles.lights import Lights
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.turns import Turns

OF_LANE, OF_METER, OF_ROAD, OF_PROGRAM, OF_CHARGE = (
    int(getattr(ChangeKind, f"OF_{name}")) for name in ("LANE", "METER", "ROAD", "PROGRAM", "CHARGE")
)
Change = tuple[float, int, int, list[float]]


class Town:
    """All that is the same on every day. A run works on copies of its arrays.

    Attributes
    ----------
    owners : dict
        By node, the signal that switches it.
    with_bays : set
        The roads that have bays from the start.
    changes : ndarray
        In the order of their times.
    """

    def __init__(
        self,
        network: Network,
        t_end: float,
        platoon: float,
        threads: int,
        controlled: bool = False,
        any_turn: bool = False,
    ) -> None:
        """A `controlled` run may get a signal at any node, and so any road may need bays. With `any_turn`, trips may
        get other routes."""
        self._nodes = _nodes_of(network)
        self.network, self.t_end, self.platoon = network, t_end, platoon
        self.schedules = RunTables(network._units, t_end, min(1.0, t_end / 100))
        self.demand = demand = Demand(network, self._nodes, self.schedules, threads, any_turn)
        self.legs = legs = demand.legs
        self.turns = turns = Turns(network, legs, demand.is_taken)
        gaps = Gaps(network, [node for node in self._nodes if node.turns.give_way], turns)
        self.lights = Lights(network, turns, gaps, t_end)
        waiting = [self.lights.waiting(node, node.turns.signal) for node in self._nodes if node.has_controls]
        bays = {legs.road_number[road]: storage for own, _ in waiting for road, storage in own.items()}
        self.with_bays = set(bays)
        may_need = self.with_bays | (self._with_several_turns() if controlled else set())
        pockets = {turn: own for node in self._nodes for turn, own in (node.turns.pockets or {}).items()}
        self.lanes = lanes = Lanes(network, legs, demand.is_taken, pockets, may_need, turns.entrances, platoon, t_end)
        lanes.roads["meter"] = platoon * network._units.long_time / end_capacities_of(network)
        self._set_priorities()
        turns.set_times(lanes, platoon)
        turns.link(lanes, gaps.involved())
        self.conflicts = gaps.lower(lanes, platoon)
        for road, storage in bays.items():
            lanes.open_bays(lanes.table, road, storage)
        for _, rooms in waiting:
            self.set_rooms(lanes.table, rooms)
        self.owners: dict[str, int] = {}
        changes = [*self._exits(), *self._programs(controlled)]
        for road, restrictions in lanes.restrictions.items():
            changes += self.restricted(lanes.table, road, restrictions)
        for road in self.with_bays.union(legs.road_number[name] for name in network.meters):
            changes += self.metered(road, network.meters.get(legs.names[road]), road in self.with_bays)
        changes += self._new_charges() if demand.searches else ()
        self.changes = in_order(np.array(changes, CHANGE))
        self.kinds = kinds_of(network._travel.fleet, platoon, demand.tariffs)
        if demand.searches:
            self._price_turns()
        if 2 * lanes.table.size + len(legs.nodes) + len(network.controllers) > 2**ID_BITS - 8:
            raise InputError(f"The network has {lanes.table.size:,} lanes, which is too many for scheme='vehicles'.")

    def _with_several_turns(self) -> set[int]:
        legs, network = self.legs, self.network
        several = np.bincount(legs.source, self.demand.is_taken)[: legs.roads] > 1
        sorted_already = [*network.connections, *(t for node in self._nodes for t in node.turns.pockets or ())]
        taken = self.demand.is_taken[turns := legs.named_turns(sorted_already)]
        several[legs.source[turns[taken]]] = False
        return set(np.flatnonzero(several).tolist())

    def _set_priorities(self) -> None:
        """A lane's cost is 1 / its priority, scaled so that none is above its headway. Origins get their queues."""
        legs, lanes, taken = self.legs, self.lanes, self.demand.is_taken
        headway = self.platoon / (lanes.width * lanes.capacity)
        cost, given = headway.copy(), dict[int, float]()
        for node in self._nodes:
            roads, scale = [legs.road_number[road] for road in node.incoming], None
            if node.turns.priority:
                weights = np.array([node.turns.priority[road] for road in node.incoming])
                cost[roads] = (scale := (headway[roads] * weights).min()) / weights
            if node.inflow and node.inflow.priority:
                scale = scale or self.platoon * self.network._units.long_time
                given[legs.node_number[node.name]] = scale / node.inflow.priority
        lanes.table["cost"] *= (cost / headway)[lanes.table["road"]]
        is_used, at_origin = np.bincount(legs.source, taken)[: legs.roads] > 0, np.full(len(legs.nodes), NEVER)
        np.minimum.at(at_origin, legs.heads[is_used], cost[is_used])
        at_origin[list(given)] = list(given.values())
        fed = np.unique(legs.target[taken & (legs.source >= legs.roads)])
        same = {name: lanes.table[name][lanes.roads["first_lane"][fed]] for name in ("slack", "idle_slack")}
        own = np.where(at_origin[legs.tails[fed]] < NEVER, at_origin[legs.tails[fed]], headway[fed])
        counts = np.where(lanes.is_pooled[fed], 1, lanes.roads["entrances"][fed])
        each = {name: values.repeat(counts) for name, values in (same | {"cost": own}).items()}
        lanes.roads["origin"][fed] = lanes.add(ORIGIN, fed.repeat(counts), **each)[counts.cumsum() - counts]
        lanes.roads["origins"][fed] = counts

    def set_rooms(self, table: Records, rooms: dict[int, float]) -> None:
        for turn, vehicles in rooms.items():
            lane = self.turns.links["waiting_room"][self.turns.table["first_link"][turn]]
            table["storage"][lane] = np.ceil(vehicles / self.platoon - 1e-9)

    def _headways(self, flow: Any, what: str) -> Iterator[tuple[float, float]]:
        starts, flows = self.schedules.whole_run(flow, what, adds_up=False)
        hour = self.platoon * self.network._units.long_time
        return zip(starts.tolist(), (hour / np.maximum(flows, hour / NEVER / 2)).tolist(), strict=True)

    def _exits(self) -> Iterator[Change]:
        legs = self.legs
        for node in self._nodes:
            if node.turns.exit_capacity is not None and node.incoming:
                (sink,) = self.lanes.add(SINK, [legs.road_number[node.incoming[0]]])
                self.turns.table["sink"][legs.target == legs.exits([node.name])] = sink
                for time, headway in self._headways(node.turns.exit_capacity, f"Node {node.name!r}: its exit"):
                    yield time, OF_LANE, sink, [0.0, 0.0, headway, NEVER, 0.0]

    def _programs(self, controlled: bool) -> Iterator[Change]:
        lights, table, controllers = self.lights, self.turns.table, self.network.controllers
        for owner, (name, controller) in enumerate(controllers.items()):
            self.owners |= dict.fromkeys(controller.nodes, owner)
            for time, program in controller.programs.items():
                yield time, OF_PROGRAM, owner, [lights.of_controller(name, controller, program, table, owner)] * 5
        count = len(controllers)
        for node in self._nodes:
            if node.turns.signal and node.name not in self.owners:
                self.owners[node.name], count = count, count + 1
                yield 0.0, OF_PROGRAM, count - 1, [lights.of_signal(node, node.turns.signal, table, count - 1)] * 5
        self.first_spare_signal = count  # each node has one after those
        self.signals = records(SIGNAL, count + controlled * len(self.legs.nodes), program=NONE, following=NONE)
        table["closes_at"][table["signal"] != NONE] = table["yellow_at"][table["signal"] != NONE] = -NEVER
        self._work_in_green = table["work"].copy()
        self._set_work(table, lights.arrays()["stages"])

    def _set_work(self, table: Records, stages: Records) -> None:
        turns, shares = self.lights.green_shares(stages)
        table["work"][turns] = self._work_in_green[turns] / np.maximum(shares, 0.05)

    def retimed(self, timings: Iterable[tuple[str, float, list[float]]]) -> dict[str, Records]:
        """The tables that differ if the first programs at some nodes, of fixed times, get these offsets and stages.

        Informed drivers still expect the waits of the town's own programs.
        """
        own, starts = self.lights.arrays(), self.changes[self.changes["kind"] == OF_PROGRAM][::-1]
        programs, stages = own["programs"].copy(), own["stages"].copy()
        firsts = dict(zip(starts["index"].tolist(), starts["values"][:, 0].tolist(), strict=True))
        for node, offset, durations in timings:
            program = programs[int(firsts[self.owners[node]])]
            shown = stages[program["first_stage"] :][: program["stages"]]
            shown["least"] = shown["greatest"] = durations[: shown.size]
            program["offset"], program["cycle"] = offset, sum((shown["least"] + shown["all_red"]).tolist())
        self._set_work(turns := grown(self.turns.table, self.turns.table.size, self.turns.table.size), stages)
        return {"programs": programs, "stages": stages, "turns": turns}

    def restricted(self, table: Records, road: int, restrictions: list[Restriction]) -> Iterator[Change]:
        """Bays have no length, so nothing restricts them. They keep the room that they took."""
        lanes = self.lanes
        for time, active in periods_of(restrictions):
            speed, capacity, _, is_barred = lanes.under(road, 0, CELLS, active)
            yield time, OF_ROAD, road, [lanes.length[road] / speed, is_barred or not capacity, 0.0, 0.0, 0.0]
            for lane in lanes.of_road(road):
                if not lanes.places["is_bay"][lane]:
                    limits, following = lanes.limits_under(lane, active), table["next"][lane]
                    if following != NONE and lanes.places["is_bay"][following]:
                        step = (limits[0] + limits[4]) / limits[3]
                        limits[3] = max(limits[3] - table["storage"][following], np.ceil(limits[0] / step))
                        limits[4] = max(limits[3] * step - limits[0], 0.0)
                    yield time, OF_LANE, lane, limits

    def metered(self, road: int, rate: Schedule | None, has_bays: bool) -> Iterator[Change]:
        """The same clock keeps a road to its end capacity, and its bays together to its own capacity."""
        own = self.platoon / (self.lanes.width[road] * self.lanes.capacity[road])
        least = max(own * has_bays, self.lanes.roads["meter"][road])
        what = f"The meter on road {self.legs.names[road]!r}"
        steps = [(0.0, 0.0)] if rate is None else list(self._headways(rate, what))
        for (time, headway), (end, _) in pairwise([*steps, (NEVER, 0.0)]):
            is_closed = headway >= NEVER and end - time > rules.LONGEST_RED * self.lanes.scale.second
            yield time, OF_METER, road, [max(headway * (headway > own * (1 + 1e-12)), least), *[is_closed] * 4]

    def charges(self) -> Any:
        """By class and road, at t = 0."""
        each = (np.where(own.banned, NEVER, own.charges(own.tolls_at(0.0))) for own in self.demand.tariffs.values())
        return np.array(list(each), np.float32)

    def _new_charges(self) -> Iterator[Change]:
        for number, tariff in enumerate(self.demand.tariffs.values()):
            steps, places = np.nonzero(np.diff(tariff.time_per_toll * tariff.steps, axis=0))
            for step, place in zip(steps + 1, places, strict=True):
                if not tariff.banned[road := tariff.scheduled[place]]:
                    charge = tariff.penalties[road] + tariff.time_per_toll * tariff.steps[step, place]
                    yield tariff.starts[step], OF_CHARGE, number * self.legs.roads + road, [charge] * 5

    def _price_turns(self) -> None:
        """Informed drivers expect the mean wait at a red light, also where nobody waits now."""
        table, kind = self.turns.table, self.demand.graph.kind
        table["penalty"][(kind == U_TURN) & (table["links"] == 0)] = rules.U_TURN * self.lanes.scale.second
        table["penalty"][kind == BANNED] = NEVER
        for node in self._nodes if self.demand.is_informed.any() else ():
            if signal := node.turns.signal:
                for (road, way), turn in self.turns.taken_at(node).items():
                    green = sum(own.duration for own in signal.phases if road in own.green or (road, way) in own.green)
                    table["wait"][turn] = (signal.cycle - green) ** 2 / (2 * signal.cycle) if green else 0.0

    def at_first(self) -> tuple[Any, Any, Any]:
        """The lane, the part of its length still to go, and the road of each vehicle that is there at t = 0."""
        lanes, found = self.lanes, [(np.zeros(0, np.intp), np.zeros(0))]
        for number, road in enumerate(self.network.roads.values()):
            if type(road.density) is not float or road.density:
                fill_cells(road.density, road.length, density := np.empty(4096))
                check_density(density.min(), density.max(), road, f"Road {road.name!r}: density")
                each = road.length / density.size / self.network._units.long_length / self.platoon
                ahead = np.append(0.0, density[::-1].cumsum() * each)
                places = np.interp(np.arange(0.5, ahead[-1]), ahead, np.linspace(CELLS, 0, ahead.size))
                own = np.array(lanes.of_road(number))
                own = own[~lanes.places["is_pocket"][own] & ~lanes.places["is_bay"][own]]
                across = 1 if lanes.is_pooled[number] else int(road.lanes)
                part = lanes.places["end"][own[::across]].searchsorted(places)
                lane = own[part * across + np.arange(places.size) % across]
                start, end = lanes.places["start"][lane], lanes.places["end"][lane]
                found.append((lane, (end - places) / (end - start)))
        lane, left = (np.concatenate(own) for own in zip(*found, strict=True))
        order = lane.argsort(kind="stable")
        return lane[order], left[order], lanes.table["road"][lane[order]]


def _nodes_of(network: Network) -> list[Turning]:
    """Those whose rule has more than turning fractions."""
    found = []
    for node in ruled_nodes(network):
        if not isinstance(node, Turning):
            raise InputError(
                f"Node {node.name!r} has the rule {node.rule_name}, which has no meaning for scheme='vehicles'. "
                "Use Turns, Inflow or Exit, or scheme='density'."
            )
        if node.has_controls or node.inflow or node.turns.priority or node.turns.exit_capacity is not None:
            found.append(node)
    return found


def in_order(changes: Records) -> Records:
    return changes[changes["time"].argsort(kind="stable")]
