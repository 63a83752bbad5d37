"""A stored study with all that is hard to show: alike names, markup, mishaps and many limits."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from maintroute.compare import Run
from maintroute.models import Batch, Limits, Position, Site, Vehicle
from maintroute.models.routing.constraints import CONSTRAINTS, Constraint, Scope
from maintroute.models.routing.result import Trouble
from maintroute.solvers import Answer
from maintroute.solvers.scoring import RunScorer
from support.studies import proof_of, store_study

VANS = [f"Taichung north depot van {k}" for k in (1, 2, 3)]
LONG = "experiments/annealing_with_restarts.py:route[iterations=100000,heat=0.125{}]"
ROUTERS = [LONG.format(1), LONG.format(2), "mip", "<b>bold</b> & $x^2$", "late", "after", "crash"]
ROUTERS += ["W" * 60]
CAUSE = "the limit on hours cannot be met: needs 1.5 h in place of 0.5"
BEST, DETOUR, LATE = [[0, 1], [2], [3]], [[0, 3], [2], [1]], [[2, 0], [1], [3]]

APPOINTMENTS = Batch(
    name="Taichung north district, morning appointments of 2027-01-04",
    depot=Position(24, 120),
    sites=[
        Site("gate 1", 24.1, 120.0, service_minutes=30, opens="09:00", closes="09:00", demand=1),
        Site("gate 2", 24.1, 120.1, service_minutes=30, opens="11:00", closes="11:00", demand=1),
        Site("<i>pump</i>", 24.0, 120.2, service_minutes=30, opens="15:00", closes="15:00"),
        Site("sensor_station_0123456789", 23.9, 120.1, service_minutes=30, closes="17:00"),
    ],
    vehicles=[Vehicle(name, 10, shift_start=8, shift_end=18, capacity=4) for name in VANS],
    limits=Limits(hours=9, co2_tonnes=1),
    travel_minutes=np.full((5, 5), 30),
)


@contextmanager
def further_rules():
    """Two limits beside the six that are built in."""

    class Ladders(Constraint):
        name, label, unit = (
            "ladder climbs",
            "<u>climbing</u> on the roofs of the north district",
            "m",
        )
        scope = Scope.VEHICLE

        def measure(self, batch, usage):
            return self._per_vehicle(batch, 4.5 * usage.stops, np.full(len(batch.vehicles), 20.0))

    class Tolls(Constraint):
        name, label, unit = "tolls", "tolls", "NT$"
        scope = Scope.VEHICLE

        def measure(self, batch, usage):
            return self._per_vehicle(batch, 0.0 * usage.stops, np.zeros(len(batch.vehicles)))

    try:
        yield
    finally:
        del CONSTRAINTS[-2:]


def run_of(batch, solver, routes=None, trouble=None):
    """The run of a router that reported those routes, and then ended well or with that trouble."""
    scorer = RunScorer(batch, solver)
    if routes is not None:
        scorer.consider(routes, 0.01 * len(solver))
    if trouble is None:
        return Run(scorer.finished(None, 0.9))
    return Run(scorer.failed(trouble, "raised ZeroDivisionError", 0.9), trouble="raised")


def store_awkward_study(folder, routers=ROUTERS):
    twin = replace(APPOINTMENTS, name=APPOINTMENTS.name[:-1] + "5", fuel_price=40)
    short = replace(APPOINTMENTS, name="<s>short</s>", limits=Limits(hours=0.5))
    endings = {
        LONG.format(2): (DETOUR, None),
        "late": (LATE, None),
        "after": (BEST, Trouble.CRASHED),
        "crash": (None, Trouble.CRASHED),
    }
    results = {
        (batch.name, router, 0): run_of(batch, router, *endings.get(router, (BEST, None)))
        for batch in (APPOINTMENTS, twin, short)
        for router in routers
    }
    if "mip" in routers:
        results[short.name, "mip", 0] = proof_of(short, Answer(infeasible=True, message=CAUSE))
    store_study(folder, [APPOINTMENTS, twin, short], results)
