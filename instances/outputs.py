"""The one guard on the files that users ask for: nothing of theirs is replaced unasked.

Each folder that we write to has a hidden record, with a line for the name, the kind and the digest
of each file. A file may be replaced only by one of its kind, and only while it matches a line.
Lines are only ever appended, so that commands which run at once need no lock.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from maintroute.instances.files import PathLike, atomic_output, check_writable, writing
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting, notify

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal[
    "batch",
    "result",
    "certificate",
    "plan",
    "bound",
    "comparison",
    "table",
    "plot",
    "export",
    "junit",
    "example",
]

_LOGGED = "logged"  # in place of a kind: a crew's workbook, all of whose entries a log has

RECORD_NAME = ".maintroute"
_RECORD_FORMAT = "maintroute-written/1"

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


class _Rules(NamedTuple):
    """``claims`` has the kind of each file that the running command is to write."""

    inputs: tuple[Path, ...] = ()
    claims: dict[Path, Kind] | None = None
    forces_all: bool = False
    forced: tuple[Path, ...] = ()


_NO_COMMAND = _Rules()
_rules = ContextVar("rules", default=_NO_COMMAND)


def as_command(inputs: Iterable[PathLike], forced: bool) -> AbstractContextManager[None]:
    """Within this block the files among ``inputs`` are not replaced, unless all is ``forced``."""
    return _under(_Rules(tuple(Path(p) for p in inputs if os.path.isfile(p)), {}, forced))


def force(*paths: PathLike) -> AbstractContextManager[None]:
    """Within ``with force():``, replace files that maintroute did not write, or that have changed.

    If any paths are given, only those may be replaced so.
    """
    rules = _rules.get()
    forced = (*rules.forced, *(Path(path).resolve() for path in paths))
    return _under(rules._replace(forces_all=rules.forces_all or not paths, forced=forced))


@contextmanager
def _under(rules: _Rules) -> Iterator[None]:
    token = _rules.set(rules)
    try:
        yield
    finally:
        _rules.reset(token)


def check_output(kind: Kind, *paths: PathLike | None) -> None:
    """Refuse files that cannot or may not be written, before the work that would fill them."""
    rules = _rules.get()
    for path in filter(None, paths):
        check_writable(path)
        if rules.claims is not None and rules.claims.setdefault(Path(path).resolve(), kind) != kind:
            raise InputError(f"{path}: is named for two of the command's outputs")
        if not is_forced(path) and (cause := reason_to_keep(path, kind)):
            raise InputError(
                f"{path}: is not replaced, as {cause}",
                remedy=Message("write elsewhere, move it, or use %s", Setting("force")),
            )


def is_forced(path: PathLike) -> bool:
    """Whether the user has asked to replace the file, whatever it holds."""
    return _rules.get().forces_all or Path(path).resolve() in _rules.get().forced


def reason_to_keep(path: PathLike, kind: Kind) -> str:
    """Why a file of this kind may not take the place of ``path``. Empty if it may."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return ""
    if _is_input(path):
        return "it is an input of this command"
    if (was := written_kind(path)) not in (None, _LOGGED):
        return "" if was == kind else f"it is another kind of output ({was})"
    if _recorded(Path(path).resolve()):
        return "it has changed since maintroute wrote it"
    return "maintroute has no record of writing it"


def written_kind(path: PathLike) -> str | None:
    """The kind of output that a file is, if it is exactly as we wrote it."""
    kinds = _recorded(target := Path(path).resolve())
    with writing(path):
        return kinds.get(_digest(target)) if kinds else None


def write_output(path: PathLike, content: str | bytes, kind: Kind) -> None:
    """Write a file atomically, text as UTF-8, unless `check_output` refuses it."""
    check_output(kind, path)
    with atomic_output(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if draft.is_file():  # before it takes its place, so that no kill leaves it unrecorded
            _record(Path(path).resolve(), kind, _digest(draft))


def note_logged(workbook: Path) -> None:
    """Record that a workbook which stays in its place has nothing more to tell a log."""
    with writing(workbook):
        _record(workbook.resolve(), _LOGGED, _digest(workbook))


def is_logged(workbook: Path) -> bool:
    """Whether a workbook is as it was at a `note_logged`."""
    return written_kind(workbook) == _LOGGED


def is_unrecorded(path: Path, tag: str) -> bool:
    """Whether a file is a JSON document of ours, with this format's tag, that no record lists."""
    if not os.path.isfile(path) or _recorded(path.resolve()):
        return False
    with writing(path), path.open("rb") as file:
        return f'"format": "{tag}/'.encode() in file.read(80)


def adopt(folder: Path, files: Mapping[Path, Kind]) -> None:
    """Record files that are older than their folder's record, and copy them in case of changes."""
    found = [p for p in files if p.is_file() and not _is_input(p) and not _recorded(p.resolve())]
    if not found:
        return
    with writing(folder):
        copies = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
        for path in found:
            shutil.copy2(path, copies)
            _record(path.resolve(), files[path], _digest(path))
    notify("%s has no record of its files, so copies of them are kept in %s", folder, copies)


def _is_input(path: PathLike) -> bool:
    return any(given.exists() and given.samefile(path) for given in _rules.get().inputs)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _recorded(target: Path) -> dict[str, str]:
    """The kind of each content that was written under this name, by digest."""
    try:
        lines = target.with_name(RECORD_NAME).read_text("ascii", "replace").splitlines()
    except OSError:
        return {}
    name = f" {json.dumps(target.name)}"
    own = (line.removesuffix(name).partition(" ") for line in lines if line.endswith(name))
    return {digest: kind for digest, _, kind in own}


def _record(target: Path, kind: str, digest: str) -> None:
    if _recorded(target).get(digest) != kind:
        # A file that cannot be recorded is merely not replaced next time.
        with suppress(OSError), target.with_name(RECORD_NAME).open("a", encoding="ascii") as file:
            head = "" if file.tell() else f"{_RECORD_FORMAT}\n"
            file.write(f"{head}{digest} {kind} {json.dumps(target.name)}\n")


def guarded(text: str) -> str:
    """The text, with an apostrophe in front if it starts like a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def write_csv(table: "pd.DataFrame", path: PathLike, kind: Kind = "table") -> None:
    """Write a table atomically, with all its text guarded."""
    import pandas as pd

    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "O":
            cells = [guarded(cell) if isinstance(cell, str) else cell for cell in column]
            safe[name] = pd.Series(cells, index=table.index, dtype=object)
    write_output(path, safe.to_csv(index=False, lineterminator="\n"), kind)
