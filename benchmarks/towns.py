"""Twenty seeded scenarios for SUMO, made on demand.

Rules and constants may be chosen on `WORKED_ON`. `HELD_OUT` only scores them. The demand of each town was set by
SUMO's runs alone, so that queues clear. Towns are kept in the folder that `HJJUNCTION_TOWNS` names, if it is set.
"""

import os
import random
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

from benchmarks import peer_sumo
from benchmarks.town_layouts import NET, Generated, Mapped, Motorway, Roundabouts, add, write

ALL_ARRIVED = 10800
_BRISK = {"departLane": "best", "departSpeed": "max"}
_FLEET = {
    "car": {"probability": 0.55, "length": 4.5, "minGap": 2, "speedDev": 0.1},
    "calm": {"probability": 0.25, "tau": 1.4, "accel": 2, "speedFactor": 0.95, "speedDev": 0.15},
    "van": {"probability": 0.1, "vClass": "delivery"},
    "truck": {"probability": 0.07, "vClass": "truck", "tau": 1.3},
    "bus": {"probability": 0.03, "vClass": "bus"},
}


@dataclass(frozen=True)
class Town:
    """SUMO routes "trips" as they set off. The other kinds keep duarouter's routes over empty roads.

    Trips begin and end at the rim, and on `inner` more edges. `brisk` vehicles set off on the best lane at full speed,
    and `mixed` ones are drawn from several types.
    """

    layout: Generated | Roundabouts | Motorway | Mapped
    demand: Literal["trips", "routes", "flows", "Poisson flows"]
    vehicles: int
    minutes: int
    seed: int
    inner: int = 0
    brisk: bool = False
    mixed: bool = False

    @property
    def available(self) -> bool:
        return not isinstance(self.layout, Mapped) or self.layout.path.exists()


def _grid(columns: int, rows: int, options: str, lights: bool = False) -> Generated:
    junctions = ",".join(f"{column}{row}" for column, row in product("ABCDEFGH"[:columns], range(rows)))
    size = f"--grid --grid.x-number {columns} --grid.y-number {rows} --grid.attach-length 250"
    return Generated(f"{size} {options}" + f" --tls.set {junctions}" * lights)


_ACTUATED = "--tls.default-type actuated"
_RANDOM = "--rand --rand.min-distance 90 --rand.max-distance 260 --random-priority"
_SPIDER = "--spider --spider.omit-center --spider.space-radius 130"
_HELSINKI, _OAKLAND = "helsinki/Helsinki.osm.pbf", "west_oakland/West-Oakland.osm.bz2"
_ADLISWIL, _GUESS_LIGHTS = "Adliswil.graphml", "--tls.guess --tls.guess.threshold 45"

WORKED_ON = {
    "grid_turning_lanes": Town(
        _grid(3, 3, "--grid.length 200 -L 2 --turn-lanes 1 --turn-lanes.length 50", lights=True),
        "routes", 3200, 35, seed=1, brisk=True, mixed=True,
    ),
    "spider_all_way_stop": Town(
        Generated(f"{_SPIDER} --spider.arm-number 5 --spider.circle-number 3 -j allway_stop"),
        "trips", 900, 40, seed=2, inner=12,
    ),
    "random_priority": Town(
        Generated(f"{_RANDOM} --rand.iterations 30 -j priority -L 2 --random-lanenumber --seed 3"),
        "trips", 1040, 30, seed=3, inner=10,
    ),
    "roundabouts_in_a_row": Town(Roundabouts(3, 1, 280, 18, lanes=1), "flows", 1990, 40, seed=4, brisk=True),
    "motorway_lane_drop": Town(
        Motorway((3, 3, 3, 2, 2, 2), ("off", "on", "", "off", "on"), 450, 33.33),
        "flows", 3030, 33, seed=5, brisk=True, mixed=True,
    ),
    "roundabouts_two_lanes": Town(
        Roundabouts(2, 2, 320, 26, lanes=2), "routes", 3000, 45, seed=14, brisk=True, mixed=True
    ),
    "motorway_merges": Town(
        Motorway((3, 3, 2, 2, 2), ("on", "", "on", "off"), 500, 27.78), "routes", 2550, 36, seed=15, brisk=True
    ),
    "helsinki_southwest": Town(
        Mapped(_HELSINKI, "24.935,60.164,24.944,60.171"), "trips", 1670, 45, seed=6, inner=5, mixed=True
    ),
    "helsinki_north": Town(
        Mapped(_HELSINKI, "24.942,60.1735,24.954,60.180", _ACTUATED), "routes", 1000, 45, seed=7, inner=4, brisk=True
    ),
    "helsinki_west": Town(
        Mapped(_HELSINKI, "24.935,60.164,24.946,60.175", _ACTUATED), "trips", 700, 45, seed=8, inner=8, brisk=True
    ),
    "adliswil_north": Town(
        Mapped(_ADLISWIL, "8.49,47.311,8.56,47.34", _GUESS_LIGHTS), "trips", 1400, 35, seed=9, inner=12
    ),
    "west_oakland": Town(Mapped(_OAKLAND, options=_ACTUATED), "Poisson flows", 650, 60, seed=10, inner=3, mixed=True),
}  # fmt: skip
HELD_OUT = {
    "arterial_actuated": Town(
        _grid(5, 1, f"--grid.length 260 -L 3 --turn-lanes 1 --turn-lanes.length 60 {_ACTUATED}", lights=True),
        "flows", 3200, 30, seed=11, brisk=True,
    ),
    "grid_right_before_left": Town(
        _grid(4, 3, "--grid.x-length 140 --grid.y-length 110 -S 8.33 -j right_before_left"),
        "trips", 1000, 35, seed=12, inner=3,
    ),
    "random_stop_and_lights": Town(
        Generated(f"{_RANDOM} --rand.iterations 35 -j priority_stop --tls.guess --tls.guess.threshold 50 --seed 13"),
        "trips", 900, 35, seed=13, inner=10, mixed=True,
    ),
    "roundabouts_small_two_lanes": Town(Roundabouts(3, 1, 240, 21, lanes=2), "trips", 2700, 40, seed=21),
    "motorway_four_lanes": Town(
        Motorway((4, 4, 3, 3, 3), ("on", "off", "on", "on"), 550, 30.56), "flows", 3300, 33, seed=22, mixed=True
    ),
    "helsinki_southeast": Town(
        Mapped(_HELSINKI, "24.945,60.164,24.954,60.169"), "trips", 1500, 35, seed=16, inner=5, brisk=True
    ),
    "helsinki_east": Town(
        Mapped(_HELSINKI, "24.945,60.168,24.954,60.1735", _ACTUATED), "routes", 1100, 35, seed=17, inner=4, mixed=True
    ),
    "helsinki_whole": Town(Mapped(_HELSINKI, options=_ACTUATED), "trips", 1000, 35, seed=18, inner=6),
    "adliswil_south": Town(
        Mapped(_ADLISWIL, "8.49,47.28,8.56,47.311", f"{_GUESS_LIGHTS} {_ACTUATED}"),
        "trips", 1100, 35, seed=19, inner=12, brisk=True, mixed=True,
    ),
    "adliswil_whole": Town(Mapped(_ADLISWIL), "Poisson flows", 650, 30, seed=20, inner=8),
}  # fmt: skip
TOWNS = WORKED_ON | HELD_OUT


class _Pair(NamedTuple):
    route: list[str]
    weight: float


def prepare(name: str, temporary: Path) -> Path:
    """The town's configuration, with SUMO's `reference_trip_times.csv` beside it. Both are made unless up to date."""
    town, folder = TOWNS[name], Path(os.environ.get("HJJUNCTION_TOWNS") or temporary).resolve() / name
    configuration, recipe = folder / "run.sumocfg", folder / "recipe.txt"
    if not recipe.exists() or recipe.read_text() != repr(town):
        folder.mkdir(parents=True, exist_ok=True)
        recipe.unlink(missing_ok=True)
        town.layout.build(folder)
        _write_demand(town, folder)
        peer_sumo.reference(configuration, ALL_ARRIVED, folder).to_csv(folder / "reference_trip_times.csv")
        recipe.write_text(repr(town))
    return configuration


def _write_demand(town: Town, folder: Path) -> None:
    chance, seconds = random.Random(town.seed), 60 * town.minutes
    pairs = list(_pairs(town, chance, folder))
    weights = [pair.weight for pair in pairs]
    routes, common = ET.Element("routes"), _BRISK if town.brisk else {}
    if town.mixed:
        fleet, common = add(routes, "vTypeDistribution", id="fleet"), common | {"type": "fleet"}
        for name, attributes in _FLEET.items():
            add(fleet, "vType", id=name, **attributes)
    if town.demand.endswith("flows"):
        for number, (route, weight) in enumerate(pairs):
            rate = town.vehicles / seconds * weight / sum(weights)
            spacing = (
                {"vehsPerHour": f"{3600 * rate:.2f}"} if town.demand == "flows" else {"period": f"exp({rate:.6f})"}
            )
            flow = add(routes, "flow", id=number, begin=60 * number // len(pairs), end=seconds, **spacing, **common)
            add(flow, "route", edges=" ".join(route))
    else:
        chosen = chance.choices(pairs, weights, k=town.vehicles)
        departures = sorted(seconds * chance.betavariate(1.2, 1.2) for _ in chosen)  # a broad peak
        for number, ((route, _), depart) in enumerate(zip(chosen, departures, strict=True)):
            attributes = {"id": number, "depart": f"{depart:.2f}", **common}
            if town.demand == "trips":
                add(routes, "trip", route[0], route[-1], **attributes)
            else:
                add(add(routes, "vehicle", **attributes), "route", edges=" ".join(route))
    write(routes, folder / "town.rou.xml")
    configuration = ET.Element("configuration")
    inputs = add(configuration, "input")
    add(inputs, "net-file", value=NET)
    add(inputs, "route-files", value="town.rou.xml")
    write(configuration, folder / "run.sumocfg")


def _pairs(town: Town, chance: random.Random, folder: Path) -> Iterator[_Pair]:
    """The pairs of edges between which every type has a route, weighted by the sizes of both."""
    origins, destinations = _ends(ET.parse(folder / NET).getroot(), town.inner, chance)
    classes = ["passenger", *(kind["vClass"] for kind in _FLEET.values() if town.mixed and "vClass" in kind)]
    trips = ET.Element("routes")
    for name in classes:
        add(trips, "vType", id=name, vClass=name)
    for number, (first, last, name) in enumerate(product(origins, destinations, classes)):
        add(trips, "trip", first, last, id=number, depart=0, type=name)
    write(trips, folder / "pairs.xml")
    peer_sumo.call("duarouter", "-n", NET, "-r", "pairs.xml", "-o", "pairs.rou.xml", "--ignore-errors", folder=folder)
    found: dict[tuple[str, ...], int] = {}
    for route in ET.parse(folder / "pairs.rou.xml").iter("route"):
        edges = tuple(route.attrib["edges"].split())
        found[edges] = found.get(edges, 0) + 1
    for edges, count in sorted(found.items()):
        if count == len(classes) and len(edges) > 2:
            yield _Pair(list(edges), origins[edges[0]] * destinations[edges[-1]])


def _ends(net: ET.Element, inner: int, chance: random.Random) -> list[dict[str, float]]:
    """The weights of the origins and of the destinations: the largest roads at the rim, and `inner` others."""
    edges = [edge for edge in net.iter("edge") if "from" in edge.attrib]
    neighbours: dict[str, set[str]] = {}
    for edge, (here, there) in product(edges, [("from", "to"), ("to", "from")]):
        neighbours.setdefault(edge.attrib[here], set()).add(edge.attrib[there])
    lanes = {edge: edge.findall("lane") for edge in edges}
    sizes = {edge: len(own) * float(own[0].attrib["speed"]) for edge, own in lanes.items()}
    long = [edge for edge, own in lanes.items() if float(own[0].attrib["length"]) > 25]
    ends = []
    for side, other in [("from", "to"), ("to", "from")]:
        fed = {link.get(other) for link in net.iter("connection") if link.get("dir") != "t"}
        rim = [edge for edge in long if edge.get("id") not in fed or len(neighbours[edge.attrib[side]]) == 1]
        rim = sorted(rim, key=lambda edge: -sizes[edge] * chance.uniform(0.9, 1))[:14]
        within = chance.sample([edge for edge in long if edge not in rim], inner)
        shares = dict.fromkeys(rim, 1.0) | dict.fromkeys(within, 0.5)
        ends.append({edge.attrib["id"]: share * sizes[edge] * chance.uniform(0.5, 1) for edge, share in shares.items()})
    return ends
