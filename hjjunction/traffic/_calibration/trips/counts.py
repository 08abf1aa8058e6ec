"""Counts on a network's roads and turns, and how well a run matches them."""

import os
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction.traffic._model.names import known
from hjjunction.traffic._model.network import Network, descriptions_of
from hjjunction.traffic._model.roads import checked_turn
from hjjunction.traffic._results.result import Result

COLUMNS, OPTIONAL = ("road", "to_road", "start", "end", "count", "speed"), ("site", "distance", "held_out")
WARM_UP = 900.0  # s; before counts that begin with traffic already on the roads
GOOD_GEH = 5.0
_TIME_OF_DAY = 7200.0  # s; counts that begin later are on the clock of the day, and not of a run
_MOST_BY_LANE, _MOST_OF_CAPACITY = 2600.0, 2.5  # veh/h and a ratio; a count above both is an error
_FEWEST_SITES = 3


def checked_counts(given: Any, network: Network, period: float) -> pd.DataFrame:
    """A copy with all the columns, on the run's clock. ``attrs["time_zero"]`` is t = 0 on that of the counts."""
    if isinstance(given, (str, os.PathLike)):
        raise InputError("counts must be a table. Read a file with hjjunction.io.read_counts(path, network=network).")
    try:
        table = pd.DataFrame(given).reset_index(drop=True)
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if not {"road", "count"} <= set(table) or table.empty or ("start" in table) != ("end" in table):
        raise InputError(
            "counts must be a table with rows of road and count, and perhaps start and end, to_road and speed. It has "
            f"{how_many(len(table), 'row[s]')}, and the columns {listed(table, 12) or 'none'}."
        )
    zero = getattr(given, "attrs", {}).get("time_zero", 0.0)
    if "start" not in table:
        table["start"], table["end"], zero = WARM_UP, WARM_UP + period, -WARM_UP
    for name in ("start", "end", "count", "speed"):
        table[name] = _numbers(table, name)
    table["road"], table["to_road"] = _roads(table, network)
    table["speed"] = table["speed"].where(table["speed"] > 0)
    if (wrong := ~(table["start"] < table["end"])).any():
        raise InputError(f"counts, row {wrong.idxmax()}: start and end must be times (s) that run forwards.")
    table = table[table["count"].notna() | table["speed"].notna()].reset_index(drop=True)
    if not table["count"].sum() > 0:
        raise InputError("counts has no vehicles: every count is 0 or blank.")
    if (first := table["start"].min()) >= _TIME_OF_DAY and not any(own.start or own.end for own in network.events):
        table[["start", "end"]] -= first - WARM_UP
        zero += first - WARM_UP
    _refuse_impossible(table, network)
    table = table[[name for name in (*COLUMNS, *OPTIONAL) if name in table]]
    table.attrs = {"time_zero": float(zero)}
    return table


def _numbers(table: pd.DataFrame, name: str) -> Array:
    cells = table[name] if name in table else pd.Series(np.nan, table.index)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := cells.notna() & (cells != "") & ~((values >= 0) & (values < 1e12))).any():
        row = int(wrong.to_numpy().argmax())
        raise InputError(f"counts, row {row}: {name} must be a number from 0 up, not {cells.tolist()[row]!r}.")
    return np.asarray(values)


def _roads(table: pd.DataFrame, network: Network) -> tuple[list[str], "pd.Series[Any]"]:
    roads, onward = [], list[str | None]()
    for row, (road, to) in enumerate(zip(table["road"], table.get("to_road", [None] * len(table)), strict=True)):
        try:
            roads.append(known(road, network.roads, "road"))
        except InputError as error:
            raise InputError(f"counts, row {row}: {error}") from None
        is_turn = not (pd.isna(to) or to == "")
        to = int(to) if is_turn and isinstance(to, float) else to  # as whole numbers are beside blanks
        onward.append(checked_turn(network.roads, road, to, f"counts, row {row}")[1] if is_turn else None)
    return roads, pd.Series(onward, dtype=object)


def _refuse_impossible(table: pd.DataFrame, network: Network) -> None:
    units, roads = network._units, [network.roads[name] for name in table["road"]]
    by_lane = _MOST_BY_LANE * bool(units.time)
    most = [max(_MOST_OF_CAPACITY * road.capacity, by_lane * road.lanes) for road in roads]
    hours = (table["end"] - table["start"]) / units.long_time
    if (excess := table["count"] / (most * hours + 5)).max() > 1:
        row = int(excess.fillna(0).to_numpy().argmax())
        road, count = roads[row], table["count"][row]
        raise InputError(
            f"{descriptions_of(network).label(road.name)} cannot carry its count of {count:,.6g} in "
            f"{hours[row] * units.long_time:,.6g} {units.time}: that is {count / hours[row]:,.0f} {units.flow}, and "
            f"its capacity is {road.capacity:,.0f}. {how_many((excess > 1).sum(), 'count[s] [is|are]')} so high. "
            "Check that each is for that time, that road and one direction, and that the map has all its lanes."
        )


def held_out(counts: pd.DataFrame, network: Network, share: float, seed: int) -> Any:
    """Which rows to leave out: those that the table marks, or else those of some sites that are drawn at random."""
    if share and "held_out" in counts:
        marked = counts["held_out"].fillna(0).astype(bool).to_numpy()
        if marked.any() and counts["count"][~marked].sum() > 0:
            return marked
    site = sites_of(counts, network)
    counted = np.unique(site[counts["count"] > 0])
    size = min(max(round(share * counted.size), 1), counted.size - 1) if share and counted.size >= _FEWEST_SITES else 0
    return np.isin(site, np.random.default_rng(seed).permutation(counted)[:size])


def sites_of(counts: pd.DataFrame, network: Network) -> Any:
    """A number for each row. A site is a junction's turns, or both ways of a street, or what the table calls one."""
    roads, turning = network.roads, set(counts["road"][counts["to_road"].notna()])
    keys = {
        name: (road.to_node,) if name in turning else tuple(sorted([road.from_node, road.to_node]))
        for name in sorted(set(counts["road"]))
        for road in [roads[name]]
    }
    sharing = defaultdict(list)
    for name, key in keys.items():
        sharing[key].append(name)
    alone = {own[0] for key, own in sharing.items() if len(own) == 1 and len(key) == 2}
    for name in sorted(alone):  # the two ways may be counted on neighbouring pieces of the street
        road = roads[name]
        for other in (*network.outgoing(road.from_node), *network.incoming(road.to_node)):
            is_on = network.streets.get(other) == network.streets.get(name)
            if other != name and {name, other} <= alone and is_on and _is_two_way(network, name):
                keys[other] = keys[name]
                alone -= {name, other}
    named = counts["site"].fillna("") if "site" in counts else [""] * len(counts)
    labels = [repr(str(own) or keys[road]) for own, road in zip(named, counts["road"], strict=True)]
    return np.unique(labels, return_inverse=True)[1]


def _is_two_way(network: Network, name: str) -> bool:
    road = network.roads[name]
    return any(network.roads[back].to_node == road.from_node for back in network.outgoing(road.to_node))


def as_simulated(counts: pd.DataFrame, result: Result) -> tuple[Array, Array]:
    """For each row: the vehicles that left the road or took the turn, and the road's mean speed if one was measured."""
    vehicles, speeds = np.zeros(len(counts)), np.full(len(counts), np.nan)
    start, end, has_speed = counts["start"].to_numpy(), counts["end"].to_numpy(), counts["speed"].notna().to_numpy()
    gauges = defaultdict(list)
    for row, gauge in enumerate(zip(counts["road"], counts["to_road"], strict=True)):
        gauges[gauge].append(row)
    for (name, to), rows in gauges.items():
        road = result[name]._passage
        if passed := road.exited if to is None else getattr(road.turn(to), "passed", None):
            vehicles[rows] = passed(end[rows]) - passed(start[rows])
        for row in filter(has_speed.__getitem__, rows):
            span = start[row], end[row]
            time = road.initial * (end[row] - start[row]) + road.entered.area(*span) - road.exited.area(*span)
            distance = road.length * (road.entered.gain(*span) + road.exited.gain(*span)) / 2
            speeds[row] = min(distance / time, road.speed) if time > 1e-3 else road.speed
    return vehicles, speeds / result._record.units.speed_factor


def geh(simulated: Any, counted: Any) -> Any:
    """Of hourly flows."""
    return np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-12))


def compared(counts: pd.DataFrame, result: Result) -> pd.DataFrame:
    """With the run's own counts. A row that lasts beyond its end has none."""
    table, (vehicles, speeds) = counts.copy(), as_simulated(counts, result)
    hours = (table["end"] - table["start"]) / result._record.units.long_time
    inside = table["end"] <= result.t_end * (1 + 1e-9)
    table["simulated"] = np.where(inside, vehicles, np.nan)
    table["geh"] = geh(table["simulated"] / hours, table["count"] / hours)
    if table["speed"].notna().any():
        table["simulated_speed"] = np.where(inside, speeds, np.nan)
    return table


def by_counter(counts: pd.DataFrame, column: str, hour: float) -> pd.DataFrame:
    """For each road or turn, the mean hourly flows: `count`, and `flow` from the column; and their `geh`."""
    rows = counts[counts["count"].notna() & counts[column].notna()]
    parts = pd.DataFrame({"count": rows["count"], "flow": rows[column], "hours": (rows["end"] - rows["start"]) / hour})
    sums = parts.groupby([rows["road"], rows["to_road"].fillna("")], sort=False).sum()
    flows = sums[["count", "flow"]].div(sums["hours"], axis=0)
    return flows.assign(geh=geh(flows["flow"], flows["count"]))


def scores(counts: pd.DataFrame, hour: float) -> pd.DataFrame:
    """Of the prediction for the held-out rows, of the mean flow of the others as a guess for them, and of the fit.

    Errors are those of flows, and a row weighs as long as it lasts, so an hour's count weighs as its four quarters do.
    """
    counts = counts[counts["count"].notna()]
    held, duration, is_turn = counts["held_out"], counts["end"] - counts["start"], counts["to_road"].notna()
    guess = pd.Series(np.nan, counts.index)
    for kind in (is_turn, ~is_turn):  # a turn carries less than a road, so each is guessed from its like
        seen = ~held & kind if (~held & kind).any() else ~held
        guess[held & kind] = duration * counts["count"][seen].sum() / duration[seen].sum()
    counts = counts.assign(guess=guess)
    found = {}
    for name, column in (("held out", "predicted"), ("mean count", "guess"), ("fitted", "simulated")):
        if len(rows := counts[counts[column].notna()]):
            times = duration[rows.index]
            squares = ((rows[column] - rows["count"]) ** 2 / times).sum()
            error = np.sqrt(squares * times.sum()) / max(rows["count"].sum(), 1e-12)
            good = by_counter(rows, column, hour)["geh"] < GOOD_GEH
            found[name] = error, good.mean(), good.size
    return pd.DataFrame(list(found.values()), list(found), ["nrmse", "geh_under_5", "counters"])


def warn_of(counts: pd.DataFrame, network: Network, words: str, advice: str) -> None:
    """Name the roads and turns of these rows, if there are any. `words` follow their number, as in `how_many`."""
    if gauges := list(dict.fromkeys(zip(counts["road"], counts["to_road"], strict=True))):
        label = descriptions_of(network).label
        names = listed(gauges, 4, lambda own: " into ".join(map(label, filter(None, own))), "; ")
        warn(f"{how_many(len(gauges), words)}: {names}. {advice}")
