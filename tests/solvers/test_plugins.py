"""The four ways to name a user's router, here through `solve` in this process."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from maintroute.models import InputError, batch_from_dict
from maintroute.models import loader as plugins
from maintroute.models.loader import split_list, split_params
from maintroute.solvers import Solver, solve
from maintroute.solvers.plugins.registry import ROUTERS, get_solver
from support.routers import easy_batch, is_alive, noted_pids, wait_until

SOURCE = """
import os
from dataclasses import dataclass
from maintroute.solvers import Answer, Params, Solver, param

print("NOISE")
warmed = []

def warm_up():
    warmed.append(True)

def route(batch, search):
    os.write(1, b"NOISE")
    cut = search.params.get("cut", 5)
    return warmed and [range(cut), range(cut, 5)]

@dataclass(frozen=True)
class Settings(Params):
    cut: int = param(5, "Where the second route starts.")

class Exact(Solver):
    params_type = Settings
    exact = True
    prover = "mip/2"

    def route(self, batch, search):
        return Answer(infeasible=True, message=str(self.params.cut))
"""
ROUTES = '{"routes": [[0, 1, 2, 3, 4]]}'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path / "site")])
    for name in ("my routers/file.py", "lab_package/module.py", "site/lab_installed.py"):
        Path(name).parent.mkdir()
        Path(name).write_text(SOURCE)
    Path("site/lab-1.dist-info").mkdir()
    Path("site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1")
    points = "[maintroute.solvers]\nlab = lab_installed:route\nmip = lab_installed:route"
    Path("site/lab-1.dist-info/entry_points.txt").write_text(points)
    plugins.entry_point_targets.cache_clear()
    yield tmp_path
    plugins.entry_point_targets.cache_clear()
    for name in ("file", "lab_package", "lab_package.module", "lab_installed"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", ["my routers/file.py:route", "lab_package.module:route", "lab"])
def test_a_function_takes_parameters_and_prints_on_standard_error(name, capfd):
    result = solve(easy_batch(), f"{name}[cut=2]")
    assert (result.solver, result.routes) == (f"{name}[cut=2]", ((0, 1), (2, 3, 4)))
    assert solve(easy_batch(), f"{name}[cut=2]", params={"cut": "1"}).routes[0] == (0,)
    printed = capfd.readouterr()
    assert (printed.out, printed.err.count("NOISE")) == ("", 3)


def test_an_entry_point_cannot_replace_a_built_in():
    assert "lab" in ROUTERS.installed()
    assert "mip" not in ROUTERS.installed()
    assert get_solver("mip").exact


def test_a_class_has_its_parameters_checked_and_is_not_believed():
    result = solve(easy_batch(), "my routers/file.py:Exact[cut=3]")
    assert (result.status, result.claimed_infeasible) == ("not_found", True)
    assert result.message.startswith("3;")
    with pytest.raises(InputError, match="cut must be a number"):
        get_solver("my routers/file.py:Exact[cut=x]")


def test_an_edited_file_is_loaded_again():
    for site in range(2):
        Path("edited.py").write_text(f"def route(batch, search): return [[{site}]]")
        assert solve(easy_batch(), "edited.py:route").routes[0] == (site,)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("my routers/file.py", "name a function too"),
        ("my routers/file.py:rout", "did you mean 'route'"),
        ("my routers/file.py:warmed", "a solver is a name, a function or a Solver"),
        ("absent.module:route", "No module named 'absent'"),
        ("broken.py:route", r"ZeroDivisionError.*broken\.py, line 2"),
        ("labs", "did you mean 'lab'"),
        ("exec:", "a command must follow"),
        ("exec:./absent", "no program './absent'"),
        ("exec:echo 'open", "no closing quotation"),
        ("ga[population]", r"NAME\[KEY=VALUE"),
        ("ga[a=1,a=2]", "given twice"),
    ],
)
def test_what_cannot_be_loaded_is_bad_input(name, cause):
    Path("broken.py").write_text("\n1 / 0")
    with pytest.raises(InputError, match=cause):
        get_solver(name)


def test_names_are_split_at_commas_outside_of_brackets_and_quotes():
    names = ["ga[a=1,b=2]", "o'neil.py:f", "exec:run '1,2' \"3,4\"", "f.py:g[w=[1,2],k=3]"]
    assert split_list(", ".join(names) + ",") == names
    assert split_params(names[3]) == ("f.py:g", {"w": "[1,2]", "k": "3"})
    assert split_params("exec:jq .sites[0]") == ("exec:jq .sites[0]", {})


def test_a_command_gets_the_batch_and_its_settings():
    script = "cat > given; echo $MAINTROUTE_SEED $MAINTROUTE_TIME_LIMIT $MAINTROUTE_PARAMS > env"
    script += "; echo $MAINTROUTE_THREADS > threads"
    solve(easy_batch(), f"exec:{script}[k=3]", seed=4, time_limit=90, threads=5)
    assert Path("threads").read_text() == "5\n"
    given = batch_from_dict(json.loads(Path("given").read_text()))
    assert given.fingerprint == easy_batch().fingerprint
    assert Path("env").read_text() == '4 90 {"k": 3}\n'


@pytest.mark.parametrize(
    ("script", "status", "cause"),
    [
        (f"echo starting; printf '{ROUTES}'", "feasible", ""),
        (f"echo '{ROUTES}'; echo '{{\"routes\": [[0]]}}'", "feasible", ""),
        (f"echo '{ROUTES}'; exit 3", "feasible", "exited with status 3"),
        (f"echo '{ROUTES}'; sleep 600 & touch $!.pid", "feasible", ""),
        ("true", "not_found", ""),
        ("echo 0 1 2 3 4", "error", "printed no line"),
        ("echo '{\"routes\": 7}'", "error", "must be a list"),
        ("echo '{\"infeasible\": true}'", "not_found", "not verified"),
        ('echo \'{"unsupported": true, "message": "too big"}\'', "unsupported", "too big"),
    ],
)
def test_what_a_command_answers(script, status, cause, capfd):
    result = solve(easy_batch(), f"exec:{script}", time_limit=100)
    assert result.status == status
    assert cause in result.message
    assert capfd.readouterr().out == ""
    wait_until(lambda: not any(map(is_alive, noted_pids("."))))


@pytest.mark.parametrize(
    ("ending", "trouble"),
    [
        ('echo done; echo \'{"message": "bye"}\'', None),
        ("exit 3", "crashed"),
        ("echo '{\"routes\": [[0]]}'", "broken_routes"),
        (f"echo '{{\"routes\": [[0]]}}'; echo '{ROUTES}'", None),
        ("echo '{\"routes\": [[9]]}'", "not_routes"),
        ("printf '{\"routes\": [[0, 1'", "not_routes"),
    ],
)
def test_how_a_command_ends_after_sound_routes(ending, trouble):
    result = solve(easy_batch(), f"exec:echo '{ROUTES}'; {ending}", time_limit=100)
    assert (result.status, result.trouble) == ("feasible", trouble)


def test_a_command_that_overruns_is_stopped_with_its_children():
    result = solve(easy_batch(), "exec:sleep 600 & touch $!.pid; wait", time_limit=0.01)
    assert (result.status, result.trouble) == ("error", "overran")
    assert "was stopped" in result.message
    wait_until(lambda: not any(map(is_alive, noted_pids("."))))


def test_a_command_ends_with_a_caller_that_is_killed():
    command = "exec:sleep 600 & touch $!.pid $$.pid $PPID.pid; wait"
    script = (
        "from maintroute.instances import load_batch; from maintroute.solvers import solve;"
        f"solve(load_batch('tiny-1'), {command!r}, time_limit=500)"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as caller:
        try:
            wait_until(lambda: len(noted_pids(".")) == 3)
        finally:
            caller.kill()
    wait_until(lambda: not any(map(is_alive, noted_pids("."))))


def test_commands_share_a_supervisor_and_start_in_the_present_folder(monkeypatch):
    for name in ("site", "../my routers"):
        monkeypatch.chdir(name)
        solve(easy_batch(), "exec:echo $PPID > parent", time_limit=100)
    assert Path("parent").read_text() == Path("../site/parent").read_text()


@pytest.mark.parametrize("script", ["kill -9 0", "kill -9 $PPID; sleep 600"])
def test_a_command_that_kills_its_group_or_its_supervisor_costs_one_run(script):
    result = solve(easy_batch(), f"exec:touch $$.pid; sleep 0.1; {script}", time_limit=100)
    assert result.trouble == "crashed"
    wait_until(lambda: not any(map(is_alive, noted_pids("."))))
    assert solve(easy_batch(), f"exec:echo '{ROUTES}'", time_limit=100).feasible


def test_a_class_with_no_name_goes_by_that_of_the_class():
    class Plain(Solver):
        def route(self, batch, search):
            return [range(len(batch.sites))]

    result = solve(easy_batch(), Plain())
    assert (result.solver, result.status) == ("Plain", "feasible")
