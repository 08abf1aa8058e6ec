"""The tables of one run, each worked out once for all the files that hold it."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hjjunction.traffic import Result, Summary
from hjjunction.traffic._intersections.compass import movement_of
from hjjunction.traffic._results.described import described

if TYPE_CHECKING:
    import pandas as pd

    from hjjunction.traffic._results.days import Days


@dataclass(frozen=True)
class RunTables:
    result: Result
    start: float
    days: "Days | None" = None

    @cached_property
    def summary(self) -> Summary:
        return self.result.summary

    @cached_property
    def delay_at_entries(self) -> float:
        return max(self.summary.total_delay - float(self.result._record.delay.sum()), 0.0)

    def error(self, total: str) -> float | None:
        """The standard error of a field of `summary`, if there are several days."""
        return float(self.days.summary["error"][total]) if self.days else None

    @cached_property
    def roads(self) -> "pd.DataFrame":
        return self.result.road_table(self.start)

    @cached_property
    def turns(self) -> "pd.DataFrame":
        turns = self.movements("turn").reset_index()
        turns["movement"] = list(map(movement_of, turns["from_road"], turns["to_road"]))
        return described(turns, self.result._record)

    @cached_property
    def trips(self) -> "pd.DataFrame":
        return described(self.result.trip_table(self.start), self.result._record)

    @cached_property
    def random_delay(self) -> float:
        """Of the whole run, as the other totals are."""
        from hjjunction.traffic._results.movements import random_delays

        is_whole = not self.start and self.result._record.recorded is not None
        return float(random_delays(self.result._record, self._rows if is_whole else None).sum())

    def movements(self, by: str) -> "pd.DataFrame":
        """Without the roads that never had a vehicle."""
        from hjjunction.traffic._results.movements import summed

        return summed(self._rows, by, self.result._record.units)

    @cached_property
    def _rows(self) -> "pd.DataFrame":
        return self.result._turn_rows(self.start, self.result.t_end, only_used=True)


@dataclass(frozen=True)
class MeanTables(RunTables):
    """The means of several days. `result` is the first of them."""

    days: "Days" = field()

    @cached_property
    def summary(self) -> Summary:
        means = self.days.summary["mean"]
        return replace(self.result.summary, **{own.name: float(means[own.name]) for own in fields(Summary) if own.init})

    @cached_property
    def delay_at_entries(self) -> float:
        return max(self.summary.total_delay - float(self.days.road_table()["total_delay"].sum()), 0.0)

    @cached_property
    def roads(self) -> "pd.DataFrame":
        return self.days.road_table(self.start)

    @cached_property
    def trips(self) -> "pd.DataFrame":
        return described(self.days.trip_table(self.start), self.result._record)

    def movements(self, by: Any) -> "pd.DataFrame":
        table = self.days.movement_table(self.start, by=by).drop(columns=["street", "description"], errors="ignore")
        used = self.roads[self.roads["total_travel_time"] > 0]
        level, names = ("node", used["to_node"]) if by == "node" else ("from_road", used.index)
        return table[table.index.get_level_values(level).isin(names)] if len(used) else table
