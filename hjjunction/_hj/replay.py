"""A run gone through backwards, in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.running import thread_limit
from hjjunction._engine.tables import indices
from hjjunction._engine.time_grid import TimeGrid
from hjjunction._hj.limits import Limits
from hjjunction._hj.mesh import Mesh
from hjjunction._hj.run import HJRun

BUDGET = 2**22  # values, or 32 MiB: for consecutive steps, and again for each level of checkpoints
_LEAST_KEPT = 8
_NEVER = 2**62


class Replay:
    """Repeats a run to round-off, from checkpoints, one stretch of steps at a time."""

    def __init__(self, mesh: Mesh, limits: Limits, grid: TimeGrid, order: int) -> None:
        self._kept = kept = min(max(_LEAST_KEPT, BUDGET // mesh.u.size), grid.steps + 1)
        self._wanted = indices(np.full(kept, _NEVER))  # the engine reads this very array
        self._grid = replace(grid, save_times=np.zeros(kept), save_steps=self._wanted, save_weights=np.zeros(kept))
        self._u, self._run = mesh.u, HJRun(mesh, limits, self._grid, order, thread_limit(None))

    def backwards(self, first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        """(u by step and node, the times), from the stretch that ends at `stop`. The run must stand at `first`."""
        if stop - first < self._kept:
            yield self._stretch(first, stop)
            return
        parts = min(self._kept, -(-(stop - first) // (self._kept - 1)))
        cuts = [first + (stop - first) * part // parts for part in range(parts + 1)]
        checkpoints = []
        for cut in cuts[:-1]:
            self._run.advance(cut)
            checkpoints.append({name: values.copy() for name, values in self._run.state.items()})
        for part in reversed(range(parts)):
            for name, values in checkpoints.pop().items():
                self._run.state[name][...] = values
            yield from self.backwards(cuts[part], cuts[part + 1])

    def _stretch(self, first: int, stop: int) -> tuple[Array, Array]:
        count = stop - first
        self._wanted[:count] = np.arange(first, stop)
        self._run.advance(stop)
        self._wanted[:count] = _NEVER
        u, times = self._run.history[: count + 1], np.arange(first, stop + 1, dtype=np.float64) * self._grid.dt
        u[-1], times[-1] = self._u, self._grid.time_at(stop)
        return u, times
