"""Road traffic as kinematic waves: diagrams, networks, simulation and calibration."""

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

__all__ = [
    "EXIT",
    "BiParabolic",
    "CFLBound",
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
    "Network",
    "NodeResult",
    "Phase",
    "PiecewiseLinear",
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
    "cfl",
    "label_problem",
    "simulate",
]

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
