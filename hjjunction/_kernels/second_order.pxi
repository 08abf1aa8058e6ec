# Second order for both engines: a limited Lax-Wendroff correction of each monotone half.
# The end cells stay first order, so that junctions need no change. That costs O(dx) in one cell, O(dx^2) in L1.

cdef inline double limited(double a, double b, double steepening) noexcept nogil:
    """minmod(steepening a, (a + b) / 2, steepening b): the minmod limiter at 1, monotonised central at 2."""
    cdef double mean = 0.5 * (a + b)
    cdef double least = smaller(steepening * smaller(a, b), mean)
    cdef double most = larger(steepening * larger(a, b), mean)
    return larger(least, smaller(most, 0.0))


cdef inline double correction(double jump, double courant_per_jump) noexcept nogil:
    """(1 - Courant number) jump / 2"""
    return jump * larger(multiply_add(-courant_per_jump, fabs(jump), 0.5), 0.0)


cdef void sharpen(Input x, Index n, double ratio, double steepening, Output rising, Output falling,
                  Output forward, Output backward) noexcept nogil:
    """Move the rising half to each cell's right face, and the falling half to its left, half a step later.

    `ratio` is dt / dx. `forward` and `backward` are work space.
    """
    cdef Index i
    cdef double scale
    for i in range(n - 1):
        scale = 0.5 * ratio / (fabs(x[i + 1] - x[i]) + 1e-150)
        forward[i] = correction(rising[i + 1] - rising[i], scale)
        backward[i] = correction(falling[i + 1] - falling[i], scale)
    for i in range(1, n - 1):
        rising[i] += limited(forward[i - 1], forward[i], steepening)
        falling[i] -= limited(backward[i - 1], backward[i], steepening)
