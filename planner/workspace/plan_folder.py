"""A folder that is the whole state of a network: its plan, its earlier plans, and its log."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from maintroute.instances.files import PathLike
from maintroute.instances.outputs import is_logged
from maintroute.models.checks import InputError
from maintroute.planner.crews.records import is_filled_in
from maintroute.planner.files.plan_files import PLAN_FILE, check_plan_files, read_plan, write_plan
from maintroute.planner.log.log_changes import withdrawn
from maintroute.planner.log.network_log import NetworkLog
from maintroute.planner.log.progress import PlanProgress
from maintroute.planner.model.history import RecordedVisit, notice_visits
from maintroute.planner.model.plan import Plan
from maintroute.planner.workspace.documents import locked
from maintroute.planner.workspace.log_file import LogFile
from maintroute.planner.workspace.logs import Logs
from maintroute.planner.workspace.origins import TRY_FILE, Origin, Try
from maintroute.planner.workspace.reroutes import KeptRerouting, Reroutes
from maintroute.planner.workspace.tries import Store

_OWN = "dashboard"
_log = logging.getLogger(__name__)


class PlanFolder:
    """What the command line and the dashboard share. Any number of both may use it at once.

    With ``read_only``, looking at the folder writes nothing into it.
    """

    def __init__(self, path: PathLike, *, read_only: bool = False) -> None:
        self.path, self._read_only = Path(path), read_only
        self.own = self.path / _OWN
        self.store = Store(self.own / "plans")
        self.logs = Logs(self.store, LogFile(self.path, self.own))
        self.reroutes = Reroutes(self.own / "reroutes")

    def own_plan(self) -> int | None:
        """The number of the folder's ``plan.json`` as it is now, if it has one."""
        if not (path := self.path / PLAN_FILE).exists():
            return None
        if self._read_only:
            return self.store.adopt(path, save=False)
        with locked(self.own):
            return self.store.adopt(path)

    def latest(self) -> Try:
        """The newest plan of the network in ``plan.json``, or else the newest of all."""
        own = self.own_plan()
        if not (tries := self.store.tries()):
            raise InputError(
                f"{self.path}: holds no plan", remedy="give the folder that 'plan --out' wrote"
            )
        if own is None:
            return tries[0]
        log = self.logs.of_sites(self.store.inputs(own).sites, self.store.get(own).origin)
        return next(t for t in tries if t.number == own or log.has(t.origin.family))

    def filled_workbooks(self, known: Collection[RecordedVisit]) -> list[Path]:
        """The workbooks among its crews' files that hold other entries than those ``known``."""
        books = sorted(self.path.glob("crews/[!.~]*.xlsx"))
        return [path for path in books if not is_logged(path) and is_filled_in(path, known)]

    def save(self, plan: Plan, origin: Origin) -> int:
        """Make a plan the folder's ``plan.json``. The one before it is kept."""
        check_plan_files(self.path)
        with locked(self.own):
            self._keep_own_plan()
            # Its entries are safe from here on, whatever becomes of the files at the top.
            number = self.store.add(plan, origin, is_own=True)
            write_plan(plan, self.path)
        notice_visits(
            f"the log in {self.path} has entries that this plan does not count; 'replan' takes "
            "them in",
            self.logs.progress(self.store.get(number)).uncounted,
        )
        return number

    def take_in(self, other: "PlanFolder") -> dict[int, int]:
        """Copy another folder's plans, log and reroutings. Gives each plan's number here."""
        with locked(self.own):
            self._keep_own_plan()
            numbers = self.store.take_in(other.store)
        self.logs.file.take_in(other.logs.file)
        self.reroutes.take_in(other.reroutes, numbers)
        return numbers

    def _keep_own_plan(self) -> None:
        if (path := self.path / PLAN_FILE).exists():
            try:
                self.store.adopt(path)
            except InputError as error:
                _log.warning("the plan that is replaced is not kept: %s", error)


def located_plan(path: PathLike) -> tuple[Path, int | None]:
    """The folder that a path belongs to, and the number of the kept plan that it names, if any."""
    place = Path(path)
    if not place.exists():
        raise InputError(f"{path}: no such file or folder")
    if not place.is_dir() and place.name != PLAN_FILE:
        raise InputError(f"{path}: is a file; give the folder that holds a {PLAN_FILE}")
    folder = place if place.is_dir() else place.parent
    whole = folder.resolve()
    if whole.parts[-3:-1] == (_OWN, "plans") and (whole / TRY_FILE).exists():
        with suppress(ValueError):
            return whole.parents[2], int(whole.name)
    return folder, None


def read_progress(path: PathLike) -> PlanProgress:
    """Read a saved plan together with its folder's log. Nothing is written.

    Parameters
    ----------
    path
        A plan's folder, or a plan's file in it. A folder gives its ``plan.json``, or its newest
        plan if it has no such file.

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
    folder, saved = _opened(path)
    return folder.logs.progress(saved)


def read_reroutings(path: PathLike) -> tuple[PlanProgress, dict[int, KeptRerouting]]:
    """`read_progress`, and the reroutings that the dashboard keeps, by cycle from 1."""
    folder, saved = _opened(path)
    return folder.logs.progress(saved), folder.reroutes.of_plan(saved.number)


def read_log(path: PathLike) -> NetworkLog:
    """A folder's log, as it reads for its newest plan. Nothing is written."""
    folder = PlanFolder(located_plan(path)[0], read_only=True)
    saved = folder.latest()
    return folder.logs.of_sites(folder.store.inputs(saved.number).sites, saved.origin)


def withdraw_entries(path: PathLike, site: str, day: date) -> None:
    """The entries of a site on a day no longer count. The log's file keeps them."""
    folder = PlanFolder(located_plan(path)[0])
    folder.logs.change(folder.latest(), lambda now: withdrawn(now.log, site, day))


def _opened(path: PathLike) -> tuple[PlanFolder, Try]:
    if (file := Path(path)).is_file() and file.name != PLAN_FILE:
        folder = PlanFolder(file.parent, read_only=True)
        folder.own_plan()
        return folder, folder.store.get(folder.store.adopt(file, save=False))
    place, number = located_plan(path)
    folder = PlanFolder(place, read_only=True)
    own, latest = folder.own_plan(), folder.latest().number
    if number is None and own not in (None, latest):
        newer = folder.store.file(latest, PLAN_FILE).parent
        _log.warning("this is the folder's %s; a newer plan is in %s", PLAN_FILE, newer)
    return folder, folder.store.get(number or own or latest)


def save_plan(
    plan: Plan, folder: PathLike, words: Mapping[str, str] | None = None, region: str = ""
) -> None:
    """`write_plan`, which loses no entry: a plan that has some is kept when it is replaced.

    ``words`` are the user's own for activities, which the folder then knows, as it does the
    `region_text` of a ``region``.
    """
    target = PlanFolder(folder)
    is_kept = words or region or target.own.exists()
    if is_kept or _has_other_entries(target.path / PLAN_FILE, plan):
        target.save(plan, Origin(words=dict(words or {}), region=region))
    else:
        write_plan(plan, folder)


def _has_other_entries(path: Path, plan: Plan) -> bool:
    with suppress(InputError):
        return path.exists() and not set(read_plan(path).history) <= set(plan.history)
    return False
