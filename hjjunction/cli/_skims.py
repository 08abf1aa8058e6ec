"""What `hjjunction run --skims` writes."""

from collections.abc import Sequence
from typing import Any

import click

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.cli._output import Output
from hjjunction.report._run_tables import RunTables

SKIMS = "skims.omx"

skims_option = click.option(
    "--skims",
    type=float,
    multiple=True,
    metavar="S",
    help=f"Write {SKIMS}: times, distances and tolls between zones, setting off at S seconds. Repeat it for several.",
)


def expect_skims(times: Sequence[float], scenario: io.Scenario, output: Output) -> None:
    for time in times if scenario.t_end is not None else ():
        if not 0 <= time < (scenario.t_end or 0):
            raise InputError(
                f"--skims is {time:g}, but trips must set off from 0 to before the end, {scenario.t_end:g}."
            )
    if times:
        output.expect(SKIMS)


def write_skims(times: Sequence[float], tables: RunTables, network: tr.Network, zones: Any, output: Output) -> str:
    """Of each class, and of the trips that have none. Returns the lines for the summary."""
    if not (times := sorted(set(times))):
        return ""
    import xarray as xr

    from hjjunction.traffic._results.skims import in_natural_order

    zones = {name: zones[name] for name in sorted(zones, key=in_natural_order)} if zones else None
    has_plain = not network.classes or any(own.vehicle_class is None for own in network.trips)
    names, depart = [*[None] * has_plain, *network.classes], times if times[1:] else times[0]
    each = [tables.result.skims(depart, zones, name) for name in names]
    skims = each[0]
    if network.classes:
        skims = xr.concat(each, "vehicle_class").assign_coords(vehicle_class=[name or "" for name in names])
        skims.attrs.pop("vehicle_class", None)
    io.write_omx(skims, output / SKIMS)
    count, whose = skims.sizes["origin"], " on the first day" * bool(tables.days)
    line = f"\n\nSkims of {how_many(count, 'zone[s]')}{whose} are in {SKIMS}"
    missing = int(skims["time"].isnull().any([own for own in skims.dims if own not in ("origin", "destination")]).sum())
    return line + f". {how_many(missing, 'pair[s] [lacks|lack]')} a route in some matrix." * bool(missing)
