"""One run of `mip`, from its parameters to its answer."""

from functools import cache
from math import inf

import numpy as np

from maintroute.models.batch import Batch, Limits
from maintroute.models.checks import InputError
from maintroute.models.site import Site
from maintroute.models.vehicle import uniform_fleet
from maintroute.solvers.jit import announcing_compilation
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.registry import get_solver
from maintroute.solvers.routers.mip import MipParams
from maintroute.solvers.routers.mip.clock import Clock
from maintroute.solvers.routers.mip.compact import compact_model
from maintroute.solvers.routers.mip.cuts import Separator
from maintroute.solvers.routers.mip.diagnosis import Diagnosis
from maintroute.solvers.routers.mip.edges import edge_model
from maintroute.solvers.routers.mip.fleet import fleet_rules, no_rules
from maintroute.solvers.routers.mip.incumbent import Incumbent
from maintroute.solvers.routers.mip.model import arc_count, build_model, write_model
from maintroute.solvers.routers.mip.pricing import Care, Pricer
from maintroute.solvers.routers.mip.program import compiled
from maintroute.solvers.routers.mip.proof import Proof
from maintroute.solvers.routers.mip.quick import quick_bound
from maintroute.solvers.routers.mip.resolve import model_with_root_cuts, resolve, suggest

_EXPLAINING_SECONDS = 20.0
_RESERVE = 0.02  # of the time, for what is under way when it runs out


def run(batch: Batch, search: Search, params: MipParams) -> Answer:
    """Prove what the time allows, and say how it went."""
    notes = [] if params.export is None else _export(batch, params.export)
    clock = Clock(search.remaining * (1 - _RESERVE))
    seed = search.seed if params.start == "sisr" else None
    incumbent = Incumbent(batch, search.report)
    if search.start is not None:
        incumbent.offer(search.start)
    proof = Proof(incumbent, clock, seed)
    if params.formulation == "cuts" and params.backend == "highs":
        bound = proof.run().bound
    elif arc_count(batch) > min(100_000, 1000 + 1500 * clock.remaining):
        bound = proof.run_without_model().bound
        notes.append("the model is too large for the time, so the bound comes from spanning trees")
    else:
        proof.start()
        bound = _by_backend(incumbent, params, clock, search.seed)

    if bound == inf:
        why = "no routes keep every limit"
        if params.explain:
            why = Diagnosis(batch, clock.part(1, _EXPLAINING_SECONDS), seed).message()
        return Answer(infeasible=True, message="; ".join(filter(None, [why, proof.reason, *notes])))
    if seed is not None:
        found = incumbent.routes is not None
        notes.insert(0, "started from sisr" if found else "sisr found no feasible routes")
    return Answer(incumbent.routes, max(bound, 0.0), message="; ".join(notes))


def _by_backend(incumbent: Incumbent, params: MipParams, clock: Clock, seed: int) -> float:
    batch = incumbent.batch
    if params.formulation == "compact":
        model = compact_model(batch)
    else:
        fewest = quick_bound(batch, clock.part(0.1)).vehicles
        rules = fleet_rules(batch, fewest, incumbent.cost)
        model = model_with_root_cuts(batch, rules, clock.part(0.2))
    if incumbent.routes is not None:
        suggest(batch, model, incumbent.routes)
    routes, bound = resolve(batch, model, params.backend, clock, seed)
    if routes is not None:
        incumbent.offer(routes)
    return bound


def _export(batch: Batch, path: str) -> list[str]:
    try:
        write_model(build_model(batch), path)
    except InputError as error:
        return [f"no model was written: {error}"]
    return []


@cache
def warm_up(with_sisr: bool) -> None:
    """Call every kernel once, so that none is compiled on the clock."""
    if with_sisr:
        get_solver("sisr").warm_up()
    sites = tuple(Site(str(i), service_minutes=40) for i in range(3))
    km = 1 - np.eye(4)
    batch = Batch(sites=sites, vehicles=uniform_fleet(3), matrix_km=km, limits=Limits(hours=1.5))
    clock = Clock(1e6)
    with announcing_compilation("mip"):
        quick_bound(batch, clock)
        rules = no_rules(batch)
        program = compiled(batch, edge_model(batch, rules), rules, 1.0)
        Separator(program).cuts(0 * program.cost, by_type=True)
        pricer = Pricer(program)
        pricer.best(0, program.cost, Care.EXACT, clock)
        pricer.useful(0, program.cost, 10.0, clock)
