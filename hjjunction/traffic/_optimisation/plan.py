"""What an optimiser returns, and the ordinary runs that score it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hjjunction._base.checks import positive, sequence
from hjjunction._base.display import vehicle_count
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._optimisation.lowered import Settings
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.movements import random_delays
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._run.simulation import Simulation

REPORTED = (0.95, 1.0, 1.05)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A network with optimised signals or meters. Printing it shows the delays.

    Attributes
    ----------
    network : Network
        A copy of the one given, with the plan.
    result, before : Result
        Ordinary runs of this network, and of the one given.
    delays : pandas.DataFrame
        By ``demand``, as a factor: 0.95, 1, 1.05 and those that it was optimised for. The total delay (veh s)
        ``before`` and ``after``; with limits on ramps, also the most vehicles ``over_limit`` on any of them.
    table : pandas.DataFrame
        The plan itself, in s and veh/h. For signals, by ``node`` and ``phase``: ``cycle``, ``offset``, ``start``,
        ``green``, ``all_red`` and ``movements``. If the network has controllers, a phase is a green stage with the
        change after it, in displayed seconds, and it adds ``controller``, ``stage``, ``yellow`` and SUMO's ``state``.
        For meters, by ``road`` and ``start``: ``rate``. With street names, it ends in the
        :ref:`descriptions <street-names>`, and signals also have ``movements_description``.
    random_delays : pandas.DataFrame or None
        For signals in the fluid, the :term:`random delay` (veh s) on top of `delays`, ``before`` and ``after``.
    days : pandas.DataFrame or None
        For whole vehicles, by the ``seed`` of each day that scored the plan: the total delay (veh s) ``before`` and
        ``after``, as a mean over the ``demands``. `delays` are then the days' means, and the runs are of the first day.
    time_loss : pandas.Series or None
        For whole vehicles from SUMO's files, the mean vehicle's delay (s) ``before`` and ``after``, with what it loses
        by dawdling, turning and setting off. It compares with SUMO's ``timeLoss`` plus ``departDelay``.
    """

    network: Network
    result: Result
    before: Result
    delays: pd.DataFrame
    table: pd.DataFrame
    random_delays: pd.DataFrame | None = None
    days: pd.DataFrame | None = None
    time_loss: "pd.Series[float] | None" = None

    @property
    def gain(self) -> float:
        """The total delay (veh s) that the plan saves: on the mean of the `days`, or else in `result`."""
        if self.days is None:
            return self.before.summary.total_delay - self.result.summary.total_delay
        return float((self.days["before"] - self.days["after"]).mean())

    @property
    def gain_error(self) -> float:
        """The standard error (veh s) of `gain` over the `days`; 0 for the fluid. It leaves out the model's error."""
        return 0.0 if self.days is None else float(np.asarray((self.days["before"] - self.days["after"]).sem()))

    @property
    def _is_as_given(self) -> bool:
        return self.delays["before"].equals(self.delays["after"])

    def __repr__(self) -> str:
        before, after = self.before.summary.total_delay, self.result.summary.total_delay
        time = self.network._units.time
        return f"<Plan with a total delay of {quantity(after, time and f'veh {time}')}, from {before:.6g}>"

    def __str__(self) -> str:
        units = self.network._units
        lines = [f"{'Total delay' + ' (veh h)' * bool(units.time):<22}{'before':>12}{'after':>12}"]
        for demand, row in zip(self.delays.index, self.delays.to_dict("records"), strict=True):
            delays = "".join(f"{row[name] / units.long_time:>12,.2f}" for name in ("before", "after"))
            notes = ["worse"] * (row["after"] > row["before"] * (1 + 1e-9))
            notes += [f"{vehicle_count(over)} vehicles over a limit"] if (over := row.get("over_limit", 0)) > 0 else []
            label = f"  at {demand:.1%} of demand".replace(".0%", "%")
            lines.append(f"{label:<22}{delays}  {', '.join(notes)}".rstrip())
        if self.random_delays is not None:
            full = (self.delays + self.random_delays).to_numpy()[self.delays.index == 1][0] / units.long_time
            lines.append(f"{'With the random delay':<22}{full[0]:>12,.2f}{full[1]:>12,.2f}")
        if self.time_loss is not None:
            lines.append(f"{'Mean time loss (s)':<22}" + "".join(f"{own:>12,.1f}" for own in self.time_loss))
        if self._is_as_given:
            lines.append("The search found nothing better than the plan given.")
        elif self.days is not None:
            saved, error = self.gain / units.long_time, self.gain_error / units.long_time
            places = 2 if not 0 < error < 0.01 else min(-int(np.floor(np.log10(error))), 6)
            gain = f"{saved:,.{places}f} ± {error:,.{places}f}" + " veh h" * bool(units.time)
            lines.append(f"The gain is {gain}, over {len(self.days)} days that the search did not see.")
        return "\n".join(lines)


class Outcome(NamedTuple):
    """Of an ordinary run."""

    result: Result
    excess: Mapping[str, float]  # by ramp: its most vehicles, less its limit


class Trial:
    """A network's ordinary runs, each made once. The roads that have `limits` are watched at every step."""

    def __init__(self, network: Network, settings: Settings, limits: Mapping[str, float] | None = None) -> None:
        self.network, self.settings, self._limits = network, settings, limits or {}
        self._outcomes: dict[float, Outcome] = {}
        self._random: dict[float, pd.Series[float]] = {}
        self.warnings: list[str] = []  # of the run at the network's own demand

    def at(self, demand: float) -> Outcome:
        if demand not in self._outcomes:
            with warnings_collected() as warnings:
                self._outcomes[demand] = self._run(self.network.with_demand_scaled(demand))
            self.warnings += warnings * (demand == 1)
        return self._outcomes[demand]

    def _run(self, network: Network) -> Outcome:
        run, most = Simulation(network, *self.settings), dict.fromkeys(self._limits, 0.0)
        while most and run.t < run.t_end:
            run.advance(run.t + 0.5 * run.dt)
            for road in most:
                most[road] = max(most[road], run.vehicles(road) + run.waiting(network.roads[road].from_node))
        return Outcome(run.result(), {road: most[road] - limit for road, limit in self._limits.items()})

    def delay(self, demands: Sequence[float]) -> float:
        return sum(self.at(demand).result.summary.total_delay for demand in demands) / len(demands)

    def random_by_road(self, demand: float) -> "pd.Series[float]":
        if demand not in self._random:
            self._random[demand] = random_delays(self.at(demand).result._record)
        return self._random[demand]

    def full_delay(self, demands: Sequence[float]) -> float:
        """With the random delay."""
        return self.delay(demands) + sum(float(self.random_by_road(at).sum()) for at in demands) / len(demands)


def checked_demands(demands: Any) -> tuple[float, ...]:
    factors = tuple(positive(factor, "Each of demands") for factor in sequence(demands, "demands"))
    if not factors:
        raise InputError("demands is empty. Give factors on the network's demand, such as (0.95, 1, 1.05).")
    return factors


def choose_plan(
    given: Trial,
    found: Trial,
    breach: str,
    demands: Sequence[float],
    table: Callable[[Network], pd.DataFrame],
    with_random: bool = False,
) -> Plan:
    """The one found, if it is better by every measure, or if the one given is in `breach` of a limit."""
    measures = [Trial.delay, *[Trial.full_delay] * with_random]
    before, after = max(
        ((own(given, demands), own(found, demands)) for own in measures), key=lambda pair: pair[1] - pair[0]
    )
    if before <= after and not breach:
        found = given
    elif before < after * (1 - 1e-9):
        more = (after - before) / given.network._units.long_time
        unit = " veh h" * bool(given.network._units.time)
        warn(
            f"The best plan found within the limits has {more:.3g}{unit} more delay than the one given, where {breach}."
        )
    factors = pd.Index(sorted({*REPORTED, *demands}), name="demand")
    trials = {"before": given, "after": found}
    columns = {name: [own.delay([at]) for at in factors] for name, own in trials.items()}
    random = {name: [own.random_by_road(at).sum() for at in factors] for name, own in trials.items() if with_random}
    if found.at(1.0).excess:
        columns["over_limit"] = [max(0.0, *found.at(at).excess.values()) for at in factors]
    for message in found.warnings:
        warn(message)
    network = found.network.copy()
    result = found.at(1.0).result
    sheet = described(table(network), result._record)
    return Plan(
        network,
        result,
        given.at(1.0).result,
        pd.DataFrame(columns, factors),
        sheet,
        pd.DataFrame(random, factors) if random else None,
    )
