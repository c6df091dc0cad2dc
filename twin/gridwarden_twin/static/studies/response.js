// What a finished window delivered at each site, how late, and what was paid back.
import { h } from "/static/kit/dom.js";
import { NO_VALUE, amount, number } from "/static/kit/format.js";
import { card, empty } from "/static/kit/parts.js";
import { session } from "../frame/session.js";
import { count, dataTable, pager, powerAndUnit, siteLink, tile, twoLines } from "../parts/lists.js";
import { numberColumn } from "./preview.js";

const COLUMNS = [
  { title: "Site", cell: ({ site, notes }) => twoLines(siteLink(site), notes.join(" ")) },
  numberColumn("Baseline", (one) => amount(one.baseline_kw, "kW"), true),
  numberColumn("Asked", (one) => amount(one.asked_kw, "kW")),
  numberColumn("Delivered", (one) => amount(one.delivered_kw, "kW")),
  numberColumn("Late by", (one) => (!one.asked_kw ? NO_VALUE : one.late_min === null ? "Never started" : amount(one.late_min, "min", 0))),
  numberColumn("Payback peak", (one) => amount(one.payback_peak_kw, "kW"), true),
  numberColumn("Payback", (one) => amount(one.payback_kwh, "kWh")),
];

export function response(view, { id, kind, expires }) {
  if (kind !== "window" || Date.parse(expires) > Date.now()) return "";
  let trail = [`/orders/${id}/response?limit=50`];
  const turn = (to) => () => {
    trail = to;
    view.refresh();
  };
  return view.live(() => session.get(trail[trail.length - 1]), (found) => [
    found.measured > 0 && h(".tiles",
      tile("Delivered", ...powerAndUnit(found.delivered_kw), `at ${found.measured} of ${count(found.sites, "site")}`),
      tile("Asked", ...powerAndUnit(found.asked_kw), "the baseline above the limit"),
      tile("Late or never started", number(found.late_sites, 0), null, "by more than 5 min"),
      tile("Payback", number(found.payback_kwh, 1), "kWh", "in the two hours after")),
    card("Response at each site",
      dataTable(COLUMNS, found.items.map((one) => ({ ...one, id: one.site })), empty("clock", found.waiting ? "It is measured ten minutes after its end." : "It ran at no site.")),
      found.items.length > 0 && found.waiting > 0 && h("small", `Still to be measured: ${count(found.waiting, "site")}.`),
      pager(`Page ${trail.length}`, trail.length > 1 && turn(trail.slice(0, -1)), found.next && turn([...trail, found.next]))),
  ], { everyMs: 30_000 });
}
