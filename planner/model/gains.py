"""What a visit adds to the reliably covered area, given the other sites' reliabilities."""

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.planner.model.coverage import Coverage, combined, neutral, spans

_ALMOST_ONE = 1 - 1e-12
_LEAVING_CLAIM = 1e-3


class Gains:
    """The faces, seen from the sites. An *entry* is one site's membership of one face.

    Attributes
    ----------
    disc_m2
        The area of each site's disc.
    share_m2
        The covered area, shared out among the sites that it will depend on in the long run.
    """

    def __init__(self, coverage: Coverage, sites: int) -> None:
        self._coverage, self._sites, faces = coverage, sites, coverage.faces
        self._site, self._starts = faces.members, faces.bounds[:-1]
        self._face = faces.of_members()
        self._area = faces.area_m2[self._face]
        self._by_site = np.argsort(self._site, kind="stable")
        self._site_bounds = np.searchsorted(self._site[self._by_site], np.arange(sites + 1))
        self.disc_m2 = self._summed(self._area)
        self.share_m2 = self.shares(np.zeros(sites, dtype=bool))

    def _summed(self, of_entries: Floats) -> Floats:
        return np.bincount(self._site, of_entries, self._sites).astype(np.float64)

    def shares(self, leaving: Mask) -> Floats:
        """``share_m2`` if some sites will soon retire. They keep only what no other covers."""
        size = np.where(leaving, _LEAVING_CLAIM, 1.0)[self._site]
        if self._coverage.rule != "min":
            # One site suffices for a face, and the largest disc is the cheapest to keep up.
            size *= self.disc_m2[self._site]
        claim = (size / np.maximum.reduceat(size, self._starts)[self._face]) ** 4
        return self._summed(self._area * claim / np.add.reduceat(claim, self._starts)[self._face])

    def of_outcomes(self, reliability: Floats, outcomes: Floats, day: int) -> Floats:
        """The m² gained on a day if one site alone went from ``reliability`` to each outcome."""
        own = self._coverage.counted(reliability, day)[self._site]
        others = self._others(own)
        before = self._together(own, others)
        counted = self._coverage.counted(outcomes, day)
        after = (self._together(outcome[self._site], others) for outcome in counted)
        return np.stack([self._summed(self._area * (level - before)) for level in after])

    def _together(self, own: Floats, others: Floats) -> Floats:
        if self._coverage.rule == "independent":
            return 1 - (1 - own) * (1 - others)
        return np.maximum(own, others) if self._coverage.rule == "max" else np.minimum(own, others)

    def _others(self, own: Floats) -> Floats:
        """For each entry, what its face would count with if that site were not there."""
        rule = self._coverage.rule
        if rule == "independent":
            logs = np.log1p(-np.minimum(own, _ALMOST_ONE))
            return np.asarray(1 - np.exp(np.add.reduceat(logs, self._starts)[self._face] - logs))
        level = combined(rule, own, self._starts)[self._face]
        decides = own == level
        alone = decides & (np.bincount(self._face, decides)[self._face] == 1)
        runner_up = combined(rule, np.where(alone, neutral(rule), own), self._starts)
        return np.where(alone, runner_up[self._face], level)

    def mostly_apart(self, sites: Indices, shared: float) -> Indices:
        """Those of ``sites`` that have at most that share of their disc under an earlier one."""
        first, last = self._site_bounds[sites], self._site_bounds[sites + 1]
        entries = self._by_site[spans(first, last)]
        rank, face = np.repeat(np.arange(len(sites)), last - first), self._face[entries]
        earliest = np.full(len(self._starts), len(sites))
        np.minimum.at(earliest, face, rank)
        hidden = np.bincount(rank, self._area[entries] * (earliest[face] < rank), len(sites))
        return sites[hidden <= shared * self.disc_m2[sites]]
