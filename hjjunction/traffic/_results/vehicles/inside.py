"""Densities and detectors, from where the vehicles are."""

from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.time_grid import whole_steps
from hjjunction.traffic._model.roads import Detector
from hjjunction.traffic._results.vehicles.log import LAST
from hjjunction.traffic._results.vehicles.single_file import SingleFile, in_order, ranges

_AT_ONCE = 2**20  # vehicles times times


def vehicles_in_cells(
    stays: SingleFile, own: Any, t: Array, lengths: Array, cells: Any, pooled: bool = False, only_held: bool = False
) -> Array:
    """By time and cell, of the stays `own`. A road with no cells must have none of them.

    Only if `pooled` are those in pockets among them, as if they were in the road's lanes. With `only_held`, a vehicle
    counts only once it has been held up in its lane.
    """
    lanes, found = stays.lanes, np.zeros((t.size, cells.sum() + 2))
    shown = (lanes["role"] <= LAST) & ~lanes["is_bay"] & (pooled | ~lanes["is_pocket"])
    own, first_cells = own[shown[stays.lane[own]]], cells.cumsum() - cells
    first, stop = t.searchsorted(stays.enter[own]), t.searchsorted(stays.leave[own])
    own, first, stop = (each[stop > first] for each in (own, first, stop))
    rows = min(max(t.size * _AT_ONCE // max(int((stop - first).sum()), 1), 1), 2**16)
    for start in range(0, t.size, rows):
        owner, row = ranges(np.maximum(first, start), np.minimum(stop, start + rows))
        order, block = in_order(row - start), found[start : start + rows]
        stay, row = own[owner[order]], row[order]
        if not stay.size:
            continue
        road, end = lanes["road"][stays.lane[stay]], lanes["end"][stays.lane[stay]]
        near, far = ((end - to_go) / lengths[road] * cells[road] for to_go in stays.spread(stay, t[row], row))
        weight = (stays.in_queue(stay)[0] <= t[row]) & (stays.leave[stay] > stays.due[stay]) if only_held else 1.0
        for edge, rise in ((far, weight / (near - far)), (near, weight / (far - near))):
            cell, part = np.divmod(edge.clip(0, cells[road]), 1)
            place = (row - start) * block.shape[1] + first_cells[road] + cell.astype(np.intp)
            block += np.bincount(place, rise * (1 - part), block.size).reshape(block.shape)
            block += np.bincount(place + 1, rise * part, block.size).reshape(block.shape)
    found = found.cumsum(axis=1, out=found)[:, :-2]
    found[found < 1e-9] = 0.0
    return found


def readings(stays: SingleFile, road: int, detector: Detector, t_end: float) -> Array:
    """By interval: the vehicles that passed, and the time that they spent on a unit of length.

    That is measured on the stretch that one of them takes in a queue.
    """
    lanes, x = stays.lanes, detector.position
    is_here = (lanes["road"] == road) & (lanes["role"] <= LAST) & ~lanes["is_bay"] & (lanes["end"] >= x * (1 - 1e-12))
    here = np.flatnonzero(is_here & ((lanes["start"] < x * (1 - 1e-12)) | (lanes["start"] == 0)))
    stay = ranges(stays.starts[here], stays.starts[here + 1])[1]
    to_go = lanes["end"][stays.lane[stay]] - x
    stay, to_go = (own[to_go <= stays.way[stay]] for own in (stay, to_go))
    way, edges = stays.way[stay], np.arange(whole_steps(t_end, detector.interval) + 1.0) * detector.interval
    stretch, edges[-1] = np.minimum(stays.spacing[stay], way), t_end
    near = np.minimum(to_go, way - stretch)
    passes, comes, goes = (stays.time_at(stay, place) for place in (to_go, near + stretch, near))
    comes, goes = np.minimum(comes, t_end), np.minimum(goes, t_end)
    driving = np.minimum(stretch * lanes["pace"][stays.lane[stay]], goes - comes)
    interval, weight = np.minimum(edges.searchsorted(passes, "right"), edges.size) - 1, 1 / np.maximum(stretch, 1e-100)
    count, moving = (np.bincount(interval, own, edges.size)[:-1] for own in (None, driving * weight))
    standing = _time_since(comes + driving, weight, edges) - _time_since(goes, weight, edges)
    return np.stack([count, moving + np.diff(standing)], axis=1)


def _time_since(starts: Array, weights: Array, t: Array) -> Array:
    """The sum of weight x max(t - start, 0)."""
    place = t.searchsorted(starts)
    slope, offset = (np.bincount(place, own, t.size + 1)[:-1].cumsum() for own in (weights, weights * starts))
    return np.asarray(slope * t - offset)
