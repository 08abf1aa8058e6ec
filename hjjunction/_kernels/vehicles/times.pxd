# The times that roads took in a run, and what a route costs at those times.
#
# A row of times belongs to a road, to the queue at an origin, or to one turn of a road that sorts its traffic. It has
# the mean for the vehicles that entered around each of some evenly spaced moments.

from hjjunction._kernels.common.basics cimport Index, larger, smaller
from hjjunction._kernels.common.records cimport NONE


cdef struct Way:
    # A turn, as a search sees it.
    int road  # that it enters, or NONE
    int row
    float least  # of its row's times
    float crossing
    float dislike  # what a U-turn adds to the choice, though not to the cost; NEVER if it is banned


cdef struct Traveller:
    double depart
    int route  # its place in the routes, or NONE if it follows turning fractions
    int origin  # a leg
    int tariff
    int goal  # among those of its group
    float size


cdef struct Times:
    const Way* ways
    const int* first_turn  # by leg, and one more
    float* values  # by row and sample
    int samples
    int roads
    double spacing
    const int* first_step  # by tariff and road, and one more; NULL if nothing is charged
    const double* starts
    const double* charges  # as times; NEVER for a ban


cdef inline Index place_of(const Times* times, int row, double t) noexcept nogil:
    """Of the nearest sample."""
    return <Index>row * times.samples + <int>smaller(t / times.spacing + 0.5, times.samples - 1)


cdef inline double time_at(const Times* times, int row, double t) noexcept nogil:
    """After the last sample nothing changes."""
    cdef double place = smaller(t / times.spacing, times.samples - 1)
    cdef int before = min(<int>place, times.samples - 2)
    cdef const float* values = times.values + <Index>row * times.samples + before
    return values[0] + (place - before) * (values[1] - values[0])


cdef inline double time_by(const Times* times, const Way* way, double t) noexcept nogil:
    """From entering a leg to entering the next."""
    return larger(time_at(times, way.row, t), way.least) + way.crossing


cdef inline double charge_at(const Times* times, int tariff, int road, double t) noexcept nogil:
    if times.first_step == NULL or road == NONE:
        return 0.0
    cdef const int* first = times.first_step + <Index>tariff * times.roads + road
    cdef int low = first[0], high = first[1], middle
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if times.starts[middle] <= t else (low, middle)
    return times.charges[low]


cdef inline double cost_of(const Times* times, const Traveller* who, const int* route, double* dislike) noexcept nogil:
    """The clock advances by time alone."""
    cdef double t = who.depart, paid = 0.0
    cdef const Way* way
    dislike[0] = 0.0
    while True:
        way, route = times.ways + route[0], route + 1
        t += time_by(times, way, t)
        paid += charge_at(times, who.tariff, way.road, t)
        dislike[0] += way.dislike
        if way.road == NONE:
            return t - who.depart + paid


cdef inline double gain_of(const Times* times, const Traveller* who, const int* old, const int* new) noexcept nogil:
    """As a part of the old route's cost."""
    cdef double disliked, still_disliked, cost = cost_of(times, who, old, &disliked)
    return (cost - cost_of(times, who, new, &still_disliked) + (disliked - still_disliked)) / cost
