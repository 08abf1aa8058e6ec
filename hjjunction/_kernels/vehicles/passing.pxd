# When a lane's first vehicle passes: at the latest of its free arrival, the headways, its green, its gap, and room.

from hjjunction._kernels.common.basics cimport larger, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER
from hjjunction._kernels.vehicles.choice cimport best_lane, bit_of, lanes_from, link_of, turn_after, turn_of
from hjjunction._kernels.vehicles.gaps cimport first_server, next_gap
from hjjunction._kernels.vehicles.lanes cimport enter, has_room, leave, open_at, wait_for, wake_at, watch_entrance
from hjjunction._kernels.vehicles.records cimport (
    Kind, Lane, Link, Passage, Road, Role, Slot, Status, Town, Turn, Vehicle)
from hjjunction._kernels.vehicles.signals cimport green_from


cdef inline double slowness_on(const Town* town, const Road* road, const Vehicle* car) noexcept nogil:
    """Its own free time over the road's."""
    cdef const Kind* kind = town.kinds + car.kind
    cdef double wished = smaller((road.speed + town.rules.dawdling) * car.speed_factor, kind.top_speed)
    return road.speed / larger(wished - kind.dawdling, 0.5 * wished)


cdef inline double own_headway(const Town* town, const Vehicle* car, double usual, double pace) noexcept nogil:
    cdef const Kind* kind = town.kinds + car.kind
    return car.headway_factor * larger(usual + kind.more_reaction + kind.more_spacing * pace, 0.5 * usual)


cdef inline bint is_standing(const Town* town, const Lane* lane, double t) noexcept nogil:
    """Whether more than the vehicle ahead has held its first one."""
    return t > larger(town.slots[lane.head].due, lane.next_out) + town.rules.stop / 2


cdef inline double kept_until(const Town* town, const Lane* lane, const Lane* target) noexcept nogil:
    """Scarce room is kept a little for the lane that last took some, whose next vehicle may just not be there yet."""
    if town.lanes + target.entered_from == lane or (target.storage - target.used) * target.entry_headway > lane.slack:
        return -NEVER
    return target.entered_at + 0.5 * lane.slack


cdef inline bint may_enter(Town* town, Lane* lane, Lane* target, Turn* turn, const Lane* granted, double lag,
                           double t) noexcept nogil:
    """If not, it waits. A pooled road's tag grows by all that it passed, so that roads share by their priorities."""
    if t >= target.next_in and has_room(town, target, t):
        if target == granted or (target.first_waiter == NONE and t >= kept_until(town, lane, target)):
            return True
    cdef double tag = target.served + lane.cost
    if lane.number == NONE and lane.role != Role.ALONG:
        tag = turn.tag + (lane.passed + 1 - turn.counted) * lane.cost
        tag = larger(smaller(tag, target.served + town.rules.tag_ahead), target.served - 2 * lane.cost)
        turn.tag, turn.counted = tag, lane.passed + 1
    wait_for(town, lane, target, tag + lag, t)
    return False


cdef inline bint is_held_by_own_end(const Road* road, const Lane* lane, const Turn* turn) noexcept nogil:
    """By a signal, or by a meter or an end capacity that passes less than its capacity drop leaves."""
    cdef int lanes = 1 if lane.number == NONE else road.entrances
    return turn.signal != NONE or road.meter * lanes > lane.drop * lane.headway


cdef inline void go(Town* town, Lane* lane, Lane* target, const Turn* turn, double since, double t,
                    bint leaves_road) noexcept nogil:
    """Out of its lane. The headways count from `since`, when nothing but the traffic ahead held it any more."""
    cdef const Slot* slot = town.slots + lane.head
    cdef Vehicle* car = town.vehicles + slot.vehicle
    cdef Road* road = town.roads + lane.road
    cdef double waited = t - slot.due, headway = own_headway(town, car, lane.headway, lane.pace)
    cdef double drop = lane.drop if waited > town.rules.breakdown else 1.0
    cdef double strictly = larger(since, slot.due)  # meters and exits allow for no lag but that of a wait
    cdef bint is_last = lane.role == Role.LAST
    lane.is_queue = waited > town.rules.stop and (lane.is_queue != 0 or is_standing(town, lane, t))
    if lane.role == Role.ORIGIN:
        headway = 0.0
    elif lane.role != Role.ALONG and turn.headway != 1:
        headway = own_headway(town, car, turn.headway * lane.headway, turn.pace)
    lane.next_out = larger(lane.next_out, since) + drop * headway
    lane.spent = lane.next_out
    if is_last and road.meter:
        road.next_out = larger(road.next_out, strictly) + road.meter * car.headway_factor
        lane.spent = larger(lane.spent, road.next_out)
    if target != NULL:
        if drop > 1 and target.role != Role.SINK and not (is_last and is_held_by_own_end(road, lane, turn)):
            if drop >= target.dropped or t >= target.dropped_until:  # the greatest holds
                target.dropped, target.dropped_until = drop, t + town.rules.breakdown
        target.entered_at, target.entered_from = t, lane - town.lanes
        if target.entry_headway:
            headway = own_headway(town, car, target.entry_headway, target.pace)
            if lane.role == Role.ORIGIN and town.kinds[car.kind].at_rest:
                headway *= town.rules.from_rest
            headway *= target.dropped if t < target.dropped_until else 1.0
            target.next_in = larger(target.next_in, strictly if target.role == Role.SINK else since) + headway
            lane.spent = larger(lane.spent, target.next_in)
    car.has_stopped |= lane.is_queue & (lane.role != Role.ORIGIN)
    if town.rules.is_logged:
        town.passages[town.now.passages] = Passage(
            time=t, vehicle=slot.vehicle, turn=car.turn, lane=lane - town.lanes, leaves_road=leaves_road, waited=waited,
            delay=larger(t - car.entered - car.road_time, 0.0) if leaves_road else 0.0, has_stopped=car.has_stopped)
        town.now.passages += 1
    town.now.moves += 1
    leave(town, lane, t)


cdef inline void move_up(Town* town, Lane* lane, Lane* target, const Turn* turn, double since, double t) noexcept nogil:
    """To another lane of the same road."""
    cdef int vehicle = town.slots[lane.head].vehicle
    go(town, lane, target, turn, since, t, False)
    enter(town, target, vehicle, 0.0, t)


cdef inline void cross(Town* town, Lane* lane, Lane* target, Turn* turn, double since, double t,
                       bint restarts) noexcept nogil:
    """Out of its road, or its origin, and into the next."""
    cdef int vehicle = town.slots[lane.head].vehicle
    cdef Vehicle* car = town.vehicles + vehicle
    cdef const Kind* kind = town.kinds + car.kind
    cdef Road* road = town.roads + lane.road
    cdef double crossing, lost = turn.halting + restarts * turn.restart * kind.sluggishness
    cdef bint sets_off = lane.role == Role.ORIGIN
    car.has_stopped |= turn.halting > 0
    go(town, lane, target, turn, since, t, True)
    turn.counted = lane.passed
    if not sets_off:
        road.exited += 1
        road.travel_time += t - car.entered
        road.delay += larger(t - car.entered - car.road_time, 0.0)
        car.free_time += car.road_time
        car.distance += road.length + turn.length
        car.stops += car.has_stopped
    if turn.road == NONE:
        car.arrival, car.lane = t, NONE
        return
    road = town.roads + turn.road
    road.entered += 1
    car.entered, car.has_stopped, car.slowness = t, False, slowness_on(town, road, car)
    crossing = turn.driving * car.slowness + turn.slowing * kind.sluggishness * (kind.at_rest if sets_off else 1)
    car.road_time = crossing + road.length / road.speed * car.slowness
    if car.route == NONE:
        car.turn, car.after = car.after, NONE
    else:
        car.route += 1
        car.turn = town.routes[car.route]
    enter(town, target, vehicle, crossing + lost, t)


cdef inline Lane* way_on(Town* town, const Lane* lane, const Turn* turn, Vehicle* car, double t) noexcept nogil:
    """The lane that a turn takes it to."""
    if turn.road == NONE:
        return NULL if turn.sink == NONE else town.lanes + turn.sink
    cdef const Road* road = town.roads + turn.road
    cdef Lane* first = town.lanes + road.first_lane
    if road.entrances == 1:
        return first
    cdef const int* route = NULL if car.route == NONE else town.routes + car.route + 1
    cdef int after = turn_after(town, car, t + first.free_time)
    if lane.role == Role.ORIGIN:  # it waits for a lane that leads on, rather than set off in another
        return best_lane(town, car, first, road.entrances, after, route, bit_of(town.kinds[car.kind].lane),
                         2 * town.rules.full_lane, t)
    return best_lane(town, car, first, road.entrances, after, route, lanes_from(town, turn, lane.number),
                     town.rules.later_change, t)


cdef inline double at_stop_line(Town* town, Lane* lane, const Turn* turn, const Vehicle* car, double t) noexcept nogil:
    """From when its light lets it go; or NEVER, if it has been told to wait."""
    cdef const Road* road = town.roads + lane.road
    cdef double green = -NEVER, late
    cdef bint is_red
    if turn.signal != NONE:
        green, late = green_from(lane, turn), 0.0
        if lane.left_at < turn.opens_at:  # a sluggish vehicle starts late, but does not miss its green for that
            late = turn.start_up * (town.kinds[car.kind].sluggishness - 1)
        green += late
        is_red = t - larger(late, 0.0) * (t <= green) >= turn.closes_at
        if is_red or (t >= turn.yellow_at and t > green and is_standing(town, lane, t)):
            lane.status = Status.AT_RED
            return NEVER
    if road.meter >= NEVER:
        lane.status = Status.SHUT
    elif larger(green, road.next_out) > t:
        wake_at(town, lane, larger(green, road.next_out))
    else:
        return green
    return NEVER


cdef inline void try_to_pass(Town* town, Lane* lane, Lane* granted, double t) noexcept nogil:
    """`granted` is the lane that it waited for, and whose turn it now has; or NULL."""
    cdef const Slot* slot = town.slots + lane.head
    cdef Vehicle* car = town.vehicles + slot.vehicle
    if lane.headway >= NEVER:
        lane.status = Status.SHUT
        return
    if larger(slot.due, lane.next_out) > t:
        wake_at(town, lane, larger(slot.due, lane.next_out))
        return
    cdef Turn* turn = town.turns + turn_of(town, car, t)
    cdef double since = larger(slot.due - lane.idle_slack, t - lane.slack), gap = t, lag = 0.0
    cdef Lane* target = granted
    cdef Lane* inside = NULL
    cdef Link* link = NULL
    cdef bint gives_way = False
    if lane.role == Role.ALONG:
        if target == NULL:
            target = town.lanes + lane.next
            if lane.next_count > 1:
                target = best_lane(town, car, target, lane.next_count, car.turn,
                                   NULL if car.route == NONE else town.routes + car.route, bit_of(lane.number),
                                   town.rules.later_change, t)
        if may_enter(town, lane, target, turn, granted, 0.0, t):
            move_up(town, lane, target, turn, since, t)
        return
    if lane.role == Role.LAST:
        since = larger(since, at_stop_line(town, lane, turn, car, t))
        if since >= NEVER:
            return
        if lane.blocker != NONE and not has_room(town, town.lanes + lane.blocker, t):
            wait_for(town, lane, town.lanes + lane.blocker, 0.0, t)
            return
    if target == NULL or target.role == Role.WAITING_ROOM:
        target = way_on(town, lane, turn, car, t)
    if turn.links:
        link = link_of(town, turn, lane.number, NONE if target == NULL else target.number)
        gives_way = link.conflicts and not turn.is_protected
        if gives_way:
            gap = next_gap(town, link, t - larger(slot.due, lane.left_at), t)
            since = larger(since, t - (link.servers - 1) * lane.headway)
        if link.waiting_room != NONE and lane.role == Role.LAST:
            inside = town.lanes + link.waiting_room
            if inside.storage and (inside.vehicles or gap > t):
                if may_enter(town, lane, inside, turn, granted, 0.0, t):
                    turn.passed_at = t
                    move_up(town, lane, inside, turn, since, t)
                return
        if gap > t:
            wake_at(town, lane, gap)
            lane.status = Status.FOR_GAP
            return
    if (gives_way and t < turn.closes_at) or (lane.role == Role.ORIGIN and town.rules.dawdling):
        lag = town.rules.minor_lag
    if target == NULL or may_enter(town, lane, target, turn, granted, lag, t):
        if link != NULL:
            link.passed_at = t
            first_server(link)[0] = t + link.follow_up * car.headway_factor
        turn.passed_at = t
        cross(town, lane, target, turn, since, t, gives_way and is_standing(town, lane, t))


cdef inline void open_entrance(Town* town, Lane* target, double t) noexcept nogil:
    """The first waiter may have red by now, or no gap."""
    cdef Lane* lane
    target.opens = NEVER
    while target.first_waiter != NONE and t >= target.next_in and has_room(town, target, t):
        lane = town.lanes + target.first_waiter
        if lane.tag > target.served + 2 * lane.cost and t < kept_until(town, lane, target):
            open_at(town, target, kept_until(town, lane, target))
            return
        target.first_waiter, target.served = lane.next_waiter, larger(target.served, lane.tag)
        lane.status = Status.DRIVING
        try_to_pass(town, lane, target, t)
    if target.first_waiter != NONE:
        watch_entrance(town, target, t)
