// The weekly schedule: up to five limits on weekdays, and five at weekends.
import { find, findAll, h, patch } from "/static/kit/dom.js";
import { FieldError, field, form } from "/static/kit/forms.js";
import { icon } from "/static/kit/icons.js";
import { card } from "/static/kit/parts.js";
import { OPERATORS, may, session } from "../frame/session.js";
import { readLimits, writtenLimit } from "../parts/limits.js";
import { button, capitalise } from "../parts/lists.js";
import { sentOrders } from "../parts/orders.js";
import { confirmAndSend, followOrder, powerNow } from "../parts/sending.js";
import { settingText } from "../parts/settings.js";
import { readTargets, targetFields } from "../parts/targets.js";

const MOST_INTERVALS = 5;
let intervalsMade = 0;

export default { title: "Schedules", icon: "clock", section: "Control", order: 50, open };

function open(view) {
  return [
    view.heading("Schedules", { about: "Limits that repeat every week, by each site's own clock. A site keeps to them even with no link." }),
    may(OPERATORS) && card("Replace the schedule", editor(view)),
    card("Schedules and settings sent", sentOrders(view, "configure", "No schedule has been sent.")),
  ];
}

function editor(view) {
  const days = { weekdays: dayEditor("weekdays"), weekends: dayEditor("weekends") }, source = h("p.quiet");
  async function submit(values) {
    const targets = readTargets(values), body = { weekdays: days.weekdays.read(values), weekends: days.weekends.read(values) };
    const effects = (impact) => [...Object.entries(body).map(([name, limits]) => [capitalise(name), settingText(name, limits)]), ...powerNow(impact)];
    followOrder(await confirmAndSend({ route: "/schedules", targets, body, title: "Replace the weekly schedule?", action: "Send to", effects }));
  }
  function startFrom({ id, desired, reported }) {
    const schedule = { ...reported.blci, ...desired.blci };
    for (const name in days) for (const interval of schedule[name] ?? []) days[name].add(interval);
    patch(source, `This starts from the schedule that ${id} has.`);
  }
  if (/^[\w-]+$/.test(view.query.sites ?? "")) {
    session.get(`/sites/${view.query.sites}`).then(startFrom, (problem) => patch(source, `Its present schedule could not be read. ${problem.message}`));
  }
  return form({ action: "Review", submit }, h(".narrow", targetFields(view)), source, days.weekdays.element, days.weekends.element);
}

function dayEditor(name) {
  const rows = h(".stack"), track = h(".track", { "aria-hidden": true });
  const adder = button([icon("plus"), "Add a limit"], () => find(add({ start: "17:00", end: "20:00" }), "input").focus());
  const valueIn = (row, part) => row.querySelector(`[name$=${part}]`).value;

  function redraw() {
    adder.disabled = rows.children.length >= MOST_INTERVALS;
    patch(track, [...rows.children].map((row) => bars(valueIn(row, "start"), valueIn(row, "end"))));
  }

  function add(interval) {
    const prefix = `limit${++intervalsMade}_`;
    function remove() {
      row.remove();
      redraw();
      adder.focus();
    }
    const row = h(".interval", { "data-prefix": prefix },
      field({ name: `${prefix}start`, label: "From", type: "time", required: true, value: interval.start }),
      field({ name: `${prefix}end`, label: "To", type: "time", required: true, value: interval.end.replace("24:00", "00:00") }),
      field({ name: `${prefix}import`, label: "Import (kW)", value: writtenLimit(interval, "import") }),
      field({ name: `${prefix}export`, label: "Export (kW)", value: writtenLimit(interval, "export") }),
      button("Remove", remove, "plain"));
    rows.append(row);
    redraw();
    return row;
  }

  const read = (values) => findAll(rows, ".interval").map(({ dataset: { prefix } }) => {
    const start = values[`${prefix}start`], end = values[`${prefix}end`].replace("00:00", "24:00");
    if (start === end) throw new FieldError(`${prefix}end`, "It must end at another time.");
    return { start, end, ...readLimits(values, { prefix }) };
  });
  const scale = h(".row.apart", { "aria-hidden": true }, ["00", "06", "12", "18", "24"].map((hour) => h("small", `${hour}:00`)));
  const element = h("section.days.stack", { "aria-label": capitalise(name), oninput: redraw }, h(".row.apart", h("h3", capitalise(name)), adder), h("div", track, scale), rows);
  return { element, add, read };
}

/** One that runs past midnight is drawn in two parts. */
function bars(start, end) {
  const [from, to] = [start, end].map((time) => (Number(time.slice(0, 2)) * 60 + Number(time.slice(3))) / 1440);
  return start && end && (from < to ? [[from, to]] : [[from, 1], [0, to]]).filter(([a, b]) => a < b).map(([a, b]) => h("i.spell.info", { style: { "--from": a, "--to": b } }));
}
