"""Ageing and imperfect maintenance (equations 1 to 4), and the luck that decides an activity."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from maintroute.models.activities import Activities
from maintroute.models.arrays import Floats, Indices, Mask, read_only
from maintroute.planner.model.history import ACTIVITY_NAMES

HOURS_A_DAY = 24
_REPAIR = ACTIVITY_NAMES.index("cm")


def by_activity(activities: Activities, quantity: str) -> Floats:
    """``age_reduction``, ``cost`` or ``minutes`` in the order of `ACTIVITY_NAMES`."""
    return np.array(
        [getattr(getattr(activities, name), quantity) for name in ACTIVITY_NAMES], float
    )


def chances(activities: Activities, reliability: Floats) -> Floats:
    """The probability of each activity, along a new first axis."""
    simple = activities.simple_share * reliability
    return np.stack([simple, reliability - simple, 1 - reliability])


def drawn_activities(activities: Activities, reliability: Floats, draws: Floats) -> Indices:
    """The activities that uniform draws from [0, 1) stand for."""
    beyond_simple = draws >= activities.simple_share * reliability
    return beyond_simple.astype(np.intp) + (draws >= reliability)


@dataclass(frozen=True, eq=False)
class Wear:
    """The effective age of each site, held as the day on which it would have been new.

    Sites are on the last axis of ``new_on``, so that one state can hold many runs of luck.

    Attributes
    ----------
    age_kept
        By activity.
    renewed_on
        The day on which each site is new whatever came before, or ``-inf``.
    failing, fails_on
        The site and the day of each logged failure that no visit has mended.
    """

    new_on: Floats
    mtbf_days: Floats
    age_kept: Floats
    renewed_on: Floats
    failing: Indices
    fails_on: Indices

    @classmethod
    def new(
        cls,
        deployed_day: Floats,
        mtbf_hours: Floats,
        activities: Activities,
        renewed_on: Floats | None = None,
        failures: Sequence[tuple[int, int]] = (),
    ) -> "Wear":
        """Sites that have never been visited. A failure is a day and a site."""
        age_kept = 1 - by_activity(activities, "age_reduction")
        renewed_on = np.full(len(deployed_day), -np.inf) if renewed_on is None else renewed_on
        fails_on, failing = read_only(failures, np.intp).reshape(-1, 2).T
        arrays = deployed_day, mtbf_hours / HOURS_A_DAY, age_kept, renewed_on
        new_on, mtbf_days, age_kept, renewed_on = map(read_only, arrays)
        return cls(new_on, mtbf_days, age_kept, renewed_on, failing, fails_on)

    def in_runs(self, runs: int) -> "Wear":
        """The same state in each of that many runs of luck."""
        if self.new_on.ndim == 2:
            return self
        return replace(self, new_on=np.tile(self.new_on[:, None], runs).T)

    def new_since(self, day: float) -> Floats:
        """``new_on``, with the renewals up to a day."""
        return np.maximum(self.new_on, np.where(self.renewed_on <= day, self.renewed_on, -np.inf))

    def age_days(self, day: float) -> Floats:
        """The effective ages on a day, if nothing more is done. 0 before deployment."""
        ages = self.new_since(day)  # worked on in place, as it may hold many runs of many sites
        return np.maximum(np.subtract(day, ages, out=ages), 0.0, out=ages)

    def failed(self, day: float) -> Mask:
        """For each site, whether a logged failure has it dead on a day, if nothing more is done."""
        renewed = self.renewed_on[self.failing]
        lasting = (self.fails_on <= day) & ((renewed < self.fails_on) | (day < renewed))
        dead = np.zeros(len(self.mtbf_days), dtype=bool)
        dead[self.failing[lasting]] = True
        return dead

    def reliability(self, day: float) -> Floats:
        """Equation 1, on a day, if nothing more is done. It is 0 for a failed site."""
        ages = self.age_days(day)
        reliability = np.exp(np.divide(ages, -self.mtbf_days, out=ages), out=ages)
        if len(self.failing):
            reliability[..., self.failed(day)] = 0.0
        return reliability

    def needed(self, day: float, sites: Indices, codes: Indices) -> Indices:
        """These activities, with a repair in place of any other at a failed site."""
        return np.where(self.failed(day)[sites], _REPAIR, codes)

    def after(self, day: float, sites: Indices, codes: Indices) -> "Wear":
        """Equation 2: the state once these activities are done. A site may occur twice."""
        kept, new_on = np.ones_like(self.new_on), self.new_since(day)
        np.multiply.at(kept.T, sites, self.age_kept[self.needed(day, sites, codes)].T)
        new_on[..., sites] = day - (day - new_on[..., sites]) * kept[..., sites]
        if not len(self.failing):
            return replace(self, new_on=new_on)
        left = (self.fails_on > day) | ~np.isin(self.failing, sites)
        return replace(
            self, new_on=new_on, failing=self.failing[left], fails_on=self.fails_on[left]
        )

    def of_one(self, site: int) -> "Wear":
        """The state of one site, as if it were the whole network."""
        own = self.fails_on[self.failing == site]
        new_on, mtbf_days, renewed_on = self.new_on, self.mtbf_days, self.renewed_on
        return Wear(
            new_on[[site]], mtbf_days[[site]], self.age_kept, renewed_on[[site]], 0 * own, own
        )


class Entry(NamedTuple):
    """Activities done on one day."""

    day: int
    sites: Indices
    codes: Indices


@dataclass(frozen=True, eq=False)
class Ledger:
    """All activities in order of day, from which any day's state follows."""

    untouched: Wear
    entries: list[Entry]

    def before(self, day: int) -> Wear:
        """The state before the work of a day."""
        wear = self.untouched
        for entry in self.entries:
            if entry.day < day:
                wear = wear.after(*entry)
        return wear

    def daily(self, days: int) -> Iterator[Wear]:
        """The state before the work of each day, from day 0."""
        wear, waiting = self.untouched, self.entries[::-1]
        for day in range(days):
            while waiting and waiting[-1].day < day:
                wear = wear.after(*waiting.pop())
            yield wear

    def curve(self, site: int, days: int) -> Floats:
        """A site's reliability before each day's work."""
        visits = [
            Entry(entry.day, np.array([0]), np.array([code]))
            for entry in self.entries
            for code in entry.codes[entry.sites == site]
        ]
        states = Ledger(self.untouched.of_one(site), visits).daily(days)
        return np.array([wear.reliability(day)[0] for day, wear in enumerate(states)])


def draw(seed: int, site: str, visit: int) -> float:
    """The uniform number that decides the activity of a site's visit, counted from 0.

    It depends on nothing else, so all schedulers and routers meet the same luck.
    """
    digest = hashlib.blake2b(f"{seed}:{visit}:{site}".encode(), digest_size=8).digest()
    return (int.from_bytes(digest, "big") >> 11) / 2**53
