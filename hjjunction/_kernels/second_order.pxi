# Second order for both engines: a limited Lax-Wendroff correction of each monotone half.
# The end cells stay first order, so that junctions need no change. That costs O(dx) in one cell, O(dx^2) in L1.

cdef inline double minmod(double a, double b, double c) noexcept nogil:
    """The one nearest zero if all have one sign, else zero. c is zero or has the sign of a + b."""
    return smaller(larger(c, smaller(larger(a, b), 0.0)), larger(smaller(a, b), 0.0))


cdef void sharpen_half(Input x, Index n, double ratio, double direction, double cap, Output half, Output g
                       ) noexcept nogil:
    """Move a half to the face that its waves leave by, half a step later.

    Each face offers g / 2, with g = (1 - Courant number) jump, and each cell takes a limited mean of its two.
    """
    cdef double jump, speed
    cdef Index i
    for i in range(1, n):
        jump = half[i] - half[i - 1]
        speed = fabs(jump) / (fabs(x[i] - x[i - 1]) + 1e-150)
        g[i] = jump * multiply_add(-direction * ratio, speed, direction)
    if cap == 0:  # the monotonised central limiter
        for i in range(1, n - 1):
            half[i] += minmod(g[i], g[i + 1], 0.25 * (g[i] + g[i + 1]))
    else:  # the minmod limiter, capped
        for i in range(1, n - 1):
            half[i] += 0.5 * minmod(g[i], g[i + 1], smaller(larger(g[i] + g[i + 1], -2 * cap), 2 * cap))


cdef void sharpen(const Shape* f, Input x, Index n, double ratio, double left_direction, Index cells, double* left,
                  double* right, double* work) noexcept nogil:
    """`ratio` is dt / dx. The left half's waves move in `left_direction`, and the right half's against it.

    Without convexity, any limiter can settle on a wrong composite wave. A cap that vanishes as the edge's or road's
    `cells` grow keeps the scheme near the monotone one, and smooth corrections, of order 1 / cells, stay below it.
    """
    cdef double low, high, cap = f.filter_scale / sqrt(<double>cells)
    low, high = extremes(x, n)
    if low == high:  # a constant half has no correction
        return
    if low < f.a:
        sharpen_half(x, n, ratio, left_direction, cap, left, work)
    if high > f.b:
        sharpen_half(x, n, ratio, -left_direction, cap, right, work)
