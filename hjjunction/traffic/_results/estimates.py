"""Means over days, and their standard errors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.checks import Array


class Estimate(NamedTuple):
    """By row, the mean; and by day and row, the deviations, whose own mean has the same error to first order."""

    mean: Array
    deviations: Array

    @property
    def error(self) -> Array:
        return standard_error(self.deviations)


def standard_error(deviations: Array) -> Array:
    """It is NaN for one day."""
    days = len(deviations)
    return np.asarray(np.sqrt((deviations**2).sum(axis=0) / (days * (days - 1) or np.nan)))


def estimate(values: Array, weights: Array | None = None) -> Estimate:
    """The ratio m = sum(w x) / sum(w) over the days, with the deviations w (x - m) / mean(w).

    A NaN has no weight. A row with no weight on any day has the plain mean. One day alone gives no error.
    """
    known = ~np.isnan(values)
    weights = known * (1.0 if weights is None else weights)
    weights = np.where(weights.any(axis=0), weights, known)
    with np.errstate(invalid="ignore"):
        shares, values = weights / weights.sum(axis=0), np.where(weights > 0, values, 0.0)
        mean = (shares * values).sum(axis=0)
        deviations = len(values) * shares * (values - mean)
    return Estimate(mean, np.where(np.count_nonzero(weights, axis=0) > 1, deviations, np.nan))


def all_rows(indices: Sequence[Any]) -> Any:
    """In the order in which they first come."""
    others = [index for index in indices[1:] if not index.equals(indices[0])]
    return indices[0].append(others).unique() if others else indices[0]


def estimates(tables: Sequence[pd.DataFrame], weights: Mapping[str, str]) -> tuple[Any, dict[str, Estimate]]:
    """The rows, and each column's estimate, from a table of figures for each day.

    `weights` names, for a column of means, that of what they are means over. A row that a day lacks has sums of 0.
    """
    index, names = all_rows([table.index for table in tables]), list(tables[0].columns)
    figures = np.stack([table.reindex(index, fill_value=0.0).to_numpy(float).T for table in tables], axis=1)
    columns = dict(zip(names, figures, strict=True))
    return index, {name: estimate(own, columns.get(weights.get(name, ""))) for name, own in columns.items()}


def percentile(row: Any, values: Array, counts: Any, part: float) -> Array:
    """By row, the least value that `part` of its `counts` values do not exceed. Those that are not listed are 0."""
    listed = np.bincount(row, minlength=counts.size)
    above = (counts - np.ceil(part * counts - 1e-9)).astype(np.intp)
    ordered = np.append(values[np.lexsort((values, row))], 0.0)
    return np.asarray(ordered[np.where(above < listed, listed.cumsum() - 1 - above, -1)], float)
