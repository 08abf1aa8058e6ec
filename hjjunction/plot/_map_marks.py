"""What makes a map of roads readable by itself: a scale, and labels on the roads that matter."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from hjjunction._base.checks import Array
from hjjunction.plot._axes import literal
from hjjunction.plot._road_map import RoadMap, figure, round_below

_MOST_LABELS, _MOST_STREETS = 5, 20
_LONGEST_NAME, _WIDEST = 26, 40  # characters
_LETTER = 0.011  # about the width of one, as a part of the map's extent
_SPACING = 0.12  # of labels, as a part of the map's height
_LABEL_STYLE: dict[str, Any] = {
    "fontsize": "x-small",
    "va": "center",
    "textcoords": "axes fraction",
    "zorder": 3.1,  # over the names of nodes, which would mix with its words
    "bbox": {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "0.6", "linewidth": 0.5, "alpha": 0.9},
    "arrowprops": {"arrowstyle": "-", "color": "0.25", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0},
}
_STREET_STYLE: dict[str, Any] = {
    "fontsize": "x-small",
    "color": "0.3",
    "ha": "center",
    "va": "bottom",
    "rotation_mode": "anchor",
    "clip_on": True,
    "in_layout": False,
    "path_effects": [withStroke(linewidth=2, foreground="white")],
    "zorder": 2.7,
}


def add_scale(ax: Axes, roads: RoadMap) -> None:
    if (scale := roads.scale) is None:
        return
    units = roads.units
    room = 0.25 * max(ax.dataLim.width, ax.dataLim.height) * scale.length
    if not room > 0:
        return
    size, unit = (units.long_length, units.long_length_name) if room >= units.long_length else (1.0, units.length)
    length = round_below(room / size)
    label = f"{'' if scale.is_exact else 'about '}{length:,g} {unit}".rstrip()
    style = {"frameon": False, "borderpad": 0.6, "sep": 3, "fontproperties": FontProperties(size="small")}
    ax.add_artist(AnchoredSizeBar(ax.transData, length * size / scale.length, label, "lower left", **style))


def label_greatest(ax: Axes, roads: RoadMap, values: Array, least: float, unit: str, sign: str = "") -> list[Text]:
    """Name the roads whose values are furthest from 0."""
    places = roads.layout.middles()[0]
    size = np.where(np.isfinite(places).all(axis=1), np.abs(values), 0.0)
    chosen = [road for road in np.argsort(-size, kind="stable")[:_MOST_LABELS] if size[road] > least]
    labels: list[Text] = []
    for road, spot, edge in _spots(chosen, places, ax.dataLim):
        name, amount = shortened(roads.names[road], _LONGEST_NAME), f"{figure(values[road], sign)} {unit}".rstrip()
        lines = [name, amount]
        if words := roads.description(roads.names[road]):
            lines = [*_two_lines(words), f"road {name}", amount]
        text = literal("\n".join(lines))
        labels.append(ax.annotate(text, places[road], spot, ha=edge, in_layout=False, **_LABEL_STYLE))
    return labels


def _two_lines(words: str) -> list[str]:
    """The last part, which is usually the cross street, has a line of its own."""
    first, _, last = words.rpartition(", ")
    return [shortened(line, _WIDEST) for line in (first and f"{first},", last) if line]


def name_streets(ax: Axes, roads: RoadMap) -> list[Text]:
    """Write the longest streets' names along them, each near its middle, and clear of the others."""
    if not roads.streets:
        return []
    places, angles, drawn = roads.layout.middles()
    extent, names = max(ax.dataLim.width, ax.dataLim.height), list[Text]()
    taken = np.empty((0, 2))
    for street, own in islice(roads.streets.items(), _MOST_STREETS):
        if not (own := [road for road in own if drawn[road] > 0]):
            continue
        text = shortened(street, _LONGEST_NAME)
        away = np.hypot(*(places[own] - np.average(places[own], axis=0, weights=drawn[own])).T)
        for road in np.array(own)[np.argsort(away - 2 * drawn[own])[:5]]:
            along = np.array([np.cos(angles[road]), np.sin(angles[road])])
            letters = places[road] + np.outer(np.arange(len(text)) - len(text) / 2, _LETTER * extent * along)
            if not (np.linalg.norm(letters[:, None] - taken, axis=2) < 3 * _LETTER * extent).any():
                taken, upright = np.vstack([taken, letters]), (np.degrees(angles[road]) + 90) % 180 - 90
                x, y = places[road]
                names.append(ax.text(x, y, literal(text), rotation=upright, **_STREET_STYLE))
                break
    return names


def _spots(chosen: list[int], places: Array, box: Bbox) -> Iterator[tuple[int, tuple[float, float], str]]:
    """Labels stand in order, so that none overlap: above and below a flat network, and at the sides of any other."""
    if box.height < 0.4 * box.width:
        chosen = sorted(chosen, key=lambda road: places[road, 0])
        for row, height in ((chosen[::2], 0.88), (chosen[1::2], 0.16)):
            for rank, road in enumerate(row):
                yield road, ((rank + 0.5) / len(row), height), "center"
        return
    for on_right in (False, True):
        side = [road for road in chosen if (places[road, 0] > box.x0 + box.width / 2) == on_right]
        side.sort(key=lambda road: places[road, 1])
        heights = 0.5 + (places[side, 1] - box.y0 - box.height / 2) / (box.height or 1.0)
        for road, height in zip(side, _spaced(heights + _SPACING), strict=True):
            yield road, (0.985 if on_right else 0.015, height), "right" if on_right else "left"


def _spaced(heights: Array) -> Array:
    """Rising heights, moved apart, and kept between the scale and the top."""
    below = _SPACING * np.arange(heights.size)
    first = np.maximum.accumulate(heights - below)
    first -= (first + below - heights).sum() / max(heights.size, 1)
    return np.asarray(first.clip(0.14, 0.94 - below.max(initial=0.0)) + below)


def shortened(name: str, most: int) -> str:
    """On one line."""
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= most else f"{name[: most - 3]}..."
