# The scheme (NS) inside an edge: u_i = decay u_i - gain max(H+(p_{i,-}), H-(p_{i,+})).

from libc.math cimport exp, expm1

from hjjunction._kernels.common.basics cimport Index, Input, Output, larger, multiply_add, smaller
from hjjunction._kernels.common.loop cimport Loop
from hjjunction._kernels.common.records cimport Shape
from hjjunction._kernels.common.second_order cimport sharpened_halves
from hjjunction._kernels.common.shapes cimport (
    RUN, both_halves, find_lines, halves_on_lines, halves_on_one_piece, is_table, right_half
)
from hjjunction._kernels.common.vectors cimport (
    LANES, Vector, filled_with, larger_of, load_from, multiply_add_of, product_of, shifted_in, store_at
)
from hjjunction._kernels.hj.records cimport Edge


cdef struct Step:
    # u_t + discount u + H = 0 over dt, with H held still. Without a discount, decay = shrink = 1 and gain = span = dt.
    double dt
    double decay
    double gain
    # Order 2 splits it, after Strang: u shrinks, takes a step of length `span` without discount, and shrinks again.
    double shrink
    double span
    double inverse_span


cdef inline Step step_of(double dt, double discount, int order) noexcept nogil:
    cdef double x = discount * dt
    cdef double gain = dt * (-expm1(-x) / x) if x > 0 else dt
    cdef double shrink = exp(-0.5 * x) if order == 2 else 1.0
    return Step(dt, exp(-x), gain, shrink, gain / shrink, shrink / gain)


cdef struct Parabola:
    # The change of u in one step, as a function of a difference d of u: constant + d (linear + square d).
    double constant
    double linear
    double square


cdef inline Parabola per_step(double minimum, double edge, double slope, double curve, double inverse_dx, double dt
                              ) noexcept nogil:
    """-dt (minimum + s (slope + curve s)), where s = d / dx - edge."""
    return Parabola(-dt * (minimum - edge * (slope - curve * edge)), -dt * inverse_dx * (slope - 2 * curve * edge),
                    -dt * inverse_dx * inverse_dx * curve)


cdef inline double change(Parabola H, double d, double constant) noexcept nogil:
    return multiply_add(d, multiply_add(H.square, d, H.linear), constant)


cdef inline double steeper(Input u, Index i, double a, double b) noexcept nogil:
    """The backward difference or the mirrored forward one, whichever is further past b."""
    return larger(larger(u[i] - u[i - 1], (u[i] + (a + b)) - u[i + 1]), b)


cdef inline void update_mirrored(Parabola plus, double a, double b, double decay, Input u, Index n, Output new
                                 ) noexcept nogil:
    """H-(p) = H+(a + b - p), so one parabola serves, at the greater of the two gradients."""
    cdef Index i
    if plus.constant == 0 and decay == 1:  # as when H(0) = 0: one addition fewer in eight operations
        for i in range(1, n - 1):
            new[i] = change(plus, steeper(u, i, a, b), u[i])
    else:
        for i in range(1, n - 1):
            new[i] = change(plus, steeper(u, i, a, b), multiply_add(decay, u[i], plus.constant))


cdef inline void update_quadratics(Parabola minus, Parabola plus, double a, double b, Input u, Index n, Output new
                                   ) noexcept nogil:
    """`minus` takes the forward difference with its sign changed, so that both halves rise."""
    cdef Index i
    for i in range(1, n - 1):
        new[i] = u[i] + smaller(change(plus, larger(u[i] - u[i - 1], b), plus.constant),
                                change(minus, larger(u[i] - u[i + 1], -a), minus.constant))


cdef inline void add_decay(double decay, Input u, Index n, Output new) noexcept nogil:
    """A pass of its own, since the loop above has no register to spare."""
    cdef Index i
    for i in range(1, n - 1):
        new[i] = multiply_add(decay - 1, u[i], new[i])


cdef inline void gradients(Input u, Index n, double inverse_dx, Output p) noexcept nogil:
    cdef Index i
    for i in range(n - 1):
        p[i] = (u[i + 1] - u[i]) * inverse_dx


cdef inline void update_nodes(Input u, Index first, Step step, Vector plus, Vector minus, Output new) noexcept nogil:
    """A vector of them, from the halves of H before and after each."""
    cdef Vector decayed = product_of(filled_with(step.decay), load_from(u + first))
    store_at(new + first, multiply_add_of(filled_with(-step.gain), larger_of(plus, minus), decayed))


cdef inline void update_from_halves(Input u, Index n, Step step, Input minus, Input plus, Output new) noexcept nogil:
    cdef Index i
    for i in range(1, n - 1):
        new[i] = multiply_add(-step.gain, larger(plus[i - 1], minus[i]), step.decay * u[i])


cdef inline void update_from_table(const Shape* shape, const double* pool, Input u, Index n, Step step, Input p,
                                   Output new) noexcept nogil:
    """The same at order 1, for more than a run of nodes. They are updated while the look-ups wait for the cache."""
    cdef Shape H = shape[0]
    cdef int lines[<int>RUN]
    cdef double minus[<int>RUN]
    cdef double plus[<int>RUN]
    cdef Vector falling, rising, before
    cdef Index i, first = 1, guess = 0
    while first < n - 1:
        first = min(first, n - 1 - RUN)  # a last run that overlaps the one before is quicker than a short one
        before = filled_with(right_half(&H, pool, p[first - 1]))
        if halves_on_one_piece(&H, pool, p + first, minus, plus, &guess):
            for i in range(RUN // LANES):
                falling, rising = load_from(minus + LANES * i), load_from(plus + LANES * i)
                update_nodes(u, first + LANES * i, step, shifted_in(before, rising), falling, new)
                before = rising
        else:
            find_lines(&H, pool, p + first, RUN, lines, guess)
            for i in range(RUN // LANES):
                halves_on_lines(&H, pool, lines + LANES * i, load_from(p + first + LANES * i), &falling, &rising)
                update_nodes(u, first + LANES * i, step, shifted_in(before, rising), falling, new)
                before = rising
        first += RUN


cdef inline void update_by_halves(const Loop* loop, const Edge* edge, Step step, double* u, Index n, double* new,
                                  double* work) noexcept nogil:
    """For any shape and either order, in several passes."""
    cdef const Shape* H = loop.shapes + edge.shape
    cdef double* p = work
    cdef double* minus = work + loop.row_length
    cdef double* plus = work + 2 * loop.row_length
    gradients(u, n, step.shrink * edge.inverse_dx, p)
    if loop.order == 1 and is_table(H) and n >= RUN + 2:
        update_from_table(H, loop.pool, u, n, step, p, new)
        return
    if loop.order == 1:
        both_halves(H, loop.pool, p, n - 1, minus, plus)
    else:
        sharpened_halves(H, loop.pool, p, n - 1, step.span * edge.inverse_dx, -1.0, edge.nodes - 1, minus, plus, new)
    update_from_halves(u, n, step, minus, plus, new)
