"""The report as it is drawn, on phones and on a desktop."""

import re

import pytest

from maintroute.compare import rebuild_report
from maintroute.compare.report.day_chart import DayChart, drawn
from support.awkward_study import CAUSE, ROUTERS, VANS, further_rules, store_awkward_study
from support.browser import assert_fits, assert_readable

# The height of a letter as drawn, with whatever scaling lies between the text and the screen.
TEXT_SIZES = """() => [...document.querySelectorAll('svg text, .chart :is(p, span), .day-chart b')]
  .map(text => {
    const scale = text.getScreenCTM?.() ?? {a: 1, d: 1};
    return parseFloat(getComputedStyle(text).fontSize) * Math.min(scale.a, scale.d);
  })"""
TICKS_THAT_TOUCH = """() => [...document.querySelectorAll('svg text + text')].filter(text => {
    const a = text.getBoundingClientRect(), b = text.previousElementSibling.getBoundingClientRect();
    return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  }).map(text => text.textContent)"""
NAMES_THAT_SCROLL_AWAY = """() => [...document.querySelectorAll('table')].flatMap(table => {
    const frame = table.parentElement;
    frame.scrollLeft = frame.scrollWidth;
    const edge = frame.getBoundingClientRect(), last = table.rows[0].lastElementChild;
    const lost = [...table.rows].map(row => row.cells[0]).filter(cell => {
      const box = cell.getBoundingClientRect();
      return box.left < edge.left - 1 || box.right > last.getBoundingClientRect().left + 1;
    });
    frame.scrollLeft = 0;
    return lost.map(cell => cell.textContent);
  })"""
NUMBERS_ON_TWO_LINES = r"""() => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
    while (texts.nextNode()) {
      for (const {0: number, index} of texts.currentNode.data.matchAll(/\d[\d.]*\d/g)) {
        const range = new Range();
        range.setStart(texts.currentNode, index);
        range.setEnd(texts.currentNode, index + number.length);
        if (range.getClientRects().length > 1) broken.push(number);
      }
    }
    return broken;
  }"""


@pytest.fixture(scope="module")
def pages(browser, tmp_path_factory):
    opened = {}
    for routers in ROUTERS, ROUTERS[:1]:
        folder = tmp_path_factory.mktemp("report")
        with further_rules():
            store_awkward_study(folder, routers)
            rebuild_report(folder)
        opened[len(routers)] = page = browser.new_page()
        page.goto((folder / "report.html").as_uri())
    return opened


@pytest.mark.parametrize("routers", [1, 8])
@pytest.mark.parametrize("width", [360, 390, 1280])
def test_it_can_be_read_at_every_width(pages, routers, width):
    page = pages[routers]
    page.set_viewport_size({"width": width, "height": 800})
    assert_fits(page)
    assert page.locator("img").count() == 0  # the text in an image cannot be measured
    assert min(page.evaluate(TEXT_SIZES)) >= 11
    assert page.evaluate(TICKS_THAT_TOUCH) == []
    assert page.evaluate(NAMES_THAT_SCROLL_AWAY) == []
    assert page.evaluate(NUMBERS_ON_TWO_LINES) == []
    for table, header in ("Gap to the reference", "Mean gap"), ("Mean gap by instance", ROUTERS[0]):
        box = page.get_by_label(table, exact=True).locator("th", has_text=header).bounding_box()
        assert box["x"] + box["width"] <= width
    plots = page.locator(".strips .scale")
    assert plots.count() == 8 + (routers > 1)
    assert min(plot.bounding_box()["width"] for plot in plots.all()) >= 190


def test_no_tick_at_the_edge_of_a_narrow_timeline_is_cut(browser):
    ticks = [(percent, "20:00") for percent in (0, 1, 7, 93, 99, 100)]
    with browser.new_page(viewport={"width": 290, "height": 200}) as page:
        page.set_content(drawn(DayChart(ticks, [])))
        assert_readable(page)


def test_a_crash_after_a_report_heads_its_card_in_red(pages):
    headings = pages[8].locator(".card h3, #failures ~ details summary")
    for heading in headings.filter(has_text="after:").all():
        assert "crashed after reporting" in heading.inner_text()
        colour = heading.locator("span").first.evaluate("it => getComputedStyle(it).color")
        assert colour == "rgb(179, 38, 30)"
    assert headings.filter(has_text="after:").count() == 5


def test_windows_of_no_width_bind_and_their_breach_is_drawn(pages):
    assert "window on 2 of 2 instances" in pages[8].get_by_label("Verdict").inner_text()
    rows = pages[8].locator(".strips", has_text="Window (% of limit)").locator(".row")
    late, punctual = rows.filter(has_text="late"), rows.filter(has_text="mip")
    limit = late.locator("[stroke='#b3261e']").bounding_box()["x"]
    assert [it.bounding_box()["x"] > limit for it in late.locator(".cross").all()] == [True] * 3
    assert punctual.locator(".dots").bounding_box()["x"] == pytest.approx(limit, abs=20)
    card = pages[8].locator(".card", has_text="late: violating").first
    assert card.locator("th").nth(1).inner_text() == "Window left (h)"
    assert card.locator(".broken").inner_text() == "-7.00 !\nat gate 1"
    assert card.locator("path.late").bounding_box()["width"] > 150


def test_an_infeasible_batch_has_its_cause(pages):
    for part in ".verdict", ".infeasible-table", "details:has-text('<s>short</s> 4 sites')":
        assert CAUSE in pages[8].locator(part).inner_text()


def test_names_are_whole_and_stay_text(pages):
    card = pages[8].locator(".card").first
    assert card.locator(".day-chart b").all_inner_texts() == VANS
    assert [
        name.removeprefix("■ ") for name in card.locator("td.word").all_inner_texts()[:3]
    ] == VANS
    for chart in pages[8].locator(".chart").all():
        assert all(name in chart.text_content() for name in ROUTERS)
    assert pages[8].locator("i, s, u, b:text-is('bold')").count() == 0
    assert not re.search(r"\d\.?<wbr>\.?\d", pages[8].content())
