"""The three systems of units."""

from dataclasses import dataclass, field, replace

from hjjunction._base.checks import suggestion
from hjjunction._base.errors import InputError


@dataclass(frozen=True)
class Units:
    """Lengths and times are in short units (m, s); diagrams and demand are in long ones (km, h)."""

    name: str
    long_length: float  # short lengths in a long one
    long_time: float  # short times in a long one
    length: str
    time: str
    speed: str
    flow: str = field(compare=False)
    density: str = field(compare=False)
    count: str = field(default="veh", compare=False)  # "pcu" only in the record of a run

    def in_car_units(self) -> "Units":
        """The same system, with the labels of a run that counts those."""
        flow, density = (own.replace("veh", "pcu") for own in (self.flow, self.density))
        return replace(self, flow=flow, density=density, count="pcu")

    @property
    def counted(self) -> str:
        return "car units" if self.count == "pcu" else "vehicles"

    @property
    def long_length_name(self) -> str:
        return self.density.partition("/")[2]

    @property
    def speed_factor(self) -> float:
        """Turns a diagram's speed into short lengths per short time."""
        return self.long_length / self.long_time


UNITS = {
    "metric": Units("metric", 1000.0, 3600.0, "m", "s", "km/h", "veh/h", "veh/km"),
    "us": Units("us", 5280.0, 3600.0, "ft", "s", "mph", "veh/h", "veh/mi"),
    "consistent": Units("consistent", 1.0, 1.0, "", "", "", "", ""),
}


def units_named(name: str) -> Units:
    """The system with this name."""
    if not isinstance(name, str) or name not in UNITS:
        raise InputError(f"Unknown units {name!r}. {suggestion(name, UNITS)}")
    return UNITS[name]


def quantity(value: float, unit: str) -> str:
    """A value with its unit, if it has one, for a message."""
    return f"{value:.6g} {unit}".rstrip()
