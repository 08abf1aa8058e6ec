"""The lanes of GMNS movements. They count from 1 at the centre line, and a pocket beyond that has a negative number."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.turn_lanes import POCKET_LENGTH, Approach, TurnLanes, open_ways, whole_lanes
from hjjunction.io._networks.gmns.links import LinkRows
from hjjunction.io._networks.gmns.movements import Movement
from hjjunction.io._networks.gmns.tables import Tables, link_ids
from hjjunction.io._networks.gmns.uses import Uses
from hjjunction.io._tables.table import Table
from hjjunction.traffic._intersections.priority import Side
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.pockets import Pocket

_MOST_LANES = 64
_NEAR = 15.0  # m; a segment that ends so near its link's end, or within a tenth of the link, reaches the stop line
_FOOT = 0.3048  # m
_OF_A_SEGMENT = "start_lr", "end_lr", "l_lanes_added", "r_lanes_added"


class Lanes:
    """A column with anything but numbers says nothing, so that such a file still reads. Segments get a warning."""

    def __init__(
        self,
        tables: Tables,
        movements: Sequence[Movement],
        rows: LinkRows,
        uses: Uses,
        short_length: float | None,
        notes: Notes,
    ) -> None:
        self._numbers = defaultdict[Turn, tuple[set[int], set[int]]](lambda: (set(), set()))  # inbound and outbound
        self._listed = defaultdict[str, set[int]](set)  # by road, the lanes for cars along all of it
        # By road and by whether they are inner: how many lanes are added before the stop line, and over what length.
        self._added = defaultdict[tuple[str, bool], tuple[float, float]](lambda: (0.0, 0.0))
        if (table := tables.read("movement")) is None:
            return
        for movement, inbound, outbound in zip(movements, _ranges(table, "ib"), _ranges(table, "ob"), strict=True):
            if movement.turn and inbound:
                self._numbers[movement.turn][0].update(inbound)
                self._numbers[movement.turn][1].update(outbound)
        roads = defaultdict[str, list[int]](list)
        for index, link in enumerate(rows.ids):
            roads[link].append(index)
        if self._numbers and (lanes := tables.read("lane")):
            numbers = _lane_numbers(lanes, "lane_num")
            for link, number, cars in zip(lanes.optional_ids("link_id"), numbers, uses.for_cars(lanes), strict=True):
                for index in roads.get(link, ()) if number and cars is not False else ():
                    self._listed[rows.links.names[index]].add(number)
        if self._numbers and (segments := tables.read("segment")):
            self._take_segments(segments, roads, rows, short_length)
            _check_segments(segments, set(link_ids(tables.require("link"))), notes)

    def _take_segments(self, table: Table, roads: dict[str, list[int]], rows: LinkRows, unit: float | None) -> None:
        links, found = rows.links, [roads.get(link, [-1])[0] for link in table.optional_ids("link_id")]
        starts, ends, inner, outer = (_numbers(table, name) for name in _OF_A_SEGMENT)
        if unit is None:  # whichever of metres and feet takes the segments closer to their links' ends
            parts = [end / links.length[at] for at, end in zip(found, ends, strict=True) if at >= 0 and end > 0]
            unit = _FOOT if parts and np.median(parts) > 1 / math.sqrt(_FOOT) else 1.0
        for row, (at, node) in enumerate(zip(found, table.optional_ids("ref_node_id"), strict=True)):
            length, start, end = float(links.length[at]), float(starts[row]) * unit, float(ends[row]) * unit
            short_of_end = max(start if node == links.heads[at] else length - end, 0.0)
            if at >= 0 and end > start and short_of_end <= max(_NEAR, 0.1 * length):
                for key, count in (((links.names[at], True), inner[row]), ((links.names[at], False), outer[row])):
                    if count > 0:
                        lanes, longest = self._added[key]
                        self._added[key] = max(lanes, float(count)), max(longest, end - start + short_of_end)

    def approaches(self, network: Network, side: Side) -> Iterator[Approach | None]:
        for road in dict.fromkeys(road for road, _ in self._numbers):
            yield self._approach(network, road) if network.roads[road].lanes.is_integer() else None

    def _from_the_kerb(self, network: Network, road: str) -> list[int]:
        """The numbers of a road's own lanes."""
        count, listed = whole_lanes(network, road), self._listed[road]
        fitting = (own for own in (listed, {number for number in listed if number > 0}) if len(own) == count)
        return sorted(next(fitting, range(1, count + 1)), reverse=True)

    def _approach(self, network: Network, road: str) -> Approach | None:
        """A turn that names no lanes has all. It is None if a lane is left without a turn."""
        own, approach = self._from_the_kerb(network, road), Approach()
        numbers = {way: self._numbers.get((road, way), (set(own), set())) for way in open_ways(network, road)}
        for way, (inbound, outbound) in numbers.items():
            onward, pocket = self._from_the_kerb(network, way), None
            if lengths := [
                length for lane in inbound.difference(own) if (length := self._pocket(network, road, lane, own))
            ]:
                alone = inbound.intersection(own).difference(*(its for to, (its, _) in numbers.items() if to != way))
                pocket = Pocket(min(*lengths, network.roads[road].length), len(lengths) + len(alone))
            approach[road, way] = TurnLanes(_nearest(inbound, own), _nearest(outbound or set(onward), onward), pocket)
        return approach if len({lane for each in approach.values() for lane in each.leaves}) in (0, len(own)) else None

    def _pocket(self, network: Network, road: str, lane: int, own: list[int]) -> float:
        """The length of a lane that is not among the road's; 0 if nothing shows that there is such a lane."""
        is_inner = lane < own[-1]
        if lane in self._listed[road]:
            return network.roads[road].length
        count, length = self._added[road, is_inner]
        if is_inner:
            return length or POCKET_LENGTH * (lane < 0)
        return length * (lane <= own[0] + count)  # any further lane is one for bicycles or the like


def _check_segments(table: Table, links: set[str], notes: Notes) -> None:
    """One that cannot be used may cost a pocket, or its length."""
    try:
        starts, ends, inner, outer = (table.numbers(table.find(name)) for name in _OF_A_SEGMENT)
    except InputError as error:
        notes.alert(f"{error} That column was not read, so pockets may be missing or have the usual length.")
        return
    is_known = np.array([link in links for link in table.optional_ids("link_id")], bool)
    rows = np.array(table.rows)[((inner > 0) | (outer > 0)) & ~(is_known & (ends > starts))]
    note = "segment[s] that [adds|add] lanes [was|were] not read, for want of a link's id, a start_lr or a later end_lr"
    notes.tell(rows.size, note, alert=True, detail=f": {listed(f'row {row}' for row in rows)} of {table.source}.")


def _nearest(numbers: set[int], lanes: list[int]) -> set[int]:
    return {min(range(len(lanes)), key=lambda at: abs(lanes[at] - number)) for number in numbers}


def _numbers(table: Table, column: str) -> Array:
    try:
        return table.numbers(table.find(column))
    except InputError:
        return table.optional_numbers(table.find(column))  # all are NaN, and the report names it as not read


def _lane_numbers(table: Table, column: str) -> list[int]:
    """0 for a cell that holds none."""
    numbers = _numbers(table, column)
    return list(
        np.where((np.abs(numbers) <= _MOST_LANES) & (numbers == numbers.round()), numbers, 0).astype(int).tolist()
    )


def _ranges(table: Table, end: str) -> Iterator[set[int]]:
    for first, last in zip(*(_lane_numbers(table, f"{own}_{end}_lane") for own in ("start", "end")), strict=True):
        low, high = sorted((first, last or first))
        yield set(range(low, high + 1)) - {0} if first else set()
