# Which way a vehicle goes, and in which lane.

from libc.stdint cimport uint64_t

from hjjunction._kernels.common.basics cimport larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER
from hjjunction._kernels.vehicles.lanes cimport has_room
from hjjunction._kernels.vehicles.records cimport Branch, Lane, Link, Road, Rules, Step, Town, Turn, Vehicle

cdef extern from *:
    const uint64_t ALL_LANES "(~(uint64_t)0)"
    const uint64_t ONE "((uint64_t)1)"


cdef enum:
    FURTHEST = 8  # turns that a driver looks ahead


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Knuth's linear congruential generator for MMIX. Each vehicle has its own, so that traffic cannot change it."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return (state[0] >> 11) / 9007199254740992.0


cdef inline double share_at(const Step* steps, const Branch* branch, double t) noexcept nogil:
    cdef int low = branch.first_step, high = low + branch.steps, middle
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if steps[middle].start <= t else (low, middle)
    return steps[low].share


cdef inline Branch* branch_of(Branch* fork, const Step* steps, uint64_t* chance, bint evenly, double t) noexcept nogil:
    """Evenly, each way earns its share of every vehicle, and the one that is owed most gets it."""
    if fork.ways == 1:
        return fork
    cdef Branch* best = NULL
    cdef Branch* way
    cdef double share, left = 1.0 if evenly else uniform(chance)
    cdef int index
    for index in range(fork.ways):
        way = fork + index
        share = share_at(steps, way, t)
        if share > 0 and evenly:
            way.credit += share
            best = way if best == NULL or way.credit > best.credit else best
        elif share > 0 and left >= 0:
            best, left = way, left - share
    best = fork if best == NULL else best
    best.credit -= evenly
    return best


cdef inline int at_fork(Town* town, Vehicle* car, double t) noexcept nogil:
    cdef Branch* way = branch_of(town.branches + car.fork, town.steps, &car.chance, town.rules.is_even, t)
    car.fork = way.fork
    return way.turn


cdef inline int turn_of(Town* town, Vehicle* car, double t) noexcept nogil:
    """Shares may change, so it is chosen as late as can be."""
    if car.turn == NONE:
        car.turn = at_fork(town, car, t)
    return car.turn


cdef inline int turn_after(Town* town, Vehicle* car, double t) noexcept nogil:
    if car.route != NONE:
        return town.routes[car.route + 1]
    if car.after == NONE:
        car.after = at_fork(town, car, t)
    return car.after


cdef inline uint64_t bit_of(int lane) noexcept nogil:
    return ALL_LANES if lane == NONE else ONE << lane


cdef inline uint64_t lanes_from(const Town* town, const Turn* turn, int lane) noexcept nogil:
    """Those that the turn leads to from a lane, or from any if it has no link there."""
    cdef uint64_t own = 0, every = 0
    cdef const Link* link
    cdef int index
    for index in range(turn.first_link, turn.first_link + turn.links):
        link = town.links + index
        every |= bit_of(link.to_lane)
        own |= bit_of(link.to_lane) if link.from_lane == lane else 0
    return own if own else every if every else ALL_LANES


cdef inline Link* link_of(const Town* town, const Turn* turn, int lane, int to_lane) noexcept nogil:
    """The nearest to a pair of lanes."""
    cdef Link* best = town.links + turn.first_link
    cdef Link* link
    cdef int index
    for index in range(turn.first_link + 1, turn.first_link + turn.links):
        link = town.links + index
        if (64 * (abs(link.from_lane - lane) - abs(best.from_lane - lane))
                < abs(best.to_lane - to_lane) - abs(link.to_lane - to_lane)):
            best = link
    return best


cdef inline uint64_t lanes_ahead(const Town* town, const int* route, double reach) noexcept nogil:
    """The lanes that lead furthest along a route without a change, as far as a driver looks."""
    cdef const Turn* turn
    cdef const Link* link
    cdef uint64_t good = ALL_LANES, own, every
    cdef int last = 0, place, index
    while last + 1 < FURTHEST and town.turns[route[last]].road != NONE:
        reach -= town.turns[route[last]].length + town.roads[town.turns[route[last]].road].length
        if reach < 0 or town.turns[route[last]].onto_roundabout:
            break
        last += 1
    for place in range(last, 0, -1):
        turn, own, every = town.turns + route[place], 0, 0
        for index in range(turn.first_link, turn.first_link + turn.links):
            link = town.links + index
            every |= bit_of(link.from_lane)
            own |= bit_of(link.from_lane) if good & bit_of(link.to_lane) else 0
        good = own if own else every if every else ALL_LANES
    turn, own = town.turns + route[0], 0
    for index in range(turn.first_link, turn.first_link + turn.links):
        own |= bit_of(town.links[index].from_lane) if good & bit_of(town.links[index].to_lane) else 0
    return own if own else ALL_LANES


cdef inline bint is_open_to(const Lane* lane, uint64_t column, uint64_t straight) noexcept nogil:
    return lane.takes & column or (lane.ends and straight != ALL_LANES and straight & bit_of(lane.number))


cdef inline Lane* best_lane(Town* town, const Vehicle* car, Lane* first, int count, int turn, const int* route,
                            uint64_t straight, double later_change, double t) noexcept nogil:
    """Of those from `first` on that lead to its turn. `straight` has the lanes that it reaches without a change.

    It takes the one that it expects to leave soonest. A change of lane costs time, now or further on.
    """
    cdef const Rules* rules = &town.rules
    cdef const Road* road = town.roads + first.road
    cdef Lane* best = first
    cdef Lane* lane
    cdef uint64_t column = ONE << min(town.turns[turn].column, 63), good = ALL_LANES
    cdef double cost, least = 2 * NEVER
    cdef int index, choices = 0
    for index in range(count):
        if is_open_to(first + index, column, straight):
            best, choices = first + index, choices + 1
    if choices < 2:
        return best
    if route != NULL and first.number != NONE:
        good = lanes_ahead(town, route, rules.looking_ahead * road.speed)
    for index in range(count):
        lane = first + index
        if not is_open_to(lane, column, straight):
            continue
        cost = rules.work_weight * lane.work + larger(lane.next_in - t, 0.0)
        if lane.vehicles:  # the wait behind a slower vehicle
            cost += 0.5 * larger(town.slots[lane.tail].due + lane.headway - t - lane.free_time * car.slowness, 0.0)
        if not straight & bit_of(lane.number):
            cost += rules.change + rules.change_time * road.speed / road.length
        if not (good & bit_of(lane.number) and lane.takes & column):
            cost += later_change
        if not has_room(town, lane, t):
            cost += rules.full_lane
        if cost < least:
            best, least = lane, cost
    return best
