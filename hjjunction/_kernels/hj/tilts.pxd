# A parabola H = minimum + curve (p - p0)^2, in the variable v = u - p0 (x - the edge's middle) + minimum t. There,
#
#     v_i -= dt curve / dx^2 (v_i - min(v_{i-1}, v_i, v_{i+1}))^2,
#
# which takes fewer operations. An edge keeps v for the whole run, so that neither tiles nor snapshots round it.

from hjjunction._kernels.common.basics cimport Index, Input, Output, multiply_add, smaller
from hjjunction._kernels.common.vectors cimport (
    LANES, Vector, difference_of, filled_with, first_of, lanes_of, multiply_add_of, product_of, shifted_in, shifted_out,
    smaller_of
)
from hjjunction._kernels.hj.records cimport Edge


cdef inline bint is_tilted(const Edge* edge) noexcept nogil:
    return edge.tilt != 0 or edge.drift != 0


cdef inline double lift(const Edge* edge, double node, double t) noexcept nogil:
    """u - v"""
    return multiply_add(edge.tilt, node - 0.5 * (edge.nodes - 1), -edge.drift * t)


cdef inline void add_lift(const Edge* edge, double t, double sign, const double* values, double* row, double weight
                          ) noexcept nogil:
    """Move the inner nodes of `row` this part of the way to values + sign * lift."""
    cdef Edge own = edge[0]
    cdef Index first = 1
    cdef int i, count  # which a vector converts to double
    cdef double value
    while first < own.nodes - 1:
        count = min(4096, own.nodes - 1 - first)
        for i in range(count):
            value = values[first + i] + sign * lift(&own, <double>first + i, t)
            row[first + i] = value if weight == 1 else row[first + i] + weight * (value - row[first + i])
        first += count


cdef inline void update_centred(double gain, Input v, Index n, Output new) noexcept nogil:
    """`gain` is -dt curve / dx^2."""
    cdef Index i
    cdef double s
    for i in range(1, n - 1):
        s = v[i] - smaller(smaller(v[i - 1], v[i + 1]), v[i])
        new[i] = multiply_add(gain * s, s, v[i])


cdef inline Vector lowered(Vector v, Vector least, Vector gain) noexcept nogil:
    cdef Vector s = difference_of(v, least)
    return multiply_add_of(product_of(gain, s), s, v)


cdef inline void update_centred_rows(double scalar_gain, Vector* rows, Index count) noexcept nogil:
    """The same in lanes, where two nodes share one minimum. The tile's ends see nothing beyond them."""
    cdef Vector gain = filled_with(scalar_gain), here = rows[0], following, beyond, shared
    cdef Vector before = shifted_in(filled_with(first_of(here)), rows[count - 1])
    cdef Index pair
    rows[count] = shifted_out(here, filled_with(lanes_of(rows + count - 1)[LANES - 1]))
    for pair in range(count // 2):
        following, beyond = rows[2 * pair + 1], rows[2 * pair + 2]
        shared = smaller_of(here, following)
        rows[2 * pair] = lowered(here, smaller_of(before, shared), gain)
        rows[2 * pair + 1] = lowered(following, smaller_of(shared, beyond), gain)
        before, here = following, beyond
