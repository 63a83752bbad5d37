"""A Python worker process and its owner: their messages, the log, and the stop."""

import json
import os
import pickle
import selectors
import signal
import socket
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from threading import Event, Lock
from typing import Any

from maintroute.models.routing.result import Trouble
from maintroute.solvers.process.supervisor import LOST, Supervisor, ended
from maintroute.solvers.process.supervisor_main import OVER_MEMORY
from maintroute.solvers.scoring import RouterError

# The worker searches for modules where we do, and not in the current folder unless we do.
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:];"
    f"from {__name__} import Channel; channel = Channel();"
    "from {0.__module__} import {0.__name__} as serve; serve(channel)"
)
_KEPT_BYTES = 8192  # of a log's start, and of its end
_LONGEST_MESSAGE = 2**22  # many times the routes of the largest batch
_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 30.0  # for steps that take milliseconds on an idle machine


class Channel:
    """Takes over the socket that came as standard input, and leaves an empty input in its place."""

    def __init__(self) -> None:
        self._socket = socket.socket(fileno=os.dup(0))
        with open(os.devnull, "rb") as empty:
            os.dup2(empty.fileno(), 0)
        self._incoming = self._socket.makefile("rb")
        self._lock = Lock()

    def receive(self) -> Any:
        """The next object that the owner sent."""
        return pickle.load(self._incoming)

    def send(self, kind: str, content: object = None) -> None:
        """Send the owner a message, from any thread."""
        with self._lock:
            self._socket.sendall(json.dumps([kind, content]).encode() + b"\n")


class WorkerCancelled(Exception):
    """Another thread asked for a stop, and the work in hand counts for nothing."""


class WorkerLost(RouterError):
    """The worker is gone or makes no sense. The message is the cause."""


class CutShort(WorkerLost):
    """The memory cap or a kill from outside ended the worker, so another try may fare better."""


class _Log:
    """The start and the end of a stream of any length."""

    def __init__(self) -> None:
        self._head, self._tail, self._size = b"", b"", 0

    def add(self, chunk: bytes) -> None:
        room = _KEPT_BYTES - len(self._head)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-_KEPT_BYTES:]
        self._size += len(chunk)

    def __str__(self) -> str:
        cut = self._size - len(self._head) - len(self._tail)
        middle = f"\n[{cut:,} bytes left out]\n".encode() if cut else b""
        return (self._head + middle + self._tail).decode(errors="replace")


def search_path() -> tuple[str, ...]:
    """``sys.path``, valid from any folder. An editable install's entry is no path, and stays."""
    entries = (str(entry) or "." for entry in sys.path)
    return tuple(os.path.abspath(e) if os.path.exists(e) else e for e in entries)


class WorkerProcess:
    """A function in a supervised process. Pickles go in; only JSON comes back from a router.

    Parameters
    ----------
    serve
        The function, which the worker imports.
    cancel
        Once it is set, `send` and `receive` raise `WorkerCancelled`.
    variables, memory_bytes, folder
        As for `Supervisor.start`.
    keep_log
        Whether its prints are kept for `take_log`, or go to our standard error.
    """

    def __init__(
        self,
        serve: Callable[[Channel], None],
        cancel: Event,
        *,
        variables: Mapping[str, str],
        memory_bytes: int,
        folder: str,
        keep_log: bool,
    ) -> None:
        self._cancel, self._memory_bytes = cancel, memory_bytes
        self._log, self._unfinished = _Log(), b""
        self._lines: deque[bytes] = deque()
        self._supervisor = Supervisor()
        self._channel, theirs = socket.socketpair()
        # We hold both ends, so that the pipe never reads as closed.
        self._output, self._their_output = os.pipe()
        output = self._their_output if keep_log else 2
        with theirs:
            self._supervisor.start(
                [sys.executable, "-P", "-u", "-c", _BOOTSTRAP.format(serve), *search_path()],
                (theirs.fileno(), output, output),
                variables,
                memory_bytes=memory_bytes,
                folder=folder,
            )
        os.set_blocking(self._output, False)
        self._channel.settimeout(_POLL_SECONDS)
        self._selector = selectors.PollSelector()
        self._selector.register(self._channel, selectors.EVENT_READ)
        self._selector.register(self._output, selectors.EVENT_READ)

    def send(self, message: object) -> None:
        """Hand the worker something that it is waiting for."""
        rest, waited = memoryview(pickle.dumps(message)), 0.0
        while rest:
            if self._cancel.is_set():
                raise WorkerCancelled
            try:
                rest, waited = rest[self._channel.send(rest) :], 0.0
            except TimeoutError:
                if (waited := waited + _POLL_SECONDS) > _PATIENCE_SECONDS:
                    raise self._loss() from None
            except OSError:
                raise self._loss() from None

    def receive(self, deadline: float) -> tuple[str, Any] | None:
        """The next ``(kind, content)``, or None once `time.perf_counter` passes the deadline."""
        while not self._lines:
            if self._cancel.is_set():
                raise WorkerCancelled
            left = deadline - time.perf_counter()
            for key, _ in self._selector.select(min(max(left, 0), _POLL_SECONDS)):
                if key.fileobj is self._channel:
                    self._read_channel()
                else:
                    self._read_output()
            if left <= 0 and not self._lines:
                return None
        try:
            kind, content = json.loads(self._lines.popleft())
        except (ValueError, TypeError, RecursionError):
            raise WorkerLost("wrote into the harness's channel") from None
        return kind, content

    def has_backlog(self) -> bool:
        """Whether messages have been read that `receive` has yet to give."""
        return bool(self._lines)

    def family(self) -> list[int]:
        """The ids of the worker and of all the processes that it started."""
        return self._supervisor.family()

    def log_stack(self, worker: int) -> None:
        """Have the worker write where it stands into its log."""
        if worker in self.family():
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGUSR1)
            self._read_output()
            time.sleep(_POLL_SECONDS)

    def take_log(self) -> str:
        """What was printed since the last call."""
        self._read_output()
        text, self._log = str(self._log), _Log()
        return text

    def close(self) -> str:
        """End the worker and all its descendants, and give the rest of the log."""
        self._supervisor.close()
        log = self.take_log()
        self._selector.close()
        self._channel.close()
        os.close(self._output)
        os.close(self._their_output)
        return log

    def _read_channel(self) -> None:
        chunk = b""
        with suppress(OSError):
            chunk = self._channel.recv(2**18)
        if not chunk:
            raise self._loss()
        *whole, self._unfinished = (self._unfinished + chunk).split(b"\n")
        self._lines += whole
        if len(self._unfinished) > _LONGEST_MESSAGE:
            cause = f"sent an answer of more than {_LONGEST_MESSAGE // 2**20} MB"
            raise WorkerLost(cause, Trouble.NOT_ROUTES)

    def _read_output(self) -> None:
        """Read what has been printed so far. A flood cannot keep us here."""
        with suppress(BlockingIOError):
            for _ in range(32):
                self._log.add(os.read(self._output, 2**16))

    def _loss(self) -> WorkerLost:
        status = self._supervisor.wait(_PATIENCE_SECONDS / 3)
        if status == OVER_MEMORY:
            cause = f"was stopped at the memory cap of {self._memory_bytes // 2**20} MB"
            return CutShort(cause, Trouble.MEMORY_CAP)
        status = LOST if status is None else status
        from_outside = status in (LOST, -signal.SIGKILL, -signal.SIGTERM)
        return (CutShort if from_outside else WorkerLost)(ended(status))
