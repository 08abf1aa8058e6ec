"""From an origin-destination table to a network with inflows, exits and turning fractions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from hjjunction._base.checks import Array, instance, non_negative, point, positive, sequence
from hjjunction._base.display import vehicle_count
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import ScheduleLike
from hjjunction._engine.running import thread_limit
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.network import Network, descriptions_of, ruled_nodes, unconnected_turns
from hjjunction.traffic._model.roads import checked_turn
from hjjunction.traffic._model.trips import place_name
from hjjunction.traffic._routing.by_class import ClassGraphs
from hjjunction.traffic._routing.by_destination import DestinationGraph
from hjjunction.traffic._routing.closures import Closures, Restrictions, restrictions
from hjjunction.traffic._routing.equilibrium import LARGEST_POWER, USUAL_BPR, equilibrate, most_iterations
from hjjunction.traffic._routing.graph import RouteGraph
from hjjunction.traffic._routing.pooling.flows import Flows
from hjjunction.traffic._routing.pooling.pool import has_lanes, pooled
from hjjunction.traffic._routing.rules import (
    check_routable,
    dead_ends,
    green_shares,
    never_green,
    routed_network,
    signals,
)
from hjjunction.traffic._routing.static_costs import Costs, StaticCosts
from hjjunction.traffic._routing.trips import Departures, Trips, TripsLike, as_departures, as_trips
from hjjunction.traffic._routing.turn_costs import TurnCosts

Routing: TypeAlias = Literal["equilibrium", "free-flow"]

USUAL_GAP = 1e-4
_CALLS = 6  # the most searches for equilibrium, each with the phases that the routes of those before have called
_ROUGH_GAP = 1e-2  # of the routes by which lanes are shared out
_LAST_RESORT = 1e4  # times the free time of all roads together


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """Trips on their routes, as `assign` returns them.

    Attributes
    ----------
    network : Network
        Ready for `simulate`: the trips are its inflows, exits and turning fractions, unless they keep their
        destinations.
    flows : dict
        By road, the vehicles that take it, over the whole period.
    times : dict
        By road, the time (s) that the BPR function gives for that flow, with the mean waits for green and for a
        closure to end; infinite if it is closed throughout. It is the mean over its turns. A simulation finds its own.
    saturation : dict
        By road, the mean flow over the capacity that signals, pockets, giving way, events and meters leave it, for
        the busiest of its turns. Above 1, a queue must form.
    trips : float
        The trips that have a route, and so are demanded.
    within_zones : float
        The trips that start and end in one zone. They use no road.
    no_path : dict
        By (origin, destination), the trips that have no route.
    free_flow_time : float
        The vehicle-seconds that the routes take on empty roads.
    objective : float
        Beckmann's objective (vehicle-seconds), which the equilibrium minimises.
    gap : float or None
        The relative gap: the part of all travel time that drivers could save by changing route.
        None with free-flow routing.
    iterations : int
        Those that the equilibrium took.
    class_flows : dict
        If any trips have a class: by class and road, the vehicles that take it. `flows`, `free_flow_time` and
        `objective` are then in car units, and so are inflows and turning fractions.
    """

    network: Network
    flows: dict[str, float]
    times: dict[str, float]
    saturation: dict[str, float]
    trips: float
    within_zones: float
    no_path: dict[tuple[str, str], float]
    free_flow_time: float
    objective: float
    gap: float | None
    iterations: int
    class_flows: dict[str | None, dict[str, float]] = field(default_factory=dict, kw_only=True)
    _closures: Closures = field(default_factory=Closures, kw_only=True)
    _zones: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        how = "free-flow routes" if self.gap is None else f"equilibrium routes, with a gap of {self.gap:.1e}"
        return f"<Assignment of {vehicle_count(self.trips)} trips to {how}>"


def assign(
    network: Network,
    trips: TripsLike,
    *,
    routing: Routing = "equilibrium",
    period: float | None = None,
    profile: ScheduleLike | None = None,
    zones: Mapping[str, Iterable[str]] | None = None,
    no_through: Iterable[str] = (),
    banned_turns: Iterable[tuple[str, str]] = (),
    bpr: tuple[float, float] | Mapping[str, tuple[float, float]] = USUAL_BPR,
    gap: float = USUAL_GAP,
    progress: bool = False,
    destinations: bool = False,
) -> Assignment:
    """Route trips through a network, and express them as inflows, exits and turning fractions.

    The fractions keep the flow on every road and turn, but not where one vehicle is going; for that, pass
    `destinations`. Trips with no path, or within one zone, are counted, with a warning.

    No route takes a road that events or a meter close for the whole period. Shorter closures, closed lanes, speed
    limits and meters count by their means over it. Each turn has the capacity of its own lanes, greens and gaps, and
    its mean wait for green. Each class keeps to its bans, and counts its tolls by their means over the departures.

    Parameters
    ----------
    network : Network
        It is not changed. Its signals, priorities, exit capacities, events and meters carry over to the
        result; its inflows and turning fractions are replaced.
    trips : dict, list or DataFrame
        Vehicles in the whole period: ``{(origin, destination): trips}``, rows of
        ``(origin, destination, trips)``, or a table with columns of those names. A :doc:`class </classes>` may follow
        the destination, or stand in a column ``vehicle_class``.
    routing : {"equilibrium", "free-flow"}
        Static user equilibrium, or the quickest routes on empty roads.
    period : float, optional
        The time (s) within which all trips set off. By default one hour, or until the steps of `profile` end in 0.
    profile : dict, array_like or callable, optional
        Relative rates of departure within the period. By default they are even.
    zones : dict, optional
        The nodes of each zone. A trip uses those that make it quickest. By default, `trips` names nodes.
    no_through : list of str
        Nodes where routes may start and end, but which they may not pass. A node with an `Exit` is one.
    banned_turns : list of (str, str)
        ``(from_road, to_road)`` that no route may take. A turn that never has green is banned too.
    bpr : (float, float) or dict
        ``(alpha, beta)``, for all roads or by road, in the time
        ``free_time * (1 + alpha * (flow / capacity)**beta)``. At a node with a signal, signs or pockets, the
        ratio is that of the turn.
    gap : float
        The relative gap at which the equilibrium is taken as found.
    progress : bool
        Show a progress bar while it is sought.
    destinations : bool
        Give the network the trips themselves and their routes, as :doc:`/trips` describes. They make a U-turn only
        for want of another way. A table may then have the columns ``start`` and ``end`` (s), between which each row's
        trips set off.

    Examples
    --------
    >>> net, lane = tr.Network(), tr.Triangular(72, 1800, 150)
    >>> net.add_road("short", "a", "b", length=2000, diagram=lane)
    >>> net.add_road("long", "a", "b", length=2200, diagram=lane)
    >>> routed = tr.assign(net, {("a", "b"): 2400})
    >>> {road: round(flow) for road, flow in routed.flows.items()}
    {'short': 1647, 'long': 753}
    >>> round(tr.simulate(routed.network, t_end=4000).summary.exited)
    2400
    """
    check_routable(instance(network, Network, "network", "a Network"))
    destinations = as_flag(destinations, "destinations")
    table = as_trips(trips, network, zones, timed=destinations)
    assignment = route(
        network,
        table,
        bpr_costs(network, bpr),
        table.departures(as_departures(profile, period), given=period is not None or profile is not None),
        checked_routing(routing),
        {_turn(network, turn) for turn in sequence(banned_turns, "banned_turns")},
        {network._node(node) for node in sequence(no_through, "no_through")},
        positive(gap, "gap"),
        progress,
        thread_limit(None) if destinations else None,
    )
    if network._travel.trips:
        warn(f"The trips replace the {len(network._travel.trips):,} that the network had.")
    if replaced := [node.name for node in ruled_nodes(network) if node.inflow]:
        warn(
            f"The trips replace the inflow that {how_many(len(replaced), 'node[s]')} had. The first is {replaced[0]!r}."
        )
    for message in shortfalls(assignment, gap).values():
        warn(message)
    return assignment


def checked_routing(routing: Any) -> Routing:
    if not isinstance(routing, str) or routing not in ("equilibrium", "free-flow"):
        advice = " For dynamic routes, set destinations=True and call equilibrate." * (str(routing) == "dynamic")
        raise InputError(f"routing must be 'equilibrium' or 'free-flow', not {routing!r}.{advice}")
    return "equilibrium" if routing == "equilibrium" else "free-flow"


def route(
    network: Network,
    trips: Trips,
    costs: Costs,
    departures: Departures,
    routing: Routing,
    banned: Collection[tuple[str, str]],
    no_through: Collection[str],
    tolerance: float,
    progress: bool,
    threads: int | None = None,
    may_strand: bool = False,
) -> Assignment:
    """`assign`, for checked input. The capacities of `costs` are flows, as a road's is.

    With `threads`, the trips keep their destinations. With `may_strand`, those that class bans cut off have no path.
    """
    network, given_bans = network.copy(), sorted(banned)
    network._travel.trips, network._travel.routes = [], None
    banned = {*banned, *network._travel.banned, *never_green(network), *unconnected_turns(network)}
    no_through = {*no_through, *dead_ends(network)}
    given_costs, fluid = costs, pooled(network, flows=Flows())
    busy: set[int] = set()  # the turns that any load has taken, and so call their phases
    costs, turns, limits = _restricted(given_costs, network, fluid, departures, banned, busy)
    closures = limits.closures
    closed = np.array([road in closures.throughout for road in network.roads])

    on_call = turns.misses_a_phase(set(turns.turns.tolist()))
    divided = turns.divided
    if network.connections:  # their lane groups change with the flows
        divided = divided | [road.lanes > 1 and network._is_connected(name) for name, road in network.roads.items()]
    if threads is not None:
        network._travel.banned |= dict.fromkeys(given_bans)
        network._travel.no_through |= dict.fromkeys(sorted(no_through))
    searches = (most_iterations(tolerance) + 1) * (1 + has_lanes(network) + _CALLS * on_call)

    def graph_of(own: Trips, barred: Collection[str]) -> RouteGraph | DestinationGraph:
        shut = closures.throughout.union(barred)
        plain = RouteGraph(network, own, banned, no_through, shut, np.flatnonzero(divided))
        if routing == "equilibrium":
            plain.expect_searches(most_iterations(tolerance) // 20)
        return plain if threads is None else DestinationGraph(network, own, plain, shut, searches, threads)

    graph = ClassGraphs(network, trips, departures, graph_of, may_strand)
    prices = StaticCosts(costs, turns, graph.loads, departures.duration)
    load = graph.all_or_nothing(*prices.for_search(prices.when_empty()))

    def calls_more(load: Array) -> bool:
        busy.update(turns.turns[load[turns.turns] > 0].tolist())
        return turns.misses_a_phase(busy)

    if calls_more(load):
        costs, turns, limits = _restricted(given_costs, network, fluid, departures, banned, busy)
        prices = StaticCosts(costs, turns, graph.loads, departures.duration)
        load = graph.all_or_nothing(*prices.for_search(prices.when_empty()))
    if has_lanes(network) and trips.counts.size:
        if routing == "equilibrium":
            load = equilibrate(graph, prices, load, max(tolerance, _ROUGH_GAP), False)[0]
        fluid = pooled(network, flows=Flows.of_load(network, graph.loads.by_road(load), departures.duration))
        calls_more(load)
        costs, turns, limits = _restricted(given_costs, network, fluid, departures, banned, busy)
        prices = StaticCosts(costs, turns, graph.loads, departures.duration)
    gap, iterations = None, 0
    for rounds_left in range(_CALLS - 1, -1, -1):
        if routing == "equilibrium":
            load, gap, more = equilibrate(graph, prices, load, tolerance, progress)
            iterations += more
        if not (rounds_left and calls_more(load)):
            break
        if rounds_left == 1:  # the last round must settle it
            busy.update(turns.turns.tolist())
        costs, turns, limits = _restricted(given_costs, network, fluid, departures, banned, busy)
        prices = StaticCosts(costs, turns, graph.loads, departures.duration)
    flows, by_item, reached = graph.loads.road_flows(load), prices.flows(load), graph.has_path
    for road in closures.throughout:
        banned |= {(before, road) for before in network.incoming(network.roads[road].from_node)}

    def by_road(values: Array) -> dict[str, float]:
        return dict(zip(network.roads, values.tolist(), strict=True))

    routed = routed_network(network, graph.loads, load, departures if threads is None else None, banned, no_through)
    if threads is not None:
        graph.add_trips(routed, load, departures)
    on_empty_roads = free_times(fluid.roads.values(), network._units) + limits.slowing + limits.wait
    stranded = zip(trips.origins[~reached], trips.destinations[~reached], trips.counts[~reached], strict=True)
    no_path = defaultdict[tuple[str, str], float](float)
    for start, end, count in stranded:
        no_path[trips.names[start], trips.names[end]] += float(count)
    by_class = graph.flows(load) if trips.classes is not None else {}
    return Assignment(
        network=routed,
        flows=by_road(flows),
        times=by_road(np.where(closed, np.inf, prices.mean_times(by_item))),
        saturation=by_road(prices.saturation(by_item)),
        trips=float(trips.counts[reached].sum()),
        within_zones=trips.within_zones,
        no_path=dict(no_path),
        free_flow_time=float((flows * on_empty_roads).sum()),
        objective=prices.objective(by_item) + graph.charged(load),
        gap=gap,
        iterations=iterations,
        class_flows={name: by_road(own) for name, own in by_class.items()},
        _closures=closures,
        _zones=dict(zip(trips.names, trips.zones, strict=True)),
    )


def _restricted(
    costs: Costs,
    network: Network,
    fluid: Network,
    departures: Departures,
    banned: Collection[tuple[str, str]],
    busy: Collection[int],
) -> tuple[Costs, TurnCosts, Restrictions]:
    """The costs of a network's roads, as its pooled lanes, signals, events and meters leave them."""
    if fluid is not network:
        before, after = (bpr_costs(own, USUAL_BPR) for own in (network, fluid))
        slower = np.maximum(after.free_time - before.free_time, 0.0)
        costs = replace(
            costs, free_time=costs.free_time + slower, capacity=costs.capacity * (after.capacity / before.capacity)
        )
    turns = TurnCosts(fluid, signals(fluid, departures.duration), banned, busy=busy)
    green = green_shares(fluid, departures.duration) | turns.called_green
    limits = restrictions(fluid, departures, np.array([green.get(road, 1.0) for road in fluid.roads]), turns.width)
    for_good = np.array([road in limits.closures.for_good for road in fluid.roads])
    costs = replace(
        costs,
        free_time=costs.free_time + limits.slowing,
        capacity=costs.capacity * (limits.capacity * departures.duration) / network._units.long_time,
        toll=limits.wait,
        penalty=_LAST_RESORT * costs.free_time.sum() * for_good,
    )
    return costs, turns, limits


def shortfalls(assignment: Assignment, tolerance: float = USUAL_GAP) -> dict[str, str]:
    """What the user must be told, by a short key."""
    found, closures = {}, assignment._closures
    if assignment.within_zones:
        found["within_zones"] = f"{assignment.within_zones:,.6g} trips stay within one zone, and use no road."
    if lost := assignment.no_path:
        most, nodes = max(lost, key=lost.__getitem__), assignment.network.nodes
        start, end = (place_name(place, assignment._zones, nodes) for place in most)
        found["no_path"] = (
            f"{sum(lost.values()):,.6g} trips, of {how_many(len(lost), 'pair[s]')} of zones, have no path and were "
            f"left out. The most are from {start} to {end}."
        )
        if closed := sorted(closures.throughout):
            found["no_path"] += (
                f" {how_many(len(closed), 'road[s] [is|are]')} closed throughout: "
                f"{descriptions_of(assignment.network).listed(closed)}."
            )
    if used := sorted(road for road in closures.for_good if assignment.flows[road] > 0):
        found["closing"] = (
            "Trips have no way but "
            f"{how_many(len(used), 'road[s] that [closes|close] within the period and never [opens|open]')}: "
            f"{descriptions_of(assignment.network).listed(used)}. Those that come too late never arrive. Give the "
            "closure an end."
        )
    if used := sorted(road for road in closures.for_a_while if assignment.flows[road] > 0):
        found["interrupted"] = (
            f"Routes take {how_many(len(used), 'road[s] that [is|are]')} closed for part of the period: "
            f"{descriptions_of(assignment.network).listed(used)}. Routes do not change with time, so trips that meet a "
            "closure wait for its end."
        )
    if assignment.gap is not None and assignment.gap > tolerance:
        found["gap"] = (
            f"The equilibrium stopped after {assignment.iterations} iterations, at a relative gap of "
            f"{assignment.gap:.1e} and not {tolerance:g}. Far more demand than capacity is the usual cause."
        )
    return found


def bpr_costs(network: Network, bpr: Any) -> Costs:
    if isinstance(bpr, Mapping):
        own = {network._road(road).name: _bpr(pair, f"bpr of road {road!r}") for road, pair in bpr.items()}
        pairs = [own.get(road, USUAL_BPR) for road in network.roads]
    else:
        pairs = [_bpr(bpr, "bpr")] * len(network.roads)
    roads, (alpha, beta) = network.roads.values(), np.array(pairs).T
    return Costs(free_times(roads, network._units), np.array([road.capacity for road in roads]), alpha, beta)


def _bpr(pair: Any, what: str) -> tuple[float, float]:
    alpha, beta = point(pair, what)
    if not 0 <= beta <= LARGEST_POWER:
        raise InputError(f"{what}: beta must be from 0 to {LARGEST_POWER:g}, not {beta:g}.")
    return non_negative(alpha, f"{what}: alpha"), beta


def _turn(network: Network, turn: Any) -> tuple[str, str]:
    if not isinstance(turn, (tuple, list)) or len(turn) != 2:
        raise InputError(f"banned_turns: a turn is (from_road, to_road), not {turn!r}.")
    return checked_turn(network.roads, turn[0], turn[1], "banned_turns")
