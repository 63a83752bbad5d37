"""Every way to run the exact solver on a small batch, and its claims held against an oracle."""

from dataclasses import replace
from math import inf
from random import Random
from unittest.mock import patch

from maintroute.models import Limits
from maintroute.solvers import build_model, solve, solve_model, verify
from maintroute.solvers.routers.mip.bounds.spanning_trees import spanning_tree_bound
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.columns.model import RouteModel, has_route_limits
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.fleet import fleet_rules
from maintroute.solvers.routers.mip.highs import cost_unit, guessed_cost
from maintroute.solvers.routers.mip.listing import completions, partitions
from maintroute.solvers.routers.mip.listing.rounds import Listing
from maintroute.solvers.routers.mip.search.edge_tree import EdgeTree
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.route_tree import RouteTree
from maintroute.solvers.routers.mip.search.witness import (
    Excluded,
    Witness,
    WitnessedEdgeTree,
    WitnessedRouteTree,
)
from maintroute.solvers.routers.mip.techniques import NONE_OFF, switched_off
from support.days import judge
from support.tiny import knife_edge_batch, tiny_batch

SECONDS = 300
MARGINS = (0, 5e-10, -5e-10, -3e-9, -1e-7, 1e-7)  # the evaluator's own tolerance is 1e-9


def trying_batch(seed, most_sites=6):
    """A tiny batch. A third have a limit on a knife's edge, and a third have awkward numbers."""
    rng = Random(seed)
    if seed % 3 == 0:
        return knife_edge_batch(seed, rng.choice(MARGINS), most_sites)
    batch = tiny_batch(seed, most_sites)
    return batch if seed % 3 == 1 else rng.choice(_TWISTS)(batch, rng)


def _with_vehicles(batch, change):
    return replace(batch, vehicles=[replace(v, **change(v)) for v in batch.vehicles])


def _free_vehicles(batch, rng):
    return _with_vehicles(batch, lambda _: {"cost_per_km": rng.choice([0, 0, 2])})


def _other_currency(batch, rng):
    rate = 10.0 ** rng.choice([-7, -3, 4, 8])
    batch = replace(batch, fuel_price=30 * rate)
    return _with_vehicles(batch, lambda v: {"fixed_cost": v.fixed_cost * rate})


def _whole_costs(batch, rng):
    batch = replace(batch, matrix_km=batch.distance_km.round())
    return _with_vehicles(
        batch, lambda v: {"cost_per_km": rng.randint(1, 2), "fixed_cost": round(v.fixed_cost)}
    )


def _closed_roads(batch, rng):
    rows = batch.distance_km.tolist()
    return replace(batch, matrix_km=[[rng.choice([k, k, k, k, 1e9]) for k in row] for row in rows])


def _large_even_fleet(batch, rng):
    kinds = batch.vehicles[:2]
    vehicles = [replace(rng.choice(kinds), id=f"v{k}") for k in range(4)]
    return replace(batch, vehicles=vehicles, limits=Limits(rng.uniform(0.9, 1.8)))


_TWISTS = (_free_vehicles, _other_currency, _whole_costs, _closed_roads, _large_even_fleet)


def by_solver(*, poor_start=False, **params):
    """As users run it. A poor start is the result of a few moves of sisr."""

    def run(batch, best, seconds=SECONDS):
        start = None
        if poor_start:
            start = solve(batch, "sisr", time_limit=SECONDS, params={"iterations": 30}).routes
        chosen = {"explain": False} | params
        result = solve(batch, "mip", time_limit=seconds, params=chosen, start=start)
        assert "raised" not in result.message, result.message
        return result.routes, inf if result.claimed_infeasible else result.claimed_bound

    return run


def by_certificate(**params):
    """What the checker accepts of a certifying run. It must accept all that the run claims."""

    def run(batch, best, seconds=SECONDS):
        chosen = {"explain": False, "certify": True} | params
        result = solve(batch, "mip", time_limit=seconds, params=chosen)
        assert result.certificate, result.message
        checked = verify(batch, result.certificate)
        if not checked.valid:
            raise Excluded(f"the checker finds that {checked.reason}")
        assert (checked.routes, checked.lower_bound) == (result.routes, result.lower_bound)
        assert checked.claim == {"feasible": "bound", "not_found": "bound"}.get(
            result.status, result.status
        )
        return checked.routes, inf if checked.claim == "infeasible" else checked.lower_bound

    return run


def by_compact_model(batch, best, seconds=SECONDS):
    """The claim of HiGHS on the compact model, before our own trees have checked it."""
    answer = solve_model(batch, build_model(batch, per_vehicle=False), time_limit=seconds)
    return answer.routes, inf if answer.infeasible else answer.lower_bound or 0.0


def by_tree(*, routes, near_miss, off=NONE_OFF):
    """One tree alone, with the optimum as a witness. With ``near_miss`` it prunes by a cost just
    above the optimum, which is when a wrong reduction does the most harm."""

    def run(batch, best, seconds=SECONDS):
        budget, witness = Budget(seconds), best and Witness(batch, best[1])
        incumbent = Incumbent(batch, kept=witness.kept if witness else -inf)
        if near_miss and best and best[0]:
            incumbent.routes, incumbent.cost = best[1], _just_above(best[0])
        first = spanning_tree_bound(batch, budget.part(0.1))
        if first.cost == inf:
            return None, inf
        rules = fleet_rules(batch, first.vehicles, incumbent.cost)
        unit = cost_unit((best and best[0]) or first.cost or guessed_cost(batch))
        if routes and has_route_limits(batch):
            model = RouteModel(batch, rules, unit)
            plain, watched, begun = RouteTree, WitnessedRouteTree, (model, incumbent, model.arcs)
        else:
            arrays = EdgeArrays(batch, rules, unit)
            plain, watched, begun = EdgeTree, WitnessedEdgeTree, (arrays, incumbent)
        begun += first.cost, off
        tree = watched(witness, *begun) if witness else plain(*begun)
        tree.explore(budget, budget)
        return incumbent.routes, incumbent.stated(tree.bound)

    return run


def by_listing(*, tables):
    """The listing alone, which prunes by a cost just above the optimum."""

    def run(batch, best, seconds=SECONDS):
        incumbent, bounds = Incumbent(batch), [0.0]
        if best and best[0]:
            incumbent.routes, incumbent.cost = best[1], _just_above(best[0])
            incumbent._goal = incumbent.cost
        with (
            patch.object(completions, "_MOST_ENTRIES", 1e6 * tables),
            patch.object(partitions, "_FEW", 0),  # so that even few routes are priced
        ):
            Listing(incumbent, Budget(seconds)).run(0.0, bounds.append)
        return incumbent.routes, incumbent.stated(bounds[-1])

    return run


def _just_above(cost):
    return cost * 1.0001 if cost % 1 else cost + max(1, round(cost / 1e4))


WAYS = {
    "default": by_solver(),
    "no start": by_solver(start="none"),
    "poor start": by_solver(start="none", poor_start=True),
    "compact": by_compact_model,
    "edges, near miss": by_tree(routes=False, near_miss=True),
    "routes": by_tree(routes=True, near_miss=False),
    "routes, near miss": by_tree(routes=True, near_miss=True),
    # Small batches are soon listed whole, which leaves little to cuts with memory or to branching.
    "routes, no list": by_tree(routes=True, near_miss=True, off=switched_off("enumeration")),
}
CERTIFYING_WAYS = {
    "certified": by_certificate(),
    "certified, no start": by_certificate(start="none"),
}
WAYS_WITH_RULES = {
    "no start": WAYS["no start"],
    "default": WAYS["default"],
    "list, near miss": by_listing(tables=True),
    "list, no tables": by_listing(tables=False),
    "no list": by_solver(start="none", off="listing"),
}
ALL_WAYS = WAYS | CERTIFYING_WAYS | WAYS_WITH_RULES


def verdict(batch, way, best, seconds=SECONDS, objective=None):
    """``right``, ``undecided``, or the kind of false claim.

    ``best`` is an oracle's optimum. For other rules than a day's, ``objective`` is the oracle.
    """
    try:
        routes, bound = ALL_WAYS[way](batch, best, seconds)
    except Excluded as error:
        return f"false step: {error}"
    if routes is None:
        cost, feasible = inf, True
    elif objective:
        feasible = (cost := objective(routes)) < inf
    else:
        cost, feasible, _ = judge(batch, routes)
    if not feasible:
        return "false feasibility"
    if cost < (inf if best is None else best[0] * (1 - 1e-6)):
        return "false oracle"
    if best is None:
        return "right" if bound == inf else "undecided"
    if bound == inf:
        return "false infeasibility"
    if bound > best[0] * (1 + 1e-9):
        return "false bound"
    return "right" if bound >= cost * (1 - 1e-6) else "undecided"
