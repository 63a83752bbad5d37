"""What the route tree branches on: the quantity whose two sides promise to raise the bound most."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from functools import cached_property
from itertools import chain, zip_longest
from math import floor, inf
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from maintroute.models.arrays import Floats, Mask
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns.generation import Generation, Master, Mix
from maintroute.solvers.routers.mip.columns.model import RouteModel
from maintroute.solvers.routers.mip.columns.program import Crossing, Program
from maintroute.solvers.routers.mip.graphs import rings
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.techniques import Technique

_WHOLE = 1e-6
_LEAST_GAIN = 1e-6
_TRIALS, _TRIALS_IN_POOL = 30, 15  # on the master as it stands
_PROBES, _PROBES_OF_SETS = 2, 1  # with pricing
_PROBE_STEPS = 20
_DOUBTFUL_SET = 0.15  # how far from whole the entries into a set must be
_DEPOT_WEIGHT = 0.1


class Sort(Enum):
    """What a quantity counts."""

    VEHICLES = "those that set out"
    SET = "the entries into a set of sites"
    ARC = "the drives along an arc"
    VISIT = "the visits to a site by one kind"


class Quantity(NamedTuple):
    """A crossing or a row of ``Program.vehicles``, and its amount. Its sides part at ``up``."""

    row: Crossing | int
    amount: float
    up: int
    sort: Sort

    @property
    def key(self) -> bytes | int:
        return self.row if isinstance(self.row, int) else self.row.key


def sides(program: Program, quantity: Quantity) -> list[Program]:
    """The branch with less than ``up``, and the one with the rest."""
    return [limited(program, quantity.row, *side) for side in _limits(quantity)]


def _limits(quantity: Quantity) -> list[tuple[float, float]]:
    return [(-inf, quantity.up - 1), (quantity.up, inf)]


def limited(program: Program, row: Crossing | int, low: float, high: float) -> Program:
    """The branch in which a quantity lies between those limits."""
    program = replace(program, made_by=(row, low))
    if isinstance(row, int):
        vehicles = program.vehicles.copy()
        vehicles[row] = max(low, vehicles[row, 0]), min(high, vehicles[row, 1])
        return replace(program, vehicles=in_order(program.model, vehicles))
    program = program.with_crossings([row._replace(low=low, high=high, lasting=True)])
    if high > 0:
        return program
    barred = row.kinds[:, None, None] & row.arcs(program.model.directed)
    return program.with_alive(program.alive & ~barred)


def in_order(model: RouteModel, vehicles: Floats) -> Floats:
    """The numbers of vehicles, narrowed by the rule that better types are used first."""
    vehicles, rules = vehicles.copy(), model.rules
    pairs = [(1 + model.types.index(a), 1 + model.types.index(b)) for a, b in rules.before]
    counts, ahead = [0, *rules.counts.values()], np.zeros(len(vehicles))
    for a, b in pairs:
        ahead[b] = ahead[a] + counts[a]
        room = vehicles[0, 1] - ahead[b] if vehicles[a, 1] >= counts[a] else 0
        vehicles[b, 1] = min(vehicles[b, 1], max(room, 0))
    if len(pairs) == len(model.types) - 1:
        vehicles[1:, 0] = np.maximum(
            vehicles[1:, 0], np.minimum(vehicles[0, 0] - ahead, counts)[1:]
        )
    for a, b in pairs[::-1]:
        if vehicles[b, 0] > 0:
            vehicles[a, 0] = counts[a]
    return vehicles


class RouteBrancher:
    """Strong branching in two phases: on the master as it stands, and then with hasty pricing."""

    def __init__(self, model: RouteModel, pricer: Pricer) -> None:
        self._model, self._pricer = model, pricer
        self._gains: dict[bytes | int, list[Floats]] = defaultdict(list)

    def is_whole(self, flow: Floats) -> bool:
        """Whether nothing in a flow is left to branch on."""
        return not any(_doubtful(amounts, 1) for amounts in self._amounts(flow))

    def unfixed(self, program: Program, flow: Floats) -> Quantity | None:
        """For a whole flow: something that it drives and a branch could do without, if any."""
        _, arcs, visits = self._amounts(flow)
        driven = [self._arc(k, arcs[k]) for k in np.flatnonzero(arcs > 0.5).tolist()]
        driven += [self._visit(k, visits[k]) for k in np.flatnonzero(visits > 0.5).tolist()]
        lows: dict[bytes | int, float] = {
            row.key: row.low for row in program.crossings if row.lasting
        }
        whole = (q._replace(up=round(q.amount)) for q in driven)
        return next((q for q in whole if lows.get(q.key, 0) < q.up), None)

    def split(
        self, master: Master, program: Program, mix: Mix, cutoff: float, budget: Budget
    ) -> list[Program]:
        """Two branches, of which neither holds the mix."""
        pooled = program.pool is not None
        tried = self._candidates(mix.flow, _TRIALS_IN_POOL if pooled else _TRIALS)
        budget.charge(4e-3)
        plain = tried[0].sort is Sort.VEHICLES and 0.1 < tried[0].amount % 1 < 0.9
        if plain or len(tried) == 1 or Technique.STRONG_BRANCHING in self._pricer.off:
            return sides(program, tried[0])

        def merit(quantity: Quantity, values: Sequence[float], noted: bool) -> float:
            gap = max(cutoff - mix.value, _LEAST_GAIN)
            gains = np.clip(np.array(values) - mix.value, _LEAST_GAIN, gap)
            self._gains[quantity.key] += [gains] * noted
            return float(gains.prod())

        def by_trial(q: Quantity) -> float:
            row = q.row + self._model.nodes - 1 if isinstance(q.row, int) else q.row
            return -merit(q, master.trial(row, _limits(q)), pooled)

        ranked = sorted(tried, key=by_trial)
        if pooled:
            return sides(program, ranked[0])
        finalists = ranked[:_PROBES] + [q for q in ranked if q.sort is Sort.SET][:_PROBES_OF_SETS]
        finalists += [q for q in ranked if q.sort is Sort.VEHICLES][:1]
        outcomes = []
        for quantity in {q.key: q for q in finalists}.values():
            probed = [self._probed(side, cutoff, budget) for side in sides(program, quantity)]
            values, children = zip(*probed, strict=True)
            outcomes.append((merit(quantity, values, True), list(children)))
        return max(outcomes, key=lambda outcome: outcome[0])[1]

    def _probed(self, program: Program, cutoff: float, budget: Budget) -> tuple[float, Program]:
        """An estimate of a branch's value, and the branch with the routes that were found."""
        if program.is_contradictory:
            return inf, program
        generation = Generation(program, self._pricer, budget)
        with suppress(TooHard):
            mix = generation.run(cutoff, Care.HASTY, most_steps=_PROBE_STEPS)
            return inf if mix is None else mix.value, generation.state()
        return -inf, program

    def _amounts(self, flow: Floats) -> tuple[Floats, Floats, Floats]:
        """The vehicles, the drives along each arc, and each kind's visits to each site."""
        used, total = flow[:, 0].sum(axis=1), flow.sum(axis=0)
        arcs = total if self._model.directed else np.triu(total + total.T)
        return np.append(used.sum(), used), arcs.ravel(), flow.sum(axis=1)[:, 1:].ravel()

    def _candidates(self, flow: Floats, count: int) -> list[Quantity]:
        """Quantities that are not whole: vehicles, those with the best record, then each sort."""
        (used, arcs, visits), (clusters, gaps) = self._amounts(flow), self._clusters
        vehicles = [
            Quantity(k, used[k], floor(used[k]) + 1, Sort.VEHICLES) for k in _doubtful(used, 9)
        ]
        entries = ((~clusters @ flow.sum(axis=0)) * clusters).sum(axis=1)
        doubt = np.abs(entries - np.round(entries))
        order = np.argsort(-gaps * doubt, kind="stable")
        sorts = (
            [self._entering(clusters[k], entries[k]) for k in order[doubt[order] > _DOUBTFUL_SET]],
            [self._arc(k, arcs[k]) for k in _doubtful(arcs, 3 * count)],
            [self._visit(k, visits[k]) for k in _doubtful(visits, count // 8 + 1)],
        )
        known = [q for q in chain(vehicles, *sorts) if self._gains.get(q.key)]
        known.sort(key=lambda q: -np.mean(self._gains[q.key], axis=0).prod())
        fresh = zip_longest(*([q for q in sort if not self._gains.get(q.key)] for sort in sorts))
        chosen = [*vehicles, *known[: count // 3], *filter(None, chain(*fresh)), *known]
        return list({q.key: q for q in chosen}.values())[:count]

    def _entering(self, members: Mask, amount: float) -> Quantity:
        row = Crossing.entering(self._model, members)
        return Quantity(row, amount, floor(amount) + 1, Sort.SET)

    def _visit(self, place: int, amount: float) -> Quantity:
        model = self._model
        kind, site = divmod(place, model.nodes - 1)
        members, kinds = np.arange(model.nodes) == site + 1, np.arange(len(model.types)) == kind
        row = Crossing.entering(model, members, kinds)
        return Quantity(row, amount, floor(amount) + 1, Sort.VISIT)

    def _arc(self, place: int, amount: float) -> Quantity:
        row = Crossing.along(self._model, *divmod(place, self._model.nodes))
        return Quantity(row, amount, floor(amount) + 1, Sort.ARC)

    @cached_property
    def _clusters(self) -> tuple[Mask, Floats]:
        """Sets of sites that lie together, and rings of all but the few nearest to the depot.

        Also how far each lies from the other sites, which is what one more entry would cost.
        """
        apart, nodes = self._model.apart, self._model.nodes
        sets: list[Mask] = []
        for method in ("single", "average") if nodes > 3 else ():
            level = list(np.eye(nodes, dtype=bool)[1:])
            for a, b, *_ in linkage(squareform(apart[1:, 1:], checks=False), method):
                level.append(level[int(a)] | level[int(b)])
            sets += level[nodes - 1 : -1]
        sets = list({members.tobytes(): members for members in sets + rings(apart)}.values())
        sets = [members for members in sets if members.any()]
        gaps = [apart[m][:, ~m].min() + _DEPOT_WEIGHT * apart[0, m].min() for m in sets]
        return np.array(sets, bool).reshape(-1, nodes), np.array(gaps)


def _doubtful(amounts: Floats, most: int) -> list[int]:
    """The places of the amounts that are furthest from whole."""
    doubt = np.abs(amounts - np.round(amounts))
    unsettled = np.flatnonzero(doubt > _WHOLE)
    return list(unsettled[np.argsort(-doubt[unsettled], kind="stable")][:most].tolist())
