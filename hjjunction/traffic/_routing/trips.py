"""Trips between zones, and when they set off."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array, finite_array, instance, non_negative, positive, sequence
from hjjunction._base.errors import InputError
from hjjunction._base.profiles import Schedule, ScheduleLike, as_scheduled_amount, steps_of
from hjjunction.traffic._model.names import as_name, known
from hjjunction.traffic._model.network import Network

TripsLike: TypeAlias = Mapping[tuple[Any, Any], float] | Iterable[Any]

USUAL_PERIOD = 3600.0
_PROFILE_STEPS = 60  # for a callable


class Timing(NamedTuple):
    """Rows of trips, sorted by pair, that set off evenly within one of the `spans`: (start, end)."""

    spans: Array
    pair: NDArray[np.intp]
    span: NDArray[np.intp]
    counts: Array


@dataclass(frozen=True)
class Trips:
    """Trips between different zones, sorted by origin. `origins` and `destinations` index `names` and `zones`.

    A pair is listed once for each class that it has. `classes` indexes `class_names`, and is None if no trip has one.
    """

    names: list[str]
    zones: list[Sequence[str]]  # the nodes of each
    origins: NDArray[np.intp]
    destinations: NDArray[np.intp]
    counts: Array
    within_zones: float
    timing: Timing | None = None
    class_names: Sequence[str | None] = (None,)
    classes: NDArray[np.intp] | None = None

    def class_of(self, pair: int) -> str | None:
        return None if self.classes is None else self.class_names[self.classes[pair]]

    def by_class(self) -> Iterator[tuple[str | None, Any, "Trips"]]:
        """Each class's name, its pairs, and its trips."""
        if self.classes is None:
            yield None, np.arange(self.counts.size), self
            return
        for number in np.unique(self.classes).tolist():
            pairs, timing = np.flatnonzero(self.classes == number), self.timing
            if timing is not None:
                rows = self.classes[timing.pair] == number
                timing = Timing(
                    timing.spans, pairs.searchsorted(timing.pair[rows]), timing.span[rows], timing.counts[rows]
                )
            columns = self.origins[pairs], self.destinations[pairs], self.counts[pairs]
            yield self.class_names[number], pairs, Trips(self.names, self.zones, *columns, 0.0, timing)

    def departures(self, usual: "Departures", given: bool) -> "Departures":
        """Those of all trips together. `given` says whether the user asked for the usual ones."""
        if self.timing is None:
            return usual
        if given:
            raise InputError("The demand says when its trips set off, so leave period and profile out.")
        (start, end), vehicles = self.timing.spans.T, np.bincount(self.timing.span, self.timing.counts)
        edges = np.union1d(self.timing.spans, [0.0])
        rates = ((edges[:, None] >= start) & (edges[:, None] < end)) @ (vehicles / (end - start) / vehicles.sum())
        duration = float(np.diff(edges) @ (rates[:-1] > 0))
        return Departures(dict(zip(edges.tolist(), rates.tolist(), strict=True)), duration)

    def profiles(self, departures: "Departures", hour: float) -> Callable[[int], list[tuple[Schedule, float]]]:
        """What gives a pair's trips, as (the flow of one trip, how many) for each time in which some set off."""
        if self.timing is None:
            profile, counts = {t: hour * share for t, share in departures.shares.items()}, self.counts.tolist()
            return lambda pair: [(profile, counts[pair])]
        flows = [{0.0: 0.0, start: hour / (end - start), end: 0.0} for start, end in self.timing.spans.tolist()]
        rows = list(zip(map(flows.__getitem__, self.timing.span.tolist()), self.timing.counts.tolist(), strict=True))
        first = self.timing.pair.searchsorted(np.arange(self.counts.size + 1)).tolist()
        return lambda pair: list(rows[first[pair] : first[pair + 1]])


def gather_trips(
    origins: Sequence[str],
    destinations: Sequence[str],
    counts: Array,
    zones: Mapping[str, Sequence[str]],
    times: Array | None = None,
    classes: Sequence[str | None] = (),
) -> Trips:
    """Trips from three columns, and perhaps each row's (start, end) and its class. Pairs that repeat add up."""
    names = list(dict.fromkeys([*origins, *destinations]))
    number = {name: index for index, name in enumerate(names)}
    start, end = (np.array([number[name] for name in column], dtype=np.intp) for column in (origins, destinations))
    travel = (start != end) & (counts > 0)
    kinds = {name: index for index, name in enumerate(dict.fromkeys([None, *classes]))}
    kind = np.array([kinds[name] for name in classes], np.intp)[travel] if len(kinds) > 1 else 0
    pairs, pair_of = np.unique((start[travel] * len(names) + end[travel]) * len(kinds) + kind, return_inverse=True)
    start_of, end_of = np.divmod(pairs // len(kinds), max(len(names), 1))
    totals = np.bincount(pair_of, counts[travel], pairs.size).astype(float)
    timing = None
    if times is not None and pairs.size:
        spans, span = np.unique(times[travel], axis=0, return_inverse=True)
        rows, row = np.unique(pair_of * len(spans) + span.ravel(), return_inverse=True)
        timing = Timing(spans, *np.divmod(rows, len(spans)), np.bincount(row, counts[travel]).astype(float))
    within_zones = float(counts[start == end].sum())
    members, class_of = [zones[name] for name in names], pairs % len(kinds) if np.any(kind) else None
    return Trips(names, members, start_of, end_of, totals, within_zones, timing, list(kinds), class_of)


def as_trips(trips: TripsLike, network: Network, zones: Mapping[Any, Any] | None, timed: bool = False) -> Trips:
    """Check a user's trips. Without `zones`, they name nodes, or the network's own zones."""
    members: Mapping[str, Sequence[str]] = {node: (node,) for node in network.nodes} | network._travel.zones
    members = members if zones is None else _as_zones(zones, network)
    kind = "node" if zones is None else "zone"
    rows, classes = _class_rows(trips, network) if network.classes else (trip_rows(trips, "trips"), [])
    origins, destinations = ([known(row[end], members, kind) for row in rows] for end in (0, 1))
    counts = [non_negative(count, f"The trips from {start!r} to {end!r}") for start, end, count in rows]
    return gather_trips(origins, destinations, np.array(counts), members, _times(trips) if timed else None, classes)


def _class_rows(trips: Any, network: Network) -> tuple[list[tuple[Any, ...]], list[str | None]]:
    """A table may have a column of classes, and any other row may have one after its destination."""
    if hasattr(trips, "itertuples"):
        rows, names = trip_rows(trips, "trips"), trips.get("vehicle_class")
        given = [] if names is None else names.astype(object).where(names.notna(), "").tolist()
    else:
        whole = _rows(trips, "trips")
        given = [row[2] if len(row) == 4 else None for row in whole]
        rows = trip_rows([row[:2] + row[3:] if len(row) == 4 else row for row in whole], "trips")
    return rows, [None if isinstance(name, str) and not name else network._class(name) for name in given]


def _rows(trips: Any, what: str) -> list[tuple[Any, ...]]:
    if hasattr(trips, "items"):
        return [(*pair, count) if isinstance(pair, tuple) else (pair, count) for pair, count in trips.items()]
    return [sequence(row, f"Each row of {what}") for row in sequence(trips, what)]


def _times(trips: Any) -> Array | None:
    columns = set(getattr(trips, "columns", ()))
    if not (given := [name for name in ("start", "time") if name in columns]):
        return None
    starts = finite_array(trips[given[0]].to_numpy(), f"trips: the column {given[0]}")
    ends = finite_array(trips["end"].to_numpy(), "trips: the column end") if "end" in columns else None
    return as_spans(starts, ends, lambda row: f"trips, row {trips.index[row]!r}")


def as_spans(starts: Array, ends: Array | None, where: Callable[[int], str]) -> Array:
    """Each row's (start, end). Without ends, all last for the least time between two starts."""
    if ends is None:
        if (distinct := np.unique(starts)).size < 2:
            raise InputError(f"{where(0)}: all trips have one time, so it is not known when it ends. Add a column end.")
        ends = starts + np.diff(distinct).min()
    if (wrong := np.flatnonzero((starts < 0) | (ends <= starts))).size:
        row = int(wrong[0])
        raise InputError(f"{where(row)}: start = {starts[row]:g} and end = {ends[row]:g} must run forwards from 0 on.")
    return np.stack([starts, ends], axis=1)


def trip_rows(trips: Any, what: str) -> list[tuple[Any, ...]]:
    """(origin, destination, trips), from a dict, a list or a DataFrame."""
    if hasattr(trips, "itertuples"):
        named = ["origin", "destination", "trips"]
        if not set(named) <= set(trips.columns):
            raise InputError(f"{what} needs the columns origin, destination and trips, not {list(trips.columns)}.")
        rows = list(trips[named].itertuples(index=False, name=None))
    else:
        rows = _rows(trips, what)
    if wrong := [row for row in rows if len(row) != 3]:
        raise InputError(
            f"{what} must be {{(origin, destination): trips}} or rows of (origin, destination, trips), "
            f"but it holds {reprlib.repr(wrong[0])}."
        )
    return rows


def _as_zones(zones: Mapping[Any, Any], network: Network) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    owners: dict[str, str] = {}
    instance(zones, Mapping, "zones", "a dict of lists of nodes")
    for given, nodes in zones.items():
        zone = as_name(given, "A zone's name")
        members[zone] = list(dict.fromkeys(map(network._node, sequence(nodes, f"Zone {zone!r}: its nodes"))))
        for node in members[zone]:
            if owners.setdefault(node, zone) != zone:
                raise InputError(f"Node {node!r} is in the zones {owners[node]!r} and {zone!r}. Keep it in one.")
    return members


@dataclass(frozen=True)
class Departures:
    """`shares[start]` is the part of all trips that sets off in one unit of time, from `start` on."""

    shares: dict[float, float]
    duration: float  # of the time in which any do


def as_departures(profile: ScheduleLike | None, period: float | None) -> Departures:
    shape = as_scheduled_amount(1.0 if profile is None else profile, "profile", before=0.0)
    if period is None:
        ends_itself = isinstance(shape, dict) and len(shape) > 1 and shape[max(shape)] == 0
        period = max(shape) if isinstance(shape, dict) and ends_itself else USUAL_PERIOD
    period = positive(period, "period")
    starts, weights = steps_of(shape, period, _PROFILE_STEPS)
    non_negative(weights.min(), "profile")
    if weights[starts >= period].any():
        raise InputError(
            f"profile has a step at {starts[-1]:g}, but the period is only {period:g}. "
            "End its steps with a weight of 0, or give a longer period."
        )
    starts, weights = starts[starts < period], weights[starts < period]
    spans = np.diff(starts, append=period)
    if not (total := float((weights * spans).sum())) > 0:
        raise InputError("profile is zero throughout, so no trip could set off. Give it a weight above zero.")
    shares = dict(zip(starts.tolist(), (weights / total).tolist(), strict=True))
    return Departures(shares | {period: 0.0}, float(spans[weights > 0].sum()))
