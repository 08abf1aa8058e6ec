"""A long log, a few roads at a time. All its visits at once would take five times its own memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction._kernels.vehicles.engine import rows_before
from hjjunction.traffic._results.vehicles.log import Log
from hjjunction.traffic._results.vehicles.visits import Visits

PART = 2**18  # passages
_MOST_PARTS = 64


def in_parts(log: Log, lengths: Array) -> Iterator[Visits]:
    """Each road's visits are all in one part. Only what concerns single visits can be asked of that."""
    before = rows_before(np.append(log.passages["vehicle"], log.remaining["vehicle"]), log.vehicles.size)
    road = log.lanes["road"][np.append(log.passages["lane"], log.remaining["lane"])]
    so_far = np.bincount(road, minlength=lengths.size).cumsum()
    part = (so_far // max(PART, road.size // _MOST_PARTS)).astype(np.uint8)[road]
    del road
    for number in range(int(part.max()) + 1):
        if (rows := np.flatnonzero(part == number)).size:
            yield _visits(log, lengths, rows, before[rows])


def _visits(log: Log, lengths: Array, rows: Any, before: Any) -> Visits:
    """From a log in which each visit is a vehicle of its own. `before` has the passage before each of the rows."""
    count, earlier = rows.searchsorted(log.passages.size), log.passages.take(before)
    passages, left = log.passages.take(rows[:count]), log.remaining[rows[count:] - log.passages.size]
    is_first = (before == NONE) | (earlier["leaves_road"] != 0)
    first = np.arange(rows.size)
    while (later := np.flatnonzero(~is_first[first])).size:
        first[later] = rows.searchsorted(before[first[later]])
    vehicles = log.vehicles.take(np.append(passages["vehicle"], left["vehicle"])[is_first])
    lane, came_in = np.append(passages["lane"], left["lane"])[is_first], before[is_first] != NONE
    np.copyto(vehicles["depart"], earlier["time"][is_first], where=came_in)
    np.copyto(vehicles["first_to_go"], (log.lanes["end"] - log.lanes["start"])[lane], where=came_in)
    passages["vehicle"], left["vehicle"] = np.split((is_first.cumsum() - 1)[first], [count])
    visits = Visits(replace(log, passages=passages, remaining=left, vehicles=vehicles), lengths)
    visits.came_in, visits.junction = came_in, log.turns["length"][earlier["turn"][is_first]] * came_in
    return visits
