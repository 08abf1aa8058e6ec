# One step of a link, whatever it has. bundles.pxd does the same for several plain ones at once.

from hjjunction._kernels.common.basics cimport Index, larger
from hjjunction._kernels.common.records cimport LINES, MIRRORED, NONE, QUADRATICS, Shape
from hjjunction._kernels.common.shapes cimport is_mirrored, is_table
from hjjunction._kernels.common.tiles cimport HALO
from hjjunction._kernels.road.cells.drops cimport drop_inner_fluxes
from hjjunction._kernels.road.cells.fluxes cimport update_in_one_pass
from hjjunction._kernels.road.cells.formulas cimport conserve
from hjjunction._kernels.road.cells.overflow cimport flux_past_overflow, may_overflow, offer_overflow
from hjjunction._kernels.road.cells.scheme cimport inner_fluxes, measure, offer_ends
from hjjunction._kernels.road.recording.queues cimport densities_of, watch_queue
from hjjunction._kernels.road.recording.traces cimport follow, follow_tally, tally
from hjjunction._kernels.road.records cimport ENTERED, EXITED, ROAD_TRACES, Equipment, Gauge, Line, Link, LinkState
from hjjunction._kernels.road.roads cimport Roads


cdef inline void count_at(const Roads* roads, const Link* link, const Gauge* gauge, const double* density,
                          const double* flux, double dt) noexcept nogil:
    """A gauge starts from those who have passed it already: all that came, less those that are still before it."""
    cdef Index cell, index = link - roads.links
    cdef double passed
    if roads.traces[gauge.trace].value == 0:
        passed = gauge.upstream + roads.link_states[index].entered
        if may_overflow(roads, index):
            passed += roads.link_states[index].inflow - roads.overflows[index].vehicles - dt * flux[0]
        for cell in range(gauge.face):
            passed -= density[cell] / link.inverse_width
        roads.traces[gauge.trace].value = larger(passed, 0.0)
        roads.lines[gauge.trace].previous = larger(passed, 0.0)
    tally(roads, gauge.trace, dt * flux[gauge.face])
    if roads.records:
        follow_tally(roads, gauge.trace)


cdef inline void update_cells(const Roads* roads, const Link* link, double* density, Index n, double dt,
                              const double* first_flux, const double* last_flux, double* flux, double* work
                              ) noexcept nogil:
    """One step on a road, or on part of one. An end with no flux given stays as it is: wrong, but stable."""
    cdef const Equipment* equipment
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef Index probe, gauge
    cdef double ratio = dt * link.inverse_width
    if link.equipment == NONE and roads.loop.order == 1 and not is_table(f):
        if f.kind == LINES:
            update_in_one_pass(f, LINES, density, n, ratio, first_flux, last_flux)
        elif is_mirrored(f):
            update_in_one_pass(f, MIRRORED, density, n, ratio, first_flux, last_flux)
        else:
            update_in_one_pass(f, QUADRATICS, density, n, ratio, first_flux, last_flux)
        return
    inner_fluxes(roads, link, density, n, dt, flux, work)
    if link.equipment != NONE and roads.equipment[link.equipment].drop > 0:
        drop_inner_fluxes(roads, link, roads.equipment + link.equipment, density, n, flux, work)
    flux[0] = flux[1] if first_flux == NULL else first_flux[0]
    flux[n] = flux[n - 1] if last_flux == NULL else last_flux[0]
    if link.equipment != NONE:
        equipment = roads.equipment + link.equipment
        for probe in range(equipment.first_probe, equipment.stop_probe):
            measure(roads, link, probe, density, flux)
        for gauge in range(equipment.first_gauge, equipment.stop_gauge):
            if roads.gauges[gauge].since < roads.t + (1 - 1e-6) * dt:
                count_at(roads, link, roads.gauges + gauge, density, flux, dt)
    conserve(density, n, ratio, flux)


cdef inline void update_link(const Roads* roads, Index index, double dt, double inverse_dt, double* flux
                             ) noexcept nogil:
    """`flux` is the first row of the work space."""
    cdef const Link* link = roads.links + index
    cdef LinkState* now = roads.link_states + index
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef double* density = roads.loop.values + link.start
    cdef double* work = flux + roads.loop.row_length
    cdef Line* lines = roads.lines + 2 * link.road
    cdef double flux_in = now.inflow * inverse_dt, flux_out = now.outflow * inverse_dt
    if may_overflow(roads, index):
        flux_in = flux_past_overflow(roads.overflows + index, now.inflow, dt)
    if link.tiled:
        update_cells(roads, link, density, 2 * HALO, dt, &flux_in, NULL, flux, work)
        update_cells(roads, link, density + link.cells - 2 * HALO, 2 * HALO, dt, NULL, &flux_out, flux, work)
    else:
        update_cells(roads, link, density, link.cells, dt, &flux_in, &flux_out, flux, work)

    cdef double gained = now.entered - now.left_cells
    now.vehicle_time_at_starts += dt * gained
    now.vehicle_time += dt * (gained + 0.5 * (now.inflow - now.outflow))
    now.entered += now.inflow
    now.left_cells += now.outflow
    now.held = now.wanted - flux_out > 1e-9 * f.extreme
    offer_ends(&roads.loop, link, now, dt)
    if may_overflow(roads, index):
        offer_overflow(roads, index, dt)
    now.inflow, now.outflow, now.settled_in_bays = 0.0, 0.0, now.in_bays
    now.last_open = roads.t + dt if now.supply > 0.01 * f.extreme else now.last_open
    if roads.records:
        follow(roads, lines, ROAD_TRACES * link.road + ENTERED, now.entered)
        follow(roads, lines + 1, ROAD_TRACES * link.road + EXITED, now.left_cells - now.in_bays)
    if now.held or not now.calm or now.in_bays > 0 or link.equipment != NONE:
        watch_queue(roads, index, densities_of(roads, index))
