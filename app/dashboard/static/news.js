// Whether the Crew view still holds. It says so if not, and changes only when the crew asks.

import { action, announce } from "./notices.js";
import { byId, refusal, tell } from "./page.js";

const LOOK_MS = 30_000;
const PATIENCE_MS = 20_000;
const IN_BACKGROUND = { headers: { "x-background": "yes" } };
const CUT_OFF = "No connection, so a new route would not show.";
const UNKEPT = " Keep this page open: it cannot be loaded again until then.";

const shown = byId("crew").dataset;
const absolute = (url) => new URL(url, document.baseURI).href;
let isCutOff = false;

/** The address of this cycle and vehicle, whichever address led here. */
export const here = absolute(shown.here);

/** From the top, where the new route and the changes are. */
export function showAnew() {
  history.replaceState(history.state, "", here);
  scrollTo(0, 0);
  location.reload();
}

function changes(now) {
  if (now.replanned !== shown.replanned) return "This day has been re-planned.";
  if (now.rerouted === shown.rerouted && now.stops === shown.stops) return "";
  const day = now.rerouted ? `was rerouted at ${now.rerouted}` : "is back to its planned routes";
  return `The day ${day}. Your stops ${now.stops === shown.stops ? "are the same" : "have changed"}.`;
}

/** Take in the page as the server has it now. */
export function compare(page) {
  const words = changes(page.getElementById("crew").dataset);
  announce("news", "", ...(words ? [words, action("Show", showAnew)] : []));
  setConnection("");
  document.dispatchEvent(new CustomEvent("looked", { detail: page }));
}

/** A proxy whose server is down, or a hotel's network, is as good as no connection. */
const faultOf = (status) => (status >= 400 && status <= 500 ? refusal({ status }) : CUT_OFF);

function setConnection(fault) {
  isCutOff = fault === CUT_OFF;
  const advice = isCutOff && !document.body.dataset.kept ? UNKEPT : "";
  announce("connection", "", ...(fault ? [fault + advice] : []));
  if (!fault) tell(byId("trouble"), "");
}

async function look() {
  if (document.hidden) return;
  const signal = AbortSignal.timeout?.(PATIENCE_MS);
  const response = await fetch(here, { ...IN_BACKGROUND, signal }).catch(() => null);
  const html = await response?.text().catch(() => "");
  const page = new DOMParser().parseFromString(html ?? "", "text/html");
  if (page.getElementById("crew")) compare(page);
  else setConnection(faultOf(response?.status));
}

/** Keep this page on the phone, for a reload without a connection. That needs HTTPS or loopback. */
async function keepForOffline() {
  if (!navigator.serviceWorker) return byId("unkept")?.removeAttribute("hidden");
  const cache = await caches.open("maintroute-crew");
  const copy = await cache.match(here, { ignoreVary: true });
  if (copy && navigator.serviceWorker.controller) document.body.dataset.kept = "yes";
  await navigator.serviceWorker.register("offline.js");
  const files = performance.getEntriesByType("resource").map(({ name }) => name);
  const own = files.filter((url) => /\/(static|vendor)\//.test(new URL(url).pathname));
  const all = new Set([here, absolute("static/icon.svg"), ...own]);
  await cache.addAll([...all].map((url) => new Request(url, IN_BACKGROUND)));
  await navigator.serviceWorker.ready;
  document.body.dataset.kept = "yes";
}

setInterval(look, LOOK_MS);
document.addEventListener("visibilitychange", look);
document.addEventListener("tap-waits", ({ detail }) => setConnection(faultOf(detail)));
addEventListener("online", look);
addEventListener("offline", () => setConnection(CUT_OFF));
addEventListener("load", () => keepForOffline().catch(look)); // offline, the last copy stays
addEventListener("beforeunload", (event) => {
  if (isCutOff && !document.body.dataset.kept) event.preventDefault();
});
