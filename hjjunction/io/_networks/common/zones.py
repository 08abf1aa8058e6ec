"""Where trips start and end, and whether routes may pass there."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import agreed, how_many
from hjjunction.io._networks.common.demand import Demand, Ids
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.graph import RouteGraph
from hjjunction.traffic._routing.trips import Trips, gather_trips

_MOST_STRANDED = 0.05  # of the trips; with more, the nodes that were inferred are no centroids
_ALLOW, _BAR = "through_zones=True (--through-zones)", "through_zones=False (--no-through-zones)"


@dataclass(frozen=True)
class Centroids:
    """The nodes that no route passes, by the files' convention. `why` says which they are, or why there are none."""

    nodes: Collection[str] = ()
    why: str = ""
    stated: bool = True  # and not only inferred from how the nodes are numbered


def zone_nodes(
    demand: Demand, zones: Mapping[str, Sequence[str]], nodes: set[str], ids: Ids | None, notes: Notes
) -> dict[str, list[str]]:
    """The nodes that each of the table's ids may stand for."""
    used = {*demand.origins, *demand.destinations}
    if meaning_of_ids(demand, zones, nodes, ids, notes) == "nodes":
        return {node: [node] for node in sorted(nodes)}
    members = {zone: [node for node in own if node in nodes] for zone, own in zones.items()}
    wide = sum(len(members[zone]) > 1 for zone in used.intersection(zones))
    notes.tell(wide, "zone[s] [has|have] several nodes. A trip uses those that make it quickest.")
    return members


def meaning_of_ids(
    demand: Demand, zones: Mapping[str, Sequence[str]], nodes: set[str], ids: Ids | None, notes: Notes
) -> Ids:
    """The user's `ids`, or what the header says, unless it explains nothing. Else whichever explains more of them."""
    if ids == "zones" and not zones:
        raise InputError(f"{option('demand_ids')} is 'zones', but the network has only nodes. Leave the option out.")
    if ids:
        return ids
    used = {*demand.origins, *demand.destinations}
    named, as_nodes = used.intersection(zones), len(used & nodes)
    if not named or (demand.ids == "nodes" and as_nodes):
        meaning: Ids = "nodes"
    elif demand.ids == "zones" and sum(zone in zones[zone] for zone in named) <= 0.9 * len(named):
        meaning = "zones"
    else:  # where zones have the ids of their nodes, a header may call nodes zones
        meaning = "zones" if len(named) >= as_nodes else "nodes"
    same = all(list(zones[zone]) == [zone] for zone in named)
    open_question = as_nodes if meaning == "nodes" else not same and as_nodes == len(used)
    if zones and meaning != demand.ids and (open_question or demand.ids):
        overrule = f" To overrule this, set {option('demand_ids')}." if named and as_nodes else ""
        (notes.add if meaning == "zones" and not demand.ids else notes.alert)(
            f"The demand's {len(used):,} ids were read as {meaning}: {as_nodes:,} name a node, and {len(named):,} a "
            f"zone.{overrule}"
        )
    return meaning


def known_trips(
    demand: Demand, counts: Array, zones: Mapping[str, Sequence[str]], times: Array | None, notes: Notes
) -> Trips:
    keep = np.array([o in zones and d in zones for o, d in zip(demand.origins, demand.destinations, strict=True)])
    if not keep.all():
        row = int(keep.argmin())
        name = demand.destinations[row] if demand.origins[row] in zones else demand.origins[row]
        problem = f"{demand.where(row)}: {name!r} is not a zone or node of the roads"
        if not keep.any():
            raise InputError(f"{problem}, and no row names two that are. They have ids such as {listed(zones)}.")
        lost = notes.counts["trips_unknown_zone"] = float(counts[~keep].sum())
        notes.alert(f"{problem}. The {lost:,.6g} trips of {how_many((~keep).sum(), 'such row[s]')} were left out.")
    rows = np.flatnonzero(keep).tolist()
    origins, destinations = [demand.origins[r] for r in rows], [demand.destinations[r] for r in rows]
    classes = list(compress(demand.classes, keep))
    return gather_trips(origins, destinations, counts[keep], zones, None if times is None else times[keep], classes)


def closed_nodes(
    network: Network, trips: Trips, centroids: Centroids, banned: Collection[Turn], through: bool | None, notes: Notes
) -> set[str]:
    """The nodes that no route may pass. `through` is the user's word on it."""
    closed, name = set(network.nodes).intersection(centroids.nodes), option("through_zones")
    ends = {node for zone in trips.zones for node in zone}
    if through:
        notes.add(f"Routes may pass through zones, from {name}.")
        return set()
    if through is not None:
        closed = closed or ends
        claim = f"No route passes the {how_many(len(closed), 'node[s]')} of zones, from {name}."
    elif closed and len(closed) < len(network.nodes):
        claim = f"No route passes the {how_many(len(closed), f'node[s] that {centroids.why}')}."
    else:
        if closed or (ends and centroids.why):
            cause = "every node is a centroid" if closed else agreed(0, centroids.why)
            notes.add(f"Routes may pass through zones, since {cause}. To bar that, set {_BAR}.")
        return set()
    stranded = _stranded(network, trips, banned, closed)
    if through is None and not centroids.stated and stranded > _MOST_STRANDED * trips.counts.sum():
        notes.alert(f"Routes may pass through zones, since {stranded:,.6g} trips have no other way. Or set {_BAR}.")
        return set()
    if stranded:
        notes.alert(f"{claim} So {stranded:,.6g} trips have no path. To let them pass, set {_ALLOW}.")
    else:
        notes.add(claim if through is not None else f"{claim} To allow it, set {_ALLOW}.")
    notes.counts["centroids"] = len(closed)
    return closed


def _stranded(network: Network, trips: Trips, banned: Collection[Turn], closed: Collection[str]) -> float:
    """The trips that have a path only through the closed nodes."""
    cut_off = ~has_path(network, trips, banned, closed)
    return float(trips.counts[cut_off & has_path(network, trips, banned, ())].sum()) if cut_off.any() else 0.0


def has_path(network: Network, trips: Trips, banned: Collection[Turn], closed: Collection[str]) -> NDArray[np.bool_]:
    graph = RouteGraph(network, trips, banned, closed)
    graph.expect_searches(1)
    graph.all_or_nothing(np.ones(len(network.roads)))
    return graph.has_path
