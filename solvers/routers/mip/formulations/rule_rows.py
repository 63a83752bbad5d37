"""The ``rows`` of users' rules: read, spot-checked, and put into a model.

A rule writes them on a stand-in, with a variable for every vehicle and every arc. A model that
merges vehicles or directions gets the mean of a row over all ways to swap and to turn the trips.
It merges only what all rules allow to be swapped, so that mean holds whenever the row does.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf, isfinite
from random import Random
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn import generate_standard_repn

from maintroute.models.messages import abridged
from maintroute.models.routing.asked import RuleError, in_words, raising
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Sum, Usage
from maintroute.models.routing.evaluation import usage_of
from maintroute.models.routing.own_rules import Rule
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.sums import SUMS, GivenSum
from maintroute.models.routing.trip import asked_trips
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.figures import add_figures, figure_names
from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, VehicleType
from maintroute.solvers.routers.mip.formulations.walks import Walk

Key = tuple[Any, ...]  # the name of a variable or a figure, and its index

_MOST_ARCS = 500_000  # of the stand-in. A larger batch does without rows.
_MOST_TERMS = 1_000_000
_MOST_SUMS = 2  # as many as the labels have room for beside the hours
_WHOLE = ("drive", "visit", "used", "stops")
_WALKS, _STEPS_A_SITE, _SECONDS = 6, 8, 0.5  # of a spot check


class RuleRow(NamedTuple):
    """``low <= the sum of the terms <= high``, with a margin. ``size`` is its largest number."""

    terms: dict[Key, float]
    low: float
    high: float
    size: float


_READ: WeakKeyDictionary[Batch, dict[Rule, list[RuleRow]]] = WeakKeyDictionary()


def rules_with_rows(batch: Batch) -> list[Rule]:
    """Those that offer any."""
    return [rule for rule in batch.rules if isinstance(rule, Rule) and rule.rows is not None]


def rule_rows(batch: Batch, budget: Budget | None = None) -> dict[Rule, list[RuleRow]]:
    """The rows of each rule, or as many as the time allows. Raises `RuleError`."""
    rules, budget = rules_with_rows(batch), budget or Budget(inf)
    if not rules or len(batch.vehicles) * len(batch.sites) ** 2 > _MOST_ARCS:
        return {}
    if batch in _READ:
        return _READ[batch]
    model = _stand_in(batch)
    found = {rule: _read(batch, rule, model, budget) for rule in rules}
    for rule, rows in found.items():
        turn = Budget(min(_SECONDS, budget.seconds_left / 10))
        _check(batch, rule, rows, _routes_that_keep(batch, rule, turn))
    if not budget.spent:
        _READ[batch] = found
    return found


def with_implied_sums(batch: Batch, budget: Budget) -> Batch:
    """The same problem, in which the tightest rows that limit a sum over sites are sums too.

    Those have cuts and labels, which plain rows have not. Raises `RuleError` for faulty rows.
    """
    found, fleet = rule_rows(batch, budget), len(batch.vehicles)
    amounts = {"stops": batch.by_node([1.0] * len(batch.sites)), "demand": batch.demand}
    sums: dict[bytes, Sum] = {}
    for terms, low, high, _ in (row for rule in found if rule.kind != SUMS for row in found[rule]):
        names, vehicles = ({key[part] for key in terms} for part in (0, 1))
        if len(vehicles) != 1 or names - {*amounts, "visit", "used"}:
            continue
        by_node, fixed, (k,) = np.zeros(len(batch.demand)), 0.0, vehicles
        for (name, _, *node), weight in terms.items():
            fixed += weight * (name == "used")
            by_node[node] += weight
            by_node += weight * amounts.get(name, 0.0)
        for use, limit in (by_node, high - fixed), (0.0 - by_node, fixed - low):
            if use.min() >= 0 and 0 <= limit < use.sum():
                limits = sums.setdefault(use.tobytes(), Sum(use, 0.0, np.full(fleet, inf))).limits
                limits[k] = np.minimum(limits[k], limit)
    on_all = [each for each in sums.values() if 0 < each.limits.max() < inf]
    on_all.sort(key=lambda each: -each.by_node.sum() / each.limits.max())
    implied = [GivenSum(f"row {s}", each) for s, each in enumerate(on_all[:_MOST_SUMS], 1)]
    if implied and not budget.spent:
        batch = replace(batch, rules=(*batch.rules, *implied))
        _READ[batch] = dict(zip(rules_with_rows(batch), found.values(), strict=True))
    return batch


def check_rows(batch: Batch, routes: Routes) -> None:
    """Raise `RuleError` if these feasible routes break any of the rows that have been read."""
    for rule, rows in _READ.get(batch, {}).items():
        _check(batch, rule, rows, iter([(routes, usage_of(batch, routes))]))


def _stand_in(batch: Batch) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.vehicles = pyo.Set(initialize=range(len(batch.vehicles)))
    model.nodes = pyo.Set(initialize=range(len(batch.sites) + 1))
    model.sites = pyo.Set(initialize=range(1, len(batch.sites) + 1))
    model.arcs = model.vehicles * model.nodes * model.nodes
    model.drive = pyo.Var(model.arcs)
    model.visit = pyo.Var(model.vehicles, model.sites)
    for name in ("used", *figure_names(batch)):
        model.add_component(name, pyo.Var(model.vehicles))
    return model


def _read(batch: Batch, rule: Rule, model: pyo.ConcreteModel, budget: Budget) -> list[RuleRow]:
    assert rule.rows is not None
    rows, terms, parts = [], 0, set(model.component_map())
    try:
        with LoggingIntercept(module="pyomo"):
            given = rule.rows(batch, model, **rule.arguments)
            if given is None or hasattr(given, "is_expression_type"):
                raise _Misuse("must yield each row")
            for row in given:
                if set(model.component_map()) != parts or budget.spent:
                    break
                rows.append(_linear(row, model))
                if (terms := terms + 1 + len(rows[-1].terms)) > _MOST_TERMS:
                    raise _Misuse(f"have more than {_MOST_TERMS:,} terms")
        if changed := set(model.component_map()) ^ parts:
            raise _Misuse(f"may not add to the model or take from it, as with {min(changed)}")
        if any(variable.fixed for variable in model.component_data_objects(pyo.Var)):
            raise _Misuse("may not fix a variable")
    except _Misuse as fault:
        raise RuleError(f"the rows of rule {rule.name} {fault}") from None
    except (Exception, SystemExit) as error:
        raise RuleError(f"the rows of rule {rule.name} {raising(error, rule.rows)}") from error
    return rows


class _Misuse(Exception):
    """What a function of rows did that it may not."""


def _linear(row: Any, model: pyo.ConcreteModel) -> RuleRow:
    if isinstance(row, bool | np.bool_) or row is pyo.Constraint.Skip:  # as from an empty sum
        return RuleRow({}, -inf if row else 1.0, inf, 1.0)
    try:
        parsed = pyo.Constraint(expr=row)
        parsed.construct()
        low, body, high = parsed.to_bounded_expression(evaluate_bounds=True)
    except (ValueError, TypeError):
        raise _Misuse(
            f"must each use <=, >= or == on finite numbers, unlike {str(row)[:80]}"
        ) from None
    sides = -inf if low is None else low, inf if high is None else high
    parts = generate_standard_repn(body, quadratic=False)
    if not parts.is_linear() or not all(map(isfinite, [parts.constant, *parts.linear_coefs])):
        raise _Misuse(f"must be linear, with finite numbers, unlike {str(row)[:80]}")
    terms = {}
    for variable, weight in zip(parts.linear_vars, parts.linear_coefs, strict=True):
        if variable.model() is not model:
            raise _Misuse(f"may not have a variable of their own, as in {str(row)[:80]}")
        terms[variable.parent_component().name, *np.ravel(variable.index()).tolist()] = weight
    low, high = (float(side - parts.constant) for side in sides)
    numbers = [abs(number) for number in (low, high, *terms.values()) if isfinite(number)]
    size = max(numbers, default=0.0) or 1.0
    exact = all(key[0] in _WHOLE for key in terms) and not any(number % 1 for number in numbers)
    margin = 0.0 if exact else MARGIN * size
    return RuleRow(terms, low - margin, high + margin, size)


def _routes_that_keep(batch: Batch, rule: Rule, budget: Budget) -> Iterator[tuple[Routes, Usage]]:
    """Complete routes, from random walks whose steps never break the rule by more."""
    rng, sites, fleet = Random(0), range(len(batch.sites)), len(batch.vehicles)
    for walk in range(_WALKS):
        drivers = rng.sample(range(fleet), rng.randint(1, fleet) if walk % 2 else fleet)
        order, least = rng.sample(sites, len(sites)), inf
        driver = [drivers[i % len(drivers)] for i in order]
        trial = order, driver
        for _ in range(20 + _STEPS_A_SITE * len(sites)):
            if budget.spent:
                return
            routes = tuple(tuple(i for i in trial[0] if trial[1][i] == k) for k in range(fleet))
            usage = usage_of(batch, routes)
            excess = -sum(s.slack for s in rule.measure(batch, usage) if not s.holds)
            if not excess:
                yield routes, usage
            if excess <= least:
                (order, driver), least = trial, excess
            i, j, trial = rng.choice(sites), rng.choice(sites), (order[:], driver[:])
            trial[0].insert(j, trial[0].pop(order.index(i)))
            if rng.random() < 0.5 and fleet not in (driver[i], driver[j]):
                trial[1][i], trial[1][j] = driver[j], driver[i]
            else:  # one past the last vehicle leaves the site out
                trial[1][i] = rng.randrange(fleet + (batch.sites[i].skip_cost is not None))


def _check(
    batch: Batch, rule: Rule, rows: list[RuleRow], samples: Iterator[tuple[Routes, Usage]]
) -> None:
    weights: dict[Key, dict[int, float]] = defaultdict(dict)
    for number, row in enumerate(rows):
        for key, weight in row.terms.items():
            weights[key][number] = weight
    lows, highs = np.array([(row.low, row.high) for row in rows]).reshape(-1, 2).T
    for routes, usage in samples:
        totals = np.zeros(len(rows))
        for key, value in _values(routes, usage):
            if column := weights.get(key):
                totals[list(column)] += np.multiply(list(column.values()), value)
        for number in np.flatnonzero((totals < lows) | (totals > highs)).tolist():
            side = min(max(totals[number], lows[number]), highs[number])
            named = abridged(f"{name}{index}" for name, *index in rows[number].terms)
            raise RuleError(
                f"rule {rule.name} promises rows, but row {number + 1}, on {named or 'nothing'}, "
                f"is broken by {abs(totals[number] - side):.3g} though the rule is kept, "
                f"for {in_words(asked_trips(batch, routes))}"
            )


def _values(routes: Routes, usage: Usage) -> Iterator[tuple[Key, float]]:
    """All that is not 0."""
    for k, (nodes, times) in usage.drives.items():
        if routes[k]:
            yield ("used", k), 1
            yield from ((("visit", k, i), 1) for i in nodes.tolist())
            yield from ((("drive", *arc), 1) for arc in Walk(k, nodes.tolist()).arcs(True))
        yield ("busy_hours", k), usage.hours[k] - times.waiting_hours
        yield ("demand", k), usage.load[k]
        for name in "km", "co2_tonnes", "stops", "hours":
            yield (name, k), getattr(usage, name)[k]


def add_rule_rows(model: pyo.ConcreteModel, batch: Batch, fleet: dict[int, VehicleType]) -> None:
    """Put them into ``model.rule_rows``. Vehicles that the model leaves out stay at home."""
    rows = [row for rows in rule_rows(batch).values() for row in rows]
    if not rows:
        return
    add_figures(model, batch, fleet)
    model.rule_rows = pyo.ConstraintList()
    type_of = {k: t for t, kind in fleet.items() for k in kind.vehicles}
    distinct = {}
    for row in rows:
        terms: dict[Key, float] = defaultdict(float)
        for (name, k, *nodes), weight in row.terms.items():
            for place, part in _places(nodes, model.directed) if k in type_of else ():
                terms[name, type_of[k], *place] += weight * part / fleet[type_of[k]].count
        distinct[frozenset(terms.items()), row.low, row.high] = terms, row
    for terms, (_, low, high, size) in distinct.values():
        body = pyo.quicksum(
            weight / size * model.component(name)[tuple(index)]
            for (name, *index), weight in terms.items()
            if name != "drive" or tuple(index) in model.arcs
        )
        if not (parts := generate_standard_repn(body)).is_constant():
            added = model.rule_rows.add((low / size, body, high / size))
            model.units[added] = size
        elif not low <= parts.constant * size <= high:
            model.rule_rows.add(sum(model.used.values()) <= -1)  # no routes keep the rule


def _places(nodes: list[int], directed: bool) -> list[tuple[list[int], float]]:
    """The model's indices that stand for these nodes, each with the share of the row's weight."""
    if directed or len(nodes) < 2:
        return [(nodes, 1.0)]
    i, j = sorted(nodes)
    return [] if i == j else [([i, j], 0.5), *[([j, j], 1.0)] * (i == 0)]
