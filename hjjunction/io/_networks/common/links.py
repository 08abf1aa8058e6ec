"""Links as the files give them, and the roads that they become."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.road_classes import CLASSES, RoadClass
from hjjunction.io._tables.table import Table
from hjjunction.io._tables.unit_names import KMH
from hjjunction.traffic._model.diagrams import Triangular
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.equilibrium import LARGEST_POWER, USUAL_BPR
from hjjunction.traffic._routing.static_costs import Costs

MOST_LINKS = 2_000_000
JAM_DENSITY = 150.0  # veh/km for one lane
LANE_CAPACITY = 2000.0  # veh/h; it gives the lanes of a link that has only a capacity
MOST_IN_A_LANE = 2600.0  # veh/h; a capacity above this is that of several lanes
UNLIMITED_CAPACITY = 30_000.0  # veh/h; a capacity above this stands for no limit
CONNECTOR_LENGTH = 50.0  # m
_SHORTEST, _LONGEST = 0.5, 2e6  # m
_SLOWEST, _FAST, _FASTEST = 0.01 * KMH, 200 * KMH, 1000 * KMH
_QUICKEST = 1 / 64  # s; a road that is crossed sooner takes over 64 steps of its own in each of the run's
_LEAST_CAPACITY = 1e-3  # veh/h


@dataclass
class Links:
    """One-way links for cars, in m, s and veh/h. NaN stands for what is not given."""

    names: list[str]
    tails: list[str]
    heads: list[str]
    length: Array
    speed: Array
    capacity: Array  # over all lanes
    lanes: Array
    time: Array  # for routing, in place of length / speed
    alpha: Array
    beta: Array
    toll: Array  # in money
    penalty: Array  # a time that only routes count
    time_per_toll: float  # that a unit of money is worth to them
    lines: list[Array | None] = field(default_factory=list)  # in the plane of the nodes, if the files have any
    streets: list[str] = field(default_factory=list)  # empty for a link without a name
    is_freeway: list[bool] = field(default_factory=list)  # by its class

    def __post_init__(self) -> None:
        self.lines = self.lines or [None] * len(self.names)
        self.streets = self.streets or [""] * len(self.names)
        self.is_freeway = self.is_freeway or [False] * len(self.names)

    def take(self, rows: list[int]) -> "Links":
        columns = {name: own for name, own in vars(self).items() if isinstance(own, (list, np.ndarray))}
        chosen: dict[str, Any] = {
            name: [own[row] for row in rows] if isinstance(own, list) else own[rows] for name, own in columns.items()
        }
        return replace(self, **chosen)


def unknown(count: int) -> Array:
    return np.full(count, np.nan)


def bare_links(tails: list[str], heads: list[str], length: Array, speed: Array, lanes: Array) -> Links:
    """As a map has them: named by their nodes, and with no capacities or costs."""
    names, gaps = unique_names(map(">".join, zip(tails, heads, strict=True))), unknown(len(tails))
    return Links(names, tails, heads, length, speed, gaps, lanes, gaps, gaps, gaps, gaps, gaps, 0.0)


def given_or(values: Array, defaults: Array | float) -> Array:
    return np.where(np.isnan(values), defaults, values)


def check_size(links: int, source: str) -> None:
    if not links:
        raise InputError(f"{source} has no links that cars may use.")
    if links > MOST_LINKS:
        raise InputError(f"{source} has {links:,} links, but the limit is {MOST_LINKS:,}.")


def read_bpr(table: Table, alpha: str | None, beta: str | None) -> tuple[Array, Array]:
    powers = table.numbers(beta, least=0)
    table.refuse(powers > LARGEST_POWER, beta, f"the power must be at most {LARGEST_POWER:g}")
    return table.numbers(alpha, least=0), powers


def unique_names(names: Iterable[str]) -> list[str]:
    """A name that repeats gets #2, #3 and so on."""
    wanted = list(names)
    reserved, uses, unique = set(wanted), dict.fromkeys(wanted, 0), []
    for name in wanted:
        uses[name] += 1
        while uses[name] > 1 and f"{name}#{uses[name]}" in reserved:
            uses[name] += 1
        unique.append(name if uses[name] == 1 else f"{name}#{uses[name]}")
    return unique


def fill_by_class(links: Links, classes: Sequence[RoadClass], notes: Notes) -> None:
    """Give links the speed, lanes and capacity of their class, where they have none."""
    speed, lanes, lane_capacity = np.array(classes, dtype=float).T
    no_capacity = np.isnan(links.capacity)
    no_lanes = np.isnan(links.lanes) & no_capacity
    for key, gaps in (("speed", np.isnan(links.speed)), ("lanes", no_lanes), ("capacity", no_capacity)):
        notes.count(
            f"default_{key}",
            gaps.sum(),
            f"link[s] [gives|give] no {key}, and got [its|their] road class's.",
            f"the {key}",
        )
    links.is_freeway = [own == CLASSES["motorway"] for own in classes]
    links.speed = given_or(links.speed, speed * KMH)
    links.lanes = np.where(no_lanes, lanes, links.lanes)
    links.capacity = given_or(links.capacity, links.lanes * lane_capacity)


def build_roads(links: Links, notes: Notes) -> tuple[Network, Costs]:
    """The roads in metric units, and their costs for routing, which are the file's own even for connectors."""
    _check_range(links, notes)
    length, speed = _real_sizes(links, notes)
    lanes = _lanes(links, notes)
    lane_capacity = links.capacity / lanes
    jam_density = np.maximum(JAM_DENSITY, 2 * lane_capacity / (speed / KMH))  # no wave outruns the vehicles
    notes.count(
        "dense_links",
        (jam_density > JAM_DENSITY).sum(),
        f"link[s] [is|are] too slow to carry [its|their] capacity with {JAM_DENSITY:g} veh/km in a jammed lane, and "
        "[holds|hold] more.",
    )
    network, diagram = Network("metric"), cache(Triangular)
    diagrams = map(diagram, (speed / KMH).round(9).tolist(), lane_capacity.tolist(), jam_density.tolist())
    for road in zip(links.names, links.tails, links.heads, length.tolist(), diagrams, lanes.tolist(), strict=True):
        network.add_road(*road)
    for name, line, street in zip(links.names, links.lines, links.streets, strict=True):
        if street:
            network.set_street(name, street)
        if line is not None and len(line) > 2:
            network.set_geometry(name, line)
    for set_one, values in ((network.set_toll, links.toll), (network.set_penalty, links.penalty)):
        for row in np.flatnonzero(values > 0).tolist():
            set_one(links.names[row], float(values[row]))
    if links.time_per_toll:
        network.set_value_of_time(network._units.long_time / links.time_per_toll)
    return network, Costs(
        given_or(links.time, links.length / speed),
        links.capacity,
        given_or(links.alpha, USUAL_BPR[0]),
        given_or(links.beta, USUAL_BPR[1]),
    )


def merge_priorities(network: Network) -> dict[str, dict[str, float]]:
    """Weights by node, where a connector merges with roads. By its capacity it would always go first."""
    priorities = {}
    for node in {road.to_node: None for road in network.roads.values() if road.capacity > UNLIMITED_CAPACITY}:
        capacities = {name: network.roads[name].capacity for name in network.incoming(node)}
        if real := [capacity for capacity in capacities.values() if capacity <= UNLIMITED_CAPACITY]:
            priorities[node] = {name: min(capacity, max(real)) for name, capacity in capacities.items()}
    return priorities


def _check_range(links: Links, notes: Notes) -> None:
    for wrong, values, what in (
        (links.length > _LONGEST, links.length / 1000, "is {:.3g} km long"),
        (links.time > _LONGEST / 10, links.time / 3600, "takes {:.3g} h"),
        (links.speed < _SLOWEST, links.speed / KMH, "has a free speed of {:.3g} km/h"),
        (links.capacity < _LEAST_CAPACITY, links.capacity, "has a capacity of {:.3g} veh/h"),
        ((links.lanes < 0.01) | (links.lanes > 1000), links.lanes, "has {:.3g} lanes"),
    ):
        if wrong.any():
            first = int(wrong.argmax())
            raise InputError(
                f"{notes.source}: link {links.names[first]!r} {what.format(values[first])}, as no road does. "
                "Correct it, or check the units."
            )


def _real_sizes(links: Links, notes: Notes) -> tuple[Array, Array]:
    """A road needs a length and a finite speed, which connectors often lack."""
    has_speed = links.speed <= _FASTEST
    usual = float(np.median(links.speed[has_speed])) if has_speed.any() else 50 * KMH
    speed = np.where(has_speed, links.speed, usual)
    has_length = (links.length >= _SHORTEST) & (links.length >= speed * _QUICKEST)
    nominal = np.where(links.time * speed >= _SHORTEST, links.time * speed, CONNECTOR_LENGTH)
    notes.count(
        "connectors",
        (~has_speed | ~has_length).sum(),
        "link[s] [has|have] next to no length or time, as connectors do. Routes use the file's times; the run gives "
        f"[it|them] what [it lacks|they lack] of {CONNECTOR_LENGTH:g} m and the median speed, {usual / KMH:.0f} km/h.",
        "the length or speed",
    )
    notes.count(
        "fast_links",
        (speed > _FAST).sum(),
        f"link[s] [is|are] faster than {_FAST / KMH:.0f} km/h, up to {speed.max() / KMH:.0f}. [It was|They were] kept "
        "as given.",
    )
    return np.where(has_length, links.length, np.maximum(nominal, speed * _QUICKEST)), speed


def _lanes(links: Links, notes: Notes) -> Array:
    """Lanes set only how many vehicles a road can hold, so they must be enough for its capacity."""
    too_few = ~(links.capacity <= links.lanes * MOST_IN_A_LANE)
    notes.count(
        "lanes_from_capacity",
        too_few.sum(),
        "link[s] [gives|give] no lanes, or too few for [its|their] capacity. [It holds|They hold] queues as if "
        f"[it|they] had one for each {LANE_CAPACITY:,.0f} veh/h or part of it.",
        "the lanes",
    )
    return np.where(too_few, np.ceil(links.capacity / LANE_CAPACITY), links.lanes)
