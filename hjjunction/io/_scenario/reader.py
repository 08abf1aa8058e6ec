"""Reading scenario files. The objects check their own values; this module checks keys and says where."""

import dataclasses
import reprlib
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from hjjunction import traffic as tr
from hjjunction._base.checks import non_negative, point, sequence, suggestion
from hjjunction._base.collector import without_collection
from hjjunction._base.errors import InputError
from hjjunction._base.periodic import Periodic
from hjjunction.io._files.migration import provenance_before_format_3
from hjjunction.io._files.paths import PathLike, as_path
from hjjunction.io._files.text import TextFiles
from hjjunction.io._scenario import routes
from hjjunction.io._scenario.format import BY_DRIVER, DIAGRAMS, FORMAT, RULES, RUN_SETTINGS, SCHEDULES
from hjjunction.io._scenario.itineraries import read_itineraries
from hjjunction.io._scenario.scenario import Scenario
from hjjunction.io._scenario.toml_text import parse_toml
from hjjunction.io._scenario.vehicles import read_fleet, read_rows
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.timetables import Timetable, flow_of

_SECTIONS = ("format", "units", "crs", "provenance", "run", "diagrams", "roads", "nodes", "events", "detectors")
_ROAD_KEYS = ("lanes", "density", "meter", "end_capacity", "capacity_drop", "street", "geometry", "toll", "penalty")
_TRIP_SECTIONS = ("zones", "trips", "banned_turns", "no_through", "rerouting", "routes")
_CLASS_SECTIONS = ("classes", "value_of_time", "banned_roads")
_LANE_SECTIONS = ("connections", "fleet", "controllers", "vehicle_routes")
_CONNECTION_KEYS = ("headway", "crossing_time", "length", "speed", "waiting_room", "keep_clear", "onto_roundabout")
_EVENT_KEYS = ("start", "end", "stretch", "lanes_closed", "capacity", "speed_limit")


def read_scenario(path: PathLike, *, encoding: str | None = None) -> Scenario:
    """Read a scenario file, and check it. Nothing in it is executed.

    Parameters
    ----------
    path : str or Path
        A TOML file in the format of :doc:`/scenarios`.
    encoding : str, optional
        That of a file which is not in UTF-8, such as "cp1251" or "gbk". By default Windows-1252, with a warning.
    """
    path = as_path(path)
    with TextFiles(encoding) as files, without_collection():
        document = parse_toml(files.read(path), str(path))
        if document.get("format") in (1, 2):
            document.setdefault("provenance", provenance_before_format_3(path))
        try:
            return _scenario(document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


class _At:
    """Puts the key in front of an error. A city has a million keys, and a generator would take twice as long."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._key}: {error}") from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"it must be a table of keys, not {reprlib.repr(value)}.")
    return dict(value)


def _keys(value: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    table = _table(value)
    for key in table:
        if key not in required and key not in optional:
            raise InputError(f"unknown key {key!r}. {suggestion(key, [*required, *optional])}")
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing.")
    return table


def _named(document: dict[str, Any], section: str) -> Iterator[tuple[str, Any, str]]:
    """Each (name, entry, key) of a section."""
    entries = document.get(section, {})
    if not isinstance(entries, dict):
        raise InputError(f"{section}: write each entry as [{section}.NAME], with single brackets.")
    return (
        (name, entry, f"{section}.{name if name.isidentifier() else repr(name)}") for name, entry in entries.items()
    )


def _list(value: Any, key: str) -> Iterator[tuple[Any, str]]:
    if not isinstance(value, list):
        raise InputError(f"{key} must be a list of tables, such as [[{key}]] with double brackets makes.")
    return ((entry, f"{key}, entry {number}") for number, entry in enumerate(value, 1))


def _one_of(name: Any, known: dict[str, Any], what: str) -> Any:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {what} {reprlib.repr(name)}. {suggestion(name, known)}")
    return known[name]


def _schedule(value: Any, depth: int = 0) -> Any:
    """TOML's keys are text, and an unquoted 0.5 is the key 5 in a table 0."""
    if not isinstance(value, dict):
        return value
    if depth:
        return {road: _schedule(part, depth - 1) for road, part in value.items()}
    if value.keys() & {"steps", "period"}:
        table = _keys(value, ["steps", "period"])
        return Periodic(_schedule(table["steps"]), table["period"])
    steps = {}
    for key, part in value.items():
        dotted = {f"{key}.{rest}": inner for rest, inner in part.items()} if isinstance(part, dict) else {key: part}
        for text, level in dotted.items():
            try:
                start = float(text)
            except ValueError:
                raise InputError(f"a step's start must be a number, as in {{0 = 5, 60 = 0}}, not {text!r}.") from None
            if start in steps:
                raise InputError(f"two steps start at {start:g}.")
            steps[start] = level
    return steps


@cache
def _fields(kind: Any) -> tuple[list[str], list[str]]:
    """Those that are required, and all."""
    fields = dataclasses.fields(kind)
    return [field.name for field in fields if field.default is dataclasses.MISSING], [field.name for field in fields]


def _build(kind: Any, value: Any, other_keys: Collection[str] = ()) -> Any:
    """An object from a table whose keys are its fields."""
    required, names = _fields(kind)
    table = _keys(value, required, [*names, *other_keys])
    for key in other_keys:
        table.pop(key, None)
    for key, part in table.items():
        with _At(key):
            if key in SCHEDULES.get(kind, ()):
                table[key] = _schedule(part, SCHEDULES[kind][key])
            elif key in ("signal", "inflow"):
                table[key] = _build(tr.Signal if key == "signal" else tr.Inflow, part)
            elif key == "pockets":
                table[key] = dict(_pockets(part))
    for key, item_kind in (("phases", tr.Phase), ("give_way", tr.GiveWay), ("stages", tr.Stage)):
        if key in table and kind is not tr.Stage:
            table[key] = list(_build_each(item_kind, table[key], key))
    return kind(**table)


def _build_each(kind: Any, value: Any, key: str) -> Iterator[Any]:
    for entry, where in _list(value, key):
        with _At(where):
            yield _build(kind, entry)


def _pockets(value: Any) -> Iterator[tuple[tuple[str, str], tr.Pocket]]:
    """They lie under two levels of road names, as fractions do."""
    for road, row in _table(value).items():
        with _At(road):
            for to, entry in _table(row).items():
                with _At(to):
                    yield (road, to), _build(tr.Pocket, entry)


def _scenario(document: dict[str, Any]) -> Scenario:
    version = document.get("format")
    if version is None:
        raise InputError(f"the key 'format' is missing. A scenario file starts with the line: format = {FORMAT}")
    if type(version) is not int or not 1 <= version <= FORMAT:
        newer = " Upgrade hjjunction to read it." if type(version) is int and version > FORMAT else ""
        raise InputError(f"format is {reprlib.repr(version)}, but this version reads formats 1 to {FORMAT}.{newer}")
    _keys(document, (), _SECTIONS + _LANE_SECTIONS + _TRIP_SECTIONS + _CLASS_SECTIONS)
    with _At("units"):
        network = tr.Network(document.get("units", "metric"))
    network.set_crs(document.get("crs"))
    network.set_provenance(document.get("provenance", {}))
    _add_roads(document, network)
    _add_lanes(document, network)
    for name, entry, key in _named(document, "nodes"):
        with _At(key):
            _set_node(network, name, _table(entry))
    for entry, key in _list(document.get("events", []), "events"):
        with _At(key):
            network.add_event(**_keys(entry, ["road"], _EVENT_KEYS))
    for name, entry, key in _named(document, "detectors"):
        with _At(key):
            network.add_detector(name, **_keys(entry, ["road", "position"], ["interval"]))
    _add_classes(document, network)
    _add_trips(document, network)
    _add_routes(document, network)
    for name, entry, key in _named(document, "controllers"):
        with _At(key):
            _set_controller(network, name, _table(entry))
    network.check()
    with _At("run"):
        return Scenario(network, **_keys(document.get("run", {}), (), RUN_SETTINGS))


def _add_roads(document: dict[str, Any], network: tr.Network) -> None:
    diagrams = {}
    for name, entry, key in _named(document, "diagrams"):
        with _At(key):
            table = _table(entry)
            if "type" not in table:
                raise InputError(f"the key 'type' is missing. It is one of: {', '.join(DIAGRAMS)}.")
            diagrams[name] = _build(_one_of(table["type"], DIAGRAMS, "type"), table, ["type"])
    for name, entry, key in _named(document, "roads"):
        with _At(key):
            road = _keys(entry, ["from", "to", "length", "diagram"], _ROAD_KEYS)
            diagram, density = _one_of(road["diagram"], diagrams, "diagram"), _schedule(road.get("density", 0.0))
            network.add_road(name, road["from"], road["to"], road["length"], diagram, road.get("lanes", 1), density)
            if "street" in road:
                network.set_street(name, road["street"])
            if "geometry" in road:
                network.set_geometry(name, road["geometry"])
            if "meter" in road:
                network.set_meter(name, _schedule(road["meter"]))
            if "end_capacity" in road:
                network.set_end_capacity(name, road["end_capacity"])
            if "toll" in road:
                network.set_toll(name, _schedule(road["toll"]))
            if "penalty" in road:
                network.set_penalty(name, road["penalty"])
            if "capacity_drop" in road:
                network.set_capacity_drop(name, road["capacity_drop"])


def _add_lanes(document: dict[str, Any], network: tr.Network) -> None:
    for road, row, key in _named(document, "connections"):
        with _At(key):
            for way, entry in _table(row).items():
                with _At(way):
                    network.connect(road, way, **_keys(entry, ["lanes"], _CONNECTION_KEYS))
    if "fleet" in document:
        with _At("fleet"):
            if network.units != "metric":
                raise InputError(f"it needs metric units, not {network.units!r}.")
            network._travel.fleet = read_fleet(document["fleet"], _keys)


def _timetable(table: dict[str, Any], rows: Any, steps: Any) -> Timetable:
    if not isinstance(steps, dict):
        raise InputError("beside vehicles, demand must be steps. Leave it out, and it follows from them.")
    if (chooses := as_flag(table.get("chooses", False), "chooses")) and "route" not in table:
        raise InputError("chooses needs a route, whose first and last road the vehicles keep.")
    return Timetable(steps, rows, chooses)


def _add_classes(document: dict[str, Any], network: tr.Network) -> None:
    network.set_value_of_time(document.get("value_of_time"))
    with _At("banned_roads"):
        for road in sequence(document.get("banned_roads", []), "it"):
            network.ban_class(road, None)
    for name, entry, key in _named(document, "classes"):
        with _At(key):
            table = _keys(entry, (), ["pce", "value_of_time", "banned", "tolls", "routes"])
            network.add_class(name, table.get("pce", 1.0), table.get("value_of_time"))
            for road in sequence(table.get("banned", []), "banned"):
                network.ban_class(road, name)
            with _At("tolls"):
                for road, toll in _table(table.get("tolls", {})).items():
                    network.set_toll(road, _schedule(toll), name)


def _add_trips(document: dict[str, Any], network: tr.Network) -> None:
    for name, nodes, key in _named(document, "zones"):
        with _At(key):
            network.set_zone(name, nodes)
    for entry, key in _list(document.get("trips", []), "trips"):
        with _At(key):
            is_listed, optional = "vehicles" in _table(entry), ["route", "start", "scale", "vehicle_class"]
            required = ["origin", "destination", "vehicles" if is_listed else "demand"]
            table = _keys(entry, required, optional + ["demand", "chooses"] * is_listed)
            rows: Any = read_rows(table["vehicles"], network._travel.fleet) if is_listed else None
            demand = _schedule(table["demand"]) if "demand" in table else flow_of(rows.tolist())
            ends, own_class = (table["origin"], table["destination"]), table.get("vehicle_class")
            network.add_trips(*ends, demand, table.get("route"), vehicle_class=own_class)
            trips, start = network._travel.trips[-1], None if "start" not in table else network._node(table["start"])
            if start is not None and start not in network._travel.members(trips.origin):
                raise InputError(f"start = {start!r} is not a node of the origin {network._place_name(trips.origin)}.")
            if is_listed:
                trips = trips._replace(profile=_timetable(table, rows, trips.profile))
            network._travel.trips[-1] = trips._replace(start=start, scale=non_negative(table.get("scale", 1), "scale"))
    with _At("banned_turns"):
        for turn in sequence(document.get("banned_turns", []), "it"):
            if not isinstance(turn, list) or len(turn) != 2:
                raise InputError(f"a turn is [from_road, to_road], not {reprlib.repr(turn)}.")
            network.ban_turn(*turn)
    with _At("no_through"):
        for node in sequence(document.get("no_through", []), "it"):
            network.ban_through(node)
    if "rerouting" in document:
        with _At("rerouting"):
            network.set_rerouting(**_keys(document["rerouting"], ["share"], ["interval", "weight"]))


def _add_routes(document: dict[str, Any], network: tr.Network) -> None:
    owners = [(None, document, ""), *((name, entry, f"{key}.") for name, entry, key in _named(document, "classes"))]
    if any(owner.get("routes") for _, owner, _ in owners):
        reader = routes.RouteReader(network, _schedule)
        for name, owner, place in owners:
            for destination, entry, key in _named(owner, "routes"):
                with _At(place + key):
                    table = _keys(entry, (), routes.SECTIONS)
                    reader.add(destination, name, *(_table(table.get(section, {})) for section in routes.SECTIONS))
        network._travel.routes = reader.routes()
    if "vehicle_routes" in document:
        with _At("vehicle_routes"):
            if network._travel.routes is not None:
                raise InputError("the file has routes too. Keep one of the two.")
            network._travel.routes = read_itineraries(document["vehicle_routes"], network, _keys).as_routes()


def _set_controller(network: tr.Network, name: str, table: dict[str, Any]) -> None:
    programs = {}
    for entry, key in _list(_keys(table, *_fields(tr.SignalController))["programs"], "programs"):
        with _At(key):
            if (start := non_negative(_table(entry).get("start", 0), "start")) in programs:
                raise InputError(f"two programs start at {start:g}. Give each its own start.")
            programs[start] = _build(tr.Program, entry, ["start"])
    table |= {"programs": programs} | ({"start_up": None} if table.get("start_up") == BY_DRIVER else {})
    controller = tr.SignalController(**table)
    for node in controller.nodes:
        if getattr(network.rules.get(node), "signal", None) and network._controller_of(node) is None:
            raise InputError(f"node {node!r} has a signal of its own. Keep that, or the controller.")
    network.set_controller(name, controller)


def _set_node(network: tr.Network, name: str, table: dict[str, Any]) -> None:
    name = network._node(name)
    if "position" in table:
        network.set_position(name, *point(table.pop("position"), "position"))
    if table:
        kind = _one_of(table.get("rule", "turns"), RULES, "rule")
        if "rule" not in table and (others := table.keys() - _fields(tr.Turns)[1]):
            for other, rule in RULES.items():
                if stray := sorted(others.intersection(_fields(rule)[1])):
                    raise InputError(f'the key {stray[0]!r} needs its rule, such as rule = "{other}".')
        network.set_node(name, _build(kind, table, ["rule", "position"]))
