# cells/scheme.pxd and cells/drops.pxd at first order, with their derivatives. They are written by hand, since one slope
# a face is what keeps the tape small.

from hjjunction._kernels.common.basics cimport Index, Input, Output, larger, smaller
from hjjunction._kernels.common.records cimport LINES, NONE, Shape
from hjjunction._kernels.common.scalar cimport Real, add_to, greatest, least, not_negative, value_of, with_slope
from hjjunction._kernels.common.schedules cimport Pieces, next_piece, pieces_of
from hjjunction._kernels.common.shapes cimport left_half, right_half
from hjjunction._kernels.road.adjoint.tape cimport stored, with_slopes
from hjjunction._kernels.road.cells.formulas cimport (
    demand_slope, is_active, part_lost, restrict_cell, restrict_stop_line, restricted, supply_slope
)
from hjjunction._kernels.road.nodes.feeds cimport is_feeding
from hjjunction._kernels.road.records cimport Equipment, Link, LinkState, Probe, Zone
from hjjunction._kernels.road.roads cimport Roads


cdef struct Cell:
    double demand
    double supply
    double capacity
    double demand_slope  # by the density
    double supply_slope


cdef inline void restrict_slopes(const Roads* roads, const Shape* f, const Zone* zone, Index index, double density,
                                 Cell* cell) noexcept nogil:
    """The derivative of `restrict_cell`."""
    cdef const double* pool = roads.loop.pool
    cdef Pieces pieces = pieces_of(&roads.loop.schedules, zone.schedule, roads.t, roads.dt)
    cdef double sent = 0.0, taken = 0.0, lanes, capacity, limit, squeezed, demand, slope
    density = larger(density, 0.0)
    while next_piece(&pieces, pool, roads.t):
        lanes, capacity, limit = pieces.values[1], pieces.values[2], pieces.values[3]
        if pieces.values[0] == 0:
            sent += pieces.fraction * cell.demand_slope
            taken += pieces.fraction * cell.supply_slope
            continue
        squeezed = smaller(density / lanes, f.right_anchor)
        demand, slope = lanes * left_half(f, pool, squeezed), demand_slope(f, pool, squeezed)
        if limit * density < demand or (density == 0 and limit < slope):
            demand, slope = limit * density, limit
        if demand < capacity:
            sent += pieces.fraction * slope
        if (pieces.values[4] == 0 or index > zone.first_cell) and squeezed < f.right_anchor:
            if lanes * right_half(f, pool, squeezed) < capacity:
                taken += pieces.fraction * supply_slope(f, pool, squeezed)
    cell.demand_slope, cell.supply_slope = sent, taken


cdef inline Cell open_cell(const Shape* f, const double* pool, double density) noexcept nogil:
    cdef Cell cell
    cell.demand, cell.supply, cell.capacity = left_half(f, pool, density), right_half(f, pool, density), f.extreme
    cell.demand_slope, cell.supply_slope = demand_slope(f, pool, density), supply_slope(f, pool, density)
    return cell


cdef inline const Zone* zone_at(const Roads* roads, const Link* link, Index index) noexcept nogil:
    """The one whose events restrict a cell in this step, or NULL."""
    cdef Index zone
    if link.equipment != NONE:
        for zone in range(roads.equipment[link.equipment].first_zone, roads.equipment[link.equipment].stop_zone):
            if roads.zones[zone].first_cell <= index < roads.zones[zone].stop_cell:
                if is_active(roads, roads.zones + zone):
                    return roads.zones + zone
    return NULL


cdef inline Cell cell_at(const Roads* roads, const Link* link, Index index) noexcept nogil:
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef const Zone* zone = zone_at(roads, link, index)
    cdef double density = roads.loop.values[link.start + index]
    cdef Cell cell = open_cell(f, roads.loop.pool, density)
    if zone != NULL:
        restrict_slopes(roads, f, zone, index, density, &cell)
        restrict_cell(roads, f, zone, index, density, &cell.demand, &cell.supply)
        cell.capacity = restricted(roads, f, zone, index, 0.0, f.extreme)
    return cell


cdef inline double drop_of(const Roads* roads, const Link* link) noexcept nogil:
    return 0.0 if link.equipment == NONE else roads.equipment[link.equipment].drop


cdef inline double lost_slope(double drop, const Cell* cell) noexcept nogil:
    """Of `part_lost`."""
    return -cell.supply_slope / cell.capacity if 0 < cell.capacity - cell.supply < drop * cell.capacity else 0.0


cdef inline double flux_between(const Cell* left, const Cell* right, double drop, double* by_left, double* by_right
                                ) noexcept nogil:
    cdef double flux = smaller(left.demand, right.supply), most
    by_left[0] = left.demand_slope if left.demand < right.supply else 0.0
    by_right[0] = 0.0 if left.demand <= right.supply else right.supply_slope
    if drop > 0:
        most = right.capacity * (1 - part_lost(drop, left.supply, left.capacity))
        if most < flux:
            flux, by_left[0], by_right[0] = most, -right.capacity * lost_slope(drop, left), 0.0
    return flux


cdef inline bint is_plain(const Roads* roads, const Link* link) noexcept nogil:
    """Whether it has two straight lines for a diagram, and nothing else. One slope a face is then enough."""
    cdef const Equipment* equipment
    if roads.loop.shapes[link.shape].kind != LINES:
        return False
    if link.equipment == NONE:
        return True
    equipment = roads.equipment + link.equipment
    return equipment.drop == 0 and equipment.first_zone == equipment.stop_zone


cdef inline void plain_fluxes(const Shape* f, Input density, Index n, Output flux, Output slope) noexcept nogil:
    """A positive slope is by the cell before the face, and a negative one by the cell after it."""
    cdef double free = f.left_slope, wave = f.right_slope, jam = f.right_anchor, capacity = f.extreme
    cdef double demand, supply, smallest, own
    cdef Index i
    for i in range(1, n):
        demand, supply = free * density[i - 1], wave * (jam - density[i])
        smallest = smaller(demand, supply)
        own = free if demand <= supply else -wave
        flux[i], slope[i] = smaller(smallest, capacity), own if smallest < capacity else 0.0


cdef inline void general_fluxes(const Roads* roads, const Link* link, double* flux, double* by_left, double* by_right
                                ) noexcept nogil:
    cdef Cell left, right
    cdef Index i
    for i in range(link.cells):
        right = cell_at(roads, link, i)
        if i > 0:
            flux[i] = flux_between(&left, &right, drop_of(roads, link), by_left + i, by_right + i)
        left = right


cdef inline void undo_plain_cells(Output adjoint, Index n, double ratio, Input slope, Output before, Output after
                                  ) noexcept nogil:
    """A flux's adjoint is ratio * (that of the cell after - that of the cell before)."""
    cdef double flux
    cdef Index i
    for i in range(1, n):
        flux = ratio * (adjoint[i] - adjoint[i - 1])
        before[i], after[i] = flux * larger(slope[i], 0.0), flux * smaller(slope[i], 0.0)
    before[n], after[0] = 0.0, 0.0
    for i in range(n):
        adjoint[i] += after[i] + before[i + 1]


cdef inline void undo_general_cells(Output adjoint, Index n, double ratio, Input by_left, Input by_right
                                    ) noexcept nogil:
    cdef double flux, previous = adjoint[0]
    cdef Index i
    for i in range(1, n):
        flux, previous = ratio * (adjoint[i] - previous), adjoint[i]
        adjoint[i - 1] += flux * by_left[i]
        adjoint[i] += flux * by_right[i]


cdef inline Real of_cell(const Roads* roads, const Link* link, Index index, double value, double slope) noexcept nogil:
    return with_slope(value, stored(roads.loop.values)[link.start + index], slope)


cdef inline void keep_to_room(const Link* link, LinkState* now, double dt) noexcept nogil:
    """The supply of a road that would else hold more than fits."""
    cdef double room = link.room - value_of(now.displaced) - value_of(now.entered) + value_of(now.left_cells)
    if now.displaced > 0 and larger(room, 0.0) / dt < now.supply:
        now.supply = not_negative(link.room - now.displaced - now.entered + now.left_cells) / dt


cdef inline void keep_to_end(const Link* link, double* demand, double* slope) noexcept nogil:
    demand[0] = larger(demand[0], 0.0)
    if demand[0] >= link.end_capacity:
        demand[0], slope[0] = link.end_capacity, 0.0


cdef inline Real metered(const Roads* roads, Index meter, Real flow) noexcept nogil:
    """`mean_of_smaller`. A meter that is shut with nobody behind it depends on neither."""
    cdef Pieces pieces = pieces_of(&roads.loop.schedules, meter, roads.t, roads.dt)
    cdef Real mean = 0.0
    while next_piece(&pieces, roads.loop.pool, roads.t):
        if pieces.values[0] > 0 or flow > 1e-14:
            mean += pieces.fraction * least(stored(pieces.values)[0], flow)
    return mean


cdef inline void tape_supply(const Roads* roads, const Link* link, LinkState* now) noexcept nogil:
    """For any part of the step in which no event holds, it is that of the open cell, within the road's room."""
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef const Zone* zone = zone_at(roads, link, 0)
    cdef double density = roads.loop.values[link.start], open_part
    cdef Cell cell = open_cell(f, roads.loop.pool, density)
    cdef Real supply
    now.supply = of_cell(roads, link, 0, larger(cell.supply, 0.0), cell.supply_slope)
    keep_to_room(link, now, roads.dt)
    if zone != NULL:
        cell.supply, cell.supply_slope = restricted(roads, f, zone, 0, density, 0.0), 0.0
        open_part = restricted(roads, f, zone, 0, density, 1.0) - cell.supply
        restrict_slopes(roads, f, zone, 0, density, &cell)
        supply = of_cell(roads, link, 0, larger(cell.supply, 0.0), cell.supply_slope) + open_part * now.supply
        now.supply = least(supply, now.supply) if now.displaced > 0 else supply


cdef inline void tape_ends(const Roads* roads, const Equipment* equipment) noexcept nogil:
    """`restrict_ends` and `drop_demand`."""
    cdef const Link* link = roads.links + equipment.link
    cdef LinkState* now = roads.link_states + equipment.link
    cdef Index last = link.cells - 1
    cdef Cell head = cell_at(roads, link, last)
    keep_to_end(link, &head.demand, &head.demand_slope)
    cdef Real demand = of_cell(roads, link, last, head.demand, head.demand_slope), lost, most
    tape_supply(roads, link, now)
    restrict_stop_line(roads, equipment)
    if equipment.meter != NONE:
        demand = metered(roads, equipment.meter, demand)
    if equipment.drop > 0:
        lost = of_cell(roads, link, last, part_lost(equipment.drop, head.supply, head.capacity),
                       lost_slope(equipment.drop, &head))
        most = (1 - lost) * head.capacity
        stored(roads.lost)[equipment.link] = lost if demand >= most else <Real>0.0
        demand = least(demand, most)
    now.demand = demand


cdef inline void tape_dropped_supply(const Roads* roads, const Equipment* equipment) noexcept nogil:
    cdef LinkState* now = roads.link_states + equipment.link
    cdef Real lost = 0.0
    cdef Index feeder
    for feeder in range(equipment.first_feeder, equipment.stop_feeder):
        if is_feeding(roads, roads.feeds + feeder):
            lost = greatest(lost, stored(roads.lost)[roads.feeds[feeder].link])
    now.supply = least(now.supply, (1 - lost) * cell_at(roads, roads.links + equipment.link, 0).capacity)


cdef inline Real flux_at(const Roads* roads, Index index, Index face) noexcept nogil:
    cdef const Link* link = roads.links + index
    cdef const double* after = roads.loop.values + link.start + face
    cdef double flux, by_left, by_right
    cdef Cell left, right
    if face == 0:
        return roads.link_states[index].inflow * (1 / roads.dt)
    if face == link.cells:
        return roads.link_states[index].outflow * (1 / roads.dt)
    left, right = cell_at(roads, link, face - 1), cell_at(roads, link, face)
    flux = flux_between(&left, &right, drop_of(roads, link), &by_left, &by_right)
    return with_slopes(flux, stored(after - 1)[0], by_left, stored(after)[0], by_right)


cdef inline void tape_count(const Roads* roads, Index index, Index number) noexcept nogil:
    """`measure`, for the vehicles alone."""
    cdef const Link* link = roads.links + index
    cdef const Probe* probe = roads.probes + number
    cdef const double* density = roads.loop.values + link.start
    cdef Real flow = probe.face_weight * flux_at(roads, index, probe.face + 1), unseen
    cdef double start = roads.t, end = roads.t + roads.dt, until
    cdef Index cell, interval = min(<Index>(start / probe.interval), probe.intervals - 1)
    if probe.face_weight < 1:
        flow += (1 - probe.face_weight) * flux_at(roads, index, probe.face)
    if probe.room < 1e80 and (roads.link_states[index].in_bays > 0 or roads.unseen[number] > 0):
        unseen = -probe.face_weight * stored(density)[probe.face]
        for cell in range(probe.face, link.cells):
            unseen += stored(density)[cell]
        unseen = unseen / link.inverse_width + roads.dt * (flow - flux_at(roads, index, link.cells))
        unseen = greatest(0.0, unseen + roads.link_states[index].in_bays - probe.room)
        flow -= (unseen - stored(roads.unseen)[number]) * (1 / roads.dt)
        stored(roads.unseen)[number] = unseen
    while start < end:
        until = end if interval == probe.intervals - 1 else smaller(end, (interval + 1) * probe.interval)
        add_to(stored(roads.readings) + probe.readings + 2 * interval, (until - start) * flow)
        start = until
        interval += 1
