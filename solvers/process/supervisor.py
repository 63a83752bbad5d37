"""The owner's end of a supervisor, which runs commands and leaves no process behind.

It also says when a router that overruns is stopped, and has the words for how its process ended.
"""

import atexit
import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from maintroute.solvers.process import supervisor_main
from maintroute.solvers.process.supervisor_main import NUMBER, descendants, kill_group

LOST = 1001  # in place of an exit status: the supervisor itself is gone

_PATIENCE_SECONDS = 30.0  # for steps that take milliseconds on an idle machine


class Supervisor:
    """Runs one command at a time. A command and all that it starts end with this process."""

    def __init__(self) -> None:
        self._lifeline, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", supervisor_main.__file__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # so that Ctrl-C reaches the owner alone
            )
        self._child = 0
        self._status: int | None = 0 if self._receive(_PATIENCE_SECONDS) == 0 else LOST

    def start(
        self,
        command: Sequence[str],
        streams: tuple[int, int, int],
        variables: Mapping[str, str],
        *,
        memory_bytes: int | None = None,
        folder: str | None = None,
    ) -> None:
        """Start a command in our working folder, with those standard streams and environment.

        ``folder`` is removed if this process dies before it calls `stop`.
        """
        request = {"command": command, "variables": dict(variables), "folder": folder}
        text = json.dumps(request | {"memory_bytes": memory_bytes}).encode()
        here = os.open(".", getattr(os, "O_PATH", os.O_RDONLY))
        self._child, self._status = 0, None
        self._lifeline.settimeout(_PATIENCE_SECONDS)
        try:
            socket.send_fds(self._lifeline, [NUMBER.pack(len(text))], [here, *streams])
            self._lifeline.sendall(text)
        except (ConnectionError, TimeoutError):
            self._status = LOST
        else:
            self._child = self._receive(_PATIENCE_SECONDS) or 0
        finally:
            os.close(here)

    def fileno(self) -> int:
        """A descriptor that is readable once the command has ended."""
        return self._lifeline.fileno()

    def wait(self, seconds: float = _PATIENCE_SECONDS) -> int | None:
        """The exit status, `OVER_MEMORY` or `LOST`, or None if the command is still running."""
        if self._status is None and (status := self._receive(seconds)) is not None:
            self._status = status
        return self._status

    def family(self) -> list[int]:
        """The ids of the command's process and of all that it started."""
        return descendants(self._process.pid)

    def stop(self) -> None:
        """End the command and all its descendants, and wait until they are gone."""
        with suppress(OSError):
            self._lifeline.sendall(NUMBER.pack(0))
        if self.wait() in (None, LOST):
            if self._child:
                kill_group(self._child)
            self._child, self._status = 0, LOST

    def is_usable(self) -> bool:
        """Whether it can take another command."""
        return self._status not in (None, LOST) and self._process.poll() is None

    def close(self) -> None:
        """`stop`, and end the supervisor too."""
        self.stop()
        with self._lifeline, suppress(OSError):
            self._lifeline.settimeout(_PATIENCE_SECONDS / 3)
            self._lifeline.shutdown(socket.SHUT_WR)
            while self._lifeline.recv(4096):  # until it has done its work and left
                pass
        self._process.kill()
        self._process.wait()

    def _receive(self, seconds: float) -> int | None:
        self._lifeline.settimeout(seconds)
        try:
            if packed := self._lifeline.recv(NUMBER.size):
                return int(NUMBER.unpack(packed)[0])
        except (TimeoutError, BlockingIOError):
            return None
        except ConnectionError:
            pass
        self._status = LOST
        return None


_idle: list[Supervisor] = []


@contextmanager
def borrowed_supervisor() -> Iterator[Supervisor]:
    """One that is kept for the next caller: starting it takes longer than many commands do."""
    supervisor = _usable_supervisor()
    try:
        yield supervisor
    except BaseException:  # an interrupt may have cut an exchange in two
        supervisor.close()
        raise
    supervisor.stop()
    _idle.append(supervisor)


def _usable_supervisor() -> Supervisor:
    with suppress(IndexError):
        while not (supervisor := _idle.pop()).is_usable():
            supervisor.close()
        return supervisor
    return Supervisor()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def grace_seconds(time_limit: float) -> float:
    """How long after its time limit a router may still answer."""
    return 1.0 + 0.1 * time_limit


def is_late(seconds: float, time_limit: float) -> bool:
    """Whether a time is further past the limit than a router needs to notice it and answer."""
    return seconds > 1.1 * time_limit + 0.1


def overran(time_limit: float, grace: float) -> str:
    """The cause of a hard stop."""
    return f"was stopped, still running {grace:.3g} s after its time limit of {time_limit:g} s"


def ended(status: int) -> str:
    """The cause behind an exit status, which is negative for a signal."""
    if status == LOST:
        return "lost its process"
    if status >= 0:
        return f"exited with status {status}"
    names = {item.value: item.name for item in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')} ({signal.strsignal(-status)})"
