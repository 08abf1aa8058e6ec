"""Splits, offsets and cycles that lower the total delay."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from heapq import nsmallest
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array, listed, positive, whole
from hjjunction._base.errors import warn, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction._engine.running import progress_bar
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.adjoint import MEMORY
from hjjunction.traffic._optimisation.chance import RandomDelay
from hjjunction.traffic._optimisation.descent import SignalProblem
from hjjunction.traffic._optimisation.lowered import Lowered, Settings, check_differentiable
from hjjunction.traffic._optimisation.plan import Plan, Trial, checked_demands, choose_plan
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._optimisation.signal_search import USUAL_STARTS, SignalSearch
from hjjunction.traffic._optimisation.timing_sheet import timing_table
from hjjunction.traffic._optimisation.timings import Slices
from hjjunction.traffic._optimisation.turning_flows import with_steady_flows, with_turning_flows
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._run.fluid import as_fluid

_CYCLES_IN_A_WINDOW = 6
_FINALISTS = 3  # plans whose random delay is worked out


def optimise_signals(
    network: Network,
    t_end: float,
    dx: float | None = None,
    dt: float | None = None,
    *,
    min_green: float | Mapping[str, ArrayLike] = USUAL_LEAST,
    cycle: float | tuple[float, float] | None = None,
    whole_seconds: bool = False,
    nodes: Sequence[str] | None = None,
    demands: Sequence[float] = (1.0,),
    starts: int = USUAL_STARTS,
    seed: int = 0,
    executor: Executor | Any = None,
    progress: bool = False,
    memory: float = MEMORY,
) -> Plan:
    """Find the greens and offsets of fixed-time signals, and if asked their cycle, for the least delay.

    Stages keep their order, and yellows and all-reds their times. The search counts the random delay too. The plan is
    never worse than the one given, with or without that, if the one given is within the limits.
    With trips, it is found on their turning flows, and scored with the trips. See :doc:`/optimisation`.

    Parameters
    ----------
    network, t_end, dx, dt
        As for `simulate`. Let the network clear before `t_end`. Actuated signals, a change of program during
        the run and `MaxFlow` are refused.
    min_green : float or dict
        The least green (s); or by node, one or one for each phase or stage. By default a controller's stage may be as
        short as its ``min_duration``, or as it is now. A value that is given holds for those stages too.
    cycle : float or (float, float), optional
        One cycle (s) for all, or the range in which to find it. By default each signal keeps its own.
    whole_seconds : bool
        Give offsets, greens and a cycle that is found in whole seconds. A controller always gets those.
    nodes : sequence of str, optional
        The signals to time, by their nodes or their controllers; by default all.
    demands : sequence of float
        Factors on the demand. It is the mean delay over them that is lowered.
    starts : int
        The number of random starts. The rest of the search grows with it.
    seed : int
        The same seed gives the same plan, on any executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, a thread for each core. It is left open.
    progress : bool
        Show a progress bar.
    memory : float
        As for `gradient`, on each worker.

    Raises
    ------
    InputError
        If the least greens do not fit in the cycle.
    """
    check_differentiable(network)
    settings, demands = Settings(t_end, dx, dt), checked_demands(demands)
    starts, seed, memory = whole(starts, "starts"), whole(seed, "seed", 0), positive(memory, "memory")
    limits = SignalLimits(network, nodes, min_green, cycle, as_flag(whole_seconds, "whole_seconds"))
    given = Trial(network, settings)
    result = given.at(1.0).result
    with warnings_collected():
        fluid = as_fluid(network, t_end)
    plain = with_turning_flows(fluid, result)
    with warnings_collected():  # the run that scores the plan gives those that concern the user
        rows = Lowered(plain, settings).signals
        chance = RandomDelay(plain, rows, result, given.random_by_road(1.0))
        problem = SignalProblem(
            plain, settings, limits, demands, memory, Slices(limits.lights, limits.given, rows), chance
        )
        search = SignalSearch(problem, _steady(problem, result), _flow_ratios(plain, limits, result), starts, seed)
        with progress_bar(search.jobs, progress, "descent") as report, pool_on(executor, report) as pool:
            best = search.run(pool)
    trials: Any = (Trial(limits.timed(network, own.timings), settings) for own in best)
    trials = nsmallest(_FINALISTS, trials, key=lambda own: own.delay(demands))
    found = min(trials, key=lambda own: (own.delay(demands) >= given.delay(demands), own.full_delay(demands)))
    plan = choose_plan(given, found, limits.breach(), demands, timing_table, with_random=True)
    _warn_of_lost_logic(network, plan.network)
    return plan


def _steady(problem: SignalProblem, result: Result) -> SignalProblem | None:
    """A few cycles of steady demand, after the time that the mean trip takes, if that is much less than the run."""
    limits, summary = problem.limits, result.summary
    trip = (summary.total_travel_time - summary.total_delay) / max(summary.demanded, 1e-100)
    window = trip + _CYCLES_IN_A_WINDOW * float(limits.cycles_at(limits.cycles and sum(limits.cycles) / 2).max())
    if 2 * window > problem.settings.t_end:
        return None
    if (network := with_steady_flows(problem.network, result, window / 2)) is None:
        return None
    return replace(problem, network=network, settings=problem.settings._replace(t_end=window), window=window)


def _flow_ratios(network: Network, limits: SignalLimits, result: Result) -> Array:
    """Webster's y for each stage, up to a factor: the greatest of its roads' flows, over their capacity.

    A turn that has several green stages counts in part for each.
    """
    ratios = np.zeros(limits.free.shape)
    for row, light in zip(ratios, limits.lights, strict=True):
        greens = Counter(turn for own in compress(light.moving, light.is_green) for turn in own)
        for index, moving in enumerate(light.moving):
            loads = defaultdict[str, float](float)
            for road, way in sorted(moving & greens.keys()):
                if turn := result[road]._passage.turn(way):
                    loads[road] += turn.joined.vehicles[-1] / greens[road, way] / network.roads[road].capacity
            row[index] = max(loads.values(), default=0.0)
    return ratios


def _warn_of_lost_logic(given: Network, timed: Network) -> None:
    def has_logic(network: Network, name: str) -> bool:
        return (program := network.controllers[name].programs[0]).actuated or program.simplified

    if lost := [name for name in given.controllers if has_logic(given, name) and not has_logic(timed, name)]:
        warn(
            f"{how_many(len(lost), 'controller[s] [follows|follow]')} the traffic or other logic ({listed(lost)}). The "
            "plan has fixed times in its place, and was compared with fixed times, so its gain may be overstated."
        )
