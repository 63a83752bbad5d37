"""Good routes from `sisr`, for a proof to prune by."""

from maintroute.models.evaluation import Evaluation
from maintroute.solvers.routers.mip.clock import Clock
from maintroute.solvers.routers.mip.incumbent import Incumbent
from maintroute.solvers.run import solve

_SECONDS_AN_ITERATION = 5e-6


def improve(incumbent: Incumbent, clock: Clock, seed: int, iterations: int | None = None) -> None:
    """Search for that many iterations, or for all the time if they would not fit into it."""
    if not clock.remaining:
        return

    def offer(_: float, found: Evaluation) -> None:
        if found.feasible:
            incumbent.offer(found.routes)

    fits = iterations is not None and iterations * _SECONDS_AN_ITERATION < clock.remaining
    result = solve(
        incumbent.batch,
        "sisr",
        time_limit=max(clock.remaining, 1e-6),
        seed=seed,
        params={"iterations": iterations if fits else None},
        start=incumbent.routes,
        on_improvement=offer,
    )
    if result.routes is not None:
        incumbent.offer(result.routes)
