"""``solve --certificate``, ``verify`` and ``example checker``."""

import gzip
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from maintroute.app.cli.commands import solve as commands
from maintroute.instances import load_batch, write_certificate
from maintroute.models import InputError
from maintroute.solvers import solve
from maintroute.solvers.interrupt import Interrupted
from support.oracle import optimum

TOLL = "from maintroute.models import trip_cost\n@trip_cost\ndef toll(batch, trip): return 1\n"
WITHOUT_MAINTROUTE = """
import runpy, sys
sys.modules["maintroute"] = None  # so that no import of it succeeds
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@pytest.fixture(scope="module")
def proved():
    return solve(load_batch("tiny-1"), "mip", params={"certify": True}, time_limit=60)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch, proved):
    monkeypatch.chdir(tmp_path)
    write_certificate(proved, "good.json")


def certify(cli, *words):
    return cli("solve", "tiny-1", "--solver", "mip", "--time-limit", 60, "--certificate", *words)


def test_the_certificate_of_an_optimum_verifies_at_the_cost_of_brute_force(cli):
    done = certify(cli, "proof.json.gz", "--json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (0, "optimal")
    assert "The certificate of the optimum is proof.json.gz" in done.stderr
    content = Path("proof.json.gz").read_bytes()
    assert json.loads(gzip.decompress(content))["format"] == "maintroute-certificate/1"
    assert content[4:8] == bytes(4)  # gzip's date
    done, best = cli("verify", "tiny-1", "proof.json.gz", "--json"), optimum(load_batch("tiny-1"))
    figures = dict.fromkeys(["objective", "lower_bound"], pytest.approx(best[0]))
    assert json.loads(done.stdout) == {"valid": True, "claim": "optimal", "reason": "", **figures}
    assert done.exit_code == 0


def test_infeasibility_verifies_only_with_the_flags_that_caused_it(cli):
    assert "certificate of infeasibility" in certify(cli, "none.json", "--hours", 1).stderr
    assert cli("verify", "tiny-1", "none.json", "--hours", 1).exit_code == 0
    done = cli("verify", "tiny-1", "none.json")
    assert done.exit_code == 1
    assert "not valid\nit is about another batch" in done.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve tiny-1 --certificate new.json", "needs --solver mip"),
        (
            "solve tiny-1 --solver mip --certificate new.json --rule toll.py:toll",
            "not know the rule 'toll'",
        ),
        ("solve tiny-1 --solver mip --certificate new.json --out new.json", "named for two"),
        ("solve tiny-1 --solver mip --certificate toll.py", "is not replaced"),
        ("solve tiny-1 --out good.json", "another kind of output (certificate)"),
        ("verify good.json tiny-1", "name the instance first"),
        ("verify good.json.gz tiny-1", "name the instance first"),
        ("verify tiny-1 new.json", "new.json: cannot be read"),
        ("verify tiny-1 toll.py", "toll.py: "),
        ("verify tiny-1 good.json --rule toll.py:toll", "not know the rule 'toll'"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, monkeypatch, proved, line, cause):
    monkeypatch.delattr(commands, "solve")
    Path("toll.py").write_text(TOLL)
    write_certificate(proved, "good.json.gz")
    done = cli(*line.split())
    assert (done.exit_code, done.stdout, Path("new.json").exists()) == (2, "", False)
    assert cause in done.stderr


def test_ctrl_c_keeps_the_certificate_so_far(cli, monkeypatch, proved):
    def interrupted(*_, **__):
        raise Interrupted(proved)

    monkeypatch.setattr(commands, "solve", interrupted)
    assert certify(cli, "proof.json").exit_code == 130
    assert Path("proof.json").read_bytes() == proved.certificate


def test_a_run_that_ends_with_no_certificate_fails_and_says_so(cli, monkeypatch, proved):
    bare = replace(proved, certificate=None)
    monkeypatch.setattr(commands, "solve", lambda *_, **__: bare)
    done = certify(cli, "proof.json")
    assert (done.exit_code, Path("proof.json").exists()) == (1, False)
    assert "proof.json is not written" in done.stderr
    with pytest.raises(InputError, match="the result has no certificate"):
        write_certificate(bare, "proof.json")


def test_the_copied_checker_needs_no_maintroute(cli):
    done = cli("example", "checker")
    assert done.stdout.split() == ["checker/checker.py"]
    assert "python checker/checker.py CERTIFICATE" in done.stderr
    claim = json.loads(Path("good.json").read_text())
    Path("false.json").write_text(json.dumps(claim | {"lower_bound": claim["objective"] + 1}))
    checker = [sys.executable, "-I", "-c", WITHOUT_MAINTROUTE, "checker/checker.py"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # .ci/installs runs it compiled, which is slow
    for file, verdict in ("good.json", "valid: claim optimal"), ("false.json", "not valid"):
        done = subprocess.run([*checker, file], env=env, capture_output=True, text=True)
        assert done.stdout.startswith(verdict), done.stderr
        assert done.returncode == (file == "false.json")
