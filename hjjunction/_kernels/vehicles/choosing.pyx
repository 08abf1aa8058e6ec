"""The loops of the vehicles' equilibrium: timing a run, searching for better routes, and moving vehicles to them."""

import numpy as np

from hjjunction._kernels.vehicles import records

from libc.stdint cimport uint16_t, uint64_t
from libc.string cimport memcpy

from hjjunction._kernels.common.arrays cimport to_read, to_write
from hjjunction._kernels.common.basics cimport Index, larger, prefetch, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER, event_of, key_of, pop, push
from hjjunction._kernels.vehicles.records cimport Passage
from hjjunction._kernels.vehicles.times cimport (
    Times, Traveller, Way, charge_at, cost_of, gain_of, place_of, time_at, time_by)


cpdef enum:
    GOALS = 16  # of a group; their costs fill one line of the cache


cdef enum:
    ROUGH_PASSES = 3
    PATIENCE = 200  # roads that a search may try, beside three for each of the old route
    AHEAD = 12  # arcs whose times are being fetched

cdef double ROUND_OFF = 1e-6, CLEAR_GAIN = 0.02  # of a cost
cdef double DOUBT = 0.98  # a route may cost so much less than the sweep says


cdef struct Arc:
    int road
    int head  # a rank


cdef struct Label:
    double cost
    double t  # of entering
    int came_by
    int before  # the leg
    int search  # that set it; negative once it is final


cdef char[::1] sample = bytearray(64)
WAY = np.asarray(<Way[:1]><Way*>&sample[0]).dtype
TRAVELLER = np.asarray(<Traveller[:1]><Traveller*>&sample[0]).dtype
LABEL = np.asarray(<Label[:1]><Label*>&sample[0]).dtype
INT, BYTE, SHORT, KEY, FLOAT, DOUBLE = map(np.dtype, (np.intc, np.uint8, np.uint16, np.uint64, np.float32, np.float64))


cdef Times times_of(table) except *:
    cdef Times times
    times.ways, times.first_turn = <const Way*>to_read(table.ways, WAY), <const int*>to_read(table.first_turn, INT)
    times.values, times.samples = <float*>to_write(table.values, FLOAT), table.values.shape[1]
    times.roads, times.spacing, times.first_step = table.roads, table.spacing, NULL
    if table.charges.size:
        times.first_step = <const int*>to_read(table.first_step, INT)
        times.starts = <const double*>to_read(table.starts, DOUBLE)
        times.charges = <const double*>to_read(table.charges, DOUBLE)
    return times


def add_passages(table, passages, travellers, entries):
    """To the table's sums and counts. `entries` has when each vehicle came to its leg, and its crossing time."""
    cdef Times times = times_of(table)
    cdef const Passage* log = <const Passage*>to_read(passages, records.PASSAGE)
    cdef const Traveller* all_of_them = <const Traveller*>to_read(travellers, TRAVELLER)
    cdef float* counts = <float*>to_write(table.counts, FLOAT)
    cdef double* entered = <double*>to_write(entries, DOUBLE)
    cdef Index index, at, count = len(passages)
    cdef const Way* way
    cdef double* own
    cdef float size
    with nogil:
        for index in range(count):
            if index + 8 < count:
                prefetch(entered + 2 * log[index + 8].vehicle)
                prefetch(all_of_them + log[index + 8].vehicle)
                prefetch(times.ways + log[index + 8].turn)
            if log[index].leaves_road:
                way, own = times.ways + log[index].turn, entered + 2 * log[index].vehicle
                if own[0] >= 0:
                    at = place_of(&times, way.row, own[0])
                    size = all_of_them[log[index].vehicle].size
                    times.values[at] += size * (log[index].time - own[0] - own[1])
                    counts[at] += size
                own[0], own[1] = log[index].time, way.crossing


cdef class Queues:
    """A point queue for each row says how its times change when a vehicle comes or goes.

    Its wait at the end of a sample is w = max(w before + vehicles x headway - spacing, 0).
    """

    cdef Times times
    cdef float* counts
    cdef float* waits
    cdef const float* headways
    cdef object kept

    def __init__(self, table, headways):
        waits = np.empty_like(table.values)
        self.times, self.kept = times_of(table), (table, waits, headways)
        self.counts, self.waits = <float*>to_write(table.counts, FLOAT), <float*>to_write(waits, FLOAT)
        self.headways = <const float*>to_read(headways, FLOAT)
        cdef Index row, at, samples = self.times.samples
        cdef double wait
        for row in range(len(headways)):
            wait = 0.0
            for at in range(row * samples, (row + 1) * samples):
                self.waits[at] = larger(wait + self.counts[at] * self.headways[row] - self.times.spacing, 0.0)
                wait = self.waits[at]

    cdef void add(self, int row, double t, double size) noexcept nogil:
        cdef Index first = <Index>row * self.times.samples
        cdef Index at = place_of(&self.times, row, t)
        cdef double wait = self.waits[at - 1] if at > first else 0.0, before = 0.0, change
        cdef float new
        self.counts[at] += size
        while at < first + self.times.samples:
            new = larger(wait + self.counts[at] * self.headways[row] - self.times.spacing, 0.0)
            change, wait, self.waits[at] = new - self.waits[at], new, new
            self.times.values[at] += 0.5 * (before + change)
            if change == 0:
                break
            before, at = change, at + 1

    cdef void drive(self, const Traveller* who, const int* route, double sign) noexcept nogil:
        cdef double t = who.depart, time
        cdef const Way* way
        while True:
            way, route = self.times.ways + route[0], route + 1
            time = time_by(&self.times, way, t)
            self.add(way.row, t, sign * who.size)
            t += time
            if way.road == NONE:
                return

    cdef double grain(self, const Traveller* who, const int* route) noexcept nogil:
        """The most that it adds to any queue on a route, as a part of the route's time."""
        cdef double t = who.depart, most = 0.0
        cdef const Way* way
        while True:
            way, route = self.times.ways + route[0], route + 1
            if self.waits[place_of(&self.times, way.row, t)] > 0:
                most = larger(most, who.size * self.headways[way.row])
            t += time_by(&self.times, way, t)
            if way.road == NONE:
                return most / (t - who.depart)

    def move(self, travellers, routes, const int[::1] vehicles, const int[::1] offered):
        """Each vehicle in turn takes the route that it is offered, if it still gains by that.

        A gain of less than half its own headway would only make the next vehicle move back.
        """
        cdef Traveller* all_of_them = <Traveller*>to_write(travellers, TRAVELLER)
        cdef const int* turns = <const int*>to_read(routes, INT)
        cdef Traveller* who
        cdef const int* old
        cdef const int* new
        cdef int index
        cdef double gain
        with nogil:
            for index in range(vehicles.shape[0]):
                who = all_of_them + vehicles[index]
                old, new = turns + who.route, turns + offered[index]
                gain = gain_of(&self.times, who, old, new)
                if gain > CLEAR_GAIN or gain > ROUND_OFF + 0.5 * larger(self.grain(who, old), self.grain(who, new)):
                    self.drive(who, old, -1.0)
                    self.drive(who, new, 1.0)
                    who.route = offered[index]


cdef class Finder:
    """The work space of one thread. It serves one group of goals at a time.

    A sweep backwards in time gives the least cost from each node to each goal, at a few moments and without regard to
    turns. That guides an A* search over the turns, for each vehicle.
    """

    cdef Times times
    cdef const int* first_out  # by vertex, and one more: in `out`
    cdef const int* out  # roads
    cdef const int* heads  # by road, a vertex. A node that trips may not pass has a second one, for arriving.
    cdef const uint16_t* goals  # by vertex, a bit for each goal that is there
    cdef float* to_go  # by layer, rank of a vertex, and goal
    cdef int* ranks
    cdef int* last_arcs  # by rank
    cdef Arc* arcs
    cdef Label* labels  # by road, and one more for the goal
    cdef uint64_t* heap
    cdef int vertices, layers, searches
    cdef double layer_spacing
    cdef dict kept

    def __init__(self, graph, int most_layers):
        self.vertices = len(graph.first_out)  # and one more
        self.kept = kept = {"graph": graph, "to_go": np.empty((most_layers * self.vertices + 1) * GOALS, FLOAT)}
        kept["labels"], kept["heap"] = np.zeros(len(graph.heads) + 1, LABEL), np.empty(graph.turns + 1, KEY)
        self.first_out, self.out = <const int*>to_read(graph.first_out, INT), <const int*>to_read(graph.out, INT)
        self.heads, self.labels = <const int*>to_read(graph.heads, INT), <Label*>to_write(kept["labels"], LABEL)
        self.heap, self.to_go = <uint64_t*>to_write(kept["heap"], KEY), <float*>to_write(kept["to_go"], FLOAT)
        kept["ranks"], kept["last_arcs"] = np.empty((2, self.vertices), INT)
        kept["arcs"] = np.zeros((len(graph.heads) + AHEAD, 2), INT)
        self.ranks, self.last_arcs = <int*>to_write(kept["ranks"], INT), <int*>to_write(kept["last_arcs"], INT)
        self.arcs = <Arc*>to_write(kept["arcs"], INT)
        self.to_go += -(<size_t>self.to_go // sizeof(float)) % GOALS  # to the start of a line

    def sweep(self, table, goals, const int[::1] order, const float[:, ::1] times, const float[:, ::1] costs,
              double spacing):
        """`times` and `costs` are by layer and road. `order` has the vertices that lead to a goal, the nearest first.

        The last layer holds for ever, and is exact if it is the only one. Each other one starts from the next.
        """
        self.times, self.goals = times_of(table), <const uint16_t*>to_read(goals, SHORT)
        self.kept["table"], self.kept["goals"] = table, goals
        self.layers, self.layer_spacing = times.shape[0], spacing
        cdef int layer = self.layers - 1, count = order.shape[0], passes = 0
        cdef Index at, size = <Index>self.vertices * GOALS
        with nogil:
            self.lay_out(order)
            for at in range(layer * size, (layer + 1) * size):
                self.to_go[at] = NEVER
            while self.relax(layer, order, &times[layer, 0], &costs[layer, 0]):
                passes += 1
                if self.layers > 1 and passes == ROUGH_PASSES:
                    break
            for layer in range(self.layers - 2, -1, -1):
                memcpy(self.to_go + layer * size, self.to_go + (layer + 1) * size, (count + 1) * GOALS * sizeof(float))
                self.relax(layer, order, &times[layer, 0], &costs[layer, 0])

    cdef void lay_out(self, const int[::1] order) noexcept nogil:
        """A pass then goes through memory in one line. All vertices that lead to no goal share the next rank."""
        cdef int rank, index, arcs = 0
        for index in range(self.vertices - 1):
            self.ranks[index] = order.shape[0]
        for rank in range(order.shape[0]):
            self.ranks[order[rank]] = rank
        for rank in range(order.shape[0]):
            for index in range(self.first_out[order[rank]], self.first_out[order[rank] + 1]):
                self.arcs[arcs] = Arc(road=self.out[index], head=self.ranks[self.heads[self.out[index]]])
                arcs += 1
            self.last_arcs[rank] = arcs

    cdef bint relax(self, int layer, const int[::1] order, const float* times, const float* costs) noexcept nogil:
        """One pass over a layer. Returns whether it lowered any cost."""
        cdef float least[GOALS]
        cdef float place, cost, way, rate = 1 / self.layer_spacing, last = self.layers - 1
        cdef Index size = <Index>self.vertices * GOALS
        cdef const float* before
        cdef const float* after
        cdef float* own = self.to_go + layer * size
        cdef const Arc* arc = self.arcs
        cdef int rank, goal, floor, lowered = 0
        for rank in range(order.shape[0]):
            for goal in range(GOALS):
                least[goal] = NEVER
            if self.goals[order[rank]]:
                for goal in range(GOALS):
                    least[goal] *= not self.goals[order[rank]] >> goal & 1
            while arc != self.arcs + self.last_arcs[rank]:
                prefetch(times + arc[AHEAD].road)
                prefetch(costs + arc[AHEAD].road)
                place, cost = min(layer + times[arc.road] * rate, last), costs[arc.road]
                floor = <int>place
                before, place = self.to_go + floor * size + arc.head * GOALS, place - floor
                after, arc = before + size * (place > 0), arc + 1
                for goal in range(GOALS):
                    way = cost + before[goal] + place * (after[goal] - before[goal])
                    least[goal] = way if way < least[goal] else least[goal]
            if layer == self.layers - 1:
                for goal in range(GOALS):
                    lowered |= least[goal] < own[goal]
            memcpy(own, least, sizeof(least))
            own += GOALS
        return lowered

    cdef inline double estimate(self, int vertex, int goal, double t) noexcept nogil:
        cdef double place = smaller(t / self.layer_spacing, self.layers - 1)
        cdef Index layer = <int>place, size = <Index>self.vertices * GOALS
        cdef const float* before = self.to_go + layer * size + self.ranks[vertex] * GOALS + goal
        return before[0] + (place - layer) * (before[size * (place > layer)] - before[0])

    cdef int search(self, const Traveller* who, double trust, int patience, int* route) noexcept nogil:
        """Write the turns of the cheapest way, and return their number; or 0 after `patience` roads without one.

        It is exact if no estimate, times `trust`, is too high.
        """
        cdef const Times* times = &self.times
        cdef const Way* way
        cdef Label* label
        cdef int leg = who.origin, arrived = times.roads, turn, road, count = 0, number = self.searches + 1
        cdef long long size = 0
        cdef double so_far = 0.0, t = who.depart, time, cost, left
        self.searches = number
        while size == 0 or leg != arrived:  # the first origin has the number that stands for the goal here
            for turn in range(times.first_turn[leg], times.first_turn[leg + 1]):
                way = times.ways + turn
                if way.dislike > NEVER / 2 or (way.road == NONE and not self.goals[self.heads[leg]] >> who.goal & 1):
                    continue
                road = arrived if way.road == NONE else way.road
                label = self.labels + road
                if label.search == -number:
                    continue
                time = time_by(times, way, t)
                cost, left = so_far + time + way.dislike + charge_at(times, who.tariff, way.road, t + time), 0.0
                if label.search == number and cost >= label.cost:
                    continue
                if road != arrived:
                    left = larger(time_at(times, road, t + time), 0.0)
                    left += trust * self.estimate(self.heads[road], who.goal, t + time + left)
                if cost + left < NEVER / 2:
                    label[0] = Label(cost=cost, t=t + time, came_by=turn, before=leg, search=number)
                    push(self.heap, size, key_of(cost + left, road))
                    size += 1
            while size and self.labels[event_of(self.heap[0])].search == -number:
                size -= 1
                pop(self.heap, size)
            patience -= 1
            if not size or patience < 0:
                return 0
            leg = event_of(self.heap[0])
            so_far, t, self.labels[leg].search = self.labels[leg].cost, self.labels[leg].t, -number
        while count == 0 or leg < arrived:
            route[count], leg, count = self.labels[leg].came_by, self.labels[leg].before, count + 1
        for turn in range(count // 2):
            route[turn], route[count - 1 - turn] = route[count - 1 - turn], route[turn]
        return count

    def costs(self, travellers, routes, const int[::1] vehicles):
        """The sums of what some vehicles' routes cost, and of the least that each could. The sweep must be a bound."""
        cdef const Traveller* all_of_them = <const Traveller*>to_read(travellers, TRAVELLER)
        cdef const int* turns = <const int*>to_read(routes, INT)
        cdef int[::1] best = np.empty(self.times.roads + 2, INT)
        cdef const Traveller* who
        cdef double cost, dislike, taken = 0.0, least = 0.0
        cdef int index
        with nogil:
            for index in range(vehicles.shape[0]):
                who = all_of_them + vehicles[index]
                cost = cost_of(&self.times, who, turns + who.route, &dislike)
                taken += cost
                if self.search(who, 1.0, self.times.roads + 1, &best[0]):
                    cost = smaller(cost, cost_of(&self.times, who, &best[0], &dislike))
                least += cost
        return taken, least

    def offers(self, travellers, routes, const int[::1] vehicles, const double[::1] least_gains, const int[::1] tails,
               double trust):
        """By vehicle, the length of a route that gains enough, or 0; and the turns of those. `tails` is by leg."""
        cdef const Traveller* all_of_them = <const Traveller*>to_read(travellers, TRAVELLER)
        cdef const int* turns = <const int*>to_read(routes, INT)
        cdef int[::1] lengths = np.zeros(vehicles.shape[0], INT), found = np.empty(2 * self.times.roads + 4, INT)
        cdef const Traveller* who
        cdef double cost, dislike, hope, wanted
        cdef int index, count, patience
        cdef Index used = 0
        with nogil:
            for index in range(vehicles.shape[0]):
                who, wanted = all_of_them + vehicles[index], least_gains[vehicles[index]]
                cost = cost_of(&self.times, who, turns + who.route, &dislike)
                hope = DOUBT * self.estimate(tails[who.origin], who.goal, who.depart)
                if cost + dislike - hope <= wanted * cost:
                    continue
                if used + self.times.roads + 2 > found.shape[0]:
                    with gil:
                        found = np.tile(found, 2)
                patience = PATIENCE
                while self.times.ways[turns[who.route + (patience - PATIENCE) // 3]].road != NONE:
                    patience += 3
                count = self.search(who, trust, patience, &found[used])
                if not count:  # the sweep has missed some queue, so be greedy
                    count = self.search(who, 1.5 * trust, 2 * patience, &found[used])
                if count and gain_of(&self.times, who, turns + who.route, &found[used]) > wanted:
                    lengths[index], used = count, used + count
        return np.asarray(lengths), np.array(found[:used])


cdef int[::1] end_to_end(const int[::1] roads, const int[::1] routes, const int[::1] starts, bint with_exits):
    """Where each of the routes at `starts` would begin, and the last end. `roads` is by turn."""
    cdef Index index, at, used = 0
    cdef int[::1] firsts = np.empty(starts.shape[0] + 1, INT)
    for index in range(starts.shape[0]):
        firsts[index], at = used, starts[index]
        while roads[routes[at]] != NONE:
            at += 1
        used += at + with_exits - starts[index]
    firsts[starts.shape[0]] = used
    return firsts


def gathered(const int[::1] roads, const int[::1] routes, const int[::1] starts, Index spare):
    """The routes at `starts`, one after another, and where each begins."""
    cdef int[::1] firsts = end_to_end(roads, routes, starts, True)
    cdef int[::1] turns = np.empty(firsts[starts.shape[0]] + spare, INT)
    cdef Index index
    for index in range(starts.shape[0]):
        memcpy(&turns[firsts[index]], &routes[starts[index]], (firsts[index + 1] - firsts[index]) * sizeof(int))
    return np.asarray(turns), np.asarray(firsts)


def packed(const int[::1] roads, columns, const int[::1] routes, const int[::1] starts):
    """The same without their exits, and with each turn's entry of `columns` in its place."""
    cdef int[::1] firsts = end_to_end(roads, routes, starts, False)
    found = np.empty(firsts[starts.shape[0]], columns.dtype)
    cdef const char* codes = <const char*>to_read(columns, found.dtype)
    cdef char* written = <char*>to_write(found, found.dtype)
    cdef Index index, at, byte, width = found.itemsize
    for index in range(starts.shape[0]):
        for at in range(firsts[index], firsts[index + 1]):
            for byte in range(width):
                written[at * width + byte] = codes[routes[starts[index] + at - firsts[index]] * width + byte]
    return found, np.asarray(firsts)


def unpack(const int[::1] first_turn, const int[::1] target, columns, const int[::1] first,
           const int[::1] origins, const int[::1] chosen, int[::1] turns):
    """Write the turns of the `chosen` routes, each with its exit. Returns the first that does not fit, or NONE."""
    cdef bint is_wide = columns.itemsize == 2
    cdef const void* codes = to_read(columns, SHORT if is_wide else BYTE)
    cdef int index, at, leg, column
    cdef Index used = 0
    for index in range(chosen.shape[0]):
        leg = origins[index]
        for at in range(first[chosen[index]], first[chosen[index] + 1]):
            column = (<const uint16_t*>codes)[at] if is_wide else (<const unsigned char*>codes)[at]
            if first_turn[leg] + column >= first_turn[leg + 1] - 1:
                return index
            turns[used] = first_turn[leg] + column
            leg, used = target[turns[used]], used + 1
        turns[used], used = first_turn[leg + 1] - 1, used + 1
    return NONE
