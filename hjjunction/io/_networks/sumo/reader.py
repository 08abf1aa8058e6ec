"""SUMO's scenarios: a configuration, a network, routes and additional files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, cast

from hjjunction._base.collector import without_collection
from hjjunction._base.profiles import ProfileLike
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.classes import ClassesLike, add_classes
from hjjunction.io._networks.common.contents import Contents
from hjjunction.io._networks.common.demand import DemandLike
from hjjunction.io._networks.common.imported import OF_ROUTING, ImportedNetwork, ImportOptions, Travel, with_demand
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.zones import meaning_of_ids
from hjjunction.io._networks.sumo.configuration import Configuration, read_configuration
from hjjunction.io._networks.sumo.demand import Demand
from hjjunction.io._networks.sumo.districts import as_zones, district_nodes
from hjjunction.io._networks.sumo.lights import Lights
from hjjunction.io._networks.sumo.movements import Movements
from hjjunction.io._networks.sumo.net import Net, read_net
from hjjunction.io._networks.sumo.roads import build_network
from hjjunction.io._networks.sumo.routes import Routes, add_trips, ban_turns, class_facts
from hjjunction.io._networks.sumo.summary import assignment_of, describe_demand, describe_files, describe_network
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.io._networks.sumo.vehicles import usual_type
from hjjunction.io._tables.idle import no_use_for
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.nodes import PLAIN
from hjjunction.traffic._routing.assignment import Routing, assign, bpr_costs
from hjjunction.traffic._routing.equilibrium import USUAL_BPR


def read_sumo(
    path: PathLike,
    *,
    give_way: bool = True,
    free_routes: bool = False,
    demand: DemandLike | Sequence[PathLike] | None = None,
    matrix: str | Sequence[str] | None = None,
    classes: ClassesLike | None = None,
    zone_lookup: str | None = None,
    demand_ids: Literal["zones", "nodes"] | None = None,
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
    """Read a scenario of the microsimulator SUMO. See :doc:`/sumo`.

    Each edge becomes a road of the same name, and each vehicle a trip from its first edge to its last. Time 0 is the
    configuration's ``begin``.

    Parameters
    ----------
    path : str or Path
        A ``.sumocfg`` or ``.net.xml`` file, or a folder or zip archive with one.
    give_way : bool
        Traffic gives way as the junctions and the lights say.
    free_routes : bool
        Let vehicles choose their own way from their first edge to their last, as rerouting and equilibrium need.
    demand : optional
        In place of the configuration's route files: another, or a list of them. They may hold ``<tazRelation>`` tables
        and districts. Or a table of trips between junctions or ``<taz>`` districts, as for `read_network`.
    synthetic : bool
        Make up trips, if the files have no vehicles. Signal timings are never made up: SUMO's networks bring their
        own, and a light that is off stays off.
    demand_scale, seed, encoding
        As for `read_network`.
    matrix, classes, zone_lookup, demand_ids, routing, destinations, period, profile, progress
        As for `read_network`, for a table or synthetic trips. SUMO's vehicles have their own routes and times.

    Raises
    ------
    InputError
        If the files cannot be used.
    """
    route_files = _route_files(demand)
    table = cast("DemandLike | None", None if route_files else demand)
    options = ImportOptions(locals() | {"demand": table})
    free_routes = as_flag(free_routes, option("free_routes"))
    with TextFiles(encoding) as files, without_collection():
        setup = read_configuration(path, files, unread := Unread())
        notes = Notes(str(setup.source), "SUMO", files)
        net = read_net(setup.net, files, unread)
        vehicles = Demand(setup, options.scale, net.districts, unread)
        vehicles.read([*setup.additional, *(setup.routes if demand is None else route_files)], files)
        describe_files(setup, vehicles, unread, notes)
        if table is not None:
            vehicles.departures.clear()
        is_table = table is not None or (options.synthetic and not vehicles.departures)
        names = list(options.classes) if is_table else None
        network, routes, kept = _build(net, vehicles, setup, options.give_way, free_routes, names, notes)
        if is_table:
            no_use_for("free_routes", since="these trips have no routes of their own")
            travel = Travel(zones=_zones(network, vehicles, options, notes), banned=list(network._travel.banned))
            travel.classes = class_facts(net, options.classes)
            return with_demand(network, bpr_costs(network, USUAL_BPR), travel, options, notes)
        # Their types have their sizes already, so each class counts as one car.
        add_classes(network, {name: {} for name in routes.classes}, class_facts(net, routes.classes), notes)
        describe_demand(vehicles, routes, kept if free_routes else None, notes)
        options.nothing_made_up(notes)
        no_use_for(*OF_ROUTING, "period", since="SUMO's vehicles have their own routes and times")
        if not network.trips:
            no_use_for("free_routes", "demand_scale", since="there are no trips")
        idle: dict[str, Any]
        idle = {"matrix": matrix, "zone_lookup": zone_lookup, "demand_ids": demand_ids, "seed": seed, "period": period}
        idle["classes"] = classes
        idle |= {"profile": profile, "routing": None if routing == "equilibrium" else routing}
        if unused := [option(name) for name, value in idle.items() if value is not None]:
            notes.alert(f"{' and '.join(unused)} changed nothing: SUMO's vehicles have their own routes and times.")
        notes.counts["zones"] = len(network.zones)
        if not network.trips:  # then it needs turning fractions, to be run at all
            network = assign(network, {}, routing="free-flow").network
        return ImportedNetwork(network, notes.finish(), assignment_of(network, routes))


def _route_files(demand: object) -> list[Path]:
    """Empty if the demand is a table."""
    if isinstance(demand, (str, os.PathLike)):
        return [as_path(demand)] if Contents(as_path(demand)).xml_root else []
    is_list = isinstance(demand, (list, tuple)) and all(isinstance(each, (str, os.PathLike)) for each in demand)
    return list(map(as_path, cast("Sequence[PathLike]", demand))) if is_list else []


def _build(
    net: Net,
    vehicles: Demand,
    setup: Configuration,
    give_way: bool,
    free_routes: bool,
    classes: list[str] | None,
    notes: Notes,
) -> tuple[Network, Routes, float]:
    """Also the vehicles that keep their route. The `classes` are by default those of the vehicles."""
    lights = Lights(net, vehicles.programs, setup)
    driver = usual_type(setup.step).driver
    turns = [turn for turn in net.links if not lights.never_green(net.open_links(turn))]
    routes = Routes(net, vehicles, turns)
    movements = Movements(turns, net, lights, driver)
    if give_way:
        movements.give_way()
    network = build_network(net, driver, movements)
    for road, own in movements.leaving.items():  # programs look for a rule where turns have lanes of their own
        if len(own) > 1 and network.roads[road].lanes > 1 and net.edges[road].head not in network.rules:
            network.set_node(net.edges[road].head, PLAIN)
    _place(network, net)
    ban_turns(network, net, turns, routes.classes if classes is None else classes, routes)
    kept = add_trips(network, routes, free_routes, driver, movements.lane)
    for name, controller in lights.controllers(turns).items():
        network.set_controller(name, controller)
    describe_network(network, net, lights, notes)
    if net.lefthand:
        network.set_provenance({"drive_on": "left"})
    return network, routes, kept


def _zones(network: Network, vehicles: Demand, options: ImportOptions, notes: Notes) -> dict[str, list[str]]:
    """The districts, if the table names those."""
    zones = {name: nodes for name, own in vehicles.districts.items() if (nodes := district_nodes(network, own))}
    if (table := options.read(None, notes)) is None or not table.origins:
        return zones
    options.ids = meaning_of_ids(table, zones, set(network.nodes), options.ids, notes)
    if options.ids == "nodes":
        return zones
    districts = {name: vehicles.districts[name] for name in zones}
    zones, centroids = as_zones(network, districts, set(table.origins), set(table.destinations))
    note = "district[s] got a centroid, with a connector of 1 s to each source and sink, so that trips drive those."
    notes.count("centroids", centroids, note)
    return zones


def _place(network: Network, net: Net) -> None:
    """The file's coordinates are those of its projection plus an offset."""
    east, north = net.offset
    for node in network.nodes:
        if node in net.positions:
            network.set_position(node, net.positions[node][0] - east, net.positions[node][1] - north)
    for name, edge in net.edges.items():
        network.set_street(name, edge.street)
        if len(edge.shape) > 1:
            network.set_geometry(name, [(x - east, y - north) for x, y in edge.shape])
    network.set_crs(net.crs)
