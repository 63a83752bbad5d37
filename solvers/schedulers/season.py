"""One run through the horizon: order a cycle, route it, and only then draw its activities."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from maintroute.models.evaluation import Evaluation
from maintroute.models.geo import Floats
from maintroute.models.planning.history import ACTIVITY_NAMES
from maintroute.models.planning.network import Network
from maintroute.models.planning.problem import Problem
from maintroute.models.planning.replay import Work
from maintroute.models.planning.wear import drawn_activities
from maintroute.solvers.schedulers.dispatch import Dispatcher, servable, visited
from maintroute.solvers.schedulers.protocol import Order, Outlook, Scheduler

Luck = Callable[[str, int], float]  # the draw for a site's visit, counted from 0


def first_outlook(problem: Problem) -> Outlook:
    """The state that the history leaves."""
    wear = problem.past.before(problem.first_day)
    # A visit takes longer as a site ages, so reach is judged again on the day of each cycle.
    return Outlook(
        problem=problem,
        reachable=servable(problem, wear.reliability(problem.first_day)),
        wear=wear,
        previous_day=max((entry.day for entry in problem.past.entries), default=None),
    )


def run_season(
    problem: Problem, scheduler: Scheduler[Any], dispatcher: Dispatcher, luck: Luck
) -> Iterator[Work]:
    """The days of work, one after another."""
    network, outlook = problem.network, first_outlook(problem)
    visits = Counter(visit.site for visit in problem.history)
    while (order := scheduler.next_cycle(outlook)) is not None:
        reliability = outlook.wear.reliability(order.day)
        reachable = servable(problem, reliability)
        order = Order(order.day, order.sites[reachable[order.sites]])
        outlook = replace(outlook, previous_day=order.day, reachable=reachable)
        if not len(order.sites):
            continue
        routes = dispatcher.fit(order, outlook.wear)
        sites = visited(order, routes)
        ids = [network.sites[i].id for i in sites]
        draws = np.array([luck(site, visits[site]) for site in ids])
        visits.update(ids)
        codes = drawn_activities(problem.settings.activities, reliability[sites], draws)
        left_out = len(order.sites) - len(sites)
        fullest = outlook.full_batch
        if left_out or (fullest and len(sites) > len(fullest.sites)):
            fullest = Order(order.day, sites)
        outlook = replace(
            outlook, wear=outlook.wear.after(order.day, sites, codes), full_batch=fullest
        )
        yield Work(
            order.day,
            routes={trip.vehicle: trip.sites for trip in routes.trips},
            activities={site: ACTIVITY_NAMES[code] for site, code in zip(ids, codes, strict=True)},
            left_out=left_out,
            geometry=_geometry(network, routes),
        )


def _geometry(network: Network, routes: Evaluation) -> dict[str, Floats]:
    if network.road_path is None:
        return {}
    lines = {}
    for trip in routes.trips:
        nodes = [0, *(network.index[site] + 1 for site in trip.sites), 0]
        lines[trip.vehicle] = np.asarray(network.road_path(nodes), dtype=np.float64).round(6)
    return lines
