"""A plan's folder with a small network, and processes that write to its log."""

import subprocess
import sys
from functools import cache

from maintroute.instances import write_plan
from maintroute.planner.workspace.workspace import Workspace, read_log
from maintroute.solvers import make_plan
from support.planning import network_of, quick, site

NAMES = tuple(f"M-{k}" for k in range(6))

# It notes every day of the plan at one site, and prints each day once it has been told "saved".
WRITER = """
import sys
from maintroute.planner.workspace.workspace import Workspace
from maintroute.models import RecordedVisit
from maintroute.planner.log.edits import entered

folder, site = Workspace(sys.argv[1]), sys.argv[2]
saved = folder.latest()
for day in range(int(sys.argv[3])):
    entry = RecordedVisit(site, folder.plans.plan(1).date_of(day), "note", note="x" * 5000)
    folder.edit_log(saved, lambda now: entered(now, entry), f"{site}-{day}")
    print(entry.date, flush=True)
"""


@cache
def small_plan():
    """Six sites that wear out in weeks."""
    sites = [site(name, east_m=1000 * k, mtbf_hours=1500) for k, name in enumerate(NAMES, 1)]
    return make_plan(network_of(*sites), quick(days=60))


def planned_folder(path):
    write_plan(small_plan(), path)
    return Workspace(path)


def logged(path):
    return [(e.site, str(e.date), e.activity, e.note) for e in read_log(path).visits]


def writer(folder, name, days):
    command = [sys.executable, "-P", "-c", WRITER, str(folder), name, str(days)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
