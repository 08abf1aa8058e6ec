"""The tables of a GMNS network: files in a folder, or sheets in a workbook."""

import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError
from hjjunction.io._files.folders import Folder, unpacked
from hjjunction.io._files.paths import PathLike
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.contents import Contents, look_into
from hjjunction.io._networks.common.demand import DESTINATION, ORIGIN, TRIPS
from hjjunction.io._networks.common.links import MOST_LINKS
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._tables.parsing import parse_table, read_table
from hjjunction.io._tables.table import Table, column_key
from hjjunction.io._tables.unit_names import option
from hjjunction.io._tables.workbooks import read_sheets, sheet_source

FROM_NODE, TO_NODE = ("from_node_id", "from_node", "a_node"), ("to_node_id", "to_node", "b_node")
X, Y = ("x_coord", "x", "longitude", "lon"), ("y_coord", "y", "latitude", "lat")
_COLUMNS = {  # to find each header by, and to mend the names that a shapefile cut
    "config": "dataset_name long_length short_length speed crs",
    "link": "link_id from_node_id to_node_id length facility_type allowed_uses geometry_id link_type_name "
    "number_of_lanes free_speed free_speed_raw speed_limit vdf_length_mi vdf_free_speed_mph",
    "node": "node_id x_coord y_coord control_type is_centroid",
    "movement": "mvmt_id ib_link_id ob_link_id allowed_uses start_ib_lane end_ib_lane start_ob_lane end_ob_lane",
    "lane": "lane_id link_id lane_num allowed_uses",
    "segment": "segment_id link_id ref_node_id start_lr end_lr l_lanes_added r_lanes_added",
    "geometry": "geometry_id geometry",
    "use_group": "use_group uses",
    "use_definition": "use pce persons_per_vehicle",
    "signal_timing_plan": "timing_plan_id controller_id cycle_length",
    "signal_timing_phase": "timing_phase_id timing_plan_id min_green signal_phase_num ped_clearance",
    "signal_phase_mvmt": "timing_phase_id mvmt_id",
    "signal_coordination": "timing_plan_id controller_id offset coord_phase coord_ref_to",
    "time_set_definitions": "timeday_id start_time end_time",
    "demand": " ".join(ORIGIN + DESTINATION + TRIPS),
}
_ENDINGS = r"\.(csv|tsv|txt|xlsx)"
_NOT_MODELLED = ("lane", "segment", "link_tod", "segment_tod", "lane_tod", "movement_tod")


class _Place(NamedTuple):
    path: Path
    sheet: str = ""  # of a workbook that holds several tables

    def __str__(self) -> str:
        return f"sheet {self.sheet!r}" if self.sheet else self.path.name


def file_pattern(name: str) -> str:
    return rf"{name}s?{_ENDINGS}"


def link_sheets(contents: Contents) -> list[str]:
    """Those that hold links. Trips between nodes, and another program's results, have ends too."""
    results = contents.sheets_with(FROM_NODE, TO_NODE, ("volume", "trips", "demand", "flow"))
    sized = contents.sheets_with(FROM_NODE, TO_NODE, ("length", "free_speed", "lanes"))
    return [sheet for sheet in contents.sheets_with(FROM_NODE, TO_NODE) if sheet in sized or sheet not in results]


def _places(contents: Contents, sheets: list[str]) -> list[_Place]:
    return [_Place(contents.path, sheet if len(contents.headers) > 1 else "") for sheet in sheets]


class Tables:
    """Finds a table by its name, by the name of the link table's file, or by its columns."""

    def __init__(self, path: PathLike, files: TextFiles) -> None:
        self.folder, self.files = Folder(path), files
        self._tables: dict[str, Table | None] = {}
        self._sheets: dict[Path, dict[str, str]] = {}
        self._link = self._find_links()
        self.source = self._link.path if self._link.sheet else self.folder.path

    def _find_links(self) -> _Place:
        folder = self.folder
        found = [] if folder.file is None else _places(given := Contents(folder.file), link_sheets(given))
        if not found and (named := self._named("link")):
            return _Place(named)
        found = found or [place for contents in self._contents for place in _places(contents, link_sheets(contents))]
        found = [place for place in found if re.fullmatch("links?", column_key(place.sheet))] or found
        if not found:
            raise InputError(f"{folder.path} has no link.csv, which GMNS needs. {folder.contents()}")
        if len(found) > 1:
            advice = "Name the one to read 'link'." if found[0].sheet else "Give the path of the one to read."
            raise InputError(f"{folder.path} has several tables of links: {listed(map(str, found))}. {advice}")
        return found[0]

    @cached_property
    def _contents(self) -> list[Contents]:
        return look_into(self.folder)

    def _named(self, name: str) -> Path | None:
        found = self.folder.matching(rf"{name}\.csv") or self.folder.matching(file_pattern(name))
        if name == "movement":  # a run's own movements.csv may lie beside the network
            found = [path for path in found if not Contents(path).sheets_with(("from_road",), ("to_road",))]
        return self.folder.only(found)

    def _find(self, name: str) -> _Place | None:
        link = self._link
        if name == "link":
            return link
        if link.sheet:
            for sheet in self._sheets_of(link.path):
                if column_key(sheet) in (name, f"{name}s", f"{name}_csv"):
                    return _Place(link.path, sheet)
        if parts := re.fullmatch(r"(.*?)links?(.*?)(\.\w+)?", unpacked(link.path.name), re.IGNORECASE):
            like_links = f"{re.escape(parts[1])}{name}s?{re.escape(parts[2])}{_ENDINGS}"
            if (parts[1] or parts[2]) and (path := self.folder.find(like_links)):
                return _Place(path)
        return _Place(path) if (path := self._named(name)) else None

    def _with_columns(self, *columns: tuple[str, ...], without: tuple[str, ...]) -> list[_Place]:
        """The link table's own workbook goes first."""
        found = []
        for contents in self._contents:
            sheets = [sheet for sheet in contents.sheets_with(*columns) if sheet not in contents.sheets_with(without)]
            found += [place for place in _places(contents, sheets) if place != self._link]
        return [place for place in found if place.path == self._link.path] or found

    def _sheets_of(self, path: Path) -> dict[str, str]:
        if path not in self._sheets:
            self._sheets[path] = read_sheets(path, self.files)
        return self._sheets[path]

    def _parsed(self, name: str, place: _Place) -> Table:
        names, most_rows = _COLUMNS[name].split(), MOST_LINKS if name == "link" else None
        expect = [*names, *(name[:10] for name in names), *(FROM_NODE + TO_NODE if name == "link" else ())]
        if place.sheet:
            sheets = self._sheets_of(place.path)
            source = sheet_source(place.path, place.sheet, len(sheets))
            table = parse_table(sheets[place.sheet], source, expect, most_rows)
        else:
            table = read_table(place.path, self.files, expect, most_rows)
        return table.mend_cut_names(names)

    def read(self, name: str) -> Table | None:
        """None if the table is absent or has no rows."""
        if name not in self._tables:
            place = self._find(name)
            self._tables[name] = None if place is None else self._parsed(name, place) or None
        return self._tables[name]

    def require(self, name: str) -> Table:
        place = self._find(name)
        if place is None and name == "node":
            found = self._with_columns(("node_id",), X, Y, without=("link_id", "ib_link_id"))
            if len(found) > 1:
                raise InputError(
                    f"{self.folder.path} has several tables of nodes: {listed(map(str, found))}. Name one node.csv."
                )
            if found:
                place, self._tables[name] = found[0], self._parsed(name, found[0]) or None
        if place is None:
            raise InputError(f"{self.folder.path} has no {name}.csv, which GMNS needs. {self.folder.contents()}")
        if (table := self.read(name)) is None:
            raise InputError(f"{place.path}{f', {place}' if place.sheet else ''} has no rows below its header.")
        return table

    def demand(self, notes: Notes) -> Path | Table | None:
        """The table of that name, or else the only one here that holds trips."""
        place = self._find("demand")
        if place is None:
            results = ("mean_time", "travel_time", "node_sequence", "link_sequence", "link_ids", "link_id")
            found = self._with_columns(ORIGIN, DESTINATION, TRIPS, without=results)
            found += [_Place(contents.path) for contents in self._contents if contents.is_hdf5]
            if len(found) > 1:
                notes.alert(f"Several tables hold trips: {listed(map(str, found))}. Choose with {option('demand')}.")
            if len(found) != 1:
                return None
            notes.add(f"The demand is that of {(place := found[0])}.")
        return self._parsed("demand", place) if place.sheet else place.path

    def note_unread(self, notes: Notes) -> None:
        if unread := [str(place) for name in _NOT_MODELLED if name not in self._tables and (place := self._find(name))]:
            notes.add(
                f"Not read: {', '.join(unread)}. A link has the same lanes at all times and places, but for pockets."
            )
        notes.unread({name: own for name, own in self._tables.items() if own and name not in ("config", "demand")})


def unique_ids(table: Table, name: str) -> list[str]:
    column = table.require(name)
    ids = table.ids(column)
    first: dict[str, int] = {}
    for index, key in enumerate(ids):
        if first.setdefault(key, index) != index:
            problem = f"each row needs its own id, and row {table.rows[first[key]]} has this one"
            raise table.error(index, column, problem)
    return ids


def foreign_ids(table: Table, name: str, known: Collection[str], kind: str, required: bool = True) -> list[str]:
    """Ids that must be among `known`, those of the table `kind`."""
    column = table.require(name)
    ids = table.ids(column, required=required)
    table.refuse([bool(key) and key not in known for key in ids], column, f"an id from the {kind} table is needed")
    return ids


def link_ends(table: Table) -> tuple[list[str], list[str]]:
    tails, heads = (table.ids(table.require(*names), required=False, may_be_na=True) for names in (FROM_NODE, TO_NODE))
    return tails, heads


def link_ids(table: Table) -> list[str]:
    """A link without an id is known by its nodes."""
    given = table.optional_ids("link_id")
    return [key or f"{tail}>{head}" for key, tail, head in zip(given, *link_ends(table), strict=True)]
