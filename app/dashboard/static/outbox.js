// What is tapped is kept on the phone until the server has it. Each tap has an id, and the server
// takes an id once, so sending it again after a lost answer, or from two tabs, does no harm.

import { action } from "./notices.js";
import { byId, counted, element, located, tell, today, withStorage } from "./page.js";

const PREFIX = "maintroute-tap:";
const RETRY_MS = 5000;
const PATIENCE_MS = 20_000;
const UNKEPT = "This browser cannot keep it, and it could not be sent.";
const UNTIL = {
  401: "you open a new link: the access token has changed. Ask for the new link",
  500: "a fault of the server is mended. Its log has the details",
};

let sending = Promise.resolve(); // taps are sent one by one, in their order
let status; // of the last answer that was not the server's own
let listed;

/** The taps that the server does not have, oldest first. One that it refused has an `error`. */
export const waiting = () =>
  (withStorage(Object.keys) ?? [])
    .filter((key) => key.startsWith(PREFIX))
    .sort()
    .map((key) => ({ ...JSON.parse(localStorage.getItem(key)), key }));

export const unsent = () => waiting().filter(({ error }) => !error);
const store = ({ key, ...tap }) => localStorage.setItem(key, JSON.stringify(tap));
const heldUp = () => `kept on this phone until ${UNTIL[status] ?? "the connection returns"}.`;

function newTap(url, fields, label) {
  const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
  const id = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  // The order must hold even if the phone's clock is set back.
  const last = parseInt(waiting().at(-1)?.key.slice(PREFIX.length) ?? "0");
  const key = `${PREFIX}${String(last + 1).padStart(9, "0")}:${id}`;
  const all = { ...fields, id, family: document.body.dataset.family, today: today() };
  return { key, url: located(url), fields: all, label };
}

/** All that a tap says, in words. */
export function described({ label, fields: { date, first, last, note } }) {
  const days = date || [first, last].filter(Boolean).join(" to ");
  return [label, days, note && `“${note}”`].filter(Boolean).join(", ");
}

/** The server's answer, or null if it has to be asked again. */
async function deliver(tap) {
  const { url, fields } = tap;
  const response = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(fields),
    signal: AbortSignal.timeout?.(PATIENCE_MS),
  }).catch(() => null);
  // A proxy or a hotel's network answers too, but not in the server's words.
  const answer = await response?.json().catch(() => null);
  if (answer?.saved) document.dispatchEvent(new CustomEvent("tap-saved", { detail: tap }));
  if (answer?.errors || answer?.saved) return answer;
  status = response?.status;
  document.dispatchEvent(new CustomEvent("tap-waits", { detail: status }));
  return null;
}

async function sendAll() {
  for (const tap of unsent()) {
    const answer = await deliver(tap);
    if (!answer) break;
    const { errors } = answer;
    if (errors) store({ ...tap, errors, error: Object.values(errors)[0] });
    else localStorage.removeItem(tap.key);
  }
  show();
}

const inTurn = () => (sending = sending.catch(() => {}).then(sendAll));

/** Send all that waits. Gives the errors for a form that cannot go on while some still does. */
export async function flushed() {
  await inTurn();
  const count = unsent().length;
  return count ? { form: `Taps must be sent first. ${counted(count, "tap")} ${heldUp()}` } : {};
}

/** Send a tap that is stored. Gives {saved}, {errors}, or {} if it waits. */
async function outcome({ key }) {
  await inTurn();
  const left = waiting().find((tap) => tap.key === key);
  return left ? { errors: left.error && left.errors } : { saved: true };
}

/**
 * Keep a tap, and send it. Gives its `outcome`.
 * A refusal is for the caller to show if it still `isWatched()`, and else it stays in the outbox.
 */
export async function send(url, fields, label, isWatched = () => true) {
  const tap = newTap(url, fields, label);
  try {
    store(tap);
  } catch {
    await inTurn();
    return (await deliver(tap)) ?? { errors: { form: UNKEPT } };
  }
  document.dispatchEvent(new Event("taps-changed"));
  const answer = await outcome(tap);
  if (answer.errors && !isWatched()) return {};
  if (answer.errors) discard(tap);
  return answer;
}

/** Keep a tap that is not to be sent before somebody has read why. */
export function hold(url, fields, label, error) {
  store({ ...newTap(url, fields, label), error });
  show();
}

function discard({ key }) {
  localStorage.removeItem(key);
  show();
}

function resend(tap) {
  store({ ...tap, error: undefined, fields: { ...tap.fields, today: today() } });
  return outcome(tap);
}

/** A form with the tap's own fields. What is typed there goes into the tap at once. */
function correct(tap) {
  const dialog = byId("correction").content.firstElementChild.cloneNode(true);
  const form = dialog.querySelector("form");
  for (const field of form.querySelectorAll("[name]")) {
    if (field.name in tap.fields) field.value = tap.fields[field.name];
    else field.closest(".field").remove();
  }
  const fault = form.querySelector(":scope > .error");
  tell(fault, tap.error);
  form.addEventListener("input", () => {
    const fields = Object.assign(tap.fields, Object.fromEntries(new FormData(form)));
    const what = form.elements.activity?.selectedOptions[0].text ?? tap.label.split(",")[0];
    store(Object.assign(tap, { label: `${what}, ${fields.site ?? fields.vehicle}` }));
  });
  form.addEventListener("submit", async (event) => {
    if (event.submitter?.formMethod === "dialog") return;
    event.preventDefault();
    if (form.inert) return;
    form.inert = true;
    const { errors } = await resend(tap);
    form.inert = false;
    if (errors) tell(fault, (tap.error = Object.values(errors)[0]));
    else dialog.close();
  });
  dialog.addEventListener("close", () => (dialog.remove(), show()));
  document.body.append(dialog);
  dialog.showModal();
}

function refusal(tap) {
  const takesBack = tap.fields.undo || tap.fields.activity === "" || tap.url.endsWith("/withdraw");
  const actions = [
    ...(takesBack ? [] : [action("Correct", () => correct(tap))]),
    action("Send again", () => resend(tap)),
    action("Discard", () => discard(tap)),
  ];
  const words = [element("strong", "", "Not saved: "), `${described(tap)}. `];
  const reason = element("span", "reason", tap.error);
  return element("p", "alert bad", ...words, reason, element("span", "tools", ...actions));
}

function queue(taps) {
  const list = element("ul", "changes", ...taps.map((tap) => element("li", "", described(tap))));
  const summary = element("summary", "", `${counted(taps.length, "tap")} ${heldUp()}`);
  return element("details", "alert", summary, list);
}

function show() {
  const [taps, before] = [waiting(), listed];
  listed = JSON.stringify([taps, status]);
  document.dispatchEvent(new Event("taps-changed"));
  if (listed === before) return; // a list that is being read stays open
  byId("outbox").replaceChildren(
    ...(unsent().length ? [queue(unsent())] : []),
    ...taps.filter(({ error }) => error).map(refusal),
  );
}

addEventListener("online", () => inTurn());
addEventListener("storage", show);
setInterval(() => unsent().length && inTurn(), RETRY_MS);
inTurn();
