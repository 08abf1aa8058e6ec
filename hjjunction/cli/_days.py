"""The flags that choose a scheme and its days, and the files that hold days."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction._base.checks import positive, whole
from hjjunction._base.errors import InputError
from hjjunction.cli._common import together
from hjjunction.cli._output import Output
from hjjunction.io._files.output import write_csv
from hjjunction.report._run_tables import MeanTables, RunTables

if TYPE_CHECKING:
    from hjjunction.traffic._results.ledger import Sample

DAY_FILES = ("vehicles.csv", "days.csv", "days.npz")
_FORMAT = 3
# zipfile raises a RuntimeError for a method or a password that a damaged header seems to ask for.
_OF_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)
_MANY_ROADS, _LARGE = 50, 1000
_SHORT = 10.0  # s at the free speed

scheme_option = click.option(
    "--scheme",
    type=click.Choice(["density", "vehicles"]),
    help="Traffic as a fluid, or as whole vehicles in lanes [the scenario's, or density].",
)
drawing_options = together(
    click.option("--platoon", type=float, metavar="N", help="The real vehicles that each whole one stands for [1]."),
    click.option(
        "--arrivals",
        type=click.Choice(["random", "even"]),
        help="How whole vehicles set off [random; even in equilibrium].",
    ),
)
days_option = click.option("--days", type=int, metavar="N", help="Run N days of whole vehicles, and give the means.")
seed_option = click.option("--seed", type=int, metavar="N", help="Of the days of whole vehicles [0].")


@dataclass
class Draws:
    """What the flags say of the scheme. `settings` replace a scenario's own."""

    settings: dict[str, Any]
    days: int | None

    @classmethod
    def take_from(cls, options: dict[str, Any]) -> "Draws":
        """Remove the options that are not for a reader. The seed also stays where trips are made up or fitted."""
        given = {name: options.pop(name, None) for name in ("scheme", "platoon", "arrivals")}
        given = {name: value for name, value in (given | {"seed": options.get("seed")}).items() if value is not None}
        if "seed" in given:
            whole(given["seed"], "--seed", least=0)
        if "platoon" in given:
            positive(given["platoon"], "--platoon")
        if (days := options.pop("days", None)) is not None:
            whole(days, "--days")
            if given.setdefault("scheme", "vehicles") != "vehicles":
                raise InputError("--days is for --scheme vehicles: a fluid is the same on every day.")
        return cls(given, days if days != 1 else None)

    @property
    def are_vehicles(self) -> bool:
        return self.settings.get("scheme") == "vehicles"

    def applied(self, scenario: io.Scenario, has_seeded: bool = False) -> io.Scenario:
        """`has_seeded` says that the seed was offered to a reader, so that a fluid need not refuse it."""
        given = dict(self.settings)
        if given.get("scheme", scenario.scheme) != "vehicles":
            if has_seeded:
                given.pop("seed", None)
            if unused := [name for name in given if name != "scheme"]:
                also = "imported networks and for " * (unused[0] == "seed")
                raise InputError(f"--{unused[0]} is for {also}whole vehicles. Add --scheme vehicles, or leave it out.")
        return io.Scenario(scenario.network, **scenario._settings(given))

    def expect(self, scenario: io.Scenario, output: Output) -> None:
        for name in DAY_FILES[1:] if self.days else DAY_FILES[:1] if scenario.scheme == "vehicles" else ():
            output.expect(name)

    def tables(self, scenario: io.Scenario, start: float, progress: bool, **options: Any) -> RunTables:
        """Run it, for one day or for all."""
        if not self.days:
            return RunTables(scenario.simulate(progress=progress, **options), start)
        from hjjunction import ensemble

        days = ensemble.replicate(scenario, days=self.days, periods=[(start, None)], progress=progress, **options)
        return MeanTables(days._first, start, days)

    def advice(self, scenario: io.Scenario) -> str:
        """A line for one who has not chosen a scheme, where whole vehicles would be better and can run."""
        network = scenario.network
        roads, rules = network.roads.values(), network.rules.values()
        if "scheme" in self.settings or scenario.scheme != "density" or not network._units.time:
            return ""
        if not all(isinstance(road.diagram, tr.Triangular) for road in roads):
            return ""
        if not all(isinstance(rule, (tr.Turns, tr.Inflow, tr.Exit)) for rule in rules):
            return ""
        times = [road.length / (road.diagram.free_speed * network._units.speed_factor) for road in roads]
        for is_so, gain in (
            (network.connections, "keeps each lane's own queue"),
            (network.trips and len(roads) >= _LARGE, "is far quicker for trips on so large a network"),
            (len(roads) >= _MANY_ROADS and np.median(times) < _SHORT, "suits so many short roads better"),
            (any(isinstance(rule, tr.Turns) and rule.give_way for rule in rules), "simulates the wait for a gap"),
        ):
            if is_so:
                return f"\n\nTry --scheme vehicles, which {gain}."
        return ""


def write_days(tables: RunTables, output: Output) -> None:
    """The vehicles of one day; or each day's totals, and the figures that `compare` needs."""
    if not (days := tables.days):
        if tables.result._vehicles:
            write_csv(tables.result.vehicle_table(tables.start).round(3).reset_index(), output / "vehicles.csv")
        return
    from hjjunction.traffic._results.estimates import all_rows

    write_csv(days.day_table().reset_index(), output / "days.csv")
    arrays: dict[str, Any] = {"format": _FORMAT, "seeds": np.array(days.seeds, str)}
    ledgers = days._sample.ledgers
    for name, each in zip(ledgers[0]._fields, zip(*ledgers, strict=True), strict=True):
        if each[0] is not None:
            index = all_rows([own.index for own in each])
            arrays[name] = np.stack([own.reindex(index, fill_value=0.0).to_numpy(float) for own in each])
            arrays[f"{name}_rows"] = index.to_frame().to_numpy(str)
            arrays[f"{name}_keys"], arrays[f"{name}_columns"] = np.array(index.names), each[0].columns.to_numpy(str)
    np.savez_compressed(output / "days.npz", **arrays)


def read_days(path: Path, first: tr.Result) -> "Sample":
    import pandas as pd

    from hjjunction.traffic._results.ledger import Ledger, Sample

    def tables(name: str) -> list[Any]:
        if name == "trips" and name not in stored:
            return [None] * len(seeds)
        keys, columns = stored[f"{name}_keys"].tolist(), stored[f"{name}_columns"].tolist()
        index = pd.DataFrame(stored[f"{name}_rows"].tolist(), columns=keys).set_index(keys).index
        return [pd.DataFrame(day, index, columns) for day in stored[name]]

    advice = "Run it again, or give the result.nc beside it to compare its first day alone."
    try:
        with path.open("rb") as file, np.load(file) as stored:
            if (written := int(stored["format"])) <= _FORMAT:
                seeds = tuple(map(int, stored["seeds"]))
                ledgers = [Ledger(*day) for day in zip(*map(tables, Ledger._fields), strict=True)]
                travel_time = ledgers[0].totals["travel_time"].iloc[0]
    except _OF_DAMAGE as error:
        raise InputError(f"{path} cannot be read as the days of a run. {advice}") from error
    if written > _FORMAT:
        raise InputError(f"{path} has format {written}, which needs a later version of hjjunction.")
    if not np.isclose(travel_time, first.summary.total_travel_time):
        raise InputError(f"{path} is of another run than the result beside it. {advice}")
    return Sample(first, seeds, ledgers)
