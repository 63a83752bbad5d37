"""The techniques that a proof can do without. Each only saves time: none changes what is true."""

from enum import StrEnum

from maintroute.models.checks import unknown


class Technique(StrEnum):
    """By the name that the parameter ``off`` takes."""

    EDGE_TREE = "edge_tree"
    ROUTE_TREE = "route_tree"
    SUBSET_ROWS = "subset_rows"
    ENUMERATION = "enumeration"
    ARC_FIXING = "arc_fixing"
    BOTH_ENDS = "both_ends"
    HASTY_PRICING = "hasty_pricing"
    SHARED_PRICING = "shared_pricing"
    NG_GROWTH = "ng_growth"
    STABILISATION = "stabilisation"
    STRONG_BRANCHING = "strong_branching"
    MORE_SISR = "more_sisr"
    COLUMN_MIP = "column_mip"
    LISTING = "listing"


Off = frozenset[Technique]
NONE_OFF: Off = frozenset()


def switched_off(names: str | None) -> Off:
    """The techniques in a text such as ``subset_rows+enumeration``."""
    known = [technique.value for technique in Technique]
    listed = [] if names is None else [name.strip() for name in str(names).split("+")]
    for name in listed:
        if name not in known:
            raise unknown("technique", name, known)
    return frozenset(map(Technique, listed))
