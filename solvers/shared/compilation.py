"""The wait for numba's compiler: telling the user of it, and sharing it with a second core."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from maintroute.models.messages import COMPILING, notify, waiting
from maintroute.solvers.process.worker_process import search_path
from maintroute.solvers.shared.cores import usable_cores


def announcing_compilation(solver: str) -> AbstractContextManager[None]:
    """Tell the user if anything inside has to be compiled rather than loaded from the cache."""

    def announce() -> AbstractContextManager[Any]:
        notify(COMPILING, solver)
        return waiting(f"compiling {solver}")

    return _from_first_compilation(announce)


def compiling_aside(*functions: Callable[[], None]) -> AbstractContextManager[None]:
    """If anything inside is compiled, another process calls these functions in the meantime.

    Their kernels are then in the cache when the block ends. If that process fails, they are
    compiled on their first call, as always.
    """
    return _from_first_compilation(lambda: _called_elsewhere(functions))


@contextmanager
def _called_elsewhere(functions: tuple[Callable[[], None], ...]) -> Iterator[None]:
    lines = ["import gc, sys; gc.set_threshold(50_000); sys.path[:] = sys.argv[1:]"]
    lines += [f"from {f.__module__} import {f.__name__}; {f.__name__}()" for f in functions]
    command, helper = [sys.executable, "-P", "-c", "\n".join(lines), *search_path()], None
    if usable_cores() > 1:
        with suppress(OSError):
            nothing = subprocess.DEVNULL
            helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


@contextmanager
def _from_first_compilation(begin: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """Enter ``begin()`` when something inside is first compiled, and leave it at the end."""

    class Listener(event.Listener):
        begun = False

        def on_start(self, _: Any) -> None:
            if not self.begun:
                self.begun = True
                stack.enter_context(begin())

        def on_end(self, _: Any) -> None:
            pass

    with ExitStack() as stack, event.install_listener("numba:compile", Listener()):
        yield
