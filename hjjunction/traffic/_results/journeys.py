"""Trip times, by following the choices of each stream through the times that the roads took."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import UnknownName
from hjjunction._engine.running import thread_limit
from hjjunction._engine.tables import NONE
from hjjunction._engine.workers import Workers
from hjjunction._kernels.routes.expectation import Expectation
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._results.leg_times import LegTimes
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.trip_record import TripRecord
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.legs import LegGraph, Legs

if TYPE_CHECKING:
    import pandas as pd

# Times are sampled at every step, unless that would need more numbers than these.
_MOST_TIMES, _MOST_WORK = 2**22, 2**27  # for all legs, and for all branches
_FEWEST_SAMPLES = 120
_CLOSE = 10  # samples before the end


class Journeys:
    def __init__(self, record: Record, trips: TripRecord) -> None:
        self._record, self._trips, self._batches = record, trips, trips.batches
        self._names = list(dict.fromkeys(trips.destinations))
        place = {name: number for number, name in enumerate(self._names)}
        self._places = np.array([place[name] for name in trips.destinations])  # the record has one for each class
        self._classes = trips.classes[self._batches["destination"]]

    @cached_property
    def _legs(self) -> Legs:
        return Legs(self._record.roads, self._record.from_node, self._record.to_node)

    @cached_property
    def _clock(self) -> LegTimes:
        record, legs, choices = self._record, self._legs, self._trips.followed.choices[1:]
        turns = np.zeros(legs.source.size, bool)
        for own in choices:
            turns[own.turn] = True
        branches = sum(own.turn.size for own in choices)
        most = min(_MOST_TIMES // max(np.unique(legs.source[turns]).size, 1), _MOST_WORK // max(branches, 1))
        steps = math.ceil(record.steps / max(most, _FEWEST_SAMPLES))
        return LegTimes(record, legs, turns, steps * record.dt, math.ceil(record.steps / steps) + 1)

    def _for_streams(
        self,
        batches: Any,
        job: Callable[[Any, Array, Array], Any],
        goal: int = NONE,
        lengths: Array | None = None,
        clock: LegTimes | None = None,
    ) -> list[Any]:
        """The job gets batches of one stream, with p and e for each, as `Expectation` gives them."""
        choices, clock = self._trips.followed.choices, clock or self._clock
        graph = LegGraph(self._legs, np.zeros(self._legs.source.size, np.intc))
        by_stream = Groups(self._batches["stream"][batches], len(choices))

        def follow(space: Expectation, own: Any) -> Any:
            stream = self._batches["stream"][own[0]]
            return job(own, *space.of(choices[stream], ids(self._batches["leg"][own]), goal))

        groups = [own for own in by_stream.split(batches) if own.size]
        return Workers(lambda: Expectation(graph, clock, lengths), thread_limit(None), graph.source.size).map(
            follow, groups
        )

    def _demanded(self, start: float, end: float) -> Array:
        """By batch."""
        edges = [np.append(starts, self._record.t_end).clip(start, end) for starts, _ in self._trips.profiles]
        totals = np.array([rates @ np.diff(own) for own, (_, rates) in zip(edges, self._trips.profiles, strict=True)])
        return np.asarray(totals[self._batches["profile"]] * self._batches["scale"])

    def trip_time(self, origin: int, destination: int, depart: Array) -> Array:
        batches, trips = self._batches, self._trips
        goes_there = self._places[batches["destination"]] == self._places[destination]
        own = np.flatnonzero((batches["origin"] == origin) & goes_there)
        if not own.size:
            raise UnknownName(f"No trips go from {trips.origins[origin]!r} to {trips.destinations[destination]!r}.")
        own = own[batches["stream"][own] != NONE]
        if not own.size:
            return np.full(depart.shape, np.nan)
        totals = self._demanded(0.0, self._record.t_end) + 1e-100

        def weighed(some: Any, chance: Array, time: Array) -> Array:
            """A pair's streams count as they set off then; or, where none does, as they do in the whole run."""
            sums = np.zeros((3, *depart.shape))
            for batch, *curves in zip(some, np.ones_like(chance), chance, time, strict=True):
                starts, rates = trips.profiles[batches["profile"][batch]]
                rate = batches["scale"][batch] * rates[starts.searchsorted(depart, "right") - 1]
                weight = rate + 1e-30 * totals[batch]
                sums += [weight * np.interp(depart, self._clock.t, curve) for curve in curves]
            return sums

        whole, arriving, time = np.sum(self._for_streams(own, weighed), axis=0)
        return np.asarray(np.where(arriving > 0.5 * whole, time / np.maximum(arriving, 1e-300), np.nan))

    def _sums(self, batches: Any, windows: list[tuple[float, float]], **measure: Any) -> Array:
        """By window: the trips of each batch that arrive, their total time, and those that arrive only just.

        `measure` is for `_for_streams`, and may put something else in the place of the time.
        """
        by_window = {window: self._clock.departures(self._trips.profiles, *window) for window in set(windows)}
        weights = [by_window[window] for window in windows]
        found = np.zeros((len(windows), 3, self._batches.size))

        def add(own: Any, chance: Array, time: Array) -> None:
            spare = self._record.t_end - self._clock.t - time / np.maximum(chance, 1e-300)
            only_just = chance * (spare < _CLOSE * self._clock.spacing)
            for sums, by_profile in zip(found, weights, strict=True):
                vehicles = by_profile[self._batches["profile"][own]] * self._batches["scale"][own, None]
                sums[:, own] = [(vehicles * each).sum(axis=1) for each in (chance, time, only_just)]

        self._for_streams(batches, add, **measure)
        return found

    def _tolls(self, batches: Any, start: float, end: float) -> Array:
        """By batch, what those who arrive have paid."""
        paid = np.zeros(self._batches.size)
        for number, tariff in enumerate(self._record.tariffs.values()):
            if tariff.has_tolls and (own := batches[self._classes[batches] == number]).size:
                paid += self._sums(own, [(start, end)], clock=self._clock.of_tolls(tariff))[0, 1]
        return paid

    def _of_class(self, vehicle_class: int | None) -> Any:
        return (self._classes == vehicle_class) | (vehicle_class is None)

    def trip_table(self, start: float, end: float, vehicle_class: int | None = None) -> "pd.DataFrame":
        """The class is its place among the record's tariffs."""
        batches, trips, t_end = self._batches, self._trips, self._record.t_end
        has_path, destination = batches["stream"] != NONE, batches["destination"]
        is_wanted = self._of_class(vehicle_class)
        routed = np.flatnonzero(has_path & is_wanted)
        (arriving, time, doubtful), (ever_arriving, _, ever_doubtful) = self._sums(routed, [(start, end), (0.0, t_end)])
        demanded = self._demanded(start, end)
        # The run knows exactly how many arrived at each destination. Who they are is estimated, and made to agree.
        count, unfinished = len(trips.destinations), np.maximum(demanded * has_path - arriving, 0.0)
        all_demanded = np.bincount(destination, self._demanded(0.0, t_end) * has_path, count)
        estimate = np.bincount(destination, ever_arriving, count)
        more = np.minimum((trips.on_roads + trips.waiting) / np.maximum(all_demanded - estimate, 1e-100), 1.0)
        # Too many arrivals are taken first from those that were only just in time.
        excess, close = np.maximum(estimate - trips.final_arrived, 0.0), np.bincount(destination, ever_doubtful, count)
        of_close = np.minimum(excess / np.maximum(close, 1e-100), 1.0)
        of_others = np.minimum(np.maximum(excess - close, 0.0) / np.maximum(estimate - close, 1e-100), 1.0)
        unfinished = more[destination] * unfinished + of_close[destination] * doubtful
        unfinished += of_others[destination] * (arriving - doubtful)
        unfinished[np.abs(unfinished) < 1e-12 * demanded] = 0.0
        free = np.nan_to_num(trips.followed.free_times)
        weights = (demanded + 1e-100) * has_path
        columns = {"trips": demanded, "arrived": demanded * has_path - unfinished, "unfinished": unfinished}
        columns |= {"no_path": demanded * ~has_path, "mean_time": time, "free_time": free * weights}
        columns |= {"arriving": arriving, "weights": weights, "paid": self._tolls(routed, start, end)}
        table = self._by_pair(columns, is_wanted)
        arriving_by_pair, weights_by_pair, paid = (table.pop(name) for name in ("arriving", "weights", "paid"))
        arriving_by_pair = arriving_by_pair.where(
            np.minimum(arriving_by_pair, table["arrived"]) > 1e-9 * table["trips"]
        )
        table["mean_time"] /= arriving_by_pair
        table["free_time"] /= weights_by_pair.where(weights_by_pair > 0)
        table["mean_delay"] = (table["mean_time"] - table["free_time"]).clip(lower=0.0)
        if self._record.has_tolls:
            table["mean_toll"] = paid / arriving_by_pair
        unit = self._record.units.time
        table.attrs["units"] = dict.fromkeys(["trips", "arrived", "unfinished", "no_path"], "veh")
        table.attrs["units"] |= dict.fromkeys(["mean_time", "free_time", "mean_delay"], unit)
        return table

    def road_users(self, road: int, start: float, end: float, vehicle_class: int | None = None) -> "pd.DataFrame":
        targets, choices = self._legs.target, self._trips.followed.choices
        takes_it = np.array([*((targets[own.turn] == road).any() for own in choices), False])  # NONE is the last
        is_wanted = self._of_class(vehicle_class)
        own = np.flatnonzero(takes_it[self._batches["stream"]] & is_wanted)
        ((users, _, _),) = self._sums(own, [(start, end)], goal=road)
        table = self._by_pair({"vehicles": users, "share": self._demanded(start, end)}, is_wanted)
        table = table[table["vehicles"] > 1e-9 * table["share"]].copy()
        table["share"] = table["vehicles"] / table["share"]
        table.attrs["units"] = {"vehicles": "veh"}
        return table.sort_values("vehicles", ascending=False, kind="stable")

    def mean_distances(self) -> "pd.Series[float]":
        """By pair, the length of the routes of those who arrived."""
        routed, lengths = np.flatnonzero(self._batches["stream"] != NONE), self._legs.by_leg(self._record.length)
        ((arriving, driven, _),) = self._sums(routed, [(0.0, self._record.t_end)], lengths=lengths)
        table = self._by_pair({"driven": driven, "trips": arriving})
        return table["driven"] / table["trips"].where(table["trips"] > 1e-9)

    def destination_table(self) -> "pd.DataFrame":
        import pandas as pd

        trips, has_path = self._trips, self._batches["stream"] != NONE
        demanded, no_path = (
            np.bincount(self._batches["destination"], self._demanded(0.0, self._record.t_end) * part)
            for part in (has_path, ~has_path)
        )
        columns = {"demanded": demanded, "arrived": trips.final_arrived, "on_roads": trips.on_roads}
        columns |= {"waiting": trips.waiting, "no_path": no_path}
        sums = {name: np.bincount(self._places, own) for name, own in columns.items()}
        table = pd.DataFrame(sums, pd.Index(self._names, name="destination"))
        table.attrs["units"] = dict.fromkeys(columns, "veh")
        return table

    def _by_pair(self, columns: dict[str, Any], which: Any = slice(None)) -> "pd.DataFrame":
        import pandas as pd

        batches, count = self._batches[which], len(self._names)
        pairs, pair = np.unique(batches["origin"] * count + self._places[batches["destination"]], return_inverse=True)
        names = [np.array(self._trips.origins, object)[pairs // count], np.array(self._names, object)[pairs % count]]
        index = pd.MultiIndex.from_arrays(names, names=["origin", "destination"])
        return pd.DataFrame({name: np.bincount(pair, own[which]) for name, own in columns.items()}, index, dtype=float)
