// A vehicle's route on the map: a line with arrows, a ring at each stop, and a label.

import { L, tag } from "./map.js";
import { counted, element } from "./page.js";

const ARROW_GAP_PX = 64;
const ARROW_PX = 5.5;
const SHORTEST_LEG_PX = 22;
const NUMBER_PX = 20;
const LABEL_RISE_PX = 26;
const CONTROLS_PX = [
  [50, 80],
  [-130, 50],
  [110, -30],
]; // from the corners: zoom, streets, scale

/** Where the arrows of a line go, as triangles, for the part that is in view. */
function arrowheads(map, line, followsRoads) {
  const view = map.getPixelBounds();
  const points = line.map((place) => map.project(place));
  const heads = [];
  let wait = ARROW_GAP_PX / 2;
  points.slice(1).forEach((end, k) => {
    const [start, length] = [points[k], points[k].distanceTo(end)];
    // On straight legs the arrows keep clear of the stops.
    const margin = followsRoads ? 0 : SHORTEST_LEG_PX / 2;
    const along = end.subtract(start).multiplyBy(ARROW_PX / length);
    const across = L.point(-along.y, along.x).multiplyBy(0.8);
    let at = Math.max(wait, margin);
    for (; at < length - margin; at += ARROW_GAP_PX) {
      const middle = start.add(along.multiplyBy(at / ARROW_PX));
      if (view.contains(middle)) {
        const back = middle.subtract(along.multiplyBy(0.7));
        const corners = [middle.add(along), back.add(across), back.subtract(across)];
        heads.push([corners.map((corner) => map.unproject(corner))]);
      }
      wait = at + ARROW_GAP_PX;
    }
    wait -= length;
  });
  return heads;
}

function nearest(line, [lat, lon]) {
  const narrowing = Math.cos((lat * Math.PI) / 180);
  const gap = (point) => (point[0] - lat) ** 2 + ((point[1] - lon) * narrowing) ** 2;
  return line.reduce((best, point) => (gap(point) < gap(best) ? point : best));
}

export const Route = L.LayerGroup.extend({
  /** With `numbered`, stops show their order in place of rings. */
  initialize(route, sites, { numbered = false } = {}) {
    const stops = route.stops.map((i) => sites.places[i]);
    const { colour } = route;
    Object.assign(this, { route, sites, line: route.road ?? route.line });
    const quiet = { interactive: false, color: colour };
    this.path = L.polyline(this.line, { ...quiet, weight: 2.5, className: "route" });
    this.arrows = L.polygon([], {
      ...quiet,
      weight: 1,
      fillOpacity: 1,
      smoothFactor: 0,
      className: "arrows",
    });
    this.rings = numbered ? [] : route.stops.map((i) => this.ring(i));
    this.label = element("span", "route-label");
    this.label.style.background = colour;
    const away = (place) => L.latLng(place).distanceTo(sites.depot);
    this.furthestFirst = [...stops].sort((a, b) => away(b) - away(a));
    this.labelTag = tag(stops[0] ?? sites.depot, this.label);
    this.numbers = numbered ? stops.map(this.number, this) : [];
    const labels = numbered ? this.numbers : [this.labelTag];
    const casing = L.polyline(this.line, { ...quiet, color: "#fff", weight: 4.5, opacity: 0.7 });
    // A site may lie some way from the road that serves it.
    const walks = route.road
      ? route.line.map((place) => [place, nearest(route.road, place)])
      : [];
    const tethers = L.polyline(walks, { ...quiet, weight: 1.5, dashArray: "1 4" });
    const layers = [casing, tethers, this.path, this.arrows, ...this.rings, ...labels];
    L.LayerGroup.prototype.initialize.call(this, layers);
  },

  getEvents() {
    return { moveend: this.refresh };
  },

  onAdd(map) {
    this.map = map;
    L.LayerGroup.prototype.onAdd.call(this, map);
    this.path.getElement().dataset.vehicle = this.route.vehicle;
    this.rings.forEach((ring, k) => {
      ring.getElement().dataset.site = this.sites.ids[this.route.stops[k]];
    });
    this.refresh();
  },

  refresh() {
    this.arrows.setLatLngs(arrowheads(this.map, this.line, this.route.road !== null));
    // A number that would hide an earlier one shrinks to a dot, until the map is zoomed in.
    const taken = [];
    for (const marker of this.numbers) {
      const point = this.map.project(marker.getLatLng());
      const isCrowded = taken.some((other) => other.distanceTo(point) < NUMBER_PX);
      marker.getElement().classList.toggle("crowded", isCrowded);
      marker.setZIndexOffset(isCrowded ? -1000 : 0);
      if (!isCrowded) taken.push(point);
    }
  },

  /** On a crowded map, where sites are small dots, lines and rings are finer too. */
  suitDots(radius) {
    const weight = 1.1 + 0.4 * radius;
    this.path.setStyle({ weight });
    for (const ring of this.rings) ring.setStyle({ radius: radius + 1, weight: 0.6 * weight });
  },

  /** The label gives the sites and kilometres where the map has room for them. */
  setLabel(inFull) {
    const { vehicle, stops, km } = this.route;
    const figures = ` · ${counted(stops.length, "site")} · ${km.toFixed(1)} km`;
    this.label.textContent = vehicle + (inFull ? figures : "");
  },

  ring(i) {
    const style = { color: this.route.colour, fillOpacity: 0 };
    const ring = L.circleMarker(this.sites.places[i], { ...style, className: "stop-ring" });
    return ring.on("click", (event) => (event.originalEvent.site = i));
  },

  number(place, k) {
    const badge = element("a", "stop-number", String(k + 1));
    Object.assign(badge, { href: new URL(`#stop-${k + 1}`, location.href), tabIndex: -1 });
    badge.style.background = this.route.colour;
    return tag(place, badge);
  },
});

/** Put each label over its route's furthest stop at which it is in view, and hides nothing. */
export function spreadLabels(map, routes) {
  const sizes = routes.map(({ label }) => L.point(label.offsetWidth, label.offsetHeight));
  const view = L.bounds([0, 0], map.getSize());
  const taken = CONTROLS_PX.map(([x, y]) => {
    const corner = L.point(x < 0 ? view.max.x : 0, y < 0 ? view.max.y : 0);
    return L.bounds(corner, corner.add([x, y]));
  });
  routes.forEach((route, k) => {
    const box = (place) => {
      const corner = map.latLngToContainerPoint(place).subtract([sizes[k].x / 2, LABEL_RISE_PX]);
      return L.bounds(corner, corner.add(sizes[k]));
    };
    const inView = route.furthestFirst.filter((place) => view.contains(box(place)));
    const isFree = (place) => !taken.some((other) => other.intersects(box(place)));
    const stops = route.furthestFirst.map((stop) => map.latLngToContainerPoint(stop));
    const isClear = (place) => {
      const area = box(place);
      return !stops.some((stop) => area.contains(stop));
    };
    const free = inView.filter(isFree);
    const place = free.find(isClear) ?? free[0] ?? inView[0] ?? route.furthestFirst[0];
    taken.push(box(place));
    route.labelTag.setLatLng(place);
  });
}
