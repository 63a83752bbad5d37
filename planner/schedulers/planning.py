"""Plan a horizon, and plan on from the visits that were really made."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from maintroute.models.checks import InputError, calendar_date, shown
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.batch import MAX_SITES
from maintroute.models.routing.constraints import rules_of
from maintroute.models.routing.rules.core import PLAIN_RULES
from maintroute.planner.model.date_notices import notice_dates
from maintroute.planner.model.history import RecordedVisit, day_after, merged_history
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.replay import replay
from maintroute.planner.model.revisions import assumed_visits, remainder
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.strays import stray_notice
from maintroute.planner.schedulers.dispatch import CLOCKED_SECONDS, Dispatcher, counts_effort
from maintroute.planner.schedulers.margins import Caution, first_caution, more_caution
from maintroute.planner.schedulers.plug_ins import (
    SCHEDULERS,
    SchedulerLike,
    make_scheduler,
    with_scheduler,
)
from maintroute.planner.schedulers.reach import Reach, Trips, named
from maintroute.planner.schedulers.simulation import Simulation
from maintroute.solvers.plugins.adapters import rules_to_run_on
from maintroute.solvers.plugins.registry import SolverLike, get_solver, is_built_in
from maintroute.solvers.protocol import Solver
from maintroute.solvers.run import DEFAULT_SOLVER

_MOST_TRIES = 5  # at a margin that keeps the risks


class Cancelled(Exception):
    """Raised by `make_plan` and `replan` when their ``cancel`` function returns true."""


def scheduler_names() -> list[str]:
    """The names of the built-in schedulers, the default first."""
    return list(SCHEDULERS.built_in)


def with_named_code(
    settings: PlanSettings, scheduler: SchedulerLike | None = None, solver: SolverLike | None = None
) -> PlanSettings:
    """Stored settings that are safe to plan with, given what the user has named just now.

    A saved plan must not be able to name code to run. So its scheduler and its router must each be
    built in, or be named anew. Another one than the stored loses the stored parameters.
    """
    if scheduler is None and settings.scheduler not in SCHEDULERS.built_in:
        raise _not_built_in("scheduler", settings.scheduler)
    if solver is None and not is_built_in(settings.solver):
        raise _not_built_in("solver", settings.solver)
    settings = with_scheduler(settings, scheduler)
    if solver is not None and solver != settings.solver:
        name = solver if isinstance(solver, str) else get_solver(solver).name
        settings = replace(settings, solver=name, solver_params={})
    return settings


def _not_built_in(kind: str, name: str) -> InputError:
    return InputError(
        f"{kind}: the plan's {shown(name)} is not built in, and a saved plan cannot run code",
        remedy=Message("name it anew with %s", Setting(kind, ...)),
    )


def make_plan(
    network: Network,
    settings: PlanSettings | None = None,
    history: Iterable[RecordedVisit] = (),
    *,
    scheduler: SchedulerLike | None = None,
    solver: SolverLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Plan:
    """Choose the days of work on a network, the sites to visit on each, and the routes.

    Parameters
    ----------
    network
        The sites, the fleet, and the limits of a cycle, which is one day of work.
    settings
        The horizon, its limits, the scheduler and the router. None gives the defaults.
    history
        The log of what has really happened. No cycle is planned on or before its last visit.
    scheduler
        A name, a function ``next_cycle(state)`` or a `Scheduler` class, in place of the one that
        ``settings`` names. It gets ``settings.scheduler_params`` only if it is that same one.
    solver
        A router as in `solve`, in place of the one that ``settings`` names. It gets
        ``settings.solver_params``.
    progress
        Called with the days that are planned, and the days in all, over all repeats.
    cancel
        Called before each routing. Planning stops if it returns true.

    Returns
    -------
    Plan
        It is ``violating`` if the scheduler could not keep every limit. Its ``message`` then says
        which limit breaks, and on which day.

    Raises
    ------
    InputError
        For an unknown scheduler, router or parameter, a history that does not fit the network, or a
        router that does not take the network's rules. Also if a user's scheduler raises, or returns
        something that is not an order.
    Cancelled
        If ``cancel`` returns true.
    """
    settings = with_scheduler(settings or PlanSettings(), scheduler)
    make_scheduler(settings, np.random.default_rng(0), scheduler)  # a wrong name is refused at once
    router = get_solver(settings.solver if solver is None else solver, settings.solver_params)
    if solver is not None:
        settings = replace(settings, solver=solver if isinstance(solver, str) else router.name)
    inputs = PlanInputs(network, settings, history)
    notice_dates(inputs, date.today())
    _check_router(inputs, router)
    reach = Reach(inputs)
    _give_notices(inputs, reach, router)
    reached, total = 0, settings.repeats * settings.days

    def checkpoint() -> None:
        if cancel is not None and cancel():
            raise Cancelled("planning was cancelled")

    def attempt(repeat: int, caution: Caution | None) -> Plan:
        nonlocal reached
        own, routers = (np.random.default_rng([settings.seed, repeat, k]) for k in range(2))
        run = Simulation(reach, Dispatcher(inputs, router, routers, checkpoint), own, caution)
        work = []
        for item in run.run(make_scheduler(settings, own, scheduler)):
            work.append(item)
            reached = max(reached, repeat * settings.days + item.day)
            report(reached, total)
        return replay(inputs, work)

    def run(repeat: int) -> Plan:
        caution = first_caution(inputs.settings)
        plans = [attempt(repeat, caution)]
        while caution and len(plans) < _MOST_TRIES:
            if caution := more_caution(inputs, plans[-1], caution):
                plans.append(attempt(repeat, caution))
                if plans[-1].risks.availability == 1 and _rank(plans[-1]) >= _rank(plans[-2]):
                    break  # more caution gains nothing
        return min(reversed(plans), key=lambda plan: _rank(plan)[:2])

    report = progress or (lambda done, total: None)
    report(0, total)
    checkpoint()
    best = min(map(run, range(settings.repeats)), key=_rank)
    report(total, total)
    return best


def _rank(plan: Plan) -> tuple[bool, float, float]:
    return not plan.feasible, sum(-u.slack for u in plan.limits if not u.holds), plan.total_cost


def _check_router(inputs: PlanInputs, router: Solver[Any]) -> None:
    """Refuse one that would fail on every batch with some rule of the network's days."""
    if not inputs.days.workable.any():
        return
    kinds = {(frozenset(s.day_rules), s.needs): i for i, s in enumerate(inputs.network.sites)}
    sites = np.array([*kinds.values()][:MAX_SITES])
    fleet = {vehicle.id for vehicle in inputs.network.vehicles}
    rules = rules_of(inputs.batch(0, sites, np.ones(len(sites)), fleet))
    if lacking := [n for n in rules if n not in (*PLAIN_RULES, *rules_to_run_on(router))]:
        raise InputError(
            f"solver {router.name} does not take these rules of the network: {', '.join(lacking)}",
            remedy=Message("choose one that does, such as %s", Setting("solver", DEFAULT_SOLVER)),
        )


def _give_notices(inputs: PlanInputs, reach: Reach, router: Solver[Any]) -> None:
    sites, first = inputs.network.sites, inputs.first_day
    reliability, kept = inputs.wear.reliability(first), inputs.retired_day > first
    if mistyped := stray_notice(sites):
        notify("%s", mistyped)
    surely, usually = (reach.able(reliability, margin=m).any(axis=0) for m in (True, False))
    if len(risky := np.flatnonzero(usually & ~surely & kept)):
        notify(
            "%s never visited, as a trip to one would run over if it needed the longest "
            "activity, which %s rules out: %s",
            *(
                _sites_are(len(risky)),
                Setting("overtime_risk"),
                abridged(sites[i].id for i in risky),
            ),
        )
    if (far := ~usually & kept).any():
        rules = Trips(reach, reach.minutes(reliability, margin=False)).barring(far)
        notify(
            "%s never visited, as no vehicle can serve one and return within the limits: %s; "
            "in the way: %s",
            _sites_are(int(far.sum())),
            abridged(sites[i].id for i in np.flatnonzero(far)),
            named(rules, inputs.network),
        )
    if (idle := int(inputs.deployed_day.min())) > 0:
        notify("no site is deployed before day %d; until then availability is 1", idle)
    if inputs.settings.time_limit is None and not counts_effort(router):
        notify(
            "solver %s gets up to %g s a routing, so the plan may depend on the machine's speed",
            router.name,
            CLOCKED_SECONDS,
        )


def _sites_are(count: int) -> str:
    return "1 site is" if count == 1 else f"{count} sites are"


def replan(
    plan: Plan,
    recorded: Iterable[RecordedVisit] = (),
    *,
    start: date | None = None,
    assume_planned: bool = False,
    scheduler: SchedulerLike | None = None,
    solver: SolverLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Plan:
    """Plan the rest of a plan's horizon anew, with the same network and settings.

    Parameters
    ----------
    plan
        The earlier plan. Its own history still counts.
    recorded
        The entries that have been logged since. Each replaces one of its kind, such as a visit,
        that the plan's history has for the same site and date.
    start
        The new day 0. With None it is the day after the last entry of any kind, or the earlier
        plan's start if that is later.
    assume_planned
        Take the plan's simulated visits before ``start`` as made, except where more than a note is
        recorded for that site and date. By default only what was recorded counts.
    scheduler
        Replaces the plan's scheduler, as in `make_plan`. Another one does not get the plan's
        parameters. It is needed if the plan's is not built in, as a saved plan must not be able to
        name code to run.
    solver
        The same for the plan's router.
    progress
        Called with the days that are planned, and the days in all.
    cancel
        Called before each routing. Planning stops if it returns true.

    Raises
    ------
    InputError
        If ``start`` is after the plan's last day, if a scheduler or a router must be named and is
        not, and as in `make_plan`.
    Cancelled
        If ``cancel`` returns true.
    """
    stored = with_named_code(plan.settings, scheduler, solver)
    recorded = list(recorded)
    if start is None:
        start = max(plan.start, day_after((*plan.history, *recorded)))
    start = calendar_date("start", start)
    network, settings = remainder(plan, start)
    settings = replace(stored, start=start, days=settings.days, is_replan=True)
    assumed = assumed_visits(plan, start) if assume_planned else []
    history = merged_history([*plan.history, *assumed], recorded)
    return make_plan(
        network,
        settings,
        history,
        scheduler=scheduler,
        solver=solver,
        progress=progress,
        cancel=cancel,
    )
