"""The access token that the server makes up, which its folder keeps from one start to the next."""

import os
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from maintroute.app.dashboard.config import check_token
from maintroute.models.checks import InputError
from maintroute.planner.workspace.documents import locked, read_document, write_document
from maintroute.planner.workspace.workspace import Workspace

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Receive, Scope, Send

_FORMAT = "maintroute-token/1"
_PRIVATE = 0o600


def token_file(folder: Path) -> Path:
    """Each user has their own, as several may share a folder and none can read another's."""
    return Workspace(folder).own / f"token-{os.getuid()}.json"


def kept_token(folder: Path, new: str) -> str:
    """The folder's token. If it has none, that is ``new`` from now on."""
    path = token_file(folder)
    with locked(path.parent):
        path.touch(_PRIVATE)
        with suppress(OSError):  # a copy of the folder may have opened it up; not every disk can
            path.chmod(_PRIVATE)
        if not path.stat().st_size:
            write_document(path, _FORMAT, {"token": new})
        try:
            return read_document(path, _FORMAT, partial(check_token, "the token"))
        except InputError as error:
            raise InputError(str(error), remedy="delete it, and a new token is made") from None


def keeping_token(app: "ASGIApp", folder: Path, token: str) -> "ASGIApp":
    """An application that stores the token once there is a folder: a mere look makes none."""
    keep = cache(partial(kept_token, folder, token))

    async def keeping(scope: "Scope", receive: "Receive", send: "Send") -> None:
        if folder.exists():
            keep()
        await app(scope, receive, send)

    return keeping
