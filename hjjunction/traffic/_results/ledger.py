"""The figures of a whole run by which it is compared with another."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hjjunction.traffic._results.movements import random_delays

if TYPE_CHECKING:
    from hjjunction.traffic._results.result import Result

ROUND_OFF = 1e-9  # of the greater of two figures
WEIGHTS = dict.fromkeys(["mean_time", "mean_distance", "mean_delay", "mean_toll"], "weight")


class Ledger(NamedTuple):
    """In the run's own units. Each table's ``weight`` is what its means are over, and `totals` has one row."""

    totals: pd.DataFrame
    roads: pd.DataFrame
    trips: pd.DataFrame | None


class Sample(NamedTuple):
    """One run, or the first of several days; and each day's seed and figures. A fluid has no seed."""

    first: "Result"
    seeds: tuple[int, ...]
    ledgers: list[Ledger]


def ledger_of(result: "Result") -> Ledger:
    roads = _roads(result)
    trips = None if result._record.trips is None else _trips(result)
    tolls = np.nan if trips is None else tolls_paid(trips.rename(columns={"weight": "arrived"}))
    return Ledger(_totals(result, roads).assign(tolls=tolls), roads, trips)


def tolls_paid(trips: pd.DataFrame) -> float:
    """By those in a table of trips who arrived."""
    return float((trips["arrived"] * trips["mean_toll"]).sum())


def _totals(result: "Result", roads: pd.DataFrame) -> pd.DataFrame:
    total, record = result.summary, result._record
    vehicles, waited = total.initial + total.demanded, total.total_travel_time - float(record.travel_time.sum())
    delay = total.total_delay if total.total_delay > ROUND_OFF * total.total_travel_time else 0.0
    random_delay = roads["random_delay"].sum(skipna=False)
    figures = {
        "travel_time": total.total_travel_time,
        "distance": total.total_distance,
        "delay": delay,
        "waiting_time": waited if waited > ROUND_OFF * total.total_travel_time else 0.0,
        "mean_time": total.total_travel_time / vehicles if vehicles else np.nan,
        "demanded": total.demanded,
        "exited": total.exited,
        "unfinished": left if (left := total.on_roads + total.waiting) > ROUND_OFF * vehicles else 0.0,
        "random_delay": random_delay,
        "full_delay": delay + random_delay,
        "gridlock": bool(record.gridlock),
        "weight": vehicles,
    }
    return pd.DataFrame([figures], pd.Index(["all"], name="network"), dtype=float)


def _roads(result: "Result") -> pd.DataFrame:
    record = result._record
    crossings = record.crossings
    columns = {
        "travel_time": record.travel_time,
        "distance": record.distance,
        "delay": np.where(record.delay > ROUND_OFF * record.travel_time, record.delay, 0.0),
        "vehicles": record.final_entered,
        "mean_time": record.travel_time / np.where(crossings > 1e-6, crossings, np.nan),
        "random_delay": random_delays(record).to_numpy(),
        "weight": crossings,
    }
    return pd.DataFrame(columns, pd.Index(record.roads, name="road"))


def _trips(result: "Result") -> pd.DataFrame:
    table = result.trip_table()
    return table[["mean_time", "mean_delay", "trips", "unfinished", "no_path"]].assign(
        mean_distance=result._journeys.mean_distances(),
        travel_time=(table["arrived"] * table["mean_time"]).fillna(0.0),
        mean_toll=table.get("mean_toll", 0.0 * table["mean_time"]),
        weight=table["arrived"],
    )
