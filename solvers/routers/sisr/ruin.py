"""Ruin: take strings of sites out of trips that pass near one another."""

from maintroute.models.geo import Floats
from maintroute.solvers.jit import kernel
from maintroute.solvers.routers.sisr.chance import below, uniform
from maintroute.solvers.routers.sisr.state import DEPOT, NEIGHBOURS, NOWHERE, State
from maintroute.solvers.routers.sisr.tours import remove_run

MEAN_REMOVED = 10.0
LONGEST_STRING = 10.0
SPLIT_CHANCE = 0.5
SPLIT_STOP_CHANCE = 0.1


@kernel
def start_of_string(s: State, site: int, length: int) -> int:
    """The first site of a random string of that length which holds ``site``."""
    ahead, last = 0, site
    for _ in range(below(s, length)):
        last = s.draft.stops[last].after
        if last == DEPOT:
            break
        ahead += 1
    for _ in range(length - 1 - ahead):
        if s.draft.stops[site].before == DEPOT:
            break
        site = s.draft.stops[site].before
    return site


@kernel
def remove_string(s: State, km: Floats, site: int, count: int, spared: int) -> None:
    """Remove ``count`` sites around ``site``, and leave ``spared`` others in their midst."""
    site = start_of_string(s, site, count + spared)
    if spared:
        head = 1 + below(s, count - 1)
        site = remove_run(s, km, site, head)
        count -= head
        for _ in range(spared):
            site = s.draft.stops[site].after
    remove_run(s, km, site, count)


@kernel
def ruin(s: State, km: Floats, centre: int) -> None:
    """Remove a string from each of the few trips that come nearest to ``centre``."""
    longest = min(s.knob[1], s.sites / max(1, s.used_count))
    strings = int(1 + uniform(s) * (4 * s.knob[0] / (1 + longest) - 1))
    ruined = 0
    for rank in range(min(s.sites, NEIGHBOURS)):
        site = int(s.near[centre, rank])
        t = s.draft.stops[site].trip
        if t == NOWHERE or _is_among(s, t, ruined):
            continue
        size = s.draft.trips[t].size
        count = min(size, int(1 + uniform(s) * min(size, longest + 1)))
        spared = 0
        if 1 < count < size and uniform(s) < s.knob[2]:
            spared = 1
            while count + spared < size and uniform(s) > s.knob[3]:
                spared += 1
        remove_string(s, km, site, count, spared)
        s.order[0, ruined] = t
        ruined += 1
        if ruined == strings:
            break


@kernel
def _is_among(s: State, t: int, ruined: int) -> bool:
    found = False
    for k in range(ruined):
        found |= s.order[0, k] == t
    return found
