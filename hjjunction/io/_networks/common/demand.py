"""Origin-destination tables: a list of pairs, a matrix, an OMX or TNTP file, or any of them in memory."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import HDF5
from hjjunction.io._networks.common.classes import Settings
from hjjunction.io._networks.common.contents import TNTP_ORIGIN
from hjjunction.io._networks.common.departures import time_reader
from hjjunction.io._networks.common.omx import read_omx
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.tntp_text import check_stated, trips_table
from hjjunction.io._tables.cells import as_id, is_number
from hjjunction.io._tables.parsing import parse_table
from hjjunction.io._tables.table import Table, column_key
from hjjunction.io._tables.unit_names import option
from hjjunction.io._tables.workbooks import sheet_source, sheets_in
from hjjunction.traffic._routing.trips import TripsLike, trip_rows

DemandLike: TypeAlias = PathLike | TripsLike
Ids: TypeAlias = Literal["zones", "nodes"]


def _end_names(*words: str) -> tuple[str, ...]:
    kinds = ("zone_id", "zone", "taz", "node_id", "node", "id")
    return (words[0], *(f"{word}_{kind}" for kind in kinds for word in words), *words[1:])


ORIGIN, DESTINATION = _end_names("origin", "o", "orig", "from"), _end_names("destination", "d", "dest", "to")
TRIPS = ("trips", "volume", "total", "demand", "flow", "value")
CLASS = ("vehicle_class", "class", "use", "mode", "agent_type")
ESTIMATED = "ESTIMATED from counts, between "  # zones or nodes


@dataclass(frozen=True)
class Demand:
    """The rows of a table that have trips. `where(row)` is a row's place, for messages."""

    origins: list[str]
    destinations: list[str]
    counts: Array
    where: Callable[[int], str]
    ids: Ids | None = None  # what the table says that its ids are
    blanks: int = 0
    times: Callable[[Notes], Array] | None = None  # reads each row's (start, end), if the table has them
    tables: tuple[Table, ...] = ()  # its lists of pairs, which may have further columns
    is_estimated: bool = False  # then it is as a fit to counts wrote it, and its `ids` are sure
    classes: Sequence[str | None] = ()  # by row, if any has one


Take: TypeAlias = Callable[[list[str], str], Demand]  # the sum of these matrices, which this option has named


def read_demand(
    demand: DemandLike | Table, matrices: list[str], classes: Settings, lookup: str | None, notes: Notes
) -> Demand:
    """`matrices` are those of the file that are wanted, and `lookup` is one of its ways to number zones.

    With `classes`, a column says whose each row is; or else each has its own matrices, beside any that are wanted.
    """
    by_class = {name: own for name, settings in classes.items() if (own := settings.get("matrix", [name]))}
    take, tables = _opened(demand, list(dict.fromkeys(chain(matrices, *by_class.values()))), lookup, notes)
    is_listed = len(tables) == 1 and _has_pairs(tables[0]) and tables[0].find(*CLASS)
    if classes and is_listed and not any(own.get("matrix") for own in classes.values()):
        found = _from_table(tables[0], matrices, classes=classes)
    elif by_class:
        parts = [_of_class(take(matrices, "matrix"), None)] if matrices else []
        found = _joined(parts + [_of_class(take(own, "classes"), name) for name, own in by_class.items()])
    else:
        found = take(matrices, "matrix")
    notes.count("blank_trips", found.blanks, "cell[s] of the demand [is|are] blank, and [stands|stand] for no trips.")
    return found


def _of_class(demand: Demand, name: str | None) -> Demand:
    return replace(demand, classes=[name] * len(demand.origins))


def _opened(demand: DemandLike | Table, asked: list[str], lookup: str | None, notes: Notes) -> tuple[Take, list[Table]]:
    if isinstance(demand, list) and demand and all(isinstance(each, os.PathLike) for each in demand):
        raise InputError(f"{option('demand')} takes one table, not a list of files. Put all the trips in one.")
    raw = notes.files.read_bytes(as_path(demand)) if isinstance(demand, (str, os.PathLike)) else b""
    if raw.startswith(HDF5):
        return partial(_from_omx, raw, str(as_path(demand)), asked, lookup, notes), []
    if lookup is not None:
        raise InputError(f"{option('zone_lookup')} is for OMX files, and the demand is not one. Leave it out.")
    if not isinstance(demand, (str, os.PathLike)):
        table = demand if isinstance(demand, Table) else _in_memory(demand)
        return partial(_from_table, table), [table]
    sheets = sheets_in(raw, path := as_path(demand), notes.files)
    if TNTP_ORIGIN.search(text := sheets.get("", "")) or "<END OF" in text:
        return partial(_from_tntp, text, str(path), notes), []
    tables = {
        name: parse_table(text, sheet_source(path, name, len(sheets)), ORIGIN + DESTINATION + TRIPS)
        for name, text in sheets.items()
    }
    return partial(_from_sheets, tables, path), [own for own in tables.values() if _has_pairs(own) or _is_matrix(own)]


def _from_omx(
    raw: bytes, source: str, asked: list[str], lookup: str | None, notes: Notes, matrices: list[str], asker: str
) -> Demand:
    origins, destinations, counts, blanks = read_omx(raw, source, matrices, asker, asked, lookup, notes)
    return Demand(origins, destinations, counts, lambda _: source, "zones", blanks)


def _from_tntp(text: str, source: str, notes: Notes, matrices: list[str], asker: str) -> Demand:
    table, metadata = trips_table(text, source)
    found = _from_table(table, matrices, asker)
    check_stated(metadata, "TOTAL OD FLOW", float(found.counts.sum()), source, notes, slack=1e-3)
    return replace(found, ids="zones", tables=())


def _from_sheets(tables: Mapping[str, Table], path: Path, matrices: list[str], asker: str) -> Demand:
    if matrices and set(matrices) <= set(tables):
        return _joined([_from_table(tables[name], []) for name in matrices])
    usable = [name for name, table in tables.items() if _has_pairs(table) or _is_matrix(table)]
    if len(usable) > 1:
        raise InputError(
            f"{path} has trips on {len(usable)} sheets: {listed(usable, 20)}. Set {option(asker)} to the one to "
            "read, or to several to add them up."
        )
    return _from_table(tables[(usable or list(tables))[0]], matrices, asker)


def _joined(parts: list[Demand]) -> Demand:
    starts = np.cumsum([0] + [len(part.origins) for part in parts])

    def where(row: int) -> str:
        at = int(np.searchsorted(starts, row, "right")) - 1
        return parts[at].where(row - starts[at])

    timed = [part.times for part in parts if part.times]
    return replace(
        parts[0],
        origins=[name for part in parts for name in part.origins],
        destinations=[name for part in parts for name in part.destinations],
        counts=np.concatenate([part.counts for part in parts]),
        where=where,
        classes=[name for part in parts for name in part.classes],
        tables=tuple(table for part in parts for table in part.tables),
        blanks=sum(part.blanks for part in parts),
        times=(lambda notes: np.concatenate([read(notes) for read in timed])) if len(timed) == len(parts) else None,
    )


def _has_pairs(table: Table) -> bool:
    table.mend_cut_names(ORIGIN + DESTINATION)
    return bool(table.find(*ORIGIN) and table.find(*DESTINATION))


def labelled(trips: Any) -> Any:
    """A fitted table with the column that says so, which a file needs in place of the frame's `attrs`."""
    return trips.assign(source=ESTIMATED + ids) if (ids := trips.attrs.get("estimated")) else trips


def _in_memory(demand: Any) -> Table:
    if hasattr(demand, "itertuples"):
        table = Table.from_frame(labelled(demand), "demand")
        return table if _has_pairs(table) else Table.from_frame(demand.reset_index(allow_duplicates=True), "demand")
    rows = trip_rows(demand, "demand")
    columns = [[str(row[column]) for row in rows] for column in range(3)]
    return Table("demand", ["origin", "destination", "trips"], columns, list(range(len(rows))))


def _from_table(table: Table, matrices: list[str], asker: str = "matrix", classes: Settings | None = None) -> Demand:
    """`matrices` name the columns of trips, if the usual one is not wanted. With `classes`, a column names them."""
    if not _has_pairs(table) and not table.find(*DESTINATION) and _is_matrix(table):
        if matrices:
            raise InputError(f"{option(asker)} is {matrices[0]!r}, but {table.source} is one matrix. Leave it out.")
        return _from_matrix(table)
    origin, destination = (table.find(*names) or table.require(*names[:3]) for names in (ORIGIN, DESTINATION))
    table = table.without_total(destination)
    others = [name for name in table.header if name not in (origin, destination)]
    if not matrices and others and not table.find(*TRIPS):
        raise InputError(
            f"{table.source} has no column 'trips' (or {', '.join(TRIPS[1:])}). Set {option('matrix')} to the one that "
            f"holds them: {listed(others, 20)}."
        )
    if asker == "classes" and (lacking := [name for name in matrices if not table.find(name)]):
        raise InputError(
            f"{option('classes')} needs the trips of {lacking[0]!r}, but {table.source} has no such column, nor one "
            f"named {CLASS[0]!r}. Set that class's matrix to any of {listed(others, 20)}."
        )
    columns = map(table.require, matrices) if matrices else [table.require(*TRIPS)]
    values = np.array([table.numbers(name, least=0) for name in columns])
    counts, words = np.nansum(values, axis=0), column_key(table.full_name(origin))
    whole, table = table, table.select(counts > 0)
    ids: Ids | None = "nodes" if "node" in words else "zones" if "zone" in words or "taz" in words else None
    blanks = int(np.isnan(values).sum())
    ends = table.ids(origin), table.ids(destination)
    found = Demand(*ends, counts[counts > 0], table.where, ids, blanks, time_reader(table), (whole,))
    found = replace(found, classes=_row_classes(table, classes)) if classes else found
    source = table.find("source")
    for kind in get_args(Ids):
        if table.first(source) == ESTIMATED + kind and set(table.text(source)) == {ESTIMATED + kind}:
            origins, destinations = ([re.sub("^'(?=[=+@-])", "", name) for name in own] for own in ends)
            return replace(found, origins=origins, destinations=destinations, ids=kind, is_estimated=True)
    return found


def _row_classes(table: Table, classes: Settings) -> list[str | None]:
    """A blank is no class."""
    names: dict[str, str | None] = {"": None} | {name.casefold(): name for name in classes}
    column = table.find(*CLASS)
    cells = [own if own in classes else names.get(own.casefold(), "") for own in table.ids(column, required=False)]
    table.refuse(
        [cell == "" for cell in cells], column, f"one of those in {option('classes')} is needed: {listed(classes)}"
    )
    return cells


def _is_matrix(table: Table) -> bool:
    """Origins go down the first column, and destinations along the header."""
    if len(table.header) < 2 or is_number(table.header[0]):  # a number there is a list of pairs with no header
        return False
    across = {as_id(name) for name in table.header[1:]}
    is_numbered = all(name.isdigit() for name in across if name)
    return is_numbered or not across.isdisjoint(table.ids(table.header[0], required=False))


def _from_matrix(table: Table) -> Demand:
    corner, *across = table.header
    across = [name for name in across if name and name.lower() not in ("total", "sum")]
    if len({as_id(name) for name in across}) < len(across) or not across:
        raise InputError(f"{table.source}: the header of a matrix must name each destination once.")
    table = table.select([name.lower() not in ("total", "sum") for name in table.text(corner)])
    down = table.ids(corner)
    counts = np.stack([table.numbers(name, least=0) for name in across], axis=1)
    rows, columns = np.nonzero(counts > 0)
    return Demand(
        [down[row] for row in rows],
        [as_id(across[column]) for column in columns],
        counts[rows, columns],
        lambda index: table.where(rows[index], across[columns[index]]),
        "nodes" if "node" in corner.lower() else "zones" if re.search("zone|taz", corner.lower()) else None,
    )
