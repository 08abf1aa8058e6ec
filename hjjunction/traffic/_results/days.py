"""What `replicate` returns: the tables of many days, as means with their standard errors."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array, one_of, whole
from hjjunction._base.display import with_units
from hjjunction._base.errors import InputError, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.estimates import all_rows, estimate, estimates, percentile
from hjjunction.traffic._results.ledger import Ledger, Sample, ledger_of
from hjjunction.traffic._results.movements import INDICES, summed
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._results.vehicles.movements import cycle_queues

Period: TypeAlias = tuple[float, float | None]

_OF_THE_ROAD = ["from_node", "to_node", "length", "lanes"]
_PERCENTILES = {"queue_95": "max_queue", "back_of_queue_95": "back_of_queue"}
_WORDS = ["street", "description"]
_OF_TURNS = ["mean_delay", "entry_delay", "spillback_delay", "random_delay", "delay"]


class _Cycles(NamedTuple):
    """The rows and their numbers of cycles; and the row and the two queues of each cycle that had one."""

    rows: Any
    counts: Array
    row: Any
    queue: Array


class DayTables(NamedTuple):
    """Of one day in one period. The tables of roads and of trips hold only figures."""

    roads: pd.DataFrame
    turns: pd.DataFrame
    trips: dict[int | None, pd.DataFrame]  # by class, and with None for all
    road_cycles: _Cycles
    turn_cycles: _Cycles


class DayFigures(NamedTuple):
    """All that comes back from a day's run."""

    summary: dict[str, float]
    ledger: Ledger
    tables: dict[Period, DayTables]


class Runner(Protocol):
    def result(self, seed: int) -> Result: ...

    def figures(self, seeds: Sequence[int], periods: Sequence[Period]) -> list[DayFigures]: ...


def figures_of(result: Result, periods: Sequence[Period]) -> DayFigures:
    summary = dataclasses.asdict(result.summary)
    summary["gridlock_time"] = result.gridlock.time if result.gridlock else np.nan
    return DayFigures(summary, ledger_of(result), {period: _tables(result, *period) for period in periods})


def _tables(result: Result, start: float, end: float | None) -> DayTables:
    from hjjunction.traffic._results.vehicles.tables import road_columns

    record, window = result._vehicles, result._window(start, end)
    assert record is not None
    roads = pd.DataFrame(road_columns(record, *window), pd.Index(record.roads, name="road"))
    roads = roads.drop(columns=_OF_THE_ROAD, errors="ignore")
    moved = np.maximum(roads["entered"], roads["exited"])
    roads["weight"] = (roads["total_delay"] / roads["mean_delay"]).where(roads["mean_delay"] > 0, moved)
    classes = [] if record.trips is None else [None, *range(len(record.tariffs) * (len(record.tariffs) > 1))]
    trips = {own: result._journeys.trip_table(*window, own) for own in classes}
    cycles = map(_cycles, cycle_queues(record, start, end))
    return DayTables(roads, result._turn_rows(*window), trips, *cycles)


def _cycles(table: pd.DataFrame) -> _Cycles:
    """A row's cycles come together."""
    is_first, queue = ~table.index.duplicated(), table[list(_PERCENTILES.values())].to_numpy()
    row, had_one = (is_first.cumsum() - 1).astype(np.intc), queue.any(axis=1)
    return _Cycles(table.index[is_first], np.bincount(row).astype(float), row[had_one], queue[had_one])


def _queue_95(days: Sequence[_Cycles]) -> pd.DataFrame:
    """A day on which nobody came has as many cycles as the others, with no queue."""
    index = all_rows([day.rows for day in days])
    places = [index.get_indexer(day.rows) for day in days]
    cycles = np.bincount(np.concatenate(places), np.concatenate([day.counts for day in days]), len(index))
    cycles = np.rint(cycles * len(days) / np.bincount(np.concatenate(places), minlength=len(index)))
    row = np.concatenate([place[day.row] for place, day in zip(places, days, strict=True)])
    queues = zip(_PERCENTILES, np.concatenate([day.queue for day in days]).T, strict=True)
    return pd.DataFrame({name: percentile(row, own, cycles, 0.95) for name, own in queues}, index)


def _means(tables: Sequence[pd.DataFrame], weights: Mapping[str, str]) -> pd.DataFrame:
    index, found = estimates(tables, weights)
    errors = {f"{name}_error": own.error for name, own in found.items() if name != "weight"}
    return pd.DataFrame({name: own.mean for name, own in found.items()} | errors, index)


class Days:
    """Many days of whole vehicles on one network, from `replicate`. `hjjunction.report.compare` takes two of them.

    Its tables have the arguments and the columns of a `~hjjunction.traffic.Result`'s. A count, a total or a longest
    queue is the mean of the days. A time or a delay for each vehicle is the mean of all the days' vehicles. Each figure
    has its standard error in a further column, such as ``mean_delay_error``.

    A table for a period that was not among the ``periods`` of `replicate` runs the days again, in this process.

    Attributes
    ----------
    seeds : tuple of int
        By day, the ``seed`` with which `~hjjunction.traffic.simulate` gives that day.
    t_end : float
        The length (s) of each day.
    """

    def __init__(self, runner: Runner, t_end: float, seeds: Sequence[int], figures: list[DayFigures]) -> None:
        self.seeds, self.t_end = tuple(seeds), t_end
        self._runner, self._figures = runner, figures

    def __len__(self) -> int:
        return len(self.seeds)

    def __repr__(self) -> str:
        units, delay = self._first._record.units, self.summary.loc["total_delay"].to_numpy()
        size = "{:,.4g} ± {:,.2g}".format(*delay / units.long_time) + " veh h" * bool(units.time)
        run = f"{how_many(len(self), 'day[s]')} of {quantity(self.t_end, units.time)}, with seed {self.seeds[0]}"
        return f"<Days on {how_many(len(self._first), 'road[s]')}: {run}; total delay {size}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_first"}

    def day(self, number: int) -> Result:
        """The whole result of one day, counted from 0. It is run again."""
        if whole(number, "The day", least=0) >= len(self):
            raise InputError(f"There is no day {number}: the days run from 0 to {len(self) - 1}.")
        with warnings_collected():  # they were given when it first ran
            return self._runner.result(self.seeds[number])

    @cached_property
    def _first(self) -> Result:
        return self.day(0)

    @property
    def _sample(self) -> Sample:
        return Sample(self._first, self.seeds, [own.ledger for own in self._figures])

    def day_table(self) -> pd.DataFrame:
        """One row a ``day``: its ``seed``, the fields of `~hjjunction.traffic.Summary`, and any ``gridlock_time``."""
        table = pd.DataFrame([own.summary for own in self._figures], dtype=float).rename_axis("day")
        table.insert(0, "seed", list(self.seeds))
        return table

    @property
    def summary(self) -> pd.DataFrame:
        """For each field of `~hjjunction.traffic.Summary`, its ``mean`` and the standard ``error`` of that."""
        days = self.day_table().drop(columns=["seed", "gridlock_time"])
        found = estimate(days.to_numpy())
        return pd.DataFrame({"mean": found.mean, "error": found.error}, days.columns)

    def road_table(self, start: float = 0.0, end: float | None = None) -> pd.DataFrame:
        """`hjjunction.traffic.Result.road_table`, with errors, ``queue_95`` and ``back_of_queue_95``.

        Those are the 95th percentiles (m or ft) of the longest queue, and of its furthest reach, in a signal's cycle or
        else in a minute. Without an `end`, they are over the cycles until the day's last vehicle sets off.
        """
        days, one = self._in(start, end), self._first.road_table(start, end)
        table = _means([day.roads for day in days], {"mean_delay": "weight", "mean_speed": "total_travel_time"})
        table = table.join(_queue_95([day.road_cycles for day in days]).reindex(table.index, fill_value=0.0))
        return self._like(one, table.join(one[_OF_THE_ROAD]))

    def movement_table(
        self, start: float = 0.0, end: float | None = None, *, by: Literal["turn", "approach", "node"] = "turn"
    ) -> pd.DataFrame:
        """`hjjunction.traffic.Result.movement_table`, with errors and ``queue_95``, as in `road_table`.

        A turn's queue goes on into the roads before. An approach or a node has the greatest ``queue_95`` of its turns.
        The level of service is that of the mean delay.
        """
        keys, units = INDICES[one_of(by, "by", list(INDICES))], self._first._record.units
        days = self._in(start, end)
        each = [summed(day.turns, by, units).drop(columns=["control", "level_of_service"]) for day in days]
        for day, own in zip(days, each, strict=True):
            own["weight"] = day.turns.groupby(keys, sort=False)["served"].sum()
        table = _means(each, dict.fromkeys(_OF_TURNS, "weight") | {"stops": "vehicles"})
        control = pd.concat([day.turns[[*keys, "control"]] for day in days]).groupby(keys, sort=False)["control"].max()
        graded = summed(table.assign(control=control, served=table["weight"]).reset_index(), by, units)
        queues = _queue_95([day.turn_cycles for day in days]).groupby(level=keys).max()
        table = table.assign(
            control=graded["control"],
            level_of_service=graded["level_of_service"],
            **{str(name): own for name, own in queues.reindex(table.index, fill_value=0.0).items()},
        )
        order = pd.factorize(table.index.get_level_values("node"))[0].argsort(kind="stable")
        return self._like(with_units(graded, {"vehicles": "veh"}), table.iloc[order])

    def trip_table(
        self, start: float = 0.0, end: float | None = None, *, vehicle_class: str | None = None
    ) -> pd.DataFrame:
        """`hjjunction.traffic.Result.trip_table`, with errors."""
        self._first._trips("trip_table")
        number = self._first._record.class_number(vehicle_class)
        each = [day.trips.get(number, day.trips[None]) for day in self._in(start, end)]
        table = _means(each, dict.fromkeys(["mean_time", "free_time", "mean_delay", "mean_toll"], "arrived"))
        return self._like(each[0], table, has_streets=False)

    def _in(self, start: float, end: float | None) -> list[DayTables]:
        start, last = self._first._window(start, end)
        if (period := (start, None if end is None else last)) not in self._figures[0].tables:
            with warnings_collected():
                again = self._runner.figures(self.seeds, [period])
            for own, more in zip(self._figures, again, strict=True):
                own.tables.update(more.tables)
        return [own.tables[period] for own in self._figures]

    def _like(self, one: pd.DataFrame, table: pd.DataFrame, has_streets: bool = True) -> pd.DataFrame:
        """With the columns of one day's table first, and their units."""
        usual, units = [name for name in one if name not in _WORDS], dict(one.attrs["units"])
        table = table[usual + [name for name in table if name not in (*usual, "weight")]].copy()
        units |= {f"{name}_error": unit for name, unit in units.items() if f"{name}_error" in table}
        units |= {name: self._first._record.units.length for name in _PERCENTILES if name in table}
        return with_units(described(table, self._first._record) if has_streets else table, units)
