"""All-or-nothing loads by a contraction hierarchy, which repays its set-up when there are many of them."""

from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, identity
from scipy.sparse.linalg import spilu

from hjjunction._base.checks import Array
from hjjunction._engine.tables import indices
from hjjunction._kernels.routes import hierarchy
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._routing.groups import Groups, Indices
from hjjunction.traffic._routing.loads import LoadLayout

# Beyond these, the network is not like a map, and Dijkstra's algorithm needs less time or memory.
_MOST_TRIANGLES, _MOST_LABELS = 50_000_000, 20_000_000
_STEPS_IN_AN_ARC = 20  # of the hierarchy's, that take the time of one arc in Dijkstra's algorithm


class Shortcuts:
    def __init__(
        self, kernel: hierarchy.Hierarchy, kept: Any, arcs: Any, roads: Any, pairs: tuple[int, Any, Any]
    ) -> None:
        self._kernel, self._kept, self._pairs = kernel, kept, pairs
        self._arcs, self._roads = indices(arcs), indices(roads)

    @classmethod
    def of(
        cls, size: int, arcs: tuple[Indices, Indices, Indices], sources: Indices, sinks: Indices, loads: LoadLayout
    ) -> "Shortcuts | None":
        """The arcs are (tails, heads, roads), no two of them parallel. None if the hierarchy would not pay."""
        kept = np.flatnonzero(arcs[0] != arcs[1])
        tails, heads, roads = (own[kept] for own in arcs)
        if not (tails.size and sources.size):
            return None
        rank = _elimination_order(size, tails, heads)
        keys = np.minimum(rank[tails], rank[heads]) * size + np.maximum(rank[tails], rank[heads])
        lower, higher = np.divmod(np.unique(keys), size)
        found = hierarchy.eliminate(indices(lower.searchsorted(np.arange(size + 1))), ids(higher), _MOST_TRIANGLES)
        if found is None:
            return None
        first, widths = found[0], np.diff(found[0])
        edges = np.sort(np.repeat(np.arange(size), widths) * size + found[1])
        depth, searched = hierarchy.depths(first, ids(edges % size))
        (origins, start), (destinations, end) = (np.unique(rank[own], return_inverse=True) for own in (sources, sinks))
        ends = np.append(origins, destinations)
        work = widths @ widths + searched[ends].sum() + depth[rank[sources]].sum()
        if ends.size * depth[ends].max() > _MOST_LABELS or work > _STEPS_IN_AN_ARC * origins.size * tails.size:
            return None
        kernel = hierarchy.Hierarchy(first, ids(edges % size), depth, ids(ends), *loads.places())
        pairs = origins.size, indices(start), indices(end + origins.size)
        return cls(kernel, kept, 2 * edges.searchsorted(keys) + (rank[tails] > rank[heads]), roads, pairs)

    def add_load(self, times: Array, trips: Array, load: Array) -> Any:
        """The times are by arc, and above zero. Returns which pairs have a path."""
        return self._kernel.load(self._arcs, self._roads, times[self._kept], *self._pairs, trips, load)

    def loads_apart(self, times: Array, trips: Array, by_destination: Groups) -> tuple[Array, Any, Any]:
        """The load of each destination's pairs, as the values, columns and row starts of a sparse matrix."""
        groups = indices(by_destination.order), indices(np.append(by_destination.starts, trips.size))
        return self._kernel.load_apart(self._arcs, self._roads, times[self._kept], *self._pairs, trips, *groups)


def _elimination_order(size: int, tails: Indices, heads: Indices) -> Any:
    """Minimum degree, as SuperLU finds it. Its factors are not wanted, so nearly all of them is dropped."""
    pattern = coo_matrix((np.full(tails.size, 1e-9), (tails, heads)), shape=(size, size))
    matrix = (pattern + pattern.T + identity(size)).tocsc()
    options = {"SymmetricMode": True, "Equil": False}
    factors = spilu(
        matrix, drop_tol=0.5, fill_factor=1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options
    )
    return indices(factors.perm_c)
