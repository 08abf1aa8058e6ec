"""Shortest routes, and the turns that trips on them make."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from hjjunction._base.checks import Array
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.groups import Groups, Indices, as_indices
from hjjunction.traffic._routing.hierarchy import Shortcuts
from hjjunction.traffic._routing.loads import LoadLayout
from hjjunction.traffic._routing.trips import Trips

_TREE_ENTRIES = 2**20  # origins x vertices that are held at once
_MARGIN = 1.1
_WORTH_A_HIERARCHY = 5e6  # arcs that Dijkstra's algorithm would look at


class _Vertices:
    """The four kinds of vertex, numbered in this order.

    1. One for each node, where its roads end.
    2. One for the end of each road that is kept `apart` from its node: it has a banned turn, turns that
       differ in their times, or a parallel road.
    3. A source for each zone, where its trips start.
    4. A sink for each zone, where they arrive.

    The first two kinds are *places*, which lie at a node.
    """

    def __init__(self, nodes: int, zones: int, end_nodes: Indices, apart: Indices) -> None:
        self.node_of_place = np.concatenate([np.arange(nodes), end_nodes[apart]])
        self.only_road_into_place = np.concatenate([np.full(nodes, -1), apart])
        self.end_of_road = end_nodes.copy()
        self.end_of_road[apart] = nodes + np.arange(apart.size)
        self._places, self._zones = self.node_of_place.size, zones
        self.count = self._places + 2 * zones

    def source(self, zones: Indices) -> Indices:
        return self._places + zones

    def sink(self, zones: Indices) -> Indices:
        return self._places + self._zones + zones

    def is_place(self, vertices: NDArray[np.int32]) -> NDArray[np.bool_]:
        return vertices < self._places


class RouteGraph:
    """The network as a graph for Dijkstra's algorithm, in which every arc is a road, or leads into a zone's sink."""

    def __init__(
        self,
        network: Network,
        trips: Trips,
        banned: Collection[tuple[str, str]],
        no_through: Collection[str],
        closed: Collection[str] = (),
        divided: Indices | None = None,
    ) -> None:
        """The turns of the `divided` roads may have times of their own."""
        node = {name: index for index, name in enumerate(network.nodes)}
        road = {name: index for index, name in enumerate(network.roads)}
        self._trips, self._roads = trips, len(road)
        self._into_sink = len(road)  # in place of an arc's road
        self._pairs = Groups(trips.origins, len(trips.zones))
        self._reach = np.full(len(trips.zones), np.inf)  # the time from each origin to its farthest destination
        self.has_path = np.ones(trips.counts.size, bool)  # by pair of zones; known after the first search
        self._heads = as_indices([node[each.to_node] for each in network.roads.values()])
        self._ways_out = Groups(as_indices([node[each.from_node] for each in network.roads.values()]), len(node))
        self._zone_of = as_indices([zone for zone, members in enumerate(trips.zones) for _ in members])
        self._zone_nodes = as_indices([node[name] for members in trips.zones for name in members])
        self._is_open = np.ones(len(node), bool)
        self._is_open[[node[name] for name in no_through]] = False
        self._banned = as_indices([road[before] * len(road) + road[after] for before, after in banned])
        self._closed = as_indices([road[name] for name in closed])
        self.loads = LoadLayout(self._heads, self._ways_out)

        self.shortcuts: Shortcuts | None = None
        apart = np.unique(self._banned // len(road))
        if divided is not None:
            apart = np.union1d(apart, divided)
        self._build(apart)
        while (parallel := self._arc_roads[1:][np.diff(self._arc_keys) == 0]).size:
            apart = np.union1d(apart, parallel)
            self._build(apart)

    def _build(self, apart: Indices) -> None:
        nodes = self._is_open.size
        self._vertices = vertices = _Vertices(nodes, len(self._trips.zones), self._heads, apart)
        self._size = vertices.count

        passable = np.flatnonzero(self._is_open[vertices.node_of_place])
        owner, onward = self._ways_out.members(vertices.node_of_place[passable])
        allowed = ~np.isin(vertices.only_road_into_place[passable[owner]] * self._roads + onward, self._banned)
        starter, first = self._ways_out.members(self._zone_nodes)
        finisher, last = Groups(vertices.node_of_place, nodes).members(self._zone_nodes)
        # Each kind of arc: (tails, heads, roads).
        driving_on = (passable[owner[allowed]], vertices.end_of_road[onward[allowed]], onward[allowed])
        setting_off = (vertices.source(self._zone_of[starter]), vertices.end_of_road[first], first)
        arriving = (last, vertices.sink(self._zone_of[finisher]), np.full(last.size, self._into_sink))
        arcs = np.concatenate([driving_on, setting_off, arriving], axis=1)
        tails, heads, roads = arcs[:, ~np.isin(arcs[2], self._closed)]

        self._arcs = tails, heads, roads
        before = np.append(vertices.only_road_into_place, np.full(vertices.count - vertices.node_of_place.size, -1))[
            tails
        ]
        self._turning_arcs = np.flatnonzero(before >= 0)  # those that are one road's turn
        before, after = before[self._turning_arcs], roads[self._turning_arcs]
        exits = after == self._into_sink
        self._arc_turns = np.where(exits, self.loads.exiting(before), self.loads.turning(before, after * ~exits))
        keys = self._arc_key(tails, heads)
        order = np.argsort(keys, kind="stable")
        self._arc_keys, self._arc_roads = keys[order], roads[order]
        by_tail = Groups(tails, self._size)
        self._matrix_order = by_tail.order
        self._matrix = heads[by_tail.order].astype(np.int32), np.append(by_tail.starts, tails.size).astype(np.int32)

    def _arc_key(self, tails: NDArray[Any], heads: Indices) -> Indices:
        return np.asarray(heads * self._size + tails)

    def expect_searches(self, count: int) -> None:
        """Build a hierarchy if so many loads repay it. Among equally quick routes, it may take another."""
        if count * np.count_nonzero(self._pairs.sizes) * self._arc_keys.size > _WORTH_A_HIERARCHY:
            ends = self._vertices.source(self._trips.origins), self._vertices.sink(self._trips.destinations)
            self.shortcuts = Shortcuts.of(self._size, self._arcs, *ends, self.loads)

    def arc_times(self, times: Array, waits: Array | None) -> Array:
        """From the times by road, and the waits by turn."""
        on_arcs: Array = np.append(times, 0.0)[self._arcs[2]]
        if waits is not None:
            on_arcs[self._turning_arcs] += waits[self._arc_turns]
        if self.shortcuts is not None:
            on_arcs += 1e-11 * (np.median(times) or times.mean() or 1.0)  # or a route could go round a free loop
        return on_arcs

    def all_or_nothing(self, times: Array, waits: Array | None = None) -> Array:
        """The load if every trip takes its quickest route. The times are by road, and the waits by turn.

        Most trips are short, so a search stops a little beyond where its farthest destination last was.
        """
        load, on_arcs = np.zeros(self.loads.size), self.arc_times(times, waits)
        if self.shortcuts is not None:
            self.has_path = self.shortcuts.add_load(on_arcs, self._trips.counts, load)
            return load
        graph = csr_matrix((on_arcs[self._matrix_order], *self._matrix), shape=(self._size, self._size))
        origins = np.flatnonzero(self._pairs.sizes)
        origins = origins[np.argsort(self._reach[origins], kind="stable")]
        batch = max(1, _TREE_ENTRIES // self._size)
        for start in range(0, origins.size, batch):
            some = origins[start : start + batch]
            unfinished = self._load_trees(load, graph, some, _MARGIN * self._reach[some].max())
            if unfinished.size:
                self._load_trees(load, graph, unfinished, np.inf)
        return load

    def _load_trees(self, load: Array, graph: Any, origins: Indices, limit: float) -> Indices:
        """Add the trips of the origins whose routes are all within `limit`, and return the other origins."""
        sources = self._vertices.source(origins)
        times, parents = dijkstra(graph, indices=sources, return_predecessors=True, limit=limit)
        tree, pairs = self._pairs.members(origins)
        sinks = self._vertices.sink(self._trips.destinations[pairs])
        arrivals = times[tree, sinks]
        found = np.isfinite(arrivals)
        if limit == np.inf:
            self.has_path[pairs] = found
        unfinished = np.bincount(tree[self.has_path[pairs] & ~found], minlength=origins.size) > 0
        found &= ~unfinished[tree]
        self._reach[origins] = 0.0
        np.maximum.at(self._reach, origins[tree[found]], arrivals[found])
        passing = _passing(parents.ravel(), tree[found] * self._size, sinks[found], self._trips.counts[pairs[found]])
        self._add_turns(load, parents.ravel(), passing)
        return origins[unfinished]

    def _add_turns(self, load: Array, parents: NDArray[np.int32], passing: Array) -> None:
        """`parents` and `passing` are by tree and vertex, flattened. An arc and the one before it make a turn."""
        used = np.flatnonzero(passing > 0)
        used = used[parents[used] >= 0]
        vertex, parent = used % self._size, parents[used]
        road = self._arc_roads[np.searchsorted(self._arc_keys, self._arc_key(parent, vertex))]
        road_into = np.empty(passing.size, np.intp)
        road_into[used] = road
        starts, exits = ~self._vertices.is_place(parent), road == self._into_sink
        before, after = np.where(starts, 0, road_into[used - vertex + parent]), np.where(exits, 0, road)
        onward = np.where(exits, self.loads.exiting(before), self.loads.turning(before, after))
        load += np.bincount(np.where(starts, self.loads.starting(after), onward), passing[used], load.size)


def _passing(parents: NDArray[np.int32], roots: Indices, vertices: Indices, counts: Array) -> Array:
    """The trips through each vertex of each tree. All walk back to their origins together, one arc at a time."""
    passing = np.zeros(parents.size)
    at = roots + vertices
    while at.size:
        np.add.at(passing, at, counts)
        parent = parents[at]
        if parent.min() < 0:
            on_the_way = parent >= 0
            roots, parent, counts = roots[on_the_way], parent[on_the_way], counts[on_the_way]
        at = roots + parent
    return passing
