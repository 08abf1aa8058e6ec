# A lane's vehicles, its room, and the lanes that wait for that.
#
# Newell's condition: a vehicle may enter once the one `storage` places ahead has left, and the wave has come back. So
# a vehicle that leaves turns into a hole, which frees its room when it reaches the entrance.

from hjjunction._kernels.common.basics cimport larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER, first_end, schedule
from hjjunction._kernels.vehicles.records cimport Lane, Role, Slot, Status, Town


cdef inline void wake_at(Town* town, Lane* lane, double t) noexcept nogil:
    lane.wake, lane.status = t, Status.DRIVING
    schedule(town, first_end(town) + (lane - town.lanes), t)


cdef inline bint is_full(const Lane* lane) noexcept nogil:
    return lane.used > lane.storage + lane.extra - 0.999 or lane.entry_headway >= NEVER


cdef inline bint has_room(Town* town, Lane* lane, double t) noexcept nogil:
    cdef Slot* hole
    cdef int freed
    while lane.oldest != lane.head and town.slots[lane.oldest].due <= t:
        freed, hole = lane.oldest, town.slots + lane.oldest
        lane.used -= hole.size
        lane.oldest = hole.next
        hole.next = town.now.free_slot
        town.now.free_slot = freed
    if lane.oldest == NONE:
        lane.used, lane.tail = 0.0, NONE
    return not is_full(lane)


cdef inline void watch_entrance(Town* town, Lane* lane, double t) noexcept nogil:
    """Let it look at its waiters when it may next take one. If it is full of vehicles, one that leaves does so."""
    cdef double opens = larger(lane.next_in, t)
    if not has_room(town, lane, t):
        if lane.oldest == lane.head or lane.entry_headway >= NEVER:
            return
        opens = larger(opens, town.slots[lane.oldest].due)
    if opens < lane.opens:
        lane.opens = opens
        schedule(town, first_end(town) + town.lane_count + (lane - town.lanes), opens)


cdef inline void wait_for(Town* town, Lane* lane, Lane* target, double tag, double t) noexcept nogil:
    """The waiters are in the order of their tags."""
    cdef int* place = &target.first_waiter
    while place[0] != NONE and town.lanes[place[0]].tag <= tag:
        place = &town.lanes[place[0]].next_waiter
    lane.next_waiter = place[0]
    place[0] = lane - town.lanes
    lane.status, lane.waits_for, lane.tag, lane.waits_since = Status.FOR_ROOM, target - town.lanes, tag, t
    watch_entrance(town, target, t)


cdef inline void rouse(Town* town, Lane* lane, double t) noexcept nogil:
    """Let its first vehicle try again, since what it waited for has changed."""
    cdef int* place
    if lane.status == Status.FOR_ROOM:
        place = &town.lanes[lane.waits_for].first_waiter
        while town.lanes + place[0] != lane:
            place = &town.lanes[place[0]].next_waiter
        place[0] = lane.next_waiter
    if lane.status != Status.EMPTY:
        wake_at(town, lane, t)


cdef inline void enter(Town* town, Lane* lane, int vehicle, double size, double free_time, double t) noexcept nogil:
    """Nobody is due before the vehicle ahead."""
    cdef int index = town.now.free_slot
    cdef double due = t + free_time
    if index == NONE:
        index = town.now.slots
        town.now.slots += 1
    else:
        town.now.free_slot = town.slots[index].next
    if lane.head != NONE:
        due = larger(due, town.slots[lane.tail].due + (lane.headway * size * town.rules.tune[0] if lane.number != NONE
                                                       and lane.headway < NEVER else 0.0))
    town.slots[index] = Slot(due=due, free_time=free_time, size=size, vehicle=vehicle, next=NONE)
    if lane.oldest == NONE:
        lane.oldest = index
    else:
        town.slots[lane.tail].next = index
    lane.tail = index
    lane.used += size
    lane.vehicles += 1
    town.vehicles[vehicle].lane = lane - town.lanes
    if lane.head == NONE:
        lane.head = index
        wake_at(town, lane, larger(due, lane.next_out) if lane.headway < NEVER else due)


cdef inline void leave(Town* town, Lane* lane, double t) noexcept nogil:
    cdef Slot* slot = town.slots + lane.head
    slot.due = t + larger(lane.cycle - slot.free_time, 0.0)
    lane.head, lane.left_at = slot.next, t
    lane.vehicles -= 1
    lane.passed += 1
    if lane.head == NONE:
        lane.status = Status.EMPTY
    else:
        wake_at(town, lane, larger(larger(town.slots[lane.head].due, lane.next_out), t))
    if lane.first_waiter != NONE:
        watch_entrance(town, lane, t)
    elif lane.role == Role.ORIGIN:  # nobody asks for its room
        has_room(town, lane, t)


cdef inline int queued_in(const Town* town, const Lane* lane, double t) noexcept nogil:
    """Those who would have left by now."""
    cdef int count = 0, slot = lane.head
    while slot != NONE and town.slots[slot].due <= t:
        count += 1
        slot = town.slots[slot].next
    return count
