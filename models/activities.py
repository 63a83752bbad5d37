"""What a crew may do at a site, and what a visit is expected to take (Yin 2025, Table 3)."""

from dataclasses import dataclass
from typing import TypeVar

from maintroute.models.checks import number
from maintroute.models.geo import Floats

Reliability = TypeVar("Reliability", float, Floats)


@dataclass(frozen=True)
class Activity:
    """One kind of work. It multiplies the site's effective age by ``1 - age_reduction``."""

    age_reduction: float
    cost: float
    minutes: float

    def __post_init__(self) -> None:
        number("age_reduction", self.age_reduction, 0, 1)
        number("cost", self.cost)
        number("minutes", self.minutes)


@dataclass(frozen=True)
class Activities:
    """The three activities.

    A site of reliability R has failed, and needs ``cm``, with probability 1 - R. A working site
    gets ``simple_pm`` with probability ``simple_share``, and otherwise ``complex_pm``.
    """

    simple_pm: Activity = Activity(age_reduction=0.3, cost=100, minutes=5)
    complex_pm: Activity = Activity(age_reduction=0.7, cost=500, minutes=20)
    cm: Activity = Activity(age_reduction=1.0, cost=1000, minutes=20)
    simple_share: float = 0.7

    def __post_init__(self) -> None:
        number("simple_share", self.simple_share, 0, 1)

    def expected_cost(self, reliability: Reliability) -> Reliability:
        """Equation 14."""
        return self._expected("cost", reliability)

    def expected_minutes(self, reliability: Reliability) -> Reliability:
        """The service term of equation 21."""
        return self._expected("minutes", reliability)

    def expected_age_reduction(self, reliability: Reliability) -> Reliability:
        """The share of its age that a visit takes off a site, on average."""
        return self._expected("age_reduction", reliability)

    def _expected(self, quantity: str, reliability: Reliability) -> Reliability:
        simple, thorough, repair = (
            float(getattr(activity, quantity))
            for activity in (self.simple_pm, self.complex_pm, self.cm)
        )
        if_working = self.simple_share * simple + (1 - self.simple_share) * thorough
        return if_working * reliability + repair * (1 - reliability)


PAPER_ACTIVITIES = Activities()
