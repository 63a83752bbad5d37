"""VROOM's files, held to VROOM's own answers."""

import json
from itertools import permutations

import numpy as np
import pytest

from maintroute.instances import Overrides, load_batch, load_instance, load_instances, read_routes
from maintroute.models import InputError, evaluate

vroom = pytest.importorskip("vroom")

_RNG = np.random.default_rng(0)
SECONDS, METRES, COSTS = (_RNG.integers(200, 900, (3, 9, 9)) * (1 - np.eye(9, dtype=int))).tolist()
MORNING = 1_700_035_200  # Unix time


def document(vehicles=({}, {}), jobs=({},), matrices=None, **more):
    """Six jobs, which take the given keys in turn. A key that is None is left out."""

    def entry(own, **usual):
        return {key: value for key, value in (usual | own).items() if value is not None}

    return {
        "vehicles": [
            entry(own, id=k, start_index=0, end_index=0, max_tasks=4)
            for k, own in enumerate(vehicles, 1)
        ],
        "jobs": [
            entry(jobs[k % len(jobs)], id=10 + k, location_index=k + 1, service=300)
            for k in range(6)
        ],
        "matrices": matrices or {"car": {"durations": SECONDS, "distances": METRES}},
    } | more


def saved(data, folder):
    (path := folder / "day.json").write_text(json.dumps(data))
    return path


def answered(data, folder):
    """The batch, VROOM's answer, and our evaluation of that."""
    path = saved(data, folder)
    answer = vroom.Input.from_json(path).solve(5, 1).to_dict()
    (folder / "answer.json").write_text(json.dumps(answer))
    batch = load_batch(path)
    return batch, answer, evaluate(batch, read_routes(batch, folder / "answer.json"))


def windows(origin):
    spans = [[[0, 1500], [5000, 5200]], [[2000, 2600]], [[900, 4000]]]
    return [{"time_windows": (origin + np.array(own)).tolist()} for own in spans]


BY_KM = {"per_hour": 0, "per_km": 2000}
PAIR = {"pickup": {"id": 10, "location_index": 7}, "delivery": {"id": 10, "location_index": 8}}
CASES = {
    "plain": document(),
    "durations alone": document(matrices={"car": {"durations": SECONDS}}),
    "old matrix": {k: v for k, v in document(matrix=SECONDS).items() if k != "matrices"},
    "rates": document([{"costs": {"fixed": 500, "per_hour": 7200}}, {"costs": {"fixed": 90}}]),
    "by km": document([{"costs": BY_KM, "max_distance": 1500}, {"costs": BY_KM}]),
    "both rates": document([{"costs": {"per_hour": 3600 * k, "per_km": 3000 * k}} for k in (1, 2)]),
    "paid work": document([{"costs": {"per_task_hour": 7200}}] * 2, [{"setup": 60}, {}]),
    "own costs": document(
        [{"costs": {"fixed": 70}}, {}],
        windows(0),
        {"car": {"durations": SECONDS, "costs": COSTS}},
    ),
    "speeds": document([{"speed_factor": 0.7}, {"speed_factor": 1.5}], windows(0)),
    "speeds, no windows": document([{"speed_factor": 0.7}, {"speed_factor": 1.5}]),
    "profiles": document(
        [{}, {"profile": "bike"}],
        windows(0),
        {"car": {"durations": SECONDS}, "bike": {"durations": (2 * np.array(SECONDS)).tolist()}},
    ),
    "driving time": document([{"max_travel_time": 1300}, {"speed_factor": 0.5}]),
    "unix time": document([{"time_window": [MORNING, MORNING + 7000]}, {}], windows(MORNING)),
    "setup": document(jobs=[own | {"setup": 120} for own in windows(0)]),
    "shared setup": document(jobs=[{"location_index": 3, "setup": 99}, {"setup": 50}]),
    "types": document([{"type": "a"}] * 2, [{"service_per_type": {"a": 10, "b": 20}}]),
    "skills": document([{"skills": [1]}, {"skills": [1, 2]}], [{"skills": [2]}, {"skills": [1]}]),
    "loads": document(
        [{"capacity": [5, 9]}] * 2, [{"delivery": [2, 1]}, {"pickup": [3, 2]}, {"amount": [1, 4]}]
    ),
    "open": document([{"start_index": None}, {"end_index": None}], windows(0)),
    "depots": document([{"start_index": 7, "end_index": 8}, {"start_index": 8}]),
    "shipment": document(
        [{"capacity": [3]}] * 2, [{"delivery": [1]}, {}], shipments=[PAIR | {"amount": [2]}]
    ),
    "one priority": document(jobs=[{"priority": 5}]),
}


@pytest.mark.parametrize("name", CASES)
def test_vroom_s_answer_has_its_cost_and_its_times(name, tmp_path):
    _, answer, found = answered(CASES[name], tmp_path)
    assert not answer["unassigned"]
    assert found.feasible
    # VROOM makes each route's cost a whole number.
    rounding = 2 if "speeds" in name else 1e-6
    assert found.objective == pytest.approx(answer["summary"]["cost"], abs=rounding)
    for trip, route in zip(found.trips, answer["routes"], strict=True):
        busy = 3600 * (trip.hours - trip.timeline.waiting_hours)
        assert busy == pytest.approx(route["duration"] + route["setup"] + route["service"], abs=1)


@pytest.mark.parametrize("name", ["by km", "driving time", "skills", "open", "unix time"])
def test_no_routes_that_we_allow_beat_vroom_s_on_a_small_file(name, tmp_path):
    batch, answer, _ = answered(CASES[name] | {"jobs": CASES[name]["jobs"][:4]}, tmp_path)
    splits = ([order[:cut], order[cut:]] for order in permutations(range(4)) for cut in range(5))
    found = (evaluate(batch, routes) for routes in splits)
    least = min(each.objective for each in found if each.feasible)
    assert least == pytest.approx(answer["summary"]["cost"])


@pytest.mark.parametrize("origin", [0, MORNING])
@pytest.mark.parametrize("spare", [0, -1])
@pytest.mark.parametrize("limit", ["time_window", "max_travel_time", "max_distance"])
def test_one_unit_decides_as_in_vroom(limit, spare, origin, tmp_path):
    drive = SECONDS[0][1] + SECONDS[1][0]
    van = {"time_window": [origin, origin + 9999], "costs": BY_KM if "dist" in limit else None}
    van[limit] = {
        "time_window": [origin, origin + drive + 340 + spare],
        "max_travel_time": drive + spare,
        "max_distance": METRES[0][1] + METRES[1][0] + spare,
    }[limit]
    data = document([van], [{"setup": 40}])
    batch, answer, _ = answered(data | {"jobs": data["jobs"][:1]}, tmp_path)
    assert evaluate(batch, [[0]]).feasible == (not answer["unassigned"]) == (spare == 0)


def test_unassigned_jobs_break_a_rule_and_a_notice_says_so(tmp_path, caplog):
    _, answer, found = answered(document([{}]), tmp_path)
    assert len(answer["unassigned"]) == 2
    assert (found.feasible, found.objective) == (False, answer["summary"]["cost"])
    assert "every job must be visited" in caplog.text
    assert [each.batch.name for each in load_instances(tmp_path)] == ["day"]


def test_a_fleet_in_real_km_is_refused_where_km_are_seconds(tmp_path):
    with pytest.raises(InputError, match="`vehicles` needs real km"):
        load_batch(saved(document(), tmp_path), Overrides(vehicles=3))


def test_positions_are_lon_lat_and_cost_the_seconds_of_straight_drives(tmp_path, caplog):
    data = {
        "vehicles": [{"id": 1, "start": [120, 24], "end": [120, 24], "steps": [{"type": "end"}]}],
        "jobs": [{"id": 7, "location": [120, 25], "description": "bridge"}],
    }
    instance = load_instance(saved(data, tmp_path))
    assert (instance.batch.sites[0].lat, instance.texts["7"].name) == (25, "bridge")
    found = evaluate(instance.batch, [[0]])
    assert (found.km, found.objective) == pytest.approx((222.39, 222.39 * 120), rel=1e-5)
    assert "straight lines at 30 km/h" in caplog.text
    assert "no part of the problem: steps" in caplog.text
    del data["vehicles"][0]["start"]
    assert evaluate(load_batch(saved(data, tmp_path)), [[0]]).km == pytest.approx(found.km / 2)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (document([{"breaks": [{"id": 1}]}]), r"vehicles\[0\]: breaks"),
        (document(jobs=[{"priority": 9}, {}]), "priority"),
        (document([{"max_distance": 1000}]), "vehicle 1: max_distance"),
        (document([{"costs": BY_KM, "max_travel_time": 900}]), "max_travel_time"),
        (document([{"costs": BY_KM}, {}]), "costs or profile"),
        (document([{"costs": BY_KM, "speed_factor": 2}, {"costs": BY_KM}]), "speed_factor"),
        (document([{"type": "a"}, {}], [{"setup_per_type": {"a": 1}}]), "setup_per_type"),
        (document(jobs=[{"location_index": 1, "setup": 9, **windows(0)[0]}]), "job 10: setup"),
        (document([{"profile": "bike"}]), "nothing for the profile 'bike'"),
        (document([{"costs": BY_KM}], matrices={"car": {"durations": SECONDS}}), "per_km needs"),
        (document(matrices={"car": {"costs": COSTS}}), "'durations' is missing"),
        (document(matrices={"car": {"durations": [[0, 1], [1, 0]]}}), "no index 6"),
        (document(matrices={"car": {"durations": [[0, None], [1, 0]]}}), r"durations\[0\]\[1\]"),
        (document(jobs=[{"location_index": None, "location": [1, 2]}]), "needs its index"),
        (document(jobs=[{"location": [24, 120]}]), r"\[lon, lat\]"),
        (document(jobs=[{"delivery": [1]}]), "delivery has 1 numbers"),
        (document([{"capacity": [1]}, {}]), r"vehicles\[1\]: capacity has 0"),
        (document(jobs=[{"id": 1}]), "repeated"),
        (document([{"time_window": [72_000, 108_000]}], windows(3600)), "closes before any"),
        (document(jobs=[{"time_window": [0, 9]}]), "unknown key 'time_window'"),
        (document([{"costs": {"per_mile": 1}}]), "unknown key 'per_mile'"),
        (document(shipments=[PAIR | {"max_time": 1}]), "unknown key 'max_time'"),
        (document(zones=[]), "unknown key 'zones'"),
    ],
)
def test_what_a_batch_cannot_say_is_refused_by_name(data, named, tmp_path):
    with pytest.raises(InputError, match=named):
        load_batch(saved(data, tmp_path))
