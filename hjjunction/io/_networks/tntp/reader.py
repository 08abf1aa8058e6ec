"""Networks in the TNTP format of the Transportation Networks for Research collection."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._base.profiles import ProfileLike
from hjjunction.io._files.folders import Folder
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.capacities import CostOptions
from hjjunction.io._networks.common.classes import ClassesLike
from hjjunction.io._networks.common.coordinates import Coordinates, to_plane
from hjjunction.io._networks.common.demand import DemandLike
from hjjunction.io._networks.common.geometry import as_line, place_lines
from hjjunction.io._networks.common.imported import ImportedNetwork, ImportOptions, Parts, Published, assemble
from hjjunction.io._networks.common.links import MOST_LINKS, unique_names
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.tntp_text import TntpText, check_stated, rows_table, stated_number
from hjjunction.io._networks.common.unit_evidence import from_option
from hjjunction.io._networks.common.zones import Centroids
from hjjunction.io._networks.tntp.files import Files
from hjjunction.io._networks.tntp.links import Units, column_names, read_links
from hjjunction.io._tables.cells import as_id
from hjjunction.io._tables.parsing import parse_table
from hjjunction.io._tables.table import Table
from hjjunction.traffic._routing.assignment import Routing


def read_tntp(
    path: PathLike,
    *,
    length_unit: str | None = None,
    time_unit: str | None = None,
    speed_unit: str | None = None,
    capacity_per: Literal["lane", "link"] | None = None,
    capacity_period: float | None = None,
    capacity_at: Literal["along", "end"] = "along",
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    node_file: PathLike | None = None,
    demand: DemandLike | None = None,
    matrix: str | Sequence[str] | None = None,
    classes: ClassesLike | None = None,
    zone_lookup: str | None = None,
    demand_ids: Literal["zones", "nodes"] | None = None,
    through_zones: bool | None = None,
    synthetic: bool = False,
    seed: int | None = None,
    demand_scale: float = 1.0,
    routing: Routing = "equilibrium",
    destinations: bool = False,
    period: float | None = None,
    profile: ProfileLike | None = None,
    progress: bool = False,
    encoding: str | None = None,
) -> ImportedNetwork:
    """Read a TNTP network, with the trips, node and flow files that lie beside it.

    Roads are named by their nodes, as ``"1>2"``. No route passes a node below the first thru node.

    Parameters
    ----------
    path : str or Path
        The network's file, or its folder or archive.
    length_unit, time_unit : str, optional
        Those of the links' lengths and free-flow times, such as "ft", "min" or "0.01h". They are needed unless
        the file's header states them, or, for lengths, the coordinates settle it.
    speed_unit : str, optional
        That of the column of speeds, which then stands in for free-flow times that are all equal.
    capacity_per : {"lane", "link"}, optional
        What a capacity is for. By default the link, unless the header says "per lane".
    node_file : str or Path, optional
        The nodes' coordinates, if they do not lie beside the network.
    capacity_period, capacity_at, toll_weight, distance_weight
        As for `read_network`.
    demand, matrix, classes, zone_lookup, demand_ids, through_zones, synthetic, seed
        As for `read_network`.
    demand_scale, routing, destinations, period, profile, progress, encoding
        As for `read_network`.
    """
    options = ImportOptions(locals())
    units = Units(from_option(length_unit, "length"), from_option(time_unit, "time"), from_option(speed_unit, "speed"))
    costs = CostOptions(capacity_per, capacity_period, toll_weight, distance_weight)
    with TextFiles(encoding) as files:
        folder = Folder(path)
        notes = Notes(str(folder.file or folder.path), "TNTP", files)
        found = Files(folder)
        net = str(found.net)
        file = TntpText(files.read(found.net), net)
        table = rows_table(file, column_names(file), needed=5, most_rows=MOST_LINKS)
        check_stated(file.metadata, "NUMBER OF LINKS", len(table), net, notes)
        used = {*table.ids("init_node"), *table.ids("term_node")}
        node_path = found.beside("node", notes) if node_file is None else as_path(node_file)
        coordinates = _coordinates(node_path, used, notes)
        links = read_links(table, file, coordinates, units, costs, notes)
        if drawn := found.beside("lines", notes):
            lines = _geojson_lines(drawn, links.names, notes)
            links.lines = place_lines(lines, links.tails, links.heads, coordinates, notes)
        notes.unread({"link": table})

        first_thru = stated_number(file.metadata, "FIRST THRU NODE", net) or 1
        zones = [node for node in used if float(node) < first_thru] if first_thru > 1 else []
        centroids = Centroids(zones, "[is|are] below the <FIRST THRU NODE>" if zones else "the first thru node is 1")
        parts = Parts(links, coordinates, centroids=centroids)
        if (count := file.metadata.get("NUMBER OF ZONES", "").strip()).isdecimal():
            parts.zone_nodes = [node for node in used if float(node) <= float(count)]
        if options.demand is None:
            parts.demand = found.beside("trips", notes)
            parts.published = _published(found.beside("flow", notes), notes) if parts.demand else None
        return assemble(parts, options, notes)


def _coordinates(path: Path | None, used: set[str], notes: Notes) -> Coordinates:
    if path is None:
        return Coordinates()
    text, names = notes.files.read(path), ["node", "x", "y"]
    if text.lstrip().startswith("{") or "json" in path.name.lower():
        table = _geojson_points(text, path)
    elif text.partition("\n")[0].count(",") > 1 and "\t" not in text and ";" not in text:
        table = parse_table(text, str(path), names)
        spellings = ("node", "node_id", "id"), ("x", "x_coord", "lon"), ("y", "y_coord", "lat")
        names = [table.require(*own) for own in spellings]
    else:
        table = rows_table(TntpText(text, str(path)), names, needed=3)
    return to_plane(table.ids(names[0]), table.numbers(names[1]), table.numbers(names[2]), "", used, notes)


def _geojson_points(text: str, path: Path) -> Table:
    try:
        features = json.loads(text)["features"]
        ids = [str({**point, **(point.get("properties") or {})}["id"]) for point in features]
        x, y = ([str(point["geometry"]["coordinates"][axis]) for point in features] for axis in (0, 1))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} must be GeoJSON, with a point for each node that has the property 'id'.") from None
    return Table(str(path), ["node", "x", "y"], [ids, x, y], list(range(1, len(ids) + 1)))


def _geojson_lines(path: Path, roads: list[str], notes: Notes) -> list[Array | None]:
    """They only shape the map, so a fault is only noted."""
    try:
        features = json.loads(notes.files.read(path))["features"]
        ends = [[as_id(str(each["properties"][key])) for key in ("init_node", "term_node")] for each in features]
        lines = [as_line(each["geometry"]["coordinates"]) for each in features]
    except (ValueError, LookupError, TypeError, RecursionError):
        notes.add(f"{path.name} was not read: it needs GeoJSON lines with the properties init_node and term_node.")
        return [None] * len(roads)
    return list(map(dict(zip(unique_names(map(">".join, ends)), lines, strict=True)).get, roads))


def _published(path: Path | None, notes: Notes) -> Published | None:
    """Nothing else depends on them, so a fault is only noted."""
    if path is None:
        return None
    try:
        table = rows_table(TntpText(notes.files.read(path), str(path)), ["from", "to", "volume"], needed=3)
        names = unique_names(f"{a}>{b}" for a, b in zip(table.ids("from"), table.ids("to"), strict=True))
        return Published(path.name, dict(zip(names, table.numbers("volume", required=True, least=0), strict=True)))
    except InputError as error:
        notes.add(f"The published flows could not be compared: {error}")
        return None
