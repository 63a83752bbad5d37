"""PyVRP's iterated local search."""

from maintroute.solvers.routers.pyvrp.solver import PyVrp

SOLVER = PyVrp
