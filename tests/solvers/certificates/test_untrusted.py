"""A certificate is untrusted input: changed, damaged, too large, or about another batch."""

import ast
import gzip
import json
import sys
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import pytest

from maintroute.instances import load_batch
from maintroute.models import InputError, Limits
from maintroute.solvers import verify
from maintroute.solvers.certificates import checker
from support.certificates import CHANGES, certificate, certified, changed_verdict, is_true

ODD = [None, True, -1, 0, 1, 2**31, 10**400, 1e308, 5e-324, -0.0, 0.5, "1", [], {}, [[]], [0, 0]]
ODD += [float("nan"), float("inf"), 1e50, -1e50]
ONLY_A_BOUND = {"claim": "bound", "objective": None, "routes": None}


@cache
def valid():
    batch = load_batch("tiny-1")
    return batch, certified(batch).certificate


def changed(**keys):
    return json.dumps(json.loads(valid()[1]) | keys).encode()


def test_a_changed_certificate_is_rejected_or_still_true():
    verdicts = Counter(changed_verdict(seed, 30) for seed in range(600))
    assert {*verdicts} == {(name, outcome) for name in CHANGES for outcome in ("rejected", "true")}


def whole_as_int(text):
    return int(value) if (value := float(text)).is_integer() else value


def places(value):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        yield from places(inner) if isinstance(inner, list | dict) else ()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_odd_value_anywhere_is_refused_or_does_no_harm():
    for rng in map(Random, range(1200)):
        data = certificate(rng.randrange(30))
        part = rng.choice([data, data["proof"], data["rows"], data["problem"]["vehicles"]]) or data
        holder, key = rng.choice([*places(part)])
        holder[key] = rng.choice(ODD)
        try:
            checker.check(data)
        except (checker.Unproved, checker.Unreadable):
            continue
        assert is_true(json.loads(json.dumps(data), parse_float=whole_as_int))


def test_damaged_bytes_are_refused_or_do_no_harm():
    (batch, text), refused = valid(), 0
    for rng in map(Random, range(300)):
        content = bytearray(rng.choice([text, gzip.compress(text, mtime=0)]))
        at = rng.randrange(len(content))
        content[at : rng.choice([at, at + 1, at + 9, None])] = rng.randbytes(rng.choice([0, 1, 3]))
        try:
            found = verify(batch, bytes(content))
        except InputError:
            refused += 1
        else:
            assert not found.valid or found.lower_bound <= json.loads(text)["objective"]
    assert refused > 200


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "damaged, cut short or not JSON"),
        (b"[" * 100_000, "damaged, cut short or not JSON"),
        (gzip.compress(b"{}")[:-3], "damaged, cut short or not JSON"),
        (b'{"format": "maintroute-result/1"}', "it is no certificate"),
        (b'{"format": "maintroute-certificate/2"}', 'must be "maintroute-certificate/1"'),
        (b'{"lower_bound": 1, "lower_bound": 2}', "a key twice"),
        (b" " * 1_000_001, "larger than the limit of 1 MB"),
        (gzip.compress(b" " * 1_000_001), "larger than the limit of 1 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_certificate_is_refused_with_its_cause(content, cause, monkeypatch):
    monkeypatch.setattr(checker, "MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match=cause):
        verify(valid()[0], content)


def test_a_tree_that_is_too_deep_is_refused():
    split = {"step": "split", "on": "vehicles", "at": 1}
    with pytest.raises(InputError, match=r"proof\[500\] is deeper than the limit of 500"):
        verify(valid()[0], changed(proof=[split] * 501))


def test_a_loop_that_uses_nothing_ends_at_the_limit_on_labels():
    data = json.loads(valid()[1])
    data["problem"]["sums"][0]["by_site"] = [0] * len(data["problem"]["sites"])
    data["proof"] = [data["proof"][0] | {"subsets": [], "heed": [[2]] * (len(data["kinds"]) + 1)}]
    data["proof"][0]["sites"] = [1e6] * len(data["problem"]["sites"])
    with pytest.raises(checker.Unreadable, match=r"proof\[0\]: its labels pass the limit"):
        checker.check(data)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"proof": []}, "proof: it ends with 1 of its branches open"),
        ({"proof": [{"step": "close"}]}, "proof[0]: it has no multipliers"),
        ({"lower_bound": 101.5138}, "claim: lower_bound is too far below"),
        ({"lower_bound": 102}, "lower_bound: the routes cost less"),
        (ONLY_A_BOUND | {"lower_bound": 102}, "its multipliers give a bound of 101.514"),
        ({"routes": [[1, 2, 3], [3, 4, 5]]}, "routes: site 3 is visited 2 times"),
        ({"routes": [[1, 2], [4, 5]]}, "routes: site 3 is visited 0 times"),
        ({"objective": 101}, "objective: the routes cost 101.514"),
    ],
)
def test_the_first_bad_step_is_named(keys, reason):
    found = verify(valid()[0], changed(**keys))
    assert (found.valid, found.routes) == (False, None)
    assert reason in found.reason


def test_routes_must_keep_the_cap_on_co2():
    data = json.loads(valid()[1])
    data["problem"]["co2_tonnes"] = 1e-6
    with pytest.raises(checker.Unproved, match="routes: they pass the cap on CO2"):
        checker.check(data)


def test_whole_costs_round_a_bound_up_to_the_optimum_and_no_further():
    vehicles = [replace(vehicle, cost_per_km=1) for vehicle in valid()[0].vehicles]
    batch = replace(valid()[0], vehicles=vehicles, matrix_km=valid()[0].distance_km.round())
    data = json.loads(certified(batch).certificate)
    assert data["lower_bound"] == data["objective"]
    checker.check(data)
    with pytest.raises(checker.Unproved, match="its multipliers give a bound"):
        checker.check(data | ONLY_A_BOUND | {"lower_bound": data["objective"] + 0.5})


def test_the_numbers_must_be_the_batchs_but_for_their_last_digits():
    batch, text = valid()
    assert verify(
        replace(batch, matrix_km=np.nextafter(batch.distance_km, 0), name="x"), text
    ).valid
    for other, number in (
        (replace(batch, matrix_km=batch.distance_km * (1 + 1e-8)), "problem.km[0][1]"),
        (replace(batch, limits=Limits(99, batch.limits.co2_tonnes)), "problem.vehicles[0].hours"),
        (replace(batch, sites=batch.sites[1:]), "problem.sites is a list of 5"),
    ):
        assert f"other overrides: its {number}" in verify(other, text).reason


@pytest.mark.parametrize(
    ("part", "keys", "cause"),
    [
        (
            "vehicles",
            {"shift_start": 8.0000003, "shift_end": 8},
            "shift_end must be a number from 8",
        ),
        ("vehicles", {"max_stops": 0}, r"vehicles\[0\] must be an object with just the keys start"),
        ("sites", {"close": 0.1}, r"sites\[0\] must be an object with just the keys"),
        ("sums", {"per_hour": 1}, r"sums\[0\] must be an object with just the keys"),
    ],
)
def test_a_problem_that_makes_no_sense_or_says_more_is_refused(part, keys, cause):
    data = json.loads(valid()[1])
    data["problem"][part][0] |= keys
    with pytest.raises(checker.Unreadable, match=cause):
        checker.check(data)
    if "shift_end" not in keys:
        with pytest.raises(InputError, match=cause):
            verify(valid()[0], json.dumps(data).encode())


def test_a_file_that_another_tool_has_saved_again_still_verifies():
    batch, text = valid()
    saved = json.dumps(json.loads(text, parse_int=float), indent=1, sort_keys=True).encode("utf-16")
    checker.check(checker.read(saved))
    assert verify(batch, saved).routes == verify(batch, text).routes is not None


def test_vehicles_that_differ_are_not_taken_for_one_kind():
    batch, _ = valid()
    with pytest.raises(InputError, match="kinds must be lists of vehicles that are alike"):
        verify(batch, changed(kinds=[[*range(len(batch.vehicles))]]))


def test_the_checker_is_short_and_imports_only_numpy_and_numba():
    text = Path(checker.__file__).read_text()
    nodes = [*ast.walk(ast.parse(text))]
    modules = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {
        "numba",
        "numpy",
    }
    assert len(text.splitlines()) <= 1050
