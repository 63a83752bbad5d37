"""A site to be visited."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from math import inf
from typing import Annotated

from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.models.checks import LARGEST_VALUE, skill_list
from maintroute.models.fields import Assumed, Range, Stored, check_fields, documented
from maintroute.models.geo import LATITUDE, LONGITUDE, check_position
from maintroute.models.messages import notify
from maintroute.models.routing.clock import settle_windows, time_of_day, window_list
from maintroute.models.routing.loads import Amount, amounts

DEFAULT_RELIABILITY = 0.75


@documented
@dataclass(frozen=True)
class Site:
    """One stop of a batch."""

    id: str
    """Its name, unique in the batch."""
    lat: Annotated[float | None, LATITUDE] = None
    """Its latitude in degrees. It may be None in a batch that has a matrix of distances."""
    lon: Annotated[float | None, LONGITUDE] = None
    """Its longitude in degrees. It must be None if ``lat`` is, and only then."""
    reliability: Annotated[float, Range(0, 1), Stored.ALWAYS] = Assumed(DEFAULT_RELIABILITY)
    """The chance that its sensor still works: by default 0.75. It sets the expected cost and length
    of the visit, by the defaults of `Activities`."""
    _: KW_ONLY
    service_minutes: float | None = None
    """The length of the visit. None gives the expected length."""
    maintenance_cost: float | None = None
    """The cost of the visit. None gives the expected cost."""
    demand: Annotated[Amount, amounts] = 0.0
    """The load that it takes from a vehicle's capacity, or several by name, such as ``{"kg": 40,
    "sensors": 2}``."""
    opens: Annotated[float | None, time_of_day] = None
    """The start of its *window*, within which the work must begin: ``"HH:MM"``, or hours since
    midnight. A crew that is early waits. None is no such limit."""
    closes: Annotated[float | None, time_of_day] = None
    """The end of its window, written in the same way. The work may run on past it. None is no such
    limit."""
    needs: Annotated[tuple[str, ...], skill_list] = ()
    """The names of skills or tools. A vehicle must have them all to serve it."""
    skip_cost: float | None = None
    """The cost of leaving it out, which makes the visit optional. With None it must be visited."""
    pickup: Annotated[Amount, partial(amounts, low=-LARGEST_VALUE)] = 0.0
    """What is taken on board here, written like ``demand``. The load may never pass the capacity. A
    site with ``after`` may have a negative one, and so set down what that site gave."""
    after: str | None = None
    """The id of a site that the same vehicle must have visited before this one."""
    windows: Annotated[tuple[tuple[float, float], ...], window_list] = ()
    """Pairs of ``opens`` and ``closes``, in place of those. The work must begin within one."""

    def __post_init__(self) -> None:
        check_position(self.lat, self.lon)
        check_fields(self, Site)
        settle_windows(self)

    @property
    def spans(self) -> tuple[tuple[float, float], ...]:
        """Its windows in order, however they were given. With none, it is from 0 to ``inf``."""
        return self.windows or ((self.opens or 0.0, inf if self.closes is None else self.closes),)

    def window_at(self, beginning: float) -> tuple[float, float]:
        """Of its ``spans``, the one for work that begins at this time of day: the last to open."""
        return max((s for s in self.spans if s[0] <= beginning + 1e-9), default=self.spans[0])

    @property
    def expected_minutes(self) -> float:
        """The time that the visit is planned to take."""
        if self.service_minutes is not None:
            return self.service_minutes
        return PAPER_ACTIVITIES.expected_minutes(self.reliability)

    @property
    def expected_cost(self) -> float:
        """The maintenance cost that the visit is planned at."""
        if self.maintenance_cost is not None:
            return self.maintenance_cost
        return PAPER_ACTIVITIES.expected_cost(self.reliability)


def with_minutes_named(name: str, sites: tuple[Site, ...]) -> tuple[Site, ...]:
    """Give notice of visits whose length nobody stated. The sites come back with it settled."""
    assumed = {s.id for s in sites if s.service_minutes is None and type(s.reliability) is Assumed}
    if not assumed:
        return sites
    notify(
        "%s: %s no service_minutes and no reliability, so a visit is taken to last %.1f minutes; "
        "give service_minutes, or 0 for no time",
        name,
        "1 site has" if len(assumed) == 1 else f"{len(assumed):,} sites have",
        PAPER_ACTIVITIES.expected_minutes(DEFAULT_RELIABILITY),
    )
    return tuple(
        replace(s, reliability=DEFAULT_RELIABILITY) if s.id in assumed else s for s in sites
    )
