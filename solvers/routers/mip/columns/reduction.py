"""What a bound rules out: arcs, and in the end all routes but a pool that can be listed."""

from dataclasses import replace
from math import inf

import numpy as np

from maintroute.models.arrays import Ints
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns.prices import Valued
from maintroute.solvers.routers.mip.columns.program import Program
from maintroute.solvers.routers.mip.columns.routes import Columns, fingerprints, summed
from maintroute.solvers.routers.mip.pricing.enumeration import Listing
from maintroute.solvers.routers.mip.pricing.limits import sum_shares
from maintroute.solvers.routers.mip.pricing.pricer import Pricer, Reach

_MOST_ROUTES = 1_000_000  # and paths on the way to them
_MOST_LABELS = 3_000_000  # of all kinds together


class Reduction:
    """What the routes of a solution below a cutoff can use. Raises `TooHard` if it is too much."""

    def __init__(self, proof: Valued, cutoff: float, pricer: Pricer, budget: Budget) -> None:
        self._prices, self._pricer = proof.prices, pricer
        self._below = proof.below(cutoff) - proof.prices.fixed
        self._reaches: dict[int, Reach] = {}  # of each kind that has routes
        for kind in np.flatnonzero(proof.least < inf).tolist():
            self._reaches[kind] = pricer.reach(proof.prices.graph(kind), self._below[kind], budget)
            if sum(len(reach.backward.table) for reach in self._reaches.values()) > _MOST_LABELS:
                raise TooHard

    def with_useful_arcs(self, program: Program) -> Program:
        """Less all others."""
        alive = np.zeros_like(program.alive)
        for kind, reach in self._reaches.items():
            alive[kind] = reach.useful & program.alive[kind]
        return program.with_alive(alive)

    def with_pool(self, program: Program, budget: Budget) -> Program:
        """With every route that such a solution needs."""
        parts = []
        for kind, reach in self._reaches.items():
            graph = self._prices.graph(kind)._replace(limits=program.model.limits[kind])
            graph = graph._replace(cost=np.where(program.alive[kind], graph.cost, inf))
            listing = Listing(_keys(program, kind), reach.backward, self._below[kind])
            paths = self._pricer.routes(graph, listing, _MOST_ROUTES, budget)
            parts.append(Columns(np.full(len(paths.starts) - 1, kind), *paths))
            for share in sum_shares(program.model.fleet[program.model.types[kind]]):
                parts[-1] = parts[-1].only(summed(parts[-1], share[None]) <= 1)
            if sum(part.size for part in parts) > _MOST_ROUTES:
                raise TooHard
        return with_routes(program, Columns.joined(parts))


def with_smaller_pool(program: Program, proof: Valued, cutoff: float) -> Program:
    """Less the routes whose reduced cost is too high."""
    assert program.pool is not None
    kept = proof.prices.reduced(program.pool) < proof.below(cutoff)[program.pool.kind]
    return with_routes(program, program.pool.only(kept))


def with_routes(program: Program, pool: Columns) -> Program:
    """With this pool, and only the columns that are in it."""
    listed, held = (fingerprints(c, program.model.directed) for c in (pool, program.columns))
    return replace(program, pool=pool, columns=program.columns.only(np.isin(held, listed)))


def _keys(program: Program, kind: int) -> Ints:
    """A random number for each arc's head, and one more for each branch's row that counts it."""
    model, rng = program.model, np.random.default_rng(0)
    keys = np.tile(rng.integers(2**62, size=model.nodes), (model.nodes, 1))
    for row in program.crossings:
        if row.lasting and row.kinds[kind]:
            keys += rng.integers(2**62) * row.arcs(model.directed)
    return keys
