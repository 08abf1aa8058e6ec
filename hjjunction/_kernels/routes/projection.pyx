"""One step towards dynamic equilibrium, for one destination. Choices hold from each sample to the next.

The least cost to go is      V(leg, t) = cost(leg, t) + min over its turns of V(next leg, t + time(leg, t)).
"""

import numpy as np

from libc.stdint cimport uint64_t

from hjjunction._kernels.common.basics cimport Index, Input, Output, larger, smaller
from hjjunction._kernels.routes.clock cimport Choices, Clock, choices_of, clock_of, later
from hjjunction._kernels.routes.graph cimport Graph, TurnKind, graph_of, in_quanta, is_exit


cdef enum:
    MOST_PASSES = 100
    MARGIN = 10  # a leg has choices for half as long again as it had traffic, and for so many more intervals


cdef struct Steps:
    # From a turn with share p and an excess time e, the share min(p, (p + floor) * min(most, rate * e)) moves.
    double rate
    double floor
    double most
    # A move of share m is taken to add `effect * m` to the time of the turn. That fades in each interval.
    double effect
    double fading
    double tolerance  # of the least times


cdef inline double lower_to(Output values, Input others, Index count) noexcept nogil:
    """values = min(values, others). Returns the greatest fall."""
    cdef double gain = 0.0
    cdef Index i
    for i in range(count):
        gain = larger(values[i] - others[i], gain)
        values[i] = smaller(values[i], others[i])
    return gain


cdef class Projection:
    """The work space of one thread."""

    cdef Graph graph
    cdef Clock clock
    cdef object arrays
    cdef const int[::1] u_turns
    cdef int[::1] first_branch, listed, turns, first, open_turns
    cdef int[::1] latest  # the last sample at which traffic enters each leg
    cdef unsigned char[::1] is_listed
    cdef uint64_t[::1] stale  # by leg, a bit for each block of samples in which its `at_end` has fallen
    cdef Index block
    cdef double[:, ::1] least, at_end, costs, shares  # `least` is from a leg's start, and `at_end` from its end
    cdef double[::1] effects
    cdef float[::1] start, share
    cdef int branches

    def __init__(self, graph, clock):
        self.arrays, self.graph, self.clock = (graph, clock), graph_of(graph), clock_of(clock)
        legs, turns, n, widest = self.graph.legs, len(graph.source), self.clock.samples, np.diff(graph.first_turn).max()
        self.first_branch, self.listed = np.full((2, legs), -1, np.intc)
        self.latest, self.is_listed = np.zeros(legs, np.intc), np.zeros(legs, np.uint8)
        self.stale, self.block = np.zeros(legs, np.uint64), max(16, (n + 63) // 64)
        self.least, self.at_end = np.empty((2, legs, n))
        self.costs, self.shares = np.empty((2, widest, n))
        self.open_turns, self.effects = np.empty(widest, np.intc), np.empty(widest)
        self.turns, self.first = np.zeros((2, turns + 1), np.intc)
        self.start, self.share = np.empty((2, turns * n), np.float32)

    def improve(self, given, const int[::1] origins, int last_start, const int[::1] order, const int[::1] u_turns,
                Steps steps):
        """Returns the least times, by origin and sample, and the arrays of better choices.

        Nobody sets off after the sample `last_start`.
        `order` has the legs with a path, the nearest first. No route gets more U-turns than `u_turns` says it needs.
        """
        cdef Choices choices = choices_of(given)
        cdef int index, count = 0, done = 0, branch
        self.u_turns, self.branches = u_turns, 0
        with nogil:
            self.find_least(order, steps.tolerance)
            for index in range(choices.branches - 1, -1, -1):
                self.first_branch[self.graph.source[choices.turn[index]]] = index
            self.find_latest(&choices, origins, last_start, order)
            for index in range(origins.shape[0]):
                count = self.list_leg(origins[index], count)
            while done < count:
                branch = self.branches
                self.choose(&choices, self.listed[done], &steps)
                for index in range(branch, self.branches):
                    self.pass_latest(self.turns[index], &self.start[0], &self.share[0], &self.first[index])
                    count = self.list_leg(self.graph.target[self.turns[index]], count)
                done += 1
            for index in range(count):
                self.is_listed[self.listed[index]] = False
            for index in range(choices.branches):
                self.first_branch[self.graph.source[choices.turn[index]]] = -1
        changes = self.first[self.branches]
        better = self.turns[:self.branches], self.first[:self.branches + 1], self.start[:changes], self.share[:changes]
        return np.asarray(self.least)[origins], [np.array(each) for each in better]

    cdef inline int list_leg(self, int leg, int count) noexcept nogil:
        if self.is_listed[leg] or is_exit(&self.graph, leg):
            return count
        self.is_listed[leg], self.listed[count] = True, leg
        return count + 1

    cdef inline bint is_open(self, int turn) noexcept nogil:
        cdef int kind = self.graph.kind[turn], needed = self.u_turns[self.graph.target[turn]]
        return (kind != TurnKind.BANNED and needed >= 0
                and needed + (kind == TurnKind.U_TURN) <= self.u_turns[self.graph.source[turn]])

    cdef inline const double* cost_of(self, int turn, Index first, Index stop, double* spare) noexcept nogil:
        """The least time to go by a turn, for each time of coming to it. It holds from the sample `first` to `stop`."""
        cdef const double* onward = &self.least[self.graph.target[turn], 0]
        cdef Index sample, row = self.clock.turn_row[turn] * self.clock.samples
        if row < 0:
            return onward
        for sample in range(first, stop):
            spare[sample] = self.clock.costs[row + sample] + later(&self.clock, onward, row + sample)
        return spare

    cdef void find_least(self, const int[::1] order, double tolerance) noexcept nogil:
        """Passes over the legs, the nearest first. One that improves makes those before it stale, if they gain too."""
        cdef int index, leg, _pass
        cdef Index sample
        cdef bint any_stale = True, has_arrived
        for index in range(order.shape[0]):
            leg = order[index]
            has_arrived = is_exit(&self.graph, leg)
            self.stale[leg] = ~(<uint64_t>0) if has_arrived else 0
            for sample in range(self.clock.samples):
                self.least[leg, sample], self.at_end[leg, sample] = 0.0 if has_arrived else 1e30, 1e30
        for _pass in range(MOST_PASSES):
            if not any_stale:
                return
            any_stale = False
            for index in range(order.shape[0]):
                if self.stale[order[index]]:
                    any_stale |= self.update_least(order[index], tolerance)

    cdef uint64_t update_blocks(self, int leg) noexcept nogil:
        """Those in which a vehicle enters that leaves in a stale one. Returns them."""
        cdef const Clock* clock = &self.clock
        cdef double* least = &self.least[leg, 0]
        cdef const double* at_end = &self.at_end[leg, 0]
        cdef Index sample, first = 0, stop, low, high, row = clock.leg_row[leg] * clock.samples
        cdef uint64_t stale = self.stale[leg], updated = 0, bit = 1
        self.stale[leg] = 0
        if is_exit(&self.graph, leg):
            return stale
        while first < clock.samples:
            stop = min(first + self.block, clock.samples)
            low, high = clock.before[row + first], clock.before[row + first]
            for sample in range(first, stop):
                low, high = min(low, clock.before[row + sample]), max(high, clock.before[row + sample])
            if (stale >> (low // self.block)) << (63 - (high + 1) // self.block + low // self.block):
                updated |= bit
                for sample in range(first, stop):
                    least[sample] = clock.costs[row + sample] + later(clock, at_end, row + sample)
            first, bit = stop, bit << 1
        return updated

    cdef bint update_least(self, int leg, double tolerance) noexcept nogil:
        """Returns whether another leg became stale."""
        cdef const Graph* graph = &self.graph
        cdef const double* cost
        cdef Index first, stop
        cdef int index, turn, before
        cdef uint64_t bit, updated = self.update_blocks(leg)
        cdef bint any_stale = False
        for index in range(graph.first_into[leg], graph.first_into[leg + 1]):
            turn = graph.into[index]
            before, first, bit = graph.source[turn], 0, 1
            while first < self.clock.samples and self.is_open(turn):
                stop = min(first + self.block, self.clock.samples)
                if updated & bit or self.clock.turn_row[turn] >= 0:
                    cost = self.cost_of(turn, first, stop, &self.costs[0, 0])
                    if lower_to(&self.at_end[before, first], cost + first, stop - first) > tolerance:
                        self.stale[before] |= bit
                        any_stale = True
                first, bit = stop, bit << 1
        return any_stale

    cdef inline Index last_to_leave(self, int leg) noexcept nogil:
        """The last interval in which traffic comes to a leg's end."""
        return self.clock.before[self.clock.leg_row[leg] * self.clock.samples + self.latest[leg]]

    cdef bint pass_latest(self, int turn, const float* start, const float* share, const int* first) noexcept nogil:
        """From a branch's source to its target. `first` bounds its steps. Returns whether that made it later."""
        cdef int target = self.graph.target[turn], change = first[1] - 1, latest
        if self.latest[self.graph.source[turn]] < 0 or is_exit(&self.graph, target):
            return False
        latest = self.last_to_leave(self.graph.source[turn]) + 1
        while change > first[0] and (share[change] == 0 or start[change] >= latest * self.clock.spacing):
            latest, change = min(latest, <int>(start[change] / self.clock.spacing + 0.999)), change - 1
        if self.clock.turn_row[turn] >= 0:
            latest = self.clock.before[self.clock.turn_row[turn] * self.clock.samples + latest] + 1
        if share[change] == 0 or latest <= self.latest[target]:
            return False
        self.latest[target] = latest
        return True

    cdef void find_latest(self, const Choices* choices, const int[::1] origins, int last_start, const int[::1] order
                          ) noexcept nogil:
        """Passes over the legs, the furthest first, under the choices that were followed."""
        cdef int index, branch, leg, _pass
        cdef bint any_later = True
        self.latest[:] = -1
        for index in range(origins.shape[0]):
            self.latest[origins[index]] = last_start
        for _pass in range(MOST_PASSES):
            if not any_later:
                return
            any_later = False
            for index in range(order.shape[0] - 1, -1, -1):
                leg = order[index]
                branch = self.first_branch[leg]
                while 0 <= branch < choices.branches and self.graph.source[choices.turn[branch]] == leg:
                    any_later |= self.pass_latest(
                        choices.turn[branch], choices.start, choices.share, choices.first + branch)
                    branch += 1

    cdef void choose(self, const Choices* choices, int leg, const Steps* steps) noexcept nogil:
        """Going forward in time, move shares to the turn that is best at the end of each interval.

        Once its traffic has passed, a leg sends all to the turn that is best in the end. Those turns form no loop.
        """
        cdef Index interval, sample, n = self.clock.samples
        cdef Index busy = 0 if self.latest[leg] < 0 else min(3 * self.last_to_leave(leg) // 2 + MARGIN, n - 1)
        cdef int turn, way, best, ways = 0, best_in_the_end = 0
        cdef const double* cost
        cdef double excess, moved, spare, least_in_the_end = 1e300
        for turn in range(self.graph.first_turn[leg], self.graph.first_turn[leg + 1]):
            if self.is_open(turn):
                cost = self.cost_of(turn, 0, n, &self.costs[ways, 0])
                for sample in range(busy + 1):
                    self.costs[ways, sample] = cost[sample]
                if cost[n - 1] < least_in_the_end:
                    best_in_the_end, least_in_the_end = ways, cost[n - 1]
                self.read_shares(choices, turn, busy, &self.shares[ways, 0])
                self.open_turns[ways], self.effects[ways], ways = turn, 0.0, ways + 1
        for interval in range(busy):
            best, spare = 0, 1.0  # what no open turn has: all, on a leg that is new
            for way in range(ways):
                self.effects[way] *= steps.fading
                self.costs[way, interval + 1] += self.effects[way]
                spare -= self.shares[way, interval]
                if self.costs[way, interval + 1] < self.costs[best, interval + 1] - 1e-9 * self.clock.spacing:
                    best = way
            for way in range(ways):
                excess = self.costs[way, interval + 1] - self.costs[best, interval + 1]
                if self.shares[way, interval] > 0 and excess > 0:
                    moved = (self.shares[way, interval] + steps.floor) * smaller(steps.most, steps.rate * excess)
                    moved = smaller(in_quanta(moved), self.shares[way, interval])
                    self.shares[way, interval] -= moved
                    self.shares[best, interval] += moved
                    self.effects[way] -= steps.effect * moved
                    self.effects[best] += steps.effect * moved
            self.shares[best, interval] += spare
        for way in range(ways):
            self.shares[way, busy] = way == best_in_the_end
            self.write_shares(self.open_turns[way], busy + 1, &self.shares[way, 0])

    cdef void read_shares(self, const Choices* choices, int turn, Index count, double* shares) noexcept nogil:
        """Those in the middle of each interval."""
        cdef int change, leg = self.graph.source[turn], branch = self.first_branch[leg]
        cdef Index interval
        for interval in range(count):
            shares[interval] = 0.0
        while 0 <= branch < choices.branches and self.graph.source[choices.turn[branch]] == leg:
            if choices.turn[branch] == turn:
                change = choices.first[branch]
                for interval in range(count):
                    while (change + 1 < choices.first[branch + 1]
                           and choices.start[change + 1] <= (interval + 0.5) * self.clock.spacing):
                        change += 1
                    shares[interval] = choices.share[change]
            branch += 1

    cdef void write_shares(self, int turn, Index count, const double* shares) noexcept nogil:
        """A turn that nobody ever takes is no branch."""
        cdef int first = self.first[self.branches], at = first
        cdef Index interval
        for interval in range(count):
            if interval == 0 or shares[interval] != shares[interval - 1]:
                self.start[at], self.share[at], at = interval * self.clock.spacing, shares[interval], at + 1
        if at > first + 1 or shares[0] > 0:
            self.turns[self.branches], self.first[self.branches + 1] = turn, at
            self.branches += 1
