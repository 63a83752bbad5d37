import math

import numpy as np
import pytest

from maintroute.models import InputError, great_circle_km
from maintroute.planner.model import coverage as cutting
from maintroute.planner.model.coverage import Coverage, cut_discs
from support.planning import METRES_A_DEGREE, polygon_faces

RULES = ("max", "min", "independent")


def cut(discs):
    x, y, radius = np.array(discs, dtype=float).T
    return cut_discs(y / METRES_A_DEGREE, x / METRES_A_DEGREE, radius)


def areas(faces):
    sets = np.split(faces.members, faces.bounds[1:-1])
    return {frozenset(s.tolist()): area for s, area in zip(sets, faces.area_m2, strict=True)}


def availability(discs, reliability, rule="max"):
    return Coverage(cut(discs), np.zeros(len(discs)), rule).availability(np.array(reliability), 0)


def lens(d, r, s):
    kite = math.sqrt((r + s - d) * (d + r - s) * (d - r + s) * (d + r + s)) / 2
    one, other = (math.acos((d * d + a * a - b * b) / (2 * d * a)) for a, b in ((r, s), (s, r)))
    return r * r * one + s * s * other - kite


def crowd(seed, count=25):
    """Random discs, with copies, nests and touches among them."""
    rng = np.random.default_rng(seed)
    discs = rng.uniform((-200, -200, 10), (200, 200, 160), (count, 3)).tolist()
    (x, y, r), (u, v, s) = discs[:2]
    return [*discs, [x, y, r], [x, y, r], [x, y, r / 2], [u + s / 2, v, s / 2], [u + s + 9, v, 9]]


@pytest.mark.parametrize(
    ("rule", "value"), [("max", 0.78645), ("min", 0.71355), ("independent", 0.80103)]
)
def test_the_worked_example_of_two_discs(rule, value):
    found = availability([(0, 0, 100), (100, 0, 100)], [0.9, 0.6], rule)
    assert found == pytest.approx(value, abs=5e-6)


@pytest.mark.parametrize("apart", [60.001, 61, 80, 100, 139.999])
def test_a_lens_is_exact_even_with_a_centre_deep_inside_the_other_disc(apart):
    found = areas(cut([(0, 0, 100), (0, apart, 40)]))
    assert found[frozenset({0, 1})] == pytest.approx(lens(apart, 100, 40), rel=1e-4)
    assert sum(found.values()) == pytest.approx(math.pi * 11_600 - lens(apart, 100, 40))


@pytest.mark.parametrize("offset", [0, 20, 50])
def test_nested_discs(offset):
    discs = [(0, 0, 100), (offset, 0, 50)]
    assert availability(discs, [0.6, 0.9]) == pytest.approx(0.75 * 0.6 + 0.25 * 0.9)
    assert availability(discs, [0.6, 0.9], "min") == pytest.approx(0.6)
    assert availability(discs, [0.6, 0.9], "independent") == pytest.approx(0.45 + 0.25 * 0.96)


def test_coincident_discs_make_one_face():
    assert areas(cut([(5, 5, 80)] * 40)) == {frozenset(range(40)): pytest.approx(math.pi * 6400)}


def test_three_discs_through_each_others_centres_share_a_reuleaux_triangle():
    found = areas(cut([(0, 0, 100), (100, 0, 100), (50, 50 * math.sqrt(3), 100)]))
    assert found[frozenset({0, 1, 2})] == pytest.approx((math.pi - math.sqrt(3)) / 2 * 1e4)


def test_a_face_that_is_bounded_only_by_the_outsides_of_other_discs():
    ring = [
        (100 * math.cos(k * math.tau / 8), 100 * math.sin(k * math.tau / 8), 60) for k in range(8)
    ]
    discs = [(0, 0, 100), *ring]
    hole = frozenset({0})
    assert areas(cut(discs))[hole] == pytest.approx(polygon_faces(discs)[hole], rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_every_face_agrees_with_shapely(seed):
    discs = crowd(seed)
    ours, theirs = areas(cut(discs)), polygon_faces(discs)
    error = sum(abs(ours.get(cover, 0) - theirs.get(cover, 0)) for cover in {*ours, *theirs})
    assert error < 1e-5 * sum(theirs.values())
    assert max(map(len, ours)) >= 6


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("lat", "lon"), [(24.1, 120.7), (-70, 179.9995)])
def test_availability_agrees_with_points_sampled_on_the_sphere(rule, lat, lon):
    def degrees(x, y):
        east = lon + x / METRES_A_DEGREE / math.cos(math.radians(lat))
        return lat + y / METRES_A_DEGREE, (east + 180) % 360 - 180

    x, y, radius = np.array(crowd(7, count=10)).T
    reliability = np.random.default_rng(0).uniform(0.3, 1, len(x))
    k = np.arange(196_418)  # a Fibonacci lattice
    points = degrees(800 * (k / len(k) - 0.5), 800 * (k * 121_393 / len(k) % 1 - 0.5))
    covers = 1000 * great_circle_km(*points, *(a[:, None] for a in degrees(x, y))) < radius[:, None]
    covers = covers[:, covers.any(axis=0)]
    levels = {
        "max": np.where(covers, reliability[:, None], 0).max(axis=0),
        "min": np.where(covers, reliability[:, None], 1).min(axis=0),
        "independent": 1 - np.where(covers, 1 - reliability[:, None], 1).prod(axis=0),
    }
    coverage = Coverage(cut_discs(*degrees(x, y), radius), np.zeros(len(x)), rule)
    assert coverage.availability(reliability, 0) == pytest.approx(levels[rule].mean(), abs=1e-4)


def test_discs_on_different_continents_keep_their_areas():
    faces = cut_discs(np.array([24, -33, 90.0]), np.array([120, -70, 0.0]), np.full(3, 100.0))
    assert faces.area_m2 == pytest.approx([math.pi * 1e4] * 3)


@pytest.mark.parametrize("rule", RULES)
def test_a_site_counts_only_from_its_deployment(rule):
    coverage = Coverage(cut([(0, 0, 100), (100, 0, 100)]), np.array([3.0, 10.0]), rule)
    reliability = np.array([0.7, 1.0])
    assert coverage.availability(reliability, 2) == 1
    assert coverage.availability(reliability, 9) == pytest.approx(0.7)
    assert coverage.availability(reliability, 10) > 0.8


@pytest.mark.parametrize("limit", ["MAX_OVERLAPS", "MAX_MEMBERSHIPS"])
def test_too_many_overlaps_are_refused(monkeypatch, limit):
    monkeypatch.setattr(cutting, limit, 100)
    with pytest.raises(InputError, match="radius_m"):
        cut(crowd(0))
