# Signals that follow the traffic: actuated and max-pressure control.

from libc.math cimport expm1

from hjjunction._kernels.common.basics cimport Index, larger, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport Stored
from hjjunction._kernels.road.nodes.pressure cimport most_pressed
from hjjunction._kernels.road.nodes.routed cimport fractions_at
from hjjunction._kernels.road.nodes.simple cimport link_at, port
from hjjunction._kernels.road.recording.corners cimport append
from hjjunction._kernels.road.records cimport Crossing, Node, NodeState, Phase, Timer
from hjjunction._kernels.road.roads cimport Roads


cdef inline double capacity_of(const Roads* roads, const Node* node, Index way) noexcept nogil:
    return roads.loop.shapes[link_at(roads, node, way).shape].extreme


cdef inline bint is_called(const Roads* roads, const Node* node, const NodeState* now, const Phase* phase
                           ) noexcept nogil:
    """Whether any traffic is at the stop line for a phase."""
    cdef const double* pool = roads.loop.pool
    cdef const double* fractions = fractions_at(roads, node, now)
    cdef const Stored* waiting = roads.stock + roads.crossings[node.crossing].bays
    cdef Index turn, way
    for turn in range(node.ways_in * node.columns):
        way = turn // node.columns
        if pool[phase.calls + turn] and (waiting[turn] > 1e-9 or (
                fractions[turn] > 0 and port(roads, node, way).wanted > 1e-9 * capacity_of(roads, node, way))):
            return True
    return False


cdef inline Index next_in_turn(const Roads* roads, const Node* node, const NodeState* now, Index current
                               ) noexcept nogil:
    """The next phase that is not skipped; NONE if the current one may rest in green."""
    cdef const Crossing* crossing = roads.crossings + node.crossing
    cdef const Phase* phases = roads.phases + crossing.first_phase
    cdef Index ahead, other
    for ahead in range(1, crossing.phases):
        other = (current + ahead) % crossing.phases
        if not phases[other].skip or is_called(roads, node, now, phases + other):
            return other
    return current if crossing.phases == 1 else NONE


cdef inline void log_phase(const Roads* roads, const Crossing* crossing, double t, Index phase) noexcept nogil:
    if roads.coarseness[0]:
        append(roads.corners, crossing.log, t, phase)


cdef inline void wait_for_gap(Timer* timer, const Phase* phase, bint has_queue, double flow, double end, double span
                              ) noexcept nogil:
    """After a span of green. A random stream q leaves its first gap after (exp(gap q) - 1) / q, on average.

    That wait starts when the queue has gone. Under a flow that changes, each span uses up its own part of the wait.
    """
    cdef double x = smaller(phase.gap * flow, 50.0), wait = phase.gap * (expm1(x) / x if x > 1e-9 else 1.0)
    if has_queue:
        timer.wait_left = 1.0
    elif timer.wait_left >= 0 or x > 1e-6:
        timer.wait_left = (1.0 if timer.wait_left < 0 else timer.wait_left) - span / wait
        timer.wait_left = timer.wait_left if timer.wait_left > 1e-6 else 0.0
    timer.gap_due = end + larger(timer.wait_left, 0.0) * wait
    timer.until = larger(timer.began + phase.least, smaller(timer.gap_due, timer.began + phase.greatest))


cdef inline double run_signal(const Roads* roads, const Node* node, const NodeState* now, double t, double* work
                              ) noexcept nogil:
    """Make the decisions that are due at t, and return when the next one is."""
    cdef const Crossing* crossing = roads.crossings + node.crossing
    cdef Timer* timer = roads.timers + crossing.timer
    cdef const Phase* phase
    cdef double latest, due = t + 1e-9 * roads.dt
    cdef Index following
    while timer.until <= due:
        phase = roads.phases + crossing.first_phase + timer.phase
        latest = timer.began + phase.greatest
        if not timer.green:
            timer.green, timer.began, timer.until = True, t, t + phase.least
            timer.gap_due, timer.wait_left = t, -1.0
            log_phase(roads, crossing, t, timer.phase)
            continue
        if crossing.max_pressure:
            following = most_pressed(roads, node, now, timer.phase, phase.actuated and latest <= due, work)
            timer.until = smaller(t + phase.least, latest) if phase.actuated and latest > due else t + phase.least
        elif smaller(timer.gap_due, latest) > due:
            following, timer.until = NONE, smaller(timer.gap_due, latest)
        else:
            following = next_in_turn(roads, node, now, timer.phase)
            if following == NONE:
                return 1e300  # it rests, and looks again in the next step
        if following != NONE:
            timer.green, timer.phase, timer.until = False, following, t + phase.all_red
            log_phase(roads, crossing, t, NONE)
    return timer.until
