"""What a crew may do at a site, and what a visit is expected to take (Yin 2025, Table 3)."""

from dataclasses import dataclass
from typing import TypeVar

from maintroute.models.arrays import Floats
from maintroute.models.checks import number
from maintroute.models.fields import documented

Reliability = TypeVar("Reliability", float, Floats)


@documented
@dataclass(frozen=True)
class Activity:
    """One kind of work at a site."""

    age_reduction: float
    """The share of the site's age that the work takes off, from 0 to 1. At 1 the site is as new."""
    cost: float
    """What the work costs, in the plan's currency."""
    minutes: float
    """How long the work takes."""

    def __post_init__(self) -> None:
        number("age_reduction", self.age_reduction, 0, 1)
        number("cost", self.cost)
        number("minutes", self.minutes)


@documented
@dataclass(frozen=True)
class Activities:
    """The three kinds of work that a visit may turn out to need. The defaults are the paper's.

    A site's reliability R is the chance that it still works. With probability 1 - R it has failed,
    and needs ``cm``. A working site gets ``simple_pm`` or ``complex_pm``.
    """

    simple_pm: Activity = Activity(age_reduction=0.3, cost=100, minutes=5)
    """Simple preventive maintenance."""
    complex_pm: Activity = Activity(age_reduction=0.7, cost=500, minutes=20)
    """Complex preventive maintenance."""
    cm: Activity = Activity(age_reduction=1.0, cost=1000, minutes=20)
    """Corrective maintenance: the repair of a failed site."""
    simple_share: float = 0.7
    """The chance that a working site gets ``simple_pm``, from 0 to 1."""

    def __post_init__(self) -> None:
        number("simple_share", self.simple_share, 0, 1)

    def expected_cost(self, reliability: Reliability) -> Reliability:
        """The mean cost of a visit at each reliability on arrival (equation 14)."""
        return self._expected("cost", reliability)

    def expected_minutes(self, reliability: Reliability) -> Reliability:
        """The mean length of a visit at each reliability on arrival (in equation 21)."""
        return self._expected("minutes", reliability)

    def expected_age_reduction(self, reliability: Reliability) -> Reliability:
        """The mean share of a site's age that a visit takes off, at each reliability on arrival."""
        return self._expected("age_reduction", reliability)

    def _expected(self, quantity: str, reliability: Reliability) -> Reliability:
        simple, thorough, repair = (
            float(getattr(activity, quantity))
            for activity in (self.simple_pm, self.complex_pm, self.cm)
        )
        if_working = self.simple_share * simple + (1 - self.simple_share) * thorough
        return if_working * reliability + repair * (1 - reliability)


PAPER_ACTIVITIES = Activities()
