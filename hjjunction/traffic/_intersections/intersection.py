"""A network that knows its movements by name."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.traffic._intersections.compass import MOVEMENTS, movement_of
from hjjunction.traffic._intersections.counts import Counts
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network

_DELAYS = ["mean_delay", "entry_delay", "spillback_delay", "random_delay", "delay"]
_ROUNDABOUT_LEVELS = (10, 15, 25, 35, 50)  # the greatest delays (s) of A to E


class Run(Protocol):
    def movement_table(self, start: float = ..., end: float | None = ..., *, by: Any = ...) -> pd.DataFrame: ...


class Intersection(Network):
    """What `crossing` and `roundabout` return: a `Network` that also knows its counts and its movements' names."""

    def __init__(self, counts: Counts, units: str) -> None:
        super().__init__(units)
        self._counts = counts

    @property
    def period(self) -> float:
        """The time (s) from the start of the first count, which is t = 0, to the end of the last."""
        return float(self._counts.ends[-1])

    @property
    def peak(self) -> tuple[float, float]:
        """The start and end (s) of the interval with the greatest flow."""
        busiest = self._counts.flow(*MOVEMENTS).argmax()
        return float(self._counts.starts[busiest]), float(self._counts.ends[busiest])

    @property
    def movements(self) -> dict[str, Turn]:
        """The ``(from_road, to_road)`` of each movement that has traffic, by its name, such as "NBL"."""
        turns = {
            movement_of(road, way): (road, way)
            for road in self._counts.approaches
            for way in self.outgoing(self.roads[road].to_node)
        }
        return {name: turns[name] for name in self._counts.vehicles}

    def table(self, result: Run, start: float = 0.0, end: float | None = None) -> pd.DataFrame:
        """`Result.movement_table` by name: NBL, NBT and NBR, then NB for their total, and so on, and last "all".

        Parameters
        ----------
        result : Result or Days
            A run of this network, or of a copy, or many days of one.
        start, end : float
            The period (s) of the analysis, such as `peak`; by default the whole run.
        """
        if not hasattr(result, "movement_table"):
            raise InputError(f"result must be the Result of a simulation, not a {type(result).__name__}.")
        turns, approaches, nodes = (result.movement_table(start, end, by=by) for by in ("turn", "approach", "node"))
        units = turns.attrs["units"]
        named = {turn: name for name, turn in self.movements.items()}
        ran = {(road, way) for _, road, way in turns.index if movement_of(road, way)}
        if {road for road, _ in ran} != set(self._counts.approaches) or ran - set(named):
            raise InputError("result has other movements than this intersection. Give a run of this network.")
        turns = turns.set_axis([named.get((road, way), "") for _, road, way in turns.index]).drop("", errors="ignore")
        approaches = approaches.droplevel("node").loc[self._counts.approaches]
        junctions = {self.roads[road].to_node for road in self._counts.approaches}
        whole = nodes.loc[["X"]] if junctions == {"X"} else _all_entries(approaches)
        order = [name for road in approaches.index for name in (*self._counts.of(road), road)]
        table = pd.concat([turns, approaches, whole.set_axis(["all"])]).rename_axis("movement")
        table = table.loc[[name for name in (*order, "all") if name in table.index]]  # a short run may miss a rare one
        table.attrs["units"] = units
        if "stops" not in table:  # whole vehicles turn by chance
            self._warn_of_drift(table["vehicles"].reindex(order, fill_value=0.0))
        return table

    def _warn_of_drift(self, vehicles: "pd.Series[float]") -> None:
        """Only where all of an approach's vehicles have passed can its movements be set against their counts."""
        counted: Any = pd.Series({name: own.sum() for name, own in self._counts.vehicles.items()})
        totals = counted.groupby(counted.index.str[:2]).transform("sum")
        is_whole = np.isclose(vehicles[counted.index.str[:2]].to_numpy(), totals, rtol=1e-6)
        drift: Any = ((vehicles[counted.index] - counted).abs() / np.maximum(0.01 * counted, 1.0))[is_whole]
        if (drift > 1).any():
            worst = str(drift.idxmax())
            warn(
                f"{how_many((drift > 1).sum(), 'movement[s] [differs|differ] from [its count|their counts]')}; {worst} "
                f"has {vehicles[worst]:.0f} vehicles for {counted[worst]:.0f}. Those that a long queue holds into the "
                "next interval turn as its traffic does. With by_interval=False, each movement has exactly its total."
            )


def _all_entries(entries: pd.DataFrame) -> pd.DataFrame:
    """A roundabout is several nodes, so the result has no total for it."""
    weights = entries["vehicles"] if entries["vehicles"].any() else None
    row: dict[Any, Any] = (
        entries.max().to_dict() | entries[["vehicles", "total_delay", "total_full_delay"]].sum().to_dict()
    )
    row |= {name: np.average(entries[name], weights=weights) for name in (*_DELAYS, "stops") if name in row}
    row |= {name: np.nan for name in row if name.endswith("_error")}  # the entries are not independent
    row["level_of_service"] = "ABCDEF"[np.searchsorted(_ROUNDABOUT_LEVELS, row["delay"])]
    row["control"] = "give way"
    return pd.DataFrame([row])
