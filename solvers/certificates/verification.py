"""Hold a certificate against a batch."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose
from typing import Any

from maintroute.models.checks import InputError, located, shown
from maintroute.models.fields import documented
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.promises import check_once
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rule_watch import watched
from maintroute.solvers.certificates import checker
from maintroute.solvers.certificates.problem import problem_of, why_no_certificate
from maintroute.solvers.shared.compilation import announcing_compilation

_ALIKE = 1e-9  # machines differ in the last digits of a great-circle distance


@documented
@dataclass(frozen=True)
class Verification:
    """What a certificate claims, and whether it proves that of a batch."""

    valid: bool
    """Whether it does. If not, nothing else here is to be believed."""
    claim: str
    """``optimal``, ``bound`` or ``infeasible``."""
    objective: float | None
    """The cost of its routes, or None if it has none."""
    lower_bound: float | None
    """No feasible routes cost less. None if the claim is that there are none."""
    routes: Routes | None = None
    """The site positions, one tuple a vehicle, if it has routes and is valid."""
    reason: str = ""
    """The first step that fails, or the first number that is not the batch's."""
    seconds: float = 0.0
    """The time that the check took."""


def verify(batch: Batch, certificate: str | os.PathLike[str] | bytes) -> Verification:
    """Check a certificate, and that it is about this batch.

    Parameters
    ----------
    batch
        The problem. The proof is checked on its numbers, and the routes by `evaluate` too.
    certificate
        A file, which may be gzipped, or its content, such as a `Result`'s ``certificate``.

    Raises
    ------
    InputError
        If it cannot be read, is no certificate or passes a limit; or if the batch can have none.
    """
    began = time.perf_counter()
    watched(batch.rules, lambda: check_once(batch))
    if why := why_no_certificate(batch):
        raise InputError(f"{batch.name}: {why}")
    with located("certificate" if isinstance(certificate, bytes) else os.fspath(certificate)):
        try:
            data = checker.read(_content(certificate))
            claimed = checker.claim_of(data)
            routes, reason = _checked(batch, data)
        except checker.Unreadable as error:
            raise InputError(str(error)) from None
    return Verification(not reason, *claimed, routes, reason, time.perf_counter() - began)


def _content(certificate: str | os.PathLike[str] | bytes) -> bytes:
    if isinstance(certificate, bytes):
        return certificate
    try:
        with open(certificate, "rb") as file:
            return file.read(checker.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _checked(batch: Batch, data: dict[str, Any]) -> tuple[Routes | None, str]:
    own, stated = problem_of(batch), checker.Item(data).at("problem")
    stated.must(isinstance(stated.value, dict), "an object")
    if difference := next(_differences(stated.path, stated.value, own), ""):
        return None, f"it is about another batch, or this one with other overrides: {difference}"
    try:
        with announcing_compilation("the checker"):
            checker.check(data | {"problem": own})
    except checker.Unproved as error:
        return None, str(error)
    if data.get("objective") is None:
        return None, ""
    found = evaluate(batch, [[int(site) - 1 for site in route] for route in data["routes"]])
    return (found.routes, "") if found.feasible else (None, f"routes: {found.violations[0]}")


def _differences(path: str, stated: Any, own: Any) -> Iterator[str]:
    if stated == own:
        return
    if isinstance(own, dict) and isinstance(stated, dict):
        checker.Item(stated, path).members(" ".join(own))
        for key, value in own.items():
            yield from _differences(f"{path}.{key}", stated[key], value)
    elif isinstance(own, list) and isinstance(stated, list) and len(own) == len(stated):
        for k, pair in enumerate(zip(stated, own, strict=True)):
            yield from _differences(f"{path}[{k}]", *pair)
    elif not (type(stated) is type(own) is float and isclose(stated, own, rel_tol=_ALIKE)):
        yield f"its {path} is {_in_words(stated)}, and the batch's is {_in_words(own)}"


def _in_words(value: Any) -> str:
    if isinstance(value, list | dict):
        return f"a list of {len(value):,}" if isinstance(value, list) else "an object"
    return "none" if value is None else shown(value)
