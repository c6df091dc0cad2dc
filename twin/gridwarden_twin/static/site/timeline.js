// The states that a site has been in, as bars that line up with the chart above them.
/** @import { Look } from "/static/kit/parts.js" */
import { h } from "/static/kit/dom.js";
import { duration } from "/static/kit/format.js";
import { period } from "../parts/lists.js";

/** @type {Record<string, Look>} */
export const CLS_STATES = { 1: ["good", "1, normal"], 2: ["warning", "2, excursion"], 3: ["bad", "3, failed"], 4: ["neutral", "4, out of service"] };
const POSITIONS = { closed: ["good", "Closed"], open: ["bad", "Open"] };
const FAULTS = {
  no_answer: ["warning", "Not known: the supply may be on"],
  contact_disagrees: ["neutral", "Not where it was told to be"],
  current_while_open: ["bad", "Current flowing while told to be open"],
};

export const timeline = (periods, from, to) => [
  lane("CLS state", CLS_STATES, periods.cls, from, to),
  lane("Switch told to be", POSITIONS, periods.switch, from, to),
  periods.switch_faults?.length > 0 && lane("Switch seen", FAULTS, periods.switch_faults, from, to),
];

function lane(name, looks, periods, from, to) {
  if (!periods) return null;
  const share = (time_s) => (time_s * 1000 - from) / (to - from), known = periods.filter(({ state }) => state in looks);
  const bar = ({ start_s, end_s, state }) => h("i.spell", {
    class: looks[state][0], style: { "--from": share(start_s), "--to": share(end_s) },
    title: `${looks[state][1]}: ${period(start_s * 1000, end_s * 1000)}`,
  });
  const totals = [...Map.groupBy(known, ({ state }) => state)].sort().map(([state, own]) => h("small",
    h("i.spell", { class: looks[state][0] }),
    `${looks[state][1]}: ${duration(own.reduce((sum, one) => sum + one.end_s - one.start_s, 0))}`,
    looks[state][0] !== "good" && own.length > 1 && `, ${own.length} times`));
  return h(".lane", { key: name }, h(".row", h("strong", name), totals), h(".track", { "aria-hidden": true }, known.map(bar)));
}
