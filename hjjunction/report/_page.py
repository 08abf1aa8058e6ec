"""The parts of a web page, and the one file that holds them with their scripts.

A user's text reaches the page in two ways only: escaped here, or as JSON that the scripts set as text.
"""

import base64
import hashlib
import html
import json
from collections.abc import Iterable, Sequence
from importlib import resources
from string import Template
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from hjjunction._base.checks import Array
from hjjunction._version import __version__
from hjjunction.plot._road_map import RoadMap
from hjjunction.report._numbers import plain
from hjjunction.report._provenance import Provenance

Json = dict[str, Any]

_MOST_ROWS, _ROWS_BY_COLUMN = 3000, 500
_MOST_NAMED_NODES = 30
_DIGITS, _ROUND_OFF = 5, 1e-6
_LEVELS = 2**16 - 1  # of a value in an interval; the last stands for no traffic


class Column(NamedTuple):
    name: str
    label: str
    unit: str = ""
    divisor: float = 1.0
    signed: bool = False
    words: str = ""  # the column that describes these ids, if the table has it


ROAD = Column("road", "Road", words="description")
PLACES = [Column(end, end.capitalize(), words=f"{end}_description") for end in ("origin", "destination")]


def table(
    key: str, title: str, note: str, rows: pd.DataFrame, columns: Sequence[Column], sort: str, road: Any = None
) -> Json:
    """`road` is each row's index on the map. Only the table "roads" is never cut, since hovering shows its rows."""
    columns = [column for column in columns if column.name in rows]
    kept = np.arange(len(rows))
    if key != "roads" and len(rows) > _MOST_ROWS:
        sizes = rows[[column.name for column in columns]].select_dtypes("number").abs().fillna(0.0).to_numpy()
        kept = np.unique(np.argsort(-sizes, axis=0, kind="stable")[:_ROWS_BY_COLUMN])
        note += f" Of {len(rows):,} rows, these are the {_ROWS_BY_COLUMN} with the greatest figures in each column."
    shown = []
    for column in columns:
        values = rows[column.name].to_numpy()[kept]
        is_text = values.dtype.kind != "f"
        if not is_text:  # round-off would be shown, and sorted by
            values = np.where(np.abs(values) < _ROUND_OFF, 0.0, values) / column.divisor
        facts = {"label": column.label, "unit": column.unit, "text": is_text, "signed": column.signed}
        if column.words in rows:
            facts["words"] = rows[column.words].to_numpy()[kept].tolist()
        shown.append(facts | {"values": plain(values, _DIGITS)})
    return {
        "key": key,
        "title": title,
        "note": note,
        "columns": shown,
        "sort": [column.name for column in columns].index(sort),
        "road": None if road is None else np.asarray(road)[kept].tolist(),
    }


def layer(
    label: str, unit: str, values: Array, breaks: Sequence[float], colours: Sequence[str], frames: Array | None = None
) -> Json:
    """What the roads can be coloured by: `values` by road, and `frames` by interval and road. NaN is no traffic."""
    found: Json = {"label": label, "unit": unit, "values": plain(values, 4), "breaks": breaks, "colours": colours}
    if frames is not None:
        step = found["step"] = float(np.nanmax(frames, initial=0.0)) / (_LEVELS - 1) or 1.0
        levels = np.where(np.isnan(frames), _LEVELS, np.rint(frames / step).clip(0))
        found["frames"] = base64.b64encode(levels.astype("<u2").tobytes()).decode()
    return found


def curve(name: str, t: Array, values: Any, colour: str) -> Json:
    every = max(t.size // 1000, 1)
    return {"name": name, "t": plain(t[::every], 7), "values": plain(np.asarray(values)[::every], 5), "colour": colour}


def road_lines(roads: RoadMap) -> Json:
    """In whole numbers, a million of which span the map. A road whose place is not known has no points."""
    layout, units = roads.layout, roads.units
    lines = layout.segments(np.ones(len(roads.names), np.int64))
    road, points = np.repeat(np.arange(len(lines)), list(map(len, lines))), np.concatenate(lines)
    known: Any = np.isfinite(points).all(axis=1)
    everything = np.vstack([points[known], layout.points])
    corner = np.nanmin(everything, axis=0)
    step = float(np.nanmax(everything - corner)) / 1e6 or 1.0
    points = (points - corner) / step
    before, after = points[1:-1] - points[:-2], points[2:] - points[1:-1]
    straight_on = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) < 1e-9 * (before * after).sum(axis=1)
    known[1:-1] &= ~(straight_on & (road[:-2] == road[2:]))
    x, y = np.rint(points[known]).astype(int).T.tolist()
    nodes = [] if roads.hides_nodes else zip(layout.vertices, ((layout.points - corner) / step).tolist(), strict=True)
    scale = roads.scale and {
        "length": roads.scale.length * step,
        "exact": roads.scale.is_exact,
        "units": [[1, units.length], [units.long_length, units.long_length_name]],
    }
    return {
        "x": x,
        "y": y,
        "starts": np.searchsorted(road[known], np.arange(len(lines) + 1)).tolist(),
        "connectors": np.flatnonzero(roads.is_connector).tolist(),
        "nodes": [[name, *xy] for name, xy in nodes if len(layout.vertices) <= _MOST_NAMED_NODES and xy[0] == xy[0]],
        "streets": list(roads.streets.items()),
        "scale": scale,
        "sketch": layout.schematic,
    }


def tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{html.escape(text)}</{name}>"


def card(label: str, value: str, unit: str, remark: str = "") -> str:
    figure = f"<dd>{tag('b', value)} {tag('span', unit)}</dd>"
    return f"<div>{tag('dt', label)}{figure}{tag('dd', remark, 'remark') if remark else ''}</div>"


def _assumptions(provenance: Provenance) -> str:
    parts = [
        f"{tag('p', heading)}<ul>{''.join(tag('li', note, 'synthetic' * ('SYNTHETIC' in note)) for note in notes)}</ul>"
        for heading, notes in provenance.imports
    ]
    return f'<section id="assumptions"><h2>What the import assumed</h2>{"".join(parts)}</section>' if parts else ""


def page(title: str, subtitle: str, alerts: Iterable[str], totals: str, data: Json, provenance: Provenance) -> bytes:
    """`totals` is HTML. The page's policy lets no script run but its own, and lets nothing be fetched."""
    folder = resources.files("hjjunction.report") / "page"
    own = "\n".join(
        (folder / name).read_text("utf-8") for name in ("map.js", "streets.js", "tables.js", "counts.js", "page.js")
    )
    library = get_plotlyjs().replace("</script", r"<\/script")
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in (library, own))
    labels = [tag("p", provenance.alert, "alert synthetic")]
    text = Template((folder / "page.html").read_text("utf-8")).substitute(
        scripts=" ".join(f"'sha256-{digest}'" for digest in digests),
        style=(folder / "page.css").read_text("utf-8"),
        title=html.escape(title),
        subtitle=html.escape(subtitle),
        alerts="".join(labels * bool(provenance.label) + [tag("p", alert, "alert") for alert in alerts]),
        totals=totals,
        caption=html.escape(provenance.caption),
        assumptions=_assumptions(provenance),
        version=__version__,
        data=json.dumps(data, separators=(",", ":"), allow_nan=False, ensure_ascii=False).replace("<", r"\u003c"),
        library=library,
        own=own,
    )
    return text.encode("utf-8", "replace")
