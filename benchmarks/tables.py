"""How fast large tables load, and how fast a file past the limits is refused.

    python benchmarks/tables.py

Each case runs in a new process, so its time includes Python's start and the imports.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from datetime import date, timedelta
from pathlib import Path

import xlsxwriter

ROWS = 100_000
HEADER = ("id", "lat", "lon", "deployed", "mtbf_hours", "radius_m")
LOAD = """
import sys
from maintroute.instances import Overrides, load_network
from maintroute.models import InputError, Position
try:
    network = load_network(sys.argv[1], Overrides(depot=Position(24.14, 120.69), vehicles=5))
    print(f"{len(network.sites):,} sites")
except InputError as error:
    print("refused:", str(error).partition(": ")[2])
"""


def random_rows() -> list[tuple[str, float, float, date, int, float]]:
    rng = random.Random(0)
    return [
        (
            f"站{k:06}",
            round(rng.uniform(23, 25), 6),
            round(rng.uniform(120, 121), 6),
            date(2020, 1, 1) + timedelta(rng.randrange(1000)),
            rng.choice((10_000, 12_500, 15_000)),
            round(rng.uniform(10, 200), 1),
        )
        for k in range(ROWS)
    ]


def write_tables(folder: Path) -> None:
    rows = random_rows()
    text = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows])
    (folder / "plain.csv").write_text(text, "utf-8")
    (folder / "big5-decimal-commas.csv").write_text(
        text.replace(",", ";").replace(".", ","), "cp950"
    )
    records = [dict(zip(HEADER, row, strict=True)) for row in rows]
    (folder / "feed.json").write_text(json.dumps({"records": records}, default=str))
    points = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [record.pop("lon"), record.pop("lat")]},
            "properties": record,
        }
        for record in records
    ]
    (folder / "points.geojson").write_text(json.dumps({"features": points}, default=str))
    with xlsxwriter.Workbook(folder / "sheet.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER, *rows]):
            sheet.write_row(number, 0, row)


def write_oversized(folder: Path) -> None:
    (folder / "too-many-rows.csv").write_text("id,lat,lon\n" + "a,24,120\n" * 2_000_000)
    with zipfile.ZipFile(
        folder / "unpacks-to-3-gb.xlsx", "w", zipfile.ZIP_DEFLATED, True, 1
    ) as book:
        book.writestr("xl/workbook.xml", "<workbook/>")
        with book.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet:
            for _ in range(3 * 1024):
                sheet.write(b" " * 2**20)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder)
        write_oversized(folder)
        for path in sorted(folder.iterdir()):
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-c", LOAD, path], capture_output=True, check=True
            )
            print(
                f"{path.name:26}{time.perf_counter() - start:5.1f} s  {done.stdout.decode()}",
                end="",
            )


if __name__ == "__main__":
    main()
