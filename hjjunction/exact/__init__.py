"""Exact solutions on a junction, without a grid. Those of road networks are in `hjjunction.traffic.exact`."""

from hjjunction.exact._riemann import Riemann, Wave, riemann
from hjjunction.exact._solution import BranchSolution, Solution, solve

__all__ = ["BranchSolution", "Riemann", "Solution", "Wave", "riemann", "solve"]
