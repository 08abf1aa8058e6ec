"""A sheet's counts at one site, each with all that its row and its column say of it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError, warn
from hjjunction.traffic._intersections.intervals import is_time
from hjjunction.traffic._intersections.sheets.labels import (
    ALL,
    HEAVY,
    HEAVY_SHARE,
    LIGHT,
    NO_COUNT,
    NO_VEHICLE,
    SUMMARY,
    TOTAL,
    Label,
    label_in,
    sure_label_in,
)
from hjjunction.traffic._intersections.sheets.layout import Block, Grid, filled, find_blocks
from hjjunction.traffic._intersections.sheets.roles import TIME, Side, site_columns

_NAMES_A_PERIOD = re.compile("period|peak|scenario|time", re.IGNORECASE)
_PART_OF_DAY = re.compile(r"\b([ap]m|morning|midday|noon|evening)\b", re.IGNORECASE)
_NUMBERED = re.compile(r"^(q|quarter|interval|period|bin)[ _]?\d+$", re.IGNORECASE)  # an interval with no time
_UTDF_RECORDS = {"volume": "Volume", "heavyvehicles": "Heavy %"}


class Entry(NamedTuple):
    text: str
    label: Label  # its `rest` names the period, such as "AM peak"
    day: str
    time: str
    block: int
    row: int

    @property
    def movement(self) -> str:
        return self.label.approach + self.label.turn


@dataclass
class Sheet:
    source: str
    entries: list[Entry] = field(default_factory=list)
    title: str = ""  # all the text that may say how long a count lasts
    time_heading: str = ""
    is_list: bool = False  # of records, which may come in any order and leave out zeros


def read_entries(grid: Grid, source: str, site: str | None = None) -> Sheet:
    sheet = Sheet(source)
    blocks = find_blocks(grid, source)
    left_out: list[str] = []
    for number, block in enumerate(_at_site(blocks, site, source)):
        sheet.title += f" {block.title}"
        sheet.entries += (_across if block.across else _down)(block, number, sheet, left_out)
    if not blocks or (not sheet.entries and left_out):
        advice = " hjjunction.io.read_counts reads a file with any delimiter." if grid.shape[1] == 1 else ""
        raise InputError(
            f"{source} has no column that names a movement, as NBL, NBT, NBR, NBU or 'Southbound Left' do. It has "
            f"{listed(grid[:1].ravel(), 8)}.{advice}"
        )
    if not sheet.entries:
        raise InputError(f"{source} has no rows of counts.")
    if left_out:
        warn(
            f"{source}: numbers that are not labelled as the counts of a movement, such as NBL, were left out: "
            f"{listed(dict.fromkeys(left_out))}."
        )
    return sheet


def sites_in(grid: Grid, source: str) -> list[tuple[str, ...]]:
    """Each with its cells in the columns of sites, such as an id and a name."""
    rows = (own for block in find_blocks(grid, source) for own in _sites_of(block))
    return [own for own in dict.fromkeys(rows) if any(own)]


def _sites_of(block: Block) -> list[tuple[str, ...]]:
    cells = block.cells[:, site_columns(block)].T
    columns = [filled("" if TOTAL.fullmatch(cell) else cell.removesuffix(".0") for cell in own) for own in cells]
    return list(zip(*columns, strict=True)) or [()] * len(block.cells)


def _at_site(blocks: list[Block], site: str | None, source: str) -> list[Block]:
    """A site is known by any of its columns."""
    by_block = list(map(_sites_of, blocks))
    sites = [own for own in dict.fromkeys(own for rows in by_block for own in rows) if any(own)]
    chosen = [own for own in sites if site is None or site.casefold() in map(str.casefold, own)]
    if blocks and site is not None and not chosen:
        has = f"has the sites {listed(map(' = '.join, sites), 12)}" if sites else "has no column of sites"
        raise InputError(f"site (--site) is {site!r}, but {source} {has}.")
    if len(chosen) > 1:
        names = max((dict.fromkeys(column) for column in zip(*chosen, strict=False)), key=len)
        raise InputError(
            f"{source} has counts at {len(chosen):,} sites: {listed(names, 12)}. Choose one, as with "
            f"site={next(iter(names))!r} in read_counts (--site)."
        )
    return [
        replace(block, cells=block.cells[np.array([not any(own) or own in chosen for own in rows], dtype=bool)])
        for block, rows in zip(blocks, by_block, strict=True)
    ]


def _has_vehicles(cells: Sequence[str] | Grid) -> bool:
    return any(re.fullmatch(r"0*[1-9]\d*(\.0)?", cell) for cell in cells)


def _is_known(text: str) -> bool:
    """As something else than a count."""
    kind = label_in(text).kind
    return kind != HEAVY_SHARE and bool(SUMMARY.search(text) or NO_COUNT.search(text) or kind == NO_VEHICLE)


def _class_among(cells: Sequence[str] | Grid) -> Label:
    return next((own for own in map(sure_label_in, cells) if own.kind), Label())


def _across(block: Block, number: int, sheet: Sheet, left_out: list[str]) -> Iterator[Entry]:
    has_approaches = any(label.approach and label.turn for label in block.labels)
    values = [index for index, own in enumerate(block.labels) if own.turn and (own.approach or not has_approaches)]
    keys = [block.labels[index][:4] for index in values]
    if twice := [key for key in keys if keys.count(key) > 1 and key[0] and key[2] != NO_VEHICLE]:
        raise InputError(f"{sheet.source} has two columns for {''.join(twice[0][:2])}. Add them up, or leave one out.")
    block = replace(block, cells=block.cells[(block.cells[:, values] != "").any(axis=1)])
    if not len(block.cells):
        return
    side = Side(block, [index for index in range(len(block.labels)) if index not in values], sheet.source)
    if not has_approaches and not any(label.approach for label in side.labels):
        left_out += [block.headings[index] for index in values]
        return
    sheet.time_heading = sheet.time_heading or side.time_heading
    sheet.is_list |= bool(site_columns(block))
    shares = _share_columns(block, side, values, sheet.source)
    side.free = [index for index in side.free if index not in shares]
    numeric = [index for index in side.free if any(map(is_time, block.cells[:, index]))]
    for index in numeric:
        heading = block.headings[index]
        if heading and _has_vehicles(block.cells[:, index]) and not (_is_known(heading) or TIME.search(heading)):
            left_out += [heading] * (not sheet.is_list or bool(re.match("(?i)[nsew][bew]|.*(left|right)", heading)))
    words = block.cells[:, [index for index in side.free if index not in numeric and _labels_rows(block, index)]]
    rows = _timed_rows(side, words) if any(side.times) else _untimed_rows(block, side, words, sheet, left_out)
    for row, (label, time) in rows.items():
        label = side.labels[row].under(label)
        movements: set[tuple[str, str]] = set()
        for index in values:
            own = block.labels[index].under(label)
            if own.approach and own.kind != NO_VEHICLE:
                movements |= {(own.approach, own.turn)} if own.kind in ("", ALL) else set()
                yield Entry(block.cells[row, index], own, side.days[row], time, number, row)
        for index, share in shares.items():
            for approach, turn in sorted(movements) if block.cells[row, index] else ():
                if share.approach in ("", approach):
                    own = Label(approach, turn, HEAVY_SHARE, share.part or block.headings[index], rest=label.rest)
                    yield Entry(block.cells[row, index], own, side.days[row], time, number, row)


def _share_columns(block: Block, side: Side, values: list[int], source: str) -> dict[int, Label]:
    """Such as "% trucks", for a whole row. A heading that is repeated is for the approach to its left."""
    labels = {index: sure_label_in(block.headings[index]) for index in side.free}
    shares = {index: label for index, label in labels.items() if label.kind == HEAVY_SHARE}
    counted = [*side.labels, *(block.labels[index] for index in values)]
    if not shares or any(label.kind in (HEAVY, HEAVY_SHARE) for label in counted):
        return {}
    names = listed(dict.fromkeys(block.headings[index] for index in shares))
    if any(label.part for label in side.labels):
        raise InputError(f"{source}: {names} cannot be added up over lanes or classes. Count the heavy vehicles.")
    for index, label in shares.items():
        if list(labels.values()).count(label) > 1 and index > values[0]:
            shares[index] = label.under(Label(block.labels[max(own for own in values if own < index)].approach))
    cells = set(block.cells[:, list(shares)].ravel()) - {"", "0", "0.0"}
    if cells and all(re.fullmatch(r"0?\.\d+", cell) for cell in cells):
        warn(f"{source}: {names} is below 1 throughout, and was read in percent. If 0.05 stands for 5%, write 5.")
    return shares


def _labels_rows(block: Block, index: int) -> bool:
    """A column of remarks does not."""
    heading, cells = block.headings[index], set(block.cells[:, index])
    if not heading or _NAMES_A_PERIOD.search(heading) or heading.casefold() == "recordname":
        return True
    return any(
        _is_known(cell) or _PART_OF_DAY.search(cell) or label_in(cell).counts or sure_label_in(cell).kind
        for cell in cells
    )


def _timed_rows(side: Side, words: Grid) -> dict[int, tuple[Label, str]]:
    """A row that has a time may still say "AM peak" beside it. Below the intervals, classes may have their totals."""
    rows: dict[int, tuple[Label, str]] = {}
    before = ""
    are_classes = side.repeats()
    for row, time in enumerate(side.times):
        label = _class_among([time, *words[row]] if are_classes or not is_time(time) else [])
        kind = side.labels[row].kind or label.kind
        if not time and (kind not in ("", ALL) or side.labels[row].approach):
            time = before  # a merged cell
        before, text = time, " ".join([time, *words[row]])
        if is_time(time) and not SUMMARY.search(time):
            if kind or not any(NO_COUNT.fullmatch(cell) for cell in words[row]):
                rows[row] = label, time
        elif kind in (LIGHT, HEAVY, HEAVY_SHARE):
            rows[row] = label, ""
        elif not kind and not _is_known(text):
            rows[row] = label, time
    return rows


def _untimed_rows(
    block: Block, side: Side, words: Grid, sheet: Sheet, left_out: list[str]
) -> dict[int, tuple[Label, str]]:
    notes = [_NUMBERED.sub("", " ".join(filter(None, row))) for row in words]
    if "recordname" in map(str.casefold, block.headings):
        sheet.title += " hourly"
        notes = [_UTDF_RECORDS.get(row[0].casefold(), "%") for row in words]
    chosen = _those_that_count(notes)
    left_out += [note for row, note in enumerate(notes) if row not in chosen and note and not _is_known(note)]
    sheet.title += " " + " ".join(notes[row] for row in chosen)
    return {row: (label_in(notes[row])._replace(approach="", turn=""), "") for row in chosen}


def _those_that_count(notes: list[str]) -> list[int]:
    """Of rows or columns with no time: those that say that they count, else the unnamed, else any but the totals."""
    labels = list(map(label_in, notes))
    usable = [
        index
        for index, label in enumerate(labels)
        if label.kind == HEAVY_SHARE or not (NO_COUNT.search(notes[index]) or label.kind == NO_VEHICLE)
    ]
    heavy = [index for index in usable if labels[index].kind in (HEAVY, HEAVY_SHARE)]
    others = [index for index in usable if index not in heavy]
    parts = [index for index in others if labels[index].kind != ALL]
    said = [index for index in parts if labels[index].kind or labels[index].counts]
    totals = [index for index in others if index not in parts and labels[index].counts]
    return sorted(heavy + (said or [index for index in parts if not notes[index]] or totals or parts or others))


def _down(block: Block, number: int, sheet: Sheet, left_out: list[str]) -> Iterator[Entry]:
    side = Side(block, list(range(len(block.labels))), sheet.source)
    numeric = [index for index in side.free if any(map(is_time, block.cells[:, index]))]
    headings = [_NUMBERED.sub("", heading) for heading in block.headings]
    timed = [] if any(side.times) else [i for i in numeric if is_time(headings[i]) and not _is_known(headings[i])]
    values = timed or [numeric[index] for index in _those_that_count([headings[index] for index in numeric])]
    corner = headings[0] if timed and TIME.search(headings[0]) else ""
    sheet.time_heading, sheet.is_list = side.time_heading or corner, any(side.times)
    periods = [index for index in side.free if index not in numeric and _NAMES_A_PERIOD.search(headings[index])]
    words = block.cells[:, [index for index in side.free if index not in numeric]]
    are_classes = side.repeats()
    for row, time in enumerate(filled(side.times)):
        label = side.labels[row].under(_class_among(words[row] if are_classes else []))
        if periods and not time and not timed:
            label = label._replace(rest=block.cells[row, periods[0]])
        for place, index in enumerate(values):
            own = label if timed else label.under(label_in(headings[index])._replace(turn=""))
            if own.kind == NO_VEHICLE or SUMMARY.search(time):
                continue
            if own.approach and own.turn:
                line = place if timed or not headings[index] else -1
                yield Entry(
                    block.cells[row, index], own, side.days[row], headings[index] if timed else time, number, line
                )
            elif _has_vehicles([block.cells[row, index]]) and not _is_known(side.movements[row]):
                left_out.append(side.movements[row])
