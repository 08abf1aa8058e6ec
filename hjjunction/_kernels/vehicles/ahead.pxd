# A city does not fit in the cache, and an event follows a chain: its lane, its vehicle, its turn, the next road, that
# road's lane and its slots. So the next few events wait outside the heap, and each has a link more loaded as it nears.

from libc.stdint cimport uint64_t

from hjjunction._kernels.common.basics cimport prefetch
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport event_of, first_end, pop, push
from hjjunction._kernels.vehicles.records cimport Lane, Road, Town, Turn, Vehicle


cdef enum:
    DEPTH = 8  # events
    RING = 15  # a mask
    WORTH_IT = 600  # events in the heap


cdef struct Ahead:
    uint64_t keys[RING + 1]  # in their order, from `first` on
    unsigned int first
    unsigned int count


cdef inline void fetch(const void* start, int size) noexcept nogil:
    cdef int line
    for line in range((size + 63) // 64):
        prefetch(<const char*>start + 64 * line)
    prefetch(<const char*>start + size - 1)


cdef inline void fetch_link(const Town* town, uint64_t key, int link) noexcept nogil:
    cdef unsigned int index = event_of(key) - first_end(town)
    if index >= 2 * <unsigned int>town.lane_count:
        return
    cdef const Lane* lane = town.lanes + (index if index < <unsigned int>town.lane_count else index - town.lane_count)
    if link and index >= <unsigned int>town.lane_count:  # an entrance, which will let its first waiter in
        if lane.first_waiter == NONE:
            return
        lane, link = town.lanes + lane.first_waiter, link - 1
    if link == 0:
        fetch(lane, sizeof(Lane))
        return
    if lane.head == NONE:
        return
    cdef const Vehicle* car = town.vehicles + lane.first_vehicle
    if link == 1:
        fetch(car, sizeof(Vehicle))
        fetch(town.roads + lane.road, sizeof(Road))
        prefetch(town.slots + lane.head)
        return
    if car.turn == NONE:
        return
    if link == 2:
        fetch(town.turns + car.turn, sizeof(Turn))
        prefetch(town.routes + car.route + 1)
        prefetch(town.slots + town.slots[lane.head].next)
        return
    if town.turns[car.turn].road == NONE:
        return
    cdef const Road* road = town.roads + town.turns[car.turn].road
    if link == 3:
        fetch(road, sizeof(Road))
    elif link == 4:
        fetch(town.lanes + road.first_lane, sizeof(Lane))
    else:
        prefetch(town.slots + town.lanes[road.first_lane].oldest)
        prefetch(town.slots + town.lanes[road.first_lane].tail)


cdef inline uint64_t from_heap(Town* town) noexcept nogil:
    cdef uint64_t key = town.heap[0]
    town.now.events -= 1
    pop(town.heap, town.now.events)
    return key


cdef inline bint is_in_heap(const Town* town, const Ahead* ahead) noexcept nogil:
    """Of the very next event."""
    return not ahead.count or (town.now.events and town.heap[0] < ahead.keys[ahead.first & RING])


cdef inline bint comes_before(const Town* town, const Ahead* ahead, uint64_t stop) noexcept nogil:
    return (ahead.count and ahead.keys[ahead.first & RING] < stop) or (town.now.events and town.heap[0] < stop)


cdef inline uint64_t next_key(Town* town, Ahead* ahead) noexcept nogil:
    cdef uint64_t key, later
    cdef unsigned int place
    if is_in_heap(town, ahead):
        key = from_heap(town)
        if ahead.count:
            return key
    else:
        key, ahead.first, ahead.count = ahead.keys[ahead.first & RING], ahead.first + 1, ahead.count - 1
    if town.now.events > WORTH_IT:
        while ahead.count < DEPTH:
            later, place = from_heap(town), ahead.first + ahead.count
            while place != ahead.first and ahead.keys[(place - 1) & RING] > later:
                ahead.keys[place & RING], place = ahead.keys[(place - 1) & RING], place - 1
            ahead.keys[place & RING], ahead.count = later, ahead.count + 1
        fetch_link(town, later, 0)
        fetch_link(town, ahead.keys[(ahead.first + 6) & RING], 1)
        fetch_link(town, ahead.keys[(ahead.first + 4) & RING], 2)
        fetch_link(town, ahead.keys[(ahead.first + 3) & RING], 3)
        fetch_link(town, ahead.keys[(ahead.first + 2) & RING], 4)
        fetch_link(town, ahead.keys[(ahead.first + 1) & RING], 5)
    return key


cdef inline void put_back(Town* town, const Ahead* ahead) noexcept nogil:
    cdef unsigned int index
    for index in range(ahead.count):
        push(town.heap, town.now.events, ahead.keys[(ahead.first + index) & RING])
        town.now.events += 1
