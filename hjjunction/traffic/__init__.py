"""Road traffic as kinematic waves: diagrams, networks, simulation and calibration."""

from hjjunction.traffic._diagrams import (
    BiParabolic,
    Diagram,
    Greenshields,
    PiecewiseLinear,
    Trapezoidal,
    Triangular,
)
from hjjunction.traffic._names import EXIT
from hjjunction.traffic._network import Detector, Event, Network, Road
from hjjunction.traffic._rules import Exit, FixedDensity, FixedShares, Inflow, MaxFlow, Transmissive, Turns
from hjjunction.traffic._signals import Phase, Signal

__all__ = [
    "EXIT",
    "BiParabolic",
    "Detector",
    "Diagram",
    "Event",
    "Exit",
    "FixedDensity",
    "FixedShares",
    "Greenshields",
    "Inflow",
    "MaxFlow",
    "Network",
    "Phase",
    "PiecewiseLinear",
    "Road",
    "Signal",
    "Transmissive",
    "Trapezoidal",
    "Triangular",
    "Turns",
]
