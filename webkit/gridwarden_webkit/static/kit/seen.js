// A page says no more than was seen, and says how long ago that was.
import { h } from "./dom.js";

/**
 * @typedef {object} SwitchStatus The part of a site's status that is read here.
 * @property {{ switch_travel_s: number } | null} blci
 * @property {{ confirmed: boolean, state: string, text: string }} supply
 * @property {{ holds: string[] }} switch
 */

const LOOK_EVERY_MS = 200;
const PATIENCE_S = 30; // beyond the switch's travel time: for the meter's lag, and the link

/**
 * Writes `text` at the foot of each card that is `live`. With no text, it takes those notes away.
 * @type {(root: Element, text: string | false | null | undefined) => void}
 */
export function markAge(root, text) {
  for (const card of root.querySelectorAll(".card.live")) {
    const note = card.querySelector(":scope > .age");
    if (text) (note ?? card.appendChild(h("small.age"))).textContent = text;
    else note?.remove();
  }
}

/**
 * Resolves to the first status from `latest()` in which the site has taken an order to its switch
 * (`isTaken`) and the result has been seen, or to null if none comes.
 * @param {() => SwitchStatus} latest
 * @param {(holds: string[]) => boolean} isTaken
 */
export async function untilSeen(latest, isTaken) {
  const endMs = Date.now() + ((latest().blci?.switch_travel_s ?? 0) + PATIENCE_S) * 1000;
  while (Date.now() < endMs) {
    const site = latest();
    if (site?.supply?.confirmed && isTaken(site.switch.holds)) return site;
    await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY_MS));
  }
  return null;
}
