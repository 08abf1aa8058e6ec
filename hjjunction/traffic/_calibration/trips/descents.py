"""Two searches for the trips, each of which solves for them, runs them, and corrects its routes and times.

A queue lowers the counts behind it, so a search that only follows the counts may raise the demand until the network
jams. The *light* descent therefore keeps within the capacities. The *free* one does not, and the runs decide.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warnings_collected
from hjjunction.traffic._calibration.trips.capacities import Capacities
from hjjunction.traffic._calibration.trips.counts import as_simulated
from hjjunction.traffic._calibration.trips.factors import Factors, Limits, robust
from hjjunction.traffic._calibration.trips.paths import Gauges, Paths, Times
from hjjunction.traffic._calibration.trips.priors import Prior
from hjjunction.traffic._calibration.trips.routers import Routed, Router
from hjjunction.traffic._calibration.trips.typical import typical_flows
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.pooling.flows import Flows
from hjjunction.traffic._routing.pooling.pool import pooled
from hjjunction.traffic._routing.quickest import Prices
from hjjunction.traffic._routing.rules import signals

LIGHT_RUNS, FREE_RUNS = 4, 5
_SPEED_ERROR = 0.15  # the standard deviation of a speed's logarithm
_SLOW = 0.7  # of the free speed; a measured speed below it is a queue's
_LONG_WAIT = 120.0  # s; a simulated delay above it is a queue's that does not clear
_LOWERED = 0.7  # of a road's load; one run lowers its capacity no further
_BENEFIT = 2.0  # of a lane group's capacity, which is only an estimate, until a run shows a queue there
_WORSE = 1.1  # times the best cost of a descent, at which it has gone astray
_FAR_ABOVE = 1.1  # times a capacity, beside the noise of a count
_GAIN = 0.03  # of the cost; a run that promises less is not made


class Unseen(InputError):
    """The counts see none of the trips."""


class Trial(NamedTuple):
    """`cost` is the run's misfit plus the distance from the prior."""

    unknowns: Array
    trips: Array  # by way and interval
    routed: Routed
    result: Result
    cost: float
    expected: float  # what the cost would have been, had the run done as the matrix said
    warnings: list[str]


class Search:
    def __init__(
        self,
        network: Network,
        counts: pd.DataFrame,
        prior: Prior,
        router: Router,
        edges: Array,
        run: Callable[[Network], Result],
    ) -> None:
        self._network, self._counts, self._router, self._edges, self._run = network, counts, router, edges, run
        legs, t_end = router.legs, max(edges[-1], counts["end"].max())
        self._gauges = Gauges(counts, legs)
        self._lengths = np.array([road.length for road in network.roads.values()]) / network._units.speed_factor
        self._empty = Times.steady(Prices(pooled(network, flows=Flows()), legs).free_times, t_end)
        self._measured = self._empty.as_measured(counts, legs, self._lengths)
        self.first_paths = router.paths(prior.trips / prior.trips.mean(), when_empty=True)
        trips, counted = prior.trips[router.pair] * router.share[:, None], counts["count"].to_numpy()
        seen = self.first_paths.matrix(self._gauges, self._empty, edges)[0] @ trips.ravel()
        known = (seen > 0) & ~np.isnan(counted)
        scale = counted[known].sum() / seen[known].sum() if known.any() else 0.0
        trips *= scale
        typical = (
            None
            if prior.is_table
            else typical_flows(network, counts, scale * seen, self.first_paths, trips.sum(axis=1))
        )
        self._factors = Factors(prior, router.pair, trips, self._passable(trips), typical)
        self._has_scale, self.is_held_back, self.has_queues = scale > 0, False, self._queues is not None

    def _passable(self, trips: Array) -> Array:
        """The counts, but a road's capacity in place of one that is far above it, which could only invent a queue."""
        network, counts = self._network, self._counts
        of_roads = self.capacities(self.first_paths.loads() @ trips.sum(axis=1)).of_roads
        most = of_roads[counts["road"].map(self._router.legs.road_number)] * (counts["end"] - counts["start"])
        may_stretch = {node for node, signal in signals(network).items() if not signal.fixed_time}
        is_known = np.array([network.roads[road].to_node not in may_stretch for road in counts["road"]])
        is_over = is_known & (counts["count"] > _FAR_ABOVE * most + 3 * np.sqrt(most))
        return np.asarray(np.where(is_over, most, counts["count"]))

    def missed(self, paths: Paths) -> pd.DataFrame:
        """The counts of vehicles that no route passes."""
        used = np.asarray(paths.loads().sum(axis=1)).ravel()[self._gauges.number >= 0]
        is_passed = self._gauges.rows @ used.repeat(self._gauges.edges.size - 1) > 0
        return self._counts.iloc[np.flatnonzero(~is_passed & (self._counts["count"] > 0))]

    def capacities(self, vehicles: Array) -> Capacities:
        return Capacities(self._network, self._router.legs, vehicles, self._edges[-1])

    def descend(self, report: Callable[[int], object]) -> dict[str, Trial]:
        """The best run of each descent."""
        if not self._has_scale:
            raise Unseen(
                "No route passes a road on which vehicles were counted, so the counts say nothing of the trips. Give "
                "a prior whose trips use those roads."
            )
        factors, self._report = self._factors, report
        paths = self._router.paths(factors.trips(factors.start))
        first, meets = paths.matrix(self._gauges, self._measured, self._edges, self._queues)
        light = self._light(paths, first, meets)
        unlimited = factors.solve(first, light[0].unknowns)
        lightest = min(light, key=_cost)
        self.is_held_back = not _is_near(light[0].expected, self._expected(first, unlimited))
        free = self._free(self._trial(first, unlimited) if self.is_held_back else lightest)
        report(LIGHT_RUNS + FREE_RUNS - len(light) - len(free) + (not self.is_held_back))
        return {"light": lightest, "free": min(free, key=_cost)}

    def _light(self, paths: Paths, matrix: Any, meets: Array) -> list[Trial]:
        trials, unknowns, parts = list[Trial](), self._factors.start, np.full(self._router.legs.roads, _BENEFIT)
        while len(trials) < LIGHT_RUNS and not (trials and self._is_done(trials)):
            paths = trials[-1].routed.paths if trials else paths
            loads = paths.loads()
            capacities = self.capacities((vehicles := loads @ self._factors.trips(unknowns)).sum(axis=1))
            if trials:
                own, meets = paths.matrix(self._gauges, self._measured, self._edges, self._queues)
                matrix, flows = (matrix + own) / 2, vehicles / np.diff(self._edges)
                parts = np.minimum(parts, self._discharged(trials[-1].result, flows, capacities))
            own = np.append(np.minimum(parts, 1.0), parts[capacities.road[parts.size :]])
            saturation = csr_matrix(capacities.saturation.multiply(1 / own[:, None])) @ loads
            unknowns = self._factors.solve(matrix, unknowns, Limits(saturation, (1 - meets) / np.diff(self._edges)))
            trials.append(self._trial(matrix, unknowns))
        return trials

    def _free(self, start: Trial) -> list[Trial]:
        trials, matrix = [start], 0.0
        while len(trials) < FREE_RUNS and not self._is_done(trials):
            last, legs = trials[-1], self._router.legs
            times = self._empty.as_run(last.result, legs).as_measured(self._counts, legs, self._lengths)
            own = last.routed.paths.matrix(self._gauges, times, self._edges)[0]
            matrix = (own + (len(trials) - 1) * matrix) / len(trials)
            trials.append(self._trial(matrix, self._factors.solve(matrix, last.unknowns)))
        return trials

    @staticmethod
    def _is_done(trials: list[Trial]) -> bool:
        """The last run did as was expected, or as the one before it, or clearly worse than an earlier one."""
        cost = trials[-1].cost
        is_settled = any(_is_near(cost, own) for own in (trials[-1].expected, *map(_cost, trials[-2:-1])))
        return is_settled or cost > _WORSE * min(map(_cost, trials))

    def _expected(self, matrix: Any, unknowns: Array) -> float:
        factors = self._factors
        return factors.misfit(matrix @ factors.trips(unknowns).ravel()) + factors.surprise(unknowns)

    def _trial(self, matrix: Any, unknowns: Array) -> Trial:
        routed = self._router.routed(trips := self._factors.trips(unknowns))
        with warnings_collected() as said:
            vehicles, speeds = as_simulated(self._counts, result := self._run(routed.network))
        self._report(1)
        errors = np.nan_to_num(np.log(np.maximum(speeds, 1e-3) / self._counts["speed"].to_numpy())) / _SPEED_ERROR
        cost = self._factors.misfit(vehicles) + robust(errors)[0] + self._factors.surprise(unknowns)
        return Trial(unknowns, trips, routed, result, cost, self._expected(matrix, unknowns), said)

    @cached_property
    def _queues(self) -> Times | None:
        """1 where and when a measured speed shows a queue, beyond the wait for one green."""
        network, empty = self._network, self._empty.table
        cycles = {node: signal.cycle for node, signal in signals(network).items()}
        waits = self._router.legs.by_leg(np.array([cycles.get(road.to_node, 0.0) for road in network.roads.values()]))
        is_queued = self._measured.table > empty / _SLOW + waits[:, None] + 1e-9
        return Times(is_queued.astype(float), self._empty.spacing) if is_queued.any() else None

    def _discharged(self, result: Result, flows: Array, capacities: Capacities) -> Array:
        """By road, the part of its capacity that it passed as the head of a simulated queue, or else infinity."""
        legs, record, edges = self._router.legs, result._record, self._edges
        found, saturation = np.full(legs.roads, np.inf), capacities.by_road(flows)
        for index in np.flatnonzero(record.delay > record.travel_time / 3):
            road, wanted = (
                result[legs.names[index]]._passage,
                flows[slice(*legs.first_turn[index : index + 2])].sum(axis=0),
            )
            passed, backlog = np.diff(road.exited(edges)) / np.diff(edges), road.due(edges) - road.exited(edges)
            busy = (backlog[1:] > np.minimum(_LONG_WAIT * passed, 0.5 * road.jam * road.length)) & (wanted > 0)
            if busy.any() and not road.blockers:
                part = np.clip(passed[busy].max() / wanted[busy].max(), _LOWERED, 1.0)
                found[index] = part * saturation[index, busy].max()
        return np.asarray(np.maximum(found, 0.1))


def _cost(trial: Trial) -> float:
    return trial.cost


def _is_near(cost: float, other: float) -> bool:
    return abs(cost - other) < _GAIN * other + 0.05
