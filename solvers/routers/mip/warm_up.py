"""Call every kernel of `mip` once, so that none is compiled on the budget."""

from functools import cache

import numpy as np

from maintroute.models.routing.batch import Batch, Limits
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import uniform_fleet
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.routers.mip import run  # noqa: F401  (imported off the clock too)
from maintroute.solvers.routers.mip.bounds.spanning_trees import spanning_tree_bound
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.generation import Generation
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.reduction import Reduction
from maintroute.solvers.routers.mip.columns.tightening import Cutter, with_subset_rows
from maintroute.solvers.routers.mip.formulations.fleet import no_rules
from maintroute.solvers.routers.mip.listing.rounds import Listing
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.route_tree import first_program
from maintroute.solvers.routers.mip.techniques import NONE_OFF
from maintroute.solvers.shared.compilation import announcing_compilation, compiling_aside
from maintroute.solvers.shared.warm_up import sample_batch


@cache
def warm_up(with_start: bool) -> None:
    """A second core takes the bounds, and ``with_start`` the kernels of `sisr` too."""
    with announcing_compilation("mip"):
        with compiling_aside(_bounds, *[_start] if with_start else []):
            _columns()
        _bounds()


@cache
def warm_up_listing() -> None:
    """The kernels for rules that must be asked."""
    with announcing_compilation("mip"):
        Listing(Incumbent(_sample().batch), Budget(1e6)).run(0.0, lambda _: None)


def _sample() -> RouteModel:
    """Three sites of which a route holds two, so that the relaxation is fractional."""
    sites = tuple(Site(str(i), service_minutes=40) for i in range(3))
    km = 1 - np.eye(4)
    batch = Batch(sites=sites, vehicles=uniform_fleet(3), matrix_km=km, limits=Limits(hours=1.5))
    return RouteModel(batch, no_rules(batch), 1.0)


def _start() -> None:
    get_solver("sisr").warm_up_for(sample_batch())


def _bounds() -> None:
    model, budget = _sample(), Budget(1e6)
    spanning_tree_bound(model.batch, budget)
    flow = (1 - np.eye(4)) / 4  # half a vehicle serves each pair of sites
    flow[0, 1:] = flow[1:, 0] = 0.5
    Cutter(model, NONE_OFF).crossings(flow[np.newaxis], budget)


def _columns() -> None:
    model, budget, pricer = _sample(), Budget(1e6), Pricer(directed=False)
    program = first_program(model, Incumbent(model.batch), model.arcs)
    generation = Generation(program, pricer, budget)
    mix, proof, program = generation.run(np.inf), generation.proof, generation.state()
    assert mix is not None
    assert proof is not None
    program = with_subset_rows(program, mix, 1, budget) or program
    pricer.best(proof.prices.graph(0), np.ones(1), np.zeros(1), Care.EXACT, budget)
    found = Reduction(proof, 2 * mix.value, pricer, budget)
    program = found.with_pool(found.with_useful_arcs(program), budget)
    Generation(program, pricer, budget).run(np.inf)
