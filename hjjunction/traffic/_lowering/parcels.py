"""The parcels of a run with trips, as `parcels.pxd` describes them. All of it is state, since rerouting adds slots."""

from typing import Any

import numpy as np

from hjjunction._base.checks import Array, fits_in_memory
from hjjunction._engine.tables import NONE, Records, indices, records
from hjjunction._kernels.road.records import BRANCH, CHAIN, LEG, LEG_STATE, MOVE, MOVE_STATE, PARCEL
from hjjunction._kernels.road.trips import slots
from hjjunction.traffic._lowering.nodes import NodeTables
from hjjunction.traffic._lowering.trip_nodes import TripNodes
from hjjunction.traffic._model.network import turning_nodes
from hjjunction.traffic._model.routes import Choices, Ids, Shares
from hjjunction.traffic._routing.groups import Groups
from hjjunction.traffic._routing.streams import INFORMED

PARCEL_TIME = 30.0  # s, and at most as many steps
_INFORMED_STEPS = 10  # at most, since an informed driver's place in a parcel can decide which road it takes
_FEW = 3, 32  # the range of the number of parcels into which a full road's traffic is divided
_BUDGET = 2**25  # numbers in the rows of all parcels; beyond it, full roads have fewer
_BAY_ROWS = 16  # the most parcels in a pocket, or in the queue for one road at an origin
_DUST = 1e-10  # of one step's vehicles at capacity


class Parcels:
    """The kernel's legs are those of `Legs`, but with the roads in the order of the links."""

    def __init__(
        self, trips: TripNodes, nodes: NodeTables, links: Records, capacities: Array, initial: Array, dt: float
    ) -> None:
        """`capacities` (vehicles per short unit of time) and the `initial` vehicles are by link."""
        legs, streams = trips.legs, trips.streams.streams
        most = _INFORMED_STEPS if any(stream.kind == INFORMED for stream in streams) else round(PARCEL_TIME)
        self.seal_every = max(1, min(round(PARCEL_TIME / dt), most))
        self._leg_of = np.append(links["road"].argsort(), np.arange(legs.roads, legs.count))
        self._roads, self._first_exit = legs.roads, legs.count - len(legs.nodes)
        self._destinations = indices([stream.destination for stream in streams])
        self._move_of_turn = np.full(legs.source.size, NONE, np.intc)
        self._move_of_turn[trips.turns] = np.arange(trips.turns.size)
        self._add_moves(trips, nodes)
        self.turns = [stream.choices.turn for stream in streams]
        self._current = {n: own.choices.first[:-1].copy() for n, own in enumerate(streams) if not own.choices.is_steady}
        self._lay_out([stream.choices.at_first for stream in streams])

        storage, own = links["room"] + initial, self._legs[: legs.roads]
        few = np.clip(np.ceil(4 * storage / (capacities * dt * self.seal_every)) + 2, *_FEW)
        few = np.maximum(few * min(1.0, _BUDGET / max(2 * few @ own["slots"], 1.0)), _FEW[0]).astype(np.int64)
        own["few"], own["least"], self._states["dust"][: legs.roads] = few, storage / few, _DUST * dt * capacities
        bays = self._bay_rows
        self._legs["rows"] = bays + 1
        own["rows"] += 2 * few + 2
        for leg, (_, vehicles) in trips.departures.items():
            self._legs["rows"][leg] += len(vehicles)
            self._states["dust"][leg] = 1e-13 * vehicles.sum()
        self._legs["first_parcel"] = self._legs["rows"].cumsum() - self._legs["rows"]
        self._parcels = records(PARCEL, int(self._legs["rows"].sum()))
        self._chains = records(CHAIN, legs.count, head=NONE, open=bays, free=NONE, untouched=bays + 1)
        self._rows = self._allocate()
        for link in np.flatnonzero((initial > 0) & (own["slots"] > 0)).tolist():
            self._fill(link, np.zeros(1, int), initial[link, None, None])
        for leg, (own_streams, vehicles) in trips.departures.items():
            self._fill(leg, own_streams, vehicles)

    def _add_moves(self, trips: TripNodes, nodes: NodeTables) -> None:
        legs, turns, table = trips.legs, trips.turns, nodes.records
        source, target = legs.source[turns], legs.target[turns]
        node_numbers = indices([legs.node_number[name] for name in nodes.names])
        record_of_node = np.full(len(legs.nodes), NONE)
        record_of_node[node_numbers] = np.arange(table.size)
        sizes = table["rows"] * table["columns"]
        table["fractions"], table["origin"] = sizes.cumsum() - sizes, legs.roads + node_numbers
        table["exit"] = np.where(table["columns"] > table["ways_out"], self._first_exit + node_numbers, NONE)
        self._node_of_move = record_of_node[legs.end_node[source]]
        node = table[["ways_in", "columns", "fractions"]][self._node_of_move]
        way = Groups(legs.heads, len(legs.nodes)).ranks()[np.minimum(source, legs.roads - 1)]
        turn = np.where(source < legs.roads, way, node["ways_in"]) * node["columns"]
        turn += np.minimum(legs.column[turns], node["columns"] - 1)  # an Exit has no other column
        by_target = Groups(self._leg_of[target], legs.count)
        self._feeders, self._counts = indices(by_target.order), trips.counts
        self._moves = records(MOVE, turns.size, turn=turn, fraction=node["fractions"] + turn)
        self._moves["source"], self._moves["target"] = self._leg_of[source], self._leg_of[target]
        self._add_bay_rows(trips, table["queues"][self._node_of_move])
        self._moves["is_plain"][self._move_of_turn[trips.streams.streams[0].choices.turn]] = True
        self._move_states = records(MOVE_STATE, turns.size)
        self._legs = records(LEG, legs.count, first_feeder=by_target.starts, stop_feeder=by_target.sizes.cumsum())
        self._legs["first_move"][self._leg_of] = trips.first_move[:-1]
        self._legs["stop_move"][self._leg_of] = trips.first_move[1:]
        self._states = records(LEG_STATE, legs.count, parts=NONE)
        self._states["is_fork"][self._leg_of] = trips.ways > 1
        self._states["is_first"][self._leg_of[target[source >= legs.roads]]] = True
        self.fractions = np.zeros(sizes.sum())
        self.fractions[self._moves["fraction"][trips.first_move[:-1][trips.ways > 0]]] = 1.0
        # A row of the inflow that has no move still needs a way for its round-off.
        has_inflow = table["rows"] > table["ways_in"]
        idle = has_inflow & (trips.ways[table["origin"]] == 0)
        self.fractions[(table["fractions"] + table["ways_in"] * table["columns"])[idle]] = 1.0

    def _add_bay_rows(self, trips: TripNodes, queues: Any) -> None:
        """A leg's first rows are for those who wait to enter it, and the first of these for a queue at an origin."""
        legs, moves = trips.legs, self._moves
        is_queue = (moves["source"] >= legs.roads) & (queues != NONE)
        self._queues = np.where(is_queue, queues + legs.column[trips.turns], NONE)
        mixes = np.full(legs.count, _BAY_ROWS)
        if not (trips.has_plain_traffic or trips.streams.rerouting or trips.streams.times.size):
            mixes[list(trips.departures)] = [len(vehicles) for _, vehicles in trips.departures.values()]
        pockets = legs.named_turns([turn for node in turning_nodes(trips.network) for turn in node.turns.pockets or ()])
        rows = np.where(is_queue | np.isin(trips.turns, pockets), mixes[moves["source"]].clip(1, _BAY_ROWS), 1)
        self._bay_rows, self._queue_rows = (
            indices(np.bincount(moves["target"], own, legs.count)) for own in (rows, rows * is_queue)
        )
        order = np.lexsort((~is_queue, moves["target"]))
        moves["bay_row"][order], moves["bay_rows"] = rows[order].cumsum() - rows[order], rows
        moves["bay_row"] -= (self._bay_rows.cumsum() - self._bay_rows)[moves["target"]]

    def _lay_out(self, shares: list[Shares]) -> None:
        self._first_of_stream = indices([0, *(turns.size for turns in self.turns)]).cumsum()
        self._branches = np.empty(self._first_of_stream[-1], BRANCH)
        moves = self._move_of_turn[np.concatenate(self.turns)]
        self._places, self._streams = slots.lay_out(
            self._first_of_stream, moves, np.concatenate(shares), self._legs, self._moves, self._branches
        )
        self._first_slot = np.append(0, self._legs["slots"].cumsum())

    def _allocate(self) -> Array:
        sizes = indices(self._legs["rows"]) * self._legs["slots"]
        fits_in_memory(float(sizes.sum()), "Keeping the destinations of the trips", "Give their demand fewer steps.")
        self._legs["start"] = sizes.cumsum() - sizes
        return np.zeros(sizes.sum() + 1)

    def _fill(self, number: int, streams: Any, vehicles: Array) -> None:
        """Give a leg its first parcels, as rows of vehicles by stream."""
        leg, chain, count = self._legs[number], self._chains[number], len(vehicles)
        first, width = int(chain["untouched"]), int(leg["slots"])
        rows = self._rows[leg["start"] + first * width :][: count * width].reshape(count, width)
        rows[:, self._streams[self._first_slot[number] : self._first_slot[number + 1]].searchsorted(streams)] = vehicles
        parcels = self._parcels[leg["first_parcel"] + first :][:count]
        parcels["vehicles"], parcels["next"] = vehicles.sum(axis=1), first + 1 + np.arange(count)
        chain["first"], chain["last"], chain["untouched"] = first, first + count - 1, first + count
        chain["count"], self._states["sealed"][number] = count, vehicles.sum()

    @property
    def leg_count(self) -> int:
        return self._legs.size

    def arrays(self, nodes: Records, crossings: Records) -> dict[str, Any]:
        """By the names that the engine knows. A crossing counts its own turns, and may keep vehicles in bays."""
        moves, node = self._moves, nodes[["crossing", "ways_in", "columns"]][self._node_of_move]
        at_crossing = node["crossing"] != NONE
        moves["trace"], moves["bay"] = np.where(at_crossing, NONE, self._counts), self._queues
        kept = at_crossing & (moves["source"] < self._roads)
        moves["bay"][kept] = crossings["bays"][node["crossing"][kept]] + moves["turn"][kept]
        exits = np.repeat(np.arange(self._first_exit, self.leg_count), self._legs["slots"][self._first_exit :])
        destinations = self._destinations[self._streams[self._first_slot[self._first_exit] :]]
        self._states, self._chains = _aligned(self._states), _aligned(self._chains)
        return {
            "legs": self._legs,
            "moves": moves,
            "branches": self._branches,
            "feeders": self._feeders,
            "arrivals": np.stack([exits, destinations], axis=1),
            "leg_states": self._states,
            "chains": self._chains,
            "move_states": self._move_states,
            "parcels": self._parcels,
            "rows": self._rows,
            "fractions": self.fractions,
            "seal_every": self.seal_every,
        }

    def waiting(self, stock: Array) -> Array:
        """By move, the vehicles in its bay, its pocket or its queue at an origin."""
        return np.asarray(np.append(stock, 0.0)[self._moves["bay"]])

    def _places_of(self, stream: int) -> Ids:
        return self._places[self._first_of_stream[stream] : self._first_of_stream[stream + 1]]

    def shares(self, stream: int) -> Shares:
        shares: Shares = self._branches["share"][self._places_of(stream)]
        return shares

    # Whoever calls the methods below has the engine hand over all parcels first.

    def follow_choices(self, choices: list[Choices], t: float) -> None:
        """Set the shares of the streams whose choices change with time."""
        for stream, current in self._current.items():
            own = choices[stream]
            slots.update_shares(own.first, own.start, own.share, current, self._places_of(stream), self._branches, t)

    def set_choices(self, changed: dict[int, tuple[Ids, Shares]]) -> bool:
        """Give streams new turns and shares. No turn may be dropped. Returns whether the arrays were replaced."""
        if all(turns.size == self.turns[stream].size for stream, (turns, _) in changed.items()):
            for stream, (turns, shares) in changed.items():
                order = np.empty(turns.size, np.intp)
                order[turns.argsort()] = self.turns[stream].argsort()
                self._branches["share"][self._places_of(stream)[order]] = shares
            return False
        shares_now = [changed[n][1] if n in changed else self.shares(n) for n in range(len(self.turns))]
        self.turns = [changed[n][0] if n in changed else turns for n, turns in enumerate(self.turns)]
        old = self._legs.copy(), self._streams, self._rows
        self._lay_out(shares_now)
        self._rows = self._allocate()
        slots.carry_over(self._chains, *old, self._legs, self._streams, self._rows)
        return True

    def census(self, destinations: int) -> tuple[Array, Array]:
        """By destination: the vehicles on the roads, and those in the queues of origin, which hold all yet to come."""
        tables = self._states, self._chains, self._legs, self._rows, self._queue_rows, self._bay_rows
        own, in_bays, waiting = slots.census(*tables)
        first_origin, first_exit = self._first_slot[[self._roads, self._first_exit]]
        destination = self._destinations[self._streams] + 1  # the plain traffic has none
        in_bays[:first_origin] += own[:first_origin]
        waiting[first_origin:first_exit] += own[first_origin:first_exit]
        on_roads, waiting = (np.bincount(destination, each, destinations + 1)[1:] for each in (in_bays, waiting))
        return on_roads.astype(float), waiting.astype(float)


def _aligned(table: Records) -> Records:
    """A copy that starts a cache line."""
    space = np.empty(table.nbytes + 64, np.uint8)
    copy: Records = space[-space.ctypes.data % 64 :][: table.nbytes].view(table.dtype)
    copy[:] = table
    return copy
