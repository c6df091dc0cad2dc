// What a window would do, tried on each site's recorded load.
import { chart } from "/static/kit/chart.js";
import { fill, h } from "/static/kit/dom.js";
import { amount, number, setting } from "/static/kit/format.js";
import { readValues } from "/static/kit/forms.js";
import { banner, card, loading } from "/static/kit/parts.js";
import { session, withQuery } from "../frame/session.js";
import { button, count, dataTable, period, powerAndUnit, siteLink, tile } from "../parts/lists.js";

const MOST_SHOWN = 25;

export const numberColumn = (title, cell, minor = false) => ({ title, cell, minor, number: true, labelled: true });
export const siteColumn = { title: "Site", cell: ({ site }) => siteLink(site) };
export const notes = (texts) => h(".stack.tight", texts.map((text) => h("small", text)));

/** A button for a form, and the place where its preview appears. `read(values)` gives the query. */
export function previewer(read) {
  const place = h(".stack");
  let turn = 0;
  async function show({ target: { form } }) {
    const mine = ++turn, values = readValues(form);
    form.addEventListener("input", () => {
      turn++;
      fill(place); // it would be of another window
    }, { once: true });
    fill(place, loading("Trying it on recorded load"));
    const shown = await (async () => previewParts(await session.get(withQuery("/preview", read(values)))))()
      .catch((problem) => banner({ tone: "warning", role: "alert", title: "There is no preview" }, h("p", problem.message)));
    if (mine !== turn) return;
    fill(place, shown);
    place.scrollIntoView({ block: "nearest" });
  }
  return { place, trigger: button("Preview", show, "") };
}

const previewParts = (found) => [
  found.sites.length > 0 && h(".tiles",
    tile(`Usual ${found.direction}`, ...powerAndUnit(found.usual_kw), count(found.sites.length, "site")),
    tile("Relief", ...powerAndUnit(found.relief_kw), "if all keep to the limit"),
    tile("Sites that would trip", number(found.tripping_sites, 0), null, "if none takes notice"),
    tile("Relief from trips", ...powerAndUnit(found.unheeded_relief_kw), "if none takes notice")),
  loadCard(found),
  found.sites.length > 0 && card("Longest off first", firstOf(found.sites, [
    siteColumn,
    numberColumn("Usual", (one) => amount(one.usual_kw, "kW")),
    numberColumn("Limit", (one) => setting(one.limit_kw, "kW")),
    numberColumn("Relief", (one) => amount(one.relief_kw, "kW")),
    numberColumn("Trips on", (one) => `${one.trip_days} of ${count(one.days, "day")}`),
    numberColumn("Off for", (one) => amount(one.off_min, "min", 0)),
    numberColumn("Recorded every", (one) => amount(one.interval_min, "min", 0), true),
  ])),
  leftOut(found),
];

export function loadCard({ start, end, profile, sites, notes: texts }) {
  const plot = chart({ label: "The sites' total power through the window", height: 200 }), [from, to] = [start, end].map(Date.parse);
  const line = (name, values) => ({ name, points: [...profile.time_s.map((at, index) => [at * 1000, values[index]]), [to, values.at(-1)]] });
  plot.draw({ from, to, unit: "kW", series: [line("Usual", profile.usual_kw), line("All keep to the limit", profile.heeded_kw), line("None takes notice", profile.unheeded_kw)] });
  return card(period(start, end), sites.length > 0 && plot, notes(texts));
}

export const leftOut = ({ left_out }) => left_out.length > 0 && card(`Left out: ${count(left_out.length, "site")}`,
  firstOf(left_out, [siteColumn, { title: "Why", cell: ({ reason }) => reason }]));

function firstOf(rows, columns) {
  const place = h(".stack"), all = () => fill(place, dataTable(columns, rows));
  fill(place, dataTable(columns, rows.slice(0, MOST_SHOWN)), rows.length > MOST_SHOWN && h(".row", button(`Show all ${number(rows.length, 0)}`, all)));
  return place;
}
