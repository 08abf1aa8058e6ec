"""The routes of single vehicles, as an equilibrium of whole vehicles leaves them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._engine.tables import NONE
from hjjunction._kernels.vehicles.choosing import unpack
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Goal, Ids, Routes, Shares, ids
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.quickest import choices_of


@dataclass(frozen=True, eq=False, repr=False)
class Itineraries(Mapping[Goal, Choices]):
    """The vehicles are sorted by goal, by the node at which they set off, and by the time at which they do.

    As a mapping it has, for each goal, the steady shares that put as many vehicles on each turn.

    Attributes
    ----------
    goals : dict
        The number of each destination, or of each destination and class.
    goal, node, depart : ndarray
        By vehicle.
    first, columns : ndarray
        From `first[vehicle]` on, which way out of its node each road of a route is. Roads that are added later do
        not change that.
    arrivals, platoon
        How the vehicles were drawn.
    iterations : int
        Those that led to these routes. A search that starts from them goes on with steps as small.
    """

    legs: Legs
    goals: dict[Goal, int]
    goal: Ids
    node: Ids
    depart: Shares
    first: Ids
    columns: Any
    arrivals: str
    platoon: float
    iterations: int

    def as_routes(self) -> Routes:
        return Routes(self.legs.roads, self, np.zeros(0))

    def __len__(self) -> int:
        return len(self.goals)

    def __iter__(self) -> Iterator[Goal]:
        return iter(self.goals)

    def __getitem__(self, goal: Goal) -> Choices:
        turns, _ = self.turns(ids(np.arange(*self._goal_starts[self.goals[goal] :][:2])), self.legs)
        return choices_of(self.legs, np.bincount(turns).astype(float))

    @cached_property
    def _goal_starts(self) -> Any:
        return self.goal.searchsorted(np.arange(len(self.goals) + 1))

    def turns(self, vehicles: Ids, legs: Legs, before: int = 0, spare: int = 0) -> tuple[Ids, Ids]:
        """Their routes one after another, with room around them, and where each starts and the last ends.

        Raises
        ------
        IndexError
            With the vehicle whose route leaves a node by a road that is not there.
        """
        starts = ids(before + np.append(0, (self.first[vehicles + 1] - self.first[vehicles] + 1).cumsum()))
        turns, origins = np.empty(starts[-1] + spare, np.intc), ids(legs.roads + self.node[vehicles])
        wrong = unpack(legs.first_turn, legs.target, self.columns, self.first, origins, vehicles, turns[before:])
        if wrong != NONE:
            raise IndexError(int(vehicles[wrong]))
        return turns, starts

    def nearest(self, goal: Any, node: Any, depart: Any) -> Ids:
        """For each of some vehicles, the one here of its goal and node that set off nearest in time; or NONE.

        Those that set off together are paired in their order, so the day that was stored gets its own routes back.
        """
        nodes = max(len(self.legs.nodes), int(node.max(initial=0)) + 1)
        pairs, own = np.unique(self.goal.astype(np.int64) * nodes + self.node, return_inverse=True)
        wanted = goal.astype(np.int64) * nodes + node
        pair = pairs.searchsorted(wanted).clip(max=pairs.size - 1)
        known = np.flatnonzero(pairs[pair] == wanted) if pairs.size else np.zeros(0, np.intp)
        stored, keys = _keys(own, self.depart), _keys(pair[known], depart[known])
        order = keys.argsort(kind="stable")
        known, keys = known[order], keys[order]
        left, right = stored.searchsorted(keys), stored.searchsorted(keys, "right")
        rank = np.arange(keys.size) - keys.searchsorted(keys)
        before, after = (left - 1).clip(0), left.clip(max=stored.size - 1)
        early, late = (
            np.where(own[side] == pair[known], np.abs(self.depart[side] - depart[known]), np.inf)
            for side in (before, after)
        )
        found = np.full(goal.size, NONE, np.intc)
        found[known] = np.where(
            right > left, left + rank % (right - left).clip(1), np.where(early < late, before, after)
        )
        return found


def _keys(pairs: Any, times: Any) -> Any:
    """The bits of a time that is not negative rise with it."""
    return pairs.astype(np.int64) << 32 | np.abs(times).astype(np.float32).view(np.int32)


def column_type(legs: Legs) -> Any:
    return np.uint8 if legs.column.max() < 256 else np.uint16


def itineraries_of(network: Network) -> Itineraries | None:
    routes = network._travel.routes
    return routes.by_destination if routes and isinstance(routes.by_destination, Itineraries) else None
