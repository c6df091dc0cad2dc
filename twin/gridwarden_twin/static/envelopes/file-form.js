// Sending a network operator's file, which gives each site its own steps.
import { confirm } from "/static/kit/dialogs.js";
import { h } from "/static/kit/dom.js";
import { level } from "/static/kit/format.js";
import { FieldError, field, form, withLabels } from "/static/kit/forms.js";
import { card, facts } from "/static/kit/parts.js";
import { session, withQuery } from "../frame/session.js";
import { faultField } from "../parts/acts.js";
import { ZONE } from "../parts/calendar.js";
import { dryRunWarnings } from "../parts/cautions.js";
import { defaultText } from "../parts/limits.js";
import { capitalise, count, linkButton, period } from "../parts/lists.js";
import { followOrder, postOnce } from "../parts/sending.js";
import { readName } from "../parts/site-fields.js";
import { BACK, sourceField } from "./limits-form.js";

const LARGEST_MB = 64;
const FROM_FILE = { "": "As the file says" };
const OPTIONS = {
  direction: { label: "Direction", options: { ...FROM_FILE, export: "Export", import: "Import" } },
  unit: { label: "Unit", options: { ...FROM_FILE, kW: "kW", A: "Amperes on each phase", W: "W", MW: "MW" } },
  timezone: { label: "Time zone", hint: `If its times have no offset. Yours is ${ZONE}.` },
  day: { label: "Day", type: "date", hint: "If it has no dates." },
  step_min: { label: "Length of a step (min)", type: "number", min: 1, max: 1440, step: 1 },
  stamps: { label: "Edge that a time marks", options: { ...FROM_FILE, start: "Start", end: "End" } },
  date_order: { label: "Dates", options: { ...FROM_FILE, dmy: "Day first", mdy: "Month first" } },
  decimal: { label: "Decimal mark", options: { ...FROM_FILE, point: "Point", comma: "Comma" } },
  sheet: { label: "Sheet", hint: "If a workbook has several." },
};

export const fileForm = (view) => [
  view.heading("Upload an envelope", { back: BACK, about: "One file is one order. Nothing is sent until you have seen how it was read." }),
  h(".narrow", card(null, form({ action: "Review", submit, buttons: linkButton(BACK[1], null, "Cancel") },
    field({ name: "file", label: "File", type: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx",
      hint: `CSV or xlsx, up to ${LARGEST_MB} MB. It has a row for each site and step, or a row for each site and a column for each half hour.` }),
    h(".grid", sourceField(),
      field({ name: "default_export_kw", label: "Default export (kW)", type: "number", min: 0, hint: "Leave both empty to keep the last default." }),
      field({ name: "default_import_kw", label: "Default import (kW)", type: "number", min: 0 })),
    h("section.days.stack", h("h3", "If the file does not say"), h(".grid", Object.entries(OPTIONS).map(([name, rest]) => field({ name, ...rest }))))))),
];

async function submit(values, element) {
  const { file, source, ...given } = values;
  if (file.size > LARGEST_MB * 2 ** 20) throw new FieldError("file", `It is larger than ${LARGEST_MB} MB. Split it by site.`);
  const options = { ...given, source: readName("source", source) }, route = (dry_run) => withQuery("/imports/envelope", { ...options, dry_run });
  const dryRun = await session.call("POST", route(true), file).catch(faultField("file"));
  const levels = { import_kw: given.default_import_kw, export_kw: given.default_export_kw };
  const body = [
    facts([
      ["Source", dryRun.source], ["Sites affected", count(dryRun.sites, "site")], ["Steps", `${count(dryRun.steps, "step")} in all`], ["Covers", period(dryRun.start, dryRun.end)],
      ...dryRun.ranges.map(({ direction, unit, lowest, highest }) => [capitalise(direction), [...new Set([lowest, highest])].map((one) => level(one, unit)).join(" to ")]),
      ["Default", Object.values(levels).some((kw) => kw !== null) ? defaultText(levels) : "Each site keeps its last"],
      dryRun.unused_columns.length > 0 && ["Columns not used", dryRun.unused_columns.join(", ")],
    ]),
    dryRunWarnings([dryRun], ...dryRun.assumed.map((note) => withLabels(note, element))),
  ];
  if (await confirm({ title: "Send this envelope?", body, action: `Send to ${count(dryRun.sites, "site")}` })) followOrder(await postOnce(route(), file).catch(faultField("file")));
}
