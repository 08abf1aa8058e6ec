"""Everything that a finished run leaves, as plain data. A `Result` derives the rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array, assign, listed
from hjjunction._base.display import ShortDict, html_table, vehicle_count
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction._kernels.road.recording.sums import road_sums
from hjjunction.traffic._lowering.restrictions import Restriction
from hjjunction.traffic._model.classes import Tariff, Tariffs, free_for_all, known_class
from hjjunction.traffic._model.descriptions import Descriptions
from hjjunction.traffic._model.diagrams import Diagram
from hjjunction.traffic._model.roads import Detector
from hjjunction.traffic._model.units import UNITS, Units, quantity
from hjjunction.traffic._results.bans import Bans
from hjjunction.traffic._results.timeline import Timeline
from hjjunction.traffic._results.trip_record import TripRecord


@dataclass(frozen=True, repr=False)
class Summary:
    """Totals at the end of a run, summed at every step.

    ``demanded = entered + waiting`` and ``initial + entered = exited + on_roads``. A fluid counts car units (pcu),
    which differ from vehicles only where a :doc:`class </classes>` has a ``pce``.

    Attributes
    ----------
    initial, on_roads : float
        Vehicles on the roads at the start and at the end.
    demanded, entered, waiting : float
        Vehicles that wanted to enter the network, that did, and that still wait to.
    exited : float
        Vehicles that left the network.
    total_travel_time, total_delay : float
        Vehicle-seconds, waiting to enter included. Delay is the time beyond what the distance driven takes
        at the diagrams' free speeds.
    total_distance : float
        Vehicle-kilometres or vehicle-miles.
    """

    initial: float
    demanded: float
    entered: float
    exited: float
    on_roads: float
    waiting: float
    total_travel_time: float
    total_delay: float
    total_distance: float

    _units = None  # of its run, which sets them. They are no field, so the fields are all numbers.

    def __repr__(self) -> str:
        return f"Summary({', '.join(f'{name}={value:.6g} {unit}'.rstrip() for name, value, unit in self._rows())})"

    def __str__(self) -> str:
        rows = (
            (name, vehicle_count(value) if unit in ("veh", "pcu") else f"{value:,.1f}", unit)
            for name, value, unit in self._rows()
        )
        return "\n".join(f"{name:<18}{text:>16} {unit}".rstrip() for name, text, unit in rows)

    def _repr_html_(self, title: str = "Summary", notes: Iterable[str] = ()) -> str:
        return html_table(title, ((name, f"{value:,.7g}", unit) for name, value, unit in self._rows()), notes)

    def _rows(self) -> list[tuple[str, float, str]]:
        units = self._units or UNITS["consistent"]
        time, distance = (f"{units.count} {unit}" for unit in (units.time, units.long_length_name))
        own = {"total_travel_time": time, "total_delay": time, "total_distance": distance}
        rows = asdict(self).items()
        return [(name, value, own.get(name, units.count) if units.time else "") for name, value in rows]


@dataclass(frozen=True, repr=False)
class Gridlock:
    """Standstills that lasted to the end of the run.

    One is a ring of full roads, each waiting for the next; a road is full when it can take in less than 1% of its
    capacity. Another is a road that a signal, a sign or a share never lets go. Traffic that would move again by itself,
    as after a red light, is in no gridlock, and nor is that which a meter, an event or an exit holds.

    Attributes
    ----------
    time : float
        When (s) the first of them began.
    roads : tuple of str
        Those roads, in the order in which they filled or stopped. Roads that only wait behind them are left out.
    """

    time: float
    roads: tuple[str, ...]

    def __repr__(self) -> str:
        roads = vars(self).get("_in_words") or listed(self.roads)
        since = quantity(self.time, vars(self).get("_unit", ""))
        return f"<Gridlock from t = {since}, on {how_many(len(self.roads), 'road[s]')}: {roads}>"


@dataclass(frozen=True, eq=False)
class Record:
    units: Units
    scheme: str
    order: int
    t_end: float
    dt: float
    steps: int
    updates: int
    summary: Summary
    gridlock: Gridlock | None
    t: Array
    # By road.
    roads: list[str]
    from_node: list[str]
    to_node: list[str]
    diagrams: list[Diagram]
    lanes: Array
    end_capacity: Array  # infinite where none was set
    capacity_drop: Array
    length: Array
    cells: NDArray[np.int64]
    final_entered: Array
    final_exited: Array
    travel_time: Array
    delay: Array
    distance: Array
    # By cell, and by time and cell or road.
    initial_density: Array
    density: Array
    entered: Array
    exited: Array
    # Where traffic enters or leaves; a node may have several gates. By time, gate and GATE_FIELDS.
    gates: list[str]
    gate_fields: Array
    share_ports: list[tuple[str, str]]
    shares: Array
    positions: dict[str, tuple[float, float]]
    geometry: dict[str, Array]
    streets: dict[str, str]
    zones: dict[str, tuple[str, ...]]
    bans: Bans | None  # None in a result that was stored in format 1 or 2
    crs: str | None
    provenance: Mapping[str, str]
    restrictions: dict[str, list[Restriction]]
    # Each with (vehicles, integral of density) by interval.
    detectors: dict[str, tuple[Detector, Array]]
    recorded: Timeline | Callable[[], Timeline] | None  # None in a result that was stored in format 1
    overflow: dict[str, float]  # the most vehicles that each road held beyond its cells
    trips: TripRecord | None
    tariffs: Tariffs  # empty if the network had no class, toll or penalty

    def __post_init__(self) -> None:
        if self.in_car_units:
            assign(self, units=self.units.in_car_units())
        assign(self.summary, _units=self.units)
        assign(
            self, **{name: ShortDict(getattr(self, name)) for name in ("positions", "geometry", "streets", "overflow")}
        )
        if self.gridlock:
            assign(self.gridlock, _in_words=self.descriptions.listed(self.gridlock.roads), _unit=self.units.time)

    @property
    def in_car_units(self) -> bool:
        """Whether what its roads count is not vehicles. The trips are always counted in those."""
        if self.scheme == "vehicles" or not self.tariffs:
            return False
        differs = np.array([own.pce != 1 for own in self.tariffs.values()])
        # Without trips, the inflows may be those of an assignment, which has added all classes up.
        return bool((differs if self.trips is None else differs[self.trips.classes]).any())

    @property
    def has_tolls(self) -> bool:
        return any(own.has_tolls for own in self.tariffs.values())

    def class_number(self, vehicle_class: Any) -> int | None:
        """Its place among the tariffs. None stands for all trips, and "" for those that have no class."""
        if vehicle_class is None or (isinstance(vehicle_class, str) and not vehicle_class):
            return None if vehicle_class is None else 0
        return list(self.tariffs).index(known_class(vehicle_class, self.tariffs))

    def tariff(self, vehicle_class: Any = None) -> Tariff:
        """Of a class that a user names, or of the trips that have none."""
        number = self.class_number(vehicle_class) or 0
        return list(self.tariffs.values())[number] if self.tariffs else free_for_all(len(self.roads))

    @cached_property
    def descriptions(self) -> Descriptions:
        on_map = self.positions, self.geometry, self.crs
        return Descriptions(self.roads, self.from_node, self.to_node, self.length, self.streets, *on_map, self.units)

    @cached_property
    def incoming(self) -> dict[str, list[int]]:
        """By node, the roads that end there."""
        found: dict[str, list[int]] = {}
        for index, node in enumerate(self.to_node):
            found.setdefault(node, []).append(index)
        return found

    @property
    def timeline(self) -> Timeline:
        assert self.recorded is not None
        if not callable(recorded := self.recorded):
            return recorded
        assign(self, recorded=(timeline := recorded()))  # which frees what it was made from
        return timeline

    @cached_property
    def first_cells(self) -> list[int]:
        return list((np.cumsum(self.cells) - self.cells).tolist())

    @cached_property
    def derived(self) -> dict[tuple[str, int], Any]:
        """Figures that took long to work out, by their kind and road."""
        return {}

    @property
    def crossings(self) -> Array:
        """By road, how many times its length was driven."""
        return self.distance * self.units.long_length / self.length

    def distances_so_far(self) -> Array:
        """By saved time, on all roads."""
        widths, saved = self.length / self.cells / self.units.long_length, zip(self.density, self.entered, strict=True)
        return np.array(
            [vehicles_and_distance(self.initial_density, *own, self.cells, widths)[1].sum() for own in saved]
        )

    def need_timeline(self, what: str) -> None:
        if self.recorded is None:
            raise InputError(
                f"{what} needs what a run records at every step, but this result was stored in format 1, which has "
                "only its saved times. Run it again."
            )

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"recorded": self.recorded and self.timeline}


def vehicles_and_distance(
    initial: Array, density: Array, entered: Array, cells: NDArray[np.int64], widths: Array
) -> tuple[Array, Array]:
    """By road: the vehicles in its cells, and the distance driven, from the counts through each cell's far face."""
    total, through_faces = road_sums(initial, np.ascontiguousarray(density), cells)
    return total * widths, widths * np.maximum(cells * entered + widths * through_faces, 0.0)
