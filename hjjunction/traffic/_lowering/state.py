"""All that changes in a run of the road engine. This file alone knows its layout."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import Growing, Tables, indices, records
from hjjunction._kernels.common.records import CURSOR
from hjjunction._kernels.road.records import GATE, LINK_STATE, NODE_STATE, OVERFLOW, TIMER, WATCH
from hjjunction.traffic._lowering.parcels import Parcels
from hjjunction.traffic._lowering.recording import Recording, TraceTables

GATE_FIELDS = GATE.names or ()


class Snapshot(NamedTuple):
    """What is saved of a state. With several times, they are the first axis of each part."""

    density: Array  # by cell
    entered: Array  # by road
    exited: Array
    gates: Array  # by gate and GATE_FIELDS
    arrived: Array  # by destination
    shares: Array  # by port. They describe a step, so unlike the rest they are not interpolated.


class Layout:
    """Where the parts of a `Snapshot` lie in the one vector that the time loop saves."""

    def __init__(self, cells: int, roads: int, gates: int, shares: int, destinations: int) -> None:
        sizes = {
            "density": cells,
            "entered": roads,
            "exited": roads,
            "gates": gates * len(GATE_FIELDS),
            "arrived": destinations,
            "shares": shares,
        }
        self._places = dict(zip(sizes, pairwise(accumulate(sizes.values(), initial=0)), strict=True))
        self._gates, self.size = gates, sum(sizes.values())
        self.blended = self.size - shares

    def split(self, values: Array) -> Snapshot:
        """Views of the parts, along the last axis."""
        parts = {name: values[..., start:stop] for name, (start, stop) in self._places.items()}
        parts["gates"] = parts["gates"].reshape(*values.shape[:-1], self._gates, len(GATE_FIELDS))
        return Snapshot(**parts)


class RoadState:
    """Plain arrays, none a view of another, so `copy.deepcopy` and `pickle` save the state whole."""

    def __init__(
        self, layout: Layout, initial: Array, recording: Recording, links: int, nodes: int, probes: int, readings: int
    ) -> None:
        self.layout, self.recording = layout, recording
        self.steps_done = indices([0])
        self.values = np.zeros(layout.size)
        self.now.density[:] = initial
        self.links, self.nodes = records(LINK_STATE, links), records(NODE_STATE, nodes)
        self.readings = np.zeros((readings, 2))  # by detector's interval: vehicles, and the integral of density
        self._unseen, self._lost, self._watches = np.zeros(probes), np.zeros(links), records(WATCH, links)
        self._slowed = np.ones(links)
        self.exited_before = np.zeros(links)  # by link, when the last stretch of the run began
        self.tallies_before = np.zeros(0)  # by trace, likewise
        self._cursors, self.stock, self.timers = Growing(CURSOR), Growing(np.float64), Growing(TIMER)
        self.overflows = records(OVERFLOW, 0)  # by link, if roads may overflow
        self.parcels: Parcels | None = None
        self.guidance: Any = None  # what changes the choices of trips

    @property
    def now(self) -> Snapshot:
        return self.layout.split(self.values)

    def follow(self, tables: Tables, traces: TraceTables, stock: int, timers: int) -> None:
        """Make room for all that control has added, and have the nodes read their schedules anew."""
        self._cursors.append(tables.cursors(first=self._cursors.size))
        self.stock.append(np.zeros(stock - self.stock.size))
        self.timers.append(records(TIMER, timers - self.timers.size))
        self.recording.follow(traces)
        self.nodes["until"] = 0.0

    def allow_overflow(self) -> None:
        self.overflows = records(OVERFLOW, self.links.size)
        # By link: the vehicles that had entered at the last search for rings, and from when few have.
        self.creep = np.zeros(self.links.size), np.full(self.links.size, np.inf)

    def arrays(self) -> dict[str, Any]:
        """By the names that the engine knows."""
        now = self.now
        return {
            "steps_done": self.steps_done,
            "values": self.values,
            "entered": now.entered,
            "exited": now.exited,
            "gates": now.gates.reshape(-1).view(GATE),
            "arrived": now.arrived,
            "shares": now.shares,
            "overflows": self.overflows,
            "links": self.links,
            "nodes": self.nodes,
            "readings": self.readings,
            "cursors": self._cursors.array,
            "stock": self.stock.array,
            "timers": self.timers.array,
            "unseen": self._unseen,
            "lost": self._lost,
            "slowed": self._slowed,
            "watches": self._watches,
            **self.recording.arrays(),
        }
