"""What a visitor does on any page of the dashboard."""

from playwright.sync_api import expect


def upload(page, label, name, content):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.get_by_label(label).set_input_files(file)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go_to(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()
    expect(page.locator(".tabs [aria-current]")).to_have_text(view)
    page.wait_for_load_state()


def assert_fits(page):
    """A phone widens its layout to hold what sticks out, so compare with the true width."""
    widths = page.evaluate("[document.documentElement.scrollWidth, innerWidth]")
    assert max(widths) <= page.viewport_size["width"]


_UNREADABLE = """() => {
  const faults = [];
  const pen = document.createElement("canvas").getContext("2d");
  const words = (node) => node.textContent.trim().slice(0, 40);
  const shown = (selector) =>
    [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let text; (text = texts.nextNode()); ) {
    const owner = text.parentElement;
    if (!words(text) || !owner.checkVisibility() || owner.closest(".map, select")) continue;
    const range = new Range();
    range.selectNode(text);
    const box = range.getBoundingClientRect();
    for (let frame = owner.closest("svg") ?? owner; frame; frame = frame.parentElement) {
      const { left, right } = frame.getBoundingClientRect();
      if (box.width && right > left && (box.left < left - 1 || box.right > right + 1)) {
        if (frame.matches("body, svg, .card, .button, .badge, .context, .figures > *")) {
          faults.push(`cut off: ${words(text)}`);
        }
      }
    }
  }
  for (const list of shown("#cycle")) {
    const { font, paddingLeft, paddingRight } = getComputedStyle(list);
    const room = list.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
    pen.font = font || "600 16px " + getComputedStyle(list).fontFamily;
    const longest = list.options[0].text.replace(/\\d+ of \\d+/, "22 of 22");
    if (pen.measureText(longest).width > room) faults.push(`cut off: ${longest}`);
  }
  for (const text of shown("svg text")) {
    const { a, b } = text.getScreenCTM();
    const px = parseFloat(getComputedStyle(text).fontSize) * Math.hypot(a, b);
    if (px < 10.99) faults.push(`${px} px: ${words(text)}`);
  }
  return faults;
}"""


def assert_readable(page):
    """No sideways scroll, no text beyond its frame, and none in a chart under 11 px as drawn."""
    assert_fits(page)
    assert page.evaluate(_UNREADABLE) == [], (page.url, page.viewport_size)
