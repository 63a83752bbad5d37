"""A user's own rules and costs: the four decorators, and what they make."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import permutations
from types import FunctionType, MethodType
from typing import Any, overload

import numpy as np

from maintroute.models.checks import InputError, located, shown, truth, unknown
from maintroute.models.routing.asked import Asked, RuleError, Subject
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import OWN, Scope, Sum, Trait
from maintroute.models.routing.rule_code import code_digest, packed, unpacked
from maintroute.models.routing.rules.sums import OF_ANY_SUM, SUMS
from maintroute.models.routing.trip import AskedTrip

Function = Callable[..., Any]
Decorator = Callable[[Function], "Rule"]

_TRAITS = {
    "grows": Trait.GROWS_AT_END,
    "any_order": Trait.ANY_ORDER,
    "alike": Trait.ALIKE_VEHICLES,
    "adds": OF_ANY_SUM,
}
_ROUNDING = 1e-14  # of the uses from which the terms of a sum are worked out


@dataclass(frozen=True, eq=False, repr=False)
class Rule(Asked):
    """A rule or a cost of your own, for the ``rules`` of a `Batch`. A decorator makes one.

    It has its function's name, and can still be called as that function.

    Attributes
    ----------
    params
        The values that `with_params` has given to the function's further parameters.
    promises
        The names of its promises, such as ``grows``.
    """

    code: Function
    scope: Scope = Scope.VEHICLE
    is_cost: bool = False
    promises: tuple[str, ...] = ()
    rows: Function | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    digest: str = ""

    def __post_init__(self) -> None:
        traits = Trait.OWN_TRIP if self.scope is Scope.VEHICLE else Trait(0)
        for promise in self.promises:
            traits |= _TRAITS[promise]
        if Trait.GROWS_AT_END | Trait.ANY_ORDER in traits:
            traits |= Trait.GROWS
        name = self.code.__name__
        vars(self).update(name=name, label=name, traits=traits, has_slack=not self.is_cost)
        vars(self).update(kind=SUMS if "adds" in self.promises else OWN)

    def with_params(self, /, **params: Any) -> "Rule":
        """The same rule with other values: ``stops.with_params(most=4)``."""
        further = [*inspect.signature(self.code).parameters.values()][2:]
        known = [item.name for item in further]
        for name in () if any(item.kind is item.VAR_KEYWORD for item in further) else params:
            if name not in known:
                with located(f"rule {self.name}"):
                    raise unknown("parameter", name, known)
        return replace(self, params={**self.params, **params})

    @property
    def arguments(self) -> dict[str, Any]:
        """The value of each further parameter, defaults included."""
        signature = inspect.signature(self.code)
        try:
            signature.bind(None, None, **self.params)
        except TypeError as error:
            subject = "trips" if self.of_fleet else "trip"
            call = ", ".join(["batch", subject, *self.params])
            raise InputError(f"rule {self.name} cannot be called with ({call}): {error}") from None
        further = [*signature.parameters.values()][2:]
        return {p.name: p.default for p in further if p.default is not p.empty} | {**self.params}

    @property
    def title(self) -> str:
        return self.name

    def sealed(self) -> "Rule":
        parts = self.code, self.rows, self.scope.name, self.is_cost, self.promises, self.arguments
        return replace(self, digest=code_digest(parts))

    def __call__(self, batch: Batch, subject: Subject, /, **params: Any) -> Any:
        """What the function returns."""
        return self.code(batch, subject, **{**self.params, **params})

    def __repr__(self) -> str:
        given = ",".join(f"{name}={value!r}" for name, value in self.params.items())
        return f"{self.name}[{given}]" if given else self.name

    def __reduce__(self) -> tuple[Any, ...]:
        # Its code travels with it, as a worker may be unable to import the file.
        with _travelling(self.name):
            code = packed((self.code, self.rows, dict(self.params)))
        return _remade, (self.name, code, self.scope, self.is_cost, self.promises, self.digest)

    def function(self, batch: Batch) -> Function:
        return MethodType(self._with_values, batch)

    @cached_property
    def _with_values(self) -> Function:
        """The function with its parameters as defaults, which is far quicker than `partial`."""
        own, values = self.code, self.arguments
        if not self.params:
            return own
        if type(own) is FunctionType and not own.__kwdefaults__:
            code = own.__code__
            if (*values,) == code.co_varnames[2 : code.co_argcount]:
                return FunctionType(
                    code, own.__globals__, None, (*values.values(),), own.__closure__
                )
        return partial(own, **self.params)

    def sum(self, batch: Batch) -> Sum | None:
        """With ``adds``, the terms that trips to one site and to two sites show."""
        sites = range(len(batch.sites))
        if "adds" not in self.promises or not sites:
            return None

        def probe(route: list[int], vehicle: int = 0) -> tuple[float, ...]:
            trip = AskedTrip.of(batch, vehicle, route)
            return trip.km, *self.ask(batch, trip)

        alone = np.array([probe([i]) for i in sites])[:, :2]
        pairs = np.array([*permutations(sites[:: 1 + len(sites) // 12], 2)], int).reshape(-1, 2)
        both = np.array([*map(probe, pairs.tolist())]).reshape(-1, 3)[:, :2]
        by_vehicle = np.array([probe([0], k) for k in range(len(batch.vehicles))])
        # Two ways to serve the same sites differ only by their km. The surest pair has the rate.
        one = np.vstack([alone[pairs].sum(axis=1), alone[[0] * len(by_vehicle)]])
        other, limits = np.vstack([both, by_vehicle[:, :2]]), by_vehicle[:, 2]
        shares = abs(one - other) / np.maximum(abs(one + other), np.finfo(float).tiny)
        km, use = (one - other)[surest := shares[:, 0].argmax()]
        per_km = use / km if shares[surest].min() > 1e3 * _ROUNDING else 0.0
        # A closed road, as a huge distance, blurs a site's amount, which is then taken low.
        by_site = alone[:, 1] - per_km * alone[:, 0] * (1 + _ROUNDING)
        by_site[abs(by_site) <= 3 * _ROUNDING * alone[:, 1]] = 0.0
        if min(per_km, by_site.min(), limits.min()) < 0:
            fault = "promises adds, but has a negative term or limit"
            raise self.error(fault, AskedTrip.of(batch, int(limits.argmin()), [by_site.argmin()]))
        return Sum(batch.by_node(by_site.tolist()), float(per_km), limits)


@contextmanager
def _travelling(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise RuleError(f"rule {name} cannot be sent to a worker process: {cause}") from None


def _remade(name: str, code: bytes, scope: Scope, is_cost: bool, made: Any, digest: str) -> Rule:
    with _travelling(name):
        function, rows, params = unpacked(code)
    return Rule(function, scope, is_cost, made, rows, params, digest)


def _decorated(
    function: Function | None, scope: Scope, is_cost: bool, rows: Function | None, **promises: bool
) -> Any:
    def decorate(function: Function) -> Rule:
        if not callable(function) or not getattr(function, "__name__", "").isidentifier():
            raise InputError(f"a rule is a function with a name, not {shown(function)}")
        made = tuple(name for name, is_made in promises.items() if truth(name, is_made))
        return Rule(function, scope, is_cost, made, rows)

    return decorate if function is None else decorate(function)


@overload
def trip_rule(function: Function, /) -> Rule: ...
@overload
def trip_rule(
    *,
    grows: bool = ...,
    any_order: bool = ...,
    alike: bool = ...,
    adds: bool = ...,
    rows: Function | None = ...,
) -> Decorator: ...
def trip_rule(
    function: Function | None = None,
    /,
    *,
    grows: bool = False,
    any_order: bool = False,
    alike: bool = False,
    adds: bool = False,
    rows: Function | None = None,
) -> Any:
    """Make a `Rule` of ``function(batch, trip)``, which returns a use and its limit.

    It is asked about the `Trip` of each vehicle that drives, and must give the same answer each
    time. Nothing else is assumed. Each promise buys speed, and is checked on random trips.

    Parameters
    ----------
    function
        Any further parameters of it are those of `Rule.with_params`.
    grows
        Promises that a trip which breaks the rule is never mended by more stops at its end.
    any_order
        Promises that the order of a trip's sites does not matter.
    alike
        Promises that vehicles with the same rates, limits, places and shift may swap trips.
    adds
        Promises that the use is a sum, of an amount for each site and one for each km. None is
        negative or depends on the vehicle, and each vehicle's limit is fixed.
    rows
        ``rows(batch, model)``, with the same further parameters, yields rows of the Pyomo model. It
        promises that all routes which keep the rule satisfy them.
    """
    promises = {"grows": grows, "any_order": any_order, "alike": alike, "adds": adds}
    return _decorated(function, Scope.VEHICLE, False, rows, **promises)


@overload
def fleet_rule(function: Function, /) -> Rule: ...
@overload
def fleet_rule(
    *, grows: bool = ..., any_order: bool = ..., alike: bool = ..., rows: Function | None = ...
) -> Decorator: ...
def fleet_rule(
    function: Function | None = None,
    /,
    *,
    grows: bool = False,
    any_order: bool = False,
    alike: bool = False,
    rows: Function | None = None,
) -> Any:
    """Make a `Rule` of ``function(batch, trips)``, which returns a use and its limit.

    It is asked about all trips together, in the fleet's order. The parameters are as in
    `trip_rule`, and ``grows`` covers a further trip too.
    """
    promises = {"grows": grows, "any_order": any_order, "alike": alike}
    return _decorated(function, Scope.BATCH, False, rows, **promises)


@overload
def trip_cost(function: Function, /) -> Rule: ...
@overload
def trip_cost(*, grows: bool = ..., any_order: bool = ..., alike: bool = ...) -> Decorator: ...
def trip_cost(
    function: Function | None = None,
    /,
    *,
    grows: bool = False,
    any_order: bool = False,
    alike: bool = False,
) -> Any:
    """Make a `Rule` of ``function(batch, trip)``, which returns a cost of at least 0.

    Each trip's cost is added to the objective. The parameters are as in `trip_rule`, and ``grows``
    promises that more stops never lower the cost.
    """
    promises = {"grows": grows, "any_order": any_order, "alike": alike}
    return _decorated(function, Scope.VEHICLE, True, None, **promises)


@overload
def fleet_cost(function: Function, /) -> Rule: ...
@overload
def fleet_cost(*, grows: bool = ..., any_order: bool = ..., alike: bool = ...) -> Decorator: ...
def fleet_cost(
    function: Function | None = None,
    /,
    *,
    grows: bool = False,
    any_order: bool = False,
    alike: bool = False,
) -> Any:
    """Make a `Rule` of ``function(batch, trips)``, which returns a cost of at least 0.

    It is added to the objective once. The parameters are as in `trip_cost`, and ``grows`` covers a
    further trip too.
    """
    promises = {"grows": grows, "any_order": any_order, "alike": alike}
    return _decorated(function, Scope.BATCH, True, None, **promises)
