"""``log.jsonl``: a line for each edit of a folder's log. No line is ever rewritten.

An edit counts once its line is whole, and its writer is told so only when that is on disk.
Writers take turns by a lock that the system frees when a process dies. Readers need none.
"""

import json
import os
import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from maintroute.instances.files import parse_json, write_bytes
from maintroute.models.checks import InputError, identifier, known_format, listing, located, record
from maintroute.models.messages import notify
from maintroute.planner.log.items import Item, LogEdit, Record, item_from_row, item_to_row
from maintroute.planner.workspace.documents import locked, read_document

_FILE = "log.jsonl"
_FORMAT = "maintroute-log/1"
_VISITS_FORMAT = "maintroute-visits/1"
_KEYS = ("format", "id", "at", "add", "drop")
_LINES_IN_MEMORY = 2**16


class _Line(NamedTuple):
    text: bytes
    id: str
    edit: LogEdit


class LogFile:
    """The items of each series, under the ids that its sites have.

    ``own`` is the folder's place for working files. Its ``visits`` may hold files of records in
    `_VISITS_FORMAT`, which the log starts from, and which are never changed.
    """

    def __init__(self, folder: Path, own: Path) -> None:
        self._path, self._own = folder / _FILE, own

    def items(self) -> dict[str, list[Item]]:
        """What the log holds now, in the order of its making."""
        held = {
            path.stem: read_document(path, _VISITS_FORMAT, _records) for path in self._visit_files()
        }
        for line in self._read()[0]:
            _apply(line.edit, held)
        return held

    def append(self, edit: Callable[[], LogEdit], edit_id: str | None = None) -> None:
        """Make an edit, unless the log has one with this id. It is on disk when this returns.

        ``edit`` is called while no other can write, so it may go by the log as it reads then.
        """
        with locked(self._own):
            lines, end = self._read()
            if edit_id is None or all(line.id != edit_id for line in lines):
                self._write([_text(edit(), edit_id or secrets.token_hex(12))], end)

    def take_in(self, other: "LogFile") -> None:
        """Add all that another log has, and this one lacks."""
        with locked(self._own):
            for path in other._visit_files():
                if not (target := self._own / "visits" / path.name).exists():
                    write_bytes(target, path.read_bytes())
            lines, end = self._read()
            known = {line.id for line in lines}
            if missing := [line.text for line in other._read()[0] if line.id not in known]:
                self._write(missing, end)

    def _visit_files(self) -> list[Path]:
        return sorted((self._own / "visits").glob("[!.]*.json"))

    def _read(self) -> tuple[list[_Line], int]:
        """The whole lines, and the length of the file up to the end of the last."""
        try:
            content = self._path.read_bytes()
        except FileNotFoundError:
            return [], 0
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror}") from None
        texts, end = re.split(rb"\r\n?|\n", content), len(content)
        if texts[-1].strip() and not _is_json(texts[-1]):
            end -= len(texts.pop())
            notify("%s: its last line was never finished, and does not count", _FILE)
        lines = []
        for number, text in enumerate(texts, 1):
            try:
                lines += [_parsed(text)] if text.strip() else []
            except InputError as error:
                raise InputError(
                    f"{self._path}: line {number}: {error}", remedy="mend or remove that line"
                ) from None
        return lines, end

    def _write(self, texts: Iterable[bytes], end: int) -> None:
        with open(self._path, "ab+") as file:
            file.seek(end)
            if unfinished := file.read():  # it may be a line that was spoilt by hand
                write_bytes(self._own / f"unfinished-{secrets.token_hex(4)}.txt", unfinished)
            file.truncate(end)
            file.seek(max(end - 1, 0))
            start = b"" if file.read(1) in (b"", b"\n") else b"\n"
            file.write(start + b"".join(text + b"\n" for text in texts))
            file.flush()
            os.fsync(file.fileno())
        if end == 0:  # a new file outlasts a power cut only once its name is on disk too
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _records(visits: list[dict[str, Any]]) -> list[Item]:
    return [item_from_row(row) for row in visits]


def _apply(edit: LogEdit, held: dict[str, list[Item]]) -> None:
    places = {}  # a corrected record keeps its place in the order of the day
    taps = frozenset[str]()
    for series, item in edit.drop:
        if item in (items := held.get(series, [])):
            dropped = items.pop(place := items.index(item))
            if isinstance(dropped, Record):
                places[series, dropped.visit.site] = place
                taps |= dropped.taps
    for series, item in edit.add:
        items, site = held.setdefault(series, []), ""
        if isinstance(item, Record):
            site, item = item.visit.site, replace(item, taps=item.taps | taps) if taps else item
        items.insert(places.get((series, site), len(items)), item)


def _text(edit: LogEdit, edit_id: str) -> bytes:
    at = datetime.now().astimezone().isoformat(timespec="seconds")
    parts = {
        name: [{"family": series, **item_to_row(item)} for series, item in pairs]
        for name, pairs in edit._asdict().items()
        if pairs
    }
    line = {"format": _FORMAT, "id": edit_id, "at": at, **parts}
    return json.dumps(line, ensure_ascii=False).encode()


def _is_json(text: bytes) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


@lru_cache(_LINES_IN_MEMORY)
def _parsed(text: bytes) -> _Line:
    try:
        data = parse_json(text.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text") from None
    known_format(data, _FORMAT)
    given = record(data, _KEYS, required=("format", "id"))
    add, drop = (_items(name, given.get(name, [])) for name in ("add", "drop"))
    tap = frozenset({edit_id := identifier("id", given["id"])})
    add = [(f, replace(item, taps=tap) if isinstance(item, Record) else item) for f, item in add]
    return _Line(text, edit_id, LogEdit(add, drop))


def _items(name: str, rows: Any) -> list[tuple[str, Item]]:
    found = []
    with located(name):
        for row in listing(name, rows):
            rest = dict(row) if isinstance(row, dict) else {}
            found.append((identifier("family", rest.pop("family", None)), item_from_row(rest)))
    return found
