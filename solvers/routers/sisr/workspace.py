"""The state of one search, and the way into its kernels and out again."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from math import inf
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices
from maintroute.solvers.routers.sisr.moves import anneal, complete
from maintroute.solvers.routers.sisr.problem import DayArrays, Problem
from maintroute.solvers.routers.sisr.state import DAY, DEPOT, NOWHERE, STATE, Day, State, Tours
from maintroute.solvers.routers.sisr.tours import write_trips


class Solution(NamedTuple):
    """Routes with the search's own figures. The lesser of two solutions is the better."""

    excess: float
    cost: float
    routes: list[list[int]]


class Start(NamedTuple):
    """Routes that visit no site twice. Moves are centred on ``focus``, or on all if it is empty."""

    routes: Sequence[Sequence[int]] = ()
    focus: Sequence[int] = ()


class Workspace:
    """Room for one search at a time. No search depends on those that were made here before it."""

    def __init__(self) -> None:
        self.state: State = np.zeros(1, STATE)[0]
        self._loaded: Problem | None = None

    def begin(self, problem: Problem, start: Start, weights: Floats | float, seed: int) -> None:
        """Take the start's routes, and insert the sites that they lack."""
        s, rng = self.state, np.random.default_rng(seed)
        if problem is not self._loaded:
            self._load(problem)
        s["random"] = rng.integers(2**63)
        s["weight"] = weights * problem.usual_weight
        s["owed"] = s["iteration"] = s["broken_for"] = s["centre"] = 0
        for tours in s["draft"], s["current"]:
            tours["trips"][: s["vans"]] = problem.idle_trips
            tours["stops"][1 : problem.sites + 1] = (-inf, -inf, DEPOT, DEPOT, NOWHERE, 0)
            tours["co2"] = 0.0
        s["best"]["excess"] = inf
        s["descent"]["sums"]["fresh"][: s["vans"]] = False
        visited = np.fromiter(chain.from_iterable(start.routes), np.intp)
        write_trips(s, problem.km, visited + 1, np.fromiter(map(len, start.routes), np.intp))
        missed = np.flatnonzero(np.bincount(visited, minlength=problem.sites) == 0)
        # Far sites go first, roughly: trips to them pass the near ones anyway.
        reach = problem.km[DEPOT, missed + 1] * rng.uniform(0.7, 1.0, len(missed))
        self._fill("removed", missed[np.argsort(-reach, kind="stable")])
        self._fill("focus", start.focus or np.arange(problem.sites))
        bonus = 0.0
        if problem.day:
            self.day["broken_periods"] = 0
            # From nothing, no optional site may pay for a trip that many of them together would.
            if self.day["optional_count"] and not len(visited):
                bonus = _dearest_opening(problem, problem.day) * rng.uniform(0.0, 2.0)
        complete(s, self.day, problem.tables, bonus)

    def _load(self, problem: Problem) -> None:
        s, nodes = self.state, problem.sites + 1
        self.problem = self._loaded = problem
        s["sites"], s["vans"] = problem.sites, len(problem.idle_trips)
        s["co2_cap"], s["step_cost"] = problem.co2_cap, problem.step_cost
        s["usual_weight"] = problem.usual_weight
        s["service"][:nodes], s["demand"][:nodes] = problem.service, problem.demand
        s["heat"][:nodes] = problem.heat
        s["near"][1:nodes, : problem.near.shape[1]] = problem.near
        self.day: Day = self._load_day(problem.day) if problem.day else None

    @cached_property
    def _day(self) -> Day:
        return np.zeros(1, DAY)[0]

    def _load_day(self, day: DayArrays) -> Day:
        d, nodes = self._day, len(day.visits)
        d["has_skills"], d["drives_by_km"] = not day.able.all(), day.drive is self.problem.km
        d["visits"][:nodes], d["skip_cost"][:nodes] = day.visits, day.skip_cost
        d["shifts"][: len(day.shifts)] = day.shifts
        optional = np.flatnonzero(day.skip_cost < inf)
        d["optional"][: len(optional)], d["optional_count"] = optional, len(optional)
        d["dearest_skip"] = day.skip_cost[optional].max(initial=0.0)
        d["sum_count"] = len(day.sums)
        for own, (by_node, per_km, limits) in zip(d["sums"], day.sums, strict=False):
            own["by_node"][:nodes], own["per_km"] = by_node, per_km
            own["limits"][: len(limits)] = limits
        return d

    def _fill(self, name: str, sites: Sequence[int] | Indices) -> None:
        self.state[name][: len(sites)] = np.add(sites, 1)
        self.state[f"{name}_count"] = len(sites)

    def anneal(self, iterations: int, hot: float, cold: float, period: int) -> None:
        """Try that many moves between two temperatures, and adapt the weights once a period."""
        self.state["period"] = period
        anneal(self.state, self.day, self.problem.tables, iterations, hot, cold)

    @property
    def weights(self) -> Floats:
        """The price of breaking each limit, as a multiple of the usual one."""
        return np.asarray(self.state["weight"] / self.state["usual_weight"])

    def best(self) -> Solution:
        """The best solution since `begin`."""
        return self._solution(self.state["best"])

    def current(self) -> Solution:
        """Where the search stands."""
        return self._solution(self.state["current"])

    def co2_by_van(self) -> Floats:
        """What each van of the current solution emits."""
        trips = self.state["current"]["trips"][: self.state["vans"]]
        vans = trips["van"]
        return np.bincount(vans["position"], trips["km"] * vans["co2_per_km"]).astype(float)

    def _solution(self, tours: Tours) -> Solution:
        trips = tours["trips"][: self.state["vans"]]
        after = tours["stops"]["after"][: self.problem.sites + 1].tolist()
        routes: list[list[int]] = [[] for _ in range(len(trips))]
        firsts = zip(trips["van"]["position"].tolist(), trips["first"].tolist(), strict=True)
        for position, node in firsts:
            while node != DEPOT:
                routes[position].append(node - 1)
                node = after[node]
        return Solution(float(tours["excess"].sum()), float(tours["cost"]), routes)


def _dearest_opening(problem: Problem, day: DayArrays) -> float:
    """About the most that a trip to one site costs."""
    vans = problem.idle_trips["van"]
    there_and_back = 2 * np.median(problem.km[day.shifts["start"][0]])
    return float((vans["fixed_cost"] + there_and_back * vans["cost_per_km"]).max())
