"""Where turning traffic can lock itself in, between a light and a junction close to it.

On a short road each way, a turn across the oncoming traffic waits inside the junction at its end. If the queue behind
each reaches back into the other's junction, neither can ever go. Whole vehicles pass through such a queue, but those of
a microsimulation do not.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from hjjunction._base.errors import warn
from hjjunction._base.plurals import how_many
from hjjunction._engine.tables import NONE
from hjjunction.traffic._optimisation.lights import Light
from hjjunction.traffic._vehicles.town import Town

_SHORT = 4  # vehicles to a lane; a longer one fills only in a jam, whose delay the search sees
_ROOM_LEFT = 1.2  # vehicles: the tail of the one that waits, and the next to come, which no longer fits


class Interlocks(NamedTuple):
    """Pairs of lanes that face each other. Each has four places: the two lanes, and their waiting rooms."""

    roads: list[tuple[str, str]]
    places: Any  # by pair
    full: Any  # by pair and place, in vehicles
    lights: Any  # by pair and light: whether it is at either end

    def count(self, seen: Any) -> Any:
        """By pair, the looks at which all its places were full. `seen` has the vehicles, by look and place."""
        return (seen.reshape(len(seen), *self.places.shape) >= self.full).all(axis=2).sum(axis=0)

    def warn_of(self, risks: Any) -> None:
        """Those that have a risk, the greatest first."""
        order = np.argsort(-risks, kind="stable")[: np.count_nonzero(risks)].tolist()
        if pairs := list(dict.fromkeys(self.roads[pair] for pair in order)):
            others = f", and on {how_many(len(pairs) - 1, 'other pair[s]')}" * (len(pairs) > 1)
            warn(
                f"Turning traffic can lock itself in on the short roads {pairs[0][0]!r} and {pairs[0][1]!r}{others}. "
                "The search tried to keep them from filling together, but our vehicles do not lock there. Check the "
                "plan in a microsimulation, with several seeds."
            )


def interlocks_of(town: Town, lights: Sequence[Light]) -> Interlocks:
    table, legs, between = town.lanes.table, town.legs, defaultdict[tuple[int, int], list[Any]](list)
    holds = town.lanes.length * town.lanes.jam / town.platoon
    for lane in np.flatnonzero((table["blocker"] != NONE) & (holds[table["road"]] < _SHORT)).tolist():
        road = table["road"][lane]
        places = [(lane, max(ceil(holds[road] - _ROOM_LEFT), 1)), (table["blocker"][lane], 1)]
        between[legs.tails[road], legs.heads[road]].append((legs.names[road], places))
    roads, rows, owners = list[tuple[str, str]](), list[Any](), list[Any]()
    for (start, end), lanes in between.items():
        at_ends = [legs.nodes[start] in light.nodes or legs.nodes[end] in light.nodes for light in lights]
        for road, places in lanes if start < end and any(at_ends) else ():
            for back, others in between.get((end, start), ()):
                roads.append((road, back))
                rows.append(places + others)
                owners.append(at_ends)
    places, full = np.array(rows, np.intp).reshape(-1, 4, 2).transpose(2, 0, 1)
    return Interlocks(roads, places, full, np.array(owners, bool).reshape(-1, len(lights)))
