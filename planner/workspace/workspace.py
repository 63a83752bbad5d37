"""A folder that is the whole state of a network: its plans, log, reroutings and uploads."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from maintroute.instances.files import PathLike
from maintroute.instances.region import parse_region, region_text
from maintroute.instances.tables.frames import name_of
from maintroute.models.checks import InputError
from maintroute.models.messages import Setting, notify
from maintroute.planner.files.calendars import with_holidays_known
from maintroute.planner.files.plan_files import PLAN_FILE, check_plan_files, read_plan, write_plan
from maintroute.planner.files.settings_file import LocalSettings
from maintroute.planner.log.downtime import with_downtimes
from maintroute.planner.log.items import LogEdit
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.log.site_lists import SiteList, of_network, site_list
from maintroute.planner.model.history import merged_history, notice_visits
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.revisions import with_dates
from maintroute.planner.workspace.changes import (
    Changes,
    changed_network,
    new_entries,
    with_distances_of,
    with_method_of,
)
from maintroute.planner.workspace.documents import locked
from maintroute.planner.workspace.log_file import LogFile
from maintroute.planner.workspace.reroutes import KeptRerouting, Reroutes
from maintroute.planner.workspace.saved_plans import (
    PlanOrigin,
    SavedPlan,
    SavedPlans,
    is_saved_plan,
)
from maintroute.planner.workspace.tasks import PlanTask
from maintroute.planner.workspace.uploads import Uploads

_OWN = "dashboard"


class Workspace:
    """What the command line and the dashboard share. Any number of both may use it at once.

    With ``read_only``, looking at the folder writes nothing into it.
    """

    def __init__(self, path: PathLike, *, read_only: bool = False) -> None:
        self.path, self._read_only = Path(path), read_only
        self.own = self.path / _OWN
        self.plans = SavedPlans(self.own / "plans", self.path / PLAN_FILE)
        self.reroutes = Reroutes(self.own / "reroutes")
        self.uploads = Uploads(self.own / "uploads")
        self._log_file = LogFile(self.path, self.own)

    def own_plan(self) -> int | None:
        """The number of the folder's ``plan.json`` as it is now, if it has one."""
        if not (path := self.path / PLAN_FILE).exists():
            return None
        with nullcontext() if self._read_only else locked(self.own):
            return self.plans.adopt(path, save=not self._read_only)

    def latest(self) -> SavedPlan:
        """The newest plan of the network in ``plan.json``, or else the newest of all."""
        own = self.own_plan()
        if not (plans := self.plans.newest_first()):
            raise InputError(
                f"{self.path}: holds no plan", remedy="give the folder that 'plan --out' wrote"
            )
        if own is None:
            return plans[0]
        log = self.log(self.plans.get(own))
        return next(each for each in plans if each.number == own or log.has(each.origin.series))

    def log_of(self, sites: SiteList, origin: PlanOrigin) -> NetworkLog:
        """The log of the network that has these sites, which came about in this way."""
        items, saved = self._log_file.items(), self.plans.series()  # a plan precedes its records
        own = of_network(saved, origin.new_series(sites))
        unmatched = {name for name in items if items[name]} - {series.name for series in saved}
        return NetworkLog(sites, {s: items.get(s.name, []) for s in own}, sorted(unmatched))

    def log(self, saved: SavedPlan) -> NetworkLog:
        """The log as it reads for a saved plan."""
        return self.log_of(self.plans.inputs(saved.number).sites, saved.origin)

    def progress(self, saved: SavedPlan) -> PlanProgress:
        """A saved plan beside its log as it is now."""
        log, origin = self.log(saved), saved.origin
        return PlanProgress(self.plans.plan(saved.number), origin.series, log, origin.downtimes)

    def edit_log(
        self, saved: SavedPlan, make: Callable[[PlanProgress], LogEdit], edit_id: str | None = None
    ) -> None:
        """Edit a plan's log, once for each ``edit_id``. It is on disk when this returns."""

        def edit() -> LogEdit:
            if not (now := self.progress(saved)).log.has(now.series):
                raise InputError(f"plan {saved.number} cannot be read, so nothing was saved")
            return make(now)

        self._log_file.append(edit, edit_id)

    def replan(self, earlier: SavedPlan, changes: Changes) -> PlanTask:
        """The rest of a saved plan's horizon, with every entry of its log. Nothing is written."""
        now, overrides = self.progress(earlier), changes.overrides
        if changes.sites is not None and overrides.region is None:
            overrides = replace(overrides, region=parse_region(earlier.origin.region))
        loaded = changed_network(now.own_network, changes.sites, overrides, changes.by_road)
        tables = LocalSettings(words=earlier.origin.words).completing(overrides).tables
        region = region_text(overrides.region) or earlier.origin.region
        origin = PlanOrigin(parent=earlier.number, words=dict(tables.words), region=region)
        log = self.log_of(sites := site_list(loaded.network.sites), origin)
        if not log.has(now.series):
            raise InputError(
                f"{name_of(changes.sites)}: has too few sites in common with plan {earlier.number}",
                field="network",
                remedy="check the file, or make a new plan for another network",
            )

        from_files = new_entries(changes, tables, loaded, log, self.path)
        entries = log.with_files(from_files, changes.replace_history, now.plan)
        assumed = log.still_assumed(now.series, now.plan, entries)
        start = changes.start or now.next_start((*assumed, *entries), changes.not_before)
        if changes.start is None and changes.not_before is None and start < date.today():
            today = Setting("start", date.today()), Setting("days", ...)
            notify("the plan's horizon is past, so it starts on %s; see %s and %s", start, *today)
        days = now.days_left(start, entries) if changes.days is None else changes.days
        dropped = {k: kept.dropped for k, kept in self.reroutes.of_plan(earlier.number).items()}
        assumed += now.taken_as_made(
            start, sites, from_files, dropped, assume=changes.assume_planned
        )

        # Sites that are new to the list, and have no date, are new when the plan starts.
        network = log.aged(loaded.network, now.series, start)
        network = with_dates(network, dict.fromkeys(network.index, start))
        network, downtimes = with_downtimes(network, log.downtimes)
        history = tuple(log.usable(merged_history(assumed, entries), network, start))
        replaces = changes.replace_history
        origin = replace(
            origin, from_files=from_files, replaces_history=replaces, downtimes=downtimes
        )
        if not (from_files or replaces) and sites is site_list(now.plan.network.sites):
            origin = replace(origin, series=now.series)
        settings = replace(now.plan.settings, start=start, days=days, is_replan=True)
        if settings.calendar.known_until:
            settings = with_holidays_known(settings)
        return PlanTask(origin=origin, network=network, settings=settings, history=history)

    def with_log(self, task: PlanTask, changed: SavedPlan | None) -> PlanTask:
        """A form's task with its network's log, and what no field shows of the plan it changes."""
        replaces = bool((task.origin.form or {}).get("replace_history"))
        log = self.log_of(site_list(task.network.sites), task.origin)
        task = replace(task, history=log.not_withdrawn(task.history))
        if changed and not log.has(changed.origin.series):
            notify("plan %d has other sites, so its log stays with it", changed.number)
            changed = None
        old = self.plans.plan(changed.number) if changed else None
        network, history = log.for_new_plan(
            task.network,
            task.settings.start,
            task.history,
            replaces=replaces,
            changed=(changed.origin.series, old) if changed and old else None,
            keeps_ages=bool(changed and changed.origin.parent and not changed.origin.form),
        )
        network, downtimes = with_downtimes(network, log.downtimes)
        settings = with_method_of(old.settings, task.settings) if old else task.settings
        if old and task.roads is None:
            network = with_distances_of(old.network, network)
        origin = replace(
            task.origin, from_files=task.history, replaces_history=replaces, downtimes=downtimes
        )
        return replace(task, origin=origin, network=network, settings=settings, history=history)

    def save(self, plan: Plan, origin: PlanOrigin) -> int:
        """Make a plan the folder's ``plan.json``. The one before it is kept."""
        check_plan_files(self.path)
        with locked(self.own):
            self._keep_own_plan()
            # Its entries are safe from here on, whatever becomes of the files at the top.
            number = self.plans.add(plan, origin, is_own=True)
            write_plan(plan, self.path)
        notice_visits(
            f"the log in {self.path} has entries that this plan does not count; 'replan' takes "
            "them in",
            self.progress(self.plans.get(number)).uncounted,
        )
        return number

    def save_moved(self, saved: SavedPlan, moved: Plan, notice: str) -> int:
        """Save a plan that has a cycle on another date. It keeps the bound and the reroutings."""
        notices = [notice, *saved.origin.notices]
        origin = replace(saved.origin, parent=saved.number, digest=None, notices=notices)
        cycles = {cycle.date: k for k, cycle in enumerate(moved.cycles, 1)}
        with self.reroutes.locked():
            rerouted = self.reroutes.of_plan(saved.number)
            number = self.plans.add(moved, origin)
            for k, cycle in enumerate(self.plans.plan(saved.number).cycles, 1):
                if k in rerouted and cycle.date in cycles:  # a rerouting holds for its own day
                    self.reroutes.copy(saved.number, k, number, cycles[cycle.date])
        self.plans.copy_bound(self.plans.file(saved.number, PLAN_FILE).parent, number)
        return number

    def take_in(self, other: "Workspace") -> dict[int, int]:
        """Copy another folder's plans, log and reroutings. Gives each plan's number here."""
        with locked(self.own):
            self._keep_own_plan()
            numbers = self.plans.take_in(other.plans)
        self._log_file.take_in(other._log_file)
        self.reroutes.take_in(other.reroutes, numbers)
        return numbers

    def _keep_own_plan(self) -> None:
        if (path := self.path / PLAN_FILE).exists():
            try:
                self.plans.adopt(path)
            except InputError as error:
                notify("the plan that is replaced is not kept: %s", error)


def located_plan(path: PathLike) -> tuple[Path, int | None]:
    """The folder that a path belongs to, and the number of the kept plan that it names, if any."""
    place = Path(path)
    if not place.exists():
        raise InputError(f"{path}: no such file or folder")
    if not place.is_dir() and place.name != PLAN_FILE:
        raise InputError(f"{path}: is a file; give the folder that holds a {PLAN_FILE}")
    folder = place if place.is_dir() else place.parent
    whole = folder.resolve()
    if whole.parts[-3:-1] == (_OWN, "plans") and is_saved_plan(whole):
        return whole.parents[2], int(whole.name)
    return folder, None


def _opened(path: PathLike) -> tuple[Workspace, SavedPlan]:
    """The plan that a folder or a file stands for, and its workspace, for reading."""
    if (file := Path(path)).is_file() and file.name != PLAN_FILE:
        workspace = Workspace(file.parent, read_only=True)
        workspace.own_plan()
        return workspace, workspace.plans.get(workspace.plans.adopt(file, save=False))
    place, number = located_plan(path)
    workspace = Workspace(place, read_only=True)
    own, latest = workspace.own_plan(), workspace.latest().number
    if number is None and own not in (None, latest):
        newer = workspace.plans.file(latest, PLAN_FILE).parent
        notify("this is the folder's %s; a newer plan is in %s", PLAN_FILE, newer)
    return workspace, workspace.plans.get(number or own or latest)


def read_progress(path: PathLike) -> PlanProgress:
    """Read a saved plan together with its folder's log. Nothing is written.

    A plan's folder gives its ``plan.json``, or its newest plan if it has no such file. The path may
    also be a plan's file in it.

    Returns
    -------
    PlanProgress
        Its ``plan`` is the `Plan`. Its ``log.visits`` has every entry, from files and from the
        dashboard, in order of date. `maintroute.solvers.reroute_cycle` takes it whole.

    Raises
    ------
    InputError
        If there is no plan, or it cannot be read.
    """
    workspace, saved = _opened(path)
    return workspace.progress(saved)


def read_reroutings(path: PathLike) -> tuple[PlanProgress, dict[int, KeptRerouting]]:
    """`read_progress`, and the reroutings that the dashboard keeps, by cycle from 1."""
    workspace, saved = _opened(path)
    return workspace.progress(saved), workspace.reroutes.of_plan(saved.number)


def read_log(path: PathLike) -> NetworkLog:
    """A folder's log, as it reads for its newest plan. Nothing is written."""
    workspace = Workspace(located_plan(path)[0], read_only=True)
    return workspace.log(workspace.latest())


def save_plan(plan: Plan, folder: PathLike, origin: PlanOrigin | None = None) -> None:
    """`write_plan`, which loses no entry: a plan that has some is kept when it is replaced.

    The folder then knows its ``origin``, whose ``from_files`` may have entries of sites that are
    left out, and that a re-plan may take in.
    """
    target, origin = Workspace(folder), origin or PlanOrigin()
    if origin.from_files == plan.history:
        origin = replace(origin, from_files=None)
    is_kept = origin.words or origin.region or origin.from_files or target.own.exists()
    if is_kept or _has_other_entries(target.path / PLAN_FILE, plan):
        target.save(plan, origin)
    else:
        write_plan(plan, folder)


def _has_other_entries(path: Path, plan: Plan) -> bool:
    with suppress(InputError):
        return path.exists() and not set(read_plan(path).history) <= set(plan.history)
    return False
