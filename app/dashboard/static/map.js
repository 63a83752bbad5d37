// The map: a plain ground, the depot, and the sites' discs. Leaflet reads a string as HTML, so
// every label is given to it as an element.

import { leaflet as L } from "../vendor/leaflet/index.js";
import { byId, element, percent, tell, withStorage } from "./page.js";

export { L };

const TAP_PX = 22;
const EQUATOR_METRES = 40_075_017;
const WORLD_PX = 256; // at zoom 0
const OVERHANG = 0.15; // of the view, drawn beyond each edge for a drag to show
const DOT_PX = { least: 1.6, most: 3.5, ofSpacing: 0.23 };
const STREET_MAP_KEY = "maintroute-street-map";
const NO_TILES = "The street map does not load. The sites and routes are shown without it.";
const OSM_CREDIT =
  '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';

/** A map that shows these places. */
export function makeMap(places, options = {}) {
  const box = byId("map");
  const map = L.map(box, { zoomSnap: 0.1, maxZoom: 19, fadeAnimation: false, ...options });
  fit(map, places);
  map.attributionControl.setPrefix(false);
  L.gridLayer({ className: "ground", maxZoom: 19 }).addTo(map);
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
  tiles.on("loading remove", () => tell(byId("map-trouble"), ""));
  tiles.on("tileerror", () => toggle.checked && tell(byId("map-trouble"), NO_TILES));
  toggle.checked = withStorage((kept) => kept.getItem(STREET_MAP_KEY)) === "true";
  toggle.addEventListener("change", () => {
    withStorage((kept) => kept.setItem(STREET_MAP_KEY, toggle.checked));
    apply();
  });
  apply();
}

export function fit(map, places) {
  const clearOfControls = { paddingTopLeft: [18, 56], paddingBottomRight: [18, 24] };
  map.fitBounds(places, { ...clearOfControls, maxZoom: 17, animate: false });
}

/** A marker that is an element, centred on its place. */
export function tag(place, content, options = {}) {
  const icon = L.divIcon({ className: "tag", html: content, iconSize: [0, 0] });
  return L.marker(place, { icon, interactive: false, keyboard: false, ...options });
}

export function depotMarker(place) {
  return tag(place, element("span", "depot", element("span", "", "Depot")), { zIndexOffset: 500 });
}

/**
 * Many discs on one canvas: a Leaflet layer for each would be several times slower.
 * `look(i)` gives a disc's {colour, metres}, and one with no colour is an outline.
 */
export const Discs = L.Layer.extend({
  initialize(places, look) {
    Object.assign(this, { places, look, canvas: element("canvas", "discs leaflet-zoom-hide") });
    this.world = places.map((place) => L.CRS.EPSG3857.latLngToPoint(L.latLng(place), 0));
    const extent = places.length ? L.bounds(this.world).getSize() : L.point(0, 0);
    this.spacing = Math.sqrt((extent.x * extent.y) / places.length);
    // The large go first, so that they hide no small one.
    const metres = places.map((_, i) => look(i).metres ?? 0);
    this.order = [...places.keys()].sort((a, b) => metres[b] - metres[a]);
  },

  getEvents() {
    return { moveend: this.redraw };
  },

  onAdd(map) {
    this.map = map;
    map.getPane("discs").append(this.canvas);
    this.redraw();
  },

  onRemove() {
    this.canvas.remove();
  },

  /** A disc's centre and radius in the pixels of Leaflet's layers. None is too small to see. */
  circle(i) {
    const [scale, origin] = [2 ** this.map.getZoom(), this.map.getPixelOrigin()];
    const parallel = EQUATOR_METRES * Math.cos((this.places[i][0] * Math.PI) / 180);
    const radius = ((this.look(i).metres ?? 0) * WORLD_PX * scale) / parallel;
    const { x, y } = this.world[i];
    return {
      x: x * scale - origin.x,
      y: y * scale - origin.y,
      radius: Math.max(radius, this.least),
    };
  },

  redraw() {
    const view = this.map.getSize();
    const corner = this.map.containerPointToLayerPoint(view.multiplyBy(-OVERHANG)).round();
    const size = view.multiplyBy(1 + 2 * OVERHANG).round();
    const density = Math.min(devicePixelRatio, 2);
    const dot = DOT_PX.ofSpacing * this.spacing * 2 ** this.map.getZoom();
    this.least = Math.max(DOT_PX.least, Math.min(DOT_PX.most, dot || Infinity));
    L.DomUtil.setPosition(this.canvas, corner);
    Object.assign(this.canvas, { width: size.x * density, height: size.y * density });
    Object.assign(this.canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const pen = this.canvas.getContext("2d");
    pen.scale(density, density);
    Object.assign(pen, { globalAlpha: 0.8, strokeStyle: "#10303a80", lineWidth: 1 / density });
    for (const i of this.order) {
      const { x, y, radius } = this.circle(i);
      const { colour } = this.look(i);
      pen.beginPath();
      pen.arc(x - corner.x, y - corner.y, radius, 0, 2 * Math.PI);
      pen.fillStyle = colour ?? "transparent";
      pen.fill();
      pen.stroke();
    }
  },
});

/** The sites of a plan, coloured by reliability. `onTap(id)` follows a tap near one. */
export class HeatMap {
  constructor(sites, levels, onTap) {
    Object.assign(this, { sites, levels, map: makeMap(sites.view) });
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

  /** Ring a site, or none, and bring it into view, left of what covers the map's right side. */
  choose(i, coveredPx = 0) {
    if (i === null) return this.ring.remove();
    this.ring.setLatLng(this.sites.places[i]).addTo(this.map);
    this.map.panInside(this.sites.places[i], {
      paddingTopLeft: [20, 20],
      paddingBottomRight: [20 + coveredPx, 20],
      animate: false,
    });
  }

  #look(i) {
    const step = this.sites.heat.find(({ below }) => this.levels[i] < below);
    return { colour: this.levels[i] === null ? null : step.colour, metres: this.sites.radii[i] };
  }

  /** The site whose centre is nearest, among those within a fingertip or under their own disc. */
  #nearest(point) {
    let [best, least] = [null, Infinity];
    for (const i of this.sites.places.keys()) {
      const { x, y, radius } = this.discs.circle(i);
      const distance = Math.hypot(x - point.x, y - point.y);
      if (distance <= Math.max(TAP_PX, radius) && distance < least) [best, least] = [i, distance];
    }
    return best;
  }

  #point(i) {
    this.map.getContainer().classList.toggle("over-site", i !== null);
    if (i === null) return this.tip.remove();
    const level = this.levels[i] === null ? "not in service" : percent(this.levels[i]);
    const content = element("span", "", element("strong", "", this.sites.ids[i]), ` ${level}`);
    this.tip.setLatLng(this.sites.places[i]).setContent(content).addTo(this.map);
  }
}
