"""The availability of a network (equations 5 to 13), as one weighted sum over faces."""

import numpy as np

from maintroute.models.geo import Floats
from maintroute.models.planning.faces import Faces
from maintroute.models.planning.network import Indices


def neutral(rule: str) -> float:
    """The reliability with which a site makes no difference to a face."""
    return 1.0 if rule == "min" else 0.0


def combined(rule: str, reliability: Floats, starts: Indices) -> Floats:
    """What faces count with, whose sites' reliabilities begin at ``starts`` of the last axis."""
    if rule == "independent":
        return 1 - np.multiply.reduceat(1 - reliability, starts, axis=-1)
    return (np.maximum if rule == "max" else np.minimum).reduceat(reliability, starts, axis=-1)


class Coverage:
    """Faces, with the day on which each site begins to count and the rule for overlaps."""

    def __init__(self, faces: Faces, deployed_day: Floats, rule: str) -> None:
        self.faces = faces
        self.rule = rule
        self._deployed_day = deployed_day
        self._covered_from = np.minimum.reduceat(deployed_day[faces.members], faces.bounds[:-1])

    def area_m2(self, day: float) -> Floats:
        """The area of each face, or 0 if no deployed site covers it yet."""
        return np.where(self._covered_from <= day, self.faces.area_m2, 0.0)

    def counted(self, reliability: Floats, day: float) -> Floats:
        """``reliability``, with sites that are not yet deployed made neutral."""
        return np.where(self._deployed_day <= day, reliability, neutral(self.rule))

    def availability(self, reliability: Floats, day: float) -> Floats:
        """The availability for the sites' reliabilities (last axis). 1 if none is deployed."""
        area = self.area_m2(day)
        if not area.any():
            return np.ones(reliability.shape[:-1])
        of_members = self.counted(reliability, day)[..., self.faces.members]
        of_faces = combined(self.rule, of_members, self.faces.bounds[:-1])
        # Not a dot product, whose last bit would depend on the number of threads.
        return np.asarray((of_faces * area).sum(axis=-1) / area.sum())
