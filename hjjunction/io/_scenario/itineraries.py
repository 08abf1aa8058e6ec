"""The routes of single vehicles as text, and back. A vehicle is its departure, a colon, and a letter for each road."""

import reprlib
import string
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.checks import instance, one_of, positive, sequence, whole
from hjjunction._base.errors import InputError
from hjjunction.io._scenario.vehicles import Keys
from hjjunction.traffic._model.classes import known_class
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.routes import Goal, goal_of, ids, parts_of
from hjjunction.traffic._routing.itineraries import Itineraries, column_type
from hjjunction.traffic._routing.legs import Legs

_LETTERS = string.digits + string.ascii_letters
_BEYOND, _MOST = 0x4E00, 20_000  # a node's further roads take the letters from here on, which are all printable
_CODES = np.append(np.array([ord(letter) for letter in _LETTERS]), _BEYOND + np.arange(_MOST)).astype("<u2")
_ADVICE = "The roads have changed since. Delete vehicle_routes, and find the equilibrium again."


def itinerary_table(found: Itineraries) -> dict[str, Any]:
    text, first = _CODES[found.columns].tobytes().decode("utf-16-le"), found.first.tolist()
    times = found.depart.astype(str).tolist()
    goals: list[dict[str, Any]] = [
        dict(zip(("destination", "vehicle_class", "origins"), (*parts_of(goal), {}), strict=True))
        for goal in found.goals
    ]
    changes = np.flatnonzero(np.diff(found.goal, prepend=-1) | np.diff(found.node, prepend=-1)).tolist()
    for start, stop in pairwise([*changes, found.goal.size]):
        vehicles = (f"{times[own]}:{text[first[own] : first[own + 1]]}" for own in range(start, stop))
        goals[found.goal[start]]["origins"][found.legs.nodes[found.node[start]]] = " ".join(vehicles)
    return {"arrivals": found.arrivals, "platoon": found.platoon, "iterations": found.iterations, "to": goals}


def read_itineraries(value: Any, network: Network, keys: Keys) -> Itineraries:
    """`keys` checks that a table has the required keys, and no others but the optional ones."""
    table, legs = keys(value, ["to"], ["arrivals", "platoon", "iterations"]), Legs.of(network)
    goals, rows = dict[Goal, int](), list[tuple[int, int, int]]()
    times, ways = list[float](), list[str]()
    for entry in sequence(table["to"], "to"):
        own = keys(entry, ["destination", "origins"], ["vehicle_class"])
        name = known_class(own["vehicle_class"], network.classes) if "vehicle_class" in own else None
        goal = goals.setdefault(goal_of(network._place(own["destination"]), name), len(goals))
        instance(own["origins"], dict, "origins", "a table of texts by node")
        for node, text in own["origins"].items():
            instance(text, str, f"The vehicles from {node!r}", "one text")
            words = text.split()
            rows.append((goal, legs.node_number[network._node(node)], len(words)))
            for time, way in map(_vehicle, words):
                times.append(time)
                ways.append(way)
    goal_numbers, nodes, counts = np.array(rows, np.intc).reshape(-1, 3).T
    goal_numbers, nodes, depart = goal_numbers.repeat(counts), nodes.repeat(counts), np.array(times, np.float32)
    order = np.lexsort((depart, nodes, goal_numbers))
    ways = [ways[own] for own in order.tolist()]
    column_of = np.full(2**16, min(np.iinfo(kind := column_type(legs)).max, _MOST), kind)  # of no road
    column_of[_CODES[: legs.column.max()]] = np.arange(legs.column.max())
    letters = np.frombuffer("".join(ways).encode("utf-16-le", "replace"), "<u2")
    found = Itineraries(
        legs,
        goals,
        goal_numbers[order],
        nodes[order],
        depart[order],
        ids(np.cumsum([0, *map(len, ways)])),
        column_of[letters],
        one_of(table.get("arrivals", "even"), "arrivals", ("random", "even")),
        positive(table.get("platoon", 1), "platoon"),
        whole(table.get("iterations", 0), "iterations", least=0),
    )
    _check_arrival(found, network)
    return found


def _vehicle(word: str) -> tuple[float, str]:
    time, _, way = word.partition(":")
    try:
        if way and 0 <= float(time) < 1e30:
            return float(time), way
    except ValueError:
        pass
    raise InputError(f'a vehicle is its departure and its roads, as in "12.5:0210", not {reprlib.repr(word)}.')


def _check_arrival(found: Itineraries, network: Network) -> None:
    legs, destinations = found.legs, [parts_of(goal)[0] for goal in found.goals]
    try:
        turns, starts = found.turns(ids(np.arange(found.goal.size)), legs)
        exits = [
            number * legs.count + leg
            for number, name in enumerate(destinations)
            for leg in legs.exits(network._travel.members(name)).tolist()
        ]
        reached = found.goal.astype(np.int64) * legs.count + legs.target[turns[starts[1:] - 1]]
        wrong = np.flatnonzero(~np.isin(reached, exits)).tolist()
    except IndexError as error:
        wrong = list(error.args)
    if wrong:
        origin, destination = legs.nodes[found.node[wrong[0]]], destinations[found.goal[wrong[0]]]
        raise InputError(f"a route from {origin!r} does not lead to {network._place_name(destination)}. {_ADVICE}")
