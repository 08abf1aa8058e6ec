"""Maps of graphs and road networks."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, IdentityTransform

from hjjunction._base.checks import Array, finite, instance, positive
from hjjunction._base.interpolation import at_time
from hjjunction._engine.tables import indices
from hjjunction._hj.solution import Solution
from hjjunction.plot._axes import axes, literal, record_of, with_unit
from hjjunction.plot._cycles import as_drawn, saved_too_seldom, signal_cycle, unsaved, whole_cycles
from hjjunction.plot._fonts import make_legible
from hjjunction.plot._layout import Layout
from hjjunction.plot._map_marks import add_scale, label_greatest, name_streets
from hjjunction.plot._road_map import CHANGE, CONGESTION, RoadMap, period
from hjjunction.traffic import Result, RoadResult
from hjjunction.traffic._model.units import quantity

_CONGESTION = LinearSegmentedColormap.from_list("congestion", CONGESTION)
_CHANGE = LinearSegmentedColormap.from_list("change", CHANGE)
_MOST_PIECES = 30_000  # beyond this, each edge is drawn in one colour
_MOST_NAMES = 30
_MOST_RUN_AGAIN = 200  # roads
_MOST_WITH_ARROWS = 500  # roads
_SHORTEST_WITH_ARROW = 0.025  # of the map's extent
_ARROWHEAD = Path([(0.5, 0), (-0.5, 0.4), (-0.25, 0), (-0.5, -0.4), (0.5, 0)], closed=True)
_NAME_STYLE: dict[str, Any] = {"fontsize": "small", "path_effects": [withStroke(linewidth=2.5, foreground="white")]}


def graph(sol: Solution, t: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw u on a map of the graph or junction, at the time `t`; by default the last one saved.

    Without positions, the map is a sketch made from the edges' lengths.
    """
    instance(sol, Solution, "sol", "what hjjunction.solve returns")
    t, edges = float(sol.t[-1]) if t is None else finite(t, "t"), sol._graph.edges
    lengths = np.array([edge.length for edge in edges])
    layout = Layout([(edge.tail, edge.head) for edge in edges], lengths, sol._graph.positions, one_way=False)
    pieces = indices(np.clip(sol._cells, 1, max(1, min(200, _MOST_PIECES // len(edges)))))
    middles = [(np.arange(count) + 0.5) / count * length for count, length in zip(pieces, lengths, strict=True)]
    ax = axes(ax)
    lines = _draw(ax, layout, layout.segments(pieces), "$u$", cmap="viridis")
    make_legible(_name_vertices(ax, layout))
    lines.set_array(np.concatenate([edge(t, x) for edge, x in zip(sol, middles, strict=True)]))
    lines.autoscale()
    ax.set_title("stationary" if sol._stationary else f"$t$ = {t:g}")
    return ax


def network(result: Result, t: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a congestion map, with the roads' directions. Without positions, it is a sketch made from their lengths.

    Parameters
    ----------
    result : Result
        The run.
    t : float, optional
        Colour by the density at this time (s), as a part of the jam density. By default, colour by the part of
        each road's travel time, over the whole run, that was delay, and label the five roads with the most.
    """
    if t is not None:
        density_map = _DensityMap(result, ax)
        density_map.show(finite(t, "t"))
        return density_map.ax
    record = record_of(result)
    roads, ax = RoadMap(record), axes(ax)
    lost = 100 * record.delay / np.maximum(record.travel_time, 1e-6 * record.travel_time.max() or 1.0)
    _draw_roads(ax, roads, lost, "delay (% of travel time)", cmap=_CONGESTION, clim=(0, 100))
    hour, unit = record.units.long_time, f"{record.units.count} h" if record.units.time else ""
    worst = label_greatest(ax, roads, record.delay / hour, 1e-6 * record.travel_time.sum() / hour, unit)
    make_legible([*_name_places(ax, roads), *worst])
    ax.set_title(f"Delay by road, {period(0.0, record.t_end, record.units)}")
    return ax


def change_map(roads: RoadMap, change: Array, unit: str, title: str) -> Axes:
    """The change in each road's total travel time."""
    ax = axes(None)
    most = float(np.abs(change).max()) or 1.0
    _draw_roads(ax, roads, change, with_unit("change in travel time", unit), cmap=_CHANGE, clim=(-most, most))
    make_legible([*_name_places(ax, roads), *label_greatest(ax, roads, change, 1e-3 * most, unit, "+")])
    ax.set_title(title)
    return ax


def animation(result: Result, *, fps: float = 10, ax: Axes | None = None) -> FuncAnimation:
    """Animate the densities on the map, one frame for each saved time. Its ``save("run.gif")`` writes it.

    If those are too far apart to show the signals' cycles, a frame has each road's mean over one cycle.
    """
    interval, density_map = 1000 / positive(fps, "fps"), _DensityMap(result, ax)
    figure: Any = density_map.ax.figure
    cycle = signal_cycle(result)
    show = partial(density_map.show_mean, cycle) if cycle and saved_too_seldom(result, cycle) else density_map.show
    return FuncAnimation(figure, show, frames=result.t.tolist(), interval=interval)


class _DensityMap:
    def __init__(self, result: Result, ax: Axes | None) -> None:
        self._record = record = record_of(result)
        self._result, self.ax, roads = result, axes(ax), RoadMap(record)
        self._by_cell = record.cells.sum() <= _MOST_PIECES
        self._first_cells = np.cumsum(record.cells) - record.cells
        self._jam = np.repeat(record.lanes * [diagram.jam_density for diagram in record.diagrams], record.cells)
        pieces = record.cells if self._by_cell else np.ones_like(record.cells)
        segments = roads.layout.segments(pieces)
        self._lines = _draw(self.ax, roads.layout, segments, "density (% of jam)", cmap=_CONGESTION, clim=(0, 100))
        _finish_roads(self.ax, roads, self._lines, np.repeat(roads.is_connector, pieces))
        make_legible(_name_places(self.ax, roads))

    @cached_property
    def _roads(self) -> list[RoadResult]:
        return list(self._result.values())

    @cached_property
    def _packed(self) -> list[RoadResult]:
        return [road for road in self._roads if road._keeps_vehicles]

    def show(self, t: float) -> list[LineCollection]:
        record = self._record
        if not unsaved(self._result, t):
            density = np.array(at_time(record.t, record.density, t))
            for road in self._packed:
                density[road._cells] = at_time(record.t, road.packed_density, t)
        elif len(self._roads) <= _MOST_RUN_AGAIN:
            density = np.concatenate([as_drawn(road, np.array([t])).density[0] for road in self._roads])
        else:
            density = self._even_density(np.array([t]))
        return self._colour(density, f"t = {quantity(t, record.units.time)}")

    def show_mean(self, cycle: float, t: float) -> list[LineCollection]:
        first = max(min(t - cycle / 2, self._result.t_end - cycle), 0.0)
        title = f"t = {quantity(t, self._record.units.time)}, mean over a cycle"
        return self._colour(self._even_density(whole_cycles(cycle, 0.0, cycle, 1).t + first), title)

    def _even_density(self, t: Array) -> Array:
        """Each road's mean, in all its cells."""
        record = self._record
        vehicles = np.array([road._vehicles_at(t).mean() for road in self._roads])
        return np.repeat(vehicles / record.length * record.units.long_length, record.cells)

    def _colour(self, density: Array, title: str) -> list[LineCollection]:
        filled = 100 * density / self._jam
        if not self._by_cell:
            filled = np.add.reduceat(filled, self._first_cells) / self._record.cells
        self._lines.set_array(filled)
        self.ax.set_title(title)
        return [self._lines]


def _mark_directions(ax: Axes, roads: RoadMap) -> None:
    """An arrowhead in the middle of each road that is long enough to show one."""
    if len(roads.names) > _MOST_WITH_ARROWS:
        return
    layout = roads.layout
    places, angles, lengths = layout.middles()
    extent = np.nanmax(np.nanmax(layout.points, axis=0) - np.nanmin(layout.points, axis=0))
    shown = (lengths >= _SHORTEST_WITH_ARROW * extent) & ~roads.is_connector
    heads = [_ARROWHEAD.transformed(Affine2D().rotate(angle)) for angle in angles[shown]]
    size = (2 + 1.3 * _line_width(lengths.size)) ** 2
    style: dict[str, Any] = {"facecolors": "0.15", "linewidths": 0, "zorder": 2.5, "transform": IdentityTransform()}
    arrows = PathCollection(heads, [size], offsets=places[shown], offset_transform=ax.transData, **style)
    ax.add_collection(arrows, autolim=False)


def _line_width(edges: int) -> float:
    return float(np.clip(45 / np.sqrt(edges), 0.4, 5.0))


def _name_places(ax: Axes, roads: RoadMap) -> list[Text]:
    return ([] if roads.hides_nodes else _name_vertices(ax, roads.layout)) + name_streets(ax, roads)


def _name_vertices(ax: Axes, layout: Layout) -> list[Text]:
    if len(layout.vertices) > _MOST_NAMES:
        return []
    ax.plot(*layout.points.T, "o", color="black", markersize=3)
    return [
        ax.annotate(literal(vertex), (x, y), (0, 7), textcoords="offset points", ha="center", **_NAME_STYLE)
        for vertex, (x, y) in zip(layout.vertices, layout.points, strict=True)
    ]


def _draw_roads(ax: Axes, roads: RoadMap, values: Array, label: str, **colours: Any) -> None:
    """One colour a road. Connectors lie below, and the values that are furthest from 0 on top."""
    pieces = np.ones(values.size, np.int64)
    segments, order = roads.layout.segments(pieces), np.lexsort((np.abs(values), ~roads.is_connector))
    lines = _draw(ax, roads.layout, [segments[road] for road in order], label, **colours)
    lines.set_array(values[order])
    stress = np.minimum(np.abs(values[order]) / colours["clim"][1], 1.0) * (values.size > _MOST_NAMES)
    _finish_roads(ax, roads, lines, roads.is_connector[order], 1 + 1.5 * np.sqrt(stress) / _line_width(values.size))


def _finish_roads(ax: Axes, roads: RoadMap, lines: LineCollection, faint: Any, widths: Any = 1.0) -> None:
    lines.set_linewidth((_line_width(len(roads.names)) * np.where(faint, 0.6, widths)).tolist())
    if faint.any():
        lines.set_alpha(np.where(faint, 0.3, 1.0).tolist())
    _mark_directions(ax, roads)
    add_scale(ax, roads)


def _draw(ax: Axes, layout: Layout, segments: Any, label: str, **colours: Any) -> LineCollection:
    width = _line_width(layout.edges)
    lines = LineCollection(segments, linewidths=width, capstyle="round", array=np.zeros(len(segments)), **colours)
    ax.add_collection(lines)
    ax.margins(0.1 if len(layout.vertices) <= _MOST_NAMES else 0.02)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xticks=[], yticks=[], xlabel="a sketch: the positions are not known" if layout.schematic else "")
    ax.figure.colorbar(lines, ax=ax, label=label)
    return lines
