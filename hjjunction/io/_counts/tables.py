"""Tables with a row for each count, which name its road by an id, two nodes, coordinates or streets."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.io._counts.places import Found, Heading, Map, headings_in
from hjjunction.io._counts.rows import Rows, added_up, duration
from hjjunction.io._tables.cells import is_number
from hjjunction.io._tables.table import Table, column_key, unit_in_name
from hjjunction.io._tables.timestamps import DAY
from hjjunction.io._tables.unit_names import HOUR, KMH, MPH, find_unit
from hjjunction.traffic._intersections.intervals import clock_times, is_clock
from hjjunction.traffic._intersections.sheets.choices import find_day, several
from hjjunction.traffic._intersections.sheets.tally import Choice


def _names(*words: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words for ending in ("", "_id"))


def _timed(*words: str) -> tuple[str, ...]:
    return tuple(
        word + unit for word in words for unit in ("", "_s", "_sec", "_seconds", "_min", "_minutes", "_h", "_hour")
    )


_ROAD = _names("road", "link", "edge", "from_road", "from_link", "from_edge", "ib_link")
_TO_ROAD = _names("to_road", "to_link", "to_edge", "ob_link")
_FROM_NODE, _TO_NODE = _names("from_node", "a_node", "init_node"), _names("to_node", "b_node", "term_node")
_VIA_NODE = _names("via_node", "via")
LONGITUDE, LATITUDE = ("longitude", "lon", "lng", "long"), ("latitude", "lat")
_X, _Y = ("x", "x_coord", "easting"), ("y", "y_coord", "northing")
_STREET = ("street", "street_name", "road_name", "on_street")
_BEFORE, _AFTER = ("cross_street", "at", "at_street", "before", "to_street"), ("from_street", "after")
_DIRECTION = ("direction", "dir", "heading", "bearing", "bound", "travel_direction", "direction_of_travel")
_SITE = ("site", "site_id", "site_name", "station", "station_id", "counter", "counter_id", "location", "name", "id")
_COUNT = ("count", "counts", "volume", "vehicles", "obs_volume", "interval_nVehContrib", "entered", "total")
_FLOW = ("flow", "vph", "veh_h", "flow_vph", "flow_veh_h", "volume_vph", "count_vph")
_SPEEDS = ("speed", "mean_speed", "average_speed", "avg_speed", "obs_speed", "interval_harmonicMeanSpeed")
_SPEED = tuple(word + unit for word in _SPEEDS for unit in ("", "_kmh", "_kph", "_km_h", "_mph", "_mps"))
_START = (
    *_timed("start", "start_time", "begin", "time"),
    "time_period",
    "timestamp",
    "datetime",
    "hour",
    "minute",
    "period",
)
_END, _DURATION = _timed("end", "end_time"), _timed("duration", "interval")
_PARTS = ("lane", "lane_id", "class", "vehicle_class", "vehicle_type")
EXPECTED = (*_ROAD, *_FROM_NODE, *_TO_NODE, *LONGITUDE, *LATITUDE, *_STREET, *_COUNT, *_FLOW, "detector", "qPKW")
_HOURS = re.compile(r"(\d\d?)(\d\d)?\s*(?:[_\u2013-]|to)\s*(\d\d?)(\d\d)?")  # 06-07, or 0700_0800 as GMNS has it
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_HALF_OF_DAY = re.compile(r"\d\s*[ap]\.?m\b|(?<![\d:])(1[3-9]|2[0-4])[:h]?\d\d(:\d\d)?$", re.IGNORECASE)  # PM, or 13:00
_SHORTEST = 30.0  # s; counts with no unit of time that are shorter are more likely in hours or minutes


def is_table_of_roads(table: Table) -> bool:
    """And not of a junction's movements."""
    names_turns = table.find("movement", "turn", "approach", "NBT", "SBT", "EBT", "WBT")
    has_place = table.find(*LONGITUDE, *_X, *_STREET, "from") and not names_turns
    return bool(table.find(*_COUNT, *_FLOW, *_SPEED) and (table.find(*_ROAD, *_FROM_NODE) or has_place))


def table_rows(table: Table, on_map: Map, choice: Choice) -> Rows:
    if kind := table.find("measurement_type"):  # Path4GMNS also lists the totals of zones
        are_links = [cell.casefold() in ("link", "") for cell in table.text(kind)]
        if others := are_links.count(False):
            warn(f"{table.source}: {how_many(others, 'row[s] [is|are]')} not of links, and left out.")
        table = table.select(are_links)
    table = _of_one_day(table.without_total(table.header[0]), choice.day)
    if not len(table):
        raise InputError(f"{table.source} has no rows of counts.")
    start, end, clock = _times(table, choice)
    if choice.period is not None and clock == "none":
        raise InputError(f"period is {choice.period!r}, but {table.source} has no times. Leave it out.")
    column = table.find(*_COUNT, *_FLOW)
    is_flow = column is not None and (
        column == table.find(*_FLOW) or re.search(r"/ ?h|vph|per hour", column.casefold())
    )
    counts = table.numbers(column, least=0) * ((end - start) / HOUR if is_flow else 1.0)
    rows = pd.DataFrame({"start": start, "end": end, "count": counts, "speed": _speeds(table, on_map)})
    if marked := table.find("held_out"):
        rows["held_out"] = [cell.casefold() in ("1", "1.0", "true", "yes") for cell in table.text(marked)]
    rows = _placed(rows, table, on_map)
    if table.find(*_PARTS):
        rows = added_up(rows, [name for name in ("road", "to_road", "start", "end", "site") if name in rows])
    _check_speeds(rows, table, on_map)
    return Rows(table.source, rows, clock)


def _placed(rows: pd.DataFrame, table: Table, on_map: Map) -> pd.DataFrame:
    """With each row's road. Each way of a count of both gets half of it."""
    columns, find, is_matched = _finder(table, on_map)
    keys, found = list(zip(*columns, strict=True)), dict[Any, list[Found]]()
    sites, labels = table.text(table.find(*_SITE) if is_matched else table.find(*_SITE[:3])), {}
    problems = []
    for row, key in enumerate(keys):
        if key not in found:
            labels[key] = ", ".join(
                f"{own:.8g}" if isinstance(own, float) else own for own in key[:-1] if own and own == own
            )
            try:
                found[key] = find(*key)
            except InputError as error:
                name = sites[row] or labels[key] * is_matched
                found[key] = []
                problems.append(f"{table.where(row)}{f' ({name})' * bool(name)}: {error}")
    if problems:
        more = f"\n{len(problems) - 3:,} more cannot be placed either." * (len(problems) > 3)
        raise InputError("\n".join(problems[:3]) + more)
    ways = np.array([len(found[key]) for key in keys])
    if halved := sum(len(own) > 1 for own in found.values()):
        warn(
            f"{table.source}: {how_many(halved, 'count[s] of both directions [was|were]')} shared equally between them."
        )
    rows["count"] /= ways
    if is_matched or any(sites):
        rows["site"] = [site or labels[key] * is_matched for site, key in zip(sites, keys, strict=True)]
    rows = rows.loc[rows.index.repeat(ways)].reset_index(drop=True)
    rows["road"], rows["to_road"], distance = map(list, zip(*(own for key in keys for own in found[key]), strict=True))
    return rows.assign(distance=np.array(distance) / on_map.metres) if np.isfinite(distance).any() else rows


def _finder(table: Table, on_map: Map) -> tuple[list[Any], Callable[..., list[Found]], bool]:
    """The columns that place a row, what finds its roads from their cells, and whether that is a match and no id.

    Nodes come first, since the files that have them may number their links in another way.
    """
    network, start, end, road = on_map.network, table.find(*_FROM_NODE), table.find(*_TO_NODE), table.find(*_ROAD)
    onward, street = table.find(*_TO_ROAD), table.find(*_STREET)
    if not (road or start or street) and table.find("from") and not is_clock(table.first("from")):
        ends = table.require("from"), table.require("to")
        if set(table.ids(ends[0])) <= set(network.nodes):
            start, end = ends
        else:
            road, onward = ends
    if start and end:

        def by_nodes(first: str, via: str, last: str) -> list[Found]:
            return [(on_map.between(first, via or last), on_map.between(via, last) if via else None, np.nan)]

        return [table.ids(start), table.text(table.find(*_VIA_NODE)), table.ids(end)], by_nodes, False
    is_lonlat = bool(table.find(*LONGITUDE))
    x, y = (table.require(*own) for own in (LONGITUDE, LATITUDE)) if is_lonlat else (table.find(*_X), table.find(*_Y))
    direction = table.find(*_DIRECTION)
    if road and not street and (x or direction) and network.roads.keys().isdisjoint(table.ids(road, required=False)):
        road, street = None, road if column_key(road) == "road" and network.streets else None  # its name, or another id
    if road:

        def by_id(name: str, to: str) -> list[Found]:
            return [(name := on_map.road(name), on_map.onward(name, to) if to else None, np.nan)]

        table.ids(road)  # refuses a blank
        return [table.text(road), table.text(onward)], by_id, False

    def by_place(x: float, y: float, street: str, before: str, after: str, direction: str) -> list[Found]:
        def one(heading: Heading | None) -> Found:
            if x == x and y == y:
                name, distance = on_map.near(on_map.point(x, y, is_lonlat), heading, street)
                return name, None, distance
            if not street:
                raise InputError("it has neither coordinates nor a street.")
            return on_map.on_street(street, heading, before, after), None, np.nan

        if (headings := headings_in(direction)) is not None:
            return [one(headings[0] if headings else None)]
        return on_map.both_ways(one)

    points = [[own if own == own else np.nan for own in table.numbers(column).tolist()] for column in (x, y)]
    streets = map(table.text, (street, table.find(*_BEFORE), table.find(*_AFTER), direction))
    return [*points, *streets], by_place, True


def _of_one_day(table: Table, day: str | None) -> Table:
    cells = table.text(table.find("date", "day"))
    if not any(cells):
        cells = [found[0] if (found := _DATE.search(cell)) else "" for cell in table.text(table.find(*_START))]
    days = list(dict.fromkeys(filter(None, cells)))
    if day is None and len(days) > 1:
        raise several("day", days, table.source)
    chosen = day and find_day(day, days, table.source)
    return table.select([not chosen or cell == chosen for cell in cells])


def _times(table: Table, choice: Choice) -> tuple[Array, Array, str]:
    """Each row's start and end (s), and their clock."""
    first, last, lasting = table.find(*_START), table.find(*_END), table.find(*_DURATION)
    if not first and is_clock(table.first(table.find("from"))):
        first, last = table.find("from"), table.find("to")
    if lasting and not is_number(table.first(lasting)):
        first, lasting = first or lasting, None
    if not table.first(first):
        first = None
    is_numbered = is_number(table.first(first))
    unit = _unit(first) if is_numbered else None
    ends = np.full(len(table), np.nan)
    if is_numbered:
        starts = table.numbers(first, required=True, least=0) * (unit or 1.0)
        ends = table.numbers(last, required=True) * (_unit(last) or unit or 1.0) if last else ends
    elif first:
        starts, ends = _clocks(table, first).T
        ends = _clocks(table, last)[:, 0] if last else ends
        starts, ends = _past_noon(table, first, last, starts, ends)
        if (pauses := np.diff(distinct := np.unique(starts))).max(initial=0) > 0.75 * DAY:  # they pass midnight
            starts = starts + DAY * (starts <= distinct[pauses.argmax()])
        ends = starts + np.where(ends == starts, 0.0, DAY - (starts - ends) % DAY)
    else:
        starts = np.zeros(len(table))
    if np.isnan(ends).any():
        steps = np.diff(np.unique(starts))
        if lasting:
            ends = starts + table.numbers(lasting, required=True) * (_unit(lasting) or unit or 1.0)
        else:
            ends = starts + (choice.interval or (steps.min() if steps.size else duration(table.source, choice)))
    table.refuse(ends <= starts, last or lasting or first, "a count must end after it starts")
    if unit is None and (ends - starts).max() < _SHORTEST:
        name = column_key(lasting or first)
        raise InputError(
            f"{table.source}: read as seconds, no count lasts more than {(ends - starts).max():g} s. Name the unit "
            f"of its times, as in {name}_min or {name}_h, or write them as 07:15."
        )
    return starts, ends, "none" if not first else "run" if is_numbered and unit != HOUR else "day"


def _past_noon(table: Table, column: str, last: str | None, starts: Array, ends: Array) -> tuple[Array, Array]:
    """A clock of 12 hours without AM or PM goes from 12:45 to 1:00. What follows is in the afternoon."""
    times = np.column_stack([starts, np.where(ends >= DAY / 2 + HOUR, ends - DAY / 2, ends)])  # as they were written
    known = times[~np.isnan(times)]
    steps = np.diff(known)
    turns_over = (known[:-1] >= DAY / 2) & (steps < 0) & (steps + DAY / 2 <= HOUR)
    if known.min() < HOUR or known.max() >= DAY / 2 + HOUR or not turns_over.any():
        return starts, ends
    if any(_HALF_OF_DAY.search(cell) for cell in {*table.text(column), *table.text(last)}):
        return starts, ends
    distinct = np.unique(known)
    pauses = np.flatnonzero(np.diff(distinct) > HOUR)
    if pauses.size > 1:
        raise InputError(
            f"{table.source}: the column {column!r} goes from 12 o'clock to 1, and does not show which of its other "
            "times are in the afternoon. Add AM and PM, or write 1:00 as 13:00."
        )
    if pauses.size:  # without one, the counts run from 1:00 to noon, and then begin again for another road
        times += DAY / 2 * (times <= distinct[pauses[0]])
    return times[:, 0], times[:, 1]


def _unit(column: str | None) -> float | None:
    return find_unit(column_key(column).rpartition("_")[2], "time")


def _clocks(table: Table, column: str) -> Array:
    """Each cell's time of day, and its second one or NaN."""
    cells, times = table.text(column), {}
    for cell in dict.fromkeys(cells):
        hours = _HOURS.fullmatch(cell)
        text = "{}:{}-{}:{}".format(*hours.groups("00")) if hours else cell
        if not is_clock(text):
            raise table.error(cells.index(cell), column, "a time such as 07:15 or 07:00-08:00 is needed")
        times[cell] = clock_times([text])[0]
    return np.array([times[cell] for cell in cells])


def _speeds(table: Table, on_map: Map) -> Array:
    """In the network's units, which are also those of a column that names none."""
    column = table.find(*_SPEED)
    speeds, stated = table.numbers(column, least=0), _speed_unit(column)
    own = MPH if on_map.network.units == "us" else KMH
    return np.where(speeds > 0, speeds * (stated or own) / own, np.nan)


def _speed_unit(column: str | None) -> float | None:
    return find_unit(unit_in_name(column) or column_key(column).replace("km_h", "kmh").rpartition("_")[2], "speed")


def _check_speeds(rows: pd.DataFrame, table: Table, on_map: Map) -> None:
    """Miles an hour that are read as kilometres would look like queues on all fast roads."""
    free = np.array([on_map.network.roads[road].diagram.free_speed for road in rows["road"]])
    ratios = (rows["speed"] / free)[free >= 80].dropna()
    column = table.find(*_SPEED)
    if on_map.network.units == "metric" and len(ratios) > 2 and not _speed_unit(column) and 0.5 < ratios.max() < 0.75:
        warn(
            f"{table.source}: the column {column!r} was read in km/h, so all its fast roads are congested. If it is in "
            "miles an hour, name it 'speed_mph'."
        )


def unknown_layout(table: Table) -> InputError:
    daily = " A daily total says nothing of one hour's queues." * bool(table.find("aadt", "adt", "dtv"))
    return InputError(
        f"{table.source} needs a column 'count', and one of these: 'road'; 'from_node' and 'to_node'; 'longitude', "
        f"'latitude' and 'direction'; or 'street' and 'direction'. Or it needs movements, such as NBL. It has "
        f"{listed(table.header, 12)}.{daily}"
    )
