"""A plan that crews are driving today."""

from datetime import date, timedelta

from maintroute.instances import write_plan
from maintroute.models import Work, evaluate_plan
from maintroute.planner.workspace.workspace import read_log
from support.planning import START, network_of, quick, site


def day(later=0):
    return date.today() + timedelta(later)


def write_running_plan(folder):
    """Cycle 1 is today, and cycle 2 in four weeks. Sites a to d lie east, 500 m apart."""
    sites = (site(name, 500 * k, day=(day(-20) - START).days) for k, name in enumerate("abcd", 1))
    routes, done = {"v1": list("abc"), "v2": ["d"]}, dict.fromkeys("abcd", "cm")
    settings = quick(start=day(-10), days=60, respond_days=3, availability=0.5)
    plan = evaluate_plan(network_of(*sites), settings, [Work(k, routes, done) for k in (10, 38)])
    write_plan(plan, folder)
    return folder


def logged(folder):
    return sorted((e.site, e.activity, e.note) for e in read_log(folder).visits)
