"""Destinations in groups of neighbours, and the network by nodes, over which a group's costs are swept."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from hjjunction._base.checks import Array
from hjjunction._kernels.vehicles import choosing
from hjjunction.traffic._model.routes import Ids, ids
from hjjunction.traffic._routing.legs import BANNED, LegGraph

GOALS = int(choosing.GOALS)


class Group(NamedTuple):
    """`bits` says which of the `goals` are at each vertex. `order` has those that lead to any, the nearest first."""

    goals: Any
    tariff: int
    bits: Any
    order: Ids


class NodeGraph:
    """A vertex for each node. One that trips may not pass has a second, at which its roads end.

    Attributes
    ----------
    first_out, out : ndarray
        The roads out of each vertex.
    heads, tails : ndarray
        The vertex at the end of each road, and at the start of each leg.
    """

    def __init__(self, graph: LegGraph, free_times: Array) -> None:
        legs = graph.legs
        is_closed = np.ones(len(legs.nodes), bool)
        is_closed[legs.end_node[legs.source[(graph.kind != BANNED) & (legs.source < legs.roads) & ~legs.is_exit]]] = (
            False
        )
        self._arriving = np.where(is_closed, is_closed.size + is_closed.cumsum() - 1, np.arange(is_closed.size))
        size, self.turns = is_closed.size + int(is_closed.sum()), legs.source.size
        self.heads, self.tails = ids(self._arriving[legs.heads]), ids(np.append(legs.tails, np.arange(is_closed.size)))
        self.out = ids(legs.tails.argsort(kind="stable"))
        self.first_out = ids(np.append(0, np.bincount(legs.tails, minlength=size).cumsum()))
        self._backwards = csr_matrix((free_times, (self.heads, legs.tails)), shape=(size, size))

    def groups(self, nodes: Sequence[Sequence[int]], tariffs: Any) -> Iterator[Group]:
        """Of goals that have these nodes and tariffs. Each takes the nearest to the furthest from the group before."""
        firsts = np.array([own[0] for own in nodes])
        for tariff in np.unique(tariffs).tolist():
            left = np.flatnonzero(tariffs == tariff)
            while left.size:
                if left.size > GOALS:
                    left = left[self._times_to(nodes[left[-1]])[firsts[left]].argsort(kind="stable")]
                goals, left, bits = left[:GOALS], left[GOALS:], np.zeros(self.first_out.size - 1, np.uint16)
                for place, goal in enumerate(goals.tolist()):
                    bits[self._arriving[nodes[goal]]] |= 1 << place
                times = self._times_to([node for goal in goals.tolist() for node in nodes[goal]])
                yield Group(goals, tariff, bits, ids(times.argsort(kind="stable")[: np.isfinite(times).sum()]))

    def _times_to(self, nodes: Sequence[int]) -> Array:
        return np.asarray(dijkstra(self._backwards, indices=self._arriving[nodes], min_only=True))
