# Where the vehicles on a road are going. A road keeps them in the order of their labels, so its traffic is a queue of
# parcels: each is a row with the vehicles of every stream that can come there, over an interval of the road's count.
#
#    upstream node -> open row -> sealed parcels -> head -> downstream node, which it tells its turning fractions
#
# Within a step only scalars move. A row's numbers are passed on when its parcel ends, or when the next road seals.
# Nodes write to the heads of their roads in and the open rows of their roads out; roads seal while no node runs.

from libc.string cimport memset

from hjjunction._kernels.common.basics cimport Index, larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport value_of
from hjjunction._kernels.road.recording.traces cimport follow_tally, tally
from hjjunction._kernels.road.records cimport Branch, Leg, LegState, LinkState, Move, MoveState, Parcel
from hjjunction._kernels.road.roads cimport Roads


cdef inline double* row_of(const Roads* roads, const Leg* leg, Index row) noexcept nogil:
    return roads.rows + leg.start + row * leg.slots


cdef inline void pour(const Roads* roads, const Leg* leg, Index source, Index target, double part) noexcept nogil:
    """A part of one row into another."""
    cdef double* giving = row_of(roads, leg, source)
    cdef double* taking = row_of(roads, leg, target)
    cdef double vehicles
    cdef Index slot
    for slot in range(leg.slots):
        vehicles = part * giving[slot]
        taking[slot] += vehicles
        giving[slot] -= vehicles


cdef inline void close_up(const Roads* roads, const Move* move, MoveState* now, Index row) noexcept nogil:
    """Each of a bay's rows after this one is poured into the one before it."""
    cdef const Leg* leg = roads.legs + move.target
    cdef Parcel* parcels = roads.parcels + leg.first_parcel
    cdef Index index
    now.bay_rows -= 1
    for index in range(row, move.bay_row + now.bay_rows):
        pour(roads, leg, index + 1, index, 1.0)
        parcels[index].vehicles += parcels[index + 1].vehicles
        parcels[index + 1].vehicles = 0.0


cdef inline Index join_bay(const Roads* roads, const Move* move, MoveState* now, double vehicles) noexcept nogil:
    """The row of those who come last. Where none is left for a new mix, the two smallest neighbours become one."""
    cdef Parcel* parcels = roads.parcels + roads.legs[move.target].first_parcel
    cdef Index row, least = move.bay_row
    if now.bay_rows == 0 or (now.is_new and move.bay_rows > 1):
        if now.bay_rows == move.bay_rows:
            for row in range(least + 1, least + now.bay_rows - 1):
                if parcels[row].vehicles + parcels[row + 1].vehicles < (
                        parcels[least].vehicles + parcels[least + 1].vehicles):
                    least = row
            close_up(roads, move, now, least)
        now.bay_rows += 1
    row, now.is_new = move.bay_row + now.bay_rows - 1, False
    parcels[row].vehicles += vehicles
    now.in_bay += vehicles
    return row


cdef inline void release_bay(const Roads* roads, const Move* move, MoveState* now, double waiting) noexcept nogil:
    """A bay, a pocket or a queue at an origin has a few parcels, of which all but the `waiting` vehicles drive on."""
    cdef const Leg* leg = roads.legs + move.target
    cdef LegState* target = roads.leg_states + move.target
    cdef Parcel* first = roads.parcels + leg.first_parcel + move.bay_row
    cdef double leaving = now.in_bay - waiting
    target.in_open += leaving
    now.in_bay = waiting
    while now.bay_rows and (leaving >= first.vehicles or waiting <= 0):
        pour(roads, leg, move.bay_row, target.open, 1.0)
        leaving -= first.vehicles
        first.vehicles = 0.0
        close_up(roads, move, now, move.bay_row)
    if now.bay_rows and leaving > 0:
        pour(roads, leg, move.bay_row, target.open, leaving / first.vehicles)
        first.vehicles -= leaving


cdef inline void hand_over(const Roads* roads, Index number) noexcept nogil:
    """Pass on the streams of the vehicles that have made a move since this was last done."""
    cdef const Move* move = roads.moves + number
    cdef MoveState* now = roads.move_states + number
    cdef const LegState* source = roads.leg_states + move.source
    cdef LegState* target = roads.leg_states + move.target
    cdef double waiting = 0.0 if move.bay == NONE else value_of(roads.stock[move.bay]), part
    cdef bint by_bay = waiting > 0 or now.in_bay > 0
    cdef const double* head
    cdef const Branch* branch
    cdef double* onward
    cdef Index index, row
    if now.left > source.left and now.vehicles > 0:
        part, head = (now.left - source.left) / source.size, row_of(roads, roads.legs + move.source, source.head)
        row = join_bay(roads, move, now, part * now.vehicles) if by_bay else target.open
        onward = row_of(roads, roads.legs + move.target, row)
        if move.is_plain:
            onward[0] += part * now.plain * head[0]
        for index in range(move.first_branch + move.is_plain, move.stop_branch):
            branch = roads.branches + index
            onward[branch.onward] += part * branch.share * head[branch.slot]
        if not by_bay:
            target.in_open += part * now.vehicles
    now.left = source.left
    if now.in_bay > waiting:
        release_bay(roads, move, now, waiting)


cdef inline void count_moves(const Roads* roads, const Leg* leg, LegState* now) noexcept nogil:
    cdef Index move
    for move in range(leg.first_move, leg.stop_move):
        tally(roads, roads.moves[move].trace, now.uncounted * roads.fractions[roads.moves[move].fraction])
    now.uncounted = 0.0


cdef inline void split_head(const Roads* roads, const Leg* leg, LegState* now, Index parts) noexcept nogil:
    """Set the leg's turning fractions. `parts` has those of the plain traffic, which is each leg's first slot."""
    cdef const double* head = row_of(roads, leg, now.head)
    cdef const Move* move
    cdef MoveState* own
    cdef double total = 0.0, vehicles
    cdef Index number, index
    count_moves(roads, leg, now)
    for number in range(leg.first_move, leg.stop_move):
        move, own, vehicles = roads.moves + number, roads.move_states + number, 0.0
        if move.is_plain:
            own.plain = roads.loop.pool[parts + move.turn]
            vehicles = own.plain * head[0]
        for index in range(move.first_branch + move.is_plain, move.stop_branch):
            vehicles += roads.branches[index].share * head[roads.branches[index].slot]
        own.vehicles, own.left, own.is_new = vehicles, now.left, True
        total += vehicles if vehicles > leg.dust else 0.0
    now.parts = parts
    if total > 0:  # round-off that is bound for a full road must not hold up the rest
        for number in range(leg.first_move, leg.stop_move):
            vehicles = roads.move_states[number].vehicles
            roads.fractions[roads.moves[number].fraction] = vehicles / total if vehicles > leg.dust else 0.0


cdef inline void next_head(const Roads* roads, const Leg* leg, LegState* now, Index parts) noexcept nogil:
    """The first sealed parcel, if there is one."""
    cdef const Parcel* parcel = roads.parcels + leg.first_parcel + now.first
    if now.count:
        now.head, now.size, now.left = now.first, parcel.vehicles, parcel.vehicles
        now.first, now.count = parcel.next, now.count - 1
        now.sealed = now.sealed - now.size if now.count else 0.0
        split_head(roads, leg, now, parts)


cdef inline void hand_over_all(const Roads* roads, const Leg* leg) noexcept nogil:
    cdef Index move
    for move in range(leg.first_move, leg.stop_move):
        hand_over(roads, move)


cdef inline void ready(const Roads* roads, Index number, Index parts) noexcept nogil:
    """Bring a leg's turning fractions up to date."""
    cdef LegState* now = roads.leg_states + number
    if now.head == NONE:
        next_head(roads, roads.legs + number, now, parts)
    elif now.parts != parts:
        hand_over_all(roads, roads.legs + number)
        split_head(roads, roads.legs + number, now, parts)


cdef inline void end_heads(const Roads* roads, const Leg* leg, LegState* now) noexcept nogil:
    cdef double beyond
    while now.head != NONE and now.left <= leg.dust:
        beyond, now.left = larger(-now.left, 0.0), 0.0
        hand_over_all(roads, leg)
        memset(row_of(roads, leg, now.head), 0, leg.slots * sizeof(double))
        roads.parcels[leg.first_parcel + now.head].next = now.free
        now.free, now.head = now.head, NONE
        next_head(roads, leg, now, now.parts)
        if now.head != NONE:
            now.left -= beyond


cdef inline void take(const Roads* roads, Index number, double vehicles) noexcept nogil:
    """So many have left a leg."""
    cdef LegState* now = roads.leg_states + number
    now.uncounted += vehicles
    if now.head != NONE:
        now.left -= vehicles
        if now.left <= roads.legs[number].dust:
            end_heads(roads, roads.legs + number, now)


cdef inline double vehicles_alike(const Roads* roads, Index number) noexcept nogil:
    """How many more can leave a leg before its turning fractions change."""
    cdef const Leg* leg = roads.legs + number
    if roads.leg_states[number].head == NONE or leg.stop_move - leg.first_move == 1:
        return 1e80
    return roads.leg_states[number].left + 0.5 * leg.dust


cdef inline void gather(const Roads* roads, const Leg* leg) noexcept nogil:
    cdef Index index
    for index in range(leg.first_feeder, leg.stop_feeder):
        hand_over(roads, roads.feeders[index])


cdef inline void seal(const Roads* roads, const Leg* leg, LegState* now) noexcept nogil:
    """The open row becomes the last parcel. If no row is left to open, it joins the last parcel instead."""
    cdef Parcel* parcels = roads.parcels + leg.first_parcel
    cdef double* open_row = row_of(roads, leg, now.open)
    cdef double* last
    cdef Index slot
    gather(roads, leg)
    now.unsealed = 0.0
    if now.in_open <= leg.dust:
        return
    if now.free == NONE and now.untouched == leg.rows:
        last = row_of(roads, leg, now.last)
        for slot in range(leg.slots):
            last[slot], open_row[slot] = last[slot] + open_row[slot], 0.0
        parcels[now.last].vehicles += now.in_open
    else:
        if now.count:
            parcels[now.last].next = now.open
        else:
            now.first = now.open
        parcels[now.open].vehicles, now.last, now.count = now.in_open, now.open, now.count + 1
        if now.free == NONE:
            now.open, now.untouched = now.untouched, now.untouched + 1
        else:
            now.open, now.free = now.free, parcels[now.free].next
    now.sealed, now.in_open = now.sealed + now.in_open, 0.0


cdef inline bint end_step(const Roads* roads, Index number, double entered, double may_leave) noexcept nogil:
    """After a road's step. It seals whenever vehicles of its open row could leave next, and else at regular times.

    Where trips set off, it keeps to those times in any case, since demand tends to change at them.
    Returns whether anything is left to do in a step in which no vehicle enters, leaves or can leave.
    """
    cdef const Leg* leg = roads.legs + number
    cdef LegState* now = roads.leg_states + number
    cdef bint has_moved = now.uncounted > 0
    cdef Index move
    now.unsealed += entered
    if now.unsealed > leg.dust:
        if now.left + now.sealed + leg.dust < may_leave:
            seal(roads, leg, now)
            now.was_forced = not leg.is_first
        elif roads.seals and not now.was_forced and (now.count < leg.few or now.unsealed >= leg.least):
            seal(roads, leg, now)
    now.was_forced &= not roads.seals
    if roads.records and leg.is_counted and (has_moved or now.is_moving):
        count_moves(roads, leg, now)
        for move in range(leg.first_move, leg.stop_move):
            if not has_moved:  # a corner, after which the count is level and need not be followed
                roads.lines[roads.moves[move].trace].tolerance = -1.0
            follow_tally(roads, roads.moves[move].trace)
        now.is_moving = has_moved
    return now.unsealed > leg.dust or now.is_moving or now.was_forced or (leg.is_counted and now.uncounted > 0)


cdef inline void follow_parcels(const Roads* roads, Index link, double dt) noexcept nogil:
    """To be done once a link has made its next offer, and before its flows are cleared."""
    cdef LinkState* now = roads.link_states + link
    if now.has_parcels or now.inflow > 0 or now.demand > 0 or now.outflow > 0:
        now.has_parcels = end_step(roads, link, value_of(now.inflow), dt * now.wanted)
