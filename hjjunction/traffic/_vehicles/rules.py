"""The constants of the engine of whole vehicles, in seconds. docs/vehicles.rst says where they come from."""

from typing import NamedTuple

from hjjunction._engine.tables import Records, records
from hjjunction._kernels.vehicles.records import RULES
from hjjunction.traffic._model.timetables import Fleet
from hjjunction.traffic._model.trips import Rerouting

NEVER = 1e30  # as the kernel has it
TAPER = 4  # vehicles of each connected lane that fit between a node and a narrowing
SLACK = 5.0  # by which the clock of pooled lanes may lag
HALTING = 5.0  # what a stop sign costs, as in the Highway Capacity Manual
U_TURN, MINOR_TURN = 3600.0, 1.5  # what a search adds
LONGEST_RED = 120.0  # of a meter; a search takes a longer one for a closure
IN_THE_JUNCTION = 0.5  # the part of a way that is kept clear on which a queue ends up all the same
# For the drivers of a fleet.
HEADWAY_SPREAD = 0.1
QUICKER_WAVES = 0.88  # their diagram's capacity allows for slow drivers, whom the engine has one by one
CHANGING_LANES = 1.02  # what their headways are multiplied by, on a road of several lanes
RESTART = 1.2  # what a wait for a gap adds, over the time for starting
DETECTOR_LEAD = 2.0  # before the stop line


class Scale(NamedTuple):
    """`second` is in the network's unit of time."""

    second: float
    platoon: float

    @property
    def tolerance(self) -> float:
        """For small vehicles it shrinks in time but grows in headways, so that the fluid is the limit."""
        return float(self.second * max(self.platoon, self.platoon**0.5))


def rules_of(scale: Scale, fleet: Fleet | None, rerouting: Rerouting | None, searches: bool, overflow: bool) -> Records:
    """A fleet's drivers lose patience, see only so far, and always squeeze out of a locked ring."""
    tolerances = {"stop": 2.0, "breakdown": SLACK, "tag_ahead": 60.0}
    tolerances |= {"minor_lag": 30.0 if fleet else 1e6, "squeeze": 5.0 * (overflow or fleet is not None)}
    times = {"second": 1.0, "clearing": 1.5 * scale.platoon}
    times |= {"change": 3.0, "change_time": 4.0 * scale.second, "later_change": 8.0, "looking_ahead": 18.0}
    times |= {"full_lane": 100.0, "sampling": 10.0 * searches, "smoothing": 90.0, "closed_cost": 1e5}
    return records(
        RULES,
        1,
        **{name: own * scale.tolerance for name, own in tolerances.items()},
        **{name: own * scale.second for name, own in times.items()},
        work_weight=0.4,
        from_rest=1.35,
        dawdling=fleet.usual.dawdling if fleet else 0.0,
        patience=180.0 if fleet else NEVER,
        horizon=3.8 * scale.platoon if fleet else NEVER,
        interval=rerouting.interval if rerouting else 0.0,
        weight=rerouting.weight if rerouting else 0.0,
    )
