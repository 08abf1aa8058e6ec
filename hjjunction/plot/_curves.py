"""Line charts of diagrams and traffic results."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from hjjunction._base.checks import Array, finite, instance, sequence
from hjjunction._base.errors import InputError
from hjjunction._base.interpolation import at_time
from hjjunction.plot._axes import axes, literal, record_of, with_unit
from hjjunction.plot._cycles import Sampling, as_drawn, sampling, signal_cycle, unsaved, whole_cycles
from hjjunction.plot._fonts import make_legible
from hjjunction.plot._routes import along, mark_nodes
from hjjunction.traffic import Diagram, Result
from hjjunction.traffic._model.units import quantity, units_named


def diagram(fd: Diagram, *, units: str = "metric", ax: Axes | None = None) -> Axes:
    """Draw a fundamental diagram with its demand and supply. `units` names the system that it is in."""
    instance(fd, Diagram, "fd", "a diagram, such as Triangular(72, 1800, 150)")
    system, ax = units_named(units), axes(ax)
    rho = np.union1d(np.linspace(0, fd.jam_density, 401), [fd.critical_density])
    ax.plot(rho, fd(rho), color="0.8", linewidth=6, label="flow")
    ax.plot(rho, fd.demand(rho), label="demand")
    ax.plot(rho, fd.supply(rho), linestyle="--", label="supply")
    ax.set(xlabel=with_unit("density of a lane", system.density), ylabel=with_unit("flow of a lane", system.flow))
    ax.set(xlim=(0, fd.jam_density), ylim=(0, 1.08 * fd.capacity))
    ax.legend()
    return ax


def density(
    results: Result | Sequence[Result], route: str | Sequence[str], t: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the density along a road or a route at one time.

    Parameters
    ----------
    results : Result or sequence of Result
        Several runs of one network, such as on different grids, give a line each.
    route : str or sequence of str
        A road, or consecutive roads.
    t : float, optional
        The time (s); by default the last one saved.
    """
    runs = [results] if isinstance(results, Result) else sequence(results, "results")
    if not runs:
        raise InputError("results is empty. Give one Result or more.")
    units = record_of(runs[0]).units
    t, ax = float(runs[0].t[-1]) if t is None else finite(t, "t"), axes(ax)
    for result in runs:
        roads, faces = along(result, route)
        drawn = [as_drawn(road, np.array([t]) if unsaved(result, t) else None) for road in roads]
        values = np.concatenate([at_time(road.t, road.density, t) for road in drawn])
        width = quantity(float(f"{faces[1]:.3g}"), units.length)
        ax.plot(faces, np.append(values, values[-1]), drawstyle="steps-post", label=f"dx = {width}")
    mark_nodes(ax, roads, "x")
    ax.set(xlabel=with_unit("position", units.length), ylabel=with_unit("density", units.density))
    ax.set(title=f"t = {quantity(t, units.time)}", xlim=(0, faces[-1]))
    ax.set_ylim(bottom=0)
    if len(runs) > 1:
        ax.legend(fontsize="small")
    return ax


def cumulative(result: Result, road: str, *, ax: Axes | None = None) -> Axes:
    """Draw the counts at both ends of a road. The area between the dotted curve and the exits is the delay."""
    units, on, ax = record_of(result).units, result[road], axes(ax)
    (t_in, entered), (t_out, exited) = (on.t, on.entered), (on.t, on.exited)
    if result._record.recorded is not None:
        (t_in, entered), (t_out, exited) = ((own.t, own.vehicles) for own in (on._passage.entered, on._passage.exited))
    ax.plot(t_in, on._initial + entered, label="entered" if on._initial == 0 else "entered, or there at the start")
    ax.plot(t_in + on._free_time, on._initial + entered, "C0:", label="would exit in free flow")
    ax.plot(t_out, exited, "C1", label="exited")
    ax.set(xlabel=with_unit("time", units.time), ylabel=units.counted)
    words = result._record.descriptions.road(on.name)
    make_legible([ax.set_title(literal(f"{words}\nroad {on.name}".lstrip()))])
    ax.set_xlim(0, result.t_end)
    ax.legend()
    return ax


def totals(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the vehicles on the roads, and those waiting to enter, over time.

    With signals, it shows each cycle; or, beyond 120 of them, the means over whole cycles.
    """
    units, ax = record_of(result).units, axes(ax)
    if finer := sampling(result, 0.0, result.t_end):
        t, on_roads, waiting = map(finer.means, (finer.t, _on_roads(result, finer), _waiting(result, finer)))
    else:
        t, (on_roads, waiting) = result.t, result.network_table()[["on_roads", "waiting"]].to_numpy().T
    ax.stackplot(t, on_roads, waiting, labels=["on the roads", "waiting to enter"], alpha=0.8)
    if result.gridlock:
        ax.axvline(result.gridlock.time, color="black", linestyle="--", label="gridlock")
    ax.set(xlabel=with_unit("time", units.time), ylabel=units.counted, xlim=(0, result.t_end))
    ax.legend()
    return ax


def network_diagram(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the network's fundamental diagram: its mean flow against its mean density.

    The means are between saved times, or with signals over whole cycles.
    """
    units, ax = record_of(result).units, axes(ax)
    record, cycle = result._record, signal_cycle(result)
    lane_length = float(record.length @ record.lanes) / units.long_length
    if cycle is not None and result.t_end >= 2 * cycle:
        cycles = whole_cycles(cycle, 0.0, result.t_end, 100)
        vehicles = cycles.means(_on_roads(result, cycles))
        edges = 2 * cycles.t[0] * np.arange(0, cycles.t.size + 1, cycles.each)
        distance = sum(
            (road._passage.entered(edges) + road._passage.exited(edges)) / 2 * road.length / units.long_length
            for road in result.values()
        )
    else:
        on_roads, distance = result.network_table()[["on_roads", "distance"]].to_numpy().T
        vehicles, edges = (on_roads[1:] + on_roads[:-1]) / 2, result.t
    rho, flow = vehicles / lane_length, np.diff(distance) / np.diff(edges) * units.long_time / lane_length
    ax.plot(rho, flow, color="0.8", linewidth=0.7, zorder=1)
    points = ax.scatter(rho, flow, c=(edges[1:] + edges[:-1]) / 2, s=14, vmin=0, vmax=result.t_end)
    ax.figure.colorbar(points, ax=ax, label=with_unit("time", units.time))
    ax.set(xlabel=with_unit("mean density of a lane", units.density), xlim=(0, None))
    ax.set(ylabel=with_unit("mean flow of a lane", units.flow), ylim=(0, None))
    return ax


def _on_roads(result: Result, times: Sampling) -> Array:
    return sum((road._vehicles_at(times.t) for road in result.values()), np.zeros(times.t.size))


def _waiting(result: Result, times: Sampling) -> Array:
    timeline, waiting = result._record.timeline, np.zeros(times.t.size)
    for trace in timeline.inflows.values():
        waiting += np.maximum(timeline.count(trace, 0.0)(times.t) - timeline.count(trace + 1, 0.0)(times.t), 0.0)
    return waiting
