"""What `simulate` returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array, finite, one_of, sequence, whole
from hjjunction._base.display import with_units
from hjjunction._base.errors import InputError, UnknownName
from hjjunction._base.handouts import Handouts, handed_out
from hjjunction._base.interpolation import within
from hjjunction._base.plurals import how_many
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.geography import as_points, to_lonlat
from hjjunction.traffic._model.names import as_name, known
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results import saved_paths
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.detector import DetectorResult
from hjjunction.traffic._results.journeys import Journeys
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.road import RoadResult, as_route, entry_times, route_time
from hjjunction.traffic._results.trip_record import TripRecord

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from hjjunction.traffic._results.skims import Skims
    from hjjunction.traffic._results.vehicles.record import VehicleRecord
    from hjjunction.traffic._results.vehicles.trips import VehicleTrips


@dataclass(frozen=True, eq=False, repr=False)
class NodeResult:
    """The result at one node. Arrays are by saved time.

    Attributes
    ----------
    name : str
        The node.
    count : ndarray
        The vehicles that have passed it. At the paper's junction this is the label u(t, 0).
    demanded, entered, waiting, exited : ndarray
        The vehicles that have wanted to enter the network here, that have, that wait to, and that have left.
    shares : dict
        With `FixedShares` or `MaxFlow`, each road's gamma in the step that holds or ends at each time.
    """

    name: str
    count: Array
    demanded: Array
    entered: Array
    waiting: Array
    exited: Array
    shares: dict[str, Array]

    def __repr__(self) -> str:
        return f"<NodeResult {self.name!r} at {self.count.size} times: {self.count[-1]:.6g} veh passed>"


class _NodeColumns(NamedTuple):
    """Where a node's gates, incoming roads and shares are in the record's arrays."""

    gates: list[int]
    incoming: list[int]
    ports: dict[str, int]


class Result(Mapping[str, RoadResult]):
    """A finished run. It maps each road's name to its `RoadResult`.

    Attributes
    ----------
    summary : Summary
        The totals at the end.
    gridlock : Gridlock or None
        Roads that block each other at the end, if there are any.
    units : str
        The network's system of units.
    t_end, dt : float
        The run's length and its time step (s).
    steps, updates : int
        The number of steps, and of updates of a cell or a node in all of them. For whole vehicles, `dt` is only the
        resolution of densities, and an update is one vehicle that leaves a lane.
    """

    __eq__ = object.__eq__  # a Mapping would compare every road
    __hash__ = object.__hash__

    def __init__(self, record: Record) -> None:
        self._record, self._t, self._handouts = record, record.t, Handouts()
        self.summary, self.gridlock, self.units = record.summary, record.gridlock, record.units.name
        self.t_end, self.dt, self.steps, self.updates = record.t_end, record.dt, record.steps, record.updates

    @property
    def _vehicles(self) -> "VehicleRecord | None":
        """The record, if it is of whole vehicles."""
        return cast("VehicleRecord", self._record) if self._record.scheme == "vehicles" else None

    def __repr__(self) -> str:
        end, step = (quantity(time, self._record.units.time) for time in (self.t_end, self.dt))
        sources, unmeasured = self.provenance.items(), ("synthetic", "estimated")
        labels = "".join(f", {source.upper()} {part}" for part, source in sources if source in unmeasured)
        how = f"of whole vehicles, with seed {self._vehicles.log.seed}" if self._vehicles else f"in steps of {step}"
        run = f"{end} {how}, {how_many(self._t.size, 'time[s]')} saved"
        return f"<Result on {how_many(len(self), 'road[s]')}, in {self.units} units{labels}: {run}>"

    def _repr_html_(self) -> str:
        return self.summary._repr_html_(repr(self)[1:-1], [repr(self.gridlock)[1:-1]] if self.gridlock else [])

    def __len__(self) -> int:
        return len(self._record.roads)

    def __iter__(self) -> Iterator[str]:
        return iter(self._record.roads)

    def __getitem__(self, road: str) -> RoadResult:
        kind = RoadResult
        if self._vehicles:
            from hjjunction.traffic._results.vehicles.following import VehicleRoad as kind
        return kind(self._record, *self._places[_find(road, self._places, "road")], self._handouts)

    def __contains__(self, road: object) -> bool:
        return _is_among(road, self._places)

    def get(self, key: str, default: Any = None) -> Any:
        """A road's result, or `default` if there is no such road."""
        return self[key] if _is_among(key, self._places) else default

    @handed_out
    def t(self) -> Array:
        """The saved times (s)."""
        return self._handouts.array("t", self._t)

    @cached_property
    def _places(self) -> dict[str, tuple[int, int]]:
        first_cells = np.cumsum(self._record.cells) - self._record.cells
        return dict(zip(self._record.roads, enumerate(first_cells.tolist()), strict=True))

    @cached_property
    def _nodes(self) -> dict[str, _NodeColumns]:
        record = self._record
        nodes = {name: _NodeColumns([], [], {}) for name in dict.fromkeys(record.from_node + record.to_node)}
        for gate, name in enumerate(record.gates):
            nodes[name].gates.append(gate)
        for index, name in enumerate(record.to_node):
            nodes[name].incoming.append(index)
        for port, (name, road) in enumerate(record.share_ports):
            nodes[name].ports[road] = port
        return nodes

    @property
    def positions(self) -> Mapping[str, tuple[float, float]]:
        """The positions that the network gave its nodes."""
        return self._handouts.mapping("positions", self._record.positions)

    @property
    def geometry(self) -> Mapping[str, Array]:
        """The lines that the network gave its roads: [point, x or y]. Any other road is straight."""
        return MappingProxyType(self._record.geometry)

    @property
    def streets(self) -> Mapping[str, str]:
        """The street names that the network gave its roads. With any, the tables end in a column ``description``."""
        return self._handouts.mapping("streets", self._record.streets)

    @property
    def crs(self) -> str | None:
        """The coordinate system of the positions and the geometry, if the network named it."""
        return self._record.crs

    @property
    def provenance(self) -> Mapping[str, str]:
        """That of the network, such as ``{"trips": "synthetic"}``. Reports are labelled by it."""
        return dict(self._record.provenance)

    def to_lonlat(self, points: Any) -> Array:
        """The longitude and latitude of points [(x, y), ...] on the network's map. It needs `crs`."""
        return to_lonlat(as_points(points, "points", least=1), self._record.crs)

    def node(self, name: str) -> NodeResult:
        """The result at a node."""
        record = self._record
        name = _find(name, self._nodes, "node")
        columns = self._nodes[name]
        gates = record.gate_fields[:, columns.gates].sum(axis=1)
        arrived = record.exited[:, columns.incoming].sum(axis=1)
        shares = {road: record.shares[:, port].copy() for road, port in columns.ports.items()}
        counts = dict(zip(GATE_FIELDS, gates.T, strict=True))
        return NodeResult(name, arrived + counts["entered"], shares=shares, **counts)

    def detector(self, name: str) -> DetectorResult:
        """What a virtual detector measured."""
        record = self._record
        detector, readings = record.detectors[_find(name, record.detectors, "detector")]
        diagram = record.diagrams[self._places[detector.road][0]]
        return DetectorResult(detector, readings, record.t_end, diagram, record.units)

    def travel_time(
        self, route: Sequence[str], entry: ArrayLike | None = None, *, to: str | None = None, wait: bool = False
    ) -> Any:
        """The time (s) to drive along consecutive roads. It is NaN for a vehicle that has not arrived by the end.

        Parameters
        ----------
        route : sequence of str
            The roads. A vehicle waits with those who take the same turn, and for that turn's green.
        entry : array_like, optional
            When (s) it enters the first road; by default each of `t`.
        to : str, optional
            The road that it takes after the last, or `EXIT`. By default it leaves the last with the general traffic.
        wait : bool
            `entry` is when it is demanded at an `Inflow` where the route starts, and its wait there is included.
        """
        return route_time(self._route(route), entry, to, wait)

    def trajectory(self, route: Sequence[str], entry: float, *, position: float = 0.0) -> tuple[Array, Array]:
        """The times (s) and distances (m or ft) along a route of the vehicle that enters it at the time `entry`.

        With ``entry=0`` and a `position`, it is the vehicle that is that far along the route at t = 0.
        """
        roads, start = self._route(route), float(entry_times(self._record, finite(entry, "entry")))
        position = float(within(finite(position, "position"), 0.0, sum(road.length for road in roads), "The position"))
        if position and start:
            raise InputError(f"A position picks a vehicle at t = 0, so entry must be 0, not {start:g}.")
        if self._record.recorded is None and not position:
            return saved_paths.trajectory(roads, start)
        return as_route(roads, "A trajectory from a position").trajectory(start, position)

    def trajectories(self, route: Sequence[str], count: int = 30) -> list[tuple[Array, Array]]:
        """`trajectory` for `count` vehicles, evenly spaced among those on a route at t = 0 and those that enter it."""
        roads, count = self._route(route), whole(count, "count")
        if self._record.recorded is None:
            return saved_paths.trajectories(roads, count)
        return as_route(roads, "trajectories").trajectories(count)

    def queue_length(self, route: Sequence[str], t: ArrayLike | None = None) -> Any:
        """The length (m or ft) of all the queues along a route, at any times (s); by default each of `t`."""
        times = self._t if t is None else within(t, 0.0, self.t_end, "The time")
        return as_route(self._route(route), "A queue along a route").queue(times + 1e-9 * self.dt)[()]

    def max_queue(self, route: Sequence[str], start: float = 0.0, end: float | None = None) -> float:
        """The greatest `queue_length` (m or ft) of a route, between two times (s); by default in the whole run."""
        return as_route(self._route(route), "A queue along a route").queue.greatest(*self._window(start, end))

    def back_of_queue(self, route: Sequence[str], start: float = 0.0, end: float | None = None) -> float:
        """How far (m or ft) from a route's end its queue reached, through any roads that it filled."""
        return as_route(self._route(route), "back_of_queue").back_of_queue(*self._window(start, end))

    def greens(self, road: str, to: str | None = None) -> Array | None:
        """Rows of the start and end (s) of each green at a road's end; None if there never was a signal there.

        They are for the turn into the road `to`, or else for any turn that the road's traffic takes.
        """
        self._record.need_timeline("greens")
        own = self[road]
        onward = own._onward(to)
        return own._passage.green(onward) if any(each.signal for each in own._passage.greens) else None

    def signal_table(self) -> "pd.DataFrame":
        """One row for each green that ran: ``node``, ``phase`` (its index in the signal), ``start`` and ``end`` (s)."""
        from hjjunction.traffic._results.tables import signal_table

        self._record.need_timeline("signal_table")
        return self._finished(signal_table(self._record.timeline))

    def road_table(self, start: float = 0.0, end: float | None = None) -> "pd.DataFrame":
        """One row a road, between two times (s); by default for the whole run. The units are in ``attrs["units"]``.

        The columns are ``from_node``, ``to_node``, ``entered``, ``exited``, ``length``, ``lanes``, ``mean_flow``,
        ``mean_speed``, ``total_travel_time``, ``total_delay``, ``mean_delay`` (for one vehicle), ``max_queue`` (the
        greatest length of queue) and ``back_of_queue`` (its furthest reach from the road's end). On a road of 1024
        cells or more, a brief peak of those two may be missed: see :doc:`/results`.
        """
        from hjjunction.traffic._results.tables import road_table, with_road_columns

        if self._vehicles:
            from hjjunction.traffic._results.vehicles.tables import road_columns

            columns = road_columns(self._vehicles, *self._window(start, end))
            return self._finished(with_road_columns(self._record, columns))
        return self._finished(road_table(self._record, self, *self._window(start, end)))

    def movement_table(
        self, start: float = 0.0, end: float | None = None, *, by: Literal["turn", "approach", "node"] = "turn"
    ) -> "pd.DataFrame":
        """One row for each turn that traffic takes, with the index (``node``, ``from_road``, ``to_road``).

        The columns are ``vehicles``, ``total_delay``, ``mean_delay``, ``entry_delay``, ``random_delay``, ``delay``,
        ``level_of_service``, ``back_of_queue``, ``pocket_queue``, ``saturation``, ``control``, ``spillback_delay`` and
        ``total_full_delay``. :doc:`/intersections` defines them. A junction's ``delay`` is that of its whole queue.
        Whole vehicles have no ``random_delay`` to add, and a last column, ``stops``: the part of them that stopped.

        Parameters
        ----------
        start, end : float
            The period (s) of the analysis; by default the whole run.
        by : {"turn", "approach", "node"}
            Gives the totals of each road in, or of each node, instead.
        """
        from hjjunction.traffic._results.movements import INDICES, summed

        self._record.need_timeline("movement_table")
        one_of(by, "by", list(INDICES))
        return self._finished(summed(self._turn_rows(*self._window(start, end)), by, self._record.units))

    def _turn_rows(self, start: float, end: float, only_used: bool = False) -> "pd.DataFrame":
        """`only_used` leaves out the roads that never had a vehicle, unless all are such."""
        from hjjunction.traffic._results.movements import turn_rows, used_roads, without_round_off

        if not (record := self._vehicles):
            roads = used_roads(self._record) if only_used else [road._passage for road in self.values()]
            return without_round_off(turn_rows(roads, start, end), self.t_end)
        from hjjunction.traffic._results.vehicles.movements import Movements

        rows, is_used = without_round_off(Movements(record, start, end).rows(), self.t_end), record.travel_time > 0
        return (
            rows[rows["from_road"].isin(np.array(record.roads, object)[is_used])]
            if only_used and is_used.any()
            else rows
        )

    def vehicle_table(self, start: float = 0.0, end: float | None = None) -> "pd.DataFrame":
        """One row for each whole vehicle that set off between two times (s), in the order in which they did.

        The columns are ``origin``, ``destination``, ``type``, ``depart``, ``arrival``, ``time``, ``delay``,
        ``wait_to_enter``, ``stops``, ``distance`` and ``arrived``. For one that has not arrived, ``arrival`` is NaN,
        and the others are up to the end of the run. With a `platoon`, a row stands for so many vehicles. A network
        with classes adds ``vehicle_class``, and one with tolls adds the ``toll`` that each has paid.
        """
        if not self._vehicles:
            raise InputError(
                f"vehicle_table needs whole vehicles, but this run had scheme={self._record.scheme!r}. Use "
                "scheme='vehicles', or trip_table."
            )
        from hjjunction.traffic._results.vehicles.trips import vehicle_table

        return with_units(vehicle_table(self._vehicles, *self._window(start, end)))

    @property
    def overflow(self) -> Mapping[str, float]:
        """By road, the most vehicles that it held beyond its room. It is empty unless the run had ``overflow=True``."""
        return self._handouts.mapping("overflow", self._record.overflow)

    def arrived(self, destination: str) -> Array:
        """The trips that have ended at a destination, by saved time."""
        trips = self._trips("arrived")
        name = trips.destinations[_place(destination, trips.destinations, "destination")]
        return np.asarray(trips.arrived[:, [own == name for own in trips.destinations]].sum(axis=1))

    def trip_time(self, origin: str, destination: str, depart: ArrayLike | None = None) -> Any:
        """The mean time (s) of a pair's trips that set off at the times `depart`; by default at each of `t`.

        It includes the wait to enter. It is NaN where most of them have not arrived by the end. For whole vehicles
        it is the time of the pair's vehicle that set off nearest to then.
        """
        trips = self._trips("trip_time")
        pair = _place(origin, trips.origins, "origin"), _place(destination, trips.destinations, "destination")
        times = self._t if depart is None else within(depart, 0.0, self.t_end, "The time of departure")
        return self._journeys.trip_time(*pair, np.asarray(times))[()]

    def trip_table(
        self, start: float = 0.0, end: float | None = None, *, vehicle_class: str | None = None
    ) -> "pd.DataFrame":
        """One row for each (``origin``, ``destination``), for the trips that set off between two times (s).

        ``trips`` is the sum of those ``arrived`` by the end of the run, those ``unfinished``, and those with
        ``no_path``. ``mean_time`` (s) is of those that arrived, with the wait to enter. ``free_time`` is that of the
        cheapest route on empty roads, or of the given one, and ``mean_delay`` is the difference. For whole vehicles,
        ``free_time`` is the mean of those that arrived, each alone on the route that it took.

        It counts vehicles, of one `vehicle_class` or by default of all; ``""`` stands for those without a class. If the
        network has tolls, ``mean_toll`` is what each of those that arrived has paid.
        """
        self._trips("trip_table")
        return with_units(
            self._journeys.trip_table(*self._window(start, end), self._record.class_number(vehicle_class))
        )

    def destination_table(self) -> "pd.DataFrame":
        """One row a destination, at the end: ``demanded = arrived + on_roads + waiting``, and ``no_path``."""
        self._trips("destination_table")
        return with_units(self._journeys.destination_table())

    def road_users(
        self, road: str, start: float = 0.0, end: float | None = None, *, vehicle_class: str | None = None
    ) -> "pd.DataFrame":
        """Who entered a road, of the trips that set off between two times (s), with the greatest first.

        It has a row for each (``origin``, ``destination``): its ``vehicles``, and their ``share`` of its trips. Both
        are of one `vehicle_class`, or by default of all.
        """
        self._trips("road_users")
        index = self._places[_find(road, self._places, "road")][0]
        number = self._record.class_number(vehicle_class)
        return with_units(self._journeys.road_users(index, *self._window(start, end), number))

    def _trips(self, what: str) -> TripRecord:
        if self._record.trips is None:
            raise InputError(
                f"{what} needs trips, but this run had only turning fractions. Use add_trips, or pass "
                "destinations=True to assign or read_network."
            )
        return self._record.trips

    @cached_property
    def _journeys(self) -> "Journeys | VehicleTrips":
        trips = self._trips("This")
        return cast("VehicleTrips", trips) if self._vehicles else Journeys(self._record, trips)

    def _window(self, start: float, end: float | None) -> tuple[float, float]:
        start, end = finite(start, "start"), self.t_end if end is None else finite(end, "end")
        if not 0 <= start < min(end, self.t_end) or end > self.t_end * (1 + 1e-9):
            raise InputError(
                f"start = {start:g} and end = {end:g} must run forwards, within 0 to t_end = {self.t_end:g}."
            )
        return start, min(end, self.t_end)

    def skims(
        self,
        depart: ArrayLike,
        zones: Iterable[str] | Mapping[str, Iterable[str]] | None = None,
        vehicle_class: str | None = None,
    ) -> "xr.Dataset":
        """The ``time`` (s), ``distance`` (m or ft) and ``toll`` of the route of least cost between every two zones.

        Each is a matrix by ``origin`` and ``destination``, whether or not the pair has trips. It has NaN where there
        is no path, or the route does not end within the run. See :doc:`/skims`.

        Parameters
        ----------
        depart : float or array_like
            When (s) the routes set off. A list of times adds the dimension ``depart``.
        zones : list of str or dict, optional
            Zones or nodes; or the nodes of each zone. By default the network's zones, centroids and ends of trips.
        vehicle_class : str, optional
            The class whose bans, tolls and value of time count. By default, those of the trips without a class.
        """
        return self._skims.of(depart, zones, vehicle_class)

    @cached_property
    def _skims(self) -> "Skims":
        from hjjunction.traffic._results.skims import Skims

        return Skims(self._record)

    def network_table(self, start: float = 0.0, end: float | None = None) -> "pd.DataFrame":
        """One row a saved time: ``demanded``, ``entered``, ``waiting``, ``exited``, ``on_roads`` and ``distance``.

        `start` and `end` (s) pick the rows. The counts are from t = 0.
        """
        from hjjunction.traffic._results.tables import network_table

        return self._finished(network_table(self._record).loc[slice(*self._window(start, end))].copy())

    def detector_table(self, start: float = 0.0, end: float | None = None) -> "pd.DataFrame":
        """One row for each detector and interval, with the attributes of `DetectorResult` as columns.

        `start` and `end` (s) pick the intervals that lie between them.
        """
        from hjjunction.traffic._results.tables import detector_table

        return self._finished(detector_table(map(self.detector, self._record.detectors), *self._window(start, end)))

    def _finished(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """With its units and its streets."""
        units = self._record.units
        known = dict.fromkeys([*GATE_FIELDS, "on_roads", "vehicles", "count"], "veh")
        known |= dict.fromkeys(["t", "start", "end"], units.time) | {"position": units.length}
        known |= {
            "flow": units.flow,
            "density": units.density,
            "speed": units.speed,
            "distance": units.density.replace("/", " "),
        }
        known = {name: known[name] for name in known if name in (*table, table.index.name)}
        table = with_units(described(table, self._record), known)
        table.attrs["units"] = {name: unit.replace("veh", units.count) for name, unit in table.attrs["units"].items()}
        return table

    def to_xarray(self) -> "xr.Dataset":
        """The whole result as a Dataset, in the layout of a stored result."""
        from hjjunction.traffic._results.dataset import to_dataset

        return to_dataset(self._record)

    def _route(self, route: Sequence[str]) -> list[RoadResult]:
        roads = [self[name] for name in ([route] if isinstance(route, str) else sequence(route, "A route"))]
        if not roads:
            raise InputError("A route needs at least one road.")
        for before, after in pairwise(roads):
            if before.to_node != after.from_node:
                raise InputError(
                    f"The route is broken: road {before.name!r} ends at node {before.to_node!r}, but road "
                    f"{after.name!r} starts at node {after.from_node!r}."
                )
        return roads


def _is_among(name: object, names: Mapping[str, Any]) -> bool:
    """Unlike a failed `_find`, this does not search all the names for one to suggest."""
    try:
        return as_name(name, "A name") in names
    except InputError:
        return False


def _find(name: Any, names: Mapping[str, Any], kind: str) -> str:
    try:
        return known(name, names, kind)
    except InputError as error:
        raise UnknownName(str(error)) from None


def _place(name: Any, names: list[str], kind: str) -> int:
    return names.index(_find(name, dict.fromkeys(names), kind))
