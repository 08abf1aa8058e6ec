"""How a road's turns share its lanes, and the road and pockets that stand for that."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

_LEAST_SHARE = 0.5  # of a lane, so that a rare turn's single vehicles can pass
_SLIGHT = 0.1  # a loss of capacity that needs no pocket or end capacity


class Use(NamedTuple):
    """What one turn asks of the lanes. Each of its vehicles takes as long as `weight` that drive straight on.

    Waiting for gaps, or for a shorter green than the others', multiplies the time for which it holds its lane by
    `hindrance`.
    """

    lanes: frozenset[int]
    flow: float
    weight: float = 1.0
    hindrance: float = 1.0


class Layout(NamedTuple):
    """`efficiency` multiplies the capacity of a lane. `pockets` has the lanes of each, by the road that it leads to.

    `stop_line` is the most that leaves, in lanes, if that is less than what the road carries.
    """

    lanes: float
    efficiency: float
    pockets: dict[str, float]
    stop_line: float | None = None


def lay_out(lanes: int, uses: Mapping[str, Use], entering: float, whole: bool = False) -> Layout:
    """`entering` is the flow of the platoons that come into the road, in lanes that go straight on.

    The widest group of shared lanes is the road, and any other turn has a pocket. If that would narrow the way in, or
    let one waiting turn block several lanes, or if it must stay `whole`, the road keeps all its lanes and is limited at
    its end.
    """
    groups = _groups(uses)
    main = max(groups, key=lambda group: (len(group) > 1, _width(group), -min(use.weight for use in group.values())))
    shares = shares_of(uses)
    width, passing = _width(main), sum(use.flow for use in main.values()) / busiest_lane(main.values())
    if width > 1 and any(use.hindrance > 1 + _SLIGHT for use in main.values()):
        return Layout(lanes, 1.0, shares)
    if whole or passing < (1 - _SLIGHT) * min(entering, lanes):
        all_share = len(groups) == 1 and (len(main) > 1 or lanes == 1)
        return Layout(lanes, 1.0, {}, passing) if all_share else Layout(lanes, 1.0, shares)
    efficiency = passing / width
    return Layout(width, efficiency, {way: share / efficiency for way, share in shares.items() if way not in main})


def shares_of(uses: Mapping[str, Use]) -> dict[str, float]:
    """The lanes of a pocket for every turn."""
    return {way: share for group in _groups(uses) for way, share in _shares(group).items()}


def busiest_lane(uses: Collection[Use]) -> float:
    """Its load when drivers even the lanes out: the greatest, over runs of lanes, of what has no other way."""
    lanes = sorted({lane for use in uses for lane in use.lanes})
    loads = [
        (lanes.index(min(use.lanes)), lanes.index(max(use.lanes)), use.flow * use.weight * use.hindrance)
        for use in uses
    ]
    return max(
        sum(load for right, left, load in loads if first <= right and left <= last) / (last - first + 1)
        for first in {right for right, _, _ in loads}
        for last in {left for _, left, _ in loads}
        if first <= last
    )


def _groups(uses: Mapping[str, Use]) -> list[dict[str, Use]]:
    """Turns that share a lane are in one group."""
    groups: list[dict[str, Use]] = []
    for way, use in uses.items():
        joined = [group for group in groups if any(use.lanes & other.lanes for other in group.values())]
        groups = [group for group in groups if group not in joined]
        groups.append({name: other for group in joined for name, other in group.items()} | {way: use})
    return groups


def _width(group: Mapping[str, Use]) -> int:
    return len({lane for use in group.values() for lane in use.lanes})


def _shares(group: Mapping[str, Use]) -> dict[str, float]:
    """What each turn can pass when the group is saturated, in lanes that go straight on."""
    busiest, shares = busiest_lane(group.values()), {}
    for way, use in group.items():
        alone = use.lanes.difference(*(other.lanes for name, other in group.items() if name != way))
        shares[way] = max(use.flow * use.hindrance / busiest, max(len(alone), _LEAST_SHARE) / use.weight)
    return shares
