"""The tables of one run, each worked out once for all the files that hold it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from hjjunction.traffic import Result
from hjjunction.traffic._intersections.compass import movement_of
from hjjunction.traffic._results.described import described

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RunTables:
    result: Result
    start: float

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
