"""The Pyomo model in a researcher's hands: build it, change it, write it out, solve it."""

import hashlib
import os
import shutil
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from maintroute.models.checks import InputError, number, unknown
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Trait, rules_without
from maintroute.solvers.protocol import Answer
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.fleet import no_rules, vehicle_types

FORMULATIONS = ("cuts", "compact")
_MOST_ARCS = 500_000  # about 2 GB for the compact formulation

_ROOT_SECONDS = 10.0
_COMMENTS = {".lp": "\\", ".mps": "*"}


def arc_count(batch: Batch) -> int:
    """The most arc variables that a model of the batch can have."""
    return len(vehicle_types(batch)) * len(batch.sites) * (len(batch.sites) + 1)


def build_model(batch: Batch, formulation: str = "compact") -> Any:
    """The Pyomo model of a batch, with no reduction that a change to it could make wrong.

    Parameters
    ----------
    batch
        The problem. In the model, node 0 is the depot, node ``i + 1`` is ``batch.sites[i]``, and
        type ``t`` stands for the vehicles ``batch.vehicle_types[t]``. Node 0 is a type's own start
        and end, and if sites are optional, one more type stands for leaving them out.
    formulation
        ``compact`` is complete as it stands. ``cuts`` is far stronger, but holds only the cuts that
        its linear relaxation calls for, which are sought for up to 10 seconds. It is a relaxation
        until `solve_model` has added the rest.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With the variables ``drive[t, i, j]``, ``visit[t, i]`` and ``used[t]``, and the objective
        ``transport_cost``.

    Raises
    ------
    InputError
        For an unknown formulation, a batch with no sites, or a model of more than 500,000 arcs.
    """
    if formulation not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if not batch.sites:
        raise InputError("a batch with no sites has no model")
    if arc_count(batch) > _MOST_ARCS:
        raise InputError(
            f"the model would have {arc_count(batch):,} arcs, more than the limit of {_MOST_ARCS:,}"
        )
    for rule in rules_without(batch, Trait.CORE):
        notify("the model has no rows for %s until solve_model adds them", rule.name)
    from maintroute.solvers.routers.mip.backend import model_with_root_cuts
    from maintroute.solvers.routers.mip.formulations.compact import compact_model

    if formulation == "compact":
        return compact_model(batch)
    return model_with_root_cuts(batch, no_rules(batch), Budget(_ROOT_SECONDS))


def solve_model(
    batch: Batch, model: Any, backend: Any = "highs", *, time_limit: float = 60.0
) -> Answer:
    """Solve a model from `build_model`, changed or not, adding to ``model.cuts`` as needed.

    Parameters
    ----------
    batch
        The problem that the model was built from.
    model
        The model. Its objective must be minimised.
    backend
        What solves it: ``highs``, the name of another Pyomo solver, or one made with
        ``SolverFactory``.
    time_limit
        Seconds for the whole call.

    Returns
    -------
    Answer
        Routes that keep the batch's limits, if any were found. The bound and ``infeasible`` are the
        back end's claims about the model as given, and are not checked.

    Raises
    ------
    InputError
        For a back end that is not installed, or a bad time limit.
    """
    from maintroute.solvers.routers.mip.backend import resolve

    if isinstance(backend, str):
        check_backend(backend)
    budget = Budget(number("time limit", time_limit, positive=True))
    routes, claim, trouble = resolve(batch, model, backend, budget)
    message = f"the back end {trouble}" if trouble else "the back end's claims are not checked"
    return Answer(routes, claim if abs(claim) < inf else None, claim == inf, message=message)


def write_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a Pyomo model, as from `build_model`, with readable names, whole or not at all.

    The file's folder must exist. Its ending, ``.lp`` or ``.mps``, sets the format.

    Raises
    ------
    InputError
        For another ending, a file that cannot be written, or one that is there and is not exactly
        as this function wrote it.
    """
    check_export(path)
    target = Path(path)
    try:
        with TemporaryDirectory(prefix=".", dir=target.parent) as folder:
            draft = Path(folder, f"model{target.suffix.lower()}")
            model.write(str(draft), io_options={"symbolic_solver_labels": True})
            content = draft.read_bytes()
            draft.write_bytes(_seal(content, target) + content)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def check_export(path: str | os.PathLike[str]) -> None:
    """Refuse a file that a model cannot be written to."""
    target = Path(path)
    if target.suffix.lower() not in _COMMENTS:
        raise InputError(f"{path}: a model's file must end in .lp or .mps")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot be written: it is not a plain file")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: {target.parent} is not a writable folder")
    if target.exists():
        with target.open("rb") as file:
            if (first := file.readline()) and first != _seal(file.read(), target):
                raise InputError(
                    f"{path}: is not replaced, as it is not as maintroute wrote it",
                    remedy="write elsewhere, or move it",
                )


def _seal(content: bytes, target: Path) -> bytes:
    """A first line that shows the file to be ours and unchanged, wherever a worker writes it."""
    digest = hashlib.sha256(content).hexdigest()[:32]
    return f"{_COMMENTS[target.suffix.lower()]} written by maintroute: {digest}\n".encode()


def check_backend(name: str) -> None:
    """Refuse a name that is not a Pyomo solver which is installed."""
    if name != "highs":
        from maintroute.solvers.routers.mip.backend import is_installed

        if not is_installed(name):
            raise InputError(f"backend {name!r} is not a Pyomo solver that is installed here")
