"""What is to be run, the key under which each run is kept, and the machine that made it."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from maintroute.compare.isolation.digests import digest_of, package_versions
from maintroute.compare.isolation.solver import Isolation, Run
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint

MAX_RUNS = 1_000_000


class Task(NamedTuple):
    """One run of a study, by the names of its instance and its solver."""

    instance: str
    solver: str
    seed: int


class Finished(NamedTuple):
    """A run, with the machine that made it."""

    run: Run
    machine: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Study:
    """Every solver on every instance with every seed. ``solvers`` maps labels to digests.

    ``stored_as`` has, by name, any other fingerprint that an earlier release gave a batch.
    ``certificates`` is the way from the study's folder to that of its certificates, if it has both.
    """

    instances: tuple[Instance, ...]
    solvers: Mapping[str, str]
    seeds: tuple[int, ...]
    time_limit: float
    isolation: Isolation
    target_gap_percent: float
    stored_as: Mapping[str, str] = field(default_factory=dict)
    certificates: str | None = None

    @cached_property
    def batches(self) -> dict[str, Batch]:
        """The batches, by name."""
        return {instance.batch.name: instance.batch for instance in self.instances}

    @property
    def rules(self) -> list[Constraint]:
        """The user's rules, of all batches."""
        return [rule for batch in self.batches.values() for rule in batch.rules]

    @cached_property
    def keys(self) -> dict[Task, str]:
        """Each run in the order of the tables, with a hash of all that it depends on."""
        fingerprints = {name: batch.fingerprint for name, batch in self.batches.items()}
        fingerprints |= self.stored_as
        return run_keys(fingerprints, self.solvers, self.seeds, self.time_limit, self.isolation)


def run_keys(
    fingerprints: Mapping[str, str],
    solvers: Mapping[str, str],
    seeds: Sequence[int],
    time_limit: float,
    isolation: Isolation,
) -> dict[Task, str]:
    """The keys of a study whose batches are known only by their names and fingerprints."""
    batches, digests = _numbered(fingerprints.values()), _numbered(solvers.values())
    limits = time_limit, isolation.threads, isolation.grace_seconds
    return {
        Task(name, label, seed): digest_of(batch, digest, seed, limits)
        for name, batch in zip(fingerprints, batches, strict=True)
        for label, digest in zip(solvers, digests, strict=True)
        for seed in seeds
    }


def check_runs(runs: int) -> None:
    """Refuse more runs than one command may make."""
    if runs > MAX_RUNS:
        raise InputError(f"{runs:,} runs are more than the limit of {MAX_RUNS:,}; use fewer seeds")


@cache
def this_machine() -> dict[str, Any]:
    """The hardware and the package versions that a run's time depends on."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "packages": package_versions(),
    }


def _numbered(digests: Iterable[str]) -> list[tuple[str, int]]:
    """Equal things that come under two names get runs of their own, not copies of one run."""
    copies: dict[str, Iterator[int]] = defaultdict(count)
    return [(digest, next(copies[digest])) for digest in digests]
