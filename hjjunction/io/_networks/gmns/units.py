"""What a GMNS link's length, free speed and capacity mean, from all that the files say."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.checks import Array
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.io._networks.common.capacities import CostOptions, Heading, read_heading
from hjjunction.io._networks.common.links import MOST_IN_A_LANE, given_or, unknown
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._networks.common.unit_evidence import (
    LENGTHS,
    SPEEDS,
    Shown,
    Unit,
    check_speeds,
    from_option,
    named_size,
    ratio,
    sensible_speeds,
    typical,
)
from hjjunction.io._tables.table import Table, column_key, squeezed, unit_in_name
from hjjunction.io._tables.unit_names import KMH, MPH, Kind, find_unit, option, parse_unit

_NAMES: dict[Kind, tuple[str, ...]] = {
    "length": ("length", "link_length", "distance", "vdf_length"),
    "speed": ("free_speed", "speed", "speed_limit", "free_flow_speed", "vdf_free_speed"),
    "time": ("vdf_fftt1", "vdf_fftt", "fftt", "free_flow_time"),
}
_SCATTER = 0.2  # of length / speed; times that are mostly further off it say nothing of the units
_AGREEING = (0.8, 1.25)  # the free-flow time over length / speed, for the median link


class Config:
    """The user's options, and where there are none, the config table."""

    def __init__(
        self, table: Table | None, length_unit: str | None, speed_unit: str | None, costs: CostOptions
    ) -> None:
        self._table = table
        self.is_dialect, self.costs = table is None, costs
        self.length = from_option(length_unit, "length") or self._unit("long_length", "length")
        self.speed = from_option(speed_unit, "speed") or self._unit("speed", "speed")
        self.short_length = None if length_unit else self._unit("short_length", "length")
        self.along_links = self.short_length.size if self.short_length else None  # m in a unit of segments' places
        self.crs = table.optional_ids("crs")[0] if table else ""

    def _unit(self, name: str, kind: Kind) -> Unit | None:
        table = self._table
        if table is None or not (text := table.text(table.find(name))[0]):
            return None
        return Unit(text, parse_unit(text, kind, table.where(0, name)), "config.csv")


class Measure:
    """A quantity's column, and any `twin` that holds it again in a unit that its name states."""

    def __init__(self, table: Table, kind: Kind, otherwise: Unit | None = None) -> None:
        found = [(column, unit) for name in _NAMES[kind] for column, unit in _columns(table, name, kind)]
        filled = [pair for pair in found if table.first(pair[0])] or found
        self.name: str | None
        self.name, in_header = filled[0] if filled else (None, None)
        self.values = table.numbers(self.name, least=0) if kind != "time" else table.optional_numbers(self.name)
        # A unit in a column's name, as in "length (ft)", yields only to the user's own.
        self.stated = in_header if in_header and not (otherwise and otherwise.by_user) else otherwise
        self.twin: Shown | None = None
        for column, unit in filled[1:] if kind != "time" else ():
            again = table.optional_numbers(column) * unit.size if unit else unknown(len(table))
            size = ratio(again, self.values)
            if self.twin is None and (name := named_size(size, LENGTHS if kind == "length" else SPEEDS)):
                self.twin = Shown([name], f"the column {column!r}", firm=table.full_name(column) == column)
                self.values = given_or(self.values, again / size)


def _columns(table: Table, name: str, kind: Kind) -> list[tuple[str, Unit | None]]:
    """Those with this name, bare or with a unit: length, then Length (ft), length_m or length_in_km."""
    found: list[tuple[str, Unit | None]] = []
    stem = squeezed(name)
    for column in table.header:
        whole = table.full_name(column)
        if not squeezed(whole).startswith(stem):
            continue
        rest = re.sub("_?".join(stem) + "_?(in_)?", "", column_key(whole), count=1)
        texts = (unit_in_name(whole), rest, rest.replace("_", "/")) if rest else ()
        units = [Unit(text, size, "the header") for text in texts if (size := find_unit(text, kind))]
        if units and rest == column_key(units[0].name):
            found.append((column, units[0]))
        elif column == table.find(name):
            found.insert(0, (column, Unit("min", 60.0, "the dialect") if "fftt" in stem else None))
    return found


class Measures:
    """The links' lengths, speeds and free-flow times, each of which bears witness to the others' units."""

    def __init__(self, table: Table, config: Config) -> None:
        self._table = table
        self.length, self.speed = Measure(table, "length", config.length), Measure(table, "speed", config.speed)
        self.speed.values[self.speed.values == 0] = np.nan
        self._speed_units = sensible_speeds(typical(self.speed.values), SPEEDS)
        time = Measure(table, "time")
        self._time_column = f"the column {time.name!r}"
        self._seconds = time.values * (time.stated.size if time.stated else np.nan)
        paces = self._seconds * self.speed.values / np.where(self.length.values > 1e-9, self.length.values, np.nan)
        off = np.abs(paces[paces > 0] / typical(paces) - 1) > _SCATTER
        self._unrelated = bool(2 * off.sum() > off.size)
        if self._unrelated:
            self._seconds = unknown(len(table))
        self._pace = ratio(self._seconds * self.speed.values, self.length.values)  # the length's unit over the speed's

    def length_shown(self) -> Shown | None:
        """The units of length that the other columns allow."""
        speed = self.speed
        known = [speed.stated.size] if speed.stated else [SPEEDS[speed.twin.units[0]]] if speed.twin else []
        sizes = known if not (speed.stated and self.length.stated) else []  # between two statements, blame the speed
        sizes = sizes or list(self._speed_units.values())
        fitting = {named_size(self._pace * size, LENGTHS) for size in sizes}
        names = [name for name in LENGTHS if name in fitting]
        return self.length.twin or (Shown(names, self._time_column) if names else None)

    def free_speeds(self, lengths: Array, length_unit: Unit, notes: Notes) -> tuple[Array, Array]:
        """The speeds (m/s), and the times (s) for routing where the file gives them. `lengths` are in m."""
        speeds, seconds = self._speeds(length_unit, notes), self._seconds
        if self._unrelated:
            notes.alert(f"The free-flow times in {self._time_column} do not follow length / speed, and were not used.")
        agreement = ratio(seconds * speeds, lengths)
        if not np.isnan(agreement) and not _AGREEING[0] <= agreement <= _AGREEING[1]:
            notes.alert(
                f"The median free-flow time in {self._time_column} is {agreement:.3g} times length / speed, and was "
                f"not used. If it is right, correct the units with {option('length_unit')} or {option('speed_unit')}."
            )
            return speeds, unknown(speeds.size)
        timed = seconds > 1e-9
        if (implied := np.isnan(speeds) & timed & (lengths > 0)).any():
            speeds[implied] = lengths[implied] / seconds[implied]
            notes.add(
                f"{how_many(implied.sum(), 'link[s] [gives|give]')} no speed, and got it from {self._time_column}."
            )
            check_speeds(speeds, notes, f"the times of {self._time_column}", ["length_unit"])
        return speeds, np.where(timed & (np.abs(seconds * speeds - lengths) > 1e-6 * lengths), seconds, np.nan)

    def _speeds(self, length_unit: Unit, notes: Notes) -> Array:
        values, stated = self.speed.values, self.speed.stated
        if not (count := np.count_nonzero(values > 0)):
            return values.copy()
        by_time = named_size(length_unit.size / self._pace, self._speed_units)
        shown = self.speed.twin or (Shown([by_time], self._time_column) if by_time else None)
        overrule = f"To overrule this, set {option('speed_unit')}."
        if stated is not None:
            name, speeds = stated.name, values * stated.size
            claim = f"Speeds are in {stated.name}, from {stated.origin}"
            if shown is None or shown.allows(stated, SPEEDS):
                notes.add(f"{claim}.")
            elif stated.by_user:
                notes.alert(f"{claim}, but by {shown.origin} they are in {shown.units[0]}.")
            else:
                raise InputError(
                    f"{notes.source}: {stated.origin} says that speeds are in {stated.name}, but by {shown.origin} "
                    f"they are not. Set {option('speed_unit')}, probably to {shown.units[0]}."
                )
        elif shown is None and (in_mph := _copied_from_mph(self._table, values)).any():
            name, speeds = "mph and km/h", values * np.where(in_mph, MPH, KMH)
            notes.alert(
                f"No unit is stated for speeds. {in_mph.sum():,} repeat a free_speed_raw in mph, and were read so; the "
                f"other {count - in_mph.sum():,} were read in km/h, as osm2gmns writes them. {overrule}"
            )
        else:
            name = shown.units[0] if shown else "mph" if length_unit.is_us else "km/h"
            reason = f"which fits {shown.origin}" if shown else f"to go with lengths in {length_unit.name}"
            speeds = values * SPEEDS[name]
            (notes.add if shown and shown.firm else notes.alert)(
                f"No unit is stated for the {count:,} speeds. They were read in {name}, {reason}. {overrule}"
            )
        check_speeds(speeds, notes, f"speeds in {name}", ["speed_unit"], typical(values))
        return speeds


def _copied_from_mph(table: Table, values: Array) -> NDArray[np.bool_]:
    tags = [re.fullmatch(r"([0-9]{1,3}) ?mph", tag.lower()) for tag in table.text(table.find("free_speed_raw"))]
    return np.asarray(np.array([float(tag[1]) if tag else np.nan for tag in tags]) == values)


def capacity_column(table: Table) -> tuple[str | None, Heading]:
    """The plain one, or else one such as lane_capacity or capacity_vphpl."""
    headings = {column: read_heading(column) for column in table.header if "cap" in column.lower()}
    known = [column for column, heading in headings.items() if heading.understood and table.first(column)]
    plain = table.find("capacity")
    column = plain if plain and (table.first(plain) or not known) else next(iter(known), None)
    return column, headings[column] if column else Heading()


def capacity_is_per_link(
    table: Table, capacity: Array, lanes: Array, kinds: Sequence[str], config: Config, notes: Notes
) -> bool:
    column, heading = capacity_column(table)
    if per := config.costs.per or heading.per:
        notes.add(f"Capacities are for a {per}, from {option('capacity_per') if config.costs.per else 'the header'}.")
        return per == "link"
    matters = (lanes != 1) & (capacity > 0)
    middle, twin = typical(capacity[matters]), table.find("VDF_cap1", "VDF_cap")
    whole = np.where(lanes > 1, table.optional_numbers(twin), np.nan)  # the dialects have it for the link
    if abs(ratio(whole, table.numbers(column) * lanes) - 1) < 0.01:
        per_link, reason = False, f"with the lanes, they make the column {twin!r}"
    elif middle > MOST_IN_A_LANE:
        per_link, reason = True, f"their median, {middle:,.0f} veh/h, is more than a lane carries"
    elif not config.is_dialect or not matters.any():
        return False
    elif _grows_with_lanes(capacity, lanes, kinds):
        per_link, reason = True, "they grow in step with the lanes"
    else:
        per_link, reason = False, "GMNS has it so, and nothing here says otherwise"
    notes.alert(
        f"The capacities of {how_many(matters.sum(), 'link[s]')} that may have several lanes were read as for "
        f"{'the whole link' if per_link else 'one lane'}: {reason}. To overrule this, set {option('capacity_per')}."
    )
    return per_link


def _grows_with_lanes(capacity: Array, lanes: Array, kinds: Sequence[str]) -> bool:
    """Whether wide links have `lanes` times the capacity of one-lane links of their own kind."""
    single: dict[str, list[float]] = {}
    for index in np.flatnonzero((lanes == 1) & (capacity > 0)).tolist():
        single.setdefault(kinds[index], []).append(capacity[index])
    usual = {kind: np.median(values) for kind, values in single.items()}
    expected = np.array([usual.get(kind, np.nan) for kind in kinds]) * lanes
    return ratio(capacity, np.where(lanes >= 2, expected, np.nan)) > 0.85
