"""SUMO's routeSampler with its defaults, and the mesoscopic runs by which the BO4Mob benchmark judges a table."""

import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pandas as pd

from benchmarks import peer_sumo

Route = tuple[str, ...]


def tool(name: str, *arguments: object, folder: Path) -> None:
    import sumo

    command = [sys.executable, str(Path(sumo.SUMO_HOME, "tools", name)), *map(str, arguments)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def random_routes(net: Path, folder: Path) -> list[Route]:
    """The pool that SUMO's tutorials start from: random trips, which favour the map's fringe, on quickest routes."""
    options = "-e", 5000, "--fringe-factor", 10, "--seed", 1, "--no-validate"
    tool("randomTrips.py", "-n", net, "-o", "pool.trips.xml", *options, folder=folder)
    peer_sumo.call("duarouter", "-n", net, "-r", "pool.trips.xml", "-o", "pool.xml", "--ignore-errors", folder=folder)
    return [tuple(route.attrib["edges"].split()) for route in ET.parse(folder / "pool.xml").iter("route")]


def sample(pool: Iterable[Route], counts: pd.DataFrame, folder: Path) -> list[tuple[float, Route]]:
    """Each vehicle's departure and route."""
    routes = (f'<route id="{number}" edges={quoteattr(" ".join(route))}/>' for number, route in enumerate(pool))
    (folder / "routes.xml").write_text("\n".join(["<routes>", *routes, "</routes>"]))
    lines = ["<data>"]
    for (start, end), rows in counts.groupby(["start", "end"]):
        edges = (
            f'<edge id={quoteattr(a)} entered="{round(b)}"/>' for a, b in zip(rows["road"], rows["count"], strict=True)
        )
        lines += [f'<interval id="{start}" begin="{start}" end="{end}">', *edges, "</interval>"]
    (folder / "counts.xml").write_text("\n".join([*lines, "</data>"]))
    tool("routeSampler.py", "-r", "routes.xml", "-d", "counts.xml", "-o", "sampled.xml", folder=folder)
    vehicles = ET.parse(folder / "sampled.xml").iter("vehicle")
    return [(float(own.attrib["depart"]), tuple(own[0].attrib["edges"].split())) for own in vehicles]


def unrun(vehicles: Sequence[tuple[float, Route]], counts: pd.DataFrame) -> "pd.Series[float]":
    """For each row, the vehicles that set off within its time and whose route has its road."""
    passes = pd.DataFrame([(t, road) for t, route in vehicles for road in route], columns=["t", "road"])
    rows = counts[["road", "start", "end"]].reset_index().merge(passes, on="road").query("start <= t < end")
    return rows.groupby("index").size().reindex(counts.index, fill_value=0).astype(float)


def mesoscopic(
    case: Path, flows: "pd.Series[float]", period: float, window: tuple[float, float], folder: Path
) -> "pd.Series[float]":
    """By edge, those that left it within the window. `flows` are by first and last edge, and set off evenly."""
    trips = sorted(
        (period * (number + 0.5) / round(count), first, last)
        for (first, last), count in flows.items()
        for number in range(round(count))
    )
    lines = (
        f'<trip id="{n}" depart="{t:.2f}" from="{a}" to="{b}" departLane="best"/>' for n, (t, a, b) in enumerate(trips)
    )
    (folder / "meso.rou.xml").write_text("\n".join(["<routes>", *lines, "</routes>"]))
    additional = ET.parse(case / "additional.xml")
    additional.getroot().attrib.clear()
    next(additional.iter("edgeData")).set("file", "edges.xml")
    additional.write(folder / "meso.add.xml")
    inputs = "-n", case / "net.xml", "-r", "meso.rou.xml", "-a", "meso.add.xml"
    peer_sumo.call("sumo", *inputs, "--mesosim", "--seed", 0, "--ignore-route-errors", "-e", window[1], folder=folder)
    rows = [
        (edge.attrib["id"], float(edge.attrib["left"]) + float(edge.attrib["arrived"]))
        for interval in ET.parse(folder / "edges.xml").iter("interval")
        for edge in interval
        if float(interval.attrib["begin"]) >= window[0]
    ]
    return pd.DataFrame(rows, columns=["road", "count"]).groupby("road")["count"].sum()
