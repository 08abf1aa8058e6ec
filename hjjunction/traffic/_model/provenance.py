"""Where the parts of a network came from, and its side of the road, wherever its results must show them."""

import reprlib
from collections.abc import Collection, Mapping
from typing import Any

from hjjunction._base.errors import InputError

# Each part, with the sources that it may have.
SOURCES = {
    "trips": ("synthetic", "estimated"),
    "signals": ("synthetic",),
    "map": ("openstreetmap",),
    "drive_on": ("left",),
}
_PARTS = {"trips": "trips", "signals": "signal timings"}
_MEANINGS = {"synthetic": "made up, not measured", "estimated": "fitted to counts, not surveyed"}


def marked_parts(sources: Collection[tuple[str, str]]) -> dict[str, str]:
    """For each source that needs a label, its parts, such as "trips and signal timings"; or an empty text."""
    return {kind: " and ".join(own for part, own in _PARTS.items() if (part, kind) in sources) for kind in _MEANINGS}


def label_of(sources: Collection[tuple[str, str]]) -> str:
    return ". ".join(f"{kind.upper()} {own}: {_MEANINGS[kind]}" for kind, own in marked_parts(sources).items() if own)


def checked_provenance(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping) or any(source not in SOURCES.get(part, ()) for part, source in given.items()):
        known = ", ".join(f"{part} = {source!r}" for part, sources in SOURCES.items() for source in sources)
        raise InputError(f"provenance must be a table with any of {known}, not {reprlib.repr(given)}.")
    return {part: given[part] for part in SOURCES if part in given}
