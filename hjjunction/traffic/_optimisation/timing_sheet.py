"""A plan's table, in the stages and seconds that its controllers display."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from hjjunction.traffic._model.names import Movement
from hjjunction.traffic._model.network import Network, descriptions_of, turning_at
from hjjunction.traffic._optimisation.lights import Light, clearances, has_yellow, lights_of, rights_of

_OF_SIGNALS = ["node", "phase", "cycle", "offset", "start", "green", "all_red", "movements"]
_OF_CONTROLLERS = ["controller", "stage", "node", "cycle", "offset", "start", "duration", "green", "yellow", "all_red"]


def timing_table(network: Network) -> pd.DataFrame:
    """Among controllers, a plain signal is listed as one, with a stage for each phase."""
    rows, words, lights = [], descriptions_of(network), lights_of(network)
    for light in lights:
        cycle = sum(light.durations) + sum(light.all_reds)
        start = offset = (
            (light.offset + network.controllers[light.name].begin) % cycle if light.program else light.offset
        )
        for index, (times, green) in enumerate(_stages(network, light)):
            movements = "; ".join(item if isinstance(item, str) else " > ".join(item) for item in green)
            described = (words.road(item) if isinstance(item, str) else words.turn(*item) for item in green)
            row = {"controller": light.name, "node": light.nodes[0], "phase": index, "stage": index, **times}
            row |= {"cycle": cycle, "offset": offset, "start": start % cycle, "movements": movements}
            rows.append(row | {"movements_description": "; ".join(filter(None, described))})
            start += times["duration"]
    columns = [*_OF_CONTROLLERS, "movements"] if network.controllers else _OF_SIGNALS.copy()
    columns += ["state"] * any(row["state"] for row in rows) + ["movements_description"] * bool(network.streets)
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _stages(network: Network, light: Light) -> Iterator[tuple[dict[str, Any], Sequence[Movement]]]:
    if light.program is None:
        signal = turning_at(network, light.name).turns.signal
        for phase in signal.phases if signal else ():
            times = {"green": phase.duration, "yellow": 0.0, "all_red": phase.all_red}
            yield times | {"duration": phase.duration + phase.all_red, "state": ""}, phase.green
        return
    stages = light.program.stages
    for stage, clears in zip(stages, clearances(list(map(rights_of, stages))), strict=True):
        kind = "yellow" if has_yellow(stage) else "all_red" if clears else "green"
        times = {"green": 0.0, "yellow": 0.0, "all_red": 0.0, kind: stage.duration, "duration": stage.duration}
        yield times | {"state": stage.state or ""}, [*stage.green, *stage.permitted]
