# Giving way. A major vehicle that passes at m shuts a link from m - ahead to m + behind, and the two add up to the
# critical gap. Where its lane is too short to see so far ahead, more of the gap lies behind. In a random stream that
# changes neither the capacity nor the delay.

from hjjunction._kernels.common.basics cimport larger, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER
from hjjunction._kernels.vehicles.choice cimport turn_of
from hjjunction._kernels.vehicles.lanes cimport has_room
from hjjunction._kernels.vehicles.records cimport Conflict, Lane, Link, Slot, Status, Town, Turn


cdef inline bint is_moving(Town* town, const Lane* lane, double t) noexcept nogil:
    if lane.status == Status.FOR_ROOM:
        return has_room(town, town.lanes + lane.waits_for, t)
    return lane.status == Status.DRIVING


cdef inline double first_coming(Town* town, const Lane* lane, int turn, double t, double until) noexcept nogil:
    """When the first vehicle for a turn will leave a lane, or NEVER if none does in time."""
    cdef const Slot* slot
    cdef double clock = lane.next_out, passes = larger(lane.wake, t)
    cdef int index = lane.head if is_moving(town, lane, t) else NONE, own
    while index != NONE:
        slot = town.slots + index
        passes = larger(passes, larger(slot.due, clock))
        if passes >= until:
            break
        own = turn_of(town, town.vehicles + slot.vehicle, passes)
        if own == turn:
            return passes
        if lane.next == NONE and passes >= town.turns[own].closes_at:
            break
        clock, index = larger(clock, passes - lane.idle_slack) + lane.headway, slot.next
    return NEVER


cdef inline double* first_server(Link* link) noexcept nogil:
    cdef int first = 0, index
    for index in range(1, link.servers):
        first = index if link.free_at[index] < link.free_at[first] else first
    return &link.free_at[first]


cdef inline double next_gap(Town* town, Link* link, double waited, double t) noexcept nogil:
    """`t` if there is a gap now, and otherwise the earliest that there may be one."""
    cdef const Conflict* conflict
    cdef const Turn* major
    cdef const Lane* lane
    cdef double ready = t, ahead, behind, until, coming
    cdef int index, bay
    for index in range(link.first_conflict, link.first_conflict + link.conflicts):
        conflict = town.conflicts + index
        major, lane = town.turns + conflict.turn, town.lanes + town.links[conflict.link].lane
        ahead = larger(conflict.gap - town.rules.clearing, 0.0) * larger(1 - waited / town.rules.patience, 0.3)
        ahead = smaller(ahead, larger(town.rules.horizon, lane.free_time))
        behind = smaller(conflict.gap, town.rules.clearing)
        behind += larger(smaller(ahead, town.rules.horizon) - town.links[conflict.link].sight, 0.0)
        ready = larger(ready, town.links[conflict.link].passed_at + behind)
        if t < major.closes_at:
            until = smaller(t + ahead, major.closes_at)
            coming = first_coming(town, lane, conflict.turn, t, until)
            for bay in range(lane.next, lane.next + lane.next_count):
                coming = smaller(coming, first_coming(town, town.lanes + bay, conflict.turn, t, until))
            ready = larger(ready, larger(first_server(link)[0], coming + behind if coming < NEVER else t))
    return ready
