"""How long each leg and turn took in a run, at evenly spaced times: the kernels' `Clock`."""

import copy
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.free_flow import free_time
from hjjunction.traffic._model.routes import Ids
from hjjunction.traffic._results.driving import leaving_times
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._routing.turn_costs import green_on_call

NEVER = 1e30
_MOST_PARTS = 12  # of the mean over one spacing


class Untried(NamedTuple):
    """What a run does not show of the ways that nobody took."""

    closed: Any  # by road, for ever
    overtaken: Array  # by turn: the queued vehicles that a bay or a pocket would let it pass
    is_used: Any  # by turn


class LegTimes:
    """A leg takes what a vehicle that entered it would need to get to where it chooses its turn. Each turn may have a
    wait of its own: in a bay or a pocket, at its own red, or in its queue at an origin.

    Where a road may be stopped, a sample is the mean of the vehicles that entered around it, so no cycle is aliased.
    """

    def __init__(
        self, record: Record, legs: Legs, turns: Any, spacing: float, samples: int, untried: Untried | None = None
    ) -> None:
        """`turns` says which are wanted.

        A search for better routes says what is known of the `untried` ones. What did not end within the run then gets
        a guess, not NEVER.
        """
        guesses = untried is not None
        self._record, self._guesses, self.spacing = record, guesses, spacing
        self.t = t = spacing * np.arange(samples)
        wanted = np.unique(legs.source[turns])
        self.leg_row: Ids = np.full(legs.count, NONE, np.intc)
        self.turn_row: Ids = np.full(legs.source.size, NONE, np.intc)
        self.leg_row[wanted] = np.arange(wanted.size)
        free = np.array([free_time(*road, record.units) for road in zip(record.length, record.diagrams, strict=True)])
        times = np.repeat(legs.by_leg(free)[wanted, None], samples, axis=1)
        if not guesses:
            times[t + times > record.t_end * (1 + 1e-12)] = NEVER

        waits: list[Array] = []
        first_cells = (np.cumsum(record.cells) - record.cells).tolist()
        for leg in wanted[self._is_hindered(legs)[wanted]].tolist():
            own = legs.first_turn[leg] + np.flatnonzero(turns[legs.first_turn[leg] : legs.first_turn[leg + 1]])
            if leg >= legs.roads:
                is_used = untried.is_used[own] if untried else np.ones(own.size, bool)
                time, extras = self._at_origin(legs.nodes[leg - legs.roads], legs.target[own].tolist(), is_used)
            else:
                ways = {legs.way_out(turn): untried.overtaken[turn] if untried else 0.0 for turn in own}
                time, extras = self._on_road(Passage(record, leg, first_cells[leg]), ways)
            times[self.leg_row[leg]] = time
            for turn, extra in zip(own, extras, strict=False):
                if extra.any():
                    self.turn_row[turn] = wanted.size + len(waits)
                    waits.append(extra)
        self.times = np.vstack([times, *waits])
        if untried is not None:
            self.times[self.leg_row[np.intersect1d(np.flatnonzero(untried.closed), wanted)]] += record.t_end
        place = np.minimum(np.arange(samples) + self.times / spacing, samples - 1)
        self.before = np.minimum(place.astype(np.intc), samples - 2)
        self.beyond = (place - self.before).astype(np.float32)
        self.costs, self.lag = self.times, 0.5

    def with_charges(self, tariff: Tariff) -> "LegTimes":
        """A clock whose costs are a class's. It still advances by the times alone.

        A choice holds for one spacing, and is judged at its end. So where tolls jump, each sample takes both its tolls
        and its choices from the spacing before it.
        """
        if not tariff.has_charges:
            return self
        lag = 1.0 if tariff.charges_change else self.lag
        return self._priced(self.times.copy(), tariff.charges(self._tolls(tariff, lag)), lag)

    def of_tolls(self, tariff: Tariff) -> "LegTimes":
        """A clock whose costs are the money that a class pays."""
        return self._priced(np.zeros(self.times.shape), self._tolls(tariff, self.lag), self.lag)

    def _tolls(self, tariff: Tariff, lag: float) -> Array:
        """By sample, unless they never change, and by road."""
        if tariff.starts.size == 1:
            return tariff.tolls_at(np.zeros(1))
        return tariff.mean_tolls(self.spacing * (np.arange(self.t.size + 1) - lag))

    def _priced(self, costs: Array, more: Array, lag: float) -> "LegTimes":
        roads, twin = np.flatnonzero(self.leg_row[: more.shape[1]] != NONE), copy.copy(self)
        costs[self.leg_row[roads]] += more[:, roads].T
        twin.costs, twin.lag = costs, lag
        return twin

    def _is_hindered(self, legs: Legs) -> Any:
        record, timeline = self._record, self._record.timeline
        hindered = np.zeros(legs.count, bool)
        hindered[: legs.roads] = record.delay > 1e-9 * record.travel_time
        hindered[: legs.roads] |= np.isin(legs.heads, [legs.node_number[node] for node in timeline.plans])
        hindered[[legs.road_number[road] for road in record.restrictions]] = True
        hindered[[road for road, *_ in timeline.stops]] = True
        hindered[legs.origins(timeline.inflows)] = True
        return hindered

    def _at_origin(self, node: str, roads: list[int], is_used: Any) -> tuple[Array, list[Array]]:
        """Where all waited in one queue, they chose at its head. A road that nobody took would have had its own."""
        if roads[0] in self._record.timeline.queues:
            return np.zeros(self.t.size), [self._to_enter(node, road) for road in roads]
        wait = self._to_enter(node, roads[0])
        return (wait, []) if is_used.all() else (np.zeros(self.t.size), [wait * own for own in is_used])

    def _to_enter(self, node: str, road: int) -> Array:
        timeline = self._record.timeline
        trace = timeline.queues.get(road, timeline.inflows[node])
        if not timeline.last_values[trace]:
            return np.zeros(self.t.size)
        slack = 1e-7 * timeline.last_values[trace] + Passage(self._record, road).slack * (road in timeline.queues)
        demanded, entered = timeline.entrance(node, road, slack)
        ahead = demanded(self.t)
        guess = np.full(self.t.size, NEVER)
        if self._guesses:
            mean_flow = max(entered.vehicles[-1], slack, 1e-100) / timeline.t_end
            guess = np.maximum(timeline.t_end - self.t, 0.0) + (ahead - entered.vehicles[-1]) / mean_flow
        waits = np.maximum(entered.time_of(ahead) - self.t, 0.0)
        return np.asarray(np.where(np.isfinite(waits), waits, guess))

    def _on_road(self, road: Passage, ways: dict[str, float]) -> tuple[Array, list[Array]]:
        """Each way out has the vehicles that it overtakes, unless the road kept them apart in the run."""
        stops = [exit_only for index, exit_only, *_ in road.timeline.stops if index == road.index]
        may_jump = road.greens or road.restrictions or stops
        parts = min(2 * round(self.spacing / self._record.dt), _MOST_PARTS) if may_jump else 1
        edges = self.t[:, None] + self.spacing * (np.arange(parts + 1) / parts - 0.5)
        t = np.maximum((edges[:, 1:] + edges[:, :-1]) / 2, 0.0).ravel()
        label, by_turn = road.entered(t), road.keeps_vehicles or road.greens or any(stops) or any(ways.values())
        labels: dict[Any, Array] = {to: label - own * (not road.keeps_vehicles) for to, own in ways.items()}
        found = [self._leaving(road, t, own, to) for to, own in (labels if by_turn else {None: label}).items()]
        guess = None
        if self._guesses:
            ahead = np.maximum(label + road.initial - road.exited.vehicles[-1], 0.0)
            guess = np.maximum(road.timeline.t_end - t + ahead / min(road.capacity, road.end_capacity), road.free_time)
        weights = np.diff(road.entered(edges)) + 1e-6 * road.capacity * self.spacing if parts > 1 else None
        whole = np.array([_means(leaves - t, guess, weights) for _, leaves in found])
        time = whole.min(axis=0)
        if road.keeps_vehicles:  # they choose on leaving its cells
            time = np.minimum(time, _means(found[0][0] - t, guess, weights))
        ends = time < NEVER
        if not (by_turn and ends.any()):
            return time, []
        chooses = np.maximum.accumulate(self.t + time)[ends]
        extras = [np.interp(self.t, chooses, extra[ends]) for extra in np.where(whole < NEVER, whole - time, NEVER)]
        return time, [np.where(extra > 1e-15 * NEVER, NEVER, extra) for extra in extras]

    def _leaving(self, road: Passage, t: Array, label: Array, to: str | None) -> tuple[Array, Array]:
        """A phase that nobody called did not run, but would for a driver who changed route."""
        out_of_cells, leaves = leaving_times(road, t, label, 0.0, to)
        on_call = [own for own in road.greens if own.signal and not own.signal.fixed_time]
        if self._guesses and on_call and to is not None:
            always_green = copy.copy(road)
            always_green.greens = []
            ready = leaving_times(always_green, t, label, 0.0, to)[1]
            for signal, phases, spans in on_call:
                assert signal is not None
                leaves = np.minimum(
                    leaves, np.maximum(ready, green_on_call(signal, phases, spans, (road.name, to), ready))
                )
        return out_of_cells, leaves

    def departures(self, profiles: list[tuple[Array, Array]], start: float, end: float) -> Array:
        """By profile, the vehicles that set off between two times, each shared between the samples beside it."""
        found = np.zeros((len(profiles), self.t.size))
        for row, (starts, rates) in zip(found, profiles, strict=True):
            samples = self.t if rates[-1] else self.t[: self.t.searchsorted(starts[-1])]
            edges = np.union1d(np.concatenate([starts, samples]).clip(start, end), [start, end])
            middles = (edges[1:] + edges[:-1]) / 2
            vehicles = rates[starts.searchsorted(middles, "right") - 1] * np.diff(edges)
            place = np.minimum(middles / self.spacing, self.t.size - 1)
            before = np.minimum(place.astype(np.intp), self.t.size - 2)
            row += np.bincount(before, vehicles * (before + 1 - place), row.size)
            row += np.bincount(before + 1, vehicles * (place - before), row.size)
        return found


def _means(times: Array, guess: Array | None, weights: Array | None) -> Array:
    """Over the parts of each spacing, which have the `weights`; NEVER if most of them do not end."""
    if guess is not None:
        times = np.where(np.isfinite(times), times, guess)
    if weights is None:
        return np.minimum(times, NEVER)
    ended, times = np.isfinite(times).reshape(weights.shape), np.minimum(times, NEVER).reshape(weights.shape)
    share = (weights * ended).sum(axis=1)
    mean = (weights * ended * times).sum(axis=1) / np.maximum(share, 1e-300)
    return np.asarray(np.where(share > 0.5 * weights.sum(axis=1), mean, NEVER))
