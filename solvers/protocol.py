"""What a router is given, and what it gives back."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar, cast

from maintroute.models.checks import located
from maintroute.models.fields import documented
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.routes import Routes, RoutesLike
from maintroute.models.routing.rules.core import PLAIN_RULES
from maintroute.solvers.interrupt import asked_to_stop
from maintroute.solvers.params import Params, make_params

MAX_THREADS = 4096


@documented
@dataclass(frozen=True)
class Answer:
    """What a router may return in place of bare routes.

    A bound or a claim of infeasibility is believed only from the built-in `mip`. Any other router's
    is recorded in the result as a claim.
    """

    routes: RoutesLike | None = None
    """One list of site positions for each vehicle. None if there are none beyond those reported."""
    lower_bound: float | None = None
    """Claims that no feasible routes have a lower objective. None claims nothing."""
    infeasible: bool = False
    """Claims that no feasible routes exist."""
    unsupported: bool = False
    """Says that the router cannot take this batch."""
    message: str = ""
    """The cause of either, or anything else that the user should know."""
    cut_short: bool = False
    """Says that the time limit came before the end of a budget such as a number of iterations, so
    the same seed may give other routes."""
    certificate: bytes | None = field(default=None, repr=False)
    """The text of a certificate for its claims, which `verify` can check."""


class Search:
    """A router's view of its run: its clock, its seed, and a way to hand in routes.

    `solve` makes one for each run, and the clock starts then. All parameters but the two functions
    are attributes too.

    Parameters
    ----------
    time_limit
        Seconds for the whole run, model building included.
    seed
        The only source of randomness that the router should use: from 0 to ``2**31 - 1``.
    on_report
        What `report` calls with the routes. It returns whether they are feasible.
    params
        The parameters that the user gave, by name. A `Solver` has them checked in its own
        ``params``.
    start
        Routes to start from, or None. They may be incomplete or break a limit.
    on_progress
        What `progress` calls with its arguments, if anything.
    threads
        How many cores the router may use.
    """

    def __init__(
        self,
        time_limit: float,
        seed: int = 0,
        *,
        on_report: Callable[[RoutesLike], bool],
        params: Mapping[str, Any] | None = None,
        start: Routes | None = None,
        on_progress: Callable[[float, int], None] | None = None,
        threads: int = 1,
    ) -> None:
        self.time_limit = time_limit
        self.seed = seed
        self.params = dict(params or {})
        self.start = start
        self.threads = threads
        self._on_report = on_report
        self._on_progress = on_progress
        self._began = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the run began."""
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """Seconds left, and 0 once the time is up."""
        return 0.0 if asked_to_stop() else max(0.0, self.time_limit - self.elapsed)

    def report(self, routes: RoutesLike) -> bool:
        """Hand in routes at once, and learn whether the evaluator finds them feasible.

        The best routes reported count even if the router then fails.

        Parameters
        ----------
        routes
            For each vehicle, the positions in ``batch.sites`` that it visits, in order.
        """
        return self._on_report(routes)

    def progress(self, bound: float, nodes: int) -> None:
        """Say how far a proof has come: its lower bound so far, and the tree's nodes explored.

        This is only shown. The answer's bound is what counts.
        """
        if self._on_progress is not None:
            self._on_progress(bound, nodes)


Router = Callable[[Batch, Search], Answer | RoutesLike | None]
ParamsT = TypeVar("ParamsT", bound=Params)


class Solver(ABC, Generic[ParamsT]):
    """The base class for a router with checked parameters, declared rules and a warm-up.

    A subclass defines `route`, and any class attributes that it needs.

    Parameters
    ----------
    **params
        Values for the fields of ``params_type``. An unknown or bad one raises `InputError`.

    Attributes
    ----------
    name
        What results and messages call it. By default it is the name of the class.
    summary
        A line that describes it.
    params_type
        The `Params` class that declares its parameters.
    params
        The values of its parameters, as an object of that class.
    constraints
        The names of the rules that it takes. On a batch with any other, it is not run and the
        result is ``unsupported``. The default is ``visits``, ``hours``, ``capacity``,
        ``co2_tonnes`` and ``vehicles``. It may add ``window``, ``shift``, ``skills``, ``depots``,
        ``optional`` and ``travel_minutes``.
    exact
        Whether it gives bounds and proofs of infeasibility. Only a built-in solver's are believed;
        any other's are recorded as claims.
    prover
        A built-in exact solver's name and version, which is stored with each of its proofs.
    """

    name: str
    summary: str = ""
    params_type: ClassVar[type[Params]] = Params
    constraints: ClassVar[frozenset[str]] = PLAIN_RULES
    exact: ClassVar[bool] = False
    prover: ClassVar[str | None] = None

    def __init__(self, /, **params: Any) -> None:
        if not hasattr(self, "name"):
            self.name = type(self).__name__
        with located(f"solver {self.name}"):
            self.params = cast(ParamsT, make_params(self.params_type, params))

    def warm_up(self) -> None:
        """Import and compile, off the clock. It is called before each run, so repeat cheaply."""

    def warm_up_for(self, batch: Batch) -> None:
        """After `warm_up`, and off the clock too: compile what only this kind of batch needs."""

    @abstractmethod
    def route(self, batch: Batch, search: Search) -> Answer | RoutesLike | None:
        """Search until ``search.remaining`` is 0 at the latest, and return the best routes found.

        Returns
        -------
        Answer or routes or None
            Routes are one list of site positions for each vehicle. With None, the best routes that
            were reported count.
        """
