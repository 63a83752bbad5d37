"""What the commands that run a study share: their flags, and their progress and interruption."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.flags import Options, flag, flags_of
from maintroute.app.cli.terminal import INTERRUPTED, err, progress, say
from maintroute.compare.bench import Progress
from maintroute.compare.isolation.solver import Isolation
from maintroute.models.fields import Flag, Panel

JOBS = Flag("N", "Runs at a time on this machine.", Panel.WORKERS)
CLUSTER = Flag("ADDRESS", "Run on this private Dask scheduler's workers.", Panel.WORKERS)

Seeds = Annotated[int, Flag("N", "Run with seeds 0 to N - 1.")]
ProofTimeLimit = Annotated[
    float, Flag("S", "Seconds to prove a reference, where none is published or stored.")
]


class WorkerOptions(Options):
    """Where runs take place, and within which limits."""

    FLAGS = (
        flag("jobs", int, JOBS, 1),
        flag("cluster", str, CLUSTER),
        *flags_of(Isolation, with_defaults=True),
    )

    @property
    def isolation(self) -> Isolation:
        """The limits on each router's process."""
        return Isolation(**self.read(Isolation))


@contextmanager
def resumable(out: Path | None) -> Iterator[Progress]:
    """A progress bar of runs. After Ctrl-C, it says how to go on and ends the command."""
    try:
        with progress("runs") as advance:
            yield advance
    except KeyboardInterrupt:
        kept = f"{out} keeps the finished runs, and the same command does the rest"
        say(f"interrupted; {kept if out else 'with --out, finished runs are kept'}", "yellow", err)
        raise typer.Exit(INTERRUPTED) from None
