# The road engine: cell densities on the links of a network, with local time steps for short roads.

cimport cython

import numpy as np

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.lanes cimport into_lanes, out_of_lanes
from hjjunction._kernels.common.loop cimport work_of
from hjjunction._kernels.common.records cimport LINES, MIRRORED, NONE, QUADRATICS, Shape
from hjjunction._kernels.common.shapes cimport is_mirrored
from hjjunction._kernels.common.threads cimport Task, run_task
from hjjunction._kernels.common.time_loop cimport Engine
from hjjunction._kernels.common.vectors cimport LANES, Vector
from hjjunction._kernels.road.bundles cimport (
    Bundle, exchange_state, expect_bundle, expect_exchange, start_bundle, update_bundle
)
from hjjunction._kernels.road.corners cimport Corners, Log, move_all
from hjjunction._kernels.road.crossings cimport crossing_work_size
from hjjunction._kernels.road.distribution cimport distribution_work_size
from hjjunction._kernels.road.drops cimport drop_demand, drop_supply
from hjjunction._kernels.road.fluxes cimport update_rows
from hjjunction._kernels.road.links cimport update_cells, update_link
from hjjunction._kernels.road.nodes cimport expect_nodes, has_no_schedule, read_schedules, update_node
from hjjunction._kernels.road.overflow cimport may_overflow, offer_overflow
from hjjunction._kernels.road.parcels cimport hand_over_all
from hjjunction._kernels.road.plain_nodes cimport pass_plain_node
from hjjunction._kernels.road.queues cimport densities_of, note_queue
from hjjunction._kernels.road.records cimport (
    Branch, Crossing, Equipment, Gate, Gauge, Group, Leg, LegState, Line, Link, LinkState, Move, MoveState, Node,
    NodeKind, NodeState, Overflow, Parcel, Part, Phase, Probe, Store, Timer, Trace, Turn, Watch, Zone
)
from hjjunction._kernels.road.roads cimport Roads
from hjjunction._kernels.road.scheme cimport offer_ends, restrict_ends
from hjjunction._kernels.road.traces cimport CHECK_EVERY
from hjjunction._kernels.road.turns cimport turn_work_size

from hjjunction._kernels.road.agenda import Agenda


cdef enum:
    AHEAD = 2  # bundles, by which their links' states are fetched early
    CACHED_LINKS = 2048  # in a smaller network, nodes find all that they need in the cache


cdef struct Run:
    # The roads, with their `Agenda`.
    Roads roads
    const Part* parts
    Index parts_in_a_level
    const Index* loose_links
    const Index* loose_nodes
    const int* words
    const double* fractions
    Bundle* bundles
    Corners** logs  # by thread, from the second on


@cython.boundscheck(False)
def node_work_size(const Node[::1] nodes, const Crossing[::1] crossings):
    """The work space that a thread needs for any of these nodes. The paper's junction needs one offer a road."""
    cdef Index index, size = 0
    cdef const Node* node
    for index in range(nodes.shape[0]):
        node = &nodes[index]
        size = max(size, turn_work_size(node.rows, node.columns), node.ways_in + node.ways_out)
        if node.kind == NodeKind.DISTRIBUTED_SHARES:
            size = max(size, distribution_work_size(node))
        elif node.kind == NodeKind.CROSSING_TURNS:
            size = max(size, crossing_work_size(node, &crossings[node.crossing]))
    return size


cdef inline const Roads* roads_for(const Run* run, int thread, Roads* own) noexcept nogil:
    """They differ only in their logs."""
    if thread == 0:
        return &run.roads
    own[0] = run.roads
    own.corners = run.logs[thread]
    return own


cdef void update_loose_nodes(const Roads* roads, const Index* nodes, Index count, double* work) noexcept nogil:
    cdef Index place, fetched = count - 3 if roads.first_link[roads.levels] > CACHED_LINKS else 0
    for place in range(count):
        if place < fetched:
            expect_nodes(roads, nodes + place + 1)
        update_node(roads, nodes[place], work)


cdef void update_nodes(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef const Run* run = <Run*>job
    cdef Roads own
    cdef const Roads* roads = roads_for(run, thread, &own)
    cdef double* work = work_of(&roads.loop, thread)
    cdef const Part* part
    cdef const int* words
    cdef const double* fractions
    cdef Index index, node
    for index in range(first, stop):
        part = run.parts + index
        words, fractions = run.words + part.first_word, run.fractions + part.first_fraction
        while words < run.words + part.stop_word:
            if not pass_plain_node(roads.link_states, words, fractions, roads.dt):
                node = words[0]
                update_loose_nodes(roads, &node, 1, work)
            words, fractions = words + 3 + words[1] + words[2], fractions + words[1] * words[2]
        update_loose_nodes(roads, run.loose_nodes + part.first_node, part.stop_node - part.first_node, work)


cdef void update_links(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef const Run* run = <Run*>job
    cdef Roads own
    cdef const Roads* roads = roads_for(run, thread, &own)
    cdef double dt = roads.dt, inverse_dt = 1 / dt
    cdef Bundle* bundle
    cdef Index part, index
    for part in range(first, stop):
        for index in range(run.parts[part].first_bundle, run.parts[part].stop_bundle):
            bundle = run.bundles + index
            expect_bundle(roads, bundle + AHEAD)
            if bundle.form == LINES:
                update_bundle(roads, bundle, LINES, dt, inverse_dt)
            else:
                update_bundle(roads, bundle, bundle.form, dt, inverse_dt)
        for index in range(run.parts[part].first_link, run.parts[part].stop_link):
            update_link(roads, run.loose_links[index], dt, inverse_dt, work_of(&roads.loop, thread))


cdef void pack_bundles(void* job, Index first, Index stop, int thread) noexcept nogil:
    exchange_bundles(<Run*>job, first, stop, True)


cdef void unpack_bundles(void* job, Index first, Index stop, int thread) noexcept nogil:
    exchange_bundles(<Run*>job, first, stop, False)


cdef inline void exchange_bundles(Run* run, Index first, Index stop, bint packs) noexcept nogil:
    cdef Index part, index
    for part in range(first, stop):
        for index in range(run.parts[part].first_bundle, run.parts[part].stop_bundle):
            expect_exchange(&run.roads, run.bundles + index + AHEAD)
            exchange_state(&run.roads, run.bundles + index, packs)


cdef bint sweep_link(void* job, Index item, double* density, Index n, double* flux, double* work) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    update_cells(roads, roads.links + item, density, n, roads.loop.dt, NULL, NULL, flux, work)
    return False


cdef void sweep_link_in_lanes(void* job, Index item, double* density, Index n, double* spare) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    cdef const Shape* f = roads.loop.shapes + roads.links[item].shape
    cdef double ratio = roads.loop.dt * roads.links[item].inverse_width
    cdef Index _, count = into_lanes(density, n, <Vector*>spare)
    for _ in range(roads.loop.block):
        if f.kind == LINES:
            update_rows(f, LINES, <Vector*>spare, count, ratio)
        elif is_mirrored(f):
            update_rows(f, MIRRORED, <Vector*>spare, count, ratio)
        else:
            update_rows(f, QUADRATICS, <Vector*>spare, count, ratio)
    out_of_lanes(<Vector*>spare, count, density)


cdef inline void for_all_parts(Task task, Run* run, Index level, Index items) noexcept nogil:
    """No two threads touch one trace in a task, so joining their logs after it keeps each trace in order."""
    cdef Index thread, first = level * run.parts_in_a_level, stop = first + run.parts_in_a_level
    if items >= run.roads.loop.shared_from:
        run_task(task, run, first, stop, &run.roads.loop.team)
        for thread in range(1, run.roads.loop.team.threads):
            move_all(run.logs[thread], run.roads.corners)
    elif items:
        task(run, first, stop, 0)


cdef void step_level(Run* run, Index level, double t, double dt, bint records, bint seals) noexcept nogil:
    """A link's demand and supply hold for its whole step, while finer nodes draw on them in theirs."""
    cdef Roads* roads = &run.roads
    cdef Index index
    roads.t, roads.dt, roads.records, roads.seals = t, dt, records, seals
    for index in range(roads.first_equipment[level], roads.first_equipment[level + 1]):
        restrict_ends(roads, roads.equipment + index)
        if roads.equipment[index].drop > 0:
            drop_demand(roads, roads.equipment + index)
    for index in range(roads.first_equipment[level], roads.first_equipment[level + 1]):
        if roads.equipment[index].first_feeder < roads.equipment[index].stop_feeder:
            drop_supply(roads, roads.equipment + index)
        if may_overflow(roads, roads.equipment[index].link):
            offer_overflow(roads, roads.equipment[index].link, dt)
    for_all_parts(update_nodes, run, level, roads.first_node[level + 1] - roads.first_node[level])
    if level + 1 < roads.levels:
        step_level(run, level + 1, t, 0.5 * dt, False, False)
        step_level(run, level + 1, t + 0.5 * dt, 0.5 * dt, records, seals)
        roads.t, roads.dt, roads.records, roads.seals = t, dt, records, seals
    for_all_parts(update_links, run, level, roads.first_link[level + 1] - roads.first_link[level])


cdef void step_roads(void* job, double t, double dt) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    cdef Index done = <Index>(t / roads.whole_dt + 1.5)
    roads.step_start, roads.step_end, roads.checks = t, done * roads.whole_dt, done % CHECK_EVERY == 0
    if roads.step_end > roads.t_end - 1e-4 * roads.whole_dt:
        roads.step_end = roads.t_end
    step_level(<Run*>job, 0, t, dt, roads.coarseness[0] > 0, roads.legs != NULL and done % roads.seal_every == 0)


cdef void publish(void* job) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    cdef const LinkState* now
    cdef Index index, road
    run_task(unpack_bundles, job, 0, roads.levels * (<Run*>job).parts_in_a_level, &roads.loop.team)
    for index in range(roads.first_link[roads.levels]):
        road, now = roads.links[index].road, roads.link_states + index
        roads.entered[road], roads.exited[road] = now.entered, now.left_cells - now.in_bays
    for index in range(roads.destinations):
        roads.arrived[index] = 0.0
    for index in range(roads.arrival_count):
        roads.arrived[roads.arrivals[2 * index + 1]] += roads.rows[roads.arrivals[2 * index]]


cdef class RoadEngine(Engine):
    """`threads` is the number that will share each step, if any do."""

    cdef Run run
    cdef Roads* roads
    cdef Index scan_every  # the least of any tiled link, or 0

    def __cinit__(self):
        self.roads, self.loop = &self.run.roads, &self.run.roads.loop
        self.loop.step, self.loop.publish = step_roads, publish
        self.loop.sweep, self.loop.sweep_in_lanes = sweep_link, sweep_link_in_lanes

    def __init__(self, tables, state, grid, history, blended, order, threads=1):
        cdef Roads* roads = self.roads
        cdef Index index
        Engine.__init__(self, tables, state, grid, history, blended, order)
        point_to_tables(roads, tables)
        point_to_state(roads, state)
        if "legs" in state:
            point_to_parcels(roads, state)
        roads.whole_dt, roads.t_end = grid.dt, grid.t_end
        self.adopt(Agenda(tables, state["overflows"], order, LANES, threads))
        self.open_logs(state["log"], len(tables["work"]))
        for index in range(roads.first_node[roads.levels]):
            if has_no_schedule(roads.nodes + index):  # some are never taken
                read_schedules(self.loop, roads.nodes + index, roads.node_states + index, 0.0)
        if self.steps_done[0] == 0:
            for index in range(roads.first_link[roads.levels]):
                offer_ends(self.loop, roads.links + index, roads.link_states + index, self.dt)
                if roads.coarseness[0] and (roads.links[index].has_vehicles or roads.links[index].equipment != NONE):
                    note_queue(roads, index, densities_of(roads, index), 0, 0.0)
                else:
                    roads.watches[index].reach = roads.links[index].cells
        if roads.coarseness[0] and self.tile_count:
            self.scan_every = tables["links"]["scan_every"][tables["links"]["tiled"] != 0].min()

    @cython.boundscheck(False)
    cdef adopt(self, agenda):
        cdef const Part[::1] parts = agenda.parts
        cdef const Index[::1] links = agenda.loose_links, nodes = agenda.loose_nodes
        cdef const int[::1] words = agenda.words
        cdef const double[::1] fractions = agenda.fractions
        cdef const int[:, ::1] members = agenda.members
        cdef const char[::1] shows_ends = agenda.shows_ends
        cdef Run* run = &self.run
        cdef Index index, count = members.shape[0]
        self.arrays.append(agenda)
        run.parts, run.parts_in_a_level = &parts[0], agenda.parts_in_a_level
        run.loose_links, run.loose_nodes, run.words, run.fractions = &links[0], &nodes[0], &words[0], &fractions[0]
        run.bundles = <Bundle*>self.allocate((count + AHEAD) * sizeof(Bundle) + agenda.rows * sizeof(Vector))
        cdef Vector* rows = <Vector*>(run.bundles + count + AHEAD)
        for index in range(count):
            start_bundle(self.roads, run.bundles + index, &members[index, 0], shows_ends[index], rows)
            rows += run.bundles[index].cells[0]

    cdef open_logs(self, Log main, Index threads):
        cdef Log log
        cdef Index thread
        self.roads.corners, self.run.logs = &main.corners, <Corners**>self.allocate(threads * sizeof(Corners*))
        for thread in range(1, threads):
            log = Log()
            self.arrays.append(log)
            self.run.logs[thread] = &log.corners

    cdef void* allocate(self, Index size) except NULL:
        """Zeros that start a cache line, and last as long as the engine."""
        cdef char[::1] space = np.zeros(size + 64, np.int8)
        self.arrays.append(space.base)
        return &space[-<size_t>&space[0] % 64]

    def hand_over(self, Index legs):
        """Bring all parcels up to date, and have their heads split again, so that the shares can be changed."""
        cdef Index leg
        for leg in range(legs):
            hand_over_all(self.roads, self.roads.legs + leg)
            self.roads.leg_states[leg].parts = NONE

    cdef void advance_to(self, Index stop) noexcept nogil:
        """Tiles are up to date only between blocks, so blocks end at fixed steps, where their queues are measured."""
        cdef Index index, step
        cdef const Link* link
        run_task(pack_bundles, self.loop, 0, self.roads.levels * self.run.parts_in_a_level, &self.loop.team)
        if self.scan_every == 0:
            Engine.advance_to(self, stop)
            return
        while self.steps_done[0] < stop:
            step = min(stop, (self.steps_done[0] // self.scan_every + 1) * self.scan_every)
            Engine.advance_to(self, step)
            for index in range(self.roads.first_link[self.roads.levels]):
                link = self.roads.links + index
                if link.tiled and (step % link.scan_every == 0 or step == self.steps):
                    note_queue(self.roads, index, densities_of(self.roads, index), 0, self.roads.step_end)


@cython.boundscheck(False)  # an empty table has an address too
cdef point_to_tables(Roads* roads, tables):
    cdef const Link[::1] links = tables["links"]
    cdef const Node[::1] nodes = tables["nodes"]
    cdef const Equipment[::1] equipment = tables["equipment"]
    cdef const Zone[::1] zones = tables["zones"]
    cdef const Probe[::1] probes = tables["probes"]
    cdef const Index[::1] ports = tables["ports"], first_link = tables["first_link"]
    cdef const Index[::1] first_node = tables["first_node"], first_equipment = tables["first_equipment"]
    cdef const Gauge[::1] gauges = tables["gauges"]
    cdef const Crossing[::1] crossings = tables["crossings"]
    cdef const Turn[::1] turns = tables["turns"]
    cdef const Group[::1] groups = tables["groups"]
    cdef const Store[::1] stores = tables["stores"]
    cdef const Phase[::1] phases = tables["phases"]
    roads.gauges, roads.crossings, roads.turns = &gauges[0], &crossings[0], &turns[0]
    roads.groups, roads.stores, roads.phases = &groups[0], &stores[0], &phases[0]
    roads.links, roads.nodes, roads.ports = &links[0], &nodes[0], &ports[0]
    roads.equipment, roads.zones, roads.probes = &equipment[0], &zones[0], &probes[0]
    roads.first_link, roads.first_node, roads.first_equipment = &first_link[0], &first_node[0], &first_equipment[0]
    roads.levels = first_link.shape[0] - 1


@cython.boundscheck(False)
cdef point_to_state(Roads* roads, state):
    cdef LinkState[::1] links = state["links"]
    cdef NodeState[::1] nodes = state["nodes"]
    cdef Gate[::1] gates = state["gates"]
    cdef double[::1] entered = state["entered"], exited = state["exited"], shares = state["shares"]
    cdef double[::1] stock = state["stock"], unseen = state["unseen"], lost = state["lost"]
    cdef double[:, ::1] readings = state["readings"]
    cdef Timer[::1] timers = state["timers"]
    cdef Trace[::1] traces = state["traces"]
    cdef Line[::1] lines = state["lines"]
    cdef Watch[::1] watches = state["watches"]
    roads.link_states, roads.node_states, roads.stock, roads.timers = &links[0], &nodes[0], &stock[0], &timers[0]
    roads.readings, roads.unseen, roads.lost = &readings[0, 0], &unseen[0], &lost[0]
    roads.traces, roads.lines, roads.watches = &traces[0], &lines[0], &watches[0]
    cdef double[::1] coarseness = state["coarseness"]
    roads.coarseness = &coarseness[0]
    roads.entered, roads.exited, roads.gates, roads.shares = &entered[0], &exited[0], &gates[0], &shares[0]
    cdef Overflow[::1] overflows = state["overflows"]
    if overflows.shape[0]:
        roads.overflows = &overflows[0]


@cython.boundscheck(False)
cdef point_to_parcels(Roads* roads, state):
    cdef const Leg[::1] legs = state["legs"]
    cdef const Move[::1] moves = state["moves"]
    cdef const Branch[::1] branches = state["branches"]
    cdef const Index[::1] feeders = state["feeders"]
    cdef const Index[:, ::1] arrivals = state["arrivals"]
    cdef LegState[::1] leg_states = state["leg_states"]
    cdef MoveState[::1] move_states = state["move_states"]
    cdef Parcel[::1] parcels = state["parcels"]
    cdef double[::1] rows = state["rows"], fractions = state["fractions"], arrived = state["arrived"]
    roads.legs, roads.moves, roads.branches, roads.feeders = &legs[0], &moves[0], &branches[0], &feeders[0]
    roads.leg_states, roads.move_states, roads.parcels = &leg_states[0], &move_states[0], &parcels[0]
    roads.rows, roads.fractions, roads.seal_every = &rows[0], &fractions[0], state["seal_every"]
    roads.arrivals, roads.arrival_count = &arrivals[0, 0], arrivals.shape[0]
    roads.arrived, roads.destinations = &arrived[0], arrived.shape[0]
