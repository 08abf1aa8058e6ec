"""What is believed of the trips before the counts are seen: an old table, or a gravity model on the map."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import steps_of
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._calibration.trips.places import map_places, sizes_of
from hjjunction.traffic._model.names import known
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.groups import Groups, Indices
from hjjunction.traffic._routing.legs import LegGraph, Legs
from hjjunction.traffic._routing.quickest import Departing, Prices
from hjjunction.traffic._routing.trips import as_departures, as_trips, trip_rows

Pair = tuple[str, str]

_HALVING_TIME = 600.0  # s; trips that take this much longer are half as many
_LONGEST_DETOUR = 5.0  # times the straight line
_EVEN_PART = 0.05  # of a timed table's trips, which is spread evenly so that no interval stays empty
_STEPS = 96  # of a profile that is a function


@dataclass(frozen=True)
class Prior:
    """`trips` is by pair and interval, at any scale. `origins` and `destinations` index `names`."""

    names: list[str]
    origins: Indices
    destinations: Indices
    trips: Array
    times: Array  # by pair, on empty roads
    is_table: bool


def as_demands(prior: Any, network: Network) -> list[TripDemand]:
    """A user's table, or else the network's own trips. Pairs without any numbers have the scale 0."""
    if prior is None:
        return list(network._travel.trips)
    if hasattr(prior, "assign") and "trips" not in prior:
        prior = prior.assign(trips=0.0)
    elif isinstance(prior, (list, tuple)):
        prior = [(*row, 0.0) if isinstance(row, (list, tuple)) and len(row) == 2 else row for row in prior]
    table = as_trips(prior, network, None, timed=True)
    if not table.counts.size:
        places = dict.fromkeys([*network.nodes, *network.zones])
        pairs = [[known(end, places, "node") for end in row[:2]] for row in trip_rows(prior, "prior")]
        if all(start == end for start, end in pairs):
            raise InputError("prior has no pair of two places. To start from the map alone, leave it out.")
        return [TripDemand(start, end, None, None, 0.0, 0.0) for start, end in pairs if start != end]
    profiles = table.profiles(as_departures(None, None), network._units.long_time)
    return [
        TripDemand(table.names[origin], table.names[destination], None, None, *own)._of_class(table.class_of(pair))
        for pair, (origin, destination) in enumerate(zip(table.origins, table.destinations, strict=True))
        for own in profiles(pair)
    ]


def from_table(network: Network, demands: Sequence[TripDemand], edges: Array, first: float, zero: float) -> Prior:
    """The counts begin at `first` on the run's clock, whose t = 0 is `zero` on their own."""
    pairs = sorted({own[:2] for own in demands})
    names, origins, destinations = _numbered(pairs)
    times = _routes(network, names, origins, destinations)[0]
    if lost := [pair for pair, time in zip(pairs, times, strict=True) if np.isinf(time)]:
        warn(
            f"{how_many(len(lost), 'pair[s] of the prior [has|have] no path, and [was|were]')} left out. The first is "
            f"from {network._place_name(lost[0][0])} to {network._place_name(lost[0][1])}."
        )
    if is_table := any(own.scale for own in demands):
        rates = _rates(demands, pairs, edges, first, zero) / network._units.long_time
    else:
        out, into = np.array([sizes_of(network, network._travel.members(name)) for name in names]).T
        rates = (out[origins] * into[destinations] * 0.5 ** (times / _HALVING_TIME))[:, None]
    return _kept(Prior(names, origins, destinations, rates * np.diff(edges), times, is_table))


def _rates(demands: Sequence[TripDemand], pairs: list[Pair], edges: Array, first: float, zero: float) -> Array:
    """By pair and interval. Where the table says nothing of an interval, it has each pair's mean rate."""
    profiles = {id(own.profile): own.profile for own in demands}
    steps = [steps_of(profile, edges[-1], _STEPS) for profile in profiles.values()]
    busy = [np.append(t, max(edges[-1], t[-1]))[[on[0], on[-1] + 1]] for t, q in steps if (on := q.nonzero()[0]).size]
    if not busy:
        raise InputError("The network's trips, which are the prior, are all 0. Give another prior.")
    begin, end = np.min(busy), np.max(busy)
    shift = zero if not zero or begin <= first + zero < end else begin - first  # the table may have a clock of its own
    at = np.append(edges + shift, [begin, end]).clip(begin, end)
    so_far = np.array([np.clip(at[:, None] - t, 0.0, np.diff(t, append=np.inf)) @ q for t, q in steps])
    pair, profile = ({key: number for number, key in enumerate(keys)} for keys in (pairs, profiles))
    places = [pair[own[:2]] for own in demands], [profile[id(own.profile)] for own in demands]
    so_far = csr_matrix(([own.scale for own in demands], places), (len(pairs), len(profiles))) @ so_far
    mean, covered = so_far[:, -1:] / (end - begin), np.diff(at[:-2])
    own = np.where(covered > 0, np.diff(so_far[:, :-2]) / np.maximum(covered, 1e-100), mean)
    return np.asarray((1 - _EVEN_PART) * own + _EVEN_PART * mean)


def from_map(network: Network, edges: Array, junctions: Collection[str], missed: Collection[str] = ()) -> Prior:
    """Gravity between zones, or else between the map's ends and clusters of its streets.

    Nobody sets off or arrives at the `junctions`. The roads that were `missed` get places at their ends.
    """
    zones = list(network.zones) or list(network._travel.no_through)
    is_zoned = len(zones) > 1
    sizes = dict.fromkeys(zones, (1.0, 1.0)) if is_zoned else map_places(network, junctions)
    small = float(np.median([max(own) for own in sizes.values()])) if sizes else 1.0
    for road in map(network.roads.__getitem__, () if is_zoned else missed):
        sizes = dict.fromkeys([road.from_node, road.to_node], (small, small)) | sizes
    names = sorted(sizes)
    out, into = np.reshape([sizes[name] for name in names], (-1, 2)).T
    origins, destinations = np.nonzero(np.outer(out, into) * (1 - np.eye(len(names))))
    times, is_direct = _routes(network, names, origins, destinations)
    rates = out[origins] * into[destinations] * 0.5 ** (times / _HALVING_TIME)
    if not is_zoned and is_direct.any():
        rates *= is_direct
    return _kept(Prior(names, origins, destinations, np.outer(rates, np.diff(edges)), times, False))


def _kept(prior: Prior) -> Prior:
    keep = np.isfinite(prior.times) & (prior.trips.sum(axis=1) > 0)
    if not keep.any():
        raise InputError(
            "No two places have a path between them, so no trips can be fitted. Give a prior that has some."
        )
    columns = prior.origins, prior.destinations, prior.trips, prior.times
    origins, destinations, trips, times = (column[keep] for column in columns)
    return Prior(prior.names, origins, destinations, trips, times, prior.is_table)


def _numbered(pairs: list[Pair]) -> tuple[list[str], Indices, Indices]:
    names, numbers = np.unique(np.array(pairs, object).ravel(), return_inverse=True)
    return names.tolist(), numbers[::2], numbers[1::2]


def _routes(network: Network, names: list[str], origins: Indices, destinations: Indices) -> tuple[Array, Any]:
    """By pair: the time of the quickest route, and whether that has no U-turn and no great detour."""
    legs, members = Legs.of(network), list(map(network._travel.members, names))
    starts, prices = [legs.origins(nodes) for nodes in members], Prices(network, legs)
    closed = [road for road, is_closed in zip(legs.names, prices.closed, strict=True) if is_closed]
    graph = LegGraph.of(network, legs, np.concatenate([legs.origins([]), *starts]), closed)
    searcher, flows = Searcher(graph, prices.u_turn), np.zeros(legs.source.size)
    points = np.array([complex(*network.positions.get(node, (np.nan, 0))) for node in legs.nodes])
    chords = legs.by_leg(np.abs(points[legs.heads] - points[legs.tails]))
    times, is_direct = np.full(origins.size, np.inf), np.zeros(origins.size, bool)
    for end, pairs in enumerate(Groups(destinations, len(names)).split()):
        if pairs.size:
            departing = Departing.of(legs.exits(members[end]), [starts[origin] for origin in origins[pairs]])
            first = departing.load(searcher, prices.free_costs, np.zeros(pairs.size), flows)
            pairs, first = pairs[first >= 0], first[first >= 0]
            time, u_turns, _ = searcher.sums(prices.free_times)
            straight = np.abs(points[legs.end_node[first]] - points[legs.node_number[members[end][0]]])
            times[pairs] = time[first]
            is_direct[pairs] = (u_turns[first] == 0) & ~(searcher.sums(chords)[0][first] > _LONGEST_DETOUR * straight)
    return times, is_direct
