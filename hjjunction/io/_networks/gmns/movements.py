"""The GMNS movement table: at a node that it names, the only turns that are allowed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hjjunction.io._networks.common.links import Links
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.gmns.links import LinkRows, open_to_cars
from hjjunction.io._networks.gmns.tables import foreign_ids, link_ends, link_ids
from hjjunction.io._networks.gmns.uses import Uses
from hjjunction.io._tables.table import Table, column_key
from hjjunction.traffic._model.names import Turn


class Movement(NamedTuple):
    name: str
    node: str
    turn: Turn | None  # None if it is not between roads for cars
    control: str


def read_movements(
    table: Table | None, link_table: Table, rows: LinkRows, uses: Uses, notes: Notes
) -> tuple[list[Movement], set[Turn]]:
    """The movements, and the banned turns."""
    if table is None:
        return [], set()
    links, ends_of = rows.links, defaultdict(set)
    for link, *ends in zip(link_ids(link_table), *link_ends(link_table), strict=True):
        ends_of[link].update(ends)
    nodes = table.ids("node_id")
    before, after = (
        _roads(table, f"{side}_link_id", ends_of, zip(rows.ids, ends, links.names, strict=True))
        for side, ends in (("ib", links.heads), ("ob", links.tails))
    )
    listed = [(a, b) if a and b else None for a, b in zip(before, after, strict=True)]
    for_cars = open_to_cars(rows.table, uses)
    special = {road for road, row in zip(links.names, rows.rows, strict=True) if not for_cars[row]}
    turns = [  # a road's ban keeps cars off a turn that is only for a class
        turn if turn and (cars is not False or (is_named and not special.isdisjoint(turn))) else None
        for turn, cars, is_named in zip(listed, uses.for_cars(table), uses.for_any_class(table), strict=True)
    ]
    names, controls = (table.optional_ids(name) for name in ("mvmt_id", "ctrl_type"))
    movements = list(map(Movement, names, nodes, turns, map(column_key, controls)))
    allowed = {movement.turn for movement in movements}
    named = {movement.node for movement in movements if movement.turn}
    ways_out = ways_out_by_node(links)
    arriving = [(road, head) for road, head in zip(links.names, links.heads, strict=True) if head in named]
    banned = {(road, way) for road, node in arriving for way in ways_out[node]} - allowed
    not_for_cars = {turn for turn in listed if turn} - allowed
    notes.tell(
        len(banned - not_for_cars),
        "turn[s] [is|are] banned: the movement table names [its|their] node, but not [it|them].",
    )
    notes.tell(len(not_for_cars), "turn[s] [is|are] banned: [its|their] allowed uses exclude cars.")
    banned |= not_for_cars
    stuck = sum(all((road, way) in banned for way in ways_out[node]) for road, node in arriving)
    notes.count("dead_ends", stuck, "road[s] [has|have] no movement at [its|their] end, so routes can only end there.")
    if (table.numbers(table.find("penalty")) > 0).any() or (table.numbers(table.find("capacity")) > 0).any():
        notes.add("The movements' penalties and capacities are not modelled.")
    return movements, banned


def _roads(
    table: Table, column: str, ends_of: Mapping[str, set[str]], roads: Iterable[tuple[str, str, str]]
) -> list[str | None]:
    """The road that each row means by a link's id. `roads` are (id, node at that end, name)."""
    named = defaultdict(list)
    for link, node, name in roads:
        named[link, node].append(name)
    keys = list(zip(foreign_ids(table, column, ends_of, "link"), table.ids("node_id"), strict=True))
    column = table.require(column)
    table.refuse(
        [node not in ends_of[link] for link, node in keys], column, "a link that meets the movement's node is needed"
    )
    shared = [any(not name.endswith(":reverse") for name in named[key][1:]) for key in keys]
    table.refuse(shared, column, "several links at the node have this id. Give each its own")
    return [next(iter(named[key]), None) for key in keys]


def ways_out_by_node(links: Links) -> dict[str, list[str]]:
    ways = defaultdict(list)
    for road, tail in zip(links.names, links.tails, strict=True):
        ways[tail].append(road)
    return ways
