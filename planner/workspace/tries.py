"""The saved plans: ``plans/N/`` holds a ``plan.json``, its tables, and a ``try.json``."""

import hashlib
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from maintroute.instances.files import decode, parse_json, read_bytes, write_bytes
from maintroute.models.checks import InputError, located, shown
from maintroute.planner.files.plan_files import PLAN_FILE, read_plan, write_plan
from maintroute.planner.log.site_lists import SiteList, site_list
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.model.plan import Plan
from maintroute.planner.model.plan_dict import inputs_from_dict, plan_from_dict
from maintroute.planner.workspace.documents import locked, writing_in
from maintroute.planner.workspace.origins import (
    TRY_FILE,
    Origin,
    Try,
    read_try,
    summary_of,
    write_try,
)

_PLANS_IN_MEMORY = 8
_INPUTS_IN_MEMORY = 1024
_log = logging.getLogger(__name__)


class NotFound(InputError):
    """A number or an address names something that is not there."""


@dataclass(frozen=True)
class Inputs:
    """What the log needs of a saved plan: its sites, the day each was new, and its history."""

    sites: SiteList
    new_on: tuple[date, ...]
    history: tuple[RecordedVisit, ...]


class _Unsaved(NamedTuple):
    saved: Try
    plan: Plan
    content: bytes


def _inputs_of(network: Network, start: date, history: tuple[RecordedVisit, ...]) -> Inputs:
    new_on = tuple(site.deployed or start for site in network.sites)
    return Inputs(site_list(network.sites), new_on, history)


def _read_inputs(path: Path, _stamp: int) -> Inputs:
    with located(path):
        network, _, start, history = inputs_from_dict(parse_json(decode(read_bytes(path))))
    return _inputs_of(network, start, tuple(history))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Store:
    """Numbered plans. One appears whole or not at all, and never changes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._replayed = lru_cache(_PLANS_IN_MEMORY)(lambda path, _stamp: read_plan(path))
        self._inputs = lru_cache(_INPUTS_IN_MEMORY)(_read_inputs)
        self._tries = lru_cache(_INPUTS_IN_MEMORY)(lambda path, k, _stamp: read_try(path, k))
        self._unsaved: dict[int, _Unsaved] = {}
        self._complaints: set[str] = set()

    def tries(self) -> list[Try]:
        """All that can be read, newest first. A notice names each of the others, once."""
        found = []
        for number in sorted(self._numbers(), reverse=True):
            try:
                found.append(self.get(number))
            except InputError as error:
                if str(error) not in self._complaints:
                    self._complaints.add(str(error))
                    _log.warning("plan %d is left out: %s", number, error)
        return found

    def get(self, number: int) -> Try:
        """What is known of a plan without opening it."""
        if number in self._unsaved:
            return self._unsaved[number].saved
        path = self.file(number, TRY_FILE)
        return self._tries(path, number, path.stat().st_mtime_ns)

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

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder to fill and `publish`. It is removed otherwise."""
        with writing_in(self._folder):
            folder = Path(tempfile.mkdtemp(prefix=".draft-", dir=self._folder))
            folder.chmod(self._folder.stat().st_mode)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, draft: Path) -> int:
        """Give a filled draft the next number."""
        with locked(self._folder):
            number = self._next_number()
            draft.rename(self._folder / str(number))
        return number

    def add(self, plan: Plan, origin: Origin, *, is_own: bool = False) -> int:
        """Save a plan. ``is_own`` says that it is about to be the folder's ``plan.json`` too."""
        with self.draft() as draft:
            write_plan(plan, draft)
            if is_own:
                origin = replace(origin, digest=_digest((draft / PLAN_FILE).read_bytes()))
            write_try(draft, summary_of(plan), origin)
            return self.publish(draft)

    def adopt(self, path: Path, *, save: bool = True) -> int:
        """The number of the copy of a ``plan.json`` from elsewhere, which is made if need be.

        Crews' links and records then stay right when the original is replaced. Without ``save``
        the copy is only in memory, for a reader that leaves the folder as it is.
        """
        with located(path):
            content = read_bytes(path)
        digest = _digest(content)
        for known in self.tries():
            if known.origin.digest == digest:
                return known.number
        with located(path):
            plan = plan_from_dict(parse_json(decode(content)))
        origin = Origin(family=digest[:16], digest=digest)
        saved = Try(self._next_number(), origin, summary_of(plan))
        if save:
            return self._add_copy(saved, content)
        self._unsaved[saved.number] = _Unsaved(saved, plan, content)
        return saved.number

    def take_in(self, other: "Store") -> dict[int, int]:
        """Copy the plans of another store that this one lacks. Gives each one's number here."""
        here = {self._identity(saved): saved.number for saved in self.tries()}
        numbers: dict[int, int] = {}
        for saved in reversed(other.tries()):
            origin, form = saved.origin, saved.origin.form
            if form and form.get("from", "").isdecimal():
                form = form | {"from": str(numbers.get(int(form["from"]), ""))}
            origin = replace(origin, parent=numbers.get(origin.parent or 0), form=form)
            numbers[saved.number] = here.get(other._identity(saved)) or self._add_copy(
                replace(saved, origin=origin), other._content(saved.number)
            )
        return numbers

    def _identity(self, saved: Try) -> tuple[str, str]:
        return saved.origin.family, _digest(self._content(saved.number))

    def _content(self, number: int) -> bytes:
        if number in self._unsaved:
            return self._unsaved[number].content
        with located(path := self.file(number, PLAN_FILE)):
            return read_bytes(path)

    def _add_copy(self, saved: Try, content: bytes) -> int:
        with self.draft() as draft:
            write_bytes(draft / PLAN_FILE, content)
            write_try(draft, saved.summary, saved.origin)
            return self.publish(draft)

    def _next_number(self) -> int:
        return max(self._numbers(), default=0) + 1

    def _numbers(self) -> set[int]:
        names = (path.name for path in self._folder.glob("[1-9]*"))
        return {int(name) for name in names if name.isdecimal()} | self._unsaved.keys()
