"""What a rule is: its use, limit and slack, and the traits that short cuts may rest on."""

import hashlib
import inspect
import secrets
import sys
from collections.abc import Collection, Hashable
from enum import Enum, Flag, auto
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.routing.timeline import Timeline

if TYPE_CHECKING:
    from maintroute.models.routing.batch import Batch
    from maintroute.models.routing.evaluation import Evaluation

TOLERANCE = 1e-9  # a limit holds within this share of its size
BINDING_SHARE = 0.02  # a limit binds when no more than this share of it is left
OWN = "own_rules"  # what a router lists to take all of `Batch.rules`


class Usage(NamedTuple):
    """What routes use. Each array has an entry a vehicle, but ``visits`` has one a site.

    ``drives`` holds, for each vehicle that drives, the nodes of its stops and its times on the
    working clock.
    """

    stops: Indices
    km: Floats
    hours: Floats
    load: Floats
    co2_tonnes: Floats
    visits: Indices
    drives: dict[int, tuple[Indices, Timeline]]

    def route(self, vehicle: int) -> list[int]:
        """The positions of the sites of a vehicle that drives."""
        return [node - 1 for node in self.drives[vehicle][0].tolist()]


class Slack(NamedTuple):
    """One limit, beside how much of it some routes use.

    Attributes
    ----------
    constraint
        The rule's name, such as ``hours``, ``capacity``, ``co2_tonnes``, ``vehicles``, ``window``,
        ``shift``, ``visits`` or ``skills``, or that of a rule of your own.
    vehicle
        The id of the vehicle that has the limit, or that serves the site with the window. It is
        None for a limit on the whole batch.
    use
        How much is used. For a window it is the hours from the opening until work begins, and for a
        shift those from its start until the trip ends, both without the break. For ``visits`` and
        ``skills`` it is the number of faults.
    limit
        How much may be used, in the same unit.
    site
        The id of the site if the limit is its window, and otherwise None.
    """

    constraint: str
    vehicle: str | None
    use: float
    limit: float
    site: str | None = None

    @property
    def slack(self) -> float:
        """Limit minus use: negative when the limit is broken."""
        return self.limit - self.use

    @property
    def holds(self) -> bool:
        """Whether the limit is kept, within one part in 10⁹."""
        return self.use <= self.limit + TOLERANCE * abs(self.limit)

    @property
    def binding(self) -> bool:
        """Whether the limit is kept, and used to within 2%. A limit of 0 binds when it is kept.

        A rule that only counts faults, as ``visits`` does, never binds.
        """
        if not self.holds or self.slack > BINDING_SHARE * abs(self.limit):
            return False
        return all(rule.has_slack for rule in CONSTRAINTS if rule.name == self.constraint)

    @property
    def share(self) -> float:
        """Use over limit, from 0. A limit of 0 is full when met, and infinitely exceeded if broken.

        A negative limit, too, is full when it is met, and empty with its own size to spare.
        """
        if self.limit:
            return max(self.use / self.limit if self.limit > 0 else 2 - self.use / self.limit, 0.0)
        return np.inf if self.use > 0 else float(self.use == 0)

    @property
    def label(self) -> str:
        """The constraint's name, with the id of its site or vehicle if it has one: ``hours:v1``."""
        owner = self.site or self.vehicle
        return self.constraint if owner is None else f"{self.constraint}:{owner}"


class Scope(Enum):
    """What a rule has a limit for."""

    BATCH = auto()
    VEHICLE = auto()
    SITE = auto()


class Trait(Flag):
    """What a rule may promise. A short cut is taken only if every rule has the traits it needs.

    Leaving out a trait costs time. Declaring a false one makes proofs false.

    Attributes
    ----------
    OWN_TRIP
        Each limit is one vehicle's, and no other vehicle's trip bears on it.
    GROWS_AT_END
        More stops at the end of a trip never mend it, nor lower it if it is a cost.
    GROWS
        Nor do more stops anywhere on a trip.
    REVERSIBLE
        A trip may be turned round, if distances are symmetric and there is no rule of a real day.
    SHORTER_ORDER
        A trip's sites may be put in any order that is no longer.
    ANY_ORDER
        They may be put in any order at all.
    ALIKE_VEHICLES
        Vehicles with the same figures in ``Batch.fleet`` and ``Batch.sums``, places, shift and
        skills may swap trips. A rule that reads more of one has a `Constraint.vehicle_key`.
    BETTER_VEHICLE
        It knows a vehicle by nothing else, and a better one will do: one that is no worse in cost,
        speed, hours, capacity, sums and, under a cap, CO2. So one may be improved, a trip may go to
        a better idle one, and of two that differ only in rates the thriftier may drive further.
    JOINABLE
        The better of two vehicles may drive both their trips as one, if that is no longer.
    ANY_COSTS
        Fixed costs and costs of skipping do not bear on it.
    CORE
        Stored fingerprints, the Pyomo models, the causes of infeasibility and the reasons for
        skipping were all written for it. No new rule can say so.
    """

    OWN_TRIP = 1
    GROWS_AT_END = 1024
    GROWS = 2 | GROWS_AT_END
    REVERSIBLE = 4
    SHORTER_ORDER = 8 | REVERSIBLE
    ANY_ORDER = 16 | SHORTER_ORDER
    ALIKE_VEHICLES = 32
    BETTER_VEHICLE = 64 | ALIKE_VEHICLES
    JOINABLE = 128
    ANY_COSTS = 256
    CORE = 512


class Terms(NamedTuple):
    """What adds to a use: a visit to each of these nodes, and whether each km does."""

    nodes: Mask
    km: bool


class Sum(NamedTuple):
    """A limit for each vehicle on a sum along its trip, of which no term is negative.

    Attributes
    ----------
    by_node
        What a visit to each node adds: 0 at a depot.
    per_km
        What each km adds.
    limits
        By vehicle: ``inf`` where there is none.
    """

    by_node: Floats
    per_km: float
    limits: Floats

    @property
    def terms(self) -> Terms:
        """What adds to it."""
        return Terms(self.by_node > 0, km=self.per_km > 0)


CONSTRAINTS: list["Constraint"] = []  # in the order of their classes


class Constraint:
    """A rule or a cost. A subclass with a name is in every evaluation, table, page and file.

    A user's own is an object in ``Batch.rules`` instead. A solver that lists neither its name nor
    its kind answers ``unsupported`` where it applies. Its promises are ``traits``, `vehicle_key`
    and `terms`. By default it makes none, and it inherits none.

    Attributes
    ----------
    name
        Its key in files.
    kind
        What a router lists to take it and its like: by default its name.
    label, unit, digits
        How people are shown its figures.
    scope
        What it has a limit for.
    has_slack
        False for a rule that is only kept or broken.
    is_cost
        Whether it has a `cost`.
    digest
        A hash of the file that defines it.
    """

    name: str
    kind: str = ""
    label: str
    unit: str = ""
    digits: int = 2
    scope: Scope = Scope.BATCH
    has_slack: bool = True
    is_cost: bool = False
    traits: Trait = Trait(0)
    digest: str

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for promise in {"traits", "vehicle_key", "terms"}.difference(vars(cls)):
            setattr(cls, promise, vars(Constraint)[promise])
        if "name" in vars(cls):
            cls.digest = "" if Trait.CORE in cls.traits else _digest(cls.__module__)
            cls.kind = cls.kind or cls.name
            CONSTRAINTS.append(cls())

    @property
    def heading(self) -> str:
        """The label, with the unit unless the label says it."""
        return self.label if self.unit in ("", self.label[0]) else f"{self.label} ({self.unit})"

    @property
    def title(self) -> str:
        """The label as a line's first word."""
        return self.label[0].upper() + self.label[1:]

    def applies(self, batch: "Batch") -> bool:
        """Whether the batch has this rule at all."""
        return True

    def forms(self, batch: "Batch") -> list["Constraint"]:
        """The rules that it stands for in a batch: usually itself, if it applies."""
        return [self] * self.applies(batch)

    def sealed(self) -> "Constraint":
        """As a batch keeps it in ``rules``: with the digest of its code as that is now."""
        return self

    def measure(self, batch: "Batch", usage: Usage) -> list[Slack]:
        """The use of each of the rule's limits."""
        return []

    def cost(self, batch: "Batch", usage: Usage) -> float | None:
        """What it adds to the objective, if it is a cost: never less than 0."""
        return None

    def sum(self, batch: "Batch") -> Sum | None:
        """All that it says, if it is a sum along each trip."""
        return None

    def explain(self, batch: "Batch", usage: Usage, broken: Slack) -> str:
        """A broken limit in words."""
        who = "the fleet" if broken.vehicle is None else f"vehicle {broken.vehicle}"
        return (
            f"{self.name}: {who} uses {broken.use:.6g} of {broken.limit:.6g}, "
            f"{-broken.slack:.3g} too much"
        )

    def vehicle_key(self, batch: "Batch", vehicle: int) -> Hashable:
        """Without ``ALIKE_VEHICLES``: alike vehicles may swap trips if their keys are equal."""
        return vehicle

    def terms(self, batch: "Batch") -> Terms | None:
        """If each limit is fixed and its use is a sum, of which no term is negative, the terms.

        The sum is over a vehicle's trip with ``OWN_TRIP``, and otherwise over all trips.
        """
        return batch.sums[self.name].terms if self.name in batch.sums else None

    def _per_vehicle(self, batch: "Batch", uses: Floats, limits: Floats) -> list[Slack]:
        return [
            Slack(self.name, vehicle.id, use, limit)
            for vehicle, use, limit in zip(
                batch.vehicles, uses.tolist(), limits.tolist(), strict=True
            )
            if limit != np.inf
        ]


class Feature(Constraint):
    """What cannot be broken, but changes the evaluator's costs or times.

    It may make routes cheaper or feasible, so a model that lacks it bounds nothing.
    """

    has_slack = False


def _digest(module: str) -> str:
    """Without any source it is random, so that nothing is reused."""
    try:
        return hashlib.sha256(inspect.getsource(sys.modules[module]).encode()).hexdigest()
    except (KeyError, OSError, TypeError):
        return secrets.token_hex()


def rules_of(batch: "Batch") -> list[str]:
    """The kinds of the rules that a batch has."""
    return [*dict.fromkeys(rule.kind for rule in batch.constraints)]


def not_taken(batch: "Batch", listed: Collection[str]) -> list[str]:
    """The names of a batch's rules that a router with this list of rules does not take."""
    taken = {*listed, *(rule.name for rule in batch.rules if OWN in listed)}
    return [rule.name for rule in batch.constraints if taken.isdisjoint((rule.name, rule.kind))]


def rules_without(batch: "Batch", trait: Trait) -> list[Constraint]:
    """The rules of a batch that do not promise a trait."""
    return [rule for rule in batch.constraints if trait not in rule.traits]


def promised(batch: "Batch", trait: Trait, but: Collection[type[Constraint]] = ()) -> bool:
    """Whether each rule of a batch has a trait, ``but`` those that the caller works out itself."""
    return all(type(rule) in but for rule in rules_without(batch, trait))


def limits_with_slack(*holders: "Batch | Evaluation") -> dict[str, Constraint]:
    """The rules that tables of slack show, by name: the core's, and any others that these have."""
    rules = [rule for rule in CONSTRAINTS if Trait.CORE in rule.traits]
    rules += [rule for holder in holders for rule in holder.constraints]
    return {rule.name: rule for rule in rules if rule.has_slack}


def cost_names(*batches: "Batch") -> list[str]:
    """The keys that ``Evaluation.costs`` has for any of these batches."""
    return [*{rule.name: None for batch in batches for rule in batch.constraints if rule.is_cost}]


def beyond_transport(*batches: "Batch") -> list[str]:
    """What else is in their objective, in words. With nothing, it is just called their cost."""
    may_skip = any(site.skip_cost is not None for batch in batches for site in batch.sites)
    return ["skipping"] * may_skip + cost_names(*batches)
