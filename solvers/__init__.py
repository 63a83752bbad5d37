"""Routers behind one protocol."""

from maintroute.solvers.catalogue import list_solvers
from maintroute.solvers.params import Params, param
from maintroute.solvers.protocol import Answer, Search, Solver
from maintroute.solvers.run import solve

__all__ = ["Answer", "Params", "Search", "Solver", "list_solvers", "param", "solve"]
