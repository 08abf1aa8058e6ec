# In a large network, a node or a parcel reads scattered cache lines whose places depend on each other. So they are
# fetched in stages, while those before it in a list are worked on. None of this changes anything.

from hjjunction._kernels.common.basics cimport Index, prefetch
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.road.records cimport Branch, Leg, Move, Node
from hjjunction._kernels.road.roads cimport Roads
from hjjunction._kernels.road.trips.parcels cimport row_of


cdef enum:
    CACHED_LINKS = 2048  # in a smaller network, a step finds all that it needs in the cache
    LEAD = 8  # legs, by which the first stage is ahead


cdef inline bint is_cached(const Roads* roads) noexcept nogil:
    return roads.first_link[roads.levels] <= CACHED_LINKS


cdef inline void expect_bytes(const void* first, Index size) noexcept nogil:
    """The processor finds the rest of a longer stretch by itself."""
    cdef Index line
    for line in range(4):
        prefetch(<const char*>first + min(64 * line, size - 1))


cdef inline void expect_nodes(const Roads* roads, const Index* nodes) noexcept nogil:
    """Fetch what the next three need. Each stage reads what the one above it fetched a node earlier."""
    cdef const Node* node = roads.nodes + nodes[2]
    cdef Index way
    prefetch(&node.kind)
    prefetch(&node.parts)
    prefetch(&node.exit)
    prefetch(roads.node_states + nodes[2])
    node = roads.nodes + nodes[1]
    prefetch(roads.ports + node.ports)
    if node.fractions == NONE:
        prefetch(roads.loop.pool + max(node.parts, 0))
    else:
        expect_bytes(roads.fractions + node.fractions, node.rows * node.columns * sizeof(double))
    if node.gate != NONE:
        prefetch(roads.gates + node.gate)
        prefetch(roads.lines + max(node.inflow_traces, 0))
    node = roads.nodes + nodes[0]
    for way in range(node.ways_in + node.ways_out):
        prefetch(roads.link_states + roads.ports[node.ports + way])
    if node.fractions != NONE:
        prefetch(roads.leg_states + node.origin)
        for way in range(node.ways_in):
            prefetch(roads.leg_states + roads.ports[node.ports + way])


cdef inline void expect_row(const Roads* roads, Index number, Index row) noexcept nogil:
    expect_bytes(row_of(roads, roads.legs + number, max(row, 0)), roads.legs[number].slots * sizeof(double))


cdef inline void expect_leg(const Roads* roads, Index number) noexcept nogil:
    prefetch(roads.legs + number)
    prefetch(&roads.legs[number].least)
    prefetch(roads.leg_states + number)
    prefetch(roads.chains + number)


cdef inline void expect_move(const Roads* roads, Index number) noexcept nogil:
    prefetch(roads.moves + number)
    prefetch(&roads.moves[number].bay)
    prefetch(roads.move_states + number)
    prefetch(&roads.move_states[number].is_new)


cdef inline void expect_branches(const Roads* roads, const Move* move, Index other_leg) noexcept nogil:
    expect_bytes(roads.branches + move.first_branch, (move.stop_branch - move.first_branch) * sizeof(Branch))
    expect_leg(roads, other_leg)


cdef inline void expect_endings(const Roads* roads, const int* legs, Index at, Index count) noexcept nogil:
    """For the legs after the one `at` hand."""
    cdef const Leg* leg
    cdef Index number
    if at + LEAD < count:
        expect_leg(roads, legs[at + LEAD])
    if 0 <= at + 6 < count:
        number = legs[at + 6]
        leg = roads.legs + number
        expect_move(roads, leg.first_move)
        expect_move(roads, leg.stop_move - 1)
        expect_row(roads, number, roads.chains[number].head)
        expect_row(roads, number, roads.chains[number].first)
        prefetch(roads.parcels + leg.first_parcel + roads.chains[number].first)
    if 0 <= at + 4 < count:
        leg = roads.legs + legs[at + 4]
        for number in range(leg.first_move, leg.stop_move):
            expect_branches(roads, roads.moves + number, roads.moves[number].target)
    if 0 <= at + 2 < count:
        leg = roads.legs + legs[at + 2]
        for number in range(leg.first_move, leg.stop_move):
            expect_row(roads, roads.moves[number].target, roads.chains[roads.moves[number].target].open)


cdef inline void expect_seals(const Roads* roads, const int* legs, Index at, Index count) noexcept nogil:
    cdef const Leg* leg
    cdef const Move* move
    cdef Index number
    if at + LEAD < count:
        expect_leg(roads, legs[at + LEAD])
    if 0 <= at + 6 < count:
        number = legs[at + 6]
        prefetch(roads.feeders + roads.legs[number].first_feeder)
        prefetch(roads.parcels + roads.legs[number].first_parcel + roads.chains[number].open)
        expect_row(roads, number, roads.chains[number].open)
    if 0 <= at + 5 < count:
        leg = roads.legs + legs[at + 5]
        for number in range(leg.first_feeder, leg.stop_feeder):
            expect_move(roads, roads.feeders[number])
    if 0 <= at + 3 < count:
        leg = roads.legs + legs[at + 3]
        for number in range(leg.first_feeder, leg.stop_feeder):
            move = roads.moves + roads.feeders[number]
            expect_branches(roads, move, move.source)
    if 0 <= at + 1 < count:
        leg = roads.legs + legs[at + 1]
        for number in range(leg.first_feeder, leg.stop_feeder):
            move = roads.moves + roads.feeders[number]
            expect_row(roads, move.source, roads.chains[move.source].head)
