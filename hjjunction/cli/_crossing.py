"""`hjjunction crossing`: an intersection's delays and queues, from a file of turning counts."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hjjunction import io, traffic
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction.cli import _run
from hjjunction.cli._common import Command, encoding_option, needing_memory, output_options, reading, threads_option
from hjjunction.cli._days import Draws, days_option, drawing_options, scheme_option, seed_option
from hjjunction.cli._flags import given_flags, naming_idle_flags
from hjjunction.cli._movements import write_movements
from hjjunction.cli._output import Files, staged_output
from hjjunction.io._files.output import write_csv
from hjjunction.io._tables.idle import no_use_for
from hjjunction.report._provenance import Provenance
from hjjunction.report._run_tables import RunTables

if TYPE_CHECKING:
    import pandas as pd

    from hjjunction.traffic._intersections.intersection import Intersection

_FILES = Files((*_run._FILES.always, "scenario.toml", "volumes.csv", "service_levels.csv"), _run._FILES.sometimes)
_CONTROLS = {
    "signal": "A fixed-time signal",
    "actuated": "An actuated signal",
    "stop": "Stop signs",
    "roundabout": "A roundabout",
}
_OF_A_SIGNAL = ("phasing", "cycle", "greens")
_USUAL: dict[str, set[Any]] = {"lanes": {1}, "length": {300, 1000}, "phasing": {"permitted"}}
_OF_THE_FILE = ("sheet", "site", "day", "period", "interval", "pce", "encoding")
_TIMES_TO_CLEAR = (300.0, 1200.0, 4800.0, 19200.0)  # s after the count, tried in turn
_DAY = 86400.0


def _by_name(convert: Callable[[str], Any], *, for_all: bool) -> Callable[[click.Context, click.Parameter, Any], Any]:
    """Reads repeated NAME=VALUE. If `for_all`, a value alone is for the streets that are not named."""

    def read(_: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, Any] | None:
        values: dict[str, Any] = {}
        for item in (item for text in given for item in text.split(",")):
            name, _equals, text = (part.strip() for part in item.rpartition("="))
            name = name[:2].upper() + name[2:]
            try:
                if name in values or not (name or for_all):
                    raise ValueError
                values[name] = convert(text)
            except ValueError:
                raise InputError(f"{flag.opts[0]} takes {flag.metavar}, once for each name, not {item!r}.") from None
        return (dict.fromkeys(("EW", "NS"), values.pop("")) if "" in values else {}) | values or None

    return read


def _named_option(
    flag: str, keyword: str, metavar: str, text: str, convert: Callable[[str], Any] = float
) -> Callable[[Command], Command]:
    callback = _by_name(convert, for_all=metavar.startswith("["))
    return click.option(flag, keyword, multiple=True, metavar=metavar, callback=callback, help=text)


@click.command()
@click.argument("path", metavar="COUNTS", type=click.Path(path_type=Path, readable=False))
@click.option("--control", type=click.Choice(list(_CONTROLS)), default="signal", help="Who may go when [signal].")
@_named_option("--lanes", "lanes", "[APPROACH=]N", "Lanes without pockets: 2, or EW=2, or NB=2 [1].")
@_named_option("--pocket", "pockets", "MOVEMENT=LENGTH", "A turn's own lane, such as EBL=60, in m or ft.")
@_named_option(
    "--phasing", "phasing", "[APPROACH=]KIND", "permitted, protected, protected-permitted or split [permitted].", str
)
@click.option("--cycle", type=float, metavar="S", help="The signal's cycle in seconds [Webster's].")
@_named_option("--green", "greens", "PHASE=S", "Each phase's effective green, such as EW=30 [Webster's].")
@click.option("--major", type=click.Choice(["EW", "NS"]), help="The street without signs, or first green [the busier].")
@_named_option("--length", "length", "[APPROACH=]LENGTH", "Of the legs [300 m or 1000 ft].")
@click.option("--drive-on", type=click.Choice(["right", "left"]), help="The side of the road [right].")
@click.option("--units", type=click.Choice(["metric", "us"]), help="Metres and km/h, or feet and mph [metric].")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several with counts.")
@click.option("--site", metavar="NAME", help="The intersection's id or name, if the file has several.")
@click.option("--day", metavar="DATE", help="The day, if the file has several.")
@click.option("--period", metavar="TIMES", help="Such as 7:00-9:00; or peak, am or pm for the busiest hour [all].")
@click.option("--interval", type=float, metavar="S", help="The seconds that a row counts [as the file shows].")
@click.option("--pce", type=float, metavar="K", help="The cars that a heavy vehicle counts as [2].")
@click.option(
    "--by-interval/--no-by-interval", default=None, help="Turn as in each interval, or as in the whole period [each]."
)
@scheme_option
@days_option
@seed_option
@drawing_options
@encoding_option
@threads_option
@output_options("out/NAME")
def crossing(path: Path, control: str, out: Path | None, overwrite: bool, quiet: bool, **options: Any) -> None:
    """Find an intersection's delays and queues from its turning counts.

    COUNTS is a table in text or in a workbook, with movements such as NBL or "Northbound Left". Repeat --lanes,
    --pocket, --phasing, --green and --length for each name, or put commas between them: --pocket EBL=60,WBL=45.
    """
    draws = Draws.take_from(options)
    del options["seed"]
    with staged_output(out, path.resolve().stem, _FILES, overwrite, [path]) as output:
        output.expect("intersections.csv")
        with naming_idle_flags(), reading(path):
            counts = io.read_counts(path, **{name: options.pop(name) for name in _OF_THE_FILE})
            network = _build(counts, control, options)
        if network.period > _DAY:
            raise InputError(f"{path} runs for {network.period / 3600:g} hours. Choose one day with --day.")
        with needing_memory("run it", "Choose a shorter time with --period."):
            draws.expect(draws.applied(io.Scenario(network)), output)
            scenario, tables = _run_until_clear(network, draws, not quiet)
            result, source = tables.result, tables.days or tables.result
            table = network.table(source)
            io.write_scenario(output / "scenario.toml", scenario)
            write_csv(counts.reset_index(drop=counts.index.name is None), output / "volumes.csv")
            write_csv(table.round(6).reset_index(), output / "service_levels.csv")
            write_csv(tables.roads.reset_index(), output / "roads.csv")
            write_movements(tables, network, output)
            _run._write(tables, output, path.resolve().name, Provenance.of([result]))
    in_car_units = counts.filter(like="heavy").size or given_flags(["pce"])
    levels = _levels(table, "car units" if in_car_units else "vehicles")
    click.echo(f"{_what_was_counted(counts, network)}\n{_control(network, control)}\n\n{levels}")
    if result._vehicles:
        days = f"the means of {draws.days} days" if draws.days else "for one day"
        click.echo(f"\nThese figures are {days} of whole vehicles.")
    elif control in ("stop", "roundabout") and (advice := draws.advice(scenario)):
        click.echo(advice[1:])
    folder = output.folder
    click.echo(
        f"\nTables, the scenario and the stored result are in {folder}\nOpen {folder / 'report.html'} in a browser."
    )


def _build(counts: "pd.DataFrame", control: Any, options: dict[str, Any]) -> "Intersection":
    unused = {"stop": _OF_A_SIGNAL, "roundabout": (*_OF_A_SIGNAL, "major", "pockets")}.get(control, ())
    if flags := given_flags(unused):
        raise InputError(f"{next(iter(flags.values()))} does not go with --control {control}. Leave it out.")
    given = {name: value for name, value in options.items() if value is not None}
    build: Any = traffic.roundabout if control == "roundabout" else partial(traffic.crossing, control=control)
    network: Intersection = build(counts, **given)
    for name, usual in _USUAL.items():
        if set(given.get(name, {}).values()) - usual:
            with warnings_collected(), suppress(InputError):  # the greens may be those of this phasing
                without = build(counts, **{other: value for other, value in given.items() if other != name})
                if (dict(without.roads), dict(without.rules)) == (dict(network.roads), dict(network.rules)):
                    no_use_for(name, since="no traffic was counted that it bears on")
    return network


def _run_until_clear(network: "Intersection", draws: Draws, progress: bool) -> tuple["io.Scenario", RunTables]:
    """Vehicles that are still queuing at the end would leave part of their delay uncounted."""
    for spare in _TIMES_TO_CLEAR:
        scenario = draws.applied(io.Scenario(network, network.period + spare))
        with warnings_collected() as said:
            tables = draws.tables(scenario, 0.0, progress)
        if (left := tables.summary.on_roads + tables.summary.waiting) < 0.5:
            break
    else:
        said.append(f"{how_many(left, 'vehicle[s]')} had not left {spare / 3600:.1f} h after the count.")
    for message in said:
        warn(message)
    return scenario, tables


def _what_was_counted(counts: "pd.DataFrame", network: "Intersection") -> str:
    counted = network._counts
    lengths = " or ".join(f"{length / 60:g}" for length in sorted(set(counted.ends - counted.starts)))
    total = sum(own.sum() for own in counted.vehicles.values())
    heavy = counts.filter(like="heavy").to_numpy().sum()
    if heavy:
        amount = f"{how_many(total - heavy, 'vehicle[s]')}, {heavy:,.0f} of them heavy, or {total:,.0f} car units,"
    else:
        amount = how_many(total, "car unit[s]" if given_flags(["pce"]) else "vehicle[s]")
    return f"{amount} in {how_many(len(counts), 'interval[s]')} of {lengths} min{_clock_span(counts)}."


def _clock_span(counts: "pd.DataFrame") -> str:
    from hjjunction.traffic._intersections.intervals import as_clock, intervals_of, is_clock

    if not is_clock(str(counts.index[0])):
        return ""
    with warnings_collected():
        starts, ends = intervals_of(list(counts.index), str(counts.index.name), None)
    start = starts[0] % _DAY
    return f", from {as_clock(start)} to {as_clock(start + ends[-1] - starts[0])}"


def _control(network: "Intersection", control: str) -> str:
    rule: Any = network.rules.get("X")
    if control == "signal":
        names: dict[Any, str] = {turn: name for name, turn in network.movements.items()}
        greens = "".join(
            f"\n{phase.duration:5g} s for {', '.join(names[turn] for turn in phase.green)}"
            for phase in rule.signal.phases
        )
        return f"{_CONTROLS[control]} with a cycle of {rule.signal.cycle:g} s, and these greens:{greens}"
    return f"{_CONTROLS[control]}."


def _levels(table: "pd.DataFrame", counted: str) -> str:
    length = table.attrs["units"]["back_of_queue"]
    shown = {
        "vehicles": (counted, "{:,.0f}"),
        "delay": ("delay (s)", "{:,.1f}"),
        "delay_error": ("±", "{:,.1f}"),
        "level_of_service": ("level", "{}"),
        "saturation": ("saturation", "{:.2f}"),
        "back_of_queue": (f"back of queue ({length})", "{:,.0f}"),
        "queue_95": (f"95% queue ({length})", "{:,.0f}"),
    }
    shown = {name: own for name, own in shown.items() if name in table}
    cells = table.assign(
        **{heading: table[name].map(form.format, na_action="ignore") for name, (heading, form) in shown.items()}
    )
    return cells[[heading for heading, _ in shown.values()]].rename_axis(None).to_string(na_rep="")
