"""Counts as SUMO's tools have them: edgeData and edgeRelation, Cadyts' measurements, and dfrouter's detectors."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.io._counts.places import Map
from hjjunction.io._counts.rows import Rows, added_up, duration
from hjjunction.io._files.folders import Folder
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.contents import look_into
from hjjunction.io._networks.sumo.elements import Element, read_elements
from hjjunction.io._tables.table import Table
from hjjunction.io._tables.unit_names import HOUR, KMH, MPH, option
from hjjunction.traffic._calibration.trips.counts import COLUMNS
from hjjunction.traffic._intersections.sheets.tally import Choice

DETECTORS = "detectors"  # the root of dfrouter's file of them


def xml_rows(path: Path, on_map: Map, files: TextFiles) -> Rows:
    """SUMO lists the ways across junctions and the empty footpaths too, which are no roads."""
    elements, rows = read_elements(path, files), list[tuple[Any, ...]]()
    closed: dict[str, None] = {}
    root, speed_unit = next(elements), MPH if on_map.network.units == "us" else KMH
    for element, edge, to, start, end, count, speed in (own for each in elements for own in _counts_in(each)):
        if end <= start:
            raise element.error(f"ends at {end:g}, which is not after its begin, {start:g}.")
        if edge.startswith(":") or not (count > 0 or {edge, to or edge} <= on_map.network.roads.keys()):
            continue
        if "sampledSeconds" in element and edge not in on_map.network.roads:  # a run's own output
            closed[edge] = None
            continue
        try:
            road = on_map.road(edge)
            rows.append((road, on_map.onward(road, to) if to else None, start, end, count, speed / speed_unit))
        except InputError as error:
            raise element.error(f"cannot be placed: {error}") from None
    if closed:
        warn(f"{path}: {how_many(len(closed), 'used edge[s] [is|are]')} no roads, and left out: {listed(closed)}.")
    if not rows:
        raise InputError(f"{path} holds <{root.tag}>, with no counts in <edge>, <edgeRelation> or <singlelink>.")
    return Rows(str(path), pd.DataFrame(rows, columns=COLUMNS), "run")


def _counts_in(element: Element) -> Iterator[tuple[Element, str, str, float, float, float, float]]:
    """Each with its edge, the next one, its start, end and count, and its speed (m/s)."""
    if element.tag == "singlelink":
        start, end = element.time("start"), element.time("end")
        if (kind := element.get("type", "COUNT_VEH")) not in ("COUNT_VEH", "FLOW_VEH_H"):
            raise element.error(f"has the type {kind!r}, but needs COUNT_VEH or FLOW_VEH_H.")
        hours = (end - start) / HOUR if kind == "FLOW_VEH_H" else 1.0
        yield element, element.text("link"), "", start, end, element.number("value") * hours, np.nan
    for child in element.children if element.tag == "interval" else ():
        span = element.time("begin"), element.time("end")
        if child.tag == "tazRelation":
            raise child.error(f"is a table of trips, and no count. Give its file as {option('demand')}.")
        if child.tag == "edgeRelation":
            if "count" not in child and "probability" in child:
                raise child.error("has a probability and no count. Turning ratios are not counts.")
            yield child, child.text("from"), child.text("to"), *span, child.number("count"), np.nan
        elif child.tag == "edge":
            speed = child.number("speed", np.nan, least=-1.0)
            count = sum(map(_passed, child.all("lane") or [child]))
            if np.isnan(count) and np.isnan(speed):
                raise child.error("has no count. It needs entered, left or count.")
            yield child, child.text("id"), "", *span, count, speed if speed > 0 else np.nan


def _passed(edge: Element) -> float:
    """Here a trip drives the whole of its first road and of its last."""
    for name, besides in (("left", "arrived"), ("entered", "departed"), ("count", "")):
        if name in edge:
            return edge.number(name) + edge.number(besides, 0.0)
    return np.nan


def is_flow_table(table: Table) -> bool:
    return bool(table.find("detector") and table.find("qPKW"))


def with_flows(detectors: Path) -> dict[Path, str]:
    """The table of flows that lies beside a file of detectors, as a file that is not XML."""
    found = [own.path for own in look_into(Folder(detectors)) if own.sheets_with(("detector",), ("qPKW",))]
    return {_only(found, detectors, "table of flows"): ""}


def _only(found: Sequence[Path], path: Path, what: str) -> Path:
    if len(found) != 1:
        raise InputError(f"{path} needs dfrouter's {what}, and {len(found) or 'none'} lie beside it. Give both files.")
    return found[0]


def detector_rows(
    table: Table, path: Path, definitions: Sequence[Path], on_map: Map, choice: Choice, files: TextFiles
) -> Rows:
    """A detector is on one lane, and those at one place of an edge add up. Times are in minutes, and speeds in km/h."""
    if not definitions:
        beside = [own.path for own in look_into(Folder(path)) if own.xml_root == DETECTORS]
        definitions = [_only(beside, path, "file of <detectors>")]
    elements = [own for each in definitions for own in read_elements(each, files) if own.tag == "detectorDefinition"]
    defined, names = {own.text("id"): own for own in elements}, table.text(column := table.require("detector"))
    table.refuse([name not in defined for name in names], column, f"a detector of {definitions[0].name} is needed")
    places = {}
    for name in dict.fromkeys(names):
        try:
            places[name] = on_map.road(defined[name].text("lane").rpartition("_")[0])
        except InputError as error:
            raise defined[name].error(f"cannot be placed: {error}") from None
    starts = 60 * table.numbers(table.require("time"), required=True, least=0)
    steps = np.diff(np.unique(starts))
    lasting = choice.interval or (steps.min() if steps.size else duration(table.source, choice))
    on_lane: dict[str, list[str]] = {}  # a lane's detectors, in their order along it
    for name in sorted(places, key=lambda own: defined[own].number("pos", 0.0, least=-1e9)):
        on_lane.setdefault(defined[name].text("lane"), []).append(name)
    rows = {"road": list(map(places.get, names)), "start": starts, "end": starts + lasting}
    rows["place"] = [on_lane[defined[name].text("lane")].index(name) for name in names]
    scale = KMH / (MPH if on_map.network.units == "us" else KMH)
    classes = [
        pd.DataFrame(rows | {"count": table.numbers(count), "speed": scale * table.numbers(table.find(f"v{kind}"))})
        for kind in ("PKW", "LKW")
        if (count := table.find(f"q{kind}"))
    ]
    whole = pd.concat(classes, ignore_index=True)
    whole["count"] = whole["count"].where(whole["count"] >= 0)  # as a detector that failed reports
    whole = added_up(whole, ["road", "place", "start", "end"]).drop(columns="place")
    return Rows(table.source, whole, "run" if steps.size or starts.any() else "none")
