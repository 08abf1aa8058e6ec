"""What an import assumed, defaulted and left out."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import SupportsInt

from hjjunction._base.checks import listed
from hjjunction._base.display import html_table, vehicle_count
from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction.io._files.text import TextFiles
from hjjunction.io._tables.table import Table

COUNTS = (
    *("roads", "nodes", "zones", "banned_turns", "signals"),
    *("trips", "trips_routed", "trips_within_zones", "trips_no_path", "trips_unknown_zone", "overloaded_roads"),
    *("links_left_out", "two_way_links", "blank_directed", "duplicate_links", "connectors", "fast_links"),
    *("default_length", "default_speed", "default_capacity", "default_lanes", "lanes_from_capacity", "dense_links"),
    *("nodes_without_position", "dead_ends", "signals_without_timing", "turns_without_phase"),
    *("roundabout_entries", "signed_junctions", "all_way_stops", "permitted_turns", "free_merges"),
    *("major_roads_assumed", "stray_signs", "other_signals", "unusable_geometry"),
    *("centroids", "blank_trips", "repeated_ids"),
    *("cut_ways", "barriers", "restrictions", "restrictions_left_out", "synthetic_trips", "synthetic_signals"),
    *("other_vehicles", "trips_outside_period", "looping_trips", "lengthened_links", "signals_simplified"),
    *("elements_not_read", "settings_not_read", "connected_roads", "pockets", "unusable_lanes", "estimated_trips"),
    "end_capacities",
)
_LOOKS_LIKE = {"length": "len|dist", "speed": "sp(ee)?d|velo", "capacity": "cap", "lanes": "lane"}
_BULLET = textwrap.TextWrapper(100, "  - ", "    ", break_long_words=False, break_on_hyphens=False)


@dataclass(frozen=True, repr=False)
class ImportReport:
    """What was read, and what was assumed, defaulted and left out. Print it.

    Attributes
    ----------
    source : str
        The file or folder.
    format : str
        "GMNS", "TNTP", "OpenStreetMap" or "SUMO".
    counts : dict
        Numbers by name, such as ``"roads"``, ``"trips_no_path"`` and ``"default_lanes"``. Every import has
        the same names.
    notes : tuple of str
        One for each thing that was assumed, defaulted or left out.
    """

    source: str
    format: str
    counts: dict[str, float]
    notes: tuple[str, ...]

    _fit = None  # of trips that were fitted to counts, for the page. It is no field.
    _zones = None  # the nodes of each, for skims. Nor is this.

    @property
    def _provenance(self) -> dict[str, str]:
        made_up = {part: "synthetic" for part in ("trips", "signals") if self.counts.get(f"synthetic_{part}")}
        made_up |= {"trips": "estimated"} if self.counts.get("estimated_trips") else {}
        return made_up | ({"map": "openstreetmap"} if self.format == "OpenStreetMap" else {})

    @property
    def _heading(self) -> str:
        counts = self.counts
        kind = f"{self._provenance.get('trips', '').upper()} ".lstrip()
        parts = ", ".join(how_many(counts[f"{part}s"], f"{part}[s]") for part in ("road", "node", "zone"))
        return f"{self.source} ({self.format}): {parts}, {vehicle_count(counts['trips_routed'])} {kind}trips"

    def __repr__(self) -> str:
        return f"<ImportReport of {self._heading}, with {how_many(len(self.notes), 'note[s]')}>"

    def __str__(self) -> str:
        return "\n".join([self._heading, *map(_BULLET.fill, self.notes)])

    def _repr_html_(self) -> str:
        return html_table(self._heading, (), self.notes)


class Notes:
    """Gathers the report. Warnings wait until the import has succeeded."""

    def __init__(self, source: str, format: str, files: TextFiles) -> None:
        self.source, self.format, self.files = source, format, files
        self.counts: dict[str, float] = dict.fromkeys(COUNTS, 0)
        self._notes: list[str] = []
        self._alerts: list[str] = []
        self._assumed: list[str] = []
        self.demand_alerts: list[str] = []

    def add(self, note: str) -> None:
        self._notes.append(note)

    def add_once(self, note: str) -> None:
        if note not in self._notes:
            self.add(note)

    def alert(self, note: str) -> None:
        """A note that is also a warning."""
        if note not in self._alerts:
            self._notes.append(note)
            self._alerts.append(note)

    @contextmanager
    def of_demand(self) -> Iterator[None]:
        """The alerts within it are about the table of trips."""
        before = len(self._alerts)
        yield
        self.demand_alerts += self._alerts[before:]

    def tell(self, number: SupportsInt, note: str, alert: bool = False, detail: str = "") -> None:
        """If `number` is not zero, a note that follows it, as in `how_many`. The file's own text goes in `detail`."""
        if total := int(number):
            (self.alert if alert else self.add)(how_many(total, note) + detail)

    def count(
        self, key: str, number: SupportsInt, note: str, assumed: str = "", alert: bool = False, detail: str = ""
    ) -> None:
        """As `tell`, and the report keeps the number. `assumed` names a value that was made up."""
        self.counts[key] += (total := int(number))
        self.tell(total, note, alert, detail)
        if total and assumed:
            self._assumed.append(f"{assumed} of {how_many(total, 'link[s]')}")

    def unread(self, tables: Mapping[str, Table]) -> None:
        """List the columns that nothing used, and warn of any that may hold what had to be assumed."""
        columns = {name: unread for name, table in tables.items() if (unread := table.unread())}
        if columns:
            self.add(f"Columns not read: {'; '.join(f'{listed(own, 40)} ({name})' for name, own in columns.items())}.")
        for key, pattern in _LOOKS_LIKE.items():
            alike = [column for column in columns.get("link", ()) if re.search(pattern, column, re.IGNORECASE)]
            if alike and self.counts[f"default_{key}"]:
                name = "free_speed" if key == "speed" else key
                self.alert(
                    f"The links' {key} was assumed, and {listed(alike)} not read. If it is there, name it {name}."
                )

    def finish(self) -> ImportReport:
        if self.files.assumption:
            self.add(self.files.assumption)
        for note in self._alerts:
            warn(note)
        if self._assumed:
            warn(f"The files leave these to be assumed: {', '.join(self._assumed)}. The import's report says how.")
        return ImportReport(self.source, self.format, self.counts, tuple(self._notes))
