"""Skims: the time, distance and toll of the route of least cost between every two zones."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from hjjunction._base.checks import Array, fits_in_memory, sequence
from hjjunction._base.errors import InputError, UnknownName, warn
from hjjunction._base.interpolation import within
from hjjunction._base.plurals import how_many
from hjjunction._engine.running import thread_limit
from hjjunction._engine.tables import NONE
from hjjunction._engine.workers import Workers
from hjjunction._kernels.routes.skims import Skimmer
from hjjunction.traffic._model.classes import Tariff
from hjjunction.traffic._model.names import as_name, known
from hjjunction.traffic._model.provenance import label_of
from hjjunction.traffic._model.routes import ids
from hjjunction.traffic._results.leg_times import LegTimes, Untried
from hjjunction.traffic._results.record import Record
from hjjunction.traffic._results.vehicles.probes import Probes
from hjjunction.traffic._results.vehicles.record import VehicleRecord
from hjjunction.traffic._routing.legs import BANNED, LegGraph, Legs, turn_kinds

Zones = dict[str, tuple[str, ...]]

_MOST_TIMES, _FEWEST_SAMPLES = 2**22, 120  # times are sampled at every step, unless all roads would need more
_MEANINGS = {
    "time": "time of the route of least cost, with the wait to enter",
    "distance": "length of the route of least cost",
    "toll": "tolls of the route of least cost, in the network's unit of money",
}


class Skims:
    """It keeps the run's times, which take longer to find than a search does."""

    def __init__(self, record: Record) -> None:
        record.need_timeline("skims")
        self._record, self._legs = record, Legs(record.roads, record.from_node, record.to_node)

    def of(self, depart: Any, zones: Any, vehicle_class: Any) -> xr.Dataset:
        record = self._record
        times = within(depart, 0.0, record.t_end, "The time of departure")
        if times.ndim > 1:
            raise InputError(f"depart must be a time or a list of times, not an array of shape {times.shape}.")
        tariff = record.tariff(vehicle_class)
        members = self._usual_zones() if zones is None else self._given_zones(zones)
        count, advice = len(members), "Choose fewer with zones, or fewer times of departure."
        fits_in_memory(3 * times.size * count**2, f"Skims of {count:,} zones", advice)
        if record.bans is None:
            warn(
                "This result was stored in format 2, which does not say which turns are banned. So the skims keep to "
                "the turns that its traffic took. For all others, run it again."
            )
        found = self._search(times.ravel(), members, tariff)
        axes, units = ("depart",) * times.ndim, {"time": record.units.time, "distance": record.units.length}
        variables = {
            key: (
                (*axes, "origin", "destination"),
                own.reshape(*times.shape, count, count),
                _attributes(text, units.get(key)),
            )
            for (key, text), own in zip(_MEANINGS.items(), found, strict=True)
        }
        coordinates: dict[str, Any] = {end: np.array(list(members), object) for end in ("origin", "destination")}
        coordinates["depart"] = (axes, times, _attributes("time of departure", record.units.time))
        labels = {
            "title": "Skims of simulated road traffic",
            "vehicle_class": "" if vehicle_class is None else str(vehicle_class),
        }
        labels |= {"label": label_of(record.provenance.items())}
        return xr.Dataset(variables, coordinates, {key: text for key, text in labels.items() if text})

    def _known_zones(self) -> Zones:
        """A zone's name comes before that of a node."""
        return {node: (node,) for node in self._legs.nodes} | self._record.zones

    def _usual_zones(self) -> Zones:
        """The zones, or else the centroids; and the ends of trips, or else the nodes where traffic entered or left."""
        record, places = self._record, self._known_zones()
        names = {*record.zones, *((*record.trips.origins, *record.trips.destinations) if record.trips else ())}
        if lost := sorted(names - places.keys()):
            raise InputError(
                f"This result was stored in format 2, which does not hold the nodes of the zone {lost[0]!r}. Give "
                "zones as a dict of lists of nodes, or run it again."
            )
        if not names:
            names = {node for node, used in zip(record.gates, record.gate_fields[-1].any(axis=1), strict=True) if used}
        if record.bans and not record.zones:
            names.update(record.bans.centroids)
        if not names:
            raise InputError("The run has no zones, and no traffic entered or left it. Name some nodes with zones.")
        return {name: places[name] for name in sorted(names, key=in_natural_order)}

    def _given_zones(self, zones: Mapping[Any, Iterable[Any]] | Iterable[Any]) -> Zones:
        members: Zones = {}
        places, nodes = self._known_zones(), self._legs.node_number
        for given in zones if isinstance(zones, Mapping) else sequence(zones, "zones"):
            if (name := as_name(given, "A zone's name")) in members:
                raise InputError(f"zones names {name!r} twice. Each needs one row and one column.")
            own = sequence(zones[given], f"Zone {name!r}: its nodes") if isinstance(zones, Mapping) else None
            try:
                members[name] = (
                    places[known(name, places, "zone or node")]
                    if own is None
                    else tuple(known(node, nodes, "node") for node in own)
                )
            except InputError as error:
                raise UnknownName(str(error)) from None
        if not members:
            raise InputError("zones is empty. Name at least one, or leave it out.")
        return members

    @cached_property
    def _kinds(self) -> Any:
        """Of each turn, before any class's bans."""
        legs, bans = self._legs, self._record.bans
        if bans:
            return turn_kinds(legs, bans.turns, [*bans.centroids, *bans.boundaries])
        kinds, taken = turn_kinds(legs, (), ()), self._record.timeline.movements
        is_open = legs.is_exit | (legs.source >= legs.roads)
        is_open[legs.turns(taken["road"], np.where(taken["to"] == NONE, legs.roads, taken["to"]))] = True
        return np.where(is_open, kinds, BANNED)

    @cached_property
    def _clock(self) -> LegTimes | Probes:
        clock = self._sampled()
        clock.times = np.asfortranarray(clock.times)
        return clock

    def _sampled(self) -> LegTimes | Probes:
        record, legs = self._record, self._legs
        steps = math.ceil(record.steps / max(_MOST_TIMES // legs.roads, _FEWEST_SAMPLES))
        spacing, samples = steps * record.dt, math.ceil(record.steps / steps) + 1
        if isinstance(record, VehicleRecord):
            return Probes(record, legs, spacing, samples)
        is_used = legs.by_leg(record.final_entered)[legs.target] > 0
        if record.trips:
            is_used &= np.isin(
                np.arange(is_used.size), np.concatenate([own.turn for own in record.trips.followed.choices])
            )
        untried = Untried(np.zeros(legs.roads, bool), np.zeros(legs.source.size), is_used)
        return LegTimes(record, legs, self._kinds != BANNED, spacing, samples, untried)

    def _ends(self, name: str, nodes: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Where a zone's routes start and end. One that stands for a road, as SUMO's do, has its two ends."""
        road, record = self._legs.road_number.get(name), self._record
        is_road = road is not None and nodes == (record.from_node[road], record.to_node[road])
        return (nodes[:1], nodes[1:]) if is_road else (nodes, nodes)

    def _search(self, times: Array, zones: Zones, tariff: Tariff) -> Array:
        """By matrix, time of departure, origin and destination."""
        record, legs, clock = self._record, self._legs, self._clock
        graph = LegGraph(legs, ids(np.where(legs.by_leg(tariff.banned)[legs.target], BANNED, self._kinds)))
        lengths = legs.by_leg(record.length)[legs.target]
        if isinstance(record, VehicleRecord):
            lengths += record.log.turns["length"]
        starts, ends = zip(*(self._ends(*zone) for zone in zones.items()), strict=True)
        origins, exits = list(map(legs.origins, starts)), legs.exits([node for nodes in ends for node in nodes])
        first_exit = ids(np.cumsum([0, *map(len, ends)]))
        found = np.full((3, times.size, len(zones), len(zones)), np.nan)

        def skim(skimmer: Skimmer, job: tuple[int, int]) -> int:
            """Returns how many of its destinations have a path, but are not reached in time."""
            (step, zone), own = job, found[:, job[0], job[1]]
            is_late = skimmer.skim(origins[zone], times[step], own)
            own[:, zone] = is_late[zone] = 0
            return int(is_late.sum())

        make = partial(Skimmer, graph, clock, tariff, lengths, exits, first_exit, record.t_end * (1 + 1e-12))
        workers = Workers(make, thread_limit(None), lengths.size)
        if late := sum(workers.map(skim, np.ndindex(times.size, len(zones)))):
            warn(
                f"{how_many(late, 'pair[s] [has|have]')} a path, but would not arrive by t_end = {record.t_end:g}, and "
                "the skims have NaN there. Set off sooner or raise t_end, unless a road is shut for good."
            )
        return found


def _attributes(meaning: str, unit: str | None) -> dict[str, str]:
    return {"long_name": meaning} | ({"units": unit} if unit else {})


def in_natural_order(name: str) -> tuple[list[Any], str]:
    """Digits count as numbers, so that 9 comes before 10."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(own := part.lstrip("0")), own) if at % 2 else part for at, part in enumerate(parts)], name
