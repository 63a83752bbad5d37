"""All that the search changes, as records that the kernels share.

A record reaches a kernel as one pointer, with no reference counting, so small kernels cost nothing
to call and little to compile. Its arrays have room for the largest batch, which gives every batch
the same compiled code; the part that a batch does not use is never touched.

Kernels call the state ``s``, what a real day adds to it ``d``, and the matrices ``m``. For a plain
batch ``d`` is None, and only one branch of ``if d is None`` is compiled for either kind of batch.

Sites are numbered as nodes, from 1. Node 0, the depot, ends a trip in both directions.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from maintroute.models.arrays import Floats
from maintroute.models.routing.batch import MAX_SITES, MAX_VEHICLES
from maintroute.solvers.shared.jit import lean_kernel

# Each is a record of the type below that has its name in capitals.
State: TypeAlias = Any
Day: TypeAlias = Any
Tours: TypeAlias = Any
Trip: TypeAlias = Any
Van: TypeAlias = Any
Times: TypeAlias = Any
Gap: TypeAlias = Any
Cut: TypeAlias = Any
Sums: TypeAlias = Any
Change: TypeAlias = Any

_INDEX = np.uint16  # unsigned, which spares each look-up the test for a negative index
_NODES = MAX_SITES + 1
DEPOT = 0
NOWHERE = MAX_VEHICLES  # the trip of a site that is in none
NEIGHBOURS = 100
LARGE = 500  # sites; beyond it, a look at every site costs more than it gains
HOURS, LOAD, CO2 = range(3)  # the limits that may be broken at a price

# A gap is the place between two nodes of a trip. The gap after a site has that site's number,
# and the first gap of trip t has FIRST_GAP + t.
FIRST_GAP = _NODES
_GAPS = FIRST_GAP + MAX_VEHICLES
NO_GAP = 0

# A small change concerns trips t and u, which are one trip in a REVERSE and may be in a RELOCATE.
RELOCATE = 0  # site a goes to u, after node to_u
SWAP = 1  # the same, and site b goes to t, after node to_t
TAILS = 2  # t and u trade what follows their nodes a and b
CROSS = 3  # t goes on from a to b and backwards from there; u begins with t's tail, backwards
REVERSE = 4  # the sites from a to b are visited backwards
NONE = 5

MOST_PROPOSALS = 256  # for one site
MOST_SUMS = 32  # beyond the capacity

# Knuth's 64-bit linear congruential generator. Only its upper half is used.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_HALF = np.uint64(32)


class Tables(NamedTuple):
    """The batch's matrices. ``back`` is the transpose of ``km``.

    ``drive`` times a van's ``hours_per_km`` gives hours: it holds km, or else travel minutes.
    ``able`` says for each node and position in the fleet whether the skills suffice. A plain
    batch has neither.
    """

    km: Floats
    back: Floats
    drive: Any = None
    able: Any = None


def _record(**fields: Any) -> np.dtype[np.void]:
    """A record type with those fields, aligned as in C.

    Any gap at its end is a field too. NumPy would spell out each of its bytes, for every record of
    an array, whenever Python calls a kernel.
    """
    record: Any = np.dtype(list(fields.items()), align=True)
    last, offset = record.fields[record.names[-1]]
    gap = record.itemsize - offset - last.itemsize
    return _record(**fields, padding=(np.uint8, gap)) if gap else record


# A removed site has legs of -inf, which makes any place beside it infinitely dear.
_STOP = _record(km_in=float, km_out=float, before=_INDEX, after=_INDEX, trip=_INDEX)

_VAN = _record(
    cost_per_km=float,
    fixed_cost=float,
    hours_per_km=float,
    hours=float,
    capacity=float,
    co2_per_km=float,
    position=_INDEX,  # in the batch's fleet
    kind=_INDEX,  # vans of one kind are interchangeable
)

# A trip holds its van, so that two trips can trade vans without touching their sites.
TRIP = _record(
    km=float,
    service=float,
    load=float,
    spare_hours=float,
    spare_load=float,
    size=np.int32,
    first=_INDEX,
    last=_INDEX,
    van=_VAN,
)

_TOURS = _record(
    stops=(_STOP, _NODES),
    trips=(TRIP, MAX_VEHICLES + 1),
    co2=float,
    cost=float,
    excess=(float, 3),  # for each limit, the overruns as shares of it
    penalty=float,
)

# A gap, with the sums of its trip up to it. `origin` and `target` are nodes of the distance matrix,
# and so tell the depots apart, while `site` and `following` have DEPOT for either end.
_CUT = _record(
    km=float,
    onward=float,  # 0 after the last site of a trip that does not return, and otherwise 1
    head_km=float,  # from the start to the origin
    back_km=float,  # from the origin backwards to the first site
    load=float,
    service=float,
    saving=float,  # the km by which the trip is shorter without `site`
    origin=_INDEX,
    target=_INDEX,
    site=_INDEX,
    following=_INDEX,
    previous=_INDEX,  # the gap before `site`
    rank=_INDEX,
)

_SUMS = _record(
    km=float,  # also of an idle trip, from its start to its end
    load=float,
    service=float,
    rate=float,  # the price of a km
    opening=float,  # what it saves to leave the van at home
    pace=float,  # a km takes at least so many hours
    hours=float,
    capacity=float,
    late=float,
    penalty=float,
    onward=float,
    home_km=float,
    back_km=float,
    start=_INDEX,
    end=_INDEX,
    first=_INDEX,
    last=_INDEX,
    beyond_repair=np.uint8,
    fresh=np.uint8,  # whether the trip has not changed since it was summed up
)

_CHANGE = _record(
    cost=float,
    penalty=float,  # what it adds to that; on a real day, first a lower bound
    late=(float, 2),  # the hours of u and of t that the penalty counts
    more_km=(float, 2),  # likewise
    kind=_INDEX,
    t=_INDEX,
    u=_INDEX,
    a=_INDEX,
    b=_INDEX,
    to_t=_INDEX,
    to_u=_INDEX,
)

_DESCENT = _record(
    cuts=(_CUT, _GAPS),
    sums=(_SUMS, MAX_VEHICLES),
    spare=int,  # an idle trip that may take sites
    # The sites that have new neighbours on their trips, and so deserve a look
    awake=(_INDEX, _NODES),
    awake_count=int,
    is_awake=(np.uint8, _NODES),
    # A change is chosen if its cost, plus `worth` times its penalty, is below `bar`.
    repairing=np.uint8,
    worth=float,
    bar=float,
    hope=float,  # the most that the penalties of two trips can add to the bar
    proposals=(_CHANGE, MOST_PROPOSALS),
    proposal_count=int,
    chosen=(_CHANGE, 1),
    # For swaps: each site's shortest detour on the trip that is looked at, and where it is
    detour=(float, _NODES),
    detour_after=(_INDEX, _NODES),
    detours_stamp=(int, MAX_VEHICLES),
    swapped_stamp=(int, MAX_VEHICLES),
    version=int,  # counts the surveys
    looks=int,  # counts the sites that were looked at
    effort=int,  # of this descent; 1 is a step along a trip
)

STATE = _record(
    # The batch
    sites=int,
    vans=int,
    co2_cap=float,
    step_cost=float,  # of a usual drive to a neighbour
    service=(float, _NODES),
    demand=(float, _NODES),
    heat=(float, _NODES),  # what the temperature is multiplied by, in a move around that site
    near=(_INDEX, (_NODES, NEIGHBOURS)),  # each site itself, then the nearest others
    # A move changes `draft`, and is then copied to `current` or undone from it.
    draft=_TOURS,
    current=_TOURS,
    best=_TOURS,
    # What the move has changed: sites, then trips
    moved=(_INDEX, _NODES + 1),
    moved_count=int,
    is_moved=(np.uint8, _NODES),
    changed=(_INDEX, MAX_VEHICLES),
    changed_count=int,
    is_changed=(np.uint8, MAX_VEHICLES),
    # The sites that wait for a place
    removed=(_INDEX, _NODES + 1),
    removed_count=int,
    # The trips worth a look: those in use, and a few idle ones of each kind
    listed=(_INDEX, MAX_VEHICLES),
    listed_count=int,
    used_count=int,
    # The price of a unit over each limit, and what steers it
    weight=(float, 3),
    usual_weight=(float, 3),
    broken_for=(int, 3),
    period=int,
    iteration=int,
    random=np.uint64,
    # Where moves are made
    focus=(_INDEX, _NODES),
    focus_count=int,
    centre=int,
    descent=_DESCENT,
    owed=float,  # iterations that a descent has already used up
    # Scratch space
    keys=(float, _NODES),
    order=(_INDEX, (2, _NODES)),
    idle_of_kind=(_INDEX, MAX_VEHICLES),
    van=(_VAN, 1),
)

SEGMENT = _record(duration=float, warp=float, earliest=float, latest=float)

_GAP = _record(
    km=float,
    onward=float,  # 0 after the last site of a trip that does not return, and otherwise 1
    origin=np.uint32,
    target=np.uint32,
    hours=float,
    head=SEGMENT,  # the trip up to the origin
    tail=SEGMENT,  # the trip from the target on
)

_TIMES = _record(
    gaps=(_GAP, _GAPS),
    late=(float, MAX_VEHICLES),  # for each trip, its time warp and its overruns of hours and sums
)

SHIFT = _record(
    start=int,
    end=int,
    onward=float,
    begins=float,
    ends=float,
    hours=float,  # the scale of its lateness
    under_way=np.uint8,
)

_FURTHER_SUM = _record(
    per_km=float,
    by_node=(float, _NODES),
    limits=(float, MAX_VEHICLES),  # by position in the fleet
    up_to=(float, _NODES),  # of the draft: what a site and those before it add, and 0 for DEPOT
)

DAY = _record(
    # The batch
    visits=(SEGMENT, _NODES),
    skip_cost=(float, _NODES),
    optional=(int, _NODES),
    optional_count=int,
    dearest_skip=float,
    shifts=(SHIFT, MAX_VEHICLES),  # by position in the fleet
    has_skills=np.uint8,
    drives_by_km=np.uint8,
    sum_count=int,
    # The gaps of the state's solutions of the same names, whose lists know nothing of depots
    draft=_TIMES,
    current=_TIMES,
    skip_change=float,  # what the move has added to the cost of skipping
    broken_periods=(int, 3),  # in a row, for each limit
    sums=(_FURTHER_SUM, MOST_SUMS),
)


@lean_kernel
def uniform(s: State) -> float:
    """Strictly between 0 and 1, from the state's own stream, which no other thread disturbs."""
    s.random = s.random * _MULTIPLIER + _INCREMENT
    return (float(np.int64(s.random >> _HALF)) + 0.5) / 4294967296.0


@lean_kernel
def below(s: State, count: int) -> int:
    """One of 0 to ``count - 1``."""
    return int(uniform(s) * count)
