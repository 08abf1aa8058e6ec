"""The equilibrium of whole vehicles. Each keeps its departure, and changes its route only if it gains by that."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from hjjunction._base.errors import warn, warnings_collected
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._engine.time_grid import SaveAt
from hjjunction._engine.workers import Workers
from hjjunction._kernels.vehicles.choosing import TRAVELLER, Finder, Queues, gathered, packed
from hjjunction._kernels.vehicles.engine import Engine
from hjjunction._kernels.vehicles.records import PASSAGE
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Ids, ids, parts_of
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.itineraries import Itineraries, column_type, itineraries_of
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.simulation import VehicleSimulation
from hjjunction.traffic._run.vehicle_record import grid_of
from hjjunction.traffic._run.vehicles import Running, VehicleRun
from hjjunction.traffic._vehicles.day import grown
from hjjunction.traffic._vehicles.demand import PLAIN
from hjjunction.traffic._vehicles.goals import NodeGraph
from hjjunction.traffic._vehicles.lanes import LAST
from hjjunction.traffic._vehicles.road_times import RoadTimes
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.town import OF_LANE, Town

_LOG = 2**18  # passages that are kept before they are added to the times
_SAMPLE = 10_000  # vehicles whose least costs give the gap
_ROUNDS, _SIDE_BY_SIDE = 16, 4  # the most rounds of moves in an iteration, and the fewest groups that search in one
_LAYERS = 32  # of a sweep
# A vehicle that could gain the part g of its cost looks for that with the chance min(most, boldness g) / (1 + decay i).
_MOST, _BOLDNESS, _DECAY = 0.5, 30.0, 0.05
_WARIER, _BOLDER, _WARIEST = 1.5, 0.9, 16.0  # a further divisor, which grows whenever the gap does
_JAMMED, _ROOM, _NARROWING = 0.25, 30.0, 10  # above this gap at the start, roads hold so much more, for so many runs


class VehicleSearch:
    """One day of a network, whose vehicles start on its steady routes. The network must be a copy."""

    def __init__(
        self,
        network: Network,
        t_end: float,
        drawing: Drawing,
        interval: float,
        threads: int,
        dt: float | None,
        save_at: SaveAt,
    ) -> None:
        with warnings_collected() as said:
            self._town = town = Town(network, t_end, drawing.platoon, threads, any_turn=True)
        for message in said:
            if "clear_routes" not in message:  # the search is about to mend those
                warn(message)
        grid_of(town, dt, save_at)  # so that they are refused now
        self._drawing, self._threads, self._saving = drawing, threads, (dt, save_at)
        self._done = None if (stored := itineraries_of(network)) is None else stored.iterations
        self._times, self._chance = RoadTimes(town, interval), np.random.default_rng([drawing.seed, self._done or 0])
        self._roads = ids(self._times.ways["road"])  # by turn
        run = VehicleRun(town, drawing.seed, drawing.arrivals == "even", overflow=True, is_logged=False)
        self._routes, self._used, self._at_first = run.arrays["routes"], run.count("route_turns"), run.first_lanes.size
        self._spare = 2 * Engine.spare(run.overflow.size)
        run.arrays["routes"], run.arrays["now"]["route_turns"], run.arrays["rules"]["is_logged"] = ids([]), 0, True
        run.arrays["passages"] = np.empty(_LOG + self._spare, PASSAGE)
        self._day = Running(run.arrays, t_end)
        self._is_trip = np.append(town.demand.batches["origin"] != NONE, False)[run.day.batch]
        self._sort(run.day.vehicles, run.day.batch)

    def _sort(self, vehicles: Records, batch: Ids) -> None:
        """Those who may choose, into the groups of their goals."""
        town, demand = self._town, self._town.demand
        choosing = ids(np.flatnonzero(np.append(demand.batches["stream"] > PLAIN, False)[batch]))
        self._goals, goal = demand.goals_of(batch[choosing])
        self._travellers = own = records(TRAVELLER, vehicles.size, depart=vehicles["depart"], route=vehicles["route"])
        own["size"], own["tariff"] = (town.kinds[name][vehicles["kind"]] for name in ("size", "vehicle_class"))
        own["origin"][choosing] = demand.batches["leg"][batch[choosing]]
        self._graph, places = NodeGraph(demand.graph, town.lanes.roads["time"]), list(map(parts_of, self._goals))
        nodes = [[town.legs.node_number[node] for node in town.network._travel.members(name)] for name, _ in places]
        self._groups = list(self._graph.groups(nodes, ids([list(demand.tariffs).index(name) for _, name in places])))
        group_of, place_of = np.zeros((2, len(nodes)), np.intp)
        for number, group in enumerate(self._groups):
            group_of[group.goals], place_of[group.goals] = number, np.arange(group.goals.size)
        own["goal"][choosing] = place_of[goal]
        order = np.lexsort((own["origin"][choosing], goal))  # they are in the order of their departures already
        self._in_order, self._goal = choosing[order], goal[order]
        order = own["origin"][choosing].argsort(kind="stable")  # so one search finds in the cache what the last used
        self._members = [choosing[order[each]] for each in Groups(group_of[goal[order]], len(self._groups)).split()]
        self._is_sampled = np.random.default_rng(self._drawing.seed).random(own.size) * goal.size < _SAMPLE

    def trials(self, iterations: int) -> Iterator[tuple[float, float, float, Network]]:
        """The part of the trips that is unfinished, the gap, the mean time, and the network, for run after run.

        A jam hides which roads lack capacity. So after a bad start the roads get far more room, which then shrinks.
        Those runs are not of the network, and count as endless, so that none is ever the best.
        """
        wide, moves, caution, last_gap = 0, self._done or 0, 1.0, math.inf
        for iteration in count():
            room = _ROOM ** (1 - (iteration - 1) / wide) if 0 < iteration <= wide else 1.0
            unfinished, mean_time, busy = self._run(room)
            gap = self._gap()
            if room > 1:
                yield math.inf, gap, mean_time, self._town.network
            else:
                yield unfinished, gap, mean_time, self._network(moves)
            if not iteration and self._done is None and gap > _JAMMED:
                wide = min(_NARROWING, iterations // 2)
            if iteration > wide + 1 or not wide:  # till then it may rise as the room shrinks
                caution = min(_WARIER * caution, _WARIEST) if gap > last_gap else max(_BOLDER * caution, 1.0)
            last_gap = gap
            if iteration or not wide:
                self._move(caution * (1 + _DECAY * moves), busy, gap)
                moves += 1

    def result(self, network: Network) -> Result:
        """The run of a trial's network. That ends the search, whose memory it needs."""
        town, drawing, saving = self._town, self._drawing, self._saving
        vars(self).clear()
        town.network._travel.routes = network._travel.routes
        day = VehicleSimulation._in(town, drawing, *saving, overflow=True)
        day._advance(town.t_end, None)
        return day.result()

    def _run(self, room: float) -> tuple[float, float, float]:
        """The part of the trips that is unfinished, their mean time, and the time by which nearly all have ended."""
        own, times, routed = self._travellers, self._times, np.flatnonzero(self._travellers["route"] != NONE)
        self._routes, starts = gathered(self._roads, self._routes, ids(own["route"][routed]), self._spare)
        own["route"][routed], self._used, run = starts[:-1], int(starts[-1]), self._day.fork({})
        vehicles, lanes, changes = (run.arrays[name] for name in ("vehicles", "lanes", "changes"))
        vehicles["route"], vehicles["turn"][routed] = own["route"], self._routes[starts[:-1]]
        run.arrays["routes"], run.arrays["now"]["route_turns"] = self._routes, self._used
        is_road, of_lane = lanes["role"] <= LAST, np.flatnonzero(changes["kind"] == OF_LANE)
        lanes["storage"][is_road] *= room
        changes["values"][of_lane[is_road[changes["index"][of_lane]]], 3] *= room
        times.start(own, self._at_first)
        run.advance(run.t_end, reader=times.add)
        times.finish(_next_passages(run))
        if not (arrival := vehicles["arrival"][self._is_trip]).size:
            return 0.0, 0.0, run.t_end
        unfinished, arrival = float(np.mean(arrival > NEVER / 2)), np.minimum(arrival, run.t_end)
        return unfinished, float(np.mean(arrival - own["depart"][self._is_trip])), float(np.quantile(arrival, 0.99))

    def _finders(self, layers: int) -> Workers[Finder]:
        return Workers(lambda: Finder(self._graph, layers), self._threads, self._in_order.size)

    def _gap(self) -> float:
        """The least that each road ever costs leads an exact search, for each vehicle of the sample."""
        times, least = self._times, self._times.least_costs()

        def costs(finder: Finder, number: int) -> tuple[float, float]:
            group, members = self._groups[number], self._members[number]
            finder.sweep(times, group.bits, group.order, least[0], least[1 + group.tariff], 1.0)
            return finder.costs(self._travellers, self._routes, members[self._is_sampled[members]])

        taken, best = np.reshape(self._finders(1).map(costs, range(len(self._groups))), (-1, 2)).sum(axis=0)
        return max(float(taken / best) - 1, 0.0) if best else 0.0

    def _move(self, damping: float, busy: float, gap: float) -> None:
        """In each round some groups look for better routes, side by side. Then their vehicles move, one by one."""
        times, own = self._times, self._travellers
        queues, draws = Queues(times, times.headways()), damping * self._chance.random(own.size)
        least_gains, stride = draws / _BOLDNESS, max(math.ceil(busy / times.spacing / _LAYERS), 1)
        samples = range(0, times.values.shape[1], stride)[: math.ceil(busy / times.spacing / stride) + 1]
        finders, order = self._finders(len(samples)), self._chance.permutation(len(self._groups)).tolist()
        layers, trust = dict[Any, Any](), 0.98 + min(2 * gap, 0.35)  # at a wide gap, a greedy search loses little

        def offers(finder: Finder, number: int) -> tuple[Ids, Ids, Ids]:
            group, members = self._groups[number], self._members[number]
            members = members[draws[members] < _MOST]
            finder.sweep(times, group.bits, group.order, layers[None], layers[group.tariff], stride * times.spacing)
            lengths, turns = finder.offers(own, self._routes, members, least_gains, self._graph.tails, trust)
            return members[lengths > 0], lengths[lengths > 0], turns

        size = _SIDE_BY_SIDE * max(math.ceil(len(order) / _ROUNDS / _SIDE_BY_SIDE), 1)
        for numbers in (order[first : first + size] for first in range(0, len(order), size)):
            layers = times.layers(samples, {self._groups[number].tariff for number in numbers})
            vehicles, lengths, turns = map(np.concatenate, zip(*finders.map(offers, numbers), strict=True))
            if self._used + turns.size > self._routes.size:
                self._routes = grown(self._routes, self._used, 2 * (self._used + turns.size))
            self._routes[self._used :][: turns.size], by_time = turns, vehicles.argsort()
            offered, self._used = ids(self._used + lengths.cumsum() - lengths), self._used + turns.size
            queues.move(own, self._routes, vehicles[by_time], offered[by_time])

    def _network(self, moves: int) -> Network:
        """A copy with the routes of the moment."""
        legs, own, network = self._town.legs, self._travellers[self._in_order], self._town.network.copy()
        columns, first = packed(self._roads, legs.column.astype(column_type(legs)), self._routes, ids(own["route"]))
        goals, starts = {goal: number for number, goal in enumerate(self._goals)}, ids(own["origin"] - legs.roads)
        vehicles = self._goal, starts, own["depart"].astype(np.float32), first, columns
        network._travel.routes = Itineraries(legs, goals, *vehicles, *self._drawing[1:], moves).as_routes()
        return network


def _next_passages(run: Running) -> Records:
    """A guess for each vehicle that is on its way at the end: half of its lane's vehicles go first."""
    vehicles, lanes = run.arrays["vehicles"], run.arrays["lanes"]
    left = np.flatnonzero((vehicles["lane"] != NONE) & (vehicles["turn"] != NONE))
    own, waits = vehicles[left], np.minimum(lanes["vehicles"] * lanes["headway"] / 2, run.t_end)
    time = np.maximum(own["entered"] + own["road_time"], run.t_end + waits[own["lane"]])
    return records(PASSAGE, left.size, time=time, vehicle=left, turn=own["turn"], leaves_road=True)
