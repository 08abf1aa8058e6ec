"""Demand that has a destination, the ways that it may take, and the drivers who change their route."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hjjunction._base.checks import check_fields, listed, non_negative, positive
from hjjunction._base.display import ShortDict
from hjjunction._base.errors import InputError, warn
from hjjunction._base.profiles import Schedule, scaled
from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.routes import Routes
from hjjunction.traffic._model.timetables import Fleet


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
    tolled: bool = False  # whether the routes counted tolls or lengths, which the network does not hold

    def members(self, place: str) -> tuple[str, ...]:
        """The nodes of an origin or a destination. A zone's name comes before that of a node."""
        return self.zones.get(place) or (place,)

    def warn_of_tolls(self, who_does: str) -> None:
        if self.tolled:
            warn(
                f"The import's routes counted tolls or lengths, but {who_does} not: only time counts, so roads with a "
                "toll may get more traffic. To keep the tolls, run the import's own routes."
            )

    def copy(self) -> "Travel":
        collections = {name: type(own)(own) for name, own in vars(self).items() if isinstance(own, (list, dict))}
        return replace(self, **collections)  # type: ignore[arg-type]


def place_name(place: str, zones: Mapping[str, Sequence[str]], nodes: Container[str]) -> str:
    """An origin or a destination, for a message. It says so if a zone hides the node of its name."""
    if place in nodes and tuple(zones.get(place, (place,))) != (place,):
        return f"{place!r} (the zone of {listed(zones[place], 3)}, not the node {place!r})"
    return repr(place)
