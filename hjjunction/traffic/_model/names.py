"""Names of roads, nodes and detectors."""

import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hjjunction._base.checks import instance, suggestion
from hjjunction._base.errors import InputError

EXIT = "(exit)"
"""In turning fractions, the way out of the network. No road may have this name."""

Roads: TypeAlias = Sequence[str]
Turn: TypeAlias = tuple[str, str]
Movement: TypeAlias = str | Turn  # a road stands for all of its turns


def as_name(name: Any, what: str) -> str:
    """Names are text. A whole number stands for its digits."""
    if type(name) is str and name:
        return name
    if isinstance(name, (str, numbers.Integral)) and not isinstance(name, bool) and name != "":
        return str(name)
    raise InputError(f"{what} must be text that is not empty, or a whole number, not {reprlib.repr(name)}.")


def by_road(mapping: Any, what: str) -> dict[str, Any]:
    """A copy of a mapping whose keys are roads."""
    if type(mapping) is not dict:
        instance(mapping, Mapping, what, "a dict with road names as keys")
    named = {}
    for road, value in mapping.items():
        named[road if type(road) is str and road else as_name(road, f"{what}: a road's name")] = value
    if len(named) < len(mapping):
        raise InputError(f"{what} names a road twice, once as a number and once as text.")
    return named


def as_movement(item: Any, what: str) -> Movement:
    """A road's name, or a pair of them."""
    if not isinstance(item, (tuple, list)):
        return as_name(item, f"{what}: a road")
    if len(item) != 2:
        raise InputError(f"{what}: a turn is (from_road, to_road), not {item!r}.")
    if type(item) is tuple and type(item[0]) is type(item[1]) is str and all(item):
        return item
    return as_name(item[0], f"{what}: a turn's first road"), as_name(item[1], f"{what}: a turn's second road")


def as_flag(value: Any, what: str) -> bool:
    return bool(instance(value, (bool, np.bool_), what, "True or False"))


def road_of(movement: Movement) -> str:
    return movement if isinstance(movement, str) else movement[0]


def covers(movement: Movement, turn: Turn) -> bool:
    return movement in (turn, turn[0])


def check_known(names: Iterable[str], known: Collection[str], what: str, where: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{what}: {name!r} is not a road {where}. {suggestion(name, known)}")


def check_movement(movement: Movement, incoming: Roads, outgoing: Roads, what: str) -> None:
    road, *turn = (movement,) if isinstance(movement, str) else movement
    check_known([road], incoming, what, "coming into this node")
    check_known(turn, [*outgoing, EXIT], what, "leaving this node")


def known(name: Any, names: Mapping[str, Any], kind: str) -> str:
    """A name that is among `names`."""
    if type(name) is str and name in names:
        return name
    text = as_name(name, f"A {kind}'s name")
    if text not in names:
        hint = suggestion(text, names) if names or kind != "node" else "Add its roads first."
        raise InputError(f"There is no {kind} {text!r}. {hint}")
    return text
