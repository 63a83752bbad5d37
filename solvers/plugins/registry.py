"""From a name or a function to a solver, and the table of those that can be named."""

import pkgutil
from collections.abc import Mapping
from copy import copy
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from maintroute.models.checks import located
from maintroute.models.fields import OneOf, declared
from maintroute.models.loader import COMMAND_PREFIX, Loader, literal_values, split_params
from maintroute.models.routing.constraints import CONSTRAINTS, OWN
from maintroute.solvers import routers
from maintroute.solvers.params import make_params
from maintroute.solvers.plugins.adapters import Plugin, Undeclared, as_solver
from maintroute.solvers.plugins.command import CommandSolver
from maintroute.solvers.protocol import Router, Solver
from maintroute.solvers.shared.peers import check_installed, is_installed

if TYPE_CHECKING:
    import pandas as pd

SolverLike = str | Solver[Any] | Router

ROUTERS = Loader(
    "solver",
    {m.name: f"{routers.__name__}.{m.name}:SOLVER" for m in pkgutil.iter_modules(routers.__path__)},
    as_solver,
    entry_point_group="maintroute.solvers",
)


def built_in_names() -> list[str]:
    """The names of the built-in solvers. None of them is imported."""
    return sorted(ROUTERS.built_in)


def runnable_names() -> list[str]:
    """The names of the built-in solvers whose libraries are installed."""
    return [name for name in built_in_names() if is_installed(ROUTERS.load(name))]


def is_built_in(name: str) -> bool:
    """Whether a name, with or without parameters, is that of a built-in solver."""
    return split_params(name)[0] in ROUTERS.built_in


def is_ours(solver: Solver[Any]) -> bool:
    """Whether its class is that of a built-in solver. A user's subclass of one is not."""
    return type(solver).__module__.startswith(f"{routers.__name__}.")


def prover_of(solver: Solver[Any]) -> str | None:
    """The name that its proofs carry, if they are believed: only a built-in exact solver's are."""
    return solver.prover if solver.exact and is_ours(solver) else None


def get_solver(solver: SolverLike, params: Mapping[str, Any] | None = None) -> Solver[Any]:
    """The solver that a name, a function or a `Solver` stands for, with ``params`` applied.

    A name is built in, an entry point in ``maintroute.solvers``, ``path/to/file.py:route``,
    ``package.module:route`` or ``exec:COMMAND``. It may end in ``[KEY=VALUE,...]``.
    """
    if not isinstance(solver, str):
        found, inline = as_solver(solver), dict[str, str]()
    else:
        name, inline = split_params(solver)
        found = _named(name)
    check_installed(found)
    return _with_params(found, inline | dict(params or {}))


def _named(name: str) -> Solver[Any]:
    if name.startswith(COMMAND_PREFIX):
        with located(f"solver {name}"):
            return CommandSolver(name.removeprefix(COMMAND_PREFIX))
    solver = ROUTERS.load(name)
    return solver if name in ROUTERS.built_in else Plugin(name, solver)


def _with_params(solver: Solver[Any], params: Mapping[str, Any]) -> Solver[Any]:
    if not params:
        return solver
    if isinstance(solver, Plugin):
        return Plugin(solver.name, _with_params(solver.inner, params))
    changed = copy(solver)
    if isinstance(changed, Undeclared):
        changed.values = {**changed.values, **literal_values(params)}
        return changed
    with located(f"solver {solver.name}"):
        changed.params = make_params(solver.params_type, asdict(solver.params) | dict(params))
    return changed


def list_solvers() -> "pd.DataFrame":
    """A table of the built-in solvers, and of those that installed packages add.

    Returns
    -------
    DataFrame
        A row for each solver: ``name``, ``summary``, ``exact``, ``parameters`` and ``takes``.
        Each parameter is a dict with ``name``, ``default``, ``meaning`` and ``choices``, and
        ``takes`` lists the solver's ``constraints``. Another package's solver is not imported, so
        both lists are empty, and its summary says where it is.
    """
    import pandas as pd

    # An installed plug-in is not imported just to be listed: it may be slow, or broken.
    installed: list[Any] = [
        (name, where, False, [], []) for name, where in ROUTERS.installed().items()
    ]
    rows = [*map(_described, built_in_names()), *installed]
    return pd.DataFrame(rows, columns=["name", "summary", "exact", "parameters", "takes"])


def _described(name: str) -> tuple[str, str, bool, list[dict[str, Any]], list[str]]:
    solver = ROUTERS.load(name)
    marked = declared(type(solver.params))
    parameters = [
        {
            "name": item.name,
            "default": getattr(solver.params, item.name),
            "meaning": item.metadata.get("meaning", ""),
            "choices": list((marked[item.name].mark(OneOf) or OneOf(())).choices),
        }
        for item in fields(solver.params)
    ]
    kinds = dict.fromkeys([*(rule.kind for rule in CONSTRAINTS), OWN])
    takes = [kind for kind in kinds if kind in solver.constraints]
    return name, solver.summary, solver.exact, parameters, takes
