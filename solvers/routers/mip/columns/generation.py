"""Add routes to a master program until its value and the bound meet."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.mip import highs as hs
from maintroute.solvers.routers.mip.budget import Budget, TooHard
from maintroute.solvers.routers.mip.columns.prices import (
    Prices,
    Valued,
    by_inspection,
    by_labelling,
)
from maintroute.solvers.routers.mip.columns.program import Crossing, Program, WarmStart, entries
from maintroute.solvers.routers.mip.columns.routes import Columns, fingerprints, flows, summed
from maintroute.solvers.routers.mip.pricing.pricer import Care, Pricer
from maintroute.solvers.routers.mip.techniques import Technique

_IMPROVING = -1e-7
_MOST_COLUMNS, _COLUMNS_A_ROW, _KEPT_SHARE = 300, 3, 0.6
_TRIAL_PIVOTS = 100
_STATUS = [highspy.HighsBasisStatus(k) for k in range(3)]
_LOWER, _BASIC = 0, 1

_STAGE_SHARE = 0.08  # of the planned work, for the steps with one degree of care
_LEEWAY = 0.05  # the share of the gap that sharing a search between kinds may lose
_SLOW = 0.5  # the work of an exact pricing
_BOX = 0.1  # of the mean dual value of a site
_WIDE, _WIDEST = 1e3, 1e10
_BOX_OF_BRANCHES = 10.0  # times wider
_SMOOTHING = 0.8
# The share of the gap that may stay between the value and the bound.
_TOLERANCE = {Care.HASTY: 0.03, Care.SPARSE: 0.04, Care.EXACT: 0.08}
_WIDEST_GAP = 0.04


class Master:
    """Each limit of a row has a slack column, whose cost holds the row's dual value in a box.

    So there is always a solution. The routes come after those columns.
    """

    def __init__(self, program: Program, budget: Budget) -> None:
        self.program = program
        self.columns = Columns.of([])
        self._budget = budget
        self._prints = np.empty(0, int)
        low, high = program.sides
        below, above = np.flatnonzero(low > -inf), np.flatnonzero(high < inf)
        self._slack_rows = np.append(below, above)
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._first = count = len(self._signs)
        self._highs = hs.new_relaxation(program.model.offset)
        hs.add_rows(self._highs, sparse.csr_array((len(low), 0)), low, high)
        zeros, slacks = np.zeros(count), (count, np.arange(count), self._slack_rows, self._signs)
        self._highs.addCols(count, zeros, zeros, zeros + 1e3, *slacks)
        self.add(program.columns)
        self._strategy = hs.DUAL_SIMPLEX
        self._set_basis(program.start)
        budget.charge(1e-3 + 2e-6 * (len(low) + self.columns.size))

    def add(self, columns: Columns, duals: Floats | None = None) -> int:
        """Add the new ones that would improve the solution with these duals, and say how many."""
        model = self.program.model
        prints, first = np.unique(fingerprints(columns, model.directed), return_index=True)
        new = ~np.isin(prints, self._prints)
        columns, prints = columns.only(first[new]), prints[new]
        cost = summed(columns, model.cost) + model.fixed[columns.kind]
        starts, rows, values = entries(columns, self.program.tables)
        if duals is not None and columns.size:
            good = cost - np.add.reduceat(values * duals[rows], starts[:-1]) < _IMPROVING
            columns, prints, cost = columns.only(good), prints[good], cost[good]
            starts, rows, values = entries(columns, self.program.tables)
        zeros = np.zeros(columns.size)
        self._highs.addCols(
            len(cost), cost, zeros, zeros + inf, len(rows), starts[:-1], rows, values
        )
        self.columns = Columns.joined([self.columns, columns])
        self._prints = np.append(self._prints, prints)
        self._budget.charge(3e-4 + 5e-8 * len(rows))
        return columns.size

    def box(self, centre: Floats, widths: Floats) -> None:
        """Hold the dual values within ``widths`` of ``centre``."""
        cost = self._signs * centre[self._slack_rows] + widths[self._slack_rows]
        # A limit on one side only gives a dual of one sign, which the other slack may not force.
        one_sided = self._slack_rows >= self.program.model.nodes - 1
        cost = np.where(one_sided, np.maximum(cost, widths[self._slack_rows]), cost)
        self._highs.changeColsCost(self._first, np.arange(self._first), cost)

    def solve(self) -> tuple[float, Floats, Floats, float]:
        """The value, the rows' duals, the routes' weights, and the use of slack columns.

        It drops the worst routes if they are many. Raises `TooHard`.
        """
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        self._strategy = hs.PRIMAL_SIMPLEX
        if hs.run(highs, self._budget) != hs.Status.kOptimal:
            highs.clearSolver()  # numerical trouble, which a fresh basis usually mends
            highs.setOptionValue("simplex_strategy", hs.DUAL_SIMPLEX)
            if hs.run(highs, self._budget) != hs.Status.kOptimal:
                raise TooHard
        solution, value = highs.getSolution(), highs.getObjectiveValue()
        if self._budget.spent or (duals := hs.duals(solution)) is None:
            raise TooHard
        weights = np.array(solution.col_value)
        slack, weights = weights[: self._first].sum(), weights[self._first :]
        if self.columns.size > _MOST_COLUMNS + _COLUMNS_A_ROW * len(duals):
            merit = np.array(solution.col_dual)[self._first :]
            kept = (merit <= max(np.quantile(merit, _KEPT_SHARE), 1e-6)) | (weights > 0)
            gone = self._first + np.flatnonzero(~kept)
            highs.deleteCols(len(gone), gone)
            self.columns, self._prints = self.columns.only(kept), self._prints[kept]
            weights = weights[kept]
        return value, duals, weights, slack

    def state(self, centre: Floats) -> Program:
        """The program with the columns and the basis that it has now."""
        basis, keys = self._highs.getBasis(), self.program.row_keys()
        rows, columns = (np.array([*map(int, s)]) for s in (basis.row_status, basis.col_status))
        rows[self._slack_rows[columns[: self._first] == _BASIC]] = _BASIC
        tight = {
            key: status for key, status in zip(keys, rows.tolist(), strict=True) if status != _BASIC
        }
        basic = frozenset(self._prints[columns[self._first :] == _BASIC].tolist())
        start = WarmStart(dict(zip(keys, centre.tolist(), strict=True)), tight, basic)
        return replace(self.program, columns=self.columns, start=start)

    def trial(self, row: Crossing | int, sides: list[tuple[float, float]]) -> list[float]:
        """The value with each of some limits on a new row, or on one that it has.

        No routes are added, so these are no bounds.
        """
        highs = self._highs
        place = row if isinstance(row, int) else highs.getNumRow()
        before = highs.getBasis()
        if isinstance(row, Crossing):
            counts = row.weight * summed(self.columns, row.arcs(self.program.model.directed)[None])
            used = np.flatnonzero(counts * row.kinds[self.columns.kind])
            highs.addRow(-inf, inf, len(used), self._first + used, counts[used])
        values = hs.trials(highs, [(place, *side) for side in sides], _TRIAL_PIVOTS, self._budget)
        if isinstance(row, Crossing):
            highs.deleteRows(1, [place])
        highs.setBasis(before)
        return values

    def _set_basis(self, start: WarmStart) -> None:
        if not start.basic:
            return
        basis = highspy.HighsBasis()
        basic = np.isin(self._prints, list(start.basic))
        basis.col_status = [_STATUS[_LOWER]] * self._first + [_STATUS[b] for b in basic.tolist()]
        basis.row_status = [
            _STATUS[start.tight.get(key, _BASIC)] for key in self.program.row_keys()
        ]
        basis.alien = True  # HiGHS then makes up for columns and rows that have gone
        self._highs.setBasis(basis)


class Mix(NamedTuple):
    """A solution of the master.

    Attributes
    ----------
    value, routes, weights
        Its cost, and the routes that it drives.
    flow
        [kind, from, to]: how much it drives each arc.
    pricing_work
        The most work that one exact pricing took.
    is_final
        Whether the generation came to its end. Otherwise the routes need not keep the rows.
    """

    value: float
    routes: Columns
    weights: Floats
    flow: Floats
    pricing_work: float
    is_final: bool


class Generation:
    """The column generation of one program.

    Dual values are held in a box around the best so far, and routes are sought at a point between
    the two (Wentges, 1997). Cheap searches come first, and only exact ones prove anything.

    Attributes
    ----------
    proof
        The best of the exact pricings.
    """

    def __init__(self, program: Program, pricer: Pricer, budget: Budget) -> None:
        self.master = Master(program, budget)
        self.proof: Valued | None = None
        self._pricer, self._budget = pricer, budget
        self._steady = program.pool is None and Technique.STABILISATION not in pricer.off
        self._centre = np.array([program.start.duals.get(key, 0.0) for key in program.row_keys()])
        self._hardest, self._most_work, self._leeway = 0.0, inf, 0.0
        self._least_care = Care.HASTY
        if program.pool is not None or Technique.HASTY_PRICING in pricer.off:
            self._least_care = Care.EXACT

    @property
    def bound(self) -> float:
        """No solution of the program costs less."""
        return -inf if self.proof is None else self.proof.value

    def state(self) -> Program:
        """The program, ready to go on from here."""
        return self.master.state(self._centre)

    def run(
        self,
        cutoff: float,
        most_care: Care = Care.EXACT,
        *,
        most_steps: float = inf,
        slow: float = inf,
        too_slow: float = inf,
    ) -> Mix | None:
        """The solution, or None if the bound reaches the cutoff first.

        It ends early after ``most_steps``, after a good share of the budget, or once an exact
        pricing takes more work than ``slow``. Raises `TooHard`, also at ``too_slow``.
        """
        master, stage, self._most_work = self.master, self._budget.part(_STAGE_SHARE), too_slow
        care, best, misses, widths = self._least_care, -inf, 0, self._widths()
        while True:
            master.box(self._centre, widths)
            value, duals, weights, slack = master.solve()
            gap = min(max(cutoff - value, 0.0), _WIDEST_GAP * abs(value))
            # After each point that gave no route, the next lies nearer to the master's duals.
            smoothing = 1.0 if best == -inf else max(0.0, 1 - (1 + misses) * (1 - _SMOOTHING))
            smoothing *= self._steady
            point, columns = duals + smoothing * (self._centre - duals), master.columns
            self._leeway, most_steps = _LEEWAY * gap, most_steps - 1
            estimate, added = self._add_priced(point, duals, care, best)
            if self.bound >= cutoff:
                return None
            if estimate > best:
                best, self._centre = estimate, point
            apart = best < cutoff and value - best > _TOLERANCE[care] * gap and (added or smoothing)
            boxed = best < cutoff and slack > 1e-7
            misses = misses + 1 if apart and not added else 0
            if boxed and not apart:
                widths = 2 * widths
                if widths.min() > _WIDEST:
                    raise TooHard
            # Only a step that is slow in itself is worth ending early, as the next begins afresh.
            tired = stage.spent and (care < Care.EXACT or self._hardest > _SLOW) and added
            if (apart or boxed) and most_steps > 0 and not tired and self._hardest <= slow:
                continue
            if care >= most_care or most_steps <= 0:
                return self._mix(max(value, best), columns, weights, is_final=not (apart or boxed))
            care, best, misses, stage = Care(care + 1), -inf, 0, self._budget.part(_STAGE_SHARE)

    def _mix(self, value: float, columns: Columns, weights: Floats, *, is_final: bool) -> Mix:
        model, driven = self.master.program.model, weights > 1e-7
        routes, weights = columns.only(driven), weights[driven]
        flow = flows(routes, weights, len(model.types), model.nodes)
        return Mix(value, routes, weights, flow, self._hardest, is_final)

    def _widths(self) -> Floats:
        program, sites = self.master.program, self.master.program.model.nodes - 1
        if not self._steady:
            return np.full(len(self._centre), _WIDE)
        widths = np.full(len(self._centre), _BOX * (np.abs(self._centre[:sites]).mean() + 1e-2))
        widths[sites : program.co2_row + 1] = _WIDE
        lasting = [row.lasting for row in program.crossings]
        widths[program.co2_row + 1 : program.first_subset][lasting] *= _BOX_OF_BRANCHES
        return widths

    def _add_priced(
        self, point: Floats, duals: Floats, care: Care, best: float
    ) -> tuple[float, int]:
        """Seek routes at ``point``. Returns its Lagrangian value, and how many routes helped."""
        master, added = self.master, 0
        prices = Prices(master.program, point)
        if care > self._least_care and best > -inf:
            # Less care can only overrate the point. If even so it is no better, more is wasted.
            valued, routes = self._price(prices, Care(care - 1))
            added = master.add(routes, duals)
            if added and valued.value <= best:
                return valued.value, added
        valued, routes = self._price(prices, care)
        if care == Care.EXACT and valued.value > self.bound:
            self.proof = valued
        return valued.value, added + master.add(routes, duals)

    def _price(self, prices: Prices, care: Care) -> tuple[Valued, Columns]:
        budget, before = self._budget, self._budget.work
        if (pool := prices.program.pool) is not None:
            return by_inspection(prices, pool, budget)
        found = by_labelling(
            prices, self._pricer, care, self._leeway, budget.part(inf, self._most_work)
        )
        if care == Care.EXACT:
            self._hardest = max(self._hardest, budget.work - before)
        return found
