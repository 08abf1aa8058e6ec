"""`hjjunction run`, `check` and `example`."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from hjjunction import examples, io
from hjjunction._base.checks import non_negative
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.cli._common import (
    encoding_option,
    needing_memory,
    output_options,
    ranking,
    reading,
    save_figure,
    save_map,
    threads_option,
    together,
)
from hjjunction.cli._days import DAY_FILES, Draws, days_option, drawing_options, scheme_option, write_days
from hjjunction.cli._fit import FIT_FILES, fit_files, write_fit
from hjjunction.cli._flags import naming_idle_flags
from hjjunction.cli._import_options import import_options
from hjjunction.cli._movements import controlled_nodes, write_movements
from hjjunction.cli._output import Files, Output, is_published, staged_output
from hjjunction.cli._skims import SKIMS, expect_skims, skims_option, write_skims
from hjjunction.cli._trips import Drivers, trip_options
from hjjunction.io._files.output import write_csv
from hjjunction.io._tables.idle import IDLE, no_use_for
from hjjunction.report._numbers import FULL_DELAY, amount, count, counted_in, time_total_unit
from hjjunction.report._provenance import Provenance
from hjjunction.report._run_tables import RunTables
from hjjunction.traffic import Simulation
from hjjunction.traffic._run.unit_checks import check_scales

if TYPE_CHECKING:
    pass

_HOUR = 3600.0  # an imported network has that long of demand by default, and that long to clear
_TO_LOOK_AT = ("report.html", "roads.geojson", "map.png", "totals.png", "network_diagram.png")
_FILES = Files(
    always=("summary.json", "roads.csv", "movements.csv", "network.csv", "result.nc", *_TO_LOOK_AT),
    sometimes=(
        "intersections.csv",
        "detectors.csv",
        "trips.csv",
        "trips_by_class.csv",
        SKIMS,
        "equilibrium.csv",
        "import.txt",
        *FIT_FILES,
        *DAY_FILES,
    ),
)


_scenario_options = together(
    click.argument("path", metavar="SCENARIO", type=click.Path(path_type=Path, readable=False)),
    click.option(
        "--t-end", type=float, metavar="S", help="Seconds to simulate [the scenario's, or an hour past the demand]."
    ),
    click.option("--dt", type=float, metavar="S", help="The time step in seconds [the scenario's, or 1]."),
    click.option("--save-at", type=int, metavar="N", help="Save N evenly spaced times [the scenario's, or 101]."),
    click.option("--demand-scale", type=float, metavar="K", help="Multiply all demand by K."),
    import_options,
    trip_options,
    encoding_option,
    threads_option,
)


def _load(
    path: Path,
    progress: bool,
    drivers: Drivers,
    t_end: float | None,
    dt: float | None,
    save_at: int | None,
    demand_scale: float | None,
    encoding: str | None,
    draws: Draws | None = None,
    **importing: Any,
) -> tuple["io.Scenario", "io.ImportReport | None"]:
    """The scenario as the options change it, and the report of its import if it was imported."""
    importing = {name: value for name, value in importing.items() if value is not None}
    scale = 1.0 if demand_scale is None else non_negative(demand_scale, "--demand-scale")
    given: dict[str, Any] = {"t_end": t_end, "dt": dt, "save_at": save_at}
    given = {name: value for name, value in given.items() if value is not None}
    draws, has_use = draws or Draws({}, None), importing.get("synthetic") or "counts" in importing
    if "seed" in draws.settings and not (is_published(path) and (has_use or not draws.are_vehicles)):
        del importing["seed"]
    if is_published(path):
        importing |= {"destinations": True} if drivers.need_trips else {}
        demand = importing.get("demand", [])
        if len(demand) > 1 and not all(".xml" in own.suffixes for own in demand):
            warn(f"Only SUMO's XML files add up, so --demand takes the last table alone, which is {demand[-1]}.")
            demand = demand[-1:]
        if len(demand) == 1:
            importing["demand"] = demand[0]
        if "counts" in importing:
            importing["fit_options"] = {"dt": dt} | ({"scheme": "vehicles"} if draws.are_vehicles else {})
        with reading(path, *demand, *importing.get("counts", [])):
            imported = io.read_network(path, demand_scale=scale, progress=progress, encoding=encoding, **importing)
        steps = {id(trips.profile): trips.profile for trips in imported.network.trips}.values()
        last = max((max(own) for own in steps if isinstance(own, dict)), default=importing.get("period", _HOUR))
        scenario = io.Scenario(imported.network, **{"t_end": last + _HOUR, **given})
        if draws.are_vehicles:
            IDLE.get({}).pop("seed", None)
        return drivers.inform(draws.applied(scenario, has_seeded=True), path), imported.report
    if importing:
        option = "--" + next(iter(importing)).replace("_", "-")
        raise InputError(f"{option} is for imported networks. {path} states its own units and demand.")
    with reading(path):
        scenario = io.read_scenario(path, encoding=encoding)
    if t_end is not None and save_at is None and isinstance(times := scenario.save_at, np.ndarray):
        given["save_at"] = [*times[times < t_end], t_end]  # they must lie in the run
    scenario = dataclasses.replace(scenario, network=scenario.network.with_demand_scaled(scale), **given)
    return drivers.inform(draws.applied(scenario), path), None


@click.command()
@_scenario_options
@scheme_option
@days_option
@drawing_options
@click.option("--warm-up", type=float, default=0.0, metavar="S", help="Leave the first S seconds out of the tables.")
@skims_option
@output_options("out/NAME")
def run(
    path: Path, warm_up: float, skims: tuple[float, ...], out: Path | None, overwrite: bool, quiet: bool, **options: Any
) -> None:
    """Simulate a scenario file or a published network.

    SCENARIO is a .toml file, a folder or archive of GMNS or TNTP files, an OpenStreetMap extract (.osm, .osm.pbf), an
    OSMnx .graphml file, or SUMO's .sumocfg or .net.xml.
    """
    non_negative(warm_up, "--warm-up")
    inputs = [*(options["demand"] or []), *(options["counts"] or [])]
    with staged_output(out, path.resolve().stem, _FILES, overwrite, inputs, path) as output:
        folder = output.folder
        if is_published(path):
            output.expect("import.txt")
        for name in (of_fit := fit_files(options)):
            output.expect(name)
        with naming_idle_flags():
            drivers, draws = Drivers.take_from(options), Draws.take_from(options)
            scenario, report = _load(path, not quiet, drivers, draws=draws, **options)
        draws.expect(scenario, output)
        if scenario.network.trips:
            output.expect("trips.csv")
        if any(own.vehicle_class for own in scenario.network.trips):
            output.expect("trips_by_class.csv")
        expect_skims(skims, scenario, output)
        if drivers.dynamic:
            output.expect("equilibrium.csv")
        if scenario.network.detectors:
            output.expect("detectors.csv")
        if controlled_nodes(scenario.network):
            output.expect("intersections.csv")
        if scenario.t_end is not None and warm_up >= scenario.t_end:
            raise InputError(
                f"--warm-up is {warm_up:g}, but the run ends at {scenario.t_end:g}. Lower it, or raise --t-end."
            )
        if fit := report and report._fit:
            click.echo(f"{fit}\n")
        if report is not None:
            click.echo(f"{report}\n")
            (output / "import.txt").write_text(f"{report}\n", encoding="utf-8")
        with _running(path):
            tables = drivers.simulate(scenario, draws, warm_up, not quiet)
        with needing_memory(f"write the results to {folder}", "Save fewer times with --save-at."):
            result = tables.result
            write_csv(tables.roads.reset_index().assign(**counted_in(result._record.units)), output / "roads.csv")
            worst_turns = write_movements(tables, scenario.network, output)
            _write(tables, output, path.resolve().name, provenance := Provenance.of([result], report), fit)
            if fit:
                write_fit(fit, of_fit, scenario, result, output)
            trips = drivers.write(tables, scenario.network, output)
            trips += write_skims(skims, tables, scenario.network, report and report._zones, output)
    if provenance.label and report is None:
        click.echo(f"{provenance.label}.\n")
    click.echo(_summary(tables) + worst_turns + trips + draws.advice(scenario))
    click.echo(f"\nTables, pictures and the stored result are in {folder}\nOpen {folder / 'report.html'} in a browser.")


@contextmanager
def _running(path: Path) -> Iterator[None]:
    try:
        with needing_memory("run it", "Raise --dt, or save fewer times with --save-at."):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _write(tables: RunTables, output: Output, title: str, provenance: Provenance, fit: Any = None) -> None:
    from hjjunction import plot
    from hjjunction.report._geojson import run_geojson
    from hjjunction.report._run_page import run_page

    result, warm_up = tables.result, tables.start
    label = {"estimated": parts} if (parts := provenance.marked["estimated"]) else {}
    unit = counted_in(result._record.units)
    summary = dataclasses.asdict(tables.summary) | label | unit
    (output / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
    write_csv(result.network_table(warm_up).reset_index().assign(**unit), output / "network.csv")
    if result._record.detectors:
        write_csv(result.detector_table(warm_up).assign(**unit), output / "detectors.csv")
    write_days(tables, output)
    io.write_result(output / "result.nc", result)
    (output / "roads.geojson").write_bytes(run_geojson(tables, provenance))
    (output / "report.html").write_bytes(run_page(tables, title, provenance, fit))
    day = f"The first of {len(tables.days)} days" if tables.days else ""
    caption, remark = (". ".join(filter(None, [day, text])) for text in (provenance.caption, provenance.label))
    save_map(plot.network(result).figure, output / "map.png", title, caption)
    save_figure(plot.totals(result).figure, output / "totals.png", remark)
    save_figure(plot.network_diagram(result).figure, output / "network_diagram.png", remark)


def _summary(tables: RunTables) -> str:
    result, roads, warm_up = tables.result, tables.roads, tables.start
    total, units = tables.summary, result._record.units
    counted, (vehicle_time, hours) = units.count, time_total_unit(units, total.total_travel_time)
    rows = [
        *([("on the roads at first", total.initial, counted)] if total.initial else []),
        ("demanded", total.demanded, counted),
        ("exited", total.exited, counted),
        ("still on the roads", total.on_roads, counted),
        ("still waiting to enter", total.waiting, counted),
        ("total travel time", total.total_travel_time / hours, vehicle_time),
        ("total delay", total.total_delay / hours, vehicle_time),
        ("  in waiting to enter", tables.delay_at_entries / hours, vehicle_time),
    ]
    if added := tables.random_delay:
        rows += [("random delay", added / hours, vehicle_time)]
        rows += [("full delay", (total.total_delay + added) / hours, vehicle_time)]
    lines = [f"{how_many(len(result), 'road[s]')}, from t = 0 to {result.t_end:,.10g} {units.time}".rstrip()]
    if tables.days:
        lines[0] += f": the means of {len(tables.days)} days of whole vehicles, ± a standard error"
    elif result._vehicles:
        lines[0] += f": one day of whole vehicles, with seed {result._vehicles.log.seed}"
    for name, value, unit in rows:
        lines.append(f"  {name:<24}{(count if unit == counted else amount)(value, units):>14} {unit}".rstrip())
        if name.startswith("total") and (error := tables.error(name.replace(" ", "_"))) is not None:
            lines[-1] += f" ± {amount(error / hours, units)}"
    if tables.days and (locked := tables.days.day_table()["gridlock_time"].count()):
        lines.append(f"  gridlock on {how_many(locked, 'day[s]')}: see days.csv")
    elif result.gridlock:
        lines.append(
            f"  gridlock from t = {result.gridlock.time:.0f}, on {how_many(len(result.gridlock.roads), 'road[s]')}"
        )
        if result.streets:
            lines.append(f"    {result._record.descriptions.listed(result.gridlock.roads)}")
    lines += ["", FULL_DELAY] * bool(added)
    worst = roads[roads["total_delay"] > 1e-6 * total.total_travel_time].nlargest(5, "total_delay")
    since = f" from t = {warm_up:g}" if warm_up else ""
    if worst.empty:
        lines += ["", f"No road has any simulated delay{since}."]
    else:
        headings = {"total_delay": vehicle_time, "mean_delay": units.time, "max_queue": units.length}
        worst = worst.assign(total_delay=worst["total_delay"] / hours)
        columns = {
            name.replace("_", " ") + (f" ({unit})" if unit else ""): [amount(value, units) for value in worst[name]]
            for name, unit in headings.items()
        }
        shown = ranking(columns, "road", worst.index.tolist(), worst.get("description"))
        lines += ["", f"Roads with the most delay{since} (simulated)", shown]
    return "\n".join(lines)


@click.command()
@_scenario_options
@scheme_option
@drawing_options
def check(path: Path, **options: Any) -> None:
    """Check a scenario file or a published network, without running it."""
    with naming_idle_flags():
        no_use_for("gap", "iterations", "overflow", since="check makes no run")
        drivers, draws = Drivers.take_from(options), Draws.take_from(options)
        scenario, report = _load(path, False, drivers, draws=draws, **options)
    network = scenario.network
    with _running(path):  # setting a run up finds what depends on the grid, such as a step that is too long
        if scenario.scheme == "labels":
            scenario.simulate(t_end=1e-9, save_at=1)
        settings = scenario._settings({"t_end": scenario.t_end or _HOUR})
        settings["scheme"] = "density" if scenario.scheme == "labels" else scenario.scheme
        simulation: Any = Simulation(network, **settings)
    if report is not None:
        click.echo(f"{report}\n")
    check_scales(network)
    if scenario.scheme == "vehicles":
        size, length = how_many(simulation._day.day.vehicles.size, "whole vehicle[s]"), f"{simulation.t_end:,g} s"
    else:
        size, length = f"{simulation._run.grid.initial.size:,} cells", f"{simulation._run.times.steps:,} steps"
    ending = length if scenario.t_end else "no t_end, so run needs --t-end"
    click.echo(
        f"{path} is valid: {how_many(len(network.roads), 'road[s]')}, {how_many(len(network.nodes), 'node[s]')}, "
        f"{size}, {ending}."
    )


@click.command()
@click.argument("name")
def example(name: str) -> None:
    """Print an example scenario file: arterial, crossing, freeway or roundabout."""
    click.echo(examples.scenario_path(name).read_text(encoding="utf-8"), nl=False)
