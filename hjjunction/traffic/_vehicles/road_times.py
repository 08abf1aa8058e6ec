"""How long roads took in a run of whole vehicles, by the time of entering them: the kernels' `Times`."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, fits_in_memory
from hjjunction._engine.tables import NONE, Records, records
from hjjunction._kernels.vehicles.choosing import WAY, add_passages
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._routing.legs import BANNED, U_TURN
from hjjunction.traffic._vehicles.lanes import CELLS, MOST_BITS
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.town import OF_METER, OF_ROAD, Town

# In lengths of the run: so a U-turn is taken only for want of another way, and a road that never opens last of all.
_U_TURN, _NEVER_OPENS = 10.0, 100.0
_FEW = 5  # vehicles, whose headways in a queue count as much as the road's own
_BLOCK = 2**18  # numbers that are worked on at once


class RoadTimes:
    """The rows are the roads, the queues for them at origins, and the turns of roads that sort their traffic.

    Attributes
    ----------
    values, counts : ndarray
        By row and sample: the mean time of the vehicles that entered around then, and their size in cars.
    least : ndarray
        By row, the time on an empty road.
    """

    def __init__(self, town: Town, spacing: float) -> None:
        legs, lanes, table, is_taken = town.legs, town.lanes, town.turns.table, town.demand.is_taken
        self._town, self.spacing, self.roads, self.first_turn = town, spacing, legs.roads, legs.first_turn
        on_road = legs.source < legs.roads
        is_sorting = np.zeros(legs.count, bool)
        is_sorting[legs.source[is_taken & on_road & ((table["signal"] != NONE) | (table["links"] > 0))]] = True
        is_sorting[lanes.table["road"][lanes.places["is_pocket"] | lanes.places["is_bay"]]] = True
        starting, self._own = np.flatnonzero(is_taken & ~on_road), np.flatnonzero(is_taken & is_sorting[legs.source])
        row = np.where(on_road, legs.source, 0)
        row[np.append(starting, self._own)] = legs.roads + np.arange(starting.size + self._own.size)
        self._road = np.concatenate([np.arange(legs.roads), legs.target[starting], legs.source[self._own]])
        self._first_own, origins = legs.roads + starting.size, slice(legs.roads, legs.roads + starting.size)
        self.least = lanes.roads["time"][self._road].astype(np.float32)
        self.least[origins] = 0.0
        self._usual, self._headways = self.least.copy(), _headways(town)[self._road]
        self._usual[self._first_own :] += _waits_at_red(town)[self._own]
        masks, widths = self._lanes_taken()
        self._headways[self._first_own :] = np.maximum(
            self._headways[self._first_own :], table["work"][self._own] / widths
        )
        self._sharing = self._pairs_that_share(masks)
        kind = town.demand.graph.kind
        self.ways = records(WAY, row.size, road=table["road"], row=row, least=self.least[row])
        self.ways["crossing"] = table["driving"] + table["slowing"] * on_road + table["halting"]
        self.ways["dislike"] = np.where(kind == BANNED, NEVER, _U_TURN * town.t_end * (kind == U_TURN))
        self._tariffs = list(town.demand.tariffs.values())
        self.first_step, self.starts, self.charges = _charges(self._tariffs)
        self._samples = math.ceil(town.t_end / spacing) + 2
        fits_in_memory(1.5 * self.least.size * self._samples, "The times of all roads", "Raise interval.")
        self._limits = dict(self._restricted())
        self.values = self.counts = np.zeros((0, 0), np.float32)

    def _lanes_taken(self) -> tuple[Any, Array]:
        """For the turns that have rows: a bit for each lane of its road that leads to it, and how wide those are."""
        lanes, legs = self._town.lanes, self._town.legs
        roads, column = lanes.roads[legs.source[self._own]], np.minimum(legs.column[self._own], MOST_BITS)
        masks, widths = np.zeros(roads.size, np.uint64), np.zeros(roads.size)
        for place in range((roads["stop_lane"] - roads["first_lane"]).max(initial=0)):
            lane = np.minimum(roads["first_lane"] + place, roads["stop_lane"] - 1)
            leads = (lanes.table["takes"][lane] >> column.astype(np.uint64) & np.uint64(1)).astype(bool)
            leads &= (lanes.places["end"][lane] == CELLS) & ~lanes.places["is_bay"][lane]
            leads &= lane == roads["first_lane"] + place
            masks |= leads * np.uint64(1 << place % 64)
            widths += leads * lanes.places["width"][lane]
        return masks, np.where(widths > 0, widths, 1.0)

    def _pairs_that_share(self, masks: Any) -> Any:
        """Of rows whose turns have a lane in common."""
        roads, pairs = self._road[self._first_own :], [np.zeros((2, 0), np.intp)]
        for apart in range(1, np.bincount(roads).max(initial=0)):
            first = np.flatnonzero((roads[apart:] == roads[:-apart]) & (masks[apart:] & masks[:-apart] > 0))
            pairs += [np.stack([first, first + apart]), np.stack([first + apart, first])]
        return self._first_own + np.concatenate(pairs, axis=1)

    def _restricted(self) -> Iterator[tuple[int, Array]]:
        """By row, the least times that events, meters and exits allow. A run shows none of that if nobody comes."""
        town, t = self._town, self.spacing * np.arange(self._samples)
        steps = defaultdict[tuple[int, int], list[tuple[float, float, bool]]](list)
        for time, kind, index, values in town.changes.tolist():
            if kind == OF_ROAD:
                steps[index, kind].append((time, values[0], bool(values[1])))
            elif kind == OF_METER:
                steps[index, kind].append((time, 0.0, values[0] >= NEVER))
        by_road: dict[int, Array] = {}
        for (road, kind), own in steps.items():
            starts, times, _ = np.array([(-np.inf, 0.0, False), *own]).T
            driving = np.maximum(times[starts.searchsorted(t, "right") - 1], self.least[road])
            due = t + driving * (kind == OF_METER)
            opens = np.array([_NEVER_OPENS * town.t_end] * (len(own) + 1))
            for step in range(len(own) - 1, -1, -1):
                opens[step] = opens[step + 1] if own[step][2] else own[step][0]
            step = starts.searchsorted(due, "right") - 1
            wait = np.where(step > 0, np.maximum(opens[step - 1] - due, 0.0), 0.0)
            by_road[road] = np.maximum(by_road.get(road, 0.0), driving + wait)
        for row in np.flatnonzero(np.isin(self._road, list(by_road))).tolist():
            if not self.roads <= row < self._first_own:
                yield row, by_road[self._road[row]]

    def start(self, travellers: Records, at_first: int) -> None:
        """Before a run. Its first vehicles are on the roads already, and their times there do not count."""
        self.values = self.counts = np.zeros((0, 0), np.float32)
        self.values, self.counts = (np.zeros((self.least.size, self._samples), np.float32) for _ in range(2))
        self._travellers, self._entries = travellers, np.zeros((travellers.size, 2))
        self._entries[:, 0], self._entries[:at_first, 0] = travellers["depart"], -1.0

    def add(self, passages: Records) -> None:
        add_passages(self, passages, self._travellers, self._entries)

    def finish(self, unfinished: Records) -> None:
        """After the run, with a guess at the next passage of each vehicle that is still on its way."""
        self.add(unfinished)
        samples = min(int(self._entries[:, 0].max(initial=0.0) / self.spacing) + 3, self._samples)
        del self._travellers, self._entries
        self.counts = counts = np.ascontiguousarray(self.counts[:, : self._samples if self._limits else samples])
        self.values = values = np.ascontiguousarray(self.values[:, : counts.shape[1]])
        is_seen = counts > 0
        np.divide(values, counts, out=values, where=is_seen)
        np.copyto(values, self._usual[:, None], where=~is_seen)
        if self._sharing.size:  # a turn that nobody took has the least delay of those that share its lanes
            (row, other), first = self._sharing, self._first_own
            delays = np.full(values[first:].shape, np.inf, np.float32)
            np.minimum.at(
                delays, row - first, np.where(is_seen[other], values[other] - self._usual[other, None], np.inf)
            )
            values[first:] += np.where(~is_seen[first:] & (delays < np.inf), np.maximum(delays, 0.0), 0.0)
        for row, least in self._limits.items():
            np.maximum(values[row], least, out=values[row])
        step = max(_BLOCK // values.shape[1], 1)
        for block in (values[first : first + step] for first in range(0, len(values), step)):
            t = self.spacing * np.arange(values.shape[1])
            block[:] = np.maximum.accumulate(block + t, axis=1) - t  # first in, first out
        roads, firsts = np.unique(self._road[self._first_own :], return_index=True)
        if roads.size:
            values[roads] = np.minimum.reduceat(values[self._first_own :], firsts)

    def headways(self) -> Any:
        """By row. Where a queue stood, it is that at which the queue was seen to move."""
        found, step = self._headways.astype(np.float32), max(_BLOCK // self.values.shape[1], 1)
        for first in range(0, found.size, step):
            values, counts = self.values[first : first + step], self.counts[first : first + step, 1:-1]
            is_held = values > self._usual[first : first + step, None] + self.spacing / 2
            is_held = is_held[:, :-2] & is_held[:, 1:-1] & is_held[:, 2:] & (counts > 0)
            time = ((self.spacing + (values[:, 2:] - values[:, :-2]) / 2) * is_held).sum(axis=1)
            own, vehicles = found[first : first + step], (counts * is_held).sum(axis=1)
            own += np.maximum(time - own * vehicles, 0.0) / (vehicles + _FEW)
        return found

    def least_costs(self) -> list[Any]:
        """As one layer: each road's least time, and then for each tariff its least cost."""
        least = np.maximum(self.values[: self.roads].min(axis=1), self.least[: self.roads])[None]
        return [least, *(_priced(least, own, own.tolls_at(own.starts).min(axis=0)) for own in self._tariffs)]

    def layers(self, samples: range, tariffs: Collection[int]) -> dict[int | None, Any]:
        """By sample and road: for None the times as they are now, and for some tariffs the costs."""
        times = np.maximum(self.values[: self.roads, samples].T, self.least[: self.roads], order="C")
        found, t = dict[int | None, Any]({None: times}), self.spacing * np.array(samples)
        for number in tariffs:
            own = self._tariffs[number]
            found[number] = _priced(times, own, own.tolls_at(t) if own.charges_change else own.tolls_at(0.0))
        return found


def _priced(times: Any, tariff: Tariff, tolls: Array) -> Any:
    return times + np.where(tariff.banned, NEVER, tariff.charges(tolls)).astype(np.float32)


def _headways(town: Town) -> Array:
    """By road, of all its lanes together."""
    lanes = town.lanes
    return np.asarray(np.maximum(town.platoon / (lanes.width * lanes.capacity), lanes.roads["meter"]))


def _waits_at_red(town: Town) -> Array:
    """By turn, the mean for a vehicle that comes alone: red^2 / (2 cycle)."""
    arrays, waits = town.lights.arrays(), np.zeros(town.legs.source.size)
    turns, green = town.lights.green_shares(arrays["stages"])
    waits[turns] = (1 - green) ** 2 * arrays["programs"]["cycle"].repeat(arrays["programs"]["switched"]) / 2
    return waits


def _charges(tariffs: Collection[Tariff]) -> tuple[Any, Array, Array]:
    """The steps of each tariff's charge for each road: the first of each, their starts and their values."""
    if not any(own.has_charges or own.banned.any() for own in tariffs):
        return ids([]), np.zeros(0), np.zeros(0)
    parts = []
    for own in tariffs:
        steps = np.ones(own.banned.size, np.intp)
        steps[own.scheduled] = own.starts.size
        road = np.arange(steps.size).repeat(steps)
        start = own.starts[np.arange(road.size) - (steps.cumsum() - steps)[road]]
        charge = own.penalties[road] + own.time_per_toll * own.paid(road, start)
        parts.append((steps, start, np.where(own.banned[road], NEVER, charge)))
    sizes, starts, charges = map(np.concatenate, zip(*parts, strict=True))
    return ids(np.append(0, sizes.cumsum())), starts, charges
