"""A plan as tables."""

from datetime import date
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from maintroute.planner.model.history import FAILED
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.plan import Plan

if TYPE_CHECKING:
    import pandas as pd

_CYCLE_COLUMNS = (
    *("cycle", "day", "date", "sites", "left_out", "vehicles"),
    *("maintenance_cost", "transport_cost", "total_cost", "km", "co2_tonnes"),
    *("min_hours", "mean_hours", "max_hours", "availability"),
)
_VISIT_COLUMNS = (
    *("cycle", "day", "date", "vehicle", "stop", "site", "lat", "lon"),
    *("reliability", "expected_minutes", "expected_cost", "simulated_activity"),
)


def cycle_table(plan: Plan) -> "pd.DataFrame":
    """A table of a plan's cycles, or days of work.

    Parameters
    ----------
    plan
        The plan.

    Returns
    -------
    DataFrame
        A row for each ``cycle``, numbered from 1, with its ``day`` and ``date``; the counts
        ``sites``, ``left_out`` and ``vehicles``; ``maintenance_cost``, ``transport_cost`` and
        ``total_cost``; ``km`` and ``co2_tonnes``; the ``min_hours``, ``mean_hours`` and
        ``max_hours`` of its trips; and the ``availability`` before its work.
    """
    import pandas as pd

    rows = []
    for number, cycle in enumerate(plan.cycles, 1):
        found = cycle.evaluation
        hours = [trip.hours for trip in found.trips]
        when = (number, cycle.day, cycle.date)
        sizes = (len(cycle.visits), cycle.left_out, len(hours))
        costs = (found.maintenance_cost, found.transport_cost, found.total_cost)
        use = (found.km, found.co2_tonnes, min(hours), sum(hours) / len(hours), max(hours))
        rows.append((*when, *sizes, *costs, *use, plan.availability[cycle.day]))
    return pd.DataFrame(rows, columns=list(_CYCLE_COLUMNS))


def visit_table(plan: Plan) -> "pd.DataFrame":
    """A table of a plan's visits, in the order of the routes.

    Parameters
    ----------
    plan
        The plan.

    Returns
    -------
    DataFrame
        A row for each visit, with its ``cycle`` (from 1), ``day``, ``date``, ``vehicle`` and
        ``stop`` (from 1); its ``site``, ``lat`` and ``lon``; the ``reliability`` on arrival;
        ``expected_minutes`` and ``expected_cost``; and the ``simulated_activity`` that was drawn.
    """
    import pandas as pd

    network, activities, rows = plan.network, plan.settings.activities, []
    for number, cycle in enumerate(plan.cycles, 1):
        visits = iter(cycle.visits)
        for trip in cycle.evaluation.trips:
            for stop, name in enumerate(trip.sites, 1):
                site, (_, activity, level) = network.sites[network.index[name]], next(visits)
                where = (trip.vehicle, stop, name, site.lat, site.lon)
                own = site.service_minutes
                minutes = activities.expected_minutes(level) if own is None else own
                work = (minutes, activities.expected_cost(level))
                rows.append((number, cycle.day, cycle.date, *where, level, *work, activity))
    return pd.DataFrame(rows, columns=list(_VISIT_COLUMNS))


class Response(NamedTuple):
    """A logged failure, the last day for its visit if it has one, and the plan's visit if any."""

    site: str
    failed: date
    due: date | None
    visited: date | None
    note: str


def responses(plan: Plan) -> list[Response]:
    """How the plan answers each failure that no recorded visit has mended."""
    notes = {(e.site, e.date): e.note for e in plan.history if e.activity == FAILED}
    found = []
    for failure in PlanInputs(plan.network, plan.settings, plan.history).failures if notes else ():
        site = plan.network.sites[failure.site].id
        later = (cycle for cycle in plan.cycles if cycle.day >= failure.day)
        visits = (cycle.date for cycle in later if any(v.site == site for v in cycle.visits))
        due = None if failure.deadline == inf else plan.date_of(int(failure.deadline))
        failed = plan.date_of(failure.day)
        found.append(Response(site, failed, due, next(visits, None), notes[site, failed]))
    return found
