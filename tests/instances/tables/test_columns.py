"""Which columns and rows are read, and what is said of the others."""

import re
from datetime import date

import pytest

from maintroute.instances import (
    Circle,
    Overrides,
    TableOptions,
    load_network,
    read_sites,
)
from maintroute.instances.tables.fields import ANY_SITES, FLEET, HISTORY, HOLIDAYS
from maintroute.instances.tables.header import match
from maintroute.models import InputError, Position

NEAR = Circle(Position(48.1, 11.5), 30)


def ids(path, region=None, **options):
    return read_sites(path, TableOptions(**options), region=region)["id"].tolist()


def table(name, first, second):
    return f"{name};lat;lon\n{first};48.1;11.5\n{second};48.2;11.6"


def test_one_notice_names_every_column_that_was_not_read(saved, caplog):
    extra = ["owner", "position", "reliability", *(f"extra {k}" for k in range(20))]
    row = ",".join(["a,48.1,11.5", *"1" * len(extra), "stray", ""])
    path = saved(",".join(["id,lat,lon", *extra, "", ""]) + f"\n{row}")
    load_network(path, Overrides(depot=NEAR.centre, vehicles=1))
    (notice,) = [message for message in caplog.messages if "not read" in message]
    assert notice.endswith(", ".join([*map(repr, extra), "column 27"]))


def test_a_table_that_is_read_whole_gets_no_such_notice(saved, caplog):
    assert ids(saved(table("Tag", "K1", "K2"))) == ["K1", "K2"]
    assert "not read" not in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        *("Código", "CODIGO", "Código de la estación", "cod_estacao", "Identifiant", "Kennung"),
        *("code station", "Stationsnummer", "id_stazione", "Kod stacji", "Код станции"),
        *("測定局コード", "측정소코드", "รหัสสถานี", "Mã trạm", "sensor_index"),
    ],
)
def test_an_id_in_another_language_comes_before_a_name(saved, name):
    assert ids(saved(f"name;lat;lon;{name}\nx;48.1;11.5;71\ny;48.2;11.6;34")) == ["71", "34"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("Mast", "071", "34"), ["071", "34"]),
        (table("Ort", "Am Markt", "Hafen"), ["Am Markt", "Hafen"]),
        (",Mast,lat,lon\n0,71,48.1,11.5\n1,34,48.2,11.6", ["71", "34"]),
        ("lat,lon,pm,Mast\n48.1,11.5,12,K-7\n48.2,11.6,15,K-9", ["K-7", "K-9"]),
    ],
)
def test_unique_codes_are_ids_under_any_name(saved, caplog, text, expected):
    assert ids(saved(text)) == expected
    assert "the unique codes in" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        table("Typ", "A1", "A1"),
        table("Mast", "K1", ""),
        table("Höhe", "3,5", "4,5"),
        table("Stand", "2023-01-01", "2023-01-02"),
        table("demand", "3", "4"),
        ",lat,lon\n0,48.1,11.5\n1,48.2,11.6",
        "lat,lon,pm\n48.1,11.5,12\n48.2,11.6,15",
    ],
)
def test_other_columns_are_not_taken_for_ids(saved, text):
    network = load_network(saved(text), Overrides(depot=NEAR.centre, vehicles=1))
    assert list(network.index) == ["s1", "s2"]


def test_ids_go_by_row_on_request(saved):
    assert ids(saved(table("Mast", "K1", "K2")), columns={"id": ""}) == ["s1", "s2"]


def test_all_bad_rows_are_listed_at_once(saved):
    rows = [f"b{k},{'' if k % 2 else f'x{k}'},11.5" for k in range(40)]
    with pytest.raises(InputError) as refusal:
        ids(saved("\n".join(["id,lat,lon", "a,48.1,11.5", *rows])))
    assert sorted(map(int, re.findall(r"row (\d+)", str(refusal.value)))) == list(range(3, 43))


@pytest.mark.parametrize("position", ["0,0", "-999,-999"])
def test_a_placeholder_position_lies_outside_the_region(saved, caplog, position):
    path = saved(f"id,lat,lon\na,48.1,11.5\nb,48.2,11.6\nc,{position}")
    assert ids(path, NEAR) == ["a", "b"]
    assert f"outside the region: row 4 ({position})" in caplog.text
    with pytest.raises(InputError, match="row 4"):
        ids(path)


@pytest.mark.parametrize("position", [",", "11.5,48.1"])
def test_a_row_that_may_be_inside_the_region_is_still_refused(saved, position):
    with pytest.raises(InputError, match="row 4"):
        ids(saved(f"id,lat,lon\na,48.1,11.5\nb,48.2,11.6\nc,{position}"), NEAR)


@pytest.mark.parametrize("schema", [ANY_SITES, FLEET, HISTORY, HOLIDAYS], ids=lambda s: s.kind)
def test_every_field_is_known_by_the_name_that_messages_give_it(schema):
    assert [field.name for field in schema.fields if not match(field, field.name)] == []


def test_a_word_that_starts_most_names_is_passed_over(saved):
    text = (
        "buoy_id,buoy_lat_d,buoy_lon_d,buoy_start_date,buoy_end_date\nk,48.1,11.5,19270304,19990102"
    )
    (site,) = read_sites(saved(text)).to_dict("records")
    assert list(site.values()) == ["k", 48.1, 11.5, date(1927, 3, 4), date(1999, 1, 2)]


def test_a_unix_time_is_no_date_of_the_eighteenth_century(saved):
    assert read_sites(saved("lat,lon,deployed\n1,2,1701011200")).deployed[0] == date(2023, 11, 26)


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("lat (deg),lat (min),lon (deg),lon (min)\n33,45,-0,30", (33.75, -0.5)),
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,30,36,S,70,15,,W", (-33.51, -70.25)),
        ("lat,lat_dir,lon,lon_dir\n33.5,South,70.5,E", (-33.5, 70.5)),
        ("lat,lat_min,lon,lon_min\n33.5,33.4,7.5,7.4", (33.5, 7.5)),
    ],
)
def test_a_position_in_several_columns(saved, text, position):
    assert tuple(read_sites(saved(text)).loc[0, ["lat", "lon"]]) == pytest.approx(position)


def test_numbers_that_start_again_in_each_district_take_its_code(saved):
    rows = ["7,1,48.1,11.5,North", "8,1,48.2,11.6,South", "8,2,48.3,11.7,South"]
    text = "\n".join(["District Code,Station No,lat,lon,District", *rows])
    assert ids(saved(text)) == ["7-1", "8-1", "8-2"]


READINGS = "\n".join(f"{k},{'pq'[k % 2]},48.{k % 2},11.5,2026-05-0{k + 1}" for k in range(4))


def test_readings_are_no_sites(saved):
    assert ids(saved(f"id,sensor id,lat,lon,timestamp\n{READINGS}")) == ["p", "q"]
    path = saved(f"id,pole,lat,lon,timestamp\n{READINGS}")
    with pytest.raises(InputError, match="4 rows look like readings at 2 places"):
        ids(path)
    assert ids(path, columns={"id": "pole"}) == ["p", "q"]
    assert ids(path, columns={"id": "id"}) == ["0", "1", "2", "3"]


def test_two_devices_at_one_place_stay_two_sites(saved):
    rows = ["a,Hall,48.1,11.5,3", "b,Hall,48.1,11.5,4", "c,Pier,48.2,11.6,5"]
    assert ids(saved("\n".join(["id,name,lat,lon,value", *rows]))) == ["a", "b", "c"]
