"""The Pyomo model in a researcher's hands: build it, change it, write it out, solve it."""

import hashlib
import os
import shutil
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from maintroute.models.checks import InputError, number, truth, unknown
from maintroute.models.messages import notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint, Trait, rules_without
from maintroute.models.routing.promises import check_once, check_promises
from maintroute.models.routing.result import OPTIMALITY_TOLERANCE
from maintroute.models.routing.rules.core import Capacity
from maintroute.models.routing.rules.trips import Wages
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


class _EachVehicle(Constraint):
    """Forbids nothing and promises nothing, so that no vehicles or directions are merged."""

    has_slack = False

    def __init__(self) -> None:
        self.name = self.label = self.kind = self.digest = "each vehicle"


def _as_modelled(batch: Batch, per_vehicle: bool) -> Batch:
    return replace(batch, rules=(*batch.rules, _EachVehicle())) if per_vehicle else batch


def build_model(batch: Batch, formulation: str = "compact", *, per_vehicle: bool = True) -> Any:
    """The Pyomo model of a batch, with no reduction that a change to it could make wrong.

    Parameters
    ----------
    batch
        The problem. In the model, node ``i + 1`` is ``batch.sites[i]``, and node 0 is a vehicle's
        own start and end. If sites are optional, one more first index stands for leaving them out.
    formulation
        ``compact`` is complete as it stands. ``cuts`` is far stronger, but holds only the cuts that
        its linear relaxation calls for, which are sought for up to 10 seconds. It is a relaxation
        until `solve_model` has added the rest.
    per_vehicle
        Whether the first index ``k`` is the position in ``batch.vehicles``. If not, it stands for
        all the vehicles ``batch.vehicle_types[k]`` together, and ``cuts`` merges the two directions
        of an arc where it can. That model is smaller, and quicker to solve.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With the variables ``drive[k, i, j]``, ``visit[k, i]`` and ``used[k]``, the objective
        ``transport_cost``, and the expressions ``km[k]``, ``co2_tonnes[k]``, ``stops[k]``,
        ``demand[k]``, ``busy_hours[k]`` and, if no site has a window, ``hours[k]``.

    Raises
    ------
    InputError
        For an unknown formulation, a batch with no sites, a model of more than 500,000 arcs, or a
        rule whose ``rows`` are at fault.
    """
    model = _built(batch, formulation, truth("per_vehicle", per_vehicle))
    if model.lacks:
        notify("the model lacks %s, which only solve_model adds", model.lacks)
    return model


def _built(given: Batch, formulation: str, per_vehicle: bool) -> Any:
    if formulation not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if not given.sites:
        raise InputError("a batch with no sites has no model")
    batch = _as_modelled(given, per_vehicle)
    if arc_count(batch) > _MOST_ARCS:
        raise InputError(
            f"the model would have {arc_count(batch):,} arcs, "
            f"more than the limit of {_MOST_ARCS:,}",
            remedy="give per_vehicle=False" if arc_count(given) <= _MOST_ARCS else None,
        )
    from maintroute.solvers.routers.mip.backend import hand_over, model_with_root_cuts
    from maintroute.solvers.routers.mip.formulations.compact import compact_model

    check_once(given)
    if formulation == "compact":
        model = compact_model(batch)
    else:
        model = model_with_root_cuts(batch, no_rules(batch), Budget(_ROOT_SECONDS))
    hand_over(batch, model, per_vehicle)
    model.fingerprint, model.per_vehicle, model.lacks = (
        given.fingerprint,
        per_vehicle,
        _lacks(given),
    )
    return model


def _lacks(batch: Batch) -> str:
    """The rules and costs that no model has in full, in words."""
    names = []
    for rule in rules_without(batch, Trait.CORE):
        if isinstance(rule, Wages):
            names += ["the wages for waiting"] * batch.has_windows
        elif rule.name not in batch.sums and rule.kind != Capacity.name:
            names.append(rule.name + " (beyond its rows)" * bool(getattr(rule, "rows", None)))
    return ", ".join(names)


@dataclass(frozen=True)
class ModelAnswer(Answer):
    """An `Answer` about a model that may have been changed."""

    model_bound: float | None = None
    """The back end's bound on the model's objective, whichever that is."""


def solve_model(
    batch: Batch, model: Any, backend: Any = "highs", *, time_limit: float = 60.0
) -> ModelAnswer:
    """Solve a model from `build_model`, changed or not, adding to ``model.cuts`` as needed.

    Every rule of the batch holds, whatever rows the model has lost. The batch's further costs count
    unless the objective has been changed. The variables end with the values of the routes, if any.

    Parameters
    ----------
    batch
        The problem that the model was built from.
    model
        The model. It must have one active objective, which is minimised.
    backend
        What solves it: ``highs``, the name of another Pyomo solver, or one made with
        ``SolverFactory``.
    time_limit
        Seconds for the whole call.

    Returns
    -------
    Answer
        Routes that the evaluator accepts and that keep the model's rows, if any were found.
        ``lower_bound`` and ``infeasible`` are the back end's claims about the model as given, not
        about the batch, and are dropped if the routes refute them. With a changed objective,
        ``lower_bound`` is None. The further attribute ``model_bound`` has the bound either way.

    Raises
    ------
    InputError
        For a model of another batch, a bad objective, a back end that is not installed or cannot
        take the model, a bad time limit, or a rule that raises or breaks its promise.
    """
    from maintroute.solvers.routers.mip.backend import has_own_objective, resolve

    if isinstance(backend, str):
        check_backend(backend)
    budget = Budget(number("time limit", time_limit, positive=True))
    if getattr(model, "fingerprint", None) != batch.fingerprint:
        raise InputError(f"the model is not one that build_model made of this batch, {batch.name}")
    as_built = has_own_objective(model)
    modelled = _as_modelled(batch, model.per_vehicle)
    routes, claim, trouble, value = resolve(modelled, model, backend, budget)
    notes = [f"the back end {trouble}"] * bool(trouble)
    if routes is not None:
        check_promises(batch, routes)
        if claim < value - OPTIMALITY_TOLERANCE * abs(value):
            notes.append("the routes are not shown to be the best")
    elif claim < inf:
        notes.append("no routes were found")
    if claim > -inf:
        notes.append("the back end's claims are about the model as given, and are not checked")
    if not as_built:
        notes.append("the objective is not the batch's, so a bound on it is only in model_bound")
    bound = claim if abs(claim) < inf else None
    lower_bound = bound if as_built else None
    return ModelAnswer(
        routes, lower_bound, claim == inf, message="; ".join(notes), model_bound=bound
    )


def export_model(batch: Batch, path: str) -> list[str]:
    """Write the compact model for `mip`, and give the notes for its message."""
    from maintroute.solvers.routers.mip.formulations.rule_rows import rules_with_rows

    has_rows = bool(rules_with_rows(batch))
    try:
        write_model(model := _built(batch, "compact", per_vehicle=has_rows), path)
    except RuleError:
        raise
    except InputError as error:
        return [f"no model was written: {error}"]
    return [f"the model in {path} lacks {model.lacks}"] * bool(model.lacks)


def write_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a Pyomo model, as from `build_model`, with readable names, whole or not at all.

    The file's folder must exist. Its ending, ``.lp`` or ``.mps``, sets the format. A comment at
    its top names the rules and costs of the batch that the model lacks.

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
            if lacks := getattr(model, "lacks", ""):
                remark = f"{_COMMENTS[draft.suffix]} this model lacks {' '.join(lacks.split())}\n"
                content = remark.encode() + content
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
