# The general node model, with bays, pockets, giving way and signals that follow the traffic.
# Its rows are lane groups: each road in, then the inflow, then each pocket.

from libc.math cimport ceil

from hjjunction._kernels.common.basics cimport Index, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.common.scalar cimport TAPED, Real, Stored, add_to, least, not_negative, value_of, with_trickle
from hjjunction._kernels.road.nodes.actuation cimport capacity_of, run_signal, wait_for_gap
from hjjunction._kernels.road.nodes.bays cimport keep_to_arrivals, room_for
from hjjunction._kernels.road.nodes.feeds cimport vehicles_turning_alike
from hjjunction._kernels.road.nodes.gaps cimport keep_to_gaps
from hjjunction._kernels.road.nodes.giving_way cimport at_red, close_gaps, count_gaps, revise_gaps
from hjjunction._kernels.road.nodes.passage cimport Passage, keeps_vehicles, leaves_some, light, turn_flow
from hjjunction._kernels.road.nodes.pockets cimport depart, feed_children, queue_in_stores, spare_room, total_of
from hjjunction._kernels.road.nodes.routed cimport fractions_at, leg_at
from hjjunction._kernels.road.nodes.simple cimport link_at, port
from hjjunction._kernels.road.nodes.turns cimport TurnWork, deliver, inflows_offer, settle_flows, turn_work
from hjjunction._kernels.road.recording.traces cimport follow_tally, tally
from hjjunction._kernels.road.records cimport Crossing, Group, LinkState, Node, NodeState, Phase, Store, Timer, Turn
from hjjunction._kernels.road.roads cimport Roads
from hjjunction._kernels.road.trips.parcels cimport ready, take, vehicles_alike


cdef enum:
    MOST_CUTS = 32  # of one span, for parcels


cdef inline void leave_cells(const Passage* p, Index way, Real vehicles) noexcept nogil:
    cdef Index turn
    add_to(&port(p.roads, p.node, way).outflow, vehicles)
    p.taken[way] += value_of(vehicles)
    for turn in range(way * p.node.columns, (way + 1) * p.node.columns):
        add_to(p.waiting + turn, p.fractions[turn] * vehicles)
        tally(p.roads, p.turns[turn].joined, p.fractions[turn] * value_of(vehicles))


cdef inline void fill_pockets(const Passage* p) noexcept nogil:
    cdef Index index, j, columns = p.node.columns
    cdef const Store* store
    cdef Real part
    for index in range(p.crossing.first_store, p.crossing.stop_store):
        store = p.roads.stores + index
        if store.is_first:
            for j in range(columns):
                p.roads.stock[store.vehicles + j] = p.fractions[store.way * columns + j] * p.heads[store.way]
        if store.first_child < store.stop_child:
            part = feed_children(p.roads, store, columns, p.t, p.span)
            if store.is_first:
                leave_cells(p, store.way, part * p.heads[store.way])


cdef inline Real offer(const Passage* p, const Group* group, Real* leaving) noexcept nogil:
    """The flow that a lane group would send. `leaving` becomes how it splits."""
    cdef Index j, columns = p.node.columns, first = group.way * columns
    cdef Real arriving = p.heads[group.way], total = 0.0
    for j in range(columns):
        if group.store != NONE:
            leaving[j] = p.roads.stock[p.roads.stores[group.store].vehicles + j]
        else:
            leaving[j] = p.waiting[first + j] + p.fractions[first + j] * arriving
        if not light(p, first + j):
            leaving[j] = at_red(p, first + j, leaving[j])
    if p.crossing.gives_way:
        keep_to_gaps(leaving, p.capacities + first, columns, p.span, keeps_vehicles(group))
    if group.bay_storage > 0:
        keep_to_arrivals(p.waiting + first, p.fractions + first, leaving, columns, group.bay_storage, arriving)
    for j in range(columns):
        total += leaving[j]
    if total < 1e-150:
        return 0.0
    for j in range(columns):
        leaving[j] /= total
    return least(group.capacity, total / p.span)


cdef inline void keep_to_stop_line(const Passage* p, Index way) noexcept nogil:
    """A meter or an event at a road's end limits what leaves its bays and pockets too."""
    cdef const LinkState* link = port(p.roads, p.node, way)
    cdef double slowed = p.roads.slowed[link - p.roads.link_states]
    cdef Real total = 0.0
    cdef Index row
    for row in range(p.crossing.rows):
        if p.groups[row].way == way:
            if slowed < 1:
                p.work.flows[row] = least(p.work.flows[row], slowed * p.groups[row].capacity)
            total += p.work.flows[row]
    for row in range(p.crossing.rows):
        if p.groups[row].way == way and total > link.stop_line:
            p.work.flows[row] *= link.stop_line / total


cdef inline void solve(const Passage* p, const NodeState* now) noexcept nogil:
    cdef Index row, way, j, columns = p.node.columns
    for row in range(p.crossing.rows):
        if p.groups[row].way == NONE:
            p.work.flows[row] = least(inflows_offer(p.roads, p.node, now, p.span), p.most[row] / p.span)
            for j in range(row * columns, (row + 1) * columns):
                p.splits[j] = p.fractions[j]
        else:
            p.work.flows[row] = offer(p, p.groups + row, p.splits + row * columns)
    for way in range(p.node.ways_in):
        if link_at(p.roads, p.node, way).equipment != NONE and keeps_vehicles(p.groups + way):
            keep_to_stop_line(p, way)
    settle_flows(p.roads, p.node, now, p.splits, p.crossing.rows, p.crossing.weights, p.span, <TurnWork*>&p.work)


cdef inline void solve_with_gaps(const Passage* p, const NodeState* now) noexcept nogil:
    """Start with the traffic that need not wait. The capacities that its flows leave let more go, and so on."""
    cdef Index rounds = 1
    close_gaps(p)
    solve(p, now)
    while revise_gaps(p, rounds):
        solve(p, now)
        rounds += 1
    count_gaps(p)


cdef inline void send(const Passage* p, Index row) noexcept nogil:
    """A lane group's vehicles cross the stop line. Its row of `splits` becomes how many."""
    cdef const Group* group = p.groups + row
    cdef Index j, columns = p.node.columns, first = group.way * columns
    cdef Real* leaving = p.splits + row * columns
    cdef Stored* stored
    cdef Real vehicles = p.span * p.work.flows[row]
    for j in range(columns):
        leaving[j] *= vehicles
        tally(p.roads, p.turns[first + j].passed, value_of(leaving[j]))
    if group.store != NONE:
        stored = p.roads.stock + p.roads.stores[group.store].vehicles
        for j in range(columns):
            stored[j] = not_negative(stored[j] - leaving[j])
        depart(p.roads, p.roads.stores + group.store, vehicles, p.t, p.span)
    elif group.bay_storage > 0:
        leave_cells(p, group.way, room_for(
            p.waiting + first, p.fractions + first, leaving, columns, group.bay_storage, p.heads[group.way]))
    else:
        add_to(&port(p.roads, p.node, group.way).outflow, vehicles)
        p.taken[group.way] += value_of(vehicles)
        return
    for j in range(columns):
        p.waiting[first + j] = not_negative(p.waiting[first + j] - leaving[j])


cdef inline void take_stock(const Passage* p) noexcept nogil:
    """Tell each road what its bays and pockets hold."""
    cdef Index way, index, columns = p.node.columns
    cdef const Store* store
    cdef LinkState* link
    cdef Real total
    cdef bint is_full
    for way in range(p.node.ways_in):
        if keeps_vehicles(p.groups + way):
            link, total = port(p.roads, p.node, way), total_of(p.waiting + way * columns, columns)
            link.vehicle_time += 0.5 * value_of(p.span) * (value_of(link.in_bays) + value_of(total))
            add_to(&link.vehicle_time_at_starts, p.span * link.in_bays)
            link.in_bays = total
            link.displaced = total if total > 1e-12 else <Real>0.0
            link.bay_reach = value_of(link.displaced) / (
                p.roads.loop.shapes[link_at(p.roads, p.node, way).shape].right_anchor)
    for index in range(p.crossing.first_store, p.crossing.stop_store):
        store = p.roads.stores + index
        if store.is_first:
            link = port(p.roads, p.node, store.way)
            link.displaced = store.offset * store.jam_density - spare_room(
                p.roads, store, p.fractions + store.way * columns, columns)
            if not TAPED:  # some may not have got past the first entrance
                is_full = total_of(p.roads.stock + store.vehicles, columns) > 1e-9
                link.bay_reach = store.offset if is_full else queue_in_stores(p.roads, store, columns)
    if p.roads.overflows != NULL:  # those beyond a road's cells take no room in them
        for way in range(p.node.ways_in):
            if keeps_vehicles(p.groups + way):
                port(p.roads, p.node, way).displaced -= p.roads.overflows[p.roads.ports[p.node.ports + way]].vehicles


cdef inline double queues_discharge(const Passage* p, Index way, double capacity) noexcept nogil:
    """The least flow that shows a queue in lanes of this capacity, under their road's meter and events."""
    cdef const LinkState* link = port(p.roads, p.node, way)
    if link_at(p.roads, p.node, way).equipment != NONE:
        capacity = smaller(capacity * p.roads.slowed[link - p.roads.link_states], value_of(link.stop_line))
    return 0.99 * capacity + 1e-9 * capacity_of(p.roads, p.node, way)


cdef inline bint has_queue(const Passage* p, Index way) noexcept nogil:
    """Whether a road's turns with green have one. That behind its bays and pockets is theirs if most of it is."""
    cdef const Group* group
    cdef double share = 0.0
    cdef Index turn
    for turn in range(way * p.node.columns, (way + 1) * p.node.columns):
        group = p.groups + p.turns[turn].row
        if not light(p, turn):
            continue
        if not keeps_vehicles(group):
            share = 1.0
        elif leaves_some(p, turn, turn_flow(p, turn)):
            return True
        elif turn_flow(p, turn) > 0:
            share += p.fractions[turn]
            if p.work.flows[p.turns[turn].row] > queues_discharge(p, way, group.capacity):
                return True
    return share > 0.499 and port(p.roads, p.node, way).wanted > queues_discharge(
        p, way, capacity_of(p.roads, p.node, way))


cdef inline void watch_green(const Passage* p, Timer* timer, const Phase* phase) noexcept nogil:
    """To be done before vehicles move. The phase's detectors see all its turns as one stream."""
    cdef Index way, turn
    cdef double flow = 0.0
    cdef bint is_queued = False
    for way in range(p.node.ways_in):
        is_queued = is_queued or has_queue(p, way)
    for turn in range(p.node.ways_in * p.node.columns):
        flow += light(p, turn) * value_of(turn_flow(p, turn))
    wait_for_gap(timer, phase, is_queued, flow, value_of(p.t + p.span), value_of(p.span))


cdef inline void keep_to_parcels(Passage* p, const NodeState* now, bint may_cut) noexcept nogil:
    """End the span where a parcel is likely to. That is a guess, so no more than the parcel is offered either."""
    cdef Index row
    cdef double rate
    for row in range(p.node.rows):
        p.most[row], p.taken[row], rate = vehicles_alike(p.roads, leg_at(p.roads, p.node, row)), 0.0, p.rates[row]
        if row < p.node.ways_in:
            p.most[row] = vehicles_turning_alike(p.roads, leg_at(p.roads, p.node, row), now.parts,
                                                 value_of(p.span * port(p.roads, p.node, row).demand))
        if rate < 0 and row < p.node.ways_in:
            rate = value_of(port(p.roads, p.node, row).demand)
        elif rate < 0:
            rate = value_of(now.arrivals)
            if p.node.queues == NONE:
                rate = value_of(inflows_offer(p.roads, p.node, now, p.span))
        if may_cut and p.span * rate > p.most[row] * (1 + 1e-9):
            p.span = p.most[row] / rate


cdef inline void take_parcels(const Passage* p) noexcept nogil:
    cdef Index row
    for row in range(p.node.rows):
        if row == p.node.ways_in:
            p.taken[row] = value_of(p.span * p.work.flows[row])
        p.rates[row] = p.taken[row] / value_of(p.span) if p.taken[row] < p.most[row] * (1 - 1e-9) else -1.0
        take(p.roads, leg_at(p.roads, p.node, row), p.taken[row])


cdef inline void pass_crossing(const Roads* roads, const Node* node, NodeState* now, Real t, Real span,
                               Real* space) noexcept nogil:
    """The span is cut again where the signal makes a decision or a parcel ends, and as finely as the pockets need."""
    cdef const Crossing* crossing = roads.crossings + node.crossing
    cdef Timer* timer = <Timer*>NULL if TAPED or crossing.timer == NONE else roads.timers + crossing.timer
    cdef const Phase* phase = NULL
    cdef Real left = span
    cdef double until
    cdef Index row, pieces = 0
    cdef bint is_routed = not TAPED and node.fractions != NONE
    cdef Passage p
    p.roads, p.node, p.crossing, p.t = roads, node, crossing, t
    p.turns, p.groups = roads.turns + crossing.turns, roads.groups + crossing.groups
    p.fractions, p.waiting = fractions_at(roads, node, now), roads.stock + crossing.bays
    p.green = NULL
    if now.green != NONE:
        p.green = roads.loop.pool + now.green
    p.work = turn_work(node, crossing.rows, space)
    p.heads, p.splits = p.work.spare, p.work.spare + node.ways_in
    p.capacities = p.splits + crossing.rows * node.columns
    p.next_capacities = p.capacities + node.ways_in * node.columns
    p.most = <double*>(p.next_capacities + node.ways_in * node.columns)
    p.rates, p.taken = p.most + node.rows, p.most + 2 * node.rows
    for row in range(node.rows):
        p.most[row], p.rates[row], p.taken[row] = 1e80, -1.0, 0.0
        if is_routed:
            ready(roads, leg_at(roads, node, row), now.parts)
    while left > 0:
        p.span = left / ceil(value_of(left) / crossing.longest_span) if left > crossing.longest_span else left
        if timer != NULL:
            until = run_signal(roads, node, now, value_of(p.t), <double*>space)
            if until - p.t < p.span - 1e-9 * roads.dt:
                p.span = until - p.t
            phase = roads.phases + crossing.first_phase + timer.phase
            p.green = roads.loop.pool + (phase.green if timer.green else crossing.all_red)
        if is_routed:
            keep_to_parcels(&p, now, pieces < MOST_CUTS)
        for row in range(node.ways_in):
            p.heads[row] = least(with_trickle(p.span * port(roads, node, row).demand), p.most[row])
        fill_pockets(&p)
        if crossing.gives_way:
            solve_with_gaps(&p, now)
        else:
            solve(&p, now)
        if timer != NULL and timer.green and phase.actuated and not crossing.max_pressure:
            watch_green(&p, timer, phase)
        for row in range(crossing.rows):
            if p.groups[row].way != NONE:
                send(&p, row)
        take_stock(&p)
        deliver(roads, node, now, p.span, &p.work)
        if is_routed:
            take_parcels(&p)
        pieces += 1
        p.t += p.span
        left -= p.span


cdef inline void follow_turns(const Roads* roads, const Node* node) noexcept nogil:
    cdef const Turn* turns = roads.turns + roads.crossings[node.crossing].turns
    cdef Index turn
    for turn in range(node.ways_in * node.columns):
        follow_tally(roads, turns[turn].passed)
        follow_tally(roads, turns[turn].joined)
        follow_tally(roads, turns[turn].gaps)
