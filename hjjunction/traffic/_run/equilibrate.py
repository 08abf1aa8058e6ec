"""Dynamic user equilibrium: run, time the legs, move some trips to quicker turns, and run again."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from hjjunction._base.checks import Array, listed, one_of, positive, whole
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.plurals import agreed, how_many
from hjjunction._engine.running import thread_limit
from hjjunction._engine.time_grid import SaveAt
from hjjunction._engine.workers import Workers
from hjjunction._kernels.routes.expectation import Expectation
from hjjunction._kernels.routes.projection import Projection
from hjjunction._kernels.routes.search import Searcher
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.recording import budget_for
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._model.routes import Choices, Routes, ids
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results.leg_times import LegTimes, Untried
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.legs import BANNED, LegGraph
from hjjunction.traffic._routing.pooling.pool import has_lanes
from hjjunction.traffic._routing.rules import signals
from hjjunction.traffic._routing.static_start import start_from_static
from hjjunction.traffic._routing.streams import HABITUAL, Streams
from hjjunction.traffic._routing.turn_costs import TurnCosts
from hjjunction.traffic._run.density import RoadRun
from hjjunction.traffic._run.fluid import as_fluid
from hjjunction.traffic._run.schemes import Arrivals, check_options, usual_drawing
from hjjunction.traffic._run.simulate import simulate
from hjjunction.traffic._run.slowdown import displaced_queues, warn_if_slower
from hjjunction.traffic._run.vehicle_equilibrium import VehicleSearch

_FINE = 0.02  # the tolerance of the counts from which times are taken, as a part of the usual one
_FINISHED = 1e-4  # the part of the trips that may be on their way at the end
_HIDDEN = 10  # the trips' worth of time that an unfinished one may keep out of the gap
_BOLDER, _WARIER, _BOLDEST = 1.15, 0.5, 100.0  # steps grow while the gap falls, and shrink again when it does not
_PATIENCE = 30  # iterations in which the gap must fall by a tenth
_TREND = 10  # iterations whose median gap is set against that of as many before them
_STALLS = {
    "density": "Changes quicker than the interval can cause that.",
    "vehicles": "Whole vehicles leave a floor under the gap, which a smaller platoon lowers.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """The best routes that `equilibrate` found.

    Attributes
    ----------
    network : Network
        A copy with those routes. `simulate` gives the same result on it, and a scenario file holds it.
    result : Result
        Its run.
    gap : float
        The time that drivers could save by changing their route alone, as a part of the least that they could take.
        Tolls and penalties count as the time that they are worth.
    mean_time : float
        The mean time (s) of a trip, with the wait to enter. A small gap does not mean that this is small.
    gaps, mean_times : ndarray
        The same for the routes at the start, and after each iteration.
    converged : bool
        Whether the gap asked for was reached, with all trips finished.
    """

    network: Network
    result: Result
    gap: float
    mean_time: float
    gaps: Array
    mean_times: Array
    converged: bool

    def __repr__(self) -> str:
        mean = quantity(self.mean_time, self.network._units.time)
        return (
            f"<Equilibrium with a gap of {self.gap:.1e} and a mean trip of {mean}, "
            f"after {how_many(self.gaps.size - 1, 'iteration[s]')}>"
        )


class _Trial(NamedTuple):
    unfinished: float  # the part of the trips, or 0 if it is next to none
    gap: float
    mean_time: float
    overflowed: bool
    network: Network

    @property
    def rank(self) -> tuple[bool, float]:
        """The least is the best. Trials whose trips finish come first."""
        return self.unfinished > 0, self.gap + _HIDDEN * self.unfinished


class _Space(NamedTuple):
    """The work space of one thread, for one class."""

    searcher: Searcher
    of_times: Expectation
    of_costs: Expectation
    projection: Projection


def equilibrate(
    network: Network,
    t_end: float,
    dt: float | None = None,
    gap: float = 1e-3,
    iterations: int = 100,
    *,
    dx: float | None = None,
    interval: float = 60.0,
    save_at: SaveAt = None,
    threads: int | None = None,
    progress: bool = False,
    scheme: Literal["density", "vehicles"] = "density",
    seed: int = 0,
    arrivals: Arrivals | None = None,
    platoon: float | None = None,
) -> Equilibrium:
    """Find routes, by time of day, on which no trip would gain by taking another. See :doc:`/trips`.

    It starts from the network's own routes, or else from the static equilibrium. It stops with a warning if the gap
    stalls. Equilibrium is selfish, and need not lower the total delay. Roads on a locked ring may overflow.

    Parameters
    ----------
    network : Network
        With trips. Those that have a given route keep it. It is not changed.
    t_end : float
        In s. It must leave time for all trips to finish.
    dt, dx, save_at, threads
        As for `simulate`.
    gap : float
        The relative gap at which the equilibrium is taken as found.
    iterations : int
        The most to make. Each is one run.
    interval : float
        The time (s) for which each choice of turns holds. For whole vehicles, that over which roads' times are means.
    progress : bool
        Show a progress bar, with the gap and the mean trip time.
    scheme : {"density", "vehicles"}
        With whole vehicles each has its own route, and the cost follows the trips. See :doc:`/regions`.
    seed, arrivals, platoon
        The day of whole vehicles, as for `simulate`. But here the arrivals are even by default.
    """
    one_of(scheme, "scheme", ("density", "vehicles"))
    drawing = check_options(scheme, seed, arrivals, platoon, dx, usual=usual_drawing(network, "even"))
    t_end, tolerance, interval = positive(t_end, "t_end"), positive(gap, "gap"), positive(interval, "interval")
    iterations, threads = whole(iterations, "iterations"), thread_limit(threads)
    _check_trips(checked(network))
    if interval > t_end / 2:
        raise InputError(f"interval = {interval:g} leaves no time for choices to change before {t_end:g}. Lower it.")
    network = network.copy()
    grid = RoadGrid(as_fluid(network, t_end), t_end, dx, dt, controlled=False) if scheme == "density" else None
    travel = network._travel
    if travel.routes is None or (grid is None and travel.routes.times.size):
        start_from_static(network, t_end, threads)
    if wide := sorted({own.origin for own in travel.trips if len(travel.members(own.origin)) > 1 and not own.route}):
        warn(
            f"{how_many(len(wide), 'origin[s] [is a zone|are zones]')} of several nodes ({listed(wide)}). "
            f"{agreed(len(wide), '[Its|Their]')} trips keep their first choice of node, and the gap leaves that choice "
            "out. To let it change, join the nodes by short roads."
        )
    if grid is None:
        search = VehicleSearch(network, t_end, drawing, interval, threads, dt, save_at)
        trials: Iterator[_Trial] = (_trial(*own) for own in search.trials(iterations))
    else:
        trials = _trials(network, grid, t_end, dt, max(interval, grid.dt), threads)

    from tqdm.auto import tqdm

    gaps, times, best, best_gaps = [], [], None, []
    with tqdm(total=iterations, unit="iteration", disable=not progress) as bar:
        for trial in trials:
            best = trial if best is None or trial.rank < best.rank else best
            gaps.append(trial.gap)
            times.append(trial.mean_time)
            best_gaps.append(best.gap + best.unfinished)
            bar.set_postfix_str(f"gap {trial.gap:.1e}, mean trip {trial.mean_time:.5g}", refresh=False)
            bar.update(len(gaps) > 1)
            stalled = _has_stalled(gaps, best_gaps)
            converged = best.gap <= tolerance and not best.unfinished
            if converged or stalled or len(gaps) > iterations:
                break
    assert best is not None
    if grid is None:
        result = search.result(best.network)
    else:
        result = simulate(best.network, t_end, dx, dt, save_at=save_at, threads=threads, overflow=best.overflowed)
    if best.unfinished:
        warn(
            f"{best.unfinished:.2%} of the trips have not finished by t_end = {t_end:g}, so their times are guesses, "
            f"and the gap of {best.gap:.1e} means little. Raise t_end."
        )
    elif best.gap > tolerance:
        how, advice = "ran out of iterations", "Raise iterations."
        if stalled:
            how, advice = "stalled", displaced_queues(result) or _STALLS[scheme]
        done = how_many(len(gaps) - 1, "iteration[s]") if stalled else len(gaps) - 1
        warn(f"The equilibrium {how} after {done}, at a gap of {best.gap:.1e} and not {tolerance:g}. {advice}")
    warn_if_slower(result, best.mean_time, times[0])
    return Equilibrium(best.network, result, best.gap, best.mean_time, np.array(gaps), np.array(times), converged)


def _trial(unfinished: float, gap: float, mean_time: float, network: Network, overflowed: bool = True) -> _Trial:
    return _Trial(unfinished * (unfinished > _FINISHED), gap, mean_time, overflowed, network)


def _has_stalled(gaps: list[float], best_gaps: list[float]) -> bool:
    """A gap may rise for a while as trips drift between routes. It has not stalled if it is on its way down again."""
    if len(gaps) <= _PATIENCE or best_gaps[-1] <= 0.9 * best_gaps[-1 - _PATIENCE]:
        return False
    return bool(np.median(gaps[-_TREND:]) >= 0.9 * np.median(gaps[-2 * _TREND : -_TREND]))


def _check_trips(network: Network) -> None:
    if all(trips.route for trips in network._travel.trips):
        raise InputError(
            "equilibrate needs trips that may choose their route. Add them with add_trips, or pass destinations=True "
            "to assign or read_network."
        )
    if network._travel.rerouting and network._travel.rerouting.share:
        raise InputError(
            "equilibrate cannot be used with rerouting. Call set_rerouting(0) first, and set it on the network that "
            "equilibrate returns."
        )


def _trials(
    network: Network, grid: RoadGrid, t_end: float, dt: float | None, interval: float, threads: int
) -> Iterator[_Trial]:
    grid, iteration, boldness, last_gap = copy.copy(grid), 0, 1.0, 1.0
    while True:
        grid.network = network
        if has_lanes(network):  # they are shared out by the routes
            with warnings_collected():
                grid = RoadGrid(as_fluid(network, t_end), t_end, grid.dx, dt, controlled=False)
        if has_lanes(network) or not iteration:
            turns = TurnCosts(grid.network, signals(grid.network, t_end), grid.network._travel.banned)
        with warnings_collected():  # the last run gives them
            run = RoadRun(grid, t_end, 1, 1, threads, budget_for(len(grid.roads)), overflow=True)
            run.state.recording.refine(_FINE)
            run.advance(run.times.steps)
            record = run.record(with_gridlock=False)
        assert run.tables.trips is not None
        assert record.trips is not None
        streams, trips = run.tables.trips.streams, record.trips
        del run
        slack = min(last_gap, 0.02) / 20 if iteration else 1e-5  # what the sweeps may neglect
        steps = _steps(interval, iteration, boldness) | {"tolerance": interval * max(slack, 1e-6)}
        samples = math.ceil(min(_busy_until(record, slack) + interval, t_end) / interval) + 1
        gap, mean_time, routes = _improve(record, streams, turns, interval, samples, steps, threads)
        boldness = min(_BOLDER * boldness, _BOLDEST) if gap < last_gap else max(_WARIER * boldness, 1.0)
        last_gap = gap
        left = float((trips.on_roads + trips.waiting).sum())
        unfinished = left / max(left + float(trips.final_arrived.sum()), 1e-300)
        yield _trial(unfinished, gap, mean_time, network, bool(record.overflow))
        network, iteration = network.copy(), iteration + 1
        network._travel.routes = routes


def _steps(interval: float, iteration: int, boldness: float) -> dict[str, float]:
    """Tuned on Anaheim and Sioux Falls. The rate is by second, at intervals of a minute."""
    rate = 0.003 * 60 / interval / (1 + 0.02 * iteration) * math.sqrt(boldness)
    return {"rate": rate, "floor": 0.05, "most": 0.2, "effect": 100 / 60 * interval / boldness, "fading": 0.95}


def _busy_until(record: Record, slack: float) -> float:
    """When all have set off, and no road has more than the part `slack` of the traffic still to come."""
    assert record.trips is not None
    timeline, summary = record.timeline, record.summary
    if summary.on_roads + summary.waiting > _FINISHED * summary.demanded:
        return record.t_end
    to_come = np.repeat(timeline.last_values, np.diff(timeline.starts)) - timeline.values
    # A count goes on rising from its last corner that is short of its total, up to the next.
    ends = np.append(timeline.times[1:], record.t_end)
    ends[timeline.starts[1:][np.diff(timeline.starts) > 0] - 1] = record.t_end
    last_start = max(starts[-1] for starts, _ in record.trips.profiles)
    return float(ends[to_come > max(slack, 1e-6) * summary.demanded].max(initial=last_start))


def _improve(
    record: Record,
    streams: Streams,
    turns: TurnCosts,
    interval: float,
    samples: int,
    steps: dict[str, float],
    threads: int,
) -> tuple[float, float, Routes]:
    """The gap and the mean trip time of a run, and better routes."""
    assert record.trips is not None
    legs, graph, prices, batches = streams.legs, streams.graph, streams.prices, streams.batches
    wanted = (graph.kind != BANNED) & ((legs.source < legs.roads) | ~legs.is_exit)
    is_used = streams.chosen_turns()
    untried = Untried(prices.closed, turns.overtaken(is_used), is_used)
    clock = LegTimes(record, legs, wanted, interval, samples, untried)
    departures = clock.departures(record.trips.profiles, 0.0, record.t_end)

    def improve(space: _Space, job: Any) -> tuple[Array, Choices | None]:
        (stream, own), ways = job, streams.ways_to(job[0].destination)
        origins, place = np.unique(batches["leg"][own], return_inverse=True)
        vehicles = departures[batches["profile"][own]] * batches["scale"][own, None]

        def total_of(expectation: Expectation) -> float:
            chance, cost = expectation.of(stream.choices, ids(origins), tolerance=1e-7)
            return float((vehicles * (cost / np.maximum(chance, 1e-6))[place]).sum())

        time = total_of(space.of_times)
        if stream.kind != HABITUAL:
            return np.array([vehicles.sum(), time, 0.0, 0.0]), None
        cost = total_of(space.of_costs) if ways.tariff.has_charges else time
        space.searcher.search_all(ways.free_costs, streams.exits[stream.destination])
        _, u_turns, order = space.searcher.sums(prices.free_times)
        last_start = int(np.flatnonzero(vehicles.any(axis=0)).max(initial=0))
        least, better = space.projection.improve(stream.choices, ids(origins), last_start, order, u_turns, steps)
        return np.array([vehicles.sum(), time, cost, (vehicles * least[place]).sum()]), Choices(*better)

    def make_space(own: LegGraph, priced: LegTimes) -> _Space:
        expectations = Expectation(own, clock), Expectation(own, priced)
        return _Space(Searcher(own, prices.u_turn), *expectations, Projection(own, priced))

    jobs, sums, found = streams.with_batches(), np.zeros(4), {}
    for ways, places in streams.by_class([stream.destination for stream, _ in jobs]):
        spaces = partial(make_space, ways.graph, clock.with_charges(ways.tariff))
        answers = Workers(spaces, threads, graph.source.size * 20).map(improve, [jobs[place] for place in places])
        for place, (more, choices) in zip(places, answers, strict=True):
            sums += more
            if choices is not None:
                found[streams.goals[jobs[place][0].destination]] = choices
    trips, total, taken, least = sums.tolist()
    gap, mean_time = max(taken / least - 1, 0.0) if least else 0.0, total / trips if trips else 0.0
    return gap, mean_time, Routes.of(legs.roads, found)
