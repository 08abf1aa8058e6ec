"""Road networks for SUMO: from netgenerate, from plain XML and from OpenStreetMap. Each is written to `NET`."""

import math
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

from benchmarks.measure import DATA
from benchmarks.peer_sumo import call

NET = "town.net.xml"
_WEB_WIZARD = (
    "--geometry.remove --roundabouts.guess --ramps.guess --junctions.join --tls.guess-signals --tls.discard-simple "
    "--tls.join"
)
_PASSENGER_ROADS = (
    "--keep-edges.by-vclass passenger --remove-edges.by-type highway.service,highway.track --keep-edges.components 1"
)


def add(parent: ET.Element, tag: str, *ends: str, **attributes: object) -> ET.Element:
    """A new child. `ends` are its `from` and `to`."""
    values = dict(zip(("from", "to"), ends, strict=False)) | attributes
    return ET.SubElement(parent, tag, {name: str(value) for name, value in values.items()})


def write(root: ET.Element, path: Path) -> None:
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


@dataclass(frozen=True)
class Generated:
    options: str

    def build(self, folder: Path) -> None:
        call("netgenerate", *self.options.split(), "--no-turnarounds", "-o", NET, folder=folder)


class _Plain:
    """The nodes and edges of SUMO's plain XML."""

    def __init__(self) -> None:
        self.nodes, self.edges = ET.Element("nodes"), ET.Element("edges")

    def node(self, name: str, x: float, y: float) -> str:
        add(self.nodes, "node", id=name, x=round(x, 2), y=round(y, 2))
        return name

    def edge(self, start: str, end: str, lanes: int, speed: float, **more: object) -> str:
        add(self.edges, "edge", start, end, id=f"{start}-{end}", numLanes=lanes, speed=speed, **more)
        return f"{start}-{end}"

    def convert(self, folder: Path, *options: str) -> None:
        write(self.nodes, folder / "town.nod.xml")
        write(self.edges, folder / "town.edg.xml")
        files = "-n", "town.nod.xml", "-e", "town.edg.xml", "-o", NET
        call("netconvert", *files, "--no-turnarounds", *options, folder=folder)


@dataclass(frozen=True)
class Roundabouts:
    """A grid of roundabouts with four arms. `lanes` are those of the rings and of the roads from west to east."""

    columns: int
    rows: int
    spacing: float
    radius: float
    lanes: int

    def build(self, folder: Path) -> None:
        plain = _Plain()
        for column, row in product(range(self.columns), range(self.rows)):
            ring = [f"{column}.{row}{side}" for side in "ENWS"]
            ring_edges = []
            for arm, (east, north) in enumerate([(1, 0), (0, 1), (-1, 0), (0, -1)]):
                plain.node(ring[arm], *self._point(column, row, arm, self.radius))
                arc = (self._point(column, row, arm + step / 6, self.radius) for step in range(7))
                shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in arc)
                ring_edges.append(plain.edge(ring[arm], ring[(arm + 1) % 4], self.lanes, 8.33, shape=shape))
                lanes = self.lanes if east else 1
                if 0 <= column + east < self.columns and 0 <= row + north < self.rows:
                    other = f"{column + east}.{row + north}{'WSEN'[arm]}"
                else:
                    other = plain.node(f"{ring[arm]}.rim", *self._point(column, row, arm, self.spacing))
                    plain.edge(ring[arm], other, lanes, 13.89)
                plain.edge(other, ring[arm], lanes, 13.89)
            add(plain.edges, "roundabout", nodes=" ".join(ring), edges=" ".join(ring_edges))
        plain.convert(folder)

    def _point(self, column: int, row: int, quarters: float, distance: float) -> tuple[float, float]:
        angle = quarters * math.pi / 2
        return column * self.spacing + distance * math.cos(angle), row * self.spacing + distance * math.sin(angle)


@dataclass(frozen=True)
class Motorway:
    """One carriageway, with the `lanes` of each section. Between sections comes "on" or "off" for a ramp, or ""."""

    lanes: tuple[int, ...]
    ramps: tuple[str, ...]
    section: float
    speed: float

    def build(self, folder: Path) -> None:
        plain = _Plain()
        nodes = [plain.node(f"m{place}", place * self.section, 0) for place in range(len(self.lanes) + 1)]
        for (start, end), lanes in zip(pairwise(nodes), self.lanes, strict=True):
            plain.edge(start, end, lanes, self.speed, priority=13)
        for place, ramp in enumerate(self.ramps, 1):
            if ramp == "on":
                plain.edge(plain.node(f"on{place}", place * self.section - 300, -70), nodes[place], 1, 22.22)
            elif ramp == "off":
                plain.edge(nodes[place], plain.node(f"off{place}", place * self.section + 300, -70), 1, 22.22)
        plain.convert(folder, "--ramps.guess", "--ramps.ramp-length", "180")


@dataclass(frozen=True)
class Mapped:
    """A map under `DATA / "osm"`, or the part of it in `box` (west, south, east, north, in degrees)."""

    file: str
    box: str = ""
    options: str = ""

    @property
    def path(self) -> Path:
        return DATA / "osm" / self.file

    def build(self, folder: Path) -> None:
        rewrite = _osm_from_graphml if self.path.suffix == ".graphml" else _plain_osm
        rewrite(self.path, folder / "town.osm.xml")
        options = f"{_WEB_WIZARD} {_PASSENGER_ROADS} {self.options}".split()
        options += ["--keep-edges.in-geo-boundary", self.box] * bool(self.box)
        call("netconvert", "--osm-files", "town.osm.xml", *options, "-o", NET, folder=folder)


def _plain_osm(source: Path, target: Path) -> None:
    import osmium

    with osmium.SimpleWriter(osmium.io.File(str(target), "osm"), overwrite=True) as writer:
        for item in osmium.FileProcessor(source):
            writer.add(item)


def _osm_from_graphml(source: Path, target: Path) -> None:
    """OSMnx's projected graph as ways. It has no lanes or signals, and a road without a twin is one-way."""
    from pyproj import Transformer

    root = ET.parse(source).getroot()
    names = {key.get("id"): key.get("attr.name") for key in root.iterfind("{*}key")}

    def data(element: ET.Element) -> dict[str, str]:
        return {names[item.get("key")]: item.text for item in element.iterfind("{*}data")}

    graph = root.find("{*}graph")
    to_degrees = Transformer.from_crs(data(graph)["crs"], "EPSG:4326", always_xy=True).transform
    places = {node.get("id"): (data(node)["x"], data(node)["y"]) for node in graph.iterfind("{*}node")}
    numbers: dict[tuple[float, ...], int] = {}
    ways = {}
    for edge in graph.iterfind("{*}edge"):
        tags = data(edge)
        bends = [point.split() for point in tags.get("geometry", "").split(",")[1:-1]]
        points = places[edge.get("source")], *bends, places[edge.get("target")]
        ways[tuple(numbers.setdefault(tuple(map(float, point)), len(numbers) + 1) for point in points)] = tags
    osm = ET.Element("osm", version="0.6")
    for point, number in numbers.items():
        longitude, latitude = to_degrees(*point)
        add(osm, "node", id=number, lon=f"{longitude:.7f}", lat=f"{latitude:.7f}")
    for number, (nodes, tags) in enumerate(ways.items(), 1):
        two_way = nodes[::-1] in ways
        if two_way and nodes[::-1] < nodes:
            continue
        way = add(osm, "way", id=number)
        for node in nodes:
            add(way, "nd", ref=node)
        add(way, "tag", k="highway", v=tags["highway"].strip("['").partition("'")[0])
        add(way, "tag", k="maxspeed", v=round(float(tags["speed_kph"])))
        add(way, "tag", k="oneway", v="no" if two_way else "yes")
    write(osm, target)
