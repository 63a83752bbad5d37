"""The one evaluator: the only source of costs, slack and feasibility."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, pairwise

import numpy as np

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import (
    CONSTRAINTS,
    Slack,
    Trait,
    Usage,
    promised,
    rules_without,
)
from maintroute.models.routing.routes import Routes, RoutesLike, as_routes
from maintroute.models.routing.skipping import Skipped, skipped_sites
from maintroute.models.routing.timeline import Timeline, in_times_of_day, timeline_of

_FIGURES = ("km", "hours", "load", "co2_tonnes", "cost")
_NO_TIMES = timeline_of(np.zeros(1), np.zeros(1), np.zeros(0))

_LONGEST_CLOCK = 72  # hours; later times are in a benchmark's own units


@dataclass(frozen=True)
class Trip:
    """The trip of one vehicle that is used.

    Attributes
    ----------
    vehicle
        The vehicle's id.
    sites
        The ids of the sites that it visits, in order.
    km
        The distance that it drives.
    hours
        Its driving, work and waiting. The break does not count.
    load
        The sum of its sites' demands.
    co2_tonnes
        Its emissions.
    cost
        The cost of its driving, plus the vehicle's fixed cost.
    timeline
        Its times, in hours since midnight. ``departure`` and ``end`` are those of the trip. The
        arrays ``arrivals``, ``beginnings`` and ``leavings`` say when it gets to each site, begins
        the work there, and drives on. ``driving_hours`` and ``waiting_hours`` are totals.
    """

    vehicle: str
    sites: tuple[str, ...]
    km: float
    hours: float
    load: float
    co2_tonnes: float
    cost: float
    timeline: Timeline = field(default=_NO_TIMES, compare=False, repr=False)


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
    """

    routes: Routes
    trips: tuple[Trip, ...]
    transport_cost: float
    maintenance_cost: float
    slacks: tuple[Slack, ...]
    violations: tuple[str, ...]
    skip_cost: float = 0.0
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
        """The transport cost plus the cost of skipping. Routers minimise it, and gaps are on it."""
        return self.transport_cost + self.skip_cost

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
        return sum(-s.slack / (s.limit or 1) for s in self.slacks if not s.holds)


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
    for rule in CONSTRAINTS:
        if rule.applies(batch):
            measured = rule.measure(batch, usage)
            slacks += measured
            violations += [rule.explain(batch, usage, s) for s in measured if not s.holds]
    figures = np.stack([usage.km, usage.hours, usage.load, usage.co2_tonnes, costs], axis=1)
    trips = tuple(
        Trip(
            batch.vehicles[k].id,
            tuple(batch.sites[i].id for i in checked[k]),
            **dict(zip(_FIGURES, figures[k].tolist(), strict=True)),
            timeline=_in_times_of_day(batch, k, checked[k], times),
        )
        for k, (_, times) in usage.drives.items()
    )
    found = Evaluation(
        checked, trips, float(costs.sum()), batch.maintenance_cost, tuple(slacks), tuple(violations)
    )
    unvisited = 1 + np.flatnonzero(usage.visits == 0)
    left_out = unvisited[batch.day.skip_cost[unvisited] < np.inf]
    if not len(left_out):
        return found
    visited = np.delete(np.arange(len(batch.sites)), left_out - 1).tolist()
    allows = None if promised(batch, Trait.CORE) else partial(_keeps_added_rules, batch)
    return replace(
        found,
        maintenance_cost=float(sum(batch.sites[i].expected_cost for i in visited)),
        skip_cost=float(batch.day.skip_cost[left_out].sum()),
        _skipped=partial(skipped_sites, batch, checked, left_out, found.co2_tonnes, allows),
    )


def _keeps_added_rules(batch: Batch, routes: Routes) -> bool:
    usage, rules = usage_of(batch, routes), rules_without(batch, Trait.CORE)
    return all(slack.holds for rule in rules for slack in rule.measure(batch, usage))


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
    day, drives, hours = batch.day, {}, np.zeros(len(routes))
    for k, (a, b) in zip(paths, pairwise(np.cumsum([0, *legs]).tolist()), strict=True):
        stops = targets[a : b - 1]
        service = batch.service_hours[stops]
        windows = (day.opens[stops], day.closes[stops]) if batch.has_windows else None
        times = timeline_of(
            leg_km[a:b], leg_hours[a:b], service, float(day.shift_start[k]), windows
        )
        drives[k], hours[k] = (
            (stops, times),
            times.driving_hours + service.sum() + times.waiting_hours,
        )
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


def _in_times_of_day(
    batch: Batch, vehicle: int, route: tuple[int, ...], times: Timeline
) -> Timeline:
    if batch.break_time is None:
        return times
    opens = np.array([batch.sites[i].opens or 0.0 for i in route])
    return in_times_of_day(times, batch.break_time, batch.vehicles[vehicle].shift_start, opens)


def time_writer(found: Evaluation) -> Callable[[float], str]:
    """How to write the times of these routes: as ``HH:MM``, unless they run on for days."""
    in_days = any(trip.timeline.end > _LONGEST_CLOCK for trip in found.trips)
    return _units if in_days else clock_minute


def _units(time: float) -> str:
    return f"{time:z,.1f}".removesuffix(".0")


def clock_minute(hours: float) -> str:
    """The minute that a clock shows then, as in the crews' files."""
    return shown_time(round(hours * 3600) // 60 / 60)
