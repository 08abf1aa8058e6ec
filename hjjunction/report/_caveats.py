"""Why the difference between two runs may not be the effect of the change that was made."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hjjunction._base.plurals import how_many
from hjjunction._engine.tables import NONE
from hjjunction.report._numbers import count
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results.ledger import Sample
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.vehicles.record import VehicleRecord

_NOTICEABLE = 1e-4  # of all vehicles
_DEMANDED = GATE_FIELDS.index("demanded")


def caveats(samples: Sequence[Sample], totals: pd.DataFrame, trips: pd.DataFrame | None) -> Iterator[str]:
    before, after = (own.first._record for own in samples)
    units = after.units
    few = _NOTICEABLE * max(own.summary.demanded + own.summary.initial for own in (before, after))

    def both(one: float, other: float) -> str:
        return f"{count(one, units)} before and {count(other, units)} after"

    if before.units != units:
        yield (
            f"The units differ: {before.units.name!r} before and {units.name!r} after. All figures are converted to "
            f"{units.name!r}."
        )
    left = [float(totals[run]["unfinished"]) for run in ("before", "after")]
    drawings = [_drawing(own) for own in (before, after)]
    is_same_day = drawings[0] == drawings[1]
    chance = 4 * np.sqrt(sum(own.summary.demanded * _platoon(own) for own in (before, after))) * (not is_same_day)
    demand_differs = abs(before.summary.demanded - after.summary.demanded) > few + chance
    if (max(left) > few or demand_differs) and not np.isclose(before.t_end, after.t_end, rtol=1e-9, atol=0):
        lengths = (quantity(own.t_end, units.time) for own in (before, after))
        yield "The runs differ in length: {} before and {} after. Run both to the same t_end.".format(*lengths)
    if demand_differs and before.in_car_units == after.in_car_units:
        yield (
            f"The demand differs: {both(before.summary.demanded, after.summary.demanded)}, in {units.counted}. Totals "
            "grow with it, so compare the time per vehicle."
        )
    elif demand_differs:
        yield "The demand differs, but one run counts it in vehicles and the other in car units. Compare the trips."
    elif is_same_day and (moved := _moved_demand(before, after, trips)) > few:
        yield f"The demand differs: its total is the same, but {count(moved, units)} vehicles start or end elsewhere."
    elif is_same_day and (shifted := _shifted_demand(before, after)) > few:
        yield f"The demand differs: its total is the same, but {count(shifted, units)} vehicles leave at other times."
    if abs(before.summary.initial - after.summary.initial) > few:
        yield f"The vehicles on the roads at first differ: {both(before.summary.initial, after.summary.initial)}."
    if max(left) > few:
        yield (
            f"Trips are unfinished: {both(*left)}. What they have still to drive and to wait is not counted, which "
            "flatters the run with more of them. Raise t_end until the network is empty. If a demand goes on for "
            "ever, first give it an end."
        )
    if trips is not None and trips["no_path_change"].abs().sum() > few:
        lost = [trips[f"no_path_{run}"].sum() for run in ("before", "after")]
        yield f"Trips have no path: {both(*lost)}. They take no time, which flatters the run with more of them."
    if trips is not None and before.recorded and after.recorded:
        turned = _u_turns(before), _u_turns(after)
        if abs(turned[0] - turned[1]) > few:
            yield (
                f"The U-turns differ: {both(*turned)}. Trips turn round only if they have no other way, even where "
                "that is quicker, which can flatter the run with more of them. Ban those that drivers cannot make."
            )
    for run, sample in zip(("before", "after"), samples, strict=True):
        if locked := sum(bool(day.totals["gridlock"].iloc[0]) for day in sample.ledgers):
            days = f" on {locked} of {len(sample.ledgers)} days" * (len(sample.ledgers) > 1)
            yield f"The run {run} ends in gridlock{days}, so its totals grow with its length."
    if (before.trips is None) != (after.trips is None):
        yield f"Only the run {'before' if before.trips else 'after'} keeps destinations, so trips are not compared."
    if before.in_car_units != after.in_car_units:
        yield f"Totals and roads count {before.units.counted} before, and {units.counted} after. Trips count vehicles."
    yield from _other_roads(before, after)
    if not all(drawings) and any(drawings):
        yield (
            f"The schemes differ: {before.scheme} before and {after.scheme} after. Whole vehicles meet the delay of "
            "uneven arrivals in the run itself, so compare the full delay."
        )
    elif not is_same_day:
        yield "The vehicles were drawn differently: with {} before and {} after. Some of the change is chance.".format(
            *drawings
        )
    for name in () if any(drawings) else ("scheme", "order", "dt"):
        values = getattr(before, name), getattr(after, name)
        if values[0] != values[1] and (name != "dt" or not np.isclose(*values, rtol=0.01, atol=0)):
            shown = (f"{value:.6g}" if name == "dt" else value for value in values)
            yield "The setting {} differs: {} before and {} after. That alone changes a little.".format(name, *shown)


def _drawing(record: Record) -> str:
    """It is empty for a fluid."""
    if not isinstance(record, VehicleRecord):
        return ""
    return f"seed {record.log.seed}, {record.log.arrivals} arrivals and platoon {record.log.platoon:g}"


def _platoon(record: Record) -> float:
    return record.log.platoon if isinstance(record, VehicleRecord) else 0.0


def _u_turns(record: Record) -> float:
    """The vehicles that turned back towards the node that they came from."""
    pairs = record.timeline.movements[["road", "to"]].tolist()
    back = [(road, to) for road, to in pairs if to != NONE and record.to_node[to] == record.from_node[road]]
    return sum(
        float(turn.passed.vehicles[-1])
        for road, to in back
        for turn in Passage(record, road).turns
        if turn.to == record.roads[to]
    )


def _moved_demand(before: Record, after: Record, trips: pd.DataFrame | None) -> float:
    if trips is not None:
        return float((trips["trips_after"] - trips["trips_before"]).abs().sum()) / 2
    one, other = (pd.Series(own.gate_fields[-1, :, _DEMANDED], own.gates, float) for own in (before, after))
    return float(one.groupby(level=0).sum().sub(other.groupby(level=0).sum(), fill_value=0.0).abs().sum()) / 2


def _shifted_demand(before: Record, after: Record) -> float:
    """As far as the times that both saved can show."""
    _, *rows = np.intersect1d(before.t, after.t, return_indices=True)
    one, other = (own.gate_fields[at, :, _DEMANDED].sum(axis=1) for own, at in zip((before, after), rows, strict=True))
    return float(np.abs(one - other).max(initial=0.0))


def _other_roads(before: Record, after: Record) -> Iterator[str]:
    old, new = (
        dict(zip(own.roads, zip(own.from_node, own.to_node, strict=True), strict=True)) for own in (before, after)
    )
    if not old.keys() & new.keys():
        yield "The runs have no road in common, so they may be of different networks."
        return
    for run, roads, words in (
        (after, [road for road in new if road not in old], "[was|were] added, and [counts|count] as empty before"),
        (before, [road for road in old if road not in new], "[was|were] removed, and [counts|count] as empty after"),
        (
            after,
            [road for road in new if old.get(road, new[road]) != new[road]],
            "[has|have] the same name, but other ends",
        ),
    ):
        if roads:
            names = run.descriptions.listed(roads, 4)
            yield f"{how_many(len(roads), f'road[s] {words}')}: {names}{'' if names.endswith('...') else '.'}"
