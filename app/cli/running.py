"""Where a command runs the router that it is given."""

from collections.abc import Callable
from functools import partial

from maintroute.models.routing.result import Result
from maintroute.solvers.plugins.registry import is_built_in
from maintroute.solvers.run import solve
from maintroute.solvers.shared.cores import threads_or_all


def runner(solver: str, threads: int | None, **callbacks: object) -> Callable[..., Result]:
    """A function like `solve`, which takes the ``callbacks`` if it runs in this process.

    A built-in router does. Any other may hang or abort, so it gets a process of its own.
    """
    if is_built_in(solver):
        return partial(solve, threads=threads, **callbacks)  # type: ignore[arg-type]
    from maintroute.compare.isolation.solver import Isolation, run_isolated

    return partial(run_isolated, isolation=Isolation(threads=threads_or_all(threads)))
