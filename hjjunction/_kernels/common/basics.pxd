# Arithmetic that the compiler can vectorise.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef extern from "platform.h" nogil:
    double multiply_add(double a, double b, double c)
    void prefetch(const void* place)

cdef extern from *:
    # Pointers that overlap no other argument; without this promise, loops are not vectorised.
    ctypedef double* Output "double * __restrict"
    ctypedef const double* Input "const double * __restrict"

ctypedef int64_t Index


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline (double, double) extremes(Input x, Index n) noexcept nogil:
    cdef double low = x[0], high = x[0]
    cdef Index i
    for i in range(n):
        low, high = smaller(x[i], low), larger(x[i], high)
    return low, high


cdef inline void copy(Output target, Input source, Index count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void blend(Output target, Input source, Index count, double weight) noexcept nogil:
    """Move this part of the way to the source. With 1, the target may hold anything."""
    cdef Index i
    if weight == 1:
        copy(target, source, count)
        return
    for i in range(count):
        target[i] += weight * (source[i] - target[i])
