// A complex site's channels and rules, and the form that changes them.
import { h } from "/static/kit/dom.js";
import { FieldError, field } from "/static/kit/forms.js";
import { badge, banner, empty, facts } from "/static/kit/parts.js";
import { INSTALLERS, may, session } from "../frame/session.js";
import { formDialog } from "../parts/acts.js";
import { ZONE } from "../parts/calendar.js";
import { button, capitalise, dataTable, twoLines } from "../parts/lists.js";

const KINDS = ["net", "import", "export"];
const ARRANGEMENTS = {
  "off-site-totalisation": "Off-site totalisation",
  "on-site-totalisation": "On-site totalisation",
  "embedded-customer": "Customer in a private network",
  "feed-through": "Feed-through at one voltage",
  "feed-through-two-voltages": "Feed-through at two voltages",
  "feed-through-generation": "Feed-through with generation",
  "separate-meter-points": "Separate meter points",
  "network-flows": "Network flows through the meters",
  other: "Another complex arrangement",
};
const formulas = (rule) => KINDS.filter((kind) => rule[kind]).map((kind) => `${kind} = ${rule[kind]}`);

export function rules(view, id, { description, meters, warnings }) {
  const state = (name) => meters.filter((one) => one.name === name).map(({ fault }) => (fault ? twoLines(badge("bad", "Fault"), fault) : badge("good", "Read")));
  return [
    h(".row.apart", h("h2", "Aggregation rule"), may(INSTALLERS) && button(description ? "Change" : "Add a rule", () => edit(view, id, description))),
    warnings.length > 0 && banner({ tone: "warning", title: "Check the rule" }, warnings.map((text) => h("p", text))),
    description && facts([["Arrangement", ARRANGEMENTS[description.site.arrangement]], ...description.rule.map((rule) => [rule.name, h("code", formulas(rule).join("; "))])]),
    dataTable([
      { title: "Channel", cell: ({ ref, check_for }) => twoLines(ref, check_for && `checks ${check_for}`) },
      { title: "Measures", cell: ({ direction }) => capitalise(direction) },
      { title: "Meter", cell: ({ meter_id }) => meter_id },
      { title: "State", cell: ({ meter_id }) => state(meter_id) },
    ], description?.channel ?? [], empty("chart", meters.length ? `No rule adds up its feeder meters: ${meters.map(({ name }) => name).join(", ")}.` : "This site has one meter, and needs no rule.")),
  ];
}

/** What the form has no field for, such as a loss factor, is kept by the channel's or the rule's name. */
function edit(view, id, old) {
  const lines = (name, label, texts, hint) => field({ name, label, hint, type: "textarea", required: true, rows: 4, spellcheck: "false", value: texts?.join("\n") });
  async function submit(values) {
    const { arrangement, timezone, channels, formulas: written } = values;
    const site = { name: id, ...old?.site, arrangement, timezone };
    await session.call("PUT", `/sites/${id}/aggregation`, { site, channel: readChannels(channels, old), rule: readRules(written, old) });
    view.done("Saved.");
  }
  formDialog("Aggregation rule", { action: "Save", submit },
    field({ name: "arrangement", label: "Arrangement", options: ARRANGEMENTS, value: old?.site.arrangement ?? "network-flows" }),
    field({ name: "timezone", label: "Time zone", required: true, value: old?.site.timezone ?? ZONE }),
    lines("channels", "Channels", old?.channel.map((one) => `${one.ref} = ${one.meter_id} ${one.direction}${one.check_for && ` checks ${one.check_for}`}`),
      "One on each line, like “a = east import” or “a2 = east-check import checks a”. The site's own is “meter”."),
    lines("formulas", "Rules", old?.rule.flatMap((rule) => formulas(rule).map((text) => `${rule.name}: ${text}`)), "Like “Works: net = (b - a) + (d - c)”, or with import or export in place of net."));
}

const matches = (name, text, pattern) => (text ?? "").split("\n").map((line) => line.trim()).filter(Boolean).map((line) => {
  const found = line.match(pattern);
  if (!found) throw new FieldError(name, `“${line}” is not written like the example.`);
  return found.slice(1);
});

const readChannels = (text, old) => matches("channels", text, /^(\w+)\s*=\s*(\S+)\s+(import|export)(?:\s+checks\s+(\w+))?$/)
  .map(([ref, meter_id, direction, check_for = ""]) => ({ ...old?.channel.find((one) => one.ref === ref), ref, meter_id, direction, check_for }));

function readRules(text, old) {
  const byName = new Map();
  for (const [name, kind, formula] of matches("formulas", text, /^(.+?)\s*:\s*(net|import|export)\s*=\s*(.+)$/)) {
    const rule = byName.get(name) ?? { ...old?.rule.find((one) => one.name === name), name, net: "", import: "", export: "" };
    if (rule[kind]) throw new FieldError("formulas", `${name} has two ${kind} rules. Keep one.`);
    byName.set(name, { ...rule, [kind]: formula });
  }
  return [...byName.values()];
}
