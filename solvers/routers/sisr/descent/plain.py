"""The descent of a plain batch, whose proposals are exact."""

from maintroute.models.geo import Floats
from maintroute.solvers.routers.sisr.descent.choice import (
    beats_chosen,
    begin,
    choose,
    end,
    make_change,
    next_sites,
)
from maintroute.solvers.routers.sisr.descent.proposals import propose
from maintroute.solvers.routers.sisr.descent.state import NONE
from maintroute.solvers.routers.sisr.descent.survey import set_prices, survey
from maintroute.solvers.routers.sisr.state import DEPOT, State
from maintroute.solvers.routers.sisr.tours import over
from maintroute.solvers.shared.jit import lean_kernel


@lean_kernel
def survey_trip(s: State, km: Floats, back: Floats, t: int) -> None:
    """Renew the sums of trip ``t``."""
    sums, van = s.descent.sums[t], s.draft.trips[t].van
    if not sums.fresh:
        sums.start = sums.end = DEPOT
        sums.onward, sums.pace, sums.opening = 1.0, van.hours_per_km, van.fixed_cost
        survey(s, km, back, t)
    set_prices(s, sums, van, over(sums.km * sums.pace + sums.service - sums.hours))


@lean_kernel
def descend(s: State, km: Floats, back: Floats) -> None:
    """Repair and shorten what the move has changed, until no small change helps."""
    q = s.descent
    for k in range(s.listed_count):
        survey_trip(s, km, back, s.listed[k])
    begin(s, km)
    count = next_sites(s)
    while count:
        for k in range(count):
            propose(s, km, back, s.order[0, k])
            for j in range(q.proposal_count):
                if beats_chosen(s, q.proposals[j]):
                    choose(s, q.proposals[j])
        chosen = q.chosen[0]
        if chosen.kind != NONE:
            make_change(s, km, chosen)
            survey_trip(s, km, back, chosen.t)
            if chosen.u != chosen.t:
                survey_trip(s, km, back, chosen.u)
        count = next_sites(s)
    end(s)
