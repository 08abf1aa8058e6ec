"""A log as the counts and the greens of a timeline."""

from typing import Any

import numpy as np

from hjjunction._engine.tables import FOREVER, NONE, records
from hjjunction._kernels.road.records import RoadTrace
from hjjunction.traffic._lowering.recording import ROAD_TRACES
from hjjunction.traffic._results.curves import Count
from hjjunction.traffic._results.timeline import MOVEMENT, Timeline
from hjjunction.traffic._results.vehicles.single_file import in_order
from hjjunction.traffic._results.vehicles.visits import Visits

INSTANT = 1e-10  # of a run's length: the time in which a count rises by one vehicle


class Steps(Timeline):
    """A count has a corner for each vehicle, and is level between them."""

    def count(self, trace: int, slack: float) -> Count:
        t, after = self.corners(trace)
        rises = np.maximum(t - INSTANT * self.t_end, np.append(0.0, t[:-1]))
        levels = np.append(0.0, after).repeat(2)
        return Count(np.concatenate([[0.0], np.stack([rises, t], axis=1).ravel(), [self.t_end]]), levels, slack)


def signals_only(visits: Visits) -> Timeline:
    """All that greens need, which takes far less time to make."""
    return _timeline(visits, [], 0, records(MOVEMENT, 0), {})


def timeline_of(visits: Visits) -> Timeline:
    log, roads, listed = visits.log, visits.lengths.size, visits.listed_turns
    on_road, first = ~visits.at_origin, ROAD_TRACES * roads
    left, waits = on_road & (visits.leave < np.inf), np.flatnonzero(visits.at_origin)
    nodes, node = np.unique(log.vehicles["node"][visits.vehicle[waits]], return_inverse=True)
    first_inflow, admitted = first + listed.size, visits.leave[waits] < np.inf
    traces = [
        (ROAD_TRACES * visits.road[visits.came_in] + int(RoadTrace.ENTERED), visits.enter[visits.came_in]),
        (ROAD_TRACES * visits.road[left] + int(RoadTrace.EXITED), visits.leave[left]),
        (first + listed.searchsorted(visits.turn[left]), visits.leave[left]),
        (first_inflow + 2 * node, visits.enter[waits]),
        (first_inflow + 2 * node[admitted] + 1, visits.leave[waits][admitted]),
    ]
    turns, unset = log.turns[listed], {"joined": NONE, "gaps": NONE, "kept_since": FOREVER}
    passed = first + np.arange(listed.size)
    movements = records(MOVEMENT, listed.size, road=turns["road"], to=turns["to"], passed=passed, **unset)
    inflows = {log.nodes[own]: first_inflow + 2 * place for place, own in enumerate(nodes.tolist())}
    return _timeline(visits, traces, first_inflow + 2 * nodes.size, movements, inflows)


def _timeline(visits: Visits, counts: list[Any], first_log: int, movements: Any, inflows: dict[str, int]) -> Timeline:
    log, switches = visits.log, visits.log.switches
    trace, times = (
        np.concatenate(own) for own in zip(*counts, (first_log + switches["program"], switches["time"]), strict=True)
    )
    order = times.argsort(kind="stable")
    order = order[in_order(trace[order])]
    programs = max((plan.log for plans in log.plans.values() for plan in plans), default=NONE) + 1
    sizes = np.bincount(trace, minlength=first_log + programs)
    starts = np.append(0, sizes.cumsum())
    values = (np.arange(trace.size) + 1 - starts[trace[order]]) * log.platoon
    values[starts[first_log] :] = switches["stage"][order[starts[first_log] :] - starts[first_log]]
    plans = {
        node: [plan if plan.log == NONE else plan._replace(log=first_log + plan.log) for plan in own]
        for node, own in log.plans.items()
    }
    stops, totals = log.stops.tolist(), np.asarray(sizes * log.platoon)
    return Steps(log.t_end, 1.0, starts, totals, times[order], values, movements, inflows, {}, [], stops, plans)
