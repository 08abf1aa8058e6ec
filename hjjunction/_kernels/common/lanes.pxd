# A tile in lanes: each lane of a vector has its own stretch of the tile, so that a point's neighbours are in the same
# lane of the rows before and after. Loads are then aligned, and a loop can carry a value from one point to the next.
#
#     points   0 1 2 3 4 5 6 7 8 9 10 11       rows   0 3 6 9 | 1 4 7 10 | 2 5 8 11

from hjjunction._kernels.common.basics cimport Index, copy


cdef struct Rows:
    double* values  # aligned, with room for three rows more
    Index count  # which is even
    Index lanes


cdef inline Rows rows_for(Index points, Index lanes, double* space) noexcept nogil:
    return Rows(space, (points + 2 * lanes - 1) // (2 * lanes) * 2, lanes)


cdef inline void exchange_points(Rows rows, Index first, Index stop, double* points, bint packs) noexcept nogil:
    """Copy `points` to the tile's points from `first` up to `stop`, or back. As bytes, they move more quickly."""
    cdef Index i, lane, row, count
    cdef double* own
    while first < stop:
        lane, row = first // rows.count, first % rows.count
        own, count = rows.values + row * rows.lanes + lane, min(stop - first, rows.count - row)
        if packs:
            for i in range(count):
                copy(own + i * rows.lanes, points + i, 1)
        else:
            for i in range(count):
                copy(points + i, own + i * rows.lanes, 1)
        first, points = first + count, points + count
