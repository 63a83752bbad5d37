// The Crew view. A stop shows as recorded only once the server has stored it.

import { forget, rescue } from "./drafts.js";
import { markField, startsJob, unfinishedDates } from "./jobs.js";
import { depotMarker, makeMap } from "./map.js";
import { compare, here } from "./news.js";
import { flushed, hold, send, waiting } from "./outbox.js";
import { byId, element, embedded, located, stepper, swapper, tell, today } from "./page.js";
import { offerRerouting } from "./reroute.js";
import { Route } from "./routes.js";
import { sendTaps } from "./taps.js";

const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;

const crew = byId("crew").dataset;
const swap = swapper();
const stops = [...document.querySelectorAll(".stop")];
const changed = new Set(["standing"]);

/** The address and the fields of one of a stop's buttons. */
function meaning(button, date, note) {
  const { url, log } = crew;
  const { activity, entry, withdraw } = button.dataset;
  if (withdraw) return [`${log}/withdraw`, { activity: withdraw, date: button.dataset.date }];
  return [entry ? `${log}/entry` : url, { activity: entry ?? activity, date, note }];
}

/** The taps at a stop that the server does not have yet. */
function waitingAt(stop) {
  const [own, log] = [crew.url, crew.log].map(located);
  return waiting().filter(
    ({ error, url, fields }) =>
      !error && (url === own || url.startsWith(log)) && fields.site === stop.dataset.site,
  );
}

/** What a tap may correct: the entry that is shown, and this phone's own taps since. */
function seen(stop, button) {
  const shown = [stop.querySelector(".state"), button].map(({ dataset }) => dataset.seen);
  return [...shown, ...waitingAt(stop).map(({ fields }) => fields.id)].join(" ");
}

function isInView(stop) {
  const { top, bottom } = stop.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

async function record(stop, button) {
  const [{ site }, note] = [stop.dataset, stop.querySelector(".note input")];
  const [url, fields] = meaning(button, byId("date").value || byId("date").defaultValue, note.value);
  const unfinished = unfinishedDates(byId("date").parentElement);
  const label = `${button.dataset.entry === "note" ? "Note" : button.textContent}, ${site}`;
  const { errors } = unfinished.date
    ? { errors: unfinished }
    : await send(url, { ...fields, site, seen: seen(stop, button) }, label, () => isInView(stop));
  markField("date", errors?.date);
  tell(stop.querySelector(".error"), errors && `Not saved. ${Object.values(errors)[0]}`);
  if (!errors && fields.activity && note.value === fields.note) {
    note.value = "";
    note.blur();
    note.parentElement.hidden = true;
    forget(note);
  }
}

function showWaiting() {
  for (const stop of stops) {
    const words = waitingAt(stop).map(({ label }) => label.split(",")[0]).join(", ");
    tell(stop.querySelector(".waiting"), words && `Waiting to be sent: ${words}`);
  }
}

async function showSaved({ detail: { fields, label } }) {
  // A later look at the page overtakes an earlier one, and so brings its parts too.
  const stop = stops.find(({ dataset }) => dataset.site === fields.site);
  if (stop) {
    const state = stop.querySelector(".state");
    changed.add(state.id).add("done-count");
    state.dataset.seen += ` ${fields.id}`;
    state.dataset.saved = label.split(",")[0];
  }
  const page = await swap(here, changed);
  if (!page) return;
  compare(page);
  // A stop that has left the route is not on that page, so nothing took its place.
  for (const state of document.querySelectorAll(".state[data-saved]")) {
    const words = `Saved: ${state.dataset.saved}. This stop has left your route.`;
    state.querySelector(".left")?.remove();
    state.append(element("p", "remark left", words));
  }
}

function holdNote(site, note) {
  const fields = { site, activity: "note", date: today(), note };
  hold(`${crew.log}/entry`, fields, `Note, ${site}`, "This stop left your route as you wrote this.");
}

function showTrip() {
  byId("date").dataset.draft = `${crew.here} date ${today()}`; // tomorrow it would mislead
  const sites = embedded("site-data");
  const route = new Route(embedded("route-data")[0], sites, { numbered: true });
  const map = makeMap([sites.depot, ...route.line, ...route.furthestFirst], {
    scrollWheelZoom: false,
  });
  route.addTo(map);
  depotMarker(sites.depot).addTo(map);
  offerRerouting(map, route.route);
  byId("stops").addEventListener("click", ({ target }) => {
    const stop = target.closest(".stop");
    if (!target.matches("button")) return;
    if (!("writes" in target.dataset)) return record(stop, target);
    stop.querySelector(".note").hidden = false;
    stop.querySelector(".note input").focus();
  });
  // Enter in a note clicks its button.
  byId("stops").addEventListener("submit", (event) => event.preventDefault());
}

function offerLink() {
  const [link, button] = [byId("share-link"), byId("copy-link")];
  const take = (page) => {
    const url = new URL(page.getElementById(link.id).defaultValue, document.baseURI).href;
    if (link.value !== url) link.value = url;
  };
  take(document);
  document.addEventListener("looked", ({ detail }) => take(detail)); // the token may be a new one
  byId("only-here").hidden = !LOOPBACK.test(location.hostname);
  button.addEventListener("click", async () => {
    link.select();
    // The clipboard API exists only over HTTPS and on loopback.
    const written = await navigator.clipboard?.writeText(link.value).then(
      () => true,
      () => false,
    );
    const isCopied = written || document.execCommand("copy");
    button.textContent = isCopied ? "Copied" : "Copy link";
    tell(byId("share-link-error"), isCopied ? "" : "This browser would not. Copy it by hand.");
  });
}

stepper((url) => location.assign(url));
byId("vehicle")?.addEventListener("change", ({ target }) => {
  location.assign(target.selectedOptions[0].dataset.url);
});
if (byId("stops")) showTrip();
if (byId("share-link")) offerLink();
document.addEventListener("taps-changed", showWaiting);
document.addEventListener("tap-saved", showSaved);
sendTaps();
startsJob(byId("replan"), byId("replan").getAttribute("action"), flushed);
showWaiting();
rescue(`${crew.here} note `, holdNote);
