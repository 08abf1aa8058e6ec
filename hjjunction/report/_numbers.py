"""Numbers as JSON and people want them."""

import math
from typing import Any

import numpy as np

from hjjunction._base.display import vehicle_count
from hjjunction.traffic._model.units import Units

FULL_DELAY = "Full delay, as in the table of movements, adds the random delay at signals and signs to the simulated."


def plain(column: Any, digits: int) -> list[Any]:
    """A list for JSON: text as it is, and numbers to so many significant digits, with None for NaN."""
    values = np.asarray(column)
    if values.dtype.kind != "f":
        return list(values.tolist())
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values.tolist()]


def total_units(units: Units) -> tuple[str, str]:
    """Those in which totals of time and of distance are shown."""
    return (f"{units.count} h", f"{units.count} {units.long_length_name}") if units.time else ("", "")


def in_hours(unit: str) -> tuple[str, float]:
    """The unit in which a figure is shown, and its size. Only sums of time change."""
    return (f"{unit[:3]} h", 3600.0) if unit in ("veh s", "pcu s") else (unit, 1.0)


def counted_in(units: Units) -> dict[str, str]:
    """An entry or a column for the files that have no other place for a unit. Those of vehicles get none."""
    return {} if units.count == "veh" else {"counted_in": units.count}


def time_total_unit(units: Units, travel_time: float) -> tuple[str, float]:
    """That for the totals of a run, and its size. Hours would round those of a small run away."""
    if units.time and 0 < travel_time < units.long_time:
        return f"{units.count} {units.time}", 1.0
    return total_units(units)[0], units.long_time


def count(value: float, units: Units, sign: str = "") -> str:
    """Of vehicles. In consistent units they may be of any size."""
    return vehicle_count(value, sign) if units.time else amount(value, units, sign)


def in_words(description: str, kind: str, name: str) -> str:
    """For the terminal, where an id may bring no control characters."""
    return f"{description} ({kind} {repr(name)[1:-1]})" if description else repr(name)[1:-1]


def amount(value: float, units: Units, sign: str = "") -> str:
    """As the command prints totals."""
    decimals = 1 if units.time else 4
    return "" if math.isnan(value) else f"{round(value, decimals) + 0.0:{sign},.{decimals}f}"
