"""Crews' files for a day with windows, a break, depots and optional sites."""

import io
from dataclasses import replace
from datetime import date, time

import geojson
import gpxpy
import openpyxl
import pytest
import vobject

from maintroute.instances import Instance, export_bytes, read_history, route_itineraries
from support.shown_day import DAY, ROUTES

DATE = date(2024, 3, 5)


def exported(kind, batch=DAY):
    return export_bytes(route_itineraries(batch, ROUTES, date=DATE), kind)


def rows(sheet):
    header, *body = sheet.values
    return [{k: v for k, v in zip(header, row, strict=True) if v is not None} for row in body]


def test_a_workbook_has_the_times_the_ends_and_the_skipped_sites():
    book = openpyxl.load_workbook(io.BytesIO(exported("xlsx")))
    first, second = rows(book["van"])
    assert (first["departure"], first["starts at"]) == (time(9, 30), "depot")
    assert [second[name] for name in ("arrival", "beginning", "leaving", "opens", "closes")] == [
        *(time(11), time(13, 30), time(14), time(13, 30), time(15))
    ]
    assert (second["break"], second["end of trip"]) == ("12:00-13:00", time(14, 30))
    assert rows(book["open"])[0]["ends at"] == "its last site"
    assert rows(book["homeward"])[0]["ends at"] == "home"
    [skipped] = rows(book["skipped"])
    assert (skipped["skipped site"], skipped["reason"]) == ("roof", "no vehicle has the skill")


def test_it_still_reads_back_as_a_history(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(exported("xlsx")))
    column = next(book["van"].values).index("activity done") + 1
    book["van"].cell(3, column, "cm")
    book.save(tmp_path / "done.xlsx")
    assert [(v.site, v.date) for v in read_history(tmp_path / "done.xlsx")] == [("B", DATE)]


def test_gpx_runs_from_each_start_to_each_end():
    gpx = gpxpy.parse(exported("gpx").decode())
    names = [[point.name for point in route.points] for route in gpx.routes]
    assert names == [["depot", "home"], ["depot", "A", "B", "depot"], ["home", "C"]]
    van = gpx.routes[1]
    assert van.description.endswith("4.0 h, break 12:00-13:00")
    assert van.points[2].description == (
        "arrive 11:00, begin 13:30, leave 14:00, 30 min, open 13:30-15:00"
    )
    assert [point.name for point in gpx.waypoints] == ["roof (skipped)"]


def test_geojson_has_each_depot_and_skipped_site_once():
    collection = geojson.loads(exported("geojson"))
    assert collection.is_valid
    found = [feature.properties for feature in collection.features]
    assert [p["depot"] for p in found if p["kind"] == "depot"] == ["depot", "home"]
    assert [p["site"] for p in found if p["kind"] == "skipped"] == ["roof"]
    assert [p["end"] for p in found if p["kind"] == "route"] == ["home", "depot", None]
    assert next(p for p in found if p.get("site") == "B")["beginning"] == "2024-03-05T13:30:00"


def test_a_trip_that_goes_nowhere_is_still_a_line():
    still = replace(DAY.vehicles[0], end=None, returns=False)
    collection = geojson.loads(
        exported("geojson", replace(DAY, vehicles=[still, *DAY.vehicles[1:]]))
    )
    assert collection.features[0].geometry.coordinates == [[120, 24], [120, 24]]


def test_a_trip_after_midnight_stays_in_the_event_of_its_day():
    night = replace(DAY.vehicles[2], shift_start=25, shift_end=None)
    usual, late = (
        vobject.readOne(exported("ics", batch).decode()).vevent_list
        for batch in (DAY, replace(DAY, vehicles=[*DAY.vehicles[:2], night]))
    )
    assert [event.uid.value for event in late] == [usual[0].uid.value]
    text = late[0].description.value
    assert "open, 01:00+1 to 02:00+1, from home to its last site" in text
    assert "B: arrive 11:00, begin 13:30" in text
    assert text.endswith("Skipped roof: no vehicle has the skill")


@pytest.mark.parametrize("depart", [None, time(6)])
def test_a_departure_given_in_vain_gets_a_notice(depart, caplog):
    assert route_itineraries(DAY, ROUTES, depart=depart)[1].departure.time() == time(9, 30)
    assert ("is ignored" in caplog.text) == (depart is not None)


def test_lines_follow_each_vehicles_own_nodes():
    homeward, _, open_ended = Instance(DAY).route_lines(ROUTES)
    assert homeward.tolist() == [[24, 120], [23.9, 120.1]]
    assert open_ended.tolist() == [[23.9, 120.1], [24, 120.2]]
