# Plain roads of about one length, side by side in the lanes of a vector. A bundle takes the step of `update_link`, to
# the bit. While the engine runs, it has its roads' cells and totals; what nodes read and write stays in `LinkState`.

from hjjunction._kernels.common.basics cimport Index, prefetch
from hjjunction._kernels.common.records cimport Shape
from hjjunction._kernels.common.vectors cimport (
    LANES, Vector, difference_of, exceeds, filled_with, lanes_in, lanes_of, larger_of, load_from, product_of, size_of,
    smaller_of, sum_of, where
)
from hjjunction._kernels.road.cells.fluxes cimport Diagrams, conserved, demands, form_of, godunov_fluxes, supplies
from hjjunction._kernels.road.recording.corners cimport append
from hjjunction._kernels.road.recording.queues cimport Densities, watch_queue
from hjjunction._kernels.road.recording.traces cimport checked_tolerance
from hjjunction._kernels.road.records cimport ENTERED, EXITED, ROAD_TRACES, Line, Link, LinkState
from hjjunction._kernels.road.roads cimport Roads


cdef struct Lines:
    # A `Line` in each lane.
    Vector previous
    Vector expected
    Vector slope
    Vector tolerance


cdef struct Bundle:
    # Lanes beyond the `count` repeat the last road. The first is the longest.
    Vector* rows  # of cells; those beyond a road's end stay 0
    int links[LANES]
    int roads[LANES]
    int cells[LANES]
    Index starts[LANES]  # in the values
    short count
    short form
    char held  # bits, by lane
    char restless  # those that are not `calm`
    char shows_ends  # whether a node reads the first or last cell of any
    Vector entered
    Vector left_cells
    Vector vehicle_time
    Vector vehicle_time_at_starts
    Vector last_open
    Vector inverse_width
    Vector capacity
    Vector end_capacity
    Diagrams diagrams
    Vector floor
    Lines lines[2]


cdef inline void start_bundle(const Roads* roads, Bundle* bundle, const int* links, bint shows_ends, Vector* rows
                              ) noexcept nogil:
    """Fill in all that no step changes."""
    cdef const Link* link
    cdef const Shape* f
    cdef Diagrams* d = &bundle.diagrams
    cdef Index lane
    bundle.rows, bundle.count, bundle.shows_ends = rows, 0, shows_ends
    for lane in range(LANES):
        link = roads.links + links[lane]
        f = roads.loop.shapes + link.shape
        bundle.count += lane == 0 or links[lane] != links[lane - 1]
        bundle.links[lane], bundle.roads[lane], bundle.cells[lane] = links[lane], link.road, link.cells
        bundle.starts[lane], bundle.form = link.start, form_of(f)
        lanes_of(&d.a)[lane], lanes_of(&d.b)[lane], lanes_of(&d.jam)[lane] = f.a, f.b, f.right_anchor
        lanes_of(&d.left_slope)[lane], lanes_of(&d.left_curve)[lane] = f.left_slope, f.left_curve
        lanes_of(&d.right_slope)[lane], lanes_of(&d.right_curve)[lane] = f.right_slope, f.right_curve
        lanes_of(&bundle.inverse_width)[lane], lanes_of(&bundle.capacity)[lane] = link.inverse_width, f.extreme
        lanes_of(&bundle.end_capacity)[lane] = link.end_capacity
        lanes_of(&bundle.floor)[lane] = roads.traces[ROAD_TRACES * link.road + ENTERED].floor


cdef inline void exchange(double* own, Vector* packed, Index lane, bint packs) noexcept nogil:
    if packs:
        lanes_of(packed)[lane] = own[0]
    else:
        own[0] = lanes_of(packed)[lane]


cdef inline void exchange_state(const Roads* roads, Bundle* bundle, bint packs) noexcept nogil:
    """Copy from the state into the bundle, or back."""
    cdef LinkState* now
    cdef double* density
    cdef Line* line
    cdef Index lane, cell, end
    bundle.held = bundle.restless = 0
    for lane in range(LANES if packs else bundle.count):
        now = roads.link_states + bundle.links[lane]
        density = roads.loop.values + bundle.starts[lane]
        for cell in range(bundle.cells[lane]):
            exchange(density + cell, bundle.rows + cell, lane, packs)
        exchange(&now.entered, &bundle.entered, lane, packs)
        exchange(&now.left_cells, &bundle.left_cells, lane, packs)
        exchange(&now.vehicle_time, &bundle.vehicle_time, lane, packs)
        exchange(&now.vehicle_time_at_starts, &bundle.vehicle_time_at_starts, lane, packs)
        exchange(&now.last_open, &bundle.last_open, lane, packs)
        for end in range(2):
            line = roads.lines + 2 * bundle.roads[lane] + end
            exchange(&line.previous, &bundle.lines[end].previous, lane, packs)
            exchange(&line.expected, &bundle.lines[end].expected, lane, packs)
            exchange(&line.slope, &bundle.lines[end].slope, lane, packs)
            exchange(&line.tolerance, &bundle.lines[end].tolerance, lane, packs)
        if lane < bundle.count:
            bundle.held |= (now.held != 0) << lane
            bundle.restless |= (now.calm == 0) << lane


cdef inline void update_bundled_cells(Bundle* bundle, int form, Vector ratio, Vector flux_in, Vector last_flux
                                      ) noexcept nogil:
    cdef Diagrams d = bundle.diagrams
    cdef Vector* rows = bundle.rows
    cdef Vector here = rows[0], ahead, flux, last_rows
    cdef double ends[LANES]
    cdef Index lane, row = 0, shortest = bundle.cells[LANES - 1], longest = bundle.cells[0]
    while row < shortest - 1:
        ahead = rows[row + 1]
        flux = godunov_fluxes(&d, form, here, ahead)
        rows[row] = conserved(here, ratio, flux_in, flux)
        here, flux_in, row = ahead, flux, row + 1
    if shortest < longest:
        for lane in range(LANES):
            ends[lane] = bundle.cells[lane] - 1
        last_rows = load_from(ends)
        while row < longest - 1:
            ahead = rows[row + 1]
            flux = where(exceeds(last_rows, filled_with(row)), godunov_fluxes(&d, form, here, ahead), last_flux)
            rows[row] = conserved(here, ratio, flux_in, flux)
            here, flux_in, row = ahead, flux, row + 1
    rows[row] = conserved(here, ratio, flux_in, last_flux)


cdef inline void follow_lanes(const Roads* roads, Bundle* bundle, Index end, Vector count) noexcept nogil:
    """`follow`, for the counts at one end of the roads."""
    cdef Lines* line = bundle.lines + end
    cdef Vector expected = sum_of(line.expected, line.slope), tolerance
    cdef Vector bends = exceeds(size_of(difference_of(count, expected)), line.tolerance)
    cdef int lane, bending = lanes_in(bends)
    if bending:
        for lane in range(bundle.count):
            if bending >> lane & 1:
                append(roads.bundled_corners, ROAD_TRACES * bundle.roads[lane] + end, roads.step_start,
                       lanes_of(&line.previous)[lane])
        expected = where(bends, count, expected)
        line.slope = where(bends, difference_of(count, line.previous), line.slope)
        tolerance = sum_of(product_of(filled_with(0.1), size_of(line.slope)), bundle.floor)
        line.tolerance = where(bends, product_of(filled_with(roads.coarseness[0]), tolerance), line.tolerance)
    line.previous, line.expected = count, expected
    if roads.checks:
        for lane in range(bundle.count):
            lanes_of(&line.tolerance)[lane] = checked_tolerance(
                roads, ROAD_TRACES * bundle.roads[lane] + end, lanes_of(&line.previous)[lane],
                lanes_of(&line.tolerance)[lane])


cdef inline void watch_lanes(const Roads* roads, Bundle* bundle, int held, int wanted) noexcept nogil:
    cdef LinkState* now
    cdef int lane
    bundle.held = held
    for lane in range(bundle.count):
        if wanted >> lane & 1:
            now = roads.link_states + bundle.links[lane]
            now.held = held >> lane & 1
            watch_queue(roads, bundle.links[lane], Densities(lanes_of(bundle.rows) + lane, LANES))
            bundle.restless = bundle.restless & ~(1 << lane) | (now.calm == 0) << lane


cdef inline void show_ends(const Roads* roads, const Bundle* bundle) noexcept nogil:
    cdef double* density
    cdef Index lane, last
    for lane in range(bundle.count):
        density, last = roads.loop.values + bundle.starts[lane], bundle.cells[lane] - 1
        density[0], density[last] = lanes_of(bundle.rows)[lane], lanes_of(bundle.rows + last)[lane]


cdef inline void update_bundle(const Roads* roads, Bundle* bundle, int form, double step, double inverse_step
                               ) noexcept nogil:
    cdef double inflows[LANES]
    cdef double outflows[LANES]
    cdef double wanted[LANES]
    cdef double last_cells[LANES]
    cdef LinkState* states[LANES]
    cdef Index lane
    for lane in range(LANES):
        states[lane] = roads.link_states + bundle.links[lane]
        inflows[lane], outflows[lane], wanted[lane] = states[lane].inflow, states[lane].outflow, states[lane].wanted
    cdef Vector dt = filled_with(step), inverse_dt = filled_with(inverse_step), zero = filled_with(0.0)
    cdef Vector inflow = load_from(inflows), outflow = load_from(outflows), flux_out = product_of(outflow, inverse_dt)
    update_bundled_cells(bundle, form, product_of(dt, bundle.inverse_width), product_of(inflow, inverse_dt), flux_out)

    cdef Vector gained = difference_of(bundle.entered, bundle.left_cells)
    cdef Vector mean = sum_of(gained, product_of(filled_with(0.5), difference_of(inflow, outflow)))
    bundle.vehicle_time_at_starts = sum_of(bundle.vehicle_time_at_starts, product_of(dt, gained))
    bundle.vehicle_time = sum_of(bundle.vehicle_time, product_of(dt, mean))
    bundle.entered, bundle.left_cells = sum_of(bundle.entered, inflow), sum_of(bundle.left_cells, outflow)
    cdef int held = lanes_in(
        exceeds(difference_of(load_from(wanted), flux_out), product_of(filled_with(1e-9), bundle.capacity)))

    for lane in range(LANES):
        last_cells[lane] = lanes_of(bundle.rows + bundle.cells[lane] - 1)[lane]
    cdef Vector wish = larger_of(demands(&bundle.diagrams, form, load_from(last_cells)), zero)
    cdef Vector demand = smaller_of(wish, bundle.end_capacity)
    cdef Vector supply = larger_of(supplies(&bundle.diagrams, form, bundle.rows[0]), zero)
    cdef Vector is_open = exceeds(supply, product_of(filled_with(0.01), bundle.capacity))
    bundle.last_open = where(is_open, filled_with(roads.t + step), bundle.last_open)
    for lane in range(LANES):
        states[lane].demand, states[lane].wanted = lanes_of(&demand)[lane], lanes_of(&wish)[lane]
        states[lane].supply = lanes_of(&supply)[lane]
        states[lane].inflow = states[lane].outflow = 0.0

    if bundle.shows_ends:
        show_ends(roads, bundle)
    cdef int watched = held | bundle.held
    if roads.records:
        follow_lanes(roads, bundle, ENTERED, bundle.entered)
        follow_lanes(roads, bundle, EXITED, bundle.left_cells)
        watched |= bundle.restless
    if watched:
        watch_lanes(roads, bundle, held, watched)


cdef inline void expect_bundle(const Roads* roads, const Bundle* bundle) noexcept nogil:
    """Its links' states are scattered, so the processor would not fetch them in time."""
    cdef Index lane
    for lane in range(LANES):
        prefetch(roads.link_states + bundle.links[lane])


cdef inline void expect_exchange(const Roads* roads, const Bundle* bundle) noexcept nogil:
    cdef Index lane
    for lane in range(LANES):
        prefetch(&roads.link_states[bundle.links[lane]].entered)
        prefetch(&roads.link_states[bundle.links[lane]].last_open)
        prefetch(roads.lines + 2 * bundle.roads[lane])
        prefetch(roads.loop.values + bundle.starts[lane])
