"""Lights that are so close together that turning traffic can lock itself in between them.

On a short road each way, a turn across the oncoming traffic waits inside the junction at its end. If the queue behind
each reaches back into the other's junction, neither can ever go. Whole vehicles pass through such a queue, so a search
cannot tell which timings are safe, and keeps to the pattern of those given.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction._engine.tables import NONE
from hjjunction.traffic._optimisation.lights import Light
from hjjunction.traffic._vehicles.town import Town

_SHORT = 4  # vehicles to a lane; a longer one fills only in a jam, whose delay the search sees


def interlocks_of(town: Town, lights: Sequence[Light]) -> Any:
    """By light and light. The stages of one controller have been designed together, so it is no pair with itself."""
    table, legs, waits = town.lanes.table, town.legs, np.zeros((len(lights), len(lights)), bool)
    owners = {legs.node_number[node]: row for row, light in enumerate(lights) for node in light.nodes}
    roads = table["road"][table["blocker"] != NONE]
    roads = roads[(town.lanes.length * town.lanes.jam)[roads] < _SHORT]
    ends = set(zip(legs.tails[roads].tolist(), legs.heads[roads].tolist(), strict=True))
    for start, end in ends:
        if (end, start) in ends and start in owners and end in owners:
            waits[owners[start], owners[end]] = owners[start] != owners[end]
    return waits


def warn_of_interlocks(interlocks: Any, lights: Sequence[Light]) -> None:
    if pairs := np.argwhere(np.triu(interlocks | interlocks.T)).tolist():
        one, other = (lights[row].name for row in pairs[0])
        others = f", as are {how_many(len(pairs) - 1, 'other pair[s]')}" * (len(pairs) > 1)
        warn(
            f"The lights {one!r} and {other!r} are so close that turning traffic could lock itself in between them"
            f"{others}. The model cannot show that, so their splits, and their offsets from each other, keep to the "
            "pattern of the plan given. Check the plan in a microsimulation, with several seeds."
        )
