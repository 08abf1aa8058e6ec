"""One road's traffic at every step, from the timeline: its counts, and those of each of its turns."""

from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.shapes import Polyline
from hjjunction._engine.tables import NONE
from hjjunction._kernels.road.records import RoadTrace
from hjjunction.traffic._lowering.recording import FLOOR, ROAD_TRACES
from hjjunction.traffic._lowering.restrictions import Restriction, first_starts
from hjjunction.traffic._model.free_flow import free_time
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._results.curves import LAST_VEHICLE, Count, Jumps, merged, overlap
from hjjunction.traffic._results.greens import Greens, green_spans, greens_at
from hjjunction.traffic._results.record import Record


class Passage:
    """All in short units: lengths, times and vehicles. Densities and flows are over all the road's lanes."""

    def __init__(self, record: Record, index: int, first_cell: int | None = None) -> None:
        first_cell = record.first_cells[index] if first_cell is None else first_cell
        self.record, self.timeline, self.index = record, record.timeline, index
        self.first_index = index  # of the road on which its traffic enters
        self.name, self.diagram, self.lanes = record.roads[index], record.diagrams[index], float(record.lanes[index])
        self.length, self.cells = float(record.length[index]), int(record.cells[index])
        self.width, self.speed = self.length / self.cells, self.diagram.free_speed * record.units.speed_factor
        self.free_time = free_time(self.length, self.diagram, record.units)
        self.capacity = self.lanes * self.diagram.capacity / record.units.long_time
        self.end_capacity = float(record.end_capacity[index]) / record.units.long_time
        self.jam = self.lanes * self.diagram.jam_density / record.units.long_length
        self.wave_pace = self.jam / self.capacity - 1 / self.speed  # 1 / the speed of a triangle's backward wave
        self.initial_density = record.initial_density[first_cell : first_cell + self.cells] / record.units.long_length
        self.initial = float(self.initial_density.sum()) * self.width
        self.from_node, self.capacity_drop = record.from_node[index], float(record.capacity_drop[index])
        self.restrictions = [item for item in record.restrictions.get(self.name, []) if self._restricts(item)]
        floor = FLOOR * record.dt * self.capacity * self.timeline.coarseness
        self.slack = LAST_VEHICLE * self.jam * self.length + 4 * floor

    @cached_property
    def entered(self) -> Count:
        return self.timeline.count(ROAD_TRACES * self.index + RoadTrace.ENTERED, self.slack)

    @cached_property
    def exited(self) -> Count:
        return self.timeline.count(ROAD_TRACES * self.index + RoadTrace.EXITED, self.slack)

    @cached_property
    def left_cells(self) -> Count:
        """The vehicles that have left it, or wait in its bays and pockets."""
        return reduce(add, (turn.joined for turn in self.turns)) if self.keeps_vehicles else self.exited

    @cached_property
    def due(self) -> Count:
        """The vehicles that would have reached its end by each time, had all driven at the free speed."""
        entered = self.entered
        if not self.initial:
            return Count(np.append(0.0, entered.t + self.free_time), np.append(0.0, entered.vehicles), self.slack)
        t = np.append(np.linspace(0.0, self.free_time, self.cells + 1)[:-1], entered.t + self.free_time)
        return Count(t, np.append(self.initial - self.upstream[:0:-1], self.initial + entered.vehicles), self.slack)

    @cached_property
    def upstream(self) -> Array:
        """The initial vehicles before each face."""
        return np.append(0.0, np.cumsum(self.initial_density) * self.width)

    @cached_property
    def held(self) -> Jumps:
        """1 while its last cell cannot send all that it wants to."""
        return self.timeline.jumps(ROAD_TRACES * self.index + RoadTrace.HELD)

    @cached_property
    def queued(self) -> Jumps:
        """The length of its queued cells, smear and all, and of the queue in its bays and pockets."""
        return self._length(RoadTrace.QUEUE)

    @cached_property
    def back(self) -> Jumps:
        """The distance from its end to its furthest queued cell, where that is more than the queue's length."""
        return self._length(RoadTrace.BACK)

    @cached_property
    def full(self) -> Array:
        """When its queue reached its start, give or take a step."""
        least, t_end, dt = self.length - 0.5 * self.width, self.record.t_end, self.record.dt
        if max(self.queued.values.max(), self.back.values.max()) < least:
            return np.empty((0, 2))
        spans = np.vstack([own.spans_from(least, t_end) for own in (self.queued, self.back)])
        return merged(spans + np.array([-dt, dt]))

    @cached_property
    def blockers(self) -> list[tuple["Passage", Array]]:
        """The roads after it whose queues held it up, each with the times at which it was full."""
        if not (self.keeps_vehicles or self.held.values.any()):
            return []
        ahead = [Passage(self.record, to) for to in self.timeline.movements_from(self.index)["to"] if to != NONE]
        waits = self.queued if self.keeps_vehicles else self.held
        return [(road, road.full) for road in ahead if waits.is_ever_positive(*road.full.T).any()]

    @cached_property
    def gauges(self) -> list[tuple[int, Count]]:
        """The counts at the faces where its events begin and end, each from the start of its first event."""
        starts = first_starts(self.restrictions)
        own = [(face, trace) for road, face, trace in self.timeline.gauges if road == self.index and face in starts]
        return [(face, self.timeline.count(trace, self.slack).since(starts[face])) for face, trace in sorted(own)]

    @cached_property
    def turns(self) -> list["TurnPassage"]:
        return [TurnPassage(self, row) for row in self.timeline.movements_from(self.index)]

    @cached_property
    def keeps_vehicles(self) -> bool:
        """Whether it ever had bays or pockets."""
        return bool((self.timeline.movements_from(self.index)["joined"] != NONE).any())

    @cached_property
    def greens(self) -> list[Greens]:
        return greens_at(self.timeline, self.record.to_node[self.index])

    @cached_property
    def is_triangular(self) -> bool:
        shape = self.diagram._shape
        if isinstance(shape, Polyline):
            return shape.knots.size == 3 and shape.a == shape.b
        return abs(shape.b - shape.a) <= 1e-12 * shape.b and shape.left[1] == shape.right[1] == 0

    @cached_property
    def follows_newell(self) -> bool:
        """Whether the counts at its ends settle all between: it is triangular, with no event and no initial queue."""
        starts_free = self.initial_density.max() * self.speed <= self.capacity * (1 + 1e-9)
        return bool(self.is_triangular and starts_free and not self.restrictions)

    def flow(self, density: Array) -> Array:
        per_lane = np.clip(density / self.jam, 0.0, 1.0) * self.diagram.jam_density
        return self.diagram._flow(per_lane) * (self.capacity / self.diagram.capacity)

    def pooled_density(self, t: Array) -> Array:
        """By time and cell: Newell's solution if the vehicles of its bays and pockets queued in its own lanes."""
        d = np.linspace(self.length, 0.0, self.cells + 1)
        departed = self.exited(t[:, None] - d * self.wave_pace) + self.jam * d
        passed = np.minimum(self.due(t[:, None] + d / self.speed), departed)
        return np.asarray(np.clip(-np.diff(passed, axis=1) / self.width, 0.0, self.jam))

    def turn(self, to: str | None) -> "TurnPassage | None":
        return next((turn for turn in self.turns if turn.to == to), None)

    def green(self, to: str | None) -> Array:
        """When a turn, or else any that the road's traffic takes, has green."""
        if not self.greens:
            return np.array([[0.0, self.record.t_end]])
        ways = [turn.to for turn in self.turns] if to is None else [to]
        return green_spans(self.greens, [(self.name, way) for way in ways])

    def is_signalised(self, start: float, end: float) -> bool:
        runs = any(own.signal and overlap(own.spans, start, end) for own in self.greens)
        return bool(self.greens) and (runs or overlap(self.green(None), start, end) < end - start)

    def stopped(self, to: str | None) -> Array:
        """When nobody may leave it for `to`: at red, or where its meter or its exit is shut."""
        edges = np.concatenate([[-1.0], self.green(to).ravel(), [self.record.t_end]])
        leaves = to == EXIT or (to is None and all(turn.to == EXIT for turn in self.turns))
        shut = [span for road, exit_only, *span in self.timeline.stops if road == self.index and exit_only <= leaves]
        spans = merged(np.vstack([edges.reshape(-1, 2), np.reshape(shut, (-1, 2))]))
        spans[spans[:, 1] >= self.record.t_end, 1] = np.inf
        return spans

    def _restricts(self, item: Restriction) -> bool:
        narrows = item.lanes_closed > 0 or item.capacity < self.lanes * self.diagram.capacity
        return item.start < self.record.t_end and (narrows or item.speed_limit < self.diagram.free_speed)

    def _length(self, kind: int) -> Jumps:
        cells = self.timeline.jumps(ROAD_TRACES * self.index + kind)
        return Jumps(cells.t, cells.values / self.cells * self.record.length[self.index])


class TurnPassage:
    """One turn's part of a road's traffic."""

    def __init__(self, road: Passage, row: Any) -> None:
        record = road.record
        self.road, self._row, self.to = road, row, EXIT if row["to"] == NONE else record.roads[row["to"]]
        self.has_pocket, self.gives_way = bool(row["pocket_length"]), bool(row["gaps"] != NONE)
        self.keeps_vehicles, self.fraction = bool(row["joined"] != NONE), float(row["fraction"])
        lanes = float(row["pocket_lanes"]) or road.lanes
        self.group_capacity = self.saturation_flow = min(road.capacity * lanes / road.lanes, road.end_capacity)
        if row["to"] != NONE:
            onward = record.lanes[row["to"]] * record.diagrams[row["to"]].capacity / record.units.long_time
            self.saturation_flow = min(self.group_capacity, float(onward))
            if row["bay_storage"]:  # a bay is no wider than the road that it leads to
                lanes = min(lanes, float(record.lanes[row["to"]]))
        self.width = lanes / road.lanes  # of the lanes in which it waits, as a part of the road's
        self.pocket_length, self.bay_storage = float(row["pocket_length"]), float(row["bay_storage"])
        self.gap_lanes, self.stops = float(row["gap_lanes"]), bool(row["stops"])  # 0 and False in format 2

    @cached_property
    def passed(self) -> Count:
        row, road = self._row, self.road
        earlier = road.exited.until(row["since"]).scaled(row["fraction"])
        return earlier if row["passed"] == NONE else earlier + road.timeline.count(row["passed"], road.slack)

    @cached_property
    def joined(self) -> Count:
        """Its vehicles that have left the road's cells."""
        row, road = self._row, self.road
        if not self.keeps_vehicles:
            return self.passed
        return self.passed.until(row["kept_since"]) + road.timeline.count(row["joined"], road.slack)

    @property
    def gaps(self) -> Count:
        """The vehicles that the gaps had room for."""
        return self.road.timeline.count(self._row["gaps"], 0.0)

    @cached_property
    def sharing(self) -> list["TurnPassage"]:
        """The turns that wait in the same lanes, this one among them. Bays do so if a signal stops them together."""
        road = self.road
        if self.has_pocket or (self.bay_storage and not road.greens):
            return [self]
        turns, green = [turn for turn in road.turns if not turn.has_pocket], road.green(self.to)
        return [turn for turn in turns if not self.bay_storage or np.array_equal(road.green(turn.to), green)]

    @property
    def lane_counts(self) -> tuple[Count, Count]:
        """`joined` and `passed`, summed over the turns that leave in one order with this one."""
        turns = [self] if self.bay_storage else self.sharing
        return reduce(add, (turn.joined for turn in turns)), reduce(add, (turn.passed for turn in turns))

    @property
    def storage_length(self) -> float:
        """How far back its bay or pocket, or the lanes beside the pockets, reach."""
        if self.bay_storage:
            return min(self.bay_storage / (self.width * self.road.jam), self.road.length)
        return self.pocket_length or max(turn.pocket_length for turn in self.road.turns)
