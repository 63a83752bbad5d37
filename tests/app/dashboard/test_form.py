"""What the form of a new plan means."""

import re
from dataclasses import replace

import pytest

from maintroute.app.dashboard.config import Config
from maintroute.app.dashboard.forms.fields import CONTROLS
from maintroute.app.dashboard.forms.new_plan import PlanForm
from maintroute.app.dashboard.forms.values import first_values
from maintroute.app.dashboard.notices import as_label
from maintroute.app.dashboard.services import Services
from maintroute.instances import generate_network, read_plan, write_plan
from maintroute.models import Limits, Position, plan_to_dict
from maintroute.models.messages import Setting
from maintroute.solvers import make_plan
from support.dashboard import FORM, IDS, PAST, sites_csv


@pytest.fixture
def services(plan_dir):
    return Services(Config(folder=plan_dir, solvers=("sisr", "ga")))


def filled(services, files=(), **typed):
    files = {"network": sites_csv()} | dict(files)
    ids = {
        k: services.workspace.uploads.add(content, f"{k}.csv", k, "me").id
        for k, content in files.items()
    }
    return PlanForm(services, FORM | ids | typed)


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        ("hours", "-1", "must be positive"),
        ("hours", "nan", "must be a number"),
        ("hours", "1e999", "finite"),
        ("hours", "1,500", "write 1500 or 1.500"),
        ("co2", "-0.1", "must not be negative"),
        ("availability", "0.8", "in per cent: write 80"),
        ("min_reliability", "101", "between 0 and 100"),
        ("days", "0", "between 1 and 3660"),
        ("days", "1.5", "whole number"),
        ("seed", "1e99", "at most"),
        ("start", "31/01/2023", "a date such as"),
        ("start", "9999-12-31", "after year 9999"),
        ("vehicles", "0", "between 1 and"),
        ("vehicles", "", "a number of vehicles, or a fleet file"),
        ("km_per_litre", "40", "CO2 formula turns negative"),
        ("speed_kmh", "0", "must be positive"),
        ("depot", "120.69, 24.14", "did you mean 24.14,120.69"),
        ("depot", "", "needs a depot"),
        ("region", "1, 2, 3", "needs S,W,N,E"),
        ("region", "1, 2, 3, 4", "no site lies"),
        ("column", "latt=x", "did you mean 'lat'"),
        ("overlap", "most", "unknown overlap"),
    ],
)
def test_a_mistake_is_told_at_its_own_field(services, field, text, words):
    form = filled(services, **{field: text})
    assert form.task is None and list(form.errors) == [field]
    assert words in form.errors[field]


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("network", b"", "network.csv: the file is empty"),
        ("network", b"%PDF-1.7", "network.csv: the file is a PDF"),
        ("network", b"id,lat,lon\nmy depot,24.1,120.6\nb,x,120.7", "network.csv: row 3"),
        ("network", b"id,lat,lon\na,24.1,120.6\nb,24.1,depot", "network.csv: row 3"),
        ("fleet", b"id,km_per_litre\nvan,-3", "fleet.csv: row 2"),
        ("history", b"site,date,activity\nnone,2023-01-05,cm", "history.csv: row 2: unknown site"),
    ],
)
def test_a_readers_message_names_the_visitors_file_and_no_path(services, kind, content, words):
    errors = filled(services, {kind: content}).errors
    assert errors.keys() - {"skip_bad_rows"} == {kind} and errors[kind].startswith(words)


def test_a_message_names_and_marks_the_option_that_settles_it(services):
    errors = filled(services, {"network": b"id,lat,lon\na,24.1,120.6\na,24.2,120.6"}).errors
    assert list(errors) == ["network", "repeated_ids"]
    assert "“Repeated ids: first”" in errors["network"]


def test_the_page_has_each_field_under_the_label_that_messages_use(visit):
    page = visit().get("/new").text
    settings = {name: control.setting.name for name, control in CONTROLS.items()}
    settings |= {name: name for name in ("history", "holidays", "no_margins", "workdays")}
    for name, setting in settings.items():
        label = as_label(Setting(setting))[1:-1]
        assert re.search(rf'"{name}"[^<]*>\s*(<span>)?{label}', page), name


def test_each_field_reaches_the_planner(services):
    history = b"site,date,activity\ns0,2023-01-05,cm\ns15,2023-01-06,cm"
    typed = {"hours": "7,5", "co2": ".2", "availability": "85.1 %", "min_reliability": "60"}
    typed |= {"km_per_litre": "10", "speed_kmh": "45", "start": "2023-01-10", "seed": "3"}
    typed |= {"scheduler": "paper", "router": "ga", "overlap": "min"}
    task = filled(services, {"history": history}, region="24, 120, 24.14, 121", **typed).task
    network, settings = task.network, task.settings
    assert tuple(network.index) == IDS[:12]
    assert (network.limits, network.depot) == (Limits(7.5, 0.2), Position(24.14, 120.69))
    assert [(v.km_per_litre, v.speed_kmh) for v in network.vehicles] == [(10, 45)] * 3
    assert (settings.availability, settings.min_reliability, settings.days) == (0.851, 0.6, 60)
    assert (str(settings.start), settings.seed, settings.overlap) == ("2023-01-10", 3, "min")
    assert (settings.scheduler, settings.solver) == ("paper", "ga")
    assert [visit.site for visit in task.history] == ["s0"]
    assert any("set aside: s15 on 2023-01-06" in notice for notice in task.origin.notices)


def test_a_bundled_network_keeps_its_fleet_and_an_empty_cap_is_none(services):
    network = PlanForm(services, {"network": "iot-500"}).task.network
    assert network.vehicles == generate_network("iot-500").vehicles
    assert network.limits == Limits(hours=8)


def test_a_fleet_file_keeps_its_own_hours_and_a_table_its_depot(visit, services):
    fleet = b"id,km_per_litre,hours\nvan,11,4"
    (van,) = filled(services, {"fleet": fleet}, hours="").task.network.vehicles
    assert (van.id, van.hours) == ("van", 4)
    client = visit()
    files = {"fleet": fleet, "network": b"id,lat,lon\ndepot,24,120.5\na,24.1,120.6\nb,24.2,120.7"}
    ids = {kind: client.upload(content, kind).json()["id"] for kind, content in files.items()}
    preview = client.post("/preview", json=ids).json()
    assert (preview["fill"]["hours"], preview["fill"]["depot"]) == ("", "24, 120.5")
    assert preview["sites"] == [[24.1, 120.6], [24.2, 120.7]]


def test_the_form_of_a_saved_plan_makes_that_plan_again(services, plan_dir):
    task = PlanForm(services, first_values(services, services.workspace.plans.get(1))).task
    assert plan_to_dict(task.run(lambda *_: None)) == plan_to_dict(read_plan(plan_dir))


def test_a_plan_with_a_matrix_can_be_tried_with_other_limits(tmp_path, plan_dir):
    plan = read_plan(plan_dir)
    nodes = len(IDS) + 1
    matrix = [[float(a != b) for a in range(nodes)] for b in range(nodes)]
    write_plan(make_plan(replace(plan.network, matrix_km=matrix), plan.settings), tmp_path / "m")
    services = Services(Config(folder=tmp_path / "m", solvers=("sisr",)))
    values = first_values(services, services.workspace.plans.get(1))
    assert PlanForm(services, values | {"hours": "3"}).task.network.matrix_km.tolist() == matrix
    assert list(PlanForm(services, values | {"depot": "24, 120"}).errors) == ["depot"]


@pytest.mark.parametrize("content", [b"", b"[]", b'{"days": 3}', b'{"a": "\\ud800"}', b"[" * 9999])
def test_what_is_no_form_is_refused(visit, content):
    assert visit().post("/jobs", content=content).status_code == 400


def test_uploads_are_offered_to_their_sender_alone(visit):
    client = visit()
    client.upload(sites_csv(), name="mine.csv")
    assert "mine.csv" in client.get("/new").text
    assert "mine.csv" not in client.another().get("/new").text


def test_limits_of_every_vehicle_and_named_loads_reach_the_plan_and_its_page(visit, here):
    client = visit()
    head, *rows = sites_csv().decode().split("\n")
    sites = "\n".join([f"{head},demand kg,demand cells", *(f"{row},9,1" for row in rows)])
    vans = "id,km/L,capacity kg,capacity cells\na,9,99,9\nb,9,99,9"
    fields = client.form(vehicles="", max_stops="7", max_km="60", cost_per_hour="200", **PAST)
    fields["network"] = client.upload(sites.encode()).json()["id"]
    fields["fleet"] = client.upload(vans.encode(), "fleet", "vans.csv").json()["id"]
    job = client.outcome(client.post("/jobs", json=fields).json())
    page = client.get(f"/plans/{job['plan']}").text
    for words in ("Stops per vehicle", "Range per vehicle", "Load (cells) per vehicle", "Wages"):
        assert words in page
    assert {(v.max_stops, v.max_km, v.cost_per_hour) for v in here[0].network.vehicles} == {
        (7, 60, 200)
    }
