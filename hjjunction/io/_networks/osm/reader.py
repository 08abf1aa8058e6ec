"""Street networks from OpenStreetMap: raw extracts, OSMnx graphs and their GraphML files."""

import os
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from hjjunction._base.errors import InputError
from hjjunction._base.profiles import ProfileLike
from hjjunction.io._files.paths import as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.classes import ClassesLike
from hjjunction.io._networks.common.contents import Contents
from hjjunction.io._networks.common.demand import DemandLike
from hjjunction.io._networks.common.imported import ImportedNetwork, ImportOptions, Parts, assemble
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.unit_evidence import Unit, from_option
from hjjunction.io._networks.osm import tags
from hjjunction.io._networks.osm.arrows import TurnArrows
from hjjunction.io._networks.osm.extract import Extract, read_extract
from hjjunction.io._networks.osm.graphs import graph_parts, is_graph, parse_graphml
from hjjunction.io._networks.osm.restrictions import Bans
from hjjunction.io._networks.osm.streets import Streets
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._routing.assignment import Routing


def read_osm(
    graph: Any,
    *,
    length_unit: str | None = None,
    capacity_at: Literal["along", "end"] = "along",
    give_way: bool = True,
    drive_on: Literal["right", "left"] | None = None,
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
    """Read the streets of an OpenStreetMap extract, or of a graph that OSMnx made from one.

    Roads are named by their nodes, as ``"1>2"``. What an edge does not give comes from its ``highway`` class.

    Parameters
    ----------
    graph : networkx graph, str or Path
        A raw ``.osm`` or ``.osm.pbf`` file, which needs osmium; a graph, which is not changed; or its GraphML file,
        which needs networkx.
    length_unit : str, optional
        That of a graph's lengths, if it is not the metre.
    capacity_at, give_way, drive_on
        As for `read_network`.
    demand, matrix, classes, zone_lookup, demand_ids, through_zones, synthetic, seed
        As for `read_network`.
    demand_scale, routing, period, profile, progress, encoding
        As for `read_network`. OpenStreetMap has no demand of its own; zones are nodes.

    Examples
    --------
    >>> import warnings, networkx
    >>> from hjjunction import io
    >>> streets = networkx.MultiDiGraph()
    >>> _ = streets.add_edge(1, 2, length=800, highway="primary", maxspeed="30 mph", lanes="2", oneway=True)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hj.ModelWarning)  # the capacity is that of the class
    ...     city = io.read_osm(streets, demand={(1, 2): 600})
    >>> road = city.network.roads["1>2"]
    >>> road.lanes, road.capacity, round(road.diagram.free_speed, 1)
    (2.0, 3600.0, 48.3)
    """
    options = ImportOptions(locals())
    stated = from_option(length_unit, "length") or Unit("m", 1.0, "OSMnx")
    with TextFiles(encoding) as files:
        if isinstance(graph, (str, os.PathLike)):
            notes = Notes(str(as_path(graph)), "OpenStreetMap", files)
            parts = _file_parts(as_path(graph), stated, options, notes)
        elif is_graph(graph):
            notes = Notes("The graph", "OpenStreetMap", files)
            parts = graph_parts(graph, stated, notes)
        else:
            raise InputError(f"graph must be a networkx graph or the path of a file, not {reprlib.repr(graph)}.")
        notes.add("The map is (c) OpenStreetMap contributors, under the Open Database License.")
        return assemble(parts, options, notes)


def _file_parts(path: Path, stated: Unit, options: ImportOptions, notes: Notes) -> Parts:
    raw = notes.files.read_bytes(path)
    contents = Contents(path, raw)
    if contents.xml_root != "osm" and not contents.is_pbf and "<graphml" in (text := notes.files.decoded(raw, path)):
        del raw, contents
        return graph_parts(parse_graphml(text, path), stated, notes)
    if stated.by_user:
        notes.alert(f"{option('length_unit')} changed nothing: a raw map's lengths come from its coordinates.")
    return _raw_parts(read_extract(raw, path, notes), options, notes)


def _raw_parts(extract: Extract, options: ImportOptions, notes: Notes) -> Parts:
    streets, demand = Streets(extract, notes), options.read(None, notes)
    named = {*demand.origins, *demand.destinations} if demand else set()
    barriers = {node for node, own in extract.marks.items() if tags.is_barrier(own)}
    via = {key for each in extract.restrictions for role, kind, key in each.members if (role, kind) == ("via", "n")}
    ends = {int(name) for name in named if re.fullmatch("-?[0-9]{1,19}", name)}
    bans = Bans(streets.pieces(barriers | via | ends), streets.nodes, ends)
    if extract.restrictions:
        bans.forbid_turning_round(barriers)
    u_turns = len(bans.turns())
    bans.close(barriers, notes)
    bans.restrict(extract.restrictions, notes)

    links, coordinates = streets.roads(bans.pieces, notes)
    controls = streets.controls(bans.pieces, links.names, notes)
    banned = {(links.names[before], links.names[after]) for before, after in bans.turns()}
    lights = len(controls.lights)
    directions = [piece.direction for piece in bans.pieces]
    arrows = TurnArrows(links.names, [own.tags for own in directions], [own.one_way for own in directions])
    return Parts(
        links,
        coordinates,
        banned=banned,
        controls=controls,
        untimed=lights,
        lanes=arrows.approaches,
        not_by_rule=u_turns,
    )
