// A page says no more than was seen, and says how long ago that was.
import { clearToast } from "./dialogs.js";
import { h } from "./dom.js";

/**
 * @typedef {object} SwitchStatus The part of a site's status that is read here.
 * @property {{ switch_travel_s: number } | null} blci
 * @property {{ confirmed: boolean, state: string, text: string }} supply
 * @property {{ holds: string[] }} switch
 */

const POLL_EVERY_MS = 200;
const MARGIN_S = 30; // beyond the switch's travel time: for the meter's lag, and the link
let orders = 0;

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

/** Call it before each order to the switch, so that the last one's result is not taken for this one's. */
export function forgetLastOrder() {
  orders++;
  clearToast();
}

/**
 * Resolves to the first status from `latest()` in which the site has taken an order to its switch
 * (`isTaken`) and the result has been seen, or to null if none comes before the next order.
 * @param {() => SwitchStatus} latest
 * @param {(holds: string[]) => boolean} isTaken
 */
export async function untilConfirmed(latest, isTaken) {
  const endMs = Date.now() + ((latest().blci?.switch_travel_s ?? 0) + MARGIN_S) * 1000;
  const mine = orders;
  while (Date.now() < endMs && mine === orders) {
    const site = latest();
    if (site?.supply?.confirmed && isTaken(site.switch.holds)) return site;
    await new Promise((resolve) => setTimeout(resolve, POLL_EVERY_MS));
  }
  return null;
}
