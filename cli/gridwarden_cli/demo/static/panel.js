import { Session, poll } from "/static/kit/api.js";
import { find, h, patch } from "/static/kit/dom.js";
import { countdown } from "/static/kit/format.js";
import { icon } from "/static/kit/icons.js";
import { banner } from "/static/kit/parts.js";

const SHAPES = { cloud: "cloud", load_step: "bolt", lost_meter: "warning", lost_link: "offline" };
const session = new Session("demo");

const { refresh } = poll(() => session.get("/sites"), (page, problem) => {
  const title = problem?.status === 401 ? "Open the link that the demo printed." : "The demo has stopped.";
  document.body.classList.toggle("stale", Boolean(problem));
  patch(find(document, "main"),
    problem && banner({ key: "trouble", tone: "warning", role: "alert", title }),
    h("p.quiet", "Open a customer's phone beside this page, then cause a fault at its site. Each fault ends by itself."),
    h(".grid", page?.items.map(siteCard)));
}, { everyMs: 1000 });

function siteCard(site) {
  const link = (href, text) => h("a", { href, target: "_blank" }, text);
  return h("section.card.live", { key: site.id, "aria-label": site.id },
    h("div", h("h2", site.name), h("small", site.id)),
    h("ul.list", site.upsets.map((fault) => row(site, fault))),
    h(".row", link(site.ciu_url, "Phone"), link(site.local_ciu_url, "Phone, on site"), link(site.installer_url, "Installer")));
}

function row(site, { id, title, effect, left_s }) {
  const onclick = () => session.call(left_s ? "DELETE" : "POST", `/sites/${site.id}/${id}`).then(refresh, refresh);
  return h("li", icon(SHAPES[id]), h("div", h("p", title), h("small", effect)),
    h("button.small.number", { class: left_s > 0 && "primary", "aria-label": title, "aria-pressed": left_s > 0, onclick },
      left_s ? `End ${countdown(left_s)}` : "Start"));
}
