"""From counts to the trips that explain them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array, instance, non_negative, one_of, positive, whole
from hjjunction._base.display import with_units
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import is_zero
from hjjunction._engine.running import progress_bar
from hjjunction.traffic._calibration.trips import priors
from hjjunction.traffic._calibration.trips.counts import (
    WARM_UP,
    as_simulated,
    checked_counts,
    compared,
    held_out,
    scores,
)
from hjjunction.traffic._calibration.trips.descents import FREE_RUNS, LIGHT_RUNS, Search, Trial, Unseen
from hjjunction.traffic._calibration.trips.outcome import TripFit, best_of, warn_of_doubts
from hjjunction.traffic._calibration.trips.routers import RouteFitter, Router
from hjjunction.traffic._model.free_flow import free_times
from hjjunction.traffic._model.network import Network, descriptions_of, ruled_nodes
from hjjunction.traffic._model.trips import TripDemand
from hjjunction.traffic._routing.assignment import bpr_costs
from hjjunction.traffic._routing.equilibrium import USUAL_BPR
from hjjunction.traffic._routing.rules import check_routable, signals
from hjjunction.traffic._routing.static_costs import Costs
from hjjunction.traffic._routing.trips import USUAL_PERIOD
from hjjunction.traffic._run.simulate import simulate

ROUTINGS = ("equilibrium", "free-flow", "fitted")
USUAL_HOLD_OUT = 0.2
_MOST_INTERVALS, _SHORTEST_INTERVAL = 96, 300.0
_STEPS, _WORK = (
    (1.0, 2.0, 3.0, 5.0, 10.0),
    5e7,
)  # the time steps (s) to choose from, and the updates that a run may take
_AT_SIGNALS = 3.0  # s; the longest step that still follows a green


def fit_trips(
    network: Network,
    counts: Any,
    prior: Any = None,
    *,
    interval: float | None = None,
    hold_out: float = USUAL_HOLD_OUT,
    routing: Literal["equilibrium", "free-flow", "fitted"] = "equilibrium",
    period: float | None = None,
    scheme: Literal["density", "vehicles"] = "density",
    dt: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> TripFit:
    """Estimate the trips of each pair and interval from counts. See :doc:`/trips_from_counts` for its limits.

    Some sites are first held out and predicted, which shows how good the uncounted roads are. Then all are fitted.

    Parameters
    ----------
    network : Network
        It is not changed. The fitted trips replace its trips and its inflows.
    counts : DataFrame
        As `hjjunction.io.read_counts` gives it for a network. ``count`` vehicles left ``road`` from ``start`` to
        ``end`` (s). A row may also have ``to_road``, for one turn, and ``speed`` (km/h or mph), the road's mean.
    prior : dict, list or DataFrame, optional
        An old table of trips at any scale, as `assign` takes it; or only the pairs that may have trips. By default
        the network's own trips. If it has none, a gravity model between its zones, or its ends and streets.
    interval : float, optional
        The time (s) for which a pair's flow is constant. By default as long as most counts, and at least 5 min.
    hold_out : float
        The part of the sites to test the fit on, if there are three or more. It does not change the trips.
    routing : {"equilibrium", "free-flow", "fitted"}
        As for `assign`; or fit the shares of several routes for each pair too, which suits a town.
    period : float, optional
        The time (s) within which all trips set off; by default until the last count ends. For counts without times,
        it is how long they lasted; by default an hour.
    scheme, dt
        As for `simulate`. By default a large network takes steps of up to 10 s, or 3 s if it has signals.
    seed : int
        For the sites that are held out, the fitted routes, and whole vehicles.
    progress : bool
        Show a progress bar.

    Examples
    --------
    >>> net, lane = tr.Network(), tr.Triangular(72, 1800, 150)
    >>> for name, start, end in [("in", "a", "x"), ("left", "x", "b"), ("right", "x", "c")]:
    ...     net.add_road(name, start, end, length=500, diagram=lane)
    >>> fit = tr.fit_trips(net, {"road": ["in", "left"], "count": [900, 600]})
    >>> round(fit.result.road_table(start=900).loc["right", "exited"], -1)
    np.float64(300.0)
    """
    given = dict(locals())
    check_routable(instance(network, Network, "network", "a Network"))
    if inflows := [node.name for node in ruled_nodes(network) if node.inflow and not is_zero(node.inflow.demand)]:
        warn(f"The trips replace the inflow that {how_many(len(inflows), 'node[s]')} had. The first is {inflows[0]!r}.")
    fit = fitted(costs=bpr_costs(network, USUAL_BPR), **given)
    for note in fit.notes:
        warn(note)
    return fit


def checked_hold_out(share: Any, what: str = "hold_out") -> float:
    if non_negative(share, what) >= 1:
        raise InputError(f"{what} is a part of the sites, below 1, such as 0.2 for 20%, not {share:g}.")
    return float(share)


def fitted(
    network: Network,
    counts: Any,
    costs: Costs,
    prior: Any = None,
    interval: float | None = None,
    hold_out: float = USUAL_HOLD_OUT,
    routing: str = "equilibrium",
    period: float | None = None,
    scheme: str = "density",
    dt: float | None = None,
    seed: int = 0,
    progress: bool = False,
) -> TripFit:
    """`fit_trips`, with routes by these `costs`. It only notes its warnings."""
    one_of(routing, "routing", ROUTINGS)
    one_of(scheme, "scheme", ("density", "vehicles"))
    hold_out, seed = checked_hold_out(hold_out), whole(seed, "seed", least=0)
    interval, period, dt = (
        None if value is None else positive(value, name)
        for name, value in (("interval", interval), ("period", period), ("dt", dt))
    )
    network, demands = network.copy(), priors.as_demands(prior, network)
    _check_classes(network, demands)
    network.set_provenance({**network.provenance, "trips": "estimated"})
    table = checked_counts(counts, network, period or USUAL_PERIOD)
    table["held_out"] = held = held_out(table, network, hold_out, seed)
    edges = _edges(table, interval, None if table.attrs["time_zero"] == -WARM_UP else period)
    problem = _Problem(
        network, costs, demands, edges, table["start"].min(), table["end"].max(), routing, scheme, dt, seed
    )
    most = LIGHT_RUNS + FREE_RUNS
    with progress_bar(most * (1 + bool(held.any())), progress, "run") as report:
        table["predicted"] = np.nan
        if held.any():
            with warnings_collected(), suppress(Unseen):
                trials = problem.solve(table[~held], report)[1]
                table.loc[held, "predicted"] = as_simulated(table[held], best_of(trials).result)[0]
        with warnings_collected() as notes:
            search, trials = problem.solve(table, report)
            best = best_of(trials)
            table = compared(table, best.result)
            found = scores(table, network._units.long_time)
            capacities = search.capacities(vehicles := best.routed.paths.loads() @ best.trips.sum(axis=1))
            warn_of_doubts(table, found, search, trials, capacities)
    units = network._units
    known = dict.fromkeys(["count", "simulated", "predicted", "trips"], "veh") | {
        "start": units.time,
        "end": units.time,
    }
    trips, words = best.routed.table, descriptions_of(network)
    if network.streets:
        gauges = zip(table["road"], table["to_road"], strict=True)
        table["description"] = [words.turn(road, to) if to else words.road(road) for road, to in gauges]
    trips.attrs["estimated"] = "zones" if set(trips["origin"]) & set(network.zones) else "nodes"
    for own in (trips, table):
        with_units(own, {name: unit for name, unit in (known | {"speed": units.speed}).items() if name in own})
    delays = {name: trial.result.summary.total_delay for name, trial in trials.items()}
    legs = best.routed.paths.legs
    by_road = np.bincount(legs.source, vehicles)[: legs.roads], capacities.by_road(vehicles / edges[-1])
    loads = tuple(dict(zip(legs.names, own.tolist(), strict=True)) for own in by_road)
    return TripFit(
        best.routed.network, best.result, trips, table, found, delays, (*notes, *best.warnings), _loads=loads
    )


def _check_classes(network: Network, demands: list[TripDemand]) -> None:
    """The fitted trips have no class. That is no loss only where a class has nothing but its name."""
    tariffs = network._tariffs(USUAL_PERIOD)
    for name in dict.fromkeys(own.vehicle_class for own in demands):
        if not tariffs[name].drives_like(tariffs[None]):
            raise InputError(
                f"Counts do not tell classes apart, so trips cannot be fitted for class {name!r}, which has car units, "
                "bans or costs of its own. Start from a table of trips without classes."
            )


def _edges(counts: pd.DataFrame, interval: float | None, period: float | None) -> Array:
    """Of the intervals in which trips set off. The first takes in the warm-up."""
    first, last = counts["start"].min(), period or counts["end"].max()
    if last <= first:
        raise InputError(f"period is {last:g}, but the counts only begin at t = {first:g}. Raise it, or leave it out.")
    usual = max((counts["end"] - counts["start"]).median(), _SHORTEST_INTERVAL, (last - first) / _MOST_INTERVALS)
    if (size := max(round((last - first) / (interval or usual)), 1)) > 10 * _MOST_INTERVALS:
        raise InputError(f"interval = {interval:g} s would give {size:,} intervals. Give a longer one, such as 900.")
    return np.append(0.0, np.linspace(first, last, size + 1)[1:].round(6))


@dataclass(frozen=True)
class _Problem:
    """All but the counts, of which it may be given any."""

    network: Network
    costs: Costs
    demands: list[TripDemand]
    edges: Array
    first: float
    last: float
    routing: Any
    scheme: Any
    dt: float | None
    seed: int

    def solve(self, counts: pd.DataFrame, report: Callable[[int], object]) -> tuple[Search, dict[str, Trial]]:
        network, edges, zero = self.network, self.edges, counts.attrs["time_zero"]
        counts = counts.sort_values(["road", "to_road", "start", "end", "count", "speed"])  # so their order is idle
        if self.demands:
            search = self._search(counts, priors.from_table(network, self.demands, edges, self.first, zero))
        else:
            junctions = {network.roads[road].to_node for road in counts["road"][counts["to_road"].notna()]}
            search = self._search(counts, priors.from_map(network, edges, junctions))
            if missed := search.missed(search.first_paths).query("to_road.isna()")["road"].unique().tolist():
                search = self._search(counts, priors.from_map(network, edges, junctions, missed))
        return search, search.descend(report)

    def _search(self, counts: pd.DataFrame, prior: priors.Prior) -> Search:
        network, t_end = self.network, max(self.last, self.edges[-1])
        if self.routing == "fitted":
            router: Router = RouteFitter(network, self.costs, prior, self.edges, self.demands, self.seed)
        else:
            router = Router(network, self.costs, self.routing, prior, self.edges)
        settings: dict[str, Any] = {"dt": self.dt}
        if self.scheme == "vehicles":
            settings |= {"seed": self.seed, "arrivals": "even"}
        elif self.dt is None and network._units.time:
            updates = (
                free_times(network.roads.values(), network._units).sum() * t_end * np.unique(prior.destinations).size
            )
            step = next((step for step in _STEPS if updates / step**2 <= _WORK), _STEPS[-1])
            settings["dt"] = min(step, _AT_SIGNALS) if signals(network) else step
        return Search(
            network, counts, prior, router, self.edges, lambda own: simulate(own, t_end, scheme=self.scheme, **settings)
        )
