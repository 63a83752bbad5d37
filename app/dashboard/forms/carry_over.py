"""A form's task, with what it takes over from the saved tries."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from maintroute.app.dashboard.forms.labels import READING_FIELDS
from maintroute.app.dashboard.jobs.tasks import PlanTask
from maintroute.app.dashboard.services import Services
from maintroute.models.checks import InputError
from maintroute.models.wording import abridged
from maintroute.planner.log.carry_over import Earlier, with_log
from maintroute.planner.log.site_lists import site_list
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.workspace.changed_network import known_km
from maintroute.planner.workspace.origins import Try

_NO_PATH = re.compile(r"\w+|[-+.\de]+")
_log = logging.getLogger(__name__)


def carried_over(services: Services, task: PlanTask, changed: Try | None) -> PlanTask:
    """A form's task with its network's log, and what no field shows of the try that it changes."""
    form, settings, earlier = task.origin.form or {}, task.settings, None
    replaces = bool(form.get("replace_history"))
    log = services.logs.of_sites(site_list(task.network.sites), task.origin)
    if changed and log.has(changed.origin.family):
        is_replan = bool(changed.origin.parent) and not changed.origin.form
        earlier = Earlier(services.store.plan(changed.number), changed.origin.family, is_replan)
    elif changed:
        _log.warning("plan %d has other sites, so its log stays with it", changed.number)
    network, history, marks = with_log(
        log,
        task.network,
        settings.start,
        task.history,
        earlier=earlier,
        replace_history=replaces,
    )
    if earlier:
        settings = _with_method(earlier.plan.settings, settings)
        if task.roads is None:
            network = _with_distances(earlier.plan.network, network)
    origin = replace(
        task.origin, from_files=task.history, replaces_history=replaces, marks=tuple(marks)
    )
    return replace(task, origin=origin, network=network, settings=settings, history=history)


def reading_values(services: Services, saved: Try) -> dict[str, str]:
    """The reading options of the form that made a try, or the try that it goes on from."""
    with suppress(InputError):
        while not saved.origin.form and 0 < (parent := saved.origin.parent or 0) < saved.number:
            saved = services.store.get(parent)
    return {name: (saved.origin.form or {}).get(name, "") for name, _ in READING_FIELDS.values()}


def router_params(old: PlanSettings, solver: str) -> dict[str, Any]:
    """The stored parameters, if they are this router's. A plan's file cannot name a path."""
    params = old.solver_params if solver == old.solver else {}
    if refused := [name for name in params if not _NO_PATH.fullmatch(str(params[name]))]:
        _log.warning("these parameters may name files, and are not used: %s", abridged(refused))
    return {name: value for name, value in params.items() if name not in refused}


def _with_method(old: PlanSettings, settings: PlanSettings) -> PlanSettings:
    return replace(
        settings,
        is_replan=old.is_replan,
        scheduler_params=old.scheduler_params if settings.scheduler == old.scheduler else {},
        solver_params=router_params(old, settings.solver),
        time_limit=old.time_limit,
        repeats=old.repeats,
    )


def _with_distances(old: Network, network: Network) -> Network:
    """Straight lines in place of roads would make a day look shorter than it is."""
    if old.matrix_km is None or network.matrix_km is not None:
        return network
    cause = "the plan's distances are by road or from a matrix, and lack the new depot"
    try:
        if (old.depot, old.depots) == (network.depot, network.depots):
            return replace(network, matrix_km=known_km(old, network.sites))
    except InputError as error:
        cause = str(error.cause)
    remedy = "start the server with --roads, or make a new plan, which drives straight lines"
    raise InputError(cause, field="network", remedy=remedy)
