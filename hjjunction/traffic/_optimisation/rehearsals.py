"""Many plans on one day of whole vehicles, without lowering the network or drawing the day again."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hjjunction._base.checks import Array
from hjjunction._engine.running import thread_limit
from hjjunction._engine.tables import NONE
from hjjunction._engine.workers import Pool
from hjjunction._kernels.vehicles.records import Guide, Role
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.interlocks import interlocks_of
from hjjunction.traffic._optimisation.lights import Timings
from hjjunction.traffic._optimisation.signal_limits import SignalLimits
from hjjunction.traffic._run.schemes import Drawing
from hjjunction.traffic._run.vehicles import Running, VehicleRun
from hjjunction.traffic._vehicles.town import Town

_LOCKED = 600.0  # s; what each vehicle costs that had to squeeze into a locked ring
_LOOKS = 64  # at the queues of the origins, in a run


class Caution(NamedTuple):
    """How much harder the search's days are than ordinary ones."""

    margin: float = 1.0  # a factor on the demand
    jitter: float = 0.0  # s, by which a listed vehicle may be early or late
    lost_green: float = 0.0  # s, at the end of each green that a yellow follows


CAUTION = Caution(margin=1.15, jitter=60.0, lost_green=0.5)  # for an import from SUMO, whose drivers block each other


class Rehearsals:
    """A light's *area* is the roads that end nearer to it than to any other light, with the queues to enter them.

    Attributes
    ----------
    distances : ndarray
        Between the lights: the free time, whichever way the roads lead.
    interlocks : ndarray
        By light that is timed, and any other: whether traffic can lock itself in between them.
    """

    def __init__(
        self,
        network: Network,
        t_end: float,
        limits: SignalLimits,
        drawing: Drawing,
        demands: Sequence[float],
        caution: Caution,
    ) -> None:
        fixed, self._drawing, self._chosen = limits.timed(network, limits.given), drawing, limits.chosen.nonzero()[0]
        self._caution = caution
        self._towns = [
            Town(fixed.with_demand_scaled(at * caution.margin), t_end, drawing.platoon, thread_limit(None))
            for at in demands
        ]
        self.interlocks = interlocks_of(self._towns[0], limits.lights) & limits.chosen[:, None]
        self._nodes = [light.nodes[0] for light in limits.lights]
        legs, lanes = self._towns[0].legs, self._towns[0].lanes
        times, count = lanes.length / lanes.speed, len(legs.nodes)
        pairs, order = legs.tails.astype(np.int64) * count + legs.heads, times.argsort()
        quickest = order[np.unique(pairs[order], return_index=True)[1]]  # of roads that join the same nodes
        graph = csr_array((times[quickest], (legs.tails[quickest], legs.heads[quickest])), (count, count))
        places = [[legs.node_number[node] for node in light.nodes] for light in limits.lights]
        reach = np.array([dijkstra(graph, directed=False, indices=own, min_only=True) for own in places])
        self.distances: Array = np.array([reach[:, own].min(axis=1) for own in places])
        self._areas = reach.argmin(axis=0)[legs.heads]

    def day(self, seed: Sequence[int], number: int = 0, routed_by: Timings | None = None) -> VehicleRun:
        """The demands take turns, by its `number`.

        Trips that search for a route as they set off keep the one that they find under the plan `routed_by`. Plans near
        to that then run sooner, and do not differ by the chance of a changed route.
        """
        town, is_even = self._towns[number % len(self._towns)], self._drawing.arrivals == "even"
        day = VehicleRun(town, seed, is_even, is_logged=False, jitter=self._caution.jitter * (not is_even))
        if routed_by is not None and town.demand.searches and not town.demand.is_informed.any():
            (run := day.fork(self._tables(town, *routed_by))).advance(day.t_end)
            _keep_routes(day, run)
        return day

    def delays(self, day: VehicleRun, plans: Sequence[Timings], pool: Pool) -> Array:
        """By plan and area."""
        bare = Running(day.arrays, day.t_end)
        by_road = pool.run([partial(_delays, bare, self._tables(day.town, *own)) for own in plans])
        return day.town.platoon * np.array([np.bincount(self._areas, own, len(self._nodes)) for own in by_road])

    def _tables(self, town: Town, offsets: Array, greens: Array) -> Mapping[str, Any]:
        tables = town.retimed((self._nodes[row], offsets[row], greens[row].tolist()) for row in self._chosen)
        tables["programs"]["into_yellow"] -= self._caution.lost_green
        return tables


def _keep_routes(day: Running, run: Running) -> None:
    """Those of a finished run of the same day."""
    vehicles, routes = day.arrays["vehicles"], run.arrays["routes"]
    guided = vehicles["guide"] == int(Guide.AT_DEPARTURE)
    vehicles["route"][guided] = found = run.arrays["vehicles"]["first_route"][guided]
    vehicles["turn"][guided], vehicles["guide"] = routes[found], int(Guide.KEEPS)
    day.arrays["routes"], day.arrays["now"]["route_turns"] = routes, run.count("route_turns")
    day.arrays["rules"]["sampling"] = day.t_end


def _delays(day: Running, tables: Mapping[str, Any]) -> Array:
    """By road. They add up to the run's total delay if all arrive, and nobody squeezes into a locked ring.

    The engine keeps no wait to enter for each road, so their sum is shared out by looks at the queues.
    """
    run = day.fork(tables)
    lanes, roads, vehicles = (run.arrays[name] for name in ("lanes", "roads", "vehicles"))
    origins, present, queues = lanes["role"] == int(Role.ORIGIN), lanes["vehicles"], np.zeros(lanes.size)
    for until in np.linspace(0.0, run.t_end, _LOOKS + 1)[1:].tolist():
        run.advance(until)
        queues += present
        if run.count("departed") == vehicles.size and not present.any():
            break
    left = vehicles[vehicles["lane"] != NONE]
    left = left[~origins[left["lane"]]]
    so_far = run.t_end - left["entered"]
    total = (np.minimum(vehicles["arrival"], run.t_end) - vehicles["depart"]).sum()
    queues = (queues + 1e-9) * origins
    waits = queues * (total - roads["travel_time"].sum() - so_far.sum()) / max(queues.sum(), 1e-100)
    late = np.bincount(left["lane"], np.maximum(so_far - left["road_time"], 0.0), lanes.size)
    return np.asarray(roads["delay"] + np.bincount(lanes["road"], waits + late + _LOCKED * run.overflow, roads.size))
