"""Whom the allowed uses of a link, a lane or a movement include, and what the files say of each class."""

import re
from collections.abc import Collection

from hjjunction.io._tables.table import Table

_CARS = {"auto", "autos", "automobile", "car", "cars", "sov", "drive", "motor_vehicle", "c"}
_OTHERS = (
    "walk bike bicycle cycle ped pedestrian foot bus transit rail railway light_rail tram subway metro ferry truck "
    "trucks hgv freight emergency parking shoulder"
)
_OTHER_LETTERS = "wbt"  # AequilibraE writes a letter for each mode: walk, bicycle, and transit or truck
_COLUMN = ("allowed_uses", "allowed_use", "modes")
_DEEPEST = 10  # groups nest


class Uses:
    """With `classes`, a cell that names only uses such as hov2 is for those alone. Without, it may be for cars."""

    def __init__(self, groups: Table | None, links: Table, classes: Collection[str]) -> None:
        self.classes, self._others = list(classes), set(_OTHERS.split())
        self._groups: dict[str, set[str]] = {}
        if groups is not None:
            names = [name.lower() for name in groups.text("use_group")]
            self._groups = dict(zip(names, map(_split, groups.text("uses")), strict=True))
        for _ in range(_DEEPEST):
            self._others |= {name for name, uses in self._groups.items() if uses and all(map(self._is_other, uses))}
        self._named = {name.lower() for name in classes}
        lists = [*map(_split, set(_cells(links))), *({name} for name in self._groups)] if classes else []
        self._lists = list(map(self._expanded, lists))

    def for_cars(self, table: Table) -> list[bool | None]:
        """By row. None where nothing is named, or only what may be a car."""
        cells = _cells(table)
        verdicts = {cell: self._verdict(_split(cell)) for cell in set(cells)}
        return [verdicts[cell] for cell in cells]

    def for_class(self, table: Table, name: str) -> list[bool | None]:
        """By row. None where it goes as cars do: a word for cars covers it, unless any list names the two apart."""
        use, cells = name.lower(), _cells(table)
        apart = set[str]().union(*(own & _CARS for own in self._lists if use in own and use not in _CARS))
        members = self._expanded({use}) - self._groups.keys()

        def verdict(cell: str) -> bool | None:
            uses = self._expanded(_split(cell))
            if use in uses or (members and members <= uses):
                return True
            return False if uses & _CARS and uses & _CARS <= apart else None

        verdicts = {cell: verdict(cell) for cell in set(cells)}
        return [verdicts[cell] for cell in cells]

    def for_any_class(self, table: Table) -> list[bool]:
        """By row, whether it names one."""
        return list(
            map(any, zip([False] * len(table), *(self.for_class(table, own) for own in self.classes), strict=True))
        )

    def _expanded(self, uses: set[str]) -> set[str]:
        for _ in range(_DEEPEST):
            uses = uses.union(*(self._groups.get(use, ()) for use in uses))
        return uses

    def _verdict(self, uses: set[str]) -> bool | None:
        if uses and all(map(self._is_other, uses)):
            return False
        if uses & _CARS:
            return True
        if (
            not self.classes
            or not (members := self._expanded(uses) - self._groups.keys())
            or self._expanded(uses) & _CARS
        ):
            return None
        is_special = (self._is_other(use) or use in self._named or use.startswith("hov") for use in members)
        return False if all(is_special) else None

    def _is_other(self, use: str) -> bool:
        return use in self._others or (use not in self._groups and not use.strip(_OTHER_LETTERS))


def _cells(table: Table) -> list[str]:
    return table.text(table.find(*_COLUMN))


def _split(cell: str) -> set[str]:
    return set(re.findall(r"[^\s,;|\[\]'\"]+", cell.lower()))
