"""Schedules of a network, as steps over one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError, warn
from hjjunction._base.profiles import common_period, common_steps, steps_of
from hjjunction._base.sampling import FIRST_PIECES, MOST_PROBES, as_steps, is_abrupt
from hjjunction._engine.tables import Tables
from hjjunction._engine.time_grid import whole_steps
from hjjunction.traffic._model.units import Units

_MOST_SAMPLES = 2**20
MOST_CYCLES_IN_A_STEP = 1000


class RunTables(Tables):
    """Tables that know the run's length and units."""

    def __init__(self, units: Units, t_end: float, dt: float) -> None:
        super().__init__()
        self.units, self.t_end, self.dt = units, t_end, dt

    def steps(self, schedule: Any, what: str, *, adds_up: bool = False) -> tuple[Array, Array, float]:
        """Starts, values, and the period with which they repeat, or 0."""
        period = self._period([schedule], what)
        return *schedule_steps(schedule, period or self.t_end, self.dt, what, adds_up=adds_up), period

    def whole_run(self, schedule: Any, what: str, *, adds_up: bool = True) -> tuple[Array, Array]:
        """Starts and values up to the run's end, with any period written out."""
        starts, values = schedule_steps(schedule, self.t_end, self.dt, what, adds_up=adds_up)
        return starts[starts < self.t_end], values[starts < self.t_end]

    def joint_steps(self, schedules: Sequence[Any], what: str) -> tuple[Array, Array, float]:
        """The same for several schedules at once, with a column of values for each."""
        period = self._period(schedules, what)
        span = period or self.t_end
        starts, values = common_steps([schedule_steps(each, span, self.dt, what, adds_up=True) for each in schedules])
        if whole_steps(span, self.dt) > _MOST_SAMPLES:  # each has its own steps, but fractions must still add up
            middles = (starts + np.append(starts[1:], span)) / 2
            for column in np.flatnonzero([callable(each) for each in schedules]).tolist():
                values[:, column] = np.maximum(schedules[column](np.minimum(middles, span)), 0.0)
        # What lies past the end, or between two starts that differ by round-off, is no step.
        lasting = np.diff(np.minimum(starts, span), append=span) > 1e-14 * starts
        return starts[lasting], values[lasting], period

    def add_flow(self, schedule: Any, what: str, *, adds_up: bool = False) -> int:
        """A scheduled flow, in vehicles per short unit of time."""
        if type(schedule) is float:
            return self.add_constant(schedule / self.units.long_time)
        starts, flows, period = self.steps(schedule, what, adds_up=adds_up)
        return self.add_schedule(starts, flows / self.units.long_time, period=period)

    def _period(self, schedules: Sequence[Any], what: str) -> float:
        period = common_period(schedules)
        if period and self.dt > MOST_CYCLES_IN_A_STEP * period:
            raise InputError(f"{what}: the period of {period:g} is far below one step. Check the units.")
        return period


def schedule_steps(schedule: Any, t_end: float, dt: float, what: str, *, adds_up: bool = False) -> tuple[Array, Array]:
    """Starts and values. A callable gives its mean over each time step, or in a long run over steps that fit it.

    A mean is all that counts of what `adds_up`, such as a demand. But a capacity of 0 for half a step passes only half
    of any flow, whatever its mean. So any other callable that is abrupt gets steps that fit it too.
    """
    count = whole_steps(t_end, dt) or 1
    if callable(schedule) and (count > _MOST_SAMPLES or (not adds_up and is_abrupt(schedule, t_end, count))):
        starts, values, miss = as_steps(schedule, t_end, min(max(FIRST_PIECES, 2 * count), MOST_PROBES))
        if miss is not None:
            warn(
                f"{what} changes too quickly to be followed: its samples are off by {miss.error:.3g} at "
                f"t = {miss.place:.6g}. Give steps or Periodic, or make the run shorter."
            )
    else:
        starts, values = steps_of(schedule, t_end, count)
    if callable(schedule) and values.min() < 0:
        raise InputError(f"{what} must not be negative, but is {values.min():g} near t = {starts[values.argmin()]:g}.")
    return starts, values
