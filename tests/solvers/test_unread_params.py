import json
import pickle
from copy import deepcopy

import pytest

from maintroute.compare import run_isolated
from maintroute.solvers import solve
from support.routers import easy_batch, in_order

READS = {
    "index": lambda params: params["tries"],
    "get": lambda params: params.get("tries"),
    "in": lambda params: "tries" in params,
    "pop": lambda params: params.pop("tries"),
    "setdefault": lambda params: params.setdefault("tries", 1),
    "keywords": lambda params: (lambda tries: tries)(**params),
    "defaults": lambda params: {"tries": 1} | params,
    "merged": lambda params: params | {"noise": 1},
    "dict": dict,
    "copy": lambda params: params.copy(),
    "deep copy": deepcopy,
    "json": json.dumps,
    "pickle": pickle.dumps,
}


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_a_parameter_that_was_read_gets_no_notice(read, caplog):
    def route(batch, search):
        read(search.params)
        return in_order(batch)

    assert solve(easy_batch(), route, params={"tries": 3}).feasible
    assert "never read" not in caplog.text


@pytest.mark.parametrize("run", [solve, run_isolated])
def test_a_misspelt_parameter_gets_a_notice(run, caplog):
    def route(batch, search):
        return in_order(batch) if search.params.get("tries", 1) and search.params["noise"] else None

    assert run(easy_batch(), route, params={"trys": 3, "noise": 1}).feasible
    assert "never read its parameter 'trys'" in caplog.text
    assert "noise" not in caplog.text
