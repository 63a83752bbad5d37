"""The outcome of a study."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from math import isfinite
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from maintroute.compare.analysis import tables
from maintroute.compare.analysis.baseline import baseline_table, changes
from maintroute.compare.analysis.features import features
from maintroute.compare.analysis.references import Reference, is_outdated, settle
from maintroute.compare.analysis.statistics import primal_integral, time_to_target
from maintroute.compare.analysis.verdict import verdict
from maintroute.compare.certificates import Certificates
from maintroute.compare.isolation.solver import Run
from maintroute.compare.study import Finished, Study, Task
from maintroute.models.checks import InputError, unknown
from maintroute.models.messages import abridged, counted
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import CONSTRAINTS, cost_names, limits_with_slack
from maintroute.models.routing.dicts import result_to_dict
from maintroute.models.routing.result import Result, Status
from maintroute.solvers.process.supervisor import is_late

if TYPE_CHECKING:
    import pandas as pd

_FORMAT = "maintroute-comparison/1"
_UNFINISHED = "The study is unfinished, so this is only what its runs show so far."
_UNEVEN = (
    "The solvers ran on different instances, so their means and shares cannot be compared. "
    "The paired tests take the instances that two have in common."
)
_SLACK_COLUMNS = ("constraint", "vehicle", "use", "limit", "slack", "binding", "holds", "site")


class Comparison:
    """Every run of a study beside its reference. `compare` and `load_comparison` make one.

    An instance's *reference* is its proved optimum, or else its best known objective. A run's *gap*
    is how far its objective lies above that, in percent. Its *certified gap* is the same to a lower
    bound, so the gap to the true optimum is no larger. No solver alone is its own reference.
    A *certified reference* is a proved one whose certificate has just been verified.

    Attributes
    ----------
    notices
        What no reader should miss: withdrawn or outdated proofs, beaten published values, missing
        runs, and solvers that took more than their time or went wrong after they had reported.
    machines
        The hardware and package versions of each kind of machine that did runs.
    reused
        How many runs came from the folder's store rather than being run now.
    """

    def __init__(
        self,
        study: Study,
        finished: Mapping[Task, Finished],
        reused: int = 0,
        beside: Mapping[str, Sequence[Result]] | None = None,
        certificates: Certificates | None = None,
    ) -> None:
        self.study, self.reused = study, reused
        self._runs = {task: finished[task].run for task in study.keys if task in finished}
        self._references: dict[str, Reference] = {}
        self._parts: dict[float, Comparison] = {}
        outdated = sum(is_outdated(run.result) for run in self._runs.values())
        alone = self._settle(beside or {})
        kinds = {json.dumps(item.machine): item.machine for item in finished.values()}
        self.machines = tuple(machine for machine in kinds.values() if machine)
        notices = [notice for item in self._references.values() for notice in item.notices]
        notices += study.notes
        if certificates is not None:
            notices += [*certificates.problems, *certificates.shortfalls(self._references.values())]
        if alone:
            notices.append(
                f"{abridged(alone)}: there is no reference and no gap, as only one solver found "
                "feasible routes, and nothing is proved or published."
            )
        if outdated:
            notices.append(
                f"The proofs and bounds of {counted(outdated, 'run')} are from another version of "
                "mip, and are not used. The routes count. Run compare again to prove them anew."
            )
        if missing := len(study.keys) - len(self._runs):
            notices.append(f"The study is unfinished: it lacks {counted(missing, 'run')}.")
        if len({machine["processor"] for machine in self.machines}) > 1:
            notices.append("The runs come from different processors, so their times differ.")
        self.notices = (*notices, *self._promises(), *self._overtime(), *self._troubles())

    def _settle(self, beside: Mapping[str, Sequence[Result]]) -> list[str]:
        """Find the references. Gives the instances on which a solver would be its own."""
        by_instance: dict[str, list[Task]] = {name: [] for name in self.study.batches}
        for task in self._runs:
            by_instance[task.instance].append(task)
        alone, old = [], self.study.baseline
        for instance, (name, tasks) in zip(self.study.instances, by_instance.items(), strict=True):
            own = [self._runs[task].result for task in tasks]
            before = [old[task].run.result for task in tasks if task in old]
            reference, results = settle(instance, [*own, *before, *beside.get(name, ())])
            finders = {result.solver for result in results if result.feasible}
            unrivalled = len(finders) == 1 and any(result.feasible for result in own)
            if unrivalled and reference.kind == "best_found":
                reference = replace(reference, cost=None, kind=None)
                alone.append(name)
            self._references[name] = reference
            for task, result in zip(tasks, results, strict=False):
                self._runs[task] = replace(self._runs[task], result=result)
        return alone

    def _promises(self) -> list[str]:
        resting: dict[str, list[str]] = {}
        for name, reference in self._references.items():
            resting.setdefault(reference.promises, []).append(name)
        return [f"{abridged(names)}: {words}." for words, names in resting.items() if words]

    def _overtime(self) -> list[str]:
        """The grace is for answering. A solver that searches on in it has had more time."""
        late = Counter(
            task.solver
            for task, result in self._results.items()
            if result.trace and is_late(result.trace[-1][0], task.time_limit)
        )
        return [
            f"In {counted(runs, 'run')}, the best routes of {solver} came well after the time "
            "limit, within the grace period. They count."
            for solver, runs in late.items()
        ]

    def _troubles(self) -> list[str]:
        """An error is plain from its status. Other trouble would hide behind the routes."""
        troubles = Counter(
            (task.solver, result.trouble)
            for task, result in self._results.items()
            if result.trouble and result.status is not Status.ERROR
        )
        return [
            f"In {counted(runs, 'run')}, {solver} had trouble ({trouble}). What it reported in "
            "time counts here, but check would fail it."
            for (solver, trouble), runs in troubles.items()
        ]

    @cached_property
    def _results(self) -> dict[Task, Result]:
        return {task: run.result for task, run in self._runs.items()}

    def _measures(self, task: Task, result: Result) -> dict[str, Any]:
        """What a comparison adds to a result."""
        study, reference = self.study, self._references[task.instance]
        integral = reached = None
        if reference.cost is not None:
            integral = primal_integral(result.trace, reference.cost, task.time_limit)
            reached = time_to_target(result.trace, reference.cost, study.target_gap_percent)
        return {
            "instance": task.instance,
            "seed": task.seed,
            "reference": reference.cost,
            "reference_kind": reference.kind,
            "gap_percent": reference.gap_percent(result),
            "certified_gap_percent": reference.certified_gap_percent(result),
            "meets_optimum": reference.is_met_by(result),
            "failed": result.status is Status.ERROR
            or not (result.feasible or reference.infeasible),
            "primal_integral_percent": integral,
            "seconds_to_target": reached,
            "time_limit": task.time_limit,
        }

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run: status, costs, gaps, time, and the least slack of each rule."""
        rows, limits, costs = [], limits_with_slack(*self.batches), cost_names(*self.batches)
        for task, result in self._results.items():
            found = result.evaluation
            slacks = found.slacks if found else ()
            rows.append(
                {"instance": task.instance, "solver": task.solver, "seed": task.seed}
                | {"status": result.status.value, "transport_cost": result.transport_cost}
                | self._measures(task, result)
                | {"seconds": result.seconds, "lower_bound": result.lower_bound}
                | {"maintenance_cost": found and found.maintenance_cost}
                | {"total_cost": found and found.total_cost}
                | tables.least_slacks(found, limits)
                | {"binding": " ".join(item.label for item in slacks if item.binding)}
                | {"broken": " ".join(item.label for item in slacks if not item.holds)}
                | {"objective": result.objective}
                | {"message": result.message, "trouble": result.trouble and result.trouble.value}
                | {"skip_cost": found and found.skip_cost}
                | {"waiting_hours": found and sum(t.timeline.waiting_hours for t in found.trips)}
                | tables.further_costs(found, costs)
            )
        return tables.from_dicts(rows)

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row for each solver and budget: failures, and gaps with 95% intervals."""
        return self._by_budget(lambda runs: tables.summary_table(runs, self.study.solvers))

    @cached_property
    def slack(self) -> "pd.DataFrame":
        """A row for each limit of each run with routes: use, limit, slack and whether it binds."""
        figures = attrgetter(*_SLACK_COLUMNS)
        rows = [
            (*task[:3], *figures(item), task.time_limit)
            for task, result in self._results.items()
            for item in (result.evaluation.slacks if result.evaluation else ())
        ]
        table = tables.from_rows(rows, [*Task._fields[:3], *_SLACK_COLUMNS, "time_limit"])
        return table.astype({"binding": bool, "holds": bool})

    @cached_property
    def references(self) -> "pd.DataFrame":
        """A row for each instance, with its ``reference`` and where that comes from.

        ``reference_kind`` is ``proved``, ``published`` or ``best_found``. If the instance is
        ``infeasible``, ``cause`` says why. It is ``certified`` if a certificate that was verified
        for this comparison proves the optimum, or that there is none.
        """
        return tables.from_dicts(
            {
                "instance": item.batch.name,
                "sites": len(item.batch.sites),
                "vehicles": len(item.batch.vehicles),
                "reference": reference.cost,
                "reference_kind": reference.kind,
                "infeasible": reference.infeasible,
                "lower_bound": reference.lower_bound,
                "published_cost": item.published_cost,
                "cause": reference.cause,
                "certified": reference.certified,
            }
            for item, reference in zip(self.study.instances, self._references.values(), strict=True)
        )

    @cached_property
    def instances(self) -> "pd.DataFrame":
        """A row for each instance, with its size, clustering, and the tightness of each limit."""
        limits = limits_with_slack(*self.batches)
        return tables.from_dicts(features(item, limits) for item in self._references.values())

    @cached_property
    def baseline(self) -> "pd.DataFrame":
        """A row for each solver that has a baseline: its ``change`` is better, worse or same."""
        before = {task: item.run.result for task, item in self.study.baseline.items()}
        return baseline_table(self._results, before)

    @cached_property
    def tests(self) -> "pd.DataFrame":
        """A row for each pair of solvers and budget: Wilcoxon's test, corrected by Holm."""
        study = self.study
        return self._by_budget(lambda r: tables.tests_table(r, study.solvers, len(study.seeds)))

    @cached_property
    def profile(self) -> "pd.DataFrame":
        """The performance profile: each solver's ``share`` of runs within ``ratio`` of the best.

        The best is the cheapest feasible run of any solver on the same instance and budget.
        """
        return self._by_budget(tables.profile_table)

    def _by_budget(self, table: Callable[["pd.DataFrame"], "pd.DataFrame"]) -> "pd.DataFrame":
        """Runs of two budgets are never pooled."""
        import pandas as pd

        parts = [table(runs).assign(time_limit=at) for at, runs in self.runs.groupby("time_limit")]
        return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)

    @property
    def time_limits(self) -> list[float]:
        """The budgets that have runs, in seconds, from the shortest."""
        return sorted({task.time_limit for task in self._runs})

    def at(self, time_limit: float) -> "Comparison":
        """The runs of one budget, against the references of all.

        Raises
        ------
        InputError
            If no run had that time limit.
        """
        if time_limit not in self.time_limits:
            raise unknown("time limit", str(time_limit), [f"{at:g}" for at in self.time_limits])
        if len(self.study.time_limits) == 1:
            return self
        if time_limit not in self._parts:
            part = self._parts[time_limit] = object.__new__(Comparison)
            # What is cached is of all budgets, and stays behind.
            vars(part).update({k: v for k, v in vars(self).items() if not hasattr(Comparison, k)})
            if planned := self.study.planned:
                planned = {t: key for t, key in planned.items() if t.time_limit == time_limit}
            part.study = replace(self.study, time_limits=(time_limit,), planned=planned)
            part._runs = {t: run for t, run in self._runs.items() if t.time_limit == time_limit}
        return self._parts[time_limit]

    @cached_property
    def verdict(self) -> tuple[str, ...]:
        """The conclusions, the weightiest first: failures, broken rules, infeasibility, gaps.

        Changes from a baseline come before all. Of several budgets, the longest is told in full.
        """
        longest, *shorter = reversed(self.time_limits)
        told = self.at(longest)._sentences()
        if self.study.time_limits[1:]:
            told = [f"At {longest:g} s: {sentence}" for sentence in told]
            told += (f"At {t:g} s: {' '.join(self.at(t)._sentences(brief=True))}" for t in shorter)
        unfinished = [_UNFINISHED] * (len(self._runs) < len(self.study.keys))
        return *unfinished, *changes(self.baseline), *told

    def _sentences(self, brief: bool = False) -> list[str]:
        rules = {rule.name: rule for batch in self.batches for rule in batch.constraints}
        frames = self.summary, self.tests, self.references, self.runs, self.slack
        rules = {rule.name: rule for rule in CONSTRAINTS} | rules
        told = verdict(*frames, [*rules.values()], brief)
        if self.study.planned is None:
            return told
        met = self.runs.groupby("solver")["instance"].agg(frozenset)
        return [_UNEVEN, *told] if met.nunique() > 1 else told

    @property
    def settings(self) -> dict[str, Any]:
        """The seeds, the limits, and for each solver's label its hash and its full name."""
        study = self.study
        return {
            "solvers": dict(study.solvers),
            "names": dict(study.names),
            "seeds": list(study.seeds),
            "time_limit": study.time_limit,
            "time_limits": list(study.time_limits),
            "target_gap_percent": study.target_gap_percent,
            **asdict(study.isolation),
            "grace_seconds": study.isolation.grace(study.time_limit),
        }

    @property
    def batches(self) -> tuple[Batch, ...]:
        """The batch of each instance."""
        return tuple(self.study.batches.values())

    def batch(self, instance: str) -> Batch:
        """The batch of one instance, by its name in the tables."""
        if instance not in self.study.batches:
            raise unknown("instance", instance, self.study.batches)
        return self.study.batches[instance]

    def reference(self, instance: str) -> Reference:
        return self._references[self.batch(instance).name]

    def run(
        self, instance: str, solver: str, seed: int | None = None, time_limit: float | None = None
    ) -> Run:
        """One run, with what the router printed.

        Parameters
        ----------
        instance
            The instance's name, as in the tables.
        solver
            The solver's name or label, as in the tables.
        seed
            The run's seed. None gives the study's first.
        time_limit
            The run's budget. None gives the study's longest.

        Raises
        ------
        InputError
            If the study has no such run.
        """
        seed = self.study.seeds[0] if seed is None else seed
        seconds = self.study.time_limit if time_limit is None else time_limit
        task = Task(self.batch(instance).name, solver, seed, seconds)
        if solver not in self.study.solvers:
            raise unknown("solver", solver, self.study.solvers)
        if task not in self._runs:
            raise InputError(
                f"there is no run of {solver} on {instance} with seed {seed} and {seconds} s"
            )
        return self._runs[task]

    def result(
        self, instance: str, solver: str, seed: int | None = None, time_limit: float | None = None
    ) -> Result:
        """The result of that `run`, with its routes.

        Raises
        ------
        InputError
            If the study has no such run.
        """
        return self.run(instance, solver, seed, time_limit).result

    def to_dict(self) -> dict[str, Any]:
        """The content of ``comparison.json``. A figure that is missing or infinite is None."""
        runs = [
            _finite(self._measures(task, result)) | result_to_dict(result)
            for task, result in self._results.items()
        ]
        names = "summary", "references", "tests", "instances", "baseline"
        frames = {name: getattr(self, name) for name in names}
        return {
            "format": _FORMAT,
            "runs": runs,
            **{name: [*map(_finite, frame.to_dict("records"))] for name, frame in frames.items()},
            "verdict": list(self.verdict),
            "notices": list(self.notices),
            "settings": self.settings,
            "machines": list(self.machines),
            "reused": self.reused,
        }

    def __repr__(self) -> str:
        return f"<Comparison of {counted(len(self._runs), 'run')}. {' '.join(self.verdict)}>"


def _finite(row: Mapping[Any, Any]) -> dict[str, Any]:
    return {k: None if isinstance(v, float) and not isfinite(v) else v for k, v in row.items()}
