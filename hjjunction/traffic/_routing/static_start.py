"""The static equilibrium of a network's own trips, from which the dynamic one starts."""

from collections import defaultdict

import numpy as np

from hjjunction._base.profiles import common_steps, steps_of
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.assignment import bpr_costs, route
from hjjunction.traffic._routing.equilibrium import USUAL_BPR
from hjjunction.traffic._routing.trips import Departures, gather_trips

_GAP, _ROUGH_GAP, _MANY_PAIRS = 1e-3, 2e-2, 200_000  # for so many, a close start would cost more than it saves
_SAMPLES = 240  # of a callable


def start_from_static(network: Network, t_end: float, threads: int) -> None:
    """Give the network those routes, and share its trips out between the nodes of their zones."""
    travel = network._travel
    rows = [trips for trips in travel.trips if trips.route is None]
    profiles = {id(trips.profile): trips.profile for trips in rows}
    starts, flows = common_steps([steps_of(profile, t_end, _SAMPLES) for profile in profiles.values()])
    starts, flows = starts[starts < t_end], np.maximum(flows[starts < t_end], 0.0) / network._units.long_time
    numbers, spans = {key: number for number, key in enumerate(profiles)}, np.diff(starts, append=t_end)
    profile, scale = np.array([numbers[id(trips.profile)] for trips in rows]), np.array([own.scale for own in rows])
    counts, units = (spans @ flows)[profile] * scale, scale * list(map(travel.pce_of, rows))
    rates = flows @ np.bincount(profile, units)
    if not counts.sum() > 0:
        return
    shares = dict(zip(starts.tolist(), (rates / (spans @ rates)).tolist(), strict=True))
    departures = Departures(shares | {t_end: 0.0}, float(spans[rates > 0].sum()))
    zones = {name: travel.members(name) for trips in rows for name in trips[:2]}
    ends = [own.origin for own in rows], [own.destination for own in rows]
    trips = gather_trips(*ends, counts, zones, classes=[own.vehicle_class for own in rows] if travel.classes else ())
    costs = bpr_costs(network, USUAL_BPR)
    gap = _ROUGH_GAP if trips.counts.size > _MANY_PAIRS else _GAP
    routed = route(network, trips, costs, departures, "equilibrium", (), (), gap, False, threads).network
    starting: dict[tuple[str, str, str | None], dict[str, float]] = defaultdict(dict)
    for own in routed._travel.trips:
        if own.start is not None:
            starting[own.origin, own.destination, own.vehicle_class][own.start] = own.scale
    travel.routes, given, travel.trips = routed._travel.routes, travel.trips, []
    for own in given:
        nodes = starting.get((own.origin, own.destination, own.vehicle_class))
        if nodes and not own.route and not own.start:
            total = sum(nodes.values())
            travel.trips += [own._replace(start=node, scale=own.scale * part / total) for node, part in nodes.items()]
        else:
            travel.trips.append(own)
