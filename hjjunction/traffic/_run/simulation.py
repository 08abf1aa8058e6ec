"""A run that can be stepped in pieces, read and controlled."""

import copy
from typing import Any, Literal

import numpy as np

from hjjunction._base.checks import Array, finite, instance, one_of, positive
from hjjunction._base.errors import InputError, warn
from hjjunction._base.plurals import how_many
from hjjunction._base.profiles import Schedule, ScheduleLike
from hjjunction._engine.running import Report, check_order, thread_limit
from hjjunction._engine.time_grid import SaveAt, whole_steps
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.recording import budget_for
from hjjunction.traffic._lowering.state import GATE_FIELDS
from hjjunction.traffic._model.names import EXIT, as_flag, as_name, check_known, known
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._model.roads import Detector, Road, make_event, meter_rate, restricts
from hjjunction.traffic._model.signals import Signal, check_signal
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._results.detector import DetectorResult
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._routing.pooling.pool import Pooled
from hjjunction.traffic._run.density import RoadRun
from hjjunction.traffic._run.fluid import as_fluid
from hjjunction.traffic._run.present import phase_now, queues_now
from hjjunction.traffic._run.schemes import Arrivals, check_options, usual_drawing
from hjjunction.traffic._run.unit_checks import check_scales
from hjjunction.traffic._run.vehicle_steps import VehicleSteps
from hjjunction.traffic._vehicles.town import Town


class Simulation:
    """A run that you advance yourself. In pieces it gives the same bits as in one.

    A controller passed to `simulate` is given this object. The network is copied, so later changes to it
    do not reach the run. Use one simulation from one thread at a time.

    `copy.copy`, `copy.deepcopy` and `pickle` each give a simulation of its own, which goes on to the same bits. Use
    that to try several actions from one moment.

    After Ctrl-C it stands at the end of a step, with each action done wholly or not at all, and can be advanced again.

    Parameters
    ----------
    network, t_end, dx, dt, save_at, order, threads, recording_budget, overflow, seed, arrivals, platoon
        As for `simulate`.
    scheme : {"density", "vehicles"}
        Whole vehicles take no steps, so they stop at any time exactly.

    Examples
    --------
    >>> net = tr.Network()
    >>> net.add_road("ramp", "a", "b", length=200, diagram=tr.Triangular(72, 1800, 150))
    >>> net.set_node("a", tr.Inflow(1200))
    >>> run = tr.Simulation(net, t_end=600)
    >>> run.advance(300)
    >>> before = run.exited("ramp")
    >>> run.set_meter("ramp", 600)
    >>> round(run.result().summary.exited - before)
    50
    """

    def __init__(
        self,
        network: Network,
        t_end: float,
        dx: float | None = None,
        dt: float | None = None,
        *,
        save_at: SaveAt = None,
        order: int = 1,
        threads: int | None = None,
        recording_budget: float | None = None,
        overflow: bool = False,
        scheme: Literal["density", "vehicles"] = "density",
        seed: int = 0,
        arrivals: Arrivals | None = None,
        platoon: float | None = None,
    ) -> None:
        t_end, scheme = positive(t_end, "t_end"), one_of(scheme, "scheme", ("density", "vehicles"))
        drawing = check_options(scheme, seed, arrivals, platoon, dx, order, recording_budget, usual_drawing(network))
        if scheme == "vehicles":
            if type(self) is not Simulation:
                raise InputError(f"{type(self).__name__} is a subclass of Simulation, so it needs scheme='density'.")
            town = Town(checked(network).copy(), t_end, drawing.platoon, thread_limit(threads), controlled=True)
            vars(self).update(vars(VehicleSimulation._in(town, drawing, dt, save_at, overflow)))
            self.__class__ = VehicleSimulation  # which reads and sets its own kind of run
            return
        grid = RoadGrid(
            as_fluid(checked(network).copy(), t_end), t_end, dx, dt, controlled=as_flag(overflow, "overflow")
        )
        budget = budget_for(len(grid.roads), recording_budget)
        self._adopt(RoadRun(grid, t_end, save_at, check_order(order), thread_limit(threads), budget, overflow))

    @classmethod
    def _of(cls, run: RoadRun) -> "Simulation":
        """The simulation of a run that is lowered already."""
        simulation = cls.__new__(cls)
        simulation._adopt(run)
        return simulation

    @classmethod
    def _unrecorded(cls, network: Network, t_end: float, dx: float, dt: float) -> "Simulation":
        """One that is quicker, for those who read only its detectors."""
        grid = RoadGrid(as_fluid(checked(network), t_end), t_end, dx, dt, controlled=False)
        return cls._of(RoadRun(grid, t_end, 1, 1, 1, budget=0))

    def _adopt(self, run: RoadRun) -> None:
        self._run, self._network = run, run.grid.network
        self._index = {name: index for index, name in enumerate(self._network.roads)}
        self._gates_at: dict[str, list[int]] = {}
        for gate, node in enumerate(run.tables.nodes.gates):
            self._gates_at.setdefault(node, []).append(gate)
        self._limits: dict[tuple[str, int, int], int] = {}  # each limit in force, by its place in the road's list

    def __copy__(self) -> "Simulation":
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        memo |= {id(fixed): fixed for fixed in self._fixed()}
        twin = memo[id(self)] = type(self).__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    def _fixed(self) -> tuple[Any, ...]:
        """Nothing changes these, so copies share them."""
        run, trips = self._run, self._run.tables.trips
        return self._network, self._index, run.grid, run.grid.initial, run.times, trips and trips.streams

    def __repr__(self) -> str:
        return f"<Simulation at t = {self.t:g} of {quantity(self.t_end, self._network._units.time)}>"

    @property
    def t(self) -> float:
        """The time reached (s)."""
        return self._run.times.time_at(self._run.step)

    @property
    def t_end(self) -> float:
        """The time (s) at which the run ends."""
        return self._run.times.t_end

    @property
    def dt(self) -> float:
        """The time step (s)."""
        return self._run.times.dt

    def advance(self, until: float) -> None:
        """Take whole steps until the time is `until` (s) or just past it, but not past `t_end`."""
        self._advance(until, None)

    def _advance(self, until: float, report: Report | None) -> None:
        times = self._run.times
        if finite(until, "until") < self.t - times.dt:
            raise InputError(f"advance takes the time to reach, and {until:g} is before the present, {self.t:g}.")
        stop = times.steps if until >= times.t_end else min(whole_steps(until, times.dt), times.steps)
        self._run.advance(stop, report)

    def result(self) -> Result:
        """Advance to `t_end`, if need be, and return the result."""
        self.advance(self.t_end)
        record = self._record()
        check_scales(self._network, record.summary)
        if record.gridlock:
            warn(
                f"Gridlock from t = {quantity(record.gridlock.time, record.units.time)}: "
                f"the traffic on {how_many(len(record.gridlock.roads), 'road[s]')} stands for good "
                f"({record.descriptions.listed(record.gridlock.roads)}). Either full roads wait for each other in a "
                "ring, which overflow=True (--overflow) frees, or a signal, a sign or a share never lets it go. "
                "See result.gridlock."
            )
        if record.overflow:
            worst = max(record.overflow, key=record.overflow.__getitem__)
            warn(
                f"{how_many(len(record.overflow), 'road[s]')} on locked rings overflowed, by up to "
                f"{record.overflow[worst]:.3g} vehicles on {record.descriptions.label(worst)}. Real traffic would have "
                "locked, or gone another way. See result.overflow."
            )
        return Result(record)

    def _record(self) -> Record:
        return self._run.record()

    def density(self, road: str) -> Array:
        """The density (veh/km or veh/mi) in each of a road's cells now, from its upstream end."""
        cells = self._run.grid.of_road(self._run.state.now.density, self._road_index(road))
        return np.clip(cells, 0.0, self._network._road(road).jam_density)

    def entered(self, road: str) -> float:
        """The vehicles that have entered a road so far."""
        return float(self._run.state.now.entered[self._road_index(road)])

    def exited(self, road: str) -> float:
        """The vehicles that have left a road so far."""
        return float(self._run.state.now.exited[self._road_index(road)])

    def vehicles(self, road: str) -> float:
        """The vehicles on a road now."""
        grid, index = self._run.grid, self._road_index(road)
        initial = grid.of_road(grid.initial, index).mean() * grid.lengths[index] / self._network._units.long_length
        return max(float(initial) + self.entered(road) - self.exited(road), 0.0)

    def waiting(self, node: str) -> float:
        """The vehicles that wait to enter at a node now."""
        gates = self._gates_at.get(self._network._node(node), [])
        return float(self._run.state.now.gates[gates, GATE_FIELDS.index("waiting")].sum())

    def arrived(self, destination: str) -> float:
        """The trips that have ended at a destination so far."""
        trips = self._run.tables.trips
        names, pce = (trips.streams.destinations, trips.streams.pce) if trips else ([], 1.0)
        destination = known(destination, dict.fromkeys(names), "destination")
        return float((self._run.state.now.arrived / pce)[[own == destination for own in names]].sum())

    def queue(self, road: str, to: str | None = None) -> float:
        """The vehicles that are queued on a road now, or those of them that will turn into the road `to`.

        They are those in its bays and pockets, and in the cells that are at the critical density or above it.
        Of whole vehicles, they are those that have been held up in their lanes.
        """
        queues = self._queues(self._road_index(road))
        if to is None:
            return float(sum(queues.values()))
        node = self._network._road(road).to_node
        if "" in queues:
            raise InputError(f"Node {node!r} has no turning fractions, so its queues have no turns. Leave `to` out.")
        to = as_name(to, "to")
        check_known([to], [*self._network.outgoing(node), EXIT], "to", f"leaving node {node!r}")
        return queues.get(to, 0.0)

    def _queues(self, road: int) -> dict[str, float]:
        return queues_now(self._run, road)

    def phase(self, node: str) -> int | None:
        """The index of the phase that has green at a node's signal now, or None during an all-red.

        For whole vehicles under a `SignalController`, it is the index of the stage.
        """
        has_signal, phase = self._phase(node := self._network._node(node))
        if not has_signal:
            raise InputError(f"Node {node!r} has no signal now.")
        return phase

    def _phase(self, node: str) -> tuple[bool, int | None]:
        if (signal := self._run.tables.nodes.signals.running(node)) is None:
            return False, None
        phase = phase_now(self._run, node)
        if isinstance(self._network, Pooled) and phase is not None and signal in self._network.given_phases:
            return True, self._network.given_phases[signal][phase]
        return True, phase

    def detector(self, name: str) -> DetectorResult:
        """A detector's measurements over the intervals that have ended so far; the latest is last."""
        detector = self._network.detectors[known(name, self._network.detectors, "detector")]
        readings = self._readings(detector, int(self.t / detector.interval + 1e-9) if self.t < self.t_end else None)
        diagram = self._network.roads[detector.road].diagram
        return DetectorResult(detector, readings, self.t_end, diagram, self._network._units)

    def _readings(self, detector: Detector, count: int | None) -> Array:
        """Of so many intervals, or of all."""
        first, every = self._run.tables.equipment.intervals[detector.name]
        return np.array(self._run.state.readings[first : first + every][:count])

    def set_meter(self, road: str, rate: ScheduleLike | None) -> None:
        """From now on, limit the flow out of a road to `rate` (veh/h). None turns its meter off."""
        on = self._network._road(road)
        self._set_meter(on, None if rate is None else meter_rate(on, rate))

    def _set_meter(self, on: Road, checked_rate: Schedule | None) -> None:
        if isinstance(self._network, Pooled) and checked_rate is not None:
            checked_rate = self._network.meter(on.name, checked_rate)
        if callable(checked_rate):  # the user's code is run first, where it can fail or be interrupted
            starts, rates, _ = self._run.tables.common.steps(checked_rate, f"The meter on road {on.name!r}")
            checked_rate = dict(zip(starts.tolist(), rates.tolist(), strict=True))
        with self._run.edit() as tables:
            tables.equipment.set_meter(on.name, checked_rate, self.t)

    def set_speed_limit(self, road: str, limit: float | None, stretch: tuple[float, float] | None = None) -> None:
        """From now on, limit the speed (km/h or mph) on a road, or on a stretch of it, as `Network.add_event` does.

        It replaces the limit last set here on that stretch; None lifts it. The network's own events still hold.
        """
        on = self._network._road(road)
        if isinstance(self._network, Pooled):
            described = make_event(self._network.described.roads[on.name], self.t, None, stretch, 0.0, None, 1.0)
            stretch = self._network.placed(on.name, described.stretch)
        event = make_event(on, self.t, None, stretch, 0.0, None, 1.0 if limit is None else limit)
        new = self._run.tables.equipment.on_cells(event)
        key = (on.name, new.first_cell, new.stop_cell)
        with self._run.edit() as tables:
            restrictions = tables.equipment.restrictions.get(on.name, [])
            if (old := self._limits.pop(key, None)) is not None:
                restrictions[old] = restrictions[old]._replace(end=self.t)
            if limit is not None and restricts(event, on):
                self._limits[key] = len(restrictions)
                restrictions.append(new)
            if restrictions:
                tables.equipment.restrictions[on.name] = restrictions
                tables.equipment.lower_restrictions(on.name, self.t)

    def set_signal(self, node: str, signal: Signal | None) -> None:
        """From now on, run this signal at a node; None gives green to all.

        Its offset counts from t = 0, so ``offset=simulation.t`` starts its first phase now. An actuated or
        max-pressure signal starts with its first phase now, unless it is running already.
        """
        node = self._network._node(node)
        if signal is not None:
            instance(signal, Signal, f"Node {node!r}: signal", "Signal(phases) or None")
            try:
                check_signal(signal, self._network.incoming(node), self._network.outgoing(node))
            except InputError as error:
                raise InputError(f"Node {node!r}: {error}") from None
        self._set_signal(node, signal)

    def _set_signal(self, node: str, signal: Signal | None) -> None:
        with self._run.edit() as tables:
            tables.nodes.set_signal(node, signal, self.t)

    def _road_index(self, road: Any) -> int:
        return self._index[self._network._road(road).name]


class VehicleSimulation(VehicleSteps, Simulation):
    """A `Simulation` with ``scheme="vehicles"``."""
