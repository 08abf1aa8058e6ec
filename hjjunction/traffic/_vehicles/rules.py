"""The constants of the engine of whole vehicles. Times are in seconds. None belongs to a town."""

import math

from hjjunction._engine.tables import Records, records
from hjjunction._kernels.vehicles.records import RULES
from hjjunction.traffic._model.network import Network

NEVER = 1e30  # as the kernel has it
SLACK = 5.0  # by which the clock of pooled lanes may lag
HEADWAY_SPREAD = 0.15  # between the drivers of a fleet
HALTING = 5.0  # what a stop sign costs, as in the Highway Capacity Manual
U_TURN, MINOR_TURN = 3600.0, 1.5  # what a search adds
TUNE = [1.0, 10, 15, 8, 0.5, 0.5, 1, 30, 60, 100, 1, 1, 0, 1.3, 0, 0.3, 1 / 150, 0.3, 0.5, 100, 0, 30, 0.2, 0] + [0] * 8
P = {
    "wave": 0.88,
    "clear": 0.5,
    "hindrance": 2.0,
    "share": 1.0,
    "clearing": 1.5,
    "minor_lag": 30.0,
    "margin": 1.0,
    "restart": 0.7,
    "lead": 2.0,
    "sampling": 10.0,
    "smoothing": 90.0,
}


def scale_of(platoon: float) -> float:
    """Of a tolerance. For small vehicles it shrinks in time, but grows in headways, so that the fluid is the limit."""
    return max(platoon, math.sqrt(platoon))


def rules_of(
    network: Network, is_even: bool, platoon: float, searches: bool, is_informed: bool, overflow: bool
) -> Records:
    scale, fleet = scale_of(platoon), network._travel.fleet
    rerouting = network.rerouting if is_informed else None
    return records(
        RULES,
        1,
        second=1.0,
        dawdling=fleet.usual.dawdling if fleet else 0.0,
        clearing=P["clearing"] * platoon,
        stop=2.0 * scale,
        breakdown=SLACK * scale,
        tag_ahead=60.0 * scale,
        tag_behind=10.0 * scale,
        minor_lag=P["minor_lag"] * scale if fleet else 1e6,
        sampling=P["sampling"] * searches,
        smoothing=P["smoothing"],
        interval=rerouting.interval if rerouting else 0.0,
        weight=rerouting.weight if rerouting else 0.0,
        closed_cost=1e5,
        squeeze=5.0 * scale * (overflow or fleet is not None),
        is_even=is_even,
        is_logged=True,
        tune=TUNE,
    )
