// What is typed for the log outlasts a reload, a look at another page and a change of this one.

import { withStorage } from "./page.js";

const PREFIX = "maintroute-draft:";
const FIELDS = "[data-draft], [data-tap] :is(input:not([type=hidden]), select, textarea)";

const inTab = (act) => withStorage(act, "sessionStorage");

function keyOf({ dataset, form, name }) {
  if (dataset.draft) return PREFIX + dataset.draft;
  const site = form.querySelector("[type=hidden][name=site]")?.value;
  return PREFIX + JSON.stringify([form.action, site, name]);
}

function restore() {
  for (const field of document.querySelectorAll(FIELDS)) {
    const typed = inTab((kept) => kept.getItem(keyOf(field)));
    if (!typed || typed === field.value) continue;
    field.value = typed;
    field.closest("details")?.setAttribute("open", "");
    field.closest(".note")?.removeAttribute("hidden");
  }
}

export const forget = (field) => inTab((kept) => kept.removeItem(keyOf(field)));

/** Give up to `act(rest, text)` each draft that is named `start + rest` and has lost its field. */
export function rescue(start, act) {
  const shown = [...document.querySelectorAll(FIELDS)].map(keyOf);
  for (const [key, text] of inTab(Object.entries) ?? []) {
    if (!key.startsWith(PREFIX + start) || shown.includes(key)) continue;
    if (text) act(key.slice((PREFIX + start).length), text);
    sessionStorage.removeItem(key);
  }
}

for (const kind of ["input", "change"]) {
  document.addEventListener(kind, ({ target }) => {
    if (target.matches(FIELDS)) inTab((kept) => kept.setItem(keyOf(target), target.value));
  });
}
document.addEventListener("reset", ({ target }) => target.querySelectorAll(FIELDS).forEach(forget));
new MutationObserver(restore).observe(document.body, { childList: true, subtree: true });
restore();
