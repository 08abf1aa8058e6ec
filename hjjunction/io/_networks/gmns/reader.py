"""Networks in the General Modeling Network Specification (GMNS) and its dialects."""

from collections.abc import Sequence
from typing import Literal

from hjjunction._base.profiles import ProfileLike
from hjjunction.io._files.paths import PathLike
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.capacities import CostOptions
from hjjunction.io._networks.common.classes import ClassesLike
from hjjunction.io._networks.common.coordinates import to_plane
from hjjunction.io._networks.common.demand import DemandLike
from hjjunction.io._networks.common.imported import ImportedNetwork, ImportOptions, Parts, Published, assemble
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.gmns.classes import read_class_facts
from hjjunction.io._networks.gmns.controls import read_controls
from hjjunction.io._networks.gmns.lanes import Lanes
from hjjunction.io._networks.gmns.links import LinkRows, read_links
from hjjunction.io._networks.gmns.movements import read_movements
from hjjunction.io._networks.gmns.signals import count_unlit, read_signals
from hjjunction.io._networks.gmns.tables import Tables, X, Y, link_ends, unique_ids
from hjjunction.io._networks.gmns.units import Config
from hjjunction.io._networks.gmns.uses import Uses
from hjjunction.io._networks.gmns.zones import read_zones
from hjjunction.traffic._routing.assignment import Routing


def read_gmns(
    path: PathLike,
    *,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    capacity_per: Literal["lane", "link"] | None = None,
    capacity_period: float | None = None,
    capacity_at: Literal["along", "end"] = "along",
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    timing_plan: str | None = None,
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
    """Read a GMNS network, or one in the dialect of Path4GMNS, DTALite or osm2gmns.

    Roads are named by their ``link_id``. The way back along an undirected link adds ``":reverse"``.

    Parameters
    ----------
    path : str or Path
        The folder, archive or workbook with the tables of links and nodes, or a file among them.
    length_unit, speed_unit : str, optional
        Those of the links' lengths and free speeds, such as "ft" and "mph". They overrule ``config.csv``.
    capacity_per : {"lane", "link"}, optional
        What a link's capacity is for. By default a lane, unless the values show that it is the link.
    timing_plan : str, optional
        The id of the signal timing plan to run. By default, each controller's first that has a cycle length. Or
        the day and time at which the run begins, such as "Mon 08:30": the plans then change by the time of day.
    capacity_period, capacity_at, toll_weight, distance_weight, give_way, drive_on
        As for `read_network`.
    demand, matrix, classes, zone_lookup, demand_ids, through_zones, synthetic, seed
        As for `read_network`.
    demand_scale, routing, destinations, period, profile, progress, encoding
        As for `read_network`.
    """
    options = ImportOptions(locals())
    costs = CostOptions(capacity_per, capacity_period, toll_weight, distance_weight)
    with TextFiles(encoding) as files:
        tables = Tables(path, files)
        config = Config(tables.read("config"), length_unit, speed_unit, costs)
        notes = Notes(str(tables.source), "GMNS", files)
        link_table, node_table = tables.require("link"), tables.require("node")
        nodes, uses = unique_ids(node_table, "node_id"), Uses(tables.read("use_group"), link_table, options.classes)
        x, y = (node_table.numbers(node_table.find(*names)) for names in (X, Y))
        coordinates = to_plane(nodes, x, y, config.crs, set().union(*link_ends(link_table)), notes)
        rows = read_links(tables, uses, set(nodes), coordinates, config, notes)
        links = rows.links
        movements, banned = read_movements(tables.read("movement"), link_table, rows, uses, notes)
        controls = read_controls(node_table, movements, rows, notes)
        by_id = {movement.name: movement for movement in movements}
        controllers = read_signals(tables, by_id, timing_plan, controls, notes)
        count_unlit(controllers.values(), links, banned, notes)

        on_roads = ({*links.tails} & {*links.heads}).difference(*(own.nodes for own in controllers.values()))
        stated = zip(nodes, node_table.text(node_table.find("ctrl_type", "control_type")), strict=True)
        untimed = {node for node, control in stated if control.lower().startswith("signal")} & on_roads
        parts = Parts(links, coordinates, controllers, controls, len(untimed), banned=banned)
        parts.lanes = Lanes(tables, movements, rows, uses, config.along_links, notes).approaches
        parts.classes = read_class_facts(tables, rows, uses, options.classes)
        parts.zones, parts.centroids = read_zones(node_table, nodes, rows, notes)
        if options.demand is None:
            parts.demand, parts.published = tables.demand(notes), _published(rows)
        tables.note_unread(notes)
        return assemble(parts, options, notes)


def _published(rows: LinkRows) -> Published | None:
    """GMNS-Plus keeps the flows of a reference solution beside the links."""
    column = rows.table.find("ref_volume")
    flows = zip(rows.links.names, rows.table.optional_numbers(column).tolist(), strict=False)  # ways back have none
    known = {name: flow for name, flow in flows if flow >= 0}
    return Published(f"the column {column!r}", known) if any(known.values()) else None
