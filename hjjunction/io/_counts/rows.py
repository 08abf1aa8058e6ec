"""What every reader of a network's counts gives, and the one table that they become."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.traffic._calibration.trips.counts import COLUMNS, OPTIONAL, WARM_UP
from hjjunction.traffic._intersections.intervals import HOUR
from hjjunction.traffic._intersections.sheets.choices import rows_in
from hjjunction.traffic._intersections.sheets.tally import Choice


class Rows(NamedTuple):
    """`table` has any of the result's columns. Without times, its `start` is 0 and its `end` how long it lasted."""

    source: str
    table: pd.DataFrame
    clock: str  # "day", "run" or "none"
    zero: float | None = None  # of counts that were put on a run's clock before


def duration(source: str, choice: Choice) -> float:
    """Of counts that do not show it."""
    if choice.interval is None:
        warn(
            f"{source} does not say how long its counts lasted, so they were taken for one hour. If that is wrong, "
            "give the seconds as period (--period), or as interval in read_counts."
        )
    return choice.interval or HOUR


def finished(parts: list[Rows], choice: Choice) -> pd.DataFrame:
    """Counts without times are taken to start with the others."""
    source, timed = (
        " and ".join(dict.fromkeys(own.source for own in parts)),
        [own for own in parts if own.clock != "none"],
    )
    first = min((own.table["start"].min() for own in timed if len(own.table)), default=0.0)
    tables = [
        own.table.assign(start=first, end=own.table["end"] + first) if own.clock == "none" else own.table
        for own in parts
    ]
    table = pd.concat(tables, ignore_index=True)
    table = table.reindex(columns=[*COLUMNS, *(name for name in OPTIONAL if name in table)])
    table = table[table["count"].notna() | table["speed"].notna()]
    if not table["count"].sum() > 0:
        raise InputError(f"{source} has no vehicles: every count is 0 or blank.")
    if choice.period is not None and timed:
        totals = table.groupby(["start", "end"])["count"].sum()
        starts, ends = totals.index.to_frame().to_numpy(float).T
        chosen = totals.index[rows_in(choice.period, starts, ends, totals.to_numpy(), source)]
        table = table[pd.MultiIndex.from_frame(table[["start", "end"]]).isin(chosen)]
    table = table.reset_index(drop=True).astype({"start": float, "end": float, "count": float, "speed": float})
    table["to_road"] = pd.Series(
        [own if isinstance(own, str) and own else None for own in table["to_road"]], dtype=object
    )
    keys = ["road", "to_road", "start", "end", *(["site"] if "site" in table else [])]
    counted = table[table["count"].notna()]
    if again := counted["road"][counted.duplicated(keys)].tolist():
        warn(
            f"{source}: {how_many(len(again), 'count[s] [repeats|repeat]')} the road and the time of another, and all "
            f"were kept as measurements of the same traffic. The first is on {again[0]!r}. If "
            "they are parts of it, tell them apart in a column 'lane' or 'class', which adds them up."
        )
    zero = parts[0].zero
    if not any(own.clock == "run" for own in parts):
        zero = float(table["start"].min()) - WARM_UP
        table[["start", "end"]] -= zero
    table.attrs = {} if zero is None else {"time_zero": zero}
    return table


def added_up(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Lanes or classes as one count. Its speed is the harmonic mean, as that of a road is."""
    weight = table["count"].fillna(1.0).where(table["speed"] > 0)
    groups = table.assign(weight=weight, pace=weight / table["speed"]).groupby(keys, sort=False, dropna=False)
    sums = groups[["count", "weight", "pace"]].sum(min_count=1)
    sums.loc[groups["count"].count() < groups.size(), "count"] = np.nan  # a part is no count of the whole
    return (
        groups.first()
        .assign(count=sums["count"], speed=sums["weight"] / sums["pace"])[table.columns.drop(keys)]
        .reset_index()
    )
