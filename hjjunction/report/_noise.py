"""Whether a change between two sets of days is more than chance: Student's t."""

from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.estimates import standard_error

LEVEL = 0.05


class Noise(NamedTuple):
    """The standard error of a change, and its degrees of freedom."""

    error: Array
    freedom: Array

    def p_value(self, change: Array) -> Array:
        """The chance of so great a change, either way, if nothing had changed but the days."""
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where((change == 0) & (self.error == 0), 0.0, np.abs(change) / self.error)
        return np.asarray(2 * stdtr(self.freedom, -t))

    @property
    def margin(self) -> Array:
        """Half the width of the confidence interval."""
        from scipy.special import stdtrit

        return np.asarray(stdtrit(self.freedom, 1 - LEVEL / 2) * self.error)


def noise_of(before: Array, after: Array, is_paired: bool) -> Noise:
    """From the deviations by day and row. Unpaired days take Welch's test, and a single run counts as exact."""
    if is_paired:
        return Noise(standard_error(after - before), np.full(after.shape[1], len(after) - 1.0))
    parts = [(standard_error(own) ** 2, len(own) - 1) for own in (before, after) if len(own) > 1]
    variance = np.sum([own for own, _ in parts], axis=0)
    spread = np.sum([own**2 / freedom for own, freedom in parts], axis=0)
    return Noise(np.sqrt(variance), np.divide(variance**2, spread, out=np.ones(variance.size), where=spread > 0))
