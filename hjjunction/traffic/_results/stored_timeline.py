"""A timeline as variables of a Dataset, and back."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from hjjunction._engine.tables import NONE, records
from hjjunction.traffic._lowering.crossings import SIGN_FACTS
from hjjunction.traffic._lowering.recording import ROAD_TRACES
from hjjunction.traffic._lowering.signals import Plan
from hjjunction.traffic._model.signals import Phase, Signal
from hjjunction.traffic._results.stored_order import Rearranged
from hjjunction.traffic._results.timeline import MOVEMENT, Timeline

_TABLES: dict[str, dict[str, Any]] = {
    "inflow": {"node": str, "trace": np.int64},
    "queue": {"road": np.int64, "trace": np.int64},
    "gauge": {"road": np.int64, "face": np.int64, "trace": np.int64},
    "stop": {"road": np.int64, "exit_only": np.int64, "start": float, "end": float},
    "plan": {"node": str, "start": float, "signal": np.int64, "offset": float, "trace": np.int64},
    "signal": {"phases": str},
}


def text_array(names: list[str]) -> Any:
    return np.array(names, dtype=object if names else str)


def read_rows(data: xr.Dataset, dimension: str, *columns: str) -> list[Any]:
    variables = [data[f"{dimension}_{column}"] for column in columns]
    if variables[0].ndim != 1:
        raise Rearranged(dimension)
    return list(zip(*(variable.values.tolist() for variable in variables), strict=True))


def timeline_variables(timeline: Timeline, dt: float) -> dict[str, Any]:
    """Corners lie on steps, and the differences between those take next to no room. Only signals switch elsewhere."""
    rows: dict[str, Any] = {"inflow": timeline.inflows.items(), "gauge": timeline.gauges, "stop": timeline.stops}
    rows["queue"] = timeline.queues.items()
    switches = _switches(timeline.starts, timeline.plans)
    steps = np.where(switches, 0, np.ceil(timeline.times / dt - 1e-4)).astype(np.int64)
    steps[~switches & (timeline.times == timeline.t_end)] = NONE
    variables: dict[str, Any] = {
        "trace_corners": ("trace", np.diff(timeline.starts)),
        "trace_last_value": ("trace", timeline.last_values),
        "corner_steps": ("corner", np.diff(steps, prepend=0)),
        "corner_value": ("corner", timeline.values),
        "switch_time": ("switch", timeline.times[switches]),
    }
    variables |= {f"movement_{name}": ("movement", timeline.movements[name].copy()) for name in MOVEMENT.names or ()}
    return variables | _table_variables(rows) | plan_variables(timeline.plans)


def plan_variables(by_node: dict[str, list[Plan]]) -> dict[str, Any]:
    signals: dict[Signal, int] = {}
    plans = [
        (node, start, signals.setdefault(replace(signal, offset=0.0), len(signals)), signal.offset, log)
        if signal
        else (node, start, NONE, 0.0, log)
        for node, own in by_node.items()
        for start, signal, log in own
    ]
    return _table_variables({"plan": plans, "signal": [(json.dumps(asdict(signal)),) for signal in signals]})


def _table_variables(tables: dict[str, Any]) -> dict[str, Any]:
    variables = {}
    for table, rows in tables.items():
        for column, (name, kind) in enumerate(_TABLES[table].items()):
            values = [row[column] for row in rows]
            variables[f"{table}_{name}"] = (table, text_array(values) if kind is str else np.array(values, kind))
    return variables


def read_plans(data: xr.Dataset) -> dict[str, list[Plan]]:
    signals = [json.loads(text) for (text,) in read_rows(data, "signal", "phases")]
    signals = [Signal(**own | {"phases": [Phase(**phase) for phase in own["phases"]]}) for own in signals]
    plans: dict[str, list[Plan]] = {}
    for node, start, signal, offset, log in read_rows(data, "plan", *_TABLES["plan"]):
        if signal >= len(signals):
            raise Rearranged("signal")
        own = None if signal == NONE else replace(signals[signal], offset=offset)
        plans.setdefault(node, []).append(Plan(start, own, log))
    return plans


def read_timeline(data: xr.Dataset) -> Timeline:
    def rows(table: str) -> list[Any]:
        return read_rows(data, table, *_TABLES[table])

    plans = read_plans(data)
    t_end, starts = float(data.attrs["t_end"]), np.append(0, data["trace_corners"].values.cumsum()).astype(np.int64)
    steps = data["corner_steps"].values.cumsum()
    times = np.where(steps == NONE, t_end, steps * float(data.attrs["dt"]))
    missing = [name for name in SIGN_FACTS if f"movement_{name}" not in data]  # in format 2
    columns = {name: data[f"movement_{name}"].values for name in MOVEMENT.names or () if name not in missing}
    movements = records(MOVEMENT, data.sizes["movement"], **columns)
    if starts[-1] != times.size or starts.size <= ROAD_TRACES * data.sizes["road"] or (np.diff(starts) < 0).any():
        raise Rearranged("trace", "corner")
    if not np.array_equal(np.unique(movements["road"]), np.arange(data.sizes["road"])):
        raise Rearranged("movement", "road")
    if (switches := _switches(starts, plans)).sum() != data.sizes.get("switch"):
        raise Rearranged("switch", "plan", "trace")
    times[switches] = data["switch_time"].values
    return Timeline(
        t_end=t_end,
        coarseness=float(data.attrs["coarseness"]),
        starts=starts,
        last_values=np.array(data["trace_last_value"].values, float),
        times=times,
        values=np.array(data["corner_value"].values, float),
        movements=movements,
        inflows=dict(rows("inflow")),
        queues=dict(rows("queue")) if "queue_road" in data else {},  # before format 3, an inflow had one queue
        gauges=rows("gauge"),
        stops=rows("stop"),
        plans=plans,
    )


def _switches(starts: Any, plans: dict[str, list[Plan]]) -> Any:
    """Which corners are in the logs of signals."""
    is_log = np.zeros(starts.size - 1, bool)
    is_log[[plan.log for own in plans.values() for plan in own if plan.log != NONE]] = True
    return np.repeat(is_log, np.diff(starts))
