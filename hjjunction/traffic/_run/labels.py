"""The paper's junction as a Hamilton-Jacobi problem for the vehicle labels, and its solution that way."""

from dataclasses import replace
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._base.profiles import steps_of
from hjjunction._engine.running import progress_bar
from hjjunction._engine.time_grid import SaveAt, make_time_grid
from hjjunction._hj.conditions import Condition, CopiedGradient, FixedGradient
from hjjunction._hj.corners import Corners
from hjjunction._hj.limits import Limits
from hjjunction._hj.mesh import TIME_SAMPLES, Mesh
from hjjunction._hj.problems import Branch, Junction
from hjjunction._hj.run import HJRun
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.schedules import schedule_steps
from hjjunction.traffic._lowering.stability import as_star
from hjjunction.traffic._lowering.state import GATE_FIELDS, Snapshot
from hjjunction.traffic._model.diagram_hamiltonian import DiagramHamiltonian
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._model.roads import Road, check_density
from hjjunction.traffic._model.rules import FixedDensity, Transmissive
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._routing.pooling.pool import pooled
from hjjunction.traffic._run.density import RoadRun
from hjjunction.traffic._run.outcome import Outcome, make_record


def label_problem(network: Network) -> Junction:
    """The Hamilton-Jacobi problem of a single junction with fixed shares: the paper's (HJ*).

    Each road becomes a branch of the same name, with x measured from the junction. The problem is in the
    diagrams' own units: km (or miles) and hours. The label is 0 at the junction at t = 0.

    Parameters
    ----------
    network : Network
        Roads that all meet at one node with `FixedShares`. Their far ends may have `FixedDensity`, constant
        or in steps, or `Transmissive`.
    """
    star = _Star(pooled(checked(network)), "label_problem")
    initial = []
    for road in network.roads.values():
        starts, densities = steps_of(road.density, road.length, TIME_SAMPLES)
        check_density(densities.min(), densities.max(), road, f"Road {road.name!r}: density")
        faces = np.append(starts, road.length) / network._units.long_length
        x, labels = star.from_centre(road, faces, densities)
        initial.append(Corners(dict(zip(x.tolist(), labels.tolist(), strict=True))))
    return star.problem(initial, None, None)


class _Star:
    def __init__(self, network: Network, who: str) -> None:
        star = as_star(network)
        if isinstance(star, str) or star.centre is None:
            reason = star if isinstance(star, str) else "it has no inner node"
            raise InputError(f"{who} needs a single junction with fixed shares, but {reason}.")
        self.network, self.centre, self.shares = network, star.centre, star.shares

    def stretch(self, road: Road) -> float:
        """Density per unit of gradient: gamma on an incoming road, -gamma on an outgoing one."""
        return self.shares[road.name] * (1 if road.to_node == self.centre else -1)

    def from_centre(self, road: Road, faces: Array, densities: Array) -> tuple[Array, Array]:
        """Distances from the junction and the labels there, given cells in the direction of travel."""
        if road.to_node == self.centre:
            faces, densities = faces[-1] - faces[::-1], densities[::-1]
        return faces, np.append(0.0, np.cumsum(densities * np.diff(faces))) / self.stretch(road)

    def problem(self, initial: list[Any], t_end: float | None, dt: float | None) -> Junction:
        branches = []
        for road, labels in zip(self.network.roads.values(), initial, strict=True):
            stretch, diagram = self.stretch(road), road.diagram
            H = DiagramHamiltonian(diagram._shape, diagram.jam_density, stretch / road.lanes, road.lanes / abs(stretch))
            length = road.length / self.network._units.long_length
            branches.append(Branch(H, length, labels, road.name, far_end=self._far_end(road, t_end, dt)))
        return Junction(branches)

    def _far_end(self, road: Road, t_end: float | None, dt: float | None) -> Condition:
        node = road.from_node if road.to_node == self.centre else road.to_node
        rule, what = self.network.rules.get(node), f"Node {node!r}: FixedDensity for road {road.name!r}"
        if not isinstance(rule, FixedDensity):  # an empty virtual cell sends nothing and takes everything
            return CopiedGradient() if isinstance(rule, Transmissive) else FixedGradient(0.0)
        if t_end is None and not isinstance(rule.density, (float, dict)):
            raise InputError(f"{what} is an array or a callable. Give it as steps, {{start: density}}.")
        starts, densities = schedule_steps(rule.density, t_end or 1.0, dt or 1.0, what)
        check_density(densities.min(), densities.max(), road, what)
        hours = starts / self.network._units.long_time
        return FixedGradient(dict(zip(hours.tolist(), (densities / self.stretch(road)).tolist(), strict=True)))


def simulate_labels(
    grid: RoadGrid, t_end: float, save_at: SaveAt, order: int, threads: int, budget: float, progress: bool
) -> Record:
    """Run the HJ engine, and turn its labels into what the density scheme gives."""
    network, units = grid.network, grid.network._units
    star = _Star(network, "scheme='labels'")
    if network.detectors:
        raise InputError("scheme='labels' has no virtual detectors. Use scheme='density'.")
    if grid.levels.any():
        short = grid.roads[int(grid.levels.argmax())].name
        raise InputError(f"scheme='labels' has no local steps, which the short road {short!r} needs. Lower dx or dt.")
    initial = []
    for index, (road, count) in enumerate(zip(grid.roads, grid.counts.tolist(), strict=True)):
        faces = np.linspace(0, road.length / units.long_length, count + 1)
        initial.append(star.from_centre(road, faces, grid.of_road(grid.initial, index))[1])
    mesh = Mesh(star.problem(initial, t_end, grid.dt).to_graph(), grid.counts.tolist(), t_end / units.long_time)
    start = mesh.u.copy()
    times = make_time_grid(t_end, grid.dt, save_at, 2 * mesh.u.size)
    in_hours = replace(times, dt=times.dt / units.long_time, last_dt=times.last_dt / units.long_time)
    run = HJRun(mesh, Limits(mesh), in_hours, order, threads)
    with progress_bar(times.steps, progress, "step") as report:
        run.advance(times.steps - 1, report)
        before_last = mesh.u.copy()
        run.advance(times.steps, report)

    reader = _LabelReader(star, mesh, start)
    integral = start.copy()  # of u over time, divided by t_end; only its values at vertices are read
    for vertex, over_time in zip(mesh.vertices.values(), run.state["vertex_integrals"], strict=True):
        for end in vertex.ends:
            integral[mesh.node_at(*end)] = over_time * units.long_time / t_end
    vehicle_time = t_end * reader.gained(integral)
    # The trapezoidal rule exceeds the sum over the steps' starts by half of each step's gain.
    earlier, final = reader.gained(before_last), reader.gained(mesh.u)
    excess = 0.5 * (times.dt * earlier + times.last_dt * (final - earlier))
    outcome = Outcome(
        history=reader.read(run.history),
        final=reader.read(mesh.u),
        gates=[road.from_node if road.to_node == star.centre else road.to_node for road in grid.roads],
        share_ports=[(star.centre, road.name) for road in grid.roads],
        in_bays=np.zeros(len(grid.roads)),
        vehicle_time=vehicle_time,
        vehicle_time_at_starts=vehicle_time - excess,
        waiting_time=np.zeros(len(grid.roads)),
        readings=np.empty((0, 2)),
        updates=mesh.u.size * times.steps,
        gridlock=None,
        timeline=RoadRun(grid, t_end, 1, order, threads, budget).timeline_of_a_copy,  # if it is ever asked for
    )
    return make_record(grid, times, "labels", order, outcome, None)


class _LabelReader:
    """From labels along the last axis to densities and counts: the paper's (defrho)."""

    def __init__(self, star: _Star, mesh: Mesh, start: Array) -> None:
        self._mesh, self._start = mesh, start
        self._stretch = np.array([star.stretch(road) for road in star.network.roads.values()])
        self._incoming = self._stretch > 0
        near, far = np.array(mesh.starts[:-1]), np.array(mesh.starts[1:]) - 1
        self._upstream, self._downstream = np.where(self._incoming, far, near), np.where(self._incoming, near, far)

    def _counts(self, u: Array) -> tuple[Array, Array]:
        up, down, shares = self._upstream, self._downstream, np.abs(self._stretch)
        return (u[..., up] - self._start[up]) * shares, (u[..., down] - self._start[down]) * shares

    def gained(self, u: Array) -> Array:
        entered, exited = self._counts(u)
        return entered - exited

    def read(self, u: Array) -> Snapshot:
        mesh = self._mesh
        densities = [
            np.diff(u[..., mesh.starts[edge] : mesh.starts[edge + 1]])[..., :: -1 if stretch > 0 else 1] * stretch / dx
            for edge, (stretch, dx) in enumerate(zip(self._stretch, mesh.dx, strict=True))
        ]
        entered, exited = self._counts(u)
        admitted, left = entered * self._incoming, exited * ~self._incoming
        counts = {"demanded": admitted, "entered": admitted, "waiting": np.zeros_like(left), "exited": left}
        gates = np.stack([counts[name] for name in GATE_FIELDS], axis=-1)
        shares = np.broadcast_to(np.abs(self._stretch), entered.shape).copy()
        return Snapshot(
            np.concatenate(densities, axis=-1), entered, exited, gates, arrived=entered[..., :0], shares=shares
        )
