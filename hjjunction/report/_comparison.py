"""The differences between two runs."""

from collections.abc import Iterator, Sequence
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
from hjjunction.report._noise import LEVEL, Noise, noise_of
from hjjunction.report._numbers import FULL_DELAY, amount, count, in_words, time_total_unit, total_units
from hjjunction.report._provenance import Provenance
from hjjunction.traffic import Result
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.days import Days
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.estimates import Estimate, estimates
from hjjunction.traffic._results.ledger import ROUND_OFF, WEIGHTS, Sample, ledger_of

_MOST_PRINTED = 5
_ONE_DAY = "One day cannot tell a change from noise. Compare many, with --days or ensemble.replicate."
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
_CAR_UNITS = "Totals and roads count car units (pcu), and trips count vehicles."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs side by side. Print it, or give it to `write_html` or `write_geojson`.

    A change is after minus before. Each table has its units, which are those of `after`, in ``attrs["units"]``.

    Attributes
    ----------
    before, after : Result
        The runs. Of many days, each is the first day, and the tables hold the means of all.
    totals : DataFrame
        The columns are ``before``, ``after``, ``change`` and ``percent``. The rows are ``travel_time``, ``distance``,
        ``delay``, ``waiting_time`` (to enter, which is part of both times), ``mean_time`` (for one vehicle), and the
        vehicles ``demanded``, ``exited`` and ``unfinished``. All those are simulated. ``random_delay`` is the estimate
        that `Result.movement_table` adds at signals and signs, and ``full_delay`` is the sum of the two delays.
        If both runs keep destinations and either has tolls, a last row has the ``tolls`` of the trips that arrived.
    roads : DataFrame
        For each road of either run: its ``status`` ("both", "added" or "removed"), and ``travel_time``, ``distance``,
        ``delay``, ``vehicles``, ``mean_time`` and the ``random_delay`` at its end, each ending in ``_before``,
        ``_after`` and ``_change``. If either run has street names, ``street`` and ``description`` follow.
    trips : DataFrame or None
        If both runs keep destinations, for each (``origin``, ``destination``): ``mean_time``, ``mean_distance``,
        ``mean_delay``, ``travel_time`` (of all that arrived), ``trips``, ``unfinished`` and ``no_path``, likewise.
        Tolls add ``mean_toll``. With street names, ``origin_description`` and ``destination_description`` follow.
    caveats : tuple of str
        Each way in which the runs are not comparable, such as another demand or unfinished trips.
    noise : str
        For whole vehicles, a sentence on whether the change in total travel time is more than chance. With many days,
        `totals` also has the ``error`` of each change and its ``p_value``, and in the other tables each change is
        followed by columns that end in ``_error`` and ``_p_value``.
    """

    before: Result
    after: Result
    totals: pd.DataFrame
    roads: pd.DataFrame
    trips: pd.DataFrame | None
    caveats: tuple[str, ...]
    noise: str = ""

    def __repr__(self) -> str:
        return f"<Comparison with {how_many(len(self.caveats), 'caveat[s]')}: {self._conclusion}>"

    def __str__(self) -> str:
        units = self.after._record.units
        lines = [f"{self._label}.", ""] * bool(self._label) + [self._verdict(), *filter(None, [self.noise])]
        if self.caveats:
            lines += ["", "The runs are not like for like:", *(f"  - {caveat}" for caveat in self.caveats)]
        lines += ["", f"{'':<28}{'before':>14}{'after':>14}{'change':>14}" + f"{'error':>14}" * self._has_days]
        for label, *figures, percent in self._shown_totals():
            lines.append(f"  {label:<26}{''.join(f' {figure:>13}' for figure in figures)} {percent:>9}".rstrip())
        lines += ["", *self._notes] * bool(self._notes)
        lines += _greatest("Roads", self.roads, "travel_time", *_unit_of(self.totals, units), units)
        if self.trips is not None:
            lines += _greatest("Trips", self.trips, "mean_time", units.time, 1.0, units)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        head = ["", "before", "after", "change", *["error"] * self._has_days, ""]
        return html_table(
            self._conclusion, [head, *self._shown_totals()], [*filter(None, [self._label]), *self.caveats]
        )

    @property
    def _label(self) -> str:
        return Provenance.of([self.before, self.after]).label

    @property
    def _has_days(self) -> bool:
        return "error" in self.totals

    @property
    def _conclusion(self) -> str:
        return f"{self._verdict()} {self.noise}".rstrip()

    @property
    def _notes(self) -> list[str]:
        """On how to read the totals."""
        in_car_units = self.before._record.in_car_units and self.after._record.in_car_units
        return [FULL_DELAY] * self._has_random_delay + [_CAR_UNITS] * in_car_units

    @property
    def _has_random_delay(self) -> bool:
        return bool((self.totals.loc["random_delay"].to_numpy()[:2] > 0).any())

    def _verdict(self, between: str = " ") -> str:
        before, _, change, _ = self.totals.loc["travel_time"].to_numpy()[:4].tolist()
        verdict = f"Total travel time {self._movement(change, before)}."
        random_before, _, more, _ = self.totals.loc["random_delay"].to_numpy()[:4].tolist()
        if abs(more) > 0:
            verdict += f"{between}With the random delay, it {self._movement(change + more, before + random_before)}."
        return verdict

    def _movement(self, change: float, before: float) -> str:
        units = self.after._record.units
        if not change:
            return "is unchanged"
        size = f"{amount(abs(change) / units.long_time, units)} {total_units(units)[0]}".rstrip()
        if units.time and size.startswith(f"{amount(0.0, units)} "):  # too little to show in hours
            size = f"{abs(change):.3g} {units.count} {units.time}"
        percent = 100 * abs(change) / before if before > 0 else None
        share = "" if percent is None else f" ({percent:,.{1 if percent >= 1 else 2}f}%)"
        return f"{'rises' if change > 0 else 'falls'} by {size}{share}"

    def _shown_totals(self) -> list[list[str]]:
        """Rows of text, with sums of time in hours unless the runs are small."""
        units, rows = self.after._record.units, []
        labels = _TOTALS | {"mean_time": f"time per {units.counted[:-1]}", "tolls": "tolls paid"}
        for name in [*_SHOWN, *["tolls"] * ("tolls" in self.totals.index)]:
            if name in ("random_delay", "full_delay") and not self._has_random_delay:
                continue
            before, after, change, percent, *errors = self.totals.loc[name].to_numpy().tolist()
            unit = self.totals.attrs["units"].get(name, "")
            unit, size = _unit_of(self.totals, units) if unit == f"{units.count} s" else (unit, 1.0)
            show = count if unit == units.count else amount
            figures = [show(before / size, units), show(after / size, units), show(change / size, units, "+")]
            figures += [f"± {show(error / size, units)}" for error in errors[:1]]
            is_telling = not np.isnan(percent) and figures[0] != show(0.0, units)
            label = f"{labels[name]} ({unit})" if unit else labels[name]
            rows.append([label, *figures, f"{round(percent, 1) + 0.0:+,.1f}%" if is_telling else ""])
        return rows


def compare(before: Result | Days, after: Result | Days) -> Comparison:
    """The differences in travel time, distance and delay between two runs: in total, by road and by trip.

    Judge by travel time. Delay leaves out the length of a detour, so it can fall while trips take longer. Where
    signals or signs differ, add the random delay, which the run itself leaves out. The printed verdict gives both.

    Parameters
    ----------
    before, after : Result or Days
        The runs, or two sets of days from `hjjunction.ensemble.replicate`, of which it says whether they differ by
        more than noise. Roads, origins and destinations are matched by name.

    Raises
    ------
    InputError
        If only one of them has physical units.
    """
    for name, result in (("before", before), ("after", after)):
        instance(result, (Result, Days), name, "the Result of a simulation, or the Days of replicate")
    return compare_samples(sample_of(before), sample_of(after))


def sample_of(run: Result | Days) -> Sample:
    if isinstance(run, Days):
        return run._sample
    return Sample(run, (run._vehicles.log.seed,) if run._vehicles else (), [ledger_of(run)])


def compare_samples(*samples: Sample) -> Comparison:
    before, after = (own.first for own in samples)
    units = after._record.units
    if bool(before._record.units.time) != bool(units.time):
        raise InputError(
            f"The runs are not comparable: the units are {before.units!r} before and {after.units!r} after, and "
            "'consistent' units cannot be converted. Run both in the same units."
        )
    time, distance = (f"{units.count} {units.time}" if units.time else ""), total_units(units)[1]
    sums = {"travel_time": time, "distance": distance, "delay": time}

    is_chance = [bool(own.first._vehicles and own.first._vehicles.log.arrivals == "random") for own in samples]
    is_one_day = any(by_chance and len(own.ledgers) == 1 for by_chance, own in zip(is_chance, samples, strict=True))
    has_days = not is_one_day and any(len(own.ledgers) > 1 for own in samples)
    is_paired = samples[0].seeds == samples[1].seeds if has_days else None

    has_trips = before._record.trips is not None and after._record.trips is not None
    has_tolls = has_trips and (before._record.has_tolls or after._record.has_tolls)
    rows = [*_TOTALS, *["tolls"] * has_tolls]
    whole, noises = _side_by_side(samples, "totals", dict.fromkeys(rows, ""), is_paired)
    ends = ["before", "after", "change", *["error", "p_value"] * has_days]
    totals = pd.DataFrame({end: {name: whole[f"{name}_{end}"].iloc[0] for name in rows} for end in ends})
    totals = totals.rename_axis("total")
    totals.insert(3, "percent", 100 * totals["change"] / totals["before"].where(totals["before"] > 0))
    times = dict.fromkeys(["waiting_time", "random_delay", "full_delay"], time) | {"mean_time": units.time}
    with_units(totals, dict.fromkeys(_TOTALS, units.count) | sums | times)

    of_roads = sums | {"vehicles": units.count, "mean_time": units.time, "random_delay": time}
    roads = _side_by_side(samples, "roads", of_roads, is_paired)[0]
    status = np.select([~roads.index.isin(list(own)) for own in (before, after)], ["added", "removed"], "both")
    roads.insert(0, "status", status)
    _name_streets(roads, before, after)

    trips = None
    if has_trips:
        means = {"mean_time": units.time, "mean_distance": units.length, "mean_delay": units.time}
        counts = dict.fromkeys(["trips", "unfinished", "no_path"], "veh")
        of_trips = (
            means | {"travel_time": time.replace("pcu", "veh")} | counts | ({"mean_toll": ""} if has_tolls else {})
        )
        trips = _side_by_side(samples, "trips", of_trips, is_paired)[0]
        _name_streets(trips, before, after)
    doubts = (*caveats(samples, totals, trips), *_of_random_delay(totals))
    noise = _ONE_DAY * is_one_day
    if has_days:
        noise = _of_noise(totals, noises["travel_time"], [len(own.ledgers) for own in samples], bool(is_paired), units)
    return Comparison(before, after, totals, roads, trips, doubts, noise)


def _unit_of(totals: pd.DataFrame, units: Units) -> tuple[str, float]:
    return time_total_unit(units, max(float(totals[run]["travel_time"]) for run in ("before", "after")))


def _of_noise(totals: pd.DataFrame, noise: Noise, days: list[int], is_paired: bool, units: Units) -> str:
    change, p_value = (float(totals[name]["travel_time"]) for name in ("change", "p_value"))
    unit, size = _unit_of(totals, units)
    low, high = (amount((change + side * noise.margin[0]) / size, units, "+") for side in (-1, 1))
    over = f"{days[0]} paired days" if is_paired else " and ".join(str(own) for own in days if own > 1) + " days"
    return (
        f"Over {over}, that {'is more than' if p_value < LEVEL else 'cannot be told from'} noise: the change lies "
        + f"between {low} and {high} {unit}".rstrip()
        + f", with {1 - LEVEL:.0%} confidence."
    )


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


def _estimates(sample: Sample, part: str, units: Units) -> tuple[Any, dict[str, Estimate]]:
    index, found = estimates([getattr(ledger, part) for ledger in sample.ledgers], WEIGHTS)
    for name, factor in zip(("mean_distance", "distance"), _factors(sample.first, units), strict=True):
        if name in found:
            found[name] = Estimate(*(own * factor for own in found[name]))
    return index, found


def _side_by_side(
    samples: Sequence[Sample], part: str, units: dict[str, str], is_paired: bool | None
) -> tuple[pd.DataFrame, dict[str, Noise]]:
    """The rows of `after`, and then those that are gone. What a run lacks has sums of 0, and no means.

    `is_paired` is None if there are no days to measure the noise by.
    """
    (old_rows, before), (new_rows, after) = (_estimates(own, part, samples[1].first._record.units) for own in samples)
    index = new_rows.append(old_rows[~old_rows.isin(new_rows)])
    places = old_rows.get_indexer(index), new_rows.get_indexer(index)
    columns, noises, known = dict[str, Any](), dict[str, Noise](), dict[str, str]()
    for name, unit in units.items():
        lacking = np.nan if name.startswith("mean_") else 0.0
        old, new = (_at(own[name], place, lacking) for own, place in zip((before, after), places, strict=True))
        figures = {"before": old.mean, "after": new.mean, "change": _change(old.mean, new.mean)}
        if is_paired is not None:
            noise = noises[name] = noise_of(old.deviations, new.deviations, is_paired)
            figures |= {"error": noise.error, "p_value": noise.p_value(figures["change"])}
        columns |= {f"{name}_{end}": own for end, own in figures.items()}
        known |= {f"{name}_{end}": unit for end in figures if end != "p_value"}
    return with_units(pd.DataFrame(columns, index), known), noises


def _at(found: Estimate, places: Any, lacking: float) -> Estimate:
    """The place -1 is that of a row which it lacks."""
    last = np.full((len(found.deviations), 1), lacking)
    return Estimate(np.append(found.mean, lacking)[places], np.hstack([found.deviations, last])[:, places])


def _name_streets(table: pd.DataFrame, before: Result, after: Result) -> None:
    """As the run after has them; or else as the run before."""
    for result in (before, after):
        is_own = table.index.isin(list(result)) if table.index.name == "road" else slice(None)
        for name, own in described(table.loc[is_own, []].copy(), result._record).items():
            table[name] = own[own != ""].reindex(table.index).fillna(table.get(name, ""))


def _change(before: Any, after: Any) -> Any:
    change = after - before
    return np.where(np.abs(change) <= ROUND_OFF * np.maximum(np.abs(before), np.abs(after)), 0.0, change)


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
