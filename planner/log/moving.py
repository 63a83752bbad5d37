"""A plan with one cycle on another date."""

from dataclasses import replace
from datetime import date

from maintroute.models.checks import InputError, shown, whole_number
from maintroute.planner.model.dates import calendar_date
from maintroute.planner.model.plan import Cycle, Plan
from maintroute.planner.model.replay import Work, evaluate_plan


def move_cycle(plan: Plan, index: int, to: date) -> Plan:
    """The plan replayed with ``cycles[index]`` on another date. All routes and activities stay.

    A limit that the move breaks is among the new plan's violations.

    Raises
    ------
    InputError
        If the date is outside the plan or has a cycle already, or precedes a recorded visit or the
        deployment of one of the cycle's sites.
    """
    if not plan.cycles:
        raise InputError("cycle: the plan has no cycles")
    moved = plan.cycles[whole_number("cycle", index, 0, len(plan.cycles) - 1)]
    to = calendar_date("date", to)
    _check_date(plan, moved, to)
    work = [_work(cycle) for cycle in plan.cycles]
    work[index] = replace(work[index], day=(to - plan.start).days)
    work.sort(key=lambda item: item.day)
    return evaluate_plan(plan.network, plan.settings, work, plan.history)


def _check_date(plan: Plan, moved: Cycle, to: date) -> None:
    last = plan.date_of(plan.settings.days - 1)
    if not plan.start <= to <= last:
        raise InputError(f"{to} is outside the plan, which runs from {plan.start} to {last}")
    for number, cycle in enumerate(plan.cycles, 1):
        if cycle.date == to and cycle is not moved:
            raise InputError(f"cycle {number} is on {to} already, and a day has at most one")
    if to <= (latest := max((v.date for v in plan.history if v.is_visit), default=date.min)):
        raise InputError(f"{to} is not after the last recorded visit, on {latest}")
    for position in moved.positions(plan.network):
        site = plan.network.sites[position]
        if site.deployed and to < site.deployed:
            raise InputError(
                f"{to} is before site {shown(site.id)} is deployed, on {site.deployed}"
            )


def _work(cycle: Cycle) -> Work:
    routes = {trip.vehicle: trip.sites for trip in cycle.evaluation.trips}
    activities = {visit.site: visit.activity for visit in cycle.visits}
    return Work(cycle.day, routes, activities, cycle.left_out, cycle.geometry)
