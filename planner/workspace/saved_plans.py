"""The saved plans: ``plans/N/`` holds a ``plan.json``, its tables, and a ``try.json``.

The latter says how the plan came about, and has its row in a table of plans.
"""

import hashlib
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from maintroute.instances.files import copy_access, decode, parse_json, read_bytes, write_bytes
from maintroute.models.checks import InputError, located, shown
from maintroute.models.messages import Setting, joined, notify
from maintroute.planner.files.plan_files import PLAN_FILE, read_plan, write_plan
from maintroute.planner.log.downtime import Downtime
from maintroute.planner.log.items import item_from_row, item_to_row
from maintroute.planner.log.site_lists import PlanSeries, SiteList, site_list
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Finding, Plan
from maintroute.planner.model.plan_dict import (
    history_from_dicts,
    history_to_dicts,
    inputs_from_dict,
    plan_from_dict,
)
from maintroute.planner.model.revisions import Differences, differences
from maintroute.planner.model.settings import DEFAULT_CURRENCY
from maintroute.planner.workspace.documents import locked, read_document, write_document, writing_in

_TRY_FILE, _TRY_FORMAT, _FIRST_TRY_FORMAT = "try.json", "maintroute-try/2", "maintroute-try/1"
_BOUND_FILE, _BOUND_FORMAT = "bound.json", "maintroute-plan-bound/1"
_FINDINGS_FILE, _FINDINGS_FORMAT = "obstacles.json", "maintroute-plan-obstacles/1"
_STORED_AS = {"series": "family", "downtimes": "marks"}
_PLANS_IN_MEMORY = 8
_INPUTS_IN_MEMORY = 1024


class NotFound(InputError):
    """A number or an address names something that is not there."""


@dataclass(frozen=True, kw_only=True)
class PlanOrigin:
    """How a plan came about.

    Attributes
    ----------
    series
        The name of its `PlanSeries`, under which the log keeps what is recorded on it.
    parent
        The number of the plan that it re-plans.
    from_files
        The entries that files brought, counted or not. If None, they are those of its history,
        less the ``[site, date]`` pairs in ``recorded``.
    replaces_history
        Whether those take the place of all earlier files' entries, for it and its re-plans.
    downtimes
        The log's retirements and absences that its network took in.
    words
        The user's own words for activities, with which a re-plan reads its files.
    region
        The `region_text` of the part of its list that it plans, to which a new list is cut too.
    form
        What was typed to make it.
    digest
        Of the ``plan.json`` that it is a copy of.
    notices
        What the readers and the planner had to say.
    """

    series: str = field(default_factory=partial(secrets.token_hex, 8))
    parent: int | None = None
    from_files: tuple[RecordedVisit, ...] | None = None
    recorded: list[list[str]] = field(default_factory=list)
    replaces_history: bool = False
    downtimes: tuple[Downtime, ...] = ()
    words: dict[str, str] = field(default_factory=dict)
    region: str = ""
    form: dict[str, str] | None = None
    digest: str | None = None
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not str(self.series).isalnum():
            raise InputError(f"family must be letters and digits, not {shown(self.series)}")

    def new_series(self, sites: SiteList) -> PlanSeries:
        """That of a list of sites which came about in this way, before it has a plan."""
        form = self.form or {}
        changed = re.fullmatch(r"[1-9][0-9]{0,8}", form.get("from", ""))
        changes = int(changed[0]) if changed else self.parent
        return PlanSeries(
            name=self.series, sites=sites, file=form.get("network", ""), changes=changes
        )


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A plan's row in a table of plans, kept so that the table need not replay every plan."""

    made: str
    network: str
    sites: int
    vehicles: int
    start: str
    days: int
    scheduler: str
    solver: str
    hours: float | None
    co2_tonnes: float | None
    availability: float
    min_reliability: float | None
    feasible: bool
    cycles: int
    total_cost: float
    maintenance_cost: float
    transport_cost: float
    lowest_availability: float
    lowest_reliability: float
    currency: str = DEFAULT_CURRENCY


@dataclass(frozen=True)
class SavedPlan:
    """A saved plan, by its number from 1."""

    number: int
    origin: PlanOrigin
    summary: Summary


@dataclass(frozen=True)
class KeptBound:
    """The least that any scheduler can expect to pay, and what was said in working it out."""

    lower_bound: float | None
    notices: list[str]

    def write(self, draft: Path) -> None:
        """For `SavedPlans.copy_bound`."""
        write_document(draft / _BOUND_FILE, _BOUND_FORMAT, vars(self))


class Inputs(NamedTuple):
    """What the log needs of a saved plan: its sites, the day each was new, and its history."""

    sites: SiteList
    new_on: tuple[date, ...]
    history: tuple[RecordedVisit, ...]


class _Unsaved(NamedTuple):
    saved: SavedPlan
    plan: Plan
    content: bytes


class SavedPlans:
    """Numbered plans. One appears whole or not at all, and never changes.

    It holds the same sites as the file ``own_plan``, so it is open to the same people.
    """

    def __init__(self, folder: Path, own_plan: Path) -> None:
        self._folder, self._own_plan = folder, own_plan
        self._replayed = lru_cache(_PLANS_IN_MEMORY)(lambda path, _stamp: read_plan(path))
        self._inputs = lru_cache(_INPUTS_IN_MEMORY)(lambda path, _stamp: _read_inputs(path))
        self._known = lru_cache(_INPUTS_IN_MEMORY)(lambda path, _stamp: _read_try(path))
        self._unsaved: dict[int, _Unsaved] = {}
        self._complaints: set[str] = set()

    def newest_first(self) -> list[SavedPlan]:
        """All that can be read, newest first. A notice names each of the others, once."""
        found = []
        for number in sorted(self._numbers(), reverse=True):
            try:
                found.append(self.get(number))
            except InputError as error:
                if str(error) not in self._complaints:
                    self._complaints.add(str(error))
                    notify("plan %d is left out: %s", number, error)
        return found

    def get(self, number: int) -> SavedPlan:
        """What is known of a plan without opening it."""
        if number in self._unsaved:
            return self._unsaved[number].saved
        path = self.file(number, _TRY_FILE)
        return self._known(path, path.stat().st_mtime_ns)

    def plan(self, number: int) -> Plan:
        """The plan, as the evaluator replays it."""
        if number in self._unsaved:
            return self._unsaved[number].plan
        path = self.file(number, PLAN_FILE)
        return self._replayed(path, path.stat().st_mtime_ns)

    def inputs(self, number: int) -> Inputs:
        """Part of a plan, without the time that a replay takes."""
        if number in self._unsaved:
            plan = self.plan(number)
            return _inputs_of(plan.network, plan.start, plan.history)
        path = self.file(number, PLAN_FILE)
        return self._inputs(path, path.stat().st_mtime_ns)

    def file(self, number: int, name: str) -> Path:
        """One of a plan's files."""
        if not (self._folder / str(number)).is_dir():
            raise NotFound(f"There is no plan {shown(number)}.")
        if not (path := self._folder / str(number) / name).is_file():
            raise NotFound(f"Plan {number} has lost its {name}.")
        return path

    def series(self) -> list[PlanSeries]:
        """All that have a plan which can be read, oldest first."""
        found: dict[str, PlanSeries] = {}
        for saved in reversed(self.newest_first()):
            if saved.origin.series in found:
                found[saved.origin.series].numbers.append(saved.number)
            else:
                with suppress(InputError):
                    found[saved.origin.series] = self._begun_by(saved)
        return list(found.values())

    def _begun_by(self, first: SavedPlan) -> PlanSeries:
        origin, (sites, new_on, history) = first.origin, self.inputs(first.number)
        if (from_files := origin.from_files) is None:
            of_log = set(map(tuple, origin.recorded))
            real = (visit for visit in history if not visit.assumed)
            from_files = tuple(v for v in real if (v.site, str(v.date)) not in of_log)
        return replace(
            origin.new_series(sites),
            numbers=[first.number],
            new_on=new_on,
            history=from_files,
            replaces_history=origin.replaces_history,
        )

    def successor(self, saved: SavedPlan) -> SavedPlan | None:
        """The newest re-plan that came after a plan."""
        return next(reversed(self._successors(saved)), None)

    def in_force(self, saved: SavedPlan, day: date) -> SavedPlan:
        """The plan whose routes count on a day: this one, a re-plan of it, or one before it.

        A re-plan leaves the days before its start, and those that had begun, to the earlier plan.
        """
        for each in (*reversed(self._successors(saved)), *self._lineage(saved)):
            with suppress(InputError):
                if each.summary.start <= day.isoformat() and self.first_day(each) <= day:
                    return each
        return saved

    def first_day(self, saved: SavedPlan) -> date:
        """The first on which a plan may have a cycle."""
        plan = self.plan(saved.number)
        return plan.date_of(plan._inputs.first_day)

    def _successors(self, saved: SavedPlan) -> list[SavedPlan]:
        series, numbers, found = {saved.origin.series}, {saved.number}, []
        for later in reversed(self.newest_first()):
            follows = later.origin.parent in numbers or later.origin.series in series
            if follows and later.number > saved.number:
                series.add(later.origin.series)
                numbers.add(later.number)
                found.append(later)
        return found

    def _lineage(self, saved: SavedPlan) -> list[SavedPlan]:
        """A plan, the one that it goes on from, and so on as far as they can be read."""
        found = [saved]
        with suppress(InputError):
            while 0 < (parent := found[-1].origin.parent or 0) < found[-1].number:
                found.append(self.get(parent))
        return found

    def last_form(self, saved: SavedPlan) -> dict[str, str]:
        """What was typed to make a plan, or the plan that it goes on from."""
        return next((each.origin.form for each in self._lineage(saved) if each.origin.form), {})

    def differences(self, saved: SavedPlan) -> Differences | None:
        """From the plan that it re-plans, if that can still be read."""
        with suppress(InputError):
            if parent := saved.origin.parent:
                return differences(self.plan(parent), self.plan(saved.number))
        return None

    def bound(self, number: int) -> KeptBound | None:
        """A plan's bound, if it has been worked out."""
        path = self.file(number, _TRY_FILE).with_name(_BOUND_FILE)
        return read_document(path, _BOUND_FORMAT, KeptBound) if path.exists() else None

    def copy_bound(self, source: Path, number: int) -> None:
        """Give a plan the bound in a draft, or in the folder of a plan with the same inputs."""
        if (path := source / _BOUND_FILE).exists():
            write_bytes(self.file(number, _TRY_FILE).with_name(_BOUND_FILE), read_bytes(path))

    def findings(self, number: int) -> list[Finding]:
        """What stands in the way of a plan. If none were kept with it, those that can be proved."""
        from maintroute.planner.schedulers.obstacles import proved_causes  # loads the planner

        return read_findings(self._folder / str(number)) or proved_causes(self.plan(number))

    def keep_findings(self, number: int, findings: list[Finding]) -> None:
        """Put them beside a plan, in place of any that it has."""
        write_findings(self.file(number, _TRY_FILE).parent, findings)

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder to fill and `publish`. It is removed otherwise."""
        with writing_in(self._folder):
            folder = Path(tempfile.mkdtemp(prefix=".draft-", dir=self._folder))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, draft: Path) -> int:
        """Give a filled draft the next number."""
        with locked(self._folder):
            for path in draft.iterdir():
                copy_access(self._own_plan, path)
            draft.chmod(self._folder.stat().st_mode)
            number = self._next_number()
            draft.rename(self._folder / str(number))
        return number

    def add(self, plan: Plan, origin: PlanOrigin, *, is_own: bool = False) -> int:
        """Save a plan, with the arguments of `fill_draft`."""
        with self.draft() as draft:
            fill_draft(draft, plan, origin, is_own=is_own)
            return self.publish(draft)

    def adopt(self, path: Path, *, save: bool = True) -> int:
        """The number of the copy of a ``plan.json`` from elsewhere, which is made if need be.

        Crews' links and records then stay right when the original is replaced. Without ``save``
        the copy is only in memory, for a reader that leaves the folder as it is.
        """
        with located(path):
            content = read_bytes(path)
        digest = _digest(content)
        for known in self.newest_first():
            if known.origin.digest == digest:
                return known.number
        with located(path):
            plan = plan_from_dict(parse_json(decode(content)))
        origin = PlanOrigin(series=digest[:16], digest=digest)
        saved = SavedPlan(self._next_number(), origin, _summary_of(plan))
        if save:
            return self._add_copy(saved, content)
        self._unsaved[saved.number] = _Unsaved(saved, plan, content)
        return saved.number

    def take_in(self, other: "SavedPlans") -> dict[int, int]:
        """Copy the plans of another folder that this one lacks. Gives each one's number here."""
        here = {self._identity(saved): saved.number for saved in self.newest_first()}
        numbers: dict[int, int] = {}
        for saved in reversed(other.newest_first()):
            origin, form = saved.origin, saved.origin.form
            if form and form.get("from", "").isdecimal():
                form = form | {"from": str(numbers.get(int(form["from"]), ""))}
            origin = replace(origin, parent=numbers.get(origin.parent or 0), form=form)
            numbers[saved.number] = here.get(other._identity(saved)) or self._add_copy(
                replace(saved, origin=origin), other._content(saved.number)
            )
        return numbers

    def _identity(self, saved: SavedPlan) -> tuple[str, str]:
        return saved.origin.series, _digest(self._content(saved.number))

    def _content(self, number: int) -> bytes:
        if number in self._unsaved:
            return self._unsaved[number].content
        with located(path := self.file(number, PLAN_FILE)):
            return read_bytes(path)

    def _add_copy(self, saved: SavedPlan, content: bytes) -> int:
        with self.draft() as draft:
            write_bytes(draft / PLAN_FILE, content)
            _write_try(draft, saved.summary, saved.origin)
            return self.publish(draft)

    def _next_number(self) -> int:
        return max(self._numbers(), default=0) + 1

    def _numbers(self) -> set[int]:
        names = (path.name for path in self._folder.glob("[1-9]*"))
        return {int(name) for name in names if name.isdecimal()} | self._unsaved.keys()


def fill_draft(draft: Path, plan: Plan, origin: PlanOrigin, *, is_own: bool = False) -> None:
    """Write a plan's files. ``is_own`` says that it is about to be the folder's ``plan.json``."""
    write_plan(plan, draft)
    if is_own:
        origin = replace(origin, digest=_digest((draft / PLAN_FILE).read_bytes()))
    _write_try(draft, _summary_of(plan), origin)


def write_findings(folder: Path, findings: list[Finding]) -> None:
    """Their settings stay data, for each front end to word."""
    rows = [
        {"settings": names, "pieces": [p if isinstance(p, str) else vars(p) for p in text.pieces()]}
        for names, text in findings
    ]
    if rows:
        write_document(folder / _FINDINGS_FILE, _FINDINGS_FORMAT, {"findings": rows})


def read_findings(folder: Path) -> list[Finding]:
    """What `write_findings` has put there, if anything."""
    path = folder / _FINDINGS_FILE
    return read_document(path, _FINDINGS_FORMAT, _findings_of) if path.exists() else []


def _findings_of(findings: list[dict[str, Any]]) -> list[Finding]:
    return [
        Finding(
            tuple(row["settings"]),
            joined("", (p if isinstance(p, str) else Setting(**p) for p in row["pieces"])),
        )
        for row in findings
    ]


def is_saved_plan(folder: Path) -> bool:
    """Whether a folder is that of one saved plan."""
    return folder.name.isdecimal() and (folder / _TRY_FILE).exists()


def _summary_of(plan: Plan) -> Summary:
    """Of a plan that is made now."""
    network, settings = plan.network, plan.settings
    return Summary(
        made=datetime.now().astimezone().isoformat(timespec="seconds"),
        network=network.name,
        sites=len(network.sites),
        vehicles=len(network.vehicles),
        start=plan.start.isoformat(),
        days=settings.days,
        scheduler=settings.scheduler,
        solver=settings.solver,
        hours=network.limits.hours,
        co2_tonnes=network.limits.co2_tonnes,
        availability=settings.availability,
        min_reliability=settings.min_reliability,
        feasible=plan.feasible,
        cycles=len(plan.cycles),
        total_cost=plan.total_cost,
        maintenance_cost=plan.maintenance_cost,
        transport_cost=plan.transport_cost,
        lowest_availability=float(plan.availability.min()),
        lowest_reliability=float(plan.lowest_reliability.min()),
        currency=settings.currency,
    )


def _write_try(folder: Path, summary: Summary, origin: PlanOrigin) -> None:
    rows = {
        "from_files": None if origin.from_files is None else history_to_dicts(origin.from_files),
        "downtimes": [item_to_row(item) for item in origin.downtimes],
    }
    stored = {_STORED_AS.get(name, name): value for name, value in (vars(origin) | rows).items()}
    write_document(folder / _TRY_FILE, _TRY_FORMAT, {"origin": stored, "summary": asdict(summary)})


def _read_try(path: Path) -> SavedPlan:
    def make(origin: dict[str, Any], summary: dict[str, Any]) -> SavedPlan:
        given = {**origin}
        given |= {name: given.pop(key) for name, key in _STORED_AS.items() if key in given}
        if given.get("from_files") is not None:
            given["from_files"] = tuple(history_from_dicts(given["from_files"]))
        items = map(item_from_row, given.get("downtimes", ()))
        given["downtimes"] = tuple(item for item in items if isinstance(item, Downtime))
        form = given.get("form") or {}
        given.setdefault("replaces_history", bool(form.get("replace_history")))
        given.setdefault("region", form.get("region", ""))
        return SavedPlan(int(path.parent.name), PlanOrigin(**given), Summary(**summary))

    return read_document(path, _TRY_FORMAT, make, also=_FIRST_TRY_FORMAT)


def _read_inputs(path: Path) -> Inputs:
    with located(path):
        network, _, start, history = inputs_from_dict(parse_json(decode(read_bytes(path))))
    return _inputs_of(network, start, tuple(history))


def _inputs_of(network: Network, start: date, history: tuple[RecordedVisit, ...]) -> Inputs:
    new_on = tuple(site.deployed or start for site in network.sites)
    return Inputs(site_list(network.sites), new_on, history)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
