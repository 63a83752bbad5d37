"""A variant: weak sensors are seen first, and long days cost extra."""

from itertools import pairwise

from maintroute.models import Batch, Trip, trip_cost, trip_rule


@trip_rule(grows=True)
def weak_first(batch: Batch, trip: Trip, below: float = 0.7) -> tuple[int, int]:
    weak = [batch.site(name).reliability < below for name in trip.sites]
    return sum(later and not earlier for earlier, later in pairwise(weak)), 0


@trip_cost
def overtime(batch: Batch, trip: Trip, after_hours: float = 2, per_hour: float = 60) -> float:
    return per_hour * max(0.0, trip.hours - after_hours)
