"""Where no trip could have gone in a run, whatever its class."""

from typing import NamedTuple

from hjjunction.traffic._model.names import Turn
from hjjunction.traffic._model.network import Network, unconnected_turns
from hjjunction.traffic._model.rules import Exit, FixedDensity, Transmissive


class Bans(NamedTuple):
    """No route passes the `centroids`, by `ban_through`, nor the `boundaries`, by their rules."""

    turns: list[Turn]
    centroids: list[str]
    boundaries: list[str]

    @classmethod
    def of(cls, network: Network) -> "Bans":
        return cls(
            list(dict.fromkeys([*network._travel.banned, *unconnected_turns(network)])),
            list(network._travel.no_through),
            [node for node, rule in network.rules.items() if isinstance(rule, (Exit, FixedDensity, Transmissive))],
        )
