"""Families of plans and their records, made by hand."""

from maintroute.models import RecordedVisit
from maintroute.planner.log.families import Family, Source
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.records import Record
from maintroute.planner.log.site_lists import site_list
from support.planning import START, on, site


def row(*names, first=0):
    """Sites a kilometre apart, from that kilometre on."""
    return [site(name, east_m=1000 * k) for k, name in enumerate(names, first)]


def made(name, day, activity="cm", **more):
    return RecordedVisit(name, on(day), activity, **more)


def record(name, day, planned=None, activity="cm"):
    return Record(made(name, day, activity), on(day if planned is None else planned))


def family(number, sites, file="", changes=None, **more):
    """Its name is ``f`` and its number."""
    source = Source(sites=site_list(sites), file=file, changes=changes, numbers=[number])
    return Family(name=f"f{number}", source=source, **{"new_on": (START,) * len(sites)} | more)


def log_of(sites, stored):
    return NetworkLog(site_list(sites), stored)
