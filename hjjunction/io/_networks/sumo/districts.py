"""Districts (<taz>), whose trips set off on a source edge and end on a sink edge."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from hjjunction.io._networks.sumo.elements import Element
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network

_FEW_PAIRS = 25  # of edges
_EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)  # their multiples, less the whole part, fill a square evenly
_CONNECTOR_TIME = 1.0  # s


class District(NamedTuple):
    """Its edges, with their weights."""

    sources: dict[str, float]
    sinks: dict[str, float]


def read_district(element: Element) -> District:
    both = dict.fromkeys(element.get("edges").split(), 1.0)
    listed = (element.all(tag) for tag in ("tazSource", "tazSink"))
    return District(*(both | {each.text("id"): each.number("weight", 1.0) for each in own} for own in listed))


def edge_pairs(origin: District, destination: District, vehicles: float, dealt: int) -> dict[tuple[str, str], float]:
    """The share of each source and sink, by their weights. Empty if one of the districts has none.

    Where there are more pairs than vehicles, those are dealt out one by one, going on from the `dealt` before them.
    """
    ends = [{edge: w for edge, w in own.items() if w > 0} for own in (origin.sources, destination.sinks)]
    shares = [np.array(list(own.values())) / sum(own.values()) for own in ends]
    if len(ends[0]) * len(ends[1]) <= max(vehicles, _FEW_PAIRS):
        pairs = ((source, sink) for source in ends[0] for sink in ends[1])
        return dict(zip(pairs, np.outer(*shares).ravel().tolist(), strict=True))
    numbers = dealt + np.arange(count := max(math.ceil(vehicles), 1))
    chosen = [
        map(list(own).__getitem__, share.cumsum()[:-1].searchsorted((0.5 + step * numbers) % 1).tolist())
        for own, share, step in zip(ends, shares, _EVEN_STEPS, strict=True)
    ]
    return {pair: times / count for pair, times in Counter(zip(chosen[0], chosen[1], strict=True)).items()}


def district_nodes(network: Network, district: District) -> list[str]:
    """Where its sources start and its sinks end."""
    roads = network.roads
    starts = [roads[edge].from_node for edge in district.sources if edge in roads]
    return list(dict.fromkeys(starts + [roads[edge].to_node for edge in district.sinks if edge in roads]))


def as_zones(
    network: Network, districts: Mapping[str, District], origins: Collection[str], destinations: Collection[str]
) -> tuple[dict[str, list[str]], int]:
    """The nodes of each district for a table of trips, and how many districts needed a centroid.

    A table's trips run from node to node. Where that would let them miss a district's edges, they get connectors.
    """
    zones, needs = {}, {}
    for name, district in districts.items():
        if name not in origins and name not in destinations:
            zones[name] = district_nodes(network, district)
            continue
        sources = [edge for edge in district.sources if name in origins and edge in network.roads]
        sinks = [edge for edge in district.sinks if name in destinations and edge in network.roads]
        nodes = zones[name] = district_nodes(network, District(dict.fromkeys(sources, 1), dict.fromkeys(sinks, 1)))
        ways_out = {road for node in nodes for road in network.outgoing(node) if name in origins}
        ways_in = {road for node in nodes for road in network.incoming(node) if name in destinations}
        if not (ways_out.issubset(sources) and ways_in.issubset(sinks)):
            needs[name] = sources, sinks
    turns, centroids = list[Turn](), {name: f"district {name}" for name in needs}  # SUMO's ids have no spaces
    for name, (sources, sinks) in needs.items():
        turns += _connect(network, centroids[name], sources, sinks)
        zones[name] = [centroids[name]]
    _allow_only(network, turns, set(centroids.values()))
    return {name: nodes for name, nodes in zones.items() if nodes}, len(needs)


def _connect(network: Network, centroid: str, sources: list[str], sinks: list[str]) -> list[Turn]:
    """Each connector is a short piece like its edge. Returns the turns between the two."""
    turns = [(f"{centroid} to {edge}", edge) for edge in sources] + [(edge, f"{edge} to {centroid}") for edge in sinks]
    places = []
    for index, (before, after) in enumerate(turns):
        is_source = index < len(sources)
        road = network.roads[after if is_source else before]
        node = road.from_node if is_source else road.to_node
        own = (before, centroid, node) if is_source else (after, node, centroid)
        network.add_road(*own, road.diagram.free_speed / 3.6 * _CONNECTOR_TIME, road.diagram, road.lanes)
        places += [network.positions[node]] if node in network.positions else []
    network.ban_through(centroid)
    if places:
        network.set_position(centroid, *np.mean(places, axis=0).tolist())
    return turns


def _allow_only(network: Network, turns: list[Turn], centroids: set[str]) -> None:
    """Ban all other turns of connectors. These do not wait for a light, as a trip that ends at one does not."""
    roads, allowed = network.roads, set(turns)
    for node in dict.fromkeys(roads[before].to_node for before, _ in turns):
        here = [
            (before, after)
            for before in network.incoming(node)
            for after in network.outgoing(node)
            if roads[before].from_node in centroids or roads[after].to_node in centroids
        ]
        for turn in here:
            if turn not in allowed:
                network.ban_turn(*turn)
