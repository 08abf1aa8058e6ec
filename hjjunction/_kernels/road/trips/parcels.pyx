"""Sealing, splitting and handing over the parcels that parcels.pxd describes."""

from libc.string cimport memset

from hjjunction._kernels.common.basics cimport larger
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport value_of
from hjjunction._kernels.road.recording.traces cimport tally
from hjjunction._kernels.road.records cimport Branch, Chain, Move, MoveState, Parcel


cdef inline double* head_of(const Roads* roads, Index number) noexcept nogil:
    return row_of(roads, roads.legs + number, roads.chains[number].head)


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
    cdef Index open_row = roads.chains[move.target].open
    cdef double leaving = now.in_bay - waiting
    target.in_open += leaving
    now.in_bay = waiting
    while now.bay_rows and (leaving >= first.vehicles or waiting <= 0):
        pour(roads, leg, move.bay_row, open_row, 1.0)
        leaving -= first.vehicles
        first.vehicles = 0.0
        close_up(roads, move, now, move.bay_row)
    if now.bay_rows and leaving > 0:
        pour(roads, leg, move.bay_row, open_row, leaving / first.vehicles)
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
        part, head = (now.left - source.left) / source.size, head_of(roads, move.source)
        row = join_bay(roads, move, now, part * now.vehicles) if by_bay else roads.chains[move.target].open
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


cdef inline void split_head(const Roads* roads, Index number, Index parts) noexcept nogil:
    """Set the leg's turning fractions. `parts` has those of the plain traffic, which is each leg's first slot."""
    cdef const Leg* leg = roads.legs + number
    cdef LegState* now = roads.leg_states + number
    cdef const double* head = head_of(roads, number)
    cdef const Move* move
    cdef MoveState* own
    cdef double total = 0.0, vehicles
    cdef Index way, index
    for way in range(leg.first_move, leg.stop_move):
        move, own, vehicles = roads.moves + way, roads.move_states + way, 0.0
        if move.trace != NONE:
            tally(roads, move.trace, now.uncounted * roads.fractions[move.fraction])
        if move.is_plain:
            own.plain = roads.loop.pool[parts + move.turn]
            vehicles = own.plain * head[0]
        for index in range(move.first_branch + move.is_plain, move.stop_branch):
            vehicles += roads.branches[index].share * head[roads.branches[index].slot]
        own.vehicles, own.left, own.is_new = vehicles, now.left, True
        total += vehicles if vehicles > now.dust else 0.0
    now.parts, now.uncounted = parts, 0.0
    if now.is_fork and total > 0:  # round-off that is bound for a full road must not hold up the rest
        for way in range(leg.first_move, leg.stop_move):
            vehicles = roads.move_states[way].vehicles
            roads.fractions[roads.moves[way].fraction] = vehicles / total if vehicles > now.dust else 0.0


cdef inline void next_head(const Roads* roads, Index number, Index parts) noexcept nogil:
    """The first sealed parcel, if there is one."""
    cdef LegState* now = roads.leg_states + number
    cdef Chain* chain = roads.chains + number
    cdef const Parcel* parcel = roads.parcels + roads.legs[number].first_parcel + chain.first
    if chain.count:
        chain.head, now.size, now.left = chain.first, parcel.vehicles, parcel.vehicles
        chain.first, chain.count = parcel.next, chain.count - 1
        now.sealed = now.sealed - now.size if chain.count else 0.0
        split_head(roads, number, parts)


cdef void hand_over_all(const Roads* roads, const Leg* leg) noexcept nogil:
    cdef Index move
    for move in range(leg.first_move, leg.stop_move):
        hand_over(roads, move)


cdef void renew_fractions(const Roads* roads, Index number, Index parts) noexcept nogil:
    if roads.chains[number].head == NONE:
        next_head(roads, number, parts)
    elif roads.leg_states[number].parts != parts:
        hand_over_all(roads, roads.legs + number)
        split_head(roads, number, parts)


cdef void take(const Roads* roads, Index number, double vehicles) noexcept nogil:
    """So many have left a leg that is `ready`."""
    cdef const Leg* leg = roads.legs + number
    cdef LegState* now = roads.leg_states + number
    cdef Chain* chain = roads.chains + number
    now.uncounted += vehicles
    while chain.head != NONE:
        now.left -= vehicles
        if now.left > now.dust:
            return
        vehicles, now.left = larger(-now.left, 0.0), 0.0
        hand_over_all(roads, leg)
        memset(head_of(roads, number), 0, leg.slots * sizeof(double))
        roads.parcels[leg.first_parcel + chain.head].next = chain.free
        chain.free, chain.head = chain.head, NONE
        next_head(roads, number, now.parts)


cdef void gather(const Roads* roads, const Leg* leg) noexcept nogil:
    cdef Index index
    for index in range(leg.first_feeder, leg.stop_feeder):
        hand_over(roads, roads.feeders[index])


cdef void seal(const Roads* roads, Index number) noexcept nogil:
    """The open row becomes the last parcel. If no row is left to open, it joins the last parcel instead."""
    cdef const Leg* leg = roads.legs + number
    cdef LegState* now = roads.leg_states + number
    cdef Chain* chain = roads.chains + number
    cdef Parcel* parcels = roads.parcels + leg.first_parcel
    gather(roads, leg)
    now.unsealed = 0.0
    if now.in_open <= now.dust:
        return
    if chain.free == NONE and chain.untouched == leg.rows:
        pour(roads, leg, chain.open, chain.last, 1.0)
        parcels[chain.last].vehicles += now.in_open
    else:
        if chain.count:
            parcels[chain.last].next = chain.open
        else:
            chain.first = chain.open
        parcels[chain.open].vehicles, chain.last, chain.count = now.in_open, chain.open, chain.count + 1
        if chain.free == NONE:
            chain.open, chain.untouched = chain.untouched, chain.untouched + 1
        else:
            chain.open, chain.free = chain.free, parcels[chain.free].next
    now.sealed, now.in_open = now.sealed + now.in_open, 0.0


cdef inline void add_arrivals(const Roads* roads, const Index* arrivals) noexcept nogil:
    """Those at one exit, with the vehicles that are yet to be handed over to it. A snapshot must change no state."""
    cdef const Leg* leg = roads.legs + arrivals[0]
    cdef const double* row = row_of(roads, leg, roads.chains[arrivals[0]].open)
    cdef const Move* move
    cdef const MoveState* now
    cdef const LegState* source
    cdef const Branch* branch
    cdef double part
    cdef Index slot, feeder, index
    for slot in range(leg.slots):
        if arrivals[2 * slot + 1] != NONE:
            roads.arrived[arrivals[2 * slot + 1]] += row[slot]
    for feeder in range(leg.first_feeder, leg.stop_feeder):
        move, now = roads.moves + roads.feeders[feeder], roads.move_states + roads.feeders[feeder]
        source = roads.leg_states + move.source
        if now.left > source.left and now.vehicles > 0:
            part, row = (now.left - source.left) / source.size, head_of(roads, move.source)
            for index in range(move.first_branch + move.is_plain, move.stop_branch):
                branch = roads.branches + index
                roads.arrived[arrivals[2 * branch.onward + 1]] += part * branch.share * row[branch.slot]


cdef void count_arrivals(const Roads* roads) noexcept nogil:
    cdef Index index
    for index in range(roads.destinations):
        roads.arrived[index] = 0.0
    index = 0
    while index < roads.arrival_count:
        add_arrivals(roads, roads.arrivals + 2 * index)
        index += roads.legs[roads.arrivals[2 * index]].slots
