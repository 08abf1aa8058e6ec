"""Road traffic as kinematic waves: diagrams, networks, simulation and calibration."""

from typing import TYPE_CHECKING

from hjjunction._base.lazy import lazy_names
from hjjunction.traffic._lowering.cfl import CFLBound, cfl
from hjjunction.traffic._model.classes import VehicleClass
from hjjunction.traffic._model.controllers import Program, SignalController, Stage
from hjjunction.traffic._model.diagrams import (
    BiParabolic,
    Diagram,
    Greenshields,
    PiecewiseLinear,
    Trapezoidal,
    Triangular,
)
from hjjunction.traffic._model.give_way import GiveWay
from hjjunction.traffic._model.lanes import Connection
from hjjunction.traffic._model.names import EXIT
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.pockets import Pocket
from hjjunction.traffic._model.roads import Detector, Event, Road
from hjjunction.traffic._model.rules import Exit, FixedDensity, Inflow, Transmissive, Turns
from hjjunction.traffic._model.shares import FixedShares, MaxFlow
from hjjunction.traffic._model.signals import Phase, Signal
from hjjunction.traffic._model.trips import Rerouting, TripDemand
from hjjunction.traffic._results.detector import DetectorResult
from hjjunction.traffic._results.record import Gridlock, Summary
from hjjunction.traffic._results.result import NodeResult, Result
from hjjunction.traffic._results.road import RoadResult
from hjjunction.traffic._run.labels import label_problem
from hjjunction.traffic._run.simulate import simulate
from hjjunction.traffic._run.simulation import Simulation

if TYPE_CHECKING:
    from hjjunction.traffic import exact
    from hjjunction.traffic._calibration.calibrate import Calibration, calibrate
    from hjjunction.traffic._calibration.fit import fit_diagram
    from hjjunction.traffic._calibration.replay import Replay, replay
    from hjjunction.traffic._calibration.reproduce import Reproduction, reproduce
    from hjjunction.traffic._calibration.trips.fit import fit_trips
    from hjjunction.traffic._calibration.trips.outcome import TripFit
    from hjjunction.traffic._intersections.crossing import crossing
    from hjjunction.traffic._intersections.roundabout import roundabout
    from hjjunction.traffic._observed.estimate import estimate
    from hjjunction.traffic._observed.measurements import Measurements
    from hjjunction.traffic._optimisation.gradient import Gradient, gradient
    from hjjunction.traffic._optimisation.inflows import InflowFit, fit_inflows
    from hjjunction.traffic._optimisation.meters import optimise_meters
    from hjjunction.traffic._optimisation.plan import Plan
    from hjjunction.traffic._optimisation.signals import optimise_signals
    from hjjunction.traffic._routing.assignment import Assignment, assign
    from hjjunction.traffic._run.convergence import convergence
    from hjjunction.traffic._run.equilibrate import Equilibrium, equilibrate
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "_calibration.calibrate": ["Calibration", "calibrate"],
            "_calibration.fit": ["fit_diagram"],
            "_calibration.replay": ["Replay", "replay"],
            "_calibration.reproduce": ["Reproduction", "reproduce"],
            "_calibration.trips.fit": ["fit_trips"],
            "_calibration.trips.outcome": ["TripFit"],
            "_intersections.crossing": ["crossing"],
            "_intersections.roundabout": ["roundabout"],
            "_observed.estimate": ["estimate"],
            "_observed.measurements": ["Measurements"],
            "_optimisation.gradient": ["Gradient", "gradient"],
            "_optimisation.inflows": ["InflowFit", "fit_inflows"],
            "_optimisation.meters": ["optimise_meters"],
            "_optimisation.plan": ["Plan"],
            "_optimisation.signals": ["optimise_signals"],
            "_routing.assignment": ["Assignment", "assign"],
            "_run.convergence": ["convergence"],
            "_run.equilibrate": ["Equilibrium", "equilibrate"],
            "exact": ["exact"],
        },
    )

__all__ = [
    "EXIT",
    "Assignment",
    "BiParabolic",
    "CFLBound",
    "Calibration",
    "Connection",
    "Detector",
    "DetectorResult",
    "Diagram",
    "Equilibrium",
    "Event",
    "Exit",
    "FixedDensity",
    "FixedShares",
    "GiveWay",
    "Gradient",
    "Greenshields",
    "Gridlock",
    "Inflow",
    "InflowFit",
    "MaxFlow",
    "Measurements",
    "Network",
    "NodeResult",
    "Phase",
    "PiecewiseLinear",
    "Plan",
    "Pocket",
    "Program",
    "Replay",
    "Reproduction",
    "Rerouting",
    "Result",
    "Road",
    "RoadResult",
    "Signal",
    "SignalController",
    "Simulation",
    "Stage",
    "Summary",
    "Transmissive",
    "Trapezoidal",
    "Triangular",
    "TripDemand",
    "TripFit",
    "Turns",
    "VehicleClass",
    "assign",
    "calibrate",
    "cfl",
    "convergence",
    "crossing",
    "equilibrate",
    "estimate",
    "exact",
    "fit_diagram",
    "fit_inflows",
    "fit_trips",
    "gradient",
    "label_problem",
    "optimise_meters",
    "optimise_signals",
    "replay",
    "reproduce",
    "roundabout",
    "simulate",
]
