// A service worker. Without a connection, it gives the last copy of a page that the Crew view kept.

const CACHE = "maintroute-crew";
const PATIENCE_MS = 8000;

async function answer(request) {
  const cache = await caches.open(CACHE);
  const kept = await cache.match(request, { ignoreVary: true });
  const fresh = fetch(request).then(async (response) => {
    if (kept && response.ok) await cache.put(request, response.clone());
    return kept && response.status >= 502 ? kept : response;
  });
  if (!kept) return fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, kept));
  // Only a whole page may be an old one: a script that asks for it wants to know what is new.
  if (request.destination === "") return fresh;
  return Promise.race([fresh.catch(() => kept), late]);
}

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { request } = event;
  const path = request.url.replace(registration.scope, "");
  const mayBeKept = /^(static|vendor|plans\/\d+\/crew)\b/.test(path);
  if (request.method === "GET" && mayBeKept) event.respondWith(answer(request));
});
