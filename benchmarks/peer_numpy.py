"""The schemes in vectorised NumPy."""

import numpy as np

from benchmarks import fan
from benchmarks.fan import Array


def plain(cells: int, steps: int) -> Array:
    """The scheme (NS), written as the paper writes it."""
    u, dx = fan.initial_labels(cells), 2 / cells
    for _ in range(steps):
        p = np.diff(u) / dx
        minus, plus = np.minimum(p + 0.5, 0) ** 2 - 0.25, np.maximum(p + 0.5, 0) ** 2 - 0.25
        u[1:-1] -= fan.RATIO * dx * np.maximum(plus[:-1], minus[1:])
        u[0] -= fan.RATIO * dx * minus[0]
        u[-1] -= fan.RATIO * dx * plus[-1]
    return fan.density_of(u)


def in_place(cells: int, steps: int) -> Array:
    """The same with no temporaries, and with the symmetry of this Hamiltonian used."""
    u, dx = fan.initial_labels(cells), 2 / cells
    dt, q, s = fan.RATIO * dx, np.empty(cells), np.empty(cells + 1)
    for _ in range(steps):
        np.subtract(u[1:], u[:-1], out=q)
        q += 0.5 * dx
        np.negative(q, out=s[:-1])
        s[-1] = 0
        np.maximum(s[1:], q, out=s[1:])
        np.maximum(s, 0, out=s)
        s *= s
        s *= dt / dx**2
        u -= s
    return fan.density_of(u)  # the rise of dt / 4 a step is the same everywhere, and drops out


def paper_junction(steps: int = 2500, dt: float = 0.16) -> Array:
    """The paper's experiment by (LWRscheme), with the four roads as the rows of one array."""

    def flow(s: Array) -> Array:
        return 1000 * s * (1.5 - 0.5 * s)

    density = np.repeat([[15.0, 15], [15, 15], [30, 90], [5, 5]], 20, axis=1)
    flux = np.empty((4, 41))
    for _ in range(steps):
        demand, supply = flow(np.minimum(density / 20, 1)), flow(np.minimum((160 - density) / 140, 1))
        flux[:, 1:-1] = np.minimum(demand[:, :-1], supply[:, 1:])
        flux[:2, -1] = flux[2:, 0] = min(demand[:2, -1].min(), supply[2:, 0].min())
        flux[:2, 0] = np.minimum(843.75, supply[:2, 0])
        flux[2:, -1] = np.minimum(demand[2:, -1], supply[2:, -1])
        density += dt / 3600 / 0.005 * (flux[:, :-1] - flux[:, 1:])
    return density
