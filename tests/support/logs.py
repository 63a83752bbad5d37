"""Series of plans and their records, made by hand."""

from maintroute.models import RecordedVisit
from maintroute.planner.log.items import Record
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.site_lists import PlanSeries, site_list
from support.planning import START, on, site


def row(*names, first=0):
    """Sites a kilometre apart, from that kilometre on."""
    return [site(name, east_m=1000 * k) for k, name in enumerate(names, first)]


def made(name, day, activity="cm", **more):
    return RecordedVisit(name, on(day), activity, **more)


def record(name, day, planned=None, activity="cm"):
    return Record(made(name, day, activity), on(day if planned is None else planned))


def series(number, sites, **more):
    """Its name is ``f`` and its number."""
    more = {"new_on": (START,) * len(sites)} | more
    return PlanSeries(name=f"f{number}", sites=site_list(sites), numbers=[number], **more)


def log_of(sites, stored):
    return NetworkLog(site_list(sites), stored)
