"""Roads whose traffic stands although it has room to go on, and no closure holds it: the heads of other standstills."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction._kernels.road.records import RoadTrace
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.recording import ROAD_TRACES
from hjjunction.traffic._lowering.restrictions import in_force, zones_of
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._lowering.state import RoadState
from hjjunction.traffic._model.nodes import Boundary, Sharing
from hjjunction.traffic._results.timeline import Timeline
from hjjunction.traffic._run import rings

_TRICKLE = 0.01  # of a capacity, or of a vehicle


def lasting_steps(grid: RoadGrid) -> int:
    """Five minutes."""
    return 5 * rings.steps_between_checks(grid)


def one_vehicle(grid: RoadGrid, tables: RoadTables) -> Array:
    """By link. Without units a vehicle means nothing, so it is what the road's capacity carries in about a second."""
    return np.asarray(tables.capacities * lasting_steps(grid) * grid.dt / 300)


def exited(state: RoadState) -> Array:
    return np.asarray(state.links["left_cells"] - state.links["in_bays"])


def note_counts(state: RoadState) -> None:
    """At the start of the run's last stretch."""
    state.exited_before, state.tallies_before = exited(state), state.recording.tallies.copy()


class Stuck(NamedTuple):
    """Turns whose vehicles stand in a bay or a pocket, though the rest of their road may flow."""

    link: NDArray[np.int64]
    passed: NDArray[np.int64]  # traces
    joined: NDArray[np.int64]

    def still(self, grid: RoadGrid, tables: RoadTables, before: Array, state: RoadState) -> "Stuck":
        """Those that nobody has left since the traces had these tallies. Later traces began at zero."""
        gains = state.recording.tallies.copy()
        gains[: before.size] -= before
        is_still = gains[self.passed] < _TRICKLE * one_vehicle(grid, tables)[self.link]
        return Stuck._make(column[is_still] for column in self)


def stuck_turns(grid: RoadGrid, tables: RoadTables, state: RoadState) -> Stuck:
    """Since the state noted its counts."""
    turns, crossings = tables.nodes.turns, tables.nodes.crossings
    crossing = tables.nodes.records["crossing"][turns.node]
    kept = (crossing != NONE) & (state.links["in_bays"][tables.link_of_road[turns.road]] > 0)
    link, number, own = (
        tables.link_of_road[turns.road[kept]],
        turns.number[kept],
        crossings.crossings.array[crossing[kept]],
    )
    waits = state.stock.array[own["bays"] + number] > one_vehicle(grid, tables)[link]
    traces = crossings.turns.array[(own["turns"] + number)[waits]]
    return Stuck(link[waits], traces["passed"], traces["joined"]).still(grid, tables, state.tallies_before, state)


def is_still(grid: RoadGrid, tables: RoadTables, before: Array, state: RoadState) -> NDArray[np.bool_]:
    """By link, whether nobody has left it since so many had."""
    return exited(state) - before < _TRICKLE * one_vehicle(grid, tables)


def heads(grid: RoadGrid, tables: RoadTables, state: RoadState, since: float, stuck: Stuck) -> NDArray[np.intp]:
    """The links that nobody has left since that time, when the state noted its counts, or that have a stuck turn."""
    links, vehicle = state.links, one_vehicle(grid, tables)
    is_shut = links["last_open"] <= since
    standing = is_still(grid, tables, state.exited_before, state)
    standing &= (links["wanted"] > _TRICKLE * tables.capacities) | (links["in_bays"] > _TRICKLE * vehicle)
    standing &= is_shut | (tables.initial_vehicles[tables.links["road"]] + links["entered"] - exited(state) > vehicle)
    standing[stuck.link] = True
    if not standing.any():
        return np.zeros(0, np.intp)
    is_shut[_closed_entrances(grid, tables)] = True
    sources, targets = (np.array(ends, np.intp) for ends in rings.feeds(tables, state, np.where(standing, 0, np.inf)))
    standing[sources[is_shut[targets]]] = False
    return np.flatnonzero(standing & ~_closed_ends(grid, tables, state, standing))


def _closed_entrances(grid: RoadGrid, tables: RoadTables) -> list[int]:
    t, closed = tables.common.t_end, []
    for link, road in zip(tables.link_of_road.tolist(), grid.roads, strict=True):
        if own := [item for item in tables.equipment.restrictions.get(road.name, ()) if item.start < t <= item.end]:
            first, _, active = zones_of(own)[0]
            _, capacity, _, barred = in_force(active, road.diagram, road.lanes, first)
            if first == 0 and (barred or capacity < _TRICKLE * road.capacity):
                closed.append(link)
    return closed


def _closed_ends(grid: RoadGrid, tables: RoadTables, state: RoadState, wanted: Any) -> NDArray[np.bool_]:
    """By a meter, an event, an exit or a boundary. At a node of shares, one closed road stops them all."""
    trickle, turns = _TRICKLE * tables.capacities, tables.nodes.turns
    closed: NDArray[np.bool_] = (tables.links["equipment"] != NONE) & (state.links["stop_line"] < trickle)
    leaving, exits = tables.link_of_road[turns.road[turns.to == NONE]], turns.node[turns.to == NONE]
    closed[leaving] |= state.nodes["exit_capacity"][exits] < trickle[leaving]
    link_of = dict(zip(grid.network.roads, tables.link_of_road.tolist(), strict=True))
    for link in np.flatnonzero(wanted).tolist():
        node = grid.network._rule_at(grid.roads[tables.links["road"][link]].to_node)
        together = [link_of[road] for road in node.incoming] if isinstance(node, Sharing) else []
        closed[link] |= isinstance(node, Boundary) or closed[together].any()
    return closed


def first_times(
    grid: RoadGrid, tables: RoadTables, timeline: Timeline, links: NDArray[np.intp], stuck: Stuck
) -> dict[int, float]:
    """From when each of these heads has stood: that of its stuck turns, if it has any."""
    of_turns = _stuck_since(grid, tables, timeline, stuck)
    return {
        link: of_turns[link] if link in of_turns else _standing_since(grid, tables, timeline, link)
        for link in links.tolist()
    }


def _standing_since(grid: RoadGrid, tables: RoadTables, timeline: Timeline, link: int) -> float:
    """When the last vehicle left, or the first that never did could have come to the road's end, if that is later."""
    index, slack = int(tables.links["road"][link]), _TRICKLE * one_vehicle(grid, tables)[link]
    came, left = (timeline.count(ROAD_TRACES * index + end, 0.0) for end in (RoadTrace.ENTERED, RoadTrace.EXITED))
    last = float(left.time_of(np.array([max(left.vehicles[-1] - slack, 0.0)]))[0]) if left.vehicles[-1] > slack else 0.0
    if (ahead := left.vehicles[-1] + slack - tables.initial_vehicles[index]) <= 0:
        return last
    drive = grid.lengths[index] / (grid.roads[index].diagram.free_speed * grid.network._units.speed_factor)
    return min(max(last, float(came.time_of(np.array([ahead]))[0] + drive)), timeline.t_end)


def _stuck_since(grid: RoadGrid, tables: RoadTables, timeline: Timeline, stuck: Stuck) -> dict[int, float]:
    """By link: when the last vehicle left a stuck turn, or the first that never did came to it, if that is later."""
    found, slacks = dict[int, float](), _TRICKLE * one_vehicle(grid, tables)
    for link, passed, joined in zip(*(column.tolist() for column in stuck), strict=True):
        left, came = timeline.count(passed, 0.0), timeline.count(joined, 0.0)
        times = left.time_of(left.vehicles[-1] - slacks[link]), came.time_of(left.vehicles[-1] + slacks[link])
        found[link] = min(max(0.0, *map(float, times)), found.get(link, timeline.t_end))
    return found
