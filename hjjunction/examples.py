"""Ready problems."""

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
