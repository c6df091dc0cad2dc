// Orders and their delivery, in words.
import { h } from "/static/kit/dom.js";
import { number } from "/static/kit/format.js";
import { badge, empty } from "/static/kit/parts.js";
import { withQuery } from "../frame/session.js";
import { limitsText } from "./limits.js";
import { capital, period, records, twoLines, when } from "./lists.js";
import { settingName, settingText } from "./settings.js";

export const ORDER_KINDS = {
  window: "Window", message: "Message", configure: "Settings", disconnect: "Disconnect", reconnect: "Reconnect",
  remote_limit: "Remote limit", reset: "Reset", report: "Report", cancel_window: "Cancel a window", update: "Update",
};
export const NOTICES = {
  text: "Message",
  interruption_due: "Interruption due",
  disconnection_due: "Disconnection due",
  limit_reduction_due: "Lower limit due",
  appliance_disconnected: "Appliance disconnected",
  appliance_reconnected: "Appliance reconnected",
};
export const DELIVERY = { applied: ["good"], pending: ["info", "clock"], refused: ["bad"], expired: ["warning"], cancelled: ["neutral"] };

export function orderTitle({ kind, body }) {
  if (kind === "window") return `${capital(body.kind)} window`;
  if (kind === "message") return NOTICES[body.kind] ?? NOTICES.text;
  return body.blci?.weekdays ? "Weekly schedule" : ORDER_KINDS[kind] ?? capital(kind);
}

export function orderText({ kind, body }) {
  if (kind === "window") return `${limitsText(body)} · ${period(body.start, body.end)}`;
  if (kind === "configure") return Object.entries(body.blci).map(([name, value]) => `${settingName(name)}: ${settingText(name, value)}`).join(" · ");
  if (kind === "reset") return [body.contact, body.reason].filter(Boolean).join(": ");
  if (kind !== "remote_limit") return body.text ?? body.version;
  const ways = ["import", "export"].filter((way) => body[`${way}_limit_a`] != null);
  if (!ways.length && ["import", "export"].some((way) => `${way}_limit_a` in body)) return "A share of the headroom for each site";
  return ways.map((way) => `${body[`${way}_limit_a`]} A ${way}`).join(", ") || "Lifted";
}

export const orderCell = (order) => twoLines(h("a.name", { href: `#/orders/${order.id}` }, orderTitle(order)), orderText(order));

/** `looks` maps each state to its tone and shape. Those that no site is in are left out. */
export const tally = (states, looks = DELIVERY) => h(".row.badges", Object.entries(looks).map(([state, [tone, shape]]) =>
  states[state] > 0 && badge(tone, `${number(states[state], 0)} ${state.replace("_", " ")}`, shape)));

export const deliveryCell = ({ state, stage, detail }) =>
  twoLines(badge(DELIVERY[state][0], capital(state) + (stage ? `, ${stage}` : ""), DELIVERY[state][1]), detail);

export const orderTable = (orders, none) => records([
  { title: "Order", cell: orderCell },
  { title: "Delivery", cell: (order) => h(".row.badges", order.cancelled && badge("neutral", "Withdrawn"), tally(order.states)) },
  { title: "Sent", cell: (order) => twoLines(when(order.issued), order.by), minor: true },
], orders, none);

/** The orders that were sent, newest first. `kind` may be a function. */
export const sentOrders = (view, kind, none) => view.paged(
  () => withQuery("/orders", { kind: typeof kind === "function" ? kind() : kind, limit: 20 }),
  (orders) => orderTable(orders, empty("send", none)), { everyMs: 3000 });
