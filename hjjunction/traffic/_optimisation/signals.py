"""Splits, offsets and cycles that lower the total delay."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from heapq import nsmallest
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array, listed, one_of, positive, sequence, whole
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction._engine.running import progress_bar
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._optimisation.adjoint import MEMORY
from hjjunction.traffic._optimisation.chance import RandomDelay
from hjjunction.traffic._optimisation.descent import SignalProblem
from hjjunction.traffic._optimisation.evolution import Evolution
from hjjunction.traffic._optimisation.interlocks import warn_of_interlocks
from hjjunction.traffic._optimisation.lights import lights_of
from hjjunction.traffic._optimisation.lowered import Lowered, Settings, check_differentiable
from hjjunction.traffic._optimisation.plan import Plan, Trial, checked_demands, choose_plan
from hjjunction.traffic._optimisation.rehearsals import CAUTION, Caution, Rehearsals
from hjjunction.traffic._optimisation.scoring import choose_on_days, scoring_jobs
from hjjunction.traffic._optimisation.signal_limits import USUAL_LEAST, SignalLimits
from hjjunction.traffic._optimisation.signal_search import USUAL_STARTS, SignalSearch
from hjjunction.traffic._optimisation.timing_sheet import timing_table
from hjjunction.traffic._optimisation.timings import Slices
from hjjunction.traffic._optimisation.turning_flows import with_steady_flows, with_turning_flows
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.rules import signals
from hjjunction.traffic._run.days import seeds_of
from hjjunction.traffic._run.fluid import as_fluid
from hjjunction.traffic._run.schemes import Arrivals, check_options

USUAL_DAYS = 10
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
    scheme: Literal["density", "vehicles"] = "density",
    days: int = USUAL_DAYS,
    arrivals: Arrivals = "random",
    platoon: float = 1,
) -> Plan:
    """Find the greens and offsets of fixed-time signals, and if asked their cycle, for the least delay.

    Stages keep their order, and yellows and all-reds their times. In the fluid, the search counts the random delay too,
    and the plan is never worse than the one given, with or without that. With whole vehicles, it searches on random
    days and scores on others, and returns the plan given unless the gain is more than noise. Both hold if the plan
    given is within the limits. See :doc:`/optimisation`.

    Parameters
    ----------
    network, t_end, dx, dt
        As for `simulate`. Let the network clear before `t_end`. Only a controller's first program is timed.
        `MaxFlow` is refused, and in the fluid so are actuated signals.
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
        The number of random starts. The rest of the search grows with it, as does that on whole vehicles.
    seed : int
        The same seed gives the same plan, on any executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, a thread for each core. It is left open.
    progress : bool
        Show a progress bar.
    memory : float
        As for `gradient`, on each worker.
    scheme : {"density", "vehicles"}
        The traffic on which plans are tried. Whole vehicles suit towns.
    days : int
        For whole vehicles: the days that score the plan, at least 2, as in `~hjjunction.ensemble.replicate`.
    arrivals, platoon
        For whole vehicles, as for `simulate`.

    Raises
    ------
    InputError
        If the least greens do not fit in the cycle.
    """
    one_of(scheme, "scheme", ("density", "vehicles"))
    demands, starts, seed = checked_demands(demands), whole(starts, "starts"), whole(seed, "seed", 0)
    drawing = check_options(scheme, seed * (is_whole := scheme == "vehicles"), arrivals, platoon, dx)
    name, is_given = ("memory", memory != MEMORY) if is_whole else ("days", days != USUAL_DAYS)
    if is_given:
        raise InputError(f"{name} has no meaning for scheme={scheme!r}. Leave it out.")
    if is_whole:
        _check_fixed(checked(network), nodes)
    else:
        check_differentiable(network)
    limits = SignalLimits(network, nodes, min_green, cycle, as_flag(whole_seconds, "whole_seconds"))
    early, until = _before_changes(network, limits, t_end := positive(t_end, "t_end"))
    if is_whole:
        settings = {"t_end": t_end, "dt": dt and positive(dt, "dt"), "scheme": scheme, **drawing._asdict()}
        seeds, caution = seeds_of(seed, whole(days, "days", 2)), CAUTION if network._travel.fleet else Caution()
        with warnings_collected():  # the run that scores the plan gives those that concern the user
            rehearsals = Rehearsals(early, until, limits, drawing, demands, caution)
        search = Evolution(rehearsals, limits, starts, seed)
        warn_of_interlocks(rehearsals.interlocks, limits.lights)
        with progress_bar(search.runs + scoring_jobs(demands), progress, "run") as bar, pool_on(executor, bar) as pool:
            found = limits.timed(network, search.run(pool))
            plan = choose_on_days(network, found, limits.breach(), demands, seeds, settings, pool)
    else:
        effort = starts, seed, positive(memory, "memory"), executor, progress
        given = Trial(network, Settings(t_end, dx, dt))
        searched = given if early is network else Trial(early, Settings(until, dx, dt))
        plan = _in_the_fluid(given, searched, limits, demands, *effort)
    _warn_of_lost_logic(network, plan.network, is_whole)
    return plan


def _check_fixed(network: Network, nodes: Sequence[str] | None) -> None:
    """Plain signals that follow the traffic go on doing so, beside those that are timed."""
    timed = {node for light in lights_of(network) for node in light.nodes}
    for node, signal in signals(network).items():
        if not signal.fixed_time and node not in timed and (not timed or node in sequence(nodes or (), "nodes")):
            raise InputError(
                f"Node {node!r} has {'a max-pressure' if signal.max_pressure else 'an actuated'} signal, which has no "
                "timings to search. Give it fixed times: phases without min_green or skip, and no max_pressure."
            )


def _before_changes(network: Network, limits: SignalLimits, t_end: float) -> tuple[Network, float]:
    """The network with its first programs alone, and the time until which one of those that are timed runs."""
    ends = {name: min([*filter(None, own.programs), t_end]) for name, own in network.controllers.items()}
    if not (changing := [name for name, end in ends.items() if end < t_end]):
        return network, t_end
    early = network.copy()
    for name in changing:
        controller = network.controllers[name]
        early.set_controller(name, replace(controller, programs={0.0: controller.programs[0]}))
    timed = list(compress(limits.lights, limits.chosen))
    until = max(ends[light.name] if light.program else t_end for light in timed)
    as_if = ", as if none changed before then" * ((first := min(ends.values())) < until)
    warn(
        f"{how_many(len(changing), 'controller[s] [changes|change]')} program during the run ({listed(changing)}), "
        f"from t = {first:g}. Only first programs are timed, for the traffic until t = {until:g}{as_if}. The plan is "
        "scored on the whole run."
    )
    return early, until


def _in_the_fluid(
    given: Trial,
    searched: Trial,
    limits: SignalLimits,
    demands: tuple[float, ...],
    starts: int,
    seed: int,
    memory: float,
    executor: Any,
    progress: bool,
) -> Plan:
    """With trips, it is found on their turning flows, and scored with the trips."""
    result, settings = searched.at(1.0).result, searched.settings
    with warnings_collected():
        fluid = as_fluid(searched.network, settings.t_end)
    plain = with_turning_flows(fluid, result)
    with warnings_collected():  # the run that scores the plan gives those that concern the user
        rows = Lowered(plain, settings).signals
        chance = RandomDelay(plain, rows, result, searched.random_by_road(1.0))
        problem = SignalProblem(
            plain, settings, limits, demands, memory, Slices(limits.lights, limits.given, rows), chance
        )
        search = SignalSearch(problem, _steady(problem, result), _flow_ratios(plain, limits, result), starts, seed)
        with progress_bar(search.jobs, progress, "descent") as report, pool_on(executor, report) as pool:
            best = search.run(pool)
    trials: Any = (Trial(limits.timed(given.network, own.timings), given.settings) for own in best)
    trials = nsmallest(_FINALISTS, trials, key=lambda own: own.delay(demands))
    found = min(trials, key=lambda own: (own.delay(demands) >= given.delay(demands), own.full_delay(demands)))
    return choose_plan(given, found, limits.breach(), demands, timing_table, with_random=True)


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


def _warn_of_lost_logic(given: Network, timed: Network, runs_actuation: bool) -> None:
    def has_logic(network: Network, name: str) -> bool:
        return (program := network.controllers[name].programs[0]).actuated or program.simplified

    if lost := [name for name in given.controllers if has_logic(given, name) and not has_logic(timed, name)]:
        is_fair = runs_actuation and not any(given.controllers[name].programs[0].simplified for name in lost)
        compared = "a simple model of that logic" if is_fair else "fixed times"
        warn(
            f"{how_many(len(lost), 'controller[s] [follows|follow]')} the traffic or other logic ({listed(lost)}). The "
            f"plan has fixed times in its place, and was compared with {compared}, so its gain may be overstated."
        )
