"""The checks that a router should pass before its results are compared or published."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import combinations_with_replacement, pairwise, permutations
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maintroute.compare.isolation.solver import IsolatedSolver, Run, tell_log
from maintroute.instances.generated import bundled_batches
from maintroute.models.geo import Position
from maintroute.models.routing.batch import Batch, Limits
from maintroute.models.routing.clock import Break
from maintroute.models.routing.constraints import rules_of
from maintroute.models.routing.day import Depot
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.result import OPTIMALITY_TOLERANCE, Result, Status
from maintroute.models.routing.rules.core import PLAIN_RULES
from maintroute.models.routing.site import Site
from maintroute.models.routing.vehicle import Vehicle, uniform_fleet
from maintroute.solvers.plugins.adapters import known_rules
from maintroute.solvers.plugins.registry import SolverLike

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TIME_LIMIT = 0.5

_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 0.25
_Judge = Callable[..., tuple[str, str]]  # from the results of runs to an outcome and its detail

_DEPOT = Position(24.14, 120.69)
_PLACES = ((24.17, 120.67), (24.16, 120.72), (24.11, 120.71), (24.12, 120.65))
_PLAIN = Batch(
    sites=tuple(Site(f"s{i + 1}", *place) for i, place in enumerate(_PLACES)),
    vehicles=uniform_fleet(2),
    depot=_DEPOT,
    limits=Limits(hours=8),
)


class Case(NamedTuple):
    """A batch named for its feature, and its least objective: infinite if it has no solution."""

    batch: Batch
    optimum: float


class Finding(NamedTuple):
    """A check, whether it ``passed``, ``failed``, ``warned`` or was ``skipped``, and why."""

    check: str
    outcome: str
    detail: str = ""


def conformance(
    solver: SolverLike,
    params: Mapping[str, Any] | None = None,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    rules: Iterable[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Try a router on small batches whose answers are known, each with one awkward feature.

    It tests behaviour, not quality: any feasible routes pass. It also runs one seed twice, and
    tests the time limit on 140 sites. The router runs in a worker process. The log of the
    first run that has trouble, with any traceback, is logged as a warning.

    Parameters
    ----------
    solver
        The router, as in `maintroute.solvers.solve`.
    params
        Its parameters, by name.
    time_limit
        Seconds for each run: by default 0.5.
    rules
        Rules of a real day to try beside those that the router declares: ``window``, ``shift``,
        ``skills``, ``depots``, ``optional`` or ``travel_minutes``.
    progress
        Called with the checks that are done, and the checks in all.

    Returns
    -------
    DataFrame
        A row for each ``check``, with its ``outcome`` and ``detail``. An outcome other than
        ``passed`` is one of three. ``failed`` means a crash, routes that break a rule, a false
        claim, a changed batch, an overrun, or no routes for any batch. ``warned`` means no routes
        where some exist, or two costs for one seed. ``skipped`` means that the router does not
        support the batch, or gave no routes for the repeated seed.

    Raises
    ------
    InputError
        For an unknown rule, or a router that cannot be loaded.
    """
    import pandas as pd

    findings, wanted = [], PLAIN_RULES | known_rules(rules)
    with IsolatedSolver(solver, params) as isolated:
        isolated.load()
        wanted |= isolated.constraints
        tried = [*cases(), *(c for c in day_cases() if wanted.issuperset(rules_of(c.batch)))]
        for finding in _findings(isolated, tried, time_limit):
            findings.append(finding)
            if progress is not None:
                progress(len(findings), max(len(findings), len(tried) + 2))
    return pd.DataFrame(findings)


def assert_conforms(
    solver: SolverLike,
    params: Mapping[str, Any] | None = None,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    rules: Iterable[str] = (),
) -> None:
    """`conformance`, with the same arguments, as one line of a test.

    Checks that warn or are skipped do not fail it.

    Raises
    ------
    AssertionError
        With each check that failed, and its cause.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    table = conformance(solver, params, time_limit=time_limit, rules=rules)
    failed = table[table["outcome"] == "failed"]
    if len(failed):
        lines = "\n".join(failed["check"] + ": " + failed["detail"])
        raise AssertionError(f"{len(failed)} of {len(table)} checks failed:\n{lines}")


def _findings(solver: IsolatedSolver, tried: list[Case], time_limit: float) -> Iterator[Finding]:
    runs: list[Run] = []

    def finding(name: str, judge: _Judge, batch: Batch, *seeds: int) -> Finding:
        own = [solver.run(batch, time_limit=time_limit, seed=seed) for seed in seeds]
        runs.extend(own)
        if trouble := next((run.trouble for run in own if run.trouble), ""):
            return Finding(name, "failed", trouble)
        return Finding(name, *judge(*(run.result for run in own)))

    for batch, optimum in tried:
        yield finding(batch.name, partial(_judged, optimum), batch, 0)
    yield finding("the same seed twice", _repeatable, bundled_batches("small-1")[0], 7, 7)
    large = bundled_batches("paper-140-1")[0]
    yield finding("the time limit at 140 sites", partial(_punctual, time_limit), large, 0)
    if not any(done.result.routes for done in runs):
        yield Finding("routes for any batch", "failed", "it gave none, so nothing was tested")
    if troubled := [done for done in runs if done.trouble]:
        tell_log(troubled[0])


def _judged(optimum: float, result: Result) -> tuple[str, str]:
    if result.claimed_infeasible and optimum < inf:
        return "failed", "it claims infeasibility, but feasible routes exist"
    if (bound := result.claimed_bound or 0) > optimum * (1 + OPTIMALITY_TOLERANCE):
        return "failed", f"it claims a bound of {bound:g}; the optimum is {optimum:g}"
    if result.status is Status.UNSUPPORTED:
        return "skipped", result.message
    if optimum == inf or result.feasible:
        return "passed", ""
    if result.status is Status.VIOLATING:
        return "failed", result.message
    return "warned", "it found no routes, though some exist"


def _repeatable(first: Result, second: Result) -> tuple[str, str]:
    if first.routes is None and second.routes is None:
        return "skipped", "it gave no routes"
    costs = [round(result.objective or 0, 6) for result in (first, second)]
    if costs[0] == costs[1]:
        return "passed", ""
    return "warned", (
        f"it cost {costs[0]:g}, then {costs[1]:g}; a search that stops by the clock may differ, "
        "but all its randomness should come from search.seed"
    )


def _punctual(time_limit: float, result: Result) -> tuple[str, str]:
    if result.seconds > time_limit * (1 + _OVERRUN_SHARE) + _OVERRUN_SECONDS:
        return "failed", f"it took {result.seconds:.2f} s of {time_limit:g} s"
    return "passed", ""


@cache
def cases() -> tuple[Case, ...]:
    """In each, a router that ignores the feature breaks a rule, or trips over it."""
    sites, (van, other) = _PLAIN.sites, _PLAIN.vehicles
    one_way = np.full((5, 5), 10.0)
    one_way[(1, 2, 3), (2, 3, 4)], one_way[(2, 3, 4), (1, 2, 3)] = 3.0, 300.0  # rows are "from"
    changes: dict[str, dict[str, Any]] = {
        "an ordinary batch": {},
        "one site": {"sites": sites[:1]},
        "more vehicles than sites": {"sites": sites[:2], "vehicles": uniform_fleet(4)},
        "sites at one position": {"sites": [replace(sites[0], id=site.id) for site in sites]},
        "all distances zero": {"matrix_km": np.zeros((5, 5))},
        "no limits": {"limits": Limits()},
        "a day too short for one vehicle": {"limits": Limits(hours=1.3)},
        "a vehicle with its own hours": {"vehicles": [replace(van, hours=0.1), other]},
        "a slow vehicle": {"vehicles": [replace(van, speed_kmh=0.5), other]},
        "capacity": {
            "sites": [replace(site, demand=3) for site in sites],
            "vehicles": [replace(van, capacity=7), replace(other, capacity=7)],
        },
        "a CO2 cap that the cheaper vehicle breaks": {
            "vehicles": [Vehicle("v1", 15, co2_g_per_km=5000), Vehicle("v2", 10, co2_g_per_km=100)],
            "limits": Limits(8, 0.01),
        },
        "fixed costs": {"vehicles": [replace(van, fixed_cost=500), other]},
        "a one-way matrix and no positions": {
            "sites": [Site(site.id, reliability=0.75) for site in sites],
            "depot": None,
            "matrix_km": one_way,
        },
        "no solution": {"limits": Limits(hours=0.2)},
    }
    return _solved(changes)


@cache
def day_cases() -> tuple[Case, ...]:
    """The same for the rules of a real day."""
    (a, b, c, d), (van, other) = _PLAIN.sites, _PLAIN.vehicles
    home = Depot("home", 24.3, 120.9)
    in_turn = [replace(s, opens=t, closes=t + 0.2) for s, t in ((a, 9), (b, 11), (c, 10), (d, 12))]
    slow_ring = np.full((5, 5), 10.0)
    slow_ring[(1, 2, 2, 3), (2, 1, 3, 2)] = 600.0
    changes: dict[str, dict[str, Any]] = {
        "windows that set the order": {"sites": in_turn},
        "waiting that counts as hours": {
            "sites": [replace(a, closes=8), b, c, replace(d, opens=17)],
        },
        "a window that the break makes tight": {
            "sites": [replace(a, opens=11.9, closes=12), replace(b, opens=13, closes=13.1), c, d],
            "break_time": Break(12, 13),
        },
        "windows that cannot all be kept": {
            "sites": [replace(site, opens=9, closes=9) for site in (a, b, c)]
        },
        "a short shift": {"vehicles": [replace(van, shift_start=8, shift_end=8.5), other]},
        "a skill that one vehicle has": {
            "sites": [a, replace(b, needs=("lift",)), c, d],
            "vehicles": [van, replace(other, skills=("lift",))],
        },
        "a vehicle that starts far away": {
            "depots": [home],
            "vehicles": [replace(van, start="home", hours=1.5), other],
        },
        "a trip that must not return": {
            "depots": [home],
            "vehicles": [replace(van, start="home", returns=False, hours=2.3)],
        },
        "a vehicle under way": {
            "depots": [home],
            "vehicles": [replace(van, end="home", under_way=True, hours=1.1), other],
        },
        "a site that must be skipped": {
            "sites": [a, replace(b, service_minutes=600, skip_cost=50), c, d]
        },
        "travel times that are not distances": {"travel_minutes": slow_ring},
    }
    return _solved(changes)


def _solved(changes: dict[str, dict[str, Any]]) -> tuple[Case, ...]:
    batches = [replace(_PLAIN, name=name, **change) for name, change in changes.items()]
    return tuple(Case(batch, _optimum(batch)) for batch in batches)


def _optimum(batch: Batch) -> float:
    count, costs = len(batch.sites), []
    for order in permutations(range(count)):
        for cuts in combinations_with_replacement(range(count + 1), len(batch.vehicles)):
            # The sites after the last cut are left out.
            found = evaluate(batch, [order[a:b] for a, b in pairwise((0, *cuts))])
            if found.feasible:
                costs.append(found.objective)
    return min(costs, default=inf)
