"""Each rule of safety that docs/how-to/dashboard.md states."""

import json
import re
import shutil
import signal
import socket
from html import unescape

import httpx2
import psutil
import pytest
from starlette.responses import Response
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from maintroute.app import serve
from maintroute.app.dashboard import assets, config, services
from maintroute.app.dashboard.routes import ROUTES
from maintroute.app.dashboard.tokens import keeping_token, kept_token, token_file
from maintroute.models import InputError
from maintroute.planner.workspace import uploads
from support.dashboard import FORM, MARKUP, PAST, Server, eventually, sites_csv

TOKEN = "correct-horse-battery"
FILES = ("/static/page.js", "/vendor/leaflet/index.js", "/vendor/echarts/index.js", "/nowhere")
ADDRESSES = [
    *((min(route.methods), re.sub(r"{\w+}", "1", route.path)) for route in ROUTES),
    *(("GET", path) for path in FILES),
]


def statuses(client, **request):
    return {client.request(method, path, **request).status_code for method, path in ADDRESSES}


def direct(server):
    return httpx2.Client(base_url=server.url, trust_env=False, timeout=120)


def test_it_serves_this_machine_alone_and_stops_cleanly(tmp_path, capfd):
    with Server(cwd=tmp_path) as server, direct(server) as client:
        sockets = psutil.Process(server.process.pid).net_connections()
        assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
        assert server.printed == server.url + "/"
        assert client.get("/new").status_code == 200
        by_proxy = {"x-forwarded-for": "192.0.2.7"}
        assert client.get("/new", headers=by_proxy).status_code == 401
        link = re.search(r"/\?token=\S+", capfd.readouterr().err)[0]
        assert client.get(link, headers=by_proxy, follow_redirects=True).status_code == 200
        with socket.create_connection(("127.0.0.1", server.port)) as as_nginx:
            as_nginx.sendall(f"GET /new HTTP/1.0\r\nHost: 127.0.0.1:{server.port}\r\n\r\n".encode())
            assert b" 401 " in as_nginx.recv(20)
        assert server.stop(signal.SIGINT) == 0
    assert list(tmp_path.iterdir()) == []


def token_printed(folder, **options):
    told = []

    def ready(url):
        told.append(url.partition("?token=")[2])
        raise KeyboardInterrupt

    serve(folder, port=0, ready=ready, **options)
    return told[0]


def test_a_name_for_a_proxy_needs_a_token_too(tmp_path):
    names = ((), ("localhost",), ("plans.example",))
    assert [bool(token_printed(tmp_path, allow_hosts=n)) for n in names] == [False, False, True]


def test_a_made_up_token_lasts_until_its_private_file_is_deleted(plan_dir, tmp_path, cli, caplog):
    def printed(**options):
        return token_printed(plan_dir, allow_hosts=["plans.example"], **options)

    file = token_file(plan_dir)
    assert printed(token=TOKEN) == TOKEN and not file.exists()
    first = printed()
    assert file.stat().st_mode & 0o777 == 0o600
    file.chmod(0o644)
    assert printed() == first and file.stat().st_mode & 0o777 == 0o600
    token_printed(plan_dir)
    assert f"add /?token={first} to" in caplog.text

    cli("replan", plan_dir, "--out", tmp_path / "copy", "--days", 5, "--no-margins")
    assert (tmp_path / "copy/dashboard").is_dir()
    files = (path for path in tmp_path.rglob("*") if path.is_file())
    assert [path for path in files if first.encode() in path.read_bytes()] == [file]

    file.write_text(file.read_text().replace(first, ""))
    with pytest.raises(InputError, match=r"needs at least 12 .* delete it"):
        printed()
    file.unlink()
    assert printed() not in ("", first)


def test_the_token_for_proxies_is_kept_once_there_is_a_folder(plan_dir, tmp_path):
    client = TestClient(keeping_token(Response(), folder := tmp_path / "new", TOKEN))
    client.get("/")
    assert not folder.exists()
    shutil.copytree(plan_dir, folder)
    client.get("/")
    assert kept_token(folder, "another-token") == TOKEN


def test_a_server_that_others_can_reach_makes_a_token(tmp_path):
    with Server("--host", "0.0.0.0", cwd=tmp_path) as server, direct(server) as client:
        token = server.printed.partition("?token=")[2]
        assert len(token) >= 32
        assert statuses(client) == {401}
        upgrade = {"connection": "upgrade", "upgrade": "websocket", "sec-websocket-version": "13"}
        assert client.get("/", headers=upgrade).status_code == 401
        assert client.get("/", params={"token": token}, follow_redirects=True).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        *({name: "192.0.2.7"} for name in ("X-Forwarded-For", "X-Real-IP", "CF-Connecting-IP")),
        *({name: "a"} for name in ("X-Forwarded-Proto", "Via", "Tailscale-User-Login", "CDN-Loop")),
        {"X-Forwarded-For": ""},
        {"X-Forwarded-For": "127.0.0.1"},
        {"Forwarded": "for=192.0.2.7", "Host": "made-up.example"},
        {"Host": "localhost:9000"},
        {"Referer": "https://plans.example/new", "Sec-Fetch-Site": "same-origin"},
    ],
    ids=str,
)
def test_what_came_through_a_proxy_needs_a_token(visit, tmp_path, headers):
    client = visit(folder=tmp_path / "empty", proxy_token=TOKEN)
    assert statuses(client, headers=headers) == {401}
    assert client.get("/new", headers=headers | {"authorization": "Bearer None"}).status_code == 401
    assert client.get("/new").status_code == 200
    assert client.get("/new", headers=headers, params={"token": TOKEN}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"x-forwarded-for": "192.0.2.7", "host": "plans.example"},
        {"x-forwarded-for": "192.0.2.7", "sec-fetch-site": "same-origin"},
        {"x-forwarded-host": "plans.example"},
        {"forwarded": 'for=192.0.2.7;host="plans.example"'},
    ],
    ids=str,
)
def test_behind_a_proxy_the_shared_link_and_the_forms_work(visit, headers):
    planner = visit(proxy_token=TOKEN)
    assert TOKEN not in planner.get("/plans/1/crew").text
    page = planner.get("/plans/1/crew", params={"token": TOKEN}, headers=headers).text
    link, crew = unescape(re.search(r'id="share-link" value="(.*?)"', page)[1]), planner.another()
    assert crew.get(link, headers=headers).status_code == 200
    own, other = {"origin": "https://plans.example"}, {"origin": "https://other.example"}
    assert crew.post("/preview", json={}, headers=headers | own).status_code == 200
    other |= {"sec-fetch-site": "cross-site"} if "sec-fetch-site" in headers else {}
    assert crew.post("/preview", json={}, headers=headers | other).status_code == 403


def test_the_token_is_needed_on_every_route(visit):
    client = visit(token=TOKEN)
    assert statuses(client) == {401}
    assert statuses(client, params={"token": TOKEN[:-1]}) == {401}
    assert statuses(client, params={"token": "\N{SNOWMAN}"}) == {401}
    assert statuses(client, headers={"authorization": "Bearer wrong"}) == {401}
    assert 401 not in statuses(client, headers={"authorization": f"Bearer {TOKEN}"})
    assert TOKEN not in client.get("/plans/1/crew").text


def test_a_token_in_the_address_becomes_a_cookie_for_that_token_alone(visit):
    client = visit(token=TOKEN)
    answer = client.get(f"/plans/1/crew/1?vehicle=v1&token={TOKEN}", follow_redirects=False)
    assert answer.next_request.url == f"{client.base_url}/plans/1/crew/1?vehicle=v1"
    cookie = answer.headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=Lax" in cookie and TOKEN not in cookie
    assert 401 not in statuses(client)
    bare = {"cookie": cookie.partition(";")[0]}
    assert visit(token=TOKEN).get("/new", headers=bare).status_code == 200
    assert visit(token=TOKEN + "2").get("/new", headers=bare).status_code == 401
    away = client.get(f"{client.base_url}//other.example/?token={TOKEN}", follow_redirects=False)
    assert away.next_request.url == f"{client.base_url}/other.example/"


@pytest.mark.parametrize("token", [None, TOKEN])
def test_no_socket_opens(visit, token):
    with pytest.raises(WebSocketDisconnect) as closed, visit(token=token).websocket_connect("/"):
        pass
    assert closed.value.code == 1008


def test_only_its_own_names_pass_as_host(visit):
    client = visit(host_names=frozenset({"plans.example"}))
    assert statuses(client, headers={"host": "other.example:8050"}) == {400}
    for host in ("", "127.0.0.1.other.example", "localhost@other.example", "x.plans.example"):
        assert client.get("/new", headers={"host": host}).status_code == 400
    for host in ("localhost:8050", "[::1]:8050", "127.0.0.1", "Plans.Example"):
        assert client.get("/new", headers={"host": host}).status_code == 200


def test_another_site_can_link_to_it_and_do_nothing_else(visit):
    client = visit()
    assert statuses(client, headers={"origin": "http://other.example"}) == {403}
    for origin in ("null", "http://127.0.0.1:8051", "http://127.0.0.1:8050.other.example"):
        assert client.post("/preview", json={}, headers={"origin": origin}).status_code == 403
    own = {"origin": "http://127.0.0.1:8050"}
    assert client.post("/preview", json={}, headers=own).status_code == 200
    link = {"sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate"}
    assert client.get("/new", headers=link).status_code == 200
    assert client.post("/jobs", json={}, headers=link).status_code == 403
    assert client.get("/new", headers=link | {"sec-fetch-mode": "no-cors"}).status_code == 403
    policy = client.get("/new").headers["content-security-policy"]
    assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_a_visitor_chooses_only_among_the_servers_routers(visit, held):
    client = visit(solvers=("sisr", "ga[population=50]"))
    form = client.form()
    others = ("ga", "mip", "sisr[iterations=1]", " sisr", held.name, "json:loads", "exec:true")
    for router in others:
        for url, fields in (("/jobs", form), ("/plans/1/replan", {})):
            errors = client.post(url, json=fields | {"router": router}).json()["errors"]
            assert errors["router"].startswith("unknown router")
    options = re.search(r'<select id="router".*?</select>', client.get("/new").text, re.DOTALL)[0]
    assert re.findall(r'value="(.*?)"', options) == ["sisr", "ga[population=50]"]


def test_a_replan_never_runs_what_a_plan_file_names(visit, plan_dir, saved, tmp_path, here):
    (tmp_path / "router.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    saved["settings"] |= {"solver": f"{tmp_path}/router.py:route", "solver_params": {"export": "x"}}
    (plan_dir / "plan.json").write_text(json.dumps(saved))
    settings = visit().plan_made_by("/plans/1/replan", {})["settings"]
    assert (settings["solver"], settings["solver_params"]) == ("sisr", {})
    assert not (tmp_path / "ran").exists()


def test_a_users_router_never_runs_in_the_server(cli, tmp_path):
    (tmp_path / "leaves.py").write_text("import os\nos._exit(3)")
    result = cli("serve", tmp_path, "--port", 0, "--solvers", f"{tmp_path}/leaves.py:route")
    assert result.exit_code == 2 and "leaves.py" in result.stderr


def test_a_router_that_hangs_is_an_error_on_the_page(visit, tmp_path):
    (tmp_path / "own.py").write_text("import time\ndef route(batch, search): time.sleep(1e6)")
    client = visit(solvers=(f"{tmp_path}/own.py:route",))
    job = client.outcome(client.post("/jobs", json=client.form()).json())
    assert job["state"] == "failed" and re.search(r"own\.py:route.*stopped", job["message"])


def test_a_visitor_cannot_name_a_file_or_a_module(visit, tmp_path):
    client, path = visit(), tmp_path / "private.csv"
    path.write_bytes(sites_csv())
    form = client.form()
    for field in ("network", "fleet", "history"):
        for name in (str(path), "../../../private.csv", f"{form['network']}/../{form['network']}"):
            for url in ("/preview", "/jobs"):
                errors = client.post(url, json=form | {field: name}).json()["errors"]
                assert errors[field].startswith(f"unknown {field}")
    for field, text in {"crs": f"+init={path}:1", "encoding": "idna", "scheduler": "a.b:c"}.items():
        assert field in client.post("/jobs", json=form | {field: text}).json()["errors"]
    for url in ("/static/%2e%2e/guard.py", "/plans/%2e%2e/plan.json", "/plans/1/try.json"):
        assert client.get(url).status_code == 404

    before = set(tmp_path.rglob("*"))
    kept = client.upload(b"x", name="../../../../escaped.csv").json()
    assert kept["name"] == "escaped.csv"
    assert {new.name for new in set(tmp_path.rglob("*")) - before} == {
        *(kept["id"], "content", "upload.json")
    }
    assert client.upload(b"x", kind="../plans").status_code == 400


def test_uploads_and_forms_have_limits(visit, plan_dir, monkeypatch):
    client, too_much = visit(), b"x" * (config.MAX_UPLOAD_BYTES + 1)
    for content in (too_much, iter([too_much])):  # the second does not tell its length
        answer = client.upload(content)
        assert (answer.status_code, "limit of 10 MB" in answer.text) == (413, True)
    assert not (plan_dir / "dashboard" / "uploads").exists()
    assert client.upload(too_much[1:]).status_code == 200
    assert client.post("/jobs", json={"hours": "1" * config.MAX_FORM_BYTES}).status_code == 413

    monkeypatch.setattr(uploads, "MAX_KEPT_UPLOADS", 2)
    newest = [client.upload(b"x").json()["id"] for _ in range(3)][-1]
    kept = [path.parent.name for path in plan_dir.glob("dashboard/uploads/*/content")]
    assert len(kept) == 2 and newest in kept

    monkeypatch.setattr("maintroute.app.dashboard.forms.new_plan.MAX_PLAN_SITES", 499)
    errors = client.post("/jobs", json={"network": "iot-500"}).json()["errors"]
    assert "500 sites are more than the page's limit of 499" in errors["region"]


def test_plans_beyond_the_limit_wait_or_are_refused(visit, held, plan_dir):
    first = visit(solvers=(held.name,), max_plans=1)
    second, form = first.another(), first.form(hours="24", **PAST)  # so that no remedy is sought
    running = first.post("/jobs", json=form).json()
    waiting = [second.post("/jobs", json=form).json() for _ in range(config.MAX_WAITING_PLANS)]
    refusal = second.post("/jobs", json=form).json()["errors"]["form"]
    assert "1 running and 4 waiting" in refusal
    (worker,) = eventually(held.workers)
    assert {second.get(f"/jobs/{job['job']}").json()["state"] for job in waiting} == {"waiting"}

    assert second.post(f"/jobs/{running['job']}/cancel").status_code == 404
    for job in waiting[1:]:
        second.post(f"/jobs/{job['job']}/cancel")
        assert second.outcome(job)["state"] == "cancelled"
    assert held.workers() == [worker]

    first.post(f"/jobs/{running['job']}/cancel")
    assert first.outcome(running)["state"] == "cancelled"
    assert worker not in held.workers()
    held.release()
    assert second.outcome(waiting[0])["plan"] == 2
    assert {path.name for path in plan_dir.glob("dashboard/plans/*")} == {".lock", "1", "2"}


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_PLAN_SECONDS", "minutes"), ("MAX_PLAN_BYTES", "GB of memory")]
)
def test_a_plan_is_stopped_at_its_limits(visit, held, monkeypatch, limit, words):
    monkeypatch.setattr(services, limit, 0)
    client = visit(solvers=(held.name,))
    job = client.outcome(client.post("/jobs", json=client.form()).json())
    assert job["state"] == "failed" and f"passed the limit of 0 {words}" in job["message"]


def test_no_worker_outlives_a_killed_server(plan_dir, held):
    with Server(plan_dir, "--solvers", held.name) as server, direct(server) as client:
        assert "job" in client.post("/jobs", json=FORM | {"network": "plan-1"}).json()
        eventually(held.workers)
        server.stop(signal.SIGKILL)
        eventually(lambda: not held.workers())
    assert list(plan_dir.glob("dashboard/plans/.draft*")) == []


def test_no_page_holds_a_name_as_markup(visit, plan_dir, saved):
    saved["network"]["name"] = MARKUP
    (plan_dir / "plan.json").write_text(json.dumps(saved).replace('"v1"', json.dumps(MARKUP)))
    client = visit()
    for view in ("", "/cycle", "/site", "/crew", f"/crew/{MARKUP}"):
        html = client.get(f"/plans/1{view}", params={"id": MARKUP, "vehicle": MARKUP}).text
        assert "&lt;img" in html
        assert "<img src=x" not in html and "<b>bold" not in html


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(assets, "find_spec", lambda name: None)
    result = cli("serve")
    assert result.exit_code == 2 and 'pip install ".[dashboard]"' in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--token", "short"), "--token needs at least 12"),
        (("--token", ""), "--token needs at least 12"),
        (("--host", ""), "--host is empty"),
        (("--solvers", "sisrr"), "did you mean 'sisr'"),
        (("--solvers", ","), "at least one name"),
        (("--allow-host", "*"), "bare name"),
        (("--tiles", "http://a; script-src *"), "--tiles needs"),
        (("--max-plans", "0"), "--max-plans must be between"),
        (("--port", "70000"), "--port must be between"),
        (("--roads", "absent.osm"), "cannot be read"),
    ],
)
def test_bad_flags_exit_2(cli, tmp_path, flags, words):
    result = cli("serve", tmp_path, *flags)
    assert result.exit_code == 2 and words in result.stderr


def test_a_taken_port_or_a_damaged_plan_exits_2(cli, plan_dir):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("serve", plan_dir, "--port", taken.getsockname()[1])
    assert result.exit_code == 2 and "choose another --port" in result.stderr
    (plan_dir / "plan.json").write_text('{"format": "maintroute-plan/1", "cycles": [')
    result = cli("serve", plan_dir, "--port", 0)
    assert result.exit_code == 2 and "plan.json: the file is cut off" in result.stderr
