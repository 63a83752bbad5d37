// The Cycle view. A change of cycle keeps the map where it is, and hidden vehicles hidden.

import "./jobs.js";
import { presentCard, siteUrl } from "./card.js";
import { HeatMap } from "./map.js";
import { byId, embedded, stepper, swapper } from "./page.js";
import { Route, spreadLabels } from "./routes.js";

const MAP_PX_A_LABEL = 110;
const CLEARANCE_PX = 90;

const sites = embedded("site-data");
const heat = new HeatMap(sites, embedded("day-data").levels, openSite);
const [swapCycle, swapSite] = [swapper(), swapper()];
const hidden = new Set();
let routes = [];
let openId = null;
let step = byId("cycle")?.selectedIndex; // of the cycle whose figures are shown

const switches = () => [...byId("cycle-routes").querySelectorAll("[type=checkbox]")];

function showRoutes() {
  const shown = routes.filter(({ route }) => !hidden.has(route.vehicle));
  for (const box of switches()) box.checked = !hidden.has(box.value);
  for (const layer of routes) {
    layer.setLabel(shown.length * MAP_PX_A_LABEL <= heat.map.getSize().x);
    layer.suitDots(heat.discs.least);
    if (shown.includes(layer)) layer.addTo(heat.map);
    else layer.remove();
  }
  spreadLabels(heat.map, shown);
}

function drawRoutes() {
  for (const layer of routes) layer.remove();
  routes = embedded("day-data").routes.map((route) => new Route(route, sites));
  showRoutes();
}

async function openCycle(url) {
  const page = await swapCycle(url, ["tabs", "cycle-figures", "cycle-routes"]);
  if (page) step = page.getElementById("cycle").selectedIndex;
  if (page || !byId("trouble").hidden) showStep(step);
  if (!page) return false;
  document.title = page.title;
  heat.setLevels(embedded("day-data").levels);
  drawRoutes();
  if (openId !== null) openSite(openId);
  return true;
}

async function openSite(id) {
  const isNew = id !== openId;
  openId = id;
  if (!(await swapSite(siteUrl(id), ["site-card"])) || openId === null) return;
  byId("sheet").hidden = false;
  const [sheet, map] = ["sheet", "map"].map((id) => byId(id).getBoundingClientRect());
  const isBeside = sheet.left > map.left;
  presentCard(heat, isBeside ? map.right - sheet.left : 0);
  if (isNew && !isBeside) scrollClearOf(sheet);
}

/** On a phone the sheet rises over the map, and would hide the site that was tapped. */
function scrollClearOf(sheet) {
  const site = heat.ring.getElement().getBoundingClientRect();
  scrollBy(0, Math.max(0, site.y + CLEARANCE_PX - sheet.top));
}

function closeSite() {
  openId = null;
  byId("sheet").hidden = true;
  heat.choose(null);
}

function setHidden(boxes, isHidden) {
  for (const box of boxes) hidden[isHidden ? "add" : "delete"](box.value);
  showRoutes();
}

const showStep = stepper(async (url) => {
  if (await openCycle(url)) history.pushState(null, "", url);
});
addEventListener("popstate", () => openCycle(location.href));
byId("close-sheet").addEventListener("click", closeSite);
document.addEventListener("keydown", (event) => event.key === "Escape" && closeSite());
document.addEventListener("change", ({ target }) => {
  if (switches().includes(target)) setHidden([target], !target.checked);
});
document.addEventListener("click", ({ target }) => {
  if (["show-all", "hide-all"].includes(target.id)) setHidden(switches(), target.id === "hide-all");
});
heat.map.on("moveend", showRoutes);
drawRoutes();
