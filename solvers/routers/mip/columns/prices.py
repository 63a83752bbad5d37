"""What some dual values prove, and the routes that speak most against them."""

from collections import defaultdict
from functools import cached_property
from math import inf

import numpy as np

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns.program import Program, arc_prizes, subset_penalties
from maintroute.solvers.routers.mip.columns.routes import Columns, penalties, summed
from maintroute.solvers.routers.mip.highs import ROUNDING
from maintroute.solvers.routers.mip.pricing.labels import Graph
from maintroute.solvers.routers.mip.pricing.memory import Memory, memory_of
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.techniques import Technique

_FROM_POOL = 150  # the most routes that one pricing takes
_LENT = 15  # of the routes of other kinds, to one that is not searched
_SPREAD = 0.12  # of the rates that one hasty search serves
_ROUNDING = 1e-10  # of a cost that is interpolated


class Prices:
    """Any dual values, as costs of arcs and of counters.

    The rows that count vehicles are left out of those costs: `fleet_value` meets them exactly.

    Attributes
    ----------
    duals
        As they are used: 0 for those rows, and where the sign is wrong.
    constant
        A solution costs at least this, plus the reduced costs of its routes.
    fixed
        For each kind, the part of a route's reduced cost that is on no arc.
    rates
        For each kind, what a km costs it.
    wanted
        For each kind, the reduced cost below which a route improves on these duals.
    """

    def __init__(self, program: Program, duals: Floats) -> None:
        model, (low, high) = program.model, program.sides
        side = np.where(duals > 0, low, high)
        duals = np.where(np.isfinite(side), duals, 0.0)
        counting = slice(model.nodes - 1, program.co2_row)
        self.wanted = duals[counting][0] + duals[counting][1:]
        duals[counting] = 0
        terms = np.append(duals[duals != 0] * side[duals != 0], model.offset)
        noise = ROUNDING * (np.abs(terms).sum() + model.nodes * np.abs(duals).sum())
        self.constant = float(terms.sum() - noise)
        self.fixed = model.fixed - duals[program.co2_row] * model.fixed_co2
        self.rates = model.rates - duals[program.co2_row] * model.co2_rates
        self.program = program
        self.duals = duals
        self._prizes: dict[bytes, Floats] = {}
        self._costs: dict[int, Floats] = {}

    def arc_costs(self, kind: int) -> Floats:
        """[from, to], and inf for an arc that is not alive."""
        if kind not in self._costs:
            program, model = self.program, self.program.model
            cost = model.cost[kind] - self._arc_prizes(kind)
            if co2_dual := self.duals[program.co2_row]:
                cost -= co2_dual * model.co2[kind]
            self._costs[kind] = np.where(program.alive[kind], cost, inf)
        return self._costs[kind]

    def graph(self, kind: int) -> Graph:
        """What the labelling searches."""
        km, rate = self.program.model.graphs[kind].km, float(self.rates[kind])
        return Graph(self.arc_costs(kind), km, rate, self.program.limits[kind], self._memory)

    def families(self) -> list[Ints]:
        """The kinds that may drive, in groups that differ only in rates, and by rate."""
        program, families = self.program, defaultdict(list)
        may_drive = (program.vehicles[1:, 1] > 0) & program.alive[:, 0].any(axis=1)
        for kind in np.argsort(self.rates, kind="stable"):
            if may_drive[kind]:
                heeded = program.limits[kind].hours, program.limits[kind].load[0].any()
                own = program.model.family[kind], heeded, self._crossing_duals(kind).tobytes()
                families[own].append(kind)
        return [*map(np.array, families.values())]

    def shared_graph(self, kind: int, rate: float, alive: Mask) -> Graph:
        """For the family of a kind, at another rate and on these arcs."""
        model = self.program.model
        if np.count_nonzero(model.family == model.family[kind]) == 1:
            return self.graph(kind)
        km = model.graphs[kind].km
        cost = np.where(alive, rate * km - self._arc_prizes(kind), inf)
        return Graph(cost, km, float(rate), self.program.limits[kind], self._memory)

    def reduced(self, columns: Columns) -> Floats:
        """The reduced cost of each route."""
        if self.program.pool is None:
            penalty = penalties(columns, self._memory)
        else:
            subsets = self.duals[self.program.first_subset :]
            penalty = subset_penalties(columns, self.program.tables.flipped, subsets)
        reduced: Floats = self.fixed[columns.kind] + penalty
        kinds = np.flatnonzero(np.bincount(columns.kind))
        if len(kinds) == 1:
            return reduced + summed(columns, self.arc_costs(int(kinds[0]))[None])
        return reduced + summed(columns, np.array([*map(self.arc_costs, range(len(self.fixed)))]))

    def _crossing_duals(self, kind: int) -> Floats:
        rows = slice(self.program.co2_row + 1, self.program.first_subset)
        duals: Floats = self.duals[rows] * self.program.tables.weights[kind] + 0.0  # with no -0.0
        return duals

    def _arc_prizes(self, kind: int) -> Floats:
        duals = self._crossing_duals(kind)
        if (key := duals.tobytes()) not in self._prizes:
            self._prizes[key] = arc_prizes(self.program.tables, self.duals, duals)
        return self._prizes[key]

    @cached_property
    def _memory(self) -> Memory:
        nodes = self.program.model.nodes
        each = np.append(np.full(nodes - 1, inf), -self.duals[self.program.first_subset :])
        memory, enough_bits = memory_of(self.program.counters, each, nodes)
        if not enough_bits:
            raise TooHard
        return memory


class Valued:
    """A Lagrangian value, and for each kind a reduced cost that no route is below."""

    def __init__(self, prices: Prices, least: Floats) -> None:
        self.prices, self.least = prices, least
        total, fewest, most = prices.program.vehicles[0], *prices.program.vehicles[1:].T
        self.value = prices.constant + fleet_value(least, fewest, most, total)

    def below(self, cutoff: float) -> Floats:
        """For each kind, the reduced cost that every route of a cheaper solution is below."""
        return self.least + (cutoff - self.value) + 1e-7


def fleet_value(least: Floats, fewest: Floats, most: Floats, total: Floats) -> float:
    """The least that a fleet can cost, if a vehicle of each kind costs ``least``."""
    count, high = fewest.copy(), np.where(least < inf, most, 0)
    if (count > high).any() or high.sum() < total[0] or max(count.sum(), total[0]) > total[1]:
        return inf
    for kind in np.argsort(least, kind="stable"):
        wanted = total[1] if least[kind] < 0 else total[0]
        count[kind] += max(0, min(high[kind] - count[kind], wanted - count.sum()))
    terms = least[count > 0] * count[count > 0]
    return float(terms.sum() - ROUNDING * np.abs(terms).sum())


def by_inspection(prices: Prices, pool: Columns, budget: Budget) -> tuple[Valued, Columns]:
    """Price every route of a pool."""
    reduced, least = prices.reduced(pool), np.full(len(prices.fixed), inf)
    budget.charge(3e-4 + len(pool.sites) * (4e-9 + 3e-11 * len(prices.program.subsets)))
    np.minimum.at(least, pool.kind, reduced)
    reduced -= prices.wanted[pool.kind]
    good = np.flatnonzero(reduced < 0)
    if len(good) > _FROM_POOL:
        good = good[np.argpartition(reduced[good], _FROM_POOL)[:_FROM_POOL]]
    return Valued(prices, least), pool.only(good)


def by_labelling(
    prices: Prices, pricer: Pricer, care: Care, leeway: float, budget: Budget
) -> tuple[Valued, Columns]:
    """Search the routes of each kind. Kinds that differ only in their rates share searches.

    That may leave the bound up to about ``leeway`` below what a search for each kind would give.
    """
    families = prices.families()
    if Technique.SHARED_PRICING in pricer.off:
        families = [np.array([kind]) for family in families for kind in family]
    search = _Search(prices, pricer, care, budget)
    for family in families:
        if care == Care.EXACT:
            search.exactly(family, leeway)
        else:
            search.hastily(family)
    return Valued(prices, search.least + prices.fixed), Columns.joined(search.found)


class _Search:
    """``least`` is each kind's least cost of arcs and counters, and inf until it is searched."""

    def __init__(self, prices: Prices, pricer: Pricer, care: Care, budget: Budget) -> None:
        self.least = np.full(len(prices.fixed), inf)
        self.found: list[Columns] = []
        self._prices, self._pricer, self._care, self._budget = prices, pricer, care, budget

    def hastily(self, family: Ints) -> None:
        """One search for each group of kinds whose rates are near each other."""
        rates, waiting = self._prices.rates, family
        while len(waiting):
            near = int((rates[waiting] <= (1 + _SPREAD) * rates[waiting[0]]).sum())
            group, waiting = np.split(waiting, [max(1, min(near, self._sure_to_drive(waiting)))])
            self._search(family, group, (rates[group[0]] + rates[group[-1]]) / 2)
            if self._settles(waiting, self.least[group[-1]], 0.0):
                return

    def exactly(self, family: Ints, leeway: float) -> None:
        """From the cheapest kind to the dearest that may be wanted, searching few between."""
        rates, total, done = self._prices.rates, self._prices.program.vehicles[0, 0], 1
        self._search(family, family[:1], rates[family[0]])
        while not self._settles(family[done:], self.least[family[done - 1]], leeway):
            first, done = done - 1, done + max(1, self._sure_to_drive(family[done:]))
            self._search(family, family[done - 1 : done], rates[family[done - 1]])
            self._between(family, family[first:done], leeway / max(total, 1))

    def _between(self, family: Ints, kinds: Ints, leeway: float) -> None:
        """Bound the kinds between two that have been searched.

        A route's cost is linear in the rate, so the least cost is concave, and lies above the line
        between the two. Where known routes leave too much doubt, the middle kind is searched too.
        """
        if len(kinds) < 3:
            return
        prices, ends, inner = self._prices, kinds[[0, -1]], kinds[1:-1]
        rates, least = prices.rates, self.least
        line = np.interp(rates[inner], rates[ends], least[ends])
        least[inner] = line - _ROUNDING * (np.abs(least[ends]).sum() + abs(prices.constant))
        known = Columns.joined([routes for routes in self.found if routes.kind[0] in ends])
        doubt = prices.wanted[inner] - prices.fixed[inner] - least[inner]
        for place, kind in enumerate(inner.tolist() if known.size else []):
            routes = known.driven_by(kind)
            cost = prices.reduced(routes) - prices.fixed[kind]
            doubt[place] = min(doubt[place], cost.min() - least[kind])
            self.found.append(routes.only(np.argsort(cost, kind="stable")[:_LENT]))
        if doubt.mean() > leeway:
            middle = 1 + int(np.abs(rates[inner] - rates[ends].mean()).argmin())
            self._search(family, kinds[middle : middle + 1], rates[kinds[middle]])
            self._between(family, kinds[: middle + 1], leeway)
            self._between(family, kinds[middle:], leeway)

    def _search(self, family: Ints, group: Ints, rate: float) -> None:
        prices = self._prices
        graph = prices.shared_graph(group[0], rate, prices.program.alive[family].max(axis=0))
        more, below = prices.rates[group] - rate, (prices.wanted - prices.fixed)[group]
        searched = self._pricer.best(graph, more, below, self._care, self._budget)
        for kind, (cost, paths) in zip(group, searched, strict=True):
            self.least[kind] = cost
            if len(paths.sites):
                self.found.append(Columns(np.full(len(paths.starts) - 1, kind), *paths))

    def _sure_to_drive(self, waiting: Ints) -> int:
        """How many of these kinds, from the cheapest on, the least number of vehicles calls for."""
        vehicles = self._prices.program.vehicles
        fewest, most = vehicles[1:].T
        lacking = vehicles[0, 0] - most[self.least < inf].sum()
        before = most[waiting].cumsum() - most[waiting]
        return int(np.count_nonzero((before < lacking) | (fewest[waiting] > 0)))

    def _settles(self, dearer: Ints, cost: float, leeway: float) -> bool:
        """Whether none of the dearer kinds is wanted, as a cheaper one already has that cost.

        If so, that cost is their bound.
        """
        vehicles, fixed = self._prices.program.vehicles, self._prices.fixed
        fewest, most = vehicles[1:].T
        at_least: Floats = cost + fixed[dearer]
        offered = np.where(
            self.least + fixed <= at_least.min(initial=inf) + 1e-12, most, fewest
        ).sum()
        cheap = np.minimum(at_least, 0) @ most[dearer] < -leeway
        unwanted = not cheap and offered >= vehicles[0, 0] and not fewest[dearer].any()
        if unwanted:
            self.least[dearer] = cost
        return bool(unwanted) or not len(dearer)
