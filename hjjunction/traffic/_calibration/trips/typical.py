"""What the counted roads say of the others, where the prior is only a gravity model.

Such a model, with all trips on the quickest routes, makes busy roads too busy for their size. A line through its errors
at the counters shows by how much, and how far that can be trusted. Uncounted roads are drawn towards that line.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction.traffic._calibration.trips.paths import Paths
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.network import Network

_FEWEST = 6  # counted roads
_STEEPEST = -0.8  # slope; at -1 a road's flow would follow from its size alone
_LEAST_SCATTER = 0.25
_STRETCH = 0.03  # of the mean trip's time; so much road counts as one observation


class Typical(NamedTuple):
    """The logarithm of `users` @ (trips by way) should be near `logs`, with the inverse deviation `precision`."""

    users: Any
    logs: Array
    precision: Array


def typical_flows(network: Network, counts: pd.DataFrame, seen: Array, paths: Paths, trips: Array) -> Typical | None:
    """The prior has `trips` by way, and gives each count `seen`."""
    legs, roads = paths.legs, network.roads.values()
    sums = counts.assign(seen=seen)[counts["to_road"].isna() & counts["count"].notna()]
    sums = sums.groupby("road")[["count", "seen"]].sum().query("count > 0 and seen > 0")
    if len(sums) < _FEWEST:
        return None
    turns, counted = np.arange(legs.first_turn[legs.roads]), [legs.road_number[road] for road in sums.index]
    users = csr_matrix((np.ones(turns.size), (legs.source[turns], turns)), (legs.roads, legs.source.size))
    users = users @ paths.loads()
    flows, times = users @ trips + 1e-100, free_times(roads, network._units)
    x = np.log(flows / [own.lanes * own.diagram.free_speed**2 for own in roads])
    level, middle, slope, scatter = _line(x[counted], np.log(sums["count"] / sums["seen"]).to_numpy(), sums["count"])
    precision = np.sqrt(np.minimum(times * trips.sum() / (_STRETCH * (flows * times).sum()), 1.0)) / scatter
    alike = flows >= np.quantile(flows[counted], 0.1)
    alike[[legs.road_number[road] for road in counts["road"][counts["count"].notna()]]] = False
    return Typical(users[alike], (np.log(flows) + level + slope * (x - middle))[alike], precision[alike])


def _line(x: Array, errors: Array, counts: Any) -> tuple[float, float, float, float]:
    """The means of the errors and of x, the slope, and the scatter about it. Quiet roads weigh less."""
    weights = np.sqrt(np.asarray(counts))
    weights /= weights.mean()
    middle, level = np.average(x, weights=weights), np.average(errors, weights=weights)
    x, errors, slope = x - middle, errors - level, 0.0
    for _ in range(2):  # the slope is 0, give or take 1, before the counts are seen
        scatter = max(np.sqrt((weights * (errors - slope * x) ** 2).sum() / (x.size - 2)), _LEAST_SCATTER)
        slope = float(np.clip((weights * x * errors).sum() / ((weights * x**2).sum() + scatter**2), _STEEPEST, 0.0))
    return float(level), float(middle), slope, scatter
