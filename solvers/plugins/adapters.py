"""A user's function or class as a `Solver`."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from maintroute.models.checks import InputError, shown, unknown
from maintroute.models.loader import printing_to_stderr
from maintroute.models.messages import notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import CONSTRAINTS, OWN, Constraint, not_taken
from maintroute.models.routing.routes import RoutesLike
from maintroute.solvers import routers
from maintroute.solvers.params import Params
from maintroute.solvers.protocol import Answer, Router, Search, Solver


class Undeclared(Solver[Params]):
    """A router that declares no parameters, and so takes any as ``values``.

    Unless it declares its rules, it is run on a real day too, and judged like any other.
    """

    values: Mapping[str, Any] = {}
    declares_rules = False

    def _noted(self, batch: Batch, returned: Any) -> Any:
        """Its answer, with a note of the rules that it may know nothing of."""
        if not (names := not_taken(batch, {*self.constraints, OWN})):
            return returned
        answer = returned if isinstance(returned, Answer) else Answer(returned)
        kinds = dict.fromkeys(rule.kind for rule in batch.constraints if rule.name in names)
        note = f"it does not declare that it takes {', '.join(kinds)}"
        return replace(answer, message="; ".join(filter(None, [str(answer.message), note])))


class FunctionSolver(Undeclared):
    """A plain ``route(batch, search)``. Its parameters come unchecked, in ``search.params``."""

    def __init__(self, function: Router, warm_up: Callable[[], object] | None = None) -> None:
        self.name = str(getattr(function, "__name__", type(function).__name__))
        self.summary = (inspect.getdoc(function) or "").partition("\n")[0]
        self.function = function
        self._warm_up = getattr(function, "warm_up", warm_up)
        if (declared := getattr(function, "constraints", None)) is not None:
            vars(self).update(constraints=known_rules(declared), declares_rules=True)
        super().__init__()

    def warm_up(self) -> None:
        if self._warm_up is not None:
            self._warm_up()

    def route(self, batch: Batch, search: Search) -> Any:
        search.params = given = _WatchedParams(search.params | dict(self.values))
        returned = self.function(batch, search)
        for name in given.unread:
            notify("the router %s never read its parameter %r", self.name, name)
        return self._noted(batch, returned)


class Plugin(Solver[Any]):
    """A router that was named as text. It is never believed, and prints on standard error."""

    def __init__(self, name: str, inner: Solver[Any]) -> None:
        self.name, self.summary = name, inner.summary
        self.inner, self.params = inner, inner.params
        vars(self).update(params_type=inner.params_type, constraints=inner.constraints)

    def warm_up(self) -> None:
        with printing_to_stderr():
            self.inner.warm_up()

    def warm_up_for(self, batch: Batch) -> None:
        with printing_to_stderr():
            self.inner.warm_up_for(batch)

    def route(self, batch: Batch, search: Search) -> Answer | RoutesLike | None:
        with printing_to_stderr():
            return self.inner.route(batch, search)


def known_rules(names: Any) -> frozenset[str]:
    """The names of rules, checked."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"constraints must be a set of rules' names, not {shown(names)}")
    declared = frozenset(names)
    known = dict.fromkeys([*(name for r in CONSTRAINTS for name in (r.name, r.kind)), OWN])
    for name in declared.difference(known):
        raise unknown("rule", name, known)
    return declared


def rules_to_run_on(solver: Solver[Any]) -> frozenset[str]:
    """The rules that a batch may have for the router to be given it."""
    inner = solver.inner if isinstance(solver, Plugin) else solver
    silent = isinstance(inner, Undeclared) and not inner.declares_rules
    kinds = {rule.kind for rule in CONSTRAINTS if silent}
    is_ours = type(inner).__module__.startswith(routers.__name__)
    return frozenset({*solver.constraints, *kinds, *[OWN] * (not is_ours)})


def as_solver(found: Any, module: ModuleType | None = None) -> Solver[Any]:
    """A `Solver` for one, for its class, or for a function, with its module's ``warm_up``."""
    if isinstance(found, type) and issubclass(found, Solver):
        found.name = getattr(found, "name", found.__name__)
        found = found()
    if isinstance(found, Solver):
        return found
    if isinstance(found, Constraint):
        remedy = "give it with --rule, or in Python among the rules"  # a worker sends plain text
        raise InputError(f"{found.name} is a rule, and no router", remedy=remedy)
    if not callable(found):
        raise InputError(f"a solver is a name, a function or a Solver, not {shown(found)}")
    warm_up = getattr(module, "warm_up", None)
    return FunctionSolver(found, warm_up if callable(warm_up) else None)


class _WatchedParams(dict[str, Any]):
    """A dict in every way. Whatever can see all of its values counts as reading them all."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.unread: dict[object, None] = dict.fromkeys(values)

    def __getitem__(self, key: str) -> Any:
        self.unread.pop(key, None)
        return super().__getitem__(key)

    # Unlike a dict's own, these go through `__getitem__`.
    __contains__ = Mapping.__contains__
    get = Mapping.get  # type: ignore[assignment]
    setdefault = MutableMapping.setdefault

    def pop(self, key: str, *default: Any) -> Any:
        self.unread.pop(key, None)
        return super().pop(key, *default)

    def __iter__(self) -> Iterator[str]:
        # With this defined, `**`, `|` and `copy` go through `__getitem__`.
        return super().__iter__()

    def items(self) -> Any:
        self.unread.clear()
        return super().items()

    def values(self) -> Any:
        self.unread.clear()
        return super().values()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self.items()),)
