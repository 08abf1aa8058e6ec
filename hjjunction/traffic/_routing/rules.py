"""From the turns that trips make to node rules, and what a network's own rules mean for routes."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction.traffic._model.names import EXIT, road_of
from hjjunction.traffic._model.network import Network, ruled_nodes, turning_at
from hjjunction.traffic._model.rules import Exit, Inflow, Turns
from hjjunction.traffic._model.signals import Signal
from hjjunction.traffic._routing.loads import LoadLayout
from hjjunction.traffic._routing.trips import Departures


def check_routable(network: Network) -> None:
    if not network.roads:
        raise InputError("The network has no roads. Add one with add_road.")
    for node in ruled_nodes(network):
        if not node.takes_trips:
            raise InputError(
                f"Node {node.name!r} has the rule {node.rule_name}, which cannot follow routes. "
                "Set it after assigning, or use Turns."
            )


def signals(network: Network, until: float = 0.0) -> dict[str, Signal]:
    """At each node, the one that runs for the most of the time from 0 `until` then."""
    found = {node: rule.signal for node, rule in network.rules.items() if isinstance(rule, Turns) and rule.signal}
    running, times = dict(found), defaultdict[str, dict[Signal, float]](dict)
    for start, node, signal in network._later_signals(until):
        own = times[node] = times[node] or {running[node]: until}
        own[running[node]] -= until - start
        own[signal], running[node] = own.get(signal, 0.0) + until - start, signal
    return found | {node: max(own, key=own.__getitem__) for node, own in times.items()}


def all_phases(network: Network) -> dict[str, Signal]:
    """At each node, a signal with the phases of every time of day."""
    found = signals(network)
    for _, node, signal in network._later_signals(math.inf):
        found[node] = Signal([*found[node].phases, *signal.phases])
    return found


def dead_ends(network: Network) -> list[str]:
    """The nodes that no route may pass."""
    return [*network._travel.no_through, *(node for node, rule in network.rules.items() if isinstance(rule, Exit))]


def never_green(network: Network) -> Iterator[tuple[str, str]]:
    for node, signal in all_phases(network).items():
        green = {item for phase in signal.phases for item in phase.green}
        for road in set(network.incoming(node)) - green:
            yield from ((road, way) for way in network.outgoing(node) if (road, way) not in green)


def green_shares(network: Network, until: float = 0.0) -> dict[str, float]:
    """For roads that end at a signal, the part of the cycle in which any of their turns has green."""
    shares: dict[str, float] = {}
    for signal in signals(network, until).values():
        for phase in signal.phases:
            for road in set(map(road_of, phase.green)):
                shares[road] = shares.get(road, 0.0) + phase.duration / signal.cycle
    return shares


def routed_network(
    network: Network,
    loads: LoadLayout,
    load: Array,
    departures: Departures | None,
    banned: Collection[tuple[str, str]],
    no_through: Collection[str],
) -> Network:
    """A copy of the network, whose inflows and turning fractions reproduce the load. Without departures, no inflows."""
    routed, roads = network.copy(), network.roads
    turns_by_road, starting_by_road = loads.by_road(load)
    turns, starting = dict(zip(roads, turns_by_road, strict=True)), dict(zip(roads, starting_by_road, strict=True))
    for name in network.nodes:
        node = turning_at(network, name)
        outgoing, ways = node.outgoing, [*node.outgoing, EXIT]
        fractions: dict[str, Mapping[str, Any]] = {}
        for road in node.incoming:
            fractions[road] = _fractions(ways, turns[road])
            if not fractions[road]:  # no trip comes this way, but vehicles that are put there later need a way on
                back = roads[road].from_node
                onward = [way for way in outgoing if roads[way].to_node != back and (road, way) not in banned]
                row = dict.fromkeys(onward, 1 / len(onward)) if onward and name not in no_through else {EXIT: 1.0}
                fractions[road] = (node.turns.fractions or {}).get(road, row)
        entering = [starting[road] for road in outgoing]
        inflow = None
        if total := sum(entering) * network._units.long_time:
            priority = node.inflow.priority if node.inflow else None
            if departures is not None:
                demand = {start: total * share for start, share in departures.shares.items()}
                inflow = Inflow(demand, _fractions(outgoing, entering), priority=priority)
            elif priority is not None:  # the trips enter with it
                inflow = Inflow(0.0, _fractions(outgoing, entering), priority=priority)
        routed.set_node(name, node.with_flows(fractions, inflow))
    return routed


def _fractions(ways: list[str], vehicles: list[float]) -> dict[str, float]:
    total = sum(vehicles)
    return {way: part / total for way, part in zip(ways, vehicles, strict=True) if part > 0} if total else {}
