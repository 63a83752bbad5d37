"""Each export is read back by a library that had no part in writing it."""

import io
import zipfile
from dataclasses import replace
from datetime import date, datetime, time

import geojson
import gpxpy
import openpyxl
import pytest
import vobject

from maintroute.instances import (
    Overrides,
    export_bytes,
    force,
    load_instance,
    read_history,
    route_itineraries,
    write_exports,
)
from maintroute.models import Batch, InputError, Limits, Position, Site, Vehicle
from support.osm import osm_xml, street_graph, town

DAY = date(2024, 3, 5)
HOSTILE = [
    "=1+1",
    "+A1",
    "-2",
    "@x",
    "{=A1}",
    "007",
    "<r>a&b</r>",
    "臺中; a,\\b",
    "http://x.example",
]
BATCH = Batch(
    name="north",
    depot=Position(24, 120),
    sites=[Site("a", 24.1, 120.1, service_minutes=10), Site("b", 24.2, 120.2, reliability=0.5)],
    vehicles=[Vehicle("idle", 10), Vehicle("van", 10, 60)],
    matrix_km=[[0, 99, 30], [45, 0, 99], [99, 15, 0]],
)
ROUTES = [[], [1, 0]]


def exported(kind, batch=BATCH, routes=ROUTES, **options):
    return export_bytes(route_itineraries(batch, routes, date=DAY, **options), kind)


def workbook(*arguments, **options):
    return openpyxl.load_workbook(io.BytesIO(exported("xlsx", *arguments, **options)))


def with_ids(sites, vehicles=("v",)):
    batch = replace(
        BATCH,
        sites=[Site(name, 24, 120) for name in sites],
        vehicles=[Vehicle(name, 10) for name in vehicles],
        matrix_km=None,
    )
    return batch, [list(range(k, len(sites), len(vehicles))) for k in range(len(vehicles))]


def test_a_sheet_has_each_stop_with_its_time():
    book = workbook(depart=time(7, 30))
    assert book.sheetnames == ["van"]
    header, *rows = book["van"].values
    first, second = (dict(zip(header, row, strict=True)) for row in rows)
    link = "https://www.google.com/maps/dir/?api=1&destination=24.200000,120.200000"
    assert first == {
        "date": datetime(2024, 3, 5),
        "order": 1,
        "site": "b",
        "arrival": time(8),
        "expected minutes": 14.75,
        "activity done": None,
        "note": None,
        "latitude": 24.2,
        "longitude": 120.2,
        "km to site": 30,
        "back at depot": None,
        "navigation": link,
    }
    assert (second["arrival"], second["back at depot"]) == (time(8, 29, 45), time(9, 24, 45))
    assert book["van"]["L2"].hyperlink.target == link


def test_users_text_never_becomes_a_formula_or_a_link():
    content = exported("xlsx", *with_ids(HOSTILE))
    cells = openpyxl.load_workbook(io.BytesIO(content)).active["C"][1:]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [(t, "s", None) for t in HOSTILE]
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(content)).read(
        "xl/worksheets/sheet1.xml"
    ).replace(b"<formula1>", b"")


def test_any_vehicle_gets_a_sheet_of_its_own():
    vehicles = ["a/b", "A:B", "'q'", "History", "x" * 40, "x" * 41, "v10", "v2"]
    names = workbook(*with_ids("abcdefgh", vehicles)).sheetnames
    assert len({name.lower() for name in names}) == 8
    assert names.index("v2") < names.index("v10")


def test_a_filled_in_workbook_is_a_history(tmp_path, caplog):
    book = workbook(*with_ids(HOSTILE, ["v1", "v2"]))
    for sheet in book:
        for cell in sheet["F"][1:]:
            cell.value = "CM"
    book["v1"]["F2"], book["v2"]["F2"], book["v1"]["A3"] = None, "not done", date(2024, 3, 6)
    book.save(tmp_path / "done.xlsx")
    visits = {v.site: (v.date, v.activity) for v in read_history(tmp_path / "done.xlsx")}
    assert visits.pop(HOSTILE[1]) == (DAY, "not done")
    assert visits == dict.fromkeys(HOSTILE[3:], (DAY, "cm")) | {"-2": (date(2024, 3, 6), "cm")}
    assert "no visit, at 1 stop: v1 row 2" in caplog.text


@pytest.mark.parametrize("heading", ["activity done", "what we did there"])
def test_a_filled_in_workbook_is_never_replaced(tmp_path, heading):
    trips, path = route_itineraries(BATCH, ROUTES), tmp_path / "crews.xlsx"
    assert write_exports(trips, tmp_path)[0] == write_exports(trips, tmp_path)[0] == path
    book = openpyxl.load_workbook(path)
    book.active["F1"], book.active["F3"] = heading, "cm"
    book.save(path)
    filled = path.read_bytes()
    with force():
        assert write_exports(trips, tmp_path)[0] == tmp_path / "crews-2.xlsx"
    with pytest.raises(InputError, match="has changed since"):
        write_exports(trips, path)
    assert path.read_bytes() == filled


def test_gpx_has_a_route_through_the_stops():
    gpx = gpxpy.parse(exported("gpx").decode())
    [route] = gpx.routes
    assert [(point.name, point.latitude, point.longitude) for point in route.points] == [
        *[("depot", 24, 120), ("b", 24.2, 120.2), ("a", 24.1, 120.1), ("depot", 24, 120)]
    ]
    assert (route.name, gpx.tracks) == ("van 2024-03-05", [])
    odd = gpxpy.parse(exported("gpx", *with_ids([*HOSTILE, "a\x1b"])).decode()).routes[0]
    assert [point.name for point in odd.points[1:-1]] == [*HOSTILE, "a\ufffd"]


def test_geojson_has_longitude_first():
    collection = geojson.loads(exported("geojson"))
    assert collection.is_valid
    line, first, _, depot = collection.features
    assert line.geometry.coordinates == [[120, 24], [120.2, 24.2], [120.1, 24.1], [120, 24]]
    assert (line.properties["sites"], line.properties["km"]) == (["b", "a"], 90)
    assert (first.properties["site"], first.properties["arrival"]) == ("b", "2024-03-05T08:30:00")
    assert depot.geometry.coordinates == [120, 24]


def test_maps_follow_the_roads(tmp_path):
    nodes, ways = town(8)
    (path := tmp_path / "town.osm").write_text(osm_xml(nodes, ways))
    depot, *_, far = (nodes[node] for node in sorted(street_graph(nodes, ways)))
    batch = replace(BATCH, depot=Position(*depot), sites=[Site("a", *far)], matrix_km=None)
    instance = load_instance(batch, Overrides(roads=path))
    [track] = gpxpy.parse(exported("gpx", instance, [[], [0]]).decode()).tracks
    km = instance.batch.distance_km.sum()
    assert track.length_2d() / 1000 == pytest.approx(km, rel=0.005)
    line = geojson.loads(exported("geojson", instance, [[], [0]])).features[0]
    assert len(line.geometry.coordinates) == track.get_points_no() > 20


def test_the_calendar_has_an_event_a_day_and_text_cannot_add_one():
    batch, routes = with_ids([*HOSTILE, "x\r\nEND:VEVENT\r\nBEGIN:VEVENT"], ["v1", "v2"])
    trips = [t for d in (5, 19) for t in route_itineraries(batch, routes, date=date(2024, 3, d))]
    events = vobject.readOne(export_bytes(trips, "ics").decode()).vevent_list
    assert [event.dtstart.value for event in events] == [DAY, date(2024, 3, 19)]
    assert events[0].uid.value != events[1].uid.value
    assert events[0].summary.value == "north: maintenance, 10 sites, 2 vehicles"
    assert all(name in events[0].description.value for name in HOSTILE)


def test_a_folder_gets_every_format_that_the_positions_allow(tmp_path):
    def suffixes(batch):
        return [path.suffix for path in write_exports(route_itineraries(batch, ROUTES), tmp_path)]

    assert suffixes(BATCH) == [".xlsx", ".gpx", ".geojson", ".ics"]
    placeless = replace(BATCH, depot=None)
    assert suffixes(placeless) == [".xlsx", ".ics"]
    with pytest.raises(InputError, match="latitude and longitude"):
        exported("gpx", placeless)
    with pytest.raises(InputError, match=r"one of \.xlsx"):
        write_exports([], tmp_path / "routes.kml")


def test_routes_that_break_a_rule_are_exported_with_a_notice(caplog):
    exported("xlsx", replace(BATCH, limits=Limits(hours=1)))
    assert "break a rule" in caplog.text


def at_longitudes(*lons):
    """A trip from the first longitude through the others, a degree further north at each."""
    sites = [Site(str(k), k, lon) for k, lon in enumerate(lons[1:], 1)]
    batch = replace(BATCH, depot=Position(0, lons[0]), sites=sites, matrix_km=None)
    return batch, [[], list(range(len(sites)))]


@pytest.mark.parametrize(
    ("lons", "parts"),
    [
        (
            (179, -177),
            [
                [[179, 0], [180, 0.25]],
                [[-180, 0.25], [-177, 1], [-180, 0.25]],
                [[180, 0.25], [179, 0]],
            ],
        ),
        ((180, -179), [[[-180, 0], [-179, 1], [-180, 0]]]),
        ((179, -180), [[[179, 0], [180, 1], [179, 0]]]),
        ((180, -180), [[[180, 0], [180, 1], [180, 0]]]),
        (
            (-179, 180, 179),
            [[[-179, 0], [-180, 1]], [[180, 1], [179, 2], [180, 1]], [[-180, 1], [-179, 0]]],
        ),
        ((-1, 1), [[[-1, 0], [1, 1], [-1, 0]]]),
    ],
)
def test_geojson_cuts_a_line_at_longitude_180(lons, parts):
    collection = geojson.loads(exported("geojson", *at_longitudes(*lons)))
    assert collection.is_valid
    line = collection.features[0].geometry
    assert (line.coordinates if line.type == "MultiLineString" else [line.coordinates]) == parts


def test_gpx_writes_longitude_180_as_its_schema_wants():
    [route] = gpxpy.parse(exported("gpx", *at_longitudes(180, 179.99999999, 179.9)).decode()).routes
    assert [point.longitude for point in route.points] == [-180, -180, 179.9, -180]
