"""Made-up timings for signals of which only the place is known."""

import math
from collections.abc import Collection, Mapping

from hjjunction.io._networks.common.geometry import bearing
from hjjunction.io._networks.common.links import unique_names
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.right_of_way import Controls
from hjjunction.traffic._model.controllers import Program, SignalController, Stage
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network

_SECONDS_A_PHASE, _CLEARANCE, _LEAST_GREEN = 30.0, 4.0, 7.0
_WITHIN_JUNCTION = 35.0  # m; signals that are nearer by road are of one junction, as where a street has a median
_MOST_NODES = 8  # of one junction
_IN_LINE = math.cos(math.radians(35))  # approaches that are as nearly opposite or parallel have green together


def default_signals(
    network: Network, timed: Mapping[str, SignalController], controls: Controls, banned: Collection[Turn], notes: Notes
) -> dict[str, SignalController]:
    """One phase for each street, with greens in proportion to capacity. Turns across traffic are permitted."""
    taken = {node for own in timed.values() for node in own.nodes}
    lights = [node for node in network.nodes if node in controls.lights and node not in taken]
    junctions, inner = _junctions(network, lights)
    controllers: dict[str, SignalController] = {}
    for nodes in junctions:
        turns = {
            road: [(road, way) for way in network.outgoing(node) if (road, way) not in banned]
            for node in nodes
            for road in network.incoming(node)
        }
        streets = _streets(network, [road for road in turns if turns[road] and road not in inner])
        if len(streets) < 2:
            continue
        sizes = [network.roads[street[0]].capacity for street in streets]
        spare = (_SECONDS_A_PHASE - _CLEARANCE - _LEAST_GREEN) * len(streets)
        greens = [_LEAST_GREEN + round(spare * size / sum(sizes)) for size in sizes]
        greens[0] += (_SECONDS_A_PHASE - _CLEARANCE) * len(streets) - sum(greens)
        stages = []
        for green, street in zip(greens, streets, strict=True):
            own = [turn for road in street for turn in turns[road]]
            stages += [Stage(green, permitted=own), Stage(_CLEARANCE, yellow=own)]
            controls.unstated.update(own)
        entered = {network.roads[road].to_node for street in streets for road in street}
        lit = [node for node in nodes if node in entered]
        name = unique_names([*timed, *controllers, lit[0]])[-1]
        controllers[name] = SignalController(lit, {0.0: Program(stages)}, start_up=0, into_yellow=0)
    notes.count(
        "synthetic_signals",
        len(controllers),
        f"junction[s] [has|have] SYNTHETIC signal timings: a phase for each street, {_SECONDS_A_PHASE:g} s of cycle "
        "for each phase, and no coordination. They are not those in the street.",
        alert=True,
    )
    idle = len(junctions) - len(controllers) + len(controls.lights - set(network.nodes))
    notes.count("signals_without_timing", idle, "signal[s] [has|have] only one street, and [stops|stop] nobody.")
    return controllers


def _junctions(network: Network, lights: list[str]) -> tuple[list[list[str]], set[str]]:
    """The nodes of each junction, and the roads that enter a node from within its own."""
    groups = {node: [node] for node in lights}
    short = sorted((length, node, road) for node in lights for length, road in _near(network, node, groups))
    for _, node, road in short:
        one, other = groups[node], groups[network.roads[road].to_node]
        if one is not other and len(one) + len(other) <= _MOST_NODES:
            one += other
            groups |= dict.fromkeys(other, one)
    inner = {road for _, node, road in short if groups[node] is groups[network.roads[road].to_node]}
    return [nodes for node, nodes in groups.items() if nodes[0] == node], inner


def _near(network: Network, start: str, lights: Collection[str]) -> list[tuple[float, str]]:
    """The distance to each signal close by, and the road that reaches it."""
    found, seen, ahead = [], {start}, [(0.0, start)]
    while ahead:
        distance, node = ahead.pop()
        for road in map(network.roads.__getitem__, network.outgoing(node)):
            if (further := distance + road.length) > _WITHIN_JUNCTION or road.to_node == start:
                continue
            if road.to_node in lights:
                found.append((further, road.name))
            elif road.to_node not in seen:
                seen.add(road.to_node)
                ahead.append((further, road.to_node))
    return found


def _streets(network: Network, approaches: list[str]) -> list[list[str]]:
    """Approaches in groups, each led by its greatest. Without positions, each is alone."""
    streets: list[list[str]] = []
    angles = {road: math.radians(bearing(network, road, at_end=True)) for road in approaches}
    for road in sorted(approaches, key=lambda name: -network.roads[name].capacity):
        in_line = (own for own in streets if abs(math.cos(angles[own[0]] - angles[road])) >= _IN_LINE)
        if street := next(in_line, None):
            street.append(road)
        else:
            streets.append([road])
    return streets
