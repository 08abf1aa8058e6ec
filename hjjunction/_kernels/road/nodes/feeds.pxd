# Which ways out a road has traffic for, asked before its node takes a step.

from libc.math cimport fabs

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.schedules cimport current_values, seek
from hjjunction._kernels.road.records cimport Feed, Leg, Move, Node, Parcel
from hjjunction._kernels.road.roads cimport Roads
from hjjunction._kernels.road.trips.parcels cimport ready, row_of, vehicles_alike


cdef inline bint is_feeding(const Roads* roads, const Feed* feed) noexcept nogil:
    if feed.node == NONE:
        return True
    cdef const Node* node = roads.nodes + feed.node
    cdef Index parts = node.parts
    if node.parts_schedule != NONE:
        seek(&roads.loop.schedules, node.parts_schedule, roads.t)
        parts = current_values(&roads.loop.schedules, node.parts_schedule)
    if node.fractions == NONE:
        return roads.loop.pool[parts + feed.turn] > 0
    ready(roads, feed.link, parts)
    return roads.fractions[node.fractions + feed.turn] > 0


cdef inline bint turns_like_head(const Roads* roads, const Leg* leg, Index row, Index parts) noexcept nogil:
    """Whether a sealed parcel has the turning fractions that the leg now has."""
    cdef const double* streams = row_of(roads, leg, row)
    cdef const Move* move
    cdef double vehicles, size = roads.parcels[leg.first_parcel + row].vehicles
    cdef Index number, index
    for number in range(leg.first_move, leg.stop_move):
        move = roads.moves + number
        vehicles = roads.loop.pool[parts + move.turn] * streams[0] if move.is_plain else 0.0
        for index in range(move.first_branch + move.is_plain, move.stop_branch):
            vehicles += roads.branches[index].share * streams[roads.branches[index].slot]
        if fabs(vehicles - size * roads.fractions[move.fraction]) > roads.leg_states[leg - roads.legs].dust:
            return False
    return True


cdef inline double vehicles_turning_alike(const Roads* roads, Index number, Index parts, double enough) noexcept nogil:
    """`vehicles_alike`, and the parcels behind them that turn the same way, until there are `enough`.

    What bays, pockets and gaps pass depends a little on where a step is cut, so it is cut only where fractions change.
    """
    cdef const Leg* leg = roads.legs + number
    cdef const Parcel* parcels = roads.parcels + leg.first_parcel
    cdef double vehicles = vehicles_alike(roads, number)
    cdef Index _, row = roads.chains[number].first
    for _ in range(roads.chains[number].count):
        if vehicles >= enough or not turns_like_head(roads, leg, row, parts):
            break
        vehicles, row = vehicles + parcels[row].vehicles, parcels[row].next
    return vehicles
