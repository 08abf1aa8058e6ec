"""OpenStreetMap tags, raw or as OSMnx leaves them: missing, text, or lists where ways were joined."""

import ast
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from statistics import harmonic_mean
from typing import Any

from hjjunction.io._networks.common.road_classes import RoadClass, road_class
from hjjunction.io._networks.osm.speed_limits import WALKING_PACE, implied_speed
from hjjunction.io._tables.cells import GAPS, as_id
from hjjunction.io._tables.unit_names import find_unit

Tags = Mapping[str, Any]

_SPEED = re.compile(r"([0-9]{1,3}(?:\.[0-9]+)?) ?([a-z/]*)")
_LIST = re.compile(
    r"""\[(?:(?:'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*")(?:, ?)?){1,100}\]"""
)  # of quoted texts
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
_NOT_FOR_ALL = "no private agricultural forestry emergency military permit delivery psv bus taxi"
_SPEEDS = ("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic", "speed_kph")
_BLOCKS = "bollard block jersey_barrier planter chain rope log debris cycle_barrier bus_trap sump_buster fence wall"
_ARROWS = {"turn:lanes", "turn:lanes:forward", "turn:lanes:backward"}
KEYS = frozenset(
    {key + side for key in (*_ACCESS, "maxspeed", "lanes", "turn:lanes") for side in ("", ":forward", ":backward")}
    | {*_SPEEDS, "highway", "oneway", "junction", "barrier", "stop", "direction", "traffic_signals:direction"}
    | {"traffic_signals", "crossing"}
)


def values(tags: Tags, key: str) -> list[str]:
    """A tag's values. GraphML holds a list as its text, "['a', 'b']"."""
    value = tags.get(key)
    if value is None:
        return []
    parts = (part.strip("[](){}'\" ").lower() for part in re.split("[,;|]", str(value)))
    return [part for part in parts if part not in GAPS]


def street_of(tags: Tags) -> str:
    """The name, or else the road's number. Those of joined ways are sorted, since OSMnx lists them in any order."""
    for key in ("name", "ref"):
        if names := sorted(set(_texts(tags.get(key)))):
            return " / ".join(names)
    return ""


def _texts(value: Any) -> list[str]:
    """As they were written. Unlike other values, a name may hold commas, quotes and capitals."""
    if isinstance(value, str) and _LIST.fullmatch(value):
        with suppress(SyntaxError, ValueError):
            value = ast.literal_eval(value)
    parts = value if isinstance(value, (list, tuple, set)) else [value]
    texts = (as_id(str(part)) if isinstance(part, Real) else part for part in parts)
    return [text.strip() for text in texts if isinstance(text, str) and text.strip() not in ("", "nan")]


def number(text: Any) -> float:
    """NaN for anything but a finite number."""
    try:
        value = float(text)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if abs(value) < 1e30 else math.nan


def _side(tags: Tags) -> str:
    return {None: "", False: ":forward", True: ":backward"}[is_reversed(tags)]


def _is_open(tags: Tags) -> bool | None:
    """By the most specific tag of access, if there is one. Of "delivery;destination", the wider counts."""
    for key in (key + side for key in _ACCESS for side in (_side(tags), "")):
        if values(tags, key):
            parts = (values({key: part}, key) for part in str(tags[key]).split(","))  # of a list, each must be open
            return not any(part and set(part) <= set(_NOT_FOR_ALL.split()) for part in parts)
    return None


def class_of(tags: Tags) -> RoadClass | None:
    """The least of the classes of an edge's parts. None if cars may not use them all."""
    classes = [road_class(name) for name in values(tags, "highway") or [""]]
    return None if _is_open(tags) is False or None in classes else min(filter(None, classes))


def is_barrier(tags: Tags) -> bool:
    """Whether a node lets no car pass. A gate does unless it says otherwise, and a bollard does not."""
    kinds, is_open = values(tags, "barrier"), _is_open(tags)
    return bool(kinds) and (not set(kinds).isdisjoint(_BLOCKS.split()) if is_open is None else not is_open)


def is_circle(tags: Tags) -> bool:
    return not {"roundabout", "circular"}.isdisjoint(values(tags, "junction"))


def speed_of(tags: Tags) -> float:
    """In m/s, or NaN. Several limits are taken to hold over equal lengths."""
    for key in (f"maxspeed{_side(tags)}", *_SPEEDS):
        if speeds := [speed for speed in map(_speed, values(tags, key)) if speed > 0]:
            return harmonic_mean(speeds) if speeds[1:] else speeds[0]
    return math.nan


def _speed(text: str) -> float:
    if match := _SPEED.fullmatch(text):
        return float(match[1]) * (find_unit(match[2] or "km/h", "speed") or math.nan)
    return WALKING_PACE if text == "walk" else implied_speed(text)


def directions_of(tags: Tags) -> tuple[bool, ...]:
    """For each direction that a raw way has, whether it is backward. One that changes with the hour has none."""
    stated = " ".join(values(tags, "oneway"))
    if stated in ("-1", "reverse", "reversible"):
        return () if stated == "reversible" else (True,)
    implied = not stated and (is_circle(tags) or values(tags, "highway") == ["motorway"])
    return (False,) if implied or is_one_way(tags) else (False, True)


def is_one_way(tags: Tags) -> bool | None:
    stated = values(tags, "oneway")
    return all(value in ("true", "yes", "1", "1.0", "-1", "reverse") for value in stated) if stated else None


def is_reversed(tags: Tags) -> bool | None:
    """Whether an edge runs against its way. None if its parts differ, or it does not say."""
    return {"true": True, "false": False}.get(" ".join(values(tags, "reversed")))


def arrows_of(tags: Tags, one_way: bool) -> str:
    """The arrows of the lanes in the edge's direction, from left to right. Of joined ways, the widest one's count."""
    keys = ["turn:lanes" + _side(tags)] * bool(_side(tags)) + ["turn:lanes"] * one_way
    texts = next((own for key in keys if key in tags and (own := _texts(tags[key]))), [])
    widest = {text.lower() for text in texts if text.count("|") == max(own.count("|") for own in texts)}
    return widest.pop() if len(widest) == 1 and len(texts[0]) < 1000 else ""


def lanes_of(tags: Tags, one_way: bool) -> float:
    """In the edge's direction, or NaN. The narrowest part counts. The tag `lanes` is for both directions."""

    def least(key: str) -> float:
        return min((lanes for lanes in map(number, values(tags, key)) if 0.5 <= lanes <= 50), default=math.nan)

    def marked(own: Tags) -> float:
        arrows = arrows_of(own, one_way) if not _ARROWS.isdisjoint(own) else ""
        return arrows.count("|") + 1.0 if 0 < arrows.count("|") < 50 else math.nan

    total, backward = least("lanes"), is_reversed(tags)
    if not one_way and backward is not None:
        own, other = ("lanes:backward", "lanes:forward") if backward else ("lanes:forward", "lanes:backward")
        for lanes in (least(own), total - least(other)):
            if lanes > 0:
                return lanes
        if len(values(tags, "lanes")) < 2:
            for lanes in (marked(tags), total - marked({**tags, "reversed": not backward})):
                if lanes > 0 and not lanes >= total:
                    return lanes
    if one_way and math.isnan(total):
        return marked(tags)
    return total if one_way or math.isnan(total) else max(total / 2, 1.0)
