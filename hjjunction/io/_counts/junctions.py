"""Sheets of turning counts, whose sites are junctions of a network and whose movements are its turns."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from hjjunction._base.errors import InputError, warn
from hjjunction.io._counts.places import Map
from hjjunction.io._counts.rows import Rows
from hjjunction.io._counts.sheets import entries_of, has_counts
from hjjunction.io._counts.tables import LATITUDE, LONGITUDE, unknown_layout
from hjjunction.io._tables.table import Table
from hjjunction.traffic._intersections.compass import APPROACHES, LEGS, MOVEMENTS, movement_in
from hjjunction.traffic._intersections.intervals import is_clock
from hjjunction.traffic._intersections.sheets.entries import Sheet, sites_in
from hjjunction.traffic._intersections.sheets.labels import sure_label_in
from hjjunction.traffic._intersections.sheets.layout import Grid, find_blocks
from hjjunction.traffic._intersections.sheets.roles import names_sites
from hjjunction.traffic._intersections.sheets.tally import Choice, tally

_ALONG = np.cos(np.radians(65))  # between a leg and the direction that it is named for
_CLEARLY = 0.1  # the sum of cosines by which one naming of the legs beats another


def names_turns(text: str) -> bool:
    return any(movement_in(cell) or sure_label_in(cell).turn for cell in set(re.split(r"[,;\t|\n]", text[:20_000])))


def junction_rows(
    grids: dict[str, Grid],
    sources: dict[str, str],
    tables: Sequence[Table],
    on_map: Map,
    site: str | None,
    choice: Choice,
    pce: float | None,
) -> list[Rows]:
    """`tables` are the same sheets, where they are plain tables."""
    if tables and not any(find_blocks(grid, sources[name]) for name, grid in grids.items()):
        raise unknown_layout(tables[0])
    found = []
    for names, own, chosen in _sites(grids, sources, site):
        sheet = entries_of(own, sources, sources[next(iter(own))], chosen)
        counted, label = tally(sheet, choice._replace(period=None) if _by_clock(sheet) else choice), names[-1:]
        try:
            nodes, distance = on_map.junction(names, _point(tables, names, on_map))
            turns = _turns(on_map, nodes, counted.vehicles if pce is None else counted.in_car_units(pce))
        except InputError as error:
            raise InputError(f"{sheet.source}{''.join(f', site {name!r}' for name in label)}: {error}") from None
        if counted.is_assumed and not counted.times[0]:
            warn(f"{sheet.source} has no times, so each row was taken to last {counted.ends[0] / 60:g} min.")
        shared = {"start": counted.starts, "end": counted.ends, "site": "".join(label) or nodes[0]}
        shared |= {"distance": distance / on_map.metres} if np.isfinite(distance) else {}
        table = pd.concat(pd.DataFrame({"road": a, "to_road": b, "count": n} | shared) for (a, b), n in turns.items())
        is_alone = not counted.times[0] and len(counted.times) == 1
        found.append(Rows(sheet.source, table, "none" if is_alone else "day"))
    return found


def _by_clock(sheet: Sheet) -> bool:
    """Then all sites get the same period, such as the peak hour of their sum."""
    return any(is_clock(entry.time) for entry in sheet.entries)


def _sites(
    grids: dict[str, Grid], sources: dict[str, str], site: str | None
) -> Iterator[tuple[Sequence[str], dict[str, Grid], str | None]]:
    """Each site's names, its sheets, and the name that picks it from them. A sheet may be named for its site."""
    used = {name: grid for name, grid in grids.items() if len(grids) == 1 or has_counts(grid)} or grids
    are_classes = all(sure_label_in(name).kind for name in used)
    for own in [used] if are_classes else [{name: grid} for name, grid in used.items()]:
        sites = sites_in(own[name := next(iter(own))], sources[name])
        for names in sites:
            if site is None or site.casefold() in map(str.casefold, names):
                yield names, own, min(names, key=lambda cell: (not cell, sum(cell in each for each in sites)))
        if sites and site is not None and not any(site.casefold() in map(str.casefold, names) for names in sites):
            yield [site], own, site  # which is refused
        if not sites and (len(used) == 1 or are_classes):
            yield [site] if site else [name] * bool(re.search("[&@]| and ", name)), own, None
        elif not sites and site in (None, name):
            yield [name], own, None


def _point(tables: Sequence[Table], names: Sequence[str], on_map: Map) -> complex | None:
    """From the first row of any sheet that has the site's name and coordinates."""
    for table in tables:
        if (x := table.find(*LONGITUDE)) and (y := table.find(*LATITUDE)):
            labels = [table.ids(name, required=False) for name in table.header if names_sites(name)]
            for row, place in enumerate(zip(table.numbers(x), table.numbers(y), strict=True)):
                if np.isfinite(place).all() and (not labels or any(own[row] in names for own in labels)):
                    return on_map.point(*place, in_degrees=True)
    return None


def _turns(on_map: Map, nodes: list[str], vehicles: dict[str, np.ndarray]) -> dict[tuple[str, str], np.ndarray]:
    """A junction of divided streets has several nodes, and each of their turns has all the movements that take it."""
    network = on_map.network
    roads = network.roads
    into = [road for node in nodes for road in network.incoming(node) if roads[road].from_node not in nodes]
    out = [road for node in nodes for road in network.outgoing(node) if roads[road].to_node not in nodes]
    approaches, exits = _by_leg(on_map, into, arriving=True), _by_leg(on_map, out, arriving=False)
    found: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(1))
    for movement, counts in vehicles.items():
        first, last = approaches.get(APPROACHES[movement[:2]], ""), exits.get(MOVEMENTS[movement], "")
        routes = {first: [first]}
        for road in (waiting := [first] if first else []):
            for onward in network.outgoing(roads[road].to_node) if roads[road].to_node in nodes else ():
                if onward not in routes:
                    routes[onward] = [*routes[road], onward]
                    waiting.append(onward)
        if last and last in routes:
            for turn in pairwise(routes[last]):
                found[turn] = found[turn] + counts
        elif counts.any():
            lacks = f"from the {APPROACHES[movement[:2]]}" if not first else f"from there to the {MOVEMENTS[movement]}"
            raise InputError(f"{movement} has {counts.sum():,.6g} vehicles, but the junction has no road {lacks}.")
    return found


def _by_leg(on_map: Map, roads: list[str], arriving: bool) -> dict[str, str]:
    """The road of each leg, such as "north". A skewed junction's are told apart by their order."""
    _, starts, ends = on_map.words._directions
    ways = np.array(
        [-ends[index] if arriving else starts[index] for index in map(on_map.words._index.__getitem__, roads)]
    )
    if not ways.all():
        raise InputError("the roads there have no positions, so it is not known which is northbound.")
    cosines = (ways[:, None] * np.exp(-1j * np.radians(list(LEGS.values())))).real
    gains = np.where(cosines >= _ALONG, 1 + cosines, 0.0)

    def naming(gains: np.ndarray) -> tuple[float, dict[str, str]]:
        pairs = [pair for pair in zip(*linear_sum_assignment(-gains), strict=True) if gains[pair]]
        return sum(gains[pair] for pair in pairs), {list(LEGS)[leg]: roads[road] for road, leg in pairs}

    best, legs = naming(gains)
    for leg, road in legs.items():
        barred = gains.copy()
        barred[roads.index(road), list(LEGS).index(leg)] = 0.0
        if naming(barred)[0] > best - _CLEARLY:
            raise InputError(
                f"it is unclear whether {on_map.words.label(road)} is its {leg} leg. Count it by road and to_road."
            )
    return legs
