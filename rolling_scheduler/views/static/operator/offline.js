/** Registers the service worker for offline use. It requires HTTPS or localhost. */

export async function registerServiceWorker() {
  if (!("serviceWorker" in navigator)) return;
  try {
    await navigator.serviceWorker.register("/static/operator/offline-worker.js", { scope: "/operator" });
    const { active } = await navigator.serviceWorker.ready;
    const loaded = performance.getEntriesByType("resource").map(({ name }) => new URL(name).pathname);
    active?.postMessage(["/operator", ...new Set(loaded.filter((path) => path.startsWith("/static/")))]);
  } catch {
    // Registration fails on an untrusted certificate. The page then needs the network to load; the outbox still works.
  }
}
