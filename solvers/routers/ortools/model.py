"""A batch as an OR-Tools routing model."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import NO_END, Batch
from maintroute.models.routing.constraints import TOLERANCE, Sum
from maintroute.models.routing.routes import RoutesLike
from maintroute.solvers.shared.integers import (
    LIMIT_UNITS,
    UNLIMITED,
    Clock,
    Integers,
    clock_of,
    loads_of,
    lump_costs,
    rounded_down,
    rounded_up,
    units_for,
)
from maintroute.solvers.shared.large_costs import ordinary_km

_MATRIX_ENTRIES = 2_500_000  # for each quantity, over all kinds of vehicle
_HIGHEST_DROP_PRICE = 10**15  # thousands of them still fit 64 bits
# A plausible total cost becomes this many, so where limits are soft, 1% too much costs as much.
_COST_UNITS = LIMIT_UNITS // 100


class _Nodes:
    """The places where trips start or end, and then the sites in a random order.

    A depot that no vehicle uses is left out, as the library would visit it. Vehicles under way
    start from nodes of their own, since only their empty trips have a length.

    Attributes
    ----------
    in_batch
        The batch's node for each. ``NO_END`` is a place that is no way from anywhere.
    starts, ends
        For each vehicle, in the batch's order.
    sites
        The nodes that are sites.
    """

    def __init__(self, batch: Batch, rng: np.random.Generator) -> None:
        starts = list(zip(batch.start_nodes.tolist(), batch.day.under_way.tolist(), strict=True))
        ends = [(node, False) for node in batch.end_nodes.tolist()]
        places = {place: at for at, place in enumerate(sorted({*starts, *ends}))}
        shuffled = 1 + rng.permutation(len(batch.sites))
        self.in_batch = np.concatenate([[node for node, _ in places], shuffled])
        self.starts = np.array([places[place] for place in starts])
        self.ends = np.array([places[place] for place in ends])
        self.sites = range(len(places), len(self.in_batch))
        self._idle = [at for (_, under_way), at in places.items() if not under_way]

    def legs(self, matrix: Floats) -> Floats:
        """One of the batch's matrices, between these nodes."""
        legs: Floats = matrix[np.ix_(self.in_batch, self.in_batch)]
        legs[:, self.in_batch == NO_END] = 0
        legs[self._idle, : self.sites.start] = 0
        return legs

    def at_sites(self, by_node: Any) -> Any:
        """One of the batch's arrays that are 0 at a depot, for these nodes."""
        return np.where(self.in_batch == NO_END, 0, by_node[self.in_batch])


class RoutingModel:
    """The library's model, with the way from its indices back to sites and vehicles.

    Parameters
    ----------
    rng
        Shuffles the sites, and draws the noise. The library has no seed of its own.
    noise
        Each leg's cost is raised by a random share, up to this. Limits are not touched.
    overrun_price
        If given, limits are soft: hours, sums, windows and shifts may be passed, at this many
        plausible total costs for each 1%. CO2 is minimised, not capped, and wages are left out.
    droppable
        Whether sites that must be visited may be left out, at a price above all else.

    Attributes
    ----------
    soft, relaxed
        Whether limits are soft, and whether its solutions may break a rule in either way.
    """

    def __init__(
        self,
        batch: Batch,
        rng: np.random.Generator,
        noise: float = 0.0,
        overrun_price: float | None = None,
        droppable: bool = False,
    ) -> None:
        self.soft = overrun_price is not None
        self.relaxed = self.soft or droppable
        self._batch = batch
        self._nodes = nodes = _Nodes(batch, rng)
        # The thrifty first, as some strategies fill the vehicles in order.
        self._vehicles = np.lexsort((rng.random(len(batch.vehicles)), batch.fleet.cost_per_km))
        self._km = nodes.legs(batch.distance_km)
        starts, ends = nodes.starts[self._vehicles].tolist(), nodes.ends[self._vehicles].tolist()
        self._manager = pywrapcp.RoutingIndexManager(len(self._km), len(starts), starts, ends)
        self.routing = pywrapcp.RoutingModel(self._manager)
        # From the library's index of each site to the batch's node
        self._visits = {self._manager.NodeToIndex(at): nodes.in_batch[at] for at in nodes.sites}

        fleet, capped = batch.fleet, _co2_can_bind(batch)
        per_km, fixed, skip_cost = fleet.cost_per_km, fleet.fixed_cost, batch.day.skip_cost
        if capped and self.soft:
            per_km, fixed = fleet.co2_tonnes_per_km, np.zeros_like(fixed)
            skip_cost = np.where(skip_cost < np.inf, 0.0, np.inf)
        priced_km = self._km * (1 + noise * rng.random(self._km.shape)) if noise else self._km
        units = _cost_units(batch, per_km, fixed) / (overrun_price or 1.0)
        # A vehicle under way pays its fixed cost anyway, which the library overlooks.
        fixed_costs, prices = lump_costs(fixed * ~batch.day.under_way, skip_cost, units)
        self._minimise(priced_km, per_km, fixed_costs, units)
        self._allow_skipping(prices, droppable)
        self._require_skills()
        self._keep_order()
        if (clock := clock_of(batch, per_cost=0.0 if self.soft else units)).units:
            self._limit_time(clock)
        for k, load in enumerate(zip(*(table.T for table in loads_of(batch)), strict=True)):
            self._limit_load(f"load {k}", *load)
        for name, each in batch.sums.items():
            if each.per_km:
                self._limit_sum(f"sum {name}", each)
        if capped and not self.soft:
            self._cap_co2()

    def current_routes(self) -> list[list[int]]:
        """The routes of the solution that the search stands on."""
        routes: list[list[int]] = [[] for _ in self._vehicles]
        for slot, vehicle in enumerate(self._vehicles.tolist()):
            index = self.routing.NextVar(self.routing.Start(slot)).Value()
            while not self.routing.IsEnd(index):
                routes[vehicle].append(int(self._visits[index]) - 1)
                index = self.routing.NextVar(index).Value()
        return routes

    def assignment(self, routes: RoutesLike) -> Any:
        """The library's form of these routes, or None if they break a rule of the model."""
        index_of = {node - 1: index for index, node in self._visits.items()}
        indices = [[index_of[site] for site in routes[k]] for k in self._vehicles.tolist()]
        return self.routing.ReadAssignmentFromRoutes(indices, True)

    def _matrices(self, rates: Floats, legs: Callable[[float], Integers]) -> list[int]:
        """A registered matrix for each vehicle. Python callbacks would be slow, and hide errors."""
        most = max(1, _MATRIX_ENTRIES // self._km.size)
        levels = at_most_levels(rates, most)[self._vehicles].tolist()
        made = {
            rate: self.routing.RegisterTransitMatrix(legs(rate).tolist()) for rate in set(levels)
        }
        return [made[rate] for rate in levels]

    def _minimise(self, km: Floats, per_km: Floats, fixed: Integers, units: float) -> None:
        matrices = self._matrices(per_km, lambda rate: rounded_up(km, rate * units))
        fixed_costs = fixed[self._vehicles].tolist()
        for slot, (matrix, fixed_cost) in enumerate(zip(matrices, fixed_costs, strict=True)):
            self.routing.SetArcCostEvaluatorOfVehicle(matrix, slot)
            self.routing.SetFixedCostOfVehicle(fixed_cost, slot)
            if self._batch.day.under_way[self._vehicles[slot]]:
                self.routing.SetVehicleUsedWhenEmpty(True, slot)

    def _allow_skipping(self, prices: Integers, droppable: bool) -> None:
        optional = self._batch.day.skip_cost < np.inf
        prices[~optional] = min(prices.sum() + 100 * _COST_UNITS, _HIGHEST_DROP_PRICE)
        for index, node in self._visits.items():
            if droppable or optional[node]:
                self.routing.AddDisjunction([index], int(prices[node]))

    def _require_skills(self) -> None:
        able = self._batch.day.can_serve[self._vehicles]
        for index, node in self._visits.items():
            if not able[:, node].all():
                allowed = np.flatnonzero(able[:, node]).tolist()
                self.routing.VehicleVar(index).SetValues([-1, *allowed])  # -1 is "left out"

    def _keep_order(self) -> None:
        """A site that is visited has the vehicle of the one before it, and a higher rank."""
        batch, routing, solver = self._batch, self.routing, self.routing.solver()
        index_of = {batch.sites[node - 1].id: index for index, node in self._visits.items()}
        if not (pairs := [(site.after, site.id) for site in batch.sites if site.after is not None]):
            return
        routing.AddConstantDimension(1, 2 * len(self._km), True, "rank")
        rank, mentions = routing.GetDimensionOrDie("rank").CumulVar, Counter(sum(pairs, ()))
        for pair in pairs:
            first, then = map(index_of.get, pair)
            together = solver.IsEqualVar(routing.VehicleVar(first), routing.VehicleVar(then))
            solver.Add(routing.ActiveVar(then) <= together)
            solver.Add(rank(first) < rank(then))
            # The library moves a pair as one, but visits both or neither.
            if batch.site(pair[1]).skip_cost is None and all(mentions[s] == 1 for s in pair):
                routing.AddPickupAndDelivery(first, then)

    def _limit_time(self, clock: Clock) -> None:
        batch, nodes, vehicles = self._batch, self._nodes, self._vehicles.tolist()
        legs, paces = self._km, 1 / batch.fleet.speed_kmh
        if batch.travel_minutes is not None:
            legs, paces = nodes.legs(batch.travel_minutes), np.full_like(paces, 1 / 60)
        service = nodes.at_sites(batch.service_hours)[:, None]
        matrices = self._matrices(
            paces, lambda pace: rounded_up(legs * pace + service, clock.units)
        )
        if not batch.has_windows:  # no one waits, so a shift is a limit on hours
            shifts = np.subtract(clock.shift_end, clock.shift_start)
            hours = np.minimum(clock.hours, shifts)[vehicles].tolist()
            time = self._dimension("hours", matrices, hours)
        else:
            if self.soft:  # without the waiting: a soft span would take a linear program a move
                self._dimension("hours", matrices, [clock.hours[k] for k in vehicles])
            time = self._keep_windows(clock, matrices)
        for slot, k in enumerate(vehicles):
            time.SetSpanCostCoefficientForVehicle(clock.wages[k], slot)

    def _keep_windows(self, clock: Clock, transits: list[int]) -> Any:
        routing = self.routing
        routing.AddDimensionWithVehicleTransits(
            transits, max(clock.opens), UNLIMITED, False, "time"
        )
        time = routing.GetDimensionOrDie("time")
        deadlines = []
        for index, node in self._visits.items():
            time.CumulVar(index).SetMin(clock.opens[node])
            deadlines.append((index, clock.closes[node]))
        for slot, k in enumerate(self._vehicles.tolist()):
            time.CumulVar(routing.Start(slot)).SetMin(clock.shift_start[k])
            deadlines.append((routing.End(slot), clock.shift_end[k]))
            if not self.soft and clock.hours[k] < UNLIMITED:
                time.SetSpanUpperBoundForVehicle(clock.hours[k], slot)
        for index, deadline in deadlines:
            if not self.soft:
                time.CumulVar(index).SetMax(deadline)
            elif deadline < UNLIMITED:
                time.SetCumulVarSoftUpperBound(index, deadline, 1)
        return time

    def _by_site(self, by_node: Integers) -> list[int]:
        vector = self._nodes.at_sites(by_node).tolist()
        return [self.routing.RegisterUnaryTransitVector(vector)] * len(self._vehicles)

    def _limit_load(self, name: str, demand: Integers, pickup: Integers, most: Integers) -> None:
        """With pickups, a second dimension is the load on board, which begins as the demand."""
        routing, limits = self.routing, most[self._vehicles].tolist()
        delivered = self._dimension(name, self._by_site(demand), limits)
        if not pickup.any():
            return
        lift = -int(pickup[pickup < 0].sum())  # the library's sums are never negative
        limits, changes = [limit + lift for limit in limits], self._by_site(pickup - demand)
        on_board = self._dimension(f"{name} on board", changes, limits, from_zero=False)
        for slot in range(len(limits)):
            at_start = delivered.CumulVar(routing.End(slot)) + lift
            routing.solver().Add(on_board.CumulVar(routing.Start(slot)) == at_start)
        for index in self._visits if self.soft else ():  # it does not know whose limit applies
            on_board.SetCumulVarSoftUpperBound(index, min(limits), 1)

    def _limit_sum(self, name: str, each: Sum) -> None:
        limits, at_sites = each.limits[self._vehicles], self._nodes.at_sites(each.by_node)
        units = units_for(limits)
        uses = rounded_up(self._km * each.per_km + at_sites[:, None], units)
        transits = [self.routing.RegisterTransitMatrix(uses.tolist())] * len(limits)
        self._dimension(name, transits, rounded_down(limits, units))

    def _cap_co2(self) -> None:
        cap = np.full(len(self._vehicles), self._batch.co2_cap_tonnes)
        units = units_for(cap)
        matrices = self._matrices(
            self._batch.fleet.co2_tonnes_per_km, lambda rate: rounded_up(self._km, rate * units)
        )
        limits = rounded_down(cap, units)
        co2 = self._dimension("co2", matrices, limits)
        totals = [co2.CumulVar(self.routing.End(slot)) for slot in range(len(cap))]
        constraints = self.routing.solver()
        constraints.Add(constraints.Sum(totals) <= limits[0])

    def _dimension(
        self, name: str, transits: list[int], limits: list[int], from_zero: bool = True
    ) -> Any:
        hard = [UNLIMITED] * len(limits) if self.soft else limits
        self.routing.AddDimensionWithVehicleTransitAndCapacity(transits, 0, hard, from_zero, name)
        dimension = self.routing.GetDimensionOrDie(name)
        if self.soft:
            for slot, limit in enumerate(limits):
                dimension.SetCumulVarSoftUpperBound(self.routing.End(slot), limit, 1)
        return dimension


def _cost_units(batch: Batch, per_km: Floats, fixed: Floats) -> float:
    """Units for one of cost. A huge "no road" entry must not squash the others."""
    leg = _typical(ordinary_km(batch)[:: 1 + len(batch.sites) // 50])
    plausible = len(batch.sites) * leg * _typical(per_km) + _typical(fixed)
    hours = batch.service_hours.sum() + len(batch.sites) * leg / batch.fleet.speed_kmh.mean()
    plausible += hours * _typical(np.array([vehicle.cost_per_hour for vehicle in batch.vehicles]))
    return _COST_UNITS / max(plausible, 1e-30)


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0


def at_most_levels(rates: Floats, levels: int) -> Floats:
    """The rates raised to at most that many values, since each value needs a matrix."""
    distinct = np.unique(rates)
    tops = np.array([group[-1] for group in np.array_split(distinct, min(levels, len(distinct)))])
    return np.asarray(tops[np.searchsorted(tops, rates)])


def _co2_can_bind(batch: Batch) -> bool:
    """Whether any routes within the hours could pass the cap."""
    fleet, farthest = batch.fleet, batch.distance_km.max(axis=1)
    in_hours = np.where(batch.travel_minutes is None, fleet.hours * fleet.speed_kmh, np.inf)
    longest_km = np.minimum(in_hours * (1 + TOLERANCE), farthest.sum())
    return bool(longest_km @ fleet.co2_tonnes_per_km > batch.co2_cap_tonnes)
