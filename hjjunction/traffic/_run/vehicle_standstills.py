"""Whole vehicles that stand for good at the end of a run."""

import numpy as np

from hjjunction._engine.tables import NONE
from hjjunction._kernels.vehicles.records import Status
from hjjunction.traffic._results.record import Gridlock
from hjjunction.traffic._run.vehicles import VehicleRun
from hjjunction.traffic._vehicles.lights import GREEN
from hjjunction.traffic._vehicles.rules import NEVER
from hjjunction.traffic._vehicles.town import OF_PROGRAM

_LASTING = 300.0  # s, for which a sign or a signal that follows its traffic must have let nobody go


def gridlock_of(run: VehicleRun) -> Gridlock | None:
    lanes, t_end = run.arrays["lanes"], run.town.t_end
    since = np.maximum(lanes["left_at"], run.arrays["slots"]["due"][lanes["head"]])
    rerouting = run.town.network.rerouting if run.town.demand.is_informed.any() else None
    rings = [] if run.arrays["rules"]["squeeze"][0] else run.rings(t_end, 2 * rerouting.interval if rerouting else 0.0)
    is_lasting, red = since < t_end - _LASTING, np.flatnonzero(lanes["status"] == int(Status.AT_RED))
    turns = run.arrays["vehicles"]["turn"][run.arrays["slots"]["vehicle"][lanes["head"][red]]]
    in_doubt = is_lasting[red] | (run.arrays["turns"]["opens_at"][turns] < -NEVER / 2)
    heads = np.flatnonzero((lanes["status"] == int(Status.FOR_GAP)) & is_lasting).tolist()
    heads += [
        lane
        for lane, turn in zip(red[in_doubt], turns[in_doubt], strict=True)
        if _has_no_green(run, turn, t_end - since[lane])
    ]
    if not (rings or heads):
        return None
    standing = np.array([*heads, *(lane for ring in rings for lane in ring)])
    roads = lanes["road"][standing[since[standing].argsort(kind="stable")]].tolist()
    first = min([*since[heads], *(since[ring].max() for ring in rings)])
    return Gridlock(float(first), tuple(dict.fromkeys(run.town.legs.names[road] for road in roads)))


def _has_no_green(run: VehicleRun, turn: int, waited: float) -> bool:
    """In any program that runs or is still to come; or none that it ever gets."""
    arrays = run.arrays
    owner = arrays["turns"]["signal"][turn]
    if owner == NONE or (number := arrays["signals"]["program"][owner]) == NONE:
        return False
    program = arrays["programs"][number]
    stages = arrays["stages"][program["first_stage"] :][: program["stages"]]
    place = np.flatnonzero(arrays["switched"][program["first_switched"] :][: program["switched"]] == turn)
    if not place.size or (arrays["lights"][stages["first_light"] + place[0]] & GREEN).any():
        longest = (stages["greatest"] + stages["all_red"]).sum()
        return bool(program["by_pressure"] and waited > max(2 * _LASTING, 5 * longest))
    later = arrays["changes"][run.count("changed") :]
    return not ((later["kind"] == OF_PROGRAM) & (later["index"] == owner)).any()
