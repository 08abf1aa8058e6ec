"""The option ``capacity_at="end"``: a link's capacity is that of its stop line, so its queue stands on it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hjjunction._base.plurals import how_many
from hjjunction.io._networks.common.links import UNLIMITED_CAPACITY, Links
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._tables.idle import no_use_for
from hjjunction.traffic._model.network import Network, turning_at, turning_nodes, widen
from hjjunction.traffic._routing.static_costs import Costs

_WIDER = 2.0


def move_capacities_to_ends(network: Network, costs: Costs, links: Links, notes: Notes) -> Costs:
    """For a network that has its rules and lanes. Returns the costs of the wider roads, which their ends cut back."""
    reasons = _left_alone(network, links)
    moved = [name for name in network.roads if name not in reasons]
    before = {name: road.capacity for name, road in network.roads.items()}
    for name in moved:
        widen(network, name, _WIDER)
    # Merges share by capacity, which is still that of the files.
    for node in {network.roads[name].to_node: None for name in reasons}:
        incoming, turns = network.incoming(node), turning_at(network, node).turns
        if not turns.priority and not all(name in reasons for name in incoming):
            network.set_node(node, replace(turns, priority={name: before[name] for name in incoming}))
    note = (
        "road[s] [has its|have their] capacity at the end, and twice the lanes, so that a queue stands on the road "
        "that lacks capacity. That is right for a street whose stop line limits it, and wrong for a lane drop."
    )
    notes.count("end_capacities", len(moved), note)
    if kept := [how_many(count, reason) for reason, count in Counter(reasons.values()).items()]:
        notes.add(f"These keep their lanes, and their capacity all along: {'; '.join(kept)}.")
    if not moved:
        no_use_for("capacity_at", since="no road has a capacity that could be moved to its end")
    return replace(costs, capacity=costs.capacity * np.where([name in reasons for name in network.roads], 1.0, _WIDER))


def _left_alone(network: Network, links: Links) -> dict[str, str]:
    """By road, what it is."""
    controlled = {node.name for node in turning_nodes(network) if node.turns.signal or node.turns.give_way}
    pockets = (turn for node in turning_nodes(network) for turn in node.turns.pockets or ())
    with_lanes = {road for road, _ in (*network.connections, *pockets)}
    found = {}
    for road, is_freeway in zip(network.roads.values(), links.is_freeway, strict=True):
        if road.capacity > UNLIMITED_CAPACITY:
            found[road.name] = "link[s] of unlimited capacity"
        elif is_freeway:
            found[road.name] = "freeway[s]"
        elif road.to_node in controlled:
            found[road.name] = "road[s] that [ends|end] at a signal or sign"
        elif road.name in with_lanes:
            found[road.name] = "road[s] with turn lanes"
    return found
