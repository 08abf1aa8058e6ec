"""The steps of a run, and the times at which it is saved."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hjjunction._base.checks import Array, finite_array, fits_in_memory, whole
from hjjunction._base.errors import InputError

SaveAt: TypeAlias = int | ArrayLike | Literal["steps"] | None

DEFAULT_SNAPSHOTS = 101
SNAPSHOT_BUDGET = 2**25  # values, or 256 MiB, when the user does not say what to save
MOST_STEPS = 10**11
SLACK = 1e-9  # round-off forgiven in a step's length, relative to it


@dataclass(frozen=True)
class TimeGrid:
    """Steps of `dt`, the last of `last_dt`. Snapshot i lies `save_weights[i]` of the way past `save_steps[i]`."""

    t_end: float
    dt: float
    last_dt: float
    steps: int
    save_times: Array
    save_steps: NDArray[np.int64]
    save_weights: Array

    def time_at(self, step: int) -> float:
        return self.t_end if step >= self.steps else step * self.dt

    def history(self, size: int) -> Array:
        return np.empty((self.save_times.size, size))


def whole_steps(span: float, dt: float) -> int:
    """The number of steps needed to reach `span`, forgiving round-off."""
    ratio = span / dt
    return math.ceil(ratio - min(SLACK * max(ratio, 1.0), max(SLACK, 1e-15 * ratio)))


def make_time_grid(t_end: float, dt: float, save_at: SaveAt, size: int) -> TimeGrid:
    """`size` is the number of values in one snapshot."""
    if t_end / dt > MOST_STEPS:
        raise InputError(
            f"Reaching t_end = {t_end:g} in steps of {dt:g} would take {t_end / dt:.3g} of them, and the limit is "
            f"{MOST_STEPS:.0e}. Check the units, or use a coarser grid."
        )
    steps = max(1, whole_steps(t_end, dt))
    last_dt = t_end - (steps - 1) * dt
    if last_dt > dt * (1 - 1e-13):
        last_dt = dt
    times = _save_times(save_at, t_end, dt, steps, size)
    before = np.minimum(np.floor(times / dt + SLACK), steps - 1)
    weights = (times - before * dt) / np.where(before == steps - 1, last_dt, dt)
    at_end = (times == t_end) | (weights >= 1)
    weights[at_end | (weights < SLACK)] = 0.0
    return TimeGrid(t_end, dt, last_dt, steps, times, (before + at_end).astype(np.int64), weights)


def check_save_at(save_at: SaveAt) -> int | Array | Literal["steps"] | None:
    """What can be checked without knowing the run."""
    if save_at is None:
        return None
    if isinstance(save_at, numbers.Integral):
        return whole(save_at, "save_at, as a count of snapshots,")
    if isinstance(save_at, str) and save_at == "steps":
        return "steps"
    if isinstance(save_at, str) or (times := finite_array(save_at, "save_at")).ndim != 1 or times.size == 0:
        raise InputError(f"save_at must be a list of times, a whole count or 'steps', not {reprlib.repr(save_at)}.")
    return np.array(sorted(set(times.tolist())))


def _save_times(save_at: SaveAt, t_end: float, dt: float, steps: int, size: int) -> Array:
    def check_room(count: int) -> None:
        fits_in_memory(count * (size + 4.0), f"{count:,} snapshots of {size:,} values", "Save fewer with save_at.")

    asked = check_save_at(save_at)
    if isinstance(asked, str):
        check_room(steps + 1)
        return np.append(np.arange(steps) * dt, t_end)
    if not isinstance(asked, np.ndarray):
        count = asked or max(2, min(DEFAULT_SNAPSHOTS, SNAPSHOT_BUDGET // size))
        check_room(count)
        times: Array = np.arange(float(count)) * (t_end / max(count - 1, 1))  # numpy.linspace, but quicker
        times[-1] = t_end
        return times
    if asked[0] < 0 or asked[-1] > t_end * (1 + 1e-7):  # forgives times that were rounded to float32
        worst = asked[0] if asked[0] < 0 else asked[-1]
        raise InputError(f"save_at has the time {worst:g}, outside the run from 0 to t_end = {t_end:g}.")
    check_room(asked.size)
    return np.minimum(asked, t_end)
