/** A service worker that serves the terminal's static files from a cache when the network fails. It caches no shop data. */

const CACHE_NAME = "terminal";
const TIMEOUT_MS = 4000; // a weak connection often hangs instead of failing
const RETRY_DELAY_MS = 10000; // modules load sequentially, so after one failure the rest skip the network
let failedAt = 0;

/** @param {Request} request @param {string} path */
async function handleFetch(request, path) {
  const cached = await caches.match(path, { cacheName: CACHE_NAME });
  if (!cached) return fetch(request);
  if (request.mode !== "navigate" && Date.now() - failedAt < RETRY_DELAY_MS) return cached;
  const timeout = new Promise((resolve) => setTimeout(resolve, TIMEOUT_MS, null));
  const response = await Promise.race([fetch(request).catch(() => null), timeout]);
  failedAt = response && response.status < 500 ? 0 : Date.now();
  return response && !failedAt ? response : cached;
}

addEventListener("fetch", (/** @type {any} */ event) => {
  const path = new URL(event.request.url).pathname;
  if (path === "/operator" || path.startsWith("/static/")) event.respondWith(handleFetch(event.request, path));
});

// The page posts its file list on each load. `addAll` is atomic, so two versions never mix.
addEventListener("message", (/** @type {any} */ event) => {
  event.waitUntil(caches.open(CACHE_NAME).then((cache) => cache.addAll(event.data).catch(() => {})));
});
