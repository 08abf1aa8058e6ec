"""A plan's table, in the stages and seconds that its controllers display."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hjjunction.traffic._model.names import Movement
from hjjunction.traffic._model.network import Network, descriptions_of, turning_at
from hjjunction.traffic._optimisation.lights import Light, clearances, has_yellow, lights_of, rights_of

_COLUMNS = ["node", "phase", "cycle", "offset", "start", "green", "all_red", "movements"]
_OF_CONTROLLERS = ["controller", "stage", "yellow"]


def timing_table(network: Network) -> pd.DataFrame:
    """Each node of a controller has all of its green stages, with its own movements."""
    rows, words = [], descriptions_of(network)
    for light in lights_of(network):
        cycle, phases = sum(light.durations) + sum(light.all_reds), _phases(network, light)
        offset = (light.offset + network.controllers[light.name].begin) % cycle if light.program else light.offset
        for node in light.nodes:
            for index, (times, green) in enumerate(phases):
                own = [item for item in green if isinstance(item, str) or item[0] in network.incoming(node)]
                movements = "; ".join(item if isinstance(item, str) else " > ".join(item) for item in own)
                described = (words.road(item) if isinstance(item, str) else words.turn(*item) for item in own)
                row = {
                    "node": node,
                    "phase": index,
                    "controller": light.name,
                    "cycle": cycle,
                    "offset": offset,
                    **times,
                }
                row |= {"start": (offset + times["start"]) % cycle, "movements": movements}
                rows.append(row | {"movements_description": "; ".join(filter(None, described))})
    columns = _COLUMNS + _OF_CONTROLLERS * bool(network.controllers)
    columns += ["state"] * any(row["state"] for row in rows) + ["movements_description"] * bool(network.streets)
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _phases(network: Network, light: Light) -> list[tuple[dict[str, Any], Sequence[Movement]]]:
    """Each green, with the yellow and the all-red up to the next. `start` counts from the offset."""
    phases: list[tuple[dict[str, Any], Sequence[Movement]]] = []
    if light.program is None:
        signal, start = turning_at(network, light.name).turns.signal, 0.0
        for index, phase in enumerate(signal.phases if signal else ()):
            times = {"start": start, "green": phase.duration, "yellow": 0.0, "all_red": phase.all_red}
            phases.append((times | {"stage": index, "state": ""}, phase.green))
            start += phase.duration + phase.all_red
        return phases
    stages = light.program.stages
    clears = clearances(list(map(rights_of, stages)))
    kinds = ["yellow" if has_yellow(own) else "all_red" if clears[at] else "green" for at, own in enumerate(stages)]
    first = kinds.index("green") if "green" in kinds else 0
    for at in (*range(first, len(stages)), *range(first)):
        if kinds[at] == "green" or not phases:
            times = {"start": sum(light.durations[:at]), "green": 0.0, "yellow": 0.0, "all_red": 0.0}
            green = [*stages[at].green, *stages[at].permitted]
            phases.append((times | {"stage": at, "state": stages[at].state or ""}, green))
        phases[-1][0][kinds[at]] += stages[at].duration
    return phases
