// What a reader finds on a page of the manual at some widths. The page is in a frame, which is
// much quicker to resize than a window.
async ({ url, widths }) => {
  const frame = Object.assign(document.createElement("iframe"), { src: url, height: 700 });
  frame.style = "opacity: 0; border: 0";
  document.body.replaceChildren(frame);
  await new Promise((loaded) => frame.addEventListener("load", loaded));
  const view = frame.contentWindow, page = view.document, main = page.querySelector("[role=main]");
  await page.fonts.ready;

  // A table, an example or a formula may scroll by itself, but no description in the API reference.
  const isApi = Boolean(main.querySelector(".doc-object"));
  const mayScroll = isApi ? ":not(.doc-signature) > pre > code" : "pre > code, table, math";
  const scrolls = (box) => box && view.getComputedStyle(box).overflowX === "auto";
  const faults = [], range = page.createRange(), search = page.querySelector("[name=q]");
  for (const width of widths) {
    frame.width = width;
    view.scrollTo(0, page.documentElement.scrollHeight);
    if (page.documentElement.scrollWidth > width) faults.push(`${width}: scrolls sideways`);
    const { x, y, right, height } = search.getBoundingClientRect();
    const ends = [x + 20, right - 20].map((at) => page.elementFromPoint(at, y + height / 2));
    if (ends.some((seen) => seen !== search)) faults.push(`${width}: no search box in view`);
    const edge = main.getBoundingClientRect().right + 1;
    for (const texts = page.createTreeWalker(main, NodeFilter.SHOW_TEXT); texts.nextNode(); ) {
      const { data, parentElement } = texts.currentNode;
      range.selectNode(texts.currentNode);
      if (!data.trim() || range.getBoundingClientRect().right <= edge) continue;
      const blocks = [parentElement.closest(mayScroll), !isApi && parentElement.closest("table")];
      if (!blocks.some(scrolls)) faults.push(`${width}: "${data}" is cut off`);
    }
  }

  const formulas = [...main.querySelectorAll("math")].filter((math) => {
    const { width, height } = math.getBoundingClientRect();
    return width > 4 && height > 4 && !math.querySelector("merror");
  });
  const text = main.textContent;
  main.querySelectorAll("code").forEach((code) => code.remove());
  return { faults, text, prose: main.textContent, formulas: formulas.length };
}
