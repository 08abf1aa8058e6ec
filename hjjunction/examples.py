"""Ready problems."""

import math
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from hjjunction import traffic as tr
from hjjunction._base.checks import suggestion
from hjjunction._base.errors import InputError
from hjjunction._hj.corners import Corners
from hjjunction._hj.hamiltonians import Quadratic
from hjjunction._hj.problems import Branch, Junction
from hjjunction.io._files.output import staged_file
from hjjunction.io._files.paths import PathLike, as_path

if TYPE_CHECKING:
    import pandas as pd

    from hjjunction.traffic._intersections.intersection import Intersection

__all__ = [
    "crossing",
    "limited_junction",
    "paper_junction",
    "riemann_road",
    "roundabout",
    "scenario_path",
    "turning_counts",
    "write_sumo_street",
    "write_town",
]

# Three streets from west to east, and three from south to north.
_STREETS = [("Quarry Lane", "residential"), ("High Street", "primary"), ("Orchard Road", "tertiary")]
_STREETS += [("Mill Road", "tertiary"), ("Church Lane", "residential"), ("Station Road", "secondary")]
_TOWN_COUNTS = """\
site,street,direction,cross_street,time,count
1,High Street,E,Mill Road,8:00-9:00,742
1,High Street,W,Mill Road,8:00-9:00,518
2,High Street,E,Station Road,8:00-9:00,671
2,High Street,W,Station Road,8:00-9:00,596
3,Station Road,N,Quarry Lane,8:00-9:00,384
3,Station Road,S,Quarry Lane,8:00-9:00,352
4,Station Road,N,Orchard Road,8:00-9:00,417
4,Station Road,S,Orchard Road,8:00-9:00,338
5,Mill Road,N,Quarry Lane,8:00-9:00,193
5,Mill Road,S,Orchard Road,8:00-9:00,171
6,Orchard Road,E,Mill Road,8:00-9:00,204
6,Orchard Road,W,Mill Road,8:00-9:00,149
7,Church Lane,N,High Street,8:00-9:00,88
7,Church Lane,S,High Street,8:00-9:00,106
8,Quarry Lane,E,Church Lane,8:00-9:00,112
8,Quarry Lane,W,Church Lane,8:00-9:00,79
"""


def scenario_path(name: str) -> Path:
    """Where an example scenario file is installed.

    Parameters
    ----------
    name : {"arterial", "crossing", "freeway", "roundabout"}
        A street with three coordinated signals; a freeway with a metered ramp and an incident; or `crossing` or
        `roundabout`, with the turning fractions of the whole hour.
    """
    files = {path.stem: path for path in sorted((Path(__file__).parent / "scenarios").glob("*.toml"))}
    if not isinstance(name, str) or name not in files:
        raise InputError(f"There is no example scenario {name!r}. {suggestion(name, files)}")
    return files[name]


def turning_counts() -> "pd.DataFrame":
    """A made-up peak hour at a crossing: the vehicles of each movement, by 15 minutes."""
    import pandas as pd

    return pd.DataFrame(
        [
            [18, 52, 18, 13, 40, 13, 26, 132, 18, 15, 124, 15],
            [20, 60, 20, 15, 45, 15, 30, 150, 20, 18, 140, 17],
            [22, 68, 22, 17, 50, 17, 34, 168, 22, 20, 156, 20],
            [20, 60, 20, 15, 45, 15, 30, 150, 20, 17, 140, 18],
        ],
        index=pd.Index(["16:30", "16:45", "17:00", "17:15"], name="time"),
        columns=[approach + turn for approach in ("NB", "SB", "EB", "WB") for turn in "LTR"],
    )


def write_town(folder: PathLike) -> tuple[Path, Path]:
    """Write a made-up town as an OpenStreetMap extract, and an hour's made-up counts on it.

    Parameters
    ----------
    folder : str or Path
        Where to put ``town.osm`` and ``counts.csv``, whose paths are returned. Neither may be there yet.
    """
    lines = ['<osm version="0.6">']
    streets = [[(x, y) for x in range(5)] for y in (1, 2, 3)] + [[(x, y) for y in range(5)] for x in (1, 2, 3)]
    for x, y in sorted({point for street in streets for point in street}):
        lines.append(f'<node id="{x + 1}{y + 1}" lon="{10 + 0.0042 * x:.4f}" lat="{50 + 0.0024 * y:.4f}"/>')
    for number, (points, (name, kind)) in enumerate(zip(streets, _STREETS, strict=True), 1):
        nodes = "".join(f'<nd ref="{x + 1}{y + 1}"/>' for x, y in points)
        lines.append(f'<way id="{number}">{nodes}<tag k="highway" v="{kind}"/><tag k="name" v="{name}"/></way>')
    extract, counts = as_path(folder) / "town.osm", as_path(folder) / "counts.csv"
    with staged_file(extract, overwrite=False) as first, staged_file(counts, overwrite=False) as second:
        first.write_text("\n".join([*lines, "</osm>\n"]), encoding="utf-8")
        second.write_text(_TOWN_COUNTS, encoding="utf-8")
    return extract, counts


def write_sumo_street(folder: PathLike) -> Path:
    """Write a made-up street with three lights as SUMO's files, with a quarter of an hour's made-up traffic.

    Parameters
    ----------
    folder : str or Path
        Where to put ``street.net.xml``, ``street.rou.xml`` and ``street.sumocfg``, whose path is returned. None may be
        there yet.
    """
    places = {"W": (0, 0), "A": (250, 0), "B": (530, 0), "C": (750, 0), "E": (1000, 0)}
    places |= {light + side: (places[light][0], y) for light in "ABC" for side, y in (("n", 150), ("s", -150))}
    ways = {"W A B C E": 640, "E C B A W": 480, "An A As": 210, "As A An": 160, "Bn B Bs": 300, "Bs B Bn": 120}
    ways |= {"Cn C Cs": 90, "Cs C Cn": 180}
    net, flows, links = ['<net version="1.20">'], ["<routes>"], dict[str, list[tuple[str, str]]]()
    for way, flow in ways.items():
        roads = {f"{start}-{end}": (start, end) for start, end in pairwise(way.split())}
        for road, (start, end) in roads.items():
            shape = " ".join("{},{}".format(*places[own]) for own in (start, end))
            lane = f'id="{road}_0" index="0" speed="13.89" length="{math.dist(places[start], places[end])}"'
            net.append(f'<edge id="{road}" from="{start}" to="{end}"><lane {lane} shape="{shape}"/></edge>')
        for turn in pairwise(roads):
            links.setdefault(roads[turn[0]][1], []).append(turn)
        head = f'id="{way.split()[0]}" begin="0" end="900" vehsPerHour="{flow}" departSpeed="max"'
        flows.append(f'<flow {head}><route edges="{" ".join(roads)}"/></flow>')
    stages = ((42, "GGrr"), (3, "yyrr"), (42, "rrGG"), (3, "rryy"))
    program = "".join(f'<phase duration="{time}" state="{state}"/>' for time, state in stages)
    net += [f'<tlLogic id="{light}" type="static" programID="0" offset="0">{program}</tlLogic>' for light in links]
    for node, (x, y) in places.items():
        kind, lanes = "traffic_light" if node in links else "dead_end", [f"{a}_0" for a, _ in links.get(node, [])]
        foes = [f'<request index="{at}" response="0000" foes="{"1100" if at < 2 else "0011"}"/>' for at in range(4)]
        head = f'id="{node}" type="{kind}" x="{x}" y="{y}" incLanes="{" ".join(lanes)}" intLanes=""'
        net.append(f"<junction {head}>{''.join(foes[: len(lanes)])}</junction>")
    net += [
        f'<connection from="{a}" to="{b}" fromLane="0" toLane="0" tl="{light}" linkIndex="{at}" dir="s" state="O"/>'
        for light, turns in links.items()
        for at, (a, b) in enumerate(turns)
    ]
    names = '<net-file value="street.net.xml"/><route-files value="street.rou.xml"/>'
    files = {"net.xml": [*net, "</net>"], "rou.xml": [*flows, "</routes>"]}
    files["sumocfg"] = [f"<configuration>{names}</configuration>"]
    with ExitStack() as stack:
        for ending, lines in files.items():
            scratch = stack.enter_context(staged_file(as_path(folder) / f"street.{ending}", overwrite=False))
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return as_path(folder) / "street.sumocfg"


def crossing() -> "Intersection":
    """`turning_counts` at a signal. Each left turn has a pocket, and those of the main street their own phase."""
    from hjjunction.traffic._intersections.crossing import crossing

    pockets = {"EBL": 60, "WBL": 60, "NBL": 40, "SBL": 40}
    return crossing(turning_counts(), lanes={"EW": 2}, pockets=pockets, phasing={"EW": "protected"})


def roundabout() -> "Intersection":
    """`turning_counts` at a roundabout of one lane."""
    from hjjunction.traffic._intersections.roundabout import roundabout

    return roundabout(turning_counts())


def paper_junction() -> tr.Network:
    """The experiment of the paper's section 5: roads "1" and "2" into the node "J", and "3" and "4" out of it.

    Examples
    --------
    >>> from hjjunction import examples
    >>> res = tr.simulate(examples.paper_junction(), t_end=400, dx=5, dt=0.16)
    >>> round(float(res.node("J").count[-1]), 6)
    150.888889
    """
    diagram = tr.BiParabolic(critical_density=20, jam_density=160, capacity=1000, k=1.5)
    network = tr.Network()
    network.add_road("1", "a", "J", 200, diagram, density=15)
    network.add_road("2", "b", "J", 200, diagram, density=15)
    network.add_road("3", "J", "c", 200, diagram, density={0: 30, 100: 90})
    network.add_road("4", "J", "d", 200, diagram, density=5)
    network.set_node("J", tr.FixedShares(dict.fromkeys("1234", 0.5)))
    for node in "ab":
        network.set_node(node, tr.FixedDensity(15))
    for node in "cd":
        network.set_node(node, tr.Transmissive())
    for node, (x, y) in {"a": (-173, 100), "b": (-173, -100), "J": (0, 0), "c": (173, 100), "d": (173, -100)}.items():
        network.set_position(node, x, y)
    return network


def riemann_road(left: float = 0.75, right: float = 0.1) -> tr.Network:
    """One road, "road", of length 2 with the flux ``rho (1 - rho)`` and a jump in its middle. It has no units.

    Parameters
    ----------
    left, right : float
        The densities on either side. The defaults open a fan through the sonic point.
    """
    network = tr.Network(units="consistent")
    network.add_road("road", "a", "b", 2, tr.Greenshields(1, 1), density={0: left, 1: right})
    for node in "ab":
        network.set_node(node, tr.Transmissive())
    return network


def limited_junction(flux_limiter: float | None = 2.0) -> Junction:
    """Three branches of length 6 with quadratic Hamiltonians and linear data, solvable in closed form.

    Parameters
    ----------
    flux_limiter : float or None
        A in the junction condition. It binds above 0.5.
    """
    branches = [(1.0, 0.0, 0.0, -1.0), (2.0, 0.5, -1.0, 1.0), (0.5, -1.0, 0.25, -0.5)]
    return Junction(
        [Branch(Quadratic(*parabola), 6.0, Corners({0.0: 0.0, 6.0: 6 * slope})) for *parabola, slope in branches],
        flux_limiter,
    )
