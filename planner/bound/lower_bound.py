"""The least that a scheduler which keeps the limits can expect to pay.

Such a scheduler keeps each day's *expected* availability too. Put a price on that, and limit the
covered area by a sum over the sites: each site then has a decision process of its own, and the sum
of their values is a bound, whatever the prices are.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import count
from math import ceil, log2
from typing import Any

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, joined, notify
from maintroute.models.routing.constraints import TOLERANCE
from maintroute.planner.bound.overlaps import overlaps_of
from maintroute.planner.bound.sites import Days, Sites, days_of, sites_of
from maintroute.planner.model.ceilings import ceilings, shortfalls
from maintroute.planner.model.date_notices import notice_dates
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings, with_default_risk

BOUND_FORMAT = "maintroute-bound/1"
MAX_SITE_DAYS = 6_000_000

_MOST_STATES = 4e8  # over all sites, days and cells of age
_NARROWEST_DAYS = 1 / 32
_ROUGHER = 8  # the cells that choose among the prices, against those of the bound


@dataclass(frozen=True)
class CostBound:
    """What `cost_bound` found.

    Attributes
    ----------
    lower_bound
        No scheduler that keeps the limits can expect a lower ``total_cost``. It is None if it is
        proved that none keeps them.
    message
        Why none keeps them, and otherwise empty.
    seconds
        The time taken.
    """

    lower_bound: float | None
    message: str = ""
    seconds: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The bound as plain values."""
        return {"format": BOUND_FORMAT} | vars(self)


def cost_bound(
    network: Network,
    settings: PlanSettings | None = None,
    history: Iterable[RecordedVisit] = (),
    *,
    progress: Callable[[int, int], None] | None = None,
) -> CostBound:
    """A lower bound on the expected cost of every scheduler that keeps a plan's limits.

    It holds for schedulers that do not know which activity a visit will need before it is made. One
    lucky plan can cost less.

    Parameters
    ----------
    network
        The sites, the fleet, and the limits of a cycle.
    settings
        The horizon and its limits. None gives the defaults. The scheduler, the router, the seed,
        ``overtime_risk`` and ``availability_risk`` make no difference.
    history
        The log of what has really happened.
    progress
        Called with the steps that are done, and the steps in all.

    Raises
    ------
    InputError
        If sites times days are more than 6 million, or the history does not fit the network.
    """
    settings = with_default_risk(settings or PlanSettings(), None)
    began, inputs = time.perf_counter(), PlanInputs(network, settings, history)
    if (size := len(network.sites) * inputs.settings.days) > MAX_SITE_DAYS:
        raise InputError(
            f"{size:,} sites times days are more than the limit of {MAX_SITE_DAYS:,} for a bound",
            remedy=Message("take fewer %s, or part of the network", Setting("days")),
        )
    notice_dates(inputs, date.today())
    if margins := [name for name in NO_MARGINS if getattr(settings, name)]:
        named = joined(" and ", map(Setting, margins))
        notify("the bound holds with %s, but leaves out what margins cost", named)
    found, cause = None, _hopeless_limit(inputs)
    if not cause:
        found = _bound(inputs, progress) if inputs.first_day < inputs.settings.days else 0.0
    if found is None:
        cause = cause or "not even daily visits to every site can be expected to keep them"
        cause = f"no scheduler keeps the limits: {cause}"
    return CostBound(found, cause, time.perf_counter() - began)


def _bound(inputs: PlanInputs, progress: Callable[[int, int], None] | None) -> float | None:
    from maintroute.planner.bound.search import ROUNDS, PriceSearch
    from maintroute.solvers.shared.compilation import announcing_compilation

    sites, days = sites_of(inputs), days_of(inputs)
    overlaps = overlaps_of(inputs, days)
    search = PriceSearch(sites, days, overlaps, inputs.settings.availability * (1 - TOLERANCE))
    ages = np.maximum(days.day.mean() - sites.new_on, 1.0).sum() * len(days.day)
    # A power of two, so that the edge of a cell falls exactly on each day.
    width = 2.0 ** ceil(log2(max(ages / _MOST_STATES, _NARROWEST_DAYS)))
    done = count(1)

    def step() -> None:
        if progress is not None:
            progress(next(done), ROUNDS + 1)

    with announcing_compilation("the bound"):
        offers = [(p, overlaps.terms(), search.needed()) for p in search.candidates(step)]
        rough = [bound_at(sites, days, *offer, _ROUGHER * width) for offer in offers]
        best = offers[int(np.argmax(rough))]
        found = max(bound_at(sites, days, *best, width), 0.0)
    step()
    dearest = np.maximum(sites.cost_if_working, sites.cost_if_failed).sum() * days.workable.sum()
    return None if found > dearest * (1 + 1e-6) + 1e-6 else found


def bound_at(
    sites: Sites, days: Days, prices: Floats, terms: Floats, needed: Floats, width: float
) -> float:
    """The bound that any prices give, if none is negative, with cells that many days wide."""
    from maintroute.planner.bound.certificate import site_bound

    values = np.array(
        [site_bound(sites, days, i, own, prices, width) for i, own in enumerate(terms)]
    )
    rounding = 1e-11 * (np.abs(values).sum() + prices @ np.abs(needed))
    return float(values.sum() + prices @ needed - rounding)


def _hopeless_limit(inputs: PlanInputs) -> str:
    """The first limit that not even lucky visits to every site on every working day keep, or ""."""
    for short in shortfalls(inputs, ceilings(inputs)):
        limit = getattr(inputs.settings, short.name)
        return f"{short.words(inputs)}, below its limit of {100 * limit:g}%"
    for failure in inputs.failures:
        soonest = inputs.days.first_from(max(failure.day, inputs.first_day))
        if failure.due_day < soonest:
            site = shown(inputs.network.sites[failure.site].id)
            return f"no vehicle is there to answer the failure of site {site} in time"
    return ""
