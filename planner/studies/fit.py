"""The MTBF that a log of visits and failures supports, by maximum likelihood."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isnan, nan
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maintroute.models.activities import PAPER_ACTIVITIES, Activities
from maintroute.models.arrays import Floats
from maintroute.models.checks import InputError, listed_faults
from maintroute.models.messages import Setting, notify
from maintroute.planner.model.history import FAILED, RecordedVisit, misfits, notice_visits
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.wear import HOURS_A_DAY

if TYPE_CHECKING:
    import pandas as pd

FIT_FORMAT = "maintroute-fit/1"
WHOLE_NETWORK = "all"

_ENOUGH = 10  # failures, and working sites. With fewer, the interval spans over a factor of 3.
_MISFIT_LEVEL = 0.01  # of the test over all groups together
_NO_GROUP = "(empty)"
_AGE_UNKNOWN = "the site's age is not known before its first repair"

_DROP_AT_95 = NormalDist().inv_cdf(0.975) ** 2 / 2  # of the log-likelihood, at an interval's ends
_LOG_HAZARDS = (-30.0, 30.0)  # at the mean age. They span every chance that a log can show.
_SHAPES = (0.01, 10.0)


class GroupFit(NamedTuple):
    """The estimate for some sites.

    Attributes
    ----------
    group, sites, visits, failures
        Its name, and what it rests on. A reported failure and its repair are one failure.
    mtbf_hours, low, high
        The likeliest MTBF and its 95% interval. None is what the log leaves unbounded.
    planned_mtbf_hours
        The harmonic mean of the network's own values, to compare with.
    shape, p_value
        The likeliest power of the age in the reliability, which is 1 in the model, and how often
        the model gives one as far from that. None if the log cannot show it.
    status, message
        ``ok``, ``too_short`` or ``poor_fit``, and why.
    """

    group: str
    sites: int
    visits: int
    failures: int
    mtbf_hours: float | None
    low: float | None
    high: float | None
    planned_mtbf_hours: float
    shape: float | None
    p_value: float | None
    status: str
    message: str


@dataclass(frozen=True)
class MtbfFit:
    """What `fit_mtbf` found.

    Attributes
    ----------
    groups
        A named tuple for each group, in order of name. Its fields are the columns of `table`, and
        the keys that ``maintroute fit --json`` prints.
    """

    groups: tuple[GroupFit, ...]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each group."""
        import pandas as pd

        return pd.DataFrame(self.groups, columns=list(GroupFit._fields))

    def to_dict(self) -> dict[str, Any]:
        """As ``maintroute fit --json`` prints it."""
        return {"format": FIT_FORMAT, "groups": [group._asdict() for group in self.groups]}


def fit_mtbf(
    network: Network,
    history: Iterable[RecordedVisit],
    groups: Mapping[str, str] | None = None,
    *,
    activities: Activities = PAPER_ACTIVITIES,
) -> MtbfFit:
    """Estimate the MTBF by maximum likelihood: a visit finds a failure with the chance 1 - R.

    Parameters
    ----------
    network, history
        The sites, and their whole log since they were new. Assumed visits do not count.
    groups
        The name of each site's group, by id. Each group gets an estimate of its own.
    activities
        What each activity takes off a site's age.

    Returns
    -------
    MtbfFit
        Each group's estimate and 95% interval, and whether the log supports them.
    """
    entries = [entry for entry in history if entry.has_effect and not entry.assumed]
    if causes := misfits(entries, network):
        places = (entries[k].source or f"{entries[k].site} on {entries[k].date}" for k in causes)
        raise InputError(listed_faults(zip(places, causes.values(), strict=True)))
    at_site, members = defaultdict(list), defaultdict(list)
    for entry in sorted(entries, key=lambda entry: (entry.date, entry.is_visit)):
        at_site[entry.site].append(entry)
    for site in network.sites:
        members[WHOLE_NETWORK if groups is None else groups.get(site.id) or _NO_GROUP].append(site)
    end = max((entry.date for entry in entries), default=date.min)
    fits, unused = [], defaultdict[str, list[RecordedVisit]](list)
    for name in sorted(members, key=_in_order):
        seen = _Sightings(activities, unused)
        for site in members[name]:
            seen.follow(site, at_site[site.id], end)
        fits.append(_fitted(name, members[name], seen, _MISFIT_LEVEL / len(members)))
    for why, left_out in unused.items():
        notice_visits(f"these entries do not count, as {why}", left_out)
    if _AGE_UNKNOWN in unused:
        notify("%s says when the sites with no date were new", Setting("deployed", ...))
    return MtbfFit(tuple(fits))


def _in_order(name: str) -> tuple[int, str]:
    return len(name) if name.isdecimal() else 0, name


@dataclass(frozen=True, eq=False)
class _Observations:
    """Effective ages in hours.

    A reported failure brings its own visit about, so that visit is no fair sample. It counts by the
    day of the failure instead, against the time in which no failure was reported. The share of
    failures that get reported is estimated alongside. With no report it is 0, and drops out.

    Attributes
    ----------
    working, found_failed
        At the visits that found the site working, and that found a failure nobody had reported.
    before_report, at_report
        Each reported failure happened between these two.
    unreported
        At the end of the log, of each site with no failure reported since its last visit.
    """

    working: Floats
    found_failed: Floats
    before_report: Floats
    at_report: Floats
    unreported: Floats

    @property
    def failures(self) -> int:
        """How many were found or reported."""
        return len(self.found_failed) + len(self.at_report)

    def estimate(self) -> tuple[float | None, float | None, float | None]:
        """The likeliest MTBF and the interval of the likelihood ratio. None is unbounded."""
        from scipy.optimize import brentq

        if not self.failures and not len(self.working):
            return None, None, None
        never_working = not len(self.working) and not self.before_report.any()
        peak, highest = _maximum(self._log_likelihood, _LOG_HAZARDS)

        def mtbf(log_hazard: float) -> float:
            return self._mean_age * math.exp(-log_hazard)

        def excess(log_hazard: float) -> float:
            return self._log_likelihood(log_hazard) - highest + _DROP_AT_95

        high, low = (None if excess(b) > 0 else mtbf(brentq(excess, peak, b)) for b in _LOG_HAZARDS)
        return mtbf(peak) if self.failures and not never_working else None, low, high

    def shape(self) -> tuple[float, float]:
        """The likeliest k in ``R = exp(-(age / scale) ** k)``, and the p-value of the model's 1."""
        from scipy.special import chdtrc

        def best_at(shape: float) -> float:
            return _maximum(lambda hazard: self._log_likelihood(hazard, shape), _LOG_HAZARDS)[1]

        shape, highest = _maximum(best_at, _SHAPES, tolerance=1e-3)
        return shape, float(chdtrc(1, max(0.0, 2 * (highest - best_at(1.0)))))

    @cached_property
    def _mean_age(self) -> float:
        seen = (self.working, self.found_failed, self.at_report)
        return float(sum(ages.sum() for ages in seen) / sum(map(len, seen)))

    def _log_likelihood(self, log_hazard: float, shape: float = 1.0) -> float:
        def hazard(ages: Floats) -> Floats:
            return math.exp(log_hazard) * (ages / self._mean_age) ** shape

        total = _log_chance_of_failure(hazard(self.found_failed)) - hazard(self.working).sum()
        if len(self.at_report):
            survived = hazard(self.before_report)
            total += _log_chance_of_failure(hazard(self.at_report) - survived) - survived.sum()
            total += self._of_reporting(-np.expm1(-hazard(self.unreported)))
        return float(total)

    def _of_reporting(self, chance_failed: Floats) -> float:
        """The log-likelihood of which failures were reported, at the likeliest share."""

        def at(share: float) -> float:
            return (
                len(self.at_report) * math.log(share)
                + len(self.found_failed) * math.log1p(-share)
                + float(np.log1p(-share * chance_failed).sum())
            )

        return _maximum(at, (0.0, 1.0))[1]


class _Sightings:
    """The ages, in hours, at which some sites were seen. ``unused`` gets the other entries."""

    def __init__(self, activities: Activities, unused: dict[str, list[RecordedVisit]]) -> None:
        self._activities, self._unused = activities, unused
        self._ages: dict[str, list[float]] = {name: [] for name in _Observations.__annotations__}
        self.visits = 0

    def observations(self) -> _Observations:
        return _Observations(**{name: np.array(ages) for name, ages in self._ages.items()})

    def follow(self, site: NetworkSite, entries: Sequence[RecordedVisit], end: date) -> None:
        """Take in one site's entries, which are in order, up to the ``end`` of the log."""
        new_on = max(filter(None, (site.deployed, site.last_serviced)), default=None)
        since, age, is_dead = new_on or date.min, 0.0 if new_on else nan, False
        for entry in entries:
            if why := _out_of_service(site, entry.date):
                self._unused[why].append(entry)
                continue
            hours = (entry.date - since).days * HOURS_A_DAY
            if not is_dead:
                self._see(entry, age + hours, is_first_day=hours <= HOURS_A_DAY)
            elif entry.is_visit and not isnan(age):
                self.visits += 1
            if entry.is_visit:
                done = getattr(self._activities, "cm" if is_dead else entry.activity)
                age = (age + hours) * (1 - done.age_reduction) if done.age_reduction < 1 else 0.0
                since = entry.date
            is_dead = not entry.is_visit
        hours = (min(end, site.retired or end) - since).days * HOURS_A_DAY
        if not is_dead and hours > 0 and not isnan(age):
            self._ages["unreported"].append(age + hours)

    def _see(self, entry: RecordedVisit, age: float, *, is_first_day: bool) -> None:
        if isnan(age):
            self._unused[_AGE_UNKNOWN].append(entry)
        elif age == 0 and entry.activity in (FAILED, "cm"):
            self._unused["the model lets no site fail at the age of 0"].append(entry)
        elif entry.activity == FAILED:
            # A visit does not promise that a site works afterwards, whatever age it leaves.
            self._ages["before_report"].append(0.0 if is_first_day else age - HOURS_A_DAY)
            self._ages["at_report"].append(age)
        else:
            self.visits += 1
            if age > 0:
                self._ages["found_failed" if entry.activity == "cm" else "working"].append(age)


def _out_of_service(site: NetworkSite, day: date) -> str:
    if site.last_serviced and day <= site.last_serviced:
        return "the site counts as new on its last_serviced"
    return "the site had retired" if site.retired and day >= site.retired else ""


def _fitted(name: str, sites: Sequence[NetworkSite], seen: _Sightings, level: float) -> GroupFit:
    found = seen.observations()
    failures, working = found.failures, len(found.working) + int((found.before_report > 0).sum())
    shape, p_value = found.shape() if min(failures, working) >= _ENOUGH else (None, None)
    status, message = "ok", ""
    if found.failures >= _ENOUGH and not working:
        status = "poor_fit"
        message = (
            "the log does not fit the model, as every visit was a repair; it must also have the "
            "visits that found a site working"
        )
    elif shape is None or p_value is None:
        status = "too_short"
        message = (
            f"the log is too short: it shows {failures} failed and {working} working, and an "
            f"estimate to plan with needs at least {_ENOUGH} of each"
        )
    elif p_value < level:
        status = "poor_fit"
        how = "faster" if shape > 1 else "more slowly"
        message = (
            f"the log does not fit the model: failures grow {how} with age than any one MTBF "
            f"allows (shape {shape:.2f} against 1, p = {p_value:.1g})"
        )
    planned = len(sites) / sum(1 / site.mtbf_hours for site in sites)
    counts = (name, len(sites), seen.visits, failures)
    return GroupFit(*counts, *found.estimate(), planned, shape, p_value, status, message)


def _log_chance_of_failure(hazards: Floats) -> float:
    return float(np.log(-np.expm1(-hazards)).sum())


def _maximum(
    function: Callable[[float], float], bounds: tuple[float, float], tolerance: float = 1e-9
) -> tuple[float, float]:
    """Where a function with one peak has it, and its height."""
    from scipy.optimize import minimize_scalar

    options = {"xatol": tolerance}
    found = minimize_scalar(lambda x: -function(x), bounds=bounds, options=options)
    return float(found.x), -float(found.fun)
