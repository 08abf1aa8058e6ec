"""The routes of trips as tables by name, and back."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction._base.profiles import as_scheduled_amount, common_steps, steps_of
from hjjunction.traffic._model.names import EXIT, by_road, check_known
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Choices, Goal, Routes, goal_of, ids, parts_of, shares_of
from hjjunction.traffic._model.shares import check_sum
from hjjunction.traffic._routing.itineraries import itineraries_of
from hjjunction.traffic._routing.legs import Legs

SECTIONS = ("origins", "roads")


def route_tables(network: Network, vehicle_class: str | None = None) -> dict[str, Any]:
    """By destination, section and origin or road: the one way on, or the share of each."""
    if network._travel.routes is None or itineraries_of(network) is not None:
        return {}
    legs, tables = Legs.of(network, network._travel.routes.roads), {}
    sources, ways = legs.source.tolist(), [legs.way_out(turn) for turn in range(legs.source.size)]
    for goal, choices in network._travel.routes.by_destination.items():
        destination, own_class = parts_of(goal)
        if own_class != vehicle_class:
            continue
        by_leg: dict[int, dict[str, Any]] = defaultdict(dict)
        starts, shares = choices.start.tolist(), choices.share.tolist()
        for turn, (first, stop) in zip(choices.turn.tolist(), pairwise(choices.first.tolist()), strict=True):
            steps = dict(zip(starts[first:stop], shares[first:stop], strict=True))
            by_leg[sources[turn]][ways[turn]] = steps if stop - first > 1 else shares[first]
        table: dict[str, Any] = {section: {} for section in SECTIONS}
        for leg, row in by_leg.items():
            section, name = (
                ("roads", legs.names[leg]) if leg < legs.roads else ("origins", legs.nodes[leg - legs.roads])
            )
            table[section][name] = row if len(row) > 1 else next(iter(row))
        tables[destination] = table
    return tables


class RouteReader:
    def __init__(self, network: Network, schedule: Callable[[Any], Any]) -> None:
        """`schedule` reads one as the file has it."""
        self._network, self._legs, self._schedule = network, Legs.of(network), schedule
        self._found: dict[Goal, Choices] = {}

    def routes(self) -> Routes:
        return Routes.of(self._legs.roads, self._found)

    def add(self, destination: str, vehicle_class: str | None, origins: dict[str, Any], roads: dict[str, Any]) -> None:
        network, legs = self._network, self._legs
        rows = [(legs.roads + legs.node_number[network._node(node)], node, row) for node, row in origins.items()]
        rows += [
            (legs.road_number[network._road(name).name], network._road(name).to_node, row)
            for name, row in roads.items()
        ]
        sources, targets, steps = [], [], list[tuple[Any, Any]]()
        for (leg, node, row), name in zip(rows, [*origins, *roads], strict=True):
            shares = {row: 1.0} if isinstance(row, str) else by_road(row, f"The way on from {name!r}")
            ways = [
                *network.outgoing(node),
                *[EXIT] * (leg < legs.roads and node in network._travel.members(destination)),
            ]
            check_known(shares, ways, f"The way on from {name!r}", f"leaving node {node!r}")
            sources += [leg] * len(shares)
            targets += [legs.road_number.get(way, legs.roads) for way in shares]
            steps += [([0.0], [1.0])] if isinstance(row, str) else self._shares(shares, f"The shares of {name!r}")
        turns = legs.turns(ids(sources), ids(targets))
        self._check_arrival(turns, destination)
        first = ids(np.cumsum([0, *(len(starts) for starts, _ in steps)]))
        start, share = (np.array([x for own in steps for x in own[part]], np.float32) for part in (0, 1))
        self._found[goal_of(network._place(destination), vehicle_class)] = Choices(turns, first, start, share)

    def _shares(self, shares: dict[str, Any], what: str) -> list[tuple[Any, Any]]:
        schedules = [as_scheduled_amount(self._schedule(share), what) for share in shares.values()]
        if not schedules or not all(isinstance(schedule, (float, dict)) for schedule in schedules):
            raise InputError(f"{what} must be numbers, or steps such as {{0 = 1, 600 = 0.5}}.")
        starts, parts = common_steps([steps_of(schedule, 1.0, 0) for schedule in schedules])
        totals = parts.sum(axis=1)
        worst = np.abs(totals - 1).argmax()
        check_sum(totals[worst], f"{what} from t = {starts[worst]:g}")
        columns = shares_of(parts.T, np.zeros(len(schedules), np.intc))
        return [(starts[changes], own[changes]) for own in columns for changes in [np.diff(own, prepend=-1) != 0]]

    def _check_arrival(self, turns: Any, destination: str) -> None:
        legs, before = self._legs, defaultdict(list)
        for source, target in zip(legs.source[turns].tolist(), legs.target[turns].tolist(), strict=True):
            before[target].append(source)
        waiting = [leg for leg in before if leg >= legs.roads]
        while waiting:
            waiting += before.pop(waiting.pop(), ())
        if before:
            raise InputError(
                f"the routes lead into road {legs.names[min(before)]!r}, and from there never to "
                f"{self._network._place_name(destination)}."
            )
