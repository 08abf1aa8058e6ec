"""What each road, and each lane group at a signal, a sign or a pocket, can pass under given flows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.closures import restrictions
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.loads import LoadLayout
from hjjunction.traffic._routing.pooling.flows import Flows
from hjjunction.traffic._routing.pooling.pool import pooled
from hjjunction.traffic._routing.rules import green_shares, never_green, signals
from hjjunction.traffic._routing.trips import as_departures
from hjjunction.traffic._routing.turn_costs import TurnCosts


class Capacities:
    """`saturation` @ (flows by turn) is the load over the capacity of each road and then each group, on its `road`."""

    def __init__(self, network: Network, legs: Legs, vehicles: Array, duration: float) -> None:
        """`vehicles` are by turn. They share out the lanes, and take up the gaps."""
        onward = np.arange(legs.first_turn[legs.roads])
        starting = np.bincount(legs.target[onward.size :], vehicles[onward.size :], legs.count)[: legs.roads]
        by_road = LoadLayout(legs.heads, Groups(legs.tails, len(legs.nodes))).by_road(
            np.append(vehicles[onward], starting)
        )
        fluid = pooled(network, flows=Flows.of_load(network, by_road, duration))
        turns = TurnCosts(fluid, signals(fluid, duration), {*fluid._travel.banned, *never_green(fluid)})
        green = green_shares(fluid, duration)
        greens = np.array([green.get(road, 1.0) for road in fluid.roads])
        left = restrictions(fluid, as_departures(None, duration), greens, turns.width).capacity
        self.of_roads = left * [road.capacity / network._units.long_time for road in fluid.roads.values()]
        capacity = np.maximum(np.append(self.of_roads, turns.capacity(vehicles[turns.turns] / duration)), 1e-6)
        rows, columns = np.append(legs.source[onward], legs.roads + turns.group), np.append(onward, turns.turns)
        self._legs, self.road = legs, np.append(np.arange(legs.roads), turns.road)
        self.saturation: Any = csr_matrix((1 / capacity[rows], (rows, columns)), (self.road.size, vehicles.size))

    def by_road(self, flows: Array) -> Array:
        """The saturation of each road's busiest group. The first axis of `flows` is by turn."""
        found = np.zeros((self._legs.roads, *flows.shape[1:]))
        np.maximum.at(found, self.road, self.saturation @ flows)
        return found

    def of(self, gauges: Iterable[tuple[str, str]]) -> Array:
        """The capacities of roads, whose way out is "", or of the lanes of their turns."""
        legs, by_turn = self._legs, self.saturation.tocsc()
        own = (
            by_turn[:, legs.named_turns([key])] if key[1] else self.saturation[legs.road_number[key[0]]]
            for key in gauges
        )
        return np.array([1 / each.data.max() for each in own])
