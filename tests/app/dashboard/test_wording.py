"""Pages speak in their forms' words and units, and point only to controls that exist."""

import html
import re
import threading
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

import maintroute.instances
import maintroute.planner
from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.values import FIELD_NAMES
from maintroute.app.dashboard.notices import REPLAN_FORM, collected_notices, worded
from maintroute.app.dashboard.services import Services
from maintroute.instances import read_plan, write_plan
from maintroute.models import InputError, Limits
from maintroute.models.messages import Message, Setting, notify
from maintroute.planner.schedulers import obstacles
from maintroute.solvers import make_plan
from support.dashboard import FORM, PAST, PATIENCE_SECONDS, eventually, mast_rows, masts_csv

MISTAKES = (
    "x",
    "-1",
    "0",
    "0.01",
    "40",
    "1e99",
    "95, 200",
    "9, 200",
    "120, 24",
    "9, 2, 1, 4",
    "17:00-08:00",
)
PYTHON = re.compile(r"[a-z0-9]_[a-z]|`|\ud800|\b(crs|co2|lat|lon)\b|between \S+ and 1,")


def text_of(page):
    body = re.sub(r"<script.*?</script>|<option.*?</option>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def test_no_mistake_in_the_form_of_a_plan_is_told_in_pythons_words(plan_dir):
    services = Services(Config(folder=plan_dir, solvers=("sisr",)))
    sites = services.workspace.uploads.add(masts_csv(mast_rows(2)), "masts.csv", "network", "me")
    told = {
        message
        for name in {*FIELD_NAMES} - {"column"}  # its value names a table's fields
        for text in MISTAKES
        for message in PlanForm(services, FORM | {"network": sites.id, name: text}).errors.values()
    }
    assert len(told) > 100 and sorted(filter(PYTHON.search, told)) == []
    assert "“Risk of overtime” must be between 0.1 and 100 per cent, not 0" in told


def test_nor_is_one_in_any_other_form(visit):
    client, told = visit(), set()
    for path in ("log", "site?id=s1", "crew/1"):
        page = client.get(f"/plans/1/{path}").text
        for url, body in re.findall(r'<form[^>]*action="([^"]*)"(.*?)</form>', page, re.DOTALL):
            fields = dict.fromkeys(re.findall(r' name="(\w+)"', body), "")
            fields |= dict(re.findall(r' name="(\w+)"[^>]* value="([^"]*)"', body))
            if "activity" in fields:
                fields["activity"] = "cm"
            # A re-plan with a mistake in its first field never starts.
            fields |= {"start": "x"} if "replan" in url else {}
            for typed in (
                fields | {name: text}
                for name in fields.keys() - {"activity"}
                for text in ("x", "-1")
            ):
                if url.rpartition("/")[2] != "site":
                    told |= {*client.post(f"/{url}", json=typed).json().get("errors", {}).values()}
    told.add(text_of(client.get("/plans/1/cycle/1/move?to=x").text))
    assert len(told) > 10 and sorted(filter(PYTHON.search, told)) == []


def test_each_setting_that_the_library_names_is_a_control_or_is_not_named(visit):
    sources = (Path(p.__file__).parent for p in (maintroute.instances, maintroute.planner))
    code = "".join(file.read_text() for folder in sources for file in folder.rglob("*.py"))
    client = visit()
    pages = {
        " in the plan's form": "/new",
        " under “Re-plan”": "/plans/1/log",
        "": "/plans/1/crew/1",
    }
    shown = {place: text_of(client.get(path).text) for place, path in pages.items()}
    for name in set(re.findall(r'Setting\(\s*"(\w+)"', code)):
        words = worded(Message("it failed; see %s", Setting(name)))
        named = re.fullmatch(r"it failed; see .*?“(.*?)”(.*)", words)
        assert named or words in ("it failed", "it failed; see the server's road map"), name
        assert not named or named[1] in shown[named[2]], name
    assert all(label in shown[" under “Re-plan”"] for label in REPLAN_FORM.values())


def test_a_notice_says_where_its_control_is_and_takes_per_cent():
    with collected_notices(REPLAN_FORM) as notices:
        notify(
            "see %s, %s and %s", Setting("days"), Setting("shift"), Setting("availability", 0.57)
        )
    assert notices == [
        "see “Days”, “Shift” in the plan's form and “Availability (%): 57” in the plan's form"
    ]


@pytest.mark.parametrize(
    "typed",
    [
        {"min_reliability": "99", "currency": "EUR", "respond_days": "3"},
        {"co2": "0", "no_margins": "", "overtime_risk": "1"},
    ],
)
@pytest.mark.usefixtures("search_for_remedies")
def test_what_would_do_does_as_typed_and_no_page_speaks_python(visit, here, typed):
    client = visit()
    masts = client.upload(masts_csv(mast_rows(4))).json()["id"]
    form = FORM | PAST | {"network": masts, "depot": "48.1, 11.5", "days": "20"} | typed
    job = client.outcome(client.post("/jobs", json=form).json())
    ((field, (cause, remedy)),) = job["obstacles"].items()
    assert field == next(iter(typed)) and "no plan can" in cause
    page = text_of(client.get(f"/plans/{job['plan']}").text)
    assert page.index(cause[1:]) < page.index("This plan breaks") and not PYTHON.search(page)
    value = re.fullmatch(r"“[^”]*: ([\d.]+)” would do.*", remedy)[1]
    assert client.plan_made_by("/jobs", form | {field: value})["status"] == "feasible"
    if "respond_days" in typed:
        assert "Response to a failure no failure is due none≤ 3 days" in page


def test_the_cause_and_the_plan_do_not_wait_for_what_would_do(visit, here, monkeypatch):
    client, may_end = visit(), threading.Event()

    def search(plan):
        may_end.wait(PATIENCE_SECONDS)
        raise InputError("the search failed")

    monkeypatch.setattr(obstacles, "what_would_do", search)
    started = client.post("/jobs", json=client.form(hours="0.1", availability="99.9")).json()
    eventually(lambda: client.get(f"/jobs/{started['job']}").json()["plan"])
    job = client.get(f"/jobs/{started['job']}").json()
    assert job["state"] == "running" and job["obstacles"]
    assert "What stands in the way" in client.get(f"/plans/{job['plan']}").text
    client.post(f"/jobs/{started['job']}/cancel", json={})
    may_end.set()
    assert client.outcome(started)["state"] == "done"


def test_a_plan_from_the_command_line_shows_the_causes_that_are_proved(visit, plan_dir, tmp_path):
    plan = read_plan(plan_dir)
    hopeless = make_plan(replace(plan.network, limits=Limits(hours=0.1)), plan.settings)
    write_plan(hopeless, tmp_path / "hopeless")
    page = text_of(visit(folder=tmp_path / "hopeless").get("/plans/1").text)
    assert "What stands in the way With “Hours per vehicle: 0.1”" in page


def test_a_site_is_listed_with_its_name_and_is_not_said_to_be_so_now(visit, here):
    client, rows = visit(), [[*row, f"Mast {row[0]}"] for row in mast_rows(2)]
    masts = client.upload(masts_csv(rows, "id,lat,lon,deployed,mtbf_hours,name")).json()["id"]
    for number, start in ((2, "2023-01-01"), (3, str(date.today()))):
        typed = {"network": masts, "depot": "48.1, 11.5", "days": "3", "availability": "0"}
        client.plan_made_by("/jobs", FORM | PAST | typed | {"start": start})
        assert "M-2 Mast M-2" in text_of(client.get(f"/plans/{number}/site?id=m").text)
        page = client.get(f"/plans/{number}/site?id=M-1").text
        assert ("Reliability now" in page) == ('"nowLabel":"now"' in page) == (number == 3)
