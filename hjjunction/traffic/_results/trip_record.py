"""What a run leaves of its trips, as plain data. All of it counts vehicles, and not car units."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from hjjunction._base.checks import Array
from hjjunction._engine.tables import Records
from hjjunction.traffic._model.routes import Choices, Ids


class Followed(NamedTuple):
    """The part that takes time to find, and is found when it is first asked for."""

    choices: list[Choices]  # by stream
    free_times: Array  # by batch


@dataclass(frozen=True, eq=False)
class TripRecord:
    origins: list[str]
    destinations: list[str]  # each once for every class that goes there
    classes: Ids  # by destination, that class's place among the record's tariffs
    batches: Records  # as `Streams` has them
    profiles: list[tuple[Array, Array]]  # starts, and vehicles per short unit of time
    arrived: Array  # by saved time and destination
    # By destination, at the end.
    final_arrived: Array
    on_roads: Array
    waiting: Array
    source: Followed | Callable[[], Followed]

    @cached_property
    def followed(self) -> Followed:
        return self.source() if callable(self.source) else self.source

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"source": self.followed}
