# What Python fills for every engine. Numbers that vary in count lie in one array, the pool.

from hjjunction._kernels.common.basics cimport Index


cpdef enum:
    NONE = -1  # in place of an index


cpdef enum ShapeKind:
    QUADRATICS
    LINES  # quadratics without curvature
    MIRRORED  # quadratics, the one the mirror image of the other
    PARABOLA  # mirrored, and smooth where they meet
    EVEN_TABLE  # straight pieces of one width
    UNEVEN_TABLE


cdef struct Shape:
    Index kind
    double a
    double b
    # Quadratics: base + s (slope + curve s), with s = min(x, a) - left_anchor, or right_anchor - max(x, b).
    double base
    double left_anchor
    double left_slope
    double left_curve
    double right_anchor
    double right_slope
    double right_curve
    double extreme
    # Tables, in the pool: (intercept, slope) for each piece, then the knots.
    Index table
    Index pieces
    double origin
    double pieces_per_unit
    double filter_scale  # for second order: 0 if the shape is convex or concave, else the range of its values


cdef struct Schedule:
    # Rows of the pool: [time until which it holds, values...]. The last holds for ever, unless there is a period.
    Index first
    Index stop
    Index width
    double origin  # the time from which the rows count
    double period


cdef struct Cursor:
    # State: how far a run has come in a schedule. It only moves forwards.
    Index row
    Index laps  # whole periods gone by
    double origin  # the start of the current one


cdef struct Tile:
    Index item  # its edge or road
    Index cut  # it lies between this cut and the next
    Index in_lanes
