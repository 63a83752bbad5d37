"""A router in any language: ``exec:COMMAND``."""

import json
import os
import re
import selectors
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from math import inf
from typing import Any, ClassVar, cast

from maintroute.models.checks import InputError, shown
from maintroute.models.loader import COMMAND_PREFIX
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.dicts import batch_to_dict, routes_from_dict
from maintroute.models.routing.result import Trouble
from maintroute.models.routing.routes import Routes
from maintroute.solvers.plugins.adapters import Undeclared
from maintroute.solvers.process.supervisor import (
    Supervisor,
    borrowed_supervisor,
    ended,
    grace_seconds,
    overran,
)
from maintroute.solvers.protocol import Answer, Search
from maintroute.solvers.scoring import RouterError

_CLAIMS = {item.name for item in fields(Answer)} - {"routes"}
_LONGEST_LINE = 2**22  # many times the routes of the largest batch
_POLL_SECONDS = 0.05
_START_OF_ROUTES = re.compile(rb'\s*\{\s*"routes"')


class CommandError(RouterError):
    """The command failed, overran, or printed no answer."""


class CommandSolver(Undeclared):
    """Gives a shell command the batch as JSON, and reads a line of JSON per solution.

    The last routes that it prints are the ones that it returns.
    """

    in_worker: ClassVar[bool] = False  # there the harness keeps the clock

    def __init__(self, command: str) -> None:
        self.name = COMMAND_PREFIX + command
        self.command = command
        _check_program(command)
        super().__init__()

    def warm_up(self) -> None:
        with borrowed_supervisor():  # so that it is started off the clock
            pass

    def route(self, batch: Batch, search: Search) -> Answer:
        claims: dict[str, Any] = {}
        routes: Routes | None = None
        unjudged: list[Routes] = []
        answered = chattered = False
        grace = inf if self.in_worker else grace_seconds(search.time_limit)
        with self._started(batch, search) as (supervisor, output):
            for line in _lines(supervisor, output, search, grace):
                if line is None:
                    if unjudged:
                        search.report(unjudged.pop())
                    continue
                if (document := _answer_in(line)) is None:
                    print(line.decode(errors="replace"), file=sys.stderr)
                    chattered = chattered or bool(line.strip())
                    continue
                answered = True
                claims |= {key: document[key] for key in _CLAIMS & document.keys()}
                if document.get("routes") is not None:
                    unjudged = [routes := _routes_in(batch, document)]
                    # A slow rule may have left us behind. Then only the latest routes are judged.
                    if search.remaining or not batch.rules:
                        search.report(unjudged.pop())
            status = supervisor.wait()
        if status:
            raise CommandError(f"the command {ended(status)}")
        if chattered and not answered:
            raise _not_routes('no line of the form {"routes": [...]}')
        return cast(Answer, self._noted(batch, Answer(routes, **claims)))

    @contextmanager
    def _started(self, batch: Batch, search: Search) -> Iterator[tuple[Supervisor, int]]:
        """The running command's supervisor, and the descriptor of its output."""
        variables = os.environ | {
            "MAINTROUTE_TIME_LIMIT": f"{search.time_limit:g}",
            "MAINTROUTE_SEED": str(search.seed),
            "MAINTROUTE_THREADS": str(search.threads),
            "MAINTROUTE_PARAMS": json.dumps(self.values),
        }
        output, theirs = os.pipe()
        # A file rather than a pipe, so that a command that never reads its input cannot block us.
        with (
            open(output, "rb"),
            open(theirs, "wb"),
            tempfile.TemporaryFile() as given,
            borrowed_supervisor() as supervisor,
        ):
            given.write(json.dumps(batch_to_dict(batch)).encode() + b"\n")
            given.seek(0)
            streams = given.fileno(), theirs, 2
            supervisor.start(["/bin/sh", "-c", self.command], streams, variables)
            yield supervisor, output


def _check_program(command: str) -> None:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"the command cannot be read: {str(error).lower()}") from None
    if not words:
        raise InputError(f"a command must follow {COMMAND_PREFIX!r}")
    if set(words[0]) & set("=$~(){};|&<>*`"):
        return  # only the shell can tell what this runs
    lookup = subprocess.run(["/bin/sh", "-c", 'command -v "$0"', words[0]], capture_output=True)
    if lookup.returncode:
        raise InputError(f"there is no program {words[0]!r} to run")


def _lines(
    supervisor: Supervisor, output: int, search: Search, grace: float
) -> Iterator[bytes | None]:
    """The lines that the command prints until it exits, and None whenever no more are at hand."""
    rest, deadline = b"", search.time_limit + grace
    with selectors.PollSelector() as selector:
        selector.register(output, selectors.EVENT_READ)
        selector.register(supervisor, selectors.EVENT_READ)
        while (exited := supervisor.wait(0) is not None) or search.elapsed < deadline:
            if any(key.fd == output for key, _ in selector.select(0 if exited else _POLL_SECONDS)):
                chunk = os.read(output, 2**16)
                *whole, rest = (rest + chunk).split(b"\n")
                yield from (*whole, None)
                if len(rest) > _LONGEST_LINE:
                    yield rest
                    rest = b""
            elif exited:
                yield from [rest, None] if rest else []
                return
    raise CommandError(f"the command {overran(search.time_limit, grace)}", Trouble.OVERRAN)


def _answer_in(line: bytes) -> dict[str, Any] | None:
    if b"{" not in line[:20]:
        return None
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        if _START_OF_ROUTES.match(line):
            text = shown(line.decode(errors="replace"))
            raise _not_routes(f"routes that are not valid JSON: {text}") from None
        return None
    is_answer = isinstance(document, dict) and document.keys() & {"routes", *_CLAIMS}
    return document if is_answer else None


def _routes_in(batch: Batch, document: dict[str, Any]) -> Routes:
    try:
        return routes_from_dict(batch, {"routes": document["routes"]})
    except InputError as error:
        raise _not_routes(f"something that is not routes: {error}") from None


def _not_routes(printed: str) -> CommandError:
    return CommandError(f"the command printed {printed}", Trouble.NOT_ROUTES)
