"""The routing library of Google OR-Tools."""

from maintroute.solvers.routers.ortools.solver import OrTools

SOLVER = OrTools
