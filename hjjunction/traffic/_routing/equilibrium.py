"""Static user equilibrium, by the bi-conjugate Frank-Wolfe method (Mitradjieva and Lindberg, 2013)."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.running import progress_bar
from hjjunction.traffic._routing.static_costs import StaticCosts, dot

USUAL_BPR = (0.15, 4.0)
FITTED_GAP = 1e-3  # for trips that are fitted to counts, each of whose runs needs its own equilibrium
LARGEST_POWER = 20.0
MOST_ITERATIONS = 250  # for a gap of 1e-4


class Loading(Protocol):
    """Loads can be averaged. `LoadLayout` says what they begin with."""

    def all_or_nothing(self, times: Array, waits: Array | None) -> Array: ...

    def charged(self, load: Array) -> float:
        """The time that its tolls and penalties are worth, which is linear in the load."""


def most_iterations(tolerance: float) -> int:
    """The gap falls about as the square of the iterations."""
    return round(MOST_ITERATIONS * min(max(1e-4 / tolerance, 1.0) ** 0.5, 100.0))


def equilibrate(
    graph: Loading,
    costs: StaticCosts,
    load: Array,
    tolerance: float,
    progress: bool,
) -> tuple[Array, float, int]:
    """Improve a load until its relative gap is within `tolerance`: (load, gap, iterations)."""
    loads = _improving_loads(graph, costs, load)
    load, first_gap = next(loads)
    gap, iterations, shown = first_gap, 0, 0
    with progress_bar(100, progress and gap > tolerance, "% of routing") as advance:
        while gap > tolerance and iterations < most_iterations(tolerance):
            (load, gap), iterations = next(loads), iterations + 1
            done = max(shown, int(100 * math.log(first_gap / max(gap, tolerance)) / math.log(first_gap / tolerance)))
            advance(done - shown)
            shown = done
    return load, gap, iterations


def _improving_loads(graph: Loading, costs: StaticCosts, load: Array) -> Iterator[tuple[Array, float]]:
    """Each load, with its relative gap."""
    earlier: list[Array] = []  # the last two targets, newest first
    step = 0.0
    while True:
        flows = costs.flows(load)
        times = costs.times(flows)
        quickest = graph.all_or_nothing(*costs.for_search(times))
        total = dot(times, flows) + graph.charged(load)
        saving = total - _cost(graph, costs, times, quickest)
        driven = dot(times - costs.penalty, flows) + graph.charged(load)
        yield load, max(saving / driven, 0.0) if driven > 0 else 0.0
        targets = [quickest, *earlier]
        weights = _conjugate_weights([costs.flows(each) - flows for each in targets], costs.slopes(flows), step)
        target = np.sum([weight * each for weight, each in zip(weights, targets, strict=True)], axis=0)
        if _cost(graph, costs, times, target) >= total:  # not downhill, so start afresh
            target, earlier = quickest, []
        step = _best_step(costs, flows, costs.flows(target) - flows, graph.charged(target) - graph.charged(load))
        load = (1 - step) * load + step * target
        earlier = [target, *earlier[:1]] if step < 1 - 1e-6 else []


def _cost(graph: Loading, costs: StaticCosts, times: Array, load: Array) -> float:
    return dot(times, costs.flows(load)) + graph.charged(load)


def _conjugate_weights(directions: list[Array], slopes: Array, step: float) -> list[float]:
    """The mix of the targets whose direction is conjugate to the last two."""

    def ratio(along: Array, above: Array, below: Array) -> float:
        denominator = dot(along * slopes, below)
        return -dot(along * slopes, above) / denominator if abs(denominator) > 1e-100 else 0.0

    weights = [1.0, 0.0, 0.0][: len(directions)]
    if len(directions) == 3:
        new, last, before = directions
        weights[2] = max(ratio(step * last + (1 - step) * before, new, before - last), 0.0)
    if len(directions) > 1:
        new, last = directions[:2]
        weights[1] = max(ratio(last, new, last) + sum(weights[2:]) * step / (1 - step), 0.0)
    return [weight / sum(weights) for weight in weights]


def _best_step(costs: StaticCosts, flows: Array, direction: Array, charges: float) -> float:
    """Where going further saves no more. With an objective, it is least there. A whole step adds the `charges`."""
    from scipy.optimize import brentq

    def derivative(step: float) -> float:
        return dot(costs.times(flows + step * direction), direction) + charges

    if derivative(1.0) <= 0:
        return 1.0
    return float(brentq(derivative, 0.0, 1.0, xtol=1e-12, disp=False)) if derivative(0.0) < 0 else 0.0
