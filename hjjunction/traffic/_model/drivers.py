"""Kinds of vehicle and driver, as a microsimulation's files give them. Units are m and s."""

from typing import Any, NamedTuple

import numpy as np

_LONGEST_START = 4.4  # s


class Driver(NamedTuple):
    """A vehicle type, or the mean of many."""

    spacing: float  # its length, and the gap that it leaves at a standstill
    accel: float
    decel: float
    tau: float
    sigma: float
    top_speed: float
    speed_factor: float
    speed_spread: float
    step: float

    @property
    def dawdling(self) -> float:
        """The speed that it loses by not driving perfectly."""
        return 0.5 * self.sigma * self.accel * self.step

    @property
    def reaction(self) -> float:
        """Its headway, less the time that the vehicle ahead takes to pass."""
        return self.tau + 0.5 * self.sigma * self.step

    @property
    def mean_accel(self) -> float:
        return self.accel * (1 - 0.5 * self.sigma * self.step)

    def speed(self, limit: float, spread: float = 0.0) -> float:
        """`spread` is how far below the mean the speed factor is."""
        wished = min(limit * max(self.speed_factor - spread, 0.5 * self.speed_factor), self.top_speed)
        return max(wished - self.dawdling, 0.5 * wished)

    def queue_speed(self, limit: float, turning: float) -> float:
        """A queue moves off behind its slower drivers, or else as fast as its turn allows."""
        return min(self.speed(limit, self.speed_spread), self.speed(turning))

    def headway(self, speed: float) -> float:
        return self.reaction + self.spacing / speed

    def start_up(self, speed: Any) -> Any:
        """The time lost in reaching a speed from rest."""
        loss = speed / (2 * self.mean_accel)
        return np.minimum(loss, _LONGEST_START) if isinstance(loss, np.ndarray) else min(loss, _LONGEST_START)

    def slowing(self, before: float, low: float, after: float) -> float:
        """The time lost in braking to a low speed, and in gaining speed again."""
        braking, gaining = max(before - low, 0.0), max(after - low, 0.0)
        return braking**2 / (2 * self.decel * before) + gaining**2 / (2 * self.mean_accel * after)
