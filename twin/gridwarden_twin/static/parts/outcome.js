// What came of the last order that was sent from a site's own page.
import { h } from "/static/kit/dom.js";
import { banner } from "/static/kit/parts.js";
import { ageNote } from "../frame/age.js";
import { session } from "../frame/session.js";
import { EFFECTS, untilText } from "./effects.js";
import { orderTitle } from "./orders.js";

/** Gives an empty `element`, and `follow(sent)`, which fills it and keeps it up to date. */
export function outcome(view) {
  const element = h(".stack.outcome", { role: "status" });
  let id;
  function follow(sent) {
    id = sent.id;
    if (!element.firstChild) element.append(view.live(() => session.get(`/orders/${id}/sites?limit=1`), ({ items }) => items.map(outcomeBanner), { everyMs: 1000 }));
    view.refresh();
    element.scrollIntoView({ block: "nearest" });
  }
  return { element, follow };
}

export function outcomeBanner(delivery) {
  const [tone, name, shape] = EFFECTS[delivery.effect];
  return banner({ tone, shape, title: [`${orderTitle(delivery.order)}: ${name.toLowerCase()}`, untilText(delivery)].filter(Boolean).join(" ") },
    h("p", delivery.why), ageNote(), h("a", { href: `#/orders/${delivery.order.id}` }, "See the order"));
}
