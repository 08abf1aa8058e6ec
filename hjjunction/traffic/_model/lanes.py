"""Which lanes of a road lead to which lanes of the next."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

LanePair: TypeAlias = tuple[int, int]  # from lane, to lane; 0 is at the kerb


@dataclass(frozen=True)
class Connection:
    """The lanes of one turn, as `Network.connect` made it. The attributes are that method's parameters."""

    from_road: str
    to_road: str
    lanes: Sequence[LanePair]
    _: KW_ONLY
    headway: float | None = None
    crossing_time: float = 0.0
    length: float = 0.0
    speed: float | None = None
    waiting_room: float = 0.0
    keep_clear: bool = True
