"""The order in which the road engine takes links and nodes, and by which loop. None of it changes a result.

Each level's work is cut into parts that are neighbourhoods, so that a thread keeps to its own roads. Within a part,
like follows like, which lets the processor predict its branches. Roads that no vehicle can reach are left out.
"""

cimport cython

import numpy as np

from libc.stdlib cimport qsort

from hjjunction._kernels.common.arrays cimport to_write
from hjjunction._kernels.common.records cimport NONE, Shape
from hjjunction._kernels.common.shapes cimport is_mirrored, is_table
from hjjunction._kernels.common.tiles cimport HALO
from hjjunction._kernels.road.cells.overflow cimport may_overflow
from hjjunction._kernels.road.records cimport Crossing, Group, Layout, Leg, Link, Move, Node, place_of

from hjjunction._kernels.common.records import BYTE


cdef enum:
    LINKS_IN_A_PART = 2048  # whose states fit in the second-level cache
    LOOSE = 100  # as a kind, after all others
    # Rough costs, in the time that one vector of cells takes.
    LINK_COST = 12
    BUNDLE_COST = 14
    NODE_COST = 24
    CROSSING_COST = 200


cdef struct Item:
    # A link or a node. They are sorted by the first four fields.
    Index part
    Index kind
    Index size
    Index place  # in the walk
    Index number
    Index cost  # 0 if it is left out


cdef struct LinkFacts:
    Index tail  # a node, or NONE
    Index head
    Index part
    Index heads_part
    char is_used
    char is_loose
    char is_shown
    char is_walked


cdef list make_agenda(Agenda* agenda, const Roads* roads, Index lanes, Index threads):
    """For vectors of so many `lanes`, and steps that so many `threads` share. Returns the memory, to be kept."""
    cdef Planner planner = Planner()
    planner.agenda, planner.roads, planner.lanes = agenda, roads, lanes
    planner.link_count, planner.node_count = roads.first_link[roads.levels], roads.first_node[roads.levels]
    agenda.parts_in_a_level = threads * (1 + planner.link_count // (threads * LINKS_IN_A_PART))
    planner.plan()
    return planner.kept


@cython.final
cdef class Planner:
    cdef Agenda* agenda
    cdef const Roads* roads
    cdef Index lanes, link_count, node_count, part_count
    cdef LinkFacts* facts
    cdef Item* links
    cdef Item* nodes
    cdef list kept, scratch

    cdef plan(self):
        self.kept, self.scratch, self.part_count = [], [], self.agenda.parts_in_a_level * self.roads.levels
        self.agenda.parts = <Part*>zeros(self.kept, self.part_count * sizeof(Part))
        self.facts = <LinkFacts*>zeros(self.scratch, self.link_count * sizeof(LinkFacts))
        self.links = <Item*>zeros(self.scratch, self.link_count * sizeof(Item))
        self.nodes = <Item*>zeros(self.scratch, self.node_count * sizeof(Item))
        self.find_ends()
        self.find_used()
        self.find_loose()
        self.walk()
        self.plan_links()
        self.plan_nodes()
        if self.roads.legs != NULL:
            self.plan_trips()

    cdef inline Index link_at(self, const Node* node, Index way) noexcept:
        return self.roads.ports[node.ports + way]

    cdef inline LinkFacts* facts_at(self, const Node* node, Index way) noexcept:
        return self.facts + self.link_at(node, way)

    cdef inline const Layout* layout(self, const Node* node) noexcept:
        return self.roads.layouts + (node - self.roads.nodes)

    cdef inline bint has_fixed_fractions(self, const Node* node) noexcept:
        return self.layout(node).first != NONE and node.parts_schedule == NONE

    cdef bint may_move(self, const Node* node, Index row, Index column) noexcept:
        """Round-off and informed drivers may take a move that has no branch. An idle inflow has the first column."""
        cdef const Leg* leg = self.roads.legs + (self.link_at(node, row) if row < node.ways_in else node.origin)
        cdef Index move
        for move in range(leg.first_move, leg.stop_move):
            if self.roads.moves[move].turn == row * node.columns + column:
                return True
        return leg.first_move == leg.stop_move and column == 0

    cdef inline double fraction(self, const Node* node, Index row, Index column) noexcept:
        """1 where it may be anything."""
        if node.fractions != NONE:
            return self.may_move(node, row, column)
        if not self.has_fixed_fractions(node):
            return 1.0
        return self.roads.loop.pool[node.parts + place_of(self.layout(node), row, column)]

    cdef inline bint is_plain(self, const Node* node) noexcept:
        return (self.layout(node).turns and self.has_fixed_fractions(node) and node.crossing == NONE
                and node.gate == NONE and node.green_schedule == NONE
                and max(node.ways_in, node.ways_out) <= MOST_PLAIN_WAYS)

    cdef void find_ends(self) noexcept:
        cdef const Node* node
        cdef Index index, way
        for index in range(self.link_count):
            self.facts[index].tail = self.facts[index].head = NONE
        for index in range(self.node_count):
            node = self.roads.nodes + index
            for way in range(node.ways_in):
                self.facts_at(node, way).head = index
            for way in range(node.ways_in, node.ways_in + node.ways_out):
                self.facts_at(node, way).tail = index

    cdef Index reach_from(self, const Node* node, Index row, Index* waiting) noexcept:
        """Mark the links that a row of a node leads to, and list the new ones. Returns how many there are."""
        cdef Index column, link, count = 0
        for column in range(node.ways_out):
            link = self.link_at(node, node.ways_in + column)
            if not self.facts[link].is_used and self.fraction(node, row, column) > 0:
                self.facts[link].is_used, waiting[count], count = True, link, count + 1
        return count

    cdef find_used(self):
        """Those with vehicles, those that traffic may enter, and all that these lead to."""
        cdef Index* waiting = <Index*>zeros(self.scratch, self.link_count * sizeof(Index))
        cdef Index index, link, row, count = 0
        cdef const Node* node
        for link in range(self.link_count):
            if self.roads.links[link].has_vehicles:
                self.facts[link].is_used, waiting[count], count = True, link, count + 1
        for index in range(self.node_count):
            node = self.roads.nodes + index
            if node.ways_in == 0 or node.arrivals_schedule != NONE:
                count += self.reach_from(node, node.ways_in, waiting + count)
        while count:
            link, count = waiting[count - 1], count - 1
            if self.facts[link].head != NONE:
                node, row = self.roads.nodes + self.facts[link].head, 0
                while self.link_at(node, row) != link:
                    row += 1
                count += self.reach_from(node, row, waiting + count)

    cdef void find_loose(self) noexcept:
        """Those that cannot be in a bundle: they have more to them, or a node needs their cells or totals."""
        cdef const Roads* roads = self.roads
        cdef const Link* link
        cdef const Node* node
        cdef const Crossing* crossing
        cdef const Group* group
        cdef Index index, way
        for index in range(self.link_count):
            link = roads.links + index
            self.facts[index].is_loose = (roads.loop.order != 1 or link.tiled or link.equipment != NONE
                                          or is_table(roads.loop.shapes + link.shape) or may_overflow(roads, index))
        for index in range(self.node_count):
            node = roads.nodes + index
            for way in range(node.ways_in + node.ways_out if self.layout(node).reads_cells else 0):
                self.facts_at(node, way).is_shown = True
            if self.layout(node).turns and node.crossing != NONE:
                crossing = roads.crossings + node.crossing
                for way in range(node.ways_in + node.ways_out):
                    self.facts_at(node, way).is_loose |= crossing.max_pressure != 0
                for way in range(node.ways_in):
                    group = roads.groups + crossing.groups + way
                    self.facts_at(node, way).is_loose |= group.store != NONE or group.bay_storage > 0

    cdef walk(self):
        """List the nodes and the links breadth first, so that neighbours are close in both lists."""
        cdef char* is_found = <char*>zeros(self.scratch, self.node_count)
        cdef Index start, way, link, other, done = 0, found = 0, links = 0
        cdef const Node* node
        for start in range(self.node_count):
            if not is_found[start]:
                is_found[start], self.nodes[found].number, found = True, start, found + 1
            while done < found:
                node, done = self.roads.nodes + self.nodes[done].number, done + 1
                for way in range(node.ways_in + node.ways_out):
                    link = self.link_at(node, way)
                    other = self.facts[link].tail if way < node.ways_in else self.facts[link].head
                    if not self.facts[link].is_walked:
                        self.facts[link].is_walked, self.links[links].number, links = True, link, links + 1
                    if other != NONE and not is_found[other]:
                        is_found[other], self.nodes[found].number, found = True, other, found + 1
        for link in range(self.link_count):
            if not self.facts[link].is_walked:
                self.links[links].number, links = link, links + 1

    cdef Index sort(self, Item* items, const Index* firsts) except -1:
        """Cut each level into parts of equal cost, and sort them. Returns how many items are left.

        `firsts` has the first number of each level.
        """
        cdef Index levels = self.roads.levels, parts = self.agenda.parts_in_a_level, place, level, count = 0
        cdef Index* totals = <Index*>zeros(self.scratch, 2 * levels * sizeof(Index))
        cdef Index* so_far = totals + levels
        for place in range(firsts[levels]):
            totals[level_of(items[place].number, firsts)] += items[place].cost
        for place in range(firsts[levels]):
            if items[place].cost:
                level = level_of(items[place].number, firsts)
                items[count] = items[place]
                items[count].part, items[count].place = level * parts + so_far[level] * parts // totals[level], place
                so_far[level] += items[count].cost
                count += 1
        qsort(items, count, sizeof(Item), compare)
        return count

    cdef void describe_link(self, Item* item) noexcept:
        cdef const Link* link = self.roads.links + item.number
        cdef const Shape* f = self.roads.loop.shapes + link.shape
        cdef const LinkFacts* facts = self.facts + item.number
        if facts.is_used:
            item.kind = LOOSE if facts.is_loose else LOOSE - 1 if is_mirrored(f) else f.kind
            item.size = link.cells
            item.cost = LINK_COST * self.lanes if facts.is_loose else BUNDLE_COST
            item.cost += 4 * HALO if link.tiled else link.cells

    cdef plan_links(self):
        cdef Agenda* agenda = self.agenda
        cdef Index index, lane, taken, link, place, count, loose = 0
        cdef Part* part
        for place in range(self.link_count):
            self.describe_link(self.links + place)
        count, place = self.sort(self.links, self.roads.first_link), 0
        for index in range(count):
            self.facts[self.links[index].number].part = self.links[index].part
        agenda.members = <int*>zeros(self.kept, count * self.lanes * sizeof(int))
        agenda.shows_ends = <char*>zeros(self.kept, count)
        agenda.loose_links = <Index*>zeros(self.kept, count * sizeof(Index))
        for index in range(self.part_count):
            part = agenda.parts + index
            part.first_bundle, part.first_link = agenda.bundles, loose
            while place < count and self.links[place].part == index:
                taken = bundle_size(self.links + place, count - place, self.lanes)
                if taken == 0:
                    agenda.loose_links[loose], loose, place = self.links[place].number, loose + 1, place + 1
                    continue
                for lane in range(self.lanes):
                    link = self.links[place + min(lane, taken - 1)].number
                    agenda.members[self.lanes * agenda.bundles + lane] = link
                    agenda.shows_ends[agenda.bundles] |= self.facts[link].is_shown
                agenda.rows += self.links[place].size
                agenda.bundles += 1
                place += taken
            part.stop_bundle, part.stop_link = agenda.bundles, loose

    cdef (Index, Index) used_ways(self, const Node* node) noexcept:
        cdef Index way, ins = 0, outs = 0
        for way in range(node.ways_in):
            ins += self.facts_at(node, way).is_used
        for way in range(node.ways_in, node.ways_in + node.ways_out):
            outs += self.facts_at(node, way).is_used
        return ins, outs

    cdef (Index, Index) describe_node(self, Item* item) noexcept:
        """Returns the ways and the fractions that it needs."""
        cdef const Node* node = self.roads.nodes + item.number
        cdef Index ins, outs
        if not self.is_plain(node):
            item.kind, item.size = LOOSE + node.kind, (node.rows << 16) + node.columns
            item.cost = CROSSING_COST if node.crossing != NONE else NODE_COST + node.rows * node.columns
            return 0, 0
        ins, outs = self.used_ways(node)
        item.kind, item.size, item.cost = ins, outs, ins + outs + ins * outs // 4 if ins else 0
        return ins + outs, ins * outs

    cdef plan_nodes(self):
        cdef Agenda* agenda = self.agenda
        cdef Index index, place, count, ways, fractions, way = 0, fraction = 0, plain = 0, loose = 0
        cdef const Item* item
        cdef const Node* node
        cdef Part* part
        for place in range(self.node_count):
            ways, fractions = self.describe_node(self.nodes + place)
            way, fraction = way + ways, fraction + fractions
        agenda.ways = <int*>zeros(self.kept, (way + WAYS_AHEAD) * sizeof(int))
        agenda.fractions = <double*>zeros(self.kept, fraction * sizeof(double))
        agenda.places = <int*>zeros(self.kept, (fraction + WAYS_AHEAD) * sizeof(int))
        count, place, way, fraction = self.sort(self.nodes, self.roads.first_node), 0, 0, 0
        agenda.plain_nodes = <PlainNode*>zeros(self.kept, count * sizeof(PlainNode))
        agenda.loose_nodes = <Index*>zeros(self.kept, count * sizeof(Index))
        for index in range(self.part_count):
            part = agenda.parts + index
            part.first_plain_node, part.first_way, part.first_fraction, part.first_node = plain, way, fraction, loose
            while place < count and self.nodes[place].part == index:
                item, place = self.nodes + place, place + 1
                node = self.roads.nodes + item.number
                for ways in range(node.ways_in):
                    self.facts_at(node, ways).heads_part = index
                if item.kind >= LOOSE:
                    agenda.loose_nodes[loose], loose = item.number, loose + 1
                    continue
                agenda.plain_nodes[plain] = PlainNode(item.number, item.kind, item.size, node.parts)
                self.list_ways(node, agenda.ways + way, fraction)
                plain, way, fraction = plain + 1, way + item.kind + item.size, fraction + item.kind * item.size
            part.stop_plain_node, part.stop_node = plain, loose

    cdef void list_ways(self, const Node* node, int* links, Index fraction) noexcept:
        cdef Index way, column, link = 0
        for way in range(node.ways_in + node.ways_out):
            if self.facts_at(node, way).is_used:
                links[link], link = self.link_at(node, way), link + 1
                for column in range(node.ways_out if way < node.ways_in else 0):
                    if self.facts_at(node, node.ways_in + column).is_used:
                        self.agenda.fractions[fraction] = self.fraction(node, way, column)
                        self.agenda.places[fraction] = node.fractions + way * node.columns + column
                        fraction += 1

    cdef plan_trips(self):
        """Each part's links and counts are in the order of their states in memory."""
        cdef Agenda* agenda = self.agenda
        cdef Index index, link, legs = 0, counts = 0
        cdef Part* part
        for link in range(self.link_count):
            if self.facts[link].is_used:
                agenda.parts[self.facts[link].part].stop_leg += 1
                agenda.parts[self.facts[link].heads_part].stop_count += self.list_counts(link, NULL)
        for index in range(self.part_count):
            part = agenda.parts + index
            part.first_leg, part.stop_leg, legs = legs, legs, legs + part.stop_leg
            part.first_count, part.stop_count, counts = counts, counts, counts + part.stop_count
        agenda.legs = <int*>zeros(self.kept, (legs + WAYS_AHEAD) * sizeof(int))
        agenda.counts = <Count*>zeros(self.kept, (counts + WAYS_AHEAD) * sizeof(Count))
        for link in range(self.link_count):
            if self.facts[link].is_used:
                part = agenda.parts + self.facts[link].part
                agenda.legs[part.stop_leg] = link
                part.stop_leg += 1
                part = agenda.parts + self.facts[link].heads_part
                part.stop_count += self.list_counts(link, agenda.counts + part.stop_count)

    cdef Index list_counts(self, Index link, Count* counts) noexcept:
        """Returns how many there are. A link's moves all have traces, or none has."""
        cdef const Leg* leg = self.roads.legs + link
        cdef const Move* moves = self.roads.moves + leg.first_move
        cdef Index index, size = leg.stop_move - leg.first_move if moves.trace != NONE else 0
        for index in range(size if counts != NULL else 0):
            counts[index] = Count(link, moves[index].trace, moves[index].fraction, index == size - 1)
        return size


cdef void* zeros(list owner, Index size) except NULL:
    array = np.zeros(size + 1, BYTE)
    owner.append(array)
    return to_write(array, BYTE)


cdef inline Index level_of(Index number, const Index* firsts) noexcept:
    cdef Index level = 0
    while number >= firsts[level + 1]:
        level += 1
    return level


cdef int compare(const void* first, const void* second) noexcept nogil:
    """The largest come first."""
    cdef const Item* a = <Item*>first
    cdef const Item* b = <Item*>second
    cdef Index difference = a.part - b.part or a.kind - b.kind or b.size - a.size or a.place - b.place
    return (difference > 0) - (difference < 0)


cdef Index bundle_size(const Item* links, Index available, Index lanes) noexcept:
    """How many of these to bundle: none, if they would be quicker each on its own."""
    cdef Index count = 0
    cdef double apart = 0.0
    while count < min(lanes, available) and links[count].part == links.part and links[count].kind == links.kind:
        apart += LINK_COST + 1.4 * links[count].size / lanes
        count += 1
    return count if links.kind != LOOSE and BUNDLE_COST + links.size <= apart else 0
