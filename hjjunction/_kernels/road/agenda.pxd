from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.road.roads cimport Roads


cdef enum:
    MOST_PLAIN_WAYS = 8  # into a plain node, and out of it
    WAYS_AHEAD = 32  # by which the states of plain nodes' links are fetched early


cdef struct PlainNode:
    # Its links, and its fractions by way in and out, follow those of the one before. Unused roads are left out.
    int number
    short ins
    short outs
    int parts


cdef struct Count:
    # A move whose vehicles are counted.
    int leg
    int trace
    int fraction
    int is_last  # of its leg's


cdef struct Part:
    Index first_bundle
    Index stop_bundle
    Index first_link  # of the loose ones
    Index stop_link
    Index first_plain_node
    Index stop_plain_node
    Index first_way
    Index first_fraction
    Index first_node  # of the loose ones
    Index stop_node
    Index first_leg  # of all its links, in a run with trips
    Index stop_leg
    Index first_count  # at all its nodes
    Index stop_count


cdef struct Agenda:
    # Links that are in no bundle, and nodes that are not plain, are loose.
    Part* parts  # by level, and then by neighbourhood
    Index parts_in_a_level
    Index* loose_links
    Index* loose_nodes
    Index bundles
    Index rows  # of all bundles' cells
    int* members  # by bundle and lane: links
    char* shows_ends  # by bundle
    PlainNode* plain_nodes
    int* ways  # their links
    double* fractions
    int* places  # in a run with trips: where those lie among the run's
    int* legs
    Count* counts


cdef list make_agenda(Agenda* agenda, const Roads* roads, Index lanes, Index threads)
