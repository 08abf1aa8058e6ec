"""The GMNS link table."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hjjunction._base.checks import Array, listed
from hjjunction.io._networks.common.coordinates import Coordinates
from hjjunction.io._networks.common.geometry import line_length, parse_wkt, place_lines
from hjjunction.io._networks.common.links import Links, check_size, fill_by_class, given_or, read_bpr, unique_names
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.road_classes import CLASSES, road_class
from hjjunction.io._networks.common.unit_evidence import ratio, settle_length
from hjjunction.io._networks.gmns.tables import FROM_NODE, TO_NODE, Tables, foreign_ids, link_ids
from hjjunction.io._networks.gmns.units import Config, Measures, capacity_column, capacity_is_per_link
from hjjunction.io._networks.gmns.uses import Uses
from hjjunction.io._tables.table import Table

_TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux"), False)


@dataclass(frozen=True)
class LinkRows:
    """One-way links for cars or for a class, and the row of `table` that each is from."""

    links: Links
    table: Table
    rows: list[int]

    @property
    def ids(self) -> list[str]:
        ids = link_ids(self.table)
        return [ids[row] for row in self.rows]

    def text(self, *names: str) -> list[str]:
        cells = self.table.text(self.table.find(*names))
        return [cells[row] for row in self.rows]


def is_true(cell: str) -> bool:
    return _TRUTH.get(cell.lower(), False)


def read_links(
    tables: Tables, uses: Uses, nodes: Collection[str], coordinates: Coordinates, config: Config, notes: Notes
) -> LinkRows:
    table = _in_use(tables.require("link"), uses, notes)
    tails, heads = (foreign_ids(table, table.require(*names), nodes, "node") for names in (FROM_NODE, TO_NODE))
    ids, kinds = link_ids(table), _kinds(table)
    classes = [road_class(kind) or CLASSES["other"] for kind in kinds]
    lines = place_lines(_lines(table, tables), tails, heads, coordinates, notes)
    drawn = np.array([np.nan if line is None else line_length(line) for line in lines])
    spans = given_or(drawn, coordinates.distances(tails, heads))

    measures = Measures(table, config)
    given, shown = measures.length, measures.length_shown()
    unit = settle_length(given.values, spans, coordinates, given.stated, notes, config.short_length, shown)
    lengths = _fill_lengths(table, given.name, given.values * unit.size, spans, coordinates, notes)
    speeds, times = measures.free_speeds(lengths, unit, notes)
    lanes = _lanes(table)
    capacity = config.costs.hourly(_capacity(table), capacity_column(table)[1], table.source, notes)
    if not capacity_is_per_link(table, capacity, lanes, kinds, config, notes):
        guessed = np.isnan(lanes) & (capacity > 0)
        notes.count(
            "default_lanes",
            guessed.sum(),
            "link[s] [gives|give] no lanes, and got [its|their] road class's.",
            "the lanes",
        )
        lanes = np.where(guessed, [each.lanes for each in classes], lanes)
        capacity = capacity * lanes
    alpha, beta = read_bpr(table, table.find("VDF_alpha1", "VDF_alpha"), table.find("VDF_beta1", "VDF_beta"))
    charges = config.costs.route_costs(_tolls(table, config), lengths / unit.size, (0.0, 0.0), notes)
    names = _names(table, ids, tails, heads, notes)
    links = Links(names, tails, heads, lengths, speeds, capacity, lanes, times, alpha, beta, *charges, lines)
    links.streets = table.text(table.find("name", "street_name", "road_name", "link_name", "street"))
    fill_by_class(links, classes, notes)

    two_way = _two_way(table, links, ids, config, notes)
    rows = [*range(len(ids)), *two_way]
    both = links.take(rows)
    both.names = unique_names([*links.names, *(f"{links.names[row]}:reverse" for row in two_way)])
    both.tails, both.heads = tails + both.heads[len(ids) :], heads + both.tails[len(ids) :]
    both.lines[len(ids) :] = [None if line is None else line[::-1] for line in both.lines[len(ids) :]]
    return LinkRows(both, table, rows)


def _lines(table: Table, tables: Tables) -> list[Array | None]:
    texts, ids = table.text(table.find("geometry", "wkt")), table.optional_ids("geometry_id")
    if any(ids) and (shared := tables.read("geometry")):
        keys = shared.optional_ids("geometry_id")
        by_id = dict(zip(keys, shared.text(shared.find("geometry", "wkt")), strict=True))
        texts = [text or by_id.get(key, "") for text, key in zip(texts, ids, strict=True)]
    return list(map(parse_wkt, texts))


def _kinds(table: Table) -> list[str]:
    return table.text(table.find("facility_type", "link_type_name", "highway"))


def _lanes(table: Table) -> Array:
    return table.numbers(table.find("lanes", "number_of_lanes", "num_lanes"), least=0)


def _capacity(table: Table) -> Array:
    return table.numbers(capacity_column(table)[0], least=0)


def _tolls(table: Table, config: Config) -> Array:
    columns = [column for name in ("toll", "vdf_toll", "VDF_toll1", "cost") if (column := table.find(name))]
    read = (table.numbers(c, least=0) if config.costs.toll else table.optional_numbers(c) for c in columns)
    return next((tolls for tolls in read if (tolls > 0).any()), np.zeros(len(table)))


def open_to_cars(table: Table, uses: Uses) -> list[bool]:
    """By a link's uses, or else by its type."""
    kinds = _kinds(table)
    classes = {kind: road_class(kind) for kind in set(kinds)}
    return [
        bool(classes[kind] if cars is None else cars) for cars, kind in zip(uses.for_cars(table), kinds, strict=True)
    ]


def _in_use(table: Table, uses: Uses, notes: Notes) -> Table:
    check_size(len(table), table.source)
    table = table.without_total(table.require(*TO_NODE))
    has_room = (_lanes(table) != 0) & (_capacity(table) != 0)
    keep = has_room & np.logical_or(open_to_cars(table, uses), uses.for_any_class(table))
    if not all(keep):
        out = table.select(np.logical_not(keep))
        rows = zip(out.optional_ids("link_id"), out.rows, strict=True)
        notes.count(
            "links_left_out",
            len(out),
            "link[s] [was|were] left out: [its|their] uses or type exclude cars, or [it has|they have] 0 lanes or "
            "capacity. [It is|They are] ",
            detail=f"{listed([name or f'row {row}' for name, row in rows])}.",
        )
    table = table.select(keep)
    check_size(len(table), table.source)
    ids = table.optional_ids("link_id")
    if all(ids) and len(set(ids)) < len(ids):
        first = table.first_of_equal_rows()
        notes.count(
            "links_left_out",
            first.count(False),
            "row[s] [repeats|repeat] a link's row, and [was|were] left out.",
            alert=True,
        )
        return table.select(first)
    return table


def _names(table: Table, ids: list[str], tails: list[str], heads: list[str], notes: Notes) -> list[str]:
    """Exports often give both directions of a street one id."""
    blank = table.optional_ids("link_id").count("")
    notes.tell(blank, "link[s] [has|have] no link_id, and [is|are] named by [its|their] nodes, as 1>2.")
    first: dict[str, tuple[str, str]] = {}
    names = [
        f"{key}:reverse" if first.setdefault(key, (tail, head)) == (head, tail) and tail != head else key
        for key, tail, head in zip(ids, tails, heads, strict=True)
    ]
    notes.count(
        "repeated_ids", len(ids) - len(first), "link[s] [has|have] another's id, and [adds|add] :reverse or #2 to it."
    )
    return unique_names(names)


def _fill_lengths(
    table: Table, column: str | None, lengths: Array, spans: Array, coordinates: Coordinates, notes: Notes
) -> Array:
    gaps = np.isnan(lengths)
    if gaps.any():
        lengths = given_or(lengths, spans * (coordinates.metres or ratio(lengths, spans)))
        if np.isnan(lengths).any():
            problem = "a length is needed, since the nodes have no coordinates in a known unit"
            table.refuse(np.isnan(lengths), column or table.require("length"), problem)
    notes.count("default_length", gaps.sum(), "link[s] [gives|give] no length, and got that on the map.", "the length")
    return lengths


def _two_way(table: Table, links: Links, ids: list[str], config: Config, notes: Notes) -> list[int]:
    """The rows that also stand for the way back, which no other row does."""
    column = table.find("directed")
    by_flag = column is None and config.is_dialect  # here dir_flag 0 or 2 is two-way; in GMNS it is about the geometry
    if by_flag:
        undirected = [flag in ("0", "2") for flag in table.optional_ids("dir_flag")]
    else:
        cells = [cell.lower() for cell in table.ids(column, required=False)]
        table.refuse([bool(c) and c not in _TRUTH for c in cells], column, "true or false, or 1 or 0, is needed")
        blank = cells.count("")
        notes.count(
            "blank_directed",
            blank,
            "link[s] [does|do] not say whether [it is|they are] directed, and [was|were] read so.",
        )
        undirected = [not _TRUTH.get(cell, True) for cell in cells]
    between = defaultdict(list)
    for row, ends in enumerate(zip(links.tails, links.heads, strict=True)):
        between[ends].append(row)

    def is_listed(row: int) -> bool:
        length = links.length[row]
        return any(
            by_flag or ids[back] == ids[row] or abs(links.length[back] - length) <= 0.01 * length
            for back in between.get((links.heads[row], links.tails[row]), ())
            if back != row or by_flag
        )

    rows = [row for row in np.flatnonzero(undirected).tolist() if not is_listed(row)]
    notes.count("two_way_links", len(rows), "undirected link[s] became two roads, each with the lanes given.")
    note = "undirected link[s] [has|have] [its|their] way back in a row of its own, and became one road[| each]."
    notes.tell(sum(undirected) - len(rows), note, alert=not by_flag)
    return rows
