"""The description of a road network."""

import copy
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hjjunction._base.checks import Array, finite, instance, non_negative, point, positive, sequence
from hjjunction._base.display import ReadOnlyDict, ShortTuple
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import (
    ProfileLike,
    Schedule,
    ScheduleLike,
    as_amount,
    as_scheduled_amount,
    check_steps_within,
    extremes,
    is_zero,
    scaled,
)
from hjjunction.traffic._model import controlled
from hjjunction.traffic._model.classes import Tariffs, VehicleClass, checked_value_of_time, known_class
from hjjunction.traffic._model.controllers import SignalController
from hjjunction.traffic._model.descriptions import Descriptions
from hjjunction.traffic._model.diagrams import Diagram
from hjjunction.traffic._model.drops import checked_drop
from hjjunction.traffic._model.geography import as_points, checked_crs, checked_street
from hjjunction.traffic._model.give_way import check_lane_gaps
from hjjunction.traffic._model.lanes import Connection, LanePair, checked_connection, from_all_lanes
from hjjunction.traffic._model.names import EXIT, Turn, as_name, known
from hjjunction.traffic._model.nodes import PLAIN, Node, Turning, form_of
from hjjunction.traffic._model.pockets import check_lengths
from hjjunction.traffic._model.provenance import checked_provenance
from hjjunction.traffic._model.roads import (
    Detector,
    Event,
    Road,
    check_density,
    checked_route,
    checked_turn,
    make_event,
    meter_rate,
)
from hjjunction.traffic._model.rules import Rule, Turns
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._model.trips import Rerouting, Travel, TripDemand, place_name
from hjjunction.traffic._model.units import units_named

_put = dict.__setitem__  # into a ReadOnlyDict

# All that `check` reads, as it was when each network last passed. None of those objects can be changed.
_PASSED: "WeakKeyDictionary[Network, list[Any]]" = WeakKeyDictionary()


class Network:
    """Roads, the rules at the nodes where they meet, and what happens on them.

    A node with no rule has `Turns`: nothing enters where no road comes in, and traffic leaves freely where
    no road goes out. Names are text; a whole number stands for its digits.

    Parameters
    ----------
    units : {"metric", "us", "consistent"}
        Metric lengths and times are in m and s; diagrams and demand in km/h, veh/h and veh/km. US units are
        ft and s; mph, veh/h and veh/mi. "consistent" converts nothing.

    Examples
    --------
    >>> net = tr.Network()
    >>> net.add_road("main", "a", "b", length=2000, diagram=tr.Triangular(72, 1800, 150), lanes=2)
    >>> net.set_node("a", tr.Inflow({0: 1800, 600: 0}))
    >>> round(tr.simulate(net, t_end=900).summary.total_travel_time)
    30000
    """

    def __init__(self, units: str = "metric") -> None:
        self._units = units_named(units)
        self._roads: dict[str, Road] = ReadOnlyDict()
        self._roads_at: dict[str, tuple[list[str], list[str]]] = {}  # by node: (incoming, outgoing)
        self._nodes: tuple[str, ...] = ()
        self._rules: dict[str, Rule] = ReadOnlyDict()
        self._positions: dict[str, tuple[float, float]] = ReadOnlyDict()
        self._geometry: dict[str, Array] = ReadOnlyDict()
        self._streets: dict[str, str] = ReadOnlyDict()
        self._crs: str | None = None
        self._provenance: dict[str, str] = {}  # replaced, never changed, so copies may share it
        self._events: list[Event] = []
        self._meters: dict[str, Schedule] = ReadOnlyDict()
        self._end_capacities: dict[str, float] = ReadOnlyDict()
        self._detectors: dict[str, Detector] = ReadOnlyDict()
        self._drops: dict[str, float] = ReadOnlyDict()
        self._connections: dict[Turn, Connection] = ReadOnlyDict()
        self._controllers: dict[str, SignalController] = ReadOnlyDict()
        self._controller_at: dict[str, str] = ReadOnlyDict()  # by node
        self._travel = Travel()

    def __repr__(self) -> str:
        return (
            f"<Network of {how_many(len(self._roads), 'road[s]')} and {how_many(len(self._roads_at), 'node[s]')}, in "
            f"{self.units} units>"
        )

    @property
    def units(self) -> str:
        """The name of the system of units."""
        return self._units.name

    @property
    def roads(self) -> Mapping[str, Road]:
        """The roads by name, in the order in which they were added."""
        return self._roads

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes, in the order in which the roads first name them."""
        if len(self._nodes) != len(self._roads_at):  # nodes are only ever added
            self._nodes = ShortTuple(self._roads_at)
        return self._nodes

    @property
    def rules(self) -> Mapping[str, Rule]:
        """The rules that were set, by node."""
        return self._rules

    @property
    def controllers(self) -> Mapping[str, SignalController]:
        """The signal controllers by name."""
        return self._controllers

    @property
    def positions(self) -> Mapping[str, tuple[float, float]]:
        """The positions that were set, by node."""
        return self._positions

    @property
    def geometry(self) -> Mapping[str, Array]:
        """The lines that were set, by road: [point, x or y]."""
        return self._geometry

    @property
    def streets(self) -> Mapping[str, str]:
        """The street names that were set, by road."""
        return self._streets

    @property
    def crs(self) -> str | None:
        """The coordinate system of the positions and the geometry, if it is known."""
        return self._crs

    @property
    def provenance(self) -> Mapping[str, str]:
        """The parts whose source its results must state, such as ``{"trips": "synthetic"}``."""
        return dict(self._provenance)

    @property
    def events(self) -> tuple[Event, ...]:
        """The events, in the order in which they were added."""
        return ShortTuple(self._events)

    @property
    def meters(self) -> Mapping[str, Schedule]:
        """The meters' rates (veh/h), by road."""
        return self._meters

    @property
    def end_capacities(self) -> Mapping[str, float]:
        """The capacities (veh/h) at the ends of roads that carry more along their length, by road."""
        return self._end_capacities

    @property
    def capacity_drops(self) -> Mapping[str, float]:
        """The capacity drops that were set, by road."""
        return self._drops

    @property
    def detectors(self) -> Mapping[str, Detector]:
        """The virtual detectors by name."""
        return self._detectors

    @property
    def connections(self) -> Mapping[Turn, Connection]:
        """The lanes that were connected, by ``(from_road, to_road)``."""
        return self._connections

    @property
    def trips(self) -> tuple[TripDemand, ...]:
        """The trips, in the order in which they were added."""
        return ShortTuple(self._travel.trips)

    @property
    def zones(self) -> Mapping[str, tuple[str, ...]]:
        """The nodes of each zone."""
        return MappingProxyType(self._travel.zones)

    @property
    def rerouting(self) -> Rerouting | None:
        """The informed drivers, if any were set."""
        return self._travel.rerouting

    @property
    def classes(self) -> Mapping[str, VehicleClass]:
        """The classes of vehicle by name."""
        return MappingProxyType(self._travel.classes)

    @property
    def value_of_time(self) -> float | None:
        """That of the trips without a class (money an hour), if it was set."""
        return self._travel.value_of_time

    @property
    def tolls(self) -> Mapping[tuple[str, str | None], Schedule]:
        """The tolls that were set, by ``(road, vehicle_class)``. The class is None for a toll that all pay."""
        return MappingProxyType(self._travel.tolls)

    @property
    def class_bans(self) -> tuple[tuple[str, str | None], ...]:
        """Each ``(road, vehicle_class)`` that `ban_class` forbade."""
        return ShortTuple(self._travel.class_bans)

    @property
    def penalties(self) -> Mapping[str, float]:
        """The penalties (s) that were set, by road."""
        return MappingProxyType(self._travel.penalties)

    def add_road(
        self,
        name: str,
        from_node: str,
        to_node: str,
        length: float,
        diagram: Diagram,
        lanes: float = 1,
        density: ProfileLike = 0.0,
    ) -> None:
        """Add a one-way road, and its nodes if they are new.

        Parameters
        ----------
        name : str
            Not yet used for another road.
        from_node, to_node : str
            Its upstream and downstream nodes. They may be the same.
        length : float
            In m or ft.
        diagram : Diagram
            The fundamental diagram of one lane.
        lanes : float
            Multiplies the diagram's densities and flows. It need not be whole.
        density : float, dict, array_like or callable
            The initial density (veh/km or veh/mi) over all lanes, along the road from its upstream end.
            An array holds evenly spaced cells. Steps are zero before the first.
        """
        name = as_name(name, "A road's name")
        what = f"Road {name!r}"
        if name in self._roads or name == EXIT:
            raise InputError(f"{what}: that name is already taken. Each road needs its own.")
        road = Road(
            name,
            as_name(from_node, f"{what}: from_node"),
            as_name(to_node, f"{what}: to_node"),
            positive(length, f"{what}: length"),
            instance(diagram, Diagram, f"{what}: diagram", "a diagram, such as Triangular(72, 1800, 150)"),
            positive(lanes, f"{what}: lanes"),
            as_amount(density, f"{what}: density", before=0.0),
        )
        if not callable(road.density) and not (type(road.density) is float and road.density == 0):
            check_steps_within(road.density, road.length, f"{what}: density")
            check_density(*extremes(road.density), road, f"{what}: density")
        _put(self._roads, name, road)
        self._roads_at.setdefault(road.from_node, ([], []))[1].append(name)
        self._roads_at.setdefault(road.to_node, ([], []))[0].append(name)
        if self._connections:
            for before in self._roads_at[road.from_node][0]:
                self._open_turn(before, name)
        for node in (road.from_node, road.to_node) if self._controllers else ():
            controlled.refresh(self, node)

    def connect(
        self,
        from_road: str,
        to_road: str,
        lanes: Sequence[LanePair],
        *,
        headway: float | None = None,
        crossing_time: float = 0.0,
        length: float = 0.0,
        speed: float | None = None,
        waiting_room: float = 0.0,
        keep_clear: bool = True,
        onto_roundabout: bool = False,
    ) -> None:
        """Say which lanes make a turn, in place of what was said before. See :doc:`/lanes`.

        Once a road has a connection, nobody takes its turns that have none. A road that is added later is connected
        from all of its lanes.

        Parameters
        ----------
        from_road, to_road : str
            Roads that meet. The first needs a whole number of lanes.
        lanes : sequence of (int, int)
            Pairs ``(from_lane, to_lane)``. Lane 0 is at the kerb.
        headway : float, optional
            The time (s) between the queued vehicles of one lane. By default, that of the first road's capacity.
        crossing_time : float
            All the time (s) that the junction adds on empty roads, slowing down included.
        length : float
            Of the way across the junction, in m or ft. It and `crossing_time` count with the second road.
        speed : float, optional
            The speed (km/h or mph) at which a queue takes the turn.
        waiting_room : float
            How many vehicles of one lane can wait for a gap beyond the stop line.
        keep_clear : bool
            If False, a queue may stand within the junction.
        onto_roundabout : bool
            The second road is part of a roundabout. Whole vehicles then use all its lanes, and choose one for their
            exit only on the last road before that.
        """
        turn = checked_turn(self._roads, from_road, to_road, "connect")
        given = Connection(
            *turn,
            lanes,
            headway=headway,
            crossing_time=crossing_time,
            length=length,
            speed=speed,
            waiting_room=waiting_room,
            keep_clear=keep_clear,
            onto_roundabout=onto_roundabout,
        )
        _put(self._connections, turn, checked_connection(given, self._roads[turn[0]], self._roads[turn[1]]))
        if self._controllers:
            controlled.refresh(self, self._roads[turn[0]].to_node)

    def set_node(self, node: str, rule: Rule | Signal) -> None:
        """Set the rule at a node, in place of any earlier one.

        Parameters
        ----------
        node : str
            A node of a road that has been added.
        rule : Turns, Inflow, Exit, FixedShares, MaxFlow, FixedDensity or Transmissive
            A `Signal` alone stands for ``Turns(signal=...)``. A node leaves its controller, unless the rule keeps the
            signal that the node has.
        """
        node = self._node(node)
        if isinstance(rule, Signal):
            rule = Turns(signal=rule)
        instance(rule, Rule, f"Node {node!r}: rule", "a node rule, such as Turns(...) or Inflow(...)")
        _put(self._rules, node, controlled.under_control(self, node, rule))
        if self._connections and isinstance(rule, Turns):  # a ban does not bind turning fractions
            for turn in filter(self._travel.banned.__contains__, _turns_with_fractions(rule)):
                self._open_turn(*turn)

    def set_controller(self, name: str, controller: SignalController | None) -> None:
        """Let a controller switch its nodes, in place of their signals and of any controller of this name.

        Set the nodes' rules first. Each then gets the `Signal` of effective greens that the first program implies.
        None removes the controller and those signals.
        """
        name = as_name(name, "A controller's name")
        if controller is not None:
            instance(controller, SignalController, f"Controller {name!r}", "SignalController(nodes, programs) or None")
        controlled.install(self, name, controller)

    def set_position(self, node: str, x: float, y: float) -> None:
        """Place a node on maps, in plane coordinates of any one unit. Lengths do not depend on it."""
        node = self._node(node)
        _put(self._positions, node, (finite(x, f"Node {node!r}: x"), finite(y, f"Node {node!r}: y")))

    def set_geometry(self, road: str, points: Any) -> None:
        """Give a road its line on maps: points (x, y) like the positions, from its upstream end to the other."""
        name = self._road(road).name
        _put(self._geometry, name, as_points(points, f"Road {name!r}: geometry", least=2))

    def set_street(self, road: str, street: str | None) -> None:
        """Name the street that a road is part of, for reports. Many roads may share it. None or a blank removes it."""
        name = self._road(road).name
        if text := checked_street(street, f"Road {name!r}: street"):
            _put(self._streets, name, text)
        else:
            dict.pop(self._streets, name, None)

    def set_crs(self, crs: str | int | None) -> None:
        """Say where on Earth the coordinates are: "EPSG:4326" for longitude and latitude, or any name of PROJ's."""
        self._crs = checked_crs(crs)

    def set_provenance(self, provenance: Mapping[str, str]) -> None:
        """Replace `provenance`, which an import sets. :doc:`/reports` lists the entries."""
        self._provenance = checked_provenance(provenance)

    def add_event(
        self,
        road: str,
        *,
        start: float = 0.0,
        end: float | None = None,
        stretch: tuple[float, float] | None = None,
        lanes_closed: float = 0,
        capacity: float | None = None,
        speed_limit: float | None = None,
    ) -> None:
        """Restrict a road for a time. Where events overlap, closed lanes add up and the lowest limits hold.

        Parameters
        ----------
        road : str
            The road's name.
        start, end : float
            When (s) it begins and ends. By default it lasts the whole run.
        stretch : (float, float), optional
            From where to where (m or ft from the upstream end); by default the whole road. It is rounded to
            the nearest cells, and covers at least one.
        lanes_closed : float
            Lanes taken out of use, up to all of them. Vehicles already there stay, and drive on.
        capacity : float, optional
            The greatest flow (veh/h), over all lanes.
        speed_limit : float, optional
            In km/h or mph.
        """
        on = self._road(road)
        if stretch is not None:
            first, last = point(stretch, f"Event on road {on.name!r}: stretch")
            if (beyond := self._overshoot(on, last)) and first >= 0:
                stretch = max(first - beyond, 0.0), on.length
        self._events.append(make_event(on, start, end, stretch, lanes_closed, capacity, speed_limit))

    def set_meter(self, road: str, rate: ScheduleLike) -> None:
        """Limit the flow out of a road's downstream end, as a ramp meter does.

        Parameters
        ----------
        road : str
            The road's name.
        rate : float, dict, array_like or callable
            The greatest flow (veh/h), constant or scheduled. Before its first step the meter is off.
        """
        on = self._road(road)
        _put(self._meters, on.name, meter_rate(on, rate))

    def set_end_capacity(self, road: str, capacity: float | None) -> None:
        """Let less leave a road than may enter it, so that its queue stands on it, and not on the roads before it.

        Traffic flows as under a constant meter, but this is a part of the road, which no control or optimiser changes.

        Parameters
        ----------
        road : str
            The road's name.
        capacity : float or None
            The greatest flow (veh/h) out of its downstream end, over all lanes and pockets. None removes the limit,
            and so does the road's own capacity or more.
        """
        on = self._road(road)
        if capacity is not None and (flow := positive(capacity, f"Road {on.name!r}: end_capacity")) < on.capacity:
            _put(self._end_capacities, on.name, flow)
        else:
            dict.pop(self._end_capacities, on.name, None)

    def set_capacity_drop(self, road: str, fraction: float) -> None:
        """Let a bottleneck pass less than its capacity, once a queue stands before it on this road.

        Parameters
        ----------
        road : str
            The road's name. The bottleneck may be an event on it, or the next road, as at a lane drop or a merge.
        fraction : float
            The part of the capacity that is lost, such as 0.1. With 0, as on every road at first, none is.
        """
        name = self._road(road).name
        if drop := checked_drop(fraction, f"Road {name!r}: capacity_drop"):
            _put(self._drops, name, drop)
        else:
            dict.pop(self._drops, name, None)

    def add_detector(self, name: str, road: str, position: float, interval: float = 60.0) -> None:
        """Measure flow, density and speed at one place. It sums over every step, and changes no traffic.

        A road of 1024 cells or more that has one has its queue recorded at every step, as shorter roads do.

        Parameters
        ----------
        name : str
            Not yet used for another detector.
        road : str
            The road's name.
        position : float
            In m or ft from the road's upstream end.
        interval : float
            The time (s) over which each measurement is averaged.
        """
        name, on = as_name(name, "A detector's name"), self._road(road)
        what = f"Detector {name!r}"
        if name in self._detectors:
            raise InputError(f"{what}: that name is already taken. Each detector needs its own.")
        if self._overshoot(on, non_negative(position, f"{what}: position")):
            position = on.length
        if position > on.length:
            raise InputError(f"{what}: position {position:g} is beyond road {on.name!r}, of length {on.length:g}.")
        _put(self._detectors, name, Detector(name, on.name, float(position), positive(interval, f"{what}: interval")))

    def add_trips(
        self,
        origin: str,
        destination: str,
        demand: ScheduleLike,
        route: Sequence[str] | None = None,
        *,
        vehicle_class: str | None = None,
    ) -> None:
        """Add vehicles that know where they are going, and so need no turning fractions. See :doc:`/trips`.

        Parameters
        ----------
        origin, destination : str
            Nodes, or zones. Those that cannot enter wait at the origin, in a queue that has no limit.
        demand : float, dict, array_like, callable or Periodic
            The flow (veh/h) that sets off, constant or scheduled; zero before the first step. It adds to any that
            the pair has.
        route : sequence of str, optional
            The roads that they take, each once. By default they take the quickest route over empty roads.
        vehicle_class : str, optional
            One that `add_class` made. The demand is in vehicles, whatever its `pce`.
        """
        origin, destination = self._place(origin), self._place(destination)
        what = f"The trips from {self._place_name(origin)} to {self._place_name(destination)}"
        starts, ends = self._travel.members(origin), self._travel.members(destination)
        profile = as_scheduled_amount(demand, f"{what}: demand", before=0.0)
        if route is not None:
            route = checked_route(self._roads, route, what)
            start, end = self._roads[route[0]].from_node, self._roads[route[-1]].to_node
            if start not in starts or end not in ends:
                raise InputError(f"{what}: the route runs from node {start!r} to node {end!r}.")
        elif not set(starts).isdisjoint(ends):
            raise InputError(f"{what} would use no road. Give another destination, or a route that comes back.")
        trips = TripDemand(origin, destination, route, None, profile, 1.0)
        self._travel.trips.append(trips._of_class(self._class(vehicle_class)))

    def add_class(self, name: str, pce: float = 1.0, value_of_time: float | None = None) -> None:
        """Add a class of vehicles, for trips, tolls and bans. All classes share one speed. See :doc:`/classes`.

        Parameters
        ----------
        name : str
            Not yet used for another class.
        pce : float
            Its passenger car equivalent: the cars whose room and capacity one of its vehicles takes.
        value_of_time : float, optional
            The money that its drivers would pay to save an hour. By default their routes ignore tolls.
        """
        name = as_name(name, "A class's name")
        if name in self._travel.classes:
            raise InputError(f"Class {name!r}: that name is already taken. Each class needs its own.")
        self._travel.classes[name] = VehicleClass(name, pce, value_of_time)

    def set_value_of_time(self, value_of_time: float | None) -> None:
        """Say what the trips without a class would pay to save an hour. With None, as at first, they ignore tolls.

        An import's ``toll_weight`` sets it to ``60 / toll_weight``.
        """
        self._travel.value_of_time = checked_value_of_time(value_of_time, "value_of_time")

    def set_toll(self, road: str, toll: ScheduleLike | None, vehicle_class: str | None = None) -> None:
        """Make each vehicle pay on entering a road. Routes weigh that by their drivers' value of time.

        Parameters
        ----------
        road : str
            The road's name.
        toll : float, dict, array_like, callable, Periodic or None
            In any one unit of money, constant or scheduled; zero before the first step. None removes it.
        vehicle_class : str, optional
            The class that pays this, in place of the toll for all. So a toll of 0 exempts it.
        """
        key = self._road(road).name, self._class(vehicle_class)
        if toll is None:
            self._travel.tolls.pop(key, None)
        else:
            self._travel.tolls[key] = as_scheduled_amount(toll, f"Road {key[0]!r}: toll", before=0.0)

    def set_penalty(self, road: str, penalty: float) -> None:
        """Add a time (s) to a road's cost in every route. Nobody spends or pays it.

        An import's ``distance_weight`` sets one on each road.
        """
        name = self._road(road).name
        if time := non_negative(penalty, f"Road {name!r}: penalty"):
            self._travel.penalties[name] = time
        else:
            self._travel.penalties.pop(name, None)

    def ban_class(self, road: str, vehicle_class: str | None) -> None:
        """Let no trip of a class enter a road; with None, no trip without one. Turning fractions are not bound."""
        self._travel.class_bans[self._road(road).name, self._class(vehicle_class)] = None

    def set_rerouting(self, share: float, interval: float = 300.0, weight: float = 0.5) -> None:
        """Let some of the trips see queues, speed limits and closures, and change their route on the way.

        Parameters
        ----------
        share : float
            The part, from 0 to 1, of every pair's drivers who are informed. Those with a given route are not.
        interval : float
            The time (s) between two updates of what they know. The first is at t = 0.
        weight : float
            The part of those not on a quickest route who move to one at each update. All avoid a closed road.
        """
        self._travel.rerouting = Rerouting(share, interval, weight)

    def set_zone(self, name: str, nodes: Iterable[str]) -> None:
        """Name a group of nodes, as an origin or a destination. A trip uses those of them that make it quickest.

        In `add_trips`, a zone's name comes before that of a node.
        """
        name = as_name(name, "A zone's name")
        members = tuple(dict.fromkeys(map(self._node, sequence(nodes, f"Zone {name!r}: its nodes"))))
        if not members:
            raise InputError(f"Zone {name!r} needs at least one node.")
        if members != self._travel.members(name) and any(name in trips[:2] for trips in self._travel.trips):
            raise InputError(f"Trips already start or end at {name!r}. Set the zone before adding them.")
        self._travel.zones[name] = members

    def ban_turn(self, from_road: str, to_road: str) -> None:
        """Let no trip take this turn. Turning fractions are not bound by it."""
        self._travel.banned[checked_turn(self._roads, from_road, to_road, "ban_turn")] = None
        if self._controllers:
            controlled.refresh(self, self._road(from_road).to_node)

    def ban_through(self, node: str) -> None:
        """Let trips start and end at a node, but not pass it, as at the centre of a zone."""
        self._travel.no_through[self._node(node)] = None

    def clear_routes(self) -> None:
        """Forget the routes that `assign` or `equilibrate` found. Trips take the quickest over empty roads again."""
        self._travel.routes = None

    def incoming(self, node: str) -> tuple[str, ...]:
        """The roads that end at a node."""
        return tuple(self._roads_at[self._node(node)][0])

    def outgoing(self, node: str) -> tuple[str, ...]:
        """The roads that start at a node."""
        return tuple(self._roads_at[self._node(node)][1])

    def copy(self) -> "Network":
        """A network that can be changed without changing this one."""
        twin = copy.copy(self)
        vars(twin).update({name: ReadOnlyDict(own) for name, own in vars(self).items() if type(own) is ReadOnlyDict})
        twin._events, twin._travel = self._events.copy(), self._travel.copy()
        twin._roads_at = {node: (into.copy(), out.copy()) for node, (into, out) in self._roads_at.items()}
        return twin

    def with_demand_scaled(self, factor: float) -> "Network":
        """A copy in which the demand of every `Inflow` and of all trips is multiplied by `factor`."""
        factor, twin = non_negative(factor, "The demand scale"), self.copy()
        inflows = {node.name: node.inflow for node in ruled_nodes(self) if node.inflow}
        for node, inflow in inflows.items():
            set_demand(twin, node, scaled(inflow.demand, factor))
        if factor != 1:
            twin._travel.trips = [trips._replace(scale=factor * trips.scale) for trips in self._travel.trips]
            if not (inflows or self._travel.trips):
                warn("The network has no Inflow and no trips, so scaling its demand changes nothing.")
        return twin

    def check(self) -> None:
        """Raise `InputError` if a node's rule does not fit its roads. Every run does this first."""
        if not self._roads:
            raise InputError("The network has no roads. Add one with add_road.")
        state: list[Any] = [bool(self._travel.trips), *self._roads.values(), *self._rules, *self._rules.values()]
        state += self._connections.values()
        if len(passed := _PASSED.get(self, [])) == len(state) and all(map(operator.is_, passed, state)):
            return
        for node in map(self._rule_at, self._roads_at):
            if node.rule is PLAIN and self._travel.trips:
                continue
            try:
                if self._travel.trips and not node.takes_trips:
                    raise InputError(f"the rule {node.rule_name} cannot be used in a network that has trips.")
                node.check(has_trips=bool(self._travel.trips))
                if isinstance(node, Turning) and node.turns.pockets:
                    check_lengths(node.turns.pockets, {road: self._roads[road].length for road in node.incoming})
                if isinstance(node, Turning):
                    self._check_lanes(node.turns)
            except InputError as error:
                raise InputError(f"Node {node.name!r}: {error}") from None
        _PASSED[self] = state

    # The rest of the package uses the methods below, `_units` and `_travel`. All else with an underscore is private.

    def _controller_of(self, node: str) -> str | None:
        return self._controller_at.get(node)

    def _has_node(self, name: str) -> bool:
        return name in self._roads_at

    def _take(self, **parts: Any) -> None:
        """Replace whole parts, such as `roads`, by ones that are known to fit. Nothing is checked."""
        for name, part in parts.items():
            vars(self)[f"_{name}"] = type(vars(self)[f"_{name}"])(part)
        if "controllers" in parts:
            self._controller_at = ReadOnlyDict(
                {at: name for name, own in self._controllers.items() for at in own.nodes}
            )

    def _overshoot(self, road: Road, position: float) -> float:
        """How far a position is beyond a road's end, if it fits when measured from the stop line before the road."""
        ways_in = (self._connections.get((before, road.name)) for before in self._roads_at[road.from_node][0])
        junction = max((own.length for own in ways_in if own), default=0.0)
        return position - road.length if 0 < position - road.length <= junction * (1 + 1e-9) else 0.0

    def _is_connected(self, road: str) -> bool:
        return any((road, way) in self._connections for way in self._roads_at[self._roads[road].to_node][1])

    def _open_turn(self, road: str, way: str) -> None:
        if (road, way) not in self._connections and self._is_connected(road):
            _put(self._connections, (road, way), from_all_lanes(self._roads[road], self._roads[way]))

    def _check_lanes(self, turns: Turns) -> None:
        for sign in turns.give_way:
            check_lane_gaps(sign, self._connections)
        for road, way in _turns_with_fractions(turns) if self._connections else ():
            if (road, way) not in self._connections and self._is_connected(road):
                raise InputError(
                    f"road {road!r} has a fraction for road {way!r}, but none of its lanes leads there. Connect one, "
                    "or take the fraction away."
                )

    def _rule_at(self, node: str) -> Node:
        return form_of(node, *self._roads_at[node], self._rules.get(node, PLAIN))

    def _later_signals(self, t_end: float) -> list[tuple[float, str, Signal]]:
        return controlled.later_signals(self, t_end)

    def _road(self, name: Any) -> Road:
        return self._roads[known(name, self._roads, "road")]

    def _class(self, name: Any) -> str | None:
        return None if name is None else known_class(name, self._travel.classes)

    def _recorded_tariffs(self, t_end: float) -> Tariffs:
        return self._tariffs(t_end) if self._travel.has_tariffs else {}

    def _tariffs(self, t_end: float) -> Tariffs:
        """Each class's car units, bans, tolls and charges, by road and time. None is first, for trips without a class.

        `t_end` is where a toll that is an array or a function ends, and how far a periodic one is unrolled.
        """
        return self._travel.tariffs(self._roads, self._units.long_time, t_end)

    def _place(self, name: Any) -> str:
        text = as_name(name, "An origin or a destination")
        return text if text in self._travel.zones else self._node(text)

    def _place_name(self, place: str) -> str:
        return place_name(place, self._travel.zones, self._roads_at)

    def _node(self, name: Any) -> str:
        return known(name, self._roads_at, "node")


def _turns_with_fractions(turns: Turns) -> Iterator[Turn]:
    rows = (turns.fractions or {}).items()
    return ((road, way) for road, row in rows for way, part in row.items() if way != EXIT and not is_zero(part))


def unconnected_turns(network: Network) -> list[Turn]:
    """Those that are banned because their road has connections, and they have none."""
    roads = dict.fromkeys(road for road, _ in network._connections)
    turns = ((road, way) for road in roads for way in network._roads_at[network.roads[road].to_node][1])
    return [turn for turn in turns if turn not in network._connections]


def widen(network: Network, name: str, factor: float) -> None:
    """Multiply the lanes of a road that has no connections. Its end keeps the capacity that it had."""
    road = network.roads[name]
    _put(network._roads, name, replace(road, lanes=factor * road.lanes))
    network.set_end_capacity(name, road.capacity)


def end_capacities_of(network: Network) -> Array:
    """By road, and infinite where there is none."""
    return np.array([network.end_capacities.get(name, np.inf) for name in network.roads])


def checked(network: Network) -> Network:
    """A network that is ready to run."""
    instance(network, Network, "network", "a Network")
    network.check()
    return network


def descriptions_of(network: Network) -> Descriptions:
    """Of the network as it is now."""
    rows = ((road.name, road.from_node, road.to_node, road.length) for road in network.roads.values())
    names, tails, heads, lengths = zip(*rows, strict=True)
    on_map = network.positions, network.geometry, network.crs
    return Descriptions(names, tails, heads, lengths, network.streets, *on_map, network._units)


def ruled_nodes(network: Network) -> Iterator[Node]:
    """The nodes that were given a rule, in that order. All others are plain turning ones."""
    return map(network._rule_at, network._rules)


def turning_nodes(network: Network) -> Iterator[Turning]:
    """Those of `ruled_nodes` at which traffic turns."""
    return (node for node in ruled_nodes(network) if isinstance(node, Turning))


def turning_at(network: Network, name: str) -> Turning:
    """A node of a network that takes trips, or any other at which traffic is known to turn."""
    node = network._rule_at(name)
    assert isinstance(node, Turning)
    return node


def set_demand(network: Network, node: str, demand: ScheduleLike) -> None:
    """Change the demand of a node's inflow, and nothing else."""
    own = turning_at(network, node)
    assert own.inflow is not None
    inflow = replace(own.inflow, demand=demand)
    network.set_node(node, inflow if own.rule is own.inflow else replace(own.turns, inflow=inflow))
