# The times that legs and turns took in a run, at evenly spaced samples; and one destination's choices.

cimport cython

from hjjunction._kernels.common.basics cimport Index


cdef struct Clock:
    Index samples
    double spacing
    const double* times  # by row and sample: how long it takes a vehicle that comes then; 1e30 if it never leaves
    const double* costs  # likewise: what is added up along a route, which may be more than the time, or something else
    double lag  # a sample has the mean choices of one spacing, whose start is so many spacings before it
    const int* before  # likewise: the sample before it leaves, but not the last,
    const float* beyond  # and how far it is on the way to the next; at most 1
    const int* leg_row
    const int* turn_row  # for the wait in a bay, or at a turn's own red; -1 where there is none


cdef struct Choices:
    # `traffic/_model/routes.py` describes them.
    int branches
    const int* turn
    const int* first
    const float* start
    const float* share


cdef inline double later(const Clock* clock, const double* values, Index at) noexcept nogil:
    """The value when a vehicle leaves. `at` is its place in the times. After the last sample nothing changes."""
    cdef Index before = clock.before[at]
    return values[before] + clock.beyond[at] * (values[before + 1] - values[before])


@cython.boundscheck(False)
cdef inline Clock clock_of(arrays):
    cdef const double[:, ::1] times = arrays.times, costs = arrays.costs
    cdef const int[:, ::1] before = arrays.before
    cdef const float[:, ::1] beyond = arrays.beyond
    cdef const int[::1] leg_row = arrays.leg_row, turn_row = arrays.turn_row
    return Clock(samples=times.shape[1], spacing=arrays.spacing, times=&times[0, 0], costs=&costs[0, 0], lag=arrays.lag,
                 before=&before[0, 0], beyond=&beyond[0, 0], leg_row=&leg_row[0], turn_row=&turn_row[0])


@cython.boundscheck(False)
cdef inline Choices choices_of(arrays):
    cdef const int[::1] turn = arrays.turn, first = arrays.first
    cdef const float[::1] start = arrays.start, share = arrays.share
    return Choices(branches=turn.shape[0], turn=&turn[0], first=&first[0], start=&start[0], share=&share[0])
