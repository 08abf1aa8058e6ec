# The road engine: cell densities on the links of a network, with local time steps for short roads.

import numpy as np

from libc.string cimport memset

from hjjunction._kernels.common.arrays cimport to_write
from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.loop cimport work_of
from hjjunction._kernels.common.records cimport LINES, MIRRORED, NONE, QUADRATICS, Shape
from hjjunction._kernels.common.scalar cimport Real
from hjjunction._kernels.common.shapes cimport is_mirrored
from hjjunction._kernels.common.threads cimport Task, run_task
from hjjunction._kernels.common.time_loop cimport Engine
from hjjunction._kernels.common.vectors cimport LANES, Vector
from hjjunction._kernels.road.agenda cimport Agenda, Part, PlainNode, make_agenda
from hjjunction._kernels.road.cells.bundles cimport (
    Bundle, exchange_state, expect_bundle, expect_exchange, start_bundle, update_bundle
)
from hjjunction._kernels.road.cells.drops cimport drop_demand, drop_supply
from hjjunction._kernels.road.cells.fluxes cimport update_rows
from hjjunction._kernels.road.cells.links cimport update_cells, update_link
from hjjunction._kernels.road.cells.overflow cimport may_overflow, offer_new_room, offer_overflow
from hjjunction._kernels.road.cells.scheme cimport offer_ends, restrict_ends
from hjjunction._kernels.road.fetching cimport expect_nodes, is_cached
from hjjunction._kernels.road.nodes.plain cimport pass_plain_node
from hjjunction._kernels.road.nodes.update cimport has_no_schedule, read_schedules, update_node
from hjjunction._kernels.road.recording.corners cimport Corners, Log, move_all
from hjjunction._kernels.road.recording.queues cimport densities_of, note_queue
from hjjunction._kernels.road.recording.traces cimport CHECK_EVERY
from hjjunction._kernels.road.records cimport Link, LinkState
from hjjunction._kernels.road.roads cimport Endings, Roads, point_to_state, point_to_tables
from hjjunction._kernels.road.trips.due cimport count_entries, count_turns, end_heads, pass_plain_trips, seal_due
from hjjunction._kernels.road.trips.parcels cimport count_arrivals, hand_over_all

from hjjunction._kernels.common.records import BYTE


cdef enum:
    AHEAD = 2  # bundles, by which their links' states are fetched early


cdef struct Run:
    Roads roads
    Agenda agenda
    Bundle* bundles
    Corners** logs  # two for each thread but the first, which writes to the run's own


cdef inline const Roads* roads_for(const Run* run, int thread, Roads* own) noexcept nogil:
    """They differ only in their logs and endings."""
    if thread == 0:
        return &run.roads
    own[0] = run.roads
    own.corners, own.bundled_corners = run.logs[2 * thread], run.logs[2 * thread + 1]
    own.endings += thread
    return own


cdef void update_loose_nodes(const Roads* roads, const Index* nodes, Index count, double* work) noexcept nogil:
    cdef Index place, fetched = 0 if is_cached(roads) else count - 3
    for place in range(count):
        if place < fetched:
            expect_nodes(roads, nodes + place + 1)
        update_node(roads, nodes[place], <Real*>work)


cdef inline void update_plain_nodes(const Roads* roads, const Agenda* agenda, const Part* part, double* work
                                    ) noexcept nogil:
    cdef const int* links = agenda.ways + part.first_way
    cdef const double* fractions = agenda.fractions + part.first_fraction
    cdef PlainNode node
    cdef Index place, number
    for place in range(part.first_plain_node, part.stop_plain_node):
        node = agenda.plain_nodes[place]
        if not pass_plain_node(roads.link_states, links, fractions, node.ins, node.outs, roads.dt):
            number = node.number
            update_loose_nodes(roads, &number, 1, work)
        links, fractions = links + node.ins + node.outs, fractions + node.ins * node.outs


cdef void update_nodes(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef const Run* run = <Run*>job
    cdef Roads own
    cdef const Roads* roads = roads_for(run, thread, &own)
    cdef double* work = work_of(&roads.loop, thread)
    cdef const Part* part
    cdef Index index
    for index in range(first, stop):
        part = run.agenda.parts + index
        if roads.legs == NULL:
            update_plain_nodes(roads, &run.agenda, part, work)
        else:
            pass_plain_trips(roads, &run.agenda, part, update_loose_nodes, work)
        update_loose_nodes(roads, run.agenda.loose_nodes + part.first_node, part.stop_node - part.first_node, work)
        if roads.legs != NULL:
            end_heads(roads)
            if roads.records:
                count_turns(roads, &run.agenda, part)


cdef void update_links(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef const Run* run = <Run*>job
    cdef Roads own
    cdef const Roads* roads = roads_for(run, thread, &own)
    cdef double dt = roads.dt, inverse_dt = 1 / dt
    cdef Bundle* bundle
    cdef const Part* part
    cdef Index number, index
    for number in range(first, stop):
        part = run.agenda.parts + number
        if roads.legs != NULL:
            count_entries(roads, &run.agenda, part)
        for index in range(part.first_bundle, part.stop_bundle):
            bundle = run.bundles + index
            expect_bundle(roads, bundle + AHEAD)
            if bundle.form == LINES:
                update_bundle(roads, bundle, LINES, dt, inverse_dt)
            else:
                update_bundle(roads, bundle, bundle.form, dt, inverse_dt)
        for index in range(part.first_link, part.stop_link):
            update_link(roads, run.agenda.loose_links[index], dt, inverse_dt, work_of(&roads.loop, thread))
        if roads.legs != NULL:
            seal_due(roads, &run.agenda, part)


cdef void pack_bundles(void* job, Index first, Index stop, int thread) noexcept nogil:
    exchange_bundles(<Run*>job, first, stop, True)


cdef void unpack_bundles(void* job, Index first, Index stop, int thread) noexcept nogil:
    exchange_bundles(<Run*>job, first, stop, False)


cdef inline void exchange_bundles(Run* run, Index first, Index stop, bint packs) noexcept nogil:
    cdef Index part, index
    for part in range(first, stop):
        for index in range(run.agenda.parts[part].first_bundle, run.agenda.parts[part].stop_bundle):
            expect_exchange(&run.roads, run.bundles + index + AHEAD)
            exchange_state(&run.roads, run.bundles + index, packs)


cdef bint sweep_link(void* job, Index item, double* density, Index n, double* flux, double* work) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    update_cells(roads, roads.links + item, density, n, roads.loop.dt, NULL, NULL, flux, work)
    return False


cdef void sweep_link_rows(void* job, Index item, double* rows, Index count) noexcept nogil:
    cdef Roads* roads = <Roads*>job
    cdef const Shape* f = roads.loop.shapes + roads.links[item].shape
    cdef double ratio = roads.loop.dt * roads.links[item].inverse_width
    cdef Index _
    for _ in range(roads.loop.block):
        if f.kind == LINES:
            update_rows(f, LINES, <Vector*>rows, count, ratio)
        elif is_mirrored(f):
            update_rows(f, MIRRORED, <Vector*>rows, count, ratio)
        else:
            update_rows(f, QUADRATICS, <Vector*>rows, count, ratio)


cdef inline void for_all_parts(Task task, Run* run, Index level, Index items) noexcept nogil:
    """No two threads touch one trace in a task, so joining their logs after it keeps each trace in order."""
    cdef Index thread, first = level * run.agenda.parts_in_a_level, stop = first + run.agenda.parts_in_a_level
    if items >= run.roads.loop.shared_from:
        run_task(task, run, first, stop, &run.roads.loop.team)
        for thread in range(1, run.roads.loop.team.threads):
            move_all(run.logs[2 * thread], run.roads.corners)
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
    for index in range(1, roads.loop.team.threads):  # a bundle has stayed with one thread since this was last done
        move_all((<Run*>job).logs[2 * index + 1], roads.corners)
    run_task(unpack_bundles, job, 0, roads.levels * (<Run*>job).agenda.parts_in_a_level, &roads.loop.team)
    for index in range(roads.first_link[roads.levels]):
        road, now = roads.links[index].road, roads.link_states + index
        roads.entered[road], roads.exited[road] = now.entered, now.left_cells - now.in_bays
    count_arrivals(roads)


cdef class RoadEngine(Engine):
    """`threads` is the number that will share each step, if any do."""

    cdef Run run
    cdef Roads* roads
    cdef Index scan_every  # the least of any tiled link, or 0

    def __cinit__(self):
        self.roads, self.loop = &self.run.roads, &self.run.roads.loop
        self.loop.step, self.loop.publish = step_roads, publish
        self.loop.sweep, self.loop.sweep_rows, self.loop.lanes = sweep_link, sweep_link_rows, LANES

    def __init__(self, tables, state, grid, history, blended, order, threads=1):
        cdef Roads* roads = self.roads
        cdef Index index
        Engine.__init__(self, tables, state, grid, history, blended, order)
        point_to_tables(roads, tables)
        point_to_state(roads, state)
        roads.whole_dt, roads.t_end = grid.dt, grid.t_end
        self.arrays += make_agenda(&self.run.agenda, roads, LANES, threads)
        self.start_bundles()
        self.open_logs(state["log"], len(tables["work"]))
        roads.endings = <Endings*>self.allocate(len(tables["work"]) * sizeof(Endings))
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

    cdef start_bundles(self):
        cdef const Agenda* agenda = &self.run.agenda
        cdef Index index, count = agenda.bundles + AHEAD
        cdef Bundle* bundles = <Bundle*>self.allocate(count * sizeof(Bundle) + agenda.rows * sizeof(Vector))
        cdef Vector* rows = <Vector*>(bundles + count)
        for index in range(agenda.bundles):
            start_bundle(self.roads, bundles + index, agenda.members + LANES * index, agenda.shows_ends[index], rows)
            rows += bundles[index].cells[0]
        self.run.bundles = bundles

    cdef open_logs(self, Log main, Index threads):
        cdef Log log
        cdef Index number
        self.roads.corners = self.roads.bundled_corners = &main.corners
        self.run.logs = <Corners**>self.allocate(2 * threads * sizeof(Corners*))
        for number in range(2, 2 * threads):
            log = Log()
            self.arrays.append(log)
            self.run.logs[number] = &log.corners

    cdef void* allocate(self, Index size) except NULL:
        """Zeros that start a cache line, and last as long as the engine."""
        self.arrays.append(np.empty(size + 64, BYTE))  # NumPy asks for huge pages
        cdef char* space = <char*>memset(to_write(self.arrays[len(self.arrays) - 1], BYTE), 0, size + 64)
        return space + (64 - <size_t>space % 64)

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
        offer_new_room(self.roads)
        run_task(pack_bundles, self.loop, 0, self.roads.levels * self.run.agenda.parts_in_a_level, &self.loop.team)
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
