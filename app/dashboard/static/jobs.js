// The visitor's running plans, on whichever view they are, and the forms that start them.

import { ask, byId, post, tell } from "./page.js";

const POLL_MS = 400;
const RETRY_MS = 2000;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function words(job) {
  if (job.errors) return "The server does not answer. Still trying…";
  const running = job.share === null ? "Starting…" : `${Math.floor(100 * job.share)}% done`;
  return {
    waiting: "Waiting for other plans to finish…",
    running,
    done: `Plan ${job.plan} is ready.`,
    cancelled: "Cancelled.",
    failed: `Planning failed: ${job.message}`,
    lost: job.message,
  }[job.state];
}

/** Keep a job's card up to date until the job ends. Gives the plan's address if one was made. */
async function follow(card) {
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
    if (!job.errors && !["waiting", "running"].includes(job.state)) break;
    await pause(job.errors ? RETRY_MS : POLL_MS);
  }
  card.classList.add("ended", job.state);
  bar.hidden = true;
  button.textContent = "Close";
  button.onclick = () => card.remove();
  if (job.state !== "done") return null;
  link.href = `plans/${job.plan}`;
  link.hidden = false;
  return link.href;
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
 * Let a form start a job. Its plan opens by itself, unless the visitor has gone on working.
 * It waits for `prepared()`, which may give errors.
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
    const plan = answer.job && (await follow(addCard(answer)));
    button.disabled = false;
    if (plan && !busy) location.assign(plan);
  });
}

for (const card of byId("jobs").children) follow(card);
