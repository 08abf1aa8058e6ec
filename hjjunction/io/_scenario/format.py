"""The format of scenario files: what reading and writing both need. Keys are the constructors' parameters."""

from typing import Any

from hjjunction import traffic as tr

FORMAT = 3  # each format only adds keys to the one before

DIAGRAMS: dict[str, Any] = {
    "triangular": tr.Triangular,
    "trapezoidal": tr.Trapezoidal,
    "greenshields": tr.Greenshields,
    "biparabolic": tr.BiParabolic,
    "piecewise_linear": tr.PiecewiseLinear,
}
RULES: dict[str, Any] = {
    "turns": tr.Turns,
    "inflow": tr.Inflow,
    "exit": tr.Exit,
    "fixed_shares": tr.FixedShares,
    "max_flow": tr.MaxFlow,
    "fixed_density": tr.FixedDensity,
    "transmissive": tr.Transmissive,
}
# The fields of each class that hold a schedule, and under how many levels of road names.
SCHEDULES: dict[Any, dict[str, int]] = {
    tr.Turns: {"fractions": 2, "exit_capacity": 0},
    tr.Inflow: {"demand": 0, "fractions": 1},
    tr.Exit: {"capacity": 0},
    tr.FixedDensity: {"density": 0},
}
BY_DRIVER = "driver"  # a controller's start_up of None
RUN_SETTINGS = ("t_end", "dx", "dt", "scheme", "order", "save_at", "seed", "arrivals", "platoon")
