"""A DataFrame is read as the same data is from a CSV file."""

from datetime import date, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from maintroute.compare import check
from maintroute.instances import (
    Overrides,
    TableOptions,
    load_batch,
    load_instances,
    load_network,
    load_network_and_history,
    read_fleet,
    read_sites,
)
from maintroute.models import InputError, Position
from maintroute.planner.workspace.changes import changed_network

DEPOT = Position(24.14, 120.69)
TWO_VANS = Overrides(depot=DEPOT, vehicles=2)


def sites(**more):
    places = {"lat": [24.151, 24.122, 24.163], "lon": [120.651, 120.702, 120.683]}
    return pd.DataFrame({"id": ["a", "b", "c"], **places} | more)


FULL = sites(
    reliability=[0.7, np.nan, 0.625],
    demand=[1.125, 2, 3],
    opens=["09:00", None, "10:30"],
    needs=["lift", None, "lift; ladder"],
)
FLEET = pd.DataFrame(
    {
        "id": ["van", "truck"],
        "km_per_litre": [12.5, 9],
        "capacity": [4, None],
        "returns": [True, False],
        "skills": ["lift; ladder", None],
    }
)


@pytest.mark.parametrize(
    "dress",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(dict.fromkeys(frame.select_dtypes(float), "float32")),
        lambda frame: frame.set_index("id"),
        lambda frame: frame.set_index("id", drop=False),
        lambda frame: frame.set_index("id").rename_axis(None),
        lambda frame: frame.set_index(list(frame.columns[:2])),
        lambda frame: frame.set_axis(range(70, 70 + len(frame))),
        lambda frame: pd.concat([frame, frame.iloc[:, :2]], axis=1),
        lambda frame: frame.assign(x1="?").rename(columns={"x1": 2023}),
        lambda frame: frame.set_axis([(name, "") for name in frame], axis=1),
    ],
)
def test_any_dress_of_a_frame_gives_the_batch_of_its_csv(dress, tmp_path):
    FULL.to_csv(tmp_path / "sites.csv", index=False)
    FLEET.to_csv(tmp_path / "fleet.csv", index=False)
    fleet = read_fleet(tmp_path / "fleet.csv")
    expected = load_batch(tmp_path / "sites.csv", Overrides(depot=DEPOT, vehicles=fleet))
    frame, vans = dress(FULL), dress(FLEET)
    if vans.index.name is None and vans.index[0] == "van":
        vans = FLEET  # only sites take their ids from a column with no name
    before = frame.copy(deep=True)
    for given in (read_fleet(vans), vans):
        batch = load_batch(frame, Overrides(depot=DEPOT, vehicles=given))
        assert (batch.sites, batch.vehicles) == (expected.sites, expected.vehicles)
        assert batch.fingerprint == expected.fingerprint
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("column", "values", "field", "expected"),
    [
        ("id", [1.0, 2.0, 3.0], "id", ["1", "2", "3"]),
        ("id", [2**60, 2**60 + 1, 7], "id", [str(2**60), str(2**60 + 1), "7"]),
        ("after", [None, "a", pd.NA], "after", [None, "a", None]),
        ("opens", [time(9, 30), pd.NaT, time(0, 30)], "opens", [9.5, None, 0.5]),
        ("opens", pd.to_timedelta(["9h", None, "25h"]), "opens", [9, None, 25]),
        ("opens", pd.to_datetime(["9:30", None, "8:00"], format="%H:%M"), "opens", [9.5, None, 8]),
        ("service time", pd.to_timedelta(["90s", "1D", 0]), "service_minutes", [1.5, 1440, 0]),
        ("demand", [Decimal("1.250"), 1500, 0.001], "demand", [1.25, 1500, 0.001]),
        ("needs", [["b", "a"], (), np.array([3])], "needs", [("a", "b"), (), ("3",)]),
        ("windows", [[(8, 9.5), ("14:00", "15:00")], None, []], "closes", [None] * 3),
    ],
)
def test_typed_cells_keep_their_values(column, values, field, expected):
    options = TableOptions(decimal="comma")
    batch = load_batch(
        sites(**{column: values}), Overrides(depot=DEPOT, vehicles=1, tables=options)
    )
    assert [getattr(site, field) for site in batch.sites] == expected
    assert batch.sites[0].lat == 24.151


def test_text_with_decimal_commas_does_not_change_the_numbers_beside_it():
    batch = load_batch(sites(reliability=["0,7", "0,65", "0,8"], demand=[1.125, 2.5, 3]), TWO_VANS)
    assert [(s.reliability, s.demand) for s in batch.sites] == [(0.7, 1.125), (0.65, 2.5), (0.8, 3)]


def test_the_frame_of_read_sites_is_read_back():
    frame = sites(window=["08:00-09:20; 14:00-15:00", "09:10-10:00", None], needs=["a;b", "", "c"])
    again = load_batch(read_sites(frame), TWO_VANS)
    assert again.sites == load_batch(frame, TWO_VANS).sites
    assert len(again.sites[0].windows) == 2


def test_numbered_columns_are_no_row_of_data():
    options = TableOptions(columns={"lat": "2", "lon": "3", "id": "1"})
    assert list(read_sites(sites().set_axis(range(3), axis=1), options).id) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (sites(lat=[24.1, np.nan, 24.2]), "DataFrame: row 1: "),
        (sites(demand=[1, np.inf, 2]), "DataFrame: row 1: demand is inf"),
        (sites(demand=[1, True, 2]), "row 1: demand is 'True'"),
        (sites(opens=pd.to_datetime(["2025-01-01 09:00"] * 3)), "not a time of day"),
        (pd.concat([sites(), sites(lat=[1, 2, 3]).lat], axis=1), "could both be lat"),
        (sites().iloc[:0], "there are no sites"),
        (pd.DataFrame(), "DataFrame: no column is recognised"),
    ],
)
def test_faults_are_named_by_the_row_and_never_by_the_frame_s_text(frame, cause):
    with pytest.raises(InputError, match=cause):
        load_batch(frame, TWO_VANS)


def test_a_frame_is_one_source_among_several(caplog):
    loaded = load_instances([sites(colour="red"), sites().iloc[:2], "tiny-1"], TWO_VANS)
    assert [each.batch.name for each in loaded] == ["DataFrame", "DataFrame~2", "tiny-1"]
    assert "DataFrame: columns that are not read: 'colour'" in caplog.text
    with pytest.raises(InputError, match="DataFrame: a table of sites needs a depot"):
        check(instances=sites(), solver="sisr", max_gap=1)


def test_a_network_and_its_history_come_from_frames(tmp_path):
    deployed = pd.to_datetime(["2023-02-03 23:30", None, "2022-12-01 00:00"]).tz_localize("Japan")
    frame = sites(deployed=deployed, mtbf=pd.to_timedelta([500, 400, 300], "D"))
    log = pd.DataFrame({"site": ["a"], "date": [date(2023, 5, 6)], "activity": ["cm"]})
    network, (visit,) = load_network_and_history(frame, log, TWO_VANS)
    assert [s.deployed for s in network.sites] == [date(2023, 2, 3), None, date(2022, 12, 1)]
    assert (network.sites[0].mtbf_hours, visit.date) == (12_000, date(2023, 5, 6))
    frame.assign(mtbf=[12_000, 9600, 7200]).to_csv(tmp_path / "sites.csv", index=False)
    assert load_network(tmp_path / "sites.csv", TWO_VANS).sites == network.sites
    assert changed_network(network, frame[:2], Overrides()).network.sites == network.sites[:2]


def test_days_off_are_kept_by_read_fleet_and_never_lost():
    vans = FLEET.assign(days_off=[[date(2025, 3, 4), date(2025, 3, 9)], None])
    assert len(read_fleet(vans)[0].days_off) == 2
    with pytest.raises(InputError, match="days off"):
        Overrides(vehicles=vans)
