// The map of the form. It shows the Region and Depot fields, and fills them in from taps and drags.

import { Discs, L, depotMarker, fit, makeMap } from "./map.js";
import { byId, counted } from "./page.js";

const WORLD = [
  [-60, -180],
  [75, 180],
];
const DRAG_PX = 8;
const MOST_DOTS = 10_000; // of a larger network a sample is drawn, though all are counted
const [INSIDE, OUTSIDE] = [{ colour: "#0b7a75" }, { colour: "#dfe5e6" }];
const PROMPTS = {
  "draw-region": "Drag a box on the map, or tap two opposite corners.",
  "place-depot": "Tap the map where the vehicles start.",
};

function numbers(id, count) {
  const values = byId(id)
    .value.split(",")
    .map((part) => (part.trim() ? Number(part) : NaN));
  return values.length === count && values.every(Number.isFinite) ? values : null;
}

function type(id, values) {
  byId(id).value = values.map((value) => value.toFixed(5)).join(", ");
  byId(id).dispatchEvent(new Event("input", { bubbles: true }));
}

function isInside([lat, lon], [south, west, north, east]) {
  const across = west <= east ? lon >= west && lon <= east : lon >= west || lon <= east;
  return lat >= south && lat <= north && across;
}

export class RegionMap {
  #map = makeMap(WORLD, { scrollWheelZoom: false, doubleClickZoom: false });
  #frame = L.rectangle(
    [
      [0, 0],
      [0, 0],
    ],
    { color: "#b45309", weight: 2, fillOpacity: 0.06, interactive: false },
  );
  #depot = depotMarker([0, 0]);
  #places = [];
  #discs = null;
  #box = null;
  #tool = null;
  #corner = null;
  #pressed = null;

  constructor() {
    for (const id of Object.keys(PROMPTS)) {
      byId(id).addEventListener("click", () => this.#take(this.#tool === id ? null : id));
    }
    byId("clear-region").addEventListener("click", () => {
      type("region", []);
      this.#take(null);
    });
    for (const id of ["region", "depot"]) byId(id).addEventListener("input", () => this.#show());
    const on = (name, handle) =>
      byId("map").addEventListener(name, (event) => {
        if (this.#tool && !event.target.closest(".leaflet-control")) handle(event);
      });
    on("pointerdown", (event) => this.#press(event));
    on("pointermove", (event) => this.#stretch(event));
    on("pointerup", (event) => this.#release(event));
  }

  /** `view` has the corners to show. */
  setSites(places, view) {
    const same = JSON.stringify(places) === JSON.stringify(this.#places);
    this.#places = places;
    if (!same) {
      this.#discs?.remove();
      if (places.length) fit(this.#map, view);
      const dots = places.filter((_, i) => i % Math.ceil(places.length / MOST_DOTS) === 0);
      const look = (i) => (!this.#box || isInside(dots[i], this.#box) ? INSIDE : OUTSIDE);
      this.#discs = new Discs(dots, look).addTo(this.#map);
    }
    this.#show();
  }

  #take(tool) {
    [this.#tool, this.#corner, this.#pressed] = [tool, null, null];
    for (const id of Object.keys(PROMPTS)) byId(id).ariaPressed = String(id === tool);
    this.#map.dragging[tool ? "disable" : "enable"]();
    byId("map").classList.toggle("drawing", tool !== null);
    this.#show();
  }

  #press(event) {
    this.#pressed = this.#map.mouseEventToContainerPoint(event);
    byId("map").setPointerCapture(event.pointerId);
  }

  #start() {
    return this.#corner ?? (this.#pressed && this.#map.containerPointToLatLng(this.#pressed));
  }

  #stretch(event) {
    if (this.#tool !== "draw-region" || !this.#start()) return;
    this.#frame.setBounds([this.#start(), this.#map.mouseEventToLatLng(event)]).addTo(this.#map);
  }

  #release(event) {
    if (!this.#pressed) return;
    const here = this.#map.mouseEventToLatLng(event);
    const moved = this.#pressed.distanceTo(this.#map.mouseEventToContainerPoint(event));
    if (this.#tool === "place-depot") {
      type("depot", [here.lat, here.wrap().lng]);
    } else if (this.#corner || moved > DRAG_PX) {
      const box = L.latLngBounds(this.#start(), here);
      const [west, east] = [box.getWest(), box.getEast()].map((lon) =>
        Math.max(-180, Math.min(180, lon)),
      );
      type("region", [box.getSouth(), west, box.getNorth(), east]);
    } else {
      [this.#corner, this.#pressed] = [here, null];
      this.#frame.setBounds(here.toBounds(20)).addTo(this.#map);
      byId("map-status").textContent = "Now tap the opposite corner.";
      return;
    }
    this.#take(null);
  }

  #show() {
    const [box, depot] = [numbers("region", 4), numbers("depot", 2)];
    this.#box = box;
    if (box) this.#frame.setBounds([box.slice(0, 2), box.slice(2)]).addTo(this.#map);
    else this.#frame.remove();
    if (depot) this.#depot.setLatLng(depot).addTo(this.#map);
    else this.#depot.remove();
    this.#discs?.redraw();
    const all = counted(this.#places.length, "site");
    const within = box && this.#places.filter((place) => isInside(place, box)).length;
    const count = box ? `${within.toLocaleString("en")} of ${all} in the region` : all;
    byId("map-status").textContent = PROMPTS[this.#tool] ?? count;
  }
}
