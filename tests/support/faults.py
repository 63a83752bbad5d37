"""Faults to plant in the prover, each as the arguments of ``monkeypatch.setattr``."""

from maintroute.solvers.routers.mip.bounds import cuts
from maintroute.solvers.routers.mip.bounds import spanning_trees as first
from maintroute.solvers.routers.mip.bounds.crowded_sets import CrowdedSets
from maintroute.solvers.routers.mip.bounds.edge_lp import EdgeRelaxation
from maintroute.solvers.routers.mip.columns import model, prices
from maintroute.solvers.routers.mip.formulations import edges
from maintroute.solvers.routers.mip.pricing.pricer import Pricer
from maintroute.solvers.routers.mip.search import edge_tree, proof, route_branching


def twisted(owner, name, change):
    original = getattr(owner, name)
    return owner, name, lambda *arguments, **named: change(original(*arguments, **named))


def holed(mask):
    return mask & (mask.cumsum().reshape(mask.shape) % 3 > 0)


def with_a_gap(sides):
    return [(sides[0][0], sides[0][1] - 1), (sides[1][0] + 1, 99)]


EDGES, ROUTES, NO_LIST = "route_tree", "edge_tree", "edge_tree+enumeration"
# The step that is named, the techniques that are off, and the fault.
FAULTS = [
    ("the spanning trees' bound", None, twisted(first, "_radial_km", lambda km: 4 * km)),
    ("leaving out an arc", EDGES, twisted(edges, "drivable", holed)),
    ("leaving out an arc", ROUTES, twisted(model, "drivable", holed)),
    ("the row fleet.fewest", EDGES, twisted(proof, "fleet_rules", lambda r: r._replace(fewest=99))),
    ("the number of", ROUTES, twisted(proof, "fleet_rules", lambda r: r._replace(fewest=99))),
    ("a cut", EDGES, twisted(cuts, "_at_least", lambda row: row._replace(low=row.low + 1))),
    ("a cut", ROUTES, twisted(CrowdedSets, "violated", lambda s: [(m, k + 1) for m, k in s])),
    ("the bound", EDGES, twisted(EdgeRelaxation, "solve", lambda r: r._replace(bound=2 * r.bound))),
    ("the bound", ROUTES, twisted(prices, "fleet_value", lambda value: value + 50)),
    ("fixing", EDGES, twisted(EdgeRelaxation, "survivors", holed)),
    ("fixing", ROUTES, twisted(Pricer, "reach", lambda r: r._replace(useful=holed(r.useful)))),
    ("branching", EDGES, twisted(edge_tree, "_sides", with_a_gap)),
    ("branching", f"{NO_LIST}+subset_rows", twisted(route_branching, "_limits", with_a_gap)),
    ("pricing", ROUTES, twisted(Pricer, "best", lambda found: [(c + 5, p) for c, p in found])),
    ("the list", ROUTES, twisted(Pricer, "routes", lambda p: p._replace(starts=p.starts[:3]))),
]
