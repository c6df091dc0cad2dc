// Whether each thing answers, and what it would do if the gateway died.
import { h, patch } from "/static/kit/dom.js";
import { amount, number } from "/static/kit/format.js";
import { badge, banner, card, facts } from "/static/kit/parts.js";

const VERDICTS = /** @type {const} */ ({
  yes: ["good", "Fail-safe", "This site is fail-safe"],
  declared: ["warning", "Declared", "This site is fail-safe only if the site file is right"],
  no: ["bad", "Not fail-safe", "This site is not fail-safe"],
});

export function open() {
  const element = h(".grid.wide");
  return { element, update: (site) => patch(element, h(".stack", health(site), link(site)), failSafety(site.fail_safe)) };
}

const item = (name, mark, ...notes) =>
  h("li", { key: name }, h(".stack.tight", h(".row.apart", h("strong", name), mark), notes));

const health = ({ equipment }) => h("section.card.live", h("h2", "Equipment"), h("ul.list",
  equipment.map(({ name, fault, flash_writes }) => item(name, fault ? badge("bad", "Fault") : badge("good", "Answering"),
    fault && h("p", fault), flash_writes > 0 && h("small", `Writes to its flash: ${number(flash_writes, 0)}`)))));

function failSafety({ site, devices }) {
  const [tone, , title] = VERDICTS[site];
  return card("If the gateway dies", banner({ tone, title }), h("ul.list",
    devices.map(({ name, fail_safe, if_gateway_dies, remedy }) => item(name, badge(VERDICTS[fail_safe][0], VERDICTS[fail_safe][1]),
      h("p.quiet", if_gateway_dies), remedy && h("p", remedy)))));
}

function link({ link, outbox }) {
  const state = !link ? badge("neutral", "Not enrolled") : link.connected ? badge("good", "Connected") : badge("warning", "Not connected");
  return h("section.card.live", h(".row.apart", h("h2", "Link to the twin"), state), facts([
    ["Records waiting", number(outbox.waiting, 0)],
    ["Records dropped", number(outbox.dropped, 0)],
    link && ["Data this month", amount(link.month_bytes / 1e6, "MB", 2)],
  ]));
}
