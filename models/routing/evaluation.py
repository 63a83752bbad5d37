"""The one evaluator: the only source of costs, slack and feasibility."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from math import inf

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import (
    Constraint,
    Slack,
    Trait,
    Usage,
    promised,
    rules_without,
)
from maintroute.models.routing.routes import Routes, RoutesLike, as_routes
from maintroute.models.routing.skipping import Skipped, skipped_sites
from maintroute.models.routing.trip import Trip, times_of_day, working_times

_FIGURES = ("km", "hours", "load", "co2_tonnes", "cost")
_LONGEST_CLOCK = 72  # hours; later times are in a benchmark's own units


@dataclass(frozen=True)
class Evaluation:
    """What routes cost, and how they stand to each limit. `evaluate` makes one.

    Attributes
    ----------
    routes
        The positions in ``batch.sites`` that are visited, with one tuple for each vehicle.
    trips
        The trips of the vehicles that have sites or are under way, in the fleet's order.
    transport_cost
        The cost of driving, plus the fixed costs of the vehicles used. The paper calls it C2.
    maintenance_cost
        The expected cost of the work at all sites but the skipped ones. The paper calls it C1.
    slacks
        Every limit of the batch beside its use.
    violations
        Each broken limit in words.
    skip_cost
        The cost of the optional sites that are left out.
    costs
        Each further cost by its name: ``wages``, and those among the batch's own rules.
    constraints
        The rules that the routes were judged by.
    """

    routes: Routes
    trips: tuple[Trip, ...]
    transport_cost: float
    maintenance_cost: float
    slacks: tuple[Slack, ...]
    violations: tuple[str, ...]
    skip_cost: float = 0.0
    costs: Mapping[str, float] = field(default_factory=dict, hash=False)
    constraints: tuple[Constraint, ...] = field(default=(), compare=False, repr=False)
    _skipped: Callable[[], tuple[Skipped, ...]] = field(default=tuple, compare=False, repr=False)

    @cached_property
    def skipped(self) -> tuple[Skipped, ...]:
        """The optional sites left out, each with ``site``, ``reason`` and ``skip_cost``."""
        return self._skipped()

    @property
    def feasible(self) -> bool:
        """Whether every rule is kept."""
        return not self.violations

    @property
    def objective(self) -> float:
        """Transport, skipping and further ``costs``. Routers minimise it, and gaps are on it."""
        return self.transport_cost + self.skip_cost + sum(self.costs.values())

    @property
    def total_cost(self) -> float:
        """The maintenance cost plus the objective."""
        return self.maintenance_cost + self.objective

    @property
    def km(self) -> float:
        """The distance that the fleet drives."""
        return float(sum(trip.km for trip in self.trips))

    @property
    def co2_tonnes(self) -> float:
        """The fleet's emissions."""
        return float(sum(trip.co2_tonnes for trip in self.trips))

    @property
    def excess(self) -> float:
        """How far the routes are from feasible: each overrun as a share of its limit, summed."""
        return sum(-s.slack / (abs(s.limit) or 1) for s in self.slacks if not s.holds)


def evaluate(batch: Batch, routes: RoutesLike) -> Evaluation:
    """Work out the costs and the feasibility of routes, wherever they were made.

    Parameters
    ----------
    batch
        The problem.
    routes
        For each vehicle, the positions in ``batch.sites`` that it visits, in order. Vehicles beyond
        the last list visit none.

    Raises
    ------
    InputError
        If ``routes`` does not have that form. Routes that break a rule are scored, not refused.
    """
    checked = as_routes(batch, routes)
    usage = usage_of(batch, checked)
    drives = np.isin(np.arange(len(checked)), list(usage.drives))
    costs = usage.km * batch.fleet.cost_per_km + drives * batch.fleet.fixed_cost
    slacks: list[Slack] = []
    violations: list[str] = []
    for rule in batch.constraints:
        measured = rule.measure(batch, usage)
        slacks += measured
        violations += [rule.explain(batch, usage, s) for s in measured if not s.holds]
    figures = np.stack([usage.km, usage.hours, usage.load, usage.co2_tonnes, costs], axis=1)
    trips = tuple(
        Trip(
            batch.vehicles[k].id,
            tuple(batch.sites[i].id for i in checked[k]),
            **dict(zip(_FIGURES, figures[k].tolist(), strict=True)),
            timeline=times_of_day(batch, k, stops, times),
        )
        for k, (stops, times) in usage.drives.items()
    )
    found = Evaluation(
        *(checked, trips, float(costs.sum()), batch.maintenance_cost),
        slacks=tuple(slacks),
        violations=tuple(violations),
        costs=_further_costs(batch, usage),
        constraints=batch.constraints,
    )
    unvisited = 1 + np.flatnonzero(usage.visits == 0)
    left_out = unvisited[batch.day.skip_cost[unvisited] < np.inf]
    if not len(left_out):
        return found
    visited = np.delete(np.arange(len(batch.sites)), left_out - 1).tolist()
    further = sum(found.costs.values())
    surcharge = None if promised(batch, Trait.CORE) else partial(_surcharge, batch, further)
    return replace(
        found,
        maintenance_cost=float(sum(batch.sites[i].expected_cost for i in visited)),
        skip_cost=float(batch.day.skip_cost[left_out].sum()),
        _skipped=partial(skipped_sites, batch, checked, left_out, found.co2_tonnes, surcharge),
    )


def _further_costs(batch: Batch, usage: Usage) -> dict[str, float]:
    costs = {rule.name: rule.cost(batch, usage) for rule in batch.constraints}
    return {name: cost for name, cost in costs.items() if cost is not None}


def _surcharge(batch: Batch, paid: float, routes: Routes) -> float:
    """What the rules beyond the core's cost for these routes, less what is paid; inf if broken."""
    usage, rules = usage_of(batch, routes), rules_without(batch, Trait.CORE)
    if batch.day.windows.shape[1] > 1:  # the core's rules of time then depend on them
        rules += [rule for rule in batch.constraints if Trait.OWN_TRIP in rule.traits]
    kept = all(slack.holds for rule in rules for slack in rule.measure(batch, usage))
    return sum(_further_costs(batch, usage).values()) - paid if kept else inf


def usage_of(batch: Batch, routes: Routes) -> Usage:
    """What checked routes use, and their times on the working clock."""
    paths = {k: nodes for k, route in enumerate(routes) if (nodes := batch.nodes_of(k, route))}
    for k, nodes in paths.items():
        if not batch.vehicles[k].returns:  # its last leg goes nowhere
            nodes.append(nodes[-1])
    origins = np.fromiter(chain.from_iterable(nodes[:-1] for nodes in paths.values()), np.intp)
    targets = np.fromiter(chain.from_iterable(nodes[1:] for nodes in paths.values()), np.intp)
    legs = [len(nodes) - 1 for nodes in paths.values()]
    driver = np.repeat(np.fromiter(paths, np.intp), legs)
    leg_km = batch.distance_km[origins, targets]
    leg_hours = batch.travel_hours(driver, origins, targets)
    drives, hours = {}, np.zeros(len(routes))
    for k, (a, b) in zip(paths, pairwise(np.cumsum([0, *legs]).tolist()), strict=True):
        stops = targets[a : b - 1]
        times = working_times(batch, k, stops, leg_km[a:b], leg_hours[a:b])
        drives[k] = stops, times
        hours[k] = times.driving_hours + batch.service_hours[stops].sum() + times.waiting_hours
    # Each leg but a trip's first starts at a stop, and no depot has a demand.
    km, load = (
        np.bincount(driver, weights, len(routes)).astype(np.float64)
        for weights in (leg_km, batch.demand[origins])
    )
    return Usage(
        stops=np.array([len(route) for route in routes], dtype=np.intp),
        km=km,
        hours=hours,
        load=load,
        co2_tonnes=km * batch.fleet.co2_tonnes_per_km,
        visits=np.bincount(origins, minlength=len(batch.demand))[1 : len(batch.sites) + 1],
        drives=drives,
    )


def time_writer(found: Evaluation) -> Callable[[float], str]:
    """How to write the times of these routes: as ``HH:MM``, unless they run on for days."""
    in_days = any(trip.timeline.end > _LONGEST_CLOCK for trip in found.trips)
    return _units if in_days else clock_minute


def _units(time: float) -> str:
    return f"{time:z,.1f}".removesuffix(".0")


def clock_minute(hours: float) -> str:
    """The minute that a clock shows then, as in the crews' files."""
    return shown_time(round(hours * 3600) // 60 / 60)
