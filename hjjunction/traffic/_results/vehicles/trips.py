"""The trips of whole vehicles, by pair and one by one."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import UnknownName
from hjjunction._engine.tables import NONE
from hjjunction.traffic._model.classes import Tariffs
from hjjunction.traffic._model.units import Units
from hjjunction.traffic._results.vehicles.log import ORIGIN, Log
from hjjunction.traffic._results.vehicles.visits import ROUND_OFF, Visits

if TYPE_CHECKING:
    import pandas as pd


class Logged(Protocol):
    """What is read here of a `VehicleRecord`."""

    @property
    def log(self) -> Log: ...
    @property
    def visits(self) -> Visits: ...
    @property
    def units(self) -> Units: ...
    @property
    def to_node(self) -> list[str]: ...
    @property
    def tariffs(self) -> Tariffs: ...
    @property
    def has_tolls(self) -> bool: ...
    @property
    def paid(self) -> Array: ...
    def counted(self, times: Array, column: Any, columns: int) -> Array: ...


class VehicleTrips:
    """It answers as a `TripRecord` and its `Journeys` do for the fluid."""

    def __init__(self, record: Logged) -> None:
        self._record, self._log = record, record.log
        self.origins, self.destinations = record.log.origins, record.log.destinations
        self._vehicles, self._pairs = record.log.vehicles, record.log.pairs
        self._is_trip, self._has_arrived = self._vehicles["pair"] != NONE, self._vehicles["arrival"] < np.inf

    @cached_property
    def arrived(self) -> Array:
        """By saved time and destination."""
        own = self._vehicles[self._is_trip]
        return self._record.counted(own["arrival"], self._pairs["destination"][own["pair"]], len(self.destinations))

    def _departing(self, start: float, end: float) -> Any:
        return self._is_trip & (self._vehicles["depart"] >= start) & (self._vehicles["depart"] < end)

    def _sums(self, which: Any, values: Any = None) -> Array:
        weights = None if values is None else values[which]
        return np.asarray(np.bincount(self._vehicles["pair"][which], weights, self._pairs.size) * self._log.platoon)

    def _of_class(self, rows: Any, vehicle_class: int | None) -> Any:
        return (self._log.classes[rows["kind"]] == vehicle_class) | (vehicle_class is None)

    def _lost(self, start: float, end: float, vehicle_class: int | None = None) -> Array:
        lost = self._log.lost[self._of_class(self._log.lost, vehicle_class)]
        own = lost["pair"][(lost["depart"] >= start) & (lost["depart"] < end)]
        return np.asarray(np.bincount(own, minlength=self._pairs.size) * self._log.platoon)

    def _means(self, which: Any, values: Array) -> Array:
        count = self._sums(which)
        return np.asarray(self._sums(which, values) / np.where(count > 0, count, np.nan))

    def _by_pair(self, columns: dict[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        names = ["origin", "destination"]
        codes: Any = [self._pairs[name] for name in names]
        return pd.DataFrame(columns, pd.MultiIndex([self.origins, self.destinations], codes, names=names), copy=True)

    def trip_time(self, origin: int, destination: int, depart: Array) -> Array:
        """That of the pair's vehicle that set off nearest to each time."""
        pair = np.flatnonzero((self._pairs["origin"] == origin) & (self._pairs["destination"] == destination))
        if not pair.size:
            raise UnknownName(f"No trips go from {self.origins[origin]!r} to {self.destinations[destination]!r}.")
        own = self._vehicles[self._vehicles["pair"] == pair[0]]
        if not own.size:
            return np.full(depart.shape, np.nan)
        times = np.where(own["arrival"] < np.inf, own["arrival"] - own["depart"], np.nan)
        return np.asarray(times[((own["depart"][1:] + own["depart"][:-1]) / 2).searchsorted(depart)])

    def trip_table(self, start: float, end: float, vehicle_class: int | None = None) -> "pd.DataFrame":
        """A class has the pairs of which it had any vehicle in the whole run."""
        is_wanted, (time, delay) = self._of_class(self._vehicles, vehicle_class), _times(self._record)
        departing, lost = self._departing(start, end) & is_wanted, self._lost(start, end, vehicle_class)
        arrived = departing & self._has_arrived
        counts = {"trips": self._sums(departing) + lost, "arrived": self._sums(arrived)}
        counts |= {"unfinished": self._sums(departing & ~arrived), "no_path": lost}
        times = {"mean_time": time, "free_time": time - delay, "mean_delay": delay}
        tolls = {"mean_toll": self._record.paid} if self._record.has_tolls else {}
        table = self._by_pair(counts | {name: self._means(arrived, own) for name, own in (times | tolls).items()})
        if vehicle_class is not None:
            table = table[self._sums(self._is_trip & is_wanted) + self._lost(0.0, np.inf, vehicle_class) > 0].copy()
        table.attrs["units"] = dict.fromkeys(counts, "veh") | dict.fromkeys(times, self._record.units.time)
        return table

    def road_users(self, road: int, start: float, end: float, vehicle_class: int | None = None) -> "pd.DataFrame":
        visits, lost = self._record.visits, self._lost(start, end, vehicle_class)
        departing = self._departing(start, end) & self._of_class(self._vehicles, vehicle_class)
        entries = np.bincount(visits.vehicle[(visits.road == road) & visits.came_in], minlength=departing.size)
        users, trips = self._sums(departing & (entries > 0)), self._sums(departing) + lost
        table = self._by_pair({"vehicles": users, "share": users / np.maximum(trips, 1e-100)})[users > 0]
        table.attrs["units"] = {"vehicles": "veh"}
        return table.sort_values("vehicles", ascending=False, kind="stable")

    def mean_distances(self) -> "pd.Series[float]":
        """By pair, the length of the routes of those who arrived."""
        return self._by_pair({"way": self._means(self._is_trip & self._has_arrived, self._vehicles["distance"])})["way"]

    def destination_table(self) -> "pd.DataFrame":
        import pandas as pd

        log, waits = self._log, np.zeros(self._vehicles.size, bool)
        waits[log.remaining["vehicle"]] = log.lanes["role"][log.remaining["lane"]] == ORIGIN
        states = {"demanded": True, "arrived": self._has_arrived, "on_roads": ~self._has_arrived & ~waits}
        sums = {name: self._sums(self._is_trip & own) for name, own in (states | {"waiting": waits}).items()}
        sums["no_path"] = self._lost(0.0, np.inf)
        columns = {name: np.bincount(self._pairs["destination"], own) for name, own in sums.items()}
        table = pd.DataFrame(columns, pd.Index(self.destinations, name="destination"))
        table.attrs["units"] = dict.fromkeys(columns, "veh")
        return table


def _times(record: Logged) -> tuple[Array, Array]:
    """By vehicle, up to the end of the run: its time, and its delay."""
    vehicles = record.log.vehicles
    time = np.minimum(vehicles["arrival"], record.log.t_end) - vehicles["depart"]
    delay = time - vehicles["free_time"]
    return time, np.where(delay > ROUND_OFF * time, delay, 0.0)


def vehicle_table(record: Logged, start: float, end: float) -> "pd.DataFrame":
    import pandas as pd

    log, units, (time, delay) = record.log, record.units, _times(record)
    vehicles, passages, left = log.vehicles, log.passages, log.remaining
    has_arrived, wait = vehicles["arrival"] < np.inf, np.zeros(vehicles.size)
    at_origin = log.lanes["role"] == ORIGIN
    admitted, waiting = passages[at_origin[passages["lane"]]], left["vehicle"][at_origin[left["lane"]]]
    wait[admitted["vehicle"]], wait[waiting] = admitted["time"] - vehicles["depart"][admitted["vehicle"]], time[waiting]

    def named(names: list[str], numbers: Any) -> Any:
        return np.array([*names, ""], object)[numbers]

    origin, destination = named(log.nodes, vehicles["node"]), named([], np.full(vehicles.size, NONE))
    exits = passages[(log.turns["to"] == NONE)[passages["turn"]] & (passages["leaves_road"] != 0)]
    destination[exits["vehicle"]] = named(record.to_node, log.lanes["road"][exits["lane"]])
    trips = np.flatnonzero(vehicles["pair"] != NONE)
    pairs = log.pairs[vehicles["pair"][trips]]
    origin[trips], destination[trips] = (
        named(log.origins, pairs["origin"]),
        named(log.destinations, pairs["destination"]),
    )
    columns = {"origin": origin, "destination": destination, "type": named(log.kinds, vehicles["kind"])}
    if len(record.tariffs) > 1:
        columns["vehicle_class"] = named([name or "" for name in record.tariffs], log.classes[vehicles["kind"]])
    times = {"depart": vehicles["depart"], "arrival": np.where(has_arrived, vehicles["arrival"], np.nan)}
    times |= {"time": time, "delay": delay, "wait_to_enter": wait}
    others = {"stops": vehicles["stops"].astype(np.int64), "distance": vehicles["distance"], "arrived": has_arrived}
    others |= {"toll": record.paid} if record.has_tolls else {}
    own = np.flatnonzero((vehicles["depart"] >= start) & (vehicles["depart"] < end))
    table = pd.DataFrame(
        {name: values[own] for name, values in (columns | times | others).items()}, pd.Index(own, name="vehicle")
    )
    table.attrs["units"] = dict.fromkeys(times, units.time) | {"distance": units.length}
    return table
