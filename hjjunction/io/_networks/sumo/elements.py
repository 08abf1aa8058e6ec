"""XML elements that know their line, read one at a time."""

import math
import reprlib
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from hjjunction._base.errors import InputError
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.contents import refuse_entities

MOST_WITHIN = 1_000_000  # elements inside one other
LARGEST = 1e9  # of any number
TRUE = ("true", "t", "1", "yes", "on", "x")
_DEEPEST = 32
_BLOCK = 2**18  # characters


class Element:
    __slots__ = ("attributes", "children", "line", "path", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], path: Path, line: int) -> None:
        self.tag, self.attributes, self.path, self.line = tag, attributes, path, line
        self.children: list[Element] = []

    def __contains__(self, name: str) -> bool:
        return bool(self.attributes.get(name))

    def error(self, problem: str) -> InputError:
        name = f" {reprlib.repr(self.get('id'))}" if "id" in self else ""
        return InputError(f"{self.path}, line {self.line}: <{self.tag}>{name} {problem}")

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, "").strip() or default

    def text(self, name: str) -> str:
        if not (text := self.attributes.get(name, "").strip()):
            raise self.error(f"has no {name}.")
        return text

    def number(self, name: str, default: float | None = None, least: float = 0.0) -> float:
        if not (text := self.attributes.get(name, "")) and default is not None:
            return default
        try:
            if least <= (value := float(text)) <= LARGEST:
                return value
        except ValueError:
            pass
        return self.as_number(self.text(name), name, least)  # which says what is wrong

    def as_number(self, text: str, name: str, least: float = 0.0) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= LARGEST:
            raise self.error(f"has {name} = {reprlib.repr(text)}, but needs a number from {least:g} to {LARGEST:g}.")
        return value

    def index(self, name: str, count: int) -> int:
        """A place in a list of `count` items."""
        if not (value := self.number(name)).is_integer() or value >= count:
            raise self.error(f"has {name} = {value:g}, but needs a whole number below {count}.")
        return int(value)

    def time(self, name: str, default: float | None = None, least: float = 0.0) -> float:
        """From seconds, h:m:s or d:h:m:s."""
        if ":" not in (text := self.attributes.get(name, "")) or len(parts := text.split(":")) not in (3, 4):
            return self.number(name, default, least)
        units = (1, 60, 3600, 86400)
        return sum(unit * self.as_number(part, name) for unit, part in zip(units, reversed(parts), strict=False))

    def state(self, links: int) -> str:
        """A phase's letters, for a light with so many links."""
        if len(state := self.text("state")) < links:
            raise self.error(f"has a state of {len(state)} letters, but its light has {links} links.")
        return state

    def point(self, text: str, name: str) -> tuple[float, float]:
        """From x,y or x,y,z."""
        x, _, rest = text.partition(",")
        return self.as_number(x, name, -LARGEST), self.as_number(rest.partition(",")[0], name, -LARGEST)


class _Builder:
    def __init__(self, path: Path, lines_above: int) -> None:
        self.path, self.lines_above = path, lines_above
        self.finished: list[Element] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self._open: list[Element] = []
        self._held = 0

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, self.path, self.parser.CurrentLineNumber + self.lines_above)
        if (depth := len(self._open)) > 1:
            self._open[-1].children.append(element)
            self._held += 1
            if self._held > MOST_WITHIN or depth > _DEEPEST:
                raise self._open[1].error(
                    f"holds more than {MOST_WITHIN:,} elements or {_DEEPEST} levels, which is the limit."
                )
        elif not depth:
            self.finished.append(element)
        self._open.append(element)

    def _end(self, _tag: str) -> None:
        element = self._open.pop()
        if len(self._open) == 1:
            self.finished.append(element)
            self._held = 0


def read_elements(path: Path, files: TextFiles) -> Iterator[Element]:
    """The root, without its children; then each of those, whole."""
    whole = files.read(path)
    refuse_entities(whole, path)
    if not (text := whole.lstrip()):
        raise InputError(f"{path} is empty.")
    builder = _Builder(path, whole.count("\n", 0, len(whole) - len(text)))
    del whole
    for start in range(0, len(text), _BLOCK):
        try:
            builder.parser.Parse(text[start : start + _BLOCK], start + _BLOCK >= len(text))
        except expat.ExpatError as error:
            raise InputError(
                f"{path}, line {error.lineno + builder.lines_above} is not well-formed XML, or the file is cut short: "
                f"{expat.ErrorString(error.code)}."
            ) from None
        yield from builder.finished
        builder.finished.clear()
