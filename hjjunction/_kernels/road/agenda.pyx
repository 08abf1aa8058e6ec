"""The order in which the road engine takes links and nodes, and by which loop. None of it changes a result.

Each level's work is cut into parts that are neighbourhoods, so that a thread keeps to its own roads. Within a part, like
follows like, which lets the processor predict its branches. Roads that no vehicle can reach are left out.
"""

cimport cython

import numpy as np

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.records cimport NONE, Shape
from hjjunction._kernels.common.shapes cimport is_mirrored, is_table
from hjjunction._kernels.common.tiles cimport HALO
from hjjunction._kernels.road.records cimport (
    MOST_PLAIN_WAYS, WORDS_AHEAD, Crossing, Group, Link, Node, NodeKind, Overflow, Part
)

from hjjunction._kernels.road.records import PART


cdef enum:
    LINKS_IN_A_PART = 2048  # whose states fit in the second-level cache
    # Rough costs, in the time that one vector of cells takes.
    LINK_COST = 12
    BUNDLE_COST = 14
    NODE_COST = 16
    CROSSING_COST = 200
    # Fields of the key by which work is sorted.
    PART_BITS = 40
    KIND_BITS = 36
    LOOSE = 15


@cython.final
cdef class Agenda:
    """`lanes` is the length of a vector, and `threads` the number that will share a step."""

    cdef readonly object parts  # by level, and then by neighbourhood
    cdef readonly object loose_links, loose_nodes
    cdef readonly object members, shows_ends  # by bundle
    cdef readonly object words, fractions  # of the plain nodes
    cdef readonly Index parts_in_a_level, rows

    cdef const Link[::1] links
    cdef const Node[::1] nodes
    cdef const Shape[::1] shapes
    cdef const Index[::1] ports
    cdef const double[::1] pool
    cdef Index[:, ::1] ends  # by link: the nodes at its tail and head, or NONE
    cdef char[::1] is_used, is_loose, is_shown

    def __init__(self, tables, const Overflow[::1] overflows, int order, Index lanes, Index threads):
        self.links, self.nodes, self.shapes = tables["links"], tables["nodes"], tables["shapes"]
        self.ports, self.pool = tables["ports"], tables["pool"]
        cdef Index count = self.links.shape[0]
        self.ends = np.full((count, 2), NONE, np.int64)
        self.is_used, self.is_loose, self.is_shown = np.zeros((3, count), np.int8)
        self.parts_in_a_level = threads * (1 + count // (threads * LINKS_IN_A_PART))
        self.parts = np.zeros(self.parts_in_a_level * (len(tables["first_link"]) - 1), PART)
        self.find_ends()
        self.find_used()
        self.find_loose(tables["crossings"], tables["groups"], overflows, order)
        node_walk, link_walk = self.walk()
        self.plan_links(link_walk, tables["first_link"], lanes)
        self.plan_nodes(node_walk, tables["first_node"])

    cdef inline Index link_at(self, const Node* node, Index way):
        return self.ports[node.ports + way]

    cdef void find_ends(self):
        cdef const Node* node
        cdef Index index, way
        for index in range(self.nodes.shape[0]):
            node = &self.nodes[index]
            for way in range(node.ways_in + node.ways_out):
                self.ends[self.link_at(node, way), <Index>(way < node.ways_in)] = index

    cdef bint may_turn(self, const Node* node, Index row, Index column):
        return not has_fixed_fractions(node) or self.pool[node.parts + row * node.columns + column] > 0

    cdef find_used(self):
        """Those with vehicles, those that traffic enters, and all that these lead to."""
        cdef Index[::1] waiting = np.empty(self.links.shape[0], np.int64)
        cdef Index index, link, row, column, count = 0
        cdef const Node* node
        for link in range(self.links.shape[0]):
            self.is_used[link] = self.links[link].has_vehicles
        for index in range(self.nodes.shape[0]):
            node = &self.nodes[index]
            if node.ways_in == 0 or node.arrivals_schedule != NONE:
                for column in range(node.ways_out):
                    self.is_used[self.link_at(node, node.ways_in + column)] |= self.may_turn(node, node.ways_in, column)
        for link in range(self.links.shape[0]):
            if self.is_used[link]:
                waiting[count], count = link, count + 1
        while count:
            count -= 1
            link = waiting[count]
            if self.ends[link, 1] == NONE:
                continue
            node, row = &self.nodes[self.ends[link, 1]], 0
            while self.link_at(node, row) != link:
                row += 1
            for column in range(node.ways_out):
                index = self.link_at(node, node.ways_in + column)
                if not self.is_used[index] and self.may_turn(node, row, column):
                    self.is_used[index], waiting[count], count = True, index, count + 1

    cdef find_loose(self, const Crossing[::1] crossings, const Group[::1] groups, const Overflow[::1] overflows,
                    int order):
        """Those that cannot be in a bundle: they have more to them, or a node needs their cells or totals."""
        cdef const Link* link
        cdef const Node* node
        cdef const Crossing* crossing
        cdef const Group* group
        cdef Index index, way
        for index in range(self.links.shape[0]):
            link = &self.links[index]
            self.is_loose[index] = (order != 1 or link.tiled or link.equipment != NONE
                                    or is_table(&self.shapes[link.shape])
                                    or (overflows.shape[0] > 0 and overflows[index].room > 0))
        for index in range(self.nodes.shape[0]):
            node = &self.nodes[index]
            if node.kind == NodeKind.COPIED_ENTRY or node.kind == NodeKind.COPIED_EXIT:
                self.is_shown[self.link_at(node, 0)] = True
            elif node.kind == NodeKind.CROSSING_TURNS:
                crossing = &crossings[node.crossing]
                for way in range(node.ways_in + node.ways_out):
                    self.is_loose[self.link_at(node, way)] |= crossing.max_pressure != 0
                for way in range(node.ways_in):
                    group = &groups[crossing.groups + way]
                    self.is_loose[self.link_at(node, way)] |= group.store != NONE or group.bay_storage > 0

    cdef tuple walk(self):
        """The nodes and the links, breadth first: neighbours are then close in both lists."""
        walked = np.arange(self.nodes.shape[0], dtype=np.int64), np.arange(self.links.shape[0], dtype=np.int64)
        if self.parts_in_a_level == 1:
            return walked
        cdef Index[::1] nodes = walked[0], links = walked[1]
        cdef char[::1] has_node = np.zeros(nodes.shape[0], np.int8), has_link = np.zeros(links.shape[0], np.int8)
        cdef Index start, way, link, other, done = 0, found = 0, links_found = 0
        cdef const Node* node
        for start in range(nodes.shape[0]):
            if not has_node[start]:
                has_node[start], nodes[found], found = True, start, found + 1
            while done < found:
                node, done = &self.nodes[nodes[done]], done + 1
                for way in range(node.ways_in + node.ways_out):
                    link = self.link_at(node, way)
                    other = self.ends[link, <Index>(way >= node.ways_in)]
                    if not has_link[link]:
                        has_link[link], links[links_found], links_found = True, link, links_found + 1
                    if other != NONE and not has_node[other]:
                        has_node[other], nodes[found], found = True, other, found + 1
        for link in range(links.shape[0]):
            if not has_link[link]:
                links[links_found], links_found = link, links_found + 1
        return walked

    cdef sort(self, const Index[::1] walked, const Index[::1] firsts, const Index[::1] costs, Index[::1] keys):
        """Add each item's part to its key, and return the items by key. Those that cost nothing are left out.

        `firsts` has the first item of each level.
        """
        cdef Index[:, ::1] totals = np.zeros((firsts.shape[0], 2), np.int64)  # by level: in all, and so far
        kept, kept_keys = np.empty((2, walked.shape[0]), np.int64)
        cdef Index[::1] items = kept, own_keys = kept_keys
        cdef Index level, item, place, part, count = 0
        for level in range(firsts.shape[0] - 1):
            for item in range(firsts[level], firsts[level + 1]):
                totals[level, 0] += costs[item]
        for place in range(walked.shape[0]):
            item, level = walked[place], 0
            if costs[item]:
                while item >= firsts[level + 1]:
                    level += 1
                part = level * self.parts_in_a_level + totals[level, 1] * self.parts_in_a_level // totals[level, 0]
                totals[level, 1] += costs[item]
                keys[item] |= part << PART_BITS
                items[count], own_keys[count], count = item, keys[item], count + 1
        return kept[kept_keys[:count].argsort(kind="stable")]

    cdef plan_links(self, walked, firsts, Index lanes):
        cdef Index link, count = self.links.shape[0], kind
        cdef Index[::1] costs, keys, order, loose
        cdef const Shape* f
        costs, keys, loose = np.zeros((3, count), np.int64)
        for link in range(count):
            if self.is_used[link]:
                f = &self.shapes[self.links[link].shape]
                costs[link] = (4 * HALO if self.links[link].tiled else self.links[link].cells) + lanes * (
                    LINK_COST if self.is_loose[link] else BUNDLE_COST // lanes)
                kind = LOOSE if self.is_loose[link] else LOOSE - 1 if is_mirrored(f) else f.kind
                keys[link] = (kind + 1 << KIND_BITS) - 1 - self.links[link].cells  # the longest first
        order = self.sort(walked, firsts, costs, keys)
        self.members, self.shows_ends = np.empty((count, lanes), np.intc), np.zeros(count, np.int8)
        cdef int[:, ::1] members = self.members
        cdef char[::1] shows_ends = self.shows_ends
        cdef Part[::1] parts = self.parts
        cdef Index part, lane, taken, place = 0, bundles = 0, loose_count = 0
        for part in range(parts.shape[0]):
            parts[part].first_bundle, parts[part].first_link = bundles, loose_count
            while place < order.shape[0] and keys[order[place]] >> PART_BITS == part:
                taken = self.bundle_from(place, order, keys, lanes)
                if taken == 0:
                    loose[loose_count], loose_count, place = order[place], loose_count + 1, place + 1
                    continue
                for lane in range(lanes):
                    members[bundles, lane] = order[place + min(lane, taken - 1)]
                    shows_ends[bundles] |= self.is_shown[members[bundles, lane]]
                self.rows += self.links[order[place]].cells
                bundles, place = bundles + 1, place + taken
            parts[part].stop_bundle, parts[part].stop_link = bundles, loose_count
        self.members, self.loose_links = self.members[:bundles], np.array(loose[:loose_count])

    cdef Index bundle_from(self, Index first, const Index[::1] order, const Index[::1] keys, Index lanes):
        """How many links to bundle from this place on: none, if they would be quicker each on its own."""
        cdef Index count = 0, kind = keys[order[first]] >> KIND_BITS
        cdef double apart = 0.0
        if self.is_loose[order[first]]:
            return 0
        while count < lanes and first + count < order.shape[0] and keys[order[first + count]] >> KIND_BITS == kind:
            apart += LINK_COST + 1.4 * self.links[order[first + count]].cells / lanes
            count += 1
        return count if BUNDLE_COST + self.links[order[first]].cells <= apart else 0

    cdef (Index, Index) used_ways(self, const Node* node):
        cdef Index way, ins = 0, outs = 0
        for way in range(node.ways_in + node.ways_out):
            ins += self.is_used[self.link_at(node, way)] and way < node.ways_in
            outs += self.is_used[self.link_at(node, way)] and way >= node.ways_in
        return ins, outs

    cdef plan_nodes(self, walked, firsts):
        cdef Index index, ins, outs, count = self.nodes.shape[0], words_needed = 0, fractions_needed = 0
        cdef Index[::1] costs, keys, order, loose
        cdef const Node* node
        costs, keys, loose = np.zeros((3, count), np.int64)
        for index in range(count):
            node = &self.nodes[index]
            ins, outs = self.used_ways(node)
            if not is_plain(node):
                costs[index] = CROSSING_COST if node.crossing != NONE else NODE_COST + node.rows * node.columns
                keys[index] = (<Index>LOOSE << KIND_BITS) + (node.kind << 32) + (node.rows << 16) + node.columns
            elif ins:
                costs[index], keys[index] = ins + outs + ins * outs // 4, (ins << 16) + outs
                words_needed, fractions_needed = words_needed + 3 + ins + outs, fractions_needed + ins * outs
        order = self.sort(walked, firsts, costs, keys)
        self.words, self.fractions = np.zeros(words_needed + WORDS_AHEAD, np.intc), np.empty(fractions_needed)
        cdef int[::1] words = self.words
        cdef double[::1] fractions = self.fractions
        cdef Part[::1] parts = self.parts
        cdef Index part, place = 0, word = 0, fraction = 0, loose_count = 0
        for part in range(parts.shape[0]):
            parts[part].first_word, parts[part].first_fraction, parts[part].first_node = word, fraction, loose_count
            while place < order.shape[0] and keys[order[place]] >> PART_BITS == part:
                index, place = order[place], place + 1
                if is_plain(&self.nodes[index]):
                    self.write_node(index, &words[word], &fractions[fraction])
                    ins, outs = words[word + 1], words[word + 2]
                    word, fraction = word + 3 + ins + outs, fraction + ins * outs
                else:
                    loose[loose_count], loose_count = index, loose_count + 1
            parts[part].stop_word, parts[part].stop_node = word, loose_count
        self.loose_nodes = np.array(loose[:loose_count])

    cdef void write_node(self, Index index, int* words, double* fractions):
        """As plain_nodes.pxd reads it."""
        cdef const Node* node = &self.nodes[index]
        cdef Index way, column, word = 3, fraction = 0
        words[0] = index
        words[1], words[2] = self.used_ways(node)
        for way in range(node.ways_in + node.ways_out):
            if self.is_used[self.link_at(node, way)]:
                words[word], word = self.link_at(node, way), word + 1
                for column in range(node.ways_out if way < node.ways_in else 0):
                    if self.is_used[self.link_at(node, node.ways_in + column)]:
                        fractions[fraction], fraction = self.pool[node.parts + way * node.columns + column], fraction + 1


cdef inline bint has_fixed_fractions(const Node* node):
    return (node.kind in (NodeKind.THROUGH, NodeKind.TURNS, NodeKind.CROSSING_TURNS)
            and node.parts_schedule == NONE and node.fractions == NONE)


cdef inline bint is_plain(const Node* node):
    return (has_fixed_fractions(node) and node.crossing == NONE and node.gate == NONE and node.green_schedule == NONE
            and max(node.ways_in, node.ways_out) <= MOST_PLAIN_WAYS)
