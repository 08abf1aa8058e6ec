# The scheme (NS) inside an edge: u_i -= dt max(H+(p_{i,-}), H-(p_{i,+})).

cdef inline Shape per_step(const Shape* H, double dx, double inverse_dx, double dt) noexcept nogil:
    """Quadratics that take a difference of u to the change of u in one step."""
    cdef Shape step = H[0]
    step.a, step.b, step.base = H.a * dx, H.b * dx, -dt * H.base
    step.left_slope = dt * inverse_dx * H.left_slope
    step.left_curve = -dt * inverse_dx * inverse_dx * H.left_curve
    step.right_slope = dt * inverse_dx * H.right_slope
    step.right_curve = -dt * inverse_dx * inverse_dx * H.right_curve
    return step


cdef void update_mirrored(Shape H, Input u, Index n, Output new) noexcept nogil:
    """Both halves are one function of the distance s from [a, b], so only the farther gradient counts."""
    cdef Index i
    cdef double s
    for i in range(1, n - 1):
        s = larger(u[i] - smaller(u[i - 1] + H.b, u[i + 1] - H.a), 0.0)
        new[i] = multiply_add(s, multiply_add(H.right_curve, s, H.right_slope), u[i] + H.base)


cdef void update_quadratics(Shape H, Input u, Index n, Output new) noexcept nogil:
    cdef Index i
    cdef double plus, minus
    for i in range(1, n - 1):
        plus = quadratic(larger(u[i] - u[i - 1] - H.b, 0.0), H.right_slope, H.right_curve)
        minus = quadratic(larger(H.a - (u[i + 1] - u[i]), 0.0), H.left_slope, H.left_curve)
        new[i] = u[i] + H.base + smaller(plus, minus)


cdef void gradients(Input u, Index n, double inverse_dx, Output p) noexcept nogil:
    cdef Index i
    for i in range(n - 1):
        p[i] = (u[i + 1] - u[i]) * inverse_dx


cdef void update_from_halves(Input u, Index n, double dt, Input minus, Input plus, Output new) noexcept nogil:
    cdef Index i
    for i in range(1, n - 1):
        new[i] = multiply_add(-dt, larger(plus[i - 1], minus[i]), u[i])


cdef void update_interior(const Loop* loop, const Shape* H, double dx, double inverse_dx, double* u, Index n,
                          double* new, double* work) noexcept nogil:
    """Write new[1 : n - 1]."""
    cdef double* p = work
    cdef double* minus = work + loop.row_length
    cdef double* plus = work + 2 * loop.row_length
    if loop.order == 1 and H.kind == MIRRORED:
        update_mirrored(per_step(H, dx, inverse_dx, loop.dt), u, n, new)
    elif loop.order == 1 and H.kind < EVEN_TABLE:
        update_quadratics(per_step(H, dx, inverse_dx, loop.dt), u, n, new)
    else:
        gradients(u, n, inverse_dx, p)
        both_halves(H, loop.pool, p, n - 1, minus, plus)
        if loop.order == 2:
            sharpen(p, n - 1, loop.dt * inverse_dx, H.steepening, plus, minus, new, work + 3 * loop.row_length)
        update_from_halves(u, n, loop.dt, minus, plus, new)
