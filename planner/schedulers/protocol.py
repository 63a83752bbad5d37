"""What a scheduler is given, and what it gives back."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from maintroute.models.arrays import Floats, Indices, Mask
from maintroute.models.checks import located
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.model.wear import Wear
from maintroute.planner.schedulers.margins import Scenarios
from maintroute.solvers.params import Params, make_params


class Order(NamedTuple):
    """A cycle: its day, and the positions of the sites wanted, the most important first."""

    day: int
    sites: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanState:
    """All that a scheduler may know when it is asked for the next cycle, or day of work.

    Days count from the plan's start. Arrays have an entry for each of ``network.sites``. The
    methods say what holds on a day if nothing more is done. The activities of earlier cycles have
    been drawn and count, but those of later visits cannot be learnt from it.

    Attributes
    ----------
    previous_day
        The day of the last order or recorded visit, or None if there was none.
    rng
        A generator of random numbers that the plan's seed decides.
    """

    previous_day: int | None
    rng: np.random.Generator
    # The rest is for the built-in schedulers, and may change between releases.
    inputs: PlanInputs
    able: Mask  # whether each vehicle (row) can serve each site within the limits
    drawn: Wear  # the state that the plan's own draws leave
    scenarios: Scenarios | None = None  # other luck, if the plan keeps a margin
    full_batch: Order | None = None  # the last cycle that filled the fleet, or a larger one since
    _levels: dict[int, float] = field(default_factory=dict, init=False, repr=False)

    @property
    def network(self) -> Network:
        """The sites and the fleet."""
        return self.inputs.network

    @property
    def settings(self) -> PlanSettings:
        """The horizon and its limits."""
        return self.inputs.settings

    @property
    def earliest_day(self) -> int:
        """The first day on which the next cycle can be."""
        return self.next_workday(0 if self.previous_day is None else self.previous_day + 1)

    @property
    def last_day(self) -> int:
        """The last day of the horizon. Work on that day changes no level within it."""
        return self.settings.days - 1

    def next_workday(self, day: int) -> int:
        """The first working day with a vehicle, from this day on; or else ``last_day + 1``."""
        return self.inputs.days.first_from(day)

    def previous_workday(self, day: int) -> int:
        """The last working day with a vehicle, up to this day; or else a negative number."""
        return int(self.inputs.days.start_for(day))

    def visitable(self, day: int) -> Mask:
        """Whether each site is in service that day, and a vehicle that is there can serve it."""
        present = self.inputs.days.present[min(max(day, 0), self.last_day)]
        return np.asarray(self.able[present].any(axis=0) & self.inputs.in_service(day))

    def reliability(self, day: int) -> Floats:
        """Each site's reliability before a day's work: 1 until deployed, and 0 while failed.

        With an ``availability_risk``, as by default, it is the mean over many draws of the
        activities that the visits so far may need.
        """
        return self.wear.reliability(day)

    def availability(self, day: int) -> float:
        """The availability before a day's work. An ``availability_risk`` takes a margin off."""
        if day not in self._levels:
            level = float(self.inputs.coverage.availability(self.drawn.reliability(day), day))
            if self.margin is not None:
                level = min(level, self.margin.low_availability(day))
            self._levels[day] = level
        return self._levels[day]

    def first_breach(self) -> int | None:
        """The first day on which availability or a site's reliability would be too low, or None.

        Only the days that work can still help are considered: those after `earliest_day`. Sites
        that no vehicle can serve do not count for ``min_reliability``.
        """
        floor_holds_to = self.floor_days().min(where=self.reachable, initial=math.inf)

        def breaks(day: int) -> bool:
            return bool(day > floor_holds_to or self.availability(day) < self.settings.availability)

        # Levels only fall from one change to the next.
        first, changes = self.earliest_day + 1, self.inputs.change_days
        for begin, end in pairwise([first, *changes[changes > first].tolist(), self.last_day + 1]):
            if begin < end and breaks(end - 1):
                return begin + bisect_left(range(begin, end - 1), True, key=breaks)
        return None

    @property
    def margin(self) -> Scenarios | None:
        """The scenarios, if availability is to hold in them."""
        return None if self.settings.availability_risk is None else self.scenarios

    @property
    def wear(self) -> Wear:
        """The state to plan by. A plan that must hold under any luck cannot go by its own."""
        return self.drawn if self.margin is None else self.margin.mean_wear

    @property
    def reachable(self) -> Mask:
        """Whether some vehicle can serve each site."""
        return np.asarray(self.able.any(axis=0))

    def floor_days(self) -> Floats:
        """The last day on which age lets each site keep the least reliability: ``inf`` if all.

        A margin counts on the worst luck, as that is likely to come to one of many sites.
        """
        floor = self.settings.min_reliability
        wear = self.drawn if self.margin is None else self.margin.worst_wear
        lasts = (-math.log(floor) if floor else math.inf) * wear.mtbf_days
        days = np.floor(wear.new_on + lasts)
        renewed = np.floor(wear.new_since(math.inf) + lasts)
        days = np.where(days + 1 >= wear.renewed_on, renewed, days)
        return np.where(days + 1 < self.inputs.retired_day, days, math.inf)

    def last_chances(self, sites: Indices, deadlines: Floats) -> Floats:
        """For each site, the last day up to its deadline on which a vehicle can serve it."""
        days, found = self.inputs.days, self.inputs.days.start_for(deadlines)
        if days.present.all():
            return found
        kinds, kind = np.unique(self.able[:, sites], axis=1, return_inverse=True)
        for number, vehicles in enumerate(kinds.T):
            possible = days.open_to(vehicles)
            alike = kind.ravel() == number
            passed = np.searchsorted(possible, found[alike], side="right")
            found[alike] = np.minimum(np.append(-1, possible)[passed], found[alike])
        return found


ParamsT = TypeVar("ParamsT", bound=Params)
OrderLike = Order | tuple[int, Sequence[int] | Indices]


class Scheduler(ABC, Generic[ParamsT]):
    """The base class for a scheduler, which chooses one cycle, or day of work, after another.

    A subclass defines `next_cycle`. An object is made anew for each run, so it may keep notes.

    Parameters
    ----------
    rng
        The generator of random numbers for the run.
    **params
        Values for the fields of ``params_type``. An unknown or bad one raises `InputError`.

    Attributes
    ----------
    name
        What errors in its parameters call it. If it is empty, they use the name of the class.
    summary
        A line that describes it.
    params_type
        The `Params` class that declares its parameters.
    params
        The values of its parameters, as an object of that class.
    rng
        That generator, which the plan's seed decides.
    """

    name: ClassVar[str] = ""
    summary: ClassVar[str] = ""
    params_type: ClassVar[type[Params]] = Params

    def __init__(self, rng: np.random.Generator, /, **params: Any) -> None:
        self.rng = rng
        with located(f"scheduler {self.name or type(self).__name__}"):
            self.params = cast(ParamsT, make_params(self.params_type, params))

    @abstractmethod
    def next_cycle(self, state: PlanState) -> OrderLike | None:
        """Order the next cycle, from what is known of the network after the cycles so far.

        Returns
        -------
        tuple or None
            ``(day, sites)``, or None if no more cycles are wanted. The day is from
            ``state.earliest_day`` to ``state.last_day``. The sites are positions in
            ``state.network.sites``, the most important first, and the router serves as many as fit.
            With no sites, the day passes.
        """
