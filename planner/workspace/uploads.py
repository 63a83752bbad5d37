"""Files that visitors sent. They are known by a random id, so no visitor ever names a path."""

import re
import secrets
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from maintroute.instances.files import write_bytes
from maintroute.models.checks import InputError, unknown
from maintroute.planner.workspace.documents import locked, read_document, write_document

_FORMAT = "maintroute-upload/1"
KINDS = ("network", "fleet", "history", "holiday_table", "settings")
MAX_KEPT_UPLOADS = 100  # docs/how-to/dashboard.md states it

_ID = re.compile(r"[0-9a-f]{24}")
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Upload:
    """A file: its id, its name on the visitor's device, what it is for, and who sent it."""

    id: str
    name: str
    kind: str
    visitor: str


class Uploads:
    """The newest uploads. A plan holds its own network, so it outlives the file it came from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, content: bytes, name: str, kind: str, visitor: str) -> Upload:
        """Keep a file, and drop the oldest beyond the limit."""
        if kind not in KINDS:
            raise unknown("kind of file", kind, KINDS)
        last_part = re.split(r"[/\\]", name)[-1][-_LONGEST_NAME:]
        label = "".join(filter(str.isprintable, last_part)).strip() or kind
        upload = Upload(secrets.token_hex(12), label, kind, visitor)
        with locked(self._folder):
            for old in self._ids()[MAX_KEPT_UPLOADS - 1 :]:
                shutil.rmtree(self._folder / old)
            write_bytes(self.path(upload), content)
            write_document(self._folder / upload.id / "upload.json", _FORMAT, asdict(upload))
        return upload

    def find(self, upload_id: str, kind: str) -> Upload | None:
        """The file of this kind with this id, if it is still there."""
        if _ID.fullmatch(upload_id):
            with suppress(InputError):
                found = read_document(self._folder / upload_id / "upload.json", _FORMAT, Upload)
                return found if (found.id, found.kind) == (upload_id, kind) else None
        return None

    def of_visitor(self, visitor: str, kind: str) -> list[Upload]:
        """The newest file of each name that this visitor sent, newest first."""
        by_name: dict[str, Upload] = {}
        for upload_id in self._ids():
            if (upload := self.find(upload_id, kind)) and upload.visitor == visitor:
                by_name.setdefault(upload.name, upload)
        return list(by_name.values())

    def path(self, upload: Upload) -> Path:
        """Where its content is."""
        return self._folder / upload.id / "content"

    def _ids(self) -> list[str]:
        """Newest first."""
        sent = {}
        for path in self._folder.glob("*"):
            if _ID.fullmatch(path.name):
                with suppress(FileNotFoundError):  # another upload has just pushed it out
                    sent[path.name] = path.stat().st_mtime_ns
        return sorted(sent, key=sent.__getitem__, reverse=True)
