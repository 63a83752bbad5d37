"""What the search minimises: transport cost, plus a price on each overrun of a limit."""

from maintroute.solvers.routers.sisr.state import CO2, HOURS, LOAD, State, Tours, Trip, Van
from maintroute.solvers.routers.sisr.tours import over
from maintroute.solvers.shared.jit import lean_kernel

BROKEN_SHARE = 0.4  # of the time: good solutions lie at the limits, so the search straddles them
WEIGHT_FACTOR = 1.1
LOWEST_WEIGHT, STUCK_WEIGHT, HIGHEST_WEIGHT = 15.0, 100.0, 1e9  # times the usual weight
RELAXED_WEIGHT, ENFORCED_FACTOR = 1.5, 2.0


@lean_kernel
def trip_price(s: State, trip: Trip, van: Van) -> float:
    """The price of ``trip`` if ``van`` drove it, the fleet's CO2 apart."""
    if not trip.size:
        return 0.0
    late = over(trip.km * van.hours_per_km + trip.service - van.hours)
    heavy = over(trip.load - van.capacity)
    cost = van.fixed_cost + trip.km * van.cost_per_km
    return float(cost + s.weight[HOURS] * late + s.weight[LOAD] * heavy)


@lean_kernel
def co2_price(s: State, co2: float) -> float:
    """The price of the fleet's emissions."""
    return float(s.weight[CO2] * over(co2 - s.co2_cap))


@lean_kernel
def insertion_price(s: State, trip: Trip, site: int, detour: float) -> float:
    """What ``site`` would add to the price of a trip in use, at that detour."""
    van = trip.van
    return float(
        detour * van.cost_per_km
        + s.weight[HOURS] * over(detour * van.hours_per_km + s.service[site] - trip.spare_hours)
        + s.weight[LOAD] * over(s.demand[site] - trip.spare_load)
        + s.weight[CO2] * over(detour * van.co2_per_km - over(s.co2_cap - s.draft.co2))
    )


@lean_kernel
def move_price(s: State) -> float:
    """The price of the draft, less that of the current solution."""
    change = co2_price(s, s.draft.co2) - co2_price(s, s.current.co2)
    for k in range(s.changed_count):
        new, old = s.draft.trips[s.changed[k]], s.current.trips[s.changed[k]]
        change += trip_price(s, new, new.van) - trip_price(s, old, old.van)
    return change


@lean_kernel
def _share(use: float, limit: float) -> float:
    if use <= limit:
        return 0.0
    return (use - limit) / limit if limit else use


@lean_kernel
def tally(s: State) -> None:
    """Sum the draft's cost, CO2 and penalty, and its overruns as the evaluator ranks them."""
    cost = price = co2 = late = heavy = 0.0
    for k in range(s.listed_count):
        trip = s.draft.trips[s.listed[k]]
        if trip.size:
            van = trip.van
            cost += van.fixed_cost + trip.km * van.cost_per_km
            price += trip_price(s, trip, van)
            co2 += trip.km * van.co2_per_km
            late += _share(trip.km * van.hours_per_km + trip.service, van.hours)
            heavy += _share(trip.load, van.capacity)
    s.draft.cost, s.draft.co2 = cost, co2
    s.draft.penalty = price - cost + co2_price(s, co2)
    s.draft.excess[HOURS], s.draft.excess[LOAD] = late, heavy
    s.draft.excess[CO2] = _share(co2, s.co2_cap)


@lean_kernel
def total_excess(tours: Tours) -> float:
    """0 for a feasible solution."""
    return float(tours.excess[HOURS] + tours.excess[LOAD] + tours.excess[CO2])


@lean_kernel
def is_overrun(trip: Trip) -> bool:
    """Whether the trip breaks a limit of its van."""
    hours = trip.km * trip.van.hours_per_km + trip.service
    return bool(trip.size > 0 and (hours > trip.van.hours or trip.load > trip.van.capacity))


@lean_kernel
def adapt_weights(s: State) -> None:
    """End a period: raise the price of each limit that was mostly broken, and lower the others."""
    for limit in range(3):
        raised = s.broken_for[limit] > BROKEN_SHARE * s.period
        weight = s.weight[limit] * (WEIGHT_FACTOR if raised else 1 / WEIGHT_FACTOR)
        usual = s.usual_weight[limit]
        s.weight[limit] = min(max(weight, LOWEST_WEIGHT * usual), HIGHEST_WEIGHT * usual)
        s.broken_for[limit] = 0


@lean_kernel
def is_stuck(s: State) -> bool:
    """Whether some limit has stayed broken while its price rose far above the usual."""
    stuck = False
    for limit in range(3):
        stuck |= s.weight[limit] > STUCK_WEIGHT * s.usual_weight[limit]
    return stuck


@lean_kernel
def relax_limits(s: State) -> None:
    """Make overruns cheap, until `restore_limits`."""
    for limit in range(3):
        s.kept_weight[limit] = s.weight[limit]
        s.weight[limit] = RELAXED_WEIGHT * s.usual_weight[limit]


@lean_kernel
def enforce_limits(s: State) -> None:
    """After `relax_limits`, make overruns dearer than they were before it."""
    for limit in range(3):
        s.weight[limit] = ENFORCED_FACTOR * s.kept_weight[limit]


@lean_kernel
def restore_limits(s: State) -> None:
    """Price overruns as before `relax_limits`."""
    for limit in range(3):
        s.weight[limit] = s.kept_weight[limit]
