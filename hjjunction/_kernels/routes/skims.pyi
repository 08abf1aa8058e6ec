from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ids = NDArray[np.intc]

class Skimmer:
    def __init__(
        self, graph: Any, clock: Any, tariff: Any, lengths: _Floats, exits: _Ids, first_exit: _Ids, horizon: float
    ) -> None: ...
    def skim(self, origins: _Ids, depart: float, found: _Floats) -> NDArray[np.uint8]: ...
