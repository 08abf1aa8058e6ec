"""What a fit of trips returns, and how far it can be trusted."""

from dataclasses import dataclass, field

import pandas as pd

from hjjunction._base.display import html_table, vehicle_count
from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction.traffic._calibration.trips.capacities import Capacities
from hjjunction.traffic._calibration.trips.counts import (
    GOOD_GEH,
    by_counter,
    warn_of,
)
from hjjunction.traffic._calibration.trips.descents import Search, Trial
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._results.result import Result

_EQUALLY = 2.0  # the ratio of two costs that the errors of real counts and maps could reverse
_CLEARLY, _CLEAR_GAIN = 1.15, 50.0  # the ratio and the further cost by which a run with queues rules out one without
_SCORES = {
    "held out": "held-out sites, predicted",
    "mean count": "  by guessing the mean count",
    "fitted": "all counts, fitted",
}


@dataclass(frozen=True, eq=False, repr=False)
class TripFit:
    """Trips that were ESTIMATED from counts, as `fit_trips` returns them. Print it to see how far to trust them.

    Attributes
    ----------
    network : Network
        With the trips and their routes, ready for `simulate`.
    result : Result
        Its run, until the last count ends.
    trips : DataFrame
        The ``trips`` of each ``origin`` and ``destination`` that set off from ``start`` to ``end`` (s).
    counts : DataFrame
        The counts, on the run's clock, with those ``simulated`` and the ``geh`` of the two as hourly flows. A row that
        was ``held_out`` also has what a fit without it ``predicted``.
    scores : DataFrame
        The rows "held out", "mean count" (as a guess for those) and "fitted". ``nrmse`` is the root mean square error
        of the rows' flows over their mean, with each row weighted by its time. ``geh_under_5`` is the part of the
        ``counters``, which are roads or turns, whose mean flow has such a GEH.
    delays : dict
        The total delay (veh s) of the best run that keeps within the capacities, "light", and of the best that need
        not, "free". If they differ much, the counts may not determine it.
    notes : tuple of str
        The fit's warnings.
    """

    network: Network
    result: Result
    trips: pd.DataFrame
    counts: pd.DataFrame
    scores: pd.DataFrame
    delays: dict[str, float]
    notes: tuple[str, ...]
    _loads: tuple[dict[str, float], ...] = field(default=(), kw_only=True)  # by road: vehicles, and saturation

    def __repr__(self) -> str:
        return f"<TripFit: {self._heading}>"

    def __str__(self) -> str:
        return "\n".join(
            [self._heading, *(f"  {a:<30}{b:>12}{c:>10}{d:>10}" for a, b, c, d in self._rows), *self._caveat]
        )

    def _repr_html_(self) -> str:
        return html_table(self._heading, self._rows, [*self._caveat, *self.notes])

    @property
    def _heading(self) -> str:
        trips = vehicle_count(round(self.trips["trips"].sum()))
        return f"{trips} trips, ESTIMATED from {how_many(self.counts['count'].count(), 'count[s]')}"

    @property
    def _rows(self) -> list[tuple[str, str, str, str]]:
        return [("", "RMSE / mean", "GEH < 5", "counters")] + [
            (_SCORES[name], f"{error:.3f}", f"{good:.0%}", f"{counters:,}")
            for name, error, good, counters in self.scores.itertuples()
        ]

    @property
    def _verdicts(self) -> list[str]:
        """In words, with the held-out score first."""
        error, good = self.scores["nrmse"], self.scores["geh_under_5"]
        fitted = f"The fitted counts are met to {error['fitted']:.0%}, and {good['fitted']:.0%} have a GEH under 5."
        if "held out" not in error:
            return ["No site was held out, so nothing shows how good the uncounted roads are.", fitted]
        return [
            f"Held-out sites were predicted with an error of {error['held out']:.0%} of their mean count. Guessing "
            f"the mean count gave {error['mean count']:.0%}.",
            fitted,
        ]

    @property
    def _caveat(self) -> list[str]:
        return [] if "held out" in self.scores.index else self._verdicts[:1]


def best_of(trials: dict[str, Trial]) -> Trial:
    return min(trials.values(), key=lambda trial: trial.cost)


def warn_of_doubts(
    counts: pd.DataFrame, found: pd.DataFrame, search: Search, trials: dict[str, Trial], capacities: Capacities
) -> None:
    best = best_of(trials)
    network, hour = best.routed.network, best.result._record.units.long_time
    warn_of(
        search.missed(best.routed.paths),
        network,
        "counter[s] [is|are] on no route, and [was|were] not fitted",
        "Check the direction, or give a prior with trips that pass there, or let the routes be fitted too.",
    )
    flows = by_counter(counts, "simulated", hour)
    load = flows["count"] / hour / capacities.of(flows.index)
    gauges = flows.reset_index()
    warn_of(
        gauges[((load > 1.02) & (flows["flow"] < 0.98 * flows["count"])).to_numpy()],
        network,
        "count[s] [is|are] more than [its|their] road or signal can pass",
        "No demand can mend that. Check the lanes, the capacity and the timing there.",
    )
    if (good := found["geh_under_5"]["fitted"]) < 0.85:
        warn(
            f"Only {good:.0%} of the fitted counters have a GEH under {GOOD_GEH:g}. The counts may contradict each "
            "other, or the map's routes or capacities may be wrong."
        )
    if len(found) > 1 and found["nrmse"]["held out"] >= found["nrmse"]["mean count"]:
        warn("The held-out sites were predicted no better than by the mean count. Do not trust the uncounted roads.")
    light, free = trials["light"], trials["free"]
    if light.cost > _CLEARLY * free.cost + _CLEAR_GAIN:  # the counts show the queues
        return
    low, high = sorted(own.result.summary.total_delay for own in trials.values())
    delay, unit = best.result.summary.total_delay / hour, "veh h" if network._units.time else ""
    advice = "Speeds on the congested roads would narrow it down."
    if high > 2 * low + 0.05 * best.result.summary.total_travel_time and free.cost < _EQUALLY * light.cost + 5:
        warn(
            f"The counts do not determine the delay: they are fitted about as well with {low / hour:,.0f} as with "
            f"{high / hour:,.0f} {unit}. {advice}"
        )
    elif search.is_held_back and not search.has_queues:
        warn(
            "The counts do not determine the delay: some roads are at their capacity, where a count does not show "
            f"how many wait. It may be much more than the run's {delay:,.0f} {unit}. {advice}"
        )
