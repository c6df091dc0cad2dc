// Sending one source's steps, its default, or both, to sites that all get the same.
import { find, findAll, h } from "/static/kit/dom.js";
import { FieldError, field, form, inputsOf } from "/static/kit/forms.js";
import { icon } from "/static/kit/icons.js";
import { card } from "/static/kit/parts.js";
import { ZONE, localText } from "../parts/calendar.js";
import { DIRECTIONS, defaultText, stepsText } from "../parts/limits.js";
import { button, capitalise, linkButton } from "../parts/lists.js";
import { confirmAndSend, followOrder, powerNow } from "../parts/sending.js";
import { readName } from "../parts/site-fields.js";
import { readTargets, targetFields } from "../parts/targets.js";
import { readPeriod } from "../parts/window-form.js";

export const BACK = ["Envelopes", "#/envelopes"];
export const USUAL_SOURCE = "envelope";
const HALF_HOUR_MS = 1_800_000;
const DEFAULTS = { keep: "Keep the last one", set: "Set it", clear: "Clear it" };

export const sourceField = () =>
  field({ name: "source", label: "Source", required: true, value: USUAL_SOURCE, maxlength: 64, hint: "No source lifts another's limit." });

const levelFields = (prefix, label = capitalise) => DIRECTIONS.map((direction) => field({ name: prefix + direction, label: label(direction), type: "number", min: 0 }));

export function limitsForm(view) {
  const steps = stepEditor(), levels = h(".grid", { hidden: true }, levelFields("default_", (direction) => `Default ${direction}`));
  async function submit(values) {
    const targets = readTargets(values), body = { source: readName("source", values.source), steps: steps.read(values) };
    if (values.default !== "keep") body.default = values.default === "set" ? readLevels(values, "default_") : {};
    if (!body.steps.length && !body.default) throw new FieldError("default", "There is nothing to send. Add a step, or set or clear the default.");
    const effects = (impact) => [
      ["Source", body.source], body.steps.length > 0 && ["Steps", stepsText(body)], body.default && ["Default", capitalise(defaultText(body.default))], ...powerNow(impact),
    ];
    followOrder(await confirmAndSend({ route: "/limits", targets, body, title: "Send these limits?", action: "Send to", effects }));
  }
  return [view.heading("Send limits", { back: BACK, about: `They replace this source's steps from the first start onwards. Times are in ${ZONE}.` }),
    card(null, form({ action: "Review", submit, buttons: linkButton(BACK[1], null, "Cancel") },
      h(".narrow.stack", targetFields(view),
        h(".grid", sourceField(), field({ name: "unit", label: "Unit", options: { kw: "kW, net over all phases", a: "Amperes on each phase" } }))),
      steps.element,
      h("section.days.stack", h(".narrow.stack",
        field({ name: "default", label: "Default", options: DEFAULTS, hint: "It applies wherever the source has no step, until it is replaced.",
          onchange: ({ target }) => (levels.hidden = target.value !== "set") }),
        levels))))];
}

function readLevels(values, prefix) {
  const given = DIRECTIONS.filter((direction) => values[prefix + direction] !== null);
  if (!given.length) throw new FieldError(`${prefix}import`, "Give an import limit, an export limit or both.");
  return Object.fromEntries(given.map((direction) => [`${direction}_${values.unit}`, values[prefix + direction]]));
}

function stepEditor() {
  let made = 0;
  const rows = h(".stack"), adder = button([icon("plus"), "Add a step"], () => find(add(), "input").focus());

  function add() {
    const lastEnd = inputsOf(rows).findLast(({ name }) => name.endsWith("end"))?.value ?? "", prefix = `step${++made}_`;
    const startMs = Date.parse(lastEnd) || Math.ceil(Date.now() / HALF_HOUR_MS) * HALF_HOUR_MS;
    const time = (name, label, ms) => field({ name: prefix + name, label, type: "datetime-local", required: true, value: localText(new Date(ms)) });
    const row = h(".interval.dated", { "data-prefix": prefix }, time("start", "From", startMs), time("end", "To", startMs + HALF_HOUR_MS), levelFields(prefix),
      button("Remove", remove, "plain"));
    function remove() {
      row.remove();
      adder.focus();
    }
    return rows.appendChild(row);
  }

  const read = (values) => findAll(rows, ".interval").map(({ dataset: { prefix } }) => ({ ...readPeriod(values, prefix), ...readLevels(values, prefix) }));
  add();
  return { read, element: h("section.days.stack", { "aria-label": "Steps" }, h(".row.apart", h("h3", "Steps"), adder), rows) };
}
