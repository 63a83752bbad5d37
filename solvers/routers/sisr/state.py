"""All that the search changes, as one record that the kernels share.

A record reaches a kernel as one pointer, with no reference counting, so small kernels cost nothing
to call and little to compile. Its arrays have room for the largest batch, which gives every batch
the same compiled code; the part that a batch does not use is never touched.

Sites are numbered as nodes, from 1. Node 0, the depot, ends a trip in both directions.
"""

from typing import Any, TypeAlias

import numpy as np

from maintroute.models.routing.batch import MAX_VEHICLES
from maintroute.solvers.routers.sisr.descent.state import DESCENT
from maintroute.solvers.routers.sisr.records import INDEX, NODES, record

State: TypeAlias = Any  # a record of STATE
Tours: TypeAlias = Any  # a record of TOURS
Trip: TypeAlias = Any  # a record of TRIP
Van: TypeAlias = Any  # a record of VAN

DEPOT = 0
NOWHERE = MAX_VEHICLES  # the trip of a site that is in none
NEIGHBOURS = 100
LARGE = 500  # sites; beyond it, a look at every site costs more than it gains
HOURS, LOAD, CO2 = range(3)  # the limits that may be broken at a price

# A removed site has legs of -inf, which makes any place beside it infinitely dear.
STOP = record(km_in=float, km_out=float, before=INDEX, after=INDEX, trip=INDEX)

VAN = record(
    cost_per_km=float,
    fixed_cost=float,
    hours_per_km=float,
    hours=float,
    capacity=float,
    co2_per_km=float,
    position=INDEX,  # in the batch's fleet
    kind=INDEX,  # vans of one kind are interchangeable
)

# A trip holds its van, so that two trips can trade vans without touching their sites.
TRIP = record(
    km=float,
    service=float,
    load=float,
    spare_hours=float,
    spare_load=float,
    size=np.int32,
    first=INDEX,
    last=INDEX,
    van=VAN,
)

TOURS = record(
    stops=(STOP, NODES),
    trips=(TRIP, MAX_VEHICLES + 1),
    co2=float,
    cost=float,
    excess=(float, 3),  # for each limit, the overruns as shares of it
    penalty=float,
)

STATE = record(
    # The batch
    sites=int,
    vans=int,
    co2_cap=float,
    step_cost=float,  # of a usual drive to a neighbour
    service=(float, NODES),
    demand=(float, NODES),
    heat=(float, NODES),  # what the temperature is multiplied by, in a move around that site
    near=(INDEX, (NODES, NEIGHBOURS)),  # each site itself, then the nearest others
    # A move changes `draft`, and is then copied to `current` or undone from it.
    draft=TOURS,
    current=TOURS,
    best=TOURS,
    # What the move has changed: sites, then trips
    moved=(INDEX, NODES + 1),
    moved_count=int,
    is_moved=(np.uint8, NODES),
    changed=(INDEX, MAX_VEHICLES),
    changed_count=int,
    is_changed=(np.uint8, MAX_VEHICLES),
    # The sites that wait for a place
    removed=(INDEX, NODES + 1),
    removed_count=int,
    # The trips worth a look: those in use, and a few idle ones of each kind
    listed=(INDEX, MAX_VEHICLES),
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
    focus=(INDEX, NODES),
    focus_count=int,
    centre=int,
    descent=DESCENT,
    owed=float,  # iterations that a descent has already used up
    # Scratch space
    kept_weight=(float, 3),
    keys=(float, NODES),
    order=(INDEX, (2, NODES)),
    idle_of_kind=(INDEX, MAX_VEHICLES),
    van=(VAN, 1),
)
