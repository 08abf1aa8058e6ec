"""Writing scenario files."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli_w

from hjjunction._base.errors import InputError
from hjjunction.io._files.output import staged_file
from hjjunction.io._files.paths import PathLike
from hjjunction.io._scenario.format import BY_DRIVER, DIAGRAMS, FORMAT, RULES, RUN_SETTINGS
from hjjunction.io._scenario.itineraries import itinerary_table
from hjjunction.io._scenario.routes import route_tables
from hjjunction.io._scenario.scenario import Scenario
from hjjunction.io._scenario.vehicles import fleet_table, row_texts
from hjjunction.traffic import GiveWay, Network, Phase, SignalController, TripDemand
from hjjunction.traffic._model.timetables import Timetable, flow_of
from hjjunction.traffic._routing.itineraries import itineraries_of
from hjjunction.traffic._run.schemes import Drawing, usual_drawing

_UNSAID = {"fractions": {}, "priority": [], "give_way": [], "all_red": 0, "gap": Phase.gap}
_UNSAID |= {"weights": [], "lane_gaps": [], "after_green": GiveWay.after_green}
_UNSAID |= dict.fromkeys(["exit", "skip", "max_pressure", "impeded", "stops"], False)


def write_scenario(path: PathLike, scenario: Network | Scenario, *, overwrite: bool = False, **settings: Any) -> None:
    """Write a network as a scenario file, from which `read_scenario` makes the same network again.

    Parameters
    ----------
    path : str or Path
        The TOML file. It appears only once it is complete.
    scenario : Network or Scenario
        Anything but Python callables can be written.
    overwrite : bool
        Replace a file that is there.
    **settings
        Settings of the run, as for `Scenario`, such as ``t_end``, ``dt``, ``scheme`` and ``seed``.
    """
    scenario = (
        dataclasses.replace(scenario, **settings) if isinstance(scenario, Scenario) else Scenario(scenario, **settings)
    )
    scenario.network.check()
    try:
        content = tomli_w.dumps(_document(scenario)).encode()
    except UnicodeEncodeError as error:
        raise InputError(f"A name holds {error.object[error.start]!r}, which is not a Unicode character.") from None
    with staged_file(path, overwrite) as scratch:
        scratch.write_bytes(content)


def _document(scenario: Scenario) -> dict[str, Any]:
    network = scenario.network
    types = {kind: name for name, kind in (DIAGRAMS | RULES).items()}
    names: dict[Any, str] = {}
    roads: dict[str, Any] = {}
    for road in network.roads.values():
        if type(road.diagram) not in types:
            raise InputError(
                f"Road {road.name!r} has a diagram made from a Python function, which a scenario file cannot hold. "
                "Sample it into a PiecewiseLinear diagram."
            )
        diagram = names.setdefault(road.diagram, f"{types[type(road.diagram)]}_{len(names) + 1}")
        entry = {"from": road.from_node, "to": road.to_node, "length": road.length, "diagram": diagram}
        entry |= {"lanes": road.lanes, "density": road.density, "meter": network.meters.get(road.name)}
        entry["end_capacity"] = network.end_capacities.get(road.name)
        entry["capacity_drop"] = network.capacity_drops.get(road.name)
        entry |= {"toll": network.tolls.get((road.name, None)), "penalty": network.penalties.get(road.name)}
        entry["street"] = network.streets.get(road.name)
        entry["geometry"] = network.geometry.get(road.name)
        roads[road.name] = _without(_plain(entry, f"Road {road.name!r}"), {"lanes": 1, "density": 0})

    nodes: dict[str, Any] = {}
    for node in network.nodes:
        rule = network.rules.get(node)
        entry = {} if rule is None else {"rule": types[type(rule)], **_plain(rule, f"Node {node!r}")}
        if network._controller_of(node) is not None:
            del entry["signal"]
        if entry := entry | _plain({"position": network.positions.get(node)}, ""):
            nodes[node] = entry
    run = _plain({name: getattr(scenario, name) for name in RUN_SETTINGS}, "The run")
    usual = usual_drawing(network) if scenario.scheme == "vehicles" else Drawing()
    stored = itineraries_of(network)
    document = {
        "format": FORMAT,
        "units": network.units,
        "crs": network.crs,
        "provenance": network.provenance,
        "run": _without(run, {"scheme": "density", "order": 1, **usual._asdict()}),
        "diagrams": {name: {"type": types[type(diagram)], **_plain(diagram, "")} for diagram, name in names.items()},
        "roads": roads,
        "connections": _connections(network),
        "nodes": nodes,
        "controllers": {name: _controller(own) for name, own in network.controllers.items()},
        "events": [_without(_plain(event, ""), {"lanes_closed": 0}) for event in network.events],
        "detectors": {name: _without(_plain(item, ""), {"name": name}) for name, item in network.detectors.items()},
        "zones": _plain(network.zones, ""),
        "banned_turns": _plain(list(network._travel.banned), ""),
        "no_through": list(network._travel.no_through),
        "value_of_time": _plain(network.value_of_time, ""),
        "banned_roads": [road for road, own in network.class_bans if own is None],
        "classes": {name: _class(network, name) for name in network.classes},
        "fleet": network._travel.fleet and _plain(fleet_table(network._travel.fleet), ""),
        "trips": [_trips(trips) for trips in network.trips],
        "rerouting": _plain(network.rerouting, ""),
        "routes": _plain(route_tables(network), ""),
        "vehicle_routes": stored is not None and _plain(itinerary_table(stored), ""),
    }
    return {key: value for key, value in document.items() if value}


def _class(network: Network, name: str) -> dict[str, Any]:
    entry = vars(network.classes[name]) | {
        "banned": [road for road, own in network.class_bans if own == name],
        "tolls": {road: toll for (road, own), toll in network.tolls.items() if own == name},
        "routes": route_tables(network, name),
    }
    return _without(_plain(entry, f"Class {name!r}"), {"name": name, "pce": 1, "banned": [], "tolls": {}, "routes": {}})


def _connections(network: Network) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for (road, way), own in network.connections.items():
        unsaid = {"from_road": road, "to_road": way, "crossing_time": 0, "length": 0, "waiting_room": 0}
        found.setdefault(road, {})[way] = _without(
            _plain(own, ""), unsaid | {"keep_clear": True, "onto_roundabout": False}
        )
    return found


def _controller(controller: SignalController) -> dict[str, Any]:
    def table(own: Any, **changes: Any) -> dict[str, Any]:
        said = {key.name: getattr(own, key.name) for key in dataclasses.fields(own)}
        return _without(said, {key.name: key.default for key in dataclasses.fields(own)}) | changes

    programs = [
        {"start": start, **table(own, stages=list(map(table, own.stages)))}
        for start, own in controller.programs.items()
    ]
    entry = table(controller, programs=programs)
    return dict(_plain(entry | ({"start_up": BY_DRIVER} if controller.start_up is None else {}), ""))


def _trips(trips: TripDemand) -> dict[str, Any]:
    entry = {"demand" if key == "profile" else key: value for key, value in trips._asdict().items()}
    entry["vehicle_class"] = trips.vehicle_class
    if isinstance(timetable := trips.profile, Timetable):
        entry |= {"vehicles": row_texts(timetable.rows), "chooses": timetable.chooses or None}
        if timetable == flow_of(timetable.rows.tolist()):
            del entry["demand"]
    return _without(_plain(entry, f"The demand from {trips.origin!r} to {trips.destination!r}"), {"scale": 1})


def _without(table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in defaults or value != defaults[key]}


def _plain(value: Any, where: str) -> Any:
    """Tables, lists, text and numbers only."""
    if dataclasses.is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if pockets := own.get("pockets"):
            own["pockets"] = {}
            for (road, to), pocket in pockets.items():
                own["pockets"].setdefault(road, {})[to] = pocket
        return _without(_plain(own, where), _UNSAID)
    if isinstance(value, Mapping):
        return {str(_plain(key, where)): _plain(item, where) for key, item in value.items() if item is not None}
    if isinstance(value, (tuple, list, np.ndarray)):
        return [_plain(item, where) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    if callable(value):
        raise InputError(
            f"{where} holds a Python function, which a scenario file cannot. Give it as steps or an array."
        )
    return value
