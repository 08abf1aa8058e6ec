"""The schemes as tuned Numba loops: fastmath, no bounds checks, constants folded, two buffers."""

import timeit

import numpy as np
from numba import njit

from benchmarks import fan
from benchmarks.fan import Array


@njit(fastmath=True, error_model="numpy")
def _step(u: Array, new: Array, shift: float, scale: float) -> None:
    # This Hamiltonian is symmetric, so one square serves both halves. Its minimum drops out of the densities.
    last = u.size - 1
    for i in range(last - 1):  # from 0, so that Numba need not test for negative indices
        s = max(u[i + 1] - min(u[i] - shift, u[i + 2] + shift), 0.0)
        new[i + 1] = u[i + 1] - scale * s * s
    new[0] = u[0] - scale * max(u[0] - u[1] - shift, 0.0) ** 2
    new[last] = u[last] - scale * max(u[last] - u[last - 1] + shift, 0.0) ** 2


@njit
def _advance(u: Array, steps: int, shift: float, scale: float) -> Array:
    new = np.empty_like(u)
    for _ in range(steps):
        _step(u, new, shift, scale)
        u, new = new, u
    return u


def advanced(labels: Array, steps: int) -> Array:
    dx = 2 / (labels.size - 1)
    return _advance(labels, steps, 0.5 * dx, fan.RATIO / dx)


def loop(cells: int, steps: int) -> Array:
    return fan.density_of(advanced(fan.initial_labels(cells), steps))


@njit(fastmath=True, error_model="numpy", inline="always")
def _flow(s: float) -> float:
    return s * (1500 - 500 * s)


@njit(fastmath=True, error_model="numpy")
def paper_junction(steps: int = 2500, dt: float = 0.16) -> Array:
    density, flux = np.full((4, 40), 15.0), np.empty((4, 41))
    density[2, :20], density[2, 20:], density[3] = 30, 90, 5
    for _ in range(steps):
        through = 1.0
        for road in range(4):
            rho, out = density[road], flux[road]
            for i in range(39):
                out[i + 1] = _flow(min(rho[i] / 20, (160 - rho[i + 1]) / 140, 1.0))
            if road < 2:
                out[0], through = _flow(min(0.75, (160 - rho[0]) / 140)), min(through, rho[39] / 20)
            else:
                out[40], through = _flow(min(rho[39] / 20, (160 - rho[39]) / 140)), min(through, (160 - rho[0]) / 140)
        for road in range(4):
            flux[road, 40 if road < 2 else 0] = _flow(through)
            for i in range(40):
                density[road, i] += dt / 3600 / 0.005 * (flux[road, i] - flux[road, i + 1])
    return density


@njit
def _multiply_in_a_chain(x: int, count: int) -> int:
    for _ in range(count):
        x = x * x + 1
    return x


def clock_rate(count: int = 10**8) -> float:
    """Cycles a second. On x86-64 a multiplication takes three and an addition one, and each waits for the last."""
    return 4 * count / min(timeit.repeat(lambda: _multiply_in_a_chain(3, count), number=1, repeat=4))
