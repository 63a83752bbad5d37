"""Good routes from `sisr`, for a proof to prune by."""

from math import ceil, inf

from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import rules_of
from maintroute.models.routing.evaluation import Evaluation
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import is_plain
from maintroute.solvers.plugins.registry import get_solver
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.run import solve

_SECONDS_AN_ITERATION = 5e-6
_SLOWER_ON_DAYS = 2


def has_heuristic(batch: Batch) -> bool:
    """Whether `sisr` takes every rule of the batch."""
    return get_solver("sisr").constraints.issuperset(rules_of(batch))


class Heuristic:
    """Runs `sisr` from the incumbent, each time with the next seed. Without a seed it is off.

    Attributes
    ----------
    work
        What it has done so far.
    """

    def __init__(self, incumbent: Incumbent, seed: int | None) -> None:
        self.is_on = seed is not None
        self.work = 0.0
        self._incumbent, self._seed = incumbent, seed or 0

    def improve(self, budget: Budget, iterations: float = inf, start: Routes | None = None) -> None:
        """Search for as many of the iterations as the budget has work for, or else to its end.

        A ``start`` may be incomplete.
        """
        incumbent = self._incumbent
        each = _SECONDS_AN_ITERATION * (1 if is_plain(incumbent.batch) else _SLOWER_ON_DAYS)
        count = min(budget.work_left / each, iterations)
        if not (self.is_on and budget.seconds_left and count):
            return

        def offer(_: float, found: Evaluation) -> None:
            if found.feasible:
                incumbent.offer(found.routes)

        result = solve(
            incumbent.batch,
            "sisr",
            time_limit=max(budget.seconds_left, 1e-6),
            seed=self._seed,
            params={"iterations": ceil(count) if count < inf else None},
            start=start or incumbent.routes,
            on_improvement=offer,
            threads=1,
        )
        self._seed = (self._seed + 1) % 2**31
        if count < inf:
            self.work += ceil(count) * each + 2e-3
            budget.charge(ceil(count) * each + 2e-3)
        if result.routes is not None:
            incumbent.offer(result.routes)
