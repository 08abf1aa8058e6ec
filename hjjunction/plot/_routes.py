"""Pictures in time and space along a route."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from hjjunction._base.checks import Array, suggestion, whole
from hjjunction._base.errors import InputError
from hjjunction.plot._axes import axes, literal, record_of, with_unit
from hjjunction.plot._cycles import MOST_CYCLES, Sampling, as_drawn, sampling, signal_cycle
from hjjunction.plot._fonts import make_legible
from hjjunction.plot._map_marks import shortened
from hjjunction.traffic import Result, RoadResult
from hjjunction.traffic._results.saved_paths import passing_time

_COLOURS = {"density": "YlOrRd", "speed": "inferno", "flow": "viridis"}
_MOST_NODES_NAMED = 12
_MOST_SPARE_PATHS = 100
_BARS: dict[str, Any] = {"zorder": 2.6, "clip_on": False, "capstyle": "butt"}
# Red is the thicker too, for those who cannot tell the colours apart.
_LIGHTS: dict[str, Any] = {"red": {"color": "#e00000", "linewidth": 4}, "green": {"color": "#00b050", "linewidth": 2}}


def along(result: Result, route: str | Sequence[str]) -> tuple[list[RoadResult], Array]:
    """A route's roads, and the distances along it of all their cells' faces."""
    record_of(result)
    roads = result._route(route)
    starts = np.cumsum([0.0] + [road.length for road in roads[:-1]])
    return roads, np.concatenate([[0.0], *(start + road.faces[1:] for start, road in zip(starts, roads, strict=True))])


def mark_nodes(ax: Axes, roads: list[RoadResult], axis: Literal["x", "y"]) -> None:
    """A line and a name at each node between the roads."""
    if len(roads) > _MOST_NODES_NAMED:
        return
    names, box = [], {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for place, road in zip(np.cumsum([road.length for road in roads[:-1]]), roads, strict=False):
        (ax.axvline if axis == "x" else ax.axhline)(place, color="0.5", linewidth=0.6, linestyle=":")
        text = f"node {shortened(road.to_node, 20)}"
        if words := road._record.descriptions.node(road.to_node):
            text = f"{shortened(words, 45)} ({text})"
        write = partial(ax.text, s=literal(text), fontsize="small", bbox=box)
        if axis == "x":
            names.append(write(place, 0.97, ha="center", va="top", transform=ax.get_xaxis_transform()))
        else:
            names.append(write(0.99, place, ha="right", va="center", transform=ax.get_yaxis_transform()))
    make_legible(names)


def _needs_times(result: Result) -> None:
    if result.t.size < 2:
        raise InputError("This picture needs two saved times or more. Raise save_at.")


def _period(result: Result, start: float | None, end: float | None) -> tuple[float, float]:
    _needs_times(result)
    return result._window(float(result.t[0]) if start is None else start, float(result.t[-1]) if end is None else end)


def _mark_signals(ax: Axes, result: Result, roads: list[RoadResult], start: float, end: float) -> None:
    """A bar at each stop line, green for the turn that the route takes."""
    cycle = signal_cycle(result)
    if cycle is None or (end - start) / cycle > MOST_CYCLES:
        return
    beyond_the_queue = ax.transData + ScaledTranslation(0, 2.5 / 72, ax.figure.dpi_scale_trans)
    onward = [*(road.name for road in roads[1:]), None]
    for place, road, to in zip(np.cumsum([road.length for road in roads]), roads, onward, strict=True):
        if (greens := result.greens(road.name, to)) is not None:
            edges = np.concatenate([[start], greens.ravel(), [end]]).clip(start, end)
            for label, spans in (("red", edges), ("green", edges[1:-1])):
                left, right = spans.reshape(-1, 2)[np.diff(spans)[::2] > 0].T
                bars = ax.hlines(np.full(left.size, place), left, right, label=f"_{label}", **_BARS, **_LIGHTS[label])
                bars.set_transform(beyond_the_queue)


def _frame(ax: Axes, result: Result, roads: list[RoadResult], start: float, end: float) -> Axes:
    units = result._record.units
    _mark_signals(ax, result, roads, start, end)
    mark_nodes(ax, roads, "y")
    ax.set(xlabel=with_unit("time", units.time), ylabel=with_unit("position", units.length))
    ax.set(xlim=(start, end), ylim=(0, sum(road.length for road in roads)))
    return ax


def space_time(
    result: Result,
    route: str | Sequence[str],
    quantity: Literal["density", "speed", "flow"] = "density",
    *,
    start: float | None = None,
    end: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density, speed or flow along a road or consecutive roads, from `start` to `end` (s).

    With signals, it shows each cycle and its red and green, however few times were saved; or, beyond 120 cycles, the
    means over whole cycles. The vehicles in bays and pockets are drawn in the road's lanes.
    """
    if not isinstance(quantity, str) or quantity not in _COLOURS:
        raise InputError(f"Unknown quantity {quantity!r}. {suggestion(quantity, _COLOURS)}")
    (roads, faces), units, (start, end) = along(result, route), record_of(result).units, _period(result, start, end)
    finer = sampling(result, start, end)
    shown = finer or Sampling(result.t, 1)

    def field(name: str) -> Array:
        return shown.means(np.concatenate([getattr(road, name) for road in drawn], axis=1))

    drawn, t = [as_drawn(road, finer.t if finer else None) for road in roads], shown.means(shown.t)
    values, label = field(quantity), with_unit(quantity, getattr(units, quantity))
    if shown.each > 1:
        label += ", mean over whole cycles"
        if quantity == "speed":  # of the vehicles, and not of the instants
            np.divide(field("flow"), density := field("density"), out=values, where=density > 1e-6)
    edges, ax = np.concatenate([[min(t[0], start)], (t[1:] + t[:-1]) / 2, [max(t[-1], end)]]), axes(ax)
    mesh = ax.pcolormesh(edges, faces, values.T, cmap=_COLOURS[quantity], vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    return _frame(ax, result, roads, start, end)


def trajectories(
    result: Result,
    route: str | Sequence[str],
    count: int = 30,
    *,
    start: float | None = None,
    end: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the paths of `count` vehicles on a road or a route, from `start` to `end` (s), with its red and green.

    They are evenly spaced among those that are on it at the start and those that enter it.
    """
    (roads, _), count = along(result, route), whole(count, "count")
    (start, end), ax = _period(result, start, end), axes(ax)
    for path in _paths(result, roads, count, start, end):
        ax.plot(*path, color="black", linewidth=0.6)
    return _frame(ax, result, roads, start, end)


def _paths(result: Result, roads: list[RoadResult], count: int, start: float, end: float) -> list[tuple[Array, Array]]:
    route, first, parts = [road.name for road in roads], roads[0], (np.arange(count) + 0.5) / count
    if result._record.recorded is None:
        low, high = np.interp([start, end], first.t, first.entered)
        entries = passing_time(first, first.entered, low + parts * (high - low))
        return [result.trajectory(route, entry) for entry in entries]
    entered = first._passage.entered
    if start == 0:
        there = sum(road._passage.initial for road in roads)
        more = (there + entered(result.t_end)) / max(there + entered(end), 1e-9)
        if more <= _MOST_SPARE_PATHS:
            return [path for path in result.trajectories(route, max(round(count * more), count)) if path[0][0] < end]
    ahead = max(entered(start) - sum(road._vehicles_at(np.array(start)) for road in roads), 0.0)
    entries = entered.time_of(ahead + parts * (entered(end) - ahead)) if entered(end) > ahead else np.empty(0)
    return [result.trajectory(route, max(entry, 0.0)) for entry in entries]


def label_surface(result: Result, route: str | Sequence[str], *, ax: Axes | None = None) -> Axes:
    """Draw the vehicle labels along a road or a route as a surface, on axes with ``projection="3d"``.

    A road at a junction with fixed shares has its labels divided by its share, as in the paper.
    """
    (roads, faces), units = along(result, route), record_of(result).units
    _needs_times(result)
    if ax is not None and ax.name != "3d":
        raise InputError("label_surface needs axes made with projection='3d'.")
    record = result._record
    parts: list[Array] = []
    for road in roads:
        shares = record.shares[:, [name == road.name for _, name in record.share_ports]]
        labels = road.labels / (shares.max() if shares.size and shares.min() == shares.max() > 0 else 1.0)
        parts.append(labels[:, 1:] - labels[0, 0] + parts[-1][0, -1] if parts else labels)
    surface = np.concatenate(parts, axis=1)
    if len(roads) > 1:  # 0 at the first node
        surface = surface - parts[0][0, -1]
    space: Any = axes(ax, projection="3d")
    space.plot_surface(*np.meshgrid(result.t, faces, indexing="ij"), surface, cmap="viridis", rcount=80, ccount=80)
    space.set(xlabel=with_unit("time", units.time), ylabel=with_unit("position", units.length))
    space.set(zlabel=f"label ({units.count})")
    space.locator_params(nbins=4)
    space.view_init(elev=25, azim=130)
    space.set_box_aspect(None, zoom=0.88)
    return cast(Axes, space)
