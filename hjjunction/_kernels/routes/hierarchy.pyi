from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]
_Ids = NDArray[np.intc]

def eliminate(first_higher: _Indices, higher: _Ids, most_triangles: int) -> tuple[_Indices, _Ids] | None: ...
def depths(first: _Indices, higher: _Ids) -> tuple[_Ids, _Indices]: ...

class Hierarchy:
    def __init__(
        self,
        first: _Indices,
        higher: _Ids,
        depth: _Ids,
        ends: _Ids,
        row_start: _Indices,
        column: _Indices,
        first_start: int,
    ) -> None: ...
    def load(
        self,
        arcs: _Indices,
        roads: _Indices,
        times: _Floats,
        origins: int,
        start: _Indices,
        end: _Indices,
        trips: _Floats,
        load: _Floats,
    ) -> NDArray[Any]: ...
    def load_apart(
        self,
        arcs: _Indices,
        roads: _Indices,
        times: _Floats,
        origins: int,
        start: _Indices,
        end: _Indices,
        trips: _Floats,
        order: _Indices,
        first: _Indices,
    ) -> tuple[_Floats, _Ids, _Indices]: ...
