"""What route files and additional files hold: vehicles, flows and persons who drive, with their types and routes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

from hjjunction._base.errors import InputError
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.sumo.configuration import Configuration
from hjjunction.io._networks.sumo.districts import District, edge_pairs, read_district
from hjjunction.io._networks.sumo.elements import Element, read_elements
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.io._networks.sumo.vehicles import VehicleType, read_type, usual_type
from hjjunction.io._tables.limits import too_many_rows
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.timetables import BEST_LANE, FIRST_LANE

MOST_DEPARTURES = 5_000_000  # of vehicles and flows, times the routes that each may take
_DAY = 86400.0
_CAR_TYPE = "DEFAULT_VEHTYPE"
_FLOWS = ("flow", "personFlow", "tazRelation")
_RATES = ("vehsPerHour", "personsPerHour", "perHour", "period", "probability")
_PLACES = ("from", "to", "via", "fromTaz", "toTaz", "fromJunction", "toJunction", "viaJunctions")

T = TypeVar("T")
Mix = dict[T, float]  # shares that sum to 1
Row = tuple[float, float, float, bool]  # from when, until when, how many, and whether at random


class Place(NamedTuple):
    kind: str  # "edge", "Taz" or "Junction"
    name: str


class Journey(NamedTuple):
    """Its `edges` are a whole route. Without them, it takes the quickest way by its `places`."""

    edges: tuple[str, ...] = ()
    places: tuple[Place, ...] = ()


class Group(NamedTuple):
    """Vehicles that are alike: the shares of their types, the edge's lane that they set off in, and whether at rest."""

    types: tuple[tuple[VehicleType, float], ...]
    lane: int
    at_rest: bool


class Demand:
    """Times count from the configuration's begin.

    Attributes
    ----------
    departures : dict
        By journey and by their place in `groups`, the rows of vehicles.
    left_out : Counter
        Vehicles, by the key of the report's count.
    later_stages : int
        The persons' trips by car that follow another trip, and so set off too early.
    """

    def __init__(
        self, configuration: Configuration, scale: float, districts: dict[str, District], unread: Unread
    ) -> None:
        self._setup, self._scale = configuration, scale * configuration.scale
        self.departures = defaultdict[tuple[Journey, int], list[Row]](list)
        self.groups, self.left_out = list[Group](), defaultdict[str, float](float)
        self._known: dict[tuple[str | None, ...], tuple[int, float, float]] = {}  # what `_group` gave
        self.districts, self._unread, self.later_stages = dict(districts), unread, 0
        self.programs: list[Element] = []
        self._relations: list[Element] = []
        self._types: dict[str, Mix[VehicleType]] = {
            f"DEFAULT_{name}TYPE": {usual_type(configuration.step, kind, f"DEFAULT_{name}TYPE"): 1.0}
            for name, kind in (("VEH", "passenger"), ("TAXI", "taxi"), ("BIKE", "bicycle"), ("RAIL", "rail"))
        }
        self._routes: dict[str, Mix[Journey]] = {}
        self._weights: dict[tuple[str, str], float] = {}  # that a type or a route has in a distribution
        self._ways: dict[object, Mix[Journey]] = {}  # by the attributes that they were made from
        self._size = 0

    def read(self, paths: Iterable[Path], files: TextFiles) -> None:
        for path in paths:
            elements = read_elements(path, files)
            if (root := next(elements)).tag in ("net", "configuration", "sumoConfiguration"):
                raise InputError(f"{path} holds <{root.tag}>, but routes or additional elements are needed here.")
            for element in elements:
                self._unread.look_over(element, "routes")
                self._take(element)
        for relation in self._relations:  # their districts may be in a later file
            self._add_relation(relation)

    def _take(self, element: Element) -> None:
        match element.tag:
            case "vehicle" | "trip" | "flow":
                get = element.attributes.get
                key = get("type"), get("speedFactor"), get("departLane"), get("departSpeed")
                if (kinds := self._known.get(key)) is None:
                    kinds = self._known[key] = self._group(element, self._types_of(element))
                self._add_vehicles(element, kinds, self._journeys(element))
            case "person" | "personFlow":
                self._add_cars_of(element)
            case "interval":
                for child in element.children:
                    child.attributes = {k: element.get(k) for k in ("begin", "end")} | child.attributes
                    if child.tag == "tazRelation":
                        child.attributes["type"] = element.get("id")
                        self._relations.append(child)
                    else:
                        self._take(child)
            case "vType" | "vTypeDistribution":
                self._define_types(element)
                self._known.clear()
            case "route" | "routeDistribution":
                self._define_routes(element)
            case "tlLogic" | "WAUT" | "wautJunction":
                self.programs.append(element)
            case "taz":
                self.districts[element.text("id")] = read_district(element)

    def _define_types(self, element: Element) -> Mix[VehicleType]:
        parents = _named(element, element.text("refId"), self._types, "vType") if "refId" in element else {}
        if parents and "id" not in element:
            return parents
        if element.tag == "vType":
            kinds = [({read_type(element, self._setup.step, kind): 1.0}, share) for kind, share in parents.items()]
            mix = _mixed(element, kinds) if kinds else {read_type(element, self._setup.step, None): 1.0}
        elif parents:
            mix = parents
        else:
            parts = [(self._define_types(each), each.number("probability", 1.0)) for each in element.all("vType")]
            mix = _mixed(element, parts + self._listed(element, self._types, "vType"))
        self._types[element.text("id")] = mix
        self._weights["vType", element.text("id")] = element.number("probability", 1.0)
        return mix

    def _define_routes(self, element: Element) -> Mix[Journey]:
        get = element.attributes.get
        if get("refId"):
            return _named(element, element.text("refId"), self._routes, "route")
        if element.tag == "route":
            if (mix := self._ways.get(get("edges"))) is None:
                mix = self._ways[get("edges")] = {Journey(tuple(element.text("edges").split())): 1.0}
        else:
            parts = [(self._define_routes(each), each.number("probability", 1.0)) for each in element.all("route")]
            mix = _mixed(element, parts + self._listed(element, self._routes, "route"))
        if get("id"):
            self._routes[element.text("id")] = mix
            self._weights["route", element.text("id")] = element.number("probability", 1.0)
        return mix

    def _listed(self, element: Element, known: dict[str, Mix[T]], tag: str) -> list[tuple[Mix[T], float]]:
        """The members that a distribution names in an attribute."""
        names = element.get(f"{tag}s").split()
        weights = [element.as_number(text, "probabilities") for text in element.get("probabilities").split()]
        if weights and len(weights) != len(names):
            raise element.error(f"has {len(weights)} probabilities for {len(names)} {tag}s.")
        weights = weights or [self._weights.get((tag, name), 1.0) for name in names]
        mixes = [_named(element, name, known, tag) for name in names]
        self._grow(sum(map(len, mixes)), element)
        return list(zip(mixes, weights, strict=True))

    def _grow(self, size: int, element: Element) -> None:
        self._size += size
        if self._size > MOST_DEPARTURES:
            raise too_many_rows(str(element.path), MOST_DEPARTURES, "vehicles, flows and routes that they may take")

    def _types_of(self, vehicle: Element) -> Mix[VehicleType]:
        types = _named(vehicle, vehicle.get("type", _CAR_TYPE), self._types, "vType")
        if "speedFactor" not in vehicle:
            return types
        factor = vehicle.number("speedFactor", least=0.01)
        own = [kind._replace(driver=kind.driver._replace(speed_factor=factor, speed_spread=0.0)) for kind in types]
        return _mixed(vehicle, [({kind: 1.0}, share) for kind, share in zip(own, types.values(), strict=True)])

    def _add_cars_of(self, person: Element) -> None:
        """A stage sets off when the stops before it are over. The time on the way there is not known."""
        edge, delay, has_moved = "", 0.0, False
        for stage in person.children:
            if stage.tag == "stop":
                until = stage.time("until", 0.0) - self._first_time(person) if "until" in stage else 0.0
                delay = max(delay + stage.time("duration", 0.0), until)
                edge = stage.get("edge") or stage.get("lane").rpartition("_")[0] or edge
            elif stage.tag in ("personTrip", "walk", "ride"):
                if stage.tag == "personTrip" and (cars := self._cars_for(stage, person)):
                    start = _place(stage, "from")
                    places = start if start.name else Place("edge", edge), *_via(stage), _place(stage, "to")
                    self._add_vehicles(person, self._group(stage, cars), {Journey(places=places): 1.0}, delay)
                    self.later_stages += has_moved
                elif stage.tag == "personTrip":
                    self._unread.elements["<personTrip> without a car"] += 1
                edge, has_moved = stage.get("to") or stage.get("edges").rpartition(" ")[2], True

    def _cars_for(self, stage: Element, person: Element) -> Mix[VehicleType] | None:
        given = stage if "vTypes" in stage or "modes" in stage else person
        names = given.get("vTypes").split() + [_CAR_TYPE] * ("car" in given.get("modes").split())
        mixes = (_named(stage, name, self._types, "vType") for name in names)
        return next((mix for mix in mixes if any(kind.is_motor for kind in mix)), None)

    def _add_relation(self, relation: Element) -> None:
        """As od2trips has it, but for a type that is not defined, which is the default car."""
        names, count = (relation.text("from"), relation.text("to")), relation.number("count")
        origin, destination = (self.districts.get(name, District({}, {})) for name in names)
        if not self.districts:
            raise relation.error(f"needs districts, but no <taz> is defined. Add their file to {option('demand')}.")
        pairs = edge_pairs(origin, destination, min(count, MOST_DEPARTURES), self._size)
        journeys = {Journey(places=(Place("edge", a), Place("edge", b))): share for (a, b), share in pairs.items()}
        relation.attributes["number"] = relation.text("count")
        types = self._types.get(relation.get("type"), self._types[_CAR_TYPE])
        journeys = journeys or {Journey(places=tuple(Place("Taz", name) for name in names)): 1.0}
        self._add_vehicles(relation, self._group(relation, types), journeys)

    def _group(self, element: Element, types: Mix[VehicleType]) -> tuple[int, float, float]:
        """Its place in `groups`; and how many motor vehicles, and how many others, one of the file's stands for."""
        parts = {kind: share * kind.scale * self._scale for kind, share in types.items()}
        motor = sum(part for kind, part in parts.items() if kind.is_motor)
        shares = tuple((kind, part / motor) for kind, part in parts.items() if kind.is_motor and part)
        given = element.get("departLane", self._setup.depart_lane)
        lane = int(given) if re.fullmatch("[0-9]{1,2}", given) else FIRST_LANE if given == "first" else BEST_LANE
        at_rest = bool(re.fullmatch(r"0(\.0*)?", element.get("departSpeed", self._setup.depart_speed)))
        if (group := Group(shares, lane, at_rest)) not in self.groups[-1:]:
            self.groups.append(group)
        return len(self.groups) - 1, motor, sum(part for kind, part in parts.items() if not kind.is_motor)

    def _add_vehicles(
        self, element: Element, kinds: tuple[int, float, float], journeys: Mix[Journey], delay: float = 0.0
    ) -> None:
        (start, end, inside, is_random), outside = self._when(element, delay)
        group, motor, others = kinds
        if others or outside:
            self.left_out["other_vehicles"] += others * (inside + outside)
            self.left_out["trips_outside_period"] += motor * outside
        self._grow(len(journeys), element)
        for journey, share in journeys.items():
            if (count := motor * inside * share) > 0:
                self.departures[journey, group].append((start, end, count, is_random))

    def _journeys(self, element: Element) -> Mix[Journey]:
        routes, get = self._whole_journeys(element), element.attributes.get
        if not (get("departEdge") or get("arrivalEdge")):
            return routes
        for name in filter(get, ("departEdge", "arrivalEdge")):
            if element.get(name) == "random" or not all(journey.edges for journey in routes):
                self._unread.setting(element, name)
                del element.attributes[name]
        return _mixed(element, [({_part(journey, element): 1.0}, share) for journey, share in routes.items()])

    def _whole_journeys(self, element: Element) -> Mix[Journey]:
        if element.attributes.get("route"):
            return _named(element, element.text("route"), self._routes, "route")
        for child in element.children:
            if child.tag in ("route", "routeDistribution"):
                return self._define_routes(child)
        if (key := tuple(map(element.attributes.get, _PLACES))) not in self._ways:
            self._ways[key] = {Journey(places=(_place(element, "from"), *_via(element), _place(element, "to"))): 1.0}
        return self._ways[key]

    def _first_time(self, element: Element) -> float:
        """Infinite if it waits for somebody else."""
        key, begin = "begin" if element.tag in _FLOWS else "depart", self._setup.begin
        if element.attributes.get(key, "").replace(".", "").isdigit():  # as nearly all are
            return element.number(key)
        if (text := element.get(key)) in ("triggered", "containerTriggered", "split"):
            return math.inf
        return begin if text in ("begin", "now") else element.time(key, begin if key == "begin" else None)

    def _when(self, element: Element, delay: float) -> tuple[Row, float]:
        """Those that set off within the configuration's period, and how many do not."""
        begin, end = self._setup.begin, self._setup.end
        if math.isinf(first := self._first_time(element)):
            return (0.0, 0.0, 0.0, False), 1.0
        last, count = self._flow(element, first) if element.tag in _FLOWS else (first, 1.0)
        first, last = first + delay, last + delay
        if last - first < 1e-3:
            inside = count if begin <= first < end else 0.0
            return (first - begin, first - begin, inside, False), count - inside
        start, stop = max(first, begin), min(last, end)
        inside = count * ((stop - start) / (last - first)) if stop - start > 1e-4 else 0.0
        is_random = element.tag == "tazRelation" or "probability" in element or "exp" in element.get("period")
        return (start - begin, stop - begin, inside, is_random), count - inside

    def _flow(self, element: Element, first: float) -> tuple[float, float]:
        """When a flow ends, and its vehicles. Those of a random one are their mean."""
        last = element.time("end", first + _DAY if math.isinf(self._setup.end) else max(self._setup.end, first))
        if last < first:
            raise element.error(f"ends at {last:g}, before its begin, {first:g}.")
        given = [name for name in _RATES if name in element]
        if not given and "number" in element:
            return last, element.number("number")
        if len(given) != 1:
            raise element.error("needs a number, or exactly one of vehsPerHour, period and probability.")
        name, poisson = given[0], re.fullmatch(r"exp\((.*)\)", element.get("period"))
        if name == "period":
            rate = element.as_number(poisson[1], name) if poisson else 1 / element.time(name, least=1e-6)
        else:
            rate = element.number(name) / (1 if name == "probability" else 3600)
        count = rate * (last - first)
        if not poisson and name != "probability":  # evenly spaced, with the first at the begin
            count = math.ceil(count - 1e-6)
        if "number" in element and rate > 1e-9 and ("end" not in element or element.number("number") < count):
            return first + element.number("number") / rate, element.number("number")
        return last, count


def _part(journey: Journey, vehicle: Element) -> Journey:
    """From its departEdge to its arrivalEdge, which count the route's edges from 0."""
    count = len(journey.edges)
    first = vehicle.index("departEdge", count) if "departEdge" in vehicle else 0
    last = vehicle.index("arrivalEdge", count) if "arrivalEdge" in vehicle else count
    if last < first:
        raise vehicle.error(f"has arrivalEdge = {last}, which is before its departEdge, {first}.")
    return journey._replace(edges=journey.edges[first : last + 1])


def _via(element: Element) -> list[Place]:
    edges = [Place("edge", name) for name in element.get("via").split()]
    return edges + [Place("Junction", name) for name in element.get("viaJunctions").split()]


def _place(element: Element, end: str) -> Place:
    """One that is given by coordinates, or not at all, has no name."""
    kind = next((kind for kind in ("", "Taz", "Junction") if end + kind in element), "")
    return Place(kind or "edge", element.get(end + kind))


def _named(element: Element, name: str, known: dict[str, T], tag: str) -> T:
    if name not in known:
        raise element.error(
            f"names the {tag} {name!r}, which is not defined before it. Define it, or list its file in the .sumocfg."
        )
    return known[name]


def _mixed(element: Element, parts: list[tuple[Mix[T], float]]) -> Mix[T]:
    if (total := sum(weight for _, weight in parts)) <= 0:
        raise element.error("has no member with a probability above 0.")
    mix = defaultdict[T, float](float)
    for members, weight in parts:
        for member, share in members.items():
            mix[member] += share * (weight / total)
    return mix
