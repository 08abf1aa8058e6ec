# Where the vehicles on a road are going. A road keeps them in the order of their labels, so its traffic is a queue of
# parcels: each is a row with the vehicles of every stream that can come there, over an interval of the road's count.
#
#    upstream node -> open row -> sealed parcels -> head -> downstream node, which it tells its turning fractions
#
# Within a step only scalars move. A row's numbers are passed on when its parcel ends, or when the next road seals.
# Nodes write to the heads of their roads in and the open rows of their roads out; roads seal while no node runs.
# due.pyx finds the few legs that have either to do in a step.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.road.records cimport Leg, LegState
from hjjunction._kernels.road.roads cimport Roads


cdef void renew_fractions(const Roads* roads, Index number, Index parts) noexcept nogil
cdef void take(const Roads* roads, Index number, double vehicles) noexcept nogil
cdef void hand_over_all(const Roads* roads, const Leg* leg) noexcept nogil
cdef void gather(const Roads* roads, const Leg* leg) noexcept nogil
cdef void seal(const Roads* roads, Index number) noexcept nogil
cdef void count_arrivals(const Roads* roads) noexcept nogil


cdef inline double* row_of(const Roads* roads, const Leg* leg, Index row) noexcept nogil:
    return roads.rows + leg.start + row * leg.slots


cdef inline void ready(const Roads* roads, Index number, Index parts) noexcept nogil:
    """Bring a leg's turning fractions up to date."""
    if roads.leg_states[number].left <= 0 or roads.leg_states[number].parts != parts:
        renew_fractions(roads, number, parts)


cdef inline double vehicles_alike(const Roads* roads, Index number) noexcept nogil:
    """How many more can leave a leg before its turning fractions change."""
    cdef const LegState* now = roads.leg_states + number
    return now.left + 0.5 * now.dust if now.is_fork and now.left > 0 else 1e80
