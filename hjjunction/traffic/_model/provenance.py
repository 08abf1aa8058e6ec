"""Where the parts of a network came from, and its side of the road, wherever its results must show them."""

import reprlib
from collections.abc import Mapping
from typing import Any

from hjjunction._base.errors import InputError

# Each part, with the sources that it may have.
SOURCES = {
    "trips": ("synthetic", "estimated"),
    "signals": ("synthetic",),
    "map": ("openstreetmap",),
    "drive_on": ("left",),
}


def checked_provenance(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping) or any(source not in SOURCES.get(part, ()) for part, source in given.items()):
        known = ", ".join(f"{part} = {source!r}" for part, sources in SOURCES.items() for source in sources)
        raise InputError(f"provenance must be a table with any of {known}, not {reprlib.repr(given)}.")
    return {part: given[part] for part in SOURCES if part in given}
