"""One entry to all the files of counts."""

import datetime
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from hjjunction._base.checks import instance, positive
from hjjunction._base.errors import InputError
from hjjunction.io._counts import sumo
from hjjunction.io._counts.junctions import junction_rows, names_turns
from hjjunction.io._counts.places import Map
from hjjunction.io._counts.rows import Rows, finished
from hjjunction.io._counts.sheets import chosen_sheets, entries_of, movement_table, read_grids
from hjjunction.io._counts.tables import EXPECTED, is_table_of_roads, table_rows
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.contents import Contents
from hjjunction.io._tables.parsing import parse_table
from hjjunction.io._tables.table import Table
from hjjunction.traffic._intersections.intervals import checked_interval
from hjjunction.traffic._intersections.sheets.layout import as_grid
from hjjunction.traffic._intersections.sheets.tally import Choice, tally
from hjjunction.traffic._model.network import Network


def read_counts(
    path: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    network: Network | None = None,
    sheet: str | None = None,
    site: str | int | None = None,
    day: str | datetime.date | None = None,
    period: str | None = None,
    interval: float | None = None,
    pce: float | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read turning counts, for `hjjunction.traffic.crossing` and `hjjunction.traffic.roundabout`.

    With a `network`, read counts on its roads and turns instead.

    Parameters
    ----------
    path : str or Path
        Delimited text or a workbook, in any layout of :doc:`/counts`. With `network`, any file of
        :doc:`/trips_from_counts`, a list of them, or a table in memory.
    network : Network, optional
        Find the counts' roads and turns in it, for `hjjunction.traffic.fit_trips`.
    sheet : str, optional
        The sheet to read, if several of a workbook name movements. Sheets that are named for classes are added up.
    site : str or int, optional
        The id or name of the intersection, if the file has several. With `network`, all are read by default, and
        this names the node or the streets of a sheet that has no sites.
    day : str or date, optional
        The day, if the file has several: as it is written there; or such as "2025-11-18", unless the file's days and
        months could be swapped.
    period : str, optional
        Such as "7:00-9:00"; "peak", "am" or "pm" for the busiest hour of the count, the morning or the rest of the
        day; or the name of a row or column, such as "PM peak". By default all that was counted.
    interval : float, optional
        The time (s) that a row counts, if the file does not show it.
    pce : float, optional
        The cars that one heavy vehicle counts as. If it is given, the table is in car units.
    encoding : str, optional
        Of a text file; by default it is found from the file.

    Returns
    -------
    DataFrame
        Vehicles, with a column for each movement (NBL, NBT, ...). Unless `pce` is given, a movement with heavy
        vehicles also has a column such as "NBL of which heavy", and `crossing` counts each of those as two cars.
        The index is the file's times, as text; or ranges, where those alone would not show how long a row lasts.

        With `network`, a row for each count: ``road``, ``to_road`` (None unless it is of a turn), ``start`` and ``end``
        (s), ``count`` and ``speed``. Those found by place or by name also have a ``site``, and the former their
        ``distance`` (m or ft). Times of day, and counts without times, start at t = 900 s.
    """
    day = f"{day:%Y-%m-%d}" if isinstance(day, datetime.date) else day
    name, day, period = (None if own is None else str(own).strip() for own in (site, day, period))
    choice = Choice(day, period, checked_interval(interval))
    pce = None if pce is None else positive(pce, "pce")
    with TextFiles(encoding) as files:
        if network is not None:
            on_map = Map(instance(network, Network, "network", "a Network"))
            return finished(_network_rows(path, on_map, sheet, name, choice, pce, files), choice)
        found = entries_of(*read_grids(file := as_path(path), sheet, files), file, name)
        counted = tally(found, choice)
    return movement_table(found, counted, pce)


def _network_rows(
    given: Any, on_map: Map, sheet: str | None, site: str | None, choice: Choice, pce: float | None, files: TextFiles
) -> list[Rows]:
    if isinstance(given, pd.DataFrame):
        if is_table_of_roads(table := Table.from_frame(given, "counts")):
            return [table_rows(table, on_map, choice)._replace(zero=given.attrs.get("time_zero"))]
        frame = given if isinstance(given.index, pd.RangeIndex) else given.reset_index()
        grids = {"": as_grid([list(frame.columns), *frame.to_numpy(object)])}
        return junction_rows(grids, {"": "counts"}, [table], on_map, site, choice, pce)
    paths = [given] if isinstance(given, (str, os.PathLike)) else given
    if not isinstance(paths, (list, tuple)) or not paths:
        raise InputError(f"counts must be a file, a list of files or a DataFrame, not {given!r:.60}.")
    found, roots = list[Rows](), {path: Contents(path).xml_root for path in map(as_path, paths)}
    detectors = [path for path, root in roots.items() if root == sumo.DETECTORS]
    for path, root in (sumo.with_flows(detectors[0]) if detectors == list(roots) else roots).items():
        if root:
            found += [] if root == sumo.DETECTORS else [sumo.xml_rows(path, on_map, files)]
            continue
        tables = []
        for text, source in chosen_sheets(path, sheet, files).values():
            with suppress(*[InputError] * names_turns(text)):  # blocks of turning counts are no table
                tables.append(parse_table(text, source, EXPECTED))
        if own := [table for table in tables if sumo.is_flow_table(table)]:
            found += [sumo.detector_rows(table, path, detectors, on_map, choice, files) for table in own]
        elif own := [table for table in tables if is_table_of_roads(table)]:
            found += [table_rows(table, on_map, choice) for table in own]
        else:
            found += junction_rows(*read_grids(path, sheet, files), tables, on_map, site, choice, pce)
    return found
