"""What the local search knows of the draft, and the changes that it considers."""

from typing import Any, TypeAlias

import numpy as np

from maintroute.models.routing.batch import MAX_VEHICLES
from maintroute.solvers.routers.sisr.records import GAPS, INDEX, NODES, record

Cut: TypeAlias = Any  # a record of CUT
Sums: TypeAlias = Any  # a record of SUMS
Change: TypeAlias = Any  # a record of CHANGE

# A change concerns trips t and u, which are the same trip in a REVERSE and may be in a SHIFT.
SHIFT = 0  # site a goes to u, after node to_u
SWAP = 1  # the same, and site b goes to t, after node to_t
TAILS = 2  # t and u trade what follows their nodes a and b
CROSS = 3  # t goes on from a to b and backwards from there; u begins with t's tail, backwards
REVERSE = 4  # the sites from a to b are visited backwards
NONE = 5

MOST_PROPOSALS = 256  # for one site
LOOK_EFFORT = 40
LONG_TRIP = 200  # sites; from here on a descent does nothing that takes a look at each

# A gap, with the sums of its trip up to it. `origin` and `target` are nodes of the distance matrix,
# and so tell the depots apart, while `site` and `following` have DEPOT for either end.
CUT = record(
    km=float,
    onward=float,  # 0 after the last site of a trip that does not return, and otherwise 1
    head_km=float,  # from the start to the origin
    back_km=float,  # from the origin backwards to the first site
    load=float,
    service=float,
    saving=float,  # the km by which the trip is shorter without `site`
    origin=INDEX,
    target=INDEX,
    site=INDEX,
    following=INDEX,
    previous=INDEX,  # the gap before `site`
    rank=INDEX,
)

SUMS = record(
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
    start=INDEX,
    end=INDEX,
    first=INDEX,
    last=INDEX,
    beyond_repair=np.uint8,
    fresh=np.uint8,  # whether the trip has not changed since it was summed up
)

CHANGE = record(
    cost=float,
    penalty=float,  # what it adds to that; on a real day, first a lower bound
    late=(float, 2),  # the hours of u and of t that the penalty counts
    kind=INDEX,
    t=INDEX,
    u=INDEX,
    a=INDEX,
    b=INDEX,
    to_t=INDEX,
    to_u=INDEX,
)

DESCENT = record(
    cuts=(CUT, GAPS),
    sums=(SUMS, MAX_VEHICLES),
    spare=int,  # an idle trip that may take sites
    # The sites that have new neighbours on their trips, and so deserve a look
    awake=(INDEX, NODES),
    awake_count=int,
    is_awake=(np.uint8, NODES),
    # A change is chosen if its cost, plus `worth` times its penalty, is below `bar`.
    repairing=np.uint8,
    worth=float,
    bar=float,
    hope=float,  # the most that the penalties of two trips can add to the bar
    proposals=(CHANGE, MOST_PROPOSALS),
    proposal_count=int,
    chosen=(CHANGE, 1),
    # For swaps: each site's shortest detour on the trip that is looked at, and where it is
    detour=(float, NODES),
    detour_after=(INDEX, NODES),
    detours_stamp=(int, MAX_VEHICLES),
    swapped_stamp=(int, MAX_VEHICLES),
    version=int,  # counts the surveys
    looks=int,  # counts the sites that were looked at
    effort=int,  # of this descent; 1 is a step along a trip
)
