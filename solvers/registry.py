"""From a name or a function to a solver."""

import pkgutil
from collections.abc import Mapping
from copy import copy
from dataclasses import asdict
from importlib import import_module
from typing import Any

from maintroute.models.batch import Batch
from maintroute.models.checks import InputError, located, shown, unknown
from maintroute.models.routes import RoutesLike
from maintroute.solvers import routers
from maintroute.solvers.params import Params, make_params
from maintroute.solvers.protocol import Answer, Router, Search, Solver

SolverLike = str | Solver[Any] | Router


class FunctionSolver(Solver[Params]):
    """A plain ``route(batch, search)``. Its parameters come unchecked, in ``search.params``."""

    def __init__(self, function: Router, name: str | None = None) -> None:
        self.name = name or str(getattr(function, "__name__", type(function).__name__))
        self.function = function
        super().__init__()

    def route(self, batch: Batch, search: Search) -> Answer | RoutesLike | None:
        return self.function(batch, search)


def built_in_names() -> list[str]:
    """The names of the built-in solvers. None of them is imported."""
    return sorted(module.name for module in pkgutil.iter_modules(routers.__path__))


def get_solver(solver: SolverLike, params: Mapping[str, Any] | None = None) -> Solver[Any]:
    """The solver that a name, a function or a `Solver` stands for, with ``params`` applied."""
    if isinstance(solver, str):
        if solver not in built_in_names():
            raise unknown("solver", solver, built_in_names())
        found: Solver[Any] = import_module(f"{routers.__name__}.{solver}").SOLVER()
    elif isinstance(solver, Solver):
        found = solver
    elif callable(solver):
        found = FunctionSolver(solver)
    else:
        raise InputError(f"a solver is a name, a function or a Solver, not {shown(solver)}")
    if params and not isinstance(found, FunctionSolver):
        found = copy(found)
        with located(f"solver {found.name}"):
            found.params = make_params(found.params_type, asdict(found.params) | dict(params))
    return found
