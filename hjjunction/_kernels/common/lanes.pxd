# A tile in lanes: each lane of a vector has its own stretch of the tile, so that a point's neighbours are in the same
# lane of the rows before and after. Loads are then aligned, and a loop can carry a value from one point to the next.
#
#     points   0 1 2 3 4 5 6 7 8 9 10 11       rows   0 3 6 9 | 1 4 7 10 | 2 5 8 11

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.vectors cimport LANES, Vector, lanes_of, spaced_from


cdef inline Index into_lanes(double* points, Index n, Vector* rows) noexcept nogil:
    """Returns the number of rows, which is even. To fill them, the last point is repeated."""
    cdef Index i, count = (n + 2 * LANES - 1) // (2 * LANES) * 2
    for i in range(n, LANES * count):
        points[i] = points[i - 1]
    for i in range(count):
        rows[i] = spaced_from(points + i, count)
    return count


cdef inline void out_of_lanes(const Vector* rows, Index count, double* points) noexcept nogil:
    cdef Index lane, i
    for i in range(count):
        for lane in range(LANES):
            points[lane * count + i] = lanes_of(rows + i)[lane]
