"""Sheets of turning counts."""

import numpy as np
import pandas as pd

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction.io._files.paths import PathLike
from hjjunction.io._files.text import TextFiles
from hjjunction.io._tables.cells import as_number, decimal_mark, is_ambiguous
from hjjunction.io._tables.idle import no_use_for
from hjjunction.io._tables.parsing import parse_grid
from hjjunction.io._tables.workbooks import read_sheets, sheet_source
from hjjunction.traffic._intersections.intervals import DAY, as_clock, intervals_of, is_range
from hjjunction.traffic._intersections.sheets.entries import Sheet, read_entries
from hjjunction.traffic._intersections.sheets.labels import ALL, LIGHT, NO_VEHICLE, leg_in, sure_label_in
from hjjunction.traffic._intersections.sheets.layout import Grid, as_grid
from hjjunction.traffic._intersections.sheets.tally import Tally

HEAVY_COLUMN = "{} of which heavy"


def read_grids(path: PathLike, sheet: str | None, files: TextFiles) -> tuple[dict[str, Grid], dict[str, str]]:
    """By sheet: its cells, and its name in messages."""
    sheets = chosen_sheets(path, sheet, files)
    return {name: _cells(*own) for name, own in sheets.items()}, {name: own[1] for name, own in sheets.items()}


def chosen_sheets(path: PathLike, sheet: str | None, files: TextFiles) -> dict[str, tuple[str, str]]:
    """By sheet: its text, and its name in messages."""
    sheets = read_sheets(path, files)
    if sheet is not None and sheet not in list(sheets):
        has = "is no workbook" if "" in sheets else f"has the sheets {listed(sheets)}"
        raise InputError(f"sheet is {sheet!r}, but {path} {has}.")
    return {own: (text, sheet_source(path, own, len(sheets))) for own, text in sheets.items() if sheet in (None, own)}


def movement_table(found: Sheet, counted: Tally, pce: float | None) -> pd.DataFrame:
    if not counted.heavy:
        no_use_for("pce", since="no heavy vehicles were counted apart")
    if counted.times[0] and all(map(is_range, counted.times)):
        no_use_for("interval", since="each row's label has its start and its end")
    if counted.is_assumed and not counted.times[0]:
        taken = "its counts were taken for one hour" if len(counted.times) == 1 else "each row was taken to last 15 min"
        warn(f"{found.source} has no times, so {taken}. If that is wrong, give interval (--interval) in seconds.")
    heavy = {HEAVY_COLUMN.format(movement): own for movement, own in counted.heavy.items()}
    columns = counted.vehicles | heavy if pce is None else counted.in_car_units(pce)
    return pd.DataFrame(columns, _index(counted, found.time_heading))


def _cells(text: str, source: str) -> Grid:
    """With points for decimals, and no marks for thousands."""
    rows, delimiter = parse_grid(text, source)
    mark = decimal_mark(cell for row in rows for cell in row)
    unclear = (cell for row in rows for cell in row if "." in cell and is_ambiguous(cell))
    if mark is None and delimiter not in ",;" and (cell := next(unclear, None)):
        warn(f"{source}: {cell!r} was read with a decimal point. If it marks thousands, save the numbers without.")
    if (mark or ("," if delimiter == ";" else ".")) == ",":
        rows = [
            [cell if cell.isdigit() or (value := as_number(cell, ",")) is None else f"{value:.15g}" for cell in row]
            for row in rows
        ]
    return as_grid(rows)


def entries_of(grids: dict[str, Grid], sources: dict[str, str], path: PathLike, site: str | None) -> Sheet:
    """Of the one sheet that has counts, or of a sheet for each class."""
    names = [name for name, grid in grids.items() if len(grids) == 1 or has_counts(grid)] or list(grids)[:1]
    if len(names) == 1:
        return read_entries(grids[names[0]], sources[names[0]], site)
    classes = {name: label for name in names if (label := sure_label_in(name)).kind}
    if len(classes) < len(names) or not any(label.kind in (LIGHT, ALL) for label in classes.values()):
        raise InputError(f"{path} has counts in the sheets {listed(names)}. Choose one with sheet (--sheet).")
    whole = Sheet(str(path))
    for name, label in classes.items():
        if label.kind != NO_VEHICLE:
            own = read_entries(grids[name], sources[name], site)
            whole.entries += [entry._replace(label=entry.label.under(label)) for entry in own.entries]
            whole.title, whole.time_heading, whole.is_list = own.title, own.time_heading, own.is_list
    return whole


def has_counts(grid: Grid) -> bool:
    labels = {sure_label_in(cell)[:2] if not leg_in(cell) else (cell, "") for cell in set(grid.ravel())} - {("", "")}
    return len(labels) > 1 and any(approach for approach, _ in labels)


def _index(counted: Tally, heading: str) -> "pd.Index[str] | None":
    """Labels that give the same intervals when they are read again."""
    spans = list(zip(counted.starts.tolist(), counted.ends.tolist(), strict=True))
    if not counted.times[0]:
        if counted.is_assumed and len(spans) > 1:
            return None
        return pd.Index([f"{start / 60:g}-{end / 60:g}" for start, end in spans], dtype=object, name="minutes")
    if len(spans) > 1 or is_range(counted.times[0]):
        with warnings_collected():
            starts, ends = intervals_of(counted.times, heading, None)
        if np.array_equal(ends - starts, counted.ends - counted.starts):
            return pd.Index(counted.times, dtype=object, name=heading)
    return pd.Index([f"{as_clock(a % DAY)}-{as_clock(a % DAY + b - a)}" for a, b in spans], dtype=object, name="time")
