"""What the web page of a comparison shows."""

import numpy as np
import pandas as pd

from hjjunction._base.plurals import how_many
from hjjunction.plot._road_map import RoadMap, period, round_below
from hjjunction.report._comparison import Comparison
from hjjunction.report._numbers import in_hours
from hjjunction.report._page import PLACES, ROAD, Column, Json, curve, layer, page, road_lines, table, tag
from hjjunction.report._provenance import Provenance

_COLOURS = ("#08468c", "#3585c5", "#8fc1e3", "#c3c9ce", "#f5b183", "#e2603a", "#a50f15")


def comparison_page(comparison: Comparison, title: str | None, provenance: Provenance) -> bytes:
    before, after, roads = comparison.before, comparison.after, comparison.roads
    units, curves = after._record.units, []
    for name, result, colour in (("before", before, "#7d8891"), ("after", after, "#2166ac")):
        counts = result.network_table()
        curves.append(curve(f"under way, {name}", result.t, counts["on_roads"] + counts["waiting"], colour))
    quantities = ("travel_time", "distance", "delay", "vehicles", "mean_time")
    data = {
        "lines": road_lines(RoadMap(after._record, before._record)),
        "layers": [_layer(roads, name) for name in quantities],
        "edges": [],
        "clock": bool(units.time),
        "counted": units.counted,
        "curves": curves,
        "tables": _tables(comparison),
    }
    head = "".join(tag("th", name) for name in ("", "Before", "After", "Change", *["Error"] * comparison._has_days, ""))
    rows = "".join(
        f"<tr>{tag('th', label.capitalize(), 'text')}{''.join(tag('td', figure) for figure in figures)}</tr>"
        for label, *figures in comparison._shown_totals()
    )
    totals = tag("p", comparison._verdict(), "verdict") + tag("p", comparison.noise) * bool(comparison.noise)
    totals += f"<table><thead><tr>{head}</tr></thead>{rows}</table>"
    totals += "".join(tag("p", note) for note in comparison._notes)
    subtitle = (
        f"{how_many(len(roads), 'road[s]')}, simulated from {period(0.0, max(before.t_end, after.t_end), units)}. A "
        "change is after minus before. Judge by travel time, since delay leaves out the length of a detour."
    )
    if comparison._has_days:
        subtitle += " The figures are means over the days, and ± is a standard error. The curves show the first day."
    alerts = [f"Not like for like. {caveat}" for caveat in comparison.caveats]
    return page(title or "Two runs compared", subtitle, alerts, totals, data, provenance)


def _column(rows: pd.DataFrame, name: str, end: str) -> Column:
    unit, words = rows.attrs["units"][f"{name}_{end}"], name.replace("_", " ")
    words = "simulated delay" if name == "delay" else words
    label = f"Change in {words}" if end == "change" else f"{words.capitalize()} {end}"
    label = "±" if end == "error" else label
    unit, divisor = in_hours(unit)
    return Column(f"{name}_{end}", label, unit, divisor, signed=end == "change")


def _layer(roads: pd.DataFrame, name: str) -> Json:
    column = _column(roads, name, "change")
    values = roads[column.name].to_numpy() / column.divisor
    changed = np.abs(values[np.abs(values) > 0])
    most = round_below(0.7 * float(np.quantile(changed, 0.99, method="higher"))) if changed.size else 1.0
    breaks = [most * part for part in (-1, -0.2, -0.05, 0.05, 0.2, 1)]
    unused = (roads["travel_time_before"] + roads["travel_time_after"]).to_numpy() <= 0
    return layer(column.label, column.unit, np.where(unused, np.nan, values), breaks, _COLOURS)


def _tables(comparison: Comparison) -> list[Json]:
    roads, trips, ends = (
        comparison.roads,
        comparison.trips,
        ("change", *["error"] * comparison._has_days, "before", "after"),
    )
    columns = [
        ROAD,
        *([Column("status", "Status")] if (roads["status"] != "both").any() else []),
        *(_column(roads, "travel_time", end) for end in ends),
        *(_column(roads, name, "change") for name in ("distance", "delay", "vehicles")),
        *([_column(roads, "random_delay", "change")] if comparison._has_random_delay else []),
        *(_column(roads, "mean_time", end) for end in ends[-2:]),
    ]
    note = "A road's travel time also changes with the number of vehicles on it. The wait to enter is on no road."
    found = [table("roads", "Roads", note, roads.reset_index(), columns, "travel_time_change", range(len(roads)))]
    if trips is not None:
        columns = [
            *PLACES,
            *(_column(trips, "travel_time", "change"), *(_column(trips, "mean_time", end) for end in ends)),
            *(_column(trips, name, "change") for name in ("mean_distance", "mean_delay")),
            *([_column(trips, "mean_toll", "change")] if "mean_toll_change" in trips else []),
            *(_column(trips, "trips", "after"), _column(trips, "unfinished", "change")),
        ]
        note = "Times are of the trips that arrived, with the wait to enter."
        found.append(table("trips", "Trips", note, trips.reset_index(), columns, "travel_time_change"))
    return found
