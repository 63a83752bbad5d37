"""What is left of a plan from some day on, and what is taken as done before it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

from maintroute.models.checks import InputError
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import PlanSettings


def last_date(plan: Plan) -> date:
    """The end of a plan's horizon."""
    return plan.date_of(plan.settings.days - 1)


def remainder(plan: Plan, start: date) -> tuple[Network, PlanSettings]:
    """The network and the settings for the rest of a plan's horizon."""
    if start > (last := last_date(plan)):
        raise InputError(f"start: nothing is left to plan from {start}; the plan ends on {last}")
    # Sites without a date were new when the earlier plan began, not when this one does.
    network = with_dates(plan.network, dict.fromkeys(plan.network.index, plan.start))
    return network, replace(plan.settings, start=start, days=(last - start).days + 1)


def with_dates(network: Network, dates: Mapping[str, date]) -> Network:
    """The network, in which sites without a date of deployment get these."""

    def dated(site: NetworkSite) -> NetworkSite:
        if site.deployed or site.id not in dates:
            return site
        # The later of its two dates is the day on which a site is new.
        return replace(site, deployed=min(dates[site.id], site.last_serviced or date.max))

    return replace(network, sites=tuple(map(dated, network.sites)))


def assumed_visits(
    plan: Plan, start: date, answered: Collection[tuple[str, date]] = ()
) -> list[RecordedVisit]:
    """A plan's simulated visits before ``start``, taken as made.

    ``answered`` has the site and planned date of the stops that have a record. Those are left out,
    so that one made a day late does not count twice.
    """
    return [
        RecordedVisit(visit.site, cycle.date, visit.activity, assumed=True)
        for cycle in plan.cycles
        if cycle.date < start
        for visit in cycle.visits
        if (visit.site, cycle.date) not in answered
    ]
