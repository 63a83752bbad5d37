"""Calendars, as a program that follows RFC 5545 imports one after another."""

import datetime as dt
from dataclasses import replace

import pytest
import vobject

from maintroute.instances import (
    export_bytes,
    force,
    load_batch,
    plan_itineraries,
    route_itineraries,
    write_exports,
    write_plan,
)
from maintroute.models import InputError
from maintroute.planner.crews import calendar
from maintroute.solvers import make_plan
from support.flags import refused
from support.planning import quick, town, town_plan

DAY = dt.date(2031, 5, 6)
BATCH = load_batch("tiny-1")
SITES = list(range(len(BATCH.sites)))


class Diary:
    """Keeps the latest revision of each event."""

    def __init__(self):
        self.events = {}

    def take(self, content):
        for event in vobject.readOne(content.decode(), validate=True).contents.get("vevent", []):
            old = self.events.get(event.uid.value)
            if old is None or int(event.sequence.value) > int(old.sequence.value):
                self.events[event.uid.value] = event

    @property
    def live(self):
        return [event for event in self.events.values() if event.status.value != "CANCELLED"]

    @property
    def dates(self):
        return sorted(event.dtstart.value for event in self.live)


@pytest.fixture
def diary():
    return Diary()


@pytest.fixture
def export(tmp_path, diary):
    def write(trips, name="dates.ics", **options):
        diary.take(write_exports(trips, tmp_path / name, **options)[0].read_bytes())

    return write


def day(*routes, date=DAY, batch=BATCH):
    return route_itineraries(batch, routes, date=date)


def moved(trips, days):
    return [replace(trip, departure=trip.departure + dt.timedelta(days)) for trip in trips]


def dates_of(trips):
    return sorted({trip.date for trip in trips})


def test_a_day_with_other_vehicles_is_updated_and_not_repeated(diary, monkeypatch):
    first = dt.datetime(2031, 5, 1, 9, tzinfo=dt.UTC)
    for now, routes in (first, [SITES]), (first + dt.timedelta(seconds=1), [SITES[:2], SITES[2:]]):
        monkeypatch.setattr(calendar, "_now", lambda now=now: now)
        diary.take(export_bytes(day(*routes), "ics"))
    [event] = diary.live
    assert event.summary.value.endswith("2 vehicles")
    assert event.dtstamp.value == now
    assert int(event.sequence.value) < 2**31


def test_writing_over_a_calendar_revises_it_even_if_the_clock_went_back(export, diary, monkeypatch):
    export(day(SITES))
    monkeypatch.setattr(calendar, "_now", lambda: dt.datetime(2001, 1, 1, tzinfo=dt.UTC))
    export(day(SITES[:2], SITES[2:]))
    assert [event.summary.value[-10:] for event in diary.live] == ["2 vehicles"]


def test_crews_and_batches_have_events_of_their_own(export, diary):
    trips = day(SITES[:2], SITES[2:])
    for trip in trips * 2:
        export(trips, crew=trip.vehicle)
    export(day(SITES, batch=replace(BATCH, name="other")))
    export(day(SITES, date=DAY + dt.timedelta(1)))
    assert diary.dates == [DAY, DAY, DAY, DAY + dt.timedelta(1)]


def test_a_new_plan_cancels_the_days_that_it_moves_or_drops(export, diary, caplog):
    plan = town_plan()
    trips = plan_itineraries(plan)
    assert len(dates_of(trips)) > 1
    past = moved(trips[:1], -400)
    for version in past + trips, moved(trips, 1)[:-1], [], trips:
        export(version, plan=plan)
        assert diary.dates == dates_of(past + version)
    assert f"cancels these days of the one before: {trips[0].date}" in caplog.text


def test_who_skips_a_version_still_gets_its_cancellations(export, diary, tmp_path):
    plan = town_plan()
    export(trips := plan_itineraries(plan), plan=plan)
    write_exports(moved(trips, 1), tmp_path / "dates.ics", plan=plan)
    export(moved(trips, 2), plan=plan)
    assert diary.dates == dates_of(moved(trips, 2))


def test_another_network_s_days_are_cancelled_only_if_their_file_is_named(export, diary, tmp_path):
    plan = town_plan()
    trips = plan_itineraries(plan)
    other = [replace(trip, name="north") for trip in moved(trips, 1)]
    export(other, "north.ics")
    export(other)
    export(trips, plan=plan)
    assert diary.dates == sorted(dates_of(trips) + dates_of(other))
    export(trips, plan=plan, replaces=tmp_path / "north.ics")
    assert diary.dates == dates_of(trips)


@pytest.mark.parametrize("part", [{"cycle": 1}, {"crew": "v1"}, {"batch": BATCH}])
def test_a_part_that_is_written_over_a_calendar_loses_no_cancellation(export, diary, part):
    plan = town_plan()
    export(trips := plan_itineraries(plan), plan=plan)
    for _ in range(2):
        some = day(SITES) if "batch" in part else plan_itineraries(plan, cycle=part.get("cycle"))
        export(some, crew=part.get("crew"))
    export(moved(trips, 1), plan=plan)
    whole = [e for e in diary.live if "town" in e.summary.value and "v1" not in e.summary.value]
    assert sorted(e.dtstart.value for e in whole) == dates_of(moved(trips, 1))


def test_networks_of_one_name_keep_their_days_apart(export, diary):
    north = town(12)
    south = replace(north, sites=[replace(s, lat=s.lat - 0.02) for s in north.sites])
    plans = [
        make_plan(network, quick(scheduler="interval", days=120)) for network in (north, south)
    ]
    first, second = map(plan_itineraries, plans)
    assert set(dates_of(first)) & set(dates_of(second))
    export(first, plan=plans[0])
    export(second, plan=plans[1])
    assert diary.dates == sorted(dates_of(first) + dates_of(second))


def test_a_network_that_loses_any_site_has_each_day_once(export, diary):
    whole = town(5)
    for gone in range(6):
        fewer = replace(whole, sites=whole.sites[:gone] + whole.sites[gone + 1 :])
        plan = make_plan(fewer, quick(scheduler="interval", days=120))
        export(trips := plan_itineraries(plan), plan=plan)
        assert diary.dates == dates_of(trips) != []


def test_an_event_of_the_first_release_is_replaced(export, diary, tmp_path):
    (tmp_path / "dates.ics").write_text(
        "BEGIN:VCALENDAR\nVERSION:2.0\nPRODID:-//maintroute//crews//EN\nBEGIN:VEVENT\n"
        "SUMMARY:tiny-1: maintenance\\, 5 sites\nDTSTART;VALUE=DATE:20310506\n"
        "DTSTAMP:20000101T000000Z\nUID:old\nEND:VEVENT\nEND:VCALENDAR\n"
    )
    with force():
        export(day(SITES))
    assert (diary.events["old"].status.value, diary.dates) == ("CANCELLED", [DAY])


def test_a_day_of_an_earlier_release_is_cancelled_though_a_part_came_between(
    export, diary, tmp_path
):
    plan = town_plan()
    trips = plan_itineraries(plan)
    old = export_bytes([replace(trip, site_sample=()) for trip in trips], "ics")
    (tmp_path / "dates.ics").write_bytes(old)
    diary.take(old)
    with force():
        export(plan_itineraries(plan, cycle=1))
    export(trips, plan=plan)
    assert diary.dates == dates_of(trips)


def test_the_command_cancels_days_only_for_a_whole_plan(cli, diary, tmp_path):
    plan, old, new = town_plan(), tmp_path / "old.ics", tmp_path / "new.ics"
    write_plan(plan, tmp_path)
    trips = plan_itineraries(plan)
    write_exports(moved(trips, 1), old)
    diary.take(old.read_bytes())
    for flags in ["--replaces", old], ["--cycle", 1]:
        assert cli("export", tmp_path, "--out", new, *flags).exit_code == 0
        diary.take(new.read_bytes())
        assert diary.dates == dates_of(trips)


def test_a_calendar_that_cannot_be_revised_is_named(export, tmp_path, caplog):
    plan, other = town_plan(), tmp_path / "dates.ics"
    other.write_text("BEGIN:VCALENDAR\nPRODID:someone\nEND:VCALENDAR\n")
    with pytest.raises(InputError, match=r"dates\.ics: it is not a calendar that maintroute wrote"):
        export([], "new.ics", plan=plan, replaces=other)
    with pytest.raises(InputError, match="calendar of a whole plan"):
        export([], "new.ics", replaces=other)
    other.write_text("not a calendar")
    with force():
        export(day(SITES))
    assert "none of its days is cancelled" in caplog.text
    with refused("another --crew"):
        export([], "new.ics", plan=plan, replaces=other, crew="v1")


def test_an_empty_calendar_has_a_component_and_no_event():
    empty = vobject.readOne(export_bytes([], "ics").decode(), validate=True)
    assert [component.name for component in empty.components()] == ["VTIMEZONE"]
