"""What `hjjunction run` does for trips that keep their destinations."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction._base.display import vehicle_count
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.cli._common import ranking, together
from hjjunction.cli._days import Draws
from hjjunction.cli._output import Output
from hjjunction.io._files.output import write_csv
from hjjunction.io._tables.idle import IDLE, no_use_for
from hjjunction.report._run_tables import RunTables
from hjjunction.traffic._results.described import described

if TYPE_CHECKING:
    import pandas as pd

trip_options = together(
    click.option("--informed", type=float, metavar="SHARE", help="The part of the drivers, 0 to 1, who reroute."),
    click.option("--gap", type=float, metavar="G", help="The gap at which --routing dynamic stops [0.001]."),
    click.option("--iterations", type=int, metavar="N", help="The most runs that it makes [100]."),
    click.option("--overflow", is_flag=True, help="Let roads on a locked ring hold more than fits."),
)


def _is_last_run(scenario: io.Scenario) -> bool:
    """Whether an equilibrium's own run is the result."""
    rerouting = scenario.network.rerouting
    return scenario.order == 1 and not (rerouting and rerouting.share)


@dataclass
class Drivers:
    """How the trips choose their routes."""

    dynamic: bool
    informed: float | None
    overflow: bool
    limits: dict[str, Any]  # of the equilibrium
    equilibrium: "tr.Equilibrium | None" = None

    @classmethod
    def take_from(cls, options: dict[str, Any]) -> "Drivers":
        """Remove the options that are not for a reader."""
        limits = {name: value for name in ("gap", "iterations") if (value := options.pop(name)) is not None}
        drivers = cls(options["routing"] == "dynamic", options.pop("informed"), options.pop("overflow"), limits)
        if drivers.dynamic:
            options["routing"] = None
        elif limits:
            raise InputError(f"--{next(iter(limits))} is for --routing dynamic.")
        if drivers.informed is not None and not 0 <= drivers.informed <= 1:
            raise InputError(f"--informed is a part of 1, such as 0.4 for 40%, not {drivers.informed:g}.")
        return drivers

    @property
    def need_trips(self) -> bool:
        return self.dynamic or self.informed is not None

    def inform(self, scenario: io.Scenario, path: Path) -> io.Scenario:
        if self.need_trips and not scenario.network.trips:
            raise InputError(
                f"{'--routing dynamic' if self.dynamic else '--informed'} needs trips, and {path} has none."
            )
        if self.need_trips and all(trips.route for trips in scenario.network.trips):
            raise InputError(
                f"{'--routing dynamic' if self.dynamic else '--informed'} needs trips that choose their way, and all "
                f"those of {path} have a route. Leave routes out of a scenario file; for SUMO, add --free-routes."
            )
        if self.informed is not None:
            given = scenario.network.rerouting or tr.Rerouting(0.0)
            scenario.network.set_rerouting(self.informed, given.interval, given.weight)
        if self.dynamic:
            IDLE.get().pop("routing", None)  # the reader had no use for it, but the equilibrium has
        if self.need_trips:
            no_use_for("destinations", since="trips that choose their routes always keep their destinations")
        if self.dynamic and _is_last_run(scenario):
            no_use_for("overflow", since="--routing dynamic always lets a locked ring overflow")
        return scenario

    def simulate(self, scenario: io.Scenario, draws: Draws, start: float, progress: bool) -> RunTables:
        """In equilibrium all drivers know the usual day. The informed, and other days, start from those routes."""
        overflow, rerouting = self.overflow, scenario.network.rerouting
        if self.dynamic and scenario.t_end is not None:
            network = scenario.network.copy()
            network.set_rerouting(0.0)
            settings = {"dt": scenario.dt, "dx": scenario.dx, "save_at": scenario.save_at, **self.limits}
            if scenario.scheme == "vehicles":
                arrivals = draws.settings.get("arrivals")
                settings |= {
                    "scheme": "vehicles",
                    "seed": scenario.seed,
                    "arrivals": arrivals,
                    "platoon": scenario.platoon,
                }
            self.equilibrium = found = tr.equilibrate(network, scenario.t_end, progress=progress, **settings)
            if _is_last_run(scenario) and not draws.days:
                return RunTables(found.result, start)
            found.network._travel.rerouting, overflow = rerouting, overflow or bool(found.result.overflow)
            scenario = dataclasses.replace(scenario, network=found.network)
        return draws.tables(scenario, start, progress, overflow=overflow)

    def write(self, tables: RunTables, network: tr.Network, output: Output) -> str:
        """Returns the lines for the summary."""
        import pandas as pd

        from hjjunction.traffic._results.ledger import tolls_paid

        result, start = tables.result, tables.start
        lines, unit = [], f" {result._record.units.time}".rstrip()
        if result._record.trips is not None:
            table = tables.trips
            _write_trips(table, output / "trips.csv")
            totals = table.sum(numeric_only=True)
            lines += ["", f"Trips of {how_many(len(table), 'pair[s]')}" + (f", from t = {start:g}" if start else "")]
            lines += [
                f"  {name.replace('_', ' '):<24}{vehicle_count(totals[name]):>14} veh"
                for name in ("arrived", "unfinished", "no_path")
            ]
            if totals["arrived"] > 0:
                lines.append(f"  {'mean time, if arrived':<24}{_mean(table, 'mean_time'):>14,.1f}{unit}")
                if "mean_toll" in table:
                    lines.append(f"  {'mean toll, if arrived':<24}{_mean(table, 'mean_toll'):>14,.4g}")
                    lines.append(f"  {'tolls paid, if arrived':<24}{tolls_paid(table):>14,.2f}")
            lines += _write_classes(tables, network, output)
        if found := self.equilibrium:
            history = pd.DataFrame({"gap": found.gaps, "mean_time": found.mean_times}).rename_axis("iteration")
            write_csv(history.reset_index(), output / "equilibrium.csv")
            outcome = "reached" if found.converged else "not reached"
            lines += ["", f"Dynamic equilibrium, {outcome} in {how_many(found.gaps.size - 1, 'iteration[s]')}"]
            for name, gap, time in (
                ("at the start", found.gaps[0], found.mean_times[0]),
                ("at best", found.gap, found.mean_time),
            ):
                lines.append(f"  {name:<24}gap {gap:.1e}, mean trip {time:,.1f}{unit}")
        return "".join(f"\n{line}" for line in lines)


def _write_trips(table: "pd.DataFrame", path: Path) -> None:
    first = ["trips", "mean_time"]
    write_csv(table[[*first, *table.columns.drop(first)]].round(6).reset_index(), path)


def _mean(table: "pd.DataFrame", column: str) -> float:
    """Over the trips that arrived."""
    return float((table["arrived"] * table[column]).sum() / (table["arrived"].sum() or math.nan))


def _write_classes(tables: RunTables, network: tr.Network, output: Output) -> list[str]:
    import pandas as pd

    from hjjunction.traffic._results.ledger import tolls_paid

    used, source = {own.vehicle_class for own in network.trips}, tables.days or tables.result
    if not any(used):
        return []
    names = [name or "" for name in (*network.classes, None) if name in used]
    each = {name: source.trip_table(tables.start, vehicle_class=name) for name in names}
    whole = described(pd.concat(each, names=["vehicle_class"]), tables.result._record)
    _write_trips(whole, output / "trips_by_class.csv")
    unit = tables.result._record.units.time
    columns = {name: [vehicle_count(own[name].sum()) for own in each.values()] for name in ("trips", "arrived")}
    columns["mean time" + f" ({unit})" * bool(unit)] = [f"{_mean(own, 'mean_time'):,.1f}" for own in each.values()]
    if "mean_toll" in whole:
        columns["mean toll"] = [f"{_mean(own, 'mean_toll'):,.4g}" for own in each.values()]
        columns["tolls paid"] = [f"{tolls_paid(own):,.2f}" for own in each.values()]
    return ["", "Trips by class", ranking(columns, "class", [name or "(none)" for name in each], None)]
