"""The benchmark problem: the flux rho (1 - rho) on [0, 2], with 0.75 left of the middle and 0.1 right of it.

Every solver is a function of (cells, steps) that returns the final densities. Steps are 0.9 of the CFL limit.
"""

import numpy as np
from numpy.typing import NDArray

import hjjunction as hj
from hjjunction import examples
from hjjunction import traffic as tr

Array = NDArray[np.float64]

LEFT, RIGHT, TOP_SPEED, COURANT = 0.75, 0.1, 0.8, 0.9
RATIO = COURANT / TOP_SPEED  # dt / dx
LABELS = hj.Corners({0: 0, 1: -LEFT, 2: -LEFT - RIGHT})  # u, whose gradient is minus the density
HAMILTONIAN = hj.Quadratic(curvature=2, p0=-0.5, minimum=-0.25)  # p + p**2


def initial_density(cells: int) -> Array:
    return np.repeat([LEFT, RIGHT], cells // 2)


def initial_labels(cells: int) -> Array:
    return LABELS(np.linspace(0, 2, cells + 1))


def density_of(labels: Array) -> Array:
    return np.diff(labels) * (-(labels.size - 1) / 2)


def l1_error(density: Array, t: float) -> float:
    x = (np.arange(density.size) + 0.5) * 2 / density.size - 1
    return float(np.abs(density - np.clip((1 - x / t) / 2, RIGHT, LEFT)).mean() * 2)


def solve_hj(
    cells: int, steps: int, threads: int = 1, H: hj.Hamiltonian = HAMILTONIAN, ratio: float = RATIO
) -> hj.Solution:
    problem, dx = hj.Junction([hj.Branch(H, 2, LABELS)]), 2 / cells
    return hj.solve(problem, steps * ratio * dx, dx, ratio * dx, save_at=1, threads=threads)


def simulate_road(
    cells: int, steps: int, threads: int = 1, diagram: tr.Diagram | None = None, ratio: float = RATIO
) -> tr.Result:
    network, dx = examples.riemann_road(LEFT, RIGHT), 2 / cells
    if diagram is not None:
        road, network = network.roads["road"], tr.Network("consistent")
        network.add_road("road", "a", "b", 2, diagram, density=road.density)
        for node in network.nodes:
            network.set_node(node, tr.Transmissive())
    return tr.simulate(network, steps * ratio * dx, dx, ratio * dx, save_at=1, threads=threads)


def hj_engine(cells: int, steps: int) -> Array:
    return density_of(solve_hj(cells, steps)[0].u[-1])


def road_engine(cells: int, steps: int) -> Array:
    return simulate_road(cells, steps)["road"].density[-1]
