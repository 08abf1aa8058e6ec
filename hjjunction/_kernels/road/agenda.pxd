from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.road.roads cimport Roads


cdef enum:
    MOST_PLAIN_WAYS = 8  # into a plain node, and out of it
    WORDS_AHEAD = 32  # by which the states of plain nodes' links are fetched early


cdef struct Part:
    Index first_bundle
    Index stop_bundle
    Index first_link  # of the loose ones
    Index stop_link
    Index first_word  # of the plain nodes
    Index stop_word
    Index first_fraction
    Index first_node  # of the loose ones
    Index stop_node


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
    int* words  # as plain_nodes.pxd says
    double* fractions


cdef list make_agenda(Agenda* agenda, const Roads* roads, Index lanes, Index threads)
