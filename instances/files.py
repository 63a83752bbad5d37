"""Reading text as people save it, and writing files atomically."""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from string import ascii_letters, digits
from typing import Any

from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 600 * 2**20  # holds the full matrix of the largest batch

# The code pages that are told from the text, and what messages call them. Those of central Europe
# and Turkey are not among them: with so few letters of their own, they win over western lists.
CODE_PAGES = {f"cp{page}": f"Windows-{page}" for page in (874, 1251, 1252, 1253, 1255, 1256)}
CODE_PAGES |= {"cp950": "Big5", "gb18030": "GBK", "cp932": "Shift JIS", "cp949": "CP949"}
_UNICODE = (
    *("ascii", "utf-8", "utf-8-sig"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
)
_CODECS = {"ascii": "utf-8", "big5hkscs": "cp950"}  # ours, where chardet has another
_WORD_END = re.compile(rb"[\x80-\xff][@-\xff]*")  # the second byte of a character may be ASCII
_ALPHANUMERIC = (ascii_letters + digits).encode()
_SAMPLE_WORDS = 10_000


class WrongKindOfFile(InputError):
    """The file does not hold the kind of thing that was asked for. In a folder it is skipped."""


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file that is neither empty nor too large. Errors leave out its name."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MB")
    if not content.strip():
        raise InputError("the file is empty")
    return content


def encoding_of(content: bytes, otherwise: str | None) -> str:
    """Its form of Unicode, or else ``otherwise``, or with None the likeliest of `CODE_PAGES`."""
    import chardet

    sample = _telling_part(content)
    # Every code page would garble UTF-8 that has a few stray bytes, so that is left to be refused.
    letters = re.sub(r"[\0-\x7f]", "", sample.decode(errors="replace"))
    if 2 * letters.count("\ufffd") + 1 < len(letters):
        otherwise = otherwise or "utf-8"
    found = chardet.detect(
        sample,
        max_bytes=len(sample) + 1,
        include_encodings=[*_UNICODE, *(() if otherwise else CODE_PAGES)],
        no_match_encoding=None,
        compat_names=False,
    )["encoding"]
    return _CODECS.get(found or "", found) or otherwise or "utf-8"


def _telling_part(content: bytes) -> bytes:
    """Each word beyond ASCII, once. chardet knows prose, and of a table it would weigh figures."""
    if b"\0" in content[:400]:  # text with two or four bytes a character cannot be cut so
        return content
    starts: dict[bytes, bytes] = {}
    for end in islice(_WORD_END.finditer(b"" if content.isascii() else content), _SAMPLE_WORDS):
        before = content[max(end.start() - 20, 0) : end.start()]
        starts.setdefault(end[0], before[len(before.rstrip(_ALPHANUMERIC)) :])
    return b"".join(start + end + b". " for end, start in starts.items())


def decode(content: bytes, *, guess: bool = False) -> str:
    """Text in UTF-8, 16 or 32, or if we may ``guess``, in a code page."""
    return decode_as(content, encoding_of(content, None if guess else "utf-8"))


def decode_as(content: bytes, encoding: str, *, is_named: bool = False) -> str:
    """The text, with plain line ends and no mark. The user may have named its encoding."""
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if is_named:
            cause = f"line {line} is not {encoding} text"
            raise InputError(Message("%s, as %s says", cause, Setting("encoding"))) from None
        name = CODE_PAGES.get(encoding, encoding.upper())
        raise InputError(f"line {line} is not {name} text; save the file as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def parse_json(text: str) -> Any:
    """A JSON document in which no object repeats a key."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        cut_off = re.fullmatch(r"[\w.+-]*\s*", text[error.pos :]) or "Unterminated" in error.msg
        if cut_off and error.msg != "Extra data":
            raise InputError(f"the file is cut off: its JSON stops short at {where}") from None
        raise InputError(f"not valid JSON at {where}: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not usable JSON: it nests too deeply or has a huge number") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key {shown(key)} is repeated in one object")
        data[key] = value
    return data


def check_writable(path: PathLike) -> None:
    """Refuse an output file that cannot be written, before the work that would fill it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written: {folder} is not a writable folder")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Report a full or read-only disk as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """A draft to write to, which replaces ``path`` once it is whole, with its mode and its group.

    Folders are made. This is for our own stores: what users ask for goes through `outputs`.
    """
    target = Path(path)
    with writing(path):
        if target.exists() and not target.is_file() and not target.is_dir():
            yield target  # a device or a pipe must be written to, never replaced
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(4)}{target.suffix}")
        try:
            draft.touch(0o600 if target.exists() else 0o666)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            copy_access(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def copy_access(source: Path, target: Path) -> None:
    """Give a file the group and the mode of another, if that is there."""
    with suppress(OSError):  # not every user or file system may
        os.chown(target, -1, source.stat().st_gid)
    with suppress(OSError):
        target.chmod(source.stat().st_mode)


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a file atomically."""
    with atomic_output(path) as draft:
        draft.write_bytes(content)


def json_text(data: Any) -> str:
    """A JSON document as we lay it out in a file."""
    return json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
