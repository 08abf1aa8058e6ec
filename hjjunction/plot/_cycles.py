"""Times that a signal's cycle does not alias, and the traffic at times that were not saved."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import StabilityError, warnings_collected
from hjjunction._engine.tables import FOREVER, UNLIMITED
from hjjunction.traffic import Exit, Inflow, Network, Result, RoadResult, simulate
from hjjunction.traffic._results.curves import Count
from hjjunction.traffic._results.greens import greens_at
from hjjunction.traffic._results.vehicles.following import VehicleRoad

MOST_CYCLES = 120  # more are too narrow to draw, and their means are shown
_LEAST_IN_A_CYCLE, _MOST_TIMES = 12, 1500


class Sampling(NamedTuple):
    """Where `each` is above 1, a picture shows the mean of each so many times, which span whole cycles."""

    t: Array
    each: int

    def means(self, values: Array) -> Array:
        """Of values by time."""
        return np.asarray(values.reshape(-1, self.each, *values.shape[1:]).mean(axis=1))


def signal_cycle(result: Result) -> float | None:
    """The commonest cycle of the run's signals. That of one which follows the traffic is its mean."""
    if result._record.recorded is None:
        return None
    timeline, cycles = result._record.timeline, Counter[float]()
    for node, plans in timeline.plans.items():
        if (signal := plans[-1].signal or plans[0].signal) and signal.fixed_time:
            cycles[signal.cycle] += 1
        elif ran := [own.phases for own in greens_at(timeline, node) if own.signal and own.phases.size]:
            cycles[result.t_end / np.bincount(np.concatenate(ran)).max()] += 1
    return cycles.most_common(1)[0][0] if cycles else None


def saved_too_seldom(result: Result, cycle: float) -> bool:
    return result.t.size < 2 or bool(np.diff(result.t).max() > cycle / _LEAST_IN_A_CYCLE)


def unsaved(result: Result, t: float) -> bool:
    """Whether a signal makes it wrong to interpolate between the saved times around `t`."""
    if not 0 <= t <= result.t_end or np.isclose(result.t, t, rtol=1e-12, atol=0).any():
        return False
    cycle = signal_cycle(result)
    return cycle is not None and saved_too_seldom(result, cycle)


def sampling(result: Result, start: float, end: float) -> Sampling | None:
    """None if the saved times will do."""
    if (cycle := signal_cycle(result)) is None:
        return None
    if (end - start) / cycle > MOST_CYCLES:
        return whole_cycles(cycle, start, end, 300)
    if not saved_too_seldom(result, cycle):
        return None
    return Sampling(np.linspace(start, end, min(math.ceil((end - start) / result.dt) + 1, _MOST_TIMES)), 1)


def whole_cycles(cycle: float, start: float, end: float, most: int) -> Sampling:
    """Up to `most` means. The count of times in each is prime, so that they fall on all parts of the cycle."""
    cycles = math.floor((end - start) / cycle)
    width, each = math.ceil(cycles / most), 61
    each += 6 * (width % each == 0)
    return Sampling(start + (np.arange(cycles // width * each, dtype=np.float64) + 0.5) * (width * cycle / each), each)


def as_drawn(road: RoadResult, t: Array | None = None) -> RoadResult:
    """The road at the saved times or at `t`, with the vehicles of its bays and pockets in its density."""
    if isinstance(road, VehicleRoad):
        return road._at(road.t if t is None else t)
    if t is None:
        return road._pooled(road._passage) if road._keeps_vehicles else road
    return _run_again(road, t)._pooled(road._passage)


def _run_again(road: RoadResult, t: Array) -> RoadResult:
    """The counts at its ends are known at every step, and with its own state and events they settle all between."""
    passage, record, network = road._passage, road._record, Network(road._record.units.name)
    density = np.clip(record.initial_density[road._cells], 0.0, road.lanes * road.diagram.jam_density)
    network.add_road(road.name, "in", "out", road.length, road.diagram, road.lanes, density)
    network.set_capacity_drop(road.name, road.capacity_drop)
    network.set_node("in", Inflow(_flows(passage.entered, record.units.long_time)))
    if passage.held.values.any():
        network.set_node("out", Exit(_flows(passage.left_cells, record.units.long_time)))
    for own in passage.restrictions:
        limits: dict[str, Any] = {"capacity": own.capacity, "speed_limit": own.speed_limit}
        network.add_event(
            road.name,
            start=own.start,
            end=None if own.end == FOREVER else own.end,
            stretch=(road.faces[own.first_cell], road.faces[own.stop_cell]),
            lanes_closed=own.lanes_closed,
            **{name: limit for name, limit in limits.items() if limit < UNLIMITED},
        )
    with warnings_collected():
        try:
            return simulate(network, record.t_end, passage.width, record.dt, save_at=t, threads=1)[road.name]
        except StabilityError:  # it took steps of its own
            return simulate(network, record.t_end, passage.width, save_at=t, threads=1)[road.name]


def _flows(count: Count, hour: float) -> dict[float, float]:
    t = np.unique(count.t)
    return dict(zip(t[:-1].tolist(), np.maximum(np.diff(count(t)) / np.diff(t) * hour, 0.0).tolist(), strict=True))
