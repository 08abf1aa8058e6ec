"""Where trips may start and end on a map that has no zones: at its ends, and in clusters of its streets."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from hjjunction._base.checks import Array
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.network import Network, descriptions_of
from hjjunction.traffic._routing.groups import Indices
from hjjunction.traffic._routing.legs import BANNED, LegGraph, Legs
from hjjunction.traffic._routing.rules import dead_ends, signals

_OF_STREETS = 0.3  # of the trips' ends; the others are at the ends of the map
_MOST_ENDS, _MOST_CLUSTERS, _MOST_CANDIDATES = 50, 30, 300
_LEAST_END = 0.02  # of the weight of the greatest
_THROUGH_ROAD = 70.0  # km/h; no trip starts or ends along a faster one
_AHEAD = np.cos(np.radians(30))  # a dead end with any node in this cone lies within the map
_LONG_END = 250.0  # m; a dead end that is longer is more likely a street that leaves the map


def sizes_of(network: Network, nodes: Sequence[str]) -> tuple[float, float]:
    """Lanes times speed squared, of the roads out and of the roads in."""
    roads = network.roads
    out, into = (
        sum(roads[name].lanes * roads[name].diagram.free_speed ** 2 for node in nodes for name in ways(node))
        for ways in (network.outgoing, network.incoming)
    )
    return out, into


def map_places(network: Network, junctions: Collection[str]) -> dict[str, tuple[float, float]]:
    """The weights of nodes as origins and as destinations. No cluster has its centre at one of the `junctions`."""
    legs, roads = Legs.of(network), list(network.roads.values())
    count, (length, speed) = len(legs.nodes), np.array([(road.length, road.diagram.free_speed) for road in roads]).T
    is_slow = speed * (1.609344 if network.units == "us" else 1.0) < _THROUGH_ROAD
    order = np.argsort(times := free_times(roads, network._units), kind="stable")
    ends_of, first = np.unique(np.array([legs.tails, legs.heads])[:, order], axis=1, return_index=True)
    graph = csr_matrix((times[order[first]], tuple(ends_of)), (count, count))
    part, neighbours = connected_components(graph, connection="weak")[1], np.diff((graph + graph.T).tocsr().indptr)
    extent = np.bincount(part[legs.tails], length)

    sizes = np.zeros((count, 2))
    for node in _ends(network, legs, neighbours, is_slow):
        sizes[node] = sizes_of(network, [legs.nodes[node]]) if extent[part[node]] >= 0.1 * extent.max() else 0.0
    sizes[sizes < np.maximum(_LEAST_END * sizes.max(axis=0), np.sort(sizes, axis=0)[-_MOST_ENDS:][0])] = 0.0
    is_end: Any = sizes.any(axis=1)

    streets = length * ~(is_end[legs.tails] | is_end[legs.heads]) * (is_slow | (is_end.sum() < 2))
    streets *= part[legs.tails] == extent.argmax()
    frontage: Any = np.bincount(legs.tails, streets, count) + np.bincount(legs.heads, streets, count)
    may_be = (frontage > 0) & ((neighbours != 2) | (is_end.sum() < 2))
    may_be[[legs.node_number[node] for node in (*junctions, *dead_ends(network))]] = False
    if (plain := may_be & ~np.isin(legs.nodes, list(signals(network)))).any():
        may_be = plain  # a trip that sets off at a signal would not wait for it
    clusters = _clusters(graph, frontage, np.flatnonzero(may_be))
    share = _OF_STREETS * streets.sum() / extent.max() if clusters.any() else 0.0
    sizes = (1 - share) * sizes / np.maximum(sizes.sum(axis=0), 1e-100) + share * clusters[:, None]
    return {legs.nodes[node]: tuple(sizes[node]) for node in np.flatnonzero(sizes.any(axis=1))}


def _ends(network: Network, legs: Legs, neighbours: Any, is_slow: Any) -> Iterator[int]:
    """The nodes that roads only leave or only reach, and those at which traffic could only turn back.

    The two sides of a divided road may meet at such a node. A small dead end must point out of the map. Other dead
    ends do not hide a long one, since an extract keeps whole ways, and so its streets stick out by different lengths.
    """
    _, starts, ends = descriptions_of(network)._directions
    points = np.array([complex(*network.positions.get(node, (np.nan, 0))) for node in legs.nodes])
    passable = (LegGraph.of(network, legs, legs.origins([])).kind != BANNED) & ~legs.is_exit
    is_passed = np.bincount(legs.end_node[legs.source[passable]], minlength=points.size) > 0
    for number, node in enumerate(legs.nodes):
        into, out = (
            [legs.road_number[road] for road in own] for own in (network.incoming(node), network.outgoing(node))
        )
        if not (into and out):
            yield number
            continue
        is_hairpin = len(into) == len(out) == 1 and (ends[into[0]] * starts[out[0]].conjugate()).real < -0.7
        if neighbours[number] == 1 or is_hairpin or not is_passed[number]:
            way, others = points[number] - points[legs.tails[into[0]]], points - points[number]
            if network.roads[legs.names[into[0]]].length * (0.3048 if network.units == "us" else 1.0) > _LONG_END:
                others = others[neighbours > 1]
            is_small = is_slow[into[0]] and network.roads[legs.names[into[0]]].lanes < 2
            if not (is_small and ((others * way.conjugate()).real > _AHEAD * np.abs(others * way)).any()):
                yield number


def _clusters(graph: Any, frontage: Array, candidates: Indices) -> Array:
    """By node, the part of all frontage that it is the centre of. Each centre shortens the way to the nearest most."""
    if not candidates.size:
        return np.zeros(frontage.size)
    candidates = candidates[np.argsort(-frontage[candidates], kind="stable")[:_MOST_CANDIDATES]]
    served = np.flatnonzero(frontage)
    times, weights = dijkstra(graph, directed=False, indices=candidates)[:, served], frontage[served]
    nearest, chosen = np.full(served.size, np.inf), list[int]()
    for _ in range(min(_MOST_CLUSTERS, candidates.size)):
        chosen.append(int((np.minimum(times, nearest) * weights).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, times[chosen[-1]])
    centres = candidates[chosen][times[chosen].argmin(axis=0)]
    return np.asarray(np.bincount(centres, weights, frontage.size) / weights.sum())
