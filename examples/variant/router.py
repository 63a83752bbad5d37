"""A router for any variant: it moves sites at random, and lets the evaluator judge."""

import random

from maintroute.models import Batch, Evaluation, evaluate
from maintroute.solvers import Search

STEPS = 1500


def route(batch: Batch, search: Search) -> None:
    rng = random.Random(search.seed)
    sites = range(len(batch.sites))
    best = evaluate(batch, [sites])
    for _ in range(STEPS):
        moved = rng.sample(sites, rng.randint(1, 3))
        routes = [[site for site in trip if site not in moved] for trip in best.routes]
        for site in moved:
            trip = rng.choice(routes)
            trip.insert(rng.randint(0, len(trip)), site)
        found = evaluate(batch, routes)
        if rank(found) <= rank(best):
            best = found
    search.report(best.routes)


def rank(found: Evaluation) -> tuple[float, float]:
    """Less broken first, and then cheaper. Rounding keeps ties alike on every machine."""
    return round(found.excess, 6), round(found.objective, 6)
