"""Feeds whose header stands apart from their rows, and KML and KMZ."""

import io
import json
import zipfile

import pandas as pd
import pytest

from maintroute.instances import Overrides, TableOptions, load_instances, read_sites
from maintroute.instances.tables import kml as kml_reader
from maintroute.models import InputError, Position

ROWS = [["007", 48.1, 11.5], ["Süd", -48.2, 11.6]]
LINE = "<Placemark><name>Way</name><LineString><coordinates>1,2 3,4</coordinates></LineString>"
LINE += "</Placemark>"


def sites(path, **options):
    return read_sites(path, TableOptions(**options)).values.tolist()


def point(name, lat, lon, more=""):
    place = f"<Point><coordinates>\n {lon},{lat},0\n</coordinates></Point>"
    return f"<Placemark><name><![CDATA[{name}]]></name>{more}{place}</Placemark>"


def kml(*parts, encoding="UTF-8"):
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n'
    root = '<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}{root}<Document><name>Map</name>{''.join(parts)}</Document></kml>"


def kmz(text, *names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["doc.kml"]:
            archive.writestr(name, text)
        archive.writestr("images/icon-1.png", b"\x89PNG")
    return content.getvalue()


POINTS = [point(*row) for row in ROWS]


@pytest.mark.parametrize(
    "feed",
    [
        {"version": 1, "fields": ["sensor_index", "latitude", "longitude"], "data": ROWS},
        {"result": {"rows": ROWS, "columns": [{"name": name} for name in ("id", "lat", "lon")]}},
        {"fields": ["id", "lat", "lon"], "data": [["id", "lat", "lon"], *ROWS]},
        {"layout": ["site id", "lat", "lon"], "items": dict(enumerate(ROWS))},
        {"keys": ["lat", "lon"], "items": {name: place for name, *place in ROWS}},
        dict(zip(("id", "lat", "lon"), zip(*ROWS, strict=True), strict=True)),
        pd.DataFrame(ROWS, columns=["id", "lat", "lon"]).to_dict(),
    ],
)
def test_a_feed_may_name_its_columns_beside_its_rows(saved, feed):
    assert sites(saved(json.dumps(feed))) == ROWS


def test_a_record_longer_than_the_fields_is_refused(saved):
    feed = {"fields": ["id", "lat", "lon"], "data": [ROWS[0], ["b", 7, 48.1, 11.5]]}
    with pytest.raises(InputError, match="record 2: it has 4 cells"):
        sites(saved(json.dumps(feed)))


@pytest.mark.parametrize(
    "content",
    [
        kml(*POINTS).encode(),
        kml(*POINTS, encoding="UTF-16").encode("utf-16"),
        kml(*POINTS, encoding="cp850").encode("cp850"),
        kml("<gx:balloonVisibility>1</gx:balloonVisibility>", *POINTS).encode(),
        kmz(kml(*POINTS)),
    ],
    ids=["plain", "utf-16", "declared", "undeclared prefix", "kmz"],
)
def test_placemarks_are_sites(saved, content):
    assert sites(saved(content)) == ROWS


def test_a_placemark_s_data_are_its_columns(saved, caplog):
    data = '<Data name="MTBF (days)"><value>10</value></Data>'
    data += '<SchemaData><SimpleData name="id">K-1</SimpleData></SchemaData>'
    more = "<description><![CDATA[<b>ladder</b><br>key &amp; lamp]]></description>"
    more += f"<ExtendedData>{data}</ExtendedData>"
    assert sites(saved(kml(point("Mill", 48.1, 11.5, more)))) == [
        ["K-1", 48.1, 11.5, 240, "Mill", "ladder key & lamp"]
    ]
    assert "not read" not in caplog.text


def test_all_layers_are_read_unless_one_is_named_and_lines_are_set_aside(saved, caplog):
    layers = zip("AB", (POINTS[0] + LINE, POINTS[1]), strict=True)
    path = saved(kml(*(f"<Folder><name>{name}</name>{held}</Folder>" for name, held in layers)))
    assert sites(path) == ROWS
    assert "layers are read: 'A', 'B'" in caplog.text and "placemark 2 ('Way')" in caplog.text
    assert sites(path, sheets=["b"]) == ROWS[1:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kml(*POINTS, "<Placemark><name>c</name></Placemark>"), "placemark 3: .* is empty"),
        (kml(*POINTS, point("c", "48,1", "11,5")), "placemark 3: .*one point is needed"),
        (kml("<NetworkLink/>"), "only a link"),
        (kml(*POINTS)[:-30], "cut off"),
        (kmz(kml(*POINTS))[:-30], "KMZ file is damaged"),
        (kmz(kml(*POINTS), "a.kml", "b.kml"), "several maps"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "declares entities"),
    ],
    ids=["no place", "decimal commas", "link", "cut kml", "cut kmz", "two maps", "entities"],
)
def test_a_map_that_cannot_be_read_whole_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        sites(saved(content))


def test_a_kmz_is_measured_before_it_is_unpacked(saved, monkeypatch):
    monkeypatch.setattr(kml_reader, "MAX_TABLE_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more"):
        sites(saved(kmz(kml(*POINTS))))


def test_a_folder_gives_its_maps(tmp_path):
    (tmp_path / "a.kml").write_text(kml(POINTS[0]))
    (tmp_path / "b.kmz").write_bytes(kmz(kml(POINTS[0])))
    found = load_instances(tmp_path, Overrides(depot=Position(48, 11), vehicles=1))
    assert [instance.batch.name for instance in found] == ["a", "b"]
