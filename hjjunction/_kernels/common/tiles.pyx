"""Long edges and roads, cut into tiles that each take a whole block of steps in the first-level cache.

The architecture page has a drawing. An item's two stubs, of 2 HALO points, take every step with the junctions, and
are right up to HALO from the ends. Tiles cover the rest. Each starts from HALO more points on either side, taken
from the window round each cut, which was saved before anything moved.
"""

from hjjunction._kernels.common.basics cimport Index, copy
from hjjunction._kernels.common.lanes cimport Rows, exchange_points, rows_for
from hjjunction._kernels.common.loop cimport Loop, work_of
from hjjunction._kernels.common.records cimport Tile


cdef enum:
    CACHE_LINE = 8  # points
    VECTOR_PASS = 16  # points in one pass of an unrolled vector loop
    SKIPPED_ENDS = 2  # a sweep updates all but its first and last point
    WORTH_LANES = 8  # steps in a block, which repay laying a tile out


def cut_points(Index start, Index points, Index most):
    """Where to cut an item, for tiles of about equal size and about `most` points or fewer.

    Every tile but the last has a size for which the sweeps are whole passes of the vector loops.
    """
    cdef Index first = start + HALO, span = points - 2 * HALO
    cdef Index count = (span + most - 1) // most
    cdef Index size = (span // count - SKIPPED_ENDS) // VECTOR_PASS * VECTOR_PASS + SKIPPED_ENDS
    cdef Index longer = (span - size * count) // VECTOR_PASS  # the first so many tiles take one pass more
    cdef Index tile
    return [first + size * tile + VECTOR_PASS * min(tile, longer) for tile in range(count)] + [first + span]


cdef inline double* window_at(const Loop* loop, Index cut) noexcept nogil:
    return loop.windows + 2 * HALO * cut


cdef inline Index out_of_reach(Index steps_left, int order) noexcept nogil:
    """The points at a halo's outer end that can no longer reach the tile, in whole cache lines."""
    return (HALO - steps_left * order) & ~(CACHE_LINE - 1)


cdef inline bint sweep(Loop* loop, Index item, Index start, double* values, Index n, double* spare, double* work
                       ) noexcept nogil:
    if loop.sweep_at:
        return loop.sweep_at(loop, item, start, values, n, spare, work)
    return loop.sweep(loop, item, values, n, spare, work)


cdef void save_windows(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef Loop* loop = <Loop*>job
    cdef Index cut
    for cut in range(first, stop):
        copy(window_at(loop, cut), loop.values + loop.cuts[cut] - HALO, 2 * HALO)


cdef void advance_tiles(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef Loop* loop = <Loop*>job
    cdef Index index
    for index in range(first, stop):
        if loop.tiles[index].in_lanes and loop.block >= WORTH_LANES:
            advance_in_lanes(loop, loop.tiles + index, work_of(loop, thread))
        else:
            advance_in_line(loop, loop.tiles + index, work_of(loop, thread))


cdef void advance_in_line(Loop* loop, const Tile* tile, double* work) noexcept nogil:
    cdef double* values = work  # halo, tile, halo
    cdef double* spare = work + loop.row_length
    cdef Index step, dropped, start = loop.cuts[tile.cut], n = loop.cuts[tile.cut + 1] - start
    copy(values, window_at(loop, tile.cut), 2 * HALO)
    copy(values + 2 * HALO, loop.values + start + HALO, n - 2 * HALO)
    copy(values + n, window_at(loop, tile.cut + 1), 2 * HALO)
    for step in range(loop.block):
        dropped = out_of_reach(loop.block - step, loop.order)
        if sweep(loop, tile.item, start - HALO + dropped, values + dropped, n + 2 * (HALO - dropped), spare + dropped,
                 work + 2 * loop.row_length):
            values, spare = spare, values
    copy(loop.values + start, values + HALO, n)


cdef void advance_in_lanes(Loop* loop, const Tile* tile, double* work) noexcept nogil:
    """The last point is repeated, to fill the rows."""
    cdef Index point, start = loop.cuts[tile.cut], n = loop.cuts[tile.cut + 1] - start
    cdef Rows rows = rows_for(n + 2 * HALO, loop.lanes, work + 1)
    cdef double* last_window = window_at(loop, tile.cut + 1)
    exchange_points(rows, 0, 2 * HALO, window_at(loop, tile.cut), True)
    exchange_points(rows, 2 * HALO, n, loop.values + start + HALO, True)
    exchange_points(rows, n, n + 2 * HALO, last_window, True)
    for point in range(2 * HALO + n, rows.count * rows.lanes):
        exchange_points(rows, point, point + 1, last_window + 2 * HALO - 1, True)
    loop.sweep_rows(loop, tile.item, rows.values, rows.count)
    exchange_points(rows, HALO, HALO + n, loop.values + start, False)
