"""The network that the fluid runs: on the routes that its vehicles choose, and with its lanes pooled."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warnings_collected
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.timetables import COUNT, END, START, Timetable, flow_of
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.pooling.pool import pooled

Route = tuple[str, ...]
Choice = tuple[float, Route]  # a vehicle's departure, and the route that it took


def as_fluid(network: Network, t_end: float) -> Network:
    """Of a checked network."""
    return pooled(routed_at_departure(network, t_end), t_end)


def routed_at_departure(network: Network, t_end: float) -> Network:
    """Trips that choose their way as they set off get the routes that one day of whole vehicles takes.

    That day lasts until the last of them has set off, so that `t_end` changes no route, unless a schedule cannot be
    had for so long. A network that vehicles cannot run is returned as it is, like one in which nobody chooses.
    """
    if not (ends := [own.profile.rows[:, END].max(initial=0.0) for own in network._travel.trips if _chooses(own)]):
        return network
    last = float(max(ends)) + 1.0
    for horizon in dict.fromkeys([max(last, t_end), t_end]):
        with suppress(InputError), warnings_collected():  # the fluid's run gives those that concern it
            choices, routed = _choices(network, horizon, min(last, horizon)), network.copy()
            routed._travel.trips = [
                part for number, own in enumerate(network._travel.trips) for part in _split(own, choices.get(number))
            ]
            return routed
    return network


def _chooses(trips: Any) -> bool:
    return bool(trips.route) and isinstance(trips.profile, Timetable) and trips.profile.chooses


def _choices(network: Network, t_end: float, until: float) -> dict[int, list[Choice]]:
    """By their place among the network's trips, in the order of their times. Rings overflow, so that none locks."""
    from hjjunction.traffic._run.vehicles import VehicleRun
    from hjjunction.traffic._vehicles.demand import GIVEN
    from hjjunction.traffic._vehicles.town import Town

    town = Town(network, t_end, 1.0, threads=1)
    run = VehicleRun(town, seed=0, is_even=False, overflow=True, is_logged=False)
    run.advance(until)
    legs, demand, turns = town.legs, town.demand, run.in_use("routes")
    with_route = (number for number, own in enumerate(network._travel.trips) if own.route)
    trips_of = dict(zip(np.flatnonzero(demand.batches["stream"] == GIVEN).tolist(), with_route, strict=True))
    chose = np.flatnonzero(np.append(demand.chooses, False)[run.day.batch])
    departs, firsts = (run.arrays["vehicles"][name][chose] for name in ("depart", "first_route"))
    exits, roads = np.flatnonzero(legs.is_exit[turns]), legs.target[turns]
    columns = run.day.batch[chose], departs, firsts, exits[exits.searchsorted(firsts)]
    found: dict[int, list[Choice]] = {}
    for batch, depart, first, end in zip(*(column.tolist() for column in columns), strict=True):
        route = tuple(map(legs.names.__getitem__, roads[first:end].tolist()))
        found.setdefault(trips_of[batch], []).append((depart, route))
    return found


def _split(trips: Any, choices: list[Choice] | None) -> Iterator[TripDemand]:
    """The demand of each moment goes the way of the vehicle that set off nearest to it."""
    if not choices:
        yield trips
        return
    times, routes = zip(*choices, strict=True)
    if len(set(routes)) == 1 or flow_of(trips.profile.rows.tolist()) != trips.profile:  # then the rows do not tell
        yield trips._replace(route=max(dict.fromkeys(routes), key=routes.count))
        return
    changes = [at for at in range(1, len(routes)) if routes[at] != routes[at - 1]]
    cuts = np.array([(times[at - 1] + times[at]) / 2 for at in changes])
    taken, rows = [routes[at] for at in (0, *changes)], dict[Route, list[list[float]]]()
    for row in trips.profile.rows.tolist():
        for period, part in _cut(row, cuts):
            rows.setdefault(taken[period], []).append(part)
    for route, own in rows.items():
        yield trips._replace(route=route, profile=Timetable.of(own))


def _cut(row: list[float], cuts: Array) -> Iterator[tuple[int, list[float]]]:
    """The parts of a timetable's row, each with the number of cuts before it."""
    start, end, first = row[START], row[END], int(cuts.searchsorted(row[START], "right"))
    if start == end:
        yield first, row
        return
    edges = [start, *cuts[first : cuts.searchsorted(end)].tolist(), end]
    for period, (since, until) in enumerate(pairwise(edges), first):
        if until > since:
            yield period, [since, until, row[COUNT] * (until - since) / (end - start), *row[COUNT + 1 :]]
