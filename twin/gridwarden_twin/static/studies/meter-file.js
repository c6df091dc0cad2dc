// Importing a site's history from a meter file, after seeing how it would be read.
import { confirm, toast } from "/static/kit/dialogs.js";
import { h } from "/static/kit/dom.js";
import { amount } from "/static/kit/format.js";
import { FieldError, field, form, withLabels } from "/static/kit/forms.js";
import { banner, card, facts } from "/static/kit/parts.js";
import { session, withQuery } from "../frame/session.js";
import { ZONE } from "../parts/calendar.js";
import { capitalise, count } from "../parts/lists.js";

const choice = (name, label, options) => field({ name, label, options: { "": "Work it out", ...options } });
const dated = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function meterFile(view, id) {
  const options = h("details", h("summary", "Where the file does not say"), h(".grid",
    choice("unit", "Unit", Object.fromEntries(["kWh", "Wh", "MWh", "kW", "W", "MW"].map((unit) => [unit, unit]))),
    choice("values", "Values", { intervals: "For each interval", totals: "Running totals" }),
    choice("stamps", "Stamps", { start: "At the start", end: "At the end" }),
    choice("date_order", "Date order", { dmy: "Day first", mdy: "Month first", ymd: "Year first" }),
    choice("decimal", "Decimal", { point: "Point", comma: "Comma" }),
    field({ name: "clock", label: "Clock", hint: "The zone of its times, if not the site's." }),
    field({ name: "import_column", label: "Import column", hint: "A heading or a number." }),
    field({ name: "export_column", label: "Export column" }),
    field({ name: "where", label: "Where", hint: "Reads only some rows. Write a heading and its value, like Meter=East." }),
    field({ name: "sheet", label: "Sheet" })));

  async function submit({ file, ...given }, element) {
    const send = (dry_run) => session.call("POST", withQuery(`/sites/${id}/history`, { ...given, name: file.name.slice(-160), dry_run }), file).catch(faultOption);
    function faultOption(problem) {
      // The message names the option that would settle it, as --date-order.
      const named = problem.message.match(/--([a-z-]+)/)?.[1].replaceAll("-", "_"), input = element.elements[named];
      throw problem.status && problem.status < 500 ? new FieldError(input ? named : "file", problem.message.replace("Add --replace", "Tick --replace"), { cause: problem }) : problem;
    }
    if (!(await confirm({ title: "Import this history?", body: summary(await send(true), element), action: "Import" }))) return;
    toast(`Imported ${count((await send(false)).intervals, "interval")}.`);
    view.refresh();
  }
  return card("Import history", h("p.quiet", "Previews and baselines use it wherever the gateway has no readings of its own."),
    form({ action: "Review", submit },
      h(".grid",
        field({ name: "file", label: "Meter file", type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx", hint: "CSV or xlsx, up to 10 MB." }),
        field({ name: "timezone", label: "The site's time zone", required: true, value: ZONE })),
      options,
      field({ name: "replace", label: "Replace what was imported for the same time", type: "checkbox" })));
}

const summary = (found, element) => [
  facts([
    ["From", dated(found.start)], ["To", dated(found.end)], ["Readings", `${count(found.intervals, "interval")} of ${found.interval_min} min`],
    ...Object.entries(found.columns).map(([direction, names]) =>
      [capitalise(direction), `${amount(found[`${direction}_kwh`], "kWh")}, at up to ${amount(found[`peak_${direction}_kw`], "kW")}, from ${names.join("; ")}`]),
  ]),
  found.assumed.length > 0 && banner({ tone: "info", title: "What was assumed" }, found.assumed.map((text) => h("p", withLabels(text, element)))),
];
