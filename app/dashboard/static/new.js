// The form of a new plan. A network suggests values, but never replaces one that was typed.

import { formValues, markField, startsJob } from "./jobs.js";
import { byId, element, embedded, post, sentence, tell } from "./page.js";
import { RegionMap } from "./region.js";
import { upload } from "./uploads.js";

const FILES = ["network", "fleet", "history", "settings"];
const MOVES = ["swap_lat_lon", "crs", "column"]; // the options that change where the sites are
const OF_FLEET = [...embedded("every-vehicle"), "shift"]; // a fleet's file may state these itself
const RISKS = ["overtime_risk", "availability_risk"];

const form = byId("plan-form");
const schedulers = embedded("schedulers");
const map = new RegionMap();
const typed = startsJob(form, "jobs", () => reading.then(() => ({})));
let ownVehicles = null;
let isRead = false;
let reading = Promise.resolve(); // uploads and previews run in order, and before any plan

const inTurn = (work) => (reading = reading.then(work));

function openReadingOptions(errors) {
  if (Object.keys(errors).some((name) => byId("reading").querySelector(`[name="${name}"]`))) {
    byId("reading").open = true;
  }
}

function showFleet() {
  const own = ownVehicles && !byId("vehicles").value.trim();
  byId("alike").hidden = Boolean(byId("fleet").value);
  byId("own-fleet").hidden = !own || Boolean(byId("fleet").value);
  byId("vehicles").placeholder = ownVehicles ?? "";
  byId("km_per_litre").placeholder = own ? "As given" : "12.5";
  byId("speed_kmh").placeholder = own ? "As given" : "30";
}

function list(place, lines = []) {
  place.replaceChildren(...lines.map((line) => element("li", "", line)));
  place.hidden = !lines.length;
}

/** Put what stood in a plan's way beside its fields. Gives whether there is any. */
function showObstacles(byField, scrolls = true) {
  for (const place of form.querySelectorAll(".obstacles")) {
    list(place, byField[place.id.replace(/-obstacles$/, "")]?.map(sentence));
  }
  const [first] = Object.keys(byField);
  if (scrolls) byId(`${first}-obstacles`)?.parentElement.scrollIntoView();
  return Boolean(first);
}

/** Show what the scheduler does, and what an empty risk stands for. */
function showMethod() {
  const scheduler = byId("scheduler");
  scheduler.parentElement.querySelector(".hint").textContent = schedulers[scheduler.value];
  const isOff = form.elements.no_margins.checked || scheduler.value === "paper";
  for (const name of RISKS) byId(name).placeholder = isOff ? "No limit" : embedded("default-risk");
}

/** Read the chosen files, and take their suggestions for the fields that `fills` accepts. */
async function preview(fills) {
  const answer = await post("preview", formValues(form));
  const { errors, notes = {}, fill = {}, sites = [] } = answer;
  for (const name of [...FILES, "column", "crs", "form"]) markField(name, errors[name]);
  for (const kind of FILES) list(byId(`${kind}-notes`), notes[kind]);
  tell(byId("strays"), sentence(answer.strays));
  openReadingOptions(errors);
  for (const [name, value] of Object.entries(fill)) {
    if (fills(name) && !typed.has(name)) byId(name).value = value;
  }
  ownVehicles = answer.own_vehicles;
  isRead = sites.length > 0;
  showFleet();
  map.setSites(sites, answer.view);
  return answer;
}

async function chosen(kind) {
  if (kind === "network" && !typed.has("region")) byId("region").value = "";
  const { settings = {} } = await preview(
    (name) => kind === "network" || (kind === "fleet" && OF_FLEET.includes(name)),
  );
  // A file of settings is the visitor's own word, as typing is.
  for (const [name, value] of Object.entries(kind === "settings" ? settings : {})) {
    byId(name).value = value;
    typed.add(name);
  }
}

form.addEventListener("input", showFleet);
form.addEventListener("change", ({ target }) => {
  if (target.type === "file" && target.files.length) {
    inTurn(async () => (await upload(target)) && chosen(target.dataset.kind));
  } else if (FILES.includes(target.name)) {
    inTurn(() => chosen(target.name));
  } else if (byId("reading").contains(target)) {
    inTurn(() => preview((name) => !isRead || (name === "depot" && MOVES.includes(target.name))));
  } else if (target.name === "no_margins" && target.checked) {
    for (const name of RISKS) byId(name).value = "";
  }
  showMethod();
});
showMethod();
form.addEventListener("checked", ({ detail }) => openReadingOptions(detail));
form.addEventListener("planned", (event) => {
  if (showObstacles(event.detail.obstacles, event.detail.isFirst)) event.preventDefault();
});
showObstacles(embedded("obstacles"));
inTurn(() => preview((name) => !("repeat" in form.dataset) && !byId(name).value));
