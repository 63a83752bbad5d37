"""Rules and costs that are known only by asking them about trips."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from math import inf
from traceback import extract_tb
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import LARGEST_VALUE, InputError, shown
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import TOLERANCE, Constraint, Slack, Trait, Usage
from maintroute.models.routing.trip import AskedTrip, Trip

Subject = Any  # a trip, or for a rule of the whole fleet, a tuple of all trips

_PAIRS = tuple, list, np.ndarray


class RuleError(InputError):
    """A rule raised, gave a bad answer or broke a promise. No router is to blame."""


class Asked(Constraint):
    """A function of one trip if it has ``OWN_TRIP``, and else of all trips.

    It gives a use and a limit, or with ``is_cost`` an amount of money.
    """

    def function(self, batch: Batch) -> Callable[[Subject], Any]:
        """What answers for this batch."""
        return partial(self.answer, batch)

    def answer(self, batch: Batch, subject: Subject) -> Any:
        """The answer, unchecked."""
        raise NotImplementedError

    @property
    def of_fleet(self) -> bool:
        """Whether it is asked about all trips together."""
        return Trait.OWN_TRIP not in self.traits

    def ask(self, batch: Batch, subject: Subject) -> Any:
        """The cost, or the use and the limit. Raises `RuleError`."""
        try:
            given = self.function(batch)(subject)
        except (Exception, SystemExit) as error:
            raise self.raised(error, subject) from error
        try:
            if self.is_cost:
                (cost,) = array("d", [given])
                if 0 <= cost <= LARGEST_VALUE:
                    return cost
            elif isinstance(given, _PAIRS):
                use, limit = array("d", [*given])
                if abs(use) < inf and limit > -inf:
                    return use, limit
        except (TypeError, ValueError, OverflowError):
            pass
        wanted = "a finite cost of at least 0" if self.is_cost else "a finite use and its limit"
        raise self.error(f"must return {wanted}, but gave {shown(given)}", subject)

    def ask_all(self, batch: Batch, subjects: Callable[[], Iterable[Subject]]) -> Floats:
        """For each subject the cost, or else 0 where the rule is kept and inf where it is not.

        This is `ask` with its checks made on all answers at once. ``subjects`` is called again only
        to find the one that is at fault.
        """
        with suppress(Exception, SystemExit):
            function = self.function(batch)
            given = [
                function(subject) for subject in subjects()
            ]  # `map` would end at StopIteration
            if self.is_cost:
                costs = np.array(array("d", given))
                if ((costs >= 0) & (costs <= LARGEST_VALUE)).all():
                    return costs
            elif {*map(type, given)} <= {tuple, list} and {*map(len, given)} <= {2}:
                use, limit = np.reshape(array("d", [*chain.from_iterable(given)]), (-1, 2)).T
                if np.isfinite(use).all() and (limit > -inf).all():
                    return np.where(use <= limit + TOLERANCE * abs(limit), 0.0, inf)
        return np.array([self.charge(batch, subject) for subject in subjects()])

    def charge(self, batch: Batch, subject: Subject) -> float:
        """What `ask_all` gives for one."""
        answer = self.ask(batch, subject)
        return answer if self.is_cost else 0.0 if Slack("", None, *answer).holds else inf

    def error(self, fault: str, subject: Subject) -> RuleError:
        """With its own name, and the trips that it was asked about."""
        return RuleError(f"rule {self.name} {fault}, for {in_words(subject)}")

    def raised(self, error: BaseException, subject: Subject) -> RuleError:
        """`error` for an exception out of its function."""
        return self.error(raising(error), subject)

    def _answers(self, batch: Batch, usage: Usage) -> list[tuple[str | None, Any]]:
        trips = tuple(AskedTrip.of(batch, k, usage.route(k)) for k in usage.drives)
        if not self.of_fleet:
            return [(trip.vehicle, self.ask(batch, trip)) for trip in trips]
        # No trips are no solution unless all sites are optional, and few functions expect none.
        all_optional = batch.sites and all(site.skip_cost is not None for site in batch.sites)
        return [(None, self.ask(batch, trips))] if trips or all_optional else []

    def measure(self, batch: Batch, usage: Usage) -> list[Slack]:
        answers = [] if self.is_cost else self._answers(batch, usage)
        return [Slack(self.name, who, use, limit) for who, (use, limit) in answers if limit < inf]

    def cost(self, batch: Batch, usage: Usage) -> float | None:
        return sum((cost for _, cost in self._answers(batch, usage)), 0.0) if self.is_cost else None


def raising(error: BaseException, within: Any = None) -> str:
    """An exception in words, with its last place, or the last in the file of that function."""
    file = getattr(getattr(within, "__code__", None), "co_filename", None)
    places = extract_tb(error.__traceback__)
    place = ([place for place in places if place.filename == file] or places)[-1]
    return f"raised {type(error).__name__}: {error} (in {place.name}, line {place.lineno})"


def in_words(subject: Trip | Sequence[Trip]) -> str:
    """``the trip v1: s3, s1``, or all of several."""
    trips = [subject] if isinstance(subject, Trip) else subject
    each = (f"{trip.vehicle}: {abridged(trip.sites, 40) or 'no site'}" for trip in trips)
    return f"the trip{'s' * (len(trips) > 1)} {abridged(each, 12, '; ')}" if trips else "no trips"


def asked_rules(batch: Batch) -> list[Asked]:
    """Those of a batch that no compiled search knows: all that are no sum along a trip."""
    return [r for r in batch.constraints if isinstance(r, Asked) and r.name not in batch.sums]
