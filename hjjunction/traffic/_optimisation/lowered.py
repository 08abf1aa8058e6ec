"""A network that is lowered once, and run many times with other timings, rates or demand."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array, fits_in_memory, positive
from hjjunction._base.errors import InputError
from hjjunction._base.sampling import scattered
from hjjunction._engine.running import Runner
from hjjunction._engine.tables import NONE, indices
from hjjunction._engine.time_grid import make_time_grid
from hjjunction._kernels.road import kernel
from hjjunction._kernels.road.records import GATE
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._model.free_flow import time_to_drive
from hjjunction.traffic._model.network import Network, checked, ruled_nodes
from hjjunction.traffic._optimisation.timings import SignalRows
from hjjunction.traffic._routing.pooling.pool import Pooled, pooled
from hjjunction.traffic._routing.rules import signals

Slots = NDArray[np.int64]
_WORK_OF_A_TURN = 300  # cells, at a node with bays, pockets or signs
_STATE = ("steps_done", "values", "links", "nodes", "readings", "cursors", "stock", "unseen", "lost", "slowed")


class Settings(NamedTuple):
    """Of a run, as `simulate` takes them."""

    t_end: float
    dx: float | None
    dt: float | None


def check_differentiable(network: Network) -> None:
    """Refuse, by name, what the adjoint does not cover. Trips are for the caller to refuse or to replace."""
    for node in ruled_nodes(checked(network)):
        if node.differentiable:
            continue
        if (name := network._controller_of(node.name)) is not None:
            raise InputError(
                f"Controller {name!r} gives node {node.name!r} an actuated signal, and gradients do not cover "
                "actuation. Give it fixed times: a Program without actuated, or in SUMO the type static."
            )
        if signal := signals(network).get(node.name):
            raise InputError(
                f"Node {node.name!r} has {'a max-pressure' if signal.max_pressure else 'an actuated'} signal, and "
                "gradients do not cover actuation. Give it fixed times: phases without min_green or skip, and no "
                "max_pressure."
            )
        raise InputError(
            f"Node {node.name!r} has the rule {node.rule_name}, which gradients do not cover. Use Turns or FixedShares."
        )


def _refuse_switches(network: Network, t_end: float) -> None:
    for name, controller in network.controllers.items():
        if starts := [start for start in controller.programs if 0 < start < t_end]:
            raise InputError(
                f"Controller {name!r} changes its program at t = {starts[0]:g}, and gradients do not "
                "cover plans by the time of day. Take each period alone: end the run by then, or give the "
                "controller one program."
            )


class Lowered:
    """The state of a run and its pool lie in one array, `numbers`. A place in it is a slot.

    Attributes
    ----------
    parts : dict
        Views of `numbers`, by the names that the engines know.
    inflows, meters : dict
        By node and by road, the slots of the steps of each schedule. They hold vehicles per short unit of time.
    signals : SignalRows
    """

    def __init__(self, network: Network, settings: Settings, watched: Sequence[str] = ()) -> None:
        """A taped run keeps the counts of the `watched` roads at every step."""
        t_end = positive(settings.t_end, "t_end")
        _refuse_switches(network.described if isinstance(network, Pooled) else network, t_end)
        self.network, self.hours = network, network._units.long_time
        self.grid = grid = RoadGrid(
            pooled(network, t_end, same_phases=True), t_end, settings.dx, settings.dt, controlled=False
        )
        self._tables = tables = RoadTables(grid, t_end, recorded=False, threads=1)
        self.times = make_time_grid(t_end, grid.dt, 1, tables.layout.size)
        self.arrays = tables.arrays(order=1, threads=1)
        state = tables.initial_state(self.times.steps, 0.0)
        state.follow(tables.common, tables.traces, tables.nodes.crossings.stock, 0)
        self._lay_out(state.arrays(), len(watched))
        self.arrays |= {"pool": self.parts["pool"], "blurs": np.zeros(tables.nodes.records.size)}
        self.arrays["watched"] = indices([self._counts_of(road) for road in watched]).ravel()
        snapshot, parts = self.times.history(tables.layout.size), state.arrays() | self.parts
        self._engine = kernel.RoadEngine(self.arrays, parts, self.times, snapshot, tables.layout.blended, 1)
        self._runner = Runner(1)
        self._runner.expect(*tables.work_in_a_step())
        self._initial = self.state.copy()

        schedules = zip(tables.nodes.names, tables.nodes.records["arrivals_schedule"].tolist(), strict=True)
        self.inflows = {
            node: self._steps_of(own) for node, own in schedules if own != NONE and network._rule_at(node).inflow
        }
        self.meters = {road: self._steps_of(own[-1][1]) for road, own in tables.equipment.meter_changes.items()}
        self._demand_slots = np.concatenate([indices([]), *self.inflows.values()])
        self._demand = self.numbers[self._demand_slots]
        timed = {node: signal for node, signal in signals(network).items() if tables.nodes.record_of(node) != NONE}
        self.signals = SignalRows(timed, indices([tables.nodes.record_of(node) for node in timed]), self.arrays)
        self._weigh_delay()

    @property
    def work(self) -> float:
        """About what a gradient takes, in updates of a cell."""
        nodes, tables = self.arrays["nodes"].size, self._tables
        at_crossings = _WORK_OF_A_TURN * self.arrays["turns"].size * tables.updates_in_a_step[2] / max(nodes, 1)
        return float(self.times.steps * (sum(tables.work_in_a_step()[:2]) + at_crossings))

    def _lay_out(self, state: dict[str, Any], watched: int) -> None:
        self._like = {name: state[name] for name in _STATE} | {"pool": self.arrays["pool"]}
        self._like["periods"] = np.zeros(self.arrays["nodes"].size)
        fits_in_memory(8.0 * watched * self.times.steps, "The ramps' counts at every step", "Raise dt.")
        self._like["history"] = np.zeros(4 * watched * self.times.steps)
        ends = pairwise(accumulate((part.nbytes // 8 for part in self._like.values()), initial=1))
        self._places = {name: slice(*own) for name, own in zip(self._like, ends, strict=True)}
        if (size := self._places["history"].stop) > 2**30:
            raise InputError(f"A state of {size:,} numbers is too large for gradients. Raise dt or dx.")
        self.numbers = np.zeros(size)
        self.state, self.parts = self.numbers[: self._places["pool"].start], self.split(self.numbers)
        for name, part in self._like.items():
            self.parts[name][...] = part
        now = self._tables.layout.split(self.parts["values"])
        self.parts |= {name: getattr(now, name) for name in ("entered", "exited", "arrived", "shares")}
        self.parts["gates"] = now.gates.reshape(-1).view(GATE)

    def split(self, numbers: Array) -> dict[str, Any]:
        """Views of the parts of `numbers`, or of the derivatives by them."""
        return {
            name: numbers[self._places[name]].view(like.dtype).reshape(like.shape) for name, like in self._like.items()
        }

    def _steps_of(self, schedule: int) -> Slots:
        first, stop = self.arrays["schedules"][["first", "stop"]][schedule].tolist()
        return np.arange(first + 1, stop, 2, dtype=np.int64) + int(self._places["pool"].start)

    def _slot(self, part: str, row: int, field: str) -> int:
        return int(self.parts[part][field][row:].ctypes.data - self.numbers.ctypes.data) // 8

    def _counts_of(self, road: str) -> list[int]:
        """The slots of the vehicles that have entered it, have left its cells, are in its bays, and wait to enter."""
        link = int(self._tables.link_of_road[list(self.network.roads).index(road)])
        start, gates = self.network.roads[road].from_node, self._tables.nodes.gates
        waiting = self._slot("gates", gates.index(start), "waiting") if start in gates else 0
        return [*(self._slot("links", link, field) for field in ("entered", "left_cells", "in_bays")), waiting]

    def initial_vehicles(self, road: str) -> float:
        return float(self._tables.initial_vehicles[list(self.network.roads).index(road)])

    def readings_of(self, detector: str) -> Slots:
        """The slots of its counts."""
        first, count = self._tables.equipment.intervals[detector]
        return 2 * np.arange(first, first + count, dtype=np.int64) + int(self._places["readings"].start)

    def _weigh_delay(self) -> None:
        """Delay is linear in the final state: the time spent, less the free time of the distance driven."""
        grid, weights = self.grid, np.zeros(self.numbers.size)
        parts, widths = self.split(weights), grid.lengths / grid.counts / self.network._units.long_length
        crossing = time_to_drive(widths, [road.diagram for road in grid.roads], self.network._units)  # of a cell
        faces_ahead = np.repeat(grid.starts[1:], grid.counts) - np.arange(grid.initial.size)
        parts["values"][: grid.initial.size] = by_cell = np.repeat(crossing * widths, grid.counts) * faces_ahead
        parts["links"]["entered"][self._tables.link_of_road] = -crossing * grid.counts
        parts["links"]["vehicle_time_at_starts"] = parts["nodes"]["waiting_time"] = 1.0
        self.delay_slots = np.flatnonzero(weights)
        self.delay_weights = weights[self.delay_slots]
        self._delay_of_none = self._tables.initial_vehicles.sum() * self.times.t_end - by_cell @ grid.initial

    def nudge(self) -> tuple[Slots, Array]:
        """Slots of all the inputs, and uneven amounts of little more than round-off by which to move them.

        At a tie, each minimum in the scheme would take its side alone, and the sum of their slopes could be neither
        side's. Just off it, they all take the same side. Switches come later, inflows rise, and open meters fall.
        """
        meters = np.concatenate([indices([]), *self.meters.values()])
        switches, flow = self.signals.ends + self._places["pool"].start, 1e-11 * self.arrays["shapes"]["extreme"].max()
        sizes = [np.full(switches.size, 1e-8 * self.times.dt), np.full(self._demand_slots.size, flow)]
        sizes.append(np.where(self.numbers[meters] > 2 * flow, -flow, flow))
        slots = np.concatenate([switches, self._demand_slots, meters])
        return slots, np.concatenate(sizes) * (1 + scattered(slots.size))

    def scale_demand(self, factor: float) -> None:
        """Of the network's own inflows."""
        self.numbers[self._demand_slots] = factor * self._demand

    def rewind(self) -> None:
        self.state[:] = self._initial
        self.parts["cursors"]["origin"] = self.arrays["schedules"]["origin"]

    def run(self) -> float:
        """From start to end on the ordinary engine, which knows no blur. Returns the total delay."""
        self.rewind()
        self._runner.run(self._engine, self.times.steps)
        return self.delay()

    def delay(self) -> float:
        """Of the run that has just ended."""
        return max(float(self._delay_of_none + self.delay_weights @ self.numbers[self.delay_slots]), 0.0)
