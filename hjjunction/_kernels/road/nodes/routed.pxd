# The general node model, with the turning fractions of the parcels at the heads of its roads.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport Real, as_reals, value_of
from hjjunction._kernels.road.nodes.simple cimport port
from hjjunction._kernels.road.nodes.turns cimport TurnWork, deliver, make_offers, settle_flows, turn_work
from hjjunction._kernels.road.records cimport Node, NodeState
from hjjunction._kernels.road.roads cimport BATCH, Roads
from hjjunction._kernels.road.trips.due cimport end_heads, leave
from hjjunction._kernels.road.trips.parcels cimport ready, take, vehicles_alike


cdef inline Index leg_at(const Roads* roads, const Node* node, Index row) noexcept nogil:
    return roads.ports[node.ports + row] if row < node.ways_in else node.origin


cdef inline const double* fractions_at(const Roads* roads, const Node* node, const NodeState* now) noexcept nogil:
    if node.fractions == NONE:
        return roads.loop.pool + now.parts
    return roads.fractions + node.fractions


cdef inline void pass_routed(const Roads* roads, const Node* node, NodeState* now, Real span, Real* space
                             ) noexcept nogil:
    """The span is cut wherever a parcel ends on a leg with several moves. Other legs' fractions never change."""
    cdef TurnWork work = turn_work(node, node.rows, space)
    cdef const Real* fractions
    cdef Real piece
    cdef double alike, vehicles
    cdef Index row, leg
    cdef bint is_idle, is_last
    while span > 0:
        make_offers(roads, node, now, span, &work)
        is_idle = True
        for row in range(node.rows):
            if work.flows[row] > 0:
                leg, is_idle = leg_at(roads, node, row), False
                if row == node.ways_in or roads.leg_states[leg].is_fork:
                    ready(roads, leg, now.parts)
        if is_idle:
            return
        fractions = as_reals(roads.fractions + node.fractions, node.rows * node.columns, work.spare)
        settle_flows(roads, node, now, fractions, node.rows, node.weights, span, &work)
        piece = span
        for row in range(node.rows):
            if work.flows[row] > 0:
                alike = vehicles_alike(roads, leg_at(roads, node, row))
                if piece * work.flows[row] > alike:
                    piece = alike / work.flows[row]
        deliver(roads, node, now, piece, &work)  # first, since a parcel that ends is told what waits in the queues
        is_last = value_of(piece) >= value_of(span) and now.until >= roads.t + roads.dt
        for row in range(node.rows):
            if work.flows[row] > 0:
                leg, vehicles = leg_at(roads, node, row), value_of(piece * work.flows[row])
                if row < node.ways_in:
                    port(roads, node, row).outflow += piece * work.flows[row]
                if is_last:
                    if roads.endings.count == BATCH:
                        end_heads(roads)
                    leave(roads, leg, now.parts, vehicles)
                else:
                    ready(roads, leg, now.parts)
                    take(roads, leg, vehicles)
        span -= piece
