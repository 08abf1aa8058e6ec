"""Which edges and roads are cut into tiles, and each thread's work space."""

from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import Records, indices, records
from hjjunction._kernels.common.records import TILE
from hjjunction._kernels.common.tiles import HALO, WORK_ROWS, cut_points

_TILED_FROM = 1024  # points; on shorter items the stubs cost more than the tiles save
_TILE = 1664  # with its halos, twice over, it fits a first-level cache of 32 KiB
_TILE_IN_LANES = 3456  # it is updated in place, so it fits that cache once
_TILE_OF_MANY_PASSES = 640  # which use four rows or five
_BEYOND_LANES = 24  # points that fill a tile's last rows, and that its loops look ahead to
VECTOR = 4  # values


def is_long(points: Any) -> Any:
    """Whether an edge or road with this many points is worth tiling."""
    return points >= _TILED_FROM


def tile_tables(
    items: Records, points: str, threads: int, least: int, in_lanes: Any, many_passes: Any, varying: Any = None
) -> dict[str, Any]:
    """Cut the `tiled` items into tiles, and make each thread's work space, of `least` values or more.

    `points` is the field with the items' sizes. The cuts do not depend on the number of threads. Items that are
    marked in `varying` read coefficients at every point, which share the cache with a tile. Those in `in_lanes`
    are laid out as `lanes.pxd` says, and those in `many_passes` need more rows of the work space.
    """
    cuts: list[int] = []
    owners: list[int] = []
    first_cuts: list[int] = []
    longest = int(items[points][items["tiled"] == 0].max(initial=0))
    for index in items["tiled"].nonzero()[0].tolist():
        item = items[index]
        varies = varying is not None and varying[index]
        most = _TILE_OF_MANY_PASSES if many_passes[index] else _TILE // 2 if varies else _TILE  # four rows, or two
        own = cut_points(item["start"], item[points], _TILE_IN_LANES if in_lanes[index] else most)
        if varies:  # so that a tile's coefficients are aligned as its values are
            own[:-1] = [cut - (cut - own[0]) % VECTOR for cut in own[:-1]]
        owners += [index] * (len(own) - 1)
        first_cuts += range(len(cuts), len(cuts) + len(own) - 1)
        cuts += own
        longest = max(longest, max(stop - start for start, stop in pairwise(own)) + 2 * HALO + _BEYOND_LANES)
    return {
        "tiles": records(TILE, len(owners), item=owners, cut=first_cuts, in_lanes=in_lanes[owners]),
        "cuts": indices(cuts),
        "windows": np.empty(2 * HALO * len(cuts)),
        "work": _work_space(threads, max(longest + 1, -(-least // WORK_ROWS))),  # a road has one more face than cells
    }


def _work_space(threads: int, length: int) -> Array:
    """Rows whose second value starts a cache line, since the vector loops write from there.

    They are an odd number of half pages apart: a load waits for a store with the same address within its page.
    """
    shape = (threads, int(WORK_ROWS), (length + 8 + 255) // 512 * 512 + 256)
    return aligned(shape[0] * shape[1] * shape[2]).reshape(shape)


def aligned(size: int) -> Array:
    """An empty array whose second value starts a cache line."""
    raw = np.empty(size + 8)
    skip = (-raw.ctypes.data // 8 - 1) % 8
    return raw[skip : skip + size]
