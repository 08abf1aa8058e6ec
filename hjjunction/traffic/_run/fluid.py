"""The network that the fluid runs: on the routes that its vehicles choose, and with its lanes pooled."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, cast

import numpy as np

from hjjunction._base.errors import InputError, warnings_collected
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.timetables import COUNT, END, MIX, START, Timetable, flow_of
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.pooling.pool import pooled

Route = tuple[str, ...]
Row = list[float]  # of a timetable

_DAYS = 4
_PERIOD = 600.0  # s; the quicker swings of one day's choices are those of its own queues, which the fluid does not have


def as_fluid(network: Network, t_end: float) -> Network:
    """Of a checked network."""
    return pooled(routed_at_departure(network, t_end), t_end)


def routed_at_departure(network: Network, t_end: float) -> Network:
    """Trips that choose their way as they set off are shared among the routes that a few days of whole vehicles take.

    Each day lasts until the last of them has set off, so that `t_end` changes no route, unless a schedule cannot be
    had for so long. A network that vehicles cannot run is returned as it is, like one in which nobody chooses.
    """
    trips: list[Any] = network._travel.trips
    if not (ends := [own.profile.rows[:, END].max(initial=0.0) for own in trips if _chooses(own)]):
        return network
    last = float(max(ends)) + 1.0
    for horizon in dict.fromkeys([max(last, t_end), t_end]):
        with suppress(InputError), warnings_collected():  # the fluid's run gives those that concern it
            choices = _Choices(network, horizon, min(last, horizon))
            return _with_trips(network, [part for number in range(len(trips)) for part in choices.split(number)])
    return network


def _chooses(trips: TripDemand) -> bool:
    return bool(trips.route) and isinstance(trips.profile, Timetable) and trips.profile.chooses


def _with_trips(network: Network, trips: list[TripDemand]) -> Network:
    twin = network.copy()
    twin._travel.trips = trips
    return twin


class _Choices:
    """The vehicles on each route, by their trips' place in the network and by when they set off.

    Events cut time into spans, and those are cut into periods. No choice counts for another span. Classes that
    differ only in name share their choices, under the place of the first trips that have the same route.
    """

    def __init__(self, network: Network, t_end: float, until: float) -> None:
        self._trips = cast("list[Any]", network._travel.trips)
        tariffs, firsts = network._tariffs(t_end), dict[tuple[Any, ...], int]()
        alike = {
            name: next(other for other in tariffs if own.drives_like(tariffs[other])) for name, own in tariffs.items()
        }
        self._shared = [
            firsts.setdefault((own.route, alike[own.vehicle_class]), number) for number, own in enumerate(self._trips)
        ]
        self._spans = sorted({time for own in network.events for time in (own.start, own.end) if time})
        self._periods = sorted({*self._spans, *np.arange(_PERIOD, until, _PERIOD).tolist()})
        self._by_span, self._by_period = (defaultdict[tuple[int, int], Counter[Route]](Counter) for _ in range(2))
        self._parts = {
            number: [part for row in own.profile.rows.tolist() for part in _cut(row, self._periods)]
            for number, own in enumerate(self._trips)
            if _chooses(own)
        }
        self._count(_choices(network, t_end, until), range(len(self._trips)))
        if missed := self._missed():  # parts of vehicles, of which none was drawn, at least see the events
            scouts = [
                self._trips[number]._replace(profile=Timetable.of([row], True), scale=1.0) for number, row in missed
            ]
            self._count(_choices(_with_trips(network, scouts), t_end, until), [number for number, _ in missed])

    def _count(self, day: Iterator[tuple[int, float, Route]], numbers: Sequence[int]) -> None:
        for place, depart, route in day:
            number = self._shared[numbers[place]]
            self._by_span[number, bisect_right(self._spans, depart)][route] += 1
            self._by_period[number, bisect_right(self._periods, depart)][route] += 1

    def _at(self, number: int, time: float) -> Counter[Route] | None:
        number = self._shared[number]
        own = self._by_period.get((number, bisect_right(self._periods, time)))
        return own or self._by_span.get((number, bisect_right(self._spans, time)))

    def _missed(self) -> list[tuple[int, Row]]:
        """One whole vehicle for each span in which some trips have demand, but had none."""
        rows = {
            (self._shared[number], bisect_right(self._spans, row[START])): [row[START], row[START], 1.0, row[MIX], 0.0]
            for number, parts in self._parts.items()
            for row in parts
            if not self._at(number, row[START])
        }
        return [(number, row) for (number, _), row in rows.items()]

    def split(self, number: int) -> list[TripDemand]:
        trips, rows = self._trips[number], dict[Route, list[Row]]()
        for row in self._parts.get(number, ()):
            counts = self._at(number, row[START]) or Counter([trips.route])
            for route, count in counts.items():
                rows.setdefault(route, []).append([*row[:COUNT], row[COUNT] * count / counts.total(), *row[MIX:]])
        if len(rows) > 1 and flow_of(trips.profile.rows.tolist()) == trips.profile:  # a file may give other steps
            return [trips._replace(route=route, profile=Timetable.of(own)) for route, own in rows.items()]
        most = max(rows, key=lambda route: sum(row[COUNT] for row in rows[route]), default=trips.route)
        return [trips._replace(route=most)]


def _choices(network: Network, t_end: float, until: float) -> Iterator[tuple[int, float, Route]]:
    """Of each vehicle that chose: the place of its trips among the network's, its departure and its route."""
    from hjjunction.traffic._run.vehicles import VehicleRun
    from hjjunction.traffic._vehicles.demand import GIVEN
    from hjjunction.traffic._vehicles.town import Town

    town = Town(network, t_end, 1.0, threads=1)
    legs, demand = town.legs, town.demand
    with_route = (number for number, own in enumerate(network._travel.trips) if own.route)
    places = dict(zip(np.flatnonzero(demand.batches["stream"] == GIVEN).tolist(), with_route, strict=True))
    for seed in range(_DAYS):
        (run := VehicleRun(town, seed, is_even=False, overflow=True, is_logged=False)).advance(until)
        chose, turns = np.flatnonzero(np.append(demand.chooses, False)[run.day.batch]), run.in_use("routes")
        departs, firsts = (run.arrays["vehicles"][name][chose] for name in ("depart", "first_route"))
        exits, roads = np.flatnonzero(legs.is_exit[turns]), legs.target[turns].tolist()
        columns = run.day.batch[chose], departs, firsts, exits[exits.searchsorted(firsts)]
        for batch, depart, first, end in zip(*(column.tolist() for column in columns), strict=True):
            yield places[batch], depart, tuple(map(legs.names.__getitem__, roads[first:end]))


def _cut(row: Row, times: list[float]) -> list[Row]:
    start, end = row[START], row[END]
    if start == end:
        return [row]
    edges = [start, *times[bisect_right(times, start) : bisect_left(times, end)], end]
    return [
        [since, until, row[COUNT] * (until - since) / (end - start), *row[MIX:]] for since, until in pairwise(edges)
    ]
