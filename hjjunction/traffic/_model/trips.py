"""Demand that has a destination, the ways that it may take, and the drivers who change their route."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.checks import Array, check_fields, listed, non_negative, positive
from hjjunction._base.display import ShortDict
from hjjunction._base.errors import InputError
from hjjunction._base.profiles import Schedule, scaled, steps_of
from hjjunction.traffic._model.classes import Tariff, Tariffs, VehicleClass, tariff_from_steps
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.routes import Routes
from hjjunction.traffic._model.timetables import Fleet

_TOLL_STEPS = 240  # for a callable


class TripDemand(NamedTuple):
    """Trips of one pair, as `Network.add_trips` made them.

    Attributes
    ----------
    origin, destination : str
        Nodes or zones.
    route : tuple of str or None
        The roads that they must take.
    start : str or None
        The node of the origin's zone at which they set off, if that is not left to choose.
    profile, scale
        Their flow (veh/h) is the schedule times the number. Many pairs may share a profile.
    """

    origin: str
    destination: str
    route: tuple[str, ...] | None
    start: str | None
    profile: Schedule
    scale: float

    @property
    def demand(self) -> Schedule:
        """The flow (veh/h) that sets off."""
        return self.profile if self.scale == 1 else scaled(self.profile, self.scale)

    @property
    def vehicle_class(self) -> str | None:
        """The name of their class, if they have one. It is no item of the tuple."""
        return None

    def _of_class(self, name: str | None) -> "TripDemand":
        if name is None:
            return self if type(self) is TripDemand else TripDemand(*self)
        trips = _ClassDemand(*self)
        trips.vehicle_class = name
        return trips


class _ClassDemand(TripDemand):
    """Programs unpack the six items of a `TripDemand`, so its class cannot be a seventh."""

    vehicle_class: str = ""

    def _replace(self, **changes: Any) -> Any:
        return TripDemand(*self)._replace(**changes)._of_class(self.vehicle_class)

    def __eq__(self, other: object) -> bool:
        return getattr(other, "vehicle_class", None) == self.vehicle_class and tuple.__eq__(self, other) is True

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"{repr(TripDemand(*self))[:-1]}, vehicle_class={self.vehicle_class!r})"


@dataclass(frozen=True)
class Rerouting:
    """The informed drivers, as `Network.set_rerouting` set them. The attributes are that method's parameters."""

    share: float
    interval: float = 300.0
    weight: float = 0.5

    def __post_init__(self) -> None:
        check_fields(self, non_negative, "share")
        check_fields(self, positive, "interval", "weight")
        for name in ("share", "weight"):
            if (part := getattr(self, name)) > 1:
                raise InputError(f"Rerouting: {name} is a part of 1, not {part:g}. For {part:g}%, give {part / 100:g}.")


@dataclass
class Travel:
    """All that a network knows of trips. Those who find routes, and the readers of files, change it in place."""

    trips: list[TripDemand] = field(default_factory=list)
    zones: dict[str, tuple[str, ...]] = field(default_factory=ShortDict)
    banned: dict[Turn, None] = field(default_factory=dict)  # sets that keep their order
    no_through: dict[str, None] = field(default_factory=dict)
    routes: Routes | None = None
    rerouting: Rerouting | None = None
    fleet: Fleet | None = None
    classes: dict[str, VehicleClass] = field(default_factory=dict)
    value_of_time: float | None = None  # of the trips that have no class
    tolls: dict[tuple[str, str | None], Schedule] = field(default_factory=ShortDict)  # by road and class
    class_bans: dict[tuple[str, str | None], None] = field(default_factory=dict)
    penalties: dict[str, float] = field(default_factory=ShortDict)

    def members(self, place: str) -> tuple[str, ...]:
        """The nodes of an origin or a destination. A zone's name comes before that of a node."""
        return self.zones.get(place) or (place,)

    @property
    def has_tariffs(self) -> bool:
        """Whether there is more to know of a road than its time."""
        return bool(self.classes or self.class_bans or self.tolls or self.penalties)

    def tariffs(self, roads: Collection[str], hour: float, t_end: float) -> Tariffs:
        """See `Network._tariffs`."""
        number = {name: index for index, name in enumerate(roads)} if self.has_tariffs else {}
        penalties = np.zeros(len(roads))
        penalties[[number[road] for road in self.penalties]] = list(self.penalties.values())
        steps = {key: steps_of(own, t_end, _TOLL_STEPS) for key, own in self.tolls.items() if type(own) is not float}
        for (road, _), (starts, tolls) in steps.items():
            non_negative(tolls.min(), f"Road {road!r}: the toll at t = {starts[tolls.argmin()]:g}")

        def tariff(name: str | None, pce: float, value_of_time: float | None) -> Tariff:
            banned, steady = np.zeros(len(roads), bool), np.zeros(len(roads))
            banned[[number[road] for road, own in self.class_bans if own == name]] = True
            changing: dict[int, tuple[Array, Array]] = {}
            for (road, own), toll in self.tolls.items():
                if own == name or (own is None and (road, name) not in self.tolls):
                    if type(toll) is float:
                        steady[number[road]] = toll
                    else:
                        changing[number[road]] = steps[road, own]
            time_per_toll = hour / value_of_time if value_of_time else 0.0
            return tariff_from_steps(pce, time_per_toll, banned, penalties, steady, changing)

        classes = [
            (None, 1.0, self.value_of_time),
            *((n, own.pce, own.value_of_time) for n, own in self.classes.items()),
        ]
        return {own[0]: tariff(*own) for own in classes}

    def pce_of(self, trips: TripDemand) -> float:
        return 1.0 if trips.vehicle_class is None else self.classes[trips.vehicle_class].pce

    def copy(self) -> "Travel":
        collections = {name: type(own)(own) for name, own in vars(self).items() if isinstance(own, (list, dict))}
        return replace(self, **collections)  # type: ignore[arg-type]


def place_name(place: str, zones: Mapping[str, Sequence[str]], nodes: Container[str]) -> str:
    """An origin or a destination, for a message. It says so if a zone hides the node of its name."""
    if place in nodes and tuple(zones.get(place, (place,))) != (place,):
        return f"{place!r} (the zone of {listed(zones[place], 3)}, not the node {place!r})"
    return repr(place)
