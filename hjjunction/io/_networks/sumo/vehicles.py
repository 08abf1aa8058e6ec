"""Vehicle types, and the flows that SUMO's drivers reach with them.

The constants come from SUMO on single junctions. benchmarks/sumo_junctions.py repeats those experiments.
"""

import math
import re
from typing import NamedTuple

from hjjunction.io._networks.sumo.elements import LARGEST, Element
from hjjunction.traffic._model.drivers import Driver

CAR, ANYWHERE = "passenger", "ignoring"
# SUMO's defaults: length, accel, decel, maxSpeed and speedDev.
_CAR = (5.0, 2.6, 4.5, 55.56, 0.1)
_DEFAULTS = dict.fromkeys((CAR, "private", "authority", "army", "vip", "hov", "evehicle", "custom1", "custom2"), _CAR)
_DEFAULTS |= {
    "taxi": (5.0, 2.6, 4.5, 55.56, 0.05),
    "emergency": (6.5, 2.6, 4.5, 55.56, 0.0),
    "delivery": (6.5, 2.6, 4.5, 55.56, 0.05),
    "truck": (7.1, 1.3, 4.0, 36.11, 0.05),
    "trailer": (16.5, 1.1, 4.0, 36.11, 0.05),
    "bus": (12.0, 1.2, 4.0, 27.78, 0.0),
    "coach": (14.0, 2.0, 4.0, 27.78, 0.05),
    "motorcycle": (2.2, 6.0, 10.0, 55.56, 0.1),
    "moped": (2.1, 1.1, 7.0, 12.5, 0.1),
}
MOTOR_CLASSES = frozenset(_DEFAULTS)
_OLD_NAMES = {"public_transport": "bus", "transport": "truck"}
_OLD_NAMES |= {f"public_{name}": name for name in ("emergency", "authority", "army")}

INTO_YELLOW = 1.4  # s for which a queue flows on after its green
CAR_LENGTH = _CAR[0]
CROSSING_MARGIN, MERGING_MARGIN = 1.0, 1.7  # s of a gap
AT_A_LIGHT = 0.3  # s more for a gap, and for following into one
STOP_HEADWAY = 6.2  # s between drivers who must each halt


class VehicleType(NamedTuple):
    name: str
    vehicle_class: str
    driver: Driver
    model: str = "Krauss"
    scale: float = 1.0
    min_gap: float = 2.5

    @property
    def is_motor(self) -> bool:
        return self.vehicle_class in MOTOR_CLASSES or self.vehicle_class == ANYWHERE


def class_named(name: str) -> str:
    return _OLD_NAMES.get(name, name)


def usual_type(step: float, vehicle_class: str = CAR, name: str = "") -> VehicleType:
    length, accel, decel, top_speed, spread = _DEFAULTS.get(vehicle_class, _CAR)
    return VehicleType(name, vehicle_class, Driver(length + 2.5, accel, decel, 1.0, 0.5, top_speed, 1.0, spread, step))


def read_type(element: Element, step: float, parent: VehicleType | None) -> VehicleType:
    """What it does not give comes from its `parent`, or else from its class."""
    vehicle_class = class_named(element.get("vClass", parent.vehicle_class if parent else CAR))
    base = parent or usual_type(step, vehicle_class)
    model, usual, min_gap = (
        element.get("carFollowModel", base.model),
        base.driver,
        element.number("minGap", base.min_gap),
    )
    for child in element.children:  # the older way to give them
        if child.tag.startswith("carFollowing-"):
            model = child.tag.removeprefix("carFollowing-")
            element.attributes.update(child.attributes)
    driver = Driver(
        element.number("length", usual.spacing - base.min_gap, 0.01) + min_gap,
        element.number("accel", usual.accel, 0.01),
        element.number("decel", usual.decel, 0.01),
        element.number("tau", usual.tau, 0.01),
        min(element.number("sigma", usual.sigma), 1.0) if model.startswith("Krauss") else 0.0,
        min(element.number("maxSpeed", usual.top_speed, 0.01), element.number("desiredMaxSpeed", LARGEST, 0.01)),
        *_speed_factor(element, usual),
        step,
    )
    return VehicleType(element.get("id"), vehicle_class, driver, model, element.number("scale", base.scale), min_gap)


def _speed_factor(element: Element, usual: Driver) -> tuple[float, float]:
    """Its mean and its spread. normc(mean, deviation, least, greatest) is a normal distribution that is cut off."""
    normal = re.fullmatch(r"normc?\(([^,]*),([^,]*)(?:,([^,]*)(?:,([^,]*))?)?\)", element.get("speedFactor"))
    if normal is None:
        return element.number("speedFactor", usual.speed_factor, 0.01), element.number("speedDev", usual.speed_spread)
    mean, spread = element.as_number(normal[1], "speedFactor", 0.01), element.as_number(normal[2], "speedFactor")
    spread = element.number("speedDev", spread)
    if normal[3] is None:
        return mean, spread
    least = element.as_number(normal[3], "speedFactor", -LARGEST)
    greatest = element.as_number(normal[4] or "1e9", "speedFactor", max(least, 0.01))
    a, b = ((limit - mean) / max(spread, 1e-9) for limit in (least, greatest))
    if (mass := (math.erf(b / math.sqrt(2)) - math.erf(a / math.sqrt(2))) / 2) < 1e-6:
        return min(max(mean, least), greatest), 0.0
    at_a, at_b = (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / mass for z in (a, b))
    variance = 1 + a * at_a - b * at_b - (at_a - at_b) ** 2
    return max(mean + spread * (at_a - at_b), 0.01), spread * math.sqrt(max(variance, 0.0))
