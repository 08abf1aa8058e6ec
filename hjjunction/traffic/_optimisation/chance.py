"""The random delay at signals as a smooth function of their greens, so that a search can count it."""

from itertools import accumulate
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._model.names import EXIT, covers
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.timings import SignalRows
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._results.saturation import demand_span
from hjjunction.traffic._routing.turn_costs import TurnCosts

_NOBODY = 1e-6  # vehicles
_MOST_QUEUES = 2.0  # that a lane group counts as


class RandomDelay:
    """The formula of `random_delay.py`, for lane groups whose capacity is in proportion to their green.

    It is fitted to one run: that gives the flows, and how many queues the lanes of each road form.
    """

    def __init__(self, network: Network, rows: SignalRows, result: Result, by_road: Any) -> None:
        """`network` is the one that was lowered, and `by_road` has the random delays of the run."""
        start, end = demand_span(result._record)
        roads, self._period = list(network.roads.values()), end - start
        ways = [[*network.outgoing(road.to_node), EXIT] for road in roads]
        firsts = list(accumulate(map(len, ways), initial=0))
        turns = [(road.name, way) for road, own in zip(roads, ways, strict=True) for way in own]
        vehicles = np.zeros(len(turns))
        for road, own, first in zip(roads, ways, firsts, strict=False):
            for turn in result[road.name]._passage.turns if road.to_node in rows.signals else ():
                vehicles[first + own.index(turn.to)] = turn.joined.vehicles[-1]
        costs = TurnCosts(network, rows.signals, (), vehicles > _NOBODY)
        groups, examples = np.unique(costs.group, return_index=True)
        self._nodes = np.array([rows.nodes.index(roads[road].to_node) for road in costs.road[groups]], np.intp)
        self._lit = np.zeros((groups.size, rows.given.greens.shape[1]))
        for lit, node, turn in zip(self._lit, self._nodes, costs.turns[examples], strict=True):
            phases = rows.signals[rows.nodes[node]].phases
            lit[: 2 * len(phases) : 2] = [any(covers(item, turns[turn]) for item in own.green) for own in phases]
        flows = vehicles[costs.turns] / self._period
        self._flows, self._queues = costs.totals(flows)[groups], np.ones(groups.size)
        self._loads = costs.saturation(flows)[groups] * self._green(rows.given.greens)
        totals = np.bincount(costs.road[groups], self._of_groups(self._loads / self._green(rows.given.greens), 1.0))
        queues = [by_road[roads[road].name] / max(totals[road], _NOBODY) for road in costs.road[groups]]
        self._queues = np.clip(queues, 1.0, _MOST_QUEUES)

    def __call__(self, parts: Array, demand: float, window: float | None) -> tuple[float, Array]:
        """The total, and its derivatives by the parts within fixed cycles.

        A run of only a `window` of steady demand has its share of it, and of the overflow that builds up later.
        """
        green, step = self._green(parts), 1e-6
        now, longer = (self._of_groups(demand * self._loads / own, demand, window) for own in (green, green + step))
        by_parts = np.zeros(parts.shape)
        np.add.at(by_parts, self._nodes, ((longer - now) / step / parts.sum(axis=1)[self._nodes])[:, None] * self._lit)
        return float(now.sum()), by_parts

    def _green(self, parts: Array) -> Array:
        own = parts[self._nodes]
        return np.asarray(np.maximum((own * self._lit).sum(axis=1) / own.sum(axis=1), 1e-3))

    def _of_groups(self, saturation: Array, demand: float, window: float | None = None) -> Array:
        period, flows, span = self._period, demand * self._flows, min(window or self._period, self._period)
        spread = 4 * saturation**2 / (flows * period) + 1e-100
        each = self._queues * period / 4 * spread / (np.sqrt((saturation - 1) ** 2 + spread) + np.abs(saturation - 1))
        return np.asarray(flows * (window or period) * (each + (period - span) / 2 * np.maximum(saturation - 1, 0.0)))
