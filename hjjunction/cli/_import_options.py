"""The options for networks in the GMNS, TNTP, OpenStreetMap and SUMO formats."""

from pathlib import Path
from typing import Any

import click

from hjjunction.cli._common import together


def _as_classes(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any] | None:
    """From NAME, or NAME,KEY=VALUE,... A matrix may repeat, and an empty one stands for no trips."""
    classes: dict[str, Any] = {}
    for text in texts:
        settings: dict[str, Any] | None = None
        for part in map(str.strip, text.split(",")):
            key, is_setting, value = map(str.strip, part.partition("="))
            if not is_setting:
                settings = classes.setdefault(part, {})
            elif settings is None:
                raise click.BadParameter(f"{text!r} must begin with a class's name, as in truck,pce=2.")
            elif (key := key.replace("-", "_")) == "matrix":
                settings.setdefault(key, []).extend([value] if value else [])
            else:
                settings[key] = click.FLOAT(value, _option, _context)
    return classes or None


# They are named as the keywords of `read_network`, and are None unless given.
import_options = together(
    click.option("--length-unit", metavar="U", help="Unit of the links' lengths: m, km, ft, mi."),
    click.option("--time-unit", metavar="U", help="Unit of TNTP free-flow times: s, min, h, or such as 0.01h."),
    click.option("--speed-unit", metavar="U", help="Unit of the links' speeds: km/h, mph, m/s."),
    click.option("--capacity-per", type=click.Choice(["lane", "link"]), help="What a capacity is for."),
    click.option("--capacity-period", type=float, metavar="S", help="Seconds for which capacities are given [3600]."),
    click.option(
        "--capacity-at", type=click.Choice(["along", "end"]), help="Where a street's capacity holds it up [along]."
    ),
    click.option("--toll-weight", type=float, metavar="MIN", help="Minutes that a unit of toll is worth to routes."),
    click.option("--distance-weight", type=float, metavar="MIN", help="The same for the file's unit of length."),
    click.option("--node-file", type=click.Path(path_type=Path), metavar="FILE", help="The TNTP nodes' coordinates."),
    click.option("--timing-plan", metavar="ID", help="The GMNS timing plan, or when the run begins: 'Mon 08:30'."),
    click.option(
        "--give-way/--no-give-way", default=None, help="At signs, roundabouts and permitted turns [give way]."
    ),
    click.option(
        "--drive-on", type=click.Choice(["right", "left"]), help="For giving way [by roundabouts, or by the place]."
    ),
    click.option(
        "--demand",
        type=click.Path(path_type=Path),
        multiple=True,
        callback=lambda _context, _option, paths: list(paths) or None,
        metavar="FILE",
        help="An origin-destination table, in place of the network's own. Repeat it for several of SUMO's XML files.",
    ),
    click.option(
        "--matrix",
        multiple=True,
        callback=lambda _context, _option, names: names or None,
        metavar="NAME",
        help="The OMX matrix, sheet or column with the trips. Repeat it to add several.",
    ),
    click.option(
        "--classes",
        multiple=True,
        callback=_as_classes,
        metavar="NAME[,KEY=VALUE]",
        help="A class, with the trips of the matrix or column of its name. Set pce, value-of-time or matrix, as in "
        "truck,pce=2. Repeat it for several.",
    ),
    click.option("--zone-lookup", metavar="NAME", help="The OMX lookup with the zones' ids."),
    click.option("--demand-ids", type=click.Choice(["zones", "nodes"]), help="What the demand names [as its header]."),
    click.option(
        "--through-zones/--no-through-zones", default=None, help="Let routes pass zones [as the format has it]."
    ),
    click.option(
        "--counts",
        type=click.Path(path_type=Path),
        multiple=True,
        callback=lambda _context, _option, paths: list(paths) or None,
        metavar="FILE",
        help="Estimate the trips from these counts, starting from any demand. Repeat it for several files.",
    ),
    click.option("--hold-out", type=float, metavar="SHARE", help="The part of the sites that test the estimate [0.2]."),
    click.option(
        "--synthetic", is_flag=True, default=None, help="Make up the trips and signal timings that are missing."
    ),
    click.option("--seed", type=int, metavar="N", help="Of the synthetic trips, and of whole vehicles [0]."),
    click.option("--period", type=float, metavar="S", help="Seconds over which the trips set off [3600]."),
    click.option(
        "--routing",
        type=click.Choice(["equilibrium", "free-flow", "dynamic", "fitted"]),
        help="Static equilibrium, quickest on empty roads, dynamic equilibrium, or fitted to counts [equilibrium].",
    ),
    click.option("--destinations", is_flag=True, default=None, help="Keep each trip's destination, for trips.csv."),
    click.option("--free-routes", is_flag=True, default=None, help="Let SUMO's vehicles choose their own routes."),
)
