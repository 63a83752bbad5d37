"""``try.json``: how a saved plan came about, and its row in a table of plans."""

import secrets
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from maintroute.models.checks import InputError, shown
from maintroute.planner.log.records import Absence, Mark, Retirement
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network_dict import history_from_dicts, history_to_dicts
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.settings import DEFAULT_CURRENCY
from maintroute.planner.workspace.documents import read_document, write_document
from maintroute.planner.workspace.items import item_from_row, item_to_row

TRY_FILE = "try.json"
TRY_FORMAT = "maintroute-try/2"

_FIRST_FORMAT = "maintroute-try/1"


@dataclass(frozen=True, kw_only=True)
class Origin:
    """How a plan came about.

    Attributes
    ----------
    family
        Shared by a plan and those of its re-plans that bring no file. The log keeps what is
        recorded on them under this name.
    parent
        The number of the plan that it re-plans.
    from_files
        The entries that files brought, counted or not. If None, they are those of its history,
        less the ``[site, date]`` pairs in ``recorded``.
    replaces_history
        Whether those take the place of all earlier files' entries, for it and its re-plans.
    marks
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

    family: str = field(default_factory=partial(secrets.token_hex, 8))
    parent: int | None = None
    from_files: tuple[RecordedVisit, ...] | None = None
    recorded: list[list[str]] = field(default_factory=list)
    replaces_history: bool = False
    marks: tuple[Mark, ...] = ()
    words: dict[str, str] = field(default_factory=dict)
    region: str = ""
    form: dict[str, str] | None = None
    digest: str | None = None
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not str(self.family).isalnum():
            raise InputError(f"family must be letters and digits, not {shown(self.family)}")

    def entries_of_files(self, history: Iterable[RecordedVisit]) -> tuple[RecordedVisit, ...]:
        """What files brought to the plan that has this history."""
        if self.from_files is not None:
            return self.from_files
        of_log = set(map(tuple, self.recorded))
        return tuple(v for v in history if not v.assumed and (v.site, str(v.date)) not in of_log)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A plan's row in the table of tries, kept so that the table need not replay every plan."""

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
class Try:
    """A saved plan, by its number from 1."""

    number: int
    origin: Origin
    summary: Summary


def summary_of(plan: Plan) -> Summary:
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


def write_try(folder: Path, summary: Summary, origin: Origin) -> None:
    """Write a plan's ``try.json``."""
    rows = {
        "from_files": None if origin.from_files is None else history_to_dicts(origin.from_files),
        "marks": [item_to_row(mark) for mark in origin.marks],
    }
    fields = {"origin": vars(origin) | rows, "summary": asdict(summary)}
    write_document(folder / TRY_FILE, TRY_FORMAT, fields)


def read_try(path: Path, number: int) -> Try:
    """What a ``try.json`` says."""

    def make(origin: dict[str, Any], summary: dict[str, Any]) -> Try:
        given = {**origin}
        if given.get("from_files") is not None:
            given["from_files"] = tuple(history_from_dicts(given["from_files"]))
        items = map(item_from_row, given.get("marks", ()))
        given["marks"] = tuple(item for item in items if isinstance(item, Retirement | Absence))
        form = given.get("form") or {}
        given.setdefault("replaces_history", bool(form.get("replace_history")))
        given.setdefault("region", form.get("region", ""))
        return Try(number, Origin(**given), Summary(**summary))

    return read_document(path, TRY_FORMAT, make, also=_FIRST_FORMAT)
