// The forms that put something into the log: those with `data-tap`, which names what they do.

import "./drafts.js";
import { formValues, unfinishedDates } from "./jobs.js";
import { announce } from "./notices.js";
import { described, send, unsent } from "./outbox.js";
import { tell, today } from "./page.js";

const DOUBLE_TAP_MS = 1000;
const THUMB_PX = 30;
const CONFIRMATION_MS = 10_000;

let fading;

/** A saved tap changes the page, so the second half of a double tap would hit something else. */
function ignoreDoubleTaps() {
  let last = null;
  addEventListener("input", () => (last = null));
  addEventListener(
    "click",
    (click) => {
      if (!click.detail) return; // from the keyboard
      const isSoon = last && click.timeStamp - last.timeStamp < DOUBLE_TAP_MS;
      if (isSoon && Math.hypot(click.pageX - last.x, click.pageY - last.y) < THUMB_PX) {
        click.preventDefault();
        click.stopPropagation();
      } else if (click.target.closest("#stops button, [data-tap] button")) {
        last = { timeStamp: click.timeStamp, x: click.pageX, y: click.pageY };
      }
    },
    { capture: true },
  );
}

/** A page may be kept overnight. A date that was typed stays, as it is not the field's default. */
function followToday() {
  for (const field of document.querySelectorAll("[data-until]")) {
    const day = [today(), field.dataset.until || today()].sort()[0];
    if (field.defaultValue !== day) field.defaultValue = day;
  }
}

function mark(form, errors) {
  const placed = new Set();
  for (const field of form.querySelectorAll(".field")) {
    const { name } = field.querySelector("[name]");
    tell(field.querySelector(".error"), errors[name]);
    placed.add(name);
  }
  const others = Object.entries(errors).filter(([name]) => !placed.has(name));
  tell(form.querySelector(":scope > .error"), others[0]?.[1]);
}

/** Say what became of a form's fields, as its list may be far out of view. */
function confirmSent(form, tap, isSaved) {
  const lead = isSaved ? (form.dataset.done ?? "Saved") : "Not sent yet, but kept on this phone";
  const words = described({ ...tap, fields: { ...tap.fields, note: "" } });
  announce("confirmation", isSaved ? "good" : "", `${lead}: ${words}.`);
  clearTimeout(fading);
  fading = setTimeout(announce, CONFIRMATION_MS, "confirmation", "");
}

/** Let those forms send their fields. `onSaved()` follows once the server has them. */
export function sendTaps(onSaved = () => {}) {
  ignoreDoubleTaps();
  followToday();
  setInterval(followToday, 1000);
  document.addEventListener("taps-changed", () => {
    if (!unsent().length) document.querySelector("#confirmation:not(.good)")?.remove();
  });
  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.tap) return;
    event.preventDefault();
    if (form.ariaBusy || (form.dataset.confirm && !confirm(form.dataset.confirm))) return;
    const [fields, errors] = [formValues(form), unfinishedDates(form)];
    const what = form.querySelector("select[name=activity]")?.selectedOptions[0].text;
    const label = [what ?? form.dataset.tap, fields.site ?? fields.vehicle].filter(Boolean).join(", ");
    announce("confirmation", "");
    form.ariaBusy = "true";
    const url = form.getAttribute("action");
    const answer = Object.keys(errors).length ? { errors } : await send(url, fields, label);
    form.ariaBusy = null;
    mark(form, answer.errors ?? {});
    if (answer.errors) {
      return form.querySelector(".error:not([hidden])")?.scrollIntoView({ block: "nearest" });
    }
    // What was typed while the answer was on its way is the start of the next entry.
    if (JSON.stringify(formValues(form)) === JSON.stringify(fields)) form.reset();
    confirmSent(form, { label, fields }, answer.saved);
    if (answer.saved) onSaved();
  });
}
