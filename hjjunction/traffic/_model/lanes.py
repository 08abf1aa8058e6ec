"""Which lanes of a road lead to which lanes of the next."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, TypeAlias

from hjjunction._base.checks import assign, check_fields, non_negative, positive, sequence
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.roads import Road

LanePair: TypeAlias = tuple[int, int]  # from lane, to lane; 0 is at the kerb


@dataclass(frozen=True)
class Connection:
    """The lanes of one turn, as `Network.connect` made it. The attributes are that method's parameters."""

    from_road: str
    to_road: str
    lanes: Sequence[LanePair]
    _: KW_ONLY
    headway: float | None = None
    crossing_time: float = 0.0
    length: float = 0.0
    speed: float | None = None
    waiting_room: float = 0.0
    keep_clear: bool = True
    onto_roundabout: bool = False


def checked_connection(given: Connection, before: Road, after: Road) -> Connection:
    """Its fields are put into their plain forms, in place."""
    try:
        if not before.lanes.is_integer():
            raise InputError(f"road {before.name!r} has {before.lanes:g} lanes, but only whole lanes can be connected.")
        pairs = tuple(dict.fromkeys(as_lane_pair(pair, "lanes") for pair in sequence(given.lanes, "lanes")))
        if not pairs:
            raise InputError("lanes is empty. Give pairs (from_lane, to_lane). To forbid the turn, use ban_turn.")
        for road, lanes in zip((before, after), zip(*pairs, strict=True), strict=True):
            if max(lanes) >= (count := math.ceil(road.lanes)):
                raise InputError(
                    f"there is no lane {max(lanes)} on road {road.name!r}, which has {how_many(count, 'lane[s]')}. "
                    "Lanes count from 0, at the kerb."
                )
        assign(given, lanes=pairs)
        check_fields(given, non_negative, "crossing_time", "length", "waiting_room")
        check_fields(given, positive, *(name for name in ("headway", "speed") if getattr(given, name) is not None))
        check_fields(given, as_flag, "keep_clear", "onto_roundabout")
    except InputError as error:
        problem = str(error).removeprefix("Connection: ")
        raise InputError(f"The connection from {before.name!r} to {after.name!r}: {problem}") from None
    return given


def as_lane_pair(pair: Any, what: str) -> LanePair:
    if type(pair) is tuple and len(pair) == 2 and type(pair[0]) is type(pair[1]) is int and min(pair) >= 0:
        return pair
    is_pair = not isinstance(pair, (str, dict, set)) and hasattr(pair, "__len__") and len(pair) == 2
    if not is_pair or not all(map(_is_lane, pair)):
        raise InputError(
            f"{what} needs pairs (from_lane, to_lane) of whole numbers from 0, such as (0, 0), not "
            f"{reprlib.repr(pair)}."
        )
    return int(pair[0]), int(pair[1])


def _is_lane(value: Any) -> bool:
    return type(value) is not bool and isinstance(value, Integral) and int(value) >= 0


def from_all_lanes(before: Road, after: Road) -> Connection:
    """Each lane leads to that of its number, or else to the last."""
    last = math.ceil(after.lanes) - 1
    return Connection(before.name, after.name, tuple((lane, min(lane, last)) for lane in range(round(before.lanes))))
