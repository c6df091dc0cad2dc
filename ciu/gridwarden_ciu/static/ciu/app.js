// The customer interface unit. The gateway and the twin serve the very same files.
import { takeFromLink } from "../kit/api.js";
import { closeDialogs } from "../kit/dialogs.js";
import { fill, find, h, patch } from "../kit/dom.js";
import { duration } from "../kit/format.js";
import { brand, tabs, theme } from "../kit/parts.js";
import { router } from "../kit/router.js";
import { markAge } from "../kit/seen.js";
import { sound } from "./alarm.js";
import * as history from "./history.js";
import * as messages from "./messages.js";
import { linkBadge, notices } from "./notices.js";
import * as now from "./now.js";
import { pairingScreen } from "./pairing.js";
import * as settings from "./settings.js";
import { session, watchSite } from "./site.js";
import { language, t } from "./texts.js";
import * as usage from "./usage.js";

const PAGES = /** @type {const} */ ({ now: [now, "bolt"], usage: [usage, "chart"], messages: [messages, "message"], history: [history, "clock"], settings: [settings, "sliders"] });
const [top, noticeArea, main] = [".top > .page", "#notices", "#page"].map((place) => find(document, place));
const isKiosk = new URLSearchParams(location.search).has("kiosk");

function showSite() {
  let site, problem;
  const app = { redraw, latest: () => site, refresh: () => polling.refresh() };
  const pages = Object.fromEntries(Object.entries(PAGES).slice(0, isKiosk ? 1 : undefined).map(([name, [page, icon]]) =>
    [name, { title: t(`tab.${name}`), icon, count: 0, open: () => page.open(app) }]));
  const current = router(main, pages, redraw);
  const polling = watchSite((...answer) => {
    [site, problem] = answer;
    redraw();
  });

  function redraw() {
    if (!session.token) return;
    sound(site);
    if (pages.messages) pages.messages.count = site?.messages.filter(({ read }) => !read).length;
    patch(top, brand(site?.name),
      isKiosk ? h("a", { href: "/ciu" }, h("small", t("kiosk.leave"))) : h("nav.tabs", { "aria-label": t("tabs") }, tabs(pages, current.name)),
      h("div", (site || problem) && linkBadge(site)));
    patch(noticeArea, notices(site, problem, redraw));
    document.body.classList.toggle("stale", Boolean(site?.stale));
    main.hidden = Boolean(problem);
    if (site) current.update(site);
    markAge(main, site?.stale && site.time && t("age", { age: duration(site.ageS) }));
  }

  session.onSignedOut = (refusal) => {
    polling.stop();
    current.stop();
    sound(null);
    closeDialogs();
    showPairing(null, Boolean(refusal));
  };
  redraw();
}

function showPairing(code, wasPaired) {
  fill(top, brand(), h("div"));
  fill(noticeArea);
  fill(main, pairingScreen({ code, wasPaired, onPaired: showSite }));
  main.hidden = false;
}

// The lock ends whenever the page is hidden. Where it is refused, the device's own setting rules.
const stayAwake = () => navigator.wakeLock?.request().catch(() => {});

theme();
document.documentElement.lang = language;
document.documentElement.classList.toggle("kiosk", isKiosk);
if (isKiosk) {
  stayAwake();
  document.addEventListener("visibilitychange", stayAwake);
}
addEventListener("hashchange", () => location.hash.includes("pair=") && location.reload());

const code = takeFromLink("pair");
if (session.token && !code) showSite();
else showPairing(code, false);

// Without it the app still works, but neither opens offline nor gets notifications.
navigator.serviceWorker?.register("/static/ciu/worker.js", { scope: "/ciu", type: "module" }).then(async () => {
  const files = performance.getEntriesByType("resource").map(({ name }) => name);
  (await navigator.serviceWorker.ready).active?.postMessage(files);
}).catch(() => {});
