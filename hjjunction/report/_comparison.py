"""The differences between two runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hjjunction._base.checks import instance
from hjjunction._base.display import html_table, with_units
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.plot._road_map import METRES
from hjjunction.report._caveats import caveats
from hjjunction.report._numbers import FULL_DELAY, amount, count, in_words, total_units
from hjjunction.traffic import Result
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.movements import random_delays

_ROUND_OFF = 1e-9  # of the greater of two figures
_MOST_PRINTED = 5
_TOTALS = {
    "travel_time": "travel time",
    "distance": "distance",
    "delay": "simulated delay",
    "waiting_time": "waiting to enter",
    "mean_time": "time per vehicle",
    "demanded": "demanded",
    "exited": "exited",
    "unfinished": "unfinished",
    "random_delay": "random delay",
    "full_delay": "full delay",
}
_SHOWN = [*list(_TOTALS)[:3], *list(_TOTALS)[-2:], *list(_TOTALS)[3:-2]]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs side by side. Print it, or give it to `write_html` or `write_geojson`.

    A change is after minus before. Each table has its units, which are those of `after`, in ``attrs["units"]``.

    Attributes
    ----------
    before, after : Result
        The runs.
    totals : DataFrame
        The columns are ``before``, ``after``, ``change`` and ``percent``. The rows are ``travel_time``, ``distance``,
        ``delay``, ``waiting_time`` (to enter, which is part of both times), ``mean_time`` (for one vehicle), and the
        vehicles ``demanded``, ``exited`` and ``unfinished``. All those are simulated. ``random_delay`` is the estimate
        that `Result.movement_table` adds at signals and signs, and ``full_delay`` is the sum of the two delays.
    roads : DataFrame
        For each road of either run: its ``status`` ("both", "added" or "removed"), and ``travel_time``, ``distance``,
        ``delay``, ``vehicles``, ``mean_time`` and the ``random_delay`` at its end, each ending in ``_before``,
        ``_after`` and ``_change``. If either run has street names, ``street`` and ``description`` follow.
    trips : DataFrame or None
        If both runs keep destinations, for each (``origin``, ``destination``): ``mean_time``, ``mean_distance``,
        ``mean_delay``, ``travel_time`` (of all that arrived), ``trips``, ``unfinished`` and ``no_path``, likewise.
        With street names, ``origin_description`` and ``destination_description`` follow.
    caveats : tuple of str
        Each way in which the runs are not comparable, such as another demand or unfinished trips.
    """

    before: Result
    after: Result
    totals: pd.DataFrame
    roads: pd.DataFrame
    trips: pd.DataFrame | None
    caveats: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Comparison with {how_many(len(self.caveats), 'caveat[s]')}: {self._verdict()}>"

    def __str__(self) -> str:
        units = self.after._record.units
        lines = [self._verdict()]
        if self.caveats:
            lines += ["", "The runs are not like for like:", *(f"  - {caveat}" for caveat in self.caveats)]
        lines += ["", f"{'':<28}{'before':>14}{'after':>14}{'change':>14}"]
        for label, *figures, percent in self._shown_totals():
            lines.append(f"  {label:<26}{''.join(f' {figure:>13}' for figure in figures)} {percent:>9}".rstrip())
        lines += ["", FULL_DELAY] * self._has_random_delay
        lines += _greatest("Roads", self.roads, "travel_time", total_units(units)[0], units.long_time, units)
        if self.trips is not None:
            lines += _greatest("Trips", self.trips, "mean_time", units.time, 1.0, units)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html_table(self._verdict(), [["", "before", "after", "change", ""], *self._shown_totals()], self.caveats)

    @property
    def _has_random_delay(self) -> bool:
        return bool((self.totals.loc["random_delay"].to_numpy()[:2] > 0).any())

    def _verdict(self, between: str = " ") -> str:
        before, _, change, _ = self.totals.loc["travel_time"].to_numpy().tolist()
        verdict = f"Total travel time {self._movement(change, before)}."
        random_before, _, more, _ = self.totals.loc["random_delay"].to_numpy().tolist()
        if abs(more) > 0:
            verdict += f"{between}With the random delay, it {self._movement(change + more, before + random_before)}."
        return verdict

    def _movement(self, change: float, before: float) -> str:
        units = self.after._record.units
        if not change:
            return "is unchanged"
        size = f"{amount(abs(change) / units.long_time, units)} {total_units(units)[0]}".rstrip()
        if units.time and size.startswith(f"{amount(0.0, units)} "):  # too little to show in hours
            size = f"{abs(change):.3g} veh {units.time}"
        percent = 100 * abs(change) / before if before > 0 else None
        share = "" if percent is None else f" ({percent:,.{1 if percent >= 1 else 2}f}%)"
        return f"{'rises' if change > 0 else 'falls'} by {size}{share}"

    def _shown_totals(self) -> list[list[str]]:
        """Rows of text, with sums of time in hours."""
        units, rows = self.after._record.units, []
        for name in _SHOWN:
            if name in ("random_delay", "full_delay") and not self._has_random_delay:
                continue
            before, after, change, percent = self.totals.loc[name].to_numpy().tolist()
            unit = self.totals.attrs["units"][name]
            size, unit = (units.long_time, "veh h") if unit == "veh s" else (1.0, unit)
            show = count if unit == "veh" else amount
            figures = [show(before / size, units), show(after / size, units), show(change / size, units, "+")]
            is_telling = not np.isnan(percent) and figures[0] != show(0.0, units)
            label = f"{_TOTALS[name]} ({unit})" if unit else _TOTALS[name]
            rows.append([label, *figures, f"{round(percent, 1) + 0.0:+,.1f}%" if is_telling else ""])
        return rows


def compare(before: Result, after: Result) -> Comparison:
    """The differences in travel time, distance and delay between two runs: in total, by road and by trip.

    Judge by travel time. Delay leaves out the length of a detour, so it can fall while trips take longer. Where
    signals or signs differ, add the random delay, which the run itself leaves out. The printed verdict gives both.

    Parameters
    ----------
    before, after : Result
        The runs. Roads, origins and destinations are matched by name.

    Raises
    ------
    InputError
        If only one of them has physical units.
    """
    for name, result in (("before", before), ("after", after)):
        instance(result, Result, name, "the Result of a simulation")
    units = after._record.units
    if bool(before._record.units.time) != bool(units.time):
        raise InputError(
            f"The runs are not comparable: the units are {before.units!r} before and {after.units!r} after, and "
            "'consistent' units cannot be converted. Run both in the same units."
        )
    time, distance = (f"veh {units.time}" if units.time else ""), total_units(units)[1]
    sums = {"travel_time": time, "distance": distance, "delay": time}

    old, new = _roads(before, units), _roads(after, units)
    totals = pd.DataFrame({"before": _totals(before, old, units), "after": _totals(after, new, units)})
    totals = totals.rename_axis("total")
    totals["change"] = _change(totals["before"], totals["after"])
    totals["percent"] = 100 * totals["change"] / totals["before"].where(totals["before"] > 0)
    times = dict.fromkeys(["waiting_time", "random_delay", "full_delay"], time) | {"mean_time": units.time}
    with_units(totals, dict.fromkeys(_TOTALS, "veh") | sums | times)

    roads = _side_by_side(old, new, sums | {"vehicles": "veh", "mean_time": units.time, "random_delay": time})
    status = np.select([~roads.index.isin(old.index), ~roads.index.isin(new.index)], ["added", "removed"], "both")
    roads.insert(0, "status", status)
    _name_streets(roads, before, after)

    trips = None
    if before._record.trips is not None and after._record.trips is not None:
        means = {"mean_time": units.time, "mean_distance": units.length, "mean_delay": units.time}
        counts = dict.fromkeys(["trips", "unfinished", "no_path"], "veh")
        trips = _side_by_side(_trips(before, units), _trips(after, units), means | {"travel_time": time} | counts)
        _name_streets(trips, before, after)
    doubts = (*caveats(before._record, after._record, trips), *_of_random_delay(totals))
    return Comparison(before, after, totals, roads, trips, doubts)


def _of_random_delay(totals: pd.DataFrame) -> Iterator[str]:
    known = totals.loc["random_delay"].to_numpy()[:2]
    if np.isnan(known).any() and (known > 0).any():
        yield "One run was stored in format 1, so its random delay is not known. Run it again."
    more = totals["change"]["random_delay"]
    for name in ("travel_time", "delay"):
        if (change := totals["change"][name]) * (change + more) < 0:
            ways = ("falls", "rises") if change < 0 else ("rises", "falls")
            yield (
                f"The runs leave out different amounts of random delay: the simulated {name.replace('_', ' ')} "
                f"{ways[0]}, but with the random delay it {ways[1]}."
            )
            return


def _factors(result: Result, units: Units) -> tuple[float, float]:
    """From the run's short and long lengths to those of `units`."""
    own = result._record.units
    short = 1.0 if own == units else METRES[own.length] / METRES[units.length]
    return short, short * own.long_length / units.long_length


def _totals(result: Result, roads: pd.DataFrame, units: Units) -> dict[str, float]:
    total, record = result.summary, result._record
    vehicles, waited = total.initial + total.demanded, total.total_travel_time - float(record.travel_time.sum())
    delay = total.total_delay if total.total_delay > _ROUND_OFF * total.total_travel_time else 0.0
    random_delay = roads["random_delay"].sum(skipna=False)
    return {
        "travel_time": total.total_travel_time,
        "distance": total.total_distance * _factors(result, units)[1],
        "delay": delay,
        "waiting_time": waited if waited > _ROUND_OFF * total.total_travel_time else 0.0,
        "mean_time": total.total_travel_time / vehicles if vehicles else np.nan,
        "demanded": total.demanded,
        "exited": total.exited,
        "unfinished": left if (left := total.on_roads + total.waiting) > _ROUND_OFF * vehicles else 0.0,
        "random_delay": random_delay,
        "full_delay": delay + random_delay,
    }


def _roads(result: Result, units: Units) -> pd.DataFrame:
    record = result._record
    crossings = record.crossings
    columns = {
        "travel_time": record.travel_time,
        "distance": record.distance * _factors(result, units)[1],
        "delay": np.where(record.delay > _ROUND_OFF * record.travel_time, record.delay, 0.0),
        "vehicles": record.final_entered,
        "mean_time": record.travel_time / np.where(crossings > 1e-6, crossings, np.nan),
        "random_delay": random_delays(record).to_numpy(),
    }
    return pd.DataFrame(columns, pd.Index(record.roads, name="road"))


def _trips(result: Result, units: Units) -> pd.DataFrame:
    table = result.trip_table()
    table["mean_distance"] = result._journeys.mean_distances() * _factors(result, units)[0]
    table["travel_time"] = (table["arrived"] * table["mean_time"]).fillna(0.0)
    return table


def _side_by_side(before: pd.DataFrame, after: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """The rows of `after`, and then those that are gone. What a run lacks has sums of 0, and no means."""
    index = after.index.append(before.index[~before.index.isin(after.index)])
    columns: dict[str, Any] = {}
    for name in units:
        lacking = np.nan if name.startswith("mean_") else 0.0
        old, new = (own[name].reindex(index, fill_value=lacking) for own in (before, after))
        columns |= {f"{name}_before": old, f"{name}_after": new, f"{name}_change": _change(old, new)}
    return with_units(pd.DataFrame(columns), {column: units[column.rpartition("_")[0]] for column in columns})


def _name_streets(table: pd.DataFrame, before: Result, after: Result) -> None:
    """As the run after has them; or else as the run before."""
    for result in (before, after):
        is_own = table.index.isin(list(result)) if table.index.name == "road" else slice(None)
        for name, own in described(table.loc[is_own, []].copy(), result._record).items():
            table[name] = own[own != ""].reindex(table.index).fillna(table.get(name, ""))


def _change(before: Any, after: Any) -> Any:
    change = after - before
    return change.mask(change.abs() <= _ROUND_OFF * np.maximum(before.abs(), after.abs()), 0.0)


def _greatest(kind: str, table: pd.DataFrame, name: str, unit: str, size: float, units: Units) -> list[str]:
    change = table[f"{name}_change"].abs().fillna(0.0).to_numpy() / size
    rows = [row for row in np.argsort(-change, kind="stable")[:_MOST_PRINTED] if change[row] > 0]
    heading = f"{kind} with the greatest change in {name.replace('_', ' ')}" + (f" ({unit})" if unit else "")
    lines = ["", heading] if rows else []
    for row in rows:
        key = table.index[row]
        if isinstance(key, tuple):
            places = [
                table[f"{end}_description"].iloc[row] for end in table.index.names if f"{end}_description" in table
            ]
            label = in_words(" to ".join(places) if all(places) else "", "trips", " > ".join(key))
        else:
            label = in_words(table["description"].iloc[row] if "description" in table else "", "road", key)
        if len(label) > 26:
            lines, label = [*lines, f"  {label}"], ""
        ends = (("before", ""), ("after", ""), ("change", "+"))
        figures = (amount(table[f"{name}_{end}"].iloc[row] / size, units, sign) for end, sign in ends)
        lines.append(f"  {label:<26}{''.join(f'{figure:>14}' for figure in figures)}")
    return lines
