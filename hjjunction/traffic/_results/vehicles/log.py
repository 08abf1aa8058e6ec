"""When each vehicle left each lane, as plain data. All is in short units, and a platoon is one vehicle."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from hjjunction._engine.tables import Records
from hjjunction._kernels.vehicles.records import Role
from hjjunction.traffic._lowering.signals import Plan

ALONG, LAST, WAITING_ROOM, ORIGIN = map(int, (Role.ALONG, Role.LAST, Role.WAITING_ROOM, Role.ORIGIN))


def _struct(whole: str, real: str = "", flags: str = "", single: str = "") -> np.dtype[np.void]:
    kinds = ((whole, np.intc), (real, np.float64), (single, np.float32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


# `start` and `end` are places on its road. The paces are times for a unit of length: of free traffic, and of waves.
LANE = _struct("road role", "start end spacing storage pace wave_pace headway", "is_pocket is_bay")
# From a time on, only a part of a lane's width is open.
NARROWING = _struct("lane", "time part")
# `road` is NONE from an origin, and `to` into an exit. `headway` is over that of its lane. Of each green, `lost_green`
# is not used. A vehicle may lose up to `halting` on the next road, for having stopped to give way.
TURN = _struct("road to", "length headway follow_up servers lost_green halting", "is_taken")
# `pair` is NONE without a destination, and `node` for one that was on a road at first. `arrival` may be infinite.
# `first_to_go` is the length of its lane that one of those had before it. The sums are up to the end of the run.
VEHICLE = _struct("pair node kind stops", "depart arrival free_time distance first_to_go")
# The vehicles that are in lanes at the end, in their order. `delay` is that on their road so far.
REMAINING = _struct("vehicle lane turn", "due to_go delay", "has_stopped")
# The columns that are read of the engine's own two logs.
PASSAGE = _struct("vehicle turn lane", "time", "leaves_road has_stopped", single="delay waited")
SWITCH = _struct("program stage", "time")
STOP = _struct("road exit_only", "start end")  # a meter or an exit is shut
PAIR = _struct("origin destination")
LOST = _struct("pair kind", "depart")  # a trip that has no path


@dataclass(frozen=True, eq=False)
class Log:
    t_end: float
    platoon: float
    seed: int
    arrivals: str
    stop: float  # the wait that counts as one
    passages: Records
    remaining: Records
    vehicles: Records
    lanes: Records
    narrowings: Records
    turns: Records
    metered: Any  # the numbers of the roads that ever had a meter
    stops: Records
    kinds: list[str]
    sizes: Any  # by kind
    classes: Any  # by kind, its place among the record's tariffs
    nodes: list[str]
    origins: list[str]
    destinations: list[str]
    pairs: Records
    lost: Records
    switches: Records  # the `log` of a plan is a program of these.
    signals: dict[str, list[Plan]] | Callable[[], dict[str, list[Plan]]]

    @cached_property
    def plans(self) -> dict[str, list[Plan]]:
        return self.signals() if callable(self.signals) else self.signals

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"signals": self.plans}
