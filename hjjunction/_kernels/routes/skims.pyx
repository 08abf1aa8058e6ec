"""Routes of least cost from one origin, through times that change: Dijkstra's algorithm, forwards over legs.

Charges add to the cost but not to the clock, so the cheapest way to a leg need not be the start of the cheapest way on.
A leg therefore keeps every label that no other beats in both time and charge. Without charges that is one.
"""

import numpy as np

from hjjunction._kernels.common.basics cimport Index, smaller
from hjjunction._kernels.routes.graph cimport Graph, TurnKind, graph_of


cdef enum:
    NONE = -1
    BEATEN = -2  # in place of a label's next
    MOST_LABELS = 4  # of a leg; it keeps the cheapest


cdef struct Label:
    double enters, leaves
    double charge, toll, distance  # with those of its own leg
    int leg, next
    int u_turns


cdef class Skimmer:
    """The work space of one thread. The `lengths` are by turn, with the leg that it enters.

    The `exits` are those of all destinations, each of which has its own from `first_exit` on.
    """

    cdef Graph graph
    cdef object arrays, store
    cdef const double[::1, :] times  # by row and sample; a search reads many rows at about one time
    cdef const double[:, ::1] toll_steps
    cdef const double[::1] lengths, penalties, tolls, toll_starts
    cdef const int[::1] leg_row, turn_row, toll_column, exits, first_exit
    cdef double spacing, time_per_toll, horizon
    cdef Label* labels
    cdef int room, used, in_heap, missing, late_legs, first_exit_leg
    cdef bint has_charges, is_full
    cdef int[::1] first_label, arrival, heap, late
    cdef double[::1] keys, soonest
    cdef unsigned char[::1] is_wanted, is_late

    def __init__(self, graph, clock, tariff, lengths, exits, first_exit, double horizon):
        self.arrays, self.graph = graph, graph_of(graph)
        self.times, self.leg_row, self.turn_row = clock.times, clock.leg_row, clock.turn_row
        self.penalties, self.tolls = graph.legs.by_leg(tariff.penalties), graph.legs.by_leg(tariff.steady)
        self.toll_starts, self.toll_steps = tariff.starts, np.ascontiguousarray(tariff.steps)
        self.time_per_toll, self.has_charges = tariff.time_per_toll, tariff.has_tolls or tariff.has_charges
        columns = np.full(self.graph.legs, NONE, np.intc)
        columns[tariff.scheduled] = np.arange(tariff.scheduled.size)
        self.toll_column = columns
        self.spacing, self.lengths, self.exits, self.first_exit = clock.spacing, lengths, exits, first_exit
        self.first_label, self.arrival, self.late = np.full((3, self.graph.legs), NONE, np.intc)
        self.is_late, self.horizon = np.zeros(self.graph.legs, np.uint8), horizon
        self.soonest = np.zeros(self.graph.legs)
        is_exit = np.diff(graph.first_turn) == 0
        self.first_exit_leg = is_exit.argmax()
        self.is_wanted = (~is_exit | np.isin(np.arange(is_exit.size), exits)).astype(np.uint8)
        self.make_room(self.graph.legs)

    cdef make_room(self, int room):
        cdef double[::1] store = np.empty(room * sizeof(Label) // sizeof(double))
        self.store, self.labels, self.room = store, <Label*>&store[0], room
        self.heap, self.keys = np.zeros(room + 1, np.intc), np.zeros(room + 1)

    def skim(self, const int[::1] origins, double depart, double[:, :] found):
        """Fill in the time, distance and toll, by destination, of those that can be reached by the `horizon`.

        Returns, by destination, whether it has a path that ends later.
        """
        cdef unsigned char[::1] is_late = np.zeros(found.shape[1], np.uint8)
        while True:
            with nogil:
                self.search(origins, depart)
            if not self.is_full:
                break
            self.make_room(2 * self.room)
        with nogil:
            self.spread_lateness()
            self.read_off(depart, found, is_late)
        return np.asarray(is_late)

    cdef void search(self, const int[::1] origins, double depart) noexcept nogil:
        """In rounds, each with one more U-turn. A leg that an earlier round reached takes no label of a later one."""
        cdef Label start = Label(depart, depart, 0.0, 0.0, 0.0, NONE, NONE, 0)
        cdef int index, number, first = 0, stop
        self.used = self.in_heap = self.missing = self.late_legs = 0
        self.is_full = False
        for index in range(self.graph.legs):
            self.first_label[index] = self.arrival[index] = NONE
            self.is_late[index], self.soonest[index] = False, 1e300 if self.is_wanted[index] else -1.0
        for index in range(self.first_exit_leg, self.graph.legs):
            self.missing += self.is_wanted[index]
        for index in range(origins.shape[0]):
            self.enter(origins[index], depart, &start, 0.0, 0)
        while self.in_heap and self.missing and not self.is_full:
            number = self.pop()
            index = self.labels[number].leg
            if index < self.first_exit_leg:
                self.drive_on(number, TurnKind.ALLOWED)
            elif self.arrival[index] == NONE:
                self.arrival[index], self.missing = number, self.missing - 1
            if not self.in_heap:
                stop = self.used
                for number in range(first, stop):
                    self.drive_on(number, TurnKind.U_TURN)
                first = stop

    cdef inline void drive_on(self, int number, int kind) noexcept nogil:
        cdef const Label* label = self.labels + number
        cdef const Graph* graph = &self.graph
        cdef const double* soonest = &self.soonest[0]
        cdef double leaves = label.leaves
        cdef int turn
        if label.next == BEATEN:
            return
        for turn in range(graph.first_turn[label.leg], graph.first_turn[label.leg + 1]):
            if leaves < soonest[graph.target[turn]] and graph.kind[turn] == kind:
                self.enter(graph.target[turn], self.after(self.turn_row[turn], leaves), label, self.lengths[turn],
                           label.u_turns + (kind == TurnKind.U_TURN))

    cdef inline void enter(self, int leg, double t, const Label* before, double length, int u_turns) noexcept nogil:
        cdef double toll = 0.0, charge = 0.0, leaves
        cdef int* link = &self.first_label[leg]
        cdef int* dearest = NULL
        cdef Label* other
        cdef int count = 0
        if self.has_charges:
            toll = self.toll_at(leg, t)
            charge, toll = before.charge + self.penalties[leg] + self.time_per_toll * toll, before.toll + toll
        while link[0] != NONE:
            other = self.labels + link[0]
            if other.u_turns < u_turns or (other.enters <= t and other.charge <= charge):
                return
            if t <= other.enters and charge <= other.charge:
                link[0], other.next = other.next, BEATEN
                continue
            if dearest == NULL or self.cost_of(link[0]) > self.cost_of(dearest[0]):
                dearest = link
            link, count = &other.next, count + 1
        if count == MOST_LABELS:
            if t + charge >= self.cost_of(dearest[0]):
                return
            other = self.labels + dearest[0]
            dearest[0], other.next = other.next, BEATEN
        leaves = self.after(self.leg_row[leg], t)
        if leaves > self.horizon:
            self.mark_late(leg)
        elif self.used == self.room:
            self.is_full = True
        else:
            length += before.distance
            self.labels[self.used] = Label(t, leaves, charge, toll, length, leg, self.first_label[leg], u_turns)
            self.first_label[leg] = self.used
            if not self.has_charges:  # then this alone turns most others away, with no look at the labels
                self.soonest[leg] = t
            self.push(self.used, leaves + charge)
            self.used += 1

    cdef inline void mark_late(self, int leg) noexcept nogil:
        if self.first_label[leg] == NONE and not self.is_late[leg]:
            self.is_late[leg], self.late[self.late_legs] = True, leg
            self.late_legs += 1

    cdef void spread_lateness(self) noexcept nogil:
        cdef int leg, turn, done = 0
        while self.missing and done < self.late_legs:
            leg, done = self.late[done], done + 1
            for turn in range(self.graph.first_turn[leg], self.graph.first_turn[leg + 1]):
                if self.graph.kind[turn] != TurnKind.BANNED:
                    self.mark_late(self.graph.target[turn])

    cdef inline double cost_of(self, int number) noexcept nogil:
        return self.labels[number].enters + self.labels[number].charge

    cdef inline double after(self, int row, double t) noexcept nogil:
        """When a leg or a wait ends that begins at the time t."""
        if row == NONE:
            return t
        cdef double place = smaller(t / self.spacing, self.times.shape[1] - 1)
        cdef Index before = min(<Index>place, self.times.shape[1] - 2)
        return t + self.times[row, before] + (place - before) * (self.times[row, before + 1] - self.times[row, before])

    cdef inline double toll_at(self, int leg, double t) noexcept nogil:
        cdef int low = 0, high = self.toll_starts.shape[0], middle
        if self.toll_column[leg] == NONE:
            return self.tolls[leg]
        while high - low > 1:
            middle = (low + high) >> 1
            if self.toll_starts[middle] <= t:
                low = middle
            else:
                high = middle
        return self.toll_steps[low, self.toll_column[leg]]

    cdef void read_off(self, double depart, double[:, :] found, unsigned char[::1] is_late) noexcept nogil:
        cdef int zone, index, best, other, more
        for zone in range(self.first_exit.shape[0] - 1):
            best = NONE
            for index in range(self.first_exit[zone], self.first_exit[zone + 1]):
                other = self.arrival[self.exits[index]]
                is_late[zone] |= self.is_late[self.exits[index]]
                if other != NONE:
                    more = -1 if best == NONE else self.labels[other].u_turns - self.labels[best].u_turns
                    if more < 0 or (more == 0 and self.cost_of(other) < self.cost_of(best)):
                        best = other
            if best != NONE:
                is_late[zone] = False
                found[0, zone] = self.labels[best].enters - depart
                found[1, zone], found[2, zone] = self.labels[best].distance, self.labels[best].toll

    cdef inline void push(self, int number, double key) noexcept nogil:
        """The heap counts from 1."""
        self.in_heap += 1
        self.rise(self.in_heap, number, key)

    cdef inline void rise(self, int hole, int number, double key) noexcept nogil:
        while hole > 1 and key < self.keys[hole >> 1]:
            self.heap[hole], self.keys[hole] = self.heap[hole >> 1], self.keys[hole >> 1]
            hole >>= 1
        self.heap[hole], self.keys[hole] = number, key

    cdef inline int pop(self) noexcept nogil:
        """The hole sinks to the bottom, with no branch to guess, and the last label rises from there."""
        cdef int least = self.heap[1], last = self.in_heap, hole = 1, child
        self.in_heap -= 1
        while 2 * hole < last:
            child = 2 * hole + (self.keys[2 * hole + 1] < self.keys[2 * hole])
            if child == last:
                break
            self.heap[hole], self.keys[hole], hole = self.heap[child], self.keys[child], child
        self.rise(hole, self.heap[last], self.keys[last])
        return least
