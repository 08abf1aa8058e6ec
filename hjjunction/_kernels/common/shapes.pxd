# A function with one extreme value, taken on [a, b], as its two monotone halves.
# For a Hamiltonian the left half is H-, and the right half H+. For a diagram they are demand and supply.

from hjjunction._kernels.common.basics cimport Index, Input, Output, extremes, larger, multiply_add, smaller
from hjjunction._kernels.common.records cimport EVEN_TABLE, MIRRORED, PARABOLA, UNEVEN_TABLE, Shape
from hjjunction._kernels.common.vectors cimport (
    LANES, Vector, exceeds, filled_with, load_from, on_lines, store_at, where
)


cdef enum:
    RUN = 64  # points that are looked up in a table together


cdef inline bint is_table(const Shape* f) noexcept nogil:
    return f.kind == EVEN_TABLE or f.kind == UNEVEN_TABLE


cdef inline bint is_mirrored(const Shape* f) noexcept nogil:
    return f.kind == MIRRORED or f.kind == PARABOLA


cdef inline double quadratic(double s, double slope, double curve) noexcept nogil:
    return s * multiply_add(curve, s, slope)


cdef inline double left_quadratic(const Shape* f, double x) noexcept nogil:
    return quadratic(smaller(x, f.a) - f.left_anchor, f.left_slope, f.left_curve)


cdef inline double right_quadratic(const Shape* f, double x) noexcept nogil:
    return quadratic(f.right_anchor - larger(x, f.b), f.right_slope, f.right_curve)


cdef inline int even_piece(const Shape* f, double x) noexcept nogil:
    cdef int last = <int>f.pieces - 1
    # The second clamp keeps the read inside the table even if x has overflowed.
    return max(min(<int>smaller(larger((x - f.origin) * f.pieces_per_unit, 0.0), last), last), 0)


cdef inline Index uneven_piece(const Shape* f, const double* pool, double x, Index guess) noexcept nogil:
    cdef const double* knots = pool + f.table + 2 * f.pieces
    cdef Index low = 0, high = f.pieces, middle
    if knots[guess] <= x < knots[guess + 1]:
        return guess
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= x:
            low = middle
        else:
            high = middle
    return low


cdef inline double on_piece(const double* table, Index piece, double x) noexcept nogil:
    return multiply_add(table[2 * piece + 1], x, table[2 * piece])


cdef inline Index piece_of(const Shape* f, const double* pool, double x, Index guess) noexcept nogil:
    return even_piece(f, x) if f.kind == EVEN_TABLE else uneven_piece(f, pool, x, guess)


cdef inline double look_up(const Shape* f, const double* pool, double x) noexcept nogil:
    return on_piece(pool + f.table, piece_of(f, pool, x, 0), x)


cdef inline double left_half(const Shape* f, const double* pool, double x) noexcept nogil:
    if not is_table(f):
        return f.base + left_quadratic(f, x)
    return look_up(f, pool, x) if x < f.a else f.extreme


cdef inline double right_half(const Shape* f, const double* pool, double x) noexcept nogil:
    if not is_table(f):
        return f.base + right_quadratic(f, x)
    return look_up(f, pool, x) if x > f.b else f.extreme


cdef inline bint halves_on_one_piece(const Shape* f, const double* pool, Input x, Output left, Output right,
                                     Index* guess) noexcept nogil:
    """If a run of points lies on one piece, as it does wherever the solution is calm, it needs no look-ups."""
    cdef double low, high, intercept, slope, extreme = f.extreme
    cdef Index i, piece = piece_of(f, pool, x[0], guess[0])
    guess[0] = piece
    if piece != piece_of(f, pool, x[RUN - 1], piece):
        return False
    low, high = extremes(x, RUN)
    if piece != piece_of(f, pool, low, piece) or piece != piece_of(f, pool, high, piece):
        return False
    intercept, slope = pool[f.table + 2 * piece], pool[f.table + 2 * piece + 1]
    if high < f.a:
        for i in range(RUN):
            left[i], right[i] = multiply_add(slope, x[i], intercept), extreme
    elif low > f.b:
        for i in range(RUN):
            left[i], right[i] = extreme, multiply_add(slope, x[i], intercept)
    return high < f.a or low > f.b


cdef inline void find_lines(const Shape* f, const double* pool, Input x, Index n, int* lines, Index guess
                            ) noexcept nogil:
    """Where in the table each point's piece is."""
    cdef Index i
    if f.kind == EVEN_TABLE:
        for i in range(n):
            lines[i] = 2 * even_piece(f, x[i])
    else:
        for i in range(n):
            guess = uneven_piece(f, pool, x[i], guess)  # neighbours mostly lie on the same piece
            lines[i] = 2 * guess


cdef inline void halves_on_lines(const Shape* f, const double* pool, const int* lines, Vector x, Vector* left,
                                 Vector* right) noexcept nogil:
    cdef Vector values = on_lines(pool + f.table, lines, x), extreme = filled_with(f.extreme)
    left[0] = where(exceeds(filled_with(f.a), x), values, extreme)
    right[0] = where(exceeds(x, filled_with(f.b)), values, extreme)


cdef inline void halves_from_table(const Shape* shape, const double* pool, Input x, Index n, Output left, Output right,
                                   Index guess) noexcept nogil:
    """For a run of points, or fewer."""
    cdef Shape f = shape[0]
    cdef int lines[<int>RUN]
    cdef Vector lefts, rights
    cdef Index i
    cdef double value
    find_lines(&f, pool, x, n, lines, guess)
    for i in range(n // LANES):
        halves_on_lines(&f, pool, lines + LANES * i, load_from(x + LANES * i), &lefts, &rights)
        store_at(left + LANES * i, lefts)
        store_at(right + LANES * i, rights)
    for i in range(n - n % LANES, n):
        value = on_piece(pool + f.table + lines[i], 0, x[i])
        left[i] = value if x[i] < f.a else f.extreme
        right[i] = value if x[i] > f.b else f.extreme


cdef inline void both_halves(const Shape* shape, const double* pool, Input x, Index n, Output left, Output right
                             ) noexcept nogil:
    cdef Shape f = shape[0]
    cdef Index i = 0, guess = 0
    if not is_table(shape):
        for i in range(n):
            left[i] = f.base + left_quadratic(&f, x[i])
            right[i] = f.base + right_quadratic(&f, x[i])
        return
    if n < RUN:
        halves_from_table(&f, pool, x, n, left, right, guess)
        return
    while i < n:
        if i + RUN > n:  # a last run that overlaps the one before is quicker than a short one
            i = n - RUN
        if not halves_on_one_piece(&f, pool, x + i, left + i, right + i, &guess):
            halves_from_table(&f, pool, x + i, RUN, left + i, right + i, guess)
        i += RUN
