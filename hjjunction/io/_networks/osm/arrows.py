"""The arrows of ``turn:lanes``, and the ways out that they point to. Angles are in degrees to the left."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from hjjunction.io._networks.common.geometry import bearing
from hjjunction.io._networks.common.turn_lanes import POCKET_LENGTH, Approach, TurnLanes, open_ways, whole_lanes
from hjjunction.io._networks.osm import tags
from hjjunction.traffic._intersections.priority import Side
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.pockets import Pocket

_ANGLES = {"sharp_left": 135, "left": 90, "slight_left": 35, "through": 0}
_ANGLES |= {name.replace("left", "right"): -angle for name, angle in _ANGLES.items()}
_STRAIGHT, _BACK, _FITS = 45.0, 160.0, 70.0

Arrows = list[set[str]]  # by lane, from left to right


class TurnArrows:
    """Arrows ban nothing. A turn that none points to gets the nearest lane."""

    def __init__(self, roads: Sequence[str], tagged: Sequence[tags.Tags], one_way: Sequence[bool]) -> None:
        texts = zip(roads, tagged, map(tags.arrows_of, tagged, one_way), strict=True)
        self._given = {road: (text, own) for road, own, text in texts if text}

    def approaches(self, network: Network, side: Side) -> Iterator[Approach | None]:
        for road, (text, tagged) in self._given.items():
            angles = {way: _angle(network, road, way, side) for way in open_ways(network, road)}
            onward = {way: angle for way, angle in angles.items() if abs(angle) < _BACK}
            straight = min(
                (way for way in onward if abs(onward[way]) < _STRAIGHT), key=lambda way: abs(onward[way]), default=None
            )
            is_for_later = straight in self._given and self._given[straight][0] == text
            if len(onward) < 2 or is_for_later or math.isnan(sum(angles.values())):
                continue
            arrows = [set(re.findall("[a-z_]+", lane)) for lane in text.split("|")]
            if any(lane & _ANGLES.keys() for lane in arrows):
                widens = any(len(set(tags.values(tagged, f"lanes{end}"))) > 1 for end in ("", ":forward", ":backward"))
                yield _approach(network, road, _lanes_of(arrows, angles, onward, straight), angles, side, widens)


def _angle(network: Network, road: str, way: str, side: Side) -> float:
    """A U-turn is to the side of the oncoming traffic."""
    angle = (bearing(network, way, at_end=False) - bearing(network, road, at_end=True)) % 360 - 180
    return (180.0 if side == "right" else -180.0) if abs(angle) >= _BACK else angle


def _lanes_of(
    arrows: Arrows, angles: Mapping[str, float], onward: Mapping[str, float], straight: str | None
) -> dict[str, set[int]]:
    """By way out, its lanes from the left. One without an arrow goes straight on, or else where no arrow points."""
    named = {name for lane in arrows for name in lane & _ANGLES.keys()}
    if straight and any(not lane & {*_ANGLES, "reverse"} for lane in arrows):
        named.add("through")
    ways = _ways_of(named, onward, straight)
    unmarked = [ways["through"]] if "through" in ways else [way for way in onward if way not in ways.values()] or onward
    back, lanes = angles.keys() - onward.keys(), {way: set[int]() for way in angles}
    for lane, own in enumerate(arrows):
        pointed = [ways[name] for name in own & ways.keys()] + [*back] * ("reverse" in own)
        for way in pointed or unmarked:
            lanes[way].add(lane)
    for way in [way for way in angles if not lanes[way]]:
        to_its_left = [lane for other, own in lanes.items() if angles[other] > angles[way] for lane in own]
        lanes[way].add(max(to_its_left, default=0))
    return lanes


def _ways_of(named: set[str], onward: Mapping[str, float], straight: str | None) -> dict[str, str]:
    """In order, if there are as many ways as arrows. An arrow with no way on its side is for a later junction."""
    if len(named) == len(onward):
        in_order = dict(
            zip(sorted(named, key=_ANGLES.__getitem__), sorted(onward, key=onward.__getitem__), strict=True)
        )
        if all(abs(_ANGLES[name] - onward[way]) < _FITS for name, way in in_order.items()):
            return in_order
    found, ahead = {}, onward[straight] if straight else 0.0
    for name in named:
        fitting = [way for way, angle in onward.items() if (angle - ahead) * _ANGLES[name] > 0]
        misses = {way: abs(onward[way] - _ANGLES[name]) for way in fitting or ([straight] if straight else onward)}
        found[name] = min(misses, key=misses.__getitem__)
    return found


def _approach(
    network: Network, road: str, lanes: dict[str, set[int]], angles: Mapping[str, float], side: Side, widens: bool
) -> Approach | None:
    """If the road `widens` somewhere, the outer lanes that it lacks are pockets."""
    count, kept = network.roads[road].lanes, sorted({lane for own in lanes.values() for lane in own})
    ahead = min(angles, key=lambda way: abs(angles[way]))
    while (
        widens and len(kept) > count and (outer := [lane for lane in (kept[0], kept[-1]) if lane not in lanes[ahead]])
    ):
        kept.remove(outer[0])
    if len(kept) != count:
        return None
    approach, length = Approach(), min(POCKET_LENGTH, network.roads[road].length / 2)
    for way, own in lanes.items():
        from_left = {min(max(lane - kept[0], 0), len(kept) - 1) for lane in own}
        leaves = {len(kept) - 1 - lane for lane in from_left} if side == "right" else from_left
        width = whole_lanes(network, way)
        crosses = angles[way] * (1 if side == "right" else -1) >= _STRAIGHT
        enters = range(width) if way == ahead else range(width)[-len(own) :] if crosses else range(width)[: len(own)]
        alone = own.intersection(kept).difference(*(its for other, its in lanes.items() if other != way))
        added = len(own.difference(kept))
        approach[road, way] = TurnLanes(leaves, enters, Pocket(length, added + len(alone)) if added else None)
    return approach
