"""Road traffic as kinematic waves: diagrams, networks, simulation and calibration."""

from typing import TYPE_CHECKING

from hjjunction._lazy import lazy_names
from hjjunction.traffic._cfl import CFLBound, cfl
from hjjunction.traffic._detector_result import DetectorResult
from hjjunction.traffic._diagrams import (
    BiParabolic,
    Diagram,
    Greenshields,
    PiecewiseLinear,
    Trapezoidal,
    Triangular,
)
from hjjunction.traffic._labels import label_problem
from hjjunction.traffic._names import EXIT
from hjjunction.traffic._network import Detector, Event, Network, Road
from hjjunction.traffic._record import Gridlock, Summary
from hjjunction.traffic._result import NodeResult, Result
from hjjunction.traffic._road_result import RoadResult
from hjjunction.traffic._rules import Exit, FixedDensity, FixedShares, Inflow, MaxFlow, Transmissive, Turns
from hjjunction.traffic._signals import Phase, Signal
from hjjunction.traffic._simulate import simulate
from hjjunction.traffic._simulation import Simulation

if TYPE_CHECKING:
    from hjjunction.traffic import exact
    from hjjunction.traffic._assignment import Assignment, assign
    from hjjunction.traffic._calibration import Calibration, calibrate
    from hjjunction.traffic._convergence import convergence
    from hjjunction.traffic._fit import fit_diagram
    from hjjunction.traffic._measurements import Measurements
    from hjjunction.traffic._replay import Replay, replay
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "convergence": "_convergence",
            "Assignment": "_assignment",
            "assign": "_assignment",
            "fit_diagram": "_fit",
            "Measurements": "_measurements",
            "exact": "exact",
            "Replay": "_replay",
            "replay": "_replay",
            "Calibration": "_calibration",
            "calibrate": "_calibration",
        },
    )

__all__ = [
    "EXIT",
    "Assignment",
    "BiParabolic",
    "CFLBound",
    "Calibration",
    "Detector",
    "DetectorResult",
    "Diagram",
    "Event",
    "Exit",
    "FixedDensity",
    "FixedShares",
    "Greenshields",
    "Gridlock",
    "Inflow",
    "MaxFlow",
    "Measurements",
    "Network",
    "NodeResult",
    "Phase",
    "PiecewiseLinear",
    "Replay",
    "Result",
    "Road",
    "RoadResult",
    "Signal",
    "Simulation",
    "Summary",
    "Transmissive",
    "Trapezoidal",
    "Triangular",
    "Turns",
    "assign",
    "calibrate",
    "cfl",
    "convergence",
    "exact",
    "fit_diagram",
    "label_problem",
    "replay",
    "simulate",
]
