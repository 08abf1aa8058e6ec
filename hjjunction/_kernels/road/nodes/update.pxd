# One step of a node, whatever its rule.

from hjjunction._kernels.common.basics cimport Index, smaller
from hjjunction._kernels.common.loop cimport Loop
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport Real, Stored
from hjjunction._kernels.common.schedules cimport current_values, seek
from hjjunction._kernels.road.nodes.crossings cimport follow_turns, pass_crossing
from hjjunction._kernels.road.nodes.distribution cimport pass_distribution
from hjjunction._kernels.road.nodes.routed cimport pass_routed
from hjjunction._kernels.road.nodes.shares cimport pass_shares
from hjjunction._kernels.road.nodes.simple cimport (
    first_cells_demand, last_cells_supply, link_at, pass_entry, pass_exit, pass_through
)
from hjjunction._kernels.road.nodes.turns cimport pass_turns
from hjjunction._kernels.road.recording.traces cimport follow, follow_tally
from hjjunction._kernels.road.records cimport Node, NodeKind, NodeState
from hjjunction._kernels.road.roads cimport Roads
from hjjunction._kernels.road.trips.parcels cimport gather


cdef inline Index values_from(const Loop* loop, NodeState* now, Index schedule, double t) noexcept nogil:
    now.until = smaller(now.until, seek(&loop.schedules, schedule, t))
    return current_values(&loop.schedules, schedule)


cdef inline void read_flows(const Loop* loop, const Node* node, NodeState* now, double t) noexcept nogil:
    """All of a node's schedules but its signal's."""
    now.until, now.parts, now.green, now.exit_capacity = 1e300, node.parts, NONE, 1e80
    now.arrivals = 0.0
    if node.parts_schedule != NONE:
        now.parts = values_from(loop, now, node.parts_schedule, t)
    if node.arrivals_schedule != NONE:
        now.arrivals = (<Stored*>loop.pool)[values_from(loop, now, node.arrivals_schedule, t)]
    if node.exit_schedule != NONE:
        now.exit_capacity = loop.pool[values_from(loop, now, node.exit_schedule, t)]


cdef inline void read_schedules(const Loop* loop, const Node* node, NodeState* now, double t) noexcept nogil:
    read_flows(loop, node, now, t)
    if node.green_schedule != NONE:
        now.green = values_from(loop, now, node.green_schedule, t)


cdef inline bint has_no_schedule(const Node* node) noexcept nogil:
    return node.parts_schedule == node.green_schedule == node.arrivals_schedule == node.exit_schedule == NONE


cdef inline void pass_vehicles(const Roads* roads, const Node* node, NodeState* now, Real t, Real span,
                               Real* work) noexcept nogil:
    if node.kind == NodeKind.TURNS:
        pass_turns(roads, node, now, span, work)
    elif node.kind == NodeKind.THROUGH:
        pass_through(roads, node, span)
    elif node.kind == NodeKind.ROUTED_TURNS:
        pass_routed(roads, node, now, span, work)
    elif node.kind == NodeKind.CROSSING_TURNS:
        pass_crossing(roads, node, now, t, span, work)
    elif node.kind == NodeKind.CANDIDATE_SHARES or node.kind == NodeKind.BOUNDED_SHARES:
        pass_shares(roads, node, span, work)
    elif node.kind == NodeKind.DISTRIBUTED_SHARES:
        pass_distribution(roads, node, span, <double*>work)
    elif node.kind == NodeKind.GHOST_ENTRY:
        pass_entry(roads, node, span, now.arrivals)
    elif node.kind == NodeKind.GHOST_EXIT:
        pass_exit(roads, node, span, now.exit_capacity)
    elif node.kind == NodeKind.COPIED_ENTRY:
        pass_entry(roads, node, span, first_cells_demand(roads, link_at(roads, node, 0)))
    elif node.kind == NodeKind.COPIED_EXIT:
        pass_exit(roads, node, span, last_cells_supply(roads, link_at(roads, node, 0)))


cdef inline void update_node(const Roads* roads, Index index, Real* work) noexcept nogil:
    """A step is cut wherever the node's schedules change, and each piece passes its own vehicles."""
    cdef const Node* node = roads.nodes + index
    cdef NodeState* now = roads.node_states + index
    cdef double span, t = roads.t, end = roads.t + roads.dt
    cdef Index trace
    while t < end:
        if now.until <= t:
            read_schedules(&roads.loop, node, now, t)
        span = now.until - t if now.until < end else roads.dt - (t - roads.t)
        if span <= 0:
            break
        pass_vehicles(roads, node, now, t, span, work)
        t = now.until
    if node.exit != NONE and node.crossing != NONE:  # `count_arrivals` does not look into bays
        gather(roads, roads.legs + node.exit)
    if roads.records and node.inflow_traces != NONE:
        follow(roads, roads.lines + node.inflow_traces, node.inflow_traces, roads.gates[node.gate].demanded)
        follow(roads, roads.lines + node.inflow_traces + 1, node.inflow_traces + 1, roads.gates[node.gate].entered)
        if node.queues != NONE and now.waiting_time > 0:
            for trace in range(node.inflow_traces + 2, node.inflow_traces + 2 + 2 * node.ways_out):
                follow_tally(roads, trace)
    if roads.records and node.crossing != NONE:
        follow_turns(roads, node)
