"""Names of columns, numbers and dates, and the flag that settles each ambiguity."""

import re
from datetime import date

import pytest

from maintroute.instances import Box, Circle, TableOptions, read_sites
from maintroute.models import InputError, Position
from support.flags import notices_of, refused


@pytest.fixture
def read(saved):
    return lambda text, region=None, **options: read_sites(
        saved(text), TableOptions(**options), region=region
    )


def with_column(name, *cells, separator="\t"):
    rows = [("id", "lat", "lon", name), *((f"s{k}", "24", "120", c) for k, c in enumerate(cells))]
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize(
    "header",
    [
        "SiteCode,Latitude,Longitude",
        "device_id,gps_lat,gps_lon",
        "locationId,TWD97Lat,TWD97Lon",
        "Station No.,Latitude (WGS84),lng",
        "測站編號,緯度,經度",
        "设备编号,纬度(Lat),经度 Longitude",
        "name,Y,X",
        "sensor-id,LAT_DD,Long.",
    ],
)
def test_usual_names(read, header):
    assert read(f"{header}\na,24.1,120.6").values.tolist() == [["a", 24.1, 120.6]]


def test_a_site_code_is_preferred_to_a_name_and_a_notice_says_so(read, caplog):
    assert read("SiteName,SiteCode,lat,lon\nTaipei,01,24,120").id[0] == "01"
    assert "--column id=SiteName" in notices_of(caplog)


def test_degrees_are_preferred_to_a_grid_and_equal_columns_are_no_rivals(read):
    table = read("id,TWD97X,TWD97Y,lat,Latitude,lon\na,217000,2670000,24.1,24.1,120.6")
    assert table.values.tolist() == [["a", 24.1, 120.6]]


@pytest.mark.parametrize(
    ("name", "cell", "field", "value"),
    [
        ("MTBF (days)", "500", "mtbf_hours", 12_000),
        ("mtbf", "2 years", "mtbf_hours", 17_520),
        ("mtbf_hours", "1.25E4", "mtbf_hours", 12_500),
        ("mtbf_hours", "12,500.5", "mtbf_hours", 12_500.5),
        ("mtbf_hours", "12.500,5", "mtbf_hours", 12_500.5),
        ("mtbf_hours", "12\u202f500", "mtbf_hours", 12_500),
        ("radius_km", "0.25", "radius_m", 250),
        ("Radius in m", "\uff11\uff15\uff10", "radius_m", 150),
        ("覆蓋半徑(公尺)", "80", "radius_m", 80),
        ("Reliability (%)", "85", "reliability", 0.85),
        ("reliability", "85%", "reliability", 0.85),
        ("reliability", "0,625", "reliability", 0.625),
        ("service_hours", "0.5", "service_minutes", 30),
        ("maintenance_cost", "NT$1,200.00", "maintenance_cost", 1200),
    ],
)
def test_numbers_and_units(read, name, cell, field, value):
    assert read(with_column(name, cell))[field][0] == value


@pytest.mark.parametrize(("mark", "value"), [(".", 12_500), (",", 12.5)])
def test_the_positions_show_which_mark_parts_decimals(read, mark, value):
    assert read(f"id;lat;lon;mtbf\na;24{mark}167;120{mark}679;12,500").mtbf_hours[0] == value


@pytest.mark.parametrize(
    "cell", ["1,2,3", "nan", "inf", "1e999", "1_000", "5 kg", "about 5", "1-2"]
)
def test_what_is_no_number_is_refused(read, cell):
    with pytest.raises(InputError, match=r"row 3: radius is .* not a number"):
        read(with_column("radius", "5", cell))


@pytest.mark.parametrize(
    "cell",
    [
        *("2023-01-25", "2023/1/25", "2023.01.25", "20230125", "2023年1月25日", "44951", "44951.9"),
        *("2023-01-25T23:59:25.167Z", "2023-01-25 00:10:00+08:00", "2023/1/25 下午 03:00:00"),
        *("25/01/2023", "1/25/2023 3:04 PM", "25.1.2023", "25-Jan-23", "January 25th, 2023"),
        *("Wed, 25 Jan 2023 10:00:00 GMT", "Wed Jan 25 10:00:00 2023", "1674648000"),
        *("1674648000000", "20230125T101500Z", "2023年1月25日 10時30分", "2023-01-25 (三)"),
        *("112/01/25", "112-1-25", "1120125", "民國112年1月25日", "112年01月25日"),
    ],
)
def test_dates(read, cell):
    assert read(with_column("deployed", cell)).deployed[0] == date(2023, 1, 25)


@pytest.mark.parametrize("cell", ["2023-02-30", "2023", "Jan 2023", "soon", "13/13/2023", "5"])
def test_what_is_no_date_is_refused(read, cell):
    with pytest.raises(InputError, match=r"row 3: deployed is .* not a date"):
        read(with_column("deployed", "2023-01-01", cell))


def test_one_date_settles_the_order_of_its_column(read, caplog):
    assert read(with_column("deployed", "02/03/2023", "03/25/2023")).deployed[0] == date(2023, 2, 3)
    assert "read as mdy" in caplog.text


def test_a_date_against_the_order_that_was_asked_for_is_refused(read):
    with pytest.raises(InputError, match=r"row 3: .*'25/03/2023'.* mdy"):
        read(with_column("deployed", "02/03/2023", "25/03/2023"), dates="mdy")


TWICE = "id,lat,lon\na,24.1,120.6\nb,24.2,120.6\na,24.3,120.6"
AMBIGUOUS = [
    (
        with_column("deployed", "01/01/2023", "02/03/2023"),
        r"row 3: .*--dates dmy \(2023-03-02\) or --dates mdy",
        {"dates": "dmy"},
        ("deployed", [date(2023, 1, 1), date(2023, 3, 2)]),
    ),
    (
        with_column("deployed", "99/01/25"),
        "row 2: .*--dates minguo",
        {"dates": "minguo"},
        ("deployed", [date(2010, 1, 25)]),
    ),
    (
        with_column("mtbf", "12,500"),
        "row 2: .*--decimal point",
        {"decimal": "point"},
        ("mtbf_hours", [12_500]),
    ),
    (
        with_column("mtbf", "12.500", separator=";"),
        "row 2: .*--decimal comma",
        {"decimal": "comma"},
        ("mtbf_hours", [12_500]),
    ),
    (
        "id,lat,gps_lat,lon\na,24,24,120\nb,24,25,120",
        "differ in row 3.*--column lat=gps_lat",
        {"columns": {"lat": "gps_lat"}},
        ("lat", [24, 25]),
    ),
    (
        "id,up,lon\na,24,120",
        "no column is recognised as lat .*'up'.*--column lat=NAME",
        {"columns": {"lat": "UP"}},
        ("lat", [24]),
    ),
    (
        "a,24,120\nb,25,120",
        "--column lat=NUMBER",
        {"columns": {"id": 1, "lat": 2, "lon": 3}},
        ("id", ["a", "b"]),
    ),
    (
        with_column("installed", "yes"),
        "row 2: .*--column deployed= none",
        {"columns": {"deployed": ""}},
        ("id", ["s0"]),
    ),
    (
        "id,lat,lon\na,120.6,24.1",
        "row 2: .*swapped.*--swap-lat-lon",
        {"swap_lat_lon": True},
        ("lat", [24.1]),
    ),
    # On the central meridian of TWD97, 121 degrees east, the easting is 250,000 m.
    (
        "id,x,y\na,250000,2655023.125",
        "row 2: .*metres.*--crs EPSG:3826",
        {"crs": "EPSG:3826"},
        ("lon", [pytest.approx(121)]),
    ),
    (TWICE, "row 2 and row 4: .*two positions", {"repeated_ids": "first"}, ("lat", [24.1, 24.2])),
    (TWICE, "--repeated-ids last", {"repeated_ids": "last"}, ("lat", [24.2, 24.3])),
    (TWICE, "--repeated-ids all", {"repeated_ids": "all"}, ("id", ["a", "b", "a~2"])),
]


@pytest.mark.parametrize(("text", "message", "options", "expected"), AMBIGUOUS)
def test_an_ambiguity_names_its_row_and_the_flag_that_settles_it(
    read, text, message, options, expected
):
    with refused(message):
        read(text)
    assert read(text, **options)[expected[0]].tolist() == expected[1]


def test_positions_that_could_be_either_way_round_are_checked_against_the_centre(read):
    with refused("--swap-lat-lon"):
        read("id,lat,lon\na,-0.1,51.5", Circle(Position(51.5, -0.1), 5))


@pytest.mark.parametrize(
    "row", ["x,,120.6", "x,0,0", "x,120.6,24.1", "x,24.1,999", ",24.1,120.6", "x", "x,24E,120N"]
)
def test_a_bad_row_is_refused_or_left_out_by_name(read, caplog, row):
    text = f"id,lat,lon\na,24.1,120.6\n{row}\nb,24.2,120.6\nc,24.3,120.6"
    with refused(r"row 3: .*--skip-bad-rows"):
        read(text)
    assert read(text, skip_bad_rows=True).id.tolist() == ["a", "b", "c"]
    assert re.search(r"left out \(1\): row 3", caplog.text)


def test_every_repeat_of_a_site_is_taken_once_with_a_notice(read, caplog):
    readings = "".join(f"a,24,120,{k}\n" for k in range(30))
    assert read("id,lat,lon,pm25\n" + readings).id.tolist() == ["a"]
    assert "row 3 (a)" in caplog.text


def test_a_region_keeps_its_sites_and_ignores_the_faults_of_others(read):
    text = "id,lat,lon,radius\na,24,120,1\nb,24.1,120,1\nc,25,120,x\nc,25.1,120,1"
    assert read(text, Box(24, 120, 24.1, 121)).id.tolist() == ["a", "b"]
    # A tenth of a degree of latitude is 11.12 km.
    assert read(text, Circle(Position(24, 120), 11.1)).id.tolist() == ["a"]
    assert read(text, Circle(Position(24, 120), 11.2)).id.tolist() == ["a", "b"]
    with pytest.raises(InputError, match=r"no site lies in the box 1,1,2,2; .* 24,120,25.1,120"):
        read(text, Box(1, 1, 2, 2))


def test_a_region_is_no_help_when_no_row_has_a_position(read):
    with pytest.raises(InputError, match="row 2: lon is empty"):
        read("id,lat,lon\na,24,", Box(1, 1, 2, 2))


def test_x_and_y_are_not_taken_for_degrees_in_silence(read, caplog):
    read("id,x,y\na,10,20")
    assert "'y' and 'x' are read as degrees" in caplog.text


def test_a_box_may_cross_the_date_line(read):
    text = "id,lat,lon\na,-17,179.9\nb,-17,-179.9\nc,-17,178"
    assert read(text, Box(-18, 179, -16, -179)).id.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"latt": "x"}}, "did you mean 'lat'"),
        ({"columns": {"id": "nope"}}, "no column 'nope' for --column id"),
        ({"dates": "us"}, "--dates must be one of"),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"crs": "mars"}, "unknown coordinate system"),
        ({"crs": "EPSG:3826"}, "in degrees already"),
    ],
)
def test_a_wrong_setting_is_refused(read, options, message):
    with refused(message):
        read("id,lat,lon\na,24,120", **options)
