"""The one place where work is shared between threads."""

from cython.parallel cimport prange, threadid

from hjjunction._kernels.common.basics cimport Index

cdef extern from "platform.h" nogil:
    const bint HAS_OPENMP
    const bint AVX2_IS_BUILT
    const char* COMPILER
    bint cpu_has_avx2()


def build_facts():
    return {
        "openmp": bool(HAS_OPENMP),
        "compiler": COMPILER.decode().strip(),
        "avx2_is_built": bool(AVX2_IS_BUILT),
        "cpu_has_avx2": bool(cpu_has_avx2()),
    }


cdef inline void do_part(Task task, void* job, Index first, Index count, Index part, Index parts, int thread
                         ) noexcept nogil:
    cdef size_t mode = flush_denormals()
    task(job, first + count * part // parts, first + count * (part + 1) // parts, thread)
    restore_mode(mode)


cdef void share_out(Task task, void* job, Index first, Index stop, const Team* team) noexcept nogil:
    cdef Index part, parts = team.threads * team.parts_each
    restore_mode(team.callers_mode)  # a new thread inherits the mode, and later serves other users of OpenMP
    if team.parts_each == 1:
        for part in prange(parts, num_threads=team.threads, schedule="static"):
            do_part(task, job, first, stop - first, part, parts, part)  # one number for these items, whoever runs them
    else:
        for part in prange(parts, num_threads=team.threads, schedule="dynamic"):
            do_part(task, job, first, stop - first, part, parts, threadid())
    flush_denormals()
