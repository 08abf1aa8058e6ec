"""A run's bans as variables of a Dataset, and back."""

from typing import Any

import numpy as np
import xarray as xr

from hjjunction.traffic._results.bans import Bans
from hjjunction.traffic._results.stored_order import Rearranged
from hjjunction.traffic._results.stored_timeline import read_rows, text_array


def ban_variables(bans: Bans | None, roads: list[str]) -> dict[str, Any]:
    if bans is None:
        return {}
    number, nodes = {name: index for index, name in enumerate(roads)}, [*bans.centroids, *bans.boundaries]
    variables = {
        f"ban_{name}": ("ban", np.array([number[turn[end]] for turn in bans.turns], np.intc))
        for end, name in enumerate(("road", "to"))
    }
    is_centroid = (np.arange(len(nodes)) < len(bans.centroids)).astype(np.int8)
    return variables | {
        "terminal_node": ("terminal", text_array(nodes)),
        "terminal_is_centroid": ("terminal", is_centroid),
    }


def read_bans(data: xr.Dataset) -> Bans | None:
    if "ban_road" not in data:
        return None
    roads, tails, heads = (data[name].values.tolist() for name in ("road", "from_node", "to_node"))
    turns, nodes = read_rows(data, "ban", "road", "to"), read_rows(data, "terminal", "node", "is_centroid")
    if any(heads[road] != tails[to] for road, to in turns):
        raise Rearranged("ban", "road")
    return Bans(
        [(roads[road], roads[to]) for road, to in turns],
        [node for node, is_centroid in nodes if is_centroid],
        [node for node, is_centroid in nodes if not is_centroid],
    )
