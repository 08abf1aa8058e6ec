"""A log as variables and attributes of a Dataset, and back."""

from typing import Any

import numpy as np
import xarray as xr

from hjjunction._engine.tables import NONE, records
from hjjunction.traffic._results.stored_order import Rearranged
from hjjunction.traffic._results.stored_timeline import plan_variables, read_plans, text_array
from hjjunction.traffic._results.vehicles import log as plain
from hjjunction.traffic._results.vehicles.log import Log

# By dimension: the log's field, and the columns that are stored.
_TABLES = {
    "passage": ("passages", plain.PASSAGE),
    "remaining": ("remaining", plain.REMAINING),
    "vehicle": ("vehicles", plain.VEHICLE),
    "lane": ("lanes", plain.LANE),
    "narrowing": ("narrowings", plain.NARROWING),
    "turn": ("turns", plain.TURN),
    "pair": ("pairs", plain.PAIR),
    "lost": ("lost", plain.LOST),
    "onset": ("switches", plain.SWITCH),
    "stop": ("stops", plain.STOP),
}
_NAMES = {"kind": "kinds", "node": "nodes", "origin": "origins", "destination": "destinations"}
_SETTINGS = {"platoon": float, "seed": int, "arrivals": str, "stop": float}
# The dimension that a column's numbers refer to, unless that has the column's name; and those that may be NONE.
_REFERS_TO = {"to": "road"}
_OPTIONAL = {"passage_turn", "remaining_turn", "vehicle_pair", "vehicle_node", "turn_road", "turn_to"}


def log_variables(log: Log) -> dict[str, Any]:
    variables: dict[str, Any] = {"kind_size": ("kind", log.sizes), "metered_road": ("metered", log.metered)}
    variables["kind_class"] = ("kind", log.classes)
    for dimension, (field, struct) in _TABLES.items():
        for name in struct.names or ():
            kind = np.int8 if struct[name] == np.bool_ else struct[name]
            variables[f"{dimension}_{name}"] = (dimension, getattr(log, field)[name].astype(kind))
    variables |= {f"{own}_name": (own, text_array(getattr(log, field))) for own, field in _NAMES.items()}
    return variables | plan_variables(log.plans)


def log_attributes(log: Log) -> dict[str, Any]:
    """A seed may be too great for any of NetCDF's numbers."""
    return {name: getattr(log, name) for name in _SETTINGS} | {"seed": str(log.seed)}


def read_log(data: xr.Dataset) -> Log:
    tables: dict[str, Any] = {}
    for dimension, (field, struct) in _TABLES.items():
        columns = {name: data[f"{dimension}_{name}"].values for name in struct.names or ()}
        for name, values in columns.items():
            target, least = _REFERS_TO.get(name, name), NONE if f"{dimension}_{name}" in _OPTIONAL else 0
            is_index = target in data.sizes and struct[name].kind == "i"
            if is_index and not ((values >= least) & (values < data.sizes[target])).all():
                raise Rearranged(dimension, target)
        tables[field] = records(struct, data.sizes[dimension], **columns)
    if not np.isin(classes := data["kind_class"].values, np.arange(data.sizes.get("class", 1))).all():
        raise Rearranged("kind", "class")
    return Log(
        classes=np.array(classes, np.intc),
        t_end=float(data.attrs["t_end"]),
        sizes=np.array(data["kind_size"].values, float),
        metered=np.array(data["metered_road"].values),
        signals=read_plans(data),
        **{name: kind(data.attrs[name]) for name, kind in _SETTINGS.items()},
        **{field: data[f"{own}_name"].values.tolist() for own, field in _NAMES.items()},
        **tables,
    )
