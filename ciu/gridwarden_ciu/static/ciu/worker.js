// Shows notifications, and keeps the app's own files so that it opens with no connection.
// It keeps nothing about the site: a figure from a cache could be mistaken for a live one.
import { describeEvent } from "./texts.js";

const worker = /** @type {ServiceWorkerGlobalScope & typeof self} */ (self);
const CACHE = "gridwarden";
const isOwnFile = (url) => url.startsWith(`${location.origin}/static/`);

worker.addEventListener("install", () => worker.skipWaiting());
worker.addEventListener("activate", (event) => event.waitUntil(worker.clients.claim()));
worker.addEventListener("message", (event) => event.waitUntil(keep(event.data.filter(isOwnFile))));

worker.addEventListener("fetch", (event) => {
  const { request } = event, key = request.mode === "navigate" ? "/ciu" : request.url;
  if (key !== "/ciu" && !isOwnFile(key)) return;
  event.respondWith(fetch(request).catch(async () => (await caches.match(key, { ignoreVary: true })) ?? Response.error()));
});

worker.addEventListener("push", (event) => event.waitUntil(notify(event.data?.json())));

worker.addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(worker.clients.matchAll({ type: "window" }).then(([open]) => open?.focus() ?? worker.clients.openWindow("/ciu")));
});

// From the browser's own cache, which the page has just filled, so that it costs no data.
async function keep(files) {
  const requests = [...new Set(["/ciu", ...files])].map((url) => new Request(url, { cache: "force-cache" }));
  await (await caches.open(CACHE)).addAll(requests);
}

async function notify({ receipt, event }) {
  const { tone, title, detail } = describeEvent(event);
  const options = {
    body: detail,
    icon: "/static/ciu/icon.png",
    tag: receipt, // one that was sent twice is shown once
    timestamp: Date.parse(event.time),
    requireInteraction: tone === "bad",
    vibrate: [200, 100, 200],
  };
  await worker.registration.showNotification(title, options);
  await fetch("/api/v1/ciu/receipts", { method: "POST", body: JSON.stringify({ secret: receipt }) });
}
