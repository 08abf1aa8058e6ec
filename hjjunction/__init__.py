"""Hamilton-Jacobi equations on junctions and graphs. Road traffic is in `hjjunction.traffic`."""

from typing import TYPE_CHECKING

from hjjunction._conditions import CopiedGradient, FixedGradient, FixedValue, FluxLimiter
from hjjunction._corners import Corners
from hjjunction._errors import InputError, ModelWarning, StabilityError
from hjjunction._estimates import Estimates
from hjjunction._hamiltonians import Eikonal, Hamiltonian, PiecewiseLinear, Power, Quadratic
from hjjunction._lazy import lazy_names
from hjjunction._problems import Branch, Edge, Graph, Junction
from hjjunction._running import show_config
from hjjunction._solution import EdgeSolution, Solution
from hjjunction._solve import solve
from hjjunction._stability import Bounds, CFLBound, cfl, continuous_bounds
from hjjunction._version import __version__

if TYPE_CHECKING:
    from hjjunction import exact
    from hjjunction._convergence import Convergence, convergence
else:
    _MODULES = {name: name for name in ("ensemble", "examples", "exact", "io", "plot", "traffic")}
    __getattr__, __dir__ = lazy_names(
        __name__, {"Convergence": "_convergence", "convergence": "_convergence", **_MODULES}
    )

__all__ = [
    "Bounds",
    "Branch",
    "CFLBound",
    "Convergence",
    "CopiedGradient",
    "Corners",
    "Edge",
    "EdgeSolution",
    "Eikonal",
    "Estimates",
    "FixedGradient",
    "FixedValue",
    "FluxLimiter",
    "Graph",
    "Hamiltonian",
    "InputError",
    "Junction",
    "ModelWarning",
    "PiecewiseLinear",
    "Power",
    "Quadratic",
    "Solution",
    "StabilityError",
    "__version__",
    "cfl",
    "continuous_bounds",
    "convergence",
    "exact",
    "show_config",
    "solve",
]
