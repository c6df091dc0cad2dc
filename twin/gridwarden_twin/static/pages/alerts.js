import { h } from "/static/kit/dom.js";
import { duration, moment } from "/static/kit/format.js";
import { badge, card, empty } from "/static/kit/parts.js";
import { ADMINS, may, withQuery } from "../frame/session.js";
import { LOOKS, conditionBadge } from "../parts/conditions.js";
import { filter, linkButton, records, siteLink, twoLines, when } from "../parts/lists.js";

const KINDS = ["stuck_contactor", "state_3", "offline", "not_fail_safe", "drift", "rollout_halted"];
const ISO_TIME = /\d{4}-\d\d-\d\dT[\d:.]+[+-]\d\d:\d\d/g;
const subject = ({ site, rollout }) => (site ? siteLink(site) : h("a.name", { href: `#/rollouts/${rollout}` }, "Rollout"));

export default { title: "Alerts", icon: "bell", section: "Fleet", order: 20, open };

function open(view) {
  const route = () => withQuery("/alerts", { state: view.query.state, kind: view.query.kind, limit: 50 });
  const none = () => (view.query.state || view.query.kind ? empty("search", "No alert matches.") : empty("good", "No alert stands."));
  return [
    view.heading("Alerts", { about: "Each is raised once, and clears by itself when its cause has gone.", actions: may(ADMINS) && linkButton("#/webhooks", "send", "Webhooks") }),
    card(null,
      h(".toolbar",
        filter(view, "state", "Which alerts", { "": "Standing", cleared: "Cleared", any: "Standing and cleared" }),
        filter(view, "kind", "Kind", { "": "Every kind", ...Object.fromEntries(KINDS.map((kind) => [kind, LOOKS[kind][1]])) })),
      view.paged(route, (alerts) => h(".live", records([
        { title: "About", cell: (alert) => twoLines(subject(alert), alert.detail.replace(ISO_TIME, (time) => moment(time))) },
        { title: "Alert", cell: ({ kind, cleared }) => (cleared ? badge("neutral", `${LOOKS[kind]?.[1] ?? kind}, cleared`) : conditionBadge(kind)) },
        { title: "Raised", labelled: true, cell: ({ raised }) => when(raised) },
        { title: "For", labelled: true, number: true, cell: ({ raised, cleared }) => duration((new Date(cleared ?? Date.now()) - new Date(raised)) / 1000) },
      ], alerts.map((alert) => ({ ...alert, id: alert.number })), none())))),
  ];
}
