"""Why an equilibrium is slow or stalls: roads that are short of capacity, but whose queues stand on other roads."""

import numpy as np

from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.result import Result

_SLOWER = 1.005  # the mean time over that at the start, beyond what the steps and the intervals blur
_SATURATED = 0.9  # of a capacity; whole vehicles count unevenly
_PARTS = 16  # of a road's traffic, over each of which its flow is taken
_NOTABLE = 1e-3  # of all the delay


def warn_if_slower(result: Result, mean_time: float, first_mean_time: float) -> None:
    """Of the run, in either scheme, of an equilibrium with these mean trip times at its end and at its start."""
    if mean_time > _SLOWER * first_mean_time:
        last, first = (quantity(own, result._record.units.time) for own in (mean_time, first_mean_time))
        usual = "Each driver takes the quickest route, whatever that costs the others."
        if any(own.has_charges for own in result._record.tariffs.values()):
            usual = "Each driver takes the cheapest route, and may give up time to avoid a toll or a penalty."
        cause = displaced_queues(result) or usual
        warn(f"The mean trip takes {last} on these routes, but {first} on those at the start. {cause}")


def displaced_queues(result: Result) -> str:
    """Sentences that name the saturated roads with queues before them, the worst first; empty if there are none."""
    record = result._record
    turns = record.timeline.movements
    turns = turns[(turns["to"] != NONE) & (record.delay[turns["road"]] > 0)]
    least = _NOTABLE * record.summary.total_delay
    suspects = np.flatnonzero(np.bincount(turns["to"], record.delay[turns["road"]]) > least).tolist()
    delays = {road: _delay_before(record, road, turns["road"][turns["to"] == road].tolist()) for road in suspects}
    roads = [record.roads[road] for road in sorted(delays, key=lambda road: -delays[road]) if delays[road] > least]
    if not roads:
        return ""
    imported = ', or import the network with capacity_at="end" (--capacity-at end)'
    return (
        how_many(len(roads), "road[s] [is|are] saturated at the entrance, with a queue before [it|them] ")
        + f"({record.descriptions.listed(roads)}). All in such a queue wait alike, so those who cause it gain nothing "
        "by another route. If a road is short of capacity only at its end, give it more lanes and call set_end_capacity"
        f"{'' if np.isfinite(record.end_capacity).any() else imported}."
    )


def _delay_before(record: Record, index: int, feeders: list[int]) -> float:
    """The delay on the roads into one, while it takes all that it can and they could send more."""
    road, delay = Passage(record, index), 0.0
    if (total := road.entered.vehicles[-1]) <= road.slack:
        return delay
    t = road.entered.time_of(total * np.linspace(1e-3, 1 - 1e-3, _PARTS + 1))
    spans, middles = np.diff(t), (t[1:] + t[:-1]) / 2
    is_saturated = total / _PARTS >= _SATURATED * road.capacity * spans
    for before in (Passage(record, own) for own in feeders) if is_saturated.any() else ():
        is_held = np.diff(before.exited(t)) < _SATURATED * min(before.capacity, before.end_capacity) * spans
        delay += float((before.due(middles) - before.exited(middles)) @ (spans * (is_saturated & is_held)))
    return delay
