"""PyClaw's classic solver, with its Fortran kernels and its `traffic_1D` Riemann solver."""

import logging
import os
import tempfile

from benchmarks import fan
from benchmarks.fan import Array

_here = os.getcwd()
os.chdir(tempfile.mkdtemp())  # the import writes a log file
from clawpack import pyclaw, riemann  # noqa: E402

os.chdir(_here)
logging.disable(logging.INFO)


def solve(cells: int, t_end: float, order: int = 1, courant: float = fan.COURANT, limiter: str = "MC") -> Array:
    solver = pyclaw.ClawSolver1D(riemann.traffic_1D)
    solver.kernel_language, solver.order = "Fortran", order
    solver.limiters = getattr(pyclaw.limiters.tvd, limiter)
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.extrap
    steps = max(1, round(t_end / (courant / fan.TOP_SPEED * 2 / cells)))
    solver.dt_variable, solver.dt, solver.max_steps = False, t_end / steps, 10**9  # a fixed step keeps no backup copy
    solver.dt_initial = solver.dt
    domain = pyclaw.Domain(pyclaw.Dimension(0.0, 2.0, cells, name="x"))
    state = pyclaw.State(domain, 1)
    state.problem_data.update(efix=True, umax=1.0)
    state.q[0] = fan.initial_density(cells)
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.evolve_to_time(solution, t_end)
    if abs(solution.t - t_end) > 1e-9 * t_end:
        raise SystemExit(f"PyClaw stopped at t = {solution.t:g}, before {t_end:g}.")
    return solution.state.q[0]


def first_order(cells: int, steps: int) -> Array:
    return solve(cells, steps * fan.RATIO * 2 / cells)
