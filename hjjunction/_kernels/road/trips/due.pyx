"""The loops of a step with trips, over one part of the agenda."""

from hjjunction._kernels.common.basics cimport prefetch
from hjjunction._kernels.road.agenda cimport MOST_PLAIN_WAYS, WAYS_AHEAD, Count, PlainNode
from hjjunction._kernels.road.fetching cimport LEAD, expect_endings, expect_nodes, expect_seals, is_cached
from hjjunction._kernels.road.nodes.plain cimport pass_freely
from hjjunction._kernels.road.recording.traces cimport follow_tally, tally
from hjjunction._kernels.road.records cimport Leg, LinkState
from hjjunction._kernels.road.roads cimport BATCH
from hjjunction._kernels.road.trips.parcels cimport ready, seal, take


cdef inline bint pass_trips_freely(const Roads* roads, const int* links, const int* places, Index ins, Index outs,
                                   int parts, int* culprit) noexcept nogil:
    """False too if the head of a road with several ways on ends. That road, or else the first, is the `culprit`."""
    cdef double fractions[<int>MOST_PLAIN_WAYS * <int>MOST_PLAIN_WAYS]
    cdef const LegState* now
    cdef double span = roads.dt
    cdef Index i, ahead = WAYS_AHEAD - WAYS_AHEAD % (ins + outs)  # to the ways in of a node of the same size
    for i in range(ins):
        prefetch(roads.leg_states + links[i + ahead])
        now = roads.leg_states + links[i]
        if now.is_fork and ends_head(now, parts, span * roads.link_states[links[i]].demand):
            culprit[0] = links[i]
            return False
    if outs > 1:
        prefetch(roads.fractions + places[WAYS_AHEAD])
        prefetch(roads.fractions + places[WAYS_AHEAD + ins * outs - 1])
    for i in range(ins * outs):
        fractions[i] = roads.fractions[places[i]] if outs > 1 else 1.0
    if not pass_freely(roads.link_states, links, fractions, ins, outs, span):
        culprit[0] = links[0]
        return False
    for i in range(ins):
        leave(roads, links[i], parts, span * roads.link_states[links[i]].demand)
    return True


cdef inline bint pass_by_size(const Roads* roads, const int* links, const int* places, PlainNode node, int* culprit
                              ) noexcept nogil:
    if node.ins == 1 and node.outs == 1:
        return pass_trips_freely(roads, links, places, 1, 1, node.parts, culprit)
    if node.ins == 2 and node.outs == 2:
        return pass_trips_freely(roads, links, places, 2, 2, node.parts, culprit)
    if node.ins == 1 and node.outs == 2:
        return pass_trips_freely(roads, links, places, 1, 2, node.parts, culprit)
    if node.ins == 2 and node.outs == 1:
        return pass_trips_freely(roads, links, places, 2, 1, node.parts, culprit)
    if node.ins == 3 and node.outs == 3:
        return pass_trips_freely(roads, links, places, 3, 3, node.parts, culprit)
    return pass_trips_freely(roads, links, places, node.ins, node.outs, node.parts, culprit)


cdef void update_busy_nodes(const Roads* roads, const Index* nodes, const int* legs, Index count, GeneralRule update,
                            double* work) noexcept nogil:
    """Each has a leg whose head is likely to end."""
    cdef bint fetches = not is_cached(roads)
    cdef Index at
    for at in range(-LEAD * fetches, count):
        if fetches:
            expect_endings(roads, legs, at, count)
            if 0 <= at + 1 < count - 2:
                expect_nodes(roads, nodes + at + 1)
        if at >= 0:
            update(roads, nodes + at, 1, work)


cdef void pass_plain_trips(const Roads* roads, const Agenda* agenda, const Part* part, GeneralRule update, double* work
                           ) noexcept nogil:
    """A plain node's fractions are fixed until a parcel ends. The flows are those of `pass_routed`, to the bit."""
    cdef const int* links = agenda.ways + part.first_way
    cdef const int* places = agenda.places + part.first_fraction
    cdef Index busy[<int>BATCH]
    cdef int culprits[<int>BATCH]
    cdef PlainNode node
    cdef Index place, count = 0
    for place in range(part.first_plain_node, part.stop_plain_node):
        node = agenda.plain_nodes[place]
        if roads.endings.count > <int>BATCH - <int>MOST_PLAIN_WAYS:
            end_heads(roads)
        if not pass_by_size(roads, links, places, node, culprits + count):
            busy[count], count = node.number, count + 1
            if count == BATCH:
                update_busy_nodes(roads, busy, culprits, count, update, work)
                count = 0
        links, places = links + node.ins + node.outs, places + node.ins * node.outs
    update_busy_nodes(roads, busy, culprits, count, update, work)


cdef void end_heads(const Roads* roads) noexcept nogil:
    cdef Endings* endings = roads.endings
    cdef bint fetches = not is_cached(roads)
    cdef Index at
    for at in range(-LEAD * fetches, endings.count):
        if fetches:
            expect_endings(roads, endings.legs, at, endings.count)
        if at >= 0:
            ready(roads, endings.legs[at], endings.parts[at])
            take(roads, endings.legs[at], endings.vehicles[at])
    endings.count = 0


cdef void count_turns(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil:
    """Once the nodes have taken the last of their steps within one of the run's."""
    cdef const Count* count
    cdef LegState* now
    cdef bint has_moved
    cdef Index index
    for index in range(part.first_count, part.stop_count):
        count = agenda.counts + index
        prefetch(roads.traces + count[WAYS_AHEAD].trace)
        prefetch(roads.lines + count[WAYS_AHEAD].trace)
        now = roads.leg_states + count.leg
        has_moved = now.uncounted > 0
        if has_moved or now.is_moving:
            tally(roads, count.trace, now.uncounted * roads.fractions[count.fraction])
            if not has_moved:  # a corner, after which the count is level and need not be followed
                roads.lines[count.trace].tolerance = -1.0
            follow_tally(roads, count.trace)
            now.uncounted *= 1 - count.is_last
            now.is_moving = has_moved | (1 - count.is_last)


cdef void count_entries(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil:
    """Before the links' step, which clears their flows."""
    cdef const int* links = agenda.legs
    cdef Index index
    for index in range(part.first_leg, part.stop_leg):
        prefetch(roads.link_states + links[index + WAYS_AHEAD])
        prefetch(roads.leg_states + links[index + WAYS_AHEAD])
        roads.leg_states[links[index]].unsealed += roads.link_states[links[index]].inflow


cdef void seal_all(const Roads* roads, const int* legs, Index count) noexcept nogil:
    cdef bint fetches = not is_cached(roads)
    cdef Index at
    for at in range(-LEAD * fetches, count):
        if fetches:
            expect_seals(roads, legs, at, count)
        if at >= 0:
            seal(roads, legs[at])
            roads.leg_states[legs[at]].was_forced = not (roads.seals | roads.leg_states[legs[at]].is_first)


cdef inline bint must_seal(const LegState* now, double may_leave) noexcept nogil:
    return (now.unsealed > now.dust) & (now.left + now.sealed + now.dust < may_leave)


cdef inline bint keeps_time(const Roads* roads, Index link) noexcept nogil:
    """Whether it seals at a regular time."""
    cdef const Leg* leg = roads.legs + link
    cdef LegState* now = roads.leg_states + link
    cdef bint was_forced = now.was_forced
    now.was_forced = False
    return now.unsealed > now.dust and not was_forced and (
        roads.chains[link].count < leg.few or now.unsealed >= leg.least)


cdef void seal_due(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil:
    """After the links' step. A road seals whenever vehicles of its open row could leave next, and else at regular
    times. Where trips set off, it keeps to those times in any case, since demand tends to change at them."""
    cdef int due[<int>BATCH]
    cdef const LegState* states = roads.leg_states
    cdef const LinkState* link_states = roads.link_states
    cdef const int* links = agenda.legs
    cdef double dt = roads.dt
    cdef bint seals = roads.seals
    cdef Index index, link, listed = 0
    for index in range(part.first_leg, part.stop_leg):
        due[listed] = link = links[index]
        listed += must_seal(states + link, dt * link_states[link].wanted) | (seals and keeps_time(roads, link))
        if listed == BATCH:
            seal_all(roads, due, listed)
            listed = 0
    seal_all(roads, due, listed)
