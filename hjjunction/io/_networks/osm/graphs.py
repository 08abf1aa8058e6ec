"""OSMnx graphs, and their GraphML files."""

import reprlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hjjunction._base.errors import InputError
from hjjunction.io._files.text import check_room
from hjjunction.io._networks.common.contents import refuse_entities
from hjjunction.io._networks.common.coordinates import Coordinates, to_plane
from hjjunction.io._networks.common.geometry import parse_wkt, place_lines
from hjjunction.io._networks.common.imported import Parts
from hjjunction.io._networks.common.links import MOST_LINKS, Links, bare_links, check_size, fill_by_class, given_or
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.unit_evidence import Unit, settle_length
from hjjunction.io._networks.osm import tags
from hjjunction.io._networks.osm.arrows import TurnArrows
from hjjunction.io._networks.osm.signs import read_controls
from hjjunction.io._tables.cells import as_id
from hjjunction.io._tables.limits import too_many_rows


def graph_parts(graph: Any, stated: Unit, notes: Notes) -> Parts:
    source = notes.source
    check_size(graph.number_of_edges(), source)
    names = {node: as_id(str(node)) for node in graph.nodes}
    if len(set(names.values()) - {""}) < len(names):
        raise InputError(f"{source}: each node needs an id of its own, also when written as text.")
    x, y = (np.array([tags.number(own.get(axis)) for _, own in graph.nodes(data=True)]) for axis in "xy")
    used = {names[node] for edge in graph.edges() for node in edge}
    coordinates = to_plane(list(names.values()), x, y, str(graph.graph.get("crs") or ""), used, notes)
    links, edges, one_way = _links(graph, names, coordinates, stated, notes)
    controls = read_controls({names[node]: own for node, own in graph.nodes(data=True)}, links, edges, notes)
    notes.add("The graph has no turn restrictions, so every turn is allowed.")
    arrows = TurnArrows(links.names, edges, one_way)
    return Parts(links, coordinates, controls=controls, untimed=len(controls.lights), lanes=arrows.approaches)


def is_graph(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("edges", "nodes", "graph", "is_directed"))


def parse_graphml(text: str, path: Path) -> Any:
    refuse_entities(text, path)
    if text.count("<edge ") > MOST_LINKS:
        raise too_many_rows(str(path), MOST_LINKS, "edges")
    elements = text.count("<") - text.count("</")
    check_room(str(path), 5 * len(text) + 80 * elements + 200 * text.count('="'))  # the parser's copy, and its tree
    try:
        import networkx
    except ImportError:
        raise InputError(f"Reading {path} needs networkx. Install it with: pip install networkx") from None
    errors = (networkx.NetworkXError, SyntaxError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about parts of GraphML that roads do not need
            return networkx.parse_graphml(text.lstrip(), force_multigraph=True)
    except errors as error:
        raise InputError(f"{path} cannot be read as GraphML: {error}.") from None


def _one_way_edges(graph: Any) -> Iterator[tuple[Any, Any, tags.Tags, bool]]:
    """(tail, head, tags, whether the street is one-way)."""
    for tail, head, own in graph.edges(data=True):
        one_way = tags.is_one_way(own)
        if graph.is_directed():
            yield tail, head, own, not graph.has_edge(head, tail) if one_way is None else one_way
            continue
        if as_id(str(own.get("from"))) == str(head):  # an undirected OSMnx graph keeps the direction here
            tail, head = head, tail
        yield tail, head, own, bool(one_way)
        if not one_way:
            backward = tags.is_reversed(own)
            yield head, tail, {**own, "reversed": None if backward is None else not backward}, False


def _links(
    graph: Any, names: dict[Any, str], coordinates: Coordinates, stated: Unit, notes: Notes
) -> tuple[Links, Sequence[tags.Tags], Sequence[bool]]:
    """The links for cars, the tags of each, and whether its street is one-way."""
    edges = [(*edge, tags.class_of(edge[2])) for edge in _one_way_edges(graph)]
    roads = [edge for edge in edges if edge[-1] is not None]
    notes.count("links_left_out", len(edges) - len(roads), "edge[s] [is|are] not for cars, and [was|were] left out.")
    check_size(len(roads), notes.source)
    starts, ends, tagged, one_way, classes = zip(*roads, strict=True)
    tails, heads = [names[node] for node in starts], [names[node] for node in ends]
    duplicates = len(tails) - len(set(zip(tails, heads, strict=True)))
    notes.count("duplicate_links", duplicates, "edge[s] [joins|join] the same nodes as another.")

    given = np.array([tags.number(own.get("length")) for own in tagged])
    straight = coordinates.distances(tails, heads)
    unit = settle_length(given, straight, coordinates, stated, notes)
    lengths = given_or(given * unit.size, straight * (coordinates.metres or np.nan))
    for index in np.flatnonzero(~(given >= 0)):
        if tags.values(tagged[index], "length") or np.isnan(lengths[index]):
            raise InputError(
                f"{notes.source}: the edge from {tails[index]!r} to {heads[index]!r} needs a length, 0 or more, "
                f"but has {reprlib.repr(tagged[index].get('length'))}."
            )
    notes.count(
        "default_length",
        np.isnan(given).sum(),
        "link[s] [gives|give] no length, and [was|were] taken as straight.",
        "the length",
    )
    speeds = np.array([tags.speed_of(own) for own in tagged])
    lanes = np.array(list(map(tags.lanes_of, tagged, one_way)))
    links = bare_links(tails, heads, lengths, speeds, lanes)
    lines = [parse_wkt(str(own.get("geometry") or "")) for own in tagged]  # a shapely line prints as its text
    links.lines = place_lines(lines, tails, heads, coordinates, notes)
    links.streets = list(map(tags.street_of, tagged))
    fill_by_class(links, classes, notes)
    return links, tagged, one_way
