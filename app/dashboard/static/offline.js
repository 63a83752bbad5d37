// A service worker. Without a connection, it gives the last copy of a page that the Crew view kept.

const CACHE = "maintroute-crew";
const PATIENCE_MS = 8000;
const CREW = /^plans\/\d+\/crew\b/;

const pathOf = (url) => url.pathname.slice(new URL(registration.scope).pathname.length);

/** The addresses of the kept pages, the newest first. */
async function keptPages(cache) {
  const urls = (await cache.keys()).map(({ url }) => new URL(url));
  const own = urls.filter(({ href }) => href.startsWith(registration.scope));
  return own.filter((url) => CREW.test(pathOf(url))).reverse();
}

/** The copy that an address stands for. A link has the token too, or no cycle or vehicle. */
async function copyOf(cache, asked) {
  const [path, vehicle] = [pathOf(asked), asked.searchParams.get("vehicle")];
  const isLink = CREW.test(path) || (!path && asked.searchParams.has("token"));
  if (!isLink) return cache.match(asked, { ignoreVary: true });
  const page = (await keptPages(cache)).find(
    (url) =>
      (!path || `${pathOf(url)}/`.startsWith(`${path}/`)) &&
      [null, url.searchParams.get("vehicle")].includes(vehicle),
  );
  if (!page) return undefined;
  return pathOf(page) === path ? cache.match(page, { ignoreVary: true }) : Response.redirect(page);
}

async function noConnection(cache) {
  const [last] = await keptPages(cache);
  const html = `<!doctype html><html lang="en"><title>No connection · maintroute</title>
    <meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
    <body style="font: 17px/1.4 sans-serif; margin: 24px"><h1>No connection</h1>
    <p>The server does not answer, and this page is not kept here. Taps that wait are safe.</p>
    ${last ? `<p><a href="${last}">Back to your stops</a></p>` : ""}`;
  return new Response(html, { headers: { "content-type": "text/html; charset=utf-8" } });
}

async function answer(request) {
  const cache = await caches.open(CACHE);
  const fresh = fetch(request).then(async (response) => {
    const isKept = response.ok && (await cache.match(request, { ignoreVary: true }));
    if (isKept) await cache.put(request, response.clone());
    return response;
  });
  // Only a whole page may be an old one: a script that asks for it wants to know what is new.
  if (request.destination === "") return fresh;
  const kept = await copyOf(cache, new URL(request.url));
  if (!kept) return request.mode === "navigate" ? fresh.catch(() => noConnection(cache)) : fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, kept));
  const served = fresh.then((response) => (response.status >= 502 ? kept : response));
  return Promise.race([served.catch(() => kept), late]);
}

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { request } = event;
  if (request.method !== "GET" || !request.url.startsWith(registration.scope)) return;
  const path = pathOf(new URL(request.url));
  const mayBeKept = CREW.test(path) || /^(static|vendor)\//.test(path);
  if (mayBeKept || request.mode === "navigate") event.respondWith(answer(request));
});
