# The capacity drop. While a cell is queued, the flow into the next is at most that one's capacity times
#
#     max(1 - drop, supply / capacity of the queued cell).
#
# A queue behind a bottleneck has less than the bottleneck's flow for its supply, so the factor falls to 1 - drop, on
# any grid. It is continuous in the density, and a queue that only passes by keeps its flow.

from hjjunction._kernels.common.basics cimport Index, larger, smaller
from hjjunction._kernels.common.records cimport Shape
from hjjunction._kernels.common.shapes cimport both_halves, right_half
from hjjunction._kernels.road.cells.formulas cimport is_active, part_lost, restricted
from hjjunction._kernels.road.nodes.feeds cimport is_feeding
from hjjunction._kernels.road.records cimport Equipment, Link, LinkState, Zone
from hjjunction._kernels.road.roads cimport Roads


cdef inline void drop_inner_fluxes(const Roads* roads, const Link* link, const Equipment* equipment, double* density,
                                   Index n, double* flux, double* work) noexcept nogil:
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef double* capacity = work
    cdef double* supply = work + roads.loop.row_length
    cdef const Zone* zone
    cdef double drop = equipment.drop, extreme = f.extreme
    cdef Index i, index
    both_halves(f, roads.loop.pool, density, n, capacity, supply)
    for i in range(n):
        capacity[i] = extreme
    for index in range(equipment.first_zone, equipment.stop_zone):
        zone = roads.zones + index
        if is_active(roads, zone):
            for i in range(zone.first_cell, zone.stop_cell):
                capacity[i] = restricted(roads, f, zone, i, 0.0, extreme)
                supply[i] = restricted(roads, f, zone, i, density[i], supply[i])
    for i in range(1, n):
        flux[i] = smaller(flux[i], capacity[i] * (1 - part_lost(drop, supply[i - 1], capacity[i - 1])))


cdef inline void drop_demand(const Roads* roads, const Equipment* equipment) noexcept nogil:
    """Cut what a road can send, and tell the roads after it. A queue for its own end costs them nothing."""
    cdef const Link* link = roads.links + equipment.link
    cdef LinkState* now = roads.link_states + equipment.link
    cdef const Shape* f = roads.loop.shapes + link.shape
    cdef const Zone* zone = roads.zones + max(equipment.stop_zone - 1, 0)
    cdef Index last = link.cells - 1
    cdef double density = roads.loop.values[link.start + last]
    cdef double capacity = f.extreme, supply = right_half(f, roads.loop.pool, density), lost
    if equipment.first_zone < equipment.stop_zone and zone.stop_cell == link.cells and is_active(roads, zone):
        capacity = restricted(roads, f, zone, last, 0.0, capacity)
        supply = restricted(roads, f, zone, last, density, supply)
    lost = part_lost(equipment.drop, supply, capacity)
    roads.lost[equipment.link] = lost if now.demand >= (1 - lost) * capacity else 0.0
    now.demand = smaller(now.demand, (1 - lost) * capacity)


cdef inline void drop_supply(const Roads* roads, const Equipment* equipment) noexcept nogil:
    """Cut what a road can take, by the greatest loss of those that now have traffic for it."""
    cdef const Shape* f = roads.loop.shapes + roads.links[equipment.link].shape
    cdef LinkState* now = roads.link_states + equipment.link
    cdef const Zone* zone = roads.zones + equipment.first_zone
    cdef double capacity = f.extreme, lost = 0.0
    cdef Index feeder
    for feeder in range(equipment.first_feeder, equipment.stop_feeder):
        if roads.lost[roads.feeds[feeder].link] > lost and is_feeding(roads, roads.feeds + feeder):
            lost = roads.lost[roads.feeds[feeder].link]
    if equipment.first_zone < equipment.stop_zone and zone.first_cell == 0 and is_active(roads, zone):
        capacity = restricted(roads, f, zone, 0, 0.0, capacity)
    now.supply = smaller(now.supply, (1 - lost) * capacity)
