// Everything that has been sent, and one order's delivery at each site.
import { h, patch } from "/static/kit/dom.js";
import { moment, number } from "/static/kit/format.js";
import { banner, card, empty } from "/static/kit/parts.js";
import { OPERATORS, may, session, withQuery } from "../frame/session.js";
import { askFirst } from "../parts/acts.js";
import { limitsText } from "../parts/limits.js";
import { capital, filter, records, siteLink, tile } from "../parts/lists.js";
import { DELIVERY, ORDER_KINDS, deliveryCell, orderText, orderTitle, sentOrders } from "../parts/orders.js";
import { response } from "../studies/response.js";

// Once applied, these still stand, so withdrawing one still does something.
const STANDING = ["window", "remote_limit", "configure", "message"];

export default { title: "Orders", icon: "send", section: "Control", order: 70, open: (view) => (view.parts.length ? delivery(view) : list(view)) };

const list = (view) => [
  view.heading("Orders", { about: "Everything that has been sent, and which sites have obeyed." }),
  card(null, h(".toolbar", filter(view, "kind", "Kind", { "": "Every kind", ...ORDER_KINDS })), sentOrders(view, () => view.query.kind, "No such order has been sent.")),
];

function delivery(view) {
  const [id] = view.parts, heading = view.heading("Order", { back: ["Orders", "#/orders"], about: "\u00a0" }), sites = h(".stack");
  const summary = view.live(`/orders/${id}`, (order) => {
    patch(heading.querySelector("h1"), orderTitle(order));
    patch(heading.querySelector("p"), `Sent by ${order.by}, ${moment(order.issued)}`);
    patch(heading.lastChild, withdrawal(view, order));
    if (!sites.firstChild) sites.append(response(view, order), eachSite(view, order));
    const { applied, pending, refused, expired, cancelled } = order.states;
    return [
      order.cancelled && banner({ key: "withdrawn", tone: "neutral", title: `Withdrawn, ${moment(order.cancelled)}` }),
      orderText(order) && h("p.card.statement", orderText(order)),
      h(".tiles", Object.entries({ applied, pending, refused, "expired or cancelled": expired + cancelled }).map(([state, many]) => tile(capital(state), number(many, 0)))),
    ];
  });
  return [heading, summary, sites];
}

function withdrawal(view, { id, kind, body, states, cancelled, expires }) {
  const hasEffect = states.pending > 0 || (STANDING.includes(kind) && states.applied > 0);
  // An emergency that arrived late runs past its end, so the twin is left to judge it.
  const isOver = Date.parse(expires) < Date.now() && body.kind !== "emergency";
  return may(OPERATORS) && !cancelled && hasEffect && !isOver && askFirst(view, {
    label: "Withdraw", title: "Withdraw this order?", act: () => session.delete(`/orders/${id}`), done: "Withdrawn.",
    text: "Sites that have not had it will not get it. A window, a schedule or a remote limit is also undone where it has arrived.",
  });
}

function eachSite(view, { id, kind }) {
  const states = { "": "Every site", ...Object.fromEntries(Object.keys(DELIVERY).map((state) => [state, capital(state)])) };
  return card(null, h(".row.apart.toolbar", h("h2", "Delivery at each site"), filter(view, "state", "Delivery", states)),
    view.paged(() => withQuery(`/orders/${id}/sites`, { state: view.query.state, limit: 50 }), (items) => h(".live", records([
      { title: "Site", cell: ({ site }) => siteLink(site) },
      { title: "Delivery", cell: deliveryCell },
      kind === "window" && { title: "Its limit", cell: ({ order }) => limitsText(order.body) },
    ], items.map((one) => ({ ...one, id: one.site })), empty("search", "No site is in this state.")))));
}
