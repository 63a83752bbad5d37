"""What a real day adds to the search's state.

The plain state still holds the trips, as lists in which node 0 stands for both ends. The day holds
their gaps: the places between two nodes, where a site could be put.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from maintroute.models.geo import Floats
from maintroute.models.routing.batch import MAX_VEHICLES
from maintroute.solvers.routers.sisr.records import GAPS, NODES, record

Day: TypeAlias = Any  # a record of DAY
Gap: TypeAlias = Any  # a record of GAP
Times: TypeAlias = Any  # a record of TIMES

NO_GAP = 0


class Tables(NamedTuple):
    """The batch's matrices. ``back`` is the transpose of ``km``.

    ``drive`` times a van's ``hours_per_km`` gives hours: it holds km, or else travel minutes.
    ``able`` says for each node and position in the fleet whether the skills suffice.
    """

    km: Floats
    back: Floats
    drive: Floats
    able: NDArray[np.bool_]


SEGMENT = record(duration=float, warp=float, earliest=float, latest=float)

GAP = record(
    km=float,
    onward=float,  # 0 after the last site of a trip that does not return, and otherwise 1
    origin=np.uint32,
    target=np.uint32,
    hours=float,
    head=SEGMENT,  # the trip up to the origin
    tail=SEGMENT,  # the trip from the target on
)

TIMES = record(
    gaps=(GAP, GAPS),
    late=(float, MAX_VEHICLES),  # for each trip, its time warp plus its hours over the limit
)

SHIFT = record(
    start=int,
    end=int,
    onward=float,
    begins=float,
    ends=float,
    hours=float,  # the scale of its lateness
    under_way=np.uint8,
)

DAY = record(
    # The batch
    visits=(SEGMENT, NODES),
    skip_cost=(float, NODES),
    optional=(int, NODES),
    optional_count=int,
    dearest_skip=float,
    shifts=(SHIFT, MAX_VEHICLES),  # by position in the fleet
    has_skills=np.uint8,
    drives_by_km=np.uint8,
    # The gaps of the plain state's solutions of the same names
    draft=TIMES,
    current=TIMES,
    skip_change=float,  # what the move has added to the cost of skipping
    broken_periods=(int, 3),  # in a row, for each limit
)
