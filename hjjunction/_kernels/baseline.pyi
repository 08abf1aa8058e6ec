from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

HALO: int
WORK_ROWS: int
NONE: int
GATE_FIELDS: int

class ShapeKind(IntEnum):
    QUADRATICS = 0
    LINES = 1
    MIRRORED = 2
    PARABOLA = 3
    EVEN_TABLE = 4
    UNEVEN_TABLE = 5

class VertexKind(IntEnum):
    FREE = 0
    LIMITED = 1
    COPIED = 2
    CAPPED = 3

class NodeKind(IntEnum):
    THROUGH = 0
    TURNS = 1
    CANDIDATE_SHARES = 2
    BOUNDED_SHARES = 3
    GHOST_ENTRY = 4
    GHOST_EXIT = 5
    COPIED_ENTRY = 6
    COPIED_EXIT = 7

class _Grid(Protocol):
    @property
    def steps(self) -> int: ...
    @property
    def dt(self) -> float: ...
    @property
    def last_dt(self) -> float: ...
    @property
    def save_steps(self) -> NDArray[np.int64]: ...
    @property
    def save_weights(self) -> NDArray[np.float64]: ...

class Engine:
    def __init__(
        self, state: NDArray[np.float64], blended: int, history: NDArray[np.float64], grid: _Grid, order: int
    ) -> None: ...
    @property
    def step(self) -> int: ...
    def load(self, tables: dict[str, Any]) -> None: ...
    def advance(self, stop: int, tile_threads: int, step_threads: int, shared_from: int) -> None: ...

class HJEngine(Engine): ...
class RoadEngine(Engine): ...

def build_facts() -> dict[str, Any]: ...
def record_types() -> dict[str, np.dtype[np.void]]: ...
def road_sums(
    initial: NDArray[np.float64], density: NDArray[np.float64], cells: NDArray[np.int64]
) -> NDArray[np.float64]: ...
