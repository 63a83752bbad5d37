"""Several windows and ``after`` in tables, also where sites are left out or renamed."""

from dataclasses import replace

import pytest

from maintroute.instances import Box, Overrides, TableOptions, load_batch, load_network, read_sites
from maintroute.models import InputError, Position, Vehicle

GIVEN = Overrides(depot=Position(52.5, 13.4), vehicles=2)
NEAR = Box(52, 13, 52.515, 14)


@pytest.fixture
def table(tmp_path):
    """Bars part the rows. Row k lies 1.1 km further north than the one before."""

    def write(text):
        head, *rows = text.split("|")
        rows = [f"52.5{k},13.4,{row}" for k, row in enumerate(rows)]
        (tmp_path / "sites.csv").write_text("\n".join([f"lat,lon,{head}", *rows]), "utf-8")
        return tmp_path / "sites.csv"

    return write


@pytest.mark.parametrize("load", [load_batch, load_network])
@pytest.mark.parametrize(
    "text",
    [
        "window|08:00-10:30; 14:00-16:00",
        'windows|"8:00 - 10:30, 2-4 pm"',
        'opening hours|"8-10,5 / 14-16"',
        "hours|08:00-10:30 14:00-16:00",
        "time windows|14:00 to 16:00 and 8:00 to 10:30",
        "window 1,window 2|08:00-10:30,14:00-16:00",
        "opens,closes,opens_2,closes_2|08:00,10:30,14:00,16:00",
    ],
)
def test_several_windows_are_read_and_start_the_shift(table, load, text):
    places = load(table(text), GIVEN)
    assert places.sites[0].windows == ((8, 10.5), (14, 16))
    assert places.vehicles[0].shift_start == 8


def test_a_frame_has_one_window_as_its_ends(table):
    frame = read_sites(table("window|8-10; 14-16|9-11"))
    assert (frame.windows[0], frame.opens[1]) == (((8, 10), (14, 16)), 9)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("id,after|007,|7,007|8,7|9,depot", {}, [None, "007", "7", None]),
        ("county code,id,after|1,a,|2,a,|2,b,2-a|2,c,b", {}, [None, None, "2-a", "2-b"]),
        ("id,after|a,|a,|b,a", {"repeated_ids": "last"}, [None, "a"]),
        ("id,after|a,|b,10:00", {"columns": {"opens": "after"}}, [None, None]),
    ],
)
def test_after_names_the_site_as_it_is_kept(table, text, options, expected):
    batch = load_batch(table(text), replace(GIVEN, tables=TableOptions(**options)))
    assert [site.after for site in batch.sites] == expected


@pytest.mark.parametrize(
    ("text", "changes", "cause"),
    [
        ("id,after|n-1,|b,N-1", {}, "row 3: after: unknown site 'N-1'; did you mean 'n-1'"),
        ("id,after,status|a,,retired|b,a,", {}, "row 3: after names 'a', which is left out"),
        ("id,after|a,c|b,|c,", {"region": NEAR}, "'c', which is left out"),
        ("id,after|a,|a,|b,a", {"tables": TableOptions(repeated_ids="all")}, "the id of 2 sites"),
        ("id,after,pickup|a,,5|b,a,-3|c,a,-3", {}, "site 'c': pickup must not be negative"),
        ("id,window|a,8-10; 14-", {}, "each needs a time at which it closes"),
        ("id,window|depot,8-10; 14-16|a,", {}, "the depot has several windows"),
    ],
)
def test_a_rule_that_cannot_be_kept_is_refused(table, text, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_batch(table(text), replace(GIVEN, **changes))


def test_a_region_does_not_part_a_site_of_a_batch_from_the_one_before_it(table):
    batch = load_batch(table("id,after|a,c|b,|c,"), GIVEN)
    with pytest.raises(InputError, match=r"outside the region: a \(after c\)"):
        load_batch(batch, Overrides(region=NEAR))


def test_a_site_out_of_range_or_too_heavy_is_left_out_with_those_that_follow_it(table):
    path = table("id,after,demand,pickup|a,b,1,|b,e,1,|c,,1,|d,,1,11|e,,1,")
    vans = [Vehicle("v", 9, max_km=8, capacity=10)]
    batch = load_batch(path, replace(GIVEN, vehicles=vans, skip_unreachable=True))
    assert [site.id for site in batch.sites] == ["c"]


def test_a_plan_refuses_an_order_until_it_is_waived(table):
    path = table("id,after|a,|b,a")
    with pytest.raises(InputError, match="a plan cannot keep"):
        load_network(path, GIVEN)
    waived = replace(GIVEN, tables=TableOptions(columns={"after": ""}))
    assert len(load_network(path, waived).sites) == 2
