from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.loop cimport Loop
from hjjunction._kernels.common.threads cimport Team


cdef class Engine:
    cdef Loop* loop  # set by each engine, to the start of its own struct
    cdef Team tile_team
    cdef Index* steps_done
    cdef Index steps, tile_count, cut_count, size, blended, save_count
    cdef double dt, last_dt
    cdef double* history
    cdef const Index* save_steps
    cdef const double* save_weights
    cdef list arrays  # all that is pointed into

    cdef void advance_to(self, Index stop) noexcept nogil
    cdef void advance_block(self, Index block) noexcept nogil
    cdef Index take_snapshots(self, Index first) noexcept nogil
    cdef void show(self, double* row, double weight) noexcept nogil


cdef point_to_formulas(Loop* loop, tables, state)
