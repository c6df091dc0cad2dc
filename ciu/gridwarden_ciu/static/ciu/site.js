// The customer's site as last heard of, and how far to trust that.
import { Session, poll } from "../kit/api.js";

const EVERY_MS = 1500;
const CONTACT_LOST_S = 6;
const FRESH_S = 10;
const OLD_S = 150;

export const session = new Session("ciu", localStorage);

/** Calls `show` with each answer, and every second between them, so that countdowns run. */
export function watchSite(show) {
  let site, problem, answeredMs;

  function tick() {
    if (!site) return show(null, problem);
    const silentS = (Date.now() - answeredMs) / 1000, ageS = site.age_s === null ? null : site.age_s + silentS;
    const connected = silentS < CONTACT_LOST_S, reachable = connected && site.online;
    // Times are reckoned on the site's clock, since a phone's may be wrong.
    const nowMs = Date.parse(site.time) + ageS * 1000;
    show({ ...site, ageS, nowMs, connected, reachable, fresh: reachable && ageS < FRESH_S, stale: !reachable || ageS > OLD_S });
  }

  const polling = poll(() => session.get("/ciu"), (...answer) => {
    [site, problem] = answer;
    if (!problem) answeredMs = Date.now();
    tick();
  }, { everyMs: EVERY_MS, whileHidden: true });
  const ticking = setInterval(tick, 1000);
  return {
    refresh: polling.refresh,
    stop() {
      polling.stop();
      clearInterval(ticking);
    },
  };
}

/** What is left now of a wait that the site reported. */
export const remainingS = (waitS, site) => Math.max(0, waitS - site.ageS);
