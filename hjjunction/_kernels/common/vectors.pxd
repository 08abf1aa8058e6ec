# Vectors by hand, for the loops that a compiler cannot arrange. A Vector in memory must be aligned to its size.

cdef extern from "vectors.h" nogil:
    enum:
        LANES
    ctypedef struct Vector:
        pass
    Vector filled_with(double a)
    Vector load_from(const double* place)
    void store_at(double* place, Vector a)
    double first_of(Vector a)
    double* lanes_of(const Vector* a)
    Vector sum_of(Vector a, Vector b)
    Vector difference_of(Vector a, Vector b)
    Vector product_of(Vector a, Vector b)
    Vector larger_of(Vector a, Vector b)
    Vector smaller_of(Vector a, Vector b)
    Vector multiply_add_of(Vector a, Vector b, Vector c)
    Vector size_of(Vector a)
    Vector exceeds(Vector a, Vector b)  # a mask, for the two below
    Vector where(Vector mask, Vector a, Vector b)
    int lanes_in(Vector mask)  # a bit for each
    Vector shifted_in(Vector before, Vector now)  # the last of `before`, then all of `now` but its last
    Vector shifted_out(Vector now, Vector after)  # all of `now` but its first, then the first of `after`
    Vector on_lines(const double* table, const int* lines, Vector x)  # table[line] + table[line + 1] x, by lane
