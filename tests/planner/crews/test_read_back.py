"""What a navigation app and a calendar program find in our files: users' text, dates and times."""

import datetime as dt
import time
from dataclasses import replace

import numpy as np
import pytest

from maintroute.instances import (
    Instance,
    export_bytes,
    plan_itineraries,
    route_itineraries,
    write_exports,
)
from maintroute.instances.tables.fields import SiteText
from maintroute.models import Batch, Position, Site, Vehicle, Work, evaluate_plan
from support.crew_files import read_events, read_gpx
from support.planning import network_of, on, quick, site
from support.shown_day import DAY, ROUTES

TEXTS = [
    "Łódź, 臺中; مرحبا",
    '<b a="1">&amp;]]></b>',
    r"Gate 3\North\new\, 5\;",
    "%2C 100%",
    "two\nEND:VEVENT",
    "🚐é" * 60,  # folded several times, within characters of two and four octets
]
DATE = dt.date(2024, 3, 5)


def one_stop(name="day", van="van", stop="a", **shift):
    """Half an hour's drive each way, and half an hour's work."""
    return Batch(
        name=name,
        depot=Position(0, 0),
        sites=[Site(stop, 1e-7, -0.1, service_minutes=30)],
        vehicles=[Vehicle(van, 10, **shift)],
        travel_minutes=np.full((2, 2), 30),
    )


def read_back(instance, date=DATE, **options):
    trips = route_itineraries(instance, [[0]], date=date, **options)
    [route] = read_gpx(export_bytes(trips, "gpx")).routes
    [event] = read_events(export_bytes(trips, "ics"))
    return route, event


@pytest.mark.parametrize("text", TEXTS)
def test_users_text_comes_back_as_it_was(text):
    batch = one_stop(f"N {text}", f"V {text}", f"S {text}")
    route, event = read_back(Instance(batch, texts={f"S {text}": SiteText(notes=text)}))
    visit = f"arrive 08:30, 30 min; {text.replace(chr(10), ' ')}"
    assert (route.name, route.description) == (f"V {text} 2024-03-05", "1 site, 22.2 km, 1.5 h")
    assert (route.points[1].name, route.points[1].description) == (f"S {text}", visit)
    assert event.summary.value == f"N {text}: maintenance, 1 site, 1 vehicle"
    assert event.description.value == f"V {text}, 08:00 to 09:30, 22.2 km:\n  S {text}: {visit}"


@pytest.mark.parametrize("name", TEXTS)
def test_a_moved_day_is_cancelled_whatever_the_network_is_called(name, tmp_path):
    for day in 3, 4:
        work = Work(day, {"v1": ["a"]}, {"a": "cm"})
        plan = evaluate_plan(network_of(site("a", 500), name=name), quick(days=9), [work])
        [path] = write_exports(plan_itineraries(plan), tmp_path / "dates.ics", plan=plan)
    title = f"{name}: maintenance cycle 1, 1 site, 1 vehicle"
    assert [(e.dtstart.value, e.summary.value) for e in read_events(path.read_bytes())] == [
        *[(on(4), title), (on(3), f"{title} (cancelled)")]
    ]


def test_gpx_has_waypoints_then_routes_then_tracks():
    road = np.array([[24, 120], [24.05, 120.01]])
    trips = [replace(trip, road=road) for trip in route_itineraries(DAY, ROUTES, date=DATE)]
    gpx = read_gpx(export_bytes(trips, "gpx"))
    assert (len(gpx.waypoints), len(gpx.routes)) == (1, 3)
    assert [track.name for track in gpx.tracks] == [route.name for route in gpx.routes]


@pytest.fixture
def in_zone():
    def move(zone):
        patch.setenv("TZ", zone)
        time.tzset()

    with pytest.MonkeyPatch.context() as patch:
        yield move
    time.tzset()


@pytest.mark.parametrize(
    ("zone", "date"),
    [
        ("CET-1CEST,M3.5.0,M10.5.0/3", dt.date(2024, 3, 31)),  # a day of 23 hours
        ("PST8PDT,M3.2.0,M11.1.0", dt.date(2024, 11, 3)),  # and one of 25
        ("LINT-14", dt.date(2024, 12, 31)),
    ],
)
def test_no_time_zone_moves_a_day_or_its_times(in_zone, zone, date):
    in_zone(zone)
    before = dt.datetime.now(dt.UTC).replace(microsecond=0)
    route, event = read_back(one_stop(shift_start=8), date)
    assert (event.dtstart.value, event.dtend.value) == (date, date + dt.timedelta(1))
    assert event.dtstart.params == event.dtend.params == {"VALUE": ["DATE"]}
    assert before <= event.dtstamp.value <= dt.datetime.now(dt.UTC)
    assert event.description.value.startswith("van, 08:00 to 09:30")
    assert (route.name, route.points[0].description) == (f"van {date}", "leave 08:00")


@pytest.mark.parametrize(
    ("shift", "options", "times"),
    [
        ({}, {"depart": dt.time(23, 15)}, ["23:15", "23:45", "00:45+1"]),
        ({"shift_start": 23.5, "shift_end": 30}, {}, ["23:30", "00:00+1", "01:00+1"]),
        ({"shift_start": 25}, {}, ["01:00+1", "01:30+1", "02:30+1"]),
    ],
)
def test_a_trip_past_midnight_belongs_to_its_day_of_work(shift, options, times):
    route, event = read_back(one_stop(**shift), last := dt.date(2024, 12, 31), **options)
    assert (route.name, event.dtstart.value) == ("van 2024-12-31", last)
    assert [point.description.split(",")[0].split()[1] for point in route.points] == times
    assert event.description.value.startswith(f"van, {times[0]} to {times[2]}")
