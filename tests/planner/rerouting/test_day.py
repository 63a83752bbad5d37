"""The rest of a day, held to an enumeration that drives the whole day stop by stop."""

from dataclasses import replace

import pytest

from maintroute.models import Batch, Break, Delay, InputError, Limits, Position, Site, Vehicle
from maintroute.solvers import reroute, solve
from support.delays import Remainder, delayed_day

QUICK = {"time_limit": 60, "params": {"iterations": 2000}}


def line(km, *vehicles, minutes=30, **more):
    """Sites a, b, c… along a road from the depot. At 30 km/h, 15 km take half an hour."""
    places = [0, *km]
    return Batch(
        sites=[Site(chr(97 + k), service_minutes=minutes) for k in range(len(km))],
        vehicles=vehicles or [van("v1")],
        matrix_km=[[abs(here - there) for there in places] for here in places],
        **more,
    )


def van(name, **more):
    return Vehicle(name, 10, 30, **{"shift_start": 8} | more)


def trips(found):
    return {trip.vehicle: "".join(trip.sites) for trip in found.result.evaluation.trips}


def dropped(found):
    return "".join(skipped.site for skipped in found.dropped)


def assert_best(seed, **options):
    """Gives the rerouting of a seeded day, once it is seen to rank with the best of all."""
    if (case := delayed_day(seed)) is None:
        return None
    batch, routes, delay, worth = case
    found = reroute(batch, routes, delay, worth=worth, **options)
    rest = Remainder(batch, routes, delay)
    ranks = [rank for rank, _ in rest.every_rank(worth)]
    assert found.result.feasible == bool(ranks), seed
    if ranks:
        assert rest.rank(rest.routes_of(found), worth) == pytest.approx(min(ranks)), seed
    return found


def test_it_skips_fewest_then_least_worth_then_drives_least():
    found = [each for seed in range(80) if (each := assert_best(seed, **QUICK))]
    assert sum(bool(each.dropped) for each in found) > 12
    assert sum(bool(each.moved) for each in found) > 6
    assert sum(not each.result.feasible for each in found) > 1


def test_mip_proves_the_same_answers():
    found = [each for seed in range(120, 140) if (each := assert_best(seed, **QUICK))]
    confirmed = [each for each in found if each.result.feasible and each.batch.sites]
    assert len(confirmed) > 5
    for each in confirmed:
        exact = solve(each.batch, "mip", time_limit=120)
        assert exact.status == "optimal"
        objectives = (result.evaluation.objective for result in (exact, each.result))
        assert next(objectives) == pytest.approx(next(objectives), rel=1e-6)


def test_the_hours_since_departure_are_spent_but_not_the_break():
    batch = line([15, 30, 45], limits=Limits(hours=6), break_time=Break(12, 13))
    # From a, one more stop takes 2 hours with the drive home, and two take 3.5.
    for at, stops in (("10:30", 2), ("10:31", 1), ("12:30", 1), ("13:00", 1), ("13:01", 0)):
        found = reroute(batch, [[0, 1, 2]], Delay(at, ["a"]), **QUICK)
        assert (len(trips(found)["v1"]), found.result.feasible) == (stops, True)


def test_the_load_and_the_co2_so_far_are_spent():
    batch = line([10, 20, 30], van("v1", capacity=3, co2_g_per_km=1000))
    heavy = replace(batch, sites=[replace(site, demand=1.5) for site in batch.sites])
    capped = replace(batch, limits=Limits(co2_tonnes=0.045))
    for day in (heavy, capped):
        assert dropped(reroute(day, [[0, 1, 2]], Delay("09:00", ["a"]), **QUICK)) == "c"


def test_a_vehicle_that_cannot_be_home_in_time_is_never_feasible():
    found = reroute(line([30, 45], limits=Limits(hours=4)), [[0, 1]], Delay(11.5, ["a"]), **QUICK)
    assert (found.result.status, dropped(found)) == ("violating", "b")
    assert "ends at 12:30, 0.5 h late" in found.result.message


def test_stops_change_hands_only_where_that_saves_something():
    batch = line([-10, -20, 10, 20], van("v1"), van("v2"), limits=Limits(hours=3))
    for routes in ([[0, 1], [2, 3]], [[3, 2], [1, 0]]):
        for seed in range(3):
            found = reroute(batch, routes, Delay("08:00"), seed=seed, **QUICK)
            assert [list(route) for route in found.result.routes] == routes
    crossed = [[0, 3], [2, 1]]
    batch = replace(batch, limits=Limits(hours=4))
    assert len(reroute(batch, crossed, Delay("08:00"), **QUICK).moved) == 2
    assert reroute(batch, crossed, Delay("08:00"), min_saving=61, **QUICK).moved == ()


def test_a_second_rerouting_knows_what_the_first_did():
    batch = line([15, 30, 45, -15], van("v1"), van("v2"), limits=Limits(hours=8))
    first = reroute(batch, [[0, 1, 2], [3]], Delay("09:00", ["a", "d"], without=["v1"]), **QUICK)
    stop, last = trips(first)["v2"]
    second = reroute(batch, first.to_dict(), Delay("12:00", [stop]), **QUICK)
    assert trips(second) == {"v2": last}
    assert [(state.done, state.hours) for state in second.vehicles][1] == (("d", stop), 4)
    with pytest.raises(InputError, match="before the rerouting at 09:00"):
        reroute(batch, first.to_dict(), Delay("08:30"))


@pytest.mark.parametrize(
    ("routes", "delay", "cause"),
    [
        ([[0, 1]], {"done": ["z"]}, "unknown stop 'z'"),
        ([[0, 1]], {"without": ["v9"]}, "unknown vehicle 'v9'"),
        ([[0, 1]], {"positions": {"v1": Position(24, 120)}}, "no positions"),
        ([[0, 1]], {"done": ["a"], "no_access": ["a"]}, "both name a"),
        ([[0, 1]], {"done": ["a"], "depart": "11:00"}, "not at 11:00"),
        ([[0, 1]], {"at": 1030}, "write it as HH:MM"),
        ([[0, 1, 0]], {}, "more than once: a"),
    ],
)
def test_bad_input_is_named(routes, delay, cause):
    with pytest.raises(InputError, match=cause):
        reroute(line([15, 30]), routes, Delay(**{"at": "10:00"} | delay))


def test_an_early_hour_on_a_night_shift_is_after_midnight():
    batch = line([15, 30], van("v1", shift_start=22, shift_end=30))
    found = reroute(batch, [[0, 1]], Delay("01:00", done=["a"]), **QUICK)
    assert (found.delay.now, found.vehicles[0].hours, trips(found)) == (25, 3, {"v1": "b"})


@pytest.mark.parametrize("depart", ["00:00", "00:30"])
def test_a_van_that_was_to_leave_earlier_and_shows_no_progress_is_named(depart, caplog):
    reroute(line([15]), [[0]], Delay("07:00", depart=depart), **QUICK)
    assert "taken as not yet left, with no finished stop and no position: v1" in caplog.text
