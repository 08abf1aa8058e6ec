"""What becomes of vehicles that follow given choices, by the time at which they enter each leg.

With p the chance of arriving, and e the expected time of those that do, times p:

    p(leg, t) = sum of share * p(next leg, t + time)      e(leg, t) = time * p(leg, t) + sum of share * e(next leg, ...)

Where the clock has other costs than its times, e is of those. It is still the time that leads to the next leg.
"""

import numpy as np

from libc.math cimport fabs

from hjjunction._kernels.common.basics cimport Index, larger, smaller
from hjjunction._kernels.routes.clock cimport Choices, Clock, choices_of, clock_of, later
from hjjunction._kernels.routes.graph cimport Graph, graph_of


cdef enum:
    MOST_PASSES = 200  # over routes with loops; those without need one


cdef void mean_shares(const Clock* clock, const Choices* choices, int branch, double* shares) noexcept nogil:
    """Each sample has the mean over one spacing."""
    cdef Index sample, change, last = choices.first[branch + 1] - 1
    cdef double begin = 0.0, end
    for sample in range(clock.samples):
        shares[sample] = 0.0
    for change in range(choices.first[branch], last + 1):
        end = clock.samples
        if change < last:
            end = smaller(choices.start[change + 1] / clock.spacing + clock.lag, end)
            end *= choices.start[change + 1] > 0  # nobody follows a share that is replaced at t = 0
        sample = <Index>begin
        while sample < end:
            shares[sample] += choices.share[change] * (smaller(end, sample + 1) - larger(begin, sample))
            sample += 1
        begin = end


cdef double go_back(const Clock* clock, int row, const double* length, const double* after, double* before
                    ) noexcept nogil:
    """From p and e after a leg or a wait to those before it. Returns the greatest change in p."""
    cdef const double* times = clock.times + row * clock.samples
    cdef const double* costs = clock.costs + row * clock.samples
    cdef Index sample, n = clock.samples
    cdef double chance, expected, change = 0.0
    for sample in range(n):
        chance = expected = 0.0
        if times[sample] < 1e30:
            chance = later(clock, after, row * n + sample)
            expected = (costs[sample] if length == NULL else length[0]) * chance
            expected += later(clock, after + n, row * n + sample)
        change = larger(change, fabs(chance - before[sample]))
        before[sample], before[n + sample] = chance, expected
    return change


cdef class Expectation:
    """The work space of one thread. Given `lengths`, by leg, e is of the distance and not of the time."""

    cdef Graph graph
    cdef Clock clock
    cdef object arrays
    cdef const double[::1] lengths
    cdef int[::1] place, first_branch, order, stack, next_branch
    cdef Index[::1] changed_at, done_at
    cdef double[:, ::1] values, spare

    def __init__(self, graph, clock, lengths=None):
        self.lengths = np.zeros(0) if lengths is None else lengths
        self.arrays, self.graph, self.clock = (graph, clock), graph_of(graph), clock_of(clock)
        self.place, self.first_branch = np.full((2, self.graph.legs), -1, np.intc)
        self.order, self.stack, self.next_branch = np.zeros((3, self.graph.legs), np.intc)
        self.changed_at, self.done_at = np.zeros((2, self.graph.legs), np.int64)
        self.values, self.spare = np.zeros((0, 2 * self.clock.samples)), np.zeros((3, 2 * self.clock.samples))

    def of(self, given, const int[::1] origins, int goal=-1, double tolerance=1e-10):
        """p and e, by origin and sample. With a `goal`, arriving means entering that leg."""
        cdef Choices choices = choices_of(given)
        cdef int index, count
        with nogil:
            count = self.sort(&choices, origins)
        if count > self.values.shape[0]:
            self.values = np.empty((count + count // 2, 2 * self.clock.samples))
        with nogil:
            self.sweep(&choices, count, goal, tolerance)
        found = np.asarray(self.values)[np.asarray(self.place)[origins]]
        for index in range(count):
            self.place[self.order[index]] = -1
        for index in range(choices.branches):
            self.first_branch[self.graph.source[choices.turn[index]]] = -1
        return found[:, :self.clock.samples], found[:, self.clock.samples:]

    cdef inline bint leaves(self, const Choices* choices, int branch, int leg) noexcept nogil:
        return 0 <= branch < choices.branches and self.graph.source[choices.turn[branch]] == leg

    cdef int sort(self, const Choices* choices, const int[::1] origins) noexcept nogil:
        """List the legs that can be reached, depth first, so that each comes after those that it leads to."""
        cdef int index, leg, depth = 0, count = 0
        for index in range(choices.branches - 1, -1, -1):
            self.first_branch[self.graph.source[choices.turn[index]]] = index
        for index in range(origins.shape[0]):
            leg = origins[index]
            while True:
                if self.place[leg] == -1:
                    self.place[leg], self.next_branch[leg], self.stack[depth] = -2, self.first_branch[leg], leg
                    depth += 1
                if depth == 0:
                    break
                leg = self.stack[depth - 1]
                if self.leaves(choices, self.next_branch[leg], leg):
                    self.next_branch[leg] += 1
                    leg = self.graph.target[choices.turn[self.next_branch[leg] - 1]]
                else:
                    self.place[leg], self.order[count] = count, leg
                    count, depth = count + 1, depth - 1
        return count

    cdef void sweep(self, const Choices* choices, int count, int goal, double tolerance) noexcept nogil:
        cdef int index, leg, branch, _pass
        cdef Index sample, now = 1, n = self.clock.samples, before
        cdef bint has_arrived
        for index in range(count):
            leg = self.order[index]
            has_arrived = leg == goal or (goal < 0 and self.first_branch[leg] < 0)
            self.changed_at[leg], self.done_at[leg] = 1, 0
            for sample in range(n):
                self.values[index, sample], self.values[index, n + sample] = has_arrived, 0.0
        for _pass in range(MOST_PASSES):
            before = now
            for index in range(count):
                leg = self.order[index]
                branch = self.first_branch[leg]
                while leg != goal and self.leaves(choices, branch, leg):
                    if self.changed_at[self.graph.target[choices.turn[branch]]] > self.done_at[leg]:
                        self.done_at[leg], now = now, now + 1
                        if self.update(choices, leg) > tolerance:
                            self.changed_at[leg] = now
                        break
                    branch += 1
            if now == before:
                return

    cdef double update(self, const Choices* choices, int leg) noexcept nogil:
        cdef const Clock* clock = &self.clock
        cdef double* at_end = &self.spare[0, 0]
        cdef double* shares = &self.spare[1, 0]
        cdef double* onward
        cdef double standing = 0.0
        cdef const double* length = &self.lengths[leg] if self.lengths.shape[0] else NULL
        cdef Index sample, n = clock.samples
        cdef int turn, branch = self.first_branch[leg]
        for sample in range(2 * n):
            at_end[sample] = 0.0
        while self.leaves(choices, branch, leg):
            turn = choices.turn[branch]
            onward = &self.values[self.place[self.graph.target[turn]], 0]
            if clock.turn_row[turn] >= 0:
                go_back(clock, clock.turn_row[turn], NULL if length == NULL else &standing, onward, &self.spare[2, 0])
                onward = &self.spare[2, 0]
            if not self.leaves(choices, self.first_branch[leg] + 1, leg):  # the only way
                at_end = onward
                break
            mean_shares(clock, choices, branch, shares)
            for sample in range(n):
                at_end[sample] += shares[sample] * onward[sample]
                at_end[n + sample] += shares[sample] * onward[n + sample]
            branch += 1
        return go_back(clock, clock.leg_row[leg], length, at_end, &self.values[self.place[leg], 0])
