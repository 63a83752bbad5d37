"""The same sites, however their file was saved."""

import io
import json
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter

from maintroute.instances import TableOptions, read_sites
from maintroute.models import InputError
from support.flags import notices_of, refused

PLAIN = "id,lat,lon\n007,24.167,120.679\nb 2,-24.5,120.72\n"
SITES = [["007", 24.167, 120.679], ["b 2", -24.5, 120.72]]
RECORDS = [dict(zip(("id", "lat", "lon"), site, strict=True)) for site in SITES]


def sites(path, **options):
    return read_sites(path, TableOptions(**options)).values.tolist()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def content(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def feature(site, **extra):
    geometry = {"type": "Point", "coordinates": [site["lon"], site["lat"], 12]}
    return {"type": "Feature", "geometry": geometry, "properties": {"id": site["id"]}} | extra


TEXTS = {
    "plain": PLAIN,
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'id,lat,lon\n007,"24,167","120,679"\nb 2,"-24,5","120,72"',
    "aligned with spaces": 'id    lat    lon\n  007 24.167 120.679 \n"b 2" -24.5  120.72',
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Sensors; all, of them\nName: north,,\n\n" + PLAIN,
    "details above": "Location,Taichung\n" + PLAIN,
    "header in two rows": "id,Position,\n,lat,lon" + PLAIN[10:],
    "title in brackets": "[Draft] sensors\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n \n,,\n"),
    "spaces and case": " ID , Lat\xa0, LON \n 007 , 24.167, 120.679\n b 2,-24.5 ,120.72",
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "units": PLAIN.replace("lon\n", "lon\n,deg,deg\n"),
    "no units": PLAIN.replace("lon\n", "lon,height\n,-,-,m\n"),
    "second header": PLAIN.replace("lon\n", "lon\n測站代碼,緯度,經度\n"),
    "totals": PLAIN + "Total,-0.333,241.399\n",
    "footnote and comment": PLAIN + "# checked\nSource: the city\n",
    "markdown": "| id | lat | lon |\n|---|--:|---|\n| 007 | 24.167 | 120.679 |\n|b 2|-24.5|120.72|",
    "code fence": f"```csv\n{PLAIN}```\n",
    "hemispheres": "id,lat,lon\n007,24.167°N,E 120.679\nb 2,24°30'00\"S,120.72°",
    "one column": 'id,coordinates\n007,"24.167, 120.679"\nb 2,POINT (120.72 -24.5)',
    "list of records": json.dumps(RECORDS),
    "feed": json.dumps({"fields": [{"id": "lat"}], "limit": 5, "result": {"records": RECORDS}}),
    "feed of text": json.dumps([{k: str(v) for k, v in site.items()} for site in RECORDS]),
    "nested": json.dumps([{"id": s["id"], "owner": {"id": 1}, "gps": s | {}} for s in RECORDS]),
    "keyed by id": json.dumps({s["id"]: {"lat": s["lat"], "lon": s["lon"]} for s in RECORDS}),
    "rows": json.dumps({"values": [["id", "lat", "lon"], *SITES]}),
    "a record a line": "\n".join(map(json.dumps, RECORDS)),
    "geojson": json.dumps({"features": [feature(s, id=k) for k, s in enumerate(RECORDS)]}),
    "geojson ids": json.dumps([feature(s, id=s["id"], properties={"kind": "x"}) for s in RECORDS]),
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_gives_the_same_sites(saved, form):
    assert sites(saved(TEXTS[form])) == SITES


@pytest.mark.parametrize("form", ["units", "second header", "totals", "footnote and comment"])
def test_a_row_that_is_not_data_is_named(saved, caplog, form):
    sites(saved(TEXTS[form]))
    assert "not read as sites: row " in caplog.text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((e, "臺中 Zoë") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        # The second bytes of 許功蓋 are backslashes, and that of 會 is a bar.
        *(
            ("cp950", n)
            for n in ("臺中 忠明", "許功蓋 會", "大里 西屯", "中 文", "烏日 豐原", "龍井 x")
        ),
        # Each of these but the last is valid Big5 too.
        *(("cp1252", n) for n in ("Région Zürich", "Málaga Ålesund", "Größe Nº1", "café 5°")),
    ],
)
def test_encodings_are_told_apart(saved, caplog, encoding, names):
    rows = "".join(f"{name},24.1,120.6\n" for name in names.split())
    assert [site[0] for site in sites(saved("id,lat,lon\n" + rows, encoding))] == names.split()
    assert ("--encoding" in notices_of(caplog)) == encoding.startswith("cp")


def test_a_workbook_keeps_ids_and_dates_as_they_are_shown(saved):
    rows = [["Sensors"], [], ["id", "lat", "lon", "deployed"]]
    rows += [[7, 24.1, 120.6, datetime(2023, 1, 5, 23)], [7, "24.2", 120.7, 44931]]
    book = workbook(notes=[["read me"]], sites=rows)
    book["sites"]["A4"].number_format = "000"
    day = date(2023, 1, 5)
    assert sites(saved(content(book))) == [["007", 24.1, 120.6, day], ["7", 24.2, 120.7, day]]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#N/A", "#N/A"), ("=B2*2", "no saved value"), ('=IF(cat="str",1,2)', "no saved value")],
)
def test_an_error_cell_is_not_taken_for_an_empty_one(saved, cell, cause):
    rows = [["id", "lat", "lon", "radius_m"], ["a", 24, 120, 5], [], ["b", 24, 120, cell]]
    with pytest.raises(InputError, match=f"row 4: radius_m .*{cause}"):
        sites(saved(content(workbook(sites=rows))))


def test_a_formula_whose_saved_value_is_empty_text_is_an_empty_cell(saved):
    rows = [["id", "lat", "lon", "notes"], ["a", 24, 120, '=""']]
    with zipfile.ZipFile(io.BytesIO(content(workbook(sites=rows)))) as original:
        parts = {name: original.read(name) for name in original.namelist()}
    with zipfile.ZipFile(file := io.BytesIO(), "w") as computed:
        for name, xml in parts.items():
            computed.writestr(name, xml.replace(b'<c r="D2"', b'<c r="D2" t="str"'))
    assert sites(saved(file.getvalue())) == [["a", 24, 120]]


def test_a_workbook_that_counts_days_from_1904(saved):
    book = workbook(sites=[["id", "lat", "lon", "deployed"], ["a", 24, 120, date(2023, 1, 5)]])
    book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    assert sites(saved(content(book)))[0][3] == date(2023, 1, 5)


def test_a_sheet_that_lacks_one_column_is_not_passed_over_in_silence(saved, caplog):
    book = workbook(north=[["id", "lat", "lon"], SITES[0]], south=[["id", "lat", "?"], SITES[1]])
    assert sites(saved(content(book))) == SITES[:1]
    assert "'south' is not read" in caplog.text


def test_two_sheets_of_sites_need_a_choice(saved):
    header = ["id", "lat", "lon"]
    path = saved(content(workbook(north=[header, SITES[0]], south=[header, SITES[1]])))
    with refused(r"'north', 'south' .*--sheet"):
        sites(path)
    assert sites(path, sheets=["South"]) == SITES[1:]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(saved):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        archive.writestr("xl/worksheets/sheet1.xml", "<worksheet/>")
        archive.filelist[-1].file_size = 2**31 - 2
    with pytest.raises(InputError, match="unpacks to 2,048 MB, more than the limit"):
        sites(saved(file.getvalue()))


@pytest.mark.parametrize(("cell", "limit"), [("XFD400000", "cells"), ("A1048576", "rows")])
def test_one_far_off_cell_is_refused_before_its_rectangle_is_made(saved, cell, limit):
    book = workbook(sites=[["id", "lat", "lon"], *SITES])
    book["sites"][cell] = "x"
    with pytest.raises(InputError, match=f"limit of .* {limit}"):
        sites(saved(content(book)))


def test_text_that_is_shared_into_gigabytes_is_refused(saved):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        book.add_worksheet().write_column(0, 0, ["x" * 32_000] * 9000)
    with pytest.raises(InputError, match="unpacks to"):
        sites(saved(file.getvalue()))


BROKEN = {
    "more than the limit of 500,000 rows": "id,lat,lon\n" + "a,1,1\n" * 500_001,
    "row 3: a quotation mark is opened": 'id,lat,lon,note\na,1,1,x\nb,1,1,"y\nc,1,1,z\n',
    "row 2: it has 5 cells under 3": "id,lat,lon\na,24,1,120,6\nb,24,120\n",
    "there are no sites": "id,lat,lon\n",
    "empty": " \n",
    "cut off": json.dumps(RECORDS)[:-9],
    "no list of records": '{"error": "no key"}',
    "record 1: .*a Polygon": '[{"geometry": {"type": "Polygon", "coordinates": [[[0, 1]]]}}]',
    "XML or HTML": "<html>404</html>",
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(99),
    "damaged or cut off": content(workbook(sites=SITES))[:900],
    "not text": b"\x89PNG" + bytes(range(256)) * 9,
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(saved, cause):
    with pytest.raises(InputError, match=f"table.dat: .*{cause}"):
        sites(saved(BROKEN[cause]))
