"""A fleet and timetables in scenario files. A row of vehicles is one short text, since there may be very many."""

import reprlib
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, instance, non_negative, positive, sequence, whole
from hjjunction._base.errors import InputError
from hjjunction.traffic._model.drivers import Driver
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.shares import check_sum
from hjjunction.traffic._model.timetables import BEST_LANE, Fleet, Kind

Keys = Callable[[Any, Collection[str], Collection[str]], dict[str, Any]]
_MAY_BE_ZERO = ("sigma", "speed_spread")
_LARGEST = 1e15


def fleet_table(fleet: Fleet) -> dict[str, Any]:
    kinds = [
        {"name": own.name, "lane": None if own.lane == BEST_LANE else own.lane, "at_rest": own.at_rest or None}
        | {name: value for name, value in own.driver._asdict().items() if value != getattr(fleet.usual, name)}
        for own in fleet.kinds
    ]
    return {"usual": fleet.usual._asdict(), "kinds": kinds or None, "mixes": fleet.mixes or None}


def read_fleet(value: Any, keys: Keys) -> Fleet:
    """`keys` checks that a table has the required keys, and no others but the optional ones."""
    table = keys(value, ["usual"], ["kinds", "mixes"])
    usual, kinds = _driver(keys(table["usual"], Driver._fields, ()), "usual"), []
    for index, entry in enumerate(sequence(table.get("kinds", []), "kinds")):
        own, what = keys(entry, (), [*Driver._fields, "name", "lane", "at_rest"]), f"kind {index}"
        instance(name := own.pop("name", ""), str, f"{what}: name", "text")
        lane = whole(own.pop("lane"), f"{what}: lane", least=0) if "lane" in own else BEST_LANE
        at_rest = as_flag(own.pop("at_rest", False), f"{what}: at_rest")
        kinds.append(Kind(name, _driver(usual._asdict() | own, what), lane, at_rest))
    numbers, mixes = [str(index) for index in range(len(kinds))], []
    for index, entry in enumerate(sequence(table.get("mixes", []), "mixes")):
        shares = keys(entry, (), dict.fromkeys(numbers)).items()
        mixes.append({int(kind): non_negative(share, f"mix {index}: a share") for kind, share in shares})
        check_sum(sum(mixes[-1].values()), f"The shares of mix {index}")
    return Fleet(usual, tuple(kinds), tuple(mixes))


def _driver(table: dict[str, Any], what: str) -> Driver:
    checks = {name: non_negative if name in _MAY_BE_ZERO else positive for name in table}
    driver = Driver(**{name: check(table[name], f"{what}: {name}") for name, check in checks.items()})
    if max(driver.sigma, driver.step) > 1:
        raise InputError(f"{what}: sigma and step must be at most 1.")
    return driver


def row_texts(rows: Array) -> list[str]:
    """The count, the end and the word "random" are left out from the right, where they say nothing."""
    texts = []
    for start, end, count, mix, is_random in rows.tolist():
        numbers = [mix, start, count, end][: 4 if end > start or is_random else 3 if count != 1 else 2]
        texts.append(" ".join([repr(number).removesuffix(".0") for number in numbers] + ["random"] * bool(is_random)))
    return texts


def read_rows(texts: Any, fleet: Fleet | None) -> Array:
    if fleet is None:
        raise InputError("vehicles need a [fleet], which has their types.")
    return np.array([_row(text, len(fleet.mixes)) for text in sequence(texts, "vehicles")], float).reshape(-1, 5)


def _row(text: Any, mixes: int) -> tuple[float, ...]:
    words = text.split() if isinstance(text, str) else []
    is_random = words[4:] == ["random"]
    try:
        mix, start, *rest = map(float, words[:4] if is_random else words)
        count, end = [*rest, *(1.0, start)[len(rest) :]]
    except ValueError:
        raise InputError(
            f'a row of vehicles is "MIX START", which COUNT, END and "random" may follow, not {reprlib.repr(text)}.'
        ) from None
    if not (mix.is_integer() and 0 <= mix < mixes):
        raise InputError(f"the vehicles {text!r} name the mix {mix:g}, but the fleet has {mixes}, counted from 0.")
    if not (0 <= start <= end < _LARGEST and 0 <= count < _LARGEST):
        raise InputError(f"the vehicles {text!r} need a count of 0 or more, and times that run forwards from 0 on.")
    return start, end, count, mix, is_random
