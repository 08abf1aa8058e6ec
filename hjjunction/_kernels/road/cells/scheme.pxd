# The Godunov scheme (LWRscheme) inside a road, with events, meters and detectors.

from hjjunction._kernels.common.basics cimport Index, Input, Output, larger, smaller
from hjjunction._kernels.common.loop cimport Loop
from hjjunction._kernels.common.records cimport NONE, Shape
from hjjunction._kernels.common.schedules cimport mean_of_smaller
from hjjunction._kernels.common.second_order cimport sharpened_halves
from hjjunction._kernels.common.shapes cimport both_halves, is_table, left_half, right_half
from hjjunction._kernels.road.cells.fluxes cimport closed_form_fluxes
from hjjunction._kernels.road.cells.formulas cimport is_active, restrict_cell, restrict_stop_line
from hjjunction._kernels.road.records cimport Equipment, Link, LinkState, Probe, Zone
from hjjunction._kernels.road.roads cimport Roads


cdef inline void fluxes_from_halves(Input demand, Input supply, Index n, Output flux) noexcept nogil:
    cdef Index i
    for i in range(1, n):
        flux[i] = smaller(demand[i - 1], supply[i])


cdef inline void inner_fluxes(const Roads* roads, const Link* link, double* density, Index n, double dt, double* flux,
                              double* work) noexcept nogil:
    """Write flux[1 : n], the flow into each cell but the first."""
    cdef const Loop* loop = &roads.loop
    cdef const Shape* f = loop.shapes + link.shape
    cdef double* demand = work
    cdef double* supply = work + loop.row_length
    cdef Index zone, cell, first_zone = 0, stop_zone = 0
    if link.equipment != NONE:
        first_zone, stop_zone = roads.equipment[link.equipment].first_zone, roads.equipment[link.equipment].stop_zone
        while first_zone < stop_zone and not is_active(roads, roads.zones + first_zone):
            first_zone += 1
    if loop.order == 1 and not is_table(f) and first_zone == stop_zone:
        closed_form_fluxes(f, density, n, flux)
        return
    if loop.order == 1:
        both_halves(f, loop.pool, density, n, demand, supply)
    else:
        sharpened_halves(f, loop.pool, density, n, dt * link.inverse_width, 1.0, link.cells, demand, supply, flux)
    for zone in range(first_zone, stop_zone):
        if is_active(roads, roads.zones + zone):
            for cell in range(roads.zones[zone].first_cell, roads.zones[zone].stop_cell):
                restrict_cell(roads, f, roads.zones + zone, cell, density[cell], demand + cell, supply + cell)
    fluxes_from_halves(demand, supply, n, flux)


cdef inline void offer_ends(const Loop* loop, const Link* link, LinkState* now, double dt) noexcept nogil:
    """What the road can send and take in its next step."""
    cdef const Shape* f = loop.shapes + link.shape
    now.wanted = larger(left_half(f, loop.pool, loop.values[link.start + link.cells - 1]), 0.0)
    now.supply = larger(right_half(f, loop.pool, loop.values[link.start]), 0.0)
    now.demand = smaller(now.wanted, link.end_capacity)
    if now.displaced > 0:  # so that the road holds no more than fits
        now.supply = smaller(now.supply, larger(link.room - now.displaced - now.entered + now.left_cells, 0.0) / dt)


cdef inline void restrict_ends(const Roads* roads, const Equipment* equipment) noexcept nogil:
    cdef const Link* link = roads.links + equipment.link
    cdef LinkState* now = roads.link_states + equipment.link
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef const double* density = roads.loop.values + link.start
    cdef const Zone* zone
    cdef double unused = 0.0
    offer_ends(&roads.loop, link, now, roads.dt)
    cdef double most_taken = now.supply if now.displaced > 0 else 1e80
    restrict_stop_line(roads, equipment)
    if equipment.first_zone < equipment.stop_zone:
        zone = roads.zones + equipment.first_zone
        if zone.first_cell == 0 and is_active(roads, zone):
            restrict_cell(roads, f, zone, 0, density[0], &unused, &now.supply)
        zone = roads.zones + equipment.stop_zone - 1
        if zone.stop_cell == link.cells and is_active(roads, zone):
            restrict_cell(roads, f, zone, link.cells - 1, density[link.cells - 1], &now.wanted, &unused)
        now.wanted, now.supply = larger(now.wanted, 0.0), smaller(larger(now.supply, 0.0), most_taken)
        now.demand = smaller(now.wanted, link.end_capacity)
    if equipment.meter != NONE:
        now.demand = mean_of_smaller(&roads.loop.schedules, equipment.meter, roads.t, roads.dt, now.demand)


cdef inline double vehicles_beyond(const Link* link, const Probe* probe, const double* density) noexcept nogil:
    cdef double total = -probe.face_weight * density[probe.face]
    cdef Index cell
    for cell in range(probe.face, link.cells):
        total += density[cell]
    return total / link.inverse_width


cdef inline void measure(const Roads* roads, const Link* link, Index number, const double* density, const double* flux
                         ) noexcept nogil:
    """Add this step to the intervals that it overlaps. Vehicles in bays pass only when there is room beyond."""
    cdef const Probe* probe = roads.probes + number
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef double in_bays = roads.link_states[link - roads.links].in_bays, unseen
    cdef double flow = flux[probe.face] + probe.face_weight * (flux[probe.face + 1] - flux[probe.face])
    cdef double here = density[probe.cell] + probe.cell_weight * (density[probe.next_cell] - density[probe.cell])
    cdef double* readings = roads.readings + probe.readings
    cdef double start = roads.t, end = roads.t + roads.dt, until
    cdef Index interval = min(<Index>(start / probe.interval), probe.intervals - 1)
    if in_bays > 0 or roads.unseen[number] > 0:
        unseen = vehicles_beyond(link, probe, density) + roads.dt * (flow - flux[link.cells]) + in_bays - probe.room
        unseen = larger(unseen, 0.0)
        flow -= (unseen - roads.unseen[number]) / roads.dt
        roads.unseen[number] = unseen
        if unseen > 1e-9:  # it lies in their queue, at the density that has this flow
            here = larger(here, f.right_anchor - (f.right_anchor - f.b) * smaller(flow / f.extreme, 1.0))
    while start < end:
        until = end if interval == probe.intervals - 1 else smaller(end, (interval + 1) * probe.interval)
        readings[2 * interval] += (until - start) * flow
        readings[2 * interval + 1] += (until - start) * here
        start = until
        interval += 1
