"""`hjjunction compare`, and the files of a comparison, which any command may write."""

import json
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hjjunction import io, report
from hjjunction._base.errors import InputError
from hjjunction._engine.running import progress_bar
from hjjunction.cli._common import needing_memory, output_options, reading, save_map, threads_option
from hjjunction.cli._days import Draws, drawing_options, read_days, seed_option
from hjjunction.cli._flags import given_flags
from hjjunction.cli._output import Files, Output, is_published, staged_output
from hjjunction.cli._run import _load, _running
from hjjunction.cli._trips import Drivers
from hjjunction.io._files.migration import report_beside
from hjjunction.io._files.output import write_csv
from hjjunction.io._files.paths import as_path
from hjjunction.report._provenance import Provenance

if TYPE_CHECKING:
    from hjjunction.traffic._results.ledger import Sample

# No name is one of a run's, so a comparison can share a folder with one.
COMPARISON_FILES = Files(
    always=("comparison.html", "comparison.png", "comparison.json", "comparison.geojson", "comparison_roads.csv"),
    sometimes=("comparison_trips.csv",),
)
_DECIMALS = 6


@click.command()
@click.argument("before", type=click.Path(path_type=Path, readable=False))
@click.argument("after", type=click.Path(path_type=Path, readable=False))
@click.option("--days", type=int, metavar="N", help="Run two scenarios on the same N days of whole vehicles.")
@seed_option
@drawing_options
@threads_option
@output_options("out/BEFORE-vs-AFTER")
def compare(before: Path, after: Path, out: Path | None, overwrite: bool, quiet: bool, **options: Any) -> None:
    """Compare two runs: travel time, distance and delay, in total, by road and by trip.

    BEFORE and AFTER are folders that `hjjunction run` wrote, or stored results (.nc). If they were run with --days,
    it says whether the change is more than noise. With --days here, they are scenario files or published networks.
    """
    from hjjunction.report._comparison import compare_samples

    if not (is_to_run := options["days"] is not None) and (flags := given_flags(options)):
        raise InputError(f"{next(iter(flags.values()))} is for --days, which runs two scenarios.")
    draws = Draws.take_from(options)
    paths = [before, after] if is_to_run else [_stored_result(before), _stored_result(after)]
    names = [(path.resolve().parent.name if path.name == "result.nc" else path.resolve().stem) for path in paths]
    stem = "-vs-".join(name[:50] for name in names)
    shown = not quiet and sys.stderr.isatty()
    with staged_output(out, stem, COMPARISON_FILES, overwrite, paths) as output:
        if is_to_run:
            samples, reports = zip(*(_run_days(path, draws, not quiet) for path in paths), strict=True)
        else:
            samples, reports = tuple(map(_read, paths, (before, after))), tuple(map(report_beside, paths))
        provenance = Provenance.of([own.first for own in samples], *reports)
        if provenance.label != Provenance.of([own.first for own in samples]).label:  # older results do not hold it
            click.echo(f"{provenance.label}.\n")
        with needing_memory("compare the runs"), progress_bar(2, shown, "stage") as advance:
            comparison = compare_samples(*samples)
            advance(1)
            write_comparison(comparison, output, "Before: {}. After: {}".format(*names), provenance)
            advance(1)
    click.echo(f"{comparison}\n\nTables, a map and comparison.html are in {output.folder}")


def write_comparison(comparison: "report.Comparison", output: Output, title: str, provenance: Provenance) -> None:
    """The command's `Files` must include `COMPARISON_FILES`."""
    from hjjunction.plot._maps import change_map
    from hjjunction.plot._road_map import RoadMap, period
    from hjjunction.report._comparison_page import comparison_page
    from hjjunction.report._geojson import comparison_geojson
    from hjjunction.report._numbers import counted_in, plain, total_units

    totals, before, after = comparison.totals, comparison.before._record, comparison.after._record
    summary = {name: dict(zip(totals, plain(row, 17), strict=True)) for name, row in totals.iterrows()}
    summary |= {"units": totals.attrs["units"]}
    noise = {"noise": comparison.noise} if comparison.noise else {}
    text = json.dumps({**summary, "caveats": comparison.caveats, **noise, **provenance.marked}, indent=2)
    (output / "comparison.json").write_text(text + "\n")
    marked = counted_in(after.units) if before.in_car_units else {}
    write_csv(comparison.roads.round(_DECIMALS).reset_index().assign(**marked), output / "comparison_roads.csv")
    if comparison.trips is not None:
        write_csv(comparison.trips.round(_DECIMALS).reset_index(), output / "comparison_trips.csv")
    (output / "comparison.geojson").write_bytes(comparison_geojson(comparison, provenance))
    (output / "comparison.html").write_bytes(comparison_page(comparison, title, provenance))

    units = after.units
    verdict, *with_random_delay = (line[:-1] for line in comparison._verdict("\n").splitlines())
    heading = "\n".join([f"{verdict}, {period(0.0, max(before.t_end, after.t_end), units)}", *with_random_delay])
    if comparison.noise:
        heading += "\n" + re.split(r"[:.]", comparison.noise)[0]
    if comparison.caveats:
        heading += "\nThe runs are not like for like: see comparison.html"
    change = comparison.roads["travel_time_change"].to_numpy() / units.long_time
    figure = change_map(RoadMap(after, before), change, total_units(units)[0], heading).figure
    save_map(figure, output / "comparison.png", title, provenance.caption)


def _stored_result(given: Path) -> Path:
    path = as_path(given)
    if os.path.isdir(path):
        path /= "result.nc"
        if os.path.lexists(path):
            return path
    elif is_published(path):
        return path
    raise InputError(
        f"{given} is no result of a run. Run it first, with hjjunction run {given} --out FOLDER, and compare FOLDER."
    )


def _read(path: Path, given: Path) -> "Sample":
    """A folder stands for all its days."""
    from hjjunction.report._comparison import sample_of

    with reading(path):
        first, days = io.read_result(path), path.with_name("days.npz")
        return read_days(days, first) if os.path.isdir(given) and os.path.lexists(days) else sample_of(first)


def _run_days(path: Path, draws: Draws, progress: bool) -> tuple["Sample", Any]:
    """With the report of its import."""
    from hjjunction.report._comparison import sample_of

    if path.suffix == ".nc" or os.path.lexists(path / "result.nc"):
        raise InputError(f"{path} has been run already. Leave --days out, or give the scenario that it was run from.")
    drivers, seed = Drivers(False, None, False, {}), draws.settings.get("seed")
    scenario, imported = _load(path, progress, drivers, None, None, None, None, None, draws, seed=seed)
    with _running(path):
        tables = draws.tables(scenario, 0.0, progress)
    return sample_of(tables.days or tables.result), imported
