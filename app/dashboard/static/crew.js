// The Crew view. A stop shows as recorded only once the server has stored it.

import { markField, startsJob, unfinishedDates } from "./jobs.js";
import { depotMarker, makeMap } from "./map.js";
import { flushed, send, waiting } from "./outbox.js";
import { byId, embedded, located, stepper, swapper, tell } from "./page.js";
import { offerRerouting } from "./reroute.js";
import { Route } from "./routes.js";
import { sendTaps } from "./taps.js";

const swap = swapper();
const stops = [...document.querySelectorAll(".stop")];
const changed = new Set(["standing"]);

/** The address and the fields of one of a stop's buttons. */
function meaning(button, date, note) {
  const { url, log } = byId("stops").dataset;
  const { activity, entry, withdraw } = button.dataset;
  if (withdraw) return [`${log}/withdraw`, { activity: withdraw, date: button.dataset.date }];
  return [entry ? `${log}/entry` : url, { activity: entry ?? activity, date, note }];
}

/** The taps at a stop that the server does not have yet. */
function waitingAt(stop) {
  const [own, log] = ["url", "log"].map((name) => located(byId("stops").dataset[name]));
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

async function record(stop, button) {
  const [{ site }, note] = [stop.dataset, stop.querySelector(".note input")];
  const [url, fields] = meaning(button, byId("date").value || byId("date").defaultValue, note.value);
  const unfinished = unfinishedDates(byId("date").parentElement);
  const label = `${button.dataset.entry === "note" ? "Note" : button.textContent}, ${site}`;
  const { errors } = unfinished.date
    ? { errors: unfinished }
    : await send(url, { ...fields, site, seen: seen(stop, button) }, label);
  markField("date", errors?.date);
  tell(stop.querySelector(".error"), errors && `Not saved. ${Object.values(errors)[0]}`);
  if (!errors && fields.activity && note.value === fields.note) {
    note.value = "";
    note.parentElement.hidden = true;
  }
}

function showWaiting() {
  for (const stop of stops) {
    const words = waitingAt(stop).map(({ label }) => label.split(",")[0]).join(", ");
    tell(stop.querySelector(".waiting"), words && `Waiting to be sent: ${words}`);
  }
}

function showSaved({ detail }) {
  // A later look at the page overtakes an earlier one, and so brings its parts too.
  const stop = stops.find(({ dataset }) => dataset.site === detail.fields.site);
  if (stop) {
    changed.add(`${stop.id}-state`).add("done-count");
    stop.querySelector(".state").dataset.seen += ` ${detail.fields.id}`;
  }
  const listed = (page) => [...page.querySelectorAll(".stop")].map((s) => s.dataset.site).join();
  // The stops are others if another crew has rerouted the day.
  swap(location.href, changed, (page) => listed(page) === listed(document));
}

function showTrip() {
  const sites = embedded("site-data");
  const route = new Route(embedded("route-data")[0], sites, { numbered: true });
  const map = makeMap([sites.depot, ...route.line, ...route.furthestFirst], {
    scrollWheelZoom: false,
  });
  route.addTo(map);
  depotMarker(sites.depot).addTo(map);
  offerRerouting(map);
  byId("stops").addEventListener("click", ({ target }) => {
    const stop = target.closest(".stop");
    if (!target.matches("button")) return;
    if (!("writes" in target.dataset)) return record(stop, target);
    stop.querySelector(".note").hidden = false;
    stop.querySelector(".note input").focus();
  });
}

/** Keep this page on the phone, for a reload without a connection. That needs HTTPS or loopback. */
async function keepForOffline() {
  if (!navigator.serviceWorker) return;
  await navigator.serviceWorker.register("offline.js");
  const files = performance.getEntriesByType("resource").map(({ name }) => new URL(name));
  const own = files.filter(({ pathname }) => /\/(static|vendor)\//.test(pathname));
  const cache = await caches.open("maintroute-crew");
  await cache.addAll([...new Set([location.href, "static/icon.svg", ...own].map(absolute))]);
  await navigator.serviceWorker.ready;
  document.body.dataset.kept = "yes";
}

const absolute = (url) => new URL(url, document.baseURI).href.split("#")[0];

function offerLink() {
  const [link, button] = [byId("share-link"), byId("copy-link")];
  link.value = new URL(link.defaultValue, document.baseURI);
  button.addEventListener("click", async () => {
    link.select();
    // The clipboard API exists only over HTTPS and on loopback.
    const written = await navigator.clipboard?.writeText(link.value).then(
      () => true,
      () => false,
    );
    if (written || document.execCommand("copy")) button.textContent = "Copied";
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
sendTaps((_, { site }) => tell(byId("entry-saved"), `Added to the log of ${site}.`));
startsJob(byId("replan"), byId("replan").getAttribute("action"), flushed);
showWaiting();
addEventListener("load", () => keepForOffline().catch(() => {})); // offline, the last copy stays
