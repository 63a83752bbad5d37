"""A user's own scheduler."""

import json
import sys
from pathlib import Path

import pytest

from maintroute.compare import compare_schedulers
from maintroute.instances import copy_example
from maintroute.models import Calendar, InputError, RecordedVisit, plan_from_dict, plan_to_dict
from maintroute.models.loader import entry_point_targets
from maintroute.solvers import make_plan, replan
from support.manual import code
from support.planning import START, audit, network_of, on, quick, site, town
from support.real_plans import WEEK, broken_limits, real_case

PAIR = network_of(site("a", 500), site("b", 900, retired=on(5)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    copy_example("scheduler", ".")
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1")
    Path("lab-1.dist-info/entry_points.txt").write_text("[maintroute.schedulers]\nlab = weakest")
    entry_point_targets.cache_clear()
    yield
    entry_point_targets.cache_clear()
    for name in ("weakest", "rounds"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", ["weakest.py:next_cycle", "weakest:next_cycle", "lab"])
def test_each_way_to_name_it_takes_parameters(name):
    plan = make_plan(town(20), quick(scheduler=f"{name}[count=7]", days=200))
    assert (plan.settings.scheduler, plan.settings.scheduler_params) == (name, {"count": "7"})
    assert {len(cycle.visits) for cycle in plan.cycles} == {7}
    assert audit(plan_to_dict(plan))


def test_a_built_in_takes_parameters_in_its_name_too():
    plan = make_plan(PAIR, quick(scheduler="interval[every_days=9]", days=30))
    assert [cycle.day for cycle in plan.cycles] == [9, 18, 27]


@pytest.mark.parametrize("name", ["weakest.py:next_cycle", "rounds.py:Rounds[every_days=10]"])
def test_it_is_held_to_the_calendar_and_the_failures(name):
    plan = make_plan(*real_case(1, scheduler=name))
    assert plan.cycles
    assert broken_limits(plan_to_dict(plan)) <= {"availability"}


def test_a_function_is_passed_as_it_is_and_a_saved_plan_never_runs_it():
    scope = {}
    exec(code("how-to/own-scheduler.md")[-1], scope)
    assert scope["plan"].feasible
    saved = plan_from_dict(plan_to_dict(scope["plan"]))
    with pytest.raises(InputError, match="not built in"):
        replan(saved)
    again = replan(saved, scheduler=scope["next_cycle"])
    assert again.total_cost == pytest.approx(saved.total_cost)


def test_it_is_compared_with_the_built_in(cli):
    def value(state):
        return None if state.previous_day else (3, [0])

    found = compare_schedulers(PAIR, quick(days=20), schedulers=[value, "value"], seeds=1)
    assert found.summary["visits"].tolist() == [1, 0]
    names = "rounds.py:Rounds[every_days=9,count=2],paper"
    words = "compare-schedulers", "iot-500", "--days", 20, "--seeds", 1, "--no-bound", "--json"
    summary = json.loads(cli(*words, "--schedulers", names).stdout)["summary"]
    assert [row["visits"] for row in summary] == [4, 0]


@pytest.mark.parametrize(
    ("scheduler", "cause"),
    [
        (lambda state: (state.earliest_day, []), "ordered no site up to the end"),
        (lambda state: (3, []), "day 3, which is in the past"),
        (lambda state: (3, [0]), "day 3, which is in the past"),
        (lambda state: (-1, [0]), "day -1, which is in the past"),
        (lambda state: (20, [0]), "after the plan's last day"),
        (lambda state: (1.5, [0]), "whole number"),
        (lambda state: (1, ["a"]), "a position in state.network.sites"),
        (lambda state: (1, [2]), "from 0 to 1, not 2"),
        (lambda state: (1, [0, 0]), "twice"),
        (lambda state: [0], r"return \(day, sites\) or None"),
        (lambda state: 1 / 0, r"ZeroDivisionError.*test_plug_ins.py, line"),
        (lambda: None, "cannot be called with"),
        (dict, "a function or a subclass"),
        ("weakest.py", "file.py:next_cycle"),
        ("weakest.py:next_cycle[size=3]", "unexpected keyword argument 'size'"),
        ("rounds.py:Rounds[every_days=0]", "every_days"),
        ("value[gap_days]", "scheduler 'value.*NAME"),
        ("exec:./mine", "only a router can be a program"),
    ],
)
def test_a_faulty_one_gets_an_error(scheduler, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(PAIR, quick(days=20), scheduler=scheduler)


def test_a_recorded_visit_makes_its_day_past():
    log = [RecordedVisit("a", on(4), "cm")]
    with pytest.raises(InputError, match=r"in the past.*which is 5"):
        make_plan(PAIR, quick(start=START, days=20), log, scheduler=lambda state: (2, [0]))


def test_an_order_that_cannot_be_done_is_adapted_with_a_notice(caplog, capsys):
    def saturday(state):
        print("thinking")
        return None if state.previous_day else (6, [1, 0])

    plan = make_plan(PAIR, quick(days=20, calendar=Calendar(workdays=WEEK)), scheduler=saturday)
    assert [(c.day, [visit.site for visit in c.visits]) for c in plan.cycles] == [(8, ["a"])]
    assert "day 6 (2023-01-07) cannot be worked" in caplog.text
    assert "dropped from its orders, first on day 8: b" in caplog.text
    assert capsys.readouterr().out == ""


FAULTY = """\
from dataclasses import dataclass
from maintroute.solvers import Params, Scheduler

def function(state):
    return 1 / 0

@dataclass(frozen=True, kw_only=True)
class Checked(Params):
    def __post_init__(self):
        function(None)

class InItsOrder(Scheduler):
    def next_cycle(self, state):
        return function(state)

class InItsParameters(InItsOrder):
    params_type = Checked
"""


@pytest.mark.parametrize("name", ["function", "InItsOrder", "InItsParameters"])
def test_an_error_is_traced_to_the_users_own_line(name):
    Path("faulty.py").write_text(FAULTY)
    with pytest.raises(InputError, match=r"ZeroDivisionError: .* \(faulty\.py, line 5\)"):
        make_plan(PAIR, quick(days=10), scheduler=f"faulty.py:{name}")


def test_an_error_in_a_scheduler_typed_at_a_prompt_is_traced_to_its_line():
    typed = {}
    exec(compile("import json\ndef function(state): json.loads('')", "<stdin>", "exec"), typed)
    said = r"__main__:function.* JSONDecodeError: .* \(<stdin>, line 2\)"
    with pytest.raises(InputError, match=said):
        make_plan(PAIR, quick(days=10), scheduler=typed["function"])
