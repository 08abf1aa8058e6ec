"""The links of a TNTP network, and what its header says of their units."""

import re
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction.io._networks.common.capacities import CostOptions, read_heading
from hjjunction.io._networks.common.coordinates import Coordinates
from hjjunction.io._networks.common.links import Links, check_size, read_bpr, unique_names
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.tntp_text import TntpText, stated_number
from hjjunction.io._networks.common.unit_evidence import (
    TIMES,
    Unit,
    check_speeds,
    named_size,
    ratio,
    sensible_times,
    settle_length,
    typical,
)
from hjjunction.io._tables.table import Table, column_key
from hjjunction.io._tables.unit_names import Kind, find_unit, option

_NEEDED = ["init_node", "term_node", "capacity", "length", "free_flow_time"]
_COLUMNS = [*_NEEDED, "b", "power", "speed", "toll", "link_type"]
_IN_HEADER: dict[Kind, str] = {"length": "length", "time": "time|fftt", "speed": "speed(?:[ _]limit)?"}
_BRACKETS = r"[(\[]([^()\[\]]{1,30})[)\]]"
_OTHER_NAMES = {"alpha": "b", "beta": "power", "speed_limit": "speed", "number_of_lanes": "lanes", "num_lanes": "lanes"}


class Units(NamedTuple):
    length: Unit | None
    time: Unit | None
    speed: Unit | None


def column_names(file: TntpText) -> list[str]:
    """The columns have a fixed order, unless a header names them in another. Lanes may follow, under any header."""
    width = len(next(file.body(), (0, ""))[1][:10_000].replace(";", " ").split())
    found = []
    for line in [*file.above[-1:], file.metadata.get("ORIGINAL HEADER", "")]:
        words = re.sub(rf"{_BRACKETS}|;| (per|in) \w+", " ", line).strip("~ \t").split()[:100]
        keys = [
            re.sub("^(capacity|length|free_flow_time|speed)_(?!limit).*", r"\1", column_key(word)) for word in words
        ]
        named = [_OTHER_NAMES.get(key, key) for key in keys]
        if set(_NEEDED) <= set(named) and len(named) < 100:
            found.append(named)
        elif "lanes" in named[5:] and len(named) == width:
            found.append([*_NEEDED, *named[5:]])
        elif named[-1:] == ["lanes"] and 5 < width <= len(_COLUMNS) + 1:  # names of several words cannot be counted
            found.append([*_COLUMNS[: width - 1], "lanes"])
    return unique_names(max(found, key=lambda names: "lanes" in names, default=_COLUMNS))


def _stated(header: str, kind: Kind) -> Unit | None:
    """As in "Length (ft)", "length_km" or "length in miles"."""
    pattern = rf"(?:{_IN_HEADER[kind]})(?: ?{_BRACKETS}|(?:_in_| in |_)([a-z/]+))"
    for names in re.findall(pattern, header, re.IGNORECASE):
        if size := find_unit(name := "".join(names), kind):
            return Unit(name, size, "the file's header")
    return None


def read_links(
    table: Table, file: TntpText, coordinates: Coordinates, given: Units, costs: CostOptions, notes: Notes
) -> Links:
    check_size(len(table), table.source)
    header = " ".join([*file.above[-1:], file.metadata.get("ORIGINAL HEADER", "")])
    tails, heads = _node_numbers(table, "init_node"), _node_numbers(table, "term_node")
    capacity, lanes = _capacities(table, header, costs, notes)
    length, time = (table.numbers(column, required=True, least=0) for column in ("length", "free_flow_time"))
    spans = coordinates.distances(tails, heads)
    length_unit = settle_length(length, spans, coordinates, given.length or _stated(header, "length"), notes)
    metres = length * length_unit.size
    seconds, time_unit = _seconds(table, header, metres, time, given, notes)
    speed = metres / np.where((seconds > 1e-12) & (length > 0), seconds, np.nan)
    check_speeds(
        speed, notes, f"lengths in {length_unit.name} and times in {time_unit.name}", ["length_unit", "time_unit"]
    )

    pairs = [f"{tail}>{head}" for tail, head in zip(tails, heads, strict=True)]
    duplicates = len(pairs) - len(set(pairs))
    notes.count(
        "duplicate_links", duplicates, "link[s] [joins|join] the same nodes as another, and [was|were] kept beside it."
    )
    per_toll, per_length = (
        (stated_number(file.metadata, f"{tag} FACTOR", table.source) or 0) * time_unit.size
        for tag in ("TOLL", "DISTANCE")
    )
    column = table.find("toll")
    tolls = table.numbers(column, least=0) if per_toll or costs.toll else table.optional_numbers(column)
    tolls, penalties, per_toll = costs.route_costs(tolls, length, (per_toll, per_length), notes)
    (alpha, beta), names = read_bpr(table, table.find("b"), table.find("power")), unique_names(pairs)
    links = Links(names, tails, heads, metres, speed, capacity, lanes, seconds, alpha, beta, tolls, penalties, per_toll)
    notes.count(
        "links_left_out", (capacity == 0).sum(), "link[s] [has|have] no capacity, and [was|were] left out.", alert=True
    )
    return links.take(np.flatnonzero(capacity).tolist())


def _node_numbers(table: Table, column: str) -> list[str]:
    ids = table.ids(column)
    table.refuse([not (node.isascii() and node.isdigit()) for node in ids], column, "a node's number is needed")
    return ids


def _capacities(table: Table, header: str, costs: CostOptions, notes: Notes) -> tuple[Array, Array]:
    """In veh/h for the link, and the lanes."""
    words = re.findall(rf"capacity(?: ?{_BRACKETS}|(_\w+| per \w+))", header, re.IGNORECASE)
    heading = read_heading(" ".join(map("".join, words)))
    capacity = costs.hourly(table.numbers("capacity", required=True, least=0), heading, table.source, notes)
    lanes = table.numbers(table.find("lanes"), least=0)
    lanes, per = np.where(lanes > 0, lanes, np.nan), costs.per or heading.per
    if per is None:
        other = f" If they are for a lane, set {option('capacity_per')}." if (lanes > 1).any() else ""
        (notes.alert if other else notes.add)(f"Capacities were read as for a whole link.{other}")
    else:
        notes.add(f"Capacities are for a {per}, from {option('capacity_per') if costs.per else 'the header'}.")
    if per == "lane":
        note = "link[s] [has|have] a capacity for a lane, but no column 'lanes' says how many. [It|They] got one."
        notes.count("default_lanes", np.isnan(lanes).sum(), note, alert=True)
        capacity = capacity * np.nan_to_num(lanes, nan=1.0)
    return capacity, lanes


def _seconds(table: Table, header: str, metres: Array, time: Array, given: Units, notes: Notes) -> tuple[Array, Unit]:
    """The free-flow times, and the unit of the file's."""
    unit, speed_unit = given.time or _stated(header, "time"), given.speed or _stated(header, "speed")
    lengths = metres[(metres > 0) & (time > 0)]
    all_equal = lengths.size > 2 and not np.ptp(time[time > 0]) and lengths.max() > 2 * lengths.min()
    speeds = table.optional_numbers(table.find("speed") if all_equal or speed_unit else None)
    at_speed = metres / np.where(speeds > 1e-9, speeds * (speed_unit.size if speed_unit else np.nan), np.nan)
    if all_equal:
        claim = f"All {lengths.size:,} free-flow times are {typical(time):g}, whatever the length, as placeholders are"
        if speed_unit and (at_speed > 0).any():
            notes.alert(f"{claim}. The speeds stand in for them, in {speed_unit.name}, from {speed_unit.origin}.")
            unit = unit or Unit("min", 60.0, "TNTP")
            return np.where(at_speed > 0, at_speed, time * unit.size), unit
        advice = f"To use the column of speeds, set {option('speed_unit')}" if (speeds > 0).any() else "Correct them"
        notes.alert(f"{claim}, so the speeds that follow from them mean nothing. {advice}.")
    elif unit is None and (name := named_size(ratio(at_speed, time), TIMES)):
        unit = Unit(name, TIMES[name], "the lengths and speeds")
    elif given.speed:
        notes.alert(f"{option('speed_unit')} changed nothing: the free-flow times give the speeds.")
    if unit is None:
        sensible = sensible_times(ratio(metres, time))
        hint = f" The median free speed would be {sensible}." if sensible else ""
        raise InputError(f"{notes.source}: no unit is stated for free-flow times. Set {option('time_unit')}.{hint}")
    notes.add(f"Times are in {unit.name}, from {unit.origin}.")
    return time * unit.size, unit
