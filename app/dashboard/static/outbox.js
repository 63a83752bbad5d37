// What is tapped is kept on the phone until the server has it. Each tap has an id, and the server
// takes an id once, so sending it again after a lost answer, or from two tabs, does no harm.

import { byId, counted, element, located, today, withStorage } from "./page.js";

const PREFIX = "maintroute-tap:";
const RETRY_MS = 5000;
const PATIENCE_MS = 20_000;
const UNKEPT = "This browser cannot keep it, and the server does not answer.";

let sending = Promise.resolve(); // taps are sent one by one, in their order

/** The taps that the server does not have, oldest first. One that it refused has an `error`. */
export const waiting = () =>
  (withStorage(Object.keys) ?? [])
    .filter((key) => key.startsWith(PREFIX))
    .sort()
    .map((key) => ({ ...JSON.parse(localStorage.getItem(key)), key }));

const store = ({ key, ...tap }) => localStorage.setItem(key, JSON.stringify(tap));

function nextKey(id) {
  // The order must hold even if the phone's clock is set back.
  const last = parseInt(waiting().at(-1)?.key.slice(PREFIX.length) ?? "0");
  return `${PREFIX}${String(last + 1).padStart(9, "0")}:${id}`;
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
  return answer?.errors || answer?.saved ? answer : null;
}

async function sendAll(watched) {
  let own = null;
  for (const tap of waiting().filter(({ error }) => !error)) {
    const answer = await deliver(tap);
    if (!answer) break;
    const isWatched = tap.key === watched;
    if (isWatched) own = answer;
    if (answer.errors && !isWatched) store({ ...tap, error: Object.values(answer.errors)[0] });
    else localStorage.removeItem(tap.key);
  }
  show();
  return own;
}

const inTurn = (watched) => (sending = sending.catch(() => {}).then(() => sendAll(watched)));

/** Send all that waits. Gives the errors for a form that cannot go on while some still does. */
export async function flushed() {
  await inTurn();
  const count = waiting().filter(({ error }) => !error).length;
  return count ? { form: `${counted(count, "tap")} could not be sent yet. Try again.` } : {};
}

/** Keep a tap, and send it. Gives the server's answer, or {} if it waits or went out with others. */
export async function send(url, fields, label) {
  const bytes = [...crypto.getRandomValues(new Uint8Array(16))];
  const id = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const { family } = document.body.dataset;
  const all = { ...fields, id, family, today: today() };
  const tap = { key: nextKey(id), url: located(url), fields: all, label };
  try {
    store(tap);
  } catch {
    await inTurn();
    return (await deliver(tap)) ?? { errors: { form: UNKEPT } };
  }
  document.dispatchEvent(new Event("taps-changed"));
  return (await inTurn(tap.key)) ?? {};
}

function action(words, act) {
  const button = element("button", "link", words);
  button.addEventListener("click", () => (act(), inTurn()));
  return button;
}

function refusal(tap) {
  return element(
    "p",
    "alert bad",
    `Not saved: ${tap.label}${tap.fields.note ? `, “${tap.fields.note}”` : ""}. ${tap.error} `,
    action("Send again", () => store({ ...tap, error: undefined })),
    action("Discard", () => localStorage.removeItem(tap.key)),
  );
}

function show() {
  const taps = waiting();
  const count = taps.filter(({ error }) => !error).length;
  const words = `${counted(count, "tap")} kept on this phone until the connection returns.`;
  byId("outbox").replaceChildren(
    ...(count ? [element("p", "alert", words)] : []),
    ...taps.filter(({ error }) => error).map(refusal),
  );
  document.dispatchEvent(new Event("taps-changed"));
}

addEventListener("online", () => inTurn());
addEventListener("storage", show);
setInterval(() => waiting().some(({ error }) => !error) && inTurn(), RETRY_MS);
inTurn();
