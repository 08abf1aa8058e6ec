"""What a page or a picture must say of its inputs, since it travels without them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hjjunction.traffic._model.provenance import label_of, marked_parts

if TYPE_CHECKING:
    from hjjunction.io import ImportReport
    from hjjunction.traffic import Result

_FOLDER = re.compile(r"(?<![^\s'])(?:/|[A-Za-z]:\\)[^\s']*[/\\](?=[^\s/\\]+\.\w)")  # of a file with a full path


@dataclass(frozen=True)
class Provenance:
    """`sources` has the items of the runs' `provenance`, and `imports` the heading and the notes of each import."""

    sources: frozenset[tuple[str, str]] = frozenset()
    imports: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @classmethod
    def of(cls, results: Iterable["Result"], *reports: "ImportReport | str | None") -> "Provenance":
        """A report may be given as it was printed."""
        given = [*(own.provenance for own in results), *(getattr(own, "_provenance", {}) for own in reports)]
        imports = dict.fromkeys(_without_folders(str(report)) for report in reports if report)
        return cls(frozenset(item for own in given for item in own.items()), tuple(imports))

    @property
    def marked(self) -> dict[str, str]:
        return marked_parts(self.sources)

    @property
    def label(self) -> str:
        return label_of(self.sources)

    @property
    def alert(self) -> str:
        """The label, and what it means for the figures."""
        if self.marked["synthetic"]:
            return f"{self.label}. The figures say nothing of the real traffic."
        return self.label and f"{self.label}. Other trips would fit the counts as well, and may give other delays."

    @property
    def caption(self) -> str:
        """The label, and the credit for the map."""
        credit = "Map data © OpenStreetMap contributors" * (("map", "openstreetmap") in self.sources)
        return ". ".join(filter(None, [self.label, credit]))


def _without_folders(report: str) -> tuple[str, tuple[str, ...]]:
    """The heading and the notes. The sender's folders are not for others."""
    heading, *notes = (" ".join(part.split()) for part in report.split("\n  - "))
    if folder := re.match(r".*[/\\](?=[^/\\]+ \(\w[^()]*\): )", heading):
        heading = heading[folder.end() :]
        notes = [re.sub(rf"(?<![^\s']){re.escape(folder[0])}(?=\S)", "", note) for note in notes]
    return heading, tuple(_FOLDER.sub("", note) for note in notes)
