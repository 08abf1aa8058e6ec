"""The turning fractions and inflows that trips make, on which a plan can be optimised."""

from typing import Any

import numpy as np

from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network, ruled_nodes, set_demand, turning_at, turning_nodes
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.rules import Inflow
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._results.saturation import demand_span

_NOBODY = 1e-6  # vehicles
_FEW, _BUSY = 50.0, 0.25  # vehicles, and the part of those of the busiest road
_MUCH = 0.3  # of a turning fraction


def with_turning_flows(network: Network, result: Result) -> Network:
    """A copy without trips, whose fractions are those of the whole run. A network that has none is itself."""
    if not network.trips:
        return network
    plain = network.copy()
    plain._travel.trips, plain._travel.routes, plain._travel.rerouting = [], None, None
    for node in network.nodes:
        fractions = {}
        starting = {road: float(result[road]._passage.entered.vehicles[-1]) for road in network.outgoing(node)}
        for road in network.incoming(node):
            turns = result[road]._passage.turns
            fractions[road] = _parts({turn.to: turn.joined.vehicles[-1] for turn in turns}) or {turns[0].to: 1.0}
            for turn in turns:
                if turn.to != EXIT:
                    starting[turn.to] -= turn.passed.vehicles[-1]
        inflow = _inflow(network, result, node, _parts(starting))
        plain.set_node(node, turning_at(network, node).with_flows(fractions, inflow))
    if changing := _changing(result):
        warn(
            f"The turning fractions of {how_many(len(changing), 'busy road[s]')} change much during the run "
            f"({result._record.descriptions.listed(changing)}). The search uses the whole run's, and may miss a gain. "
            "Give inflows and scheduled fractions instead."
        )
    return plain


def with_steady_flows(network: Network, result: Result, span: float) -> Network | None:
    """A copy of one without trips, whose inflows are all along those that their mean vehicle meets within a `span`.

    None if it starts with traffic, or if anything but its inflows changes with time.
    """
    nodes, timeline = list(ruled_nodes(network)), result._record.timeline
    if network.events or result.summary.initial or not all(isinstance(node, Turning) for node in nodes):
        return None
    schedules: list[Any] = list(network.meters.values())
    for node in turning_nodes(network):
        splits = [*(node.turns.fractions or {}).values(), (node.inflow and node.inflow.fractions) or {}]
        schedules += [node.turns.exit_capacity or 0.0, *(part for split in splits for part in split.values())]
    if not result.summary.demanded or not all(isinstance(own, float) for own in schedules):
        return None
    start, end = demand_span(result._record)
    times, steady = np.linspace(start, end, max(round((end - start) / span), 1) + 1), network.copy()
    for name in (node.name for node in nodes if node.inflow and node.name in timeline.inflows):
        counts = np.diff(timeline.count(timeline.inflows[name], 0.0)(times)).clip(0.0)
        beside = counts @ counts / max(counts.sum(), _NOBODY) - 1  # the others that set off in a vehicle's own span
        set_demand(steady, name, float(max(beside, counts.mean()) / (times[1] - times[0])) * network._units.long_time)
    return steady


def _changing(result: Result) -> list[str]:
    """The busy roads whose first half of the vehicles turn otherwise than the second."""
    totals, found = result._record.final_exited, []
    for name, total in zip(result, totals.tolist(), strict=True):
        if total > max(_BUSY * totals.max(), _FEW) and len((road := result[name]._passage).turns) > 1:
            middle = road.exited.time_of(total / 2)
            if max(abs(2 * turn.passed(middle) - turn.passed.vehicles[-1]) for turn in road.turns) > _MUCH * total / 2:
                found.append(name)
    return found


def _parts(vehicles: dict[str, float]) -> dict[str, float]:
    used = {way: float(count) for way, count in vehicles.items() if count > _NOBODY}
    return {way: count / sum(used.values()) for way, count in used.items()}


def _inflow(network: Network, result: Result, node: str, fractions: dict[str, float]) -> Inflow | None:
    timeline = result._record.timeline
    if node not in timeline.inflows or not fractions:
        return None
    demanded, own = timeline.count(timeline.inflows[node], 0.0), network._rule_at(node).inflow
    times = np.unique(demanded.t)
    flows = np.maximum(np.diff(demanded(times)) / np.diff(times), 0.0) * network._units.long_time
    steps = dict(zip(times.tolist(), flows.tolist(), strict=False))
    return Inflow(steps, fractions, priority=own.priority if own else None)
