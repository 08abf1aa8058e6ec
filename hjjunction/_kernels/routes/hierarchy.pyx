"""Quickest routes for many pairs, under times that change from call to call: a customisable contraction hierarchy
(Dibbelt, Strasser and Wagner, 2016).

Vertices are numbered in an order of elimination. Eliminating one joins its higher neighbours by shortcuts, whatever the
times. Some quickest route then climbs from its origin and descends to its destination, and it can climb only to
the ancestors of its end in the elimination tree.

An *edge* joins a vertex to a higher one. Its two *arcs* are 2 edge + UP and 2 edge + DOWN.
"""

import numpy as np

from hjjunction._kernels.common.basics cimport Index


cdef enum:
    UP = 0
    DOWN = 1

cdef double FAR = 1e290


cdef struct Tally:
    double* amounts
    int* listed  # the places that are above zero, in any order; NULL if they are not wanted
    Index count


cdef inline void add(Tally* tally, Index place, double amount) noexcept nogil:
    if tally.listed != NULL:
        tally.listed[tally.count] = place
        tally.count += tally.amounts[place] == 0 and amount > 0
    tally.amounts[place] += amount


def eliminate(const Index[::1] first_higher, const int[::1] higher, Index most_triangles):
    """Each vertex's higher neighbours, with the shortcuts, as (first, neighbours); None if that would be too much."""
    cdef int n = first_higher.shape[0] - 1, vertex, child, parent
    cdef Index[::1] first = np.zeros(n + 1, np.int64)
    cdef int[::1] seen = np.full(n, -1, np.intc), first_child = np.full(n, -1, np.intc), sibling = np.empty(n, np.intc)
    cdef int[::1] found = np.empty(higher.shape[0] + 2 * n, np.intc)
    cdef Index at, size = 0, triangles = 0
    for vertex in range(n):
        if size + n > found.shape[0]:
            found = np.concatenate([found, found])
        seen[vertex], parent = vertex, n
        for at in range(first_higher[vertex], first_higher[vertex + 1]):
            if seen[higher[at]] != vertex:
                seen[higher[at]], found[size], size = vertex, higher[at], size + 1
        child = first_child[vertex]
        while child >= 0:
            for at in range(first[child], first[child + 1]):
                if seen[found[at]] != vertex:
                    seen[found[at]], found[size], size = vertex, found[at], size + 1
            child = sibling[child]
        first[vertex + 1] = size
        triangles += (size - first[vertex]) * (size - first[vertex] - 1) // 2
        if triangles > most_triangles:
            return None
        for at in range(first[vertex], size):
            parent = min(parent, found[at])
        if parent < n:
            sibling[vertex], first_child[parent] = first_child[parent], vertex
    return np.asarray(first), np.asarray(found[:size])


cdef class Hierarchy:
    cdef const Index[::1] first, row_start, column
    cdef const int[::1] higher, ends
    cdef int[::1] depth, lower, third, first_road, last_road
    cdef int[:, ::1] halves, ancestors, came_by
    cdef double[::1] time, flow
    cdef double[:, ::1] reached, passing
    cdef Index roads, first_start

    def __init__(self, const Index[::1] first, const int[::1] higher, const int[::1] depth, const int[::1] ends,
                 const Index[::1] row_start, const Index[::1] column, Index first_start):
        """The neighbours are sorted. `ends` are the vertices at which routes start and end.

        In a load, a turn is at `row_start[road] + column[next road]`, an exit just before the next road's row, and a
        start at `first_start + road`. The number of roads stands for an arc that leaves the network.
        """
        cdef Index vertex, a, b, across, count = 0, edges = higher.shape[0]
        self.first, self.higher, self.depth, self.ends = first, higher, np.array(depth), ends
        self.row_start, self.column, self.first_start, self.roads = row_start, column, first_start, column.shape[0]
        widths = np.diff(first)
        self.lower = np.repeat(np.arange(widths.size, dtype=np.intc), widths)
        self.third = np.empty((widths * (widths - 1) // 2).sum(), np.intc)
        for vertex in range(first.shape[0] - 1):
            for a in range(first[vertex], first[vertex + 1]):
                across = first[higher[a]]
                for b in range(a + 1, first[vertex + 1]):
                    while higher[across] != higher[b]:
                        across += 1
                    self.third[count], count = across, count + 1
        self.time, self.flow = np.empty((2, 2 * edges))
        self.first_road, self.last_road = np.empty((2, 2 * edges), np.intc)
        self.halves = np.empty((2 * edges, 2), np.intc)
        shape = ends.shape[0], np.asarray(depth)[ends].max(initial=0) + 1
        self.ancestors, self.came_by = np.empty((2, *shape), np.intc)
        self.reached, self.passing = np.empty((2, *shape))
        for a in range(ends.shape[0]):
            vertex = ends[a]
            for b in range(depth[vertex], -1, -1):
                self.ancestors[a, b] = vertex
                vertex = higher[first[vertex]] if b else vertex

    def load(self, const Index[::1] arcs, const Index[::1] roads, const double[::1] times, Index origins,
             const Index[::1] start, const Index[::1] end, const double[::1] trips, double[::1] load):
        """Add each pair's trips to the turns of its quickest route, and return which have one.

        The roads lie on the `arcs`, and take the `times`. Pairs index `ends`, whose first so many are `origins`.
        """
        cdef unsigned char[::1] has_path = np.zeros(trips.shape[0], np.uint8)
        cdef Tally turns = Tally(&load[0], NULL, 0), flows = Tally(&self.flow[0], NULL, 0)
        cdef Index index
        with nogil:
            self.search(arcs, roads, times, origins)
            for index in range(trips.shape[0]):
                has_path[index] = self.meet(start[index], end[index], trips[index], &turns)
            for index in range(self.ends.shape[0]):
                self.descend(index, UP if index < origins else DOWN, &flows, &turns)
            for index in range(self.flow.shape[0] - 1, -1, -1):  # a shortcut's halves come earlier
                if self.flow[index] > 0:
                    self.unpack(index, &turns)
        return np.asarray(has_path).view(bool)

    def load_apart(self, const Index[::1] arcs, const Index[::1] roads, const double[::1] times, Index origins,
                   const Index[::1] start, const Index[::1] end, const double[::1] trips, const Index[::1] order,
                   const Index[::1] first):
        """The load of each group of pairs, as the values, columns and row starts of a sparse matrix.

        A group has the pairs from `first[group]` on in `order`, which share their destination.
        """
        cdef Index size = self.first_start + self.roads, group, index, pair, total = 0
        cdef double[::1] amounts = np.zeros(size), values = np.empty(0)
        cdef int[::1] places = np.empty(0, np.intc), used = np.empty(self.flow.shape[0] + 1, np.intc)
        cdef int[::1] parents = np.zeros(self.flow.shape[0], np.intc), ready = np.empty(self.flow.shape[0], np.intc)
        cdef Index[::1] row_starts = np.zeros(first.shape[0], np.int64)
        cdef Tally turns, flows
        self.search(arcs, roads, times, origins)
        for group in range(first.shape[0] - 1):
            if total + size >= places.shape[0]:
                places, values = np.resize(places, 2 * total + size + 1), np.resize(values, 2 * total + size + 1)
            turns, flows = Tally(&amounts[0], &places[total], 0), Tally(&self.flow[0], &used[0], 0)
            for index in range(first[group], first[group + 1]):
                pair = order[index]
                if self.meet(start[pair], end[pair], trips[pair], &turns):
                    self.descend(start[pair], UP, &flows, &turns)
            if first[group] < first[group + 1]:
                self.descend(end[order[first[group]]], DOWN, &flows, &turns)
            self.unpack_few(&flows, &parents[0], &ready[0], &turns)
            for index in range(total, total + turns.count):
                values[index], amounts[places[index]] = amounts[places[index]], 0.0
            total += turns.count
            row_starts[group + 1] = total
        return np.asarray(values[:total]), np.asarray(places[:total]), np.asarray(row_starts)

    cdef void search(self, const Index[::1] arcs, const Index[::1] roads, const double[::1] times, Index origins
                     ) noexcept nogil:
        cdef Index end
        self.customise(arcs, roads, times)
        for end in range(self.ends.shape[0]):
            self.climb(end, UP if end < origins else DOWN)

    cdef void customise(self, const Index[::1] arcs, const Index[::1] roads, const double[::1] times) noexcept nogil:
        """Each arc takes the least time of its road and of the ways through lower vertices."""
        cdef double* time = &self.time[0]
        cdef const int* third = &self.third[0] if self.third.shape[0] else NULL
        cdef Index vertex, a, b, arc
        self.time[:] = FAR
        self.flow[:] = 0.0
        self.halves[:, :] = -1
        for a in range(arcs.shape[0]):
            time[arcs[a]], self.first_road[arcs[a]], self.last_road[arcs[a]] = times[a], roads[a], roads[a]
        for vertex in range(self.first.shape[0] - 1):
            for arc in range(2 * self.first[vertex], 2 * self.first[vertex + 1]):  # these are final by now
                if self.halves[arc, 0] >= 0:
                    self.first_road[arc] = self.first_road[self.halves[arc, 0]]
                    self.last_road[arc] = self.last_road[self.halves[arc, 1]]
            for a in range(self.first[vertex], self.first[vertex + 1]):
                for b in range(a + 1, self.first[vertex + 1]):
                    self.shorten(time, 2 * third[0] + UP, 2 * a + DOWN, 2 * b + UP)
                    self.shorten(time, 2 * third[0] + DOWN, 2 * b + DOWN, 2 * a + UP)
                    third += 1

    cdef inline void shorten(self, double* time, Index arc, Index down, Index up) noexcept nogil:
        if time[down] + time[up] < time[arc]:
            time[arc], self.halves[arc, 0], self.halves[arc, 1] = time[down] + time[up], down, up

    cdef void climb(self, Index end, int way) noexcept nogil:
        """By depth, the least time from an origin up to each of its ancestors, or from each down to a destination."""
        cdef double* reached = &self.reached[end, 0]
        cdef int* came_by = &self.came_by[end, 0]
        cdef const double* time = &self.time[0] + way
        cdef const int* depth = &self.depth[0]
        cdef const int* higher = &self.higher[0]
        cdef int level, vertex, bottom = depth[self.ends[end]]
        cdef Index edge
        cdef double so_far
        for level in range(bottom + 1):
            reached[level], self.passing[end, level] = FAR, 0.0
        reached[bottom], came_by[bottom] = 0.0, -1
        for level in range(bottom, 0, -1):
            vertex, so_far = self.ancestors[end, level], reached[level]
            if so_far < FAR:
                for edge in range(self.first[vertex], self.first[vertex + 1]):
                    if so_far + time[2 * edge] < reached[depth[higher[edge]]]:
                        reached[depth[higher[edge]]] = so_far + time[2 * edge]
                        came_by[depth[higher[edge]]] = 2 * edge + way

    cdef bint meet(self, Index origin, Index destination, double trips, Tally* turns) noexcept nogil:
        """At the best of their common ancestors."""
        cdef const double* forward = &self.reached[origin, 0]
        cdef const double* backward = &self.reached[destination, 0]
        cdef int level, best = -1, common = 0, middle
        cdef int beyond = min(self.depth[self.ends[origin]], self.depth[self.ends[destination]]) + 1
        cdef double least = FAR
        while common < beyond:
            middle = (common + beyond) >> 1
            if self.ancestors[origin, middle] == self.ancestors[destination, middle]:
                common = middle + 1
            else:
                beyond = middle
        for level in range(common):
            if forward[level] + backward[level] < least:
                best, least = level, forward[level] + backward[level]
        if best < 0:
            return False
        self.passing[origin, best] += trips
        self.passing[destination, best] += trips
        self.join(self.came_by[origin, best], self.came_by[destination, best], trips, turns)
        return True

    cdef inline void join(self, int before, int after, double trips, Tally* turns) noexcept nogil:
        """Count the turn between two arcs. There is none before the origin, and none after the destination."""
        if after < 0:
            return
        if before < 0:
            add(turns, self.first_start + self.first_road[after], trips)
        elif self.first_road[after] == self.roads:
            add(turns, self.row_start[self.last_road[before] + 1] - 1, trips)
        else:
            add(turns, self.row_start[self.last_road[before]] + self.column[self.first_road[after]], trips)

    cdef void descend(self, Index end, int way, Tally* flows, Tally* turns) noexcept nogil:
        """Take the trips from the meetings back to an end."""
        cdef double* passing = &self.passing[end, 0]
        cdef int level, arc, below
        cdef double trips
        for level in range(self.depth[self.ends[end]]):
            if passing[level] > 0:
                trips, passing[level], arc = passing[level], 0.0, self.came_by[end, level]
                below = self.depth[self.lower[arc >> 1]]
                add(flows, arc, trips)
                passing[below] += trips
                if way == UP:
                    self.join(self.came_by[end, below], arc, trips, turns)
                else:
                    self.join(arc, self.came_by[end, below], trips, turns)

    cdef inline void unpack(self, Index arc, Tally* turns) noexcept nogil:
        """A shortcut's trips take its two halves, and the turn between them."""
        if self.halves[arc, 0] >= 0:
            self.flow[self.halves[arc, 0]] += self.flow[arc]
            self.flow[self.halves[arc, 1]] += self.flow[arc]
            self.join(self.halves[arc, 0], self.halves[arc, 1], self.flow[arc], turns)
        self.flow[arc] = 0.0

    cdef void unpack_few(self, Tally* flows, int* parents, int* ready, Tally* turns) noexcept nogil:
        """Only the listed arcs and those within them, each once all the shortcuts that it is half of are done."""
        cdef Index index = 0, side, count = 0, tops = flows.count
        cdef int arc, half
        while index < flows.count:
            arc, index = flows.listed[index], index + 1
            for side in range(2 if self.halves[arc, 0] >= 0 else 0):
                half = self.halves[arc, side]
                flows.listed[flows.count] = half
                flows.count += parents[half] == 0 and self.flow[half] == 0
                parents[half] += 1
        for index in range(tops):
            if parents[flows.listed[index]] == 0:
                ready[count], count = flows.listed[index], count + 1
        while count:
            arc, count = ready[count - 1], count - 1
            self.unpack(arc, turns)
            for side in range(2 if self.halves[arc, 0] >= 0 else 0):
                half = self.halves[arc, side]
                parents[half] -= 1
                if parents[half] == 0:
                    ready[count], count = half, count + 1


def depths(const Index[::1] first, const int[::1] higher):
    """Of each vertex in the elimination tree, and the edges that a search from it looks at."""
    cdef int[::1] depth = np.zeros(first.shape[0] - 1, np.intc)
    cdef Index[::1] above = np.zeros(first.shape[0] - 1, np.int64)
    cdef Index vertex
    for vertex in range(depth.shape[0] - 1, -1, -1):
        if first[vertex] < first[vertex + 1]:
            depth[vertex] = depth[higher[first[vertex]]] + 1
            above[vertex] = above[higher[first[vertex]]] + first[vertex + 1] - first[vertex]
    return np.asarray(depth), np.asarray(above)
