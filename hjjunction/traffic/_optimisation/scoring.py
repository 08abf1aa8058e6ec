"""Whether a plan is better than the one given, on days of whole vehicles that its search has not seen."""

from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hjjunction._base.checks import listed
from hjjunction._base.errors import warn, warnings_collected
from hjjunction._engine.tables import NONE
from hjjunction._engine.workers import Pool
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.plan import REPORTED, Plan
from hjjunction.traffic._optimisation.timing_sheet import timing_table
from hjjunction.traffic._results.described import described
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._run.days import DayRunner
from hjjunction.traffic._run.simulate import simulate
from hjjunction.traffic._vehicles.town import Town

_CONFIDENCE = 0.975
_MODEL_ERROR = 0.15  # of the delay; plans that gained less here lost in SUMO, to actuation or in a saturated town
_STEEP = 3.0  # the power of the demand with which a saturated town's delay grows; in light traffic it is about 1
_CYCLES_WAITED = 1.5  # on one road, or to enter, by the mean vehicle
_FEW = 20  # vehicles, whose mean says little


class _Day(NamedTuple):
    delay: float
    time_loss: float  # of the mean vehicle
    locks: bool


def scoring_jobs(demands: Sequence[float]) -> int:
    return 2 * len({*REPORTED, *demands})


def choose_on_days(
    given: Network,
    found: Network,
    breach: str,
    demands: Sequence[float],
    seeds: Sequence[int],
    settings: dict[str, Any],
    pool: Pool,
) -> Plan:
    """The one found, if its gain is beyond doubt, or if the one given is in `breach` of a limit."""
    factors, index = pd.Index(sorted({*REPORTED, *demands}), name="demand"), pd.Index(seeds, name="seed")
    jobs = [partial(_days, own, at, seeds, settings) for own in (given, found) for at in factors]
    figures = np.reshape(pool.run(jobs), (2, factors.size, index.size, -1))
    delays, losses, locks = np.moveaxis(figures, -1, 0)
    wanted, usual = factors.get_indexer(pd.Index(demands)), factors.get_loc(1.0)
    gains = (delays[0] - delays[1])[wanted].mean(axis=0) / given._units.long_time
    gain, error = gains.mean(), gains.std(ddof=1) / np.sqrt(gains.size)
    is_sure = gain > stdtrit(gains.size - 1, _CONFIDENCE) * error
    part = gain * given._units.long_time / (delays[0, wanted].mean() or 1.0)
    with warnings_collected():
        before = simulate(given, **settings)

    def plan_of(side: int) -> tuple[Plan, str, list[str]]:
        """With its sign of saturation, and the warnings of its run."""
        network, sides = (given, found)[side].copy(), {"before": 0, "after": side}
        with warnings_collected() as said:
            result = simulate(network, **settings)
        mean_losses = pd.Series({name: losses[own, usual].mean() for name, own in sides.items()})
        plan = Plan(
            network,
            result,
            before,
            pd.DataFrame({name: delays[own].mean(axis=1) for name, own in sides.items()}, factors),
            described(timing_table(network), result._record),
            days=pd.DataFrame({name: delays[own, wanted].mean(axis=0) for name, own in sides.items()}, index),
            time_loss=mean_losses if given._travel.fleet else None,
        )
        return plan, _saturation(plan, int(locks[side, usual].sum())), said

    plan, saturation, said = plan_of(1)
    doubts = {
        "may be noise": not is_sure,
        "is too little to give up actuation for": part <= _MODEL_ERROR * _made_fixed(given, found),
        "is within the model's error in a saturated town": saturation and given._travel.fleet and part <= _MODEL_ERROR,
    }
    if doubt := next(compress(doubts, doubts.values()), None):
        size = f"{abs(gain):.3g} ± {error:.2g}" + " veh h" * bool(given._units.time)
        verdict = f"has {size} more delay than the one given" if gain < 0 else f"gains {size}, which {doubt}"
        verdict = verdict if gains.any() else "makes no difference"
        outcome = f"It is returned since, in the one given, {breach}." if breach else "The plan given is returned."
        warn(f"The best plan found {verdict}. {outcome}")
        if not breach:
            plan, saturation, said = plan_of(0)
    for message in filter(None, [*said, saturation]):
        warn(message)
    return plan


def _made_fixed(given: Network, found: Network) -> float:
    """The part of the controllers that would lose their actuation."""
    both = [[own.controllers[name].programs[0].actuated for own in (given, found)] for name in given.controllers]
    return sum(was and not stays for was, stays in both) / max(len(both), 1)


def _days(network: Network, demand: float, seeds: Sequence[int], settings: dict[str, Any]) -> list[_Day]:
    with warnings_collected():  # the plan's own run gives those that concern the user
        runner = DayRunner(network.with_demand_scaled(demand), settings)
        assert runner._town is not None
        return [
            _Day(own.summary.total_delay, time_loss(own, runner._town), bool(own.gridlock or own.overflow))
            for own in (runner.result(seed, save_at=1) for seed in seeds)
        ]


def time_loss(result: Result, town: Town) -> float:
    """The mean delay, with what a fleet's drivers also lose on empty roads: by dawdling, turning and setting off."""
    assert result._vehicles is not None
    log, legs, turns = result._vehicles.log, town.legs, town.turns.table
    passages = log.passages[log.passages["leaves_road"] != 0]
    passages = passages[turns["road"][passages["turn"]] != NONE]
    turn, kinds = passages["turn"], town.kinds[log.vehicles["kind"][passages["vehicle"]]]
    speed, length = (own[turns["road"][turn]] for own in (town.lanes.speed, town.lanes.length))
    dawdling = (turns["driving"][turn] + length / speed) * kinds["dawdling"] / (speed + town.kinds["dawdling"][0])
    slowing = turns["slowing"][turn] * kinds["sluggishness"] * (kinds["at_rest"] | (legs.source[turn] < legs.roads))
    lost = result.summary.total_delay / town.platoon + dawdling.sum() + slowing.sum()
    return float(lost / max(log.vehicles.size, 1))


def _saturation(plan: Plan, locked_days: int) -> str:
    """The warning of it; empty if there is no sign of it."""
    record, summary, after = plan.result._record, plan.result.summary, plan.delays["after"]
    longest = _CYCLES_WAITED * plan.table["cycle"].max()
    less, _, more = REPORTED
    for is_so, sign in (
        (locked_days, f"queues lock in a ring on {locked_days} of the days"),
        (
            (record.delay > longest * np.maximum(record.final_entered, _FEW)).any()
            or summary.total_delay - record.delay.sum() > longest / 3 * max(summary.demanded, _FEW),
            "some queues last for more than a cycle",
        ),
        (
            summary.demanded > 10 * _FEW and after[more] > after[less] * (more / less) ** _STEEP,
            f"from {less:.0%} to {more:.0%} of demand its delay grows by {after[more] / (after[less] or 1) - 1:.0%}",
        ),
    ):
        if is_so:
            worst = [record.roads[road] for road in np.argsort(-record.delay, kind="stable")[:3].tolist()]
            return (
                f"The network is saturated, even with this plan: {sign}. The most delay is on {listed(worst)}. Small "
                "errors in capacity then change delays greatly, so check the plan in another tool."
            )
    return ""
