"""What a retry, a move and a re-plan keep of a plan, and what an emptied field takes away."""

from dataclasses import replace
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.values import first_values
from maintroute.app.dashboard.services import Services
from maintroute.instances import read_plan, write_plan
from maintroute.instances.region import Box, Circle, parse_region, region_text
from maintroute.models import Limits, PlanSettings, Position, Work, evaluate_plan
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.workspace.saved_plans import PlanOrigin
from maintroute.planner.workspace.tasks import BoundTask
from support.browser import assert_fits, press
from support.dashboard import Server, mast_rows, masts_csv
from support.planning import network_of, quick, site

FORM = {"depot": "48.1, 11.5", "vehicles": "2", "days": "30", "start": "2023-01-01"}
TYPED = {"hours": "3", "co2": "0.5", "availability": "85", "min_reliability": "50", "seed": "4"}
TYPED |= {"overtime_risk": "10", "availability_risk": "20", "respond_days": "2", "currency": "EUR"}
TYPED |= {"workdays": "tue-fri", "holidays": "DE-BY", "shift": "7:00-15:00", "break": "11:00-11:30"}
TYPED |= {"fuel_price": "2", "cm_cost": "90", "simple_pm_minutes": "7"}


@pytest.fixture
def services(tmp_path):
    return Services(Config(folder=tmp_path / "served", solvers=("sisr", "ga")))


def sent(services, content, kind="network"):
    return services.workspace.uploads.add(content, f"{kind}.csv", kind, "me").id


def task_of(services, typed):
    form = PlanForm(services, typed)
    assert form.errors == {}
    return form.task


def retried(services, number, **typed):
    return task_of(services, first_values(services, services.workspace.plans.get(number)) | typed)


def stored(services, task, **origin):
    """Save a task as a plan of no work, which is enough for its form."""
    plan = evaluate_plan(task.network, task.settings, [], task.history)
    return services.workspace.plans.add(plan, replace(task.origin, **origin))


def masts(services, **typed):
    return task_of(services, FORM | {"network": sent(services, masts_csv(mast_rows()))} | typed)


def settled(task):
    return PlanInputs(task.network, task.settings, task.history).settings


def risks(task):
    return settled(task).overtime_risk, settled(task).availability_risk


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({}, (0.05, 0.05)),
        ({"no_margins": "yes"}, (None, None)),
        ({"no_margins": "yes", "overtime_risk": "5"}, (0.05, None)),
        ({"availability_risk": "1"}, (0.05, 0.01)),
        ({"scheduler": "paper"}, (None, None)),
        ({"scheduler": "paper", "overtime_risk": "5"}, (0.05, None)),
    ],
)
def test_a_new_plan_has_margins_and_a_retry_its_plans_own(services, typed, expected):
    sites = {"network": sent(services, masts_csv(mast_rows()))}
    task = task_of(services, first_values(services, None) | FORM | sites | typed)
    assert risks(task) == expected
    assert risks(retried(services, stored(services, task, form=None))) == expected


def test_empty_risks_in_the_form_of_a_plan_without_margins_stay_off(services):
    number = stored(services, masts(services, no_margins="yes"), form=masts(services).origin.form)
    assert risks(retried(services, number)) == (None, None)
    assert risks(retried(services, number, no_margins="")) == (0.05, 0.05)
    with_margins = stored(services, masts(services))
    assert risks(retried(services, with_margins, no_margins="yes")) == (None, None)
    assert risks(retried(services, with_margins, scheduler="paper")) == (None, None)


def test_a_plan_of_an_upload_starts_today(services):
    before = date.today()
    assert before <= settled(masts(services, start="")).start <= date.today()


@pytest.mark.parametrize("has_form", [True, False])
def test_a_retry_keeps_every_field_until_it_is_emptied(services, has_form):
    files = {"holiday_table": b"date\n2023-01-17", "settings": b"activities.cm.age_reduction = 0.9"}
    files = {kind: sent(services, content, kind) for kind, content in files.items()}
    first = masts(services, **TYPED | files)
    number = stored(services, first, **({} if has_form else {"form": None}))
    for sites in ({}, {"network": sent(services, masts_csv(mast_rows(8)))}):
        same = retried(services, number, **sites)
        assert settled(same) == settled(first)
        for name in ("limits", "vehicles", "depot", "fuel_price", "break_time"):
            assert getattr(same.network, name) == getattr(first.network, name)

        bare = retried(services, number, **sites, **dict.fromkeys(TYPED | files, ""))
        usual = settled(replace(bare, settings=PlanSettings(start=date(2023, 1, 1), days=30)))
        if not has_form:  # nothing on its form stands for the file
            cm = replace(usual.activities.cm, age_reduction=0.9)
            usual = replace(usual, activities=replace(usual.activities, cm=cm))
        assert settled(bare) == usual
        network = bare.network
        assert (network.limits, network.fuel_price, network.break_time) == (Limits(), 30, None)
        assert {(v.shift_start, v.shift_end) for v in network.vehicles} == {(0, None)}
        assert "8 hours" not in str(bare.origin.notices)
    assert retried(services, stored(services, bare)).network.limits == Limits()


def test_a_vehicle_with_no_hours_beside_one_with_its_own_gets_the_default(services):
    number = stored(services, masts(services, hours="3"))
    fleet = sent(services, b"id,km_per_litre,hours\nvan,11,4\ncar,15,", "fleet")
    network = retried(services, number, fleet=fleet, hours="").network
    assert (network.limits.hours, [v.hours for v in network.vehicles]) == (8, [4, None])


def test_an_emptied_field_takes_nothing_from_the_file_of_settings(services):
    file = sent(services, b'holidays = "DE-BY"\nworkdays = "mon-tue"\nfuel_price = 2', "settings")
    task = masts(services, settings=file, holidays="", workdays="")
    assert task.settings.calendar == PlanSettings().calendar and task.network.fuel_price == 2


def test_a_retry_keeps_the_method_that_has_no_field_but_no_path(services):
    own = {"repeats": 2, "time_limit": 0.1, "scheduler_params": {"gap_days": 2}}
    task = masts(services, router="ga")
    params = {"population": "20", "export": "../model.lp"}
    task = replace(task, settings=replace(task.settings, solver_params=params, **own))
    number = stored(services, task, form=None)
    again = retried(services, number)
    assert settled(again) == replace(settled(task), solver_params={"population": "20"})
    assert "not used: export" in str(again.origin.notices)
    other = retried(services, number, router="sisr", scheduler="interval").settings
    assert (other.solver_params, other.scheduler_params) == ({}, {})


def test_a_new_list_keeps_the_distances_by_road_or_is_refused(services):
    task, km = masts(services), [[(a + 2 * b) * (a != b) for b in range(7)] for a in range(7)]
    number = stored(services, replace(task, network=replace(task.network, matrix_km=km)), form=None)
    fewer = retried(services, number, network=sent(services, masts_csv(mast_rows()[1:])))
    assert fewer.network.matrix_km.tolist() == [r[:1] + r[2:] for r in km[:1] + km[2:]]
    values = first_values(services, services.workspace.plans.get(number))
    more = PlanForm(services, values | {"network": sent(services, masts_csv(mast_rows(7)))})
    assert "lack M-7; start the server with --roads" in more.errors["network"]


@pytest.mark.parametrize("region", [Box(-1.5, 170, 2, -170), Circle(Position(48.1, -1e-7), 2.5)])
def test_a_region_reads_back_from_its_text(region):
    assert parse_region(region_text(region)) == region


def test_the_region_and_the_columns_outlast_a_move_and_a_replan(visit, here, services):
    def listed(count):
        content = masts_csv(mast_rows(count)[::-1], "id,aa,bb,deployed,mtbf_hours")
        return client.upload(content).json()["id"]

    def retry_with(number, count):
        values = first_values(services, services.workspace.plans.get(number)) | {
            "network": listed(count)
        }
        values |= client.post("/preview", json=values).json()["fill"]
        return set(task_of(services, values).network.index)

    client, inside = visit(folder=services.config.folder), {"M-1", "M-2", "M-3", "M-4"}
    typed = {"network": listed(6), "column": "lat=aa, lon=bb", "region": "48, 11, 48.135, 12"}
    client.plan_made_by("/jobs", FORM | typed)
    to = here[0].cycles[0].date - timedelta(1)
    assert client.post("/plans/1/cycle/1/move", json={"to": str(to)}).json() == {"plan": 2}
    client.plan_made_by("/plans/2/replan", {"network": listed(7), "start": "2023-01-02"})
    assert set(here[-1].network.index) == inside
    assert retry_with(2, 8) == retry_with(3, 9) == inside
    assert len(retried(services, 2, region="").network.sites) == 6


def three_cycles():
    network = network_of(*(site(name, 500 * k) for k, name in enumerate("abc", 1)))
    days = (Work(day, {"v1": list("abc")}, dict.fromkeys("abc", "cm")) for day in (5, 10, 15))
    return evaluate_plan(network, quick(days=30), days)


@pytest.mark.parametrize(("moved", "day", "kept"), [(3, 16, 2), (3, 2, 3), (1, 12, 1), (2, 11, 0)])
def test_a_move_keeps_the_rerouting_of_each_other_day(visit, services, moved, day, kept):
    plan = three_cycles()
    services.workspace.plans.add(plan, PlanOrigin(notices=["an earlier notice"]))
    client, reroutes = visit(folder=services.config.folder), services.workspace.reroutes
    fields = {"vehicle": "v1", "at": "08:10", "without": "yes"}
    assert client.post("/plans/1/crew/2/reroute", json=fields).json() == {}
    answer = client.post(f"/plans/1/cycle/{moved}/move", json={"to": str(plan.date_of(day))})
    assert answer.json() == {"plan": 2}
    expected = {kept: reroutes.get(1, 2).result} if kept else {}
    assert {cycle: each.result for cycle, each in reroutes.of_plan(2).items()} == expected
    assert "an earlier notice" in client.get("/plans/2").text


def test_a_move_keeps_the_bound(visit, services):
    plan, store = three_cycles(), services.workspace.plans
    store.add(plan, PlanOrigin())
    task = BoundTask(number=1, network=plan.network, settings=plan.settings, history=())
    with store.draft() as draft:
        task.fill(draft, lambda *_: None, [])
        task.keep(draft, store)
    visit(folder=services.config.folder).post(
        "/plans/1/cycle/1/move", json={"to": str(plan.date_of(6))}
    )
    assert store.bound(2) == store.bound(1) is not None


def test_keep_saves_the_date_that_is_shown(open_page, tmp_path):
    write_plan(plan := three_cycles(), tmp_path)
    first, taken, second, third = (str(plan.date_of(day)) for day in (6, 10, 7, 8))
    with Server(tmp_path) as server:
        page = open_page(server, "phone", f"/plans/1/cycle/1/move?to={first}")
        page.get_by_label("New date").fill(taken)
        expect(page.locator("#to-error")).to_contain_text("at most one")
        expect(page.locator("#keep")).to_be_hidden()
        page.get_by_label("New date").fill(second)
        expect(page.locator("#moved h2")).to_contain_text(second)
        assert_fits(page)
        page.route("**/move?*", lambda _: None)  # a preview that never comes
        page.get_by_label("New date").fill(third)
        press(page, "Keep as a new plan")
        expect(page.locator("#availability-chart svg")).to_be_visible()
    assert str(read_plan(tmp_path / "dashboard/plans/2/plan.json").cycles[0].date) == third
