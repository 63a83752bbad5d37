// The visitor's running plans, on whichever view they are, and the forms that start them.

import { ask, byId, post, tell, withStorage } from "./page.js";

const POLL_MS = 400;
const RETRY_MS = 2000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function words(job) {
  if (job.errors) return "The server does not answer. Still trying…";
  if (job.state === "running" && job.plan) {
    return `Plan ${job.plan} is kept, but breaks a limit. Looking for values that would do, for up to two minutes…`;
  }
  const stages = { null: "Starting…", 1: "Checking the limits…" };
  return {
    waiting: "Waiting for other plans to finish…",
    running: stages[job.share] ?? `${Math.floor(100 * job.share)}% done`,
    done: `Plan ${job.plan} ${job.obstacles ? "breaks a limit" : "is ready"}.`,
    cancelled: "Cancelled.",
    failed: `Planning failed: ${job.message}`,
    lost: job.message,
  }[job.state];
}

/** Keep a job's card up to date until the job ends. `planned` gets each state that has a plan. */
async function follow(card, planned = () => {}) {
  const [bar, status, link, button] = ["progress", "[role=status]", "a", "button"].map((part) =>
    card.querySelector(part),
  );
  const url = `jobs/${card.dataset.job}`;
  button.onclick = () => post(`${url}/cancel`);
  let job;
  for (;;) {
    job = await ask(url);
    if (status.textContent !== words(job)) status.textContent = words(job);
    if (job.share) bar.value = job.share;
    if (job.plan) {
      bar.removeAttribute("value");
      Object.assign(link, { href: `plans/${job.plan}`, hidden: false });
      button.textContent = "Stop";
      planned(job);
    }
    if (!job.errors && !["waiting", "running"].includes(job.state)) break;
    await pause(job.errors ? RETRY_MS : POLL_MS);
  }
  card.classList.add("ended", job.state);
  bar.hidden = true;
  button.textContent = "Close";
  button.onclick = () => card.remove();
}

function addCard({ job, label }) {
  for (const old of document.querySelectorAll(".job.ended")) old.remove();
  const card = byId("job-template").content.firstElementChild.cloneNode(true);
  card.dataset.job = job;
  card.querySelector("strong").textContent = label;
  byId("jobs").append(card);
  return card;
}

/** Put a message beside a field, or take it away. */
export function markField(name, message) {
  tell(byId(`${name}-error`), message);
  if (!message) return byId(name)?.removeAttribute("aria-invalid");
  byId(name)?.setAttribute("aria-invalid", "true");
  byId(name)?.closest("details")?.setAttribute("open", "");
}

export function markForm(form, errors) {
  const places = [...form.querySelectorAll(".error")];
  for (const place of places) {
    const name = place.id.replace(/-error$/, "");
    markField(name, errors[name]);
  }
  const first = places.find((place) => !place.hidden);
  first?.scrollIntoView({ block: "center" });
  form.querySelector("[aria-invalid]")?.focus({ preventScroll: true });
  form.dispatchEvent(new CustomEvent("checked", { detail: errors }));
}

export const formValues = (form) => Object.fromEntries(new FormData(form));

// A date field that is half filled in has an empty value, which would mean "the default".
export const unfinishedDates = (area) =>
  Object.fromEntries(
    [...area.querySelectorAll("input[type=date]")]
      .filter((input) => input.validity.badInput)
      .map((input) => [input.name, "This date is not complete."]),
  );

/**
 * Keep a form's values with this entry of the browser's history, for Back and for a reload.
 * Gives the names of the fields that the visitor has typed in.
 */
function keepValues(form) {
  const key = history.state?.form ?? `maintroute-form-${Math.random()}`;
  const mark = () => history.replaceState({ ...history.state, form: key }, "");
  const inTab = (act) => withStorage(act, "sessionStorage");
  const kept = inTab((storage) => JSON.parse(storage.getItem(key)));
  const typed = new Set(kept?.typed);
  // On a slow line a visitor can type, or choose a file, before the page's script has come.
  for (const input of form.querySelectorAll("input")) {
    const tellOfFile = () => input.dispatchEvent(new Event("change", { bubbles: true }));
    if (input.files?.length) queueMicrotask(tellOfFile);
    else if (input.value !== input.defaultValue) typed.add(input.name);
  }
  for (const control of kept ? form.querySelectorAll("[name]") : []) {
    const value = kept.values[control.name];
    const isOffered = [...(control.options ?? [{ value }])].some((each) => each.value === value);
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (value !== undefined && isOffered) control.value = value;
  }
  const keep = () => {
    const now = JSON.stringify({ values: formValues(form), typed: [...typed] });
    inTab((storage) => storage.setItem(key, now));
  };
  form.addEventListener("input", ({ target }) => typed.add(target.name));
  // A phone may drop a page that is out of sight, and then it has no later event.
  for (const name of ["pagehide", "visibilitychange"]) addEventListener(name, keep);
  addEventListener("hashchange", mark);
  mark();
  return typed;
}

/**
 * Let a form start a job. Its plan opens by itself, unless the visitor has gone on working, or
 * the form cancels the event "planned". It waits for `prepared()`, which may give errors.
 * Gives the names of the fields that the visitor has typed in.
 */
export function startsJob(form, url, prepared = async () => {}) {
  const button = form.querySelector("[type=submit]");
  let busy = false;
  document.addEventListener("input", () => (busy = true));
  form.addEventListener("input", (event) => {
    if (byId(`${event.target.name}-error`)) markField(event.target.name, "");
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    const errors = { ...(await prepared()), ...unfinishedDates(form) };
    const answer = Object.keys(errors).length ? { errors } : await post(url, formValues(form));
    markForm(form, answer.errors ?? {});
    busy = false;
    let shown;
    const planned = ({ plan, obstacles = {} }) => {
      if (shown === JSON.stringify(obstacles)) return;
      const isFirst = !shown;
      shown = JSON.stringify(obstacles);
      if (isFirst) button.disabled = false;
      const event = new CustomEvent("planned", { detail: { obstacles, isFirst }, cancelable: true });
      if (form.dispatchEvent(event) && isFirst && !busy) location.assign(`plans/${plan}`);
    };
    if (answer.job) await follow(addCard(answer), planned);
    if (!shown) button.disabled = false;
  });
  return keepValues(form);
}

for (const card of byId("jobs").children) follow(card);
