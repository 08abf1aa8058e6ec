"""The result on one road."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array, finite
from hjjunction._base.display import html_table
from hjjunction._base.handouts import Handouts, handed_out
from hjjunction._base.interpolation import within
from hjjunction._engine.tables import UNLIMITED
from hjjunction.traffic._lowering.restrictions import combined, in_force, periods_of, zones_of
from hjjunction.traffic._model.diagrams import vehicle_speed
from hjjunction.traffic._model.free_flow import free_time
from hjjunction.traffic._model.names import EXIT, as_name, check_known
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results import saved_paths
from hjjunction.traffic._results.driving import path
from hjjunction.traffic._results.inside import QUEUED_BELOW
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.queues import queue_length
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.routes import Route


class RoadResult:
    """The result on one road. Densities and flows are totals over its lanes.

    Travel times, delays and trajectories come from what the run recorded at every step, whatever it saved.

    Attributes
    ----------
    name, from_node, to_node : str
        The road and its ends.
    length : float
        In m or ft.
    lanes : float
        The number of lanes.
    end_capacity : float or None
        As `Network.set_end_capacity` gave it.
    capacity_drop : float
        As `Network.set_capacity_drop` gave it, or 0.
    diagram : Diagram
        The diagram of one lane.
    total_travel_time, total_delay : float
        Vehicle-seconds on this road, summed at every step.
    """

    def __init__(self, record: Record, index: int, first_cell: int, handouts: Handouts) -> None:
        self.name, self.from_node, self.to_node = record.roads[index], record.from_node[index], record.to_node[index]
        self.length, self.lanes = float(record.length[index]), float(record.lanes[index])
        self.end_capacity = float(own) if np.isfinite(own := record.end_capacity[index]) else None
        self.capacity_drop = float(record.capacity_drop[index])
        self.diagram, self._t = record.diagrams[index], record.t
        self._entered, self._exited = record.entered[:, index], record.exited[:, index]
        self.total_travel_time, self.total_delay = float(record.travel_time[index]), float(record.delay[index])
        self._record, self._count, self._handouts = record, int(record.cells[index]), handouts
        self._label_handouts = Handouts()  # labels are worked out anew for each RoadResult
        self._cells = slice(first_cell, first_cell + self._count)
        self._width = self.length / self._count / record.units.long_length
        self._initial = float(record.initial_density[self._cells].sum()) * self._width
        self._index, self._storage = index, self.lanes * self.diagram.jam_density * self._width * self._count
        self._free_time = free_time(self.length, self.diagram, record.units)

    def __repr__(self) -> str:
        length = quantity(self.length, self._record.units.length)
        return f"<RoadResult {self.name!r}, {length} long, at {self._t.size} times and {self._count} cells>"

    def _repr_html_(self) -> str:
        units, totals = self._record.units, ("total_travel_time", "total_delay")
        rows = [(name, f"{getattr(self, name):,.7g}", units.time and f"{units.count} {units.time}") for name in totals]
        rows += [(name, "by time and cell", getattr(units, name)) for name in ("density", "flow", "speed")]
        rows += [("entered, exited, vehicles", "by time", units.count), ("queue_length", "by time", units.length)]
        return html_table(repr(self)[1:-1], rows)

    @handed_out
    def t(self) -> Array:
        """The saved times (s)."""
        return self._handouts.array("t", self._t)

    @handed_out
    def entered(self) -> Array:
        """The vehicles that have passed its upstream end, by time."""
        return self._handouts.array(("entered", self.name), self._entered)

    @handed_out
    def exited(self) -> Array:
        """The vehicles that have passed its downstream end, by time."""
        return self._handouts.array(("exited", self.name), self._exited)

    @property
    def faces(self) -> Array:
        """The cells' boundaries (m or ft), from the upstream end."""
        return np.linspace(0.0, self.length, self._count + 1)

    @property
    def x(self) -> Array:
        """The cells' centres (m or ft), from the upstream end."""
        return (np.arange(self._count, dtype=np.float64) + 0.5) * (self.length / self._count)

    @handed_out
    def density(self) -> Array:
        """In veh/km or veh/mi, by time and cell. It leaves out the vehicles in bays and pockets."""
        return self._handouts.array(("density", self.name), self._density)

    @cached_property
    def _density(self) -> Array:
        density = self._record.density[:, self._cells]
        jam = self.lanes * self.diagram.jam_density
        return density if density.min() >= 0 and density.max() <= jam else np.clip(density, 0.0, jam)  # round-off

    @property
    def flow(self) -> Array:
        """The diagram's flow (veh/h) at each density, under the events then in force; by time and cell."""
        open_fraction, capacity, limit = self._restricted()
        open_lanes = self.lanes * open_fraction
        per_lane = np.minimum(self._density / np.where(open_lanes > 0, open_lanes, 1.0), self.diagram.jam_density)
        return np.asarray(np.minimum(np.minimum(open_lanes * self.diagram(per_lane), capacity), limit * self._density))

    @property
    def speed(self) -> Array:
        """flow / density (km/h or mph), by time and cell; the free speed where the road is empty."""
        top_speed = np.minimum(self.diagram.free_speed, self._restricted()[2])
        return vehicle_speed(self.flow, self._density, top_speed, self.diagram.jam_density)

    @property
    def vehicles(self) -> Array:
        """The vehicles on the road, those in its bays and pockets included; by time."""
        return np.maximum(self._initial + self._entered - self._exited, 0.0)

    @property
    def queue_length(self) -> Array:
        """The length (m or ft) of the queue, by time.

        It is that of the stretches which are slower than traffic at capacity or at the speed limit, and of the
        vehicles in bays and pockets. What an event holds up below the critical density counts only in part.
        """
        if self._record.recorded is not None:
            return np.asarray(queue_length(self._passage)(self._t + 1e-9 * self._record.dt))
        slow = QUEUED_BELOW * np.minimum(self.diagram.capacity / self.diagram._shape.b, self._restricted()[2])
        return np.asarray((self.speed < slow).sum(axis=1) * (self.length / self._count))

    @property
    def packed_density(self) -> Array:
        """`density` with the vehicles in bays and pockets put back, from the road's end, up to the jam density.

        A pocket's vehicles are shown in the road's lanes.
        """
        return self._packed(self.vehicles / self._width - self._density.sum(axis=1))

    def _packed(self, kept: Array) -> Array:
        """`kept` is the density that those vehicles would have in one cell, by time."""
        room = self.lanes * self.diagram.jam_density - self._density[:, ::-1]
        kept[kept < 1e-9 * self._storage / self._width] = 0.0
        return np.asarray(self._density + np.clip(kept[:, None] - room.cumsum(axis=1) + room, 0.0, room)[:, ::-1])

    @handed_out
    def labels(self) -> Array:
        """The number of the vehicle at each of `faces`, by time. The first to enter is 0; those behind are higher."""
        return self._label_handouts.array("labels", self._labels)

    @cached_property
    def _labels(self) -> Array:
        ahead = np.cumsum(self._density, axis=1) * self._width
        return self._entered[:, None] - np.pad(ahead, ((0, 0), (1, 0)))

    def travel_time(self, entry: ArrayLike | None = None, *, to: str | None = None) -> Any:
        """The time (s) that a vehicle takes, by the time at which it enters; by default each of `t`.

        It is NaN for a vehicle that has not left by the end of the run. `to` is the road that it takes next, or
        `EXIT`, which matters where turns have their own greens, bays or pockets.
        """
        return route_time([self], entry, to, wait=False)

    def delay(self, entry: ArrayLike | None = None, *, to: str | None = None) -> Any:
        """`travel_time` beyond that at the free speed (s)."""
        return np.maximum(self.travel_time(entry, to=to) - self._free_time, 0.0)

    def trajectory(self, label: float) -> tuple[Array, Array]:
        """The times (s) and places (m or ft) of one vehicle on this road: a level line of `labels`."""
        label = finite(label, "label")
        if self._record.recorded is None:
            return saved_paths.level_line(self, label)
        road = self._passage
        start = max(float(road.entered.time_of(label)), 0.0)
        if label < -road.initial or start == np.inf:
            return np.empty(0), np.empty(0)
        place = float(np.interp(-label, road.upstream, self.faces)) if label < 0 else 0.0
        return path(road, start, label, place, None)[:2]

    @cached_property
    def _passage(self) -> Passage:
        return Passage(self._record, self._index, self._cells.start)

    def _route(self, roads: list["RoadResult"], to: str | None) -> Route:
        """That which begins with this road."""
        return Route([road._passage for road in roads], to)

    @property
    def _keeps_vehicles(self) -> bool:
        """Whether it is known to have had bays or pockets."""
        return self._record.recorded is not None and self._passage.keeps_vehicles

    def _vehicles_at(self, t: Array) -> Array:
        """`vehicles` at times that need not have been saved."""
        return np.asarray(np.maximum(self._passage.initial + self._passage.entered(t) - self._passage.exited(t), 0.0))

    def _pooled(self, passage: Passage) -> "RoadResult":
        """A copy for pictures, whose density, flow and speed take in the bays and pockets of `passage`."""
        if passage.keeps_vehicles and passage.follows_newell:  # so that a queue moves off from its front
            density = passage.pooled_density(self._t) * self._record.units.long_length
        else:
            density = self._packed((passage.left_cells(self._t) - passage.exited(self._t)) / self._width)
        twin = copy(self)
        twin._density, twin._handouts = density.clip(0.0, self.lanes * self.diagram.jam_density), Handouts()
        return twin

    def _onward(self, to: Any) -> str | None:
        """A way out of its downstream node, checked."""
        if to is None:
            return None
        record, name = self._record, as_name(to, "to")
        ways = [road for road, node in zip(record.roads, record.from_node, strict=True) if node == self.to_node]
        check_known([name], [*ways, EXIT], "to", f"leaving node {self.to_node!r}")
        return name

    def _restricted(self) -> tuple[Any, Any, Any]:
        """The fraction of lanes open, the capacity and the speed limit: numbers, or arrays by time and cell."""
        if not (restrictions := self._record.restrictions.get(self.name)):
            return 1.0, UNLIMITED, UNLIMITED
        values = np.tile([1.0, UNLIMITED, UNLIMITED], (self._t.size, self._count, 1))
        for first, stop, own in zones_of(restrictions):
            periods = periods_of(own)
            if self._record.recorded is None:  # a full closure then stopped the vehicles within it
                rows = np.array([combined(active, self.diagram, self.lanes) for _, active in periods])
            else:
                rows = np.array([in_force(active, self.diagram, self.lanes, first)[:3] for _, active in periods])
                rows[[not active for _, active in periods], 1] = UNLIMITED
            current = np.searchsorted([start for start, _ in periods], self._t, side="right") - 1
            values[:, first:stop] = rows[current, None]
        return values[..., 0], values[..., 1], values[..., 2]


def route_time(roads: list[RoadResult], entry: ArrayLike | None, to: str | None, wait: bool) -> Any:
    start = roads[0]._t if entry is None else entry_times(roads[0]._record, entry)
    now = np.array(start, ndmin=1)
    if roads[0]._record.recorded is None and not wait and to is None:
        now = saved_paths.arrival(roads, now)
    else:
        route = as_route(roads, "A travel time with `to` or `wait`", to)
        now = route.arrival(route.admitted(now) if wait else now)
    return (np.where(np.isfinite(now), now, np.nan).reshape(start.shape) - start)[()]


def as_route(roads: list[RoadResult], what: str, to: str | None = None) -> Route:
    roads[0]._record.need_timeline(what)
    return roads[0]._route(roads, roads[-1]._onward(to))


def entry_times(record: Record, entry: ArrayLike) -> Array:
    first, last = (record.t[0], record.t[-1]) if record.recorded is None else (0.0, record.t_end)
    return within(entry, first, last, "The entry time")
