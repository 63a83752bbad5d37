"""One site's best policy when availability and crew time have prices: a dynamic programme.

A state is a site's lifetime (MTBF), its effective age, and its weight in the availability. Sites
interact only through the prices, so one table serves them all, however many there are. Arrays
have a row for each pair of lifetime and age, and a column for each weight.
"""

from typing import Any, NamedTuple

import numpy as np

from maintroute.models.activities import Activities
from maintroute.models.arrays import Floats, Indices
from maintroute.planner.model.wear import by_activity, chances

_LIFETIMES = 5
_AGES = 160
_WEIGHTS = 16
_OLDEST = 5.0  # lifetimes: beyond this age a site is as good as dead
_SOFTNESS = 0.004  # of a visit's cost: smooths the choice, so that prices have a gradient


class Population(NamedTuple):
    """The sites. Each joins at a stage with an age in days. The mean weight is about 1."""

    mtbf_days: Floats
    age_days: Floats
    weight: Floats
    stage: Indices


class Response(NamedTuple):
    """What the population does at given prices. The arrays have an entry for each stage."""

    value: float
    visits: Floats
    minutes: Floats
    saving: Floats  # of visiting at that stage rather than waiting, summed over those who do
    covered: Floats  # the sum of weight times reliability when the stage ends


def _between(grid: Floats, values: Floats) -> tuple[Indices, Floats]:
    """The cell of ``grid`` that holds each value, and how far along it the value lies."""
    place = np.interp(values, grid, np.arange(len(grid)))
    cell = np.minimum(place.astype(np.intp), len(grid) - 2)
    return cell, place - cell


def _levels(values: Floats, most: int) -> Floats:
    distinct = np.unique(values)
    if len(distinct) <= most:
        return distinct
    return np.unique(np.quantile(values, (np.arange(most) + 0.5) / most))


class SitePolicy:
    """The policy over stages that begin on ``days[:-1]``; the last ends on ``days[-1]``.

    Parameters
    ----------
    floor
        A site that would fall below this reliability within a stage must be visited.
    travel_cost, travel_minutes
        What a visit adds to a route, on average.
    blind
        The policy cannot see what a visit draws, so a site goes on from its mean reliability.
    """

    def __init__(
        self,
        days: Floats,
        population: Population,
        activities: Activities,
        floor: float,
        travel_cost: float,
        travel_minutes: float,
        blind: bool = False,
    ) -> None:
        self._lifetimes = _levels(population.mtbf_days, _LIFETIMES)
        levels = _levels(population.weight, _WEIGHTS)
        self._weights = np.unique([0.0, *levels, population.weight.max() + 1e-9])
        lengths = np.diff(days).round(9).tolist()
        oldest = (population.age_days / population.mtbf_days).max()
        self._ages = [
            _age_grid(min(oldest * life + days[-1] - days[0], _OLDEST * life), lengths[0])
            for life in self._lifetimes
        ]
        self._first_row = np.cumsum([0] + [len(ages) for ages in self._ages])
        self._kind = np.repeat(np.arange(len(self._ages)), np.diff(self._first_row))
        self._age, life = np.concatenate(self._ages), self._lifetimes[self._kind]
        self._reliability = np.exp(-self._age / life)
        self._cost = activities.expected_cost(self._reliability) + travel_cost
        self._minutes = activities.expected_minutes(self._reliability) + travel_minutes
        self.typical_cost = max(activities.expected_cost(0.75) + travel_cost, 1e-6)
        self.typical_minutes = max(activities.expected_minutes(0.75) + travel_minutes, 1e-6)
        moves = {length: self._moves(activities, length, blind) for length in set(lengths)}
        self._stages = [moves[length] for length in lengths]
        self._due = [np.exp(-(self._age + length) / life) < floor for length in lengths]
        self._joining = [
            self._spread(population, population.stage == stage) for stage in range(len(lengths))
        ]
        self._worth = np.outer(self._reliability, self._weights)
        self._later = np.zeros_like(self._worth)

    def _rows(self, kind: Indices, age: Floats) -> Any:
        """The sparse matrix that interpolates the table's rows at these ages."""
        from scipy.sparse import csr_array

        step = np.array([ages[1] for ages in self._ages])[kind]
        last = np.diff(self._first_row)[kind] - 1
        place = np.minimum(age / step, last)
        cell = np.minimum(place.astype(np.intp), last - 1)
        columns = (self._first_row[kind] + cell)[:, None] + np.arange(2)
        shares = np.stack([1 - (place - cell), place - cell], axis=1)
        parts = shares.ravel(), columns.ravel(), 2 * np.arange(len(age) + 1)
        return csr_array(parts, shape=(len(age), len(self._age)))

    def _moves(self, activities: Activities, length: float, blind: bool) -> tuple[Any, ...]:
        """Where a state goes in a stage if left alone, and what a visit changes; and transposed."""
        kept = 1 - by_activity(activities, "age_reduction")
        wait = self._rows(self._kind, self._age + length)
        change = -wait
        odds, ages = chances(activities, self._reliability), np.outer(kept, self._age)
        if blind:
            life = self._lifetimes[self._kind]
            mean = np.minimum((odds * np.exp(-ages / life)).sum(axis=0, keepdims=True), 1)
            odds, ages = np.ones_like(mean), -life * np.log(mean)
        for chance, age in zip(odds, ages, strict=True):
            change += self._rows(self._kind, age + length).multiply(chance[:, None])
        return wait, change.tocsr(), wait.T.tocsr(), change.T.tocsr()

    def _located(self, mtbf_days: Floats, age_days: Floats) -> Any:
        """`_rows` for real sites: each takes the nearest lifetime, and keeps its reliability."""
        kind = np.abs(np.log(mtbf_days[:, None] / self._lifetimes)).argmin(axis=1)
        return self._rows(kind, age_days / mtbf_days * self._lifetimes[kind])

    def _spread(self, population: Population, chosen: Any) -> Floats | None:
        if not chosen.any():
            return None
        cell, along = _between(self._weights, population.weight[chosen])
        columns = np.zeros((len(cell), len(self._weights)))
        columns[np.arange(len(cell)), cell] = 1 - along
        columns[np.arange(len(cell)), cell + 1] = along
        rows = self._located(population.mtbf_days[chosen], population.age_days[chosen])
        return np.asarray(rows.T @ columns)

    def respond(self, cover_prices: Floats, minute_prices: Floats) -> Response:
        """Find the best policy backwards from the end, then follow the population forwards."""
        soft, count = _SOFTNESS * self.typical_cost, len(self._stages)
        value, total, policies = np.zeros_like(self._worth), 0.0, []
        for stage in reversed(range(count)):
            wait, change, _, _ = self._stages[stage]
            self._later = value
            ahead = value + cover_prices[stage] * self._worth
            advantage = (
                change @ ahead - (self._cost + minute_prices[stage] * self._minutes)[:, None]
            )
            odds = np.exp(-np.minimum(np.abs(advantage) / soft, 40))
            visit = np.where(advantage > 0, 1, odds) / (1 + odds)
            saving = np.maximum(advantage, 0)
            gained = saving + soft * np.log1p(odds)
            due = self._due[stage]
            visit[due], gained[due], saving[due] = 1, advantage[due], 0
            value = wait @ ahead + gained
            if (joining := self._joining[stage]) is not None:
                total += float((joining * value).sum())
            policies.append((visit, saving))

        mass, sums = np.zeros_like(self._worth), np.empty((4, count))
        for stage, (visit, saving) in enumerate(reversed(policies)):
            if (joining := self._joining[stage]) is not None:
                mass = mass + joining
            _, _, wait, change = self._stages[stage]
            visiting = mass * visit
            by_row = visiting.sum(axis=1)
            sums[:3, stage] = by_row.sum(), (by_row * self._minutes).sum(), (mass * saving).sum()
            mass = wait @ mass + change @ visiting
            sums[3, stage] = (mass * self._worth).sum()
        return Response(total, *sums)

    def later_value(self, mtbf_days: Floats, age_days: Floats, weight: Floats) -> Floats:
        """What sites are worth from the second stage on, at the prices last responded to."""
        by_weight = np.asarray(self._located(mtbf_days, age_days) @ self._later)
        cell, along = _between(self._weights, weight)
        sites = np.arange(len(weight))
        lighter, heavier = by_weight[sites, cell], by_weight[sites, cell + 1]
        return np.asarray(lighter + along * (heavier - lighter))


def _age_grid(oldest: float, stage_days: float) -> Floats:
    """Even steps that divide a stage if they can, so that waiting blurs no age."""
    step = oldest / _AGES
    if step < stage_days:
        step = stage_days / (stage_days // step)
    return step * np.arange(np.ceil(oldest / step) + 2)
