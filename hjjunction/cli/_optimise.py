"""`hjjunction optimise`"""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hjjunction import io, report
from hjjunction import traffic as tr
from hjjunction._base.errors import InputError, warnings_collected
from hjjunction.cli._common import needing_memory, output_options, save_figure
from hjjunction.cli._compare import COMPARISON_FILES, write_comparison
from hjjunction.cli._days import Draws, drawing_options, scheme_option
from hjjunction.cli._flags import naming_idle_flags
from hjjunction.cli._output import Files, staged_output
from hjjunction.cli._run import _load, _running, _scenario_options
from hjjunction.cli._town_plans import TOWN_FILES, town_files, write_for_town
from hjjunction.cli._trips import Drivers
from hjjunction.io._files.output import write_csv
from hjjunction.io._tables.idle import IDLE, no_use_for
from hjjunction.report._provenance import Provenance
from hjjunction.traffic._model.roads import checked_route

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = Files(
    always=("optimised.toml", "demands.csv", "time_space.png", *COMPARISON_FILES.always),
    sometimes=("timings.csv", "rates.csv", "optimised_import.txt", *TOWN_FILES, *COMPARISON_FILES.sometimes),
)
_FOR_SIGNALS = ("min_green", "cycle", "whole_seconds", "starts", "days", "nodes")
_CYCLES_SHOWN, _MOST_ROADS_SHOWN = 5, 24
_FEW_LEFT = 0.01  # of the vehicles, when the run ends


@click.command()
@_scenario_options
@scheme_option
@click.option("--days", type=int, metavar="N", help="The days of whole vehicles on which the plan is scored [10].")
@drawing_options
@click.option("--min-green", type=float, metavar="S", help="The least green of a phase [8, or a controller's own].")
@click.option("--cycle", metavar="S|LOW,HIGH", help="One cycle for all signals, or its range [each keeps its own].")
@click.option("--node", "nodes", multiple=True, metavar="NODE", help="Time only this light. Repeat it for more [all].")
@click.option("--whole-seconds", is_flag=True, help="Time the signals in whole seconds.")
@click.option("--starts", type=int, metavar="N", help="The random starts of the search for timings [30].")
@click.option(
    "--meter",
    type=(str, float, float),
    multiple=True,
    metavar="ROAD LOW HIGH",
    help="Optimise a meter on this road, within these veh/h, in place of the signals. Repeat it for more.",
)
@click.option(
    "--max-vehicles", type=(str, float), multiple=True, metavar="ROAD N", help="The most on a ramp, or waiting for it."
)
@click.option("--interval", type=float, metavar="S", help="The time for which a meter's rate holds [60].")
@click.option(
    "--demands", default="1", metavar="K,K,...", help="Lower the mean delay at these multiples of the demand."
)
@click.option("--memory", type=float, default=512.0, metavar="MIB", help="The most for each gradient [512].")
@click.option("--route", multiple=True, metavar="ROAD", help="Each road of the time-space diagram [the busiest way].")
@output_options("out/NAME-optimised")
def optimise(
    path: Path, route: tuple[str, ...], out: Path | None, overwrite: bool, quiet: bool, **options: Any
) -> None:
    """Find signal timings, or meter rates, that lower the total delay.

    SCENARIO is anything that `hjjunction run` takes, and so is the optimised.toml that this writes. --seed also
    seeds the search for timings. A SUMO scenario also gets plan.add.xml, and a GMNS network its timing tables.
    """
    of_import = {"seed": options["seed"] if options["synthetic"] else None}
    search, drivers, draws = _search_options(options), Drivers.take_from(options), Draws.take_from(options)
    if "days" in search:
        draws.settings.setdefault("scheme", "vehicles")
    if drivers.dynamic or drivers.overflow:
        raise InputError(f"optimise does not cover {'--routing dynamic' if drivers.dynamic else '--overflow'}.")
    stem = f"{path.resolve().stem}-optimised"
    with staged_output(out, stem, _FILES, overwrite, options["demand"] or [], path) as output:
        folder = output.folder
        output.expect(sheet := "rates.csv" if "rates" in search else "timings.csv")
        with naming_idle_flags():
            scenario, imported = _load(path, not quiet, drivers, draws=draws, **options, **of_import)
            if "rates" not in search:
                IDLE.get().pop("seed", None)  # the search for timings uses it, even if the import did not
            elif not options["synthetic"]:
                no_use_for("seed", since="the search for meters' rates has no randomness")
        if scenario.network.trips:
            output.expect("comparison_trips.csv")
        for name in (for_town := () if "rates" in search else town_files(scenario.network, imported)):
            output.expect(name)
        if imported is not None:
            click.echo(f"{imported}\n")
            (output / "optimised_import.txt").write_text(f"{imported}\n", encoding="utf-8")
        with _running(path):
            if scenario.scheme == "vehicles":
                scenario = dataclasses.replace(scenario, seed=search.setdefault("seed", scenario.seed))
            plan = _plan(scenario, search, route, not quiet)
        with needing_memory(f"write the results to {folder}"):
            provenance = Provenance.of([plan.result], imported)
            io.write_scenario(output / "optimised.toml", dataclasses.replace(scenario, network=plan.network))
            write_csv(plan.table.round(3).reset_index(), output / sheet)
            advice = write_for_town(plan.network, for_town, path, output, options)
            write_csv(plan.delays.round(3).reset_index(), output / "demands.csv")
            figure = _time_space(plan, list(route) or _busiest_route(plan.result, plan.table.reset_index()))
            save_figure(figure, output / "time_space.png", provenance.caption)
            title = f"{path.resolve().name}, before and after optimising"
            write_comparison(_comparison(scenario, plan), output, title, provenance)
    if provenance.label:
        click.echo(f"{provenance.label}.\n")
    click.echo(f"{plan}{_cut_short(plan.result)}\n")
    click.echo(f"optimised.toml, {sheet}, time_space.png and comparison.html are in {folder}", nl=False)
    click.echo("" if plan._is_as_given else advice)


def _cut_short(result: tr.Result) -> str:
    summary = result.summary
    if (left := summary.on_roads + summary.waiting) <= max(_FEW_LEFT * (summary.initial + summary.demanded), 1):
        return ""
    return (
        f"\nWhen the run ends, {left:,.0f} vehicles are still on their way. Their later delay does not count, so let "
        "the traffic clear before --t-end."
    )


def _search_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove those of the search, and return them by the library's names."""
    options["nodes"] = options["nodes"] or None
    signals = {name: value for name in _FOR_SIGNALS if (value := options.pop(name)) is not None and value is not False}
    meters = {"max_vehicles": dict(options.pop("max_vehicles")) or None, "interval": options.pop("interval")}
    meters = {name: value for name, value in meters.items() if value is not None}
    rates = {road: (low, high) for road, low, high in options.pop("meter")}
    if misplaced := signals if rates else meters:
        use = "signals, so it cannot go with --meter" if rates else "meters, so it needs --meter ROAD LOW HIGH"
        raise InputError(f"--{next(iter(misplaced)).replace('_', '-').replace('nodes', 'node')} is for {use}.")
    if (seed := options.pop("seed")) is not None:
        signals["seed"] = seed
    if "cycle" in signals:
        cycle = _numbers(signals["cycle"], "--cycle", "90 or 30,120")
        signals["cycle"] = cycle[0] if len(cycle) == 1 else cycle
    demands = _numbers(options.pop("demands"), "--demands", "0.95,1,1.05")
    return {"demands": demands, "memory": options.pop("memory"), **({"rates": rates, **meters} if rates else signals)}


def _numbers(text: str, option: str, example: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{option} must be numbers such as {example}, not {text!r}.") from None


def _plan(scenario: io.Scenario, search: dict[str, Any], route: tuple[str, ...], progress: bool) -> "tr.Plan":
    network = scenario.network
    if scenario.t_end is None:
        raise InputError("The scenario has no t_end. Set it under [run], or give --t-end.")
    if scenario.scheme == "vehicles":
        if "rates" in search:
            raise InputError("Meters are optimised in the fluid. Give --scheme density, or leave out --meter.")
        search = search | {name: getattr(scenario, name) for name in ("scheme", "arrivals", "platoon")}
    elif "days" in search:
        raise InputError("--days is for --scheme vehicles: a fluid is the same on every day.")
    elif scenario.order != 1 or scenario.scheme != "density":
        what = "order = 2" if scenario.order != 1 else "scheme = 'labels'"
        raise InputError(f"Gradients do not cover {what}. Take it out of [run].")
    if route:
        checked_route(network.roads, route, "--route")
    if "rates" in search:
        return tr.optimise_meters(network, scenario.t_end, scenario.dx, scenario.dt, progress=progress, **search)
    if not any(getattr(rule, "signal", None) for rule in network.rules.values()):
        raise InputError("There is no signal to optimise. For a ramp meter, give --meter ROAD LOW HIGH.")
    return tr.optimise_signals(network, scenario.t_end, scenario.dx, scenario.dt, progress=progress, **search)


def _comparison(scenario: io.Scenario, plan: "tr.Plan") -> "report.Comparison":
    """For whole vehicles, over the days that scored the plan."""
    if plan.days is None:
        return report.compare(plan.before, plan.result)
    from hjjunction import ensemble

    with warnings_collected():  # the plan has given them
        both = (scenario, dataclasses.replace(scenario, network=plan.network))
        return report.compare(*(ensemble.replicate(own, days=len(plan.days)) for own in both))


def _busiest_route(result: tr.Result, timed: Any) -> list[str]:
    """Of the ways along the busiest turns, the busiest that passes the most signals, or nodes beside a meter."""
    nodes = {result[name].to_node for name in timed["road"]} if "road" in timed else set(timed["node"])
    turns = [
        (float(turn.passed.vehicles[-1]), road.name, turn.to)
        for road in result.values()
        for turn in road._passage.turns
    ]
    turns.sort(key=lambda turn: -turn[0])
    onward = {road: to for _, road, to in reversed(turns)}
    before = {to: road for vehicles, road, to in reversed(turns) if vehicles > 0}
    firsts = dict.fromkeys(road for vehicles, road, _ in turns if vehicles > 0 and result[road].to_node in nodes)
    firsts = firsts or {next(road for _, road, _ in turns if result[road].to_node in nodes): None}
    routes = (_extended(result, [road], onward, before) for road in firsts)
    return max(routes, key=lambda route: sum(result[road].to_node in nodes for road in route))


def _extended(result: tr.Result, route: list[str], onward: dict[str, str], before: dict[str, str]) -> list[str]:
    """Both ways, without passing a node twice."""
    passed = {result[route[0]].from_node, result[route[0]].to_node}
    while len(route) < _MOST_ROADS_SHOWN:
        if (road := onward.get(route[-1], tr.EXIT)) != tr.EXIT and result[road].to_node not in passed:
            route.append(road)
        elif route[0] in before and result[before[route[0]]].from_node not in passed:
            route.insert(0, before[route[0]])
        else:
            break
        passed |= {result[route[0]].from_node, result[route[-1]].to_node}
    return route


def _time_space(plan: "tr.Plan", route: list[str]) -> "Figure":
    """Meters get densities over the whole run; signals get paths in a few cycles, when the route is busy."""
    import matplotlib.pyplot as plt

    from hjjunction import plot

    figure, axes = plt.subplots(1, 2, figsize=(12, 5.5), sharey=True, layout="constrained")
    for ax, result, title in zip(axes, (plan.before, plan.result), ("before", "after"), strict=True):
        if "cycle" in plan.table:
            span, entered = _CYCLES_SHOWN * float(plan.table["cycle"].max()), plan.before[route[0]]._passage.entered
            start = max(min(float(entered.time_of(entered.vehicles[-1] / 2)), result.t_end - span / 2) - span / 2, 0.0)
            plot.trajectories(result, route, 60, start=start, end=min(start + span, result.t_end), ax=ax)
        else:
            plot.space_time(result, route, ax=ax)
            ax.collections[0].set_clim(axes[0].collections[0].get_clim())
        ax.set_title(title)
    return figure
