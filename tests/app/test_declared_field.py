"""One more declaration in `Vehicle` gives a column, a flag and a form's field."""

import json
import subprocess
import sys

import pytest

from support.dashboard import FORM, sites_csv

DECLARATION = """
    spare_parts: Annotated[
        float | None,
        Range(0, 90),
        Flag("KG", "What each vehicle has on board.", Panel.FLEET),
        FormField("Spare parts (kg)"),
    ] = None
"""
# The module is changed as it is imported, so this needs a process of its own.
SCRIPT = """
import json, sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

declaration, form = json.load(sys.stdin)
get_code = SourceFileLoader.get_code

def with_the_field(loader, name):
    if name != "maintroute.models.routing.vehicle":
        return get_code(loader, name)
    source = loader.get_source(name).replace("    _: KW_ONLY\\n", "    _: KW_ONLY" + declaration)
    return compile(source, loader.path, "exec")

SourceFileLoader.get_code = with_the_field

from starlette.testclient import TestClient
from typer.testing import CliRunner
from maintroute.app.cli.application import build_app
from maintroute.app.dashboard import routes
from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.values import network_values
from maintroute.app.dashboard.services import Services

def solved(flags):
    line = "solve sites.csv --depot 24.1,120.6 --fleet fleet.csv --solver ortools"
    line += f" --time-limit 0.01 --save-batch b.json {flags}"
    done = CliRunner().invoke(build_app("solve"), line)
    if done.exit_code == 2:
        return done.stderr
    return [v.get("spare_parts") for v in json.loads(Path("b.json").read_text())["vehicles"]]

config = Config(folder=Path("plans"), solvers=("ga",))
services = Services(config)
ids = {
    kind: services.workspace.uploads.add(Path(name).read_bytes(), name, kind, "me").id
    for kind, name in (("network", "sites.csv"), ("fleet", "fleet.csv"))
}

def sent(text):
    read = PlanForm(services, form | ids | {"spare_parts": text})
    if read.errors:
        return read.errors
    network = read.task.network
    return [v.spare_parts for v in network.vehicles], network_values(network)["spare_parts"]

with TestClient(routes.build_app(config), base_url="http://127.0.0.1:8050") as client:
    page, preview = client.get("/new").text, client.post("/preview", json=ids).json()
json.dump({
    "flags": [solved(flags) for flags in ("", "--spare-parts 7.5", "--spare-parts 91")],
    "form": [sent(text) for text in ("", "7,5", "91")],
    "page": page,
    "fill": preview["fill"],
}, sys.stdout)
"""


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    (folder / "sites.csv").write_bytes(sites_csv())
    (folder / "fleet.csv").write_text("id,km_per_litre,Spare parts\nvan,11,40\ncar,14,\n")
    command, given = [sys.executable, "-c", SCRIPT], json.dumps([DECLARATION, FORM])
    return json.loads(subprocess.check_output(command, input=given, cwd=folder, text=True))


def test_the_column_sets_it_for_one_vehicle_and_the_flag_for_all(seen):
    column, flag, refused = seen["flags"]
    assert (column, flag) == ([40, None], [7.5, 7.5])
    assert "error: --spare-parts must be between 0 and 90" in refused


def test_the_form_shows_reads_and_refills_it(seen):
    assert '<label for="spare_parts">Spare parts (kg)</label>' in seen["page"]
    empty, typed, refused = seen["form"]
    assert (empty, typed) == ([[40, None], ""], [[7.5, 7.5], "7.5"])
    assert refused == {"spare_parts": "“Spare parts” must be between 0 and 90, not 91.0"}
    assert seen["fill"]["spare_parts"] == ""  # so that the file's own values count
