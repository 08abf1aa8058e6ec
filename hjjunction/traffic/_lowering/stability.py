"""Bounds on the densities of a run: the paper's, where its theorem applies, else the diagram's whole range."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array
from hjjunction._base.profiles import extremes
from hjjunction.traffic._model.diagrams import flow_at
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import PLAIN, Boundary, Node
from hjjunction.traffic._model.roads import Road, check_density, restricts
from hjjunction.traffic._model.rules import Exit, FixedDensity, Transmissive
from hjjunction.traffic._model.shares import FixedShares, normalised_shares


@dataclass(frozen=True)
class DensityBounds:
    """By road: the least and greatest density, and the fastest wave between them in short units."""

    m0: float
    densities: list[tuple[float, float]]
    speeds: Array
    from_theorem: bool


@dataclass(frozen=True)
class Star:
    """A network that is the paper's problem: roads that each meet one fixed-share node, or no inner node at all."""

    centre: str | None
    shares: dict[str, float]


def as_star(network: Network) -> Star | str:
    """The network as the paper's junction, or the reason why it is not one."""
    if any(restricts(event, network.roads[event.road]) for event in network.events) or any(
        callable(rate) or extremes(rate)[0] < network.roads[road].capacity for road, rate in network.meters.items()
    ):
        return "it has events or meters"
    if network.end_capacities:
        return f"road {next(iter(network.end_capacities))!r} has an end capacity"
    if network.capacity_drops:
        return f"road {next(iter(network.capacity_drops))!r} has a capacity drop"
    if network._travel.trips:
        return "it has trips"
    centres = []
    for node in map(network._rule_at, network.nodes):
        if isinstance(node.rule, FixedShares) or (node.rule == PLAIN and len(node.incoming) == len(node.outgoing) == 1):
            centres.append(node)
        elif not _is_open_end(node):
            extras = [name for name in ("signal", "give_way", "pockets", "inflow") if getattr(node.rule, name, None)]
            return f"node {node.name!r} has the rule {node.rule_name}" + f" with {' and '.join(extras)}" * bool(extras)
        if len(centres) > 1:
            return f"it has more than one inner node ({centres[0].name!r} and {centres[1].name!r})"
    centre = centres[0].name if centres else None
    shares = dict.fromkeys(network.roads, 1.0)
    for road in network.roads.values():
        if centre is not None and (road.from_node == centre) == (road.to_node == centre):
            return f"road {road.name!r} does not have exactly one end at node {centre!r}"
    if centres and isinstance(rule := centres[0].rule, FixedShares):
        for side in (centres[0].incoming, centres[0].outgoing):
            shares.update(zip(side, normalised_shares(rule.shares, side), strict=True))
    if idle := [road for road, share in shares.items() if share == 0]:
        return f"road {idle[0]!r} has the share 0, for which labels are not defined"
    return Star(centre, shares)


def _is_open_end(node: Node) -> bool:
    free_exit = isinstance(node.rule, Exit) and node.rule.capacity is None
    return isinstance(node, Boundary) or free_exit or (node.rule == PLAIN and not (node.incoming and node.outgoing))


def density_bounds(network: Network, initial: Array, starts: NDArray[np.int64], use_theorem: bool) -> DensityBounds:
    roads, factor = list(network.roads.values()), network._units.speed_factor
    star = as_star(network) if use_theorem else ""
    m0 = 0.0
    if isinstance(star, Star):
        lows, highs = np.minimum.reduceat(initial, starts[:-1]), np.maximum.reduceat(initial, starts[:-1])
        m0 = min(
            _least_flow(network, star, road, low, high) / star.shares[road.name]
            for road, low, high in zip(roads, lows.tolist(), highs.tolist(), strict=True)
        )
    if isinstance(star, str) or m0 <= 0:
        top_speeds = np.array([road.diagram._max_speed for road in roads]) * factor
        return DensityBounds(0.0, [(0.0, road.jam_density) for road in roads], top_speeds, from_theorem=False)

    densities, speeds = [], []
    for road, least, most in zip(roads, lows.tolist(), highs.tolist(), strict=True):
        shape, level = road.diagram._shape, -m0 * star.shares[road.name] / road.lanes
        low, high = min(shape.inverse(level, -1), least / road.lanes), max(shape.inverse(level, +1), most / road.lanes)
        margin = 1e-12 * road.diagram.jam_density  # where no wave moves, round-off still does
        speeds.append(shape.max_speed(low, high) or shape.max_speed(low - margin, high + margin))
        densities.append((low * road.lanes, high * road.lanes))
    return DensityBounds(m0, densities, np.array(speeds) * factor, from_theorem=True)


def _least_flow(network: Network, star: Star, road: Road, low: float, high: float) -> float:
    """The least flow of a road's initial and boundary data."""
    densities = [low, high]
    critical = road.lanes * road.diagram.critical_density
    for node, upstream in ((road.from_node, True), (road.to_node, False)):
        rule = network.rules.get(node)
        if isinstance(rule, FixedDensity):
            given: Any = rule.density
            if callable(given):
                return 0.0
            least, most = extremes(given)
            check_density(least, most, road, f"Node {node!r}: FixedDensity for road {road.name!r}")
            densities.append(min(least, critical) if upstream else max(most, critical))
        elif upstream and node != star.centre and not isinstance(rule, Transmissive):
            return 0.0  # nothing enters
    shape, jam, ends = road.diagram._shape, road.diagram.jam_density, (min(densities), max(densities))
    return road.lanes * min(flow_at(shape, jam, density / road.lanes) for density in ends)
