"""Where each stream lies in the parcels of each leg. parcels.pxd says what those are."""

import numpy as np

from hjjunction._kernels.common.basics cimport Index
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.road.records cimport Branch, Chain, Leg, LegState, Move


def lay_out(const Index[::1] first_of_stream, const int[::1] move_of_branch, const float[::1] shares, Leg[::1] legs,
            Move[::1] moves, Branch[::1] branches):
    """The branches are given stream by stream. Sets the legs' slots, and sorts the branches by move.

    Returns the place of each branch, and the stream of each slot, leg by leg.
    """
    cdef Index[::1] latest = np.full(legs.shape[0], NONE), first_slot = np.zeros(legs.shape[0] + 1, np.int64)
    cdef int[::1] places = np.empty(move_of_branch.shape[0], np.intc), streams
    cdef Index stream, branch, number, leg, end, total = 0
    cdef Move* move
    for number in range(moves.shape[0]):
        moves[number].stop_branch = 0
    for stream in range(first_of_stream.shape[0] - 1):
        for branch in range(first_of_stream[stream], first_of_stream[stream + 1]):
            move = &moves[move_of_branch[branch]]
            move.stop_branch += 1
            for end in range(2):
                leg = move.target if end else move.source
                first_slot[leg + 1] += latest[leg] != stream
                latest[leg] = stream
    for number in range(moves.shape[0]):
        move = &moves[number]
        move.first_branch, move.stop_branch, total = total, total, total + move.stop_branch
    for leg in range(legs.shape[0]):
        first_slot[leg + 1] += first_slot[leg]
        legs[leg].slots, latest[leg] = 0, NONE
    streams = np.empty(first_slot[legs.shape[0]], np.intc)
    for stream in range(first_of_stream.shape[0] - 1):
        for branch in range(first_of_stream[stream], first_of_stream[stream + 1]):
            move = &moves[move_of_branch[branch]]
            for end in range(2):
                leg = move.target if end else move.source
                if latest[leg] != stream:
                    streams[first_slot[leg] + legs[leg].slots], latest[leg] = stream, stream
                    legs[leg].slots += 1
            places[branch] = move.stop_branch
            branches[move.stop_branch] = Branch(
                slot=legs[move.source].slots - 1, onward=legs[move.target].slots - 1, share=shares[branch])
            move.stop_branch += 1
    return np.asarray(places), np.asarray(streams)


def carry_over(const Chain[::1] chains, const Leg[::1] old_legs, const int[::1] old_streams,
               const double[::1] old_rows, const Leg[::1] legs, const int[::1] streams, double[::1] rows):
    """Copy the parcels into a layout that has all the old slots, and more."""
    cdef Index leg, row, old, slot, old_first = 0, first = 0
    for leg in range(legs.shape[0]):
        slot = 0
        for old in range(old_legs[leg].slots):
            while streams[first + slot] != old_streams[old_first + old]:
                slot += 1
            for row in range(chains[leg].untouched):
                rows[legs[leg].start + row * legs[leg].slots + slot] = old_rows[
                    old_legs[leg].start + row * old_legs[leg].slots + old]
        old_first, first = old_first + old_legs[leg].slots, first + legs[leg].slots


def census(const LegState[::1] states, const Chain[::1] chains, const Leg[::1] legs, const double[::1] rows,
           const Index[::1] queue_rows, const Index[::1] bay_rows):
    """The vehicles in each slot: in a leg's own parcels, in the bays before it, and in its first `queue_rows`.

    All must have been handed over.
    """
    cdef Index leg, row, slot, first = 0
    cdef double[:, ::1] found = np.zeros((3, np.asarray(legs)["slots"].sum(dtype=np.int64)))
    cdef double part
    for leg in range(legs.shape[0]):
        for row in range(chains[leg].untouched):
            part = states[leg].left / states[leg].size if row == chains[leg].head else 1.0
            for slot in range(legs[leg].slots):
                found[<Index>(row < bay_rows[leg]) + <Index>(row < queue_rows[leg]), first + slot] += part * rows[
                    legs[leg].start + row * legs[leg].slots + slot]
        first += legs[leg].slots
    return np.asarray(found)


def update_shares(const int[::1] first, const float[::1] start, const float[::1] share, int[::1] current,
                  const int[::1] places, Branch[::1] branches, double t):
    """Give one stream's branches the shares that hold at t. `current` has the change that each has reached."""
    cdef Index branch
    cdef int change
    with nogil:
        for branch in range(places.shape[0]):
            change = current[branch]
            while change + 1 < first[branch + 1] and start[change + 1] <= t:
                change += 1
            if change != current[branch]:
                current[branch], branches[places[branch]].share = change, share[change]
