# What the time loop and an engine know of each other.

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.records cimport Shape, Tile
from hjjunction._kernels.common.schedules cimport Schedules
from hjjunction._kernels.common.threads cimport Task, Team, run_task


cdef struct Loop:
    double* values  # the part of the state that snapshots keep
    const double* pool
    const Shape* shapes
    Schedules schedules
    int order
    double* work  # for each thread, rows of `row_length`
    Index row_length
    Index work_length
    Team team  # for the junctions and short items; tiles have their own
    Index shared_from  # the least number of items worth sharing between threads
    # The current block of steps.
    double dt
    Index block
    const Tile* tiles
    const Index* cuts
    double* windows
    # What an engine supplies. Each takes the engine's own struct, which begins with a Loop.
    void (*step)(void* engine, double t, double dt) noexcept nogil
    # One step on n points of a tile. True if the new values are in `spare`, and not in place.
    bint (*sweep)(void* engine, Index item, double* values, Index n, double* spare, double* work) noexcept nogil
    # In its place, if the formulas vary along an item: the same, told where in `values` the points belong.
    bint (*sweep_at)(void* engine, Index item, Index start, double* values, Index n, double* spare, double* work
                     ) noexcept nogil
    # The whole block of steps, in place, on the `Rows` of a tile that goes in lanes.
    void (*sweep_rows)(void* engine, Index item, double* rows, Index count) noexcept nogil
    Index lanes
    # Bring `values` up to date with the rest of the state.
    void (*publish)(void* engine) noexcept nogil


cdef inline double* work_of(const Loop* loop, int thread) noexcept nogil:
    return loop.work + thread * loop.work_length


cdef inline void for_all(Task task, Loop* loop, Index first, Index stop) noexcept nogil:
    if stop - first < loop.shared_from:
        task(loop, first, stop, 0)
    else:
        run_task(task, loop, first, stop, &loop.team)
