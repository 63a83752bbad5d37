"""Backhauls, pickups and pairs, in the dialects of PyVRP and LKH, as plain values by node."""

from typing import Any

import numpy as np

from maintroute.models.arrays import Floats, Mask
from maintroute.models.checks import InputError

_NEVER = 10_000_000  # LKH's latest time at a node that has no window


def lkh_columns(table: Floats, *, paired: bool) -> dict[str, Any]:
    """The values in a ``PICKUP_AND_DELIVERY_SECTION``, whose last two columns go by the type."""
    amount, _, _, service, pickup, delivery = table.T
    values: dict[str, Any] = {"demand": delivery, "backhaul": pickup}
    if paired:
        values = pairs(amount, pickup - 1, delivery - 1, first=1)
    if (table[:, 1:3] != (0, _NEVER)).any():
        values["time_window"] = table[:, 1:3]
    return values | ({"service_time": service} if service.any() else {})


def pairs(amount: Floats, source: Floats, target: Floats, first: int) -> dict[str, Any]:
    """Each node names its partner's row, as its source or as its target, and has -1 for the other.

    The file numbers its nodes from ``first``.
    """
    named = np.flatnonzero((source >= 0) | (target >= 0) | (amount != 0)).tolist()
    for node in named:
        gives = target[node] >= 0
        own, back = (target, source) if gives else (source, target)
        other = int(own[node])
        if not (0 <= other < len(own) and back[other] == node and back[node] < 0):
            raise InputError(f"node {node + first} needs one partner, which names it in turn")
        if amount[node] != -amount[other] or (gives and amount[node] < 0):
            raise InputError(
                f"nodes {node + first} and {other + first} are a pair, so the second must set down "
                f"what the first picks up, but they have {amount[node]:g} and {amount[other]:g}"
            )
    return {"demand": np.zeros(len(amount)), "backhaul": amount, "after": source.astype(int)}


def with_backhauls_last(values: dict[str, Any], listed: list[int] | None) -> dict[str, Any]:
    """A VRPB's values. LKH lists the backhauls' rows, where PyVRP has a section of their amounts.

    A trip is empty before its first backhaul, so each of the two is a load of its own.
    """
    demand, capacity = values.get("demand"), values.get("capacity")
    if demand is None or capacity is None or demand.ndim > 1 or np.ndim(capacity) > 1:
        raise InputError("a VRPB needs one demand a node, and one capacity a vehicle")
    if listed is None:
        collected = values["backhaul"]
        last = collected > 0
    else:
        last = np.isin(np.arange(len(demand)), listed)
        demand, collected = demand * ~last, demand * last
    if len(both := np.flatnonzero(last & (demand > 0))):
        raise InputError(f"node {both[0] + 1} is a linehaul and a backhaul, which no VRPB has")
    each = np.broadcast_to(capacity, values.get("vehicles", len(demand)))
    return {key: value for key, value in values.items() if key != "backhaul"} | {
        "demand": np.column_stack([demand, collected]),
        "capacity": np.column_stack([each, each]),
        "loads": ("linehaul", "backhaul"),
        "last": last,
    }


def forbid_early_backhauls(matrix: Floats, last: Mask, depots: tuple[int, ...]) -> float:
    """Lengthen the drives that a VRPB forbids, and give a range that only those can pass."""
    longest = float(np.ceil(matrix.max(axis=1).sum())) + 1
    first = ~last
    first[list(depots)] = False
    matrix[np.ix_(last, first)] = matrix[np.ix_(np.array(depots), np.flatnonzero(last))] = (
        2 * longest
    )
    return longest
