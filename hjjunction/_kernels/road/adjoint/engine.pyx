# distutils: language = c++
"""The discrete adjoint of the first-order road engine: its steps, taken onto a tape and then undone.

The nodes' rules are the engine's own, compiled as C++ so that their arithmetic writes the tape's edges. Cells keep
plain rows of slopes instead, which fill the same memory from its other end.
"""

cimport cython

from hjjunction._kernels.common.basics cimport Index, larger
from hjjunction._kernels.common.records cimport NONE, Cursor, Schedule, Shape
from hjjunction._kernels.common.scalar cimport Real, value_of, with_value
from hjjunction._kernels.common.shapes cimport left_half, right_half
from hjjunction._kernels.common.threads cimport flush_denormals, restore_mode
from hjjunction._kernels.common.time_loop cimport point_to_formulas
from hjjunction._kernels.road.adjoint.cells cimport (
    general_fluxes, is_plain, keep_to_end, keep_to_room, plain_fluxes, tape_count, tape_dropped_supply, tape_ends,
    undo_general_cells, undo_plain_cells
)
from hjjunction._kernels.road.adjoint.free_turns cimport tape_freely
from hjjunction._kernels.road.adjoint.tape cimport (
    Edge, Tape, slot_of, stored, take_up, tape, undo_edges, untaped, with_slopes
)
from hjjunction._kernels.road.cells.formulas cimport conserve, demand_slope, supply_slope
from hjjunction._kernels.road.nodes.turns cimport pass_turns
from hjjunction._kernels.road.nodes.update cimport pass_vehicles, read_flows
from hjjunction._kernels.road.records cimport Link, LinkState, Node, NodeKind, NodeState
from hjjunction._kernels.road.roads cimport Roads, point_to_tables, point_to_traffic

import numpy as np

cdef double MOMENT = 1e-9  # of a step


cdef struct Run:
    Roads roads
    double* slopes  # the latest
    Index first_temporary
    Index slots  # the most that were ever in use
    const double* blurs  # by node
    const double* periods  # by node: only their slots count, which stand for the cycles
    double* row  # two rows of work space, for any link
    double* other_row
    Real* space  # for any node


cdef inline void release_temporaries(Run* run) noexcept nogil:
    run.slots = max(run.slots, tape.temporary)
    tape.temporary = run.first_temporary


cdef inline void tape_piece(Run* run, const Node* node, NodeState* now, Real start, Real stop) noexcept nogil:
    cdef Real span = stop - start
    if span <= 0:
        return
    if node.kind != NodeKind.TURNS and node.kind != NodeKind.THROUGH:
        pass_vehicles(&run.roads, node, now, with_value(run.roads.t + value_of(start), start), span, run.space)
    elif node.queues != NONE or not tape_freely(&run.roads, node, now, span, <double*>run.space):
        pass_turns(&run.roads, node, now, span, run.space)


cdef inline double switch_time(const Roads* roads, const Cursor* cursor, double squeeze) noexcept nogil:
    """From the start of the step. A blur squeezes a wider window of the signal's time into the step."""
    return (cursor.origin + roads.loop.pool[cursor.row] - roads.t) * squeeze + 0.5 * roads.dt * (1 - squeeze)


cdef inline void pass_switch(Cursor* cursor, const Schedule* signal) noexcept nogil:
    cursor.row += signal.width
    if cursor.row == signal.stop:
        cursor.row, cursor.laps = signal.first, cursor.laps + 1
        cursor.origin = signal.origin + cursor.laps * signal.period


cdef inline void tape_node(Run* run, Index index) noexcept nogil:
    """A switch on the edge of a step comes a moment after it, so that the lights on both sides are on the tape."""
    cdef const Roads* roads = &run.roads
    cdef const Node* node = roads.nodes + index
    cdef NodeState* now = roads.node_states + index
    cdef const Schedule* signal = NULL
    cdef double t = roads.t, end = roads.t + roads.dt, moment = MOMENT * roads.whole_dt, squeeze = 1.0, switch
    cdef Real start = 0.0, stop
    cdef Cursor lights
    cdef bint switches
    if node.green_schedule != NONE:
        signal = roads.loop.schedules.table + node.green_schedule
        lights = roads.loop.schedules.cursors[node.green_schedule]
        if run.blurs[index] > roads.dt:
            squeeze = roads.dt / run.blurs[index]
        while switch_time(roads, &lights, squeeze) < -moment:
            pass_switch(&lights, signal)
        roads.loop.schedules.cursors[node.green_schedule] = lights
    while True:
        if now.until <= t:
            read_flows(&roads.loop, node, now, t)
        stop, switches = now.until - roads.t if now.until < end else roads.dt, False
        if signal != NULL:
            now.green, switch = lights.row + 1, switch_time(roads, &lights, squeeze)
            switches = switch < value_of(stop) - moment
            if switches:
                stop = with_slopes(larger(switch, value_of(start) + moment), stored(roads.loop.pool)[lights.row],
                                   squeeze, stored(run.periods)[index], squeeze * lights.laps)
        tape_piece(run, node, now, start, stop)
        start = stop
        if switches:
            pass_switch(&lights, signal)
        elif now.until < end:
            t = now.until
        else:
            return


cdef inline Index slope_count(const Roads* roads, const Link* link) noexcept nogil:
    """Those of its supply, of its inner faces and of its demand; and a second for each face, unless it is plain."""
    return link.cells + 1 if is_plain(roads, link) else 2 * link.cells + 1


cdef void tape_links(Run* run, Index first, Index stop) noexcept nogil:
    cdef const Roads* roads = &run.roads
    cdef const double* pool = roads.loop.pool
    cdef double dt = roads.dt, inverse_dt = 1 / dt
    cdef double* flux = run.row
    cdef double* density
    cdef double* slopes = run.slopes
    cdef const Shape* f
    cdef const Link* link
    cdef LinkState* now
    cdef Index index, n, edges = tape.next - tape.first
    for index in range(first, stop):
        link, now = roads.links + index, roads.link_states + index
        f, density, n = roads.loop.shapes + link.shape, roads.loop.values + link.start, link.cells
        slopes -= slope_count(roads, link)
        if is_plain(roads, link):
            plain_fluxes(f, density, n, flux, slopes)
        else:
            general_fluxes(roads, link, flux, slopes, slopes + n + 1)
        flux[0], flux[n] = value_of(now.inflow) * inverse_dt, value_of(now.outflow) * inverse_dt
        conserve(density, n, dt * link.inverse_width, flux)
        untaped(&now.vehicle_time_at_starts)[0] += dt * (value_of(now.entered) - value_of(now.left_cells))
        untaped(&now.entered)[0] += value_of(now.inflow)
        untaped(&now.left_cells)[0] += value_of(now.outflow)
        untaped(&now.inflow)[0] = untaped(&now.outflow)[0] = 0.0
        untaped(&now.supply)[0] = larger(right_half(f, pool, density[0]), 0.0)
        untaped(&now.demand)[0] = left_half(f, pool, density[n - 1])
        slopes[0], slopes[n] = supply_slope(f, pool, density[0]), demand_slope(f, pool, density[n - 1])
        keep_to_end(link, untaped(&now.demand), slopes + n)
        if now.displaced > 0:
            keep_to_room(link, now, dt)
            release_temporaries(run)
    run.slopes = slopes - 1
    run.slopes[0] = edges


cdef void undo_links(Run* run, Index first, Index stop, double dt, double* adjoint) noexcept nogil:
    """`by` has the derivatives by the fields of a link's state, and `cells` those by its densities."""
    cdef const Roads* roads = &run.roads
    cdef LinkState* states = <LinkState*>(adjoint + slot_of(roads.link_states))
    cdef double* values = adjoint + slot_of(roads.loop.values)
    cdef double* slopes = run.slopes + 1
    cdef double* cells
    cdef const Link* link
    cdef LinkState* by
    cdef Index index, n
    undo_edges(<Index>run.slopes[0], adjoint)
    for index in range(stop - 1, first - 1, -1):
        link, by = roads.links + index, states + index
        cells, n = values + link.start, link.cells
        cells[0] += slopes[0] * value_of(by.supply)
        cells[n - 1] += slopes[n] * value_of(by.demand)
        untaped(&by.supply)[0] = untaped(&by.demand)[0] = 0.0
        untaped(&by.inflow)[0] = value_of(by.entered) + link.inverse_width * cells[0]
        untaped(&by.outflow)[0] = value_of(by.left_cells) - link.inverse_width * cells[n - 1]
        untaped(&by.entered)[0] += dt * value_of(by.vehicle_time_at_starts)
        untaped(&by.left_cells)[0] -= dt * value_of(by.vehicle_time_at_starts)
        if is_plain(roads, link):
            undo_plain_cells(cells, n, dt * link.inverse_width, slopes, run.row, run.other_row)
        else:
            undo_general_cells(cells, n, dt * link.inverse_width, slopes, slopes + n + 1)
        slopes += slope_count(roads, link)
    run.slopes = slopes


cdef void tape_level(Run* run, Index level, double t, double dt) noexcept nogil:
    """In the order of the engine's `step_level`."""
    cdef Roads* roads = &run.roads
    cdef Index index, probe, first = roads.first_equipment[level], stop = roads.first_equipment[level + 1]
    roads.t, roads.dt = t, dt
    for index in range(first, stop):
        tape_ends(roads, roads.equipment + index)
        release_temporaries(run)
    for index in range(first, stop):
        if roads.equipment[index].first_feeder < roads.equipment[index].stop_feeder:
            tape_dropped_supply(roads, roads.equipment + index)
            release_temporaries(run)
    for index in range(roads.first_node[level], roads.first_node[level + 1]):
        tape_node(run, index)
        release_temporaries(run)
    if level + 1 < roads.levels:
        tape_level(run, level + 1, t, 0.5 * dt)
        tape_level(run, level + 1, t + 0.5 * dt, 0.5 * dt)
        roads.t, roads.dt = t, dt
    for index in range(first, stop):
        for probe in range(roads.equipment[index].first_probe, roads.equipment[index].stop_probe):
            tape_count(roads, roads.equipment[index].link, probe)
            release_temporaries(run)
    tape_links(run, roads.first_link[level], roads.first_link[level + 1])


cdef void undo_level(Run* run, Index level, double dt, double* adjoint) noexcept nogil:
    undo_links(run, run.roads.first_link[level], run.roads.first_link[level + 1], dt, adjoint)
    if level + 1 < run.roads.levels:
        undo_level(run, level + 1, 0.5 * dt, adjoint)
        undo_level(run, level + 1, 0.5 * dt, adjoint)


cdef class TapedEngine:
    """Advances `state` as the road engine does. The state and the pool are parts of `numbers`, of which 0 is unused.

    After each step, the numbers at the slots `tables["watched"]` are copied to that step's row of `state["history"]`.
    """

    cdef Run run
    cdef Tape tape  # between calls, which any thread may make
    cdef Index steps, slopes_in_a_step, watch_count
    cdef double last_dt
    cdef const Index* watched
    cdef double* history
    cdef list arrays  # all that is pointed into
    cdef double[::1] memory

    @cython.boundscheck(False)  # an empty table has an address too
    def __init__(self, tables, state, grid, const double[::1] numbers):
        cdef const Index[::1] watched = tables["watched"]
        cdef const double[::1] blurs = tables["blurs"], periods = state["periods"]
        cdef double[::1] history = state["history"]
        cdef double[:, ::1] rows = np.zeros((2, tables["links"]["cells"].max() + 1))
        cdef Roads* roads = &self.run.roads
        cdef Index level, index
        cdef double[::1] space = np.zeros(tables["layouts"]["work"].max(initial=1) * sizeof(Real) // sizeof(double))
        self.arrays = [*tables.values(), *state.values(), numbers, rows, space]
        point_to_formulas(&roads.loop, tables, state)
        point_to_tables(roads, tables)
        point_to_traffic(roads, state)
        self.run.row, self.run.other_row, self.run.space = &rows[0, 0], &rows[1, 0], <Real*>&space[0]
        self.run.blurs, self.run.periods, self.tape.numbers = &blurs[0], &periods[0], &numbers[0]
        self.run.first_temporary = self.tape.temporary = self.run.slots = numbers.shape[0]
        self.watched, self.watch_count, self.history = &watched[0], watched.shape[0], &history[0]
        self.steps, roads.whole_dt, self.last_dt = grid.steps, grid.dt, grid.last_dt
        for level in range(roads.levels):
            self.slopes_in_a_step += 1 << level
            for index in range(roads.first_link[level], roads.first_link[level + 1]):
                self.slopes_in_a_step += slope_count(roads, roads.links + index) << level

    @property
    def slots(self):
        """How many derivatives `undo` needs room for."""
        return self.run.slots

    @property
    def overflowed(self):
        """Whether the step that `record` stopped at was taken, but did not fit."""
        return self.tape.overflowed

    def record(self, Index step, Index stop, double[::1] memory, bint cautious):
        """Start a new tape in `memory`, take the steps up to `stop` that fit on it, and return the first that is not.

        If it is `cautious`, it stops while there is room for twice the edges of any step so far.
        """
        cdef Run* run = &self.run
        cdef Index i, edges, most_edges = 0
        cdef size_t mode
        self.memory = memory
        take_up(self.tape)
        tape.first = tape.next = <Edge*>&memory[0]
        run.slopes, tape.overflowed = &memory[0] + memory.shape[0], False
        with nogil:
            mode = flush_denormals()
            while step < stop:
                edges = tape.next - tape.first
                if run.slopes - <double*>tape.next <= self.slopes_in_a_step + 4 * cautious * most_edges + 2:
                    break
                tape.limit = <Edge*>(run.slopes - self.slopes_in_a_step - 1)
                tape_level(run, 0, step * run.roads.whole_dt, self.length_of(step))
                for i in range(self.watch_count):
                    stored(self.history)[step * self.watch_count + i] = stored(tape.numbers)[self.watched[i]]
                if tape.overflowed:
                    break
                most_edges = max(most_edges, tape.next - tape.first - edges)
                step += 1
            restore_mode(mode)
        self.tape = tape
        return step

    def undo(self, Index first, Index stop, double[::1] adjoint):
        """From derivatives by the numbers after the steps on the tape, to those by the numbers before them."""
        cdef Index step
        cdef size_t mode
        take_up(self.tape)
        with nogil:
            mode = flush_denormals()
            for step in range(stop - 1, first - 1, -1):
                undo_level(&self.run, 0, self.length_of(step), &adjoint[0])
            undo_edges(0, &adjoint[0])
            restore_mode(mode)

    cdef double length_of(self, Index step) noexcept nogil:
        return self.last_dt if step == self.steps - 1 else self.run.roads.whole_dt
