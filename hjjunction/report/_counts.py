"""What a page shows of counts: their flows against the simulated ones, as a chart, on the map and in a table."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hjjunction.report._numbers import plain
from hjjunction.report._page import Column, Json, layer, table
from hjjunction.traffic._calibration.trips.counts import by_counter, compared

if TYPE_CHECKING:
    from hjjunction.traffic import Result, TripFit

_BREAKS, _COLOURS = (5, 10), ("#1b7f5c", "#f09030", "#a50f1b")
_NOTE = (
    "Flows are means over the counted time. A GEH under 5 is the usual test of a good match. Matching the counts "
    "proves little, since many tables of trips do. A held-out counter was also predicted by a fit without its site, "
    "which shows how good the uncounted roads are."
)


def counts_of(fit: "TripFit", result: "Result") -> pd.DataFrame:
    """The fit's table, for a run that may have other settings, or fewer roads."""
    roads = [*result, None]
    return compared(fit.counts[fit.counts["road"].isin(roads) & fit.counts["to_road"].isin(roads)], result)


def with_counts(data: Json, fit: "TripFit | None", result: "Result") -> Json:
    """A page's data, with those of the counts if there are any."""
    record = result._record
    if fit is None or not (counts := counts_of(fit, result))["geh"].notna().any():
        return data
    unit, hour = record.units.flow, record.units.long_time
    flows, predicted = by_counter(counts, "simulated", hour), by_counter(counts, "predicted", hour)
    rows = flows.assign(predicted=predicted["flow"], predicted_geh=predicted["geh"]).reset_index()
    rows["counter"] = (rows["road"] + " \N{RIGHTWARDS ARROW} " + rows["to_road"]).where(
        rows["to_road"] != "", rows["road"]
    )
    if "description" in counts:
        words = dict(zip(zip(counts["road"], counts["to_road"], strict=True), counts["description"], strict=True))
        rows["words"] = [words[road, to or None] for road, to in flows.index]
    on_map = rows["road"].map({road: index for index, road in enumerate(record.roads)})
    worst = rows["geh"].groupby(on_map).max().reindex(range(len(record.roads))).to_numpy()
    columns = [Column("counter", "Road or turn", words="words"), Column("count", "Counted", unit)]
    columns += [Column("flow", "Simulated", unit), Column("geh", "GEH")]
    columns += [Column("predicted", "Predicted, if held out", unit), Column("predicted_geh", "Its GEH")] * bool(
        len(predicted)
    )
    chart = {name: plain(rows[name], 5) for name in ("count", "flow", "geh", "predicted", "predicted_geh")}
    chart |= {"names": rows.get("words", rows["counter"]).replace("", np.nan).fillna(rows["counter"]).tolist()}
    return data | {
        "layers": [*data["layers"], layer("Counts", "GEH", worst, _BREAKS, _COLOURS) | {"blank": "not counted"}],
        "tables": [*data["tables"], table("counts", "Counts", _NOTE, rows, columns, "geh", on_map)],
        "counts": chart
        | {
            "unit": unit,
            "road": on_map.tolist(),
            "verdict": " ".join(fit._verdicts),
            "alerts": [fit._verdicts[0], *fit.notes],
        },
    }
