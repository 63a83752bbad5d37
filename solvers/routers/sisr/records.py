"""What the kernels' records are made of."""

from typing import Any

import numpy as np

from maintroute.models.routing.batch import MAX_SITES, MAX_VEHICLES

INDEX = np.uint16  # unsigned, which spares each look-up the test for a negative index
NODES = MAX_SITES + 1

# A gap is the place between two nodes of a trip. The gap after a site has that site's number,
# and the first gap of trip t has FIRST_GAP + t.
FIRST_GAP = NODES
GAPS = FIRST_GAP + MAX_VEHICLES


def record(**fields: Any) -> np.dtype[np.void]:
    """A record type with those fields, aligned as in C."""
    return np.dtype(list(fields.items()), align=True)
