"""The columns beside the counts: which tell the site, the day, the time, the movement and the class."""

import re
from collections import Counter

from hjjunction._base.checks import listed
from hjjunction._base.errors import InputError
from hjjunction.traffic._intersections.compass import APPROACHES, MOVEMENTS
from hjjunction.traffic._intersections.intervals import END, is_clock, is_time
from hjjunction.traffic._intersections.sheets.labels import (
    HEAVY,
    LIGHT,
    NO_COUNT,
    SUMMARY,
    Label,
    label_in,
    leg_in,
    sure_label_in,
)
from hjjunction.traffic._intersections.sheets.layout import FROM, TO, Block, filled, unclear_approach

TIME = re.compile(r"time|start|begin|(?<![a-z])end|interval|period|minute|second|hour|^(min|t|from|to)\b", re.I)
DATE = re.compile(r"(?<![\d.])\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{1,4}(?![\d.])")
_SITE = re.compile(r"(int|intersection|site|location|junction|node|signal)(u?id|name|no|number|code)?|studyname")
_DAY = re.compile(r"(count|survey|study|start|read)?(date|day)")
_CLASS = re.compile(r"(veh|vehicle)?(class|classification)(name)?|(veh|vehicle)type|mode")
_YES, _NO = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")


def site_columns(block: Block) -> list[int]:
    return [index for index, heading in enumerate(block.headings) if names_sites(heading)]


def names_sites(heading: str) -> bool:
    return bool(_SITE.fullmatch(re.sub(r"[\W_]+", "", heading.casefold())))


def _headed(block: Block, pattern: re.Pattern[str]) -> list[int]:
    keys = (re.sub(r"[\W_]+", "", heading.casefold()) for heading in block.headings)
    return [index for index, key in enumerate(keys) if pattern.fullmatch(key)]


class Side:
    """What each row of a block is labelled with. `free` are the columns that have no such role."""

    def __init__(self, block: Block, columns: list[int], source: str) -> None:
        self._block, self._source, self._size = block, source, len(block.cells)
        self.free = [index for index in columns if index not in site_columns(block)]
        self.labels = [Label()] * self._size
        self.movements = [""] * self._size  # as written
        if not block.across or not any(label.approach for label in block.labels):
            self._read_movements()
        self._read_classes()
        lanes = self._take(re.compile("lane(id|no|number)?"))
        if lanes is not None:
            self._add([Label(part=f"lane {cell}") for cell in block.cells[:, lanes]])
        self.time_heading, self.times = "", [""] * self._size
        self._read_times()
        dates = [match[0] if (match := DATE.search(time)) else "" for time in self.times]
        days = sorted(_headed(block, _DAY), key=lambda index: "date" not in block.headings[index].casefold())
        if days and not any(dates):
            dates = [match[0] if (match := DATE.search(cell)) else cell for cell in block.cells[:, days[0]]]
        self.days = filled("" if SUMMARY.search(date) else date for date in dates)
        self.free = [index for index in self.free if index not in days or not any(self.days)]

    def repeats(self) -> bool:
        """Whether two rows have the same labels. Only then is "Heavy" in another column a class, and not the rain."""
        return len(set(zip(self.days, filled(self.times), self.labels, strict=True))) < self._size

    def _take(self, pattern: re.Pattern[str]) -> int | None:
        found = next((index for index in _headed(self._block, pattern) if index in self.free), None)
        self.free = [index for index in self.free if index != found]
        return found

    def _add(self, labels: list[Label]) -> None:
        self.labels = [own.under(label) for own, label in zip(self.labels, labels, strict=True)]

    def _mostly(self, index: int, field: str) -> bool:
        cells = Counter(filter(None, self._block.cells[:, index]))
        read = leg_in if field == "leg" else lambda cell: getattr(sure_label_in(cell), field)
        return 2 * sum(count for cell, count in cells.items() if cell[0].isalpha() and read(cell)) >= cells.total() > 0

    def _read_movements(self) -> None:
        block = self._block
        named = [index for index in self.free if self._mostly(index, "approach") or self._mostly(index, "turn")]
        legs = [index for index in self.free if self._mostly(index, "leg")]
        exits = [index for index in (*named, *legs) if TO.search(block.headings[index])]
        for index in (index for index in named if index not in exits):
            cells = block.cells[:, index] if self._mostly(index, "turn") else filled(block.cells[:, index])
            self._add([label if not (label := label_in(cell)).rest else _approach_alone(label) for cell in cells])
            self.movements = [f"{before} {cell}".strip() for before, cell in zip(self.movements, cells, strict=True)]
        entries = [index for index in legs if index not in exits]
        if entries and not any(label.approach for label in (*self.labels, *block.labels)):
            index = max(entries, key=lambda index: bool(FROM.search(block.headings[index])))
            if not FROM.search(block.headings[index]):
                raise unclear_approach(self._source, list(filter(leg_in, block.cells[:, index])))
            self._add([Label(leg_in(cell)) for cell in filled(block.cells[:, index])])
        if exits and not block.across and not any(label.turn for label in self.labels):
            turns = {(name[:2], leg): name[2] for name, leg in MOVEMENTS.items()}
            self.movements = [f"to {cell}" for cell in block.cells[:, exits[0]]]
            ways = (APPROACHES.get(leg_in(cell), "") for cell in block.cells[:, exits[0]])
            self._add([Label(turn=turns.get((a.approach, b), "")) for a, b in zip(self.labels, ways, strict=True)])
        self.free = [index for index in self.free if index not in (*named, *legs)]

    def _read_classes(self) -> None:
        block = self._block
        if (index := self._take(_CLASS)) is not None:
            cells = filled(block.cells[:, index])
            unknown = [cell for cell in dict.fromkeys(cells) if not label_in(cell).kind and not label_in(cell).counts]
            if unknown and len(set(cells)) > 1:
                raise InputError(
                    f"{self._source}: nothing shows whether {listed(unknown)} in the column {block.headings[index]!r} "
                    "are light or heavy. Name each class as cars, trucks, buses or bicycles, such as 'Trucks 5'."
                )
            self._add([label_in(cell)._replace(approach="", turn="", part=cell.casefold(), rest="") for cell in cells])
        for index in list(self.free):
            cells = [cell.casefold() for cell in block.cells[:, index]]
            is_flag = set(cells) <= {*_YES, *_NO} and not set(cells) <= {"0", "1"}
            if is_flag and label_in(block.headings[index]).kind == HEAVY:
                self._add([Label(kind=HEAVY if cell in _YES else LIGHT) for cell in cells])
                self.free.remove(index)

    def _read_times(self) -> None:
        block = self._block
        if (index := self._time_column()) is None:
            return
        self.time_heading, times = block.headings[index], list(block.cells[:, index])
        self.free.remove(index)
        keys = [heading.casefold() for heading in block.headings]
        if "intid" in keys:  # UTDF writes 00:15 as 15
            times = [f"{int(time) // 100:02}:{int(time) % 100:02}" if time.isdecimal() else time for time in times]
        elif {"hour", "minute"} <= set(keys) and not any(map(is_clock, times)):
            pairs = block.cells[:, [keys.index("hour"), keys.index("minute")]]
            self.time_heading, times = "time", [f"{hour}:{minute:0>2}" for hour, minute in pairs]
        for other in self.free:
            if END.search(block.headings[other]) and is_clock(block.cells[0, other]):
                ends = block.cells[:, other]
                times = [f"{a} to {b}" if is_time(a) and is_time(b) else a for a, b in zip(times, ends, strict=True)]
                self.free.remove(other)
                break
        self.times = times

    def _time_column(self) -> int | None:
        """Clock times before numbers, and a column that is named for them before any other."""
        block = self._block

        def merit(index: int) -> tuple[bool, bool, bool, bool]:
            heading, cells = block.headings[index], set(block.cells[:, index])
            clocks = [cell for cell in cells if is_clock(cell) and not (DATE.match(cell) and "00:00:00" in cell)]
            is_named = bool(TIME.search(heading)) and not label_in(heading).counts and not NO_COUNT.search(heading)
            return len(cells) > 1, bool(clocks), is_named, not END.search(heading)

        def is_timed(index: int) -> bool:
            heading, cells = block.headings[index], block.cells[:, index]
            first = next((cell for cell in cells if cell and not NO_COUNT.search(cell)), "")
            _, has_clocks, is_named, _ = merit(index)
            is_bare = block.across and not heading and len(cells) > 1 and not DATE.match(first)
            return is_time(first) and (has_clocks or (not SUMMARY.search(heading) and (is_named or is_bare)))

        found = max(filter(is_timed, self.free), key=merit, default=None)
        for index in self.free if found is None else ():
            first = block.cells[0, index]
            if "time" in block.headings[index].casefold() and not re.search(r"(?i)peak|hour|\b[ap]m\b", first):
                raise InputError(
                    f"{self._source}: {first!r} in the column {block.headings[index]!r} is not a time. Write clock "
                    "times, such as '7:15', or minutes."
                )
        return found


def _approach_alone(label: Label) -> Label:
    """Unknown words beside an approach are its street's name. Beside a turn, they make it another, as "hard left"."""
    return Label() if label.turn else Label(label.approach)
