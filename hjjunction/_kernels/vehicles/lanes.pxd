# A lane's vehicles, its room, and the lanes that wait for that.
#
# Newell's condition: a vehicle may enter once the one `storage` places ahead has left, and the wave has come back. So
# a vehicle that leaves turns into a hole, which frees its room when it reaches the entrance.

from hjjunction._kernels.common.basics cimport larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER, first_end, schedule
from hjjunction._kernels.vehicles.records cimport Kind, Lane, Role, Slot, Status, Town


cdef enum:
    LONGEST_RING = 1000  # lanes


cdef inline void wake_at(Town* town, Lane* lane, double t) noexcept nogil:
    lane.wake, lane.status = t, Status.DRIVING
    schedule(town, first_end(town) + (lane - town.lanes), t)


cdef inline void open_at(Town* town, Lane* lane, double t) noexcept nogil:
    if t < lane.opens:
        lane.opens = t
        schedule(town, first_end(town) + town.lane_count + (lane - town.lanes), t)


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


cdef inline void stop_waiting(Town* town, Lane* lane) noexcept nogil:
    cdef int* place = &town.lanes[lane.waits_for].first_waiter
    while town.lanes + place[0] != lane:
        place = &town.lanes[place[0]].next_waiter
    place[0] = lane.next_waiter


cdef inline bint is_locked(const Lane* lane) noexcept nogil:
    return lane.oldest == lane.head and lane.entry_headway < NEVER and is_full(lane)


cdef inline bint is_on_locked_ring(const Town* town, const Lane* lane) noexcept nogil:
    """Of full lanes that each wait for the next."""
    cdef const Lane* ahead = lane
    for _ in range(LONGEST_RING):
        if ahead.status != Status.FOR_ROOM or not is_locked(ahead):
            return False
        ahead = town.lanes + ahead.waits_for
        if ahead == lane:
            return True
    return False


cdef inline void overflow(Town* town, Lane* lane, double t) noexcept nogil:
    """Each lane of a locked ring gets a minute's room, and the ring's own traffic goes first."""
    cdef Lane* behind = lane
    cdef Lane* ahead = NULL
    while ahead != lane:
        ahead = town.lanes + behind.waits_for
        stop_waiting(town, behind)
        behind.next_waiter, behind.tag, ahead.first_waiter = ahead.first_waiter, -NEVER, behind - town.lanes
        ahead.extra = ahead.used - ahead.storage + 1
        ahead.extra += 60 * town.rules.second / ahead.entry_headway if ahead.entry_headway else 0.0
        ahead.next_in = larger(ahead.next_in, t + town.rules.squeeze)
        open_at(town, ahead, ahead.next_in)
        behind = ahead


cdef inline void watch_entrance(Town* town, Lane* lane, double t) noexcept nogil:
    """Let it look at its waiters when it may next take one. If it is full of vehicles, one that leaves does so."""
    cdef double opens = t
    if not has_room(town, lane, t):
        if lane.oldest != lane.head and lane.entry_headway < NEVER:
            opens = town.slots[lane.oldest].due
        else:
            if town.rules.squeeze and is_on_locked_ring(town, lane):
                overflow(town, lane, t)
            return
    open_at(town, lane, larger(opens, lane.next_in))


cdef inline void wait_for(Town* town, Lane* lane, Lane* target, double tag, double t) noexcept nogil:
    """The waiters are in the order of their tags."""
    cdef int* place = &target.first_waiter
    while place[0] != NONE and town.lanes[place[0]].tag <= tag:
        place = &town.lanes[place[0]].next_waiter
    lane.next_waiter = place[0]
    place[0] = lane - town.lanes
    lane.status, lane.waits_for, lane.tag = Status.FOR_ROOM, target - town.lanes, tag
    watch_entrance(town, target, t)


cdef inline void rouse(Town* town, Lane* lane, double t) noexcept nogil:
    """Let its first vehicle try again, since what it waited for has changed."""
    if lane.status == Status.FOR_ROOM:
        stop_waiting(town, lane)
    if lane.status != Status.EMPTY:
        wake_at(town, lane, t)


cdef inline void enter(Town* town, Lane* lane, int vehicle, double crossing, double t) noexcept nogil:
    """It holds its place while it is `crossing` the junction too. Nobody is due before the vehicle ahead."""
    cdef const Kind* kind = town.kinds + town.vehicles[vehicle].kind
    cdef int index = town.now.free_slot
    cdef double due = t + crossing + lane.free_time * town.vehicles[vehicle].slowness
    if index == NONE:
        index = town.now.slots
        town.now.slots += 1
    else:
        town.now.free_slot = town.slots[index].next
    if lane.head != NONE:
        due = larger(due, town.slots[lane.tail].due)
    town.slots[index] = Slot(due=due, wave=larger(lane.wave * kind.wave - crossing, 0.0), size=kind.size,
                             vehicle=vehicle, next=NONE)
    if lane.oldest == NONE:
        lane.oldest = index
    else:
        town.slots[lane.tail].next = index
    lane.tail = index
    lane.used += town.slots[index].size
    lane.vehicles += 1
    if lane.extra:
        lane.overflow = larger(lane.overflow, lane.used - lane.storage)
        lane.extra *= lane.used > lane.storage and not is_full(lane)  # it is given once
    if lane.number != NONE and town.vehicles[vehicle].turn != NONE:
        lane.work += town.turns[town.vehicles[vehicle].turn].work
    town.vehicles[vehicle].lane = lane - town.lanes
    if lane.head == NONE:
        lane.head, lane.first_vehicle = index, vehicle
        wake_at(town, lane, larger(due, lane.next_out) if lane.headway < NEVER else due)


cdef inline void leave(Town* town, Lane* lane, double t) noexcept nogil:
    cdef Slot* slot = town.slots + lane.head
    slot.due = t + slot.wave
    lane.head, lane.left_at = slot.next, t
    lane.vehicles -= 1
    lane.passed += 1
    if lane.head == NONE:
        lane.status, lane.work = Status.EMPTY, 0.0
    else:
        lane.first_vehicle = town.slots[lane.head].vehicle
        if lane.work:
            lane.work -= town.turns[town.vehicles[slot.vehicle].turn].work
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
