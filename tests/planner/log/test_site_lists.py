"""Which site of one list is which of another, and which lists are of one network."""

import pytest

from maintroute.instances import generate_network
from maintroute.planner.log.site_lists import PlanSeries, of_network, overlap, same_sites, site_list
from support.logs import row, series


@pytest.mark.parametrize(
    ("old", "new", "pairs"),
    [
        (row("a", "b"), row("b", "a"), {"a": "a", "b": "b"}),
        (row("a", "b"), row("A", "c"), {"a": "A"}),
        (row("a", "b"), row("x", "y"), {"a": "x", "b": "y"}),
        (row("s1", "s2", "s3"), row("s1", "s2", first=1), {"s2": "s1", "s3": "s2"}),
        (row("s1", "s2"), row("s1", "s2", first=9), {}),
    ],
    ids=["moved", "other case", "all renamed", "rows shifted", "numbers elsewhere"],
)
def test_a_site_goes_by_its_id_unless_ids_cannot_tell(old, new, pairs):
    assert same_sites(site_list(old), site_list(new)) == pairs


def test_the_bundled_networks_are_apart_although_their_ids_are_alike():
    lists = [site_list(generate_network(f"iot-{n}").sites) for n in (500, 1000, 1500)]
    assert not any(overlap(lists[k - 1], lists[k]) for k in range(3))


def numbers(saved, sites, **source):
    return [
        f.number
        for f in of_network(saved, PlanSeries(name="new", sites=site_list(sites), **source))
    ]


def test_a_chain_of_common_sites_joins_lists_that_share_none():
    saved = [series(1, row("a", "b")), series(2, row("x", first=9))]
    assert numbers(saved, row("c", first=2)) == []
    saved.append(series(3, row("b", "c", first=1)))
    assert numbers(saved, row("c", first=2)) == [1, 3]


def test_regions_of_one_file_are_one_network():
    saved = [series(1, row("a"), file="one"), series(2, row("b", first=5), file="other")]
    assert numbers(saved, row("c", first=9), file="one") == [1]


def test_a_change_of_a_plan_needs_only_an_id_that_is_more_than_a_number():
    named, numbered = [series(1, row("a", "b"))], [series(1, row("s1", "s2"))]
    assert numbers(named, row("a", first=9)) == []
    assert numbers(named, row("a", first=9), changes=1) == [1]
    assert numbers(numbered, row("s1", first=9), changes=1) == []
