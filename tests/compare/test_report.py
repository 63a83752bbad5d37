import csv
import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from maintroute.compare import Comparison, Run, rebuild_report
from maintroute.compare.report.day_chart import day_chart
from maintroute.compare.report.page import card, thinned
from maintroute.compare.report.sheets import text_tables
from maintroute.compare.report.text import TextTable, to_latex, to_markdown
from maintroute.models import Batch, Position, Result, Site, Status, Vehicle, evaluate, score
from maintroute.models.routing.result import Trouble
from maintroute.planner.crews.itinerary import route_itineraries
from support.awkward_study import APPOINTMENTS, BEST, run_of
from support.routers import easy_batch, in_order
from support.shown_day import DAY, ROUTES
from support.studies import store_study, study_of

NAME = "=1+1 <script>x</script> $a_b^{ 50% 台中 [red]|\x1b[31m"
SHOWN = NAME.replace("\x1b", "\\x1b")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.words = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    batch = replace(easy_batch(NAME), vehicles=[Vehicle(NAME, 12), Vehicle("v2", 12)])
    crash = Result(solver="crash", status=Status.ERROR, message=NAME)
    results = {
        (NAME, NAME, 0): score(batch, in_order(batch), NAME),
        (NAME, "_split", 0): score(batch, [[0, 1], [2, 3, 4]], "_split"),
        (NAME, "crash", 0): Run(crash, log=f"printed {NAME}", trouble=NAME),
    }
    store_study(folder, [batch], results)
    rebuild_report(folder)
    return folder


def test_the_page_stands_alone_and_starts_with_the_verdict(folder):
    page = Page((folder / "report.html").read_text())
    addresses = [value for _, a in page.tags for key, value in a.items() if key in ("src", "href")]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    headings = (" leads", "Gap to the", "Primal gap", "Profile of", "Use of each", "best run. The")
    places = [page.words.index(heading) for heading in headings]
    assert places == sorted(places)
    assert [a.get("class") for _, a in page.tags].count("map") == 2


def test_names_stay_text_in_the_page(folder):
    page = Page((folder / "report.html").read_text())
    assert "script" not in [tag for tag, _ in page.tags]
    assert f"printed {SHOWN}" in page.words
    assert page.words.count(SHOWN) > 10


def test_csv_holds_no_formula_and_points_to_the_log(folder):
    for name in ("runs", "summary", "slack", "references", "tests", "profile"):
        with open(folder / f"{name}.csv", newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert f"'{NAME}" in cells
        assert not any(cell.startswith("=") for cell in cells)
    with open(folder / "runs.csv", newline="") as file:
        logs = [row["log"] for row in csv.DictReader(file)]
    assert logs[:2] == ["", ""]
    assert (folder / logs[2]).read_text() == f"printed {NAME}"
    assert json.loads((folder / "comparison.json").read_text())["runs"][0]["solver"] == NAME


def test_names_stay_text_in_markdown_and_latex():
    from markdown_it import MarkdownIt

    name = r"[a](b) *c* `d` <i>|\e & _f_ $g$ 5% #h ~^{} --i"
    table = TextTable("T", "", ["name", "x"], [[name, "1"]])
    page = Page(MarkdownIt("js-default", {"html": True}).render(to_markdown([table])))
    assert name in page.words
    assert {tag for tag, _ in page.tags} == {"h2", "table", "thead", "tbody", "tr", "th", "td"}
    assert (
        r"{[}a{]}(b) {*}c{*} `d` \textless{}i\textgreater{}\textbar{}\textbackslash{}e \& \_f\_ "
        r"\$g\$ 5\% \#h \textasciitilde{}\textasciicircum{}\{\} -{}-i & 1 \\"
    ) in to_latex([table])


def test_a_map_has_north_up_and_follows_streets_where_there_are_any():
    sites = [Site("north", 1, 179.5), Site("east, across the date line", 0, -179.5)]
    batch = Batch(sites=sites, vehicles=[Vehicle("v", 10)], depot=Position(0, 179.5))
    found = evaluate(batch, [[0, 1]])
    assert card(batch, found, None)["drawing"].routes[0][1] == "M35 965 35 35 965 965 35 965"
    streets = thinned([np.array([[0, 179.5], [1, -179.5], [0, 179.5]])])
    assert card(batch, found, streets)["drawing"].routes[0][1] == "M35 965 965 35 35 965"


def test_a_study_in_which_nothing_worked_has_a_report(tmp_path):
    store_study(
        tmp_path, [easy_batch()], {("easy", "a", 0): Result(solver="a", status=Status.ERROR)}
    )
    rebuild_report(tmp_path)
    assert "No solver found feasible routes" in (tmp_path / "report.html").read_text()


def test_a_timeline_has_each_span_and_window_at_its_time():
    found = evaluate(DAY, ROUTES)
    chart = day_chart(DAY, found, found.trips[1:2])
    at = {words: round(10 * percent) for percent, words in chart.ticks}
    (row,) = chart.rows
    assert row.times == "09:30\N{EN DASH}14:30"
    assert row.lines["break"][0][0] == row.lines["waiting"][0][1] == at["12:00"]
    assert row.lines["work"][1][1] == at["14:00"]
    assert row.lines["work"][0][0] == row.lines["window"][0][1] == at["10:00"]
    assert "late" not in row.lines


def test_a_card_shows_the_window_that_is_broken():
    found = evaluate(DAY, [[], [1, 0], [2]])
    shown = card(DAY, found, None)
    window = shown["vehicles"][1][2][[rule.name for rule in shown["limits"]].index("window")]
    assert (window.state, window.site) == ("broken", "A")
    assert len(day_chart(DAY, found, found.trips).rows[1].dots["late"]) == 1


def test_a_timeline_reaches_back_to_a_window_that_closed_before_the_van_left():
    batch = replace(DAY, vehicles=[Vehicle("late", 10, shift_start=17)])
    found = evaluate(batch, [[0]])
    ((start, end, _),) = day_chart(batch, found, found.trips).rows[0].lines["late"]
    assert 0 < start < end - 800


def test_no_table_hides_a_router_that_went_wrong():
    batch = APPOINTMENTS
    results = {(batch.name, "a", seed): run_of(batch, "a", BEST) for seed in range(2)}
    results[batch.name, "b", 0] = run_of(batch, "b", BEST, Trouble.OVERRAN)
    results[batch.name, "b", 1] = run_of(batch, "b", BEST)
    tables = text_tables(Comparison(*study_of([batch], results)))
    assert tables["tests"].rows[0][:2] == ("a against b", "runs of b went wrong")
    assert tables["instances"].rows[0][1:3] == ("0.00", "0.00 (1 of 2 troubled)")
    results = {key: run for key, run in results.items() if key[1] == "b"}
    results[batch.name, "b", 0] = run_of(batch, "b")
    alone = text_tables(Comparison(*study_of([batch], results)))
    assert alone["instances"].rows[0][1] == "no gap (1 of 2 failed)"


def test_a_map_has_further_depots_open_ends_and_skipped_sites():
    drawing = card(DAY, evaluate(DAY, ROUTES), None)["drawing"]
    assert (len(drawing.routes), len(drawing.depots), len(drawing.open_ends)) == (3, 1, 1)
    assert (drawing.sites.count("M"), drawing.skipped.count("M")) == (3, 1)


def test_a_report_on_a_real_day_names_the_objective_and_each_windows_site(tmp_path):
    store_study(tmp_path, [DAY], {("day", "a", 0): score(DAY, ROUTES, "a")})
    rebuild_report(tmp_path)
    words = Page((tmp_path / "report.html").read_text()).words
    assert "Gaps are on the objective" in words
    assert "Skipped (no vehicle has the skill): roof" in words
    with open(tmp_path / "slack.csv", newline="") as file:
        assert [row["site"] for row in csv.DictReader(file) if row["site"]] == ["A", "B"]


def test_a_timeline_has_each_window_of_a_site_and_its_crew_is_told_the_one_in_use():
    site = Site("s", service_minutes=240, windows=[(8, 8.5), (10, 10.5), (12, 13), (20, 21)])
    van = Vehicle("v", 10, 60, shift_start=8)
    batch = Batch(sites=[site], vehicles=[van], matrix_km=[[0, 60], [60, 0]])
    found = evaluate(batch, [[0]])
    (row,) = day_chart(batch, found, found.trips).rows
    (first, second), ((dot, _),) = row.lines["window"], row.dots["window"]
    assert first[0] == dot  # from 09:00 to 15:00, the axis meets two windows
    assert second[1] - second[0] == pytest.approx(2 * (first[1] - first[0]), abs=2)
    (stop,) = route_itineraries(batch, [[0]])[0].stops
    assert (f"{stop.opens:%H:%M}", f"{stop.closes:%H:%M}") == ("10:00", "10:30")
