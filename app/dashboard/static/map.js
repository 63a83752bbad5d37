// The map: a plain ground, the depot, and the sites' discs. Leaflet reads a string as HTML, so
// every label is given to it as an element.

import { leaflet as L } from "/vendor/leaflet/index.js";
import { byId, element, percent } from "./page.js";

export { L };

const TAP_PX = 22;
const EQUATOR_METRES = 40_075_017;
const STREET_MAP_KEY = "maintroute-street-map";
const OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';

export function makeMap(options = {}) {
  const box = byId("map");
  const map = L.map(box, { zoomSnap: 0.25, maxZoom: 19, ...options }).setView([0, 0], 2);
  map.attributionControl.setPrefix(false);
  L.gridLayer({ className: "ground", tileSize: 128, maxZoom: 19 }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  map.createPane("discs").style.zIndex = 350;
  if (box.dataset.tiles) offerStreetMap(map, box.dataset.tiles);
  new ResizeObserver(() => map.invalidateSize()).observe(box);
  return map;
}

// It is off until asked for: tiles tell another server where the sites are, and need a connection.
function offerStreetMap(map, url) {
  const host = new URL(url).hostname;
  const tiles = L.tileLayer(url, {
    maxZoom: 19,
    className: "streets",
    referrerPolicy: "origin",
    attribution: host.endsWith("openstreetmap.org") ? OSM_CREDIT : `Map: ${host}`,
  });
  const toggle = byId("street-map");
  const apply = () => (toggle.checked ? tiles.addTo(map) : tiles.remove());
  toggle.checked = localStorage.getItem(STREET_MAP_KEY) === "true";
  toggle.addEventListener("change", () => {
    localStorage.setItem(STREET_MAP_KEY, toggle.checked);
    apply();
  });
  apply();
}

export function fit(map, places) {
  map.fitBounds(places, { padding: [26, 26], maxZoom: 17, animate: false });
}

/** A marker that is an element, centred on its place. */
export function tag(place, content, options = {}) {
  const icon = L.divIcon({ className: "tag", html: content, iconSize: [0, 0] });
  return L.marker(place, { icon, interactive: false, keyboard: false, ...options });
}

export function depotMarker(place) {
  return tag(place, element("span", "depot", element("span", "", "Depot")), { zIndexOffset: 500 });
}

/** Many circles on one canvas. `look(i)` gives a circle's {colour, metres}, or null to omit it. */
export const Discs = L.Layer.extend({
  initialize(places, look) {
    this.places = places;
    this.look = look;
    this.renderer = L.canvas({ pane: "discs", padding: 0.3 });
    const style = { renderer: this.renderer, interactive: false, color: "#10303a", weight: 0.6 };
    this.circles = places.map((place) => L.circleMarker(place, { ...style, opacity: 0.45 }));
  },

  getEvents() {
    return { zoomend: this.redraw };
  },

  onAdd(map) {
    // The large go first, so that they hide no small one.
    const size = (i) => this.look(i)?.metres ?? 0;
    const order = [...this.places.keys()].sort((a, b) => size(b) - size(a));
    this.redraw();
    for (const i of order) this.circles[i].addTo(map);
  },

  onRemove() {
    for (const circle of this.circles) circle.remove();
    this.renderer.remove();
  },

  redraw() {
    const pixelsAMetre = (256 * 2 ** this._map.getZoom()) / EQUATOR_METRES;
    const least = this.places.length > 600 && this._map.getSize().x < 600 ? 2.2 : 3.2;
    this.circles.forEach((circle, i) => {
      const look = this.look(i);
      const stretch = 1 / Math.cos((this.places[i][0] * Math.PI) / 180);
      circle.setStyle({
        radius: Math.max(least, (look?.metres ?? 0) * pixelsAMetre * stretch),
        fillColor: look?.colour,
        fillOpacity: look ? 0.8 : 0,
      });
    });
  },
});

/** The sites of a plan, coloured by reliability. `onTap(id)` follows a tap near one. */
export class HeatMap {
  constructor(sites, levels, onTap) {
    Object.assign(this, { sites, levels, map: makeMap() });
    fit(this.map, [sites.depot, ...sites.places]);
    this.discs = new Discs(sites.places, (i) => this.#look(i)).addTo(this.map);
    depotMarker(sites.depot).addTo(this.map);
    this.ring = tag(sites.depot, element("span", "chosen"), { zIndexOffset: 400 });
    this.tip = L.tooltip({ direction: "top", offset: [0, -8] });
    this.map.on("click", (event) => {
      const i = event.originalEvent.site ?? this.#nearest(event.layerPoint);
      if (i !== null) onTap(sites.ids[i]);
    });
    this.map.on("mousemove", (event) => this.#point(this.#nearest(event.layerPoint)));
    this.map.on("mouseout", () => this.#point(null));
  }

  setLevels(levels) {
    this.levels = levels;
    this.discs.redraw();
    this.#point(null);
  }

  /** Ring a site, or none. */
  choose(i) {
    if (i === null) return this.ring.remove();
    this.ring.setLatLng(this.sites.places[i]).addTo(this.map);
    this.map.panInside(this.sites.places[i], { padding: [20, 20], animate: false });
  }

  #look(i) {
    const step = this.sites.heat.find(({ below }) => this.levels[i] < below);
    return this.levels[i] === null ? null : { colour: step.colour, metres: this.sites.radii[i] };
  }

  /** The site whose centre is nearest, among those within a fingertip or under their own disc. */
  #nearest(point) {
    let [best, least] = [null, Infinity];
    this.sites.places.forEach((place, i) => {
      const distance = point.distanceTo(this.map.latLngToLayerPoint(place));
      const reach = Math.max(TAP_PX, this.discs.circles[i].getRadius());
      if (distance <= reach && distance < least) [best, least] = [i, distance];
    });
    return best;
  }

  #point(i) {
    this.map.getContainer().classList.toggle("over-site", i !== null);
    if (i === null) return this.tip.remove();
    const level = this.levels[i] === null ? "not yet deployed" : percent(this.levels[i]);
    const content = element("span", "", element("strong", "", this.sites.ids[i]), ` ${level}`);
    this.tip.setLatLng(this.sites.places[i]).setContent(content).addTo(this.map);
  }
}
