"""Compiling the routers of a study side by side, before any run is timed."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from maintroute.compare.execution.local import WorkerSlot, in_slots
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.compare.isolation.settings import Isolation
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import is_plain
from maintroute.solvers import routers
from maintroute.solvers.shared.cores import usable_cores
from maintroute.solvers.shared.source_files import digest_of
from maintroute.solvers.shared.waiting import waiting
from maintroute.solvers.shared.warm_up import sample_batch, sample_day

_TRIAL_SECONDS = 0.01

_Job = tuple[PackagedSolver, bool]  # a router, and whether for plain batches or for real days


def compile_ahead(solvers: Iterable[PackagedSolver], batches: Iterable[Batch]) -> None:
    """Try each compiled router once, unless a mark says that this was done before.

    Left to the runs, all workers would compile the same router at once, and then the next one.
    A wrong mark costs only that.
    """
    jobs = _jobs({s.name for s in solvers if s.built_in}, {is_plain(batch) for batch in batches})
    if not (jobs := [job for job in jobs if not _mark(*job).exists()]):
        return
    done: list[_Job] = []

    def compile_one(slot: WorkerSlot, job: _Job) -> None:
        sample = sample_batch() if job[1] else sample_day()
        if not slot.run(job[0], Isolation(), sample, _TRIAL_SECONDS, 0).retry:
            with suppress(OSError):
                _mark(*job).parent.mkdir(parents=True, exist_ok=True)
                _mark(*job).touch()
        done.append(job)
        advance(len(done), len(jobs))

    with waiting("compiling") as advance:
        advance(0, len(jobs))
        in_slots(jobs, compile_one, usable_cores())


def _jobs(names: set[str], kinds: set[bool]) -> list[_Job]:
    """The slowest first. `mip` starts from `sisr`, and compiles it for plain batches itself."""
    exact = {True} if "mip" in names else set()
    needs = {
        "mip": exact,
        "sisr": kinds - exact if names & {"mip", "sisr"} else set(),
        "ga": kinds if "ga" in names else set(),
    }
    return [(package_solver(name), plain) for name, own in needs.items() for plain in own]


def _mark(solver: PackagedSolver, plain: bool) -> Path:
    """A file beside numba's cache, so that it goes when that is emptied."""
    package = Path(routers.__path__[0])
    own = package / "__pycache__" if os.access(package, os.W_OK) else user_cache_path("numba")
    name = digest_of(solver.digest, plain, sys.prefix)[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or own) / f"maintroute-{name}.compiled"
