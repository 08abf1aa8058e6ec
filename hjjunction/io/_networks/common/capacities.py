"""What a file's capacities are for, and what its tolls weigh."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np

from hjjunction._base.checks import Array, non_negative, one_of, positive
from hjjunction._base.errors import InputError
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.unit_evidence import typical
from hjjunction.io._tables.table import column_key
from hjjunction.io._tables.unit_names import HOUR, option

Per = Literal["lane", "link"]

_LEAST_MEDIAN, _GREATEST_MEDIAN = 20.0, 15_000.0  # veh/h
_PER: dict[Per, str] = {"lane": "(?<!all_)lanes?|ln|[vp]c?phpl|pcphgpl", "link": "link|total|all_lanes|direction"}
_PERIODS = {"day|daily|d|vpd|24_?h(ou)?r?s?": 24 * HOUR, "15_?min": 900.0, "min(ute)?": 60.0, "s|sec(ond)?": 1.0}
_FILLERS = "per|in|veh(icles?)?|pc[eu]?s?|cars?|h|hr|hour|hourly|[vp]c?ph"


class Heading(NamedTuple):
    """What the words about "capacity" in a header say."""

    per: Per | None = None
    period: float | None = None  # s
    understood: bool = True  # every word of it


def read_heading(words: str) -> Heading:
    rest = f"_{column_key(words)}_"

    def take(pattern: str) -> bool:
        nonlocal rest
        rest, found = re.subn(f"_(?:{pattern})(?=_)", "", rest)
        return found > 0

    per = next((per for per, pattern in _PER.items() if take(pattern)), None)
    period = next((seconds for pattern, seconds in _PERIODS.items() if take(pattern)), None)
    take(f"capacity|cap|{_FILLERS}")
    return Heading(per, period, rest == "_")


class CostOptions:
    """The options about capacities and tolls, checked before any file is read."""

    def __init__(self, capacity_per: Any, capacity_period: Any, toll_weight: Any, distance_weight: Any) -> None:
        if capacity_per is not None:
            one_of(capacity_per, option("capacity_per"), ("lane", "link"))
        self.per: Per | None = capacity_per
        self.period = None if capacity_period is None else positive(capacity_period, option("capacity_period"))
        self.toll = None if toll_weight is None else non_negative(toll_weight, option("toll_weight"))
        self.distance = None if distance_weight is None else non_negative(distance_weight, option("distance_weight"))

    def hourly(self, capacity: Array, heading: Heading, source: str, notes: Notes) -> Array:
        """In veh/h. Static assignment can fold capacities into its costs and leave 1, but queues need real ones."""
        period, name = self.period or heading.period or HOUR, option("capacity_period")
        flows = capacity * (HOUR / period)
        given, middle = capacity[~np.isnan(capacity)], typical(flows)
        if given.size and not middle >= _LEAST_MEDIAN:
            values, counts = np.unique(given, return_counts=True)
            how_many = "all" if values.size == 1 else f"{counts.max():,} of the"
            other = f", or if they are for a shorter time, set {name}" if values.size > 1 or given.size == 1 else ""
            raise InputError(
                f"{source}: {how_many} {given.size:,} capacities are {values[counts.argmax()]:g}, so they cannot be "
                f"the vehicles that pass in {period:g} s. Queues depend on real capacities: put them in that "
                f"column{other}."
            )
        if period != HOUR:
            notes.add(f"Capacities are for {period:g} s, from {name if self.period else 'the header'}.")
        elif middle > _GREATEST_MEDIAN and self.period is None:
            notes.alert(
                f"The median capacity is {middle:,.0f}, and was read in veh/h. If it is for longer, set {name}."
            )
        return flows

    def route_costs(
        self, tolls: Array, lengths: Array, stated: tuple[float, float], notes: Notes
    ) -> tuple[Array, Array, float]:
        """The tolls, the time (s) that each length adds to a route, and the time that a unit of toll adds.

        Tolls and lengths are in the file's units. `stated` are its own weights.
        """
        tolls = np.nan_to_num(tolls, posinf=0.0).clip(0.0)
        per_toll = stated[0] if self.toll is None else 60 * self.toll
        per_length = stated[1] if self.distance is None else 60 * self.distance
        if per_toll or per_length:
            notes.add(
                f"Routes count {per_toll / 60:g} min for a unit of toll, and {per_length / 60:g} for one of length."
            )
        return tolls, per_length * lengths, float(per_toll)
