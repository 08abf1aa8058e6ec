"""Hamilton-Jacobi equations on junctions and graphs. Road traffic is in `hjjunction.traffic`."""

from hjjunction._conditions import CopiedGradient, FixedGradient, FixedValue, FluxLimiter
from hjjunction._errors import InputError, ModelWarning, StabilityError
from hjjunction._hamiltonians import Eikonal, Hamiltonian, PiecewiseLinear, Power, Quadratic
from hjjunction._problems import Branch, Edge, Graph, Junction
from hjjunction._version import __version__

__all__ = [
    "Branch",
    "CopiedGradient",
    "Edge",
    "Eikonal",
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
    "StabilityError",
    "__version__",
]
