"""The CFL condition for densities."""

from dataclasses import dataclass

import numpy as np

from hjjunction._base.checks import positive
from hjjunction.traffic._lowering.grid import Cells
from hjjunction.traffic._lowering.stability import Star, as_star
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._routing.pooling.pool import pooled


@dataclass(frozen=True)
class CFLBound:
    """The largest stable step of a network, and the bounds that it comes from.

    Attributes
    ----------
    dt_max : float
        In s. Roads shorter than dx do not lower it: they take several steps of their own in each.
    m0, M0 : float
        At the paper's junction, the least and the greatest initial flow / gamma (veh/h). On any other network,
        0 and the greatest capacity.
    density_bounds : dict
        By road, the least and the greatest density (veh/km or veh/mi) that the run can reach.
    """

    dt_max: float
    m0: float
    M0: float
    density_bounds: dict[str, tuple[float, float]]


def cfl(network: Network, dx: float) -> CFLBound:
    """The paper's condition (CFLrho), with boundary data included.

    Its theorem covers one junction with fixed shares. With another rule, an event, meter, end capacity or drop,
    the bounds are 0 and the jam density.

    Parameters
    ----------
    network : Network
        What is to be simulated.
    dx : float
        The length of a cell (m or ft). A length L gets ``max(1, floor(L / dx))`` equal cells.
    """
    network = pooled(checked(network))
    cells = Cells(network, positive(dx, "dx"), 1.0)
    bounds, star = cells.bounds(), as_star(network)
    greatest = _greatest_flow(cells, star) if isinstance(star, Star) else max(road.capacity for road in cells.roads)
    return CFLBound(
        cells.dt_max(bounds)[0], bounds.m0, greatest, dict(zip(network.roads, bounds.densities, strict=True))
    )


def _greatest_flow(cells: Cells, star: Star) -> float:
    """Over the faces inside the roads, and the junction."""
    flows, at_centre = [], []
    for index, road in enumerate(cells.roads):
        density, scale = cells.of_road(cells.initial, index) / road.lanes, road.lanes / star.shares[road.name]
        demand, supply = scale * road.diagram.demand(density), scale * road.diagram.supply(density)
        flows += [np.minimum(demand[:-1], supply[1:]).max(initial=0.0), np.minimum(demand, supply)[[0, -1]].max()]
        at_centre.append(demand[-1] if road.to_node == star.centre else supply[0])
    return float(max(*flows, min(at_centre) if star.centre is not None else 0.0))
