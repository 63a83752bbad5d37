"""Why a batch is infeasible: the limit that cannot be met, and the least change that mends it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, floor, inf, log10
from typing import Any, NamedTuple

import numpy as np

from maintroute.models.checks import LARGEST_VALUE
from maintroute.models.messages import abridged
from maintroute.models.routing.batch import MAX_VEHICLES, Batch, Limits
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.constraints import CONSTRAINTS, Trait, rules_without
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.loads import UNNAMED
from maintroute.models.routing.reach import out_of_reach
from maintroute.models.routing.routes import Routes
from maintroute.models.routing.rules.core import is_day
from maintroute.solvers.routers.mip.budget import Budget
from maintroute.solvers.routers.mip.search.incumbent import Incumbent
from maintroute.solvers.routers.mip.search.proof import Proof
from maintroute.solvers.shared.compiled_form import compiled_form

_UNPROVED = "enough, but not proved the least"
_LIMITS = {"hours": "the limit on hours", "capacity": "the capacity", "co2_tonnes": "the CO2 cap"}
_UNITS = {"hours": " h", "co2_tonnes": " t"}


class Diagnosis:
    """Solves variants of an infeasible batch, for as long as the budget allows.

    It lifts only the rules that it knows, and renames vehicles, so every rule must be ``CORE``.
    """

    def __init__(self, batch: Batch, budget: Budget, seed: int | None) -> None:
        self._batch = batch
        self._budget = budget
        self._seed = seed
        self._in_doubt = False  # whether a window, a skill or a shift may yet be to blame
        self._limits = [r.name for r in CONSTRAINTS if r.name in _LIMITS and r.applies(batch)]

    def message(self) -> str:
        """Each limit whose change alone would do, and then more vehicles if they would.

        Windows, skills and shifts follow, if lifting them would do too. A site out of reach needs
        no more words.
        """
        causes: list[str] = []
        if is_day(self._batch):
            if lost := out_of_reach(self._batch):
                return abridged(lost.values(), 3, "; ")
            causes = _blamed(self._batch, self.is_feasible)
        lifted = {name: self._decide(_lifted(self._batch, name)) for name in self._limits}
        mendable = {n: p.incumbent.routes for n, p in lifted.items() if p.incumbent.routes}
        if mendable:
            names = [_LIMITS[name] for name in mendable]
            verdict = f"{' together with '.join(names)} cannot be met"
            changes = [self._change(self._batch, *item) for item in mendable.items()]
        elif causes:
            return "; or ".join(causes)
        elif not self._in_doubt and all(proof.bound == inf for proof in lifted.values()):
            verdict = "; ".join(["no change to one limit is enough", *self._each_alone()])
            changes = []
        else:
            return "no routes keep every limit, and the time ran out before the cause was found"
        changes += self._more_vehicles()
        verdict += f": needs {', or '.join(changes)}" if changes else ""
        return "; or ".join([verdict, *causes])

    def _each_alone(self) -> Iterator[str]:
        free = _lifted(self._batch, *self._limits)
        any_routes = (tuple(range(len(free.sites))), *[()] * (len(free.vehicles) - 1))
        for name in self._limits if evaluate(free, any_routes).feasible else ():
            alone = _lifted(self._batch, *(other for other in self._limits if other != name))
            if self._decide(alone).bound == inf:
                change = self._change(alone, name, any_routes)
                yield f"even by itself, {_LIMITS[name]} needs {change}"

    def _change(self, batch: Batch, name: str, routes: Routes) -> str:
        """The least value of a limit, to three digits. ``routes`` keep all the others."""
        limits = _values(batch, name)
        base, alike = float(limits.min()), bool(limits.min() == limits.max())
        origin = 0.0 if alike else base  # limits that differ are all raised by one amount

        def need(found: Routes) -> float:
            slacks = evaluate(batch, found).slacks
            return base - origin - min(s.slack for s in slacks if s.constraint == name)

        whole = name == "capacity" and not (np.append(batch.demand, limits) % 1).any()

        def step_for(found: Routes) -> float:
            return max(10.0 ** (floor(log10(max(base, need(found) / 10))) - 2), float(whole))

        def least(step: float, found: Routes) -> tuple[int, bool, Routes]:
            return self._least(
                lambda steps: _raised(batch, name, origin + steps * step - base),
                lambda found: ceil(need(found) / step * (1 - 1e-12)),
                floor((base - origin) / step * (1 + 1e-12)),
                found,
            )

        step = inf
        while step_for(routes) < step:  # the first routes may need far more than the least
            step = step_for(routes)
            steps, proved, routes = least(step, routes)
        unit = _UNITS.get(name)
        amount = f"{steps * step:g}{unit}" if unit else f"a capacity of {steps * step:g}"
        change = f"{amount} in place of {base:g}" if alike else f"{amount} more on each vehicle"
        less = f"{(steps - 1) * step:g}"
        return f"{change} ({f'proved: {less} is too little' if proved else _UNPROVED})"

    def _more_vehicles(self) -> list[str]:
        batch, fleet = self._batch, self._batch.fleet
        have = len(batch.vehicles)
        most = min(len(batch.sites), MAX_VEHICLES - have)
        reach = (fleet.co2_tonnes_per_km, -fleet.capacity, -fleet.hours * fleet.speed_kmh)
        ablest = replace(batch.vehicles[np.lexsort(reach)[0]], under_way=False)

        def larger(extra: int) -> Batch:
            vehicles = (*batch.vehicles, *[ablest] * extra)
            named = tuple(replace(vehicle, id=str(k)) for k, vehicle in enumerate(vehicles))
            return replace(batch, vehicles=named)

        routes = self._decide(larger(min(1, most))).incumbent.routes
        routes = routes or self._decide(larger(most), exactly=False).incumbent.routes
        if routes is None:
            return []
        extra, proved, _ = self._least(
            larger, lambda found: sum(map(bool, found[have:])), 0, routes
        )
        vehicles = "one more vehicle" if extra == 1 else f"{extra} more vehicles"
        return [f"{vehicles} like {ablest.id} ({'proved the fewest' if proved else _UNPROVED})"]

    def _least(
        self,
        variant: Callable[[int], Batch],
        need: Callable[[Routes], int],
        low: int,
        found: Routes,
    ) -> tuple[int, bool, Routes]:
        """The least feasible variant above ``low``, whether that is proved, and its routes.

        The heuristic bisects, and then a proof is tried just below its answer.
        """
        high, doubtful = max(need(found), low + 1), low
        while high - 1 > low and not self._budget.spent:
            exactly = high - 1 <= doubtful
            trial = high - 1 if exactly else (doubtful + high) // 2
            proof = self._decide(variant(trial), exactly=exactly)
            if proof.incumbent.routes is not None:
                found = proof.incumbent.routes
                high = max(min(trial, need(found)), low + 1)
            elif proof.bound == inf:
                low = doubtful = trial
            elif exactly:
                break
            else:
                doubtful = trial
        return high, high - 1 == low, found

    def is_feasible(self, batch: Batch) -> bool | None:
        """None if the time runs out."""
        proof = self._decide(batch)
        if proof.incumbent.routes is None and proof.bound < inf:
            self._in_doubt = True
            return None
        return proof.bound < inf

    def _decide(self, batch: Batch, *, exactly: bool = True) -> Proof:
        self._budget.charge(1e-3)
        proof = Proof(Incumbent(batch, any_will_do=True), self._budget.part(0.4), self._seed)
        if self._budget.spent:
            return proof
        if exactly or self._seed is None:
            return proof.run()
        proof.start()
        return proof


def blame(batch: Batch, budget: Budget, seed: int | None) -> str:
    """For a batch with rules beyond the core's: whether they are to blame, and else what is."""
    form, is_one_load = compiled_form(batch), batch.load_names == (UNNAMED,)
    sites = zip(form.sites, batch.sites, strict=True)
    vehicles = zip(form.vehicles, batch.vehicles, strict=True)
    core = replace(
        form,
        sites=tuple(replace(s, demand=own.demand if is_one_load else 0.0) for s, own in sites),
        vehicles=tuple(
            replace(v, capacity=o.capacity if is_one_load else None) for v, o in vehicles
        ),
        rules=(),
    )
    diagnosis = Diagnosis(core, budget, seed)
    names = [r.name for r in rules_without(batch, Trait.CORE) if not r.is_cost]
    added = " and ".join(names)
    if (is_feasible := diagnosis.is_feasible(core)) is None:
        return "no routes keep every limit, and the time ran out before the cause was found"
    if is_feasible:
        return f"no routes keep {added} together with the other limits, which alone can be kept"
    return f"even without {added}, {diagnosis.message()}" if names else diagnosis.message()


def _values(batch: Batch, name: str) -> np.ndarray:
    values = (
        np.array([batch.co2_cap_tonnes]) if name == "co2_tonnes" else getattr(batch.fleet, name)
    )
    return np.asarray(values[values < inf])


def _lifted(batch: Batch, *names: str) -> Batch:
    for name in names:
        batch = _raised(batch, name, inf)
    return batch


def _raised(batch: Batch, name: str, amount: float) -> Batch:
    """The batch with one limit raised for all who have it. An amount of inf takes it away."""

    def raised(limit: Any) -> float | None:
        return None if limit is None or limit + amount > LARGEST_VALUE else limit + amount

    hours, co2 = batch.limits.hours, batch.limits.co2_tonnes
    if name == "co2_tonnes":
        return replace(batch, limits=Limits(hours, raised(co2)))
    if name == "capacity":
        vehicles = tuple(replace(v, capacity=raised(v.capacity)) for v in batch.vehicles)
        return replace(batch, vehicles=vehicles)
    vehicles = tuple(replace(v, hours=raised(v.hours)) for v in batch.vehicles)
    return replace(batch, vehicles=vehicles, limits=Limits(raised(hours), co2))


class _Rule(NamedTuple):
    """Whose rule it is, the fields that take it away, and how it is spoken of."""

    owners: str
    lifted: dict[str, Any]
    one: str
    several: str
    detail: Callable[[Any], str]


def _span(start: float | None, end: float | None) -> str:
    words = (("from", start), ("to", end))
    return " ".join(f"{word} {shown_time(time)}" for word, time in words if time)


def _shift(lifted: dict[str, Any], one: str, several: str) -> _Rule:
    words = f"the shift of {{}} {one}", f"the shifts of {{}} {several}"
    return _Rule("vehicles", lifted, *words, lambda v: _span(v.shift_start, v.shift_end))


_WINDOWS = _Rule(
    "sites",
    {"opens": None, "closes": None},
    "the window of {} cannot be kept",
    "the windows of {} cannot all be kept",
    lambda site: _span(site.opens, site.closes),
)
_SKILLS = _Rule(
    "sites",
    {"needs": ()},
    "the vehicles with the skills cannot serve {}",
    "the vehicles with the skills cannot serve all of {}",
    lambda site: " and ".join(site.needs),
)
_STARTS = _shift({"shift_start": 0.0}, "starts too late", "start too late")
_ENDS = _shift({"shift_end": None}, "ends too early", "end too early")
_LENGTHS = _shift(_STARTS.lifted | _ENDS.lifted, "is too short", "are too short")
_SHIFTS = _shift(_LENGTHS.lifted, "cannot be kept", "cannot all be kept")


def _blamed(batch: Batch, is_feasible: Callable[[Batch], bool | None]) -> list[str]:
    """Each kind of rule without which there are routes, with the owners whose rules conflict.

    A shift is too short if it would help to move either of its ends. ``is_feasible`` gives None
    where it cannot tell.
    """
    rules = _WINDOWS, _SKILLS, _STARTS, _ENDS
    found = [(rule, _conflicts(batch, rule, is_feasible)) for rule in rules]
    (_, starts), (_, ends) = found[2:]
    if not starts and not ends:
        found[2:] = [(_SHIFTS, _conflicts(batch, _SHIFTS, is_feasible))]
    elif starts == ends:
        found[2:] = [(_LENGTHS, starts)]
    return [
        abridged((_worded(batch, rule, owners) for owners in conflicts), 3, ", and ")
        for rule, conflicts in found
        if conflicts
    ]


def _conflicts(
    batch: Batch, rule: _Rule, is_feasible: Callable[[Batch], bool | None]
) -> list[list[int]]:
    """Sets of owners, each infeasible by itself, until there are routes without them all.

    For a set, each owner is freed in turn, and stays free if the batch is still proved infeasible.
    """
    parts = getattr(batch, rule.owners)
    free = [replace(part, **rule.lifted) for part in parts]
    left = [k for k, part in enumerate(parts) if part != free[k]]

    def feasible_with(kept: list[int]) -> bool | None:
        mixed = [parts[k] if k in kept else part for k, part in enumerate(free)]
        changes: dict[str, Any] = {rule.owners: mixed}
        return is_feasible(replace(batch, **changes))

    conflicts: list[list[int]] = []
    while left and (feasible_with(left) is False if conflicts else feasible_with([])):
        bound = left
        for owner in left:
            others = [k for k in bound if k != owner]
            if others and feasible_with(others) is False:
                bound = others
        conflicts.append(bound)
        left = [k for k in left if k not in bound]
    return conflicts


def _worded(batch: Batch, rule: _Rule, owners: list[int]) -> str:
    parts = getattr(batch, rule.owners)
    names = abridged(f"{parts[k].id} ({rule.detail(parts[k])})" for k in owners)
    return (rule.one if len(owners) == 1 else rule.several).format(names)
