# Second order for both engines: a limited Lax-Wendroff correction of each monotone half.
# The end cells stay first order, so that junctions need no change. That costs O(dx) in one cell, O(dx^2) in L1.

cdef inline double limited(double a, double b, double mean_weight) noexcept nogil:
    """minmod(a, mean_weight (a + b), b)"""
    return smaller(larger(mean_weight * (a + b), smaller(larger(a, b), 0.0)), larger(smaller(a, b), 0.0))


cdef void sharpen_half(Input x, Index n, double ratio, double steepening, Output half, Output corrections
                       ) noexcept nogil:
    """Move a half to the face that its waves leave by, half a step later. A negative steepening is leftwards.

    Each face offers (1 - Courant number) jump / 2, and each cell takes the limited mean of its two: the minmod
    limiter at a steepening of 1, the monotonised central limiter at 2.
    """
    cdef double jump, speed, mean_weight = 0.5 / fabs(steepening), weight = 0.5 * steepening
    cdef Index i
    for i in range(1, n):
        jump = half[i] - half[i - 1]
        speed = fabs(jump) / (fabs(x[i] - x[i - 1]) + 1e-150)
        corrections[i] = jump * multiply_add(-weight * ratio, speed, weight)
    for i in range(1, n - 1):
        half[i] += limited(corrections[i], corrections[i + 1], mean_weight)


cdef void sharpen(const Shape* f, Input x, Index n, double ratio, double left_direction, double* left, double* right,
                  double* work) noexcept nogil:
    """`ratio` is dt / dx. The left half's waves move in `left_direction`, and the right half's against it."""
    cdef double low, high
    low, high = extremes(x, n)
    if low == high:  # a constant half has no correction
        return
    if low < f.a:
        sharpen_half(x, n, ratio, left_direction * f.steepening, left, work)
    if high > f.b:
        sharpen_half(x, n, ratio, -left_direction * f.steepening, right, work)
