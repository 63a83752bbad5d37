"""Routers whose library comes with the extra ``peers``, and so may be absent."""

from importlib.util import find_spec
from math import ceil, inf
from typing import Any, ClassVar

from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.rules.core import is_plain
from maintroute.solvers.protocol import ParamsT, Solver
from maintroute.solvers.shared.large_costs import ordinary_km


class Peer(Solver[ParamsT]):
    """It can be listed without its library, which is ``module`` in the package ``distribution``."""

    module: ClassVar[str]
    distribution: ClassVar[str]


def is_installed(solver: Solver[Any]) -> bool:
    """False for a peer whose library is absent. The library is not imported."""
    return not isinstance(solver, Peer) or find_spec(solver.module) is not None


def check_installed(solver: Solver[Any]) -> None:
    """Raises `InputError`, with the remedy, for a peer whose library is absent."""
    if isinstance(solver, Peer) and not is_installed(solver):
        raise InputError(
            f"solver {solver.name} needs the extra 'peers' (missing: {solver.distribution}); "
            'in a clone of maintroute, run: pip install ".[peers]"'
        )


def ample_fleet(batch: Batch) -> int:
    """How many vehicles to give a peer, since idle ones slow its search.

    Only equal vehicles that nothing but load limits are cut: to HGS's own choice for an unlimited
    fleet, or to more if the loads pack badly.
    """
    fleet, demand = batch.fleet, batch.demand
    capacity = float(fleet.capacity[0])
    only_load = len(batch.vehicle_types) == 1 and is_plain(batch) and fleet.hours[0] == inf
    if not (only_load and 0 < capacity < demand.sum() and ordinary_km(batch) is batch.distance_km):
        return len(batch.vehicles)
    needed, room = 0, 0.0
    for load in sorted(demand.tolist(), reverse=True):
        if load > room:
            needed, room = needed + 1, capacity
        room -= load
    return min(max(needed, ceil(1.3 * demand.sum() / capacity) + 3), len(batch.vehicles))


def note_on_co2(batch: Batch, found: Evaluation) -> str:
    """Words for routes over the cap, of which no peer knows. Empty for any others."""
    over = found.co2_tonnes > batch.co2_cap_tonnes * (1 + TOLERANCE)
    return "it does not steer by the CO2 cap" if over else ""
