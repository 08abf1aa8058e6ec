"""The time loop of every engine: blocks of steps, and snapshots between them."""

from hjjunction._kernels.common.arrays cimport to_read, to_write
from hjjunction._kernels.common.basics cimport Index, blend, copy
from hjjunction._kernels.common.records cimport Cursor, Schedule, Shape, Tile
from hjjunction._kernels.common.threads cimport Team, flush_denormals, restore_mode, run_task
from hjjunction._kernels.common.tiles cimport HALO, advance_tiles, save_windows

from hjjunction._kernels.common.records import CURSOR, DOUBLE, INDEX, SCHEDULE, SHAPE, TILE


cdef enum:
    VALUES_FOR_A_THREAD = 65536  # of a snapshot


cdef struct Snapshot:
    double* row
    const double* values
    double weight


cdef class Engine:
    """Advances `state` in place, under the parameters in `tables`, and writes snapshots of its values in `history`.

    An engine remembers nothing itself, so a new one on a copy of the state goes on to the same bits.
    The first `blended` values are interpolated in a snapshot; the rest describe the step that holds or ends there.
    """

    def __init__(self, tables, state, grid, history, Index blended, int order):
        cdef Loop* loop = self.loop
        work = tables["work"]
        self.arrays = [*tables.values(), *state.values(), grid, history]
        point_to_formulas(loop, tables, state)
        loop.tiles, loop.cuts = <Tile*>to_read(tables["tiles"], TILE), <Index*>to_read(tables["cuts"], INDEX)
        loop.windows, loop.work = <double*>to_write(tables["windows"], DOUBLE), <double*>to_write(work, DOUBLE)
        loop.order, loop.row_length, loop.work_length = order, work.shape[2], work.shape[1] * work.shape[2]
        self.tile_count, self.cut_count = len(tables["tiles"]), len(tables["cuts"])
        self.steps_done = <Index*>to_write(state["steps_done"], INDEX)
        self.steps, self.dt, self.last_dt = grid.steps, grid.dt, grid.last_dt
        self.history, self.size, self.blended = <double*>to_write(history, DOUBLE), len(state["values"]), blended
        self.save_steps, self.save_count = <Index*>to_read(grid.save_steps, INDEX), len(grid.save_steps)
        self.save_weights = <double*>to_read(grid.save_weights, DOUBLE)

    @property
    def step(self):
        return self.steps_done[0]

    def advance(self, Index stop, int tile_threads, int step_threads, Index shared_from):
        """Take steps until `stop` of them are done. The GIL is released."""
        cdef size_t mode
        with nogil:
            mode = flush_denormals()
            self.tile_team = Team(threads=tile_threads, parts_each=1, callers_mode=mode)
            self.loop.team = Team(threads=step_threads, parts_each=1, callers_mode=mode)
            self.loop.shared_from = shared_from
            self.advance_to(min(stop, self.steps))
            self.loop.publish(self.loop)
            restore_mode(mode)

    cdef void advance_to(self, Index stop) noexcept nogil:
        cdef Index step, end, due = first_from(self.save_steps, self.save_count, self.steps_done[0])
        while self.steps_done[0] < stop:
            step = self.steps_done[0]
            if due < self.save_count and self.save_steps[due] == step:
                due = self.take_snapshots(due)
                continue
            end = min(stop, step + HALO // self.loop.order)
            if due < self.save_count:
                end = min(end, self.save_steps[due])
            if self.last_dt != self.dt and step < self.steps - 1:  # a block has one length of step
                end = min(end, self.steps - 1)
            self.advance_block(end - step)
        if self.steps_done[0] == self.steps and due < self.save_count:
            self.take_snapshots(due)

    cdef void advance_block(self, Index block) noexcept nogil:
        cdef Index step, first = self.steps_done[0]
        cdef Team uneven = self.tile_team
        uneven.parts_each = 16  # tiles differ in cost, so threads take them as they come free
        self.loop.block = block
        self.loop.dt = self.last_dt if first == self.steps - 1 else self.dt
        run_task(save_windows, self.loop, 0, self.cut_count, &self.tile_team)
        for step in range(first, first + block):
            self.loop.step(self.loop, step * self.dt, self.loop.dt)
        run_task(advance_tiles, self.loop, 0, self.tile_count, &uneven)
        self.steps_done[0] += block

    cdef Index take_snapshots(self, Index first) noexcept nogil:
        """Take all snapshots from now up to the end of the next step, and return the one after them.

        Each begins as the present values. If any lies inside the step, the step is taken, to finish them.
        """
        cdef Index snapshot, stop = first, step = self.steps_done[0], inside
        self.loop.publish(self.loop)
        while stop < self.save_count and self.save_steps[stop] == step:
            self.show(self.history + stop * self.size, 1.0)
            stop += 1
        inside = first
        if step > 0 or self.blended == self.size:  # no step ends at t = 0, so the first one describes it
            while inside < stop and self.save_weights[inside] == 0:
                inside += 1
        if inside < stop:
            self.advance_block(1)
            self.loop.publish(self.loop)
            for snapshot in range(inside, stop):
                self.show(self.history + snapshot * self.size, self.save_weights[snapshot])
        return stop

    cdef void show(self, double* row, double weight) noexcept nogil:
        """Move a snapshot this part of the way to the present values."""
        cdef Snapshot snapshot = Snapshot(row, self.loop.values, weight)
        cdef Team team = self.tile_team if self.tile_team.threads > self.loop.team.threads else self.loop.team
        team.threads = min(team.threads, self.size // VALUES_FOR_A_THREAD)
        run_task(blend_snapshot, &snapshot, 0, self.blended, &team)
        copy(row + self.blended, self.loop.values + self.blended, self.size - self.blended)


cdef point_to_formulas(Loop* loop, tables, state):
    """The values, and the shapes and schedules under which they change."""
    loop.values, loop.shapes = <double*>to_write(state["values"], DOUBLE), <Shape*>to_read(tables["shapes"], SHAPE)
    loop.pool = loop.schedules.pool = <double*>to_read(tables["pool"], DOUBLE)
    loop.schedules.table = <Schedule*>to_read(tables["schedules"], SCHEDULE)
    loop.schedules.cursors = <Cursor*>to_write(state["cursors"], CURSOR)


cdef void blend_snapshot(void* job, Index first, Index stop, int thread) noexcept nogil:
    cdef const Snapshot* snapshot = <Snapshot*>job
    blend(snapshot.row + first, snapshot.values + first, stop - first, snapshot.weight)


cdef Index first_from(const Index* rising, Index count, Index value) noexcept nogil:
    """The place of the first item that is `value` or more."""
    cdef Index low = 0, high = count, middle
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
