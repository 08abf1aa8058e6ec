"""The table of turning movements, with the Highway Capacity Manual's random delay and levels of service."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.curves import overlap
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.periods import delay_in, vehicles_delayed
from hjjunction.traffic._results.queues import back_by_newell, back_in_lanes, back_of_queue, backs_by_turn
from hjjunction.traffic._results.random_delay import random_delays_by_turn
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.saturation import busy_period, demand_span, discharge, lane_groups
from hjjunction.traffic._results.spillback import Spillback

INDICES = {"turn": ["node", "from_road", "to_road"], "approach": ["node", "from_road"], "node": ["node"]}
# The greatest delays (s) of the levels A to E.
_SIGNALISED, _UNSIGNALISED = (10, 20, 35, 55, 80), (10, 15, 25, 35, 50)
_SIMULATED = ["mean_delay", "entry_delay", "spillback_delay"]
_DELAYS = [*_SIMULATED, "random_delay"]
_QUEUES = ["back_of_queue", "pocket_queue"]
_COLUMNS = [
    *("vehicles", "total_delay", "mean_delay", "entry_delay", "random_delay", "delay", "level_of_service"),
    *(*_QUEUES, "saturation", "control", "spillback_delay", "total_full_delay"),
]
_CONTROLS = ["none", "give way", "signal"]
_OVERLOADED = 1.005  # a saturation that rounds to more than 1.00 has the level F
_NOBODY = 1e-9  # vehicles
_ROUND_OFF = 1e-11  # of a time
_LEAST_SHARE = 1e-3  # of a road's waiting vehicles that are worth following to a junction


class _Inherited(NamedTuple):
    """What comes with a queue from the roads that it also stands on."""

    delay: float = 0.0  # in all
    wait: float = 0.0  # at origins, for each vehicle that entered the road
    reach: float = 0.0  # beyond the road's start


def used_roads(record: Record) -> list[Passage]:
    """Those that ever had a vehicle, or else all. In a city many never do."""
    used = np.flatnonzero(record.final_entered + record.travel_time > 0).tolist()
    return [Passage(record, index) for index in used or range(len(record.roads))]


def random_delays(record: Record, rows: pd.DataFrame | None = None) -> "pd.Series[float]":
    """By road, all that the table adds to the simulated delay of the whole run, from its `rows` if they are at hand.

    It is NaN for a result that was stored in format 1.
    """
    roads = pd.Index(record.roads, name="road")
    if record.recorded is None:
        return pd.Series(np.nan, roads)
    if record.scheme == "vehicles" or (not record.timeline.plans and (record.timeline.movements["gaps"] == NONE).all()):
        return pd.Series(0.0, roads)
    rows = turn_rows(used_roads(record), 0.0, record.t_end) if rows is None else rows
    added = rows[[name for name in _DELAYS if name not in _SIMULATED]].sum(axis=1) * rows["served"]
    return added.groupby(rows["from_road"]).sum().reindex(roads, fill_value=0.0)


def turn_rows(roads: list[Passage], start: float, end: float) -> pd.DataFrame:
    """What `summed` makes the tables from."""
    period = _Period(roads, start, end)
    rows = {road.name: period.rows(road) for road in period.spillback.roads}
    table = pd.DataFrame([row for road in roads for row in rows[road.name]])
    rank = {node: place for place, node in enumerate(dict.fromkeys(roads[0].record.to_node))}
    return table.sort_values("node", key=lambda nodes: nodes.map(rank), kind="stable")


def without_round_off(rows: pd.DataFrame, t_end: float) -> pd.DataFrame:
    """Delays are differences of times up to `t_end`. What is left of one that cancels would spoil a printed column."""
    least = _ROUND_OFF * t_end
    cleared = {name: rows[name].mask(rows[name].abs() < least, 0.0) for name in _DELAYS}
    total = rows["total_delay"]
    return rows.assign(**cleared, total_delay=total.mask(total.abs() < least * rows["served"], 0.0))


def summed(table: pd.DataFrame, by: str, units: Units) -> pd.DataFrame:
    table = table.set_index(INDICES[by]) if by == "turn" else _totals(table, INDICES[by])
    delay, signalised = table[_DELAYS].sum(axis=1).clip(lower=0.0), table["control"] == _CONTROLS.index("signal")
    delay = delay.mask(delay < _ROUND_OFF * table["mean_delay"], 0.0)  # all was handed on
    level = np.where(signalised, np.searchsorted(_SIGNALISED, delay), np.searchsorted(_UNSIGNALISED, delay))
    if by == "turn":
        level[(table["saturation"] > _OVERLOADED) & (table["control"] != _CONTROLS.index("none"))] = len(_SIGNALISED)
    table = table.assign(
        delay=delay, level_of_service=np.array(list("ABCDEF"))[level], control=np.array(_CONTROLS)[table["control"]]
    )
    table = table.assign(total_full_delay=delay * table["served"])
    if "stops" in table:
        table["stops"] /= table["vehicles"].clip(lower=_NOBODY)
    table = table[_COLUMNS + ["stops"] * ("stops" in table)]
    time = units.time
    table.attrs["units"] = dict.fromkeys([*_DELAYS, "delay"], time) | dict.fromkeys(_QUEUES, units.length)
    table.attrs["units"] |= dict.fromkeys(["total_delay", "total_full_delay"], f"veh {time}".strip())
    return table


def _trickle(road: Passage) -> float:
    """So few vehicles are lost in the tolerance of its counts."""
    return 1e-3 * road.capacity * road.record.dt


def _shares(amounts: Any, otherwise: Any = None, least: float = 0.0) -> Any:
    amounts = np.maximum(amounts, 0.0)
    if amounts.sum() > least:
        return amounts / amounts.sum()
    return np.full(amounts.size, 1 / amounts.size) if otherwise is None else otherwise


class _Period:
    """Makes each road's rows, which need those of the roads that hand on delay to it."""

    def __init__(self, roads: list[Passage], start: float, end: float) -> None:
        self.span, self.demand = (start, end), demand_span(roads[0].record)
        self.spillback = Spillback(roads, start, end)
        self.vehicles, self.turned_into = dict[str, Any](), defaultdict[str, float](float)
        for road in roads:
            gains = np.array([turn.passed.gain(start, end) for turn in road.turns])
            self.vehicles[road.name] = _shares(gains) * road.exited.gain(start, end)
            for turn, vehicles in zip(road.turns, self.vehicles[road.name], strict=True):
                self.turned_into[turn.to] += vehicles
        self._to_hand_on: dict[str, _Inherited] = {}

    def rows(self, road: Passage) -> list[dict[str, Any]]:
        spillback, inherited = self.spillback, self._inherited(road)
        pieces = spillback.pieces(road)
        rows = list(_rows(road, spillback.uncut(road), pieces[0], self))
        if spillback.into[road.name]:
            self._lengthen_queues(rows, pieces)
        part, delay, wait = spillback.parts[road.name], 0.0, 0.0
        for turn, row in zip(road.turns, rows, strict=True):
            total, waited = row["total_delay"] + row["share"] * inherited.delay, row["entry_delay"] + inherited.wait
            if part and not spillback.is_controlled(turn):
                delay, wait = delay + total, wait + row["share"] * waited
                total, waited = (1 - part) * total, (1 - part) * waited
            more = total / row["served"] - row["mean_delay"] if row["served"] > _NOBODY else 0.0
            row["spillback_delay"] = more + waited - row["entry_delay"]
        self._to_hand_on[road.name] = _Inherited(delay, wait, max(row["back_of_queue"] for row in rows))
        return rows

    def kept_out(self, road: Passage, start: float, end: float) -> float:
        """How many more of its vehicles wait at origins and on other roads at the end of a time than at its start."""
        total, waiting = 0.0, [(road, 1.0)]
        while waiting:
            road, weight = waiting.pop()
            total += weight * _wait_to_enter(road, self.turned_into[road.name], start, end)[1]
            for before, _, part in self.spillback.into[road.name]:
                turn = before.turn(road.name)
                if turn and not self.spillback.is_controlled(turn):
                    share = weight * _shares(self.vehicles[before.name])[before.turns.index(turn)]
                    total += share * max(self.spillback.held_back(before, start, end), 0.0)
                    waiting += [(self.spillback.pieces(before)[0], share * part)] if share * part > _LEAST_SHARE else []
        return total

    def _inherited(self, road: Passage) -> _Inherited:
        delay, wait, reach = 0.0, 0.0, 0.0
        for before, _, part in self.spillback.into[road.name]:
            own, entered = self._to_hand_on[before.name], road.entered.gain(*self.span)
            delay += part * own.delay
            wait += part * own.wait * (before.exited.gain(*self.span) / entered if entered > _NOBODY else 1.0)
            reach = max(reach, own.reach if overlap(road.full, *self.span) else 0.0)
        return _Inherited(delay, wait, reach)

    def _lengthen_queues(self, rows: list[dict[str, Any]], pieces: list[Passage]) -> None:
        """A queue that fills its road goes on. Through plain nodes, the closed form is free of the smear at them."""
        road = self.spillback.uncut(pieces[-1])
        is_held = road.held.greatest(*self.span) > 0
        reach = self._inherited(pieces[0]).reach * (is_held or bool(road.restrictions))
        back = road.length + reach if reach else 0.0
        if pieces[1:] and road.follows_newell:
            exact = back_by_newell(road, *self.span) * is_held
            back = exact if exact < road.length else max(back, road.length)
        elif is_held or not road.keeps_vehicles:
            beyond = road.length
            for piece in pieces[:-1]:
                beyond -= piece.length
                if own := back_of_queue(piece, *self.span):
                    back = max(back, beyond + own)
                    break
        for row in rows:
            row["back_of_queue"] = max(row["back_of_queue"], back)


def _rows(last: Passage, road: Passage, first: Passage, table: _Period) -> Iterator[dict[str, Any]]:
    """Of the road `last`. With those that only plain nodes part from it, from `first` on, it makes `road`."""
    (start, end), demand, vehicles, turns = table.span, table.demand, table.vehicles[last.name], road.turns
    usual = _shares(
        np.array([turn.joined.vehicles[-1] for turn in turns]), _shares(np.array([t.fraction for t in turns]))
    )
    shares = _shares(np.array([turn.joined.gain(start, end) for turn in turns]), usual, _trickle(road))
    delay = delay_in(last, start, end)
    kept = np.array([turn.joined.area(start, end) - turn.passed.area(start, end) for turn in turns]).clip(0.0)
    delays = delay * _shares(kept + shares * max(delay - kept.sum(), 0.0), shares)
    entry_delay = _wait_to_enter(last, table.turned_into[last.name], start, end)[0]
    at_inflow = table.turned_into[first.name] <= _NOBODY and road.from_node in road.timeline.inflows
    busy = busy_period(road, demand, at_inflow, start, end)
    kept_out = table.kept_out(first, *busy)
    period, came = busy[1] - busy[0], road.entered.gain(*busy) + (road.initial if busy[0] == 0 else 0.0) + kept_out
    flows = dict(zip(turns, shares * max(came / period, discharge(road, *busy) or 0.0), strict=True))
    signalised = road.is_signalised(start, end)
    groups = lane_groups(road, flows, at_inflow, table.spillback.approaches(road), *busy)
    chances = random_delays_by_turn(groups, flows, busy, signalised)
    for index, back in enumerate(backs_by_turn(last, start, end)):
        turn = turns[index]
        served, on_last = (_served(own, vehicles[index], shares[index], start, end) for own in (road, last))
        yield {
            "node": road.record.to_node[road.index],
            "from_road": road.name,
            "to_road": turn.to,
            "vehicles": vehicles[index],
            "served": served,
            "share": shares[index],
            "total_delay": delays[index],
            "mean_delay": delays[index] / on_last if on_last > _NOBODY else 0.0,
            "entry_delay": entry_delay,
            "random_delay": chances[turn],
            "back_of_queue": back,
            "pocket_queue": back_in_lanes(turn, start, end) if turn.has_pocket else 0.0,
            "saturation": groups[turn].saturation,
            "control": _CONTROLS.index("signal" if signalised else "give way" if turn.gives_way else "none"),
        }


def _served(road: Passage, moved: float, share: float, start: float, end: float) -> float:
    """Those that a turn's delay is a mean over."""
    served = vehicles_delayed(road, moved, share, start, end)
    return served if served > _NOBODY else share * float(road.initial + road.entered(end) - road.exited(start))


def _wait_to_enter(road: Passage, turned_into: float, start: float, end: float) -> tuple[float, float]:
    """At an inflow where the road starts: the mean wait over all the road's vehicles, and how many more now wait."""
    if (node := road.from_node) not in road.timeline.inflows:
        return 0.0, 0.0
    demanded, admitted = road.timeline.entrance(node, road.index)
    entered, total = road.entered.gain(start, end), admitted.gain(start, end)
    if min(entered, total) <= _trickle(road):  # a trickle into a jam has no mean wait
        return 0.0, 0.0
    share = min(max(entered - turned_into, 0.0) / total, 1.0)
    waited = max(demanded.area(start, end) - admitted.area(start, end), 0.0)
    return share * waited / entered, share * max(demanded.gain(start, end) - total, 0.0)


def _totals(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    weighted = table.assign(**{name: table[name] * table["served"] for name in _DELAYS})
    sums = dict.fromkeys(["vehicles", "served", "total_delay", *_DELAYS, *{"stops"}.intersection(table)], "sum")
    totals = weighted.groupby(keys, sort=False).agg(sums | dict.fromkeys([*_QUEUES, "saturation", "control"], "max"))
    return totals.assign(**{name: totals[name] / totals["served"].clip(lower=_NOBODY) for name in _DELAYS})
