import numpy as np
from numpy.typing import NDArray

_Records = NDArray[np.void]
_Ids = NDArray[np.intc]
_Shares = NDArray[np.float32]
_Floats = NDArray[np.float64]

def lay_out(
    first_of_stream: NDArray[np.int64],
    move_of_branch: _Ids,
    shares: _Shares,
    legs: _Records,
    moves: _Records,
    branches: _Records,
) -> tuple[_Ids, _Ids]: ...
def carry_over(
    chains: _Records,
    old_legs: _Records,
    old_streams: _Ids,
    old_rows: _Floats,
    legs: _Records,
    streams: _Ids,
    rows: _Floats,
) -> None: ...
def census(
    states: _Records,
    chains: _Records,
    legs: _Records,
    rows: _Floats,
    queue_rows: NDArray[np.int64],
    bay_rows: NDArray[np.int64],
) -> _Floats: ...
def update_shares(
    first: _Ids, start: _Shares, share: _Shares, current: _Ids, places: _Ids, branches: _Records, t: float
) -> None: ...
