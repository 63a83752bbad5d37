"""Writes the workbooks of the example ``network``: ``python examples/spreadsheets.py FOLDER``.

The contractor is made up. Its sensors stand at generated positions in Taichung, and its log is
a simulated year of rounds, in which one model fails sooner than its data sheet says.
"""

import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from maintroute.instances import generate_network
from maintroute.models import Activities

Row = dict[str, Any]

SITES = 120
INSTALLED = date(2025, 1, 6)
STATED_MTBF_HOURS = 15_000
TRUE_MTBF_HOURS = {"AQ-1": 9_000, "AQ-2": 15_000}
ROUNDS, SITES_A_ROUND = 24, 30
WORDS = {"simple_pm": "cleaned", "complex_pm": "complex PM", "cm": "repaired"}
PLACES: list[Row] = [
    {"Name": "School", "Opening hours": "09:00-16:00", "Notes": "Sign in at the gate"},
    {"Name": "Lamp post", "Required skills": "lift"},
    {"Name": "Market"},
    {"Name": "Park"},
    {"Name": "Bus stop"},
]
FLEET: list[Row] = [
    {"Van": "white-van", "km/L": 13, "Speed (km/h)": 30, "Shift": "08:00-17:00"},
    {"Van": "lift-truck", "km/L": 9, "Speed (km/h)": 25, "Shift": "08:00-17:00", "Skills": "lift"},
]


def sites() -> list[Row]:
    return [
        {
            "Site code": f"TC-{number:03}",
            "Name": f"{place['Name']} {number}",
            "Latitude": round(site.lat, 5),
            "Longitude": round(site.lon, 5),
            "Installed": INSTALLED,
            "Model": "AQ-1" if number <= SITES // 2 else "AQ-2",
            "MTBF (hours)": STATED_MTBF_HOURS,
            **{column: text for column, text in place.items() if column != "Name"},
        }
        for number, site in enumerate(generate_network("iot-500", sites=SITES).sites, start=1)
        for place in [PLACES[number % len(PLACES)]]
    ]


def log(sensors: list[Row]) -> list[Row]:
    """Every second Tuesday, the crews visit the next sites on the list."""
    rng, activities = np.random.default_rng(0), Activities()
    new_on_day = np.zeros(SITES)  # a visit makes a sensor younger, as if it were installed later
    rows = []
    for turn in range(ROUNDS):
        day = 29 + 14 * turn
        for k in (turn * SITES_A_ROUND + np.arange(SITES_A_ROUND)) % SITES:
            age_days = day - new_on_day[k]
            works = np.exp(-24 * age_days / TRUE_MTBF_HOURS[sensors[k]["Model"]])
            simple = activities.simple_share * works
            done = rng.choice(list(WORDS), p=[simple, works - simple, 1 - works])
            new_on_day[k] += getattr(activities, done).age_reduction * age_days
            when = INSTALLED + timedelta(day)
            rows.append({"Site": sensors[k]["Site code"], "Date": when, "Activity": WORDS[done]})
    return rows


def write(folder: Path) -> None:
    sensors = sites()
    for name, rows in {"sites": sensors, "fleet": FLEET, "log": log(sensors)}.items():
        with pd.ExcelWriter(folder / f"{name}.xlsx", engine="xlsxwriter") as book:
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            book.sheets[name].set_column(0, 10, 17)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
