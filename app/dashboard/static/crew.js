// The Crew view. A stop shows as recorded only once the server has stored it.

import { markField, startsJob, unfinishedDates } from "./jobs.js";
import { depotMarker, makeMap } from "./map.js";
import { byId, embedded, post, stepper, swapper, tell } from "./page.js";
import { Route } from "./routes.js";

const swap = swapper();
let saving = Promise.resolve(); // taps are stored in order, and before any re-plan

async function record(stopId, activity) {
  const stop = byId(stopId);
  const fields = { site: stop.dataset.site, activity, date: byId("date").value };
  const unfinished = unfinishedDates(byId("date").parentElement);
  stop.ariaBusy = "true";
  const { errors } = unfinished.date
    ? { errors: unfinished }
    : await post(byId("stops").dataset.url, fields);
  markField("date", errors?.date);
  if (errors) tell(stop.querySelector(".error"), `Not saved. ${Object.values(errors)[0]}`);
  else await swap(location.href, [stopId, "done-count", "standing"]);
  stop.ariaBusy = null;
}

function showTrip() {
  const sites = embedded("site-data");
  const route = new Route(embedded("route-data")[0], sites, { numbered: true });
  const map = makeMap([sites.depot, ...route.line, ...route.furthestFirst], {
    scrollWheelZoom: false,
  });
  route.addTo(map);
  depotMarker(sites.depot).addTo(map);
  byId("stops").addEventListener("click", ({ target }) => {
    const { activity } = target.dataset;
    if (activity === undefined) return;
    const { id } = target.closest(".stop");
    saving = saving.then(() => record(id, activity));
  });
}

function offerLink() {
  const [link, button] = [byId("share-link"), byId("copy-link")];
  link.value = new URL(link.defaultValue, location.href);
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
startsJob(byId("replan"), byId("replan").getAttribute("action"), () => saving);
