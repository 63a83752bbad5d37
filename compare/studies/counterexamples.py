"""What `falsify` found, and how much it tried."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from maintroute.compare.studies.small_batches import rules_in
from maintroute.models.routing.batch import Batch

_FORMAT = "maintroute-falsify/1"


@dataclass(frozen=True)
class Counterexample:
    """A batch on which a router fails the gate again and again.

    Attributes
    ----------
    batch, file
        The batch, and where it is saved: None without ``out``.
    verdict, reason
        What the gate says of the router's run on it.
    repeats
        How many runs with the time of `check` were made on it. Each of them failed.
    fully_shrunk
        False if the budget ended the shrinking, or if a simpler batch failed only in a short run.
    """

    batch: Batch
    file: Path | None
    verdict: str
    reason: str
    repeats: int
    fully_shrunk: bool

    def to_dict(self) -> dict[str, Any]:
        """An entry of ``found``."""
        return {
            "file": self.file and str(self.file),
            "sites": len(self.batch.sites),
            "vehicles": len(self.batch.vehicles),
            "rules": rules_in(self.batch),
            "verdict": self.verdict,
            "reason": self.reason,
            "repeats": self.repeats,
            "fully_shrunk": self.fully_shrunk,
        }


@dataclass(frozen=True, kw_only=True)
class Falsification:
    """The outcome of `falsify`.

    Attributes
    ----------
    solver, max_gap, seed, time_limit
        As they were given.
    check_time_limit
        The seconds of the runs that confirm a failure.
    found
        A `Counterexample` for each kind of failure in the round that ended the search.
    unconfirmed
        A line for each other failure, which did not repeat or for which no time was left.
    tested
        For each number of sites, how many batches tested the router.
    rules
        For each rule that was to be tried, how many of those batches had it.
    untested
        For each cause, how many further batches tested nothing.
    """

    solver: str
    max_gap: float
    seed: int
    time_limit: float
    check_time_limit: float
    found: tuple[Counterexample, ...]
    unconfirmed: tuple[str, ...]
    tested: Mapping[int, int]
    rules: Mapping[str, int]
    untested: Mapping[str, int]

    def to_dict(self) -> dict[str, Any]:
        """The document that ``maintroute falsify --json`` prints, less each ``command``."""
        return {
            "format": _FORMAT,
            "solver": self.solver,
            "max_gap_percent": self.max_gap,
            "seed": self.seed,
            "time_limit": self.time_limit,
            "check_time_limit": self.check_time_limit,
            "found": [each.to_dict() for each in self.found],
            "unconfirmed": list(self.unconfirmed),
            "tested": sum(self.tested.values()),
            "tested_by_sites": {str(sites): count for sites, count in self.tested.items()},
            "tested_by_rule": dict(self.rules),
            "untested": dict(self.untested),
        }
