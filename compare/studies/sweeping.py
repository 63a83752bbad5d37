"""What a limit costs: the proved optimum as the limit tightens."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf, ulp
from pathlib import Path

import numpy as np

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS, GraveNotice
from maintroute.compare.bench import Bench, Progress, open_bench
from maintroute.compare.isolation.packaged_solver import package_solver
from maintroute.compare.isolation.solver import Isolation
from maintroute.compare.studies.staircase import (
    LIMITS,
    NO_LIMIT,
    Sweep,
    SweepPoint,
    check_files,
    write_files,
)
from maintroute.instances.adapt import Replaced, adapted
from maintroute.instances.files import PathLike
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.load import Source, load_instance
from maintroute.models.checks import InputError, invalid, number, unknown, whole_number
from maintroute.models.messages import Message, Setting, notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.evaluation import Evaluation, usage_of
from maintroute.models.routing.named_rules import Rules
from maintroute.models.routing.result import Status, optimality_margin, proves_optimal
from maintroute.solvers.routers.mip.formulations.fleet import fleet_rules

_FINEST = 1e-8  # ten times the evaluator's tolerance, so that a step's routes break the next limit
# `mip` widens a cap by 1e-6, and can be slow to rule out the routes that fit into that margin.
_COARSE, _BRIEF = 1e-5, 0.05  # the resolution to fall back on, after this share of the time
_MOST_FLEETS, _MOST_UNPROVED, _MANY_STEPS = 1000, 3, 100
_VALUES, _RESOLUTION = Setting("values"), Setting("resolution")
_WITHOUT_PROOF = {Status.OPTIMAL: Status.FEASIBLE, Status.INFEASIBLE: Status.NOT_FOUND}


def sweep(
    instance: Source,
    limit: str,
    values: Iterable[float] | None = None,
    *,
    rules: Rules = (),
    time_limit: float = DEFAULT_PROOF_SECONDS,
    resolution: float | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    isolation: Isolation | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Prove the optimum of a batch at ever tighter values of one limit.

    Parameters
    ----------
    instance
        One batch, as in `maintroute.instances.load_instance`.
    limit
        ``co2`` for the fleet's cap in tonnes, ``hours`` for those of every vehicle, or ``vehicles``
        for how many of the fleet may drive.
    values
        The values to prove. None finds every step, from no limit down to infeasible or to 0.
    time_limit
        Seconds for each proof: by default 60.
    resolution
        The share by which the limit is lowered after each step, from 10⁻⁸ to 0.5. None gives 10⁻⁸,
        or 10⁻⁵ for CO2 once such a proof is slow.
    out
        A folder for the table, the plot, the report, and the store from which a sweep resumes.
    rules, jobs, cluster, isolation, progress
        As in `compare`.

    Raises
    ------
    InputError
        For bad arguments, if there are over 1,000 ways to choose the vehicles that drive, or if
        steps are asked for and a rule of your own depends on the limit.
    """
    if limit not in LIMITS:
        raise unknown("limit", limit, LIMITS)
    seconds = number("time limit", time_limit, positive=True)
    if resolution is not None:
        resolution = number(_RESOLUTION, resolution, _FINEST, 0.5)
        if values is not None or limit == "vehicles":
            raise invalid(_RESOLUTION, "is only for finding the steps of co2 or hours")
    loaded = load_instance(instance, rules=rules)
    batch = loaded.batch
    given = None if values is None else _checked_values(batch, limit, values)
    if out is not None:
        check_files(Path(out))
    with open_bench(out, "sweep", jobs=jobs, cluster=cluster, isolation=isolation) as bench:
        prover = _Prover(bench, loaded, limit, given is None, progress)
        own = prover.own_limit()
        steps, resolution = (given, None) if given else _walk(prover, seconds, resolution)
        points = prover.prove(list(steps), seconds)
        prover.cross_check()
        if withdrawn := any(isinstance(notice, GraveNotice) for notice in prover.notices):
            points = [_without_proof(point) for point in points]
        else:
            bench.finish(prover.last_round)
    points = [replace(p, is_step=steps[p.limit] and p.status is Status.OPTIMAL) for p in points]
    priced = points[0], *map(_priced, points[1:], points)
    found = Sweep(batch.name, limit, own, resolution, priced, withdrawn, tuple(prover.notices))
    if out is not None:
        write_files(found, Path(out))
    return found


def _checked_values(batch: Batch, limit: str, values: Iterable[float]) -> dict[float, bool]:
    """As `_walk` gives its limits. None of these is known to be a step."""
    if isinstance(values, str) or not isinstance(values, Iterable) or not (given := list(values)):
        raise invalid(_VALUES, "must be a list of at least one number")
    checked = [number(_VALUES, value) for value in given]
    if limit == "vehicles":
        span = int(batch.day.under_way.sum()), len(batch.vehicles)
        checked = [
            whole_number(_VALUES, value if value % 1 else int(value), *span) for value in checked
        ]
    return dict.fromkeys(sorted(checked, reverse=True), False)


class _Prover:
    """Proves the optimum at any values of one limit, and holds its proofs against each other."""

    def __init__(
        self, bench: Bench, instance: Instance, limit: str, walks: bool, progress: Progress | None
    ) -> None:
        self.batch, self.limit = instance.batch, limit
        self.loosest = len(self.batch.vehicles) if limit == "vehicles" else NO_LIMIT
        self.tightest = int(self.batch.day.under_way.sum()) if limit == "vehicles" else 0
        self.notices: list[str] = []
        self._bench, self._instance, self._walks, self._progress = bench, instance, walks, progress
        self._solvers = {"mip": package_solver("mip[explain=false]", label="mip")}
        self._points: list[SweepPoint] = []
        self._runs, self._is_monotone = 0, True

    def tell(self, notice: str) -> None:
        """Give a notice once, and keep it for the outcome."""
        if notice not in self.notices:
            self.notices.append(notice)
            notify("%s", notice)

    def own_limit(self) -> float | None:
        """The value that the batch came with, if it is one number."""
        if self.limit != "hours":
            return self.batch.limits.co2_tonnes if self.limit == "co2" else self.loosest
        own, *others = set(self.batch.fleet.hours.tolist())
        if others:
            self.tell("its vehicles' own hours differ, and each limit replaces them all")
        return None if others or own == inf else float(own)

    def prove(self, values: Sequence[float], seconds: float) -> list[SweepPoint]:
        """One round on the bench."""
        batches = {value: list(self._batches(value)) for value in values}
        bare = replace(self._instance, published_cost=None)
        instances = [replace(bare, batch=batch) for each in batches.values() for batch in each]
        tell, before = self._progress or (lambda done, total: None), self._runs
        self.last_round = self._bench.run(
            instances,
            self._solvers,
            time_limits=(seconds,),
            proof_time_limit=0,
            progress=lambda done, total: tell(before + done, before + total),
        )
        self._runs += len(instances)
        self._points += (points := [self._point(*item) for item in batches.items()])
        return points

    def _batches(self, value: float) -> Iterator[Batch]:
        """The batches whose best optimum is the optimum at this value."""
        batch, name = self.batch, f"{self.batch.name} {self.limit}={value!r}"
        if self.limit != "vehicles":
            change = Overrides(co2_tonnes=value) if self.limit == "co2" else Overrides(hours=value)
            yield replace(adapted(batch, change, Replaced()), name=name)
            return
        # The others stay in the fleet, as a night's times and a user's rule may depend on them.
        for count, chosen in enumerate(fleets := _fleets(batch, int(value)), 1):
            fleet = tuple(
                vehicle if k in chosen else replace(vehicle, max_stops=0)
                for k, vehicle in enumerate(batch.vehicles)
            )
            yield replace(batch, vehicles=fleet, name=name + f" #{count}" * (len(fleets) > 1))

    def _point(self, value: float, batches: Sequence[Batch]) -> SweepPoint:
        references = [self.last_round.reference(batch.name) for batch in batches]
        for reference in references:
            for notice in filter(None, (*reference.notices, reference.promises)):
                self.tell(notice)
        if not (possible := [each for each in references if not each.infeasible]):
            return SweepPoint(value, Status.INFEASIBLE)
        bound = min(each.lower_bound or 0.0 for each in possible)
        runs = [(self.last_round.result(each.batch.name, "mip"), each.batch) for each in possible]
        result, batch = min(runs, key=lambda run: (not run[0].feasible, run[0].objective or 0.0))
        if not result.feasible or (found := result.evaluation) is None:
            return SweepPoint(
                value, result.status, None, None, bound or None, message=result.message
            )
        hours = max((trip.hours for trip in found.trips), default=0.0)
        use = {"co2": found.co2_tonnes, "hours": hours, "vehicles": len(found.trips)}[self.limit]
        if batch.rules:
            self._check_rules(found, batch, *(next(self._batches(v)) for v in (use, self.loosest)))
        point = SweepPoint(value, Status.OPTIMAL, found.objective, use, bound, evaluation=found)
        if proves_optimal(batch, found, bound):
            return point
        return replace(_without_proof(point), lower_bound=bound or None, message=result.message)

    def _check_rules(self, found: Evaluation, *batches: Batch) -> None:
        """Steps follow from the routes' use only if no rule judges them by the limit."""
        usage = usage_of(self.batch, found.routes)
        for rule in self.batch.rules:
            with suppress(RuleError):  # it has answered at one of these limits
                if len({(*rule.measure(b, usage), rule.cost(b, usage)) for b in batches}) == 1:
                    continue
            cause = f"the rule {rule.name} depends on the limit, so the cost need not rise in steps"
            if self._walks:
                raise InputError(cause, remedy=Message("name the limits with %s", _VALUES))
            self._is_monotone = False
            self.tell(cause)

    def ceiling(self, point: SweepPoint) -> float:
        """The greatest cost that a proof cannot tell from that of the point's routes."""
        if (found := point.evaluation) is None:
            return inf
        return found.objective + max(optimality_margin(self.batch, found), 4 * ulp(found.objective))

    def cross_check(self) -> None:
        """No routes may undercut what was proved at any limit that they keep."""
        points = self._points if self._is_monotone else []
        uses = np.array([min(p.limit, inf if p.use is None else p.use) for p in points])
        ceilings = np.array([self.ceiling(point) for point in points])
        for point in points:
            if (against := (uses <= point.limit) & (ceilings < _floor(point))).any():
                other, floor = points[against.argmax()], _floor(point)
                claim = "infeasibility" if floor == inf else f"a lower bound of {floor:.10g}"
                doubt = ", or a rule of yours depends on the limit" * bool(self.batch.rules)
                words = (
                    f"PROOFS WITHDRAWN. At {self.limit}={point.limit!r} mip claimed {claim}, but "
                    f"routes that use {other.use!r} cost {other.objective:.10g}. A proof is "
                    f"false{doubt}, so no point counts as proved."
                )
                self.tell(GraveNotice(words))
                break


def _walk(
    prover: _Prover, seconds: float, resolution: float | None
) -> tuple[dict[float, bool], float]:
    """The limits to show, each with whether it is proved the least for its cost; and how finely.

    Each limit is just below what the last routes use, so the uses fall and the walk ends.
    """
    limits: dict[float, bool] = {}
    is_whole, may_widen = prover.limit == "vehicles", prover.limit == "co2" and resolution is None
    share = 0.0 if is_whole else resolution or _FINEST
    (point,), unproved = prover.prove([prover.loosest], seconds), 0
    if point.use == 0 and prover.limit == "co2":
        prover.tell("its cheapest routes emit no CO2, so no cap costs anything")
    ceiling, least = -inf, None  # of the step in hand, if there is one
    while True:
        if point.objective is None or point.objective > ceiling:  # else it is a tie
            if least is not None:
                limits[least] = point.is_proved or _floor(point) > ceiling
            if point.status is Status.OPTIMAL:
                ceiling, unproved = prover.ceiling(point), 0
            else:
                ceiling, unproved, limits[point.limit] = -inf, unproved + 1, False
        least = point.use if ceiling > -inf else None
        if point.use is None or point.use <= prover.tightest or unproved == _MOST_UNPROVED:
            return limits | ({} if least is None else {least: True}), share
        if len(limits) == _MANY_STEPS and not is_whole:
            notify(
                "%d steps so far; a larger %s or %s is quicker", _MANY_STEPS, _RESOLUTION, _VALUES
            )
        use = point.use
        below = use - 1 if is_whole else use * (1 - share)
        (point,) = prover.prove([below], seconds * (_BRIEF if may_widen else 1))
        if may_widen and not point.is_proved:
            share, may_widen = _COARSE, False
            (point,) = prover.prove([use * (1 - share)], seconds)


def _fleets(batch: Batch, size: int) -> list[set[int]]:
    """Each choice of that many vehicles, but none that prefers a vehicle to a better one."""
    types, worse = batch.vehicle_types, dict(fleet_rules(batch, 0, None).before)
    chains = []  # each from its best vehicle to its worst
    for first in sorted(set(range(len(types))).difference(worse.values())):
        chain, kind = [*types[first]], first
        while kind in worse:
            chain += types[kind := worse[kind]]
        if not batch.vehicles[chain[0]].under_way:
            chains.append(chain)
    fleets, left = [set(np.flatnonzero(batch.day.under_way).tolist())], sum(map(len, chains))
    for chain in chains:
        left -= len(chain)
        fleets = [
            fleet.union(chain[:count])
            for fleet in fleets
            for count in range(max(size - len(fleet) - left, 0), size - len(fleet) + 1)
            if count <= len(chain)
        ]
        if len(fleets) > _MOST_FLEETS:
            raise InputError(
                f"{batch.name}: its vehicles differ so much that over {_MOST_FLEETS:,} choices of "
                f"{size} would each need a proof",
                remedy="sweep a fleet with fewer kinds of vehicle",
            )
    return fleets


def _floor(point: SweepPoint) -> float:
    return inf if point.status is Status.INFEASIBLE else point.lower_bound or 0.0


def _without_proof(point: SweepPoint) -> SweepPoint:
    return replace(point, status=_WITHOUT_PROOF.get(point.status, point.status), lower_bound=None)


def _priced(point: SweepPoint, before: SweepPoint) -> SweepPoint:
    if {point.status, before.status} != {Status.OPTIMAL}:
        return point
    saved = (before.use or 0.0) - (point.use or 0.0)
    more = (point.objective or 0.0) - (before.objective or 0.0)
    return replace(point, price=more / saved) if saved > _FINEST / 2 * (before.use or 0) else point
