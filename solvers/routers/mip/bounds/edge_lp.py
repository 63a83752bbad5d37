"""The linear relaxation of the edge model, with rows that come and go."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maintroute.models.arrays import Floats, Ints, Mask
from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.bounds.cuts import Row
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.formulations.edges import EdgeArrays
from maintroute.solvers.routers.mip.graphs import rings
from maintroute.solvers.routers.mip.highs import ROUNDING, Rows

Ranges = dict[int, tuple[float, float]]  # the limits that branching has put on some quantities

_MODEL, _CUT = -2, -1  # the role of a row that does not stand for a quantity
_IDLE_SOLVES = 12
_NEIGHBOURS = 4
_TRIAL_PIVOTS = 60
_HELPFUL = -1e-9  # the reduced cost below which a variable gets a column


class Rank(IntEnum):
    """The sorts of quantity to branch on."""

    VEHICLES = 0  # how many leave the depot, in all or of one type
    RING = 1  # how many get beyond the few sites nearest to it
    DETAIL = 2  # whether a type visits a site, and whether any type drives an edge


def quantities(arrays: EdgeArrays) -> tuple[sparse.csr_array, Ints]:
    """Sums of variables that are all whole only if all variables are, and the `Rank` of each.

    The first is the number of vehicles, and ``arrays.visit`` follows row by row.
    """
    visits, edges = arrays.visit.ravel(), np.flatnonzero(arrays.sign < 0)
    place = (arrays.tail * arrays.nodes + arrays.head) * 2 + (arrays.sign == -2)
    edge_row = np.unique(place[edges], return_inverse=True)[1]
    used = arrays.visit[:, 0]
    row = np.concatenate([0 * used, 1 + np.arange(len(visits)), 1 + len(visits) + edge_row])
    plain = sparse.csr_array((np.ones(len(row)), (row, np.concatenate([used, visits, edges]))))
    entries = [sparse.csr_array([arrays.entries(ring)]) for ring in rings(arrays.apart)]
    rank = np.repeat([Rank.DETAIL, Rank.RING], [plain.shape[0], len(entries)])
    rank[0] = rank[1 : 1 + len(visits) : arrays.nodes] = Rank.VEHICLES
    return sparse.vstack([plain, *entries], format="csr"), rank


class Relaxed(NamedTuple):
    """A bound that holds whatever became of the solve, and the solution if there is one."""

    bound: float
    x: Floats | None = None
    value: float = np.inf


class EdgeRelaxation:
    """Has columns for the variables that have helped so far. It is strong where limits leave room.

    HiGHS is trusted for nothing. Any multipliers of the rows give a valid Lagrangian bound, so its
    dual values are taken as a suggestion, and the bound is worked out here.
    """

    def __init__(self, arrays: EdgeArrays) -> None:
        self.arrays = arrays
        self.quantities, self.rank = quantities(arrays)
        self._highs = hs.new_relaxation(arrays.offset)
        self._rows = arrays.rows.only(slice(0))
        self._role = np.empty(0, int)
        self._idle = np.empty(0, int)
        self._ranges: Ranges = {}
        self._high = arrays.high
        self._held = np.empty(0, int)  # the variables that HiGHS has columns for
        self._bound, self._reduced = -np.inf, np.zeros(len(arrays.cost))
        self._add(arrays.rows, np.full(len(arrays.rows.low), _MODEL))
        self._hold(_core(arrays))

    def solve(self, alive: Mask, budget: Budget) -> Relaxed:
        """Solve with the variables that are ``alive``, and take in those that turn out to help."""
        self._drop_idle()
        high = self.arrays.high * alive
        changed = np.flatnonzero((high != self._high)[self._held])
        self._highs.changeColsBounds(
            len(changed), changed, 0.0 * changed, high[self._held[changed]]
        )
        self._high, failures = high, 0
        while True:
            status = hs.run(self._highs, budget)
            budget.charge(4e-9 * self._rows.matrix.nnz)
            if status == hs.Status.kInfeasible:
                # Farkas' lemma: if a cost of 0 has a bound above 0, there is no solution.
                _, exists, ray = self._highs.getDualRay()
                bound, reduced = self._lagrangian(ray, float(not exists))
                if exists and bound > 0:
                    return Relaxed(np.inf)
                if self._hold(self._helpful(reduced if exists else reduced - np.inf)):
                    continue
            solution = self._highs.getSolution()
            duals = hs.duals(solution)
            self._bound, self._reduced = self._lagrangian(
                np.zeros(len(self._role)) if duals is None else duals, 1.0
            )
            if status == hs.Status.kOptimal and duals is not None:
                if not self._hold(self._helpful(self._reduced)):
                    break
            elif status == hs.Status.kTimeLimit or failures:
                return Relaxed(self._bound)
            else:
                failures += 1
                self._highs.clearSolver()  # numerical trouble, which a fresh basis usually mends
        self._note_idle(np.array(solution.row_value))
        x, value = np.zeros(len(high)), self._highs.getObjectiveValue()
        x[self._held] = solution.col_value
        return Relaxed(self._bound, x, value)

    def _helpful(self, reduced: Floats) -> Ints:
        wanted = (reduced < _HELPFUL) & (self._high > 0)
        wanted[self._held] = False
        found = np.flatnonzero(wanted)
        return found[np.argsort(reduced[found], kind="stable")[: 2 * self.arrays.nodes]]

    def _hold(self, variables: Ints) -> bool:
        """Give HiGHS columns for these, and say whether there are any."""
        if len(variables):
            columns, zeros = self._rows.matrix[:, variables].tocsc(), np.zeros(len(variables))
            entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
            cost, high = self.arrays.cost[variables], self._high[variables]
            self._highs.addCols(len(variables), cost, zeros, high, *entries)
            self._held = np.append(self._held, variables)
        return bool(len(variables))

    def retire(self, alive: Mask) -> None:
        """Learn that the other variables will be 0 in every solve from now on."""
        gone = np.flatnonzero(~alive[self._held])
        self._highs.deleteCols(len(gone), gone)
        self._held = self._held[alive[self._held]]

    def survivors(self, alive: Mask, cutoff: float) -> Mask:
        """Less the variables that, by the last solve, no solution below ``cutoff`` uses."""
        return alive & (self._bound + np.maximum(self._reduced, 0) < cutoff)

    @property
    def cuts(self) -> Rows:
        """The cuts that it holds."""
        return self._rows.only(self._role == _CUT)

    def add_cuts(self, rows: list[Row]) -> None:
        """Add rows that hold in every branch. They are dropped again if they stay idle."""
        indices, weights, low, high = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, indices)])
        parts = np.concatenate(weights), np.concatenate(indices), starts
        matrix = sparse.csr_array(parts, shape=(len(rows), len(self.arrays.cost)))
        cuts = Rows(matrix, np.array(low, float), np.array(high, float))
        self._add(cuts, np.full(len(rows), _CUT))

    def branch(self, ranges: Ranges) -> None:
        """Put these limits on the quantities, and lift all others."""
        self._add_quantities(list(ranges))
        for quantity in self._ranges.keys() | ranges.keys():
            if (limits := ranges.get(quantity)) != self._ranges.get(quantity):
                row, (low, high) = self._row_of(quantity), limits or (-np.inf, np.inf)
                self._rows.low[row], self._rows.high[row] = low, high
                self._highs.changeRowBounds(row, low, high)
        self._ranges = ranges

    def trials(self, options: list[tuple[int, float, float]], budget: Budget) -> list[float]:
        """A hasty estimate of the value with each (quantity, low, high). It is no bound."""
        self._add_quantities([quantity for quantity, _, _ in options])
        rows = [(self._row_of(quantity), low, high) for quantity, low, high in options]
        return hs.trials(self._highs, rows, _TRIAL_PIVOTS, budget)

    def _add(self, rows: Rows, role: Ints) -> None:
        hs.add_rows(self._highs, rows.matrix[:, self._held], rows.low, rows.high)
        self._rows = Rows(
            sparse.vstack([self._rows.matrix, rows.matrix], format="csr"),
            np.append(self._rows.low, rows.low),
            np.append(self._rows.high, rows.high),
        )
        self._role = np.append(self._role, role)
        self._idle = np.append(self._idle, 0 * role)

    def _add_quantities(self, wanted: list[int]) -> None:
        if new := sorted(set(wanted).difference(self._role.tolist())):
            free = np.full(len(new), np.inf)
            self._add(Rows(self.quantities[new], -free, free), np.array(new))

    def _row_of(self, quantity: int) -> int:
        return int((self._role == quantity).argmax())

    def _note_idle(self, activity: Floats) -> None:
        loose = (activity > self._rows.low + 1e-6) & (activity < self._rows.high - 1e-6)
        self._idle = (self._idle + 1) * loose

    def _drop_idle(self) -> None:
        """Drop the rows that have long been loose, if they are many."""
        needed = (self._role == _MODEL) | np.isin(self._role, list(self._ranges))
        kept: Mask = needed | (self._idle < _IDLE_SOLVES)
        gone = np.flatnonzero(~kept)
        if len(gone) < 20:
            return
        self._highs.deleteRows(len(gone), gone)
        self._rows = self._rows.only(kept)
        self._role, self._idle = self._role[kept], self._idle[kept]

    def _lagrangian(self, duals: Floats, weight: float) -> tuple[float, Floats]:
        """The bound from any multipliers on ``weight`` times the objective, and reduced costs."""
        side = np.where(np.greater(duals, 0), self._rows.low, self._rows.high)
        binding = np.isfinite(side)
        duals = np.where(binding, duals, 0.0)
        terms = np.append(duals[binding] * side[binding], weight * self.arrays.offset)
        noise = ROUNDING * (np.abs(terms).sum() + self.arrays.nodes * np.abs(duals).sum())
        reduced = weight * self.arrays.cost - self._rows.matrix.T @ duals
        return float(terms.sum() - noise + np.minimum(reduced, 0) @ self._high), reduced


def _core(arrays: EdgeArrays) -> Ints:
    """The variables to begin with: all but the edges that are among the shortest of neither end."""
    near = np.argsort(np.argsort(arrays.apart, axis=1, kind="stable"), axis=1) <= _NEIGHBOURS
    near[0] = True
    return np.flatnonzero((near | near.T)[arrays.tail, arrays.head] | (arrays.sign > 0))
