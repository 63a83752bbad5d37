// What every view uses. Text from a file only ever reaches the page as a text node.

// Addresses start from the page's base, which must not move with the address in the browser's bar.
document.querySelector("base").href = document.baseURI;

/** An address from the server's root, as a proxy may serve several dashboards under one name. */
export const located = (url) => new URL(url, document.baseURI).href.slice(location.origin.length);

export const byId = (id) => document.getElementById(id);

/** The JSON that the server put into the page, or null. */
export const embedded = (id) => JSON.parse(byId(id)?.textContent ?? "null");

/** The date by this phone's clock, as a date field writes it. */
export function today() {
  const now = new Date();
  return new Date(now - 60_000 * now.getTimezoneOffset()).toISOString().slice(0, 10);
}

export const percent = (share, digits = 1) => `${(100 * share).toFixed(digits)}%`;

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const sentence = (text) => text && `${text[0].toUpperCase()}${text.slice(1)}.`;

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Show a message in an element, or hide the element if there is none. */
export function tell(place, message) {
  place.textContent = message ?? "";
  place.hidden = !message;
}

/** What `act(storage)` gives, or undefined in a browser that blocks storage. */
export function withStorage(act, kind = "localStorage") {
  try {
    return act(window[kind]);
  } catch {
    return undefined;
  }
}

const UNREACHABLE = "The server does not answer. Check the connection, and try again.";
const REFUSALS = { 401: "The access token has changed. Ask for the new link, and open it." };

export const refusal = (response) =>
  REFUSALS[response.status] ?? `The server refused this (status ${response.status}).`;

/** The server's JSON answer. Any failure comes back as {errors: {form}}. */
export async function ask(url, options) {
  const response = await fetch(url, options).catch(() => null);
  if (!response) return { errors: { form: UNREACHABLE } };
  return response.json().catch(() => ({ errors: { form: refusal(response) } }));
}

export const post = (url, fields = {}) =>
  ask(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(fields),
  });

/**
 * A function (url, ids) that replaces those elements by their namesakes on the page at the url.
 * One that has no namesake there stays as it is.
 * It gives that page, or null if it failed or a later call has overtaken it.
 */
export function swapper() {
  let latest = 0;
  return async (url, ids) => {
    const turn = ++latest;
    const response = await fetch(url).catch(() => null);
    const html = response?.ok ? await response.text().catch(() => null) : null;
    if (turn !== latest) return null;
    tell(byId("trouble"), html ? "" : response && !response.ok ? refusal(response) : UNREACHABLE);
    if (!html) return null;
    const page = new DOMParser().parseFromString(html, "text/html");
    const focused = document.activeElement?.id;
    for (const id of ids) {
      const fresh = page.getElementById(id);
      if (fresh) byId(id)?.replaceWith(fresh);
    }
    if (focused && document.activeElement === document.body) {
      byId(focused)?.focus({ preventScroll: true });
    }
    return page;
  };
}

/** Wire the list of cycles and its two arrows to go(url). Gives a function that sets them. */
export function stepper(go) {
  const list = byId("cycle");
  if (!list) return () => {};
  const show = (index) => {
    list.selectedIndex = index;
    byId("previous-cycle").disabled = index === 0;
    byId("next-cycle").disabled = index === list.length - 1;
  };
  const move = (step) => {
    show(list.selectedIndex + step);
    go(list.selectedOptions[0].dataset.url);
  };
  list.addEventListener("change", () => move(0));
  byId("previous-cycle").addEventListener("click", () => move(-1));
  byId("next-cycle").addEventListener("click", () => move(1));
  return show;
}
