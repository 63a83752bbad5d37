// "Reroute from here": the phone's position, or a tap on the map, and the time.

import { formValues, markField, markForm } from "./jobs.js";
import { L, tag } from "./map.js";
import { showAnew } from "./news.js";
import { flushed } from "./outbox.js";
import { byId, element, post, tell } from "./page.js";

const PATIENCE_MS = 15_000;
const ROUGHEST_METRES = 500;
const FURTHEST_METRES = 30_000; // from the route, unless that is itself longer
const REFUSALS = {
  1: "This page is not allowed to read the phone's position.",
  2: "The phone cannot find its position.",
  3: "The phone did not find its position in time.",
};

const km = (metres) => `${(metres / 1000).toLocaleString("en", { maximumFractionDigits: 1 })} km`;

/** Why the phone cannot be asked, if it cannot. */
function hindrance() {
  if (!isSecureContext) return "Over plain HTTP, a page cannot read the phone's position.";
  return navigator.geolocation ? "" : "This browser gives no position.";
}

/** Why the phone's answer is not to be taken for the vehicle's position, if it is not. */
function doubt({ latitude, longitude, accuracy }, route) {
  if (accuracy > ROUGHEST_METRES) return `The phone knows its position only to ${km(accuracy)}.`;
  const phone = L.latLng(latitude, longitude);
  const off = Math.min(...route.line.map((place) => phone.distanceTo(place)));
  const isFar = off > Math.max(FURTHEST_METRES, 1000 * route.km);
  return isFar ? `This device is ${km(off)} from the route.` : "";
}

async function send(form, fields) {
  const buttons = [...form.querySelectorAll("button")];
  for (const button of buttons) button.disabled = true;
  tell(byId("reroute-status"), "Rerouting…");
  const unsent = await flushed();
  const { errors } = unsent.form
    ? { errors: unsent }
    : await post(form.getAttribute("action"), fields);
  if (!errors) return showAnew();
  tell(byId("reroute-status"), "");
  for (const button of buttons) button.disabled = false;
  markForm(form, { ...errors, "reroute-form": errors.form });
}

export function offerRerouting(map, route) {
  const [form, opener, position] = ["reroute", "open-reroute", "position"].map(byId);
  const marker = tag([0, 0], element("span", "chosen"), { zIndexOffset: 600 });
  const say = (words) => tell(byId("locating"), words);
  let asked = 0; // a late answer must not undo what was tapped or typed since
  let isTyped = false;
  const place = (lat, lon) => {
    position.value = `${lat.toFixed(5)}, ${lon.toFixed(5)}`;
    markField("position", "");
    marker.setLatLng([lat, lon]).addTo(map);
    map.panInside([lat, lon], { padding: [20, 20], animate: false });
  };
  const overrule = (byTyping) => {
    asked++;
    isTyped = byTyping;
    say("");
  };
  const locate = () => {
    const turn = ++asked;
    const answer = (fault, coords) => {
      if (turn !== asked) return;
      say(fault && `${fault} Tap the map where the vehicle is.`);
      if (!fault) place(coords.latitude, coords.longitude);
    };
    if (hindrance()) return answer(hindrance());
    say("Finding the phone's position…");
    navigator.geolocation.getCurrentPosition(
      ({ coords }) => answer(doubt(coords, route), coords),
      ({ code }) => answer(REFUSALS[code]),
      { enableHighAccuracy: true, timeout: PATIENCE_MS },
    );
  };
  // The form may stay open for long. A time that was typed stays, as it is not the field's default.
  const followClock = () => {
    const now = new Date().toTimeString().slice(0, 5);
    if (byId("at").defaultValue !== now) byId("at").defaultValue = now;
  };
  followClock();
  setInterval(followClock, 1000);
  byId("locate").hidden = Boolean(hindrance());
  position.addEventListener("input", () => {
    overrule(position.value !== "");
    marker.remove();
  });
  opener.addEventListener("click", () => {
    form.hidden = !form.hidden;
    opener.ariaExpanded = String(!form.hidden);
    byId("map").classList.toggle("placing", !form.hidden);
    if (isTyped) return;
    // The vehicle has driven on by the time that the form is opened again.
    overrule(false);
    position.value = "";
    marker.remove();
    if (!form.hidden) locate();
  });
  byId("locate").addEventListener("click", locate);
  map.on("click", ({ latlng }) => {
    if (form.hidden) return;
    overrule(false);
    place(latlng.lat, latlng.wrap().lng);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(form, formValues(form));
  });
}

byId("undo-reroute")?.addEventListener("click", async ({ target }) => {
  const { errors } = await post(target.dataset.url, { undo: "yes" });
  if (errors) tell(byId("trouble"), errors.form);
  else showAnew();
});
