"""What end capacities, events and meters leave of each road while the trips set off."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.profiles import steps_of
from hjjunction.traffic._model.network import Network, end_capacities_of
from hjjunction.traffic._model.roads import Event, Road
from hjjunction.traffic._routing.trips import Departures

METER_STEPS = 240  # for a callable


@dataclass(frozen=True)
class Closures:
    throughout: set[str] = field(default_factory=set)
    for_good: set[str] = field(default_factory=set)  # from some time within the period
    for_a_while: set[str] = field(default_factory=set)


class Restrictions(NamedTuple):
    """By road, means over the period."""

    capacity: Array  # the part of the road's capacity that is left, where a signal gives it its share of green
    slowing: Array  # the time (s) that speed limits add
    wait: Array  # the time (s) that is spent waiting for the road to open
    closures: Closures  # the roads that are shut at any time in the period


def restrictions(network: Network, departures: Departures, green: Array, width: Array) -> Restrictions:
    """`width` is each road's lanes at the stop line, pockets included, over its own."""
    width = np.minimum(width, end_capacities_of(network) / [road.capacity for road in network.roads.values()])
    found = Restrictions(np.minimum(green * width, 1.0), np.zeros(green.size), np.zeros(green.size), Closures())
    events = defaultdict(list)
    for event in network.events:
        events[event.road].append(event)
    for index, (name, road) in enumerate(network.roads.items()):
        if name not in events and name not in network.meters:
            continue
        starts, rates, capacity, slowing = _timeline(
            network, road, events[name], departures, green[index], width[index]
        )
        busy, spans = np.flatnonzero(rates > 0), np.diff(starts)
        if not capacity[busy].any():
            found.closures.throughout.add(name)
            continue
        trips = rates[busy] * spans[busy]
        found.capacity[index] = np.average(capacity[busy], weights=spans[busy]) / road.capacity
        found.slowing[index] = np.average(slowing[busy], weights=trips) / network._units.speed_factor
        opens = np.minimum.accumulate(np.where(capacity > 0, starts, np.inf)[::-1])[::-1]
        waits = np.maximum(opens[busy] - starts[busy] - spans[busy] / 2, 0.0)
        if np.isinf(waits).any():
            found.closures.for_good.add(name)
        elif waits.any():
            found.closures.for_a_while.add(name)
            found.wait[index] = np.average(waits, weights=trips)
    return found


def _timeline(
    network: Network, road: Road, events: Sequence[Event], departures: Departures, green: float, width: float
) -> tuple[Array, Array, Array, Array]:
    """The times at which anything changes; and from each on, the rate of departures, the capacity and the slowing."""
    period, meter = max(departures.shares), network.meters.get(road.name, road.capacity)
    meter_starts, meter_rates = steps_of(meter, period + getattr(meter, "period", 0.0), METER_STEPS)
    changes = [time for event in events for time in (event.start, event.end) if time is not None]
    starts = np.unique([*departures.shares, *meter_starts, *changes])

    def held(own_starts: Array, values: Array) -> Array:
        return values[np.searchsorted(own_starts, starts, side="right") - 1]

    event_starts = np.unique([0.0, *changes])
    states = [road_state(road, [e for e in events if e.start <= t < (e.end or math.inf)]) for t in event_starts]
    capacity, at_end, slowing = held(event_starts, np.array(states)).T
    stop_line = np.minimum(at_end, held(meter_starts, meter_rates))
    stop_line = np.minimum(np.where(stop_line < road.capacity, stop_line, np.inf), road.capacity * width)
    capacity = np.minimum(capacity, green * stop_line)
    return starts, held(*steps_of(departures.shares, period, 0)), capacity, slowing


def road_state(road: Road, active: Sequence[Event]) -> tuple[float, float, float]:
    """The capacity of the narrowest stretch and of the last, and the sum of length / speed beyond the free time."""
    stretches = [event.stretch or (0.0, road.length) for event in active]
    diagram, capacities, slowing = road.diagram, [], 0.0
    for begin, end in pairwise(sorted({0.0, road.length}.union(*stretches))):
        here = [event for event, (first, last) in zip(active, stretches, strict=True) if first <= begin < last]
        lanes = road.lanes - sum(event.lanes_closed for event in here)
        speed = min([diagram.free_speed, *(event.speed_limit for event in here if event.speed_limit)])
        flow = lanes * diagram._capacity_under(speed) if lanes > 1e-9 * road.lanes else 0.0
        capacities.append(min([flow, *(event.capacity for event in here if event.capacity is not None)]))
        slowing += (end - begin) * (1 / speed - 1 / diagram.free_speed)
    return min(capacities), capacities[-1], slowing
