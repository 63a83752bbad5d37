"""Positions that were mistyped, and outlying sites that were not."""

from dataclasses import replace

import numpy as np
import pytest

from maintroute.instances import generate_network
from maintroute.planner.model.strays import stray_notice, strays
from maintroute.solvers import make_plan
from support.planning import quick, town


def mistyped(count, lat, lon):
    first, *others = town(count).sites
    return [*others, replace(first, id="typo", lat=lat, lon=lon)]


@pytest.mark.parametrize("count", [3, 60])
@pytest.mark.parametrize(
    ("lat", "lon", "ending"),
    [
        (42.14, 120.69, "km from the rest"),
        (25.14, 120.69, "km from the rest"),
        (-24.14, 120.69, "its latitude may have the wrong sign"),
        (24.14, -120.69, "its longitude may have the wrong sign"),
    ],
)
def test_a_mistyped_site_is_named_alone(count, lat, lon, ending):
    notice = stray_notice(mistyped(count, lat, lon))
    assert notice.startswith(f"check the position of site typo: {lat}, {lon} is ")
    assert notice.endswith(ending) and notice.count("site") == 1


def test_villages_a_second_town_and_a_whole_country_are_no_strays():
    rng, home = np.random.default_rng(0), generate_network().lat_lon
    assert not strays(np.vstack([home, (24.4, 120.7)])).any()
    assert not strays(np.vstack([home, home[:200] + 1])).any()
    assert not strays(np.vstack([home, rng.uniform((23, 120), (25, 122), (100, 2))])).any()
    assert not strays(home[:1]).any() and not strays(home[:2]).any()


def test_the_planner_names_it(caplog):
    make_plan(replace(town(8), sites=mistyped(8, 42.14, 120.69)), quick(days=5))
    assert "check the position of site typo" in caplog.text
    assert (
        "1 site is never visited" in caplog.text and "typo; in the way: `hours=8.0`" in caplog.text
    )
