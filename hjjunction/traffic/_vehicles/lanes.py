"""Roads as lanes: one for each that `connect` numbers, or one for all. Events, pockets and bays cut them in parts."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._engine.shapes import Polyline
from hjjunction._engine.tables import NONE, Records, joined, records
from hjjunction._kernels.vehicles.records import LANE, ROAD, Role
from hjjunction.traffic._lowering.restrictions import Restriction, in_force, on_cells
from hjjunction.traffic._model.diagrams import Diagram
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.roads import Event, Road, restricts
from hjjunction.traffic._routing.legs import Legs
from hjjunction.traffic._vehicles.rules import CHANGING_LANES, NEVER, QUICKER_WAVES, SLACK, TAPER, Scale

CELLS = 2**20  # places on a road are whole numbers of these parts of it
ALL_TURNS = 2**64 - 1
MOST_BITS = 63  # lanes of a road, and ways out that lanes tell apart
ALONG, LAST, WAITING_ROOM, ORIGIN, SINK = map(int, (Role.ALONG, Role.LAST, Role.WAITING_ROOM, Role.ORIGIN, Role.SINK))
# Where a lane lies on its road, in cells, and how many of the road's lanes it stands for.
PLACE = np.dtype([("start", np.intc), ("end", np.intc), ("width", float), ("is_pocket", bool), ("is_bay", bool)])
LIMITS = ("free_time", "headway", "entry_headway", "storage", "wave")  # what a change of a lane sets
_LISTS = ("head", "tail", "oldest", "next", "number", "first_waiter", "waits_for", "next_waiter", "blocker")
_BLANK = records(LANE, 1, **dict.fromkeys(_LISTS, NONE), takes=ALL_TURNS, drop=1.0, opens=NEVER, entered_at=-NEVER)
_BLANK[["left_at", "next_out", "next_in"]] = (-NEVER, 0.0, 0.0)


class _Part(NamedTuple):
    start: int
    end: int
    width: float
    number: int
    takes: int = ALL_TURNS
    next: int = NONE  # within its road
    next_count: int = 0
    is_pocket: bool = False
    is_bay: bool = False


class Lanes:
    """The lanes of each road lie side by side, from its start to its end. All other lanes come after those.

    Attributes
    ----------
    table, places : ndarray
        By lane.
    scale : Scale
        In consistent units, half of the usual headway stands for a second.
    roads : ndarray
        By road.
    restrictions : dict
        By road's number: its events, on `CELLS` cells.
    """

    def __init__(
        self,
        network: Network,
        legs: Legs,
        is_taken: Any,
        pockets: Mapping[Turn, Pocket],
        with_bays: Collection[int],
        entrances: Array,
        platoon: float,
        t_end: float,
    ) -> None:
        """`entrances` has two rows by road: the longest time across the junction before it, and the room there."""
        self._legs, self._is_taken, self._entrances, self._platoon = legs, is_taken, entrances, platoon
        self._units, self._roads = network._units, list(network.roads.values())
        diagrams, kinds = [road.diagram for road in self._roads], dict[int, int]()
        kind = np.array([kinds.setdefault(id(own), len(kinds)) for own in diagrams])
        shapes = np.array(
            [self._triangle(self._roads[first]) for first in np.unique(kind, return_index=True)[1].tolist()]
        )
        self.speed, self.capacity, self.jam, self._wave = shapes[kind].T
        self.length = np.array([road.length for road in self._roads])
        self.width = np.array([road.lanes for road in self._roads])
        has_fleet = network._travel.fleet is not None
        self._quicker, self._longer = QUICKER_WAVES**has_fleet, CHANGING_LANES ** (has_fleet & (self.width > 1))
        self.scale = Scale(1.0 if self._units.time else 0.5 / float(np.median(self.capacity)), platoon)
        self.is_pooled = np.ones(legs.roads, bool) if network._travel.fleet is None else self.width % 1 != 0
        self.is_pooled[[legs.road_number[road] for road, _ in network.connections]] = False
        if (self.width[~self.is_pooled] > MOST_BITS).any():
            raise InputError(f"scheme='vehicles' takes at most {MOST_BITS} connected lanes on a road.")
        self.restrictions = defaultdict[int, list[Restriction]](list)
        for event in network.events:
            if event.start < t_end and restricts(event, network.roads[event.road]):
                self.restrictions[number := legs.road_number[event.road]].append(self._placed(event, number))
        own = self._pockets(pockets)
        self._parts = {
            road: self._cut(road, own.get(road, {}), road in with_bays)
            for road in {*self.restrictions, *own, *with_bays}
        }
        self._lay_out(network)

    def _placed(self, event: Event, number: int) -> Restriction:
        """Those who change lane at a node would leave some room unused in a narrowing, so it begins after a taper."""
        road = self._roads[number]
        placed, passes = on_cells(event, road.length, CELLS), event.lanes_closed < road.lanes and event.capacity != 0
        if self.is_pooled[number] or road.lanes == 1 or not (passes and (event.lanes_closed or event.capacity)):
            return placed
        taper = round(CELLS * TAPER * self._platoon / self.jam[number] / road.length)
        return placed._replace(first_cell=max(placed.first_cell, min(taper, placed.stop_cell // 2)))

    def _triangle(self, road: Road) -> tuple[float, ...]:
        """Of one lane, in short units: free speed, capacity, jam density and the speed of waves."""
        diagram, units = road.diagram, self._units
        if not _is_straight(diagram):
            raise InputError(
                f"Road {road.name!r} has a {type(diagram).__name__} diagram with curves or kinks, but "
                "scheme='vehicles' needs a Triangular or a Trapezoidal one. Use one of those, or scheme='density'."
            )
        wave = diagram.capacity / (diagram.jam_density - diagram._shape.b)
        speeds = diagram.free_speed * units.speed_factor, wave * units.speed_factor
        return speeds[0], diagram.capacity / units.long_time, diagram.jam_density / units.long_length, speeds[1]

    def _pockets(self, pockets: Mapping[Turn, Pocket]) -> dict[int, dict[int, tuple[int, float]]]:
        """By road and column of a turn that is taken: where its pocket starts, and its lanes."""
        legs, found = self._legs, defaultdict[int, dict[int, tuple[int, float]]](dict)
        for turn, pocket in zip(legs.named_turns(pockets).tolist(), pockets.values(), strict=True):
            if self._is_taken[turn]:
                road = int(legs.source[turn])
                start = round(max(1 - pocket.length / self.length[road], 0.0) * CELLS)
                found[road][int(legs.column[turn])] = min(start, CELLS - 1), pocket.lanes
        return found

    def _cut(self, road: int, pockets: dict[int, tuple[int, float]], has_bays: bool) -> list[_Part]:
        """A lane leads to its own next part, or at a pocket to all. Bays begin at the very end, and have no length."""
        legs, width, parts = self._legs, float(self.width[road]), list[_Part]()
        if (pockets or has_bays) and legs.first_turn[road + 1] - legs.first_turn[road] > MOST_BITS:
            raise InputError(
                f"Road {legs.names[road]!r}: scheme='vehicles' sorts traffic into {MOST_BITS} turns at most."
            )
        ends = {end for item in self.restrictions.get(road, ()) for end in item[:2]}
        forks = {start for start, _ in pockets.values()}
        cuts = sorted({0, CELLS} | ends | forks)
        for start, end in pairwise(cuts):
            takes = ALL_TURNS - sum(1 << column for column, (begins, _) in pockets.items() if begins <= start)
            numbers = [NONE] if self.is_pooled[road] else range(int(width))
            parts += [_Part(start, end, width / len(numbers), number, takes) for number in numbers]
            parts += [
                _Part(start, CELLS, lanes, NONE, 1 << column, is_pocket=True)
                for column, (begins, lanes) in pockets.items()
                if begins == start
            ]
        if has_bays:
            columns = np.flatnonzero(self._is_taken[legs.first_turn[road] : legs.first_turn[road + 1]]).tolist()
            parts += [_Part(CELLS, CELLS, width, NONE, 1 << column, is_bay=True) for column in columns]
        starts = [part.start for part in parts]
        for place, part in enumerate(parts):
            if part.end in forks:
                parts[place] = part._replace(next=starts.index(part.end), next_count=starts.count(part.end))
            elif part.end < CELLS:  # changes of lane into a full stretch would leave some of its room unused
                parts[place] = part._replace(next=starts.index(part.end) + max(part.number, 0), next_count=1)
        return parts

    def _lay_out(self, network: Network) -> None:
        across = np.where(self.is_pooled, 1, self.width).astype(np.intp)
        counts, entrances = across.copy(), across.copy()
        for road, parts in self._parts.items():
            counts[road], entrances[road] = len(parts), sum(part.start == 0 for part in parts)
        firsts, on = counts.cumsum() - counts, np.repeat(np.arange(counts.size), counts)
        table, places = np.repeat(_BLANK, on.size), records(PLACE, on.size, end=CELLS, width=(self.width / across)[on])
        table["road"], table["number"] = on, np.where(self.is_pooled[on], NONE, np.arange(on.size) - firsts[on])
        for road, parts in self._parts.items():
            own = slice(firsts[road], firsts[road] + len(parts))
            for name, values in zip(_Part._fields, zip(*parts, strict=True), strict=True):
                target = places if name in (PLACE.names or ()) else table
                target[name][own] = np.array(values, target[name].dtype)
            table["next"][own] += firsts[road] * (table["next_count"][own] > 0)
        table["role"] = np.where(table["next"] == NONE, LAST, ALONG)
        limits = self._limits(on, places["start"], places["end"], places["width"], self.speed[on], self.capacity[on], 1)
        for name, values in zip(LIMITS, limits, strict=True):
            table[name] = values
        table["cost"], table["pace"] = table["headway"], 1.1 / self.speed[on]
        table["slack"] = slack = SLACK * self.scale.tolerance * (table["number"] == NONE)
        table["idle_slack"] = slack * ((places["width"] > 1) | (self._platoon < 1))
        drops = np.zeros(counts.size)
        drops[[self._legs.road_number[name] for name in network.capacity_drops]] = list(network.capacity_drops.values())
        table["drop"] = 1 / (1 - drops[on] * ~(places["is_pocket"] | places["is_bay"]))
        self.table, self.places = table, places
        ends = {"first_lane": firsts, "entrances": entrances, "stop_lane": firsts + counts, "origin": NONE}
        self.roads = records(ROAD, counts.size, speed=self.speed, length=self.length, moving=1.0, slowing=1.0, **ends)
        self.roads["time"] = self.length / self.speed

    def _limits(self, road: Any, start: Any, end: Any, width: Any, speed: Any, capacity: Any, open_part: Any) -> Any:
        """`LIMITS`, of one lane or many. However short it is, a lane holds enough to keep its capacity."""
        length, (crossing, room) = (end - start) / CELLS * self.length[road], self._entrances[:, road] * (start == 0)
        time, jam = length / speed, self.jam[road] * width * open_part / self._platoon
        step = (1 / speed + 1 / self._wave[road]) / jam  # the free time and the wave's, for each place
        least = np.ceil((time + crossing) / step - 1e-9)
        storage = np.maximum(np.maximum(np.round((length + room) * jam), least), 1.0)
        headway = self._longer[road] * self._platoon / np.maximum(width * capacity, self._platoon / NEVER / 2)
        return time, headway, headway, storage, np.maximum(storage * step * self._quicker - time, 0.0)

    def under(self, road: int, start: int, end: int, active: list[Restriction]) -> tuple[float, float, float, bool]:
        """Of a part of a road: its speed, the capacity of a lane, the part that is open, and whether it is barred."""
        own, units = self._roads[road], self._units
        faces = sorted({start, end} | {face for item in active for face in item[:2] if start < face < end})
        pieces = []
        for first, stop in pairwise(faces):
            here = [item for item in active if item.first_cell <= first < item.stop_cell]
            open_part, capacity, limit, barred = in_force(here, own.diagram, own.lanes, first)
            pieces.append((stop - first, 1 / min(own.diagram.free_speed, limit), open_part, capacity, barred))
        size, pace, open_parts, capacities, bars = np.array(pieces).T
        speed, capacity = (
            size.sum() / (size @ pace) * units.speed_factor,
            capacities.min() / own.lanes / units.long_time,
        )
        return speed, capacity, size @ open_parts / size.sum(), bars.any()

    def limits_under(self, lane: int, active: list[Restriction]) -> list[float]:
        road, (start, end, width, *_) = int(self.table["road"][lane]), self.places[lane].tolist()
        speed, capacity, open_part, is_barred = self.under(road, start, end, active)
        limits = list(self._limits(road, start, end, width, speed, capacity, open_part))
        return [*limits[:2], NEVER if is_barred else limits[2], *limits[3:]]

    def add(self, role: int, roads: Any, **fields: Any) -> Any:
        """Lanes that have no length. Returns their numbers."""
        added, first = np.repeat(_BLANK, len(roads)), self.table.size
        for name, values in ({"role": role, "road": roads, "storage": NEVER} | fields).items():
            added[name] = values
        self.table = joined([self.table, added])
        at = CELLS * (role != ORIGIN)
        self.places = joined([self.places, records(PLACE, len(roads), start=at, end=at, width=1.0)])
        return np.arange(first, self.table.size)

    def of_road(self, road: int) -> range:
        return range(*self.roads[["first_lane", "stop_lane"]][road].tolist())

    def at_stop_line(self, roads: Any, columns: Any, numbers: Any) -> Any:
        """The lanes in which those for some turns come to the stop line, or to its bays."""
        found = self.roads["first_lane"][roads] + np.maximum(numbers, 0)
        for place in np.flatnonzero(np.isin(roads, list(self._parts))).tolist():
            found[place] += -max(numbers[place], 0) + next(
                index
                for index, part in enumerate(self._parts[roads[place]])
                if part.end == CELLS
                and part.takes >> int(columns[place]) & 1
                and (NONE in (part.number, numbers[place]) or part.number == numbers[place])
            )
        return found

    def open_bays(self, table: Records, road: int, storage: float) -> None:
        """They take their room from the road, and keep it. `table` is that of a run, or this one's own."""
        lanes = np.array(self.of_road(road))
        bays = lanes[self.places["is_bay"][lanes]]
        main = table[bays[0] - 1]
        if main["next"] == NONE:
            step = (main["wave"] + main["free_time"]) / main["storage"]
            spare = main["storage"] - np.ceil(main["free_time"] / step)
            room = max(min(round(storage / self._platoon), spare), 1.0)
            table["storage"][bays], table["wave"][bays] = room, room * step
            main["storage"] -= min(room, max(spare, 0.0))
            main["wave"], main["role"] = max(main["storage"] * step - main["free_time"], 0.0), ALONG
            main["next"], main["next_count"] = bays[0], bays.size


def _is_straight(diagram: Diagram) -> bool:
    shape = diagram._shape
    if isinstance(shape, Polyline):
        return bool(np.isin(shape.knots[1:-1], [shape.a, shape.b]).all())
    return shape.left[1] == shape.right[1] == 0
