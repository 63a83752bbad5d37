"""The JSON files of a plan's folder: each names its format, and is written atomically."""

import fcntl
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from maintroute.instances.files import (
    decode,
    json_text,
    parse_json,
    read_bytes,
    write_bytes,
    writing,
)
from maintroute.models.checks import InputError, known_format, located

Made = TypeVar("Made")


def read_document(path: Path, kind: str, make: Callable[..., Made], also: str = "") -> Made:
    """``make(**fields)`` of a file in the format ``kind``, or in the earlier version ``also``."""
    with located(path):
        data = parse_json(decode(read_bytes(path)))
        if not isinstance(data, dict) or "format" not in data:
            raise InputError(f"is not in the format {kind!r}")
        if data["format"] != also:
            known_format(data, kind)
        try:
            return make(**{key: value for key, value in data.items() if key != "format"})
        except (TypeError, KeyError, AttributeError) as error:
            raise InputError(f"is damaged: {error}") from None


def write_document(path: Path, kind: str, fields: Mapping[str, Any]) -> None:
    """Write a file in the format ``kind``."""
    write_bytes(path, json_text({"format": kind, **fields}).encode())


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Make a folder, and report a full or read-only disk as bad input."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        yield


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only one, among all threads and processes, to change what a folder holds."""
    with writing_in(folder), open(folder / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
