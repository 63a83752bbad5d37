"""Inequalities that all feasible routes satisfy and a given solution does not."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Ints
from maintroute.solvers.routers.mip.bounds.crowded_sets import LEAST_VIOLATION, CrowdedSets
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.formulations.walks import Walk, bans
from maintroute.solvers.routers.mip.graphs import thin_cuts

_LEAST_PATH_VIOLATION = 0.05
_MOST_PATHS = 30
_MOST_STEPS = 3000


class Row(NamedTuple):
    """``low <= weights @ x[variables] <= high``."""

    variables: Ints
    weights: Floats
    low: float = -np.inf
    high: float = np.inf


class Separator:
    """Finds cuts for one model."""

    def __init__(self, arrays: EdgeArrays) -> None:
        self._arrays = arrays
        self._sets = CrowdedSets(arrays)
        self._late_paths = _LatePaths(arrays) if arrays.batch.has_windows else None

    def cuts(self, x: Floats, budget: Budget) -> list[Row]:
        """Violated cuts on the vehicles that enter a set: of the fleet, and of single types.

        With windows, also those on paths that are too late.
        """
        support = self._arrays.support(x)
        crowded = self._sets.violated(support.sum(axis=0), budget)
        rows = [_at_least(self._arrays.entries(members), needed) for members, needed in crowded]
        if len(support) > 1:
            for kind, weight in enumerate(support):
                rows += self._type_cuts(kind, weight, x[self._arrays.visit[kind]])
        return rows + (self._late_paths.cuts(x) if self._late_paths else [])

    def refutations(self, walks: list[Walk]) -> list[Row]:
        """Cuts against whole-numbered walks that the evaluator rejects."""
        arrays, rows = self._arrays, []
        for arcs, visits, most in bans(arrays.batch, walks, arrays.directed):
            named = [arrays.drive[arrays.types.index(t), i, j] for t, i, j in arcs]
            named += [arrays.visit[arrays.types.index(t), i] for t, i in visits]
            variables = np.array([variable for variable in named if variable >= 0], int)
            rows.append(Row(variables, np.ones(len(variables)), high=most))
        return rows

    def _type_cuts(self, kind: int, weight: Floats, visits: Floats) -> list[Row]:
        """A type that visits a site enters every set that holds it."""
        rows = []
        for members in thin_cuts(weight, 2 * (visits - LEAST_VIOLATION)):
            weights = self._arrays.entries(members, kind)
            weights[self._arrays.visit[kind, np.argmax(visits * members)]] -= 1
            rows.append(_at_least(weights, 0.0))
        return rows


def _at_least(weights: Floats, low: float) -> Row:
    variables = np.flatnonzero(weights)
    return Row(variables, weights[variables], low)


class _LatePaths:
    """Tournaments against paths that miss a window (Ascheuer, Fischetti and Grötschel, 2000).

    If no vehicle can serve some k sites in a row, at most k - 2 of the arcs that lead forwards
    among them are driven: k - 1 could only be that path.
    """

    def __init__(self, arrays: EdgeArrays) -> None:
        self._drive = arrays.drive
        self._soonest, self._latest = np.array([g.widened() for g in arrays.graphs]).swapaxes(0, 1)
        self._steps = np.array([graph.travel + graph.service[:, None] for graph in arrays.graphs])

    def cuts(self, x: Floats) -> list[Row]:
        """The most violated of those that a search along the solution's arcs finds."""
        flow = np.where(self._drive >= 0, x[self._drive], 0.0)
        found = sorted(self._violated(flow), key=lambda cut: (-round(cut[0], 6), len(cut[1])))
        rows = []
        for _, path, late in found[:_MOST_PATHS]:
            tails, heads = np.array(list(combinations(path, 2))).T
            variables = self._drive[late][:, tails, heads].ravel()
            variables = variables[variables >= 0]
            rows.append(Row(variables, np.ones(len(variables)), high=len(path) - 2))
        return rows

    def _violated(self, flow: Floats) -> Iterator[tuple[float, list[int], np.ndarray]]:
        """The violation, the path, and the kinds of vehicle for which it is too late."""
        total = flow.sum(axis=0)
        onward = [(1 + np.flatnonzero(row[1:] > 1e-6)).tolist() for row in total]
        paths = [([i], self._soonest[:, i], np.zeros(len(flow))) for i in range(1, len(total))]
        for path, beginning, driven in paths:
            for j in onward[path[-1]] if len(paths) < _MOST_STEPS else ():
                more = driven + flow[:, path, j].sum(axis=1)
                if j in path or more.sum() < len(path) - 1 + _LEAST_PATH_VIOLATION:
                    continue
                time = np.maximum(beginning + self._steps[:, path[-1], j], self._soonest[:, j])
                late = time > self._latest[:, j]
                if (violation := more[late].sum() - len(path) + 1) > _LEAST_PATH_VIOLATION:
                    yield violation, [*path, j], late
                else:
                    paths.append(([*path, j], np.where(late, np.inf, time), more))
