"""Where on a map each edge is drawn."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array

_PIVOTS, _SWEEPS = 50, 300
_FEW_EDGES = 30  # their lines are so wide that the two ways of a street need more room


class Layout:
    """Curves for edges: loops are circles, parallel edges bow apart, and two-way roads lie side by side.

    An edge that has a line in `geometry`, by its index, follows that.

    Attributes
    ----------
    schematic : bool
        Whether positions were missing, so that all were computed from the lengths.
    """

    def __init__(
        self,
        ends: Sequence[tuple[Hashable, Hashable]],
        lengths: Array,
        positions: Mapping[Any, tuple[float, float]],
        one_way: bool,
        geometry: Mapping[int, Array] | None = None,
        keeps_left: bool = False,
    ) -> None:
        number = {vertex: index for index, vertex in enumerate(dict.fromkeys(v for pair in ends for v in pair))}
        tails, heads = np.array([[number[vertex] for vertex in pair] for pair in ends]).T
        self.vertices, self.edges = list(number), len(ends)
        self.schematic = sum(vertex in positions for vertex in number) <= len(number) / 2
        if self.schematic:
            self.points = _from_distances(tails, heads, lengths, len(number))
        else:  # an edge with an end that has no position is not drawn
            self.points = np.array([positions.get(vertex, (np.nan, np.nan)) for vertex in number])
        self._tail, self._chord = self.points[tails], self.points[heads] - self.points[tails]
        spans = np.hypot(*self._chord.T)
        typical = float(np.median(spans[spans > 0])) if np.any(spans > 0) else 1.0
        self._right = self._chord[:, ::-1] * [1, -1] / np.where(spans > 0, spans, 1.0)[:, None]

        seen: Counter[Any] = Counter()
        pairs, rank = set(ends), np.zeros(len(ends))
        for index, (tail, head) in enumerate(ends):
            key = (tail, head) if one_way else frozenset((tail, head))
            rank[index] = seen[key]
            seen[key] += 1
        aside = 0.05 * (max(typical, 0.8 * np.nanmax(spans, initial=0.0)) if len(ends) <= _FEW_EDGES else typical)
        self._aside = aside * np.array([one_way and (head, tail) in pairs for tail, head in ends])
        self._bow = 0.12 * rank * np.minimum(spans, typical)
        if self.schematic and len(ends) <= _FEW_EDGES:
            self._bow += 0.2 * spans * self._passes_over_a_vertex(spans)
        if keeps_left:
            self._aside, self._bow = -self._aside, -self._bow
        self._radius = np.where(tails == heads, 0.2 * typical * (1 + 0.4 * rank), 0.0)
        self._lines = {
            edge: _beside(line, self._aside[edge])
            for edge, line in (geometry or {}).items()
            if not self.schematic and np.ptp(line, axis=0).any()
        }

    def _passes_over_a_vertex(self, spans: Array) -> NDArray[np.bool_]:
        """An edge that is as long as a detour is sketched on top of it."""
        offsets = self.points - self._tail[:, None]
        along = np.einsum("evk,ek->ev", offsets, self._chord) / np.where(spans > 0, spans**2, 1.0)[:, None]
        across = np.abs(np.einsum("evk,ek->ev", offsets, self._right))
        return np.asarray(((np.abs(along - 0.5) < 0.49) & (across < 0.02 * spans[:, None])).any(axis=1))

    def segments(self, pieces: NDArray[np.int64]) -> list[Array]:
        """Each edge in this many equal pieces, as short lines: [piece][point, x or y]."""
        segments, stops = list(self._curves(pieces)), np.cumsum(pieces)
        for edge, line in self._lines.items():
            segments[stops[edge] - pieces[edge] : stops[edge]] = _cut(line, pieces[edge])
        return segments

    def _curves(self, pieces: NDArray[np.int64]) -> Array:
        edge = np.repeat(np.arange(pieces.size), pieces)
        first = np.arange(edge.size) - (np.cumsum(pieces) - pieces)[edge]
        s = ((first[:, None] + np.linspace(0, 1, 9 if edge.size < 5000 else 3)) / pieces[edge, None])[..., None]
        tail, chord, right = (vectors[edge, None] for vectors in (self._tail, self._chord, self._right))
        aside, bow, radius = (numbers[edge, None, None] for numbers in (self._aside, self._bow, self._radius))
        circle = np.concatenate([np.sin(2 * np.pi * s), 1 - np.cos(2 * np.pi * s)], axis=-1)
        return np.asarray(tail + s * chord + right * (aside + bow * np.sin(np.pi * s)) + radius * circle)

    def middles(self) -> tuple[Array, Array, Array]:
        """Each edge's middle, its direction there (radians), and about how long it is drawn."""
        halves = self._curves(np.full(self._bow.size, 2))
        places, step = halves[1::2, 0], halves[1::2, 1] - halves[::2, -2]
        lengths = np.hypot(*self._chord.T) + 6 * self._radius
        for edge, line in self._lines.items():
            before, after = _cut(line, 2)
            places[edge], step[edge], lengths[edge] = after[0], after[1] - before[-2], _along(line)[-1]
        return places, np.arctan2(step[:, 1], step[:, 0]), lengths


def _along(line: Array) -> Array:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))


def _beside(line: Array, distance: float) -> Array:
    """A line moved to its right."""
    if not distance:
        return line
    line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
    steps = np.diff(line, axis=0)
    right = steps[:, ::-1] * [1, -1] / np.hypot(*steps.T)[:, None]
    return np.asarray(line + distance * (np.vstack([right[:1], right]) + np.vstack([right, right[-1:]])) / 2)


def _cut(line: Array, pieces: int) -> list[Array]:
    """Pieces of equal length, which keep the corners."""
    if pieces == 1:
        return [line]
    along = _along(line)
    cuts = np.linspace(0, along[-1], pieces + 1)
    ends = np.stack([np.interp(cuts, along, values) for values in line.T], axis=1)
    first, stop = np.searchsorted(along, cuts[:-1], "right"), np.searchsorted(along, cuts[1:], "left")
    return [np.vstack([ends[at], line[first[at] : stop[at]], ends[at + 1]]) for at in range(pieces)]


def _from_distances(tails: NDArray[np.intp], heads: NDArray[np.intp], lengths: Array, count: int) -> Array:
    """Pivot multidimensional scaling: plane points whose distances resemble those along the edges."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import dijkstra

    shortest_first = np.argsort(lengths)  # a sparse matrix would add up parallel edges, so only the shortest goes in
    pairs, first = np.unique(np.array([tails, heads], np.int32)[:, shortest_first], axis=1, return_index=True)
    graph = coo_matrix((lengths[shortest_first[first]], (pairs[0], pairs[1])), shape=(count, count)).tocsr()
    pivots = np.linspace(0, count - 1, min(count, _PIVOTS)).astype(np.int32)
    distances = dijkstra(graph, directed=False, indices=pivots)
    distances[np.isinf(distances)] = 1.2 * max(distances[np.isfinite(distances)].max(), lengths.max())
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : min(count, 2)] = (directions[:2] * np.sqrt(sizes[:2, None])).T
    shake = np.random.default_rng(0).normal(size=points.shape)
    if 2 < count <= _PIVOTS and sizes[1] > 1e-9 * sizes[0]:  # a chain is right as it is
        return _spread(points + 0.03 * np.ptp(points) * shake, np.maximum(distances, 1e-6 * distances.max()))
    # Vertices at the same distances from all others would hide each other.
    _, place, sharing = np.unique(
        (points / (np.ptp(points) or 1.0)).round(3), axis=0, return_inverse=True, return_counts=True
    )
    return np.asarray(points + 0.03 * np.ptp(points) * shake * (sharing[place.ravel()] > 1)[:, None])


def _spread(points: Array, distances: Array) -> Array:
    """Scaling folds side streets onto the main one. Unfold them, by lowering the sum of (drawn / distance - 1)^2."""
    weights = (1 - np.eye(len(points))) / distances**2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_SWEEPS):
        apart = points[:, None] - points
        pull = weights * distances / np.maximum(np.linalg.norm(apart, axis=2), 1e-9 * distances)
        points = inverse @ (pull[..., None] * apart).sum(axis=1)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False)[2].T)  # its longest extent lies across
