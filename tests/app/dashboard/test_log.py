"""All tries of a network share one log, whatever happens to its list of sites."""

import json
import re
import shutil
from dataclasses import replace
from html import unescape

import pytest

from maintroute.app.cli.commands import plan as plan_commands
from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.values import first_values
from maintroute.app.dashboard.services import Services
from maintroute.instances import read_plan, write_plan
from maintroute.models import Position, Vehicle
from maintroute.planner.workspace.saved_plans import PlanOrigin, fill_draft
from maintroute.solvers import make_plan
from support.dashboard import PAST, mast_rows, masts_csv

FORM = {"depot": "48.1, 11.5", "vehicles": "2", "days": "40", "availability": "90"} | PAST


class User:
    """Plans, changes and records as the pages do."""

    def __init__(self, client, plans, folder):
        self.client, self.plans = client, plans
        self.services = Services(Config(folder=folder, solvers=("sisr",)))

    def file(self, content, kind="network"):
        return self.client.upload(content, kind, f"{kind}.csv").json()["id"]

    def plan(self, rows=None, changing=None, header=None, **typed):
        services = self.services
        values = (
            first_values(services, services.workspace.plans.get(changing))
            if changing
            else dict(FORM)
        )
        if rows or not changing:
            values["network"] = self.file(masts_csv(rows or mast_rows(), header))
            self.preview = self.client.post("/preview", json=values).json()
            values |= self.preview["fill"] if changing else {}
        self.client.plan_made_by("/jobs", values | typed)
        return self.plans[-1]

    def replan(self, number, **typed):
        self.client.plan_made_by(f"/plans/{number}/replan", typed)
        return self.plans[-1]

    def record(self, number, site, activity="cm", **more):
        """At the site's first stop in that plan. Gives the row that the log should have."""
        cycles = self.client.get(f"/plans/{number}/plan.json").json()["cycles"]
        k = next(k for k, c in enumerate(cycles) if site in (v["site"] for v in c["visits"]))
        fields = {"site": site, "activity": activity} | more
        self.answer = self.client.post(f"/plans/{number}/crew/{k + 1}/record", json=fields).json()
        return f"{site},{more.get('date', cycles[k]['date'])},{activity}"

    def log(self, number):
        text = self.client.get(f"/plans/{number}/visits.csv").content.decode("utf-8-sig")
        return sorted(text.splitlines()[1:])

    def page(self, number):
        return unescape(self.client.get(f"/plans/{number}").text)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "served"


@pytest.fixture
def user(visit, here, folder):
    return User(visit(folder=folder), here, folder)


def history(plan):
    return sorted(f"{v.site},{v.date},{v.activity}" for v in plan.history if not v.assumed)


def test_tries_replans_and_fresh_uploads_share_one_log(user):
    user.plan()
    user.plan(changing=1, hours="6")
    made = [user.record(1, "M-1", date="2023-01-03"), user.record(2, "M-2", date="2023-01-04")]
    assert "2 entries that this plan does not count" in re.sub("<.*?>", "", user.page(2))
    assert history(user.replan(2)) == made
    assert "does not count" not in user.page(3)
    assert history(user.plan(changing=3)) == history(user.plan()) == made
    assert [user.log(number) for number in range(1, 6)] == [made] * 5
    user.record(1, "M-1", "")
    assert history(user.replan(5)) == user.log(2) == made[1:]


def test_a_stop_of_two_tries_has_one_record(user):
    user.plan(), user.plan()
    user.record(1, "M-1", date="2023-01-03")
    corrected = user.record(2, "M-1", "simple_pm")
    assert user.log(1) == [corrected]


def test_a_visit_made_early_survives_a_stop_on_its_old_date(user):
    day = user.plan(min_reliability="90").cycles[0].date
    early = user.record(1, "M-1", "simple_pm", date="2023-01-02")
    assert user.plan(changing=1, start=str(day), min_reliability="97").cycles[0].date == day
    assert "Recorded:" not in user.client.get("/plans/2/crew/1").text
    later = user.record(2, "M-1")
    user.record(2, "M-1", date="2023-01-02")
    assert "already has another visit" in user.answer["errors"]["form"]
    assert user.log(1) == [early, later]


def test_visits_of_a_removed_or_replaced_site_stay_in_the_log(user):
    user.plan()
    made = [user.record(1, site, date="2023-01-03") for site in ("M-1", "M-2", "M-3")]
    rows = mast_rows()[1:]
    rows[0][3] = "2023-01-10"
    assert history(user.plan(rows, changing=1)) == history(user.replan(2)) == made[2:]
    for number in (2, 3):
        assert "not in this plan: M-1 on 2023-01-03" in user.page(number)
        assert "deployed after them: M-2 on 2023-01-03" in user.page(number)
    assert history(user.plan(mast_rows(), changing=3)) == user.log(3) == made


def test_a_new_list_keeps_the_depot_and_fleet_of_a_plan_from_the_command_line(user, folder):
    first = user.plan()
    fleet = (Vehicle("Anna", 9, hours=5), Vehicle("Ben", 11))
    network = replace(first.network, vehicles=fleet, fuel_price=2, depot=Position(48.11, 11.52))
    network = replace(network, limits=replace(network.limits, hours=6, co2_tonnes=0.3))
    made = user.record(1, "M-1")
    write_plan(make_plan(network, first.settings), folder)
    assert user.client.get("/").url.path == "/plans/2"
    for changing, count in ((2, 7), (3, 8)):
        plan = user.plan(mast_rows(count), changing)
        for part in ("vehicles", "depot", "limits", "fuel_price"):
            assert getattr(plan.network, part) == getattr(network, part)
        assert (len(plan.network.sites), history(plan)) == (count, [made])


def test_visits_follow_their_place_when_ids_count_rows_or_all_change(user):
    bare, header = [row[1:] for row in mast_rows()], "lat,lon,deployed,mtbf_hours"
    user.plan(bare, header=header)
    for site in ("s1", "s3"):
        user.record(1, site, date="2023-01-03")
    assert history(user.plan(bare[1:], 1, header)) == ["s2,2023-01-03,cm"]
    assert "s3 of plan 1 is s2" in user.page(2)
    assert user.log(2) == ["s1 (plan 1),2023-01-03,cm", "s2,2023-01-03,cm"]
    assert history(user.plan(mast_rows(), 2)) == ["M-1,2023-01-03,cm", "M-3,2023-01-03,cm"]


def test_a_moved_site_keeps_its_visits(user):
    user.plan()
    made, rows = user.record(1, "M-1"), mast_rows()
    rows[0][1] += 0.05
    assert history(user.plan(rows, changing=1)) == [made]
    assert "have moved, and keep their visits: M-1" in user.page(2)


def test_another_network_with_the_same_ids_has_its_own_log(user):
    numbered = [[f"s{k}", *row[1:]] for k, row in enumerate(mast_rows(), 1)]
    user.plan(numbered)
    user.record(1, "s1")
    plan = user.plan([[name, lat + 1, *rest] for name, lat, *rest in numbered], changing=1)
    assert history(plan) == user.log(2) == [] and plan.network.depot.lat > 49
    assert "check the depot" in user.preview["notes"]["network"][-1]
    assert "its log stays with it" in user.page(2)


def test_files_of_past_visits_add_up_until_a_try_drops_them_for_itself(user):
    rows = ["M-1,2023-01-02,cm", "M-2,2023-01-03,cm"]
    files = [user.file(f"site,date,activity\n{row}".encode(), "history") for row in rows]
    user.plan(history=files[0])
    assert history(user.plan(mast_rows()[1:], changing=1)) == []
    assert history(user.plan(mast_rows(), changing=2, history=files[1])) == user.log(1) == rows
    made = user.record(3, "M-3", date="2023-01-04")
    plan = user.plan(changing=3, history=files[1], replace_history="yes")
    assert history(plan) == history(user.replan(4)) == user.log(5) == [rows[1], made]
    assert history(user.replan(3)) == user.log(1) == user.log(6) == [*rows, made]
    assert history(user.plan(changing=5)) == [rows[1], made]
    assert "dropped, as was asked: M-1 on 2023-01-02" in user.page(4)


def test_sites_without_dates_keep_their_age_and_assumed_visits_stay(user):
    def undated(count):
        return [[*row[:3], "", row[4]] for row in mast_rows(count)]

    first = user.plan(undated(6), start="2023-01-01")
    user.record(1, "M-1")
    start = str(first.date_of(first.cycles[1].day + 1))
    again = user.replan(1, start=start, assume_planned="yes")
    plan = user.plan(undated(7), changing=2)
    assert any(visit.assumed for visit in plan.history) and set(plan.history) == set(again.history)
    assert plan.reliability_on(0).tolist() == [*again.reliability_on(0), 1]


def test_the_readers_and_the_planners_notices_reach_the_page(user, folder):
    rows = [[*row, 30] for row in mast_rows()]
    log = user.file(b"site,date,activity\nm-1,2023-01-02,cm", "history")
    user.plan(rows, header="id,lat,lon,deployed,mtbf_hours,colour", history=log)
    assert "not read: 'colour'" in user.preview["notes"]["network"][0]
    for words in ("not read: 'colour'", "m-1 is M-1"):
        assert words in user.page(1)
    assert str(folder) not in user.page(1)


def test_a_region_leaves_out_a_row_without_a_fix(user):
    plan = user.plan([*mast_rows(), ["lost", 0, 0, "", ""]], region="48, 11, 49, 12")
    assert len(plan.network.sites) == 6


def test_records_whose_plan_is_gone_are_not_passed_over_in_silence(user, folder):
    user.plan(), user.record(1, "M-1"), user.plan()
    shutil.rmtree(folder / "dashboard/plans/1")
    user.replan(2)
    assert "do not count, as their plan cannot be read" in user.page(3)


def test_logs_that_were_stored_apart_open_as_one_and_stay_as_they_are(user, plan_dir, folder):
    plan, own = read_plan(plan_dir), folder / "dashboard"
    (own / "visits").mkdir(parents=True)
    for number, family in enumerate(("aa", "bb"), 1):
        form = {"network": "0" * 24, "history": ""} if number == 1 else None
        fill_draft(own / f"plans/{number}", plan, PlanOrigin(series=family, form=form))
        row = {"site": f"s{number}", "date": "2023-01-05", "activity": "cm"}
        document = {"format": "maintroute-visits/1", "visits": [row | {"planned": "2023-01-04"}]}
        (own / f"visits/{family}.json").write_text(json.dumps(document))
    before = {path: path.read_bytes() for path in own.rglob("*.json")}
    made = ["s1,2023-01-05,cm", "s2,2023-01-05,cm"]
    assert user.log(1) == user.log(2) == history(user.plan(changing=1)) == made
    assert all(path.read_bytes() == content for path, content in before.items())


def test_the_command_line_and_the_dashboard_replan_alike(user, folder, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(plan_commands, "plot_plan", lambda *_: None)
    earlier = "site,date,activity\nM-1,2023-01-02,cm\nM-2,2023-01-02,cm\nM-6,2023-01-03,cm"
    user.plan(history=user.file(earlier.encode(), "history"))
    tapped = user.record(1, "M-3", "complex_pm")
    user.client.post("/plans/1/log/retire", json={"site": "M-4", "date": "2023-02-01"})
    user.client.post("/plans/1/log/withdraw", json={"site": "M-2", "date": "2023-01-02"})
    rows = ("M-1,2023-01-02,simple_pm", tapped.replace("complex_pm", "cm"))
    files = {
        "history": "\n".join(["site,date,activity", *rows, "M-5,2023-01-04,failed"]).encode(),
        "network": masts_csv([row for row in mast_rows(7) if row[0] != "M-6"]),
    }
    twin, flags = shutil.copytree(folder, tmp_path / "twin"), []
    for kind, content in files.items():
        (path := tmp_path / f"{kind}.csv").write_bytes(content)
        flags += [f"--{kind}", path]
    cli("replan", twin, *flags, "--start", "2023-01-25", "--assume-planned")
    uploaded = {kind: user.file(content, kind) for kind, content in files.items()}
    plan = user.replan(1, start="2023-01-25", assume_planned="yes", **uploaded)

    assert plan.cycles and any(visit.assumed for visit in plan.history)
    assert user.client.get("/plans/2/plan.json").content == (twin / "plan.json").read_bytes()
    assert cli("log", folder, "--json").stdout == cli("log", twin, "--json").stdout
    assert user.log(2) == sorted([rows[0], tapped, "M-5,2023-01-04,failed", "M-6,2023-01-03,cm"])
