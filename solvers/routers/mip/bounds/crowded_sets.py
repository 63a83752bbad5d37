"""Sets of sites that a solution enters less often than their load and hours call for.

Where hours limit the routes, the visits alone say too little about the vehicles that a set needs.
The least driving among them is bounded by spanning trees with tolls (Held and Karp, 1971).
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from maintroute.models.arrays import Floats, Mask
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.fleet import MARGIN, FleetModel, shares
from maintroute.solvers.routers.mip.graphs import forests, heavy_sets, thin_cuts
from maintroute.solvers.shared.jit import kernel

LEAST_VIOLATION = 0.02
_MOST_A_ROUND = 40
_FEW = 10  # with more plain cuts than this, the driving is not looked at yet
_MOST_TOURED = 600
_LEGS = (0.0, 1.0, 1.8)  # guesses at a route's drive to and from a site, in ways from the depot
_WORK_A_SITE = 4e-4
_LEAST_TOUR_VIOLATION = 0.05
_ALIKE = 0.05  # a set that differs less from one that was tried is not

_TOLL_STEPS = 24
_ENLARGEMENTS = 4


class CrowdedSets:
    """Finds such sets for one model."""

    def __init__(self, model: FleetModel) -> None:
        batch, nodes = model.batch, model.nodes
        graphs = [kind.graph for kind in model.fleet.values() if kind.vehicles]
        travel = np.min([g.travel for g in graphs], axis=0) + np.diag(np.full(nodes, np.inf))
        busy = graphs[0].service + (travel.min(axis=0) + travel.min(axis=1)) / 2
        by_load = shares(graphs[0].demand, batch.fleet.capacity.max())
        by_hours = shares(busy, max(graph.hours for graph in graphs))
        by_sums = [shares(own[:nodes], limits.max()) for own, _, limits in batch.sums.values()]
        # Leaving a site out counts as entering it, however large it is.
        most = np.where(batch.day.skip_cost[:nodes] < np.inf, 1.0, 2.0)
        # The least share of any vehicle's load, hours and further sums that each site takes.
        self._sizes = np.minimum([by_load, by_hours, *by_sums], most) / (1 + MARGIN)
        self._seeds = np.arange(1, nodes, 1 + nodes // 120)
        self._service = graphs[0].service.copy()
        self._hours = max(graph.hours for graph in graphs) * (1 + MARGIN)
        self._travel, self._toll = None, np.zeros(nodes)
        if 0 < self._hours < np.inf and (most > 1).all() and nodes <= _MOST_TOURED:
            self._travel = closure(np.minimum(travel, 2 * self._hours))

    def violated(self, weight: Floats, budget: Budget) -> list[tuple[Mask, float]]:
        """The worst sets and the entries that each needs, given the drives between nodes."""
        budget.charge(2e-3 + 5e-7 * weight.size)
        candidates = [_components(weight), thin_cuts(weight, np.full(len(weight), 1.96))]
        candidates += [heavy_sets(weight, s, self._seeds) for s in self._sizes if s[1:].sum() > 1]
        sets = _distinct(candidates)
        needed = np.maximum(1, np.ceil(sets @ self._sizes.T).max(axis=1))
        found = {members.tobytes(): (members, k) for members, k in zip(sets, needed, strict=True)}
        short = needed - _entries(sets, weight)
        if self._travel is not None and np.count_nonzero(short > 0.3) < _FEW:
            for members, k in self._too_long(self._travel, weight, budget):
                if k > found.get(key := members.tobytes(), (members, 0))[1]:
                    found[key] = members, k
        sets, needed = map(np.array, zip(*found.values(), strict=True))
        short = needed - _entries(sets, weight)
        worst = np.argsort(-short, kind="stable")[:_MOST_A_ROUND]
        return [(sets[k], float(needed[k])) for k in worst if short[k] > LEAST_VIOLATION]

    def _too_long(
        self, travel: Floats, weight: Floats, budget: Budget
    ) -> Iterator[tuple[Mask, float]]:
        """Sets are sought by the hours that the solution spends on them, and are then checked."""
        hours, service = self._hours, self._service
        busy = service + (weight[:, 1:] * travel[:, 1:]).sum(axis=1) / 2
        sizes = [busy / np.maximum(hours - legs * travel[0], hours / 4) for legs in _LEGS]
        if sizes[-1][1:].sum() < 1:
            return
        sets = _distinct([heavy_sets(weight, np.minimum(size, 1), self._seeds) for size in sizes])
        budget.charge(1e-6 * weight.size)
        entries = _entries(sets, weight)
        below = np.floor(entries + 1e-6)
        turn, tried = budget.part(1, _WORK_A_SITE * len(weight)), sets[:0]
        for k in np.argsort(entries - below, kind="stable"):
            members, most = sets[k].copy(), below[k] + 1 - _LEAST_TOUR_VIOLATION
            if turn.spent or entries[k] > most:
                break
            if not below[k] or ((tried ^ members).sum(axis=1) <= _ALIKE * members.sum()).any():
                continue
            tried = np.vstack([tried, members])
            proved, effort = _enlarged(travel, service, hours, weight, members, self._toll, most)
            budget.charge(5e-5 + 1e-9 * effort)
            if proved:
                yield members, below[k] + 1


def _distinct(candidates: list[Mask]) -> Mask:
    sets = {members.tobytes(): members for sets in candidates for members in sets if members.any()}
    return np.array([*sets.values()], bool).reshape(-1, candidates[0].shape[1])


def _entries(sets: Mask, weight: Floats) -> Floats:
    entries: Floats = ((sets @ weight) * ~sets).sum(axis=1) / 2
    return entries


def _components(weight: Floats) -> Mask:
    """The sets of sites that hang together once the depot is taken away."""
    count, labels = csgraph.connected_components(csr_array(weight[1:, 1:]), directed=False)
    sets: Mask = np.append(-1, labels) == np.arange(count)[:, None]
    return sets


@kernel
def closure(travel: Floats) -> Floats:
    """The quickest ways, in either direction and through any sites (Floyd and Warshall)."""
    least = np.minimum(travel, travel.T)
    for via in range(1, len(least)):
        for i in range(len(least)):
            there = least[i, via]
            for j in range(len(least)):
                least[i, j] = min(least[i, j], there + least[via, j])
    return least


@kernel
def spare_hours(
    travel: Floats, service: Floats, hours: float, members: Mask, vehicles: int, toll: Floats
) -> tuple[float, int]:
    """No more than this is left over if up to so many vehicles serve a set. Also the effort.

    ``travel`` is a `closure`. ``toll`` is where the tolls start, and is left where they end.
    """
    nodes = np.append(0, np.flatnonzero(members))
    vehicles = min(vehicles, len(nodes) - 1)
    among, tolls = travel[nodes][:, nodes], toll[nodes]
    room = hours * np.arange(1, vehicles + 1) - service[nodes].sum()
    spare, pace = room.copy(), 1.0
    for step in range(_TOLL_STEPS):
        length, excess = forests(among, tolls, vehicles, -room)
        left = (room - length).max()
        pace *= 1.0 if left < spare.max() else 0.7
        spare = np.minimum(spare, room - length)
        hopeless = step >= 5 and spare.max() > 0.5 * length.max() / step
        if spare.max() < 0 or hopeless or not excess.any():
            break
        tolls += (
            pace * min(left + 0.02 * length.max(), 0.1 * length.max()) / (excess**2).sum() * excess
        )
    for place, node in enumerate(nodes):
        toll[node] = tolls[place]
    return spare.max(), 2000 + 3 * (step + 2) * len(nodes) * (len(nodes) + 30)


@kernel
def _enlarged(
    travel: Floats,
    service: Floats,
    hours: float,
    weight: Floats,
    members: Mask,
    toll: Floats,
    most: float,
) -> tuple[bool, int]:
    """Add sites to a set until it needs more vehicles than ``most``, rounded down.

    Fails once its entries pass ``most``. Also returns the effort.
    """
    pull, effort = np.zeros(len(weight)), 0
    for i in np.flatnonzero(members):
        pull += weight[i]
    entries = (pull * ~members).sum() / 2
    for _ in range(_ENLARGEMENTS):
        if entries > most:
            break
        spare, work = spare_hours(travel, service, hours, members, int(most), toll)
        effort += work
        if spare < 0:
            return True, effort
        while spare >= 0 and entries <= most + 0.5:
            merit = pull + service / hours
            for i in np.flatnonzero(members):
                merit[i] = -np.inf
            site = 1 + merit[1:].argmax()
            if members[site]:
                return False, effort
            members[site], entries = True, entries + 1 - pull[site]
            pull += weight[site]
            spare -= service[site] + (weight[site] * travel[site]).sum() / 4 + 1e-3 * hours
    return False, effort
