"""The state of one search, and the way into its kernels and out again."""

from collections.abc import Sequence
from itertools import chain
from math import inf
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.anneal import anneal, complete
from maintroute.solvers.routers.sisr.exchange import write_trips
from maintroute.solvers.routers.sisr.problem import Indices, Problem
from maintroute.solvers.routers.sisr.state import DEPOT, NOWHERE, STATE, State, Tours

ProblemT = TypeVar("ProblemT", bound=Problem)


class Solution(NamedTuple):
    """Routes with the search's own figures. The lesser of two solutions is the better."""

    excess: float
    cost: float
    routes: list[list[int]]


class Start(NamedTuple):
    """Routes that visit no site twice. Moves are centred on ``focus``, or on all if it is empty."""

    routes: Sequence[Sequence[int]] = ()
    focus: Sequence[int] = ()


class Workspace(Generic[ProblemT]):
    """Room for one search at a time. No search depends on those that were made here before it."""

    def __init__(self) -> None:
        self.state: State = np.zeros(1, STATE)[0]
        self._loaded: ProblemT | None = None

    def begin(self, problem: ProblemT, start: Start, weights: Floats | float, seed: int) -> None:
        """Take the start's routes, and insert the sites that they lack."""
        s, self.problem = self.state, problem
        if problem is not self._loaded:
            self._load(problem)
            self._loaded = problem
        self._rng = np.random.default_rng(seed)
        s["random"] = self._rng.integers(2**63)
        s["weight"] = weights * problem.usual_weight
        s["owed"] = s["iteration"] = s["broken_for"] = s["centre"] = 0
        for tours in s["draft"], s["current"]:
            tours["trips"][: s["vans"]] = problem.idle_trips
            tours["stops"][1 : problem.sites + 1] = (-inf, -inf, DEPOT, DEPOT, NOWHERE)
            tours["co2"] = 0.0
        s["best"]["excess"] = inf
        s["descent"]["sums"]["fresh"][: s["vans"]] = False
        visited = np.fromiter(chain.from_iterable(start.routes), np.intp)
        write_trips(s, problem.km, visited + 1, np.fromiter(map(len, start.routes), np.intp))
        missed = np.ones(problem.sites, dtype=bool)
        missed[visited] = False
        self._fill("removed", self._far_ones_first(np.flatnonzero(missed)))
        self._fill("focus", start.focus or np.arange(problem.sites))
        self._complete()

    def _load(self, problem: ProblemT) -> None:
        s, nodes = self.state, problem.sites + 1
        s["sites"], s["vans"] = problem.sites, len(problem.idle_trips)
        s["co2_cap"], s["step_cost"] = problem.co2_cap, problem.step_cost
        s["usual_weight"] = problem.usual_weight
        s["service"][:nodes], s["demand"][:nodes] = problem.service, problem.demand
        s["heat"][:nodes] = problem.heat
        s["near"][1:nodes, : problem.near.shape[1]] = problem.near

    def _complete(self) -> None:
        complete(self.state, self.problem.km, self.problem.back)

    def _far_ones_first(self, sites: Indices) -> Indices:
        """Roughly: trips to far sites pass the near ones anyway."""
        reach = self.problem.km[DEPOT, sites + 1] * self._rng.uniform(0.7, 1.0, len(sites))
        return sites[np.argsort(-reach, kind="stable")]

    def _fill(self, name: str, sites: Sequence[int] | Indices) -> None:
        self.state[name][: len(sites)] = np.add(sites, 1)
        self.state[f"{name}_count"] = len(sites)

    def anneal(self, iterations: int, hot: float, cold: float, period: int) -> None:
        """Try that many moves between two temperatures, and adapt the weights once a period."""
        self.state["period"] = period
        self._anneal(iterations, hot, cold)

    def _anneal(self, iterations: int, hot: float, cold: float) -> None:
        anneal(self.state, self.problem.km, self.problem.back, iterations, hot, cold)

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
        return np.bincount(
            trips["van"]["position"], trips["km"] * trips["van"]["co2_per_km"]
        ).astype(float)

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
