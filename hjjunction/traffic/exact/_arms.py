"""From a network to the arms of the exact formula. Lengths are in km (or miles) and times in hours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import NoExactSolution
from hjjunction.exact._arms import FIRST_PIECES, MOST_CORNERS, constant
from hjjunction.exact._convex import from_function
from hjjunction.exact._paths import Arm, FarEnd
from hjjunction.exact._pieces import find_knots
from hjjunction.traffic._lowering.stability import Star, as_star
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._model.roads import Road, check_density
from hjjunction.traffic._model.rules import Exit, FixedDensity, Inflow, Transmissive


@dataclass(frozen=True)
class Stretch:
    """The part of a road on one side of `centre`, a place on it. Its density is `gamma` times the arm's gradient."""

    road: Road
    centre: float
    gamma: float  # negative downstream of the centre
    arm: Arm


def star_of(network: Network) -> Star:
    """The paper's junction, or roads without one. The end of a single road may also have an Inflow or an Exit."""
    if checked(network).connections:
        raise NoExactSolution("the network must not have connections between lanes")
    plain = network.copy()
    for node, rule in network.rules.items():
        if isinstance(rule, (Inflow, Exit)) and len(network.incoming(node) + network.outgoing(node)) == 1:
            plain.set_node(node, Transmissive())
    star = as_star(plain)
    if isinstance(star, str):
        raise NoExactSolution(f"the network must be one junction with fixed shares, or one road, but {star}")
    return star


def junctions_of(network: Network, star: Star, *, far_ends: bool) -> list[list[Stretch]]:
    """The stretches around the junction. Without one, each road is cut in two, at its first jump if it has any."""
    junctions: list[list[Stretch]] = [] if star.centre is None else [[]]
    for road in network.roads.values():
        faces, densities = _steps(road)
        if star.centre is None:
            junctions.append([])
            centre, gammas = float(faces[1] if densities.size > 1 else road.length / 2), [1.0, -1.0]
        elif road.to_node == star.centre:
            centre, gammas = road.length, [star.shares[road.name]]
        else:
            centre, gammas = 0.0, [-star.shares[road.name]]
        for gamma in gammas:
            if gamma > 0:
                y, own = centre - faces[faces < centre][::-1], densities[faces[:-1] < centre][::-1]
            else:
                y, own = faces[faces > centre] - centre, densities[faces[1:] > centre]
            y = np.append(0.0, y) / network._units.long_length
            end = _far_end(network, road, gamma, float(own[-1])) if far_ends else FarEnd(-np.inf)
            junctions[-1].append(Stretch(road, centre, gamma, _arm(road, gamma, y, own / gamma, end)))
    return junctions


def _arm(road: Road, gamma: float, y: Array, slopes: Array, end: FarEnd) -> Arm:
    diagram, per_lane = road.diagram, gamma / road.lanes

    def hamiltonian(p: Array) -> Array:
        return np.asarray(diagram(p * per_lane) / -abs(per_lane))

    low, high = sorted((0.0, diagram.jam_density / per_lane))
    complaint = f"the diagram of road {road.name!r} is not concave"
    H = from_function(hamiltonian, low, diagram.critical_density / per_lane, high, complaint, per_lane)
    return Arm(H, y, np.append(0.0, np.cumsum(slopes * np.diff(y))), slopes, end)


def _far_end(network: Network, road: Road, gamma: float, last_density: float) -> FarEnd:
    """Its level is minus the flow that it lets through, divided by the share."""
    node, offer = (road.from_node, road.diagram.demand) if gamma > 0 else (road.to_node, road.diagram.supply)
    rule, share = network.rules.get(node), abs(gamma)
    if isinstance(rule, Inflow):  # what waits enters later, so the count has a ceiling, but its rate has none
        return FarEnd(-constant(rule.demand, f"the demand at node {node!r}") / share, for_arrivals=False)
    if isinstance(rule, Exit) and rule.capacity is not None and gamma < 0:
        return FarEnd(-constant(rule.capacity, f"the capacity at node {node!r}") / share)
    density = last_density if isinstance(rule, Transmissive) else 0.0
    if isinstance(rule, FixedDensity):
        density = constant(rule.density, f"the density at node {node!r}")
        check_density(density, density, road, f"Node {node!r}: FixedDensity for road {road.name!r}")
    return FarEnd(-road.lanes * float(offer(density / road.lanes)) / share, lets_go=isinstance(rule, Transmissive))


def _steps(road: Road) -> tuple[Array, Array]:
    """The places where the initial density changes, with both ends, and its values between them."""
    density: Any = road.density
    if isinstance(density, dict):
        starts, values = np.array(list(density)), np.array(list(density.values()))
    elif callable(density):
        faces = find_knots(density, 0.0, road.length, 0, 1e-13 * road.jam_density, FIRST_PIECES, 2 * MOST_CORNERS)
        if faces is None or faces.size > 2 * MOST_CORNERS:
            raise NoExactSolution(
                f"the density of road {road.name!r} is not piecewise constant (if it is, give it as steps or an array)"
            )
        wide = np.diff(faces) > 1e-13 * road.length  # the others hold a jump
        starts, values = np.append(0.0, faces[:-1][wide][1:]), density((faces[1:] + faces[:-1])[wide] / 2)
        check_density(values.min(), values.max(), road, f"Road {road.name!r}: density")
    else:
        values = np.atleast_1d(density)
        starts = np.arange(values.size) * road.length / values.size
    changes = np.append(True, np.diff(values) != 0)
    return np.append(starts[changes], road.length), values[changes]
