// How old a figure is. A site may be silent, the console may be cut off from the twin, or both.
import { h } from "/static/kit/dom.js";
import { duration } from "/static/kit/format.js";
import { icon } from "/static/kit/icons.js";

const STALE_S = 90; // a gateway usually reports each minute, so one report is overdue
let cutOffS = null;

/** Runs `draw` on data that was read `ageS` ago and could not be read again. Null is fresh data. */
export function drawAged(ageS, draw) {
  cutOffS = ageS;
  try {
    return draw();
  } finally {
    cutOffS = null;
  }
}

/** The twin gives an offline site's age by its own clock, which the browser's may not match. */
function ageOf(site) {
  if (site?.heard && site.age_s === null) return (Date.now() - Date.parse(site.heard)) / 1000;
  return (site?.age_s ?? 0) + (cutOffS ?? 0);
}

export const lastHeard = (site) => (!site.heard ? "Never" : ageOf(site) < 5 ? "just now" : `${duration(ageOf(site))} ago`);
export const isSilent = (site) => Boolean(site.heard) && (!site.online || ageOf(site) >= STALE_S);

/** The age of what is being drawn, or nothing while that is fresh. Give `site` for figures from its report. */
export const ageNote = (site) => (cutOffS !== null || Boolean(site && isSilent(site))) &&
  h("small.age", { key: "age" }, icon("clock"), `As of ${duration(ageOf(site))} ago`);
