"""What is to be run, the key under which each run is kept, and the machine that made it."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import count, islice
from math import prod
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple

import psutil

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.isolation.digests import digest_of, package_versions
from maintroute.compare.isolation.packaged_solver import PackagedSolver
from maintroute.compare.isolation.solver import Isolation, Run
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError, number, whole_number
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint
from maintroute.solvers.run import MAX_SEED

MAX_RUNS = 1_000_000
DEFAULT_TIME_LIMIT = 2.0
DEFAULT_TARGET_PERCENT = 1.0

_MOST_BUDGETS = 100

Work = Literal["comparison", "merged study", "tuning", "search for failures", "sweep"]


class Task(NamedTuple):
    """One run of a study, by the names of its instance and its solver."""

    instance: str
    solver: str
    seed: int
    time_limit: float


class Finished(NamedTuple):
    """A run, with the machine that made it."""

    run: Run
    machine: Mapping[str, Any]

    def named(self, solver: str) -> "Finished":
        """The same under another label."""
        return self._replace(run=replace(self.run, result=replace(self.run.result, solver=solver)))


@dataclass(frozen=True, kw_only=True)
class Study:
    """Every solver on every instance with every seed and time limit.

    ``solvers`` maps labels to digests and ``names`` to full names, and ``time_limits`` rise.
    ``work`` is what it is, or is a round of.
    ``stored_as`` has, by name, any other fingerprint that an earlier release gave a batch.
    ``certificates`` is the way from the study's folder to that of its certificates, if it has both.
    A merged study has just the runs that are ``planned``, with their keys. ``baseline`` has the
    earlier runs that some are set beside, and ``notes`` are notices that stay with the study.
    """

    instances: tuple[Instance, ...]
    solvers: Mapping[str, str]
    seeds: tuple[int, ...]
    time_limits: tuple[float, ...]
    isolation: Isolation = field(default_factory=Isolation)
    target_gap_percent: float = DEFAULT_TARGET_PERCENT
    stored_as: Mapping[str, str] = field(default_factory=dict)
    certificates: str | None = None
    proof_time_limit: float = DEFAULT_PROOF_SECONDS
    planned: Mapping[Task, str] | None = None
    baseline: Mapping[Task, Finished] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    work: Work = "comparison"

    @property
    def time_limit(self) -> float:
        """The longest."""
        return self.time_limits[-1]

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
        if self.planned is not None:
            return dict(self.planned)
        fingerprints = {name: batch.fingerprint for name, batch in self.batches.items()}
        fingerprints |= self.stored_as
        return run_keys(fingerprints, self.solvers, self.seeds, self.time_limits, self.isolation)


def design(
    instances: Iterable[Instance],
    solvers: Mapping[str, PackagedSolver],
    seeds: int | Iterable[int],
    time_limits: float | Iterable[float],
    isolation: Isolation,
    proof_time_limit: float,
) -> Study:
    """A study, from arguments as a user gives them."""
    study = Study(
        instances=tuple(instances),
        solvers={label: packaged.digest for label, packaged in solvers.items()},
        names={label: packaged.full_name for label, packaged in solvers.items()},
        seeds=_seeds(seeds),
        time_limits=_time_limits(time_limits),
        isolation=isolation,
        proof_time_limit=number("proof time limit", proof_time_limit),
    )
    sizes = {"instances": study.instances, "seeds": study.seeds, "time limit": study.time_limits}
    for name in (name for name, items in sizes.items() if not items):
        raise InputError(f"{name}: name at least one")
    check_runs(len(solvers) * prod(map(len, sizes.values())))
    return study


def _seeds(seeds: int | Iterable[int]) -> tuple[int, ...]:
    if isinstance(seeds, Integral | str) or not isinstance(seeds, Iterable):
        return tuple(range(whole_number("seeds", seeds, 1, MAX_RUNS)))
    given = _at_most(MAX_RUNS, "seeds", seeds)
    return tuple(dict.fromkeys(whole_number("a seed", seed, 0, MAX_SEED) for seed in given))


def _time_limits(limits: float | Iterable[float]) -> tuple[float, ...]:
    several = limits if isinstance(limits, Iterable) and not isinstance(limits, str) else [limits]
    given = _at_most(_MOST_BUDGETS, "time limits", several)
    return tuple(sorted({number("time limit", limit, positive=True) for limit in given}))


def _at_most(most: int, name: str, items: Iterable[Any]) -> list[Any]:
    if len(given := list(islice(items, most + 1))) > most:
        raise InputError(f"{name}: there are more than the limit of {most:,}")
    return given


def run_keys(
    fingerprints: Mapping[str, str],
    solvers: Mapping[str, str],
    seeds: Sequence[int],
    time_limits: Sequence[float],
    isolation: Isolation,
) -> dict[Task, str]:
    """The keys of a study whose batches are known only by their names and fingerprints."""
    batches, digests = _numbered(fingerprints.values()), _numbered(solvers.values())
    limits = isolation.threads, isolation.grace_seconds
    return {
        Task(name, label, seed, seconds): digest_of(batch, digest, seed, (seconds, *limits))
        for name, batch in zip(fingerprints, batches, strict=True)
        for label, digest in zip(solvers, digests, strict=True)
        for seconds in time_limits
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


def differences(machines: Mapping[str, Iterable[Mapping[str, Any]]]) -> list[str]:
    """A sentence on the hardware and one on the versions that differ between some named places."""
    sentences = []
    for topic in ("machines", "versions"):
        facts: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for place, own in machines.items():
            for machine in filter(None, own):
                hardware = {key: value for key, value in machine.items() if key != "packages"}
                for key, value in (
                    hardware if topic == "machines" else machine["packages"]
                ).items():
                    facts[key][place].add(str(value))
        if told := [
            f"{key} is {', '.join(f'{_either(values)} ({place})' for place, values in at.items())}"
            for key, at in facts.items()
            if len({*map(_either, at.values())}) > 1
        ]:
            sentences.append(f"The {topic} differ: {'; '.join(told)}.")
    return sentences


def _either(values: Iterable[str]) -> str:
    return " or ".join(sorted(value or "absent" for value in values))


def _numbered(digests: Iterable[str]) -> list[tuple[str, int]]:
    """Equal things that come under two names get runs of their own, not copies of one run."""
    copies: dict[str, Iterator[int]] = defaultdict(count)
    return [(digest, next(copies[digest])) for digest in digests]
