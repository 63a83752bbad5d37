"""Ruin: take strings of sites out of trips that pass near one another."""

from maintroute.models.arrays import Floats
from maintroute.solvers.routers.sisr.state import (
    DEPOT,
    LARGE,
    NEIGHBOURS,
    NOWHERE,
    Day,
    State,
    Tables,
    below,
    uniform,
)
from maintroute.solvers.routers.sisr.tours import remove_run
from maintroute.solvers.shared.jit import lean_kernel

_MEAN_REMOVED = 11.5
_LONGEST_STRING = 11.0
_SPLIT_CHANCE = 0.5
_SPLIT_END_CHANCE = 0.2  # for each further site that a split string spares
_TWO_PLACES_CHANCE = 0.25
_LONGEST_SCATTERED = 20
_STRINGS_CHANCE = 0.45  # in a deep move
_MOST_RECONSIDERED = 20  # neighbours


@lean_kernel
def site_on(s: State, t: int) -> int:
    """A random site of a trip in use."""
    site = int(s.draft.trips[t].first)
    for _ in range(below(s, int(s.draft.trips[t].size))):
        site = int(s.draft.stops[site].after)
    return site


@lean_kernel
def _start_of_string(s: State, site: int, length: int) -> int:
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


@lean_kernel
def remove_string(s: State, km: Floats, site: int, count: int, spared: int) -> None:
    """Remove ``count`` sites around ``site``, and leave ``spared`` others in their midst."""
    site = _start_of_string(s, site, count + spared)
    if spared:
        head = 1 + below(s, count - 1)
        site = remove_run(s, km, site, head)
        count -= head
        for _ in range(spared):
            site = s.draft.stops[site].after
    remove_run(s, km, site, count)


@lean_kernel
def _is_ruined(s: State, t: int, ruined: int) -> bool:
    found = False
    for k in range(ruined):
        found |= s.order[0, k] == t
    return found


@lean_kernel
def _remove_adjacent_strings(s: State, km: Floats, centre: int, mean_removed: float) -> None:
    """Remove a string from each of the few trips that come nearest to ``centre``."""
    longest = min(_LONGEST_STRING, s.sites / max(1, s.used_count))
    strings = int(1 + uniform(s) * (4 * mean_removed / (1 + longest) - 1))
    ruined = 0
    for rank in range(min(s.sites, NEIGHBOURS)):
        site = int(s.near[centre, rank])
        t = s.draft.stops[site].trip
        if t == NOWHERE or _is_ruined(s, t, ruined):
            continue
        size = s.draft.trips[t].size
        count = min(size, int(1 + uniform(s) * min(size, longest + 1)))
        spared = 0
        if 1 < count < size and uniform(s) < _SPLIT_CHANCE:
            spared = 1
            while count + spared < size and uniform(s) > _SPLIT_END_CHANCE:
                spared += 1
        remove_string(s, km, site, count, spared)
        s.order[0, ruined] = t
        ruined += 1
        if ruined >= strings:
            break


@lean_kernel
def remove_strings(s: State, km: Floats, centre: int) -> None:
    """Ruin around ``centre``, and at times around a second site of its trip too.

    A full trip can gain sites at one end only by losing some at another.
    """
    t = int(s.draft.stops[centre].trip)
    mean_removed = _MEAN_REMOVED
    if t != NOWHERE and uniform(s) < _TWO_PLACES_CHANCE and s.draft.trips[t].size < LARGE:
        mean_removed *= 0.6
        _remove_adjacent_strings(s, km, site_on(s, t), mean_removed)
    _remove_adjacent_strings(s, km, centre, mean_removed)


@lean_kernel
def remove_scattered(s: State, km: Floats, centre: int) -> None:
    """Remove long strings at ``centre`` and at random sites: packing cares nothing for nearness."""
    site = centre
    for _ in range(2 + below(s, 3)):
        t = s.draft.stops[site].trip
        if t != NOWHERE:
            count = min(int(s.draft.trips[t].size), 1 + below(s, _LONGEST_SCATTERED))
            remove_string(s, km, site, count, 0)
        site = 1 + below(s, s.sites)


@lean_kernel
def remove_around(s: State, km: Floats, centre: int) -> None:
    """Remove strings that pass near ``centre``, or else the sites nearest to it.

    These are fewer where trips are short, since all of them may then crowd into one.
    """
    if uniform(s) < _STRINGS_CHANCE:
        _remove_adjacent_strings(s, km, centre, _MEAN_REMOVED)
        return
    mean = min(_MEAN_REMOVED, max(3.0, 0.9 * s.sites / max(1, s.used_count)))
    for rank in range(min(s.sites, 2 + below(s, int(2 * mean - 3)))):
        site = int(s.near[centre, rank])
        if s.draft.stops[site].trip != NOWHERE:
            remove_run(s, km, site, 1)


@lean_kernel
def remove_unskilled(s: State, d: Day, m: Tables) -> None:
    """Remove from the changed trips each site that their vans lack a skill for."""
    for k in range(s.changed_count if d.has_skills else 0):
        trip = s.draft.trips[s.changed[k]]
        site = trip.first
        while site != DEPOT:
            after = s.draft.stops[site].after
            if not m.able[site, trip.van.position]:
                remove_run(s, m.km, site, 1)
            site = after


@lean_kernel
def _reconsider(s: State, d: Day, site: int) -> None:
    """If a site is skipped, let it wait for a place like the removed ones."""
    if s.current.stops[site].trip != NOWHERE:
        return
    for k in range(s.removed_count):
        if s.removed[k] == site:
            return
    s.removed[s.removed_count] = site
    s.removed_count += 1
    d.skip_change -= d.skip_cost[site]


@lean_kernel
def reconsider_skipped(s: State, d: Day, centre: int) -> None:
    """Offer a place to the skipped sites near ``centre``, and to one anywhere."""
    if d.optional_count:
        for rank in range(min(s.sites, 1 + below(s, _MOST_RECONSIDERED))):
            _reconsider(s, d, s.near[centre, rank])
        _reconsider(s, d, d.optional[below(s, d.optional_count)])
