"""hj-reachability at its first order, which is Lax-Friedrichs, in float64."""

import hj_reachability as reach
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks import fan
from benchmarks.fan import Array

jax.config.update("jax_enable_x64", True)


class _Fan:
    """The two methods that the solver calls. A constant speed bound spares it a search of the gradients."""

    def hamiltonian(self, state: jax.Array, time: float, value: jax.Array, gradient: jax.Array) -> jax.Array:
        return gradient[0] * (1 + gradient[0])

    def partial_max_magnitudes(self, state: jax.Array, time: float, value: jax.Array, box: object) -> jax.Array:
        return jnp.array([fan.TOP_SPEED])


_DYNAMICS = _Fan()
_SETTINGS = reach.SolverSettings.with_accuracy("low", CFL_number=fan.COURANT)


def first_order(cells: int, steps: int) -> Array:
    box = reach.sets.Box(np.array([0.0]), np.array([2.0]))
    grid = reach.Grid.from_lattice_parameters_and_boundary_conditions(
        box, (cells + 1,), (reach.boundary_conditions.extrapolate,)
    )
    t_end = steps * fan.RATIO * 2 / cells
    u = reach.step(_SETTINGS, _DYNAMICS, grid, 0.0, jnp.asarray(fan.initial_labels(cells)), t_end, progress_bar=False)
    return fan.density_of(np.asarray(u))
