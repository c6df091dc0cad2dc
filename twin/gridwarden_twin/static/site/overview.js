// A site as it is now, with its charts and its commands.
import { h, patch } from "/static/kit/dom.js";
import { amount, duration, number, setting } from "/static/kit/format.js";
import { badge, banner, card, empty, facts, table } from "/static/kit/parts.js";
import { OPERATORS, may } from "../frame/session.js";
import { commandButtons } from "../parts/commands.js";
import { limitsText } from "../parts/limits.js";
import { capital, period, records } from "../parts/lists.js";
import { deliveryCell, orderCell } from "../parts/orders.js";
import { powerOf } from "../parts/site-table.js";
import { charts } from "./charts.js";
import { CLS_STATES } from "./timeline.js";

const VERDICTS = { yes: ["good", "Fail-safe"], declared: ["warning", "Declared fail-safe"], no: ["bad", "Not fail-safe"] };
const live = (title, ...content) => h("section.card.live", { key: title }, h("h2", title), content);

export function open(view, id) {
  const [now, details] = [h(".stack"), h(".stack.beside")], plots = charts(view, id);
  const latest = view.live(`/sites/${id}/orders?limit=3`, ({ items }) => records([
    { title: "Order", cell: ({ order }) => orderCell(order) }, { title: "Delivery", cell: deliveryCell },
  ], items, empty("send", "Nothing has been sent to this site.")));
  const element = h(".split", now, details, h(".stack", plots.element, card("Latest orders", latest)));

  function update(site) {
    const { cls, switch: relay, demand, devices, fail_safe, phases } = site.reported;
    now.classList.toggle("stale", !site.online);
    details.classList.toggle("stale", !site.online);
    patch(now, h("section.card.live", { "aria-label": "Power" }, phases?.length ? power(site) : empty("offline", "There is no reading from the meter.")));
    patch(details,
      may(OPERATORS) && card("Commands", commandButtons({ sites: [id] }, view.refresh, { hasCls: cls !== null, hasSwitch: relay !== null })),
      cls && limitation(cls), relay && loadControl(relay, demand), devices?.length > 0 && steered(devices), fail_safe && failSafety(fail_safe));
    plots.update(site);
  }
  return { element, update };
}

function power(site) {
  const { kw, way, limit, bar } = powerOf(site);
  return [
    h(".row.apart", h("p.figure", number(kw, 1), h("small", ` kW ${way}`)), h("strong", capital(limit))), bar,
    table([
      { title: "Phase", cell: ({ id }) => id },
      { title: "Voltage", number: true, cell: ({ voltage_v }) => amount(voltage_v, "V") },
      { title: "Current", number: true, cell: ({ current_a }) => amount(current_a, "A") },
      { title: "Import", number: true, cell: ({ power_kw }) => amount(power_kw, "kW") },
    ], site.reported.phases.map((phase, index) => ({ ...phase, id: `L${index + 1}` }))),
  ];
}

const limitation = (cls) => live("Customer limitation",
  cls.failures.map(({ cause, detail }) => banner({ tone: "bad", title: capital(cause) }, h("p", detail))),
  facts([
    ["State", badge(...(CLS_STATES[cls.state] ?? ["neutral", cls.state]))],
    cls.test_mode && ["Test mode", "On"],
    ["Import limit", setting(cls.import_limit_a, "A")],
    ["Export limit", setting(cls.export_limit_a, "A")],
    ["Excursions counted in 24 h", cls.counted_excursions],
    cls.resets_left !== null && ["Customer's resets left", cls.resets_left],
    cls.reset_in_s > 0 && ["Can be reset in", duration(cls.reset_in_s)],
  ]));

const loadControl = (relay, demand) => live("Load control", facts([
  ["Switch", badge(relay.position === "closed" ? "good" : "bad", capital(relay.position ?? "not known"))],
  relay.position !== relay.commanded && ["Told to be", relay.commanded ?? "nothing yet"],
  relay.holds.length > 0 && ["Held open by", relay.holds.join(", ").replaceAll("_", " ")],
  relay.lockout_s > 0 && ["Lockout left", duration(relay.lockout_s)],
  demand && ["Rating", setting(demand.rated_kw, "kW")],
  demand && ["Demand alarm", demand.alarm ? badge("warning", "Sounding", "bell") : "Off"],
]), demand?.windows.map((one) => banner({ tone: "info", shape: "calendar", title: `${one.running ? "In force" : "Coming"}: ${limitsText(one)}` },
  h("p", period(one.start, one.end)))));

const steered = (devices) => live("Devices", table([
  { title: "Device", cell: ({ name, cut_off }) => [name, " ", cut_off && badge("bad", "Cut off")] },
  { title: "Set to", number: true, cell: ({ setpoint_a }) => amount(setpoint_a, "A") },
  { title: "Measured", number: true, cell: ({ measured_a }) => amount(measured_a, "A") },
], devices));

const verdict = (name) => badge(...(VERDICTS[name] ?? VERDICTS.no));

const failSafety = ({ site, devices = [] }) => h("section.card.live", { key: "fail-safe" },
  h(".row.apart", h("h2", "If the gateway dies"), verdict(site)),
  h("ul.list", devices.map((one) => h("li", h("div",
    h(".row.apart", h("strong", one.name), one.fail_safe !== "yes" && verdict(one.fail_safe)),
    h("small", [one.if_gateway_dies, one.remedy].filter(Boolean).join(" ")))))));
