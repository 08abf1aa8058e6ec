"""Traces: what the engine records at every step, whatever is saved. `traces.pxd` says how."""

import copy
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, positive
from hjjunction._engine.tables import Growing, records
from hjjunction._kernels.road.recording import corners
from hjjunction._kernels.road.records import LINE, TRACE, RoadTrace

_LEAST_BUDGET, _BUDGET_OF_A_ROAD = 128.0, 8 / 1024  # MiB
FLOOR = 1e-5  # of a count's tolerance, as a part of one step's vehicles at capacity
ROAD_TRACES, _ENTERED, _EXITED = int(RoadTrace.ROAD_TRACES), int(RoadTrace.ENTERED), int(RoadTrace.EXITED)
_CORNER_BYTES = 16
_BUFFER = 2**20  # corners between two checks of the budget, if every trace bends at every step
_LEAST_EPOCH = 128  # steps, even if that allows more: a large network would else spend its time on pausing
_LOG = -1.0  # in place of a floor


def budget_for(roads: int, given: Any = None) -> float:
    """In MiB: the one that is given, or else the default."""
    return max(_LEAST_BUDGET, _BUDGET_OF_A_ROAD * roads) if given is None else positive(given, "recording_budget")


class TraceTables:
    """Which traces there are. Each road's own come first, and control may add more."""

    def __init__(self, capacities: Array, dt: float, wanted: bool) -> None:
        """The capacities are by road, in vehicles per short unit of time."""
        self.wanted, self.roads, self._dt = wanted, capacities.size, dt
        self.floors = Growing(np.float64)
        floors = np.zeros((capacities.size, ROAD_TRACES))
        floors[:, _ENTERED] = floors[:, _EXITED] = FLOOR * dt * capacities
        self.floors.append(floors.ravel())
        self.gauges: set[int] = set()

    def add_count(self, capacity: float) -> int:
        return self.floors.append([FLOOR * self._dt * capacity])

    def add_gauge(self, capacity: float) -> int:
        """A count that finds its own first value, and so carries on from no other."""
        self.gauges.add(trace := self.add_count(capacity))
        return trace

    def add_counts_like(self, roads: Any) -> Any:
        """Counts with the tolerances of these roads' own."""
        return self.floors.append(self.floors.array[ROAD_TRACES * roads + _EXITED]) + np.arange(roads.size)

    def add_log(self) -> int:
        return self.floors.append([_LOG])


class Recording:
    """The traces so far. The budget is enforced after every `epoch` steps."""

    def __init__(self, tables: TraceTables, dt: float, steps: int, budget: float) -> None:
        self._coarseness, self._dt = np.array([float(tables.wanted)]), dt
        epoch = max(_BUFFER // tables.floors.size, _LEAST_EPOCH)
        self.epoch = min(epoch - epoch % 64, steps) if tables.wanted else steps
        self._most = max(budget * 2**20 / _CORNER_BYTES, 8 * tables.floors.size)
        self._traces, self._lines, self._log = Growing(TRACE), Growing(LINE), corners.Log()
        self._batches: list[Any] = []
        self._held, self._roads = 0, tables.roads

    @property
    def coarseness(self) -> float:
        """The factor on all tolerances; 0 if nothing is recorded."""
        return float(self._coarseness[0])

    @property
    def tallies(self) -> Array:
        """By trace, the vehicles so far, for those that no other state holds."""
        return np.asarray(self._traces.array["value"])

    def refine(self, coarseness: float) -> None:
        """Before the first step."""
        self._coarseness[0] = coarseness

    def stop(self) -> None:
        self._coarseness[0] = 0.0

    def __getstate__(self) -> dict[str, Any]:
        self._drain()
        return self.__dict__ | {"_log": None}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__.update(saved, _log=corners.Log())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recording":
        """Nothing changes a batch, so copies share them."""
        twin = copy.copy(self)
        twin._traces, twin._batches = copy.deepcopy(self._traces), self._batches.copy()
        twin._lines, twin._coarseness = copy.deepcopy(self._lines), self._coarseness.copy()
        return twin

    def follow(self, tables: TraceTables) -> None:
        """Make room for the traces that have been added."""
        floors = tables.floors.array[self._traces.size :]
        if not tables.gauges.issuperset(range(self._traces.size, tables.floors.size)):
            self._lines.array["tolerance"] = -1.0  # new counts carry on from old ones, so those get a corner here
        self._traces.append(records(TRACE, floors.size, floor=floors))
        self._lines.append(records(LINE, floors.size))

    def arrays(self) -> dict[str, Any]:
        return {
            "traces": self._traces.array,
            "lines": self._lines.array,
            "log": self._log,
            "coarseness": self._coarseness,
        }

    def end_epoch(self) -> None:
        self._drain()
        if self._held <= self._most or not self.coarseness:
            return
        while self._held > self._most / 2 and self.coarseness < 1e9:
            self._coarseness *= 2
            starts, times, values = corners.gather(self._batches, self._traces.size)
            self._batches = []
            floors = np.ascontiguousarray(self._traces.array["floor"])
            kept = corners.thin(starts, times, values, floors, self._dt, self.coarseness)
            owners = np.repeat(np.arange(self._traces.size, dtype=np.int32), np.diff(starts))
            self._batches, self._held = [(owners[kept], times[kept], values[kept])], int(kept.sum())
        self._most = max(self._most, 2 * self._held)  # logs of signals cannot be thinned

    def finished(self) -> tuple[list[Any], Array]:
        """The corners, as `corners.gather` takes them, and each trace's last value."""
        self._drain()
        previous, own = self._lines.array["previous"], ROAD_TRACES * self._roads
        last = np.concatenate([self._traces.array["value"][:own], previous[own:]])
        last[_ENTERED:own:ROAD_TRACES] = previous[0 : 2 * self._roads : 2]
        last[_EXITED:own:ROAD_TRACES] = previous[1 : 2 * self._roads : 2]
        return self._batches.copy(), last

    def _drain(self) -> None:
        batch = self._log.drain()
        if batch[0].size:
            self._batches.append(batch)
            self._held += batch[0].size
