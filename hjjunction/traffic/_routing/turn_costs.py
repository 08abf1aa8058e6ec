"""What a turn costs at a node with a signal, signs or pockets, for all who choose a route.

Turns of a road that share their lanes, their greens and the need for gaps are a *lane group*, and cost the same.
Turns are numbered as `Legs` and `LoadLayout` do. Flows and capacities are in vehicles per short unit of time.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, compress
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._model.give_way import after_green, conflicts, gap_capacity, impeders, weight_of
from hjjunction.traffic._model.names import EXIT, Turn, covers
from hjjunction.traffic._model.network import Network, turning_at, turning_nodes
from hjjunction.traffic._model.nodes import Turning
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.signals import BAY_STORAGE, Signal, with_exits

_LEAST_CAPACITY = 1e-3  # of the lanes' own; it keeps the time of a turn with no gaps finite
_RANKS = 4  # of priority; each waits for the queues of those before it


class _Turn(NamedTuple):
    number: int
    group: int
    onward: float  # at a signal, the capacity of the road that it enters


class _Group(NamedTuple):
    road: int
    capacity: float  # of its lanes
    storage: float  # the vehicles that can wait in it without blocking the road's other groups
    cycle: float  # 0 without a signal
    is_fixed: bool


class _Red(NamedTuple):
    group: int
    start: float
    length: float


class _Minor(NamedTuple):
    """A turn that gives way."""

    turn: int  # its place among the turns
    critical_gap: float
    follow_up: float
    lanes: float
    permitted: float  # the part of the cycle in which it has green with those that it waits for
    late: float  # the flow of those who turn as such a green ends
    major_capacity: float  # infinite without a signal, which is what makes their queue


class TurnCosts:
    """The capacity and the wait of each lane group, given the flow of each of the `turns`.

    Attributes
    ----------
    turns, group : ndarray
        The number of each turn that may be taken at such a node, and its lane group.
    road, green, cycle, storage : ndarray
        By lane group. `green` is a part of the cycle.
    divided, width : ndarray
        By road: whether it has several lane groups, and its lanes at the stop line over its own.
    called_green : dict
        By road at a signal that leaves phases out: the part of the cycle in which any of its turns has green.
    """

    def __init__(
        self,
        network: Network,
        signals: Mapping[str, Signal],
        banned: Collection[Turn],
        taken: Any = None,
        busy: Collection[int] | None = None,
    ) -> None:
        """A signal that follows the traffic counts with its greatest greens, less the phases that nobody calls.

        `taken` says by turn whether any traffic can come to it, where that is known. `busy` are those that some does.
        Any other turn costs what it would once its first driver had called for green.
        """
        found = _Survey(network, banned, taken, busy)
        signed = [node.name for node in turning_nodes(network) if node.turns.give_way or node.turns.pockets]
        for name in dict.fromkeys([*signed, *signals]):
            found.add_node(turning_at(network, name), signals.get(name))
        self.turns, self.group, self._onward = _columns(found.turns, _Turn)
        self.road, self._lanes, self.storage, self.cycle, self._is_fixed = _columns(found.groups, _Group)
        self._reds, self._minors = _columns(found.reds, _Red), _columns(found.minors, _Minor)
        self._callers, self.called_green = found.callers, found.called_green
        self.width, self.divided = found.width, np.bincount(self.road, minlength=found.width.size) > 1
        group, _, red = self._reds
        self.green = 1 - self._by_group(group, red / self.cycle[group])
        self._empty_wait = self._by_group(group, red**2 / (2 * self.cycle[group]))
        from scipy.sparse import csr_matrix  # importing the package loads only NumPy

        minor, major, weight = np.reshape(found.majors, (-1, 3)).T
        places = minor.astype(np.intp), major.astype(np.intp)
        self._conflicts = csr_matrix((weight, places), shape=(len(found.minors), self.turns.size))
        self._impeders = np.array(found.impeders, np.intp).reshape(-1, 3).T
        self._beside = np.array(found.beside, np.intp).reshape(-1, 2).T

    def misses_a_phase(self, busy: Collection[int]) -> bool:
        """Whether these turns call one that it leaves out."""
        return any(turn in busy for turn in self._callers)

    def _by_group(self, groups: Any, values: Array) -> Array:
        return np.bincount(groups, values, self.road.size).astype(float)

    def totals(self, by_turn: Array) -> Array:
        """By lane group."""
        return self._by_group(self.group, by_turn)

    def saturation(self, flows: Array) -> Array:
        """Turns that share lanes share the time at their head. None passes more in its green than its way out takes."""
        found = self.totals(flows / self._passing(flows))
        np.maximum.at(found, self.group, flows / (self.green[self.group] * self._onward))
        return found

    def capacity(self, flows: Array) -> Array:
        """For this mix of turns, or for an even one where there is no flow."""
        flows = flows + 1e-12 * self._lanes[self.group]
        return self.totals(flows) / self.saturation(flows)

    def wait(self, saturation: Array | float) -> Array:
        """The mean over whole cycles, for even arrivals: the sum of red^2 / (2 cycle), over 1 - flow / saturation flow.

        What does not clear in a cycle is left to the caller.
        """
        return np.asarray(self._empty_wait / np.maximum(1 - self.green * np.minimum(saturation, 1.0), 1e-9))

    def lag(self, t: float) -> Array:
        """The time by which a queue's discharge is behind its mean: half a red at its end, and minus that at its start.

        Where the greens follow the traffic, it is the most that it can be.
        """
        group, start, red = self._reds
        cycle = self.cycle[group]
        since = np.where(self._is_fixed[group], (t - start) % cycle, red)
        behind = np.minimum(since, red) - red * since / cycle - red * (1 - red / cycle) / 2
        return self._by_group(group, behind) / self.green

    def overtaken(self, is_used: Any) -> Array:
        """By turn, the queued vehicles that the first driver of a lane group would pass. `is_used` is by turn too."""
        has_traffic, storage = self.totals(is_used[self.turns]) > 0, np.full(self.width.size, np.inf)
        np.minimum.at(storage, self.road[has_traffic], self.storage[has_traffic])
        by_group = np.where(has_traffic | np.isinf(storage[self.road]), 0.0, storage[self.road])
        return np.bincount(self.turns, by_group[self.group], is_used.size).astype(float)

    def _passing(self, flows: Array) -> Array:
        """By turn, what its lanes pass if all their traffic takes it. Gaps come after the major queue has cleared."""
        passing = (self._lanes * self.green)[self.group]
        turn, critical_gap, follow_up, lanes, permitted, late, major = self._minors
        if turn.size:
            own, q = self._lanes[self.group[turn]], np.maximum(self._conflicts @ flows, 1e-12 / follow_up)
            gaps, protected = gap_capacity(q, critical_gap, follow_up, lanes), passing[turn] - permitted * own
            after_queue = np.maximum(permitted - q / major, 0.0) / np.maximum(1 - q / major, 1e-9)
            for rank in range(_RANKS if self._impeders.size else 1):
                in_gaps = np.minimum(gaps * self._unimpeded(flows / passing) if rank else gaps, own)
                in_green = np.minimum(after_queue * in_gaps + late, permitted * own)
                passing[turn] = np.maximum(protected + in_green, _LEAST_CAPACITY * own)
        return np.asarray(passing)

    def _unimpeded(self, load: Array) -> Array:
        """By minor, the chance that nobody who goes first has a queue, as in a run. `load` is flow / capacity."""
        turn, other = self._beside
        room = np.maximum(1 - np.bincount(turn, load[other], load.size), 1e-6)
        minor, kind, first = self._impeders
        chances = np.ones((3, self._conflicts.shape[0]))
        np.multiply.at(chances, (kind, minor), np.maximum(1 - load[first] / room[first], 0.0))
        alone, leading, following = chances
        return np.asarray(alone * leading * following / (leading + following - leading * following + 1e-100))


class _Survey:
    """The rows of the tables of `TurnCosts`, node by node."""

    def __init__(self, network: Network, banned: Collection[Turn], taken: Any, busy: Any) -> None:
        self._network, self._banned, self._taken, self._units = network, banned, taken, network._units
        self._busy = busy
        self.callers: list[int] = []  # the turns that would call a phase which is left out
        self.called_green: dict[str, float] = {}
        self.turns, self.groups, self.reds, self.minors = list[_Turn](), list[_Group](), list[_Red](), list[_Minor]()
        self.majors: list[tuple[int, int, float]] = []  # a minor, a turn that it waits for, and its weight
        self.impeders: list[tuple[int, int, int]] = []  # a minor, a kind of `impeders`, and a turn of that kind
        self.beside: list[tuple[int, int]] = []  # a turn that gives way, and one in its lanes that does not
        self.width = np.ones(len(network.roads))

    @cached_property
    def _numbers(self) -> dict[str, tuple[int, int]]:
        """Of each road, and of its first turn."""
        roads, outgoing = self._network.roads, self._network.outgoing
        firsts = accumulate((len(outgoing(road.to_node)) + 1 for road in roads.values()), initial=0)
        return dict(zip(roads, enumerate(firsts), strict=False))

    def add_node(self, node: Turning, signal: Signal | None) -> None:
        roads, hour, ways = self._network.roads, self._units.long_time, [*node.outgoing, EXIT]
        every = {(road, way): self._numbers[road][1] + n for road in node.incoming for n, way in enumerate(ways)}
        taken = [
            turn for turn, n in every.items() if turn not in self._banned and (self._taken is None or self._taken[n])
        ]
        pockets = {turn: pocket for turn, pocket in (node.turns.pockets or {}).items() if turn in taken}
        if not (signal or pockets or node.turns.give_way):
            return
        is_fixed = bool(signal and signal.fixed_time)
        busy = [turn for turn in taken if self._busy is None or every[turn] in self._busy]
        signal = signal and with_exits(signal, node.incoming, lambda *turn: turn in taken)
        signs = {
            turn: (sign, [each for each in majors if each in taken])
            for turn, (sign, majors) in conflicts(node.turns.give_way, list(every)).items()
        }
        greens = {turn: _phases_of(signal, turn) for turn in every}
        met, callers = _as_called(signal, greens, busy)
        self.callers += [every[turn] for turn in callers]
        groups, places = dict[Any, int](), dict[Turn, int]()
        usable = [turn for turn in taken if any(greens[turn])]
        for turn in usable:
            key = turn[0], turn in pockets and turn[1], turn in signs, greens[turn]
            if key not in groups:
                groups[key] = len(self.groups)
                road = roads[turn[0]]
                beside = [each for each in usable if each[0] == road.name]
                # On one lane, a turn that only waits for gaps has room for one vehicle past the stop line.
                is_tight = len({greens[each] for each in beside}) == 1 and len({each in signs for each in beside}) > 1
                bay = 1.0 if is_tight and road.lanes < 2 else signal.bay_storage if signal else BAY_STORAGE
                self._add_group(pockets, turn, met[turn], is_fixed, bay)
            onward = roads[turn[1]].capacity / hour if signal and turn[1] != EXIT else np.inf
            places[turn] = len(self.turns)
            self.turns.append(_Turn(every[turn], groups[key], onward))
        for name in node.incoming if callers else ():
            own_turns = [turn for turn in usable if turn[0] == name]
            if shares := [_green_share(met[turn], own_turns) for turn in set(own_turns) & set(busy) or own_turns]:
                self.called_green[name] = max(shares)
        ending = after_green(signs, signal, list(places))
        for turn, (sign, majors) in signs.items():
            if turn in places:
                permitted, late, major = 1.0, 0.0, np.inf
                if signal := met[turn]:
                    opposed = np.any([_phases_of(signal, each) for each in majors], axis=0)
                    shared = opposed & _phases_of(signal, turn)
                    permitted = float(np.dot(shared, [phase.duration for phase in signal.phases])) / signal.cycle
                    late = (
                        min(ending.get(turn, 0.0), self.groups[self.turns[places[turn]].group].storage) / signal.cycle
                    )
                    major = sum(roads[name].capacity for name in dict(majors)) / hour or np.inf
                self.majors += [
                    (len(self.minors), places[each], weight_of(sign, each)) for each in majors if each in places
                ]
                for kind, own in enumerate(impeders(signs, turn, places) if sign.impeded else ()):
                    self.impeders += [(len(self.minors), kind, places[each]) for each in own]
                free = (each for each in places if each[0] == turn[0] and each not in signs and each not in pockets)
                self.beside += [(places[turn], places[each]) for each in free if turn not in pockets]
                self.minors.append(
                    _Minor(places[turn], sign.critical_gap, sign.follow_up, sign.lanes, permitted, late, major)
                )

    def _add_group(
        self, pockets: Mapping[Turn, Pocket], turn: Turn, signal: Signal | None, is_fixed: bool, bay: float
    ) -> None:
        road, number = self._network.roads[turn[0]], self._numbers[turn[0]][0]
        lanes = road.lanes
        length = max((own.length for (name, _), own in pockets.items() if name == road.name), default=0.0)
        if turn in pockets:
            lanes, length = pockets[turn].lanes, pockets[turn].length
            self.width[number] += lanes / road.lanes
        storage = lanes * length * road.diagram.jam_density / self._units.long_length or bay
        if signal:
            reds = _reds(signal, _phases_of(signal, turn))
            self.reds += [_Red(len(self.groups), signal.offset + start, red) for start, red in reds]
        capacity = lanes * road.diagram.capacity / self._units.long_time
        self.groups.append(_Group(number, capacity, storage, signal.cycle if signal else 0.0, is_fixed))


def green_on_call(signal: Signal, phases: Any, spans: Array, turn: Turn, t: Array) -> Array:
    """When a vehicle that comes at each time would get green by calling for it; infinite if the record does not say.

    The signal follows the traffic, and ran the `phases` in the `spans`. The vehicle gets its turn wherever the signal
    passed over its phase. A green that may have been resting is taken to end as soon as it could.
    """
    own, count = np.flatnonzero(_phases_of(signal, turn)), len(signal.phases)
    if not (own.size and phases.size):
        return np.full(t.shape, np.inf)
    timings = [(phase.min_green or phase.duration, phase.all_red, not phase.skip) for phase in signal.phases]
    least, all_red, always_runs = np.array(timings)[phases].T
    may_rest = signal.max_pressure | (sum(not phase.skip for phase in signal.phases) == always_runs)
    to_next, to_own = (np.diff(phases, append=phases[-1]) - 1) % count, (own[:, None] - phases - 1) % count
    yields = np.flatnonzero((may_rest | (to_own.min(axis=0) <= to_next)) & ~np.isin(phases, own))
    place = (spans[yields, 1] + all_red[yields]).searchsorted(t)
    known, found = place < yields.size, np.full(t.shape, np.inf)
    green, now = yields[place[known]], t[known]
    (start, end), step = spans[green].T, least[green]
    soonest = start + step * np.ceil(np.maximum((now - start) / step, 1.0)) if signal.max_pressure else start + step
    found[known] = np.where(may_rest[green], np.minimum(np.maximum(now, soonest), end), end) + all_red[green]
    return found


def calls_of(green: Array) -> Array:
    """Like `green`, by phase and turn. A phase is called by those of its turns that have the fewest phases.

    Any other turn calls all of its own. That is how the signal is wired, so a turn counts even if it has no traffic.
    """
    phases = np.where(green > 0, green.sum(axis=0), np.inf)
    calls = green * (phases == phases.min(axis=1, keepdims=True))
    return np.where(calls.any(axis=0), calls, green)


def _as_called(
    signal: Signal | None, greens: Mapping[Turn, tuple[bool, ...]], busy: list[Turn]
) -> tuple[dict[Turn, Signal | None], list[Turn]]:
    """By turn, the signal with the phases that the busy turns and it call; and the turns that call one more."""
    met: dict[Turn, Signal | None] = dict.fromkeys(greens, signal)
    if signal is None or not any(on_call := [phase.skip or signal.max_pressure for phase in signal.phases]):
        return met, []
    is_busy, green = np.array([turn in busy for turn in greens]), np.array(list(greens.values()), float).T
    calls = green > 0
    if not signal.max_pressure:  # an exit is wired only if it has traffic
        is_wired = is_busy | [way != EXIT for _, way in greens]
        calls = np.where(is_wired, calls_of(green * is_wired), green) > 0
    runs = ~np.array(on_call) | calls[:, is_busy].any(axis=1)
    variants: dict[bytes, Signal] = {}
    for turn, own in zip(greens, calls.T | runs, strict=True):
        if own.any() and not own.all():
            if own.tobytes() not in variants:
                variants[own.tobytes()] = replace(signal, phases=list(compress(signal.phases, own)))
            met[turn] = variants[own.tobytes()]
    return met, list(compress(greens, calls[~runs].any(axis=0)))


def _green_share(signal: Signal | None, turns: list[Turn]) -> float:
    assert signal is not None
    green = np.any([_phases_of(signal, turn) for turn in turns], axis=0)
    return float(np.dot(green, [phase.duration for phase in signal.phases])) / signal.cycle


def _phases_of(signal: Signal | None, turn: Turn) -> tuple[bool, ...]:
    """Whether each phase has green for it. Without a signal there is one."""
    return tuple(any(covers(item, turn) for item in phase.green) for phase in signal.phases) if signal else (True,)


def _reds(signal: Signal, green: tuple[bool, ...]) -> Iterator[tuple[float, float]]:
    """The start and the length of each, from the end of one green to the next."""
    starts = accumulate((phase.duration + phase.all_red for phase in signal.phases), initial=0.0)
    greens = [(t, t + phase.duration) for t, phase, on in zip(starts, signal.phases, green, strict=False) if on]
    for (_, end), (start, _) in zip(greens, [*greens[1:], (greens[0][0] + signal.cycle, 0.0)], strict=True):
        if start - end > 1e-9 * signal.cycle:
            yield end, start - end


def _columns(rows: list[Any], kind: Any) -> list[Any]:
    """Each field as an array of its own type."""
    return [np.array([row[n] for row in rows], own) for n, own in enumerate(kind.__annotations__.values())]
