# In most steps a road's parcels need only a few additions, in its `LegState`. The roads on which a parcel ends or is
# sealed are listed, and then taken in a batch, so that what they need can be fetched early.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.road.agenda cimport Agenda, Part
from hjjunction._kernels.road.records cimport LegState
from hjjunction._kernels.road.roads cimport Endings, Roads

ctypedef void (*GeneralRule)(const Roads* roads, const Index* nodes, Index count, double* work) noexcept nogil


cdef void pass_plain_trips(const Roads* roads, const Agenda* agenda, const Part* part, GeneralRule update, double* work
                           ) noexcept nogil
cdef void end_heads(const Roads* roads) noexcept nogil
cdef void count_turns(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil
cdef void count_entries(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil
cdef void seal_due(const Roads* roads, const Agenda* agenda, const Part* part) noexcept nogil


cdef inline bint ends_head(const LegState* now, int parts, double vehicles) noexcept nogil:
    """Whether it takes more than a subtraction for so many to leave."""
    return (vehicles > 0) & (now.left + now.sealed > 0) & ((now.left - vehicles <= now.dust) | (now.parts != parts))


cdef inline void leave(const Roads* roads, Index number, int parts, double vehicles) noexcept nogil:
    """`ready` and `take`, as the last thing in a node's step. There must be room for one more among the endings."""
    cdef Endings* endings = roads.endings
    cdef LegState* now = roads.leg_states + number
    cdef bint is_due = ends_head(now, parts, vehicles)
    cdef double taken = vehicles * (1 - is_due)
    cdef Index at = endings.count
    endings.legs[at], endings.parts[at], endings.vehicles[at], endings.count = number, parts, vehicles, at + is_due
    now.uncounted += taken
    now.left -= taken * (now.left > 0)
